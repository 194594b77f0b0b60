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
    if len(routes):
        raise FalseRouteError(cause, int(np.min(routes)))


def _are_wrong(members: Flags | None, ends: Ints, nodes: Ints) -> Ints:
    are_members = False if members is None else members[ends] & members[nodes]
    return np.flatnonzero(~((nodes == ends) | are_members))


def walks(
    instance: Instance, pairs: Ints, firsts: Ints, starts: Ints, edges: Ints
) -> tuple[Ints, Ints]:
    """Where each route's nodes start, and those nodes. `firsts` are where the routes begin."""
    graph, sizes, node_starts = instance.graph, np.diff(starts), starts + np.arange(len(starts))
    wrong = _are_wrong(instance.any_source, instance.sources[pairs], firsts)
    refuse(wrong, "it does not start at its pair's source")
    nodes, routes = np.empty(node_starts[-1], np.int64), np.arange(len(pairs))
    nodes[node_starts[:-1]] = firsts
    for step in range(sizes.max(initial=0)):
        routes = routes[sizes[routes] > step]
        edge, at = edges[starts[routes] + step], node_starts[routes] + step
        tails, heads, here = graph.tails[edge], graph.heads[edge], nodes[at]
        follows = (tails == here) | (graph.is_two_way[edge] & (heads == here))
        refuse(routes[~follows], "its edges do not follow on from one another")
        nodes[at + 1] = np.where(tails == here, heads, tails)
    wrong = _are_wrong(instance.any_target, instance.targets[pairs], nodes[node_starts[1:] - 1])
    refuse(wrong, "it does not end at its pair's target")
    owners, count = row_of_entry(node_starts), len(instance.no_through)
    visits = np.sort(owners * count + nodes)
    refuse(visits[1:][np.diff(visits) == 0] // count, "it visits a node twice")
    is_barred = instance.no_through[nodes]
    is_barred[node_starts[:-1]] = is_barred[node_starts[1:] - 1] = False
    refuse(owners[is_barred], "it passes a node that routes may not pass")
    return node_starts, nodes


def walk(instance: Instance, pair: int, edges: list[int], start: int | None = None) -> list[int]:
    """The nodes of one route. `start` is its first, if the pair's source is any of a set."""
    first = instance.sources[pair] if start is None else start
    one = (np.array(each, np.int64) for each in ([pair], [first], [0, len(edges)], edges))
    return walks(instance, *one)[1].tolist()
