"""The pairs' distances before and after, as a table or as a layer of their origins."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from clpi_core._graph.geo import geometry
from clpi_core._model.instance import Instance
from clpi_core._results.features import require_places, write_layer
from clpi_core._results.harm import added_lengths
from clpi_core._results.pair_table import MOST_LISTED, PairTable
from clpi_core._support.arrays import SLACK
from clpi_core._support.files import PathLike, csv_text, is_for_gis, write_parts

_MEANS = ("distance_before", "distance_after", "delay")


def write_pairs(instance: Instance, pairs: Sequence[Any], epsilon: float, path: PathLike) -> None:
    table = pairs if instance.goal.flow else PairTable.of(pairs)
    if is_for_gis(path):
        require_places(instance, path)
        nodes, rows = (
            origin_rows(instance, table, epsilon)
            if isinstance(table, PairTable)
            else (served_nodes(instance), list(table))
        )
        points = np.asarray(geometry.coordinates(instance.own_graph))[nodes]
        shapes = [
            {"type": "Point", "coordinates": point.tolist()} if np.isfinite(point).all() else None
            for point in points
        ]
        write_layer(instance, list(rows[0]), rows, shapes, path, "origins")
        return
    columns = list(table[0])
    parts = (table[first : first + MOST_LISTED] for first in range(0, len(table), MOST_LISTED))
    bodies = (csv_text(columns, rows).partition("\n")[2] for rows in parts)
    texts = itertools.chain([csv_text(columns, [])], bodies)
    write_parts(path, (text.encode("utf-8", "backslashreplace") for text in texts))


def served_nodes(instance: Instance) -> list[int]:
    """Each pair's source, or its target if it comes from any of a set."""
    return list(np.where(instance.is_any()[0], instance.targets, instance.sources).tolist())


def origin_rows(
    instance: Instance, table: PairTable, epsilon: float
) -> tuple[list[int], list[Any]]:
    """The node and the row of each origin. Its distances are means over its demand with a route.

    Where the pairs come from the nearest of a set, their targets are what is served, and count as
    the origins.
    """
    is_served = instance.any_source is not None and instance.any_target is None
    ends, key = (table.targets, "target") if is_served else (table.sources, "source")
    has_one_each = instance.has_sets or len(np.unique(ends)) == len(ends)
    _, first, origin = np.unique(
        np.arange(len(ends)) if has_one_each else ends, return_index=True, return_inverse=True
    )
    demand = table.demands()
    added = added_lengths(table.thresholds, table.before, table.after)

    def total(values: Any) -> Any:
        return np.bincount(origin, demand * values)

    figures = {
        "demand": total(1.0),
        "past": total(table.after >= (table.thresholds - epsilon) * (1 - SLACK)),
        "cut_off": total(np.isinf(table.after)),
    }
    for name, values in zip(_MEANS, (table.before, table.after, added), strict=True):
        with np.errstate(invalid="ignore"):
            mean = total(np.nan_to_num(values, posinf=0.0)) / total(np.isfinite(values))
        figures[name] = values if has_one_each else np.nan_to_num(mean, nan=np.inf)
    labels = [table.labels[end] for end in ends[first].tolist()]
    rows = list(table) if has_one_each else [{key: label} for label in labels]
    rows = [row | {k: float(v[at]) for k, v in figures.items()} for at, row in enumerate(rows)]
    fallback = int(instance.own_ends()[0][0])
    nodes = (instance.own_graph.node_written(label) for label in labels)
    return [fallback if node is None else node for node in nodes], rows
