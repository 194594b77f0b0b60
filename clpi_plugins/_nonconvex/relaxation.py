"""A linear program in which each element is a mixture of budget levels.

A column is an element at one level of gain, and its value is that level's share in the mixture.

    minimise    the sum of share * the level's cost
    subject to  sum of share * min((level - offset)+ / height, 1) >= 1   for each path's row
                sum of an element's shares <= 1                          (its convexity row)

With levers, those alone have a cost, and a link row keeps an element's mean cost within what it
feels.

Rows and columns are both generated. Rows come from the core's search of the network and from
`covers`, and their halved sums from `odd_sums`. Columns come from the same inner optimum that the
certificate is checked with. The program is only ever solved roughly, by a first-order method.

Invariants:

- `bound` is what `multipliers` prove, so it holds however rough the duals are.
- The columns are sorted by element and level, and include the levels of a feasible budget.
"""

import copy
from typing import Any

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Covers, Mixture, Multipliers, Paths, Request, lagrangian
from clpi_plugins._blocking.top_up import most_felt
from clpi_plugins._nonconvex.covers import weakest_rows
from clpi_plugins._nonconvex.odd_sums import violated_sums
from clpi_plugins._nonconvex.rows import Rows
from clpi_plugins._programs.primal_dual import Columns, Matrix, PrimalDual, with_links

_MOST_NEW_ROWS = 1500
# A column is dropped after this many solves in which it was idle.
_MOST_COLUMN_AGE = 3
_LEAST_SHARE = 1e-4
_DEAREST = 1e9  # In units of the mean budget.
# With levers, a level costs at most so many times a feasible budget. The certificate knows of no
# such limit, so duals that lean on it prove nothing.
_MOST_SPENT = 100


class Relaxation:
    """The linear program. Its `bound` is the best since the floors last rose."""

    def __init__(self, request: Request, context: Context, feasible: Floats) -> None:
        self._gains = request.gains
        self._context = context
        self._solver = PrimalDual()
        self._unit = float(feasible.sum() / np.count_nonzero(feasible))
        self._rows = Rows(request)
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
        self._has_new_rows = False
        self.objective = 0.0
        self.bound = 0.0
        self.multipliers: Multipliers | None = None
        self.mixture = self._mixture()
        self.is_solved = False

    def __copy__(self) -> "Relaxation":
        """A copy that goes its own way. Its parts are flat, so each is copied once."""
        twin = object.__new__(Relaxation)
        vars(twin).update({name: copy.copy(part) for name, part in vars(self).items()})
        return twin

    def raise_floors(self, request: Request, rise: Floats) -> None:
        """Go on with a request in which each element has this much gain already."""
        self._gains = request.gains
        self._rows.drop_sums()
        self._rows.lower_offsets(request, rise)
        levels = self._levels
        self._levels = levels - rise[self._elements]
        self._keep_columns(self._levels > 1e-9 * levels)
        self.bound = 0.0
        self.multipliers = None
        self.mixture = self._mixture()

    def add_covers(self, request: Request, covers: Covers) -> None:
        """Add the rows that the core found for `mixture`."""
        self._rows.add(request, covers.paths, covers.offsets)
        self._has_new_rows |= len(covers.paths) > 0

    def add_violated_rows(self, request: Request) -> int:
        """Add the rows of the pool that the mixture violates most, and return the work done."""
        candidates = np.flatnonzero(request.deficits)
        paths = request.paths.take(candidates)
        deficits = request.deficits[candidates]
        coverages = np.empty(len(paths))
        offsets = np.zeros(len(paths.elements))
        terms = weakest_rows(
            self.mixture, paths.starts, paths.elements, deficits, coverages, offsets
        )
        violated = np.flatnonzero(coverages < 1 - self._tolerance)
        chosen = violated[np.lexsort((-deficits[violated], coverages[violated]))][:_MOST_NEW_ROWS]
        entries = Paths(paths.starts, np.arange(len(offsets)), 0).take(chosen).elements
        self._rows.add(request, candidates[chosen], offsets[entries])
        self._has_new_rows |= len(chosen) > 0
        return 2 * terms + 10 * len(offsets)

    def add_violated_sums(self, rng: np.random.Generator) -> int:
        """Add sums of rows that the mixture violates, and return the work done."""
        mixture = self.mixture
        rows = copy.copy(self._rows)
        rows.drop_sums()
        matrix = rows.matrix(mixture.starts, mixture.gains)
        sums, work = violated_sums(matrix, mixture.shares, rng)
        self._rows.add_sums(sums)
        self._has_new_rows |= len(sums) > 0
        return work

    def solve(self, request: Request, feasible: Floats, sweeps: int) -> int:
        """Solve roughly and add columns. Returns the work done, in rough nanoseconds.

        `feasible` blocks every path, so its levels keep the program feasible.
        """
        need = float(request.deficits.max())
        self._add_columns(np.minimum(request.gain(feasible), need))
        work = self._improve(sweeps) + self._price(request, need, float(feasible.sum()))
        if self._levers is None:
            costs = self._gains.inverse(self._levels, self._elements)
            objective = float((costs * self._shares).sum())
        else:
            objective = float(self.lever_budget.sum())
        is_tight = abs(objective - self.bound) <= max(self._context.gap / 2, 1e-7) * objective
        self.is_solved = is_tight and not self._has_new_rows
        self._has_new_rows = False
        self._keep_columns(self._column_ages < _MOST_COLUMN_AGE)
        self._rows.drop_idle()
        self.objective = objective
        self.mixture = self._mixture()
        return work

    def _improve(self, sweeps: int) -> int:
        """Move the shares and duals towards an optimum, and return the work done.

        The matrix has the paths' rows and their sums first, and then the convexity rows.
        """
        rows = self._rows
        starts = np.searchsorted(self._elements, np.arange(len(self._gains) + 1))
        mixed = np.flatnonzero(np.diff(starts))
        columns = len(self._levels)
        matrix = rows.matrix(starts, self._levels)
        matrix = Matrix(
            np.append(matrix.starts, matrix.starts[-1] + starts[mixed + 1]),
            np.append(matrix.columns, np.arange(columns, dtype=np.uint32)),
            np.append(matrix.values, np.full(columns, -1, np.float32)),
        )
        costs = self._gains.inverse(self._levels, self._elements)
        costs = np.minimum(costs, _DEAREST * self._unit) / self._unit
        lowers = np.concatenate([np.ones(len(rows.duals)), -np.ones(len(mixed))])
        duals = np.concatenate([rows.duals, self._convexity_duals[mixed]])
        if self._levers is None:
            violation = self._solver.improve(
                matrix, Columns.linear(costs), lowers, self._shares, duals, sweeps
            )
        else:
            violation = self._improve_with_levers(matrix, costs, lowers, duals, mixed, sweeps)
        self._tolerance = min(max(violation, 0.0) + 1e-5, 1e-2)
        self._convexity_duals[:] = 0.0
        self._convexity_duals[mixed] = duals[len(rows.duals) :]
        rows.set_duals(duals[: len(rows.duals)])
        self._column_ages = np.where(self._shares > 0, 0, self._column_ages + 1)
        # Levers must be linked anew on each solve.
        fixed_work = 300_000 if self._levers is None else 3_000_000
        return 2 * sweeps * len(matrix.values) + fixed_work

    def _improve_with_levers(
        self, matrix: Matrix, costs: Floats, lowers: Floats, duals: Floats, mixed: Ints, sweeps: int
    ) -> float:
        assert self._levers is not None
        count = len(costs)
        charges = costs / self._levers.strongest[self._elements]
        free = Columns.linear(np.zeros(count))
        linked = with_links(matrix, free, self._levers, self._elements, charges)
        x = np.append(self._shares, self.lever_budget / self._unit)
        y = np.append(duals, self._link_duals[mixed])
        lowers = np.append(lowers, np.zeros(len(mixed)))
        violation = self._solver.improve(*linked, lowers, x, y, 3 * sweeps)
        self._shares = x[:count]
        self.lever_budget = x[count:] * self._unit
        self._link_duals[:] = 0.0
        duals[:] = y[: len(duals)]
        self._link_duals[mixed] = y[len(duals) :]
        return violation

    def _prices(self) -> Floats | None:
        """The price of each element's felt budget, or None if there are no levers.

        The prices start as the link rows' duals. What those leave of a lever's worth goes to the
        elements that need it.
        """
        if self._levers is None:
            return None
        strengths = self._levers.strengths
        prices = self._levers.fair(self._link_duals / self._levers.strongest)
        rows = self._rows
        values = rows.duals[: len(rows)] / rows.heights
        need = np.bincount(rows.paths.elements, values[rows.paths.owners()], len(prices))
        need = need * np.where(np.isin(np.arange(len(need)), self._elements), 0.01, 1.0)
        for _ in range(3):
            unused = np.maximum(1 - strengths.T @ prices, 0.0)
            room = unused / np.maximum(strengths.T @ need, 1e-100)
            least_room = np.minimum.reduceat(room[strengths.indices], strengths.indptr[:-1])
            prices = prices + need * least_room
        return self._levers.fair(prices)

    def _price(self, request: Request, need: float, feasible_total: float) -> int:
        """Work out the bound that the duals prove, and add the levels that would pay."""
        found = self._rows.multipliers(self._unit, self._prices())
        paths = request.paths.take(found.paths)
        deficits = request.deficits[found.paths]
        bound, budgets, profits = lagrangian(
            self._gains, paths, deficits, found.values, found.offsets, found.prices, found.sums
        )
        if bound > self.bound:
            self.bound = bound
            self.multipliers = found
        terms = len(paths.elements)
        if found.sums is not None:
            terms += int(np.diff(paths.starts)[found.sums.rows].sum())
        pays = profits > (self._convexity_duals + self._tolerance / 10) * self._unit
        if self._levers is not None:  # What is all but free would be taken without end.
            budgets = np.minimum(budgets, most_felt(request, _MOST_SPENT * feasible_total))
        self._add_columns(np.where(pays, np.minimum(self._gains.gain(budgets), need), 0.0))
        return 100 * (terms + len(budgets)) + 300_000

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

    def _mixture(self) -> Mixture:
        used = self._shares > _LEAST_SHARE * min(self._tolerance * 100, 1.0)
        starts = np.searchsorted(self._elements[used], np.arange(len(self._gains) + 1))
        floors = np.zeros(len(self._gains))
        return Mixture(starts, self._levels[used], self._shares[used], floors)
