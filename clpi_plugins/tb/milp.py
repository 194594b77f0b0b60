"""The mixed-integer program, which counts each element's steps in whole numbers.

Each request is answered by the first of these stages that is not over:

1. The linear relaxation gathers paths for as long as its bound rises.
2. On more than a small problem, local search runs until it stalls, since branching alone finds
   good answers too slowly.
3. Branch and bound runs on the paths listed so far, and again whenever its answer shows new ones.

On a large problem branching cannot finish, and only its first nodes raise the bound. So under a
time limit local search runs to the end, but for one pause in which the relaxation gathers paths
again and those that bind are branched on. For closures local search proves more than either, so
it starts as soon as the problem is large, and has no pause.

Every answer blocks the listed paths, and every bound holds for them.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Multipliers, Paths, Proposal, Request, TBOracle
from clpi_plugins._blocking.top_up import budget_giving, top_up
from clpi_plugins._programs.branching import branch
from clpi_plugins._programs.gain_columns import MOST_STEPS
from clpi_plugins._programs.path_program import FINEST_ROW, PathProgram
from clpi_plugins._programs.program_oracle import ProgramOracle
from clpi_plugins._support.options import count_option

_WHOLE = 1e-7
# In entries of the paths: branching comes first below one, and needs a time limit above the other.
_TINY, _SMALL, _LARGE = 300, 3_000, 100_000
# Branching may finish while the relaxation uses no more than this many elements.
_FEW_ELEMENTS = 150
# A search for any budget within a limit prunes far more, so it may have this many times the nodes.
_DECISION_EFFORT = 100
_LEFT_AT_PAUSE = 0.5
_BOUNDING_NODES = 200


class IntegerProgram(ProgramOracle["_Relaxation"]):
    """A mixed-integer program, for step and removal functions, alone or with linear ones."""

    name = "milp"
    guarantee = "Optimal on the listed paths, to `gap`, unless the search is cut short."
    shapes = ("linear", "step")

    @attrs.frozen
    class Options:
        nodes: int = count_option(300, "with no time limit, the most nodes of one search")

    def _program_for(self, request: Request, feasible_total: float) -> _Relaxation:
        self._relaxed_bound = 0.0
        self._may_branch = not self.context.bound_only
        self._local_search: TBOracle | None = None
        self._has_searched_locally = False
        self._pause_at = -math.inf  # In seconds left.
        return _Relaxation(request, self.context, feasible_total)

    def _solve(self, request: Request, program: _Relaxation) -> Proposal | None:
        context = self.context
        is_paused = context.time_left() < self._pause_at
        if self._local_search and not is_paused:
            searched = self._local_search.block(request)
            if searched.unfinished:
                return searched
            self._local_search = None
        if not program.solve(request):
            return None
        extra = program.rounded_budget(request)
        multipliers = program.multipliers(request)
        bound = program.bound(request)
        is_rising = bound > self._relaxed_bound * (1 + 1e-9)
        self._relaxed_bound = bound
        is_early = not request.start.any() and not self._has_searched_locally
        may_gather = is_early or (is_paused and context.time_left() > self._pause_at * 0.8)
        if _is_large(request, program) and program.only_closes(request):
            may_gather = False
        if self._is_open(extra, bound) and is_rising and may_gather:
            return Proposal(
                extra,
                multipliers=multipliers,
                probes=[program.gain()],
                unfinished=True,
                # To gather may take long, and Ctrl-C should find an answer.
                complete=request.best is None and _is_large(request, program),
            )
        if self._is_open(extra, bound):
            candidates = [extra, top_up(request, self.last)]
            if request.best is not None:
                candidates.append(request.best)
            extra = min(candidates, key=np.sum)
        if self._is_open(extra, bound) and self._may_branch:
            is_small = self._is_small(request, program)
            if is_early and not is_small:
                return self._start_local_search(request, program, min(bound, float(extra.sum())))
            if is_paused:
                bound = max(bound, self._bound_on_tight_paths(request, program, extra))
            elif is_small or not context.is_quick:
                extra, searched_bound = self._branch(request, extra)
                bound = max(bound, searched_bound)
        self._pause_at = -math.inf
        bound = min(bound, float(extra.sum()))
        return Proposal(extra, multipliers=multipliers, bound=bound, unfinished=is_paused)

    def _is_small(self, request: Request, program: _Relaxation) -> bool:
        if self.context.is_quick or request.levers is not None:
            return len(request.paths.elements) <= _TINY
        is_decision = self.context.budget_limit < math.inf
        return len(request.paths.elements) <= _SMALL or (is_decision and _uses_few(program))

    def _is_open(self, extra: Floats, bound: float) -> bool:
        limit = self.context.budget_limit
        if limit < math.inf:
            return bool(bound <= limit * (1 + 1e-8) and limit < extra.sum())
        return bool(extra.sum() - bound > self.context.gap * 0.9 * extra.sum())

    def _start_local_search(self, request: Request, program: _Relaxation, bound: float) -> Proposal:
        context = self.context
        time_left = self.context.time_left
        if _is_large(request, program) and context.has_time_limit and not context.is_quick:
            if not program.only_closes(request):
                self._pause_at = time_left() * _LEFT_AT_PAUSE
        else:
            context = attrs.evolve(context, time_left=lambda: math.inf if time_left() > 0 else 0.0)
        search = context.make("tb", "local-search")
        self._local_search = search
        self._has_searched_locally = True
        search.setup(context)
        return attrs.evolve(search.block(attrs.evolve(request, known=0)), bound=bound)

    def _bound_on_tight_paths(self, request: Request, program: _Relaxation, start: Floats) -> float:
        deficits = np.zeros(len(request.paths))
        time_left = self.context.time_left
        tight = program.tight_paths(request)
        deficits[tight] = request.deficits[tight]
        kept_back = time_left() * 0.7
        context = attrs.evolve(self.context, time_left=lambda: time_left() - kept_back)
        tight_only = attrs.evolve(request, deficits=deficits)
        outcome = branch(tight_only, context, start, _BOUNDING_NODES, limit=start.sum() * 0.99999)
        return outcome.bound

    def _branch(self, request: Request, start: Floats) -> tuple[Floats, float]:
        has_limit = self.context.has_time_limit
        limit = self.context.budget_limit
        effort = _DECISION_EFFORT if limit < math.inf else 1
        if not has_limit and len(request.paths.elements) >= _LARGE * math.sqrt(effort):
            return start, 0.0
        # The model is scaled to the budget that it starts from, so a far better one is a new start.
        while True:
            nodes = None if has_limit else self.options.nodes * effort
            outcome = branch(request, self.context, start, nodes, limit=limit)
            self._may_branch = outcome.is_done
            before = start.sum()
            if outcome.budget is not None:
                start = min(outcome.budget, start, key=np.sum)
            if start.sum() > before / 8 or start.sum() <= limit < math.inf:
                return start, outcome.bound


def _is_large(request: Request, program: _Relaxation) -> bool:
    return len(request.paths.elements) >= _LARGE / 2 and not _uses_few(program)


def _uses_few(program: _Relaxation) -> bool:
    return int(np.count_nonzero(program.gain())) <= _FEW_ELEMENTS


class _Relaxation(PathProgram):
    """The linear relaxation, in which a column counts an element's steps.

    If the steps are many, or the gain is linear, the column is a share of the most it needs.
    """

    def __init__(self, request: Request, context: Context, feasible_total: float) -> None:
        super().__init__(request, context, feasible_total)
        gains = self.gains
        is_step = self.gains.shapes == "step"
        widths = gains.inverse(np.where(is_step, 1e-300, self.tops))
        heights = np.clip(gains.gain(widths), 1e-300, self.need)
        counts = np.maximum(np.ceil(self.tops / heights * (1 - 1e-12)), 1.0)
        self._is_whole = is_step & (counts <= MOST_STEPS)
        units = np.where(self._is_whole, 1.0, counts)
        self._heights = heights * units
        self._widths = widths * units
        self._most = counts / units

    def only_closes(self, request: Request) -> bool:
        """Whether each element has a budget of its own, and one step of it blocks any path."""
        closes = self._is_whole & (self._heights >= self.need)
        return request.levers is None and bool(closes.all())

    def _add_elements(self, elements: Ints) -> Ints:
        return self.add_columns(elements, self._widths[elements], self._most[elements])

    def _heights_on(self, paths: Paths, deficits: Floats) -> tuple[Floats, Floats]:
        """What one unit of each entry gives its path, and each row's unit of length."""
        heights = self._heights[paths.elements]
        lacking = deficits[paths.owners()]
        heights = np.where(self._is_whole[paths.elements], np.minimum(heights, lacking), heights)
        tallest = np.maximum.reduceat(heights, paths.starts[:-1])
        return heights, np.minimum(tallest, deficits / FINEST_ROW)

    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        deficits = request.deficits[rows]
        firsts = paths.starts[:-1]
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
        return self._met_below(request, 1 - 1e-9)

    def tight_paths(self, request: Request) -> Ints:
        return self._met_below(request, 1 + 1e-6)

    def _met_below(self, request: Request, share: float) -> Ints:
        rows = np.flatnonzero(request.deficits)
        paths = request.paths.take(rows)
        coefficients, lowers = self._rows(request, rows, paths)
        sums = np.add.reduceat(coefficients * self.values()[paths.elements], paths.starts[:-1])
        return rows[sums < lowers * share]

    def gain(self) -> Floats:
        return self.values() * self._heights

    def rounded_budget(self, request: Request) -> Floats:
        units = np.where(self._is_whole, np.ceil(self.values() - _WHOLE), self.values())
        return budget_giving(request, units * self._heights, self.lever_budget())

    def multipliers(self, request: Request) -> Multipliers:
        rows, duals = self.binding()
        units = self._heights_on(request.paths.take(rows), request.deficits[rows])[1]
        return Multipliers(rows, duals / units, None, self.prices())

    def bound(self, request: Request) -> float:
        """What the duals prove for the true rows and costs, whatever HiGHS made of them."""
        rows, duals = self.binding()
        if not len(rows):
            return 0.0
        paths = request.paths.take(rows)
        coefficients, lowers = self._rows(request, rows, paths)
        prices = np.bincount(paths.elements, coefficients * duals[paths.owners()], len(self.gains))
        earned = math.fsum(duals * lowers)
        felt_prices = self.prices()
        costs = self._widths if felt_prices is None else self._widths * felt_prices
        repaid = float((np.maximum(prices - costs, 0) * self._most).sum())
        return min(max(earned - repaid - 1e-13 * (earned + repaid), 0.0), self.most_budget)
