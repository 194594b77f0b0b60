"""The assignment of a problem's trips, for any lengths that its links are given."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from concurrent.futures import Executor

import attrs
import numpy as np

from clpi_core._model.congestion import LinkCurves
from clpi_core._model.instance import Instance
from clpi_core._model.queues import arc_bases, curves_at
from clpi_core._network.dijkstra import adjacency
from clpi_core._network.network import is_worth_turning
from clpi_core._network.traffic.interface import Assignment, Equilibrium
from clpi_core._network.traffic.loads import Loads, set_loads, sums_of
from clpi_core._network.traffic.orders import NO_ORDERS, Orders, orders_by_distance
from clpi_core._network.traffic.pace import Pace
from clpi_core._network.traffic.routes import RouteFlows, Swept, Trips, joined, no_routes, sweep
from clpi_core._network.traffic.shifts import shift_flows
from clpi_core._network.trees import Roads
from clpi_core._support.arrays import Floats, Ints, frozen, frozen_floats, frozen_ints, row_of_entry

# Trips that were just put on new routes are shifted until their excess is this share of the travel.
_FIRST_EXCESS = 1e-3
# From this relative gap on, the nodes' order by distance changes little.
_ORDERING_GAP = 1e-2
# Threads share out the groups in blocks of about so many arcs times trees, however many they are.
_BLOCK_WORK = 150_000
# The rounding of a gap, as a share of the travel.
_ROUNDING = 2e-15


@attrs.frozen(kw_only=True, eq=False)
class RoutedFlows(Equilibrium):
    """With all that another assignment needs to start from them."""

    routes: RouteFlows = attrs.field(repr=False)
    orders: Orders = attrs.field(repr=False)
    #: Those of the assignment that found them.
    pairs: Ints = attrs.field(repr=False)


class RouteAssignment(Assignment):
    """It keeps each pair's routes. A sweep adds the shortest, and the flows are then shifted."""

    def __init__(self, instance: Instance, limits: Floats) -> None:
        """`limits` has the distance at which each pair stays at home."""
        self._instance = instance
        tails, heads, _ = instance.graph.arcs()
        edges, bases = arc_bases(instance)
        self.bases = frozen(bases)
        self.edges = frozen(edges)
        #: Whether the trees grow from the targets, against the arcs.
        self.is_turned = _is_turned(instance)
        if self.is_turned:
            tails, heads = heads, tails
        size = len(instance.no_through)
        self.tails = frozen_ints(tails)
        self.heads = frozen_ints(heads)
        no_through = frozen(instance.no_through)
        self._roads = Roads(
            adjacency(tails, heads, size), np.empty(0), no_through, frozen(np.zeros(size))
        )
        #: The problem's pair at each position of `trips`.
        self.pairs, self.trips = _grouped(instance, limits, is_turned=self.is_turned)
        self.demand = float(self.trips.demand.sum())
        groups = len(self.trips.firsts) - 1
        step = _BLOCK_WORK // (len(edges) + 1) + 1
        self._blocks = [(first, min(first + step, groups)) for first in range(0, groups, step)]
        self.sweep_work = groups * len(edges) + len(self.pairs)

    def with_limits(self, limits: Floats) -> RouteAssignment:
        """For the same trips, so that it can start from this one's equilibria."""
        changed = copy.copy(self)
        changed.trips = self.trips._replace(limits=frozen_floats(limits[self.pairs]))
        return changed

    def curves(self, factors: Floats) -> LinkCurves:
        return curves_at(self._instance, factors)

    def roads_at(self, lengths: Floats) -> Roads:
        return self._roads._replace(lengths=lengths[self._roads.leaving.arcs])

    def steps(
        self, curves: LinkCurves, start: Equilibrium | None = None, pool: Executor | None = None
    ) -> Iterator[RoutedFlows]:
        curves = self._checked(curves)
        if start is None:
            routes, orders = no_routes(len(self.pairs)), NO_ORDERS
        else:
            own = self._own(start)
            routes, orders = own.routes, own.orders
        distances = np.empty(len(self.pairs))
        loads = Loads(*np.empty((3, len(self.edges))))
        pace = Pace()
        has_moved = False
        while True:
            set_loads(curves, routes, loads)
            swept = self._sweep(routes, orders, loads.lengths, distances, pool)
            pace.count_sweep(self.sweep_work + len(swept.routes.arcs))
            if swept.has_moved and has_moved:
                raise ValueError("the curves are so steep that a length overflows")
            has_moved = swept.has_moved
            if has_moved:
                set_loads(curves, swept.routes, loads)
                sums = sums_of(curves, loads, swept.routes.home, self.trips.limits)
                target = _FIRST_EXCESS * sums.travel
            else:
                found = self._measured(curves, loads, routes, orders, swept.excess, pace.work)
                if not len(orders) and found.relative_gap <= _ORDERING_GAP:
                    roads = self.roads_at(loads.lengths)
                    orders = orders_by_distance(roads, self.trips.root_starts, self.trips.roots)
                    found = attrs.evolve(found, orders=orders)
                yield found
                if pace.is_over(found.gap, found.relative_gap):
                    return
                target = pace.excess_to_leave()
            routes = swept.routes
            most = pace.most_shifting()
            done = shift_flows(curves, loads, routes, self.trips, distances, target, most)
            pace.count_shifting(done)

    def _own(self, found: Equilibrium) -> RoutedFlows:
        if not (isinstance(found, RoutedFlows) and found.pairs is self.pairs):
            raise ValueError("these flows are not of this assignment")
        return found

    def _checked(self, curves: LinkCurves) -> LinkCurves:
        """The kernels trust their input, and a plugin may have made these curves."""
        table = np.array(curves, float)
        if table.shape != (4, len(self.edges)):
            raise ValueError(f"the curves need a value for each of the {len(self.edges)} arcs")
        checked = LinkCurves(*table)
        is_in_range = table.min(initial=0.0) >= 0 and np.isfinite(table[1:]).all()
        if not (is_in_range and checked.capacity.all() and checked.power.min(initial=1) >= 1):
            raise ValueError("the curves have a value that is out of range")
        return checked

    def _sweep(
        self,
        routes: RouteFlows,
        orders: Orders,
        lengths: Floats,
        distances: Floats,
        pool: Executor | None,
    ) -> Swept:
        leaving, _, no_through, _ = self._roads

        def sweep_block(groups: tuple[int, int]) -> Swept:
            return sweep(
                leaving,
                no_through,
                self.tails,
                lengths,
                self.trips,
                groups,
                orders,
                routes,
                distances,
            )

        if len(self._blocks) == 1:
            return sweep_block(self._blocks[0])
        parts = list((map if pool is None else pool.map)(sweep_block, self._blocks))
        return Swept(
            joined([part.routes for part in parts]),
            sum(part.excess for part in parts),
            any(part.has_moved for part in parts),
        )

    def _measured(
        self,
        curves: LinkCurves,
        loads: Loads,
        routes: RouteFlows,
        orders: Orders,
        excess: float,
        work: int,
    ) -> RoutedFlows:
        travel, beyond, stayed, at_home, power = sums_of(
            curves, loads, routes.home, self.trips.limits
        )
        gap = max(excess, 0.0)
        objective = travel + at_home - beyond
        # docs/algorithms.md proves the bracket.
        radius = math.sqrt((gap + _ROUNDING * travel) * (power + 1) / 4)
        return RoutedFlows(
            volumes=frozen(loads.volumes.copy()),
            lengths=frozen(loads.lengths.copy()),
            total=travel + at_home - gap,
            low=objective - gap + max(math.sqrt(beyond) - radius, 0.0) ** 2,
            high=objective + (math.sqrt(beyond) + radius) ** 2,
            gap=gap,
            relative_gap=gap / (travel or at_home or 1.0),
            objective=objective,
            stayed=stayed,
            work=work,
            routes=routes,
            orders=orders,
            pairs=self.pairs,
        )

    def costs_of_staying(self, found: Equilibrium, curves: LinkCurves) -> Floats:
        routes = self._own(found).routes
        owners = row_of_entry(routes.starts)
        free = np.bincount(owners, curves.free[routes.arcs], len(routes.flows))
        limits = self.trips.limits[row_of_entry(routes.firsts)]
        costs = routes.flows * np.maximum(limits - free, 0.0)
        links = self.edges[routes.arcs]
        return np.bincount(links, costs[owners], len(self._instance.elements)).astype(float)


def _is_turned(instance: Instance) -> bool:
    if instance.has_sets:
        return instance.any_target is not None
    return is_worth_turning(instance.sources, instance.targets, times=1)


def _grouped(instance: Instance, limits: Floats, *, is_turned: bool) -> tuple[Ints, Trips]:
    """The pairs that have trips, in the order of their roots. A set is one root."""
    roots, ends, is_member = instance.sources, instance.targets, instance.any_source
    if is_turned:
        roots, ends, is_member = ends, roots, instance.any_target
    pairs = np.flatnonzero(instance.demands() > 0)
    if is_member is None:
        pairs = pairs[np.argsort(roots[pairs], kind="stable")]
        nodes, firsts = np.unique(roots[pairs], return_index=True)
        root_starts = np.arange(len(nodes) + 1)
    else:
        nodes = np.flatnonzero(is_member)
        firsts = np.zeros(1, np.int64)
        root_starts = np.array([0, len(nodes)])
    return pairs, Trips(
        firsts=frozen_ints(np.append(firsts, len(pairs))),
        root_starts=frozen_ints(root_starts),
        roots=frozen_ints(nodes),
        ends=frozen_ints(ends[pairs]),
        demand=frozen_floats(instance.demands()[pairs]),
        limits=frozen_floats(limits[pairs]),
    )
