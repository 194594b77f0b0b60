"""A linear program with a column per element and a row for each path that may be binding."""

import abc

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import Context, Paths, Program, Request
from clpi_plugins._blocking.top_up import most_felt

# A slack row is dropped and comes back if it is violated, but not for ever, which could cycle.
_MOST_DROPS = 10
_FEW_ROWS = 100
_LEADING_SHARE = 0.15  # Of a path's elements, on which no other path may be worse off.
# Costs are kept within what HiGHS resolves, as multiples of the unit of budget.
_DEAREST = 1e7
_MOST_RESCALINGS = 8
_HEADROOM = 100.0
#: A row that asks for less than this share of the common unit of length gets its own.
FINEST_ROW = 1e-3


def _in_range(values: Floats) -> Floats:
    """The coefficients, clipped to the range that HiGHS takes.

    The program may be rough, since its answer is topped up and its bound worked out anew.
    """
    values = np.clip(values, -Program.LARGEST, Program.LARGEST)
    return np.where(np.abs(values) > Program.SMALLEST, values, 0.0)


class PathProgram(abc.ABC):
    """A linear program that adds the paths' rows as they are violated.

    Each row and column has a unit of its own size, so that scale does not matter.

    With levers, those are the first columns and alone have a cost. What an element's columns would
    cost is then at most what it feels, by a link row of its own.

    Attributes
    ----------
    need
        The largest deficit.
    most_budget
        Far more than the optimum, and so more than any element takes.
    tops
        The most that each element needs to gain, and can with that budget.
    """

    def __init__(self, request: Request, context: Context, feasible_total: float) -> None:
        self.gains = request.gains
        self.context = context
        self.model = Program()
        self._levers = request.levers
        self._felt_per_budget = most_felt(request, 1.0)
        self.need = float(request.deficits.max())
        self.most_budget = min(_HEADROOM * feasible_total, 1e300)
        self.tops = self._tops_within(self.most_budget)
        self.budget_unit = 0.0
        self._rescalings = 0
        self.column_of = np.full(len(self.gains), -1)
        self.elements = np.empty(0, np.int64)
        self._costs = np.empty(0)
        # Each row's path. A link row has -2 - element here, and any other row that stands for no
        # path has -1. Those rows are never dropped.
        self.row_paths = np.empty(0, np.int64)
        self._row_lowers = np.empty(0)
        self._slack_rows = np.empty(0, np.int64)
        self._drops, self._owners = np.empty((2, 0), np.int64)
        if request.levers is not None:
            count = len(request.levers)
            self.budget_unit = feasible_total / _HEADROOM
            self.model.add_columns(np.ones(count), np.inf)
            self._costs = np.zeros(count)
            self._owners = np.full(count, -1)

    @abc.abstractmethod
    def _add_elements(self, elements: Ints) -> Ints:
        """Add a column for each element, and return those columns."""

    @abc.abstractmethod
    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        """These paths' rows: the coefficient of each entry, and each right-hand side."""

    @abc.abstractmethod
    def gain(self) -> Floats:
        """Each element's gain in the last solution."""

    @abc.abstractmethod
    def _unmet(self, request: Request) -> Ints:
        """The paths whose rows the last solution would violate."""

    def ease(self, request: Request) -> bool:
        """Take up lower deficits of the same paths, and say whether it could."""
        return False

    def set_lowers(self, rows: Ints, lowers: Floats) -> None:
        self._row_lowers[rows] = lowers
        self.model.set_lowers(rows, lowers)

    def _tops_within(self, budget: float) -> Floats:
        return np.clip(self.gains.gain(budget * self._felt_per_budget), 1e-300, self.need)

    def suits(self, feasible_total: float) -> bool:
        """Whether the columns' units are still right, now that the optimum is near this total."""
        if self.most_budget / _HEADROOM**2 <= feasible_total <= self.most_budget / 2:
            return True
        budget = min(_HEADROOM * feasible_total, 1e300)
        with np.errstate(over="ignore"):
            ratios = self._tops_within(budget) / self.tops
        if self._levers is not None or ((ratios > 1) | (ratios < 1 / _HEADROOM)).any():
            return False
        self.most_budget = max(self.most_budget, budget)
        return True

    def values(self) -> Floats:
        """Each element's value in the last solution."""
        values = np.zeros(len(self.gains))
        solved = self.elements[self.column_of[self.elements] < len(self.model.values)]
        values[solved] = self.model.values[self.column_of[solved]]
        return values

    def spending(self, columns: Ints) -> Floats:
        """What the last solution spends on these columns."""
        return self._costs[columns] * self.model.values[columns]

    def _scaled(self, costs: Floats) -> Floats:
        return np.minimum(costs, _DEAREST * self.budget_unit) / self.budget_unit

    def add_columns(
        self, owners: Ints, costs: Floats, uppers: Floats, entries: tuple | None = None
    ) -> Ints:
        """Add columns and return their numbers. Each belongs to the element in `owners`."""
        if not self.budget_unit and costs.any():
            self.budget_unit = float(np.quantile(costs[costs > 0], 0.25, method="lower"))
        self._costs = np.concatenate([self._costs, costs])
        if self._levers is None:
            if costs.any():
                costs = self._scaled(costs)
            return self.model.add_columns(costs, uppers, entries)
        self._owners = np.concatenate([self._owners, owners])
        columns = self.model.add_columns(np.zeros(len(costs)), uppers, entries)
        self.set_costs(columns, costs)
        return columns

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._costs[columns] = costs
        if self._levers is None:
            self.model.set_costs(columns, self._scaled(costs))
            return
        owners = self._owners[columns]
        link_of = np.zeros(len(self.gains), np.int64)
        link_of[-2 - self.row_paths[self.row_paths < -1]] = np.flatnonzero(self.row_paths < -1)
        units = self.budget_unit * self._felt_per_budget[owners]
        self.model.set_coefficients(link_of[owners], columns, _in_range(-costs / units))

    def _add_links(self, elements: Ints) -> None:
        if self._levers is not None:
            links = self._levers.strengths[elements]
            shares = links.data / np.repeat(self._felt_per_budget[elements], np.diff(links.indptr))
            self.add_rows(
                -2 - elements,
                np.zeros(len(elements)),
                (links.indptr, links.indices, _in_range(shares)),
            )

    def lever_budget(self) -> Floats | None:
        """The levers' budget in the last solution."""
        if self._levers is None:
            return None
        return self.model.values[: len(self._levers)] * self.budget_unit

    def prices(self) -> Floats | None:
        """With levers, what a unit of each element's felt budget is worth."""
        if self._levers is None:
            return None
        prices = np.zeros(len(self.gains))
        links = np.flatnonzero(self.row_paths < -1)
        prices[-2 - self.row_paths[links]] = self.model.duals[links]
        return self._levers.fair(prices / self._felt_per_budget)

    def add_rows(self, paths: Ints, lowers: Floats, entries: tuple | None) -> Ints:
        self.row_paths = np.concatenate([self.row_paths, paths])
        self._row_lowers = np.concatenate([self._row_lowers, lowers])
        return self.model.add_rows(lowers, entries)

    def add_paths(self, request: Request, rows: Ints) -> int:
        """Add a row for each of these paths that needs one, and return how many were added."""
        rows = rows[~self._is_held(request)[rows] & (request.deficits[rows] > 0)]
        if len(rows):
            paths = request.paths.take(rows)
            new = np.unique(paths.elements[self.column_of[paths.elements] < 0])
            if len(new):
                self._add_links(new)
                self.column_of[new] = self._add_elements(new)
                self.elements = np.concatenate([self.elements, new])
            coefficients, lowers = self._rows(request, rows, paths)
            self.add_rows(
                rows,
                lowers,
                (paths.starts, self.column_of[paths.elements], _in_range(coefficients)),
            )
        return len(rows)

    def solve(self, request: Request) -> bool:
        """Solve over all the request's paths. False if time ran out or HiGHS failed."""
        self._drops = np.concatenate(
            [self._drops, np.zeros(len(request.paths) - len(self._drops), int)]
        )
        self._rescalings = 0
        self._drop_slack_rows()
        self.add_paths(request, self._worst_unmet(request))
        while self.model.solve(self.context.time_left):
            if not self._rescale() and not self.add_paths(request, self._worst_unmet(request)):
                is_slack = self.model.activities > self._row_lowers * (1 + 1e-6)
                self._slack_rows = np.flatnonzero(is_slack & (self.row_paths >= 0))
                return True
        return False

    def _worst_unmet(self, request: Request) -> Ints:
        """The violated paths to add next: all of them if they are few, else the worst."""
        rows = self._unmet(request)
        rows = rows[~self._is_held(request)[rows]]
        if len(rows) < _FEW_ROWS:
            return rows
        # A pivot costs more with every row, and most violated paths are mended with the worst.
        paths = request.paths.take(rows)
        owners = paths.owners()
        lacking = (request.deficits[rows] - paths.totals(self.gain()))[owners]
        worst = np.full(len(self.gains), -np.inf)
        np.maximum.at(worst, paths.elements, lacking)
        leads = np.bincount(owners, lacking >= worst[paths.elements]) / np.diff(paths.starts)
        return rows[leads >= _LEADING_SHARE]

    def _is_held(self, request: Request) -> Flags:
        is_held = np.zeros(len(request.paths) + 1, bool)
        is_held[self.row_paths[self.row_paths >= 0]] = True
        return is_held

    def _rescale(self) -> bool:
        """Change the unit of budget if the solution's costs are far from it."""
        if self._levers is not None:
            return False
        values = self.model.values[self._costs > 0]
        spent = float((self._costs[self._costs > 0] * values).sum())
        typical = spent / max(float(values.sum()), 1e-300)
        is_near = 1e-2 * self.budget_unit < typical < 1e2 * self.budget_unit
        if typical == 0 or is_near or self._rescalings == _MOST_RESCALINGS:
            return False
        self.budget_unit = typical
        self._rescalings += 1
        self.set_costs(np.arange(len(self._costs)), self._costs)
        return True

    def _drop_slack_rows(self) -> None:
        rows = self._slack_rows
        self._slack_rows = self._slack_rows[:0]
        rows = rows[self._drops[self.row_paths[rows]] < _MOST_DROPS]
        self._drops[self.row_paths[rows]] += 1
        self.model.delete_rows(rows)
        self.row_paths = np.delete(self.row_paths, rows)
        self._row_lowers = np.delete(self._row_lowers, rows)

    def binding(self) -> tuple[Ints, Floats]:
        """The paths with a positive dual, and those duals in budget."""
        rows = np.flatnonzero((self.row_paths >= 0) & (self.model.duals > 0))
        return self.row_paths[rows], self.model.duals[rows] * self.budget_unit
