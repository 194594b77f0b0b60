"""The one way to run HiGHS.

HiGHS takes a coefficient at or below 1e-9 for 0 and ignores an option that it does not know. Its
tolerances are absolute, so with large numbers its branch and bound proves false bounds, or crashes.
Each thread has a scheduler, made by its first run, and a run that asks for other `threads` fails.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, ClassVar

import highspy
import numpy as np

from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import RefusalError

# The simplex method hands back control this often, so that time limits and Ctrl-C are noticed.
_PIVOTS_PER_CALL = 1000
# A search that has been told to stop gets this long to do so.
_STOP_SECONDS = 0.2
_MANY_ROWS = 2500
# Values of HiGHS's options.
_DEVEX = 1
_NO_LIMIT = 2**31 - 1
# HiGHS takes a cost or a limit from 1e20 on for infinite.
_LARGEST_FINITE = 1e19

_STATUS = highspy.HighsModelStatus
_SOUND_ENDS = (
    _STATUS.kOptimal,
    _STATUS.kObjectiveTarget,
    _STATUS.kTimeLimit,
    _STATUS.kSolutionLimit,
    _STATUS.kInterrupt,
)
_OWN_ENDS = (
    _STATUS.kOptimal,
    _STATUS.kObjectiveTarget,
    _STATUS.kInfeasible,
    _STATUS.kUnbounded,
    _STATUS.kUnboundedOrInfeasible,
)
_FOR_SIMPLEX = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_iteration_limit": _PIVOTS_PER_CALL,
}
_FOR_SEARCH = {
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "dual_feasibility_tolerance": 1e-9,
}
# Where there is probably no solution, searches for one and dear nodes are wasted.
_FOR_PROOFS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


# In older versions the reset of one thread's scheduler has the second name.
_reset_scheduler = getattr(highspy.Highs, "resetThreadScheduler", None) or (
    highspy.Highs.resetGlobalScheduler
)


def _indices(values: Any) -> Any:
    return np.asarray(values, np.int32)


class Program:
    """Minimises the cost of columns of 0 or more with HiGHS, and refuses what that may get wrong.

    Scale each row and column to about 1. A coefficient must be 0, or above `SMALLEST` and at most
    `LARGEST` in size, and for `search` no number may be above `LARGEST_SEARCHED`. Anything else
    raises `RefusalError`. The keywords are options of HiGHS; one that it does not take raises
    `ValueError`. It runs on one thread unless `threads` is among them, so that no answer depends on
    the machine's cores. Entries are (starts, indices, values), as in a sparse matrix.

    Attributes
    ----------
    values
        The last solution; empty if there is none.
    activities, duals
        After `solve`, per row. A dual is above 0 where the lower limit binds, and below 0 where
        the upper one does. Work a bound out from the duals, since they may be rough.
    pivots
        Of all calls of `solve`.
    bound, is_done, nodes
        After `search`: the least cost by HiGHS's word, with no margin; whether it ended by itself
        and not at a limit; and how many nodes it took. With no solution and no cutoff there is no
        bound, since rounding alone can make HiGHS call a program infeasible.
    """

    SMALLEST: ClassVar[float] = 1e-9
    LARGEST: ClassVar[float] = 1e9
    LARGEST_SEARCHED: ClassVar[float] = 1e7

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        self._options = options
        self._largest = 0.0
        self._set(output_flag=False, threads=1)
        # Whether each row has a lower limit, and an upper one.
        self._has_lower = np.empty(0, bool)
        self._has_upper = np.empty(0, bool)
        self.values = np.empty(0)
        self.activities = np.empty(0)
        self.duals = np.empty(0)
        self.pivots = 0
        self.bound = -math.inf
        self.is_done = False
        self.nodes = 0

    def _set(self, **options: Any) -> None:
        for name, value in (options | self._options).items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS {self._highs.version()} does not take {name} = {value!r}")

    def _numbers(self, what: str, values: Any, count: int, most: float = _LARGEST_FINITE) -> Floats:
        values = np.ascontiguousarray(np.broadcast_to(values, count), float)
        sizes = np.abs(values[np.abs(values) != math.inf] if what == "limit" else values)
        largest = float(sizes.max(initial=0.0))
        self._largest = max(self._largest, largest)
        if not largest <= most:
            raise RefusalError(f"a {what} of {largest:g} is more than HiGHS can be trusted with")
        return values

    def _coefficients(self, values: Any, count: int) -> Floats:
        values = self._numbers("coefficient", values, count, self.LARGEST)
        tiny = values[(np.abs(values) <= self.SMALLEST) & (values != 0)]
        if len(tiny):
            raise RefusalError(f"HiGHS would take a coefficient of {tiny[0]:g} for 0")
        return values

    def _change(self, change: Callable[..., Any], *arguments: Any) -> None:
        if change(*arguments) == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused {change.__name__}; does every index exist, and once?")

    def _add(self, add: Callable[..., Any], vectors: list[Floats], entries: Any) -> None:
        count = len(vectors[0])
        if not count:
            return
        starts, indices, values = entries or (np.zeros(count + 1), (), ())
        values = self._coefficients(values, len(indices))
        self._change(
            add, count, *vectors, len(indices), _indices(starts[:-1]), _indices(indices), values
        )

    def add_columns(self, costs: Floats, uppers: Any, entries: Any = None) -> Ints:
        """Add columns with these costs and upper limits, and return their positions."""
        first = self._highs.getNumCol()
        count = len(costs)
        uppers = self._numbers("limit", uppers, count)
        costs = self._numbers("cost", costs, count)
        self._add(self._highs.addCols, [costs, np.zeros(count), uppers], entries)
        return np.arange(first, first + count)

    def add_rows(self, lowers: Floats, entries: Any = None, uppers: Any = math.inf) -> Ints:
        """Add rows with these lower and upper limits, and return their positions."""
        first = self._highs.getNumRow()
        count = len(lowers)
        lowers = self._numbers("limit", lowers, count)
        uppers = self._numbers("limit", uppers, count)
        self._add(self._highs.addRows, [lowers, uppers], entries)
        self._has_lower = np.append(self._has_lower, np.isfinite(lowers))
        self._has_upper = np.append(self._has_upper, np.isfinite(uppers))
        return np.arange(first, first + count)

    def delete_rows(self, rows: Ints) -> None:
        if len(rows):
            self._change(self._highs.deleteRows, len(rows), _indices(rows))
            self._has_lower = np.delete(self._has_lower, rows)
            self._has_upper = np.delete(self._has_upper, rows)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        costs = self._numbers("cost", costs, len(columns))
        self._change(self._highs.changeColsCost, len(columns), _indices(columns), costs)

    def set_uppers(self, columns: Ints, uppers: Floats) -> None:
        self.set_limits(columns, np.zeros(len(columns)), uppers)

    def set_limits(self, columns: Ints, lowers: Floats, uppers: Floats) -> None:
        """Set both limits of these columns. Neither may be below 0."""
        lowers = self._numbers("limit", lowers, len(columns))
        uppers = self._numbers("limit", uppers, len(columns))
        if len(columns):
            self._change(
                self._highs.changeColsBounds, len(columns), _indices(columns), lowers, uppers
            )

    def set_lowers(self, rows: Ints, lowers: Floats) -> None:
        """Set the lower limits of these rows, which lose any upper limit."""
        lowers = self._numbers("limit", lowers, len(rows))
        uppers = np.full(len(rows), math.inf)
        self._change(self._highs.changeRowsBounds, len(rows), _indices(rows), lowers, uppers)
        self._has_lower[_indices(rows)] = np.isfinite(lowers)
        self._has_upper[_indices(rows)] = False

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        values = self._coefficients(values, len(rows))
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._change(self._highs.changeCoeff, *entry)

    def solve(self, time_left: Callable[[], float]) -> bool:
        """The simplex method, from the last basis. False if time ran out or it found no optimum."""
        highs = self._highs
        rows = highs.getNumRow()
        # Steepest edge saves pivots, but works out its weights afresh after every change.
        pricing = _DEVEX if rows > _MANY_ROWS else -1
        self._set(**_FOR_SIMPLEX, simplex_dual_edge_weight_strategy=pricing)
        for _attempt in range(2):
            most_pivots = self.pivots + 10 * rows + 2 * highs.getNumCol() + _PIVOTS_PER_CALL
            status = _STATUS.kIterationLimit
            while status == _STATUS.kIterationLimit and self.pivots < most_pivots:
                if time_left() <= 0:
                    return False
                # For a linear program HiGHS counts its limit over all runs of one object.
                self._set(time_limit=highs.getRunTime() + max(time_left(), 0.0))
                self._run()
                status = highs.getModelStatus()
                self.pivots += max(highs.getInfoValue("simplex_iteration_count")[1], 1)
            if status == _STATUS.kOptimal:
                solution = highs.getSolution()
                self.values = np.maximum(np.array(solution.col_value), 0.0)
                self.activities = np.array(solution.row_value)
                self.duals = self._with_possible_signs(np.array(solution.row_dual))
                return True
            highs.clearSolver()
        return False

    def _with_possible_signs(self, duals: Floats) -> Floats:
        """The duals, with 0 for a limit that a row does not have.

        Within its tolerance, HiGHS gives such a limit a dual.
        """
        has_limit = np.where(duals > 0, self._has_lower, self._has_upper)
        return np.where(has_limit, duals, 0.0)

    def _run(self) -> None:
        # Another program's scheduler may have other threads. And on Windows a thread that ends
        # with one can deadlock, for which highspy resets it too.
        _reset_scheduler(False)
        self._highs.run()
        _reset_scheduler(False)

    def search(
        self,
        integers: Ints,
        time_left: Callable[[], float],
        *,
        start: Floats | None = None,
        gap: float = 0.0,
        nodes: int | None = None,
        cutoff: float = math.inf,
    ) -> bool:
        """Branch and bound, which is the program's last use. False if it found no solution.

        With a `cutoff`, it ends at the first solution that costs less, or once none can.
        """
        if self._largest > self.LARGEST_SEARCHED:
            raise RefusalError(f"with a number of {self._largest:g}, HiGHS may prove a false bound")
        highs = self._highs
        most_nodes = min(nodes or _NO_LIMIT, _NO_LIMIT)
        self._set(**_FOR_SEARCH, mip_rel_gap=float(gap), mip_max_nodes=int(most_nodes))
        self._set(time_limit=float(max(time_left(), 0.0)))
        if cutoff < math.inf:
            self._set(**_FOR_PROOFS, objective_bound=float(cutoff), objective_target=float(cutoff))
        # With no integer at all, HiGHS would solve it as a linear program and report no bound.
        integers = _indices(np.append(integers, self.add_columns(np.zeros(1), 0.0)))
        kinds = np.ones(len(integers), np.uint8)
        self._change(highs.changeColsIntegrality, len(integers), integers, kinds)
        if start is not None:
            every = _indices(np.arange(len(start) + 1))
            highs.setSolution(len(every), every, np.append(start, 0))
        self.values = np.empty(0)
        has_ended, last_bound = self._run_until(time_left)
        self.bound = min(last_bound, cutoff)
        if not has_ended:
            return False
        return self._read_search(cutoff)

    def _run_until(self, time_left: Callable[[], float]) -> tuple[bool, float]:
        """Search until time is up, and return whether HiGHS has ended, and its last bound.

        It runs on another thread, since it can be slow to stop.
        """
        stop = threading.Event()
        bound = -math.inf

        def on_progress(event: Any) -> None:
            nonlocal bound
            if math.isfinite(event.data_out.mip_dual_bound):
                bound = max(bound, event.data_out.mip_dual_bound)
            event.interrupt(stop.is_set())

        self._highs.cbMipInterrupt.subscribe(on_progress)
        worker = threading.Thread(target=self._run, name="clpi-highs")
        worker.start()
        try:
            while worker.is_alive() and time_left() > 0:
                worker.join(0.02)
        finally:
            stop.set()
        worker.join(_STOP_SECONDS)
        return not worker.is_alive(), bound

    def _read_search(self, cutoff: float) -> bool:
        info = self._highs.getInfo()
        status = self._highs.getModelStatus()
        is_cut_off = cutoff < math.inf and status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
        bound = cutoff if is_cut_off else min(info.mip_dual_bound, cutoff)
        is_sound = (is_cut_off or status in _SOUND_ENDS) and math.isfinite(bound)
        self.bound = bound if is_sound else -math.inf
        self.nodes = max(int(info.mip_node_count), 1)
        self.is_done = is_cut_off or status in _OWN_ENDS
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return False
        self.values = np.array(self._highs.getSolution().col_value)[:-1]
        return True
