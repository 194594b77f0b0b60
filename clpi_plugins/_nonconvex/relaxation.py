"""A linear program in which each element is a mixture of budget levels.

A column is an element at one level of gain, and its value is that level's share in the mixture.

    minimise    the sum of share * the level's cost
    subject to  sum of share * min((level - offset)+ / height, 1) >= 1   for each path's row
                sum of an element's shares <= 1                          (its convexity row)

With levers, those alone have a cost, and a link row keeps an element's mean cost within what it
feels.

Rows and columns are both generated: rows by `covers`, and columns by the same inner optimum that
the certificate is checked with. The program is only ever solved roughly, by a first-order method.

Invariants:

- `bound` is what `multipliers` prove, so it holds however rough the duals are. It never falls.
- The columns are sorted by element and level, and include the levels of a feasible budget.
- `_offsets` has a value for each entry of the rows' paths, in their order.
"""

from typing import Any

import numpy as np

from clpi_core.kernels import Floats, Ints, kernel
from clpi_core.oracles import Context, Multipliers, Paths, Request, lagrangian
from clpi_plugins._blocking.top_up import most_felt
from clpi_plugins._nonconvex.covers import weakest_rows
from clpi_plugins._nonconvex.mixture import Mixture
from clpi_plugins._programs.primal_dual import SWEEPS, Columns, Matrix, PrimalDual, with_links

_PRICINGS = 3  # Rounds of columns for each round of rows.
_MOST_NEW_ROWS = 1500
# A row or a column is dropped after this many solves in which it was idle.
_MOST_ROW_AGE = 3
_MOST_COLUMN_AGE = 6
_WELL_COVERED = 1.8  # A path covered this many times over is not searched for a cover row.
_LEAST_SHARE = 1e-4
_DEAREST = 1e9  # In units of the mean budget.


class Relaxation:
    """The linear program. Its `bound` is the best so far, and `multipliers` prove it."""

    def __init__(self, request: Request, context: Context, feasible: Floats) -> None:
        self._gains = request.gains
        self._context = context
        self._solver = PrimalDual()
        self._unit = float(feasible.sum() / np.count_nonzero(feasible))
        # Per row, and the offsets per entry of the rows.
        self._paths, self._row_ages = np.empty((2, 0), np.int64)
        self._heights, self._duals, self._offsets = np.empty((3, 0))
        # Per column, sorted by element and level.
        self._elements, self._column_ages = np.empty((2, 0), np.int64)
        self._levels, self._shares = np.empty((2, 0))
        # Per element: the dual of the row that keeps its shares' sum to 1 at most.
        self._convexity_duals = np.zeros(len(self._gains))
        self._levers = request.levers
        self._link_duals = np.zeros(len(self._gains))
        #: With levers, their budget in the fractional solution.
        self.lever_budget = np.zeros(request.budget_size)
        self._tolerance = 1e-2
        self._with_offsets = False
        self.objective = 0.0
        self.bound = 0.0
        self.multipliers: Multipliers | None = None
        self.mixture = self._mixture()
        self.is_solved = False

    def step(self, request: Request, feasible: Floats) -> int:
        """Add rows, then columns, and return the work done, in rough nanoseconds.

        `feasible` blocks every path, so its levels keep the program feasible.
        """
        held = len(self._paths)
        self._most_felt = most_felt(request, float(feasible.sum()))
        work = self._add_violated_rows(request)
        rows = request.paths.take(self._paths)
        need = float(request.deficits.max())
        self._add_columns(np.minimum(request.gain(feasible), need))
        for _ in range(_PRICINGS):
            if self._context.time_left() > 0:
                work += self._solve_roughly(rows) + self._price(request, rows, need)
        if self._levers is None:
            costs = self._gains.inverse(self._levels, self._elements)
            objective = float((costs * self._shares).sum())
        else:
            objective = float(self.lever_budget.sum())
        is_tight = abs(objective - self.bound) <= max(self._context.gap / 2, 1e-7) * objective
        self.is_solved = is_tight and self._with_offsets and len(self._paths) == held
        # Covers pay only once the plain rows have stopped raising the objective fast.
        if objective < 1.02 * self.objective:
            self._with_offsets = True
        self._drop_idle(rows)
        self.objective = objective
        self.mixture = self._mixture()
        return work

    def _add_violated_rows(self, request: Request) -> int:
        """Add the rows that the mixture violates most, and return the work done."""
        pool = request.paths
        well_covered = _WELL_COVERED if self._with_offsets else 0.0
        coverages = np.empty(len(pool))
        offsets = np.zeros(len(pool.elements))
        terms = weakest_rows(
            self.mixture,
            pool.starts,
            pool.elements,
            request.deficits,
            well_covered,
            coverages,
            offsets,
        )
        violated = np.flatnonzero(coverages < 1 - self._tolerance)
        violated = violated[np.lexsort((-request.deficits[violated], coverages[violated]))]
        # Paths that are equally covered mostly differ in ways that do not matter yet.
        is_fresh = np.diff(coverages[violated], prepend=-1) > 0
        is_rare = len(violated) < len(self._paths) // 2 + _MOST_NEW_ROWS // 3
        chosen = violated[is_fresh | (coverages[violated] == 0) | is_rare][:_MOST_NEW_ROWS]
        entries = Paths(pool.starts, np.arange(len(offsets)), 0).take(chosen)
        heights = request.deficits[chosen] - entries.totals(offsets)
        self._paths = np.concatenate([self._paths, chosen])
        self._heights = np.concatenate([self._heights, heights])
        self._offsets = np.concatenate([self._offsets, offsets[entries.elements]])
        self._duals = np.concatenate([self._duals, np.zeros(len(chosen))])
        self._row_ages = np.concatenate([self._row_ages, np.zeros_like(chosen)])
        return 2 * terms + 10 * len(offsets)

    def _solve_roughly(self, rows: Paths) -> int:
        """Move the shares and duals towards an optimum, and return the work done.

        The matrix has the paths' rows first, and then the convexity rows.
        """
        starts = np.searchsorted(self._elements, np.arange(len(self._gains) + 1))
        mixed = np.flatnonzero(np.diff(starts))
        columns = len(self._levels)
        room = int(np.diff(starts)[rows.elements].sum()) + columns
        row_starts = np.zeros(len(rows) + len(mixed) + 1, np.int64)
        matrix = Matrix(row_starts, np.empty(room, np.uint32), np.empty(room, np.float32))
        _fill_rows(
            rows.starts, rows.elements, self._offsets, self._heights, starts, self._levels, matrix
        )
        first = row_starts[len(rows)]
        end = first + columns
        row_starts[len(rows) + 1 :] = first + starts[mixed + 1]
        matrix.columns[first:end] = np.arange(columns)
        matrix.values[first:end] = -1
        matrix = Matrix(row_starts, matrix.columns[:end], matrix.values[:end])

        costs = self._gains.inverse(self._levels, self._elements)
        costs = np.minimum(costs, _DEAREST * self._unit) / self._unit
        lowers = np.concatenate([np.ones(len(rows)), -np.ones(len(mixed))])
        duals = np.concatenate([self._duals, self._convexity_duals[mixed]])
        if self._levers is None:
            violation = self._solver.improve(
                matrix, Columns.linear(costs), lowers, self._shares, duals
            )
        else:
            violation = self._improve_with_levers(matrix, costs, lowers, duals, mixed)
        self._tolerance = min(max(violation, 0.0) + 1e-5, 1e-2)
        self._convexity_duals[:] = 0.0
        self._duals = duals[: len(rows)]
        self._convexity_duals[mixed] = duals[len(rows) :]
        self._row_ages = np.where(self._duals > 0, 0, self._row_ages + 1)
        self._column_ages = np.where(self._shares > 0, 0, self._column_ages + 1)
        # Levers must be linked anew on each solve.
        fixed_work = 300_000 if self._levers is None else 3_000_000
        return int(2 * SWEEPS * end) + fixed_work

    def _improve_with_levers(
        self, matrix: Matrix, costs: Floats, lowers: Floats, duals: Floats, mixed: Ints
    ) -> float:
        assert self._levers is not None
        count = len(costs)
        charges = costs / self._levers.strongest[self._elements]
        free = Columns.linear(np.zeros(count))
        linked = with_links(matrix, free, self._levers, self._elements, charges)
        x = np.append(self._shares, self.lever_budget / self._unit)
        y = np.append(duals, self._link_duals[mixed])
        lowers = np.append(lowers, np.zeros(len(mixed)))
        violation = self._solver.improve(*linked, lowers, x, y, 3 * SWEEPS)
        self._shares = x[:count]
        self.lever_budget = x[count:] * self._unit
        self._link_duals[:] = 0.0
        duals[:] = y[: len(duals)]
        self._link_duals[mixed] = y[len(duals) :]
        return violation

    def _prices(self, rows: Paths) -> Floats | None:
        """The price of each element's felt budget, or None if there are no levers.

        The prices start as the link rows' duals. What those leave of a lever's worth goes to the
        elements that need it.
        """
        if self._levers is None:
            return None
        strengths = self._levers.strengths
        prices = self._levers.fair(self._link_duals / self._levers.strongest)
        need = np.bincount(rows.elements, (self._duals / self._heights)[rows.owners()], len(prices))
        need = need * np.where(np.isin(np.arange(len(need)), self._elements), 0.01, 1.0)
        for _ in range(3):
            unused = np.maximum(1 - strengths.T @ prices, 0.0)
            room = unused / np.maximum(strengths.T @ need, 1e-100)
            least_room = np.minimum.reduceat(room[strengths.indices], strengths.indptr[:-1])
            prices = prices + need * least_room
        return self._levers.fair(prices)

    def _price(self, request: Request, rows: Paths, need: float) -> int:
        """Work out the bound that the duals prove, and add the levels that would pay."""
        values = self._duals * self._unit / self._heights
        deficits = request.deficits[self._paths]
        prices = self._prices(rows)
        bound, budgets, profits = lagrangian(
            self._gains, rows, deficits, values, self._offsets, prices
        )
        if bound > self.bound:
            counts = values > 0
            offsets = self._offsets[counts[rows.owners()]]
            self.bound = bound
            self.multipliers = Multipliers(self._paths[counts], values[counts], offsets, prices)
        pays = profits > (self._convexity_duals + self._tolerance / 10) * self._unit
        if self._levers is not None:  # What is all but free would be taken without end.
            budgets = np.minimum(budgets, self._most_felt)
        self._add_columns(np.where(pays, np.minimum(self._gains.gain(budgets), need), 0.0))
        return 100 * (len(rows.elements) + len(budgets)) + 300_000

    def _add_columns(self, levels: Floats) -> None:
        """Add a column for each element's level, unless that is 0 or has a column already."""
        is_new = levels > 0
        is_held = np.abs(levels[self._elements] - self._levels) <= 1e-12 * self._levels
        is_new[self._elements[is_held]] = False
        self._column_ages[is_held] = 0
        new = np.flatnonzero(is_new)
        self._elements = np.concatenate([self._elements, new])
        self._levels = np.concatenate([self._levels, levels[new]])
        self._shares = np.concatenate([self._shares, np.zeros(len(new))])
        self._column_ages = np.concatenate([self._column_ages, np.zeros_like(new)])
        self._keep_columns(np.lexsort((self._levels, self._elements)))

    def _keep_columns(self, kept: Any) -> None:
        self._elements = self._elements[kept]
        self._levels = self._levels[kept]
        self._shares = self._shares[kept]
        self._column_ages = self._column_ages[kept]

    def _drop_idle(self, rows: Paths) -> None:
        self._keep_columns(self._column_ages < _MOST_COLUMN_AGE)
        kept = self._row_ages < _MOST_ROW_AGE
        self._paths = self._paths[kept]
        self._row_ages = self._row_ages[kept]
        self._heights = self._heights[kept]
        self._duals = self._duals[kept]
        self._offsets = self._offsets[kept[rows.owners()]]

    def _mixture(self) -> Mixture:
        used = self._shares > _LEAST_SHARE * min(self._tolerance * 100, 1.0)
        starts = np.searchsorted(self._elements[used], np.arange(len(self._gains) + 1))
        return Mixture(starts, self._levels[used], self._shares[used])


@kernel
def _fill_rows(
    starts: Ints,
    elements: Ints,
    offsets: Floats,
    heights: Floats,
    columns: Ints,
    levels: Floats,
    out: Matrix,
) -> None:
    """Write each row's coverage by each level. Element e's levels start at ``columns[e]``."""
    used = 0
    for row in range(len(heights)):
        for entry in range(starts[row], starts[row + 1]):
            for column in range(columns[elements[entry]], columns[elements[entry] + 1]):
                if levels[column] > offsets[entry]:
                    out.columns[used] = column
                    out.values[used] = min((levels[column] - offsets[entry]) / heights[row], 1.0)
                    used += 1
        out.starts[row + 1] = used
