"""The rules in an OpenStreetMap extract that routes do not follow, all in one warning."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.osm_source import RESTRICTED, OsmSource
from clpi_core._problem.checks.passed_over import operand
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import warn
from clpi_core._support.text import count


class _Unheeded(NamedTuple):
    #: The word for it in `ignore`.
    name: str
    size: int
    words: str


def _restricted_way_count(graph: Graph, is_open: Flags) -> int:
    table = graph.edge_columns
    is_restricted = np.array(table.cells(RESTRICTED), object).astype(bool)
    return len(np.unique(np.array(table.cells("osm_id"))[is_restricted & is_open]))


def warn_of_osm_rules(
    graph: Graph, source: OsmSource, used: set[str], is_open: Flags, length: str
) -> None:
    """`length` is the formula that a remedy is to build on."""
    ferries = "1 ferry" if source.ferries == 1 else f"{source.ferries:,} ferries"
    conditional = 0
    if RESTRICTED not in used:
        conditional = _restricted_way_count(graph, is_open) + source.barred_ways_with_exceptions
    found = [
        _Unheeded(
            "ferries",
            source.ferries,
            f"leave out {ferries} (speeds = {{ ferry = 15 }} takes ferries)",
        ),
        _Unheeded(
            "barriers",
            source.passed_barriers,
            f"pass {count(source.passed_barriers, 'barrier')} to {source.travellers} "
            "(stop_at_barriers = true stops them)",
        ),
        _Unheeded(
            "conditional",
            conditional,
            f"ignore conditional access, for some times or some traffic, on "
            f"{count(conditional, 'way')} (the length "
            f"\"inf if {RESTRICTED} != '' else {operand(length)}\" closes those)",
        ),
        _Unheeded("turns", source.turn_bans, f"ignore {count(source.turn_bans, 'turn ban')}"),
    ]
    told = [each for each in found if each.size and each.name not in graph.ignored]
    if told:
        names = ", ".join(f'"{each.name}"' for each in told)
        warn(
            f"{graph.edge_columns.origin}: routes {'; they '.join(each.words for each in told)}; "
            f"ignore = [{names}] accepts that"
        )
