"""Plans that repair a whole route. Where no project helps alone, single changes never find one."""

from __future__ import annotations

import collections
from collections.abc import Iterator

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import EventsRequest, PlannedEvent
from clpi_plugins._plans.polishing import Plan

# Routes are followed to so many targets, from so many pairs of each, with the most at stake.
_MOST_TARGETS = 8
_MOST_PAIRS = 500
_MOST_PLANS = 8
# The longest arc costs this share of the dearest, so that the shorter of two equal routes wins.
_LENGTH_TOLL = 1e-3


class _CheapestRoutes:
    """In one event. A project on several arcs has an equal part of its cost on each."""

    def __init__(self, request: EventsRequest, event: PlannedEvent) -> None:
        from scipy.sparse import csr_array

        network, projects = request.network, request.projects
        open_arcs = np.flatnonzero(np.isfinite(event.lengths))
        is_reopened = np.isinf(event.lengths[request.repair_arcs])
        is_reopened &= np.isfinite(event.repaired_lengths)
        is_reopened &= projects.costs[request.repair_projects] <= projects.left()
        repairing = request.repair_projects[is_reopened]
        arcs = np.append(open_arcs, request.repair_arcs[is_reopened])
        needs = np.append(np.full(len(open_arcs), -1), repairing)
        lengths = np.append(event.lengths[open_arcs], event.repaired_lengths[is_reopened])
        parts = projects.costs[repairing] / np.bincount(repairing)[repairing]
        tolls = np.append(np.zeros(len(open_arcs)), parts / (parts.max(initial=0.0) or 1.0))
        tolls += _LENGTH_TOLL * (lengths / (lengths.max(initial=0.0) or 1.0) + 1e-6)

        size = network.node_count
        ends = network.heads[arcs].astype(np.int64) * size + network.tails[arcs]
        order = np.lexsort((tolls, ends))
        self._ends, cheapest = np.unique(ends[order], return_index=True)
        self._needs = needs[order[cheapest]]
        self._size = size
        places = tuple(each.astype(np.int32) for each in np.divmod(self._ends, size))
        self._backward = csr_array((tolls[order[cheapest]], places), (size, size))

    def needed(self, sources: Ints, target: int) -> Iterator[Plan]:
        """For each source, the projects on its cheapest route."""
        from scipy.sparse.csgraph import dijkstra

        _, onward = dijkstra(self._backward, indices=target, return_predecessors=True)
        known: dict[int, Plan] = {}
        for source in sources.tolist():
            nodes = [source]
            while nodes[-1] not in known and onward[nodes[-1]] >= 0:
                nodes.append(int(onward[nodes[-1]]))
            plan = known.setdefault(nodes.pop(), frozenset())
            for node in reversed(nodes):
                arc = np.searchsorted(self._ends, int(onward[node]) * self._size + node)
                if self._needs[arc] >= 0:
                    plan = plan | {int(self._needs[arc])}
                known[node] = plan
            yield plan


def _stakes(request: EventsRequest, event: PlannedEvent) -> Floats:
    """The most that each of its pairs can be spared."""
    spared = 1.0 if request.of == "share" else event.worst_case - event.best_case
    return event.weight * request.demand[event.pairs] * spared


def route_plans(request: EventsRequest) -> list[Plan]:
    """The allowed plans that each give the most harmed pairs their cheapest route."""
    network = request.network
    served: dict[Plan, float] = collections.defaultdict(float)
    for event in request.events:
        if not len(event.pairs):
            continue
        routes = _CheapestRoutes(request, event)
        stakes = _stakes(request, event)
        targets = network.targets[event.pairs]
        by_target = np.bincount(targets, stakes)
        for target in np.argsort(-by_target, kind="stable")[:_MOST_TARGETS].tolist():
            own = np.flatnonzero(targets == target)
            own = own[np.argsort(-stakes[own], kind="stable")[:_MOST_PAIRS]]
            if len(own):
                plans = routes.needed(network.sources[event.pairs[own]], target)
                for plan, stake in zip(plans, stakes[own].tolist(), strict=True):
                    served[plan] += stake
    allowed = [plan for plan in served if plan and request.projects.allows(plan)]
    return sorted(allowed, key=lambda plan: -served[plan])[:_MOST_PLANS]
