"""What the page's map draws, as plain lists for its script."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from clpi_core._checking.distances import pair_routes
from clpi_core._checking.plan_claims import attacked_instance
from clpi_core._checking.verify import stated_instance
from clpi_core._graph import geometry
from clpi_core._model.event import Event
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._report.layout import felt_budgets, is_in_degrees, nodes_of, positions, unfolded
from clpi_core._results import summary
from clpi_core._results.result import Result, finding_of
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.text import number, printable
from clpi_core._tables.columns import is_blank

# These keep a page within a few megabytes.
_MOST_EDGES, _MOST_VERTICES, _MOST_PAIRS, _LONGEST_LABEL = 45_000, 100_000, 100, 60
_GRID = 200_000


def _rounded(values: Any) -> list[float | None]:
    return [float(f"{value:.6g}") if value < math.inf else None for value in values]


def _text(label: Any) -> str:
    return printable(label)[:_LONGEST_LABEL]


class _Frame:
    """From the file's coordinates to whole numbers, with y downwards."""

    def __init__(self, points: Floats, is_mapped: bool) -> None:
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        in_degrees = is_mapped and is_in_degrees(points)
        stretch = np.array(
            [math.cos(math.radians((low[1] + high[1]) / 2)) if in_degrees else 1, -1]
        )
        self._origin = np.array([low[0], high[1]])
        self._scale = stretch * _GRID / (np.abs((high - low) * stretch).max() or 1.0)

    def flat(self, points: Floats) -> list[int]:
        return np.rint((points - self._origin) * self._scale).astype(int).ravel().tolist()


def _ranked(takers: Takers, ranking: list[dict[str, Any]]) -> dict[int, float]:
    rises: dict[int, float] = {}
    for row in reversed(ranking):
        rises |= dict.fromkeys(takers.members(takers.find_loosely(row)), row["rise"])
    return rises


def _shown_edges(instance: Instance, points: Floats, focus: Ints, routes: list[int]) -> Ints:
    """All that have a place or, of a huge network, those nearest the nodes in focus."""
    from scipy.spatial import KDTree

    graph = instance.own_graph
    is_placed = np.isfinite(points[:, 0] + points[:, 1])
    edges = np.flatnonzero(is_placed[graph.tails] & is_placed[graph.heads])
    if len(edges) <= _MOST_EDGES:
        return edges
    away = KDTree(points[focus[is_placed[focus]]]).query(points[graph.tails[edges]])[0]
    away[np.isin(edges, routes)] = 0.0
    return np.sort(edges[np.argsort(away, kind="stable")[:_MOST_EDGES]])


def _bends(instance: Instance, edges: Ints, points: Floats, frame: _Frame) -> dict[int, list[int]]:
    """The inner points of the lines that the file draws between the same ends."""
    graph = instance.own_graph
    if graph.lines is None:
        return {}
    vertices, starts = geometry.vertices_of(graph.lines[edges])
    step, bends = max(1, math.ceil(len(vertices) / _MOST_VERTICES)), {}
    near = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0).max() / 20
    for at in np.flatnonzero(np.diff(starts) > 1 + step).tolist():
        line, tail = vertices[starts[at] : starts[at + 1]], points[graph.tails[edges[at]]]
        first, last = np.abs(line[[0, -1]] - tail).max(axis=1)
        if min(first, last) < near and np.isfinite(line).all():
            bends[at] = frame.flat((line if first <= last else line[::-1])[step:-1:step])
    return bends


def _pairs(instance: Instance, result: Result, weights: Floats) -> list[dict[str, Any]]:
    chosen, graph = summary.leading_pairs(result, _MOST_PAIRS), instance.own_graph
    routes = [pair_routes(instance, each, chosen) for each in (instance.weights.base, weights)]
    rows = []
    for pair, before, after in zip(chosen, *routes, strict=True):
        row = result.pairs[pair]
        lengths = [number(row[key]) for key in ("distance_before", "distance_after", "threshold")]
        rows.append(
            {
                "name": summary.pair_name(row),
                "lengths": [length.replace("inf", "no route") for length in lengths],
                "ends": [
                    int(end[pair]) % len(graph.labels)
                    if row[key] is None
                    else graph.node_written(row[key])
                    for key, end in (("source", instance.sources), ("target", instance.targets))
                ],
                "routes": [
                    [edge % len(graph.tails) for edge in route] for route in (before, after)
                ],
            }
        )
    return rows


def map_data(own: Instance, result: Result, ranking: list[dict[str, Any]]) -> dict[str, Any]:
    """Nodes, edges and elements are numbered afresh, by their places among those that are shown."""
    instance = attacked_instance(stated_instance(own, result), result)
    graph, takers, on_nodes = instance.own_graph, Takers(instance), instance.elements.are_nodes
    count = instance.own_element_count
    planned = takers.find_all(finding_of(result).hardened).tolist()
    plain = Takers(own)
    plan = [element for taker in planned for element in plain.members(taker)]
    rises, (elements, felt) = _ranked(plain, ranking), felt_budgets(instance, result)
    points, is_mapped = positions(instance, result, [*plan, *rises])
    if not is_mapped and np.isnan(points).any() and len(graph.tails) <= _MOST_EDGES:
        points = points if (whole := unfolded(instance)) is None else whole
    weights = Event.of_rows(instance, result.allocation).weights(instance)
    pairs = _pairs(instance, result, weights)
    focus = nodes_of(instance, np.array([*plan, *rises, *elements], int))
    focus = np.append(focus, [end for pair in pairs for end in pair["ends"]]).astype(int)
    routes = [edge for pair in pairs for route in pair["routes"] for edge in route]
    edges = _shown_edges(instance, points, focus, routes)
    nodes = np.unique(np.concatenate([graph.tails[edges], graph.heads[edges], focus]))
    nodes = nodes[np.isfinite(points[nodes]).all(axis=1)]
    node_at, edge_at = ({v: at for at, v in enumerate(each.tolist())} for each in (nodes, edges))
    shown, at = (nodes, node_at) if on_nodes else (edges, edge_at)
    for pair in pairs:
        pair["ends"] = [node_at.get(end) for end in pair["ends"]]
        pair["routes"] = [[edge_at[e] for e in route if e in edge_at] for route in pair["routes"]]
    spent = {e: budget for e, budget in zip(elements.tolist(), felt, strict=True) if e in at}
    frame, layers = _Frame(points[nodes], is_mapped), range(len(weights) // count)
    name_column = graph.edge_columns.find("name", "street", "road")
    names = graph.edge_columns.cells(name_column) if name_column else ()
    return {
        "onNodes": on_nodes,
        "isFelt": takers.noun == "lever",
        "points": frame.flat(points[nodes]),
        "labels": [_text(graph.labels[node]) for node in nodes.tolist()],
        "tails": np.searchsorted(nodes, graph.tails[edges]).tolist(),
        "heads": np.searchsorted(nodes, graph.heads[edges]).tolist(),
        "twoWay": "".join("01"[flag] for flag in graph.is_two_way[edges].tolist()),
        "names": {
            i: _text(names[e]) for i, e in enumerate(edges[: len(names)]) if not is_blank(names[e])
        },
        "bends": _bends(instance, edges, points, frame) if is_mapped else {},
        "metrics": [_text(name) for name in instance.graph.metrics] or ["weight"],
        "before": [_rounded(instance.weights.base[shown + k * count]) for k in layers],
        "spent": [[at[e], *_rounded([b, *weights[e::count]])] for e, b in spent.items()],
        "plan": [at[element] for element in plan if element in at],
        "rises": [[at[e], *_rounded([rise])] for e, rise in rises.items() if e in at],
        "pairs": pairs,
        "note": _note(is_mapped, len(edges), len(graph.tails)),
    }


def _note(is_mapped: bool, shown: int, count: int) -> str:
    layout = "" if is_mapped else "The network has no coordinates, so it is laid out by hops. "
    return layout + (f"The map has {shown:,} of the {count:,} links." if shown < count else "")
