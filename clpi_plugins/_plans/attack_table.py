"""What the attacks found so far say about every plan.

An attack that spends x on an element is matched, once that is hardened by a factor F, by spending
F x. So a plan z of zeros and ones leaves an attack of at most sum of x (1 + (F - 1) z), whatever
the weight functions. That is linear in z, and the least of it over the attacks bounds every plan.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import SLACK, PlanRequest
from clpi_plugins._plans.plan_program import Choice, Effort, PlanProgram

# The best plan's budget, in the program's units.
_SCALE = 1000.0
# A plan that does this many times better than the best one, against every known attack, is tried
# without asking how much better. That keeps the program's numbers near 1, whatever the factor.
_ESCAPE = 2.0
_FINITE_ESCAPE = 100.0


class AttackTable:
    """A row for each known attack, and a column for each project that any of them spends on."""

    def __init__(self, request: PlanRequest) -> None:
        self._request = request
        self._factor = request.factor
        self._column_of: dict[int, int] = {}
        self._costs = np.empty(0)
        self._spending = np.zeros((0, 0))
        #: The project of each column.
        self.projects: Ints = np.empty(0, np.int64)

    def __len__(self) -> int:
        return len(self._costs)

    def update(self) -> None:
        """Take in the attacks that were found since the last call."""
        new = self._request.attacks[len(self) :]
        if not new:
            return
        for attack in new:
            for project in attack.spending:
                self._column_of.setdefault(project, len(self._column_of))
        self.projects = np.array(list(self._column_of), np.int64)
        spending = np.zeros((len(self) + len(new), len(self.projects)))
        spending[: len(self), : self._spending.shape[1]] = self._spending
        for row, attack in enumerate(new, len(self)):
            spent = np.array(list(attack.spending.values()), float)
            spending[row, [self._column_of[project] for project in attack.spending]] = spent
            self._costs = np.append(self._costs, spent.sum())
        self._spending = spending

    def _surcharges(self, ceiling: float) -> tuple[Floats, Floats]:
        """Each attack's cost, and what each project adds to it, up to the ceiling."""
        costs = np.minimum(self._costs, ceiling)
        with np.errstate(invalid="ignore", over="ignore"):
            added = np.where(self._spending > 0, self._spending * (self._factor - 1), 0.0)
        return costs, np.minimum(added, (ceiling - costs)[:, None])

    def cheapest(self, plan: Iterable[int]) -> float:
        """The cost of the known attack that does best against a plan."""
        columns = [self._column_of[project] for project in plan if project in self._column_of]
        exposed = self._spending[:, columns].sum(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            totals = self._costs + np.where(exposed > 0, exposed * (self._factor - 1), 0.0)
        return float(totals.min())

    def cheapest_under(self, factors: Floats) -> float:
        """The same when the first columns harden by these factors, and the rest not at all."""
        resistance = np.ones(len(self.projects))
        resistance[: len(factors)] = factors
        return float((self._spending @ resistance).min(initial=math.inf))

    def best_swap(self, plan: Sequence[int], best: float) -> tuple[Ints, float]:
        """Of the plans that differ by one project, the best against the known attacks.

        Returns it, and the most that it can achieve. `best` is what some plan achieves.
        """
        costs, added = self._surcharges(best * _ESCAPE)
        is_inside = np.isin(self.projects, plan)
        inside = self.projects[is_inside]
        prices = self._request.projects.costs[self.projects]
        totals = costs + added[:, is_inside].sum(axis=1)
        hopes = []
        for column in np.flatnonzero(is_inside):
            without = totals - added[:, column]
            is_near = without <= (without.min() + added[without.argmin()].max())
            hope = (without[is_near, None] + added[is_near]).min(axis=0)
            left = self._request.projects.left(inside) + prices[column]
            hopes.append(np.where(is_inside | (prices > left), 0.0, hope))
        leaves, enters = np.unravel_index(np.argmax(hopes), np.shape(hopes))
        swapped = np.append(np.delete(inside, leaves), self.projects[enters])
        return swapped, float(np.max(hopes))

    def bound_by_one(self) -> float:
        """No plan does better, even against one attack that it may know beforehand."""
        if self._factor == math.inf:
            return math.inf
        projects = self._request.projects.only(self.projects)
        dearest = np.array([projects.most(row) for row in self._spending])
        with np.errstate(over="ignore"):
            return float((self._costs + dearest * (self._factor - 1)).min()) * (1 + SLACK)

    def best_plan(
        self, best: float, upper: float, effort: Effort | None, time_left: Callable[[], float]
    ) -> Choice | None:
        """The plan that does best against the known attacks; with no `effort`, a fractional one.

        `best` is what some plan achieves, and `upper` a bound on all that is known already.
        """
        from scipy import sparse

        if effort and upper < best * _FINITE_ESCAPE:
            ceiling = upper
        elif self._factor == math.inf:
            ceiling = best * _ESCAPE
        else:
            ceiling = best * _FINITE_ESCAPE
        costs, added = self._surcharges(ceiling)
        unit = best / _SCALE
        # What HiGHS would drop is taken for granted, which keeps the bound true.
        is_tiny = added < 1e-8 * unit
        costs = costs + (added * is_tiny).sum(axis=1)
        added = added * ~is_tiny
        # The last column is the least budget.
        is_last = np.arange(len(self.projects) + 1) == len(self.projects)
        program = PlanProgram(
            profits=is_last.astype(float),
            matrix=sparse.csr_array(np.column_stack([-added / unit, np.ones(len(costs))])),
            limits=costs / unit,
            uppers=np.where(is_last, ceiling / unit, 1.0),
            projects=self._request.projects.only(self.projects),
        )
        choice = program.maximise(effort, time_left) if effort else _relaxed(program, time_left)
        if choice is None:
            return None
        bound = choice.bound * unit
        return choice._replace(bound=bound if bound < ceiling else math.inf)


def _relaxed(plans: PlanProgram, time_left: Callable[[], float]) -> Choice | None:
    """The duals mix the attacks, and the best plan against that mixture is the bound."""
    program = plans.built()
    if not program.solve(time_left):
        return None
    mixture = program.duals[1:]
    bound = math.inf
    if mixture.sum() > 0:
        added = plans.projects.most(-(plans.matrix.T @ mixture)[:-1])
        bound = float(mixture @ plans.limits + added) / mixture.sum() * (1 + SLACK)
    return Choice(np.clip(program.values[:-1], 0, 1), bound, True)
