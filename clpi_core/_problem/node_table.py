"""An edge table with a table of nodes."""

from __future__ import annotations

from typing import Any

import attrs

from clpi_core._formats.side_tables import with_nodes
from clpi_core._graph.convert import columns_of_frame, comes_from, from_table
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import LinkKeys
from clpi_core._graph.settling import settled
from clpi_core._graph.table_rows import TableRows
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import JoinedColumns
from clpi_core._tables.labels import plain_id


def graph_of_tables(edges: Any, nodes: Any, directed: bool | None) -> Graph:
    if not all(comes_from(each, "pandas") and hasattr(each, "columns") for each in (edges, nodes)):
        raise InputError("nodes is a pandas table, and goes with a pandas table of edges")
    graph = from_table(edges)
    table, system = columns_of_frame(nodes, "the table of nodes")
    # Rows are matched by text, but the labels stay the user's own values.
    as_text = attrs.evolve(graph, labels=[plain_id(label) for label in graph.labels])
    joined = with_nodes(as_text, table, None)
    labels = [*graph.labels, *joined.labels[len(graph.labels) :]]
    assert isinstance(joined.node_columns, JoinedColumns)
    node_table = TableRows(nodes.index, joined.node_columns.other_rows)
    graph = attrs.evolve(joined, labels=labels, node_table=node_table)
    return settled(graph, LinkKeys(directed=directed), system)
