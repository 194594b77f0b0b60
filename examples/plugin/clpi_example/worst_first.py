import attrs
import numpy as np

from clpi_core.oracles import Proposal, Request, TBOracle


class WorstFirst(TBOracle):
    """Blocks the neediest path at the element that helps all paths most per budget."""

    name = "worst-first"
    guarantee = "Feasible."

    @attrs.frozen
    class Options:
        portions: int = attrs.field(
            default=4,
            validator=attrs.validators.ge(1),
            metadata={"help": "a step makes up at most one over this of a path's deficit"},
        )

    def block(self, request: Request) -> Proposal:
        gains, through = request.gains, request.paths.incidence().tocsc()
        extra = np.zeros(len(gains))
        while (lacking := request.shortfall(extra)).any():
            path = int(lacking.argmax())
            elements = request.paths[path]
            wanted = min(lacking[path], request.deficits[path] / self.options.portions)
            gained = gains.gain(extra[elements], elements)
            raised = gains.inverse(gained + wanted, elements)
            rise = np.minimum(gains.gain(raised, elements) - gained, lacking[path])
            helped = through[:, elements].T @ (lacking > 0)
            best = np.argmax(helped * rise / np.maximum(raised - extra[elements], 1e-300))
            extra[elements[best]] = raised[best]
        return Proposal(extra)
