"""A HiGHS model that grows and shrinks between warm-started solves."""

import math
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from clpi_core.kernels import Floats, Ints

# The simplex method hands back control this often, so that time limits and Ctrl-C are noticed.
_PIVOTS_PER_CALL = 1000
# A search that has been told to stop gets this long to do so.
_STOP_SECONDS = 0.2

_MANY_ROWS, _DEVEX = 2500, 1

_STATUS = highspy.HighsModelStatus
_NO_LIMIT = 2**31 - 1


def _floats(values: Any, count: int) -> Floats:
    return np.ascontiguousarray(np.broadcast_to(values, count), float)


def _indices(values: Any) -> Any:
    return np.asarray(values, np.int32)


class Model:
    """Minimises the cost of columns of 0 or more. Entries are (starts, indices, values)."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        self.pivots = 0
        self.values = np.empty(0)
        self._set(
            output_flag=False,
            presolve="off",
            primal_feasibility_tolerance=1e-9,
            dual_feasibility_tolerance=1e-9,
            simplex_iteration_limit=_PIVOTS_PER_CALL,
        )
        self._set(**options)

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
        matrix = _indices(starts[:-1]), _indices(indices), _floats(values, len(indices))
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

    def delete_rows(self, rows: Ints) -> None:
        if len(rows):
            self._highs.deleteRows(len(rows), _indices(rows))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), _indices(columns), _floats(costs, len(columns)))

    def set_uppers(self, columns: Ints, uppers: Floats) -> None:
        count = len(columns)
        self._highs.changeColsBounds(
            count, _indices(columns), np.zeros(count), _floats(uppers, count)
        )

    def solve(self, time_left: Callable[[], float]) -> bool:
        """Solve the linear program. False if time ran out or the numbers defeated the solver."""
        # Steepest edge saves pivots, but works out its weights afresh after every change.
        self._set(simplex_dual_edge_weight_strategy=_DEVEX if self.row_count > _MANY_ROWS else -1)
        for _attempt in range(2):
            budget = self.pivots + 10 * self.row_count + 2 * self.column_count + _PIVOTS_PER_CALL
            status = _STATUS.kIterationLimit
            while status == _STATUS.kIterationLimit and self.pivots < budget:
                if time_left() <= 0:
                    return False
                self._limit_time(time_left())
                self._highs.run()
                status = self._highs.getModelStatus()
                self.pivots += max(self._highs.getInfoValue("simplex_iteration_count")[1], 1)
            if status == _STATUS.kOptimal:
                self._read_solution()
                return True
            self._highs.clearSolver()
        return False

    def _limit_time(self, seconds: float) -> None:
        # For a linear program HiGHS counts its limit over all runs of one object.
        self._set(time_limit=self._highs.getRunTime() + max(seconds, 0.0))

    def _read_solution(self) -> None:
        solution = self._highs.getSolution()
        self.values = np.maximum(np.array(solution.col_value), 0.0)
        self.activities = np.array(solution.row_value)
        self.duals = np.maximum(np.array(solution.row_dual), 0.0)
        self.objective = float(self._highs.getObjectiveValue())

    def search(
        self,
        integers: Ints,
        start: Floats,
        gap: float,
        nodes: int | None,
        time_left: Callable[[], float],
    ) -> tuple[Floats | None, float, bool]:
        """Branch and bound on a copy: the best values, the bound, and whether it ran to the gap."""
        copy = Model(
            presolve="choose",
            simplex_iteration_limit=_NO_LIMIT,
            mip_rel_gap=gap,
            mip_abs_gap=0.0,
            mip_feasibility_tolerance=1e-9,
            mip_max_nodes=min(nodes or _NO_LIMIT, _NO_LIMIT),
            time_limit=max(time_left(), 0.0),
        )
        return copy.search_over(self._highs.getLp(), integers, start, time_left)

    def search_over(
        self, program: Any, integers: Ints, start: Floats, time_left: Callable[[], float]
    ) -> tuple[Floats | None, float, bool]:
        highs = self._highs
        highs.passModel(program)
        highs.changeColsIntegrality(
            len(integers), _indices(integers), np.ones(len(integers), np.uint8)
        )
        highs.setSolution(len(start), _indices(np.arange(len(start))), start)
        if not self._run_until(time_left):
            return None, 0.0, False
        info, status = highs.getInfo(), highs.getModelStatus()
        has_values = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = np.array(highs.getSolution().col_value) if has_values else None
        bound = info.mip_dual_bound if has_values and math.isfinite(info.mip_dual_bound) else 0.0
        return values, max(bound, 0.0), status == _STATUS.kOptimal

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
