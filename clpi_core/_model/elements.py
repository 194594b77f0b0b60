"""The edges or the nodes of a graph, as things that parameters are given for."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.convert import comes_from
from clpi_core._graph.graph import Graph
from clpi_core._graph.table_rows import is_plain_count, positions_in
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, is_number
from clpi_core._tables.formula import Formula


@attrs.frozen(eq=False)
class Elements:
    graph: Graph
    are_nodes: bool
    #: The table to take parameters from, where it is not the graph's own.
    table: Columns | None = None

    def __len__(self) -> int:
        return len(self.graph.labels if self.are_nodes else self.graph.tails)

    @property
    def noun(self) -> str:
        return "node" if self.are_nodes else "edge"

    @property
    def columns(self) -> Columns:
        if self.table is not None:
            return self.table
        return self.graph.node_columns if self.are_nodes else self.graph.edge_columns

    def describe(self, element: int) -> str:
        graph = self.graph
        return graph.describe_node(element) if self.are_nodes else graph.describe_edge(element)

    def each(self, name: str, values: Any) -> Sequence[Any]:
        """One value per element, from a column's name or a sequence."""
        if isinstance(values, str):
            return self.columns.values(values)
        if self.graph.roads is not None:
            own = Elements(self.graph.roads, self.are_nodes).each(name, values)
            return [*own, *[0] * (len(self) - len(own))]
        if comes_from(values, "pandas") and getattr(values, "ndim", 0) == 1:
            values = self._in_order(name, values)
        try:
            if not isinstance(values, np.ndarray):
                values = list(values)
            size = len(values)
        except TypeError:
            raise InputError(f"{name} must be a number, an array or a column's name") from None
        if size == len(self):
            return values
        if self.graph.edge_ids is not None and len(self):
            # A rustworkx graph with holes: the array may be indexed as the graph is.
            indices: Any = self.graph.labels if self.are_nodes else self.graph.edge_ids
            if size == indices[-1] + 1:
                return [values[index] for index in indices]
        raise InputError(f"{name} has {size} values for {len(self)} {self.noun}s")

    def _in_order(self, name: str, series: Any) -> Any:
        """A series with the index of the problem's own table is matched by that, as pandas does."""
        table = self.graph.node_table if self.are_nodes else self.graph.edge_table
        if table is None or not hasattr(series, "iloc"):
            return series
        positions = positions_in(series.index, table.index)
        if positions is None:
            return series
        if is_plain_count(series.index) and not series.index.equals(table.index):
            warn(
                f"{name} is taken in the order of the table's rows, although its index has another "
                "order; to match it by its index, give its .reindex(table.index)"
            )
            return series
        if table.rows is not None:
            if series.index.name != table.index.name or (table.rows < 0).any():
                return series
            positions = positions[table.rows]
        return series.iloc[positions]

    def numbers(self, name: str, given: Any, rows: Ints, *, signed: bool = False) -> Floats:
        """A parameter's value for each of the rows, checked."""
        if isinstance(given, numbers.Real) and not isinstance(given, bool):
            value = float(given) if is_number(given) else np.nan
            if np.isnan(value) or (value < 0 and not signed):
                raise InputError(f"{name} is {given}; it must be a number of 0 or more")
            return np.broadcast_to(value, len(rows))
        if isinstance(given, str):
            values = Formula(given, self.columns, self.describe).numbers(rows)
            name = repr(given)
        else:
            cells = self.each(name, given)
            try:
                values = np.array(cells, dtype=float).reshape(len(self))[rows]
            except (TypeError, ValueError):
                raise InputError(f"{name} must hold one number per {self.noun}") from None
        wrong = np.flatnonzero(np.isnan(values) if signed else ~(values >= 0))
        if len(wrong):
            value = values[wrong[0]]
            cause = "is NaN" if np.isnan(value) else f"is negative ({value:g})"
            raise InputError(f"{self.describe(int(rows[wrong[0]]))}: {name} {cause}")
        return values
