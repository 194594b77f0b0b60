"""The groups of pairs in all the events, and the search for their violated rows on all threads."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import EventsRequest, PlannedEvent
from clpi_plugins._plans.repair_flows import (
    WORK,
    Groups,
    RepairedRoads,
    Rows,
    best_routes,
    list_rows,
    new_prices,
)
from clpi_plugins._support.chains import adjacency

# Below this many nodes reached in one round, threads cost more than they save.
_WORTH_THREADS = 10_000
# One call of the kernel takes so many groups, so that the time limit is noticed.
_GROUPS_AT_ONCE = 256
_ENTRIES_AT_ONCE = 1 << 16


def _repaired_roads(request: EventsRequest, event: PlannedEvent, is_usable: Flags) -> RepairedRoads:
    network = request.network
    open_arcs = np.flatnonzero(np.isfinite(event.lengths))
    is_shorter = event.repaired_lengths < event.lengths[request.repair_arcs]
    repairs = np.flatnonzero(is_shorter & is_usable[request.repair_projects])
    arcs = np.append(open_arcs, request.repair_arcs[repairs])
    tails, heads = network.tails[arcs], network.heads[arcs]
    return RepairedRoads(
        leaving=adjacency(tails, heads, network.node_count),
        entering=adjacency(heads, tails, network.node_count),
        tails=tails,
        heads=heads,
        lengths=np.append(event.lengths[open_arcs], event.repaired_lengths[repairs]),
        projects=np.append(np.full(len(open_arcs), -1), request.repair_projects[repairs]),
    )


class _EventGroups:
    """One event's pairs, grouped by the assets that their best routes wait for.

    No pair's harm counts beyond `most_harm`, which keeps the rows at the size of the answer.
    """

    def __init__(
        self,
        request: EventsRequest,
        event: PlannedEvent,
        is_usable: Flags,
        codes: Ints,
        most_harm: float,
    ) -> None:
        network = request.network
        self._roads = _repaired_roads(request, event, is_usable)
        self._state = new_prices(network.node_count, len(self._roads.tails))
        sources, targets = network.sources[event.pairs], network.targets[event.pairs]
        best, needs = best_routes(self._roads, self._state, sources, targets, codes)
        weights = event.weight * request.demand[event.pairs]
        is_share = request.of == "share"
        caps = event.worst_case
        is_helped = best < caps
        best = np.minimum(best, caps)
        if is_share:
            harms = weights
            unavoidable = weights[~is_helped]
        else:
            with np.errstate(over="ignore"):
                caps = np.minimum(caps, best + np.maximum(most_harm / weights, best))
            harms = weights * (caps - best)
            unavoidable = weights * np.maximum(best - event.best_case, 0.0)
        #: The value that is left with every usable project.
        self.least = float(unavoidable.sum())

        pairs = np.flatnonzero(is_helped & (harms > 0))
        pairs = pairs[np.lexsort((needs[pairs], targets[pairs]))]
        is_first = np.ones(len(pairs), bool)
        is_first[1:] = (np.diff(targets[pairs]) != 0) | (needs[pairs][1:] != needs[pairs][:-1])
        group_of = np.cumsum(is_first) - 1
        #: What each group adds to the value at its worst.
        self.worths = np.bincount(group_of, harms[pairs]).astype(float)
        self._groups = Groups(
            targets=targets[pairs[is_first]],
            starts=np.append(np.flatnonzero(is_first), len(pairs)),
            sources=sources[pairs],
            best_case=best[pairs],
            caps=caps[pairs],
            weights=weights[pairs] / self.worths[group_of],
            is_share=is_share,
        )
        size = _ENTRIES_AT_ONCE + len(is_usable)
        self._rows = Rows(
            groups=np.empty(_GROUPS_AT_ONCE, np.int64),
            tops=np.empty(_GROUPS_AT_ONCE),
            starts=np.empty(_GROUPS_AT_ONCE + 1, np.int64),
            projects=np.empty(size, np.int64),
            gains=np.empty(size),
        )

    @property
    def work(self) -> int:
        return int(self._state.counts[WORK])

    def violated(
        self,
        first: int,
        shares: Floats,
        built: Floats,
        harms: Floats,
        time_left: Callable[[], float],
    ) -> list[Rows]:
        """Its groups are numbered from `first` on."""
        harms = harms[first : first + len(self.worths)]
        chosen = np.flatnonzero(harms < 1)
        buffer = self._rows
        found = []
        while len(chosen) and time_left() > 0:
            batch = chosen[:_GROUPS_AT_ONCE]
            taken, count = list_rows(
                self._roads, self._groups, self._state, batch, shares, built, harms, buffer
            )
            chosen = chosen[taken:]
            end = buffer.starts[count]
            found.append(
                Rows(
                    groups=first + buffer.groups[:count],
                    tops=buffer.tops[:count].copy(),
                    starts=buffer.starts[: count + 1].copy(),
                    projects=buffer.projects[:end].copy(),
                    gains=buffer.gains[:end].copy(),
                )
            )
        return found


class Point(NamedTuple):
    """A solution of the linear program."""

    #: How much of each project is built, and how much of its worst harm each group has.
    built: Floats
    harms: Floats


class EventRows:
    """The groups of all the events, numbered on from one event to the next."""

    def __init__(
        self, request: EventsRequest, is_usable: Flags, most_harm: float, pool: Executor | None
    ) -> None:
        assets = request.projects.assets
        codes = np.random.default_rng(0).integers(1, 1 << 62, assets.max(initial=0) + 1)[assets]
        self._events = [
            _EventGroups(request, event, is_usable, codes, most_harm) for event in request.events
        ]
        self._pool = pool
        self._last_work = 0
        sizes = [len(event.worths) for event in self._events]
        self._firsts = np.cumsum([0, *sizes]).tolist()
        self.worths = np.concatenate([np.empty(0), *(event.worths for event in self._events)])
        self.least = sum(event.least for event in self._events)

    @property
    def work(self) -> int:
        """How many nodes all its searches have reached."""
        return sum(event.work for event in self._events)

    def violated(self, shares: Floats, point: Point, time_left: Callable[[], float]) -> list[Rows]:
        """The rows that flows at these shares give, and that leave a group above its `harms`."""

        def of_event(at: int) -> list[Rows]:
            return self._events[at].violated(self._firsts[at], shares, *point, time_left)

        before = self.work
        positions = range(len(self._events))
        if self._pool is not None and self._last_work > _WORTH_THREADS:
            parts = list(self._pool.map(of_event, positions))
        else:
            parts = [of_event(at) for at in positions]
        self._last_work = self.work - before
        return [rows for part in parts for rows in part if len(rows.groups)]
