"""The value of any plan of named projects against given events."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from clpi_core._contracts.events import PlannedEvent
from clpi_core._model.event import multiplied
from clpi_core._model.projects import Projects
from clpi_core._model.valuation import Valuation
from clpi_core._network.dijkstra import adjacency
from clpi_core._network.network import Network, end_counts, turned
from clpi_core._network.plan_trees import (
    EventLengths,
    Repairs,
    Roads,
    Trips,
    added_harms,
    capped_distances,
    new_labels,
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


class WeighedEvent(NamedTuple):
    """An event, by what it multiplies the lengths of the user's elements by. Infinity closes."""

    #: How many times a day of it counts.
    days: float
    #: For each element, with nothing built.
    factors: Floats
    #: For each entry of the projects' elements, with that project built.
    repaired_factors: Floats


def _with_fewest_targets(network: Network) -> Network:
    """One tree serves all the pairs of a target."""
    sources, targets = end_counts(network)
    return network if targets <= sources else turned(network)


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
        self._labels = new_labels(count, len(lengths))

        by_target = np.argsort(network.targets, kind="stable")
        counted = by_target[(self.demand[by_target] > 0) & np.isfinite(self.thresholds[by_target])]
        self.events: list[PlannedEvent] = []
        self._trips: list[Trips] = []
        for event in events:
            own = EventLengths(
                multiplied(lengths, np.append(event.factors, 1.0)[elements]),
                multiplied(lengths[self.repair_arcs], event.repaired_factors[entries]),
            )
            self._add_event(event.days / valuation.divisor, own, counted)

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

    def _distances(self, lengths: EventLengths, trips: Trips, is_built: Flags) -> Floats:
        return capped_distances(self._roads, self._repairs, lengths, trips, self._labels, is_built)

    def _add_event(self, weight: float, lengths: EventLengths, pairs: Ints) -> None:
        """Keep it with just the pairs that some plan helps, if there are any."""
        trips = self._trips_of(pairs)
        best = self._distances(lengths, trips, np.ones(len(self._projects), bool))
        worst = self._distances(lengths, trips, np.zeros(len(self._projects), bool))
        is_helped = best < worst
        if self.is_step:
            is_helped &= worst >= trips.tops
        if not (weight > 0 and is_helped.any()):
            return
        self._trips.append(self._trips_of(pairs[is_helped]))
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
        for event, trips in zip(self.events, self._trips, strict=True):
            lengths = EventLengths(event.lengths, event.repaired_lengths)
            distances = self._distances(lengths, trips, is_built)
            harms = distances >= trips.tops if self.is_step else distances - event.best_case
            parts.append(event.weight * (trips.demand * harms).sum())
        return math.fsum(parts)

    def changes(self, plan: Collection[int], among: Ints) -> Floats:
        is_built = self._flags(plan)
        assets = self._projects.assets
        built_on = np.full(assets.max(initial=-1) + 1, -1)
        built_on[assets[is_built]] = np.flatnonzero(is_built)
        rivals = np.where(is_built[among], -1, built_on[assets[among]])
        toggled = np.column_stack([among, rivals])

        prices = np.append(np.where(is_built, -self.prices, self.prices), 0.0)
        changes = prices[among] + prices[rivals] + self._added_damage(is_built, among, rivals)
        most_arcs = int(np.append(np.diff(self._repairs.starts), 0)[toggled].sum())
        for event, trips in zip(self.events, self._trips, strict=True):
            lengths = EventLengths(event.lengths, event.repaired_lengths)
            changes += event.weight * added_harms(
                self._roads,
                self._repairs,
                lengths,
                trips,
                self._labels,
                is_built,
                toggled,
                most_arcs,
            )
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
