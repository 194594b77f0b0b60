"""Where to draw each node."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from clpi_core._graph.geo.geometry import coordinates
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._records.plan import parts_of
from clpi_core._results.result import Result
from clpi_core._support.arrays import Floats, Ints

_MOST_LAID_OUT = 600
_MOST_IN_PART = 350
_SMOOTHINGS = 150
_PIVOTS = 40
_WIDE_IN_HOPS = 25


def nodes_of(instance: Instance, elements: Ints) -> Ints:
    """The nodes that these elements are, or join, in the elements' order."""
    graph = instance.own_graph
    if instance.elements.are_nodes:
        return elements
    return np.column_stack([graph.tails[elements], graph.heads[elements]]).ravel()


def plan_parts(instance: Instance, result: Result) -> list[list[int]]:
    """The edges or nodes of each thing that a result's plan buys."""
    takers = Takers(instance)
    own = own_elements(instance)
    found = []
    for part in [] if result.plan is None else parts_of(result.plan):
        if part and "lever" in part[0]:
            found.append(takers.members(takers.find(part[0])))
        else:
            found.append([own.find(row) for row in part])
    return found


def felt_budgets(instance: Instance, result: Result) -> tuple[Ints, Floats]:
    """The edges or nodes that the allocation acts on, and what each feels, most first."""
    takers = Takers(instance)
    event = Event.of_rows(instance, result.allocation)
    elements = event.takers
    felt = event.spent
    if takers.noun == "lever":
        elements, felt = takers.own_felt(elements, felt)
    # A closure is drawn as the largest budget is.
    closed = np.setdiff1d(event.closed, elements)
    largest = felt.max(initial=0.0)
    felt = np.append(felt, np.full(len(closed), largest if largest else 1.0))
    elements = np.append(elements, closed)
    order = np.argsort(-felt, kind="stable")
    return elements[order], felt[order]


def positions(instance: Instance, result: Result, focus: Sequence[int] = ()) -> tuple[Floats, bool]:
    """A point per node, NaN for one that is left out, and whether they are the graph's own."""
    elements = np.concatenate([np.array(focus, int), felt_budgets(instance, result)[0]])
    graph = instance.own_graph
    spent = nodes_of(instance, elements)
    points = coordinates(graph)
    matters = np.concatenate([spent, *instance.own_ends()])
    if points is not None and np.isfinite(points[matters]).all(axis=1).mean() > 0.5:
        return np.where(np.isfinite(points), points, np.nan), True
    nodes = np.arange(len(graph.labels))
    if len(nodes) > _MOST_LAID_OUT:
        nodes = _part_that_matters(instance, result, spent)
    points = np.full((len(graph.labels), 2), np.nan)
    points[nodes] = _lay_out(instance, nodes)
    return points, False


def is_in_degrees(points: Floats) -> bool:
    """Whether the points look like longitudes and latitudes.

    Small whole numbers do not: they are taken for a sketch.
    """
    is_in_range = (np.nanmax(np.abs(points), axis=0) < (181, 85)).all()
    return bool(is_in_range and np.nanmax(points % 1) > 0)


def _part_that_matters(instance: Instance, result: Result, spent: Ints) -> Ints:
    """The nodes of the dearest elements, and of the routes with the largest multipliers."""
    graph = instance.own_graph
    chosen = dict.fromkeys(spent[: _MOST_IN_PART // 3].tolist())
    rows = sorted(result.certificate.get("paths", []), key=lambda row: -row["multiplier"])
    leading = set(chosen)
    routes = []
    for row in rows:
        edges = np.array([graph.edge_at(edge) for edge in row["edges"]], np.int64)
        routes.append(np.concatenate([graph.tails[edges], graph.heads[edges]]).tolist())
    routes.sort(key=leading.isdisjoint)
    ends = np.column_stack([*instance.own_ends()]).tolist()
    for nodes in itertools.chain(routes, ends):
        if len(chosen) < _MOST_IN_PART:
            chosen.update(dict.fromkeys(nodes))
    return np.array(sorted(chosen))


def unfolded(instance: Instance) -> Floats | None:
    """A point for every node of a large network, or None if it would be a ball of lines.

    The points come from the hops to a few far nodes (pivot MDS; Brandes and Pich, 2006). That suits
    a network as wide as a road network is, and not a small world.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    graph = instance.own_graph
    count = len(instance.own_graph.labels)
    ends = graph.tails.astype(np.int32), graph.heads.astype(np.int32)
    links = coo_array((np.ones(len(graph.tails)), ends), (count, count)).tocsr()
    rows = []
    pivot = int(instance.sources[0]) % count
    for _ in range(_PIVOTS):
        rows.append(dijkstra(links, directed=False, indices=pivot, unweighted=True))
        pivot = int(np.nan_to_num(np.min(rows, axis=0), posinf=-1).argmax())
    is_joined = np.isfinite(rows[0])
    hops = np.array(rows)[:, is_joined].T
    if hops.max() < _WIDE_IN_HOPS or is_joined.mean() < 0.9:
        return None
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.full((count, 2), np.nan)
    points[is_joined] = vectors[:, :2] * np.sqrt(sizes[:2])
    return points


def _lay_out(instance: Instance, nodes: Ints) -> Floats:
    """A point for each of these nodes, by stress majorisation on hop counts.

    That unfolds a road network much as its map does.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    graph = instance.own_graph
    count = len(nodes)
    position = np.full(len(graph.labels), -1, dtype=np.int32)  # As csgraph in scipy 1.13 needs.
    position[nodes] = np.arange(count)
    tails, heads = position[graph.tails], position[graph.heads]
    inside = (tails >= 0) & (heads >= 0)
    links = coo_array((np.ones(inside.sum()), (tails[inside], heads[inside])), (count, count))
    hops = shortest_path(links.tocsr(), directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() * 0.6 + 2
    centred = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-(centred - centred.mean(axis=1, keepdims=True)) / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    points = points + np.random.default_rng(0).normal(0, 0.1, points.shape)  # Parts twin nodes.
    weights = 1 / np.maximum(hops, 1) ** 2
    np.fill_diagonal(weights, 0)
    for _ in range(_SMOOTHINGS):
        x, y = points.T
        apart = np.hypot(x[:, None] - x, y[:, None] - y)
        push = weights * hops / np.maximum(apart, 1e-9)
        pulled = (weights - push) @ points + push.sum(axis=1, keepdims=True) * points
        points = (points + pulled / weights.sum(axis=1, keepdims=True)) / 2
    return points
