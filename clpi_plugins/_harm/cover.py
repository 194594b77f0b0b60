"""The listed routes as a covering problem: which closures harm which pairs, and by how much."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, kernel, subkernel

#: What is decided about an element.
FREE, CLOSED, SPARED = range(3)
_MIXER = 0x2545F4914F6CDD1D


class Cover(NamedTuple):
    """Pair p has the routes from ``pair_starts[p]`` to ``pair_starts[p + 1]``, shortest first.

    A route's *exposure* is the harm that its pair is spared while the route is open. So exposures
    never rise within a pair.
    `flows` are the routes' multipliers, kept here so that each relaxation starts from the last.
    """

    pair_starts: Ints
    route_starts: Ints
    elements: Ints
    exposures: Floats
    flows: Floats
    #: How far each route counts as closed with no budget. It is 0 where elements close at once.
    floors: Floats


@subkernel
def _closures_on(cover: Cover, state: Ints, route: int) -> tuple[int, int]:
    """How many of a route's elements are closed, and one of them."""
    count = 0
    closed = -1
    for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
        if state[cover.elements[entry]] == CLOSED:
            count += 1
            closed = cover.elements[entry]
    return count, closed


@subkernel
def _add_gains(cover: Cover, state: Ints, first: int, end: int, seen: Ints, gains: Floats) -> None:
    """Add the harm that closing each element of `first`, a pair's shortest open route, would do.

    That takes the pair to its next open route which does without the element.
    """
    own = cover.elements[cover.route_starts[first] : cover.route_starts[first + 1]]
    for element in own:
        seen[element] = first
        gains[element] += cover.exposures[first]
    last = first
    left = len(own)
    for route in range(first + 1, end):
        if left and not _closures_on(cover, state, route)[0]:
            for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
                if seen[cover.elements[entry]] == last:
                    seen[cover.elements[entry]] = route
            for element in own:
                if seen[element] == last:
                    gains[element] -= cover.exposures[route]
                    left -= 1
            last = route


@kernel
def margins(cover: Cover, state: Ints) -> tuple[float, Floats]:
    """The harm of the closures, and what each element adds to it, whether closed or not."""
    harm = 0.0
    margin = np.zeros(len(state))
    seen, blamed = np.full(len(state), -1), np.full(len(state), -1)
    for pair in range(len(cover.pair_starts) - 1):
        first, end = cover.pair_starts[pair], cover.pair_starts[pair + 1]
        shortest = first
        while shortest < end and _closures_on(cover, state, shortest)[0]:
            shortest += 1
        spared = cover.exposures[shortest] if shortest < end else 0.0
        harm += cover.exposures[first] - spared
        if shortest < end:
            _add_gains(cover, state, shortest, end, seen, margin)
        for route in range(first, shortest):
            count, closed = _closures_on(cover, state, route)
            if count == 1 and blamed[closed] != pair:
                blamed[closed] = pair
                margin[closed] += cover.exposures[route] - spared
    return harm, margin


class _Draft(NamedTuple):
    """A cover that is being cut down, per route. A exposure of 0 drops the route."""

    exposures: Floats
    flows: Floats
    #: Of its free elements: how many, a bit for each, and the sum of their random marks.
    sizes: Ints
    bits: Ints
    marks: Ints


@subkernel
def _keep_open(cover: Cover, state: Ints, marks: Ints, pair: int, draft: _Draft) -> float:
    """Keep the routes that may yet be closed to some effect. Returns the harm that is done."""
    first, end = cover.pair_starts[pair], cover.pair_starts[pair + 1]
    spared = 0.0
    for route in range(first, end):
        size = bits = mark = 0
        for entry in range(cover.route_starts[route], cover.route_starts[route + 1]):
            element = cover.elements[entry]
            if state[element] == CLOSED:
                size = -1
                break
            if state[element] == FREE:
                size += 1
                bits |= 1 << (element & 63)
                mark += marks[element]
        if size >= 0:
            spared = max(spared, cover.exposures[route])
        if size == 0:
            for earlier in range(first, route):
                draft.exposures[earlier] = max(
                    draft.exposures[earlier] - cover.exposures[route], 0.0
                )
            break
        if size > 0:
            draft.exposures[route] = cover.exposures[route]
            draft.sizes[route], draft.bits[route], draft.marks[route] = size, bits, mark
    return cover.exposures[first] - spared


@subkernel
def _holds(cover: Cover, state: Ints, route: int, part: int) -> bool:
    """Whether the route has every free element of another."""
    for entry in range(cover.route_starts[part], cover.route_starts[part + 1]):
        is_held = state[cover.elements[entry]] != FREE
        for own in range(cover.route_starts[route], cover.route_starts[route + 1]):
            is_held = is_held or cover.elements[own] == cover.elements[entry]
        if not is_held:
            return False
    return True


@subkernel
def _drop_dominated(cover: Cover, state: Ints, pair: int, draft: _Draft) -> None:
    """Drop each route that has all the free elements of another which is no longer."""
    first, end = cover.pair_starts[pair], cover.pair_starts[pair + 1]
    for route in range(end - 1, first - 1, -1):
        if not draft.exposures[route] > 0:
            continue
        for part in range(first, end):
            if (
                draft.exposures[part] >= draft.exposures[route]
                and part != route
                and draft.bits[part] & ~draft.bits[route] == 0
                and draft.sizes[part] <= draft.sizes[route]
                and (draft.marks[part] == draft.marks[route] or _holds(cover, state, route, part))
            ):
                draft.flows[part] += draft.flows[route]
                draft.exposures[route] = 0.0
                break


@subkernel
def _merge(cover: Cover, pair: int, draft: _Draft, keys: Ints, owners: Ints) -> None:
    """Pairs with the same routes left become one. `keys` and `owners` are a hash table."""
    first, end = cover.pair_starts[pair], cover.pair_starts[pair + 1]
    key = 0
    for route in range(first, end):
        if draft.exposures[route] > 0:
            key = ((key ^ (key >> 29)) + draft.marks[route]) * _MIXER
    if key == 0:
        return
    slot = (key >> 20) % len(keys)
    while owners[slot] >= 0 and keys[slot] != key:
        slot = (slot + 1) % len(keys)
    if owners[slot] < 0:
        keys[slot], owners[slot] = key, pair
        return
    twin = cover.pair_starts[owners[slot]]
    for route in range(first, end):
        if draft.exposures[route] > 0:
            while draft.exposures[twin] == 0:
                twin += 1
            draft.exposures[twin] += draft.exposures[route]
            draft.flows[twin] += draft.flows[route]
            draft.exposures[route] = 0.0
            twin += 1


@kernel
def _compacted(cover: Cover, state: Ints, draft: _Draft) -> Cover:
    kept = np.flatnonzero(draft.exposures)
    pair_starts, route_starts = np.zeros(len(kept) + 1, np.int64), np.zeros(len(kept) + 1, np.int64)
    elements = np.empty(draft.sizes[kept].sum(), np.int64)
    pairs = routes = size = 0
    for pair in range(len(cover.pair_starts) - 1):
        while routes < len(kept) and kept[routes] < cover.pair_starts[pair + 1]:
            for entry in range(
                cover.route_starts[kept[routes]], cover.route_starts[kept[routes] + 1]
            ):
                if state[cover.elements[entry]] == FREE:
                    elements[size] = cover.elements[entry]
                    size += 1
            routes += 1
            route_starts[routes] = size
        if routes > pair_starts[pairs]:
            pairs += 1
        pair_starts[pairs] = routes
    return Cover(
        pair_starts[: pairs + 1].copy(),
        route_starts,
        elements,
        draft.exposures[kept],
        draft.flows[kept],
        cover.floors[kept],
    )


@kernel
def restricted(cover: Cover, state: Ints, marks: Ints) -> tuple[float, Cover]:
    """The harm of the closures, and the problem that is left on the free elements."""
    pairs, routes = len(cover.pair_starts) - 1, len(cover.exposures)
    counts = np.zeros((3, routes), np.int64)
    draft = _Draft(np.zeros(routes), cover.flows.copy(), counts[0], counts[1], counts[2])
    keys = np.empty(2 * pairs + 1, np.int64)
    owners = np.full(2 * pairs + 1, -1)
    harm = 0.0
    for pair in range(pairs):
        harm += _keep_open(cover, state, marks, pair, draft)
        _drop_dominated(cover, state, pair, draft)
        _merge(cover, pair, draft, keys, owners)
    return harm, _compacted(cover, state, draft)
