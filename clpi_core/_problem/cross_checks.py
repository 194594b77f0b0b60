"""What can be said of a file only once it is known which of its columns the weights use."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.twins import possible_twin
from clpi_core._model.instance import Instance
from clpi_core._problem.length_checks import warn_of_lengths, warn_of_time_unit
from clpi_core._problem.overlay_use import warn_of_overlay_use
from clpi_core._problem.passed_over import warn_of_passed_over
from clpi_core._support.errors import muted, warn
from clpi_core._tables.columns import is_absent
from clpi_core._tables.formula import Formula


def cross_check(metrics: list[Instance], formulas: list[dict[str, bool]]) -> frozenset[str]:
    """Warn of what seems amiss in the columns, and return the edge columns that are used.

    `formulas` has each metric's formulas on the edges' columns, and whether each is a length.
    """
    graph = metrics[0].graph
    used: set[str] = set()
    example = "LENGTH"
    is_open = np.zeros(len(graph.tails), bool)
    for instance, own_formulas in zip(metrics, formulas, strict=True):
        times = instance.edge_length if instance.elements.are_nodes else instance.weights.base
        is_open |= instance.open_edges()
        for text, is_length in own_formulas.items():
            with muted():
                columns = Formula(text, graph.edge_columns, graph.describe_edge).columns
            used.update(columns)
            if is_length:
                example = text
                warn_of_overlay_use(graph, text, np.flatnonzero(~instance.open_edges()))
                warn_of_lengths(graph, columns)
                warn_of_time_unit(graph, text, columns, times)
    _warn_of_unused_twins(graph, used)
    warn_of_passed_over(graph, used, is_open, example)
    return frozenset(used)


def _warn_of_unused_twins(graph: Graph, used: set[str]) -> None:
    table = graph.edge_columns
    for column in sorted(used - graph.counterparts.keys()):
        twin = possible_twin(graph, column)
        if twin is None or twin in used or (graph.direction_source and not graph.is_two_way.any()):
            continue
        both = zip(table.cells(column), table.cells(twin), strict=True)
        if any(own != other and not is_absent(other) for own, other in both):
            state = "serves both directions" if graph.is_two_way.any() else "is for one-way links"
            first = "" if graph.is_two_way.any() else "directed = false and "
            warn(
                f"{table.origin}: {column!r} {state}, and {twin!r} is not used; if that is for the "
                f"other direction, set {first}"
                f'backward = {{ "{column}" = "{twin}" }}, and if not, ignore = ["{twin}"]'
            )
