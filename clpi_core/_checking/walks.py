"""Whether lists of edges are routes that their pairs may take."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Flags, Ints, row_of_entry
from clpi_core._support.errors import CheckError


class FalseRouteError(CheckError):
    def __init__(self, cause: str, route: int = 0) -> None:
        super().__init__(cause)
        self.route = route


def refuse(routes: Any, cause: str) -> None:
    """Raise for the first of these routes, if there are any."""
    if len(routes):
        raise FalseRouteError(cause, int(np.min(routes)))


def _are_wrong(members: Flags | None, ends: Ints, nodes: Ints) -> Ints:
    """The routes whose node is neither the pair's end nor in one set with it."""
    is_right = nodes == ends
    if members is not None:
        is_right |= members[ends] & members[nodes]
    return np.flatnonzero(~is_right)


def walks(
    instance: Instance, pairs: Ints, firsts: Ints, starts: Ints, edges: Ints
) -> tuple[Ints, Ints]:
    """Where each route's nodes start, and those nodes. `firsts` are where the routes begin."""
    graph = instance.graph
    sizes = np.diff(starts)
    node_starts = starts + np.arange(len(starts))
    wrong = _are_wrong(instance.any_source, instance.sources[pairs], firsts)
    refuse(wrong, "it does not start at its pair's source")
    nodes = np.empty(node_starts[-1], np.int64)
    nodes[node_starts[:-1]] = firsts
    routes = np.arange(len(pairs))
    for step in range(sizes.max(initial=0)):
        routes = routes[sizes[routes] > step]
        edge = edges[starts[routes] + step]
        tails = graph.tails[edge]
        heads = graph.heads[edge]
        at = node_starts[routes] + step
        here = nodes[at]
        follows = (tails == here) | (graph.is_two_way[edge] & (heads == here))
        refuse(routes[~follows], "its edges do not follow on from one another")
        nodes[at + 1] = np.where(tails == here, heads, tails)
    wrong = _are_wrong(instance.any_target, instance.targets[pairs], nodes[node_starts[1:] - 1])
    refuse(wrong, "it does not end at its pair's target")
    owners = row_of_entry(node_starts)
    count = len(instance.no_through)
    visits = np.sort(owners * count + nodes)
    refuse(visits[1:][np.diff(visits) == 0] // count, "it visits a node twice")
    is_barred = instance.no_through[nodes]
    is_barred[node_starts[:-1]] = False
    is_barred[node_starts[1:] - 1] = False
    refuse(owners[is_barred], "it passes a node that routes may not pass")
    return node_starts, nodes


def walk(instance: Instance, pair: int, edges: list[int], start: int | None = None) -> list[int]:
    """The nodes of one route. `start` is its first, if the pair's source is any of a set."""
    first = instance.sources[pair] if start is None else start
    _, nodes = walks(
        instance,
        pairs=np.array([pair], np.int64),
        firsts=np.array([first], np.int64),
        starts=np.array([0, len(edges)], np.int64),
        edges=np.array(edges, np.int64),
    )
    return nodes.tolist()
