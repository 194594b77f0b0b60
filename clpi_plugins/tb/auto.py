import attrs

from clpi_core.oracles import Context, Multipliers, Plugin, Proposal, Request, TBOracle
from clpi_plugins.tb.first_order import FirstOrder
from clpi_plugins.tb.lp import LinearProgram

# A first-order method that stalls hands back to the simplex method, up to this many binding paths.
_MOST_FOR_SIMPLEX = 3000
# The simplex method needs several columns for each curve.
_FEW_CURVES = 300


def _binds_few(proposal: Proposal) -> bool:
    multipliers = proposal.multipliers
    return isinstance(multipliers, Multipliers) and len(multipliers.paths) <= _MOST_FOR_SIMPLEX


class AutoTB(TBOracle):
    """The default: lp or first-order, milp or branch-and-bound, by the shapes of the functions."""

    name = "auto"
    guarantee = "That of the oracle that it chooses."

    delegates = True
    takes_levers = True

    _oracle: TBOracle | None = None

    def setup(self, context: Context) -> None:
        super().setup(context)
        self._may_change = True
        self._next: str | None = None
        if context.gains.are_all("concave") and len(context.gains) > _FEW_CURVES:
            self._may_change = False
            self._choose("first-order")
        elif context.gains.are_all("linear", "concave"):
            self._choose("lp")
        elif context.gains.are_all("linear", "step"):
            self._choose("milp")
        else:
            self._choose("branch-and-bound")

    def _choose(self, name: str) -> None:
        self._oracle = oracle = self.context.make("tb", name)
        oracle.setup(self.context)

    def chosen(self) -> Plugin:
        return self._oracle.chosen() if self._oracle else self

    def block(self, request: Request) -> Proposal:
        if self._next:
            self._choose(self._next)
            self._next, request = None, attrs.evolve(request, known=0, eased=0)
        oracle = self._oracle
        assert oracle is not None
        proposal = oracle.block(request)
        if isinstance(oracle, LinearProgram) and oracle.is_slow and self._may_change:
            self._may_change, self._next = False, "first-order"
        elif isinstance(oracle, FirstOrder) and oracle.has_stalled and _binds_few(proposal):
            self._next = "lp"
            return attrs.evolve(proposal, unfinished=True)
        return proposal
