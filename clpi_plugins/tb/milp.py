"""Steps as whole numbers.

Each request is answered by the first of these stages that is not over:

1. The linear relaxation gathers paths for as long as its bound rises.
2. On more than a small problem, local search runs until it stalls, since branching alone finds
   good answers too slowly.
3. Branch and bound runs on the paths listed so far, and again whenever its answer shows new ones.

Every answer blocks the listed paths, and every bound holds for them.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Multipliers, Paths, Proposal, Request, TBOracle
from clpi_plugins._shared.branching import MOST_STEPS, branch
from clpi_plugins._shared.options import count_option
from clpi_plugins._shared.path_program import FINEST_ROW, PathProgram
from clpi_plugins._shared.program_oracle import ProgramOracle
from clpi_plugins._shared.top_up import top_up

_WHOLE = 1e-7
# In entries of the paths: branching comes first below one, and needs a time limit above the other.
_SMALL, _LARGE = 3_000, 100_000


class IntegerProgram(ProgramOracle["_Relaxation"]):
    """A mixed-integer program, for step and removal functions, alone or with linear ones."""

    name = "milp"
    guarantee = "Optimal on the listed paths, to `gap`, unless the search is cut short."
    shapes = ("linear", "step")

    @attrs.frozen
    class Options:
        nodes: int = count_option(300, "with no time limit, the most nodes of one search")

    def _program_for(self, request: Request, feasible_total: float) -> _Relaxation:
        self._relaxed_bound, self._may_branch = 0.0, not self.context.bound_only
        self._local_search: TBOracle | None = None
        self._has_searched_locally = False
        return _Relaxation(request, self.context, feasible_total)

    def _solve(self, request: Request, program: _Relaxation) -> Proposal | None:
        if self._local_search and (searched := self._local_search.block(request)).unfinished:
            return searched
        self._local_search = None
        if not program.solve(request):
            return None
        extra, multipliers = program.rounded_budget(request), program.multipliers(request)
        bound = program.bound(request)
        is_rising, self._relaxed_bound = bound > self._relaxed_bound * (1 + 1e-9), bound
        is_early = not request.start.any() and not self._has_searched_locally
        if self._is_open(extra, bound) and is_rising and is_early:
            return Proposal(
                extra, multipliers=multipliers, probes=[program.gain()], unfinished=True
            )
        if self._is_open(extra, bound):
            earlier = [
                top_up(request, self.last),
                *([] if request.best is None else [request.best]),
            ]
            extra = min([extra, *earlier], key=np.sum)
        if self._is_open(extra, bound) and self._may_branch:
            if len(request.paths.elements) > _SMALL and is_early:
                return self._start_local_search(request, min(bound, float(extra.sum())))
            extra, searched_bound = self._branch(request, extra)
            bound = max(bound, searched_bound)
        return Proposal(extra, multipliers=multipliers, bound=min(bound, float(extra.sum())))

    def _is_open(self, extra: Floats, bound: float) -> bool:
        return bool(extra.sum() - bound > self.context.gap * 0.9 * extra.sum())

    def _start_local_search(self, request: Request, bound: float) -> Proposal:
        time_left = self.context.time_left
        until_stalled = attrs.evolve(
            self.context, time_left=lambda: math.inf if time_left() > 0 else 0.0
        )
        self._local_search = search = self.context.make("tb", "local-search")
        self._has_searched_locally = True
        search.setup(until_stalled)
        return attrs.evolve(search.block(attrs.evolve(request, known=0)), bound=bound)

    def _branch(self, request: Request, start: Floats) -> tuple[Floats, float]:
        has_limit = self.context.has_time_limit
        if not has_limit and len(request.paths.elements) >= _LARGE:
            return start, 0.0
        # The model is scaled to the budget that it starts from, so a far better one is a new start.
        while True:
            outcome = branch(
                request, self.context, start, None if has_limit else self.options.nodes
            )
            self._may_branch, before = outcome.is_done, start.sum()
            start = start if outcome.budget is None else min(outcome.budget, start, key=np.sum)
            if start.sum() > before / 8:
                return start, outcome.bound


class _Relaxation(PathProgram):
    """A column counts an element's steps or, if they are many or it is linear, its share of all."""

    def __init__(self, request: Request, context: Context, feasible_total: float) -> None:
        super().__init__(request, context, feasible_total)
        gains, is_step = self.gains, self.gains.shapes == "step"
        widths = gains.inverse(np.where(is_step, 1e-300, self.tops))
        heights = np.clip(gains.gain(widths), 1e-300, self.need)
        counts = np.maximum(np.ceil(self.tops / heights * (1 - 1e-12)), 1.0)
        self._is_whole = is_step & (counts <= MOST_STEPS)
        units = np.where(self._is_whole, 1.0, counts)
        self._heights, self._widths, self._most = heights * units, widths * units, counts / units

    def _add_elements(self, elements: Ints) -> Ints:
        return self.add_columns(self._widths[elements], self._most[elements])

    def _heights_on(self, paths: Paths, deficits: Floats) -> tuple[Floats, Floats]:
        """What one unit of each entry gives its path, and each row's unit of length."""
        heights, lacking = self._heights[paths.elements], deficits[paths.owners()]
        heights = np.where(self._is_whole[paths.elements], np.minimum(heights, lacking), heights)
        tallest = np.maximum.reduceat(heights, paths.starts[:-1])
        return heights, np.minimum(tallest, deficits / FINEST_ROW)

    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        deficits, firsts = request.deficits[rows], paths.starts[:-1]
        heights, units = self._heights_on(paths, deficits)
        coefficients = heights / units[paths.owners()]
        # Where all the steps of a path are alike, it needs a whole number of them.
        is_even = np.logical_and.reduceat(
            self._is_whole[paths.elements] & (coefficients == 1), firsts
        )
        lowers = (deficits - request.slack[rows] / 2) / units
        most = np.add.reduceat(coefficients * self._most[paths.elements], firsts)
        return coefficients, np.minimum(np.where(is_even, np.ceil(lowers), lowers), most)

    def _unmet(self, request: Request) -> Ints:
        rows = np.flatnonzero(request.deficits)
        paths = request.paths.take(rows)
        coefficients, lowers = self._rows(request, rows, paths)
        sums = np.add.reduceat(coefficients * self.values()[paths.elements], paths.starts[:-1])
        return rows[sums < lowers * (1 - 1e-9)]

    def gain(self) -> Floats:
        return self.values() * self._heights

    def rounded_budget(self, request: Request) -> Floats:
        units = np.where(self._is_whole, np.ceil(self.values() - _WHOLE), self.values())
        return top_up(request, self.gains.inverse(units * self._heights))

    def multipliers(self, request: Request) -> Multipliers:
        rows, duals = self.binding()
        units = self._heights_on(request.paths.take(rows), request.deficits[rows])[1]
        return Multipliers(rows, duals / units)

    def bound(self, request: Request) -> float:
        """What the duals prove for the true rows and costs, whatever HiGHS made of them."""
        rows, duals = self.binding()
        if not len(rows):
            return 0.0
        paths = request.paths.take(rows)
        coefficients, lowers = self._rows(request, rows, paths)
        prices = np.bincount(paths.elements, coefficients * duals[paths.owners()], len(self.gains))
        earned = math.fsum(duals * lowers)
        repaid = float(np.maximum(prices - self._widths, 0) @ self._most)
        return min(max(earned - repaid - 1e-13 * (earned + repaid), 0.0), self.most_budget)
