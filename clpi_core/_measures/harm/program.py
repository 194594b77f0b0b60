"""The listed routes as a program for HiGHS, for any gains and levers.

Each gain is cut into segments, and a line is laid on or above it over each. A pair's column is the
part of its stake that it loses, and each route limits that. So the program never finds less harm
than there is. Every number in it is scaled to 1 at most, and tiny ones are rounded in that sense.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.segments import Segments
from clpi_core._measures.harm.task import Task
from clpi_core._network.gains.levers import Levers
from clpi_core._support.arrays import Flags, Floats, Ints, sparse_of
from clpi_core._support.highs import Program

_TINY = 2 * Program.SMALLEST
# HiGHS's word on a bound is good to this share of the program's scale.
_TRUST = 1e-7


class Solution(NamedTuple):
    budget: Floats
    gains: Floats
    #: What each element is taken to need for its gain.
    needs: Floats
    #: The part of each pair's stake that it loses.
    losses: Floats
    #: The segments that it draws on.
    used: Flags


def _entries(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """Of rows that have lower limits, which larger coefficients make weaker."""
    matrix = sparse.csr_array(matrix)
    is_tiny = np.abs(matrix.data) < _TINY
    matrix.data[is_tiny] = _TINY * (matrix.data[is_tiny] > 0)
    matrix.eliminate_zeros()
    return matrix.indptr, matrix.indices, matrix.data


class HarmProgram:
    def __init__(
        self, routes: HarmRoutes, segments: Segments, levers: Levers | None, task: Task
    ) -> None:
        self._routes, self._levers, self._task, self._program = routes, levers, task, Program()
        self._length, self._cost, self._stake = (
            routes.deficits.max(),
            task.affordable,
            routes.stakes.sum(),
        )
        self._width, self._lines, self._tops = 0, segments.lines(), segments.top_gains
        lines, count = self._lines, len(self._tops)
        is_cut = lines.is_cut[lines.elements]
        # An element with one segment from no gain needs just the column of its gain.
        self._gains, self._losses = self._columns(count), self._columns(len(routes.demand))
        self._chosen, self._along = self._columns(is_cut.sum()), self._columns(is_cut.sum())
        self._spent = self._columns(0 if levers is None else len(levers))
        self._totals = self._columns(2)
        self._needs = self._matrix(
            count,
            (lines.elements[~is_cut], self._gains[lines.elements[~is_cut]], lines.widths[~is_cut]),
            (lines.elements[is_cut], self._chosen, lines.budgets[is_cut]),
            (lines.elements[is_cut], self._along, lines.widths[is_cut]),
        )
        along = self._gains[lines.elements]
        self._uses = along.copy()
        along[is_cut], self._uses[is_cut] = self._along, self._chosen
        chosen = self._chosen[~segments.is_concave[lines.elements[is_cut]]]
        self._integers = np.concatenate([along[lines.is_step], chosen])
        self._add_segments(np.flatnonzero(is_cut))
        self._add_totals()
        self._rows: Ints = np.empty(0, np.int64)

    def _columns(self, count: int) -> Ints:
        self._width += count
        return self._program.add_columns(np.zeros(count), 1.0)

    def _matrix(self, height: int, *parts: tuple[Any, Any, Any]) -> Any:
        return sparse_of((height, self._width), *parts)

    def _add(self, lowers: Any, matrix: Any) -> Ints:
        return self._program.add_rows(np.broadcast_to(lowers, matrix.shape[0]), _entries(matrix))

    def _add_segments(self, cut: Ints) -> None:
        lines, each = self._lines, np.arange(len(cut))
        elements, owners = np.unique(lines.elements[cut], return_inverse=True)
        tops, count = self._tops[lines.elements[cut]], len(elements)
        self._add(0.0, self._matrix(len(cut), (each, self._chosen, 1), (each, self._along, -1)))
        self._add(-1.0, self._matrix(count, (owners, self._chosen, -1)))
        offered = (
            (owners, self._chosen, lines.gains[cut] / tops),
            (owners, self._along, lines.rises[cut] / tops),
        )
        self._add(0.0, self._matrix(count, *offered, (np.arange(count), self._gains[elements], -1)))

    def _add_totals(self) -> None:
        task, (cost, harm) = self._task, self._totals[:, None]
        if self._levers is None:
            spending = sparse.csr_array(self._needs.sum(axis=0)[None, :] / self._cost)
        else:
            spending, felt = self._matrix(1, (0, self._spent, 1)), self._levers.strengths.tocoo()
            per_most = sparse.diags_array(1 / (self._levers.strongest * self._cost))
            feeling = self._matrix(
                len(self._tops), (felt.row, self._spent[felt.col], felt.data * self._cost)
            )
            self._felt_rows = self._add(0.0, per_most @ (feeling - self._needs))
        self._cost_row = self._add(0.0, self._matrix(1, (0, cost, 1)) - spending)[0]
        losing = (0, self._losses, self._routes.stakes / self._stake)
        if task.wanted is None:
            self._harm_row = self._add(0.0, self._matrix(1, losing, (0, harm, -1)))[0]
            self._program.set_costs(harm, -np.ones(1))
        else:
            self._harm_row = self._add(task.wanted / self._stake, self._matrix(1, losing))[0]
            self._program.set_costs(cost, np.ones(1))

    def _add_routes(self) -> None:
        routes, new = self._routes, np.arange(len(self._rows), len(self._routes.pool.routes))
        paths, pairs = routes.pool.paths.take(new), routes.pool.routes.pairs[new]
        deficits, owners = routes.pool.deficits_from_zero()[new], paths.owners()
        heights, tops = (
            deficits if routes.is_share else routes.deficits[pairs],
            self._tops[paths.elements],
        )
        # Where a gain is all or nothing, no row needs more of it than its own deficit.
        tops = np.where(
            self._lines.is_whole[paths.elements], np.minimum(tops, deficits[owners]), tops
        )
        gaining = owners, self._gains[paths.elements], tops / self._length
        losing = np.arange(len(new)), self._losses[pairs], -heights / self._length
        added = self._add(
            (deficits - heights) / self._length, self._matrix(len(new), gaining, losing)
        )
        self._rows = np.append(self._rows, added)

    def _solution(self) -> Solution:
        values = self._program.values.clip(0, 1)
        needs = self._needs @ values
        budget = needs if self._levers is None else values[self._spent] * self._cost
        gains = values[self._gains] * self._tops
        return Solution(budget, gains, needs, values[self._losses], values[self._uses] > 1e-9)

    def relax(self, time_left: Callable[[], float]) -> Solution | None:
        self._add_routes()
        return self._solution() if self._program.solve(time_left) else None

    def multipliers(self) -> tuple[Floats, float, Floats | None]:
        """Of the last relaxation, in budget: the routes', the price of harm, and the elements'."""
        duals = self._program.duals * (self._cost / max(self._program.duals[self._cost_row], 1e-12))
        prices = None
        if self._levers is not None:
            prices = self._levers.fair(
                duals[self._felt_rows] / (self._levers.strongest * self._cost)
            )
        return duals[self._rows] / self._length, duals[self._harm_row] / self._stake, prices

    def limit_losses(self, most: Floats) -> None:
        self._program.set_uppers(self._losses, most)

    def search(
        self, time_left: Callable[[], float], nodes: int | None
    ) -> tuple[float, Solution | None]:
        """A bound on what the task seeks, and the best solution of the program, if it found one."""
        self._add_routes()
        task, program = self._task, self._program
        integers = np.append(
            self._integers, self._losses[: len(self._losses) * self._routes.is_share]
        )
        found = program.search(integers, time_left, gap=task.gap / 4, nodes=nodes)
        bound = (program.bound - _TRUST) * (-self._stake if task.wanted is None else self._cost)
        if task.wanted is None and not task.harm:
            # With no harm found, any margin would leave the whole gap open.
            least = (
                1.0
                if self._routes.is_share
                else task.gap * self._tops[self._tops > 0].min(initial=np.inf)
            )
            bound *= bound >= least * self._routes.demand.min()
        return bound, self._solution() if found else None

    @property
    def is_done(self) -> bool:
        return self._program.is_done
