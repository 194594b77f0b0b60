"""How each origin's trips fare."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._measures.harm.sums import added_lengths
from clpi_core._model.instance import Instance
from clpi_core._model.origins import input_columns
from clpi_core._records.pair_table import ANNUAL_KEYS, PairTable
from clpi_core._support.arrays import Floats, Ints


class Origins:
    """The pairs' figures by origin. An origin's distances are means over its demand with a route.

    Where the pairs come from the nearest of a set, their targets are what is served, and count as
    the origins. `with_input` adds the columns of the user's table of them.
    """

    def __init__(
        self, instance: Instance, table: PairTable, epsilon: float, *, with_input: bool = False
    ) -> None:
        self._instance = instance
        self._table = table
        is_served = instance.any_source is not None and instance.any_target is None
        #: The end of a pair that is its origin.
        self.end = "target" if is_served else "source"
        self._ends = ends = table.targets if is_served else table.sources
        self.has_one_each = instance.has_sets or len(np.unique(ends)) == len(ends)
        groups = np.arange(len(ends)) if self.has_one_each else ends
        self._with_input = with_input and instance.origin_table is not None
        if self._with_input and not self.has_one_each:  # Two members may share a node.
            groups = instance.origin_rows
        _, self._first, self._origin = np.unique(groups, return_index=True, return_inverse=True)
        self._demand = table.demands()
        self._goals = (table.thresholds - epsilon) * (1 - instance.slack)
        #: By column.
        self.figures = {
            "demand": self._total(1.0),
            "past": self.past(table.after),
            "cut_off": self.cut_off(table.after),
            "distance_before": self._mean(table.before),
            "distance_after": self._mean(table.after),
            "delay": self._mean(added_lengths(table.thresholds, table.before, table.after)),
        }
        for key in ANNUAL_KEYS:
            if key in table.more:
                self.figures[key] = np.bincount(self._origin, np.asarray(table.more[key], float))

    def __len__(self) -> int:
        return len(self._first)

    def _total(self, values: Any) -> Any:
        return np.bincount(self._origin, self._demand * values)

    def _mean(self, values: Floats) -> Floats:
        if self.has_one_each:
            return values
        with np.errstate(invalid="ignore"):
            means = self._total(np.nan_to_num(values, posinf=0.0)) / self._total(
                np.isfinite(values)
            )
        return np.nan_to_num(means, nan=np.inf)

    def past(self, distances: Floats) -> Floats:
        """Each one's demand that is at or past its threshold, with the pairs at these distances."""
        return self._total(distances >= self._goals)

    def cut_off(self, distances: Floats) -> Floats:
        return self._total(np.isinf(distances))

    def rows(self, chosen: Ints) -> tuple[list[int], list[Any]]:
        """The node and the row of each of these."""
        instance, table = self._instance, self._table
        first = self._first[chosen]
        labels = [table.labels[end] for end in self._ends[first].tolist()]
        rows = table.rows(first) if self.has_one_each else [{self.end: each} for each in labels]
        columns = {
            column: values[chosen].astype(float).tolist() for column, values in self.figures.items()
        }
        if self._with_input:
            columns |= input_columns(instance, first, taken=[*rows[0], *columns])
        for column, cells in columns.items():
            for row, cell in zip(rows, cells, strict=True):
                row[column] = cell
        fallback = int(instance.own_ends()[0][0])
        nodes = map(instance.own_graph.node_written, labels)
        return [fallback if node is None else node for node in nodes], rows
