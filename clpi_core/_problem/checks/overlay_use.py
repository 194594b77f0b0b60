"""What a formula may get wrong about the overlays that it reads."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.marks import Mark, marks_of
from clpi_core._graph.overlay import is_named_for_depth
from clpi_core._support.arrays import Ints
from clpi_core._support.errors import muted, warn
from clpi_core._support.text import count
from clpi_core._tables.formula import Formula


def flood_columns(graph: Graph, columns: Collection[str]) -> list[str]:
    """Those of these columns that are overlays, or are named as depths."""
    overlays = {overlay.name for overlay in graph.overlays}
    return [column for column in columns if column in overlays or is_named_for_depth(column)]


def warn_of_overlay_use(graph: Graph, text: str, closed: Ints) -> None:
    """`text` is a formula on the edges' columns, by which these links are closed."""
    with muted():
        formula = Formula(text, graph.edge_columns, graph.describe_edge)
    warn_of_two_maxima(graph, formula)
    if flood_columns(graph, formula.columns):
        remedy = '"... and {spared}"'
        warn_of_closed_bridges(graph, repr(text), formula.columns, closed, remedy)
        warn_of_closed_ferries(graph, repr(text), closed, remedy)


def warn_of_two_maxima(graph: Graph, formula: Formula) -> None:
    highest = {overlay.name for overlay in graph.overlays if overlay.stat == "max"}
    for first, second in formula.columns_compared():
        if first != second and {first, second} <= highest:
            warn(
                f"{formula.text!r} sets the highest {first!r} along a link against the highest "
                f"{second!r}, which may be at another spot, so it misses a dip in the road; for "
                "the difference cell by cell, give one overlay the other's file as `minus`"
            )


def warn_of_closed_bridges(
    graph: Graph, cause: str, read: Collection[str], closed: Ints, remedy: str
) -> None:
    """`read` are the columns that had a say.

    `remedy` may have {bridge} for a test that holds for those links, or {spared} for its opposite.
    """
    bridges = marks_of(graph, "bridge") if len(closed) else []
    if not any(mark.column in read for mark in bridges):
        _warn_of_closed(graph, cause, bridges, closed, remedy, "bridge")


def warn_of_closed_ferries(graph: Graph, cause: str, closed: Ints, remedy: str) -> None:
    """`remedy` is as for bridges."""
    if len(closed) and "ferries" not in graph.ignored:
        ferries = marks_of(graph, "ferry")
        _warn_of_closed(graph, cause, ferries, closed, remedy, "ferry link", "ferries")


def _warn_of_closed(
    graph: Graph,
    cause: str,
    marks: list[Mark],
    closed: Ints,
    remedy: str,
    noun: str,
    word_to_ignore: str = "",
) -> None:
    for mark in marks:
        links = np.unique(closed[mark.is_marked[closed]])
        if len(links):
            advice = remedy.replace("{bridge}", mark.test())
            advice = advice.replace("{spared}", mark.test(is_negated=True))
            warn(
                f"{cause} closes {count(len(links), noun)}, such as "
                f"{graph.describe_edge(int(links[0]))}, but a map's depth there may be that of "
                f"the water below; to keep {noun}s open, write {advice}, and to close them, "
                f'ignore = ["{word_to_ignore or mark.column}"] in [graph]'
            )
            return
