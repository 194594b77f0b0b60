"""Steps as integer variables. Paths are gathered on the relaxation, before any branching."""

import math

import attrs
import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Multipliers, Paths, Proposal, Request, TBOracle
from clpi_plugins._shared.options import count_option
from clpi_plugins._shared.path_program import PathProgram
from clpi_plugins._shared.program_oracle import ProgramOracle
from clpi_plugins._shared.top_up import top_up

_WHOLE = 1e-7
# In entries of the paths: branching comes first below one, and needs a time limit above the other.
_SMALL, _LARGE = 3_000, 100_000


class _Program(PathProgram):
    """A column counts steps; on a linear element a step is the largest deficit, and divides."""

    def __init__(self, request: Request, context: Context) -> None:
        super().__init__(request, context)
        gains = self.gains
        self.is_stepped = gains.shapes == "step"
        first = gains.inverse(np.where(self.is_stepped, 1e-300, self.need))
        self._heights = np.clip(gains.gain(first), 1e-300, self.need)
        self._widths = first
        with np.errstate(over="ignore"):
            most = np.minimum(gains.ceiling, self.need) / self._heights
        self._most = np.where(self.is_stepped, np.ceil(most * (1 - 1e-12)), most)

    def _add_elements(self, elements: Ints) -> Ints:
        return self.add_columns(self._widths[elements], self._most[elements])

    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        deficits, owners, firsts = request.deficits[rows], paths.owners(), paths.starts[:-1]
        is_stepped, heights = self.is_stepped[paths.elements], self._heights[paths.elements]
        heights = np.where(is_stepped, np.minimum(heights, deficits[owners]), heights)
        tallest = np.maximum.reduceat(heights, firsts)
        coefficients = heights / tallest[owners]
        # Where all the steps of a path are alike, it needs a whole number of them.
        is_even = np.logical_and.reduceat(is_stepped & (coefficients == 1), firsts)
        whole = np.ceil((deficits - request.slack[rows] / 2) / tallest)
        most = np.add.reduceat(coefficients * self._most[paths.elements], firsts)
        return coefficients, np.minimum(np.where(is_even, whole, deficits / tallest), most)

    def _unmet(self, request: Request) -> Ints:
        rows = np.flatnonzero(request.deficits)
        paths = request.paths.take(rows)
        coefficients, lowers = self._rows(request, rows, paths)
        sums = np.add.reduceat(coefficients * self.values()[paths.elements], paths.starts[:-1])
        return rows[sums < lowers * (1 - 1e-9)]

    def gain(self) -> Floats:
        return self.values() * self._heights

    def budget(self, request: Request, steps: Floats) -> Floats:
        steps = np.where(self.is_stepped, np.ceil(steps - _WHOLE), steps)
        return top_up(request, self.gains.inverse(steps * self._heights))

    def multipliers(self, request: Request) -> Multipliers:
        rows, duals = self.binding()
        paths = request.paths.take(rows)
        heights = self._heights[paths.elements]
        capped = np.minimum(heights, request.deficits[rows][paths.owners()])
        heights = np.where(self.is_stepped[paths.elements], capped, heights)
        return Multipliers(rows, duals / np.maximum.reduceat(heights, paths.starts[:-1]))

    def branch(
        self, request: Request, start: Floats, nodes: int | None
    ) -> tuple[Floats, float, bool]:
        """The best budget found from `start`, a bound, and whether the search ran to the gap."""
        self.add_paths(request, np.arange(len(request.paths)))
        elements, context = self.elements, self.context
        steps = np.minimum(
            np.minimum(self.gains.gain(start), self.need) / self._heights, self._most
        )
        steps = np.where(self.is_stepped, np.ceil(steps - _WHOLE), steps)
        integers = np.flatnonzero(self.is_stepped[elements])
        values, bound, is_done = self.model.search(
            integers, steps[elements], context.gap * 0.9, nodes, context.time_left
        )
        if values is not None:
            steps = np.zeros(len(steps))
            steps[elements] = values
            start = min(self.budget(request, steps), start, key=np.sum)
        return start, bound * self.budget_unit, is_done


class IntegerProgram(ProgramOracle[_Program]):
    """A mixed-integer program, for step and removal functions, alone or with linear ones."""

    name = "milp"
    guarantee = "Optimal on the listed paths, to `gap`, unless the search is cut short."
    shapes = ("linear", "step")

    @attrs.frozen
    class Options:
        nodes: int = count_option(300, "with no time limit, the most nodes of one search")

    def _program_for(self, request: Request) -> _Program:
        self._relaxed, self._may_branch = 0.0, not self.context.bound_only
        self._helper: TBOracle | None = None
        self._has_helped = False
        return _Program(request, self.context)

    def _solve(self, request: Request, program: _Program) -> Proposal | None:
        if self._helper is not None and (helped := self._helper.block(request)).unfinished:
            return helped
        self._helper = None
        if not program.solve(request):
            return None
        extra, multipliers = program.budget(request, program.values()), program.multipliers(request)
        bound = program.model.objective * program.budget_unit
        is_rising, self._relaxed = bound > self._relaxed * (1 + 1e-9), bound
        is_whole_problem = not request.start.any()
        if self._is_open(extra, bound) and is_rising and is_whole_problem and not self._has_helped:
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
            if len(request.paths.elements) > _SMALL and is_whole_problem and not self._has_helped:
                return self._call_helper(request, min(bound, float(extra.sum())))
            if self.context.has_time_limit or len(request.paths.elements) < _LARGE:
                nodes = None if self.context.has_time_limit else self.options.nodes
                extra, searched, self._may_branch = program.branch(request, extra, nodes)
                bound = max(bound, searched)
        return Proposal(extra, multipliers=multipliers, bound=min(bound, float(extra.sum())))

    def _is_open(self, extra: Floats, bound: float) -> bool:
        return bool(extra.sum() - bound > self.context.gap * 0.9 * extra.sum())

    def _call_helper(self, request: Request, bound: float) -> Proposal:
        """Let local search run until it stalls: branching alone finds good answers too slowly."""
        time_left = self.context.time_left
        until_stalled = attrs.evolve(
            self.context, time_left=lambda: math.inf if time_left() > 0 else 0.0
        )
        self._helper = helper = self.context.make("tb", "local-search")
        self._has_helped = True
        helper.setup(until_stalled)
        return attrs.evolve(helper.block(attrs.evolve(request, known=0)), bound=bound)
