"""A formula whose values on the pieces of a split line do not add up to that of the line."""

from __future__ import annotations

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.line_shares import SHARE_COLUMN
from clpi_core._model.hazard import DEPTH
from clpi_core._problem.checks.passed_over import operand
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._support.text import listed, number
from clpi_core._tables.columns import Columns, plain_name, with_column
from clpi_core._tables.formula import Formula


def warn_of_whole_lines(graph: Graph, text: str, what: str) -> None:
    """`what` the formula gives is a "length", a "cost" or an event's "damage"."""
    graph = graph.without_access()
    if graph.line_of_link is None or plain_name(SHARE_COLUMN) in graph.ignored:
        return
    size = len(graph.tails)
    rows = np.flatnonzero(np.bincount(graph.line_of_link)[graph.line_of_link] > 1)
    table = graph.edge_columns
    if what == "damage":
        table = with_column(table, DEPTH, np.ones(size), size)
    try:
        with muted(), np.errstate(all="ignore"):
            formula = Formula(text, table, graph.describe_edge)
            if not formula.columns:
                return
            shares = table.numbers(SHARE_COLUMN)
            own = formula.numbers(rows)
            unsplit = _as_if_unsplit(table, formula, graph.shared_columns, shares)
            whole = Formula(text, unsplit, graph.describe_edge).numbers(rows)
            is_off = ~np.isclose(own, whole * shares[rows], rtol=1e-6, atol=0, equal_nan=True)
    except InputError:  # That is told where the formula is used.
        return
    if not is_off.any():
        return
    at = int(is_off.argmax())
    shared = [column for column in formula.columns if column in graph.shared_columns]
    remedy = f'for its own part, write "{SHARE_COLUMN} * ({operand(text)})"'
    if shared or SHARE_COLUMN in formula.columns:
        remedy = f"multiply by {SHARE_COLUMN} each term that is for a whole line"
    if shared:
        remedy += f", but none with {listed(shared, 4)}, of which a piece has its own part already"
    warn(
        f"{graph.describe_edge(int(rows[at]))}: {text!r} gives this piece of a split line a {what} "
        f"of {number(own[at])}, where its part of the whole line's is "
        f"{number(whole[at] * shares[rows[at]])}; {remedy}; "
        f'ignore = ["{SHARE_COLUMN}"] accepts that'
    )


def _as_if_unsplit(
    table: Columns, formula: Formula, shared: tuple[str, ...], shares: Floats
) -> Columns:
    """With each piece given its whole line's amounts."""
    for column in formula.columns:
        if column in shared or column == SHARE_COLUMN:
            table = with_column(table, column, table.numbers_or_nan(column) / shares, len(shares))
    return table
