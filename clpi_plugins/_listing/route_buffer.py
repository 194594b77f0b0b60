"""Routes as kernels write them: each one's pair, its size and its arcs, in one growing array."""

from collections.abc import Iterable

import numpy as np

from clpi_core.kernels import Ints, deferred_kernel, subkernel
from clpi_core.oracles import Routes


@deferred_kernel
def with_room(buffer: Ints, used: int, more: int) -> Ints:
    """The buffer, or a larger copy of it if `more` entries do not fit after those `used`."""
    if used + more <= len(buffer):
        return buffer
    larger = np.empty(2 * (used + more), np.int64)
    for i in range(used):
        larger[i] = buffer[i]
    return larger


@subkernel
def steps_to_root(via: Ints, nearer_ends: Ints, node: int) -> int:
    steps = 0
    while via[node] >= 0:
        node = nearer_ends[via[node]]
        steps += 1
    return steps


@subkernel
def write_to_root(via: Ints, nearer_ends: Ints, node: int, out: Ints, at: int, step: int) -> None:
    """Write a tree's arcs from a node to the root, from position `at` in direction `step`."""
    while via[node] >= 0:
        out[at] = via[node]
        node = nearer_ends[via[node]]
        at += step


@deferred_kernel
def _mark_headers(buffer: Ints, is_header: Ints) -> None:
    at = 0
    while at < len(buffer):
        is_header[at] = is_header[at + 1] = 1
        at += 2 + buffer[at + 1]


def unpack(buffers: Iterable[Ints]) -> Routes:
    """The routes that kernels wrote into these buffers."""
    buffer = np.concatenate([np.empty(0, np.int64), *buffers])
    is_header = np.zeros(len(buffer), np.int64)
    _mark_headers(buffer, is_header)
    pairs, sizes = buffer[is_header == 1].reshape(-1, 2).T
    return Routes(pairs, np.concatenate([[0], np.cumsum(sizes)]), buffer[is_header == 0])
