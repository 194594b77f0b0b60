from clpi_core.oracles import Context, Plugin, Proposal, Request, TBOracle


class AutoTB(TBOracle):
    """The default: lp, milp or branch-and-bound, by the shapes of the functions that matter."""

    name = "auto"
    guarantee = "That of the oracle that it chooses."

    _oracle: TBOracle | None = None

    def setup(self, context: Context) -> None:
        super().setup(context)
        if context.gains.are_all("linear", "concave"):
            choice = "lp"
        elif context.gains.are_all("linear", "step"):
            choice = "milp"
        else:
            choice = "branch-and-bound"
        self._oracle = context.make("tb", choice)
        self._oracle.setup(context)

    def chosen(self) -> Plugin:
        return self._oracle.chosen() if self._oracle else self

    def block(self, request: Request) -> Proposal:
        assert self._oracle is not None
        return self._oracle.block(request)
