"""What a network is like as it was read, in sentences in which a misreading shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import nearest_ends, pair_distances, pair_routes
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import LENGTH_COLUMN
from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.text import count, listed, number
from clpi_core._support.units import Units

_MOST_NAMED, _MOST_COLUMNS, _ROUTE_ENDS = 5, 40, 6


def columns_read(instance: Instance) -> Iterator[str]:
    graph, used = instance.own_graph, sorted(instance.used_columns)
    twins = [graph.counterparts[name] for name in used if name in graph.counterparts]
    ends = graph.end_columns or ()
    if ends:
        yield f"Links go from {ends[0]!r} to {ends[1]!r}."
    elif graph.is_joined_by_lines:
        yield "Links are joined where their lines end."
    if used:
        backward = f", and against a link's direction {listed(twins, 9)}" if twins else ""
        yield f"Weights come from {listed(used, _MOST_COLUMNS)}{backward}."
    read = {*used, *twins, *ends, LENGTH_COLUMN, geometry.geometry_column(graph.edge_columns)}
    names = [name for name in graph.edge_columns.names() if name not in read]
    if unused := [name for name in names if repr(name) not in graph.direction_source]:
        yield f"No weight uses {listed(unused, _MOST_COLUMNS)}."
    if (points := geometry.coordinates(graph)) is None:
        yield "There are no coordinates."
    elif graph.crs:
        yield f"Coordinates are in {crs.name_of(graph.crs)}."
    else:
        guess = ", but they seem to be degrees" * crs.could_be_degrees(points)
        yield f"Nothing names the coordinates' system{guess}; the key `crs` would."


def connected_parts(instance: Instance) -> Iterator[str]:
    """Of the first metric, if there are several."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph, (tails, heads, edges) = instance.own_graph, instance.open_arcs()
    size, is_own = len(graph.labels), edges < len(graph.tails)
    ends = tails[is_own].astype(np.int32), heads[is_own].astype(np.int32)
    if closed := len(graph.tails) - len(np.unique(edges[is_own])):
        yield f"Closed: {closed:,} of the {count(len(graph.tails), 'link')}."
    arcs = coo_array((np.ones(len(ends[0])), ends), (size, size))
    arcs.sum_duplicates()  # scipy 1.13.0 leaves them in, and then never ends the search below.
    part, ring = (connected_components(arcs, connection=kind)[1] for kind in ("weak", "strong"))
    is_linked = np.isin(np.arange(size), np.concatenate(ends))
    sizes = np.bincount(part[is_linked], minlength=1)
    others = np.flatnonzero(is_linked & (part != sizes.argmax()))
    if len(others):
        yield (
            f"The open links form {np.count_nonzero(sizes):,} connected parts. The largest has "
            f"{count(int(sizes.max()), 'node')}; {graph.labels[others[0]]!r} is in another."
        )
    else:
        yield f"The open links form 1 connected part of {count(int(sizes.max()), 'node')}."
    if not is_linked.all():
        yield f"No open link touches {count(int((~is_linked).sum()), 'node')}."
    if (mutual := np.bincount(ring[part == sizes.argmax()]).max()) < sizes.max():
        yield f"Given the one-way links, at most {mutual:,} of its nodes can all reach each other."


def _flows_today(instance: Instance) -> Iterator[str]:
    flows = FlowEvaluator(instance).today.flows
    if len(dry := np.flatnonzero(flows == 0)):
        yield f"No flow: {_some_pairs(instance, dry)}"
    least, most = map(Units.of(instance.words).flow, (flows.min(), flows.max()))
    yield f"Greatest flows today run from {least} to {most}."


def _some_pairs(instance: Instance, pairs: Ints) -> str:
    names = ", ".join(instance.describe_pair(pair) for pair in pairs[:_MOST_NAMED].tolist())
    more = ", ..." * (len(pairs) > _MOST_NAMED)
    return f"{len(pairs):,} of {count(len(instance.sources), 'pair')}: {names}{more}"


def pairs_today(instance: Instance, has_goal: bool) -> Iterator[str]:
    if instance.goal.flow:
        yield from _flows_today(instance)
        return
    before = pair_distances(instance, instance.weights.base)
    parted, joined = np.flatnonzero(np.isinf(before)), np.flatnonzero(np.isfinite(before))
    if len(parted):
        yield f"No route: {_some_pairs(instance, parted)}"
    else:
        yield "Every pair has a route."
    if not len(joined):
        return
    least, most = number(before[joined].min()), number(before[joined].max())
    yield f"Distances today run from {least} to {Units.of(instance.words).length.after(most)}."
    is_past = ~falls_short(before, instance.goal.required(before))
    if has_goal and (past := int(is_past[joined].sum())):
        yield f"At or past the threshold already: {count(past, 'pair')}."
    yield _sample_route(instance, int(joined[np.argsort(before[joined])[len(joined) // 2]]), before)


def _sample_route(instance: Instance, pair: int, before: Floats) -> str:
    graph, (edges,) = instance.graph, pair_routes(instance, instance.weights.base, [pair])
    starts = nearest_ends(instance, instance.weights.base)[1] if instance.has_sets else None
    nodes = [int((instance.sources if starts is None else starts)[pair])]
    for edge in edges:
        nodes.append(int(graph.tails[edge] + graph.heads[edge]) - nodes[-1])
    labels = [str(graph.written_label(node)) for node in nodes]
    if len(labels) > 2 * _ROUTE_ENDS + 1:
        labels[_ROUTE_ENDS:-_ROUTE_ENDS] = ["..."]
    own, on_ground = instance.own_graph, ""
    points, metres = geometry.coordinates(own), crs.metres_per_unit(own.crs)
    if points is not None and metres:
        points = points[np.array(nodes) % len(own.labels)]
        if np.isfinite(total := metres * crs.distances_in(points[1:], points[:-1], own.crs).sum()):
            on_ground = f" (about {total / 1000:.3g} km on the ground)"
    return (
        f"A sample route, of {count(len(edges), 'link')} and length {number(before[pair])}"
        f"{on_ground}: {' -> '.join(labels)}"
    )
