"""HiGHS, for linear programs that change between warm-started solves and for branch and bound.

HiGHS takes a coefficient at or below 1e-9 for 0, refuses one from 1e15 on, takes costs and bounds
from 1e20 on for infinite, and has absolute tolerances. So callers scale each row and column to
about 1. No linear program's objective is trusted: bounds are worked out anew from its duals.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from clpi_core.kernels import Floats, Ints

SMALLEST_COEFFICIENT, LARGEST_COEFFICIENT = 1e-9, 1e9

# The simplex method hands back control this often, so that time limits and Ctrl-C are noticed.
_PIVOTS_PER_CALL = 1000
# A search that has been told to stop gets this long to do so.
_STOP_SECONDS = 0.2

_MANY_ROWS, _DEVEX = 2500, 1

_STATUS = highspy.HighsModelStatus
_SOUND_ENDS = (
    *(_STATUS.kOptimal, _STATUS.kObjectiveTarget),
    *(_STATUS.kTimeLimit, _STATUS.kSolutionLimit, _STATUS.kInterrupt),
)
_NO_LIMIT = 2**31 - 1
# Where there is probably no solution, searches for one and dear nodes are wasted. A HiGHS that is
# too old for one of these options ignores it.
_FOR_PROOFS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def _floats(values: Any, count: int) -> Floats:
    return np.ascontiguousarray(np.broadcast_to(values, count), float)


def _indices(values: Any) -> Any:
    return np.asarray(values, np.int32)


class _Model:
    """Minimises the cost of columns of 0 or more. Entries are (starts, indices, values)."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        self._set(output_flag=False, **options)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @property
    def column_count(self) -> int:
        return int(self._highs.getNumCol())

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def _add(self, add: Callable, count: int, vectors: list[Any], entries: tuple | None) -> None:
        starts, indices, values = entries or (np.zeros(count + 1), (), ())
        values = np.clip(_floats(values, len(indices)), -LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
        matrix = _indices(starts[:-1]), _indices(indices), values
        if count:
            status = add(count, *(_floats(v, count) for v in vectors), len(indices), *matrix)
            if status == highspy.HighsStatus.kError:
                raise ArithmeticError("the problem's numbers span more than HiGHS can hold")

    def add_columns(self, costs: Floats, uppers: Any, entries: tuple | None = None) -> Ints:
        first = self.column_count
        self._add(self._highs.addCols, len(costs), [costs, 0.0, uppers], entries)
        return np.arange(first, first + len(costs))

    def add_rows(self, lowers: Floats, entries: tuple | None = None) -> Ints:
        """Add rows that are at least `lowers`."""
        first = self.row_count
        self._add(self._highs.addRows, len(lowers), [lowers, math.inf], entries)
        return np.arange(first, first + len(lowers))


class LinearModel(_Model):
    """After a solve, `values`, `activities` and `duals` hold its solution."""

    def __init__(self) -> None:
        super().__init__(
            presolve="off",
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
            simplex_iteration_limit=_PIVOTS_PER_CALL,
        )
        self.pivots = 0
        self.values = self.activities = self.duals = np.empty(0)

    def delete_rows(self, rows: Ints) -> None:
        if len(rows):
            self._highs.deleteRows(len(rows), _indices(rows))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), _indices(columns), _floats(costs, len(columns)))

    def set_lowers(self, rows: Ints, lowers: Floats) -> None:
        count = len(rows)
        self._highs.changeRowsBounds(
            count, _indices(rows), _floats(lowers, count), np.full(count, math.inf)
        )

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        values = np.clip(values, -LARGEST_COEFFICIENT, LARGEST_COEFFICIENT)
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(*entry)

    def set_uppers(self, columns: Ints, uppers: Floats) -> None:
        count = len(columns)
        self._highs.changeColsBounds(
            count, _indices(columns), np.zeros(count), _floats(uppers, count)
        )

    def solve(self, time_left: Callable[[], float]) -> bool:
        """False if time ran out or the numbers defeated the solver."""
        # Steepest edge saves pivots, but works out its weights afresh after every change.
        self._set(simplex_dual_edge_weight_strategy=_DEVEX if self.row_count > _MANY_ROWS else -1)
        for _attempt in range(2):
            budget = self.pivots + 10 * self.row_count + 2 * self.column_count + _PIVOTS_PER_CALL
            status = _STATUS.kIterationLimit
            while status == _STATUS.kIterationLimit and self.pivots < budget:
                if time_left() <= 0:
                    return False
                # For a linear program HiGHS counts its limit over all runs of one object.
                self._set(time_limit=self._highs.getRunTime() + max(time_left(), 0.0))
                self._highs.run()
                status = self._highs.getModelStatus()
                self.pivots += max(self._highs.getInfoValue("simplex_iteration_count")[1], 1)
            if status == _STATUS.kOptimal:
                self._read_solution()
                return True
            self._highs.clearSolver()
        return False

    def _read_solution(self) -> None:
        solution = self._highs.getSolution()
        self.values = np.maximum(np.array(solution.col_value), 0.0)
        self.activities = np.array(solution.row_value)
        self.duals = np.maximum(np.array(solution.row_dual), 0.0)


class Branching(NamedTuple):
    """What a branch and bound came to."""

    #: The best solution, if any.
    values: Floats | None
    #: The solver's word for it, with no margin.
    bound: float
    #: Whether it ended by itself, and not at a limit on time or nodes.
    is_done: bool
    nodes: int = 0


class IntegerModel(_Model):
    """A model that is built, and searched once."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=1e-8,
            dual_feasibility_tolerance=1e-9,
            **options,
        )

    def search(
        self,
        integers: Ints,
        start: Floats | None,
        gap: float,
        nodes: int | None,
        time_left: Callable[[], float],
        cutoff: float = math.inf,
    ) -> Branching:
        """With a `cutoff`, the search ends at the first solution that costs less."""
        highs = self._highs
        self._set(mip_rel_gap=gap, time_limit=max(time_left(), 0.0))
        self._set(mip_max_nodes=min(nodes or _NO_LIMIT, _NO_LIMIT))
        if cutoff < math.inf:
            self._set(objective_bound=cutoff, objective_target=cutoff)
            self._set(**_FOR_PROOFS)
        # With no integer at all, HiGHS would solve it as a linear program and report no bound.
        integers = np.append(integers, self.add_columns(np.zeros(1), 0.0))
        highs.changeColsIntegrality(
            len(integers), _indices(integers), np.ones(len(integers), np.uint8)
        )
        if start is not None:
            highs.setSolution(
                len(start) + 1, _indices(np.arange(len(start) + 1)), np.append(start, 0)
            )
        if not self._run_until(time_left):
            return Branching(None, 0.0, False)
        info, status = highs.getInfo(), highs.getModelStatus()
        has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value)[:-1] if has_values else None
        bound = min(info.mip_dual_bound, cutoff)
        is_cut_off = cutoff < math.inf and status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
        if is_cut_off:
            bound = cutoff
        elif status not in _SOUND_ENDS or not math.isfinite(bound):
            bound = 0.0
        is_done = is_cut_off or status in (_STATUS.kOptimal, _STATUS.kObjectiveTarget)
        return Branching(values, max(bound, 0.0), is_done, max(int(info.mip_node_count), 1))

    def _run_until(self, time_left: Callable[[], float]) -> bool:
        """Run on another thread, since a search can go seconds without checking for a stop."""
        stop = threading.Event()
        self._highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
        worker = threading.Thread(target=self._highs.run, name="clpi-highs")
        worker.start()
        try:
            while worker.is_alive() and time_left() > 0:
                worker.join(0.02)
        finally:
            stop.set()
        worker.join(_STOP_SECONDS)
        return not worker.is_alive()
