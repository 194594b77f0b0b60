"""A linear program with a column per element and a row for each path that may be binding."""

import abc

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Paths, RefusalError, Request
from clpi_plugins._shared.highs import Model

# A row that has been slack for this many solves is dropped, and comes back if it is violated.
_PATIENCE = 2
_MOST_RETURNS = 2
# Costs are kept within what HiGHS resolves, as multiples of the unit of budget.
_DEAREST = 1e9


def require_shapes(context: Context, *allowed: str) -> None:
    if others := sorted(set(context.gains.shapes.tolist()) - set(allowed)):
        raise RefusalError(
            f"it takes {' and '.join(allowed)} functions only, and some here are of shape "
            f"{others[0]!r}; use auto or local-search"
        )


class PathProgram(abc.ABC):
    """Lengths and budgets are in units of the problem's own, so that scale does not matter."""

    def __init__(self, request: Request, context: Context) -> None:
        self.gains, self.context, self.model = request.gains, context, Model()
        self.need = float(request.deficits.max())
        self.budget_unit = 0.0
        self.column_of = np.full(len(self.gains), -1)
        self.elements = np.empty(0, np.int64)
        self._costs = np.empty(0)
        # Per row. One that stands for no path has path -1, and is never dropped.
        self.row_paths = np.empty(0, np.int64)
        self._row_lowers, self._row_ages = np.empty(0), np.empty(0, np.int64)
        self._drops = np.empty(0, np.int64)

    @abc.abstractmethod
    def _add_elements(self, elements: Ints) -> Ints:
        """Add a column for each element, and return those columns."""

    @abc.abstractmethod
    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        """These paths' rows: the coefficient of each entry, and each right-hand side."""

    @abc.abstractmethod
    def _unmet(self, request: Request) -> Ints:
        """The paths whose rows the last solution would violate."""

    def values(self) -> Floats:
        """Each element's value in the last solution."""
        values = np.zeros(len(self.gains))
        solved = self.elements[self.column_of[self.elements] < len(self.model.values)]
        values[solved] = self.model.values[self.column_of[solved]]
        return values

    def _scaled(self, costs: Floats) -> Floats:
        return np.minimum(costs, _DEAREST * self.budget_unit) / self.budget_unit

    def add_columns(self, costs: Floats, uppers: Floats, entries: tuple | None = None) -> Ints:
        if not self.budget_unit and costs.any():
            self.budget_unit = float(np.quantile(costs[costs > 0], 0.25, method="lower"))
        self._costs = np.concatenate([self._costs, costs])
        return self.model.add_columns(
            self._scaled(costs) if costs.any() else costs, uppers, entries
        )

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._costs[columns] = costs
        self.model.set_costs(columns, self._scaled(costs))

    def add_rows(self, paths: Ints, lowers: Floats, entries: tuple | None) -> Ints:
        self.row_paths = np.concatenate([self.row_paths, paths])
        self._row_lowers = np.concatenate([self._row_lowers, lowers])
        self._row_ages = np.concatenate([self._row_ages, np.zeros(len(paths), np.int64)])
        return self.model.add_rows(lowers, entries)

    def add_paths(self, request: Request, rows: Ints) -> int:
        is_held = np.zeros(len(request.paths) + 1, bool)
        is_held[self.row_paths] = True
        rows = rows[~is_held[rows] & (request.deficits[rows] > 0)]
        if len(rows):
            paths = request.paths.take(rows)
            new = np.unique(paths.elements[self.column_of[paths.elements] < 0])
            self.column_of[new] = self._add_elements(new)
            self.elements = np.concatenate([self.elements, new])
            coefficients, lowers = self._rows(request, rows, paths)
            self.add_rows(
                rows, lowers, (paths.starts, self.column_of[paths.elements], coefficients)
            )
        return len(rows)

    def solve(self, request: Request) -> bool:
        """Solve over all the request's paths. False if time ran out or HiGHS failed."""
        self._drops = np.concatenate(
            [self._drops, np.zeros(len(request.paths) - len(self._drops), int)]
        )
        self._drop_slack_rows()
        self.add_paths(request, np.arange(request.known, len(request.paths)))
        while self.model.solve(self.context.time_left):
            if not self._rescale() and not self.add_paths(request, self._unmet(request)):
                is_slack = self.model.activities > self._row_lowers * (1 + 1e-6)
                self._row_ages = np.where(is_slack, self._row_ages + 1, 0)
                return True
        return False

    def _rescale(self) -> bool:
        """Change the unit of budget if the solution's costs are far from it."""
        values = self.model.values[self._costs > 0]
        typical = float(self._costs[self._costs > 0] @ values) / max(float(values.sum()), 1e-300)
        if typical == 0 or 1e-3 < typical / self.budget_unit < 1e4:
            return False
        self.budget_unit = typical
        self.set_costs(np.arange(len(self._costs)), self._costs)
        return True

    def _drop_slack_rows(self) -> None:
        doomed = (self._row_ages >= _PATIENCE) & (self.row_paths >= 0)
        doomed[doomed] = self._drops[self.row_paths[doomed]] < _MOST_RETURNS
        if doomed.any():
            self._drops[self.row_paths[doomed]] += 1
            self.model.delete_rows(doomed)
            self.row_paths = self.row_paths[~doomed]
            self._row_lowers, self._row_ages = self._row_lowers[~doomed], self._row_ages[~doomed]

    def binding(self) -> tuple[Ints, Floats]:
        """The paths with a positive dual, and those duals in budget."""
        rows = np.flatnonzero((self.row_paths >= 0) & (self.model.duals > 0))
        return self.row_paths[rows], self.model.duals[rows] * self.budget_unit
