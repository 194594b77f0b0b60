"""The linear program over the projects, whose optimum no plan's value is below.

Its columns, all from 0 to 1, are: how much of each project is built; how much of each asset that
has several projects; how much of each saving of damage that several assets offer is missed; and
how much of its worst harm each group of pairs has.
"""

from __future__ import annotations

import collections
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import EventsRequest, Program
from clpi_plugins._plans.event_rows import EventRows, Point
from clpi_plugins._plans.repair_flows import Rows
from clpi_plugins._plans.row_pool import RowPool, SparseRows

# HiGHS's tolerances are absolute, so the costs are scaled to add up to this.
_TOTAL_COST = 1e4
# A row that has had no multiplier for so many solves leaves the program, and waits in the pool.
_MOST_IDLE = 3
# Beyond so many entries the pool forgets the rows that are not in the program.
_MOST_ENTRIES = 1_000_000
# A shortfall below this share of a group's harm is within HiGHS's tolerance.
_LEAST_SHORTFALL = 1e-8


class Solution(NamedTuple):
    #: For each project, and then each asset that has several.
    choices: Floats
    reduced_costs: Floats
    #: Worked out from the multipliers, so it holds however rough those are.
    bound: float


def _savings_by_offer(
    request: EventsRequest, is_usable: Flags
) -> tuple[dict[tuple[int, ...], float], float]:
    """For each set of projects, the damage that any one of them spares; and what none can."""
    projects = request.projects
    entries = np.flatnonzero(request.savings > 0)
    entries = entries[np.lexsort((-request.savings[entries], projects.elements[entries]))]
    owners = np.searchsorted(projects.starts, entries, side="right") - 1
    is_last = np.append(np.diff(projects.elements[entries]) != 0, True)[: len(entries)]
    savings = request.savings[entries]
    steps = savings - np.where(is_last, 0.0, np.roll(savings, -1))
    by_offer: dict[tuple[int, ...], float] = collections.defaultdict(float)
    offer: list[int] = []
    for project, step, ends in zip(owners.tolist(), steps.tolist(), is_last.tolist(), strict=True):
        if is_usable[project]:
            offer.append(project)
        if step > 0:
            by_offer[tuple(sorted(offer))] += step
        if ends:
            offer = []
    return by_offer, by_offer.pop((), 0.0)


def _as_sparse(rows: list[tuple[float, list[int], list[float]]]) -> SparseRows:
    return SparseRows(
        limits=np.array([limit for limit, _, _ in rows], float),
        starts=np.cumsum([0, *(len(columns) for _, columns, _ in rows)]),
        columns=np.array([column for _, columns, _ in rows for column in columns], np.int64),
        values=np.array([value for _, _, values in rows for value in values], float),
    )


class Master:
    """`options` lists, for each asset with several usable projects, which those are."""

    def __init__(
        self, request: EventsRequest, is_usable: Flags, options: list[Ints], events: EventRows
    ) -> None:
        projects = request.projects
        self._events = events
        self._project_count = len(projects)
        self._choice_count = len(projects) + len(options)
        costs = np.append(request.prices, np.zeros(len(options))).tolist()
        rows = []
        for at, own in enumerate(options):
            columns = [*own.tolist(), len(projects) + at]
            rows.append((0.0, columns, [*[1.0] * len(own), -1.0]))
        if projects.limit < np.inf:
            shares = projects.costs / (projects.limit or 1.0)
            paid = np.flatnonzero(is_usable & (shares > 2 * Program.SMALLEST))
            rows.append(
                (
                    -projects.left() / (projects.limit or 1.0),
                    paid.tolist(),
                    (-shares[paid]).tolist(),
                )
            )

        by_offer, self._constant = _savings_by_offer(request, is_usable)
        for offer, saving in by_offer.items():
            assets = set(projects.assets[list(offer)].tolist())
            if len(assets) == 1:  # At most one of them is built.
                self._constant += saving
                for project in offer:
                    costs[project] -= saving
            else:
                rows.append((1.0, [len(costs), *offer], [1.0] * (len(offer) + 1)))
                costs.append(saving)
        self._constant += events.least
        self._first_group = len(costs)
        self._costs = np.append(costs, events.worths)
        self._costs[: len(projects)] *= is_usable
        self._unit = float(np.abs(self._costs).sum()) / _TOTAL_COST or 1.0

        self._lowers = np.zeros(len(self._costs))
        self._uppers = np.ones(len(self._costs))
        self._program = Program()
        self._program.add_columns(self._costs / self._unit, self._uppers)
        self._pool = RowPool()
        fixed = _as_sparse(rows)
        uppers = np.where(np.arange(len(rows)) < len(options), 0.0, np.inf)
        self._program.add_rows(fixed.limits, fixed[1:], uppers)
        self._fixed_count = len(rows)
        #: For each row of the program: its number in the pool, and for how long it has been idle.
        self._rows = self._pool.add(fixed)
        self._idle = np.zeros(len(rows), np.int64)
        self._values = np.zeros(len(self._costs))
        self._work = 0.0

    @property
    def work(self) -> float:
        """In about microseconds, but counted from sizes, so that runs repeat."""
        return self._work + self._events.work / 10

    def set_limits(self, lowers: Floats, uppers: Floats) -> None:
        """For the choices."""
        count = self._choice_count
        changed = np.flatnonzero(
            (lowers != self._lowers[:count]) | (uppers != self._uppers[:count])
        )
        self._lowers[:count] = lowers
        self._uppers[:count] = uppers
        self._program.set_limits(changed, lowers[changed], uppers[changed])

    def solve(self, time_left: Callable[[], float]) -> Solution | None:
        """None if the time ran out, or HiGHS failed."""
        program = self._program
        pivots = program.pivots
        if not program.solve(time_left):
            return None
        self._work += (program.pivots - pivots + 10) * (20 + len(self._rows) / 10)
        self._values = np.minimum(program.values, 1.0)
        self._idle = np.where(program.duals != 0, 0, self._idle + 1)
        earned, reduced = self._pool.lagrangian(self._rows, program.duals * self._unit, self._costs)
        bound = (
            self._constant
            + earned
            + np.where(reduced > 0, reduced * self._lowers, reduced * self._uppers).sum()
        )
        count = self._choice_count
        return Solution(self._values[:count], reduced[:count], float(bound))

    def _allowed(self, precision: float) -> Floats:
        """For each column, the shortfall that does not matter, if the bound may lack so much."""
        worths = self._events.worths
        allowed = np.zeros(len(self._costs))
        allowed[self._first_group :] = np.maximum(
            precision / max(len(worths), 1) / worths, _LEAST_SHORTFALL
        )
        return allowed

    def add_known_rows(self, precision: float) -> int:
        """Bring back rows from the pool that the last solution violates. Returns how many."""
        is_out = np.ones(self._pool.count, bool)
        is_out[self._rows] = False
        self._work += self._pool.entry_count / 1000
        return self._enter(self._pool.violated(is_out, self._values, self._allowed(precision)))

    def add_new_rows(self, shares: Floats, precision: float, time_left: Callable[[], float]) -> int:
        """Add the rows of flows at these shares that the last solution violates."""
        if self._pool.entry_count > _MOST_ENTRIES:
            kept = self._pool.take(self._rows)
            self._pool = RowPool()
            self._rows = self._pool.add(kept)
        harms = (self._values + self._allowed(precision))[self._first_group :]
        found = self._events.violated(
            shares, Point(self._values[: self._project_count], harms), time_left
        )
        added = [self._pool.add(self._with_groups(rows)) for rows in found]
        return self._enter(np.concatenate([np.empty(0, np.int64), *added]))

    def _with_groups(self, rows: Rows) -> SparseRows:
        """Each row begins with its group's column."""
        return SparseRows(
            limits=rows.tops,
            starts=rows.starts + np.arange(len(rows.starts)),
            columns=np.insert(rows.projects, rows.starts[:-1], self._first_group + rows.groups),
            values=np.insert(rows.gains, rows.starts[:-1], 1.0),
        )

    def _enter(self, chosen: Ints) -> int:
        if not len(chosen):
            return 0
        is_idle = self._idle > _MOST_IDLE
        is_idle[: self._fixed_count] = False
        self._program.delete_rows(np.flatnonzero(is_idle))
        rows = self._pool.take(chosen)
        self._program.add_rows(rows.limits, rows[1:])
        self._rows = np.append(self._rows[~is_idle], chosen)
        self._idle = np.append(self._idle[~is_idle], np.zeros(len(chosen), np.int64))
        return len(chosen)
