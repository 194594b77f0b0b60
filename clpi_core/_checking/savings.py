"""What each project saves in a year: alone, and as a part of a plan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clpi_core._checking.dijkstra import new_labels, out_arcs
from clpi_core._checking.shortening import Harms, Log, Shortenings, Steps, harms_taken
from clpi_core._model.event import multiplied
from clpi_core._model.hazard import Effects, HazardEvent, steps_up
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList
from clpi_core._support.arrays import SLACK, Floats, Ints, row_of_entry, starts_of, take_rows
from clpi_core._support.errors import muted
from clpi_core._support.grouping import group_by


class _Network(NamedTuple):
    """One in which any route may be taken, and each pair runs from a root to one node."""

    node_count: int
    tails: Ints
    heads: Ints
    lengths: Floats
    #: The link of each of the first arcs. The others have none.
    links: Ints
    roots: Ints
    ends: Ints


def _plain_network(instance: Instance) -> _Network:
    """A node that allows no way through has a twin to arrive at. A set has a node of its own."""
    tails, heads, links, fixed_lengths = instance.arcs()
    count = len(instance.no_through)
    barred = np.flatnonzero(instance.no_through)
    arrival = np.arange(count)
    arrival[barred] = count + np.arange(len(barred))
    any_source, any_target = count + len(barred), count + len(barred) + 1
    all_tails, all_heads = [tails, barred], [arrival[heads], arrival[barred]]
    if instance.any_source is not None:
        all_heads.append(np.flatnonzero(instance.any_source))
        all_tails.append(np.full(len(all_heads[-1]), any_source))
    if instance.any_target is not None:
        all_tails.append(arrival[instance.any_target])
        all_heads.append(np.full(len(all_tails[-1]), any_target))
    tails, heads = np.concatenate(all_tails), np.concatenate(all_heads)
    lengths = np.zeros(len(tails))
    lengths[: len(links)] = fixed_lengths + instance.weights.base[links]

    from_any, to_any = instance.is_any()
    roots = np.where(from_any, any_source, instance.sources)
    ends = np.where(to_any, any_target, arrival[instance.targets])
    if len(np.unique(ends)) < len(np.unique(roots)):
        tails, heads, roots, ends = heads, tails, ends, roots
    return _Network(any_target + 1, tails, heads, lengths, links, roots, ends)


def _counting(instance: Instance, of: str, before: Floats) -> tuple[Floats, Floats, Floats]:
    """For pairs with these distances today: the `slope`, `top` and `full` of a unit of demand."""
    total = float(instance.demands().sum()) or 1.0
    thresholds = instance.goal.thresholds(before)
    ones = np.ones(len(before))
    if of == "cut_off":
        return 0 * ones, np.inf * ones, ones
    if of == "share":
        return 0 * ones, (thresholds - instance.goal.epsilon) * (1 - SLACK), ones / total
    if of == "delay":
        with np.errstate(invalid="ignore"):
            return ones / total, thresholds, (thresholds - before).clip(0) / total
    money = instance.money
    assert money is not None
    longest_detour = money.trip / money.time if money.time else np.inf
    return money.time * ones, before + longest_detour, money.trip * ones


def _steps_leaving_out_each(first: int, end: int, depth: int) -> list[tuple[int, int, int]]:
    """Steps over projects. An empty one at p comes once all but p are built, and in their order.

    Each half is built while the other is split again, so a project is built only a few times.
    """
    if end - first == 1:
        return [(depth, first, first)]
    middle = (first + end) // 2
    return [
        (depth, middle, end),
        *_steps_leaving_out_each(first, middle, depth + 1),
        (depth, first, middle),
        *_steps_leaving_out_each(middle, end, depth + 1),
    ]


class _Repairs(NamedTuple):
    """For each link of some projects that an event reaches, in the order of the projects."""

    #: The project's position among those that are asked about.
    owners: Ints
    links: Ints
    factors: Floats
    spared_damage: Floats


class Savings:
    """Of one figure, against these events. `before` has the pairs' distances today."""

    def __init__(
        self,
        instance: Instance,
        events: Sequence[HazardEvent],
        projects: ProjectList,
        of: str,
        before: Floats,
    ) -> None:
        with muted():
            self._events = [(event, event.unraised_effects()) for event in events]
        self._link_count = len(instance.elements)
        self._projects = projects
        self._counts_damage = of == "loss"
        self._network = network = _plain_network(instance)
        is_barred = np.zeros(network.node_count, bool)
        self._graph = out_arcs(network.tails, network.heads, network.lengths, is_barred)
        self._slot_of_arc = np.argsort(self._graph.arcs)
        self._arcs_by_link = group_by(network.links, self._link_count)
        demand = instance.demands()
        slope, top, full = _counting(instance, of, before)
        pairs = np.flatnonzero(np.isfinite(before) & (demand > 0))
        pairs = pairs[np.lexsort((network.ends[pairs], network.roots[pairs]))]
        self._by_root = np.split(pairs, np.flatnonzero(np.diff(network.roots[pairs])) + 1)
        with np.errstate(invalid="ignore"):
            self._harms = before, demand * slope, top, demand * full

    def alone(self, chosen: Sequence[int]) -> Floats:
        """What each saves if nothing else is built."""
        saved = np.zeros(len(chosen))
        if not len(chosen):
            return saved
        steps = [(0, at, at + 1) for at in range(len(chosen))]
        for event, unraised in self._events:
            repairs = self._repairs(event, unraised, chosen)
            taken = self._harms_taken(event, unraised, repairs, len(chosen), steps)
            spared = np.bincount(repairs.owners, repairs.spared_damage, len(chosen))
            saved += event.days_a_year * taken
            saved += event.frequency * spared
        return saved

    def within(self, plan: Sequence[int]) -> Floats:
        """How much less the plan saves without each."""
        lost = np.zeros(len(plan))
        if not len(plan):
            return lost
        steps = [(0, 0, len(plan)), *_steps_leaving_out_each(0, len(plan), 0)]
        lacks_one = np.array([first == end for _, first, end in steps])
        for event, unraised in self._events:
            repairs = self._repairs(event, unraised, plan)
            taken = self._harms_taken(event, unraised, repairs, len(plan), steps)
            lost += event.days_a_year * (taken[0] - taken[lacks_one])
            lost += event.frequency * _damage_without_each(repairs, len(plan))
        return lost

    def _repairs(self, event: HazardEvent, unraised: Effects, chosen: Sequence[int]) -> _Repairs:
        projects = self._projects
        starts, entries = take_rows(projects.starts, chosen)
        is_reached, at = event.positions_of(projects.elements[entries])
        owners = row_of_entry(starts)[is_reached]
        raises = projects.raises[list(chosen)][owners]
        factors, spared = np.zeros((2, len(at)))
        with muted():
            for step in steps_up(at, raises):
                raised = event.effects(at[step], raises[step])
                factors[step] = raised.factors
                if self._counts_damage:
                    spared[step] = unraised.damage[at[step]] - raised.damage
        return _Repairs(owners, event.links[at], factors, spared)

    def _harms_taken(
        self,
        event: HazardEvent,
        unraised: Effects,
        repairs: _Repairs,
        count: int,
        steps: list[tuple[int, int, int]],
    ) -> Floats:
        """In one day of the event, after each step over so many projects."""
        network = self._network
        factors = np.ones(self._link_count)
        factors[event.links] = unraised.factors
        lengths = network.lengths.copy()
        on_links = slice(len(network.links))
        lengths[on_links] = multiplied(lengths[on_links], factors[network.links])
        graph = self._graph._replace(lengths=lengths[self._graph.arcs])

        arc_starts, by_link = self._arcs_by_link
        starts, slots = take_rows(arc_starts, repairs.links)
        arcs, repair = by_link[slots], row_of_entry(starts)
        repaired = multiplied(network.lengths[arcs], repairs.factors[repair])
        is_shorter = repaired < lengths[arcs]
        arcs, repair, repaired = arcs[is_shorter], repair[is_shorter], repaired[is_shorter]
        taken = np.zeros(len(steps))
        if not len(arcs):
            return taken
        shortenings = Shortenings(network.tails[arcs], self._slot_of_arc[arcs], repaired)
        borders = np.searchsorted(repairs.owners[repair], np.arange(count + 1))
        depths, firsts, ends = np.array(steps).T
        in_order = Steps(depths.copy(), borders[firsts], borders[ends])

        labels = new_labels(network.node_count)
        capacity = (depths.max() + 2) * network.node_count + len(arcs)
        log = Log(np.empty(capacity, np.int64), np.empty(capacity))
        for pairs in filter(len, self._by_root):
            of_node = starts_of(np.bincount(network.ends[pairs], minlength=network.node_count))
            harms = Harms(of_node, *(each[pairs] for each in self._harms))
            root = int(network.roots[pairs[0]])
            taken += harms_taken(graph, labels, log, root, harms, shortenings, in_order)
        return taken


def _damage_without_each(repairs: _Repairs, count: int) -> Floats:
    """A link loses the saving of its best project, and has that of the next best instead."""
    order = np.lexsort((-repairs.spared_damage, repairs.links))
    links, spared = repairs.links[order], repairs.spared_damage[order]
    is_best = np.diff(links, prepend=-1) > 0
    has_next = np.diff(links, append=-1) == 0
    lost = spared - np.where(has_next, np.roll(spared, -1), 0.0)
    return np.bincount(repairs.owners[order][is_best], lost[is_best], count).astype(float)
