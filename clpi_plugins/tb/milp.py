"""Steps as integer variables. Paths are gathered on the relaxation, before any branching."""

import attrs
import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Multipliers, Paths, Proposal, Request, TBOracle
from clpi_plugins._shared.options import count_option
from clpi_plugins._shared.path_program import PathProgram, require_shapes
from clpi_plugins._shared.top_up import top_up

_WHOLE = 1e-7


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


class IntegerProgram(TBOracle):
    """A mixed-integer program, for step and removal functions, alone or with linear ones."""

    name = "milp"
    guarantee = "Optimal on the listed paths, to `gap`, unless the search is cut short."
    certifies = True

    @attrs.frozen
    class Options:
        nodes: int = count_option(1000, "with no time limit, the most nodes of one search")

    def setup(self, context: Context) -> None:
        super().setup(context)
        require_shapes(context, "linear", "step")
        self._program: _Program | None = None

    def block(self, request: Request) -> Proposal:
        if request.known == 0:
            self._program, self._extra = None, np.zeros(len(request.gains))
        if not request.deficits.any():
            return Proposal(self._extra)
        if self._program is None or request.deficits.max() > self._program.need:
            self._program, self._relaxed = _Program(request, self.context), 0.0
        program = self._program
        if not program.solve(request):
            self._extra = top_up(request, self._extra)
            return Proposal(self._extra)
        steps, multipliers = program.values(), program.multipliers(request)
        bound = program.model.objective * program.budget_unit
        extra, is_rising = program.budget(request, steps), bound > self._relaxed * (1 + 1e-9)
        self._relaxed = bound
        is_open = extra.sum() - bound > self.context.gap * 0.9 * extra.sum()
        if is_open and is_rising and not request.start.any():
            self._extra = extra
            return Proposal(
                extra, multipliers=multipliers, probes=[program.gain()], unfinished=True
            )
        if is_open and not self.context.bound_only:
            starts = [
                extra,
                top_up(request, self._extra),
                *([] if request.best is None else [request.best]),
            ]
            nodes = None if self.context.has_time_limit else self.options.nodes
            extra, searched, _ = program.branch(request, min(starts, key=np.sum), nodes)
            bound = max(bound, searched)
        self._extra = extra
        return Proposal(extra, multipliers=multipliers, bound=min(bound, float(extra.sum())))
