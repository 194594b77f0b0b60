"""Capacities that seem to be counted too seldom or too often."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.direction import share_listed_both_ways
from clpi_core._model.instance import Instance
from clpi_core._problem.checks.directions import lane_columns
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import warn
from clpi_core._support.text import number
from clpi_core._tables.matching import in_formula

# Vehicles in an hour that one lane can carry, at the least and at the most.
_PER_LANE = (400, 2400)


def warn_of_capacities(instance: Instance, used: set[str]) -> None:
    if instance.traffic is not None:
        capacities = instance.traffic.capacity[: len(instance.elements)]
        source = instance.traffic.formulas.get("capacity", "")
    elif instance.capacities is not None and not instance.elements.are_nodes:
        capacities = instance.capacities[0]
        source = instance.capacity_source
    else:
        return
    _warn_of_doubled_links(instance)
    columns = lane_columns(instance.graph)
    if columns and used.isdisjoint(columns):
        _warn_if_per_lane(instance, capacities, source or "capacity", columns[0])


def _warn_of_doubled_links(instance: Instance) -> None:
    graph = instance.graph
    if graph.is_two_way.all() and share_listed_both_ways(graph) > 0.5:
        warn(
            f"{graph.edge_columns.origin}: most links have a row for each direction, and each row "
            "is two-way, so their capacity counts twice; if each row is one direction, set "
            "directed = true"
        )


def _warn_if_per_lane(instance: Instance, capacities: Floats, source: str, column: str) -> None:
    """Capacities are per lane if a link with several has no more than one lane could carry."""
    table = instance.graph.edge_columns
    lanes = table.numbers_or_nan(column)
    wide = capacities[(lanes > 1) & (capacities > 0)]
    narrow = capacities[(lanes == 1) & (capacities > 0)]
    if not len(wide) or not _PER_LANE[0] <= np.median(wide) <= _PER_LANE[1]:
        return
    # GMNS says so outright. Elsewhere, capacities that grow with the lanes are totals.
    is_gmns = instance.graph.end_columns == ("from_node_id", "to_node_id")
    if len(narrow) and np.median(wide) >= 1.5 * np.median(narrow) and not is_gmns:
        return
    own = in_formula(source) if table.find(source) or source.isidentifier() else f"({source})"
    warn(
        f"{table.origin}: links with several lanes have a capacity of about "
        f"{number(float(np.median(wide)))}, which seems to be for one lane, as GMNS counts it; "
        f'if so, give capacity = "{own} * {in_formula(column)}", and if not, '
        f'ignore = ["{column}"]'
    )
