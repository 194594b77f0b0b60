"""Dives: making the relaxation whole, a few elements at a time.

The levels that the mixture is surest of become *floors*, which their elements keep whatever else
happens. The relaxation is solved again on top of those, and so on until the floors block every
path. A dive may also start from the floors of a good budget, with one part of it cleared.
"""

import copy

import attrs
import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Covers, Gains, Mixture, Request
from clpi_plugins._nonconvex.mixture import chances, likely_gain, owners
from clpi_plugins._nonconvex.relaxation import Relaxation

# Each decision makes floors that hold this share of the cost that is still undecided.
_DECIDED_SHARE = 0.15
# Of two levels that are as likely, the dearer goes first: each counts by its cost to this power.
_COST_POWER = 0.1
_SOLVES_PER_DECISION = 2
# On the floors of a budget, the relaxation starts far from its optimum.
_FIRST_SOLVES = 5
_SWEEPS = 100
# A dive ends once the undecided cost is below this share of the floors'.
_NEARLY_DONE = 0.001
# A path is only just blocked if it has less than this share of its deficit to spare.
_TIGHT = 0.05


class Dive:
    """One dive, on its own copy of the relaxation. It starts from the floors that `start` buys."""

    def __init__(self, request: Request, relaxation: Relaxation, start: Floats) -> None:
        self.is_over = False
        self._relaxation = copy.copy(relaxation)
        self._spent = np.zeros(len(start))
        self._raise_floors(request, request, start)
        self._solves_to_decision = _FIRST_SOLVES if start.any() else 0

    def mixture(self, request: Request) -> Mixture:
        return self._relaxation.mixture._replace(floors=request.gain(self._spent))

    def budget(self, request: Request) -> Floats:
        """The floors, and the likely gains of what is undecided. It may leave paths open."""
        likely = likely_gain(self._relaxation.mixture, 0.5)
        return self._spent + request.gains.after(self._spent).inverse(likely)

    def step(self, request: Request, feasible: Floats, covers: Covers | None) -> int:
        """Decide some levels if that is due, and solve. Returns the work, in rough nanoseconds.

        `covers` are the core's rows for the last `mixture`, and `feasible` blocks every path.
        """
        relaxation = self._relaxation
        rest = _left_after(request, self._spent)
        work = 0
        if covers is None:
            work += relaxation.add_violated_rows(rest)
        else:
            relaxation.add_covers(rest, covers)
        if self._solves_to_decision == 0:
            self._solves_to_decision = _SOLVES_PER_DECISION
            extra = rest.gains.inverse(_surest_levels(rest.gains, relaxation.mixture))
            self.is_over = extra.sum() <= _DECIDED_SHARE * _NEARLY_DONE * self._spent.sum()
            rest = self._raise_floors(request, rest, extra)
        if self.is_over or not rest.deficits.any():
            self.is_over = True
            return work
        self._solves_to_decision -= 1
        return work + relaxation.solve(rest, np.maximum(feasible - self._spent, 0.0), _SWEEPS)

    def _raise_floors(self, request: Request, rest: Request, extra: Floats) -> Request:
        """Spend more on what is left of the request, and return what is left then."""
        rise = rest.gain(extra)
        self._spent = self._spent + extra
        rest = _left_after(request, self._spent)
        self._relaxation.raise_floors(rest, rise)
        return rest


def _left_after(request: Request, spent: Floats) -> Request:
    return attrs.evolve(
        request, gains=request.gains.after(spent), deficits=request.shortfall(spent)
    )


def _surest_levels(gains: Gains, mixture: Mixture) -> Floats:
    """The gain that each element is to keep."""
    elements = owners(mixture)
    costs = gains.inverse(mixture.gains, elements)
    to_decide = _DECIDED_SHARE * (costs * mixture.shares).sum()
    gain, spent = np.zeros((2, len(gains)))
    for level in np.argsort(-chances(mixture) * costs**_COST_POWER, kind="stable"):
        element = elements[level]
        if mixture.gains[level] > gain[element]:
            to_decide -= costs[level] - spent[element]
            spent[element] = costs[level]
            gain[element] = mixture.gains[level]
        if to_decide <= 0:
            break
    return gain


def cleared(request: Request, budget: Floats, share: float, rng: np.random.Generator) -> Floats:
    """The budget, without this share of its elements: those nearest to a random one.

    Two elements are near if they lie together on many paths that are only just blocked.
    """
    from scipy.sparse import csgraph

    used = np.flatnonzero(budget)
    spare = request.paths.totals(request.gain(budget)) - request.deficits
    tight = np.flatnonzero(spare < _TIGHT * request.deficits)
    on_paths = request.paths.take(tight).incidence()[:, used]
    lengths = on_paths.T @ on_paths
    lengths.data = rng.uniform(0.5, 1.5, len(lengths.data)) / np.sqrt(lengths.data)
    distances = csgraph.dijkstra(lengths, indices=rng.integers(len(used)))
    nearest = np.lexsort((rng.random(len(used)), distances))
    budget = np.array(budget)
    budget[used[nearest[: max(int(share * len(used)), 2)]]] = 0.0
    return budget
