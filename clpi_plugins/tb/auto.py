from clpi_core.oracles import Context, Proposal, Request, TBOracle


class AutoTB(TBOracle):
    """The default: lp, milp or local-search, by the shapes of the functions that matter."""

    name = "auto"
    guarantee = "That of the oracle that it chooses."

    def setup(self, context: Context) -> None:
        super().setup(context)
        if context.gains.are_all("linear", "concave"):
            choice = "lp"
        elif context.gains.are_all("linear", "step"):
            choice = "milp"
        else:
            choice = "local-search"
        self._oracle: TBOracle = context.make("tb", choice)
        self._oracle.setup(context)

    def chosen(self) -> TBOracle:
        return self._oracle

    def block(self, request: Request) -> Proposal:
        return self._oracle.block(request)
