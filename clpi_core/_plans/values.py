"""The value of any plan against given events."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from clpi_core._contracts.events import PlannedEvent
from clpi_core._model.event import multiplied
from clpi_core._model.projects import Projects
from clpi_core._model.valuation import Valuation
from clpi_core._network.dijkstra import adjacency
from clpi_core._network.network import Network, is_worth_turning, turned
from clpi_core._network.plan_trees import (
    EventLengths,
    Forest,
    Repairs,
    Roads,
    Trips,
    count_changes,
    list_changes,
    new_buffers,
    new_forest,
    replan,
)
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import (
    SLACK,
    Flags,
    Floats,
    Ints,
    frozen,
    frozen_floats,
    frozen_ints,
    row_of_entry,
    take_rows,
)
from clpi_core._support.grouping import group_by

# Each target's tree is kept from plan to plan, if all the trees have no more nodes than this.
_MOST_KEPT_NODES = 10_000_000


class OutOfTimeError(Exception):
    """A long count was given up, since the time limit has passed."""


class WeighedEvent(NamedTuple):
    """An event, by what it multiplies the lengths of the user's elements by. Infinity closes."""

    #: How many times a day of it counts.
    days: float
    #: For each element, with nothing built.
    factors: Floats
    #: For each entry of the projects' elements, with that project built.
    repaired_factors: Floats


class _EventState(NamedTuple):
    lengths: EventLengths
    trips: Trips
    forest: Forest


def _with_fewest_targets(network: Network) -> Network:
    """One tree serves all the pairs of a target."""
    has_more_targets = is_worth_turning(network.targets, network.sources, times=1)
    return turned(network) if has_more_targets else network


class PlanValues:
    """As `EventsRequest` defines them, and with its attributes."""

    def __init__(
        self,
        solver: Solver,
        projects: Projects,
        valuation: Valuation,
        events: Sequence[WeighedEvent],
        prices: Floats | None = None,
        savings: Floats | None = None,
    ) -> None:
        instance = solver.instance
        adapted = solver.network()
        self.network = network = _with_fewest_targets(adapted.network)
        self.demand = frozen_floats(instance.demands())
        self.prices = frozen_floats(np.zeros(len(projects)) if prices is None else prices)
        self.savings = frozen_floats(
            np.zeros(len(projects.elements)) if savings is None else savings
        )
        self._projects = projects
        self._owners = row_of_entry(projects.starts)
        _, self._shared_elements = np.unique(projects.elements, return_inverse=True)
        self._most_savings = self._greatest_savings(np.ones(len(projects), bool))

        lengths = adapted.lengths
        self.is_step = valuation.is_step and not valuation.needs_no_route
        self.thresholds = frozen_floats(
            valuation.tops * (1 - SLACK) if self.is_step else valuation.tops
        )
        if valuation.needs_no_route:
            lengths = np.where(lengths < np.inf, 0.0, np.inf)
            self.thresholds = frozen(np.ones(len(self.demand)))

        # An arc with no element has the last one, which nothing changes.
        size = instance.own_element_count
        elements = np.where(network.elements < 0, size, network.elements % size)
        first_arcs, arcs = group_by(elements, size + 1)
        starts, slots = take_rows(first_arcs, projects.elements)
        entries = row_of_entry(starts)
        self.repair_arcs = frozen_ints(arcs[slots])
        self.repair_projects = frozen_ints(self._owners[entries])
        arc_starts, on_arc = group_by(self.repair_arcs, len(lengths))
        self._repairs = Repairs(
            frozen_ints(starts[projects.starts]),
            self.repair_arcs,
            self.repair_projects,
            arc_starts,
            on_arc,
        )
        tails, heads = network.tails, network.heads
        count = network.node_count
        self._roads = Roads(
            adjacency(tails, heads, count), adjacency(heads, tails, count), tails, heads
        )
        self._buffers = new_buffers(count, len(lengths))
        self._most_kept = _MOST_KEPT_NODES // max(len(events), 1)

        by_target = np.argsort(network.targets, kind="stable")
        counted = by_target[(self.demand[by_target] > 0) & np.isfinite(self.thresholds[by_target])]
        self.events: list[PlannedEvent] = []
        self._states: list[_EventState] = []
        for event in events:
            own = EventLengths(
                multiplied(lengths, np.append(event.factors, 1.0)[elements]),
                multiplied(lengths[self.repair_arcs], event.repaired_factors[entries]),
            )
            self._add_event(event.days / valuation.divisor, own, counted)
        #: The value of no plan.
        self.unplanned = self.value(())
        #: What the helped trips' whole lengths would count for, with every project built.
        self.least_travel = 0.0
        if not self.is_step:
            for each in self.events:
                self.least_travel += each.weight * (self.demand[each.pairs] * each.best_case).sum()

    def _trips_of(self, pairs: Ints) -> Trips:
        """For pairs in the order of their targets."""
        targets, firsts = np.unique(self.network.targets[pairs], return_index=True)
        return Trips(
            targets=frozen_ints(targets),
            starts=frozen_ints(np.append(firsts, len(pairs))),
            sources=frozen_ints(self.network.sources[pairs]),
            demand=frozen_floats(self.demand[pairs]),
            tops=frozen_floats(self.thresholds[pairs]),
            is_step=self.is_step,
        )

    def _new_state(self, lengths: EventLengths, pairs: Ints) -> _EventState:
        trips = self._trips_of(pairs)
        count = self.network.node_count
        rows = len(trips.targets) if 0 < len(trips.targets) * count <= self._most_kept else 1
        return _EventState(lengths, trips, new_forest(lengths, len(self._projects), count, rows))

    def _distances(self, state: _EventState, is_built: Flags) -> Floats:
        lengths, trips, forest = state
        return replan(self._roads, self._repairs, lengths, trips, self._buffers, forest, is_built)

    def _add_event(self, weight: float, lengths: EventLengths, pairs: Ints) -> None:
        """Keep it with just the pairs that some plan helps, if there are any."""
        state = self._new_state(lengths, pairs)
        worst = self._distances(state, np.zeros(len(self._projects), bool))
        best = self._distances(state, np.ones(len(self._projects), bool))
        is_helped = best < worst
        if self.is_step:
            is_helped &= worst >= state.trips.tops
        if not (weight > 0 and is_helped.any()):
            return
        self._states.append(self._new_state(lengths, pairs[is_helped]))
        self.events.append(
            PlannedEvent(
                weight=weight,
                lengths=lengths.unrepaired,
                repaired_lengths=lengths.repaired,
                pairs=frozen(pairs[is_helped]),
                best_case=frozen(best[is_helped]),
                worst_case=frozen(worst[is_helped]),
            )
        )

    def _flags(self, plan: Collection[int]) -> Flags:
        is_built = np.zeros(len(self._projects), bool)
        is_built[list(plan)] = True
        return is_built

    def _greatest_savings(self, is_built: Flags) -> Floats:
        """For each element of any project, the most that a built one spares it."""
        greatest = np.zeros(self._shared_elements.max(initial=-1) + 1)
        entries = np.flatnonzero(is_built[self._owners])
        np.maximum.at(greatest, self._shared_elements[entries], self.savings[entries])
        return greatest

    def value(self, plan: Collection[int]) -> float:
        is_built = self._flags(plan)
        parts = [
            self.prices[is_built].sum(),
            (self._most_savings - self._greatest_savings(is_built)).sum(),
        ]
        for event, state in zip(self.events, self._states, strict=True):
            trips = state.trips
            distances = self._distances(state, is_built)
            harms = distances >= trips.tops if self.is_step else distances - event.best_case
            parts.append(event.weight * (trips.demand * harms).sum())
        return math.fsum(parts)

    def changes(
        self, plan: Collection[int], among: Ints, is_late: Callable[[], bool] | None = None
    ) -> Floats:
        """Once `is_late` holds, a count that takes long raises `OutOfTimeError`."""
        is_built = self._flags(plan)
        assets = self._projects.assets
        built_on = np.full(assets.max(initial=-1) + 1, -1)
        built_on[assets[is_built]] = np.flatnonzero(is_built)
        rivals = np.where(is_built[among], -1, built_on[assets[among]])
        toggled = np.column_stack([among, rivals])

        prices = np.append(np.where(is_built, -self.prices, self.prices), 0.0)
        changes = prices[among] + prices[rivals] + self._added_damage(is_built, among, rivals)
        most_arcs = int(np.append(np.diff(self._repairs.starts), 0)[toggled].sum())
        for event, state in zip(self.events, self._states, strict=True):
            lengths, trips, forest = state
            if not np.array_equal(forest.is_built, is_built):
                self._distances(state, is_built)
            listed = list_changes(self._repairs, lengths, forest, toggled, most_arcs)
            while not count_changes(
                self._roads, self._repairs, lengths, trips, self._buffers, forest, listed
            ):
                if is_late is not None and is_late():
                    raise OutOfTimeError
            changes += event.weight * listed.added
        return changes

    def _added_damage(self, is_built: Flags, among: Ints, rivals: Ints) -> Floats:
        """What each change adds, from the two greatest savings that each element has now."""
        if not self.savings.any():
            return np.zeros(len(among))
        elements = self._shared_elements
        built = np.flatnonzero(is_built[self._owners])
        built = built[np.lexsort((-self.savings[built], elements[built]))]
        is_first = np.diff(elements[built], prepend=-1) > 0
        greatest = np.zeros(len(self._most_savings))
        greatest[elements[built[is_first]]] = self.savings[built[is_first]]
        giver = np.full(len(greatest), -2)
        giver[elements[built[is_first]]] = self._owners[built[is_first]]
        second = np.zeros(len(greatest))
        np.maximum.at(second, elements[built[~is_first]], self.savings[built[~is_first]])

        count = len(self._projects)
        is_given = giver >= 0
        lost = np.bincount(giver[is_given], (greatest - second)[is_given], count + 1)
        starts, entries = take_rows(self._projects.starts, among)
        change = row_of_entry(starts)
        own = elements[entries]
        left = np.where(giver[own] == rivals[change], second[own], greatest[own])
        gained = np.bincount(change, np.maximum(self.savings[entries] - left, 0.0), len(among))
        return np.where(is_built[among], lost[among], lost[rivals] - gained)
