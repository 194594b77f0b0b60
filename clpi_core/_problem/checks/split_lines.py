"""A formula that gives each piece of a split line too much of the line, or too little."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.line_shares import SHARE_COLUMN, shared_columns
from clpi_core._problem.checks.passed_over import operand
from clpi_core._support.errors import warn


def warn_of_whole_lines(graph: Graph, formula: str, columns: list[str], what: str) -> None:
    """`columns` are those that the formula reads, and `what` it gives, such as "length"."""
    if graph.line_of_link is None or np.bincount(graph.line_of_link).max() == 1:
        return
    origin = graph.edge_columns.origin
    shared = [column for column in columns if column in shared_columns(graph)]
    if shared and SHARE_COLUMN in columns:
        warn(
            f"{origin}: {shared[0]!r} is each piece's own part of its line already, so "
            f"{formula!r} should not multiply it by {SHARE_COLUMN}"
        )
    elif columns and not shared and SHARE_COLUMN not in columns:
        warn(
            f"{origin}: {formula!r} gives each piece of a split line the {what} of the whole "
            f'line; for its own part, write "{SHARE_COLUMN} * ({operand(formula)})"'
        )
