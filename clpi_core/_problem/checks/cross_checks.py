"""What can be said of a file only once it is known which of its columns the weights use."""

from __future__ import annotations

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._problem.checks.capacities import warn_of_capacities
from clpi_core._problem.checks.directions import (
    warn_of_no_lanes,
    warn_of_possible_directions,
    warn_of_unused_twins,
)
from clpi_core._problem.checks.length_checks import warn_of_lengths, warn_of_time_unit
from clpi_core._problem.checks.osm_rules import warn_of_osm_rules
from clpi_core._problem.checks.overlay_use import warn_of_overlay_use
from clpi_core._problem.checks.passed_over import warn_of_barriers, warn_of_passed_over
from clpi_core._problem.checks.split_lines import warn_of_whole_lines
from clpi_core._support.errors import muted
from clpi_core._tables.formula import Formula


def cross_check(metrics: list[Instance], formulas: list[dict[str, bool]]) -> frozenset[str]:
    """Warn of what seems amiss in the columns, and return the edge columns that are used.

    `formulas` has each metric's formulas on the edges' columns, and whether each is a length.
    """
    graph = metrics[0].graph
    used: set[str] = set()
    lengths: set[str] = set()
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
                lengths.update(columns)
                warn_of_overlay_use(graph, text, np.flatnonzero(~instance.open_edges()))
                if graph.osm is None:
                    warn_of_lengths(graph, columns)
                warn_of_whole_lines(graph, text, "length")
                warn_of_time_unit(graph, text, columns, times)
    if graph.osm is not None:  # The other checks guess what columns mean, which is known here.
        warn_of_osm_rules(graph, graph.osm, used, is_open, example)
        warn_of_capacities(metrics[0], used)
        return frozenset(used)
    warn_of_possible_directions(graph, used)
    warn_of_unused_twins(graph, used, lengths)
    warn_of_no_lanes(metrics[0], used, example)
    warn_of_capacities(metrics[0], used)
    warn_of_passed_over(graph, used, is_open, example)
    warn_of_barriers(metrics[0])
    return frozenset(used)
