"""What takes budget in a problem: its levers if it has any, or else its edges or its nodes."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.text import no_formula
from clpi_core._tables.columns import is_absent


class Takers:
    """They are numbered from 0, and a row of a result or of a table names one."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._graph = instance.graph
        self._levers = instance.levers
        self._names = None if instance.levers is None else instance.levers.names
        self.noun = instance.elements.noun if self._names is None else "lever"

    def __len__(self) -> int:
        return len(self._instance.elements if self._levers is None else self._levers)

    @property
    def limit(self) -> Floats:
        """The most budget that each can take."""
        return self._instance.weights.limit if self._levers is None else np.full(len(self), np.inf)

    @property
    def columns(self) -> list[str]:
        return ["edge", "source", "target"] if self.noun == "edge" else [self.noun]

    def name(self, taker: int) -> dict[str, Any]:
        """The keys by which a row names it."""
        graph = self._graph
        if self._names is not None:
            return {"lever": self._names[taker]}
        if self.noun == "node":
            return {"node": graph.written_label(taker), **self._captions_of(taker)}
        source, target = self.ends(taker)
        name = {"edge": graph.edge_id(taker), "source": source, "target": target}
        if graph.two_way is not None:
            name["two_way"] = bool(graph.two_way[taker])
        return name | self._captions_of(taker)

    def ends(self, edge: int) -> list[Any]:
        """The labels of an edge's tail and head."""
        graph = self._graph
        return [graph.written_label(graph.tails[edge]), graph.written_label(graph.heads[edge])]

    @functools.cached_property
    def _captions(self) -> dict[str, Sequence[Any]]:
        return {} if self._names else self._instance.own_graph.captions(self.noun == "node")

    @property
    def caption_columns(self) -> list[str]:
        """The input's name and id columns, which a row has unless its cell is blank."""
        return list(self._captions)

    def _captions_of(self, taker: int) -> dict[str, str]:
        if not self._captions:
            return {}
        at = taker % self._instance.own_element_count
        cells = {key: column[at] for key, column in self._captions.items()}
        return {key: as_caption(cell) for key, cell in cells.items() if not is_absent(cell)}

    def is_two_way(self, taker: int) -> bool:
        return self.noun == "edge" and bool(self._graph.is_two_way[taker])

    def describe(self, taker: int) -> str:
        if self._names is not None:
            return f"lever {self._names[taker]!r}"
        return self._instance.elements.describe(taker)

    @functools.cached_property
    def _lever_of(self) -> dict[Any, int]:
        return {name: lever for lever, name in enumerate(self._names or ())}

    def find(self, row: Mapping[str, Any]) -> int:
        if self.noun not in row:
            raise InputError(f"the allocation is not on {self.noun}s, as this problem is")
        if self.noun == "edge":
            taker = self._graph.edge_at(row["edge"])
        elif self.noun == "node":
            taker = self._graph.node_written(row["node"])
        else:
            taker = self._lever_of.get(row["lever"])
        if taker is None:
            whole = "problem" if self._names else "graph"
            raise InputError(
                f"the allocation names {self.noun} {row[self.noun]!r}, which the {whole} lacks"
            )
        return int(taker)

    def find_loosely(self, row: Mapping[str, Any]) -> int:
        """For a row of a CSV file, in which labels are text and may be guarded by an apostrophe."""
        return self.respelt(row)[0]

    def respelt(self, row: Any) -> tuple[int, Any]:
        """The same, and the row with the problem's own keys for it."""
        key = row.get(self.noun)
        if self.noun == "edge" and isinstance(key, int):
            taker = self._graph.edge_at(key)
        else:
            taker = self._by_spelling.get(no_formula(str(key)))
        name = {} if taker is None else self.name(taker)
        if taker is not None and name.items() <= row.items():
            return taker, row
        spelt = [no_formula(str(row.get(column))) for column in self.columns]
        if taker is None or spelt != [no_formula(str(name[column])) for column in self.columns]:
            raise InputError(f"it has no such {self.noun}: {', '.join(spelt)}")
        return taker, {**row, **name}

    @functools.cached_property
    def _by_spelling(self) -> dict[str, int]:
        if self.noun == "edge":
            return {str(self._graph.edge_id(edge)): edge for edge in range(len(self))}
        return {no_formula(str(self.name(taker)[self.noun])): taker for taker in range(len(self))}

    def find_all(self, rows: Iterable[Mapping[str, Any]]) -> Ints:
        return np.array([self.find(row) for row in rows], np.int64)

    def budgets(self, allocation: list[dict[str, Any]]) -> tuple[Ints, Floats]:
        return self.find_all(allocation), np.array([row["budget"] for row in allocation], float)

    def felt(self, takers: Ints, spent: Floats) -> tuple[Ints, Floats]:
        """The elements that this budget acts on, and what each feels, up to its limit."""
        if self._levers is None:
            return takers, spent
        felt = self._levers.strengths @ np.bincount(takers, spent, len(self))
        felt = np.minimum(felt, self._instance.weights.limit)
        return np.flatnonzero(felt), felt[felt > 0]

    def own_felt(self, takers: Ints, spent: Floats) -> tuple[Ints, Floats]:
        """The same on the user's own edges or nodes, whatever the metrics and the limits."""
        if self._levers is None:
            return takers, spent
        strengths = self._levers.strengths[: self._instance.own_element_count]
        felt = strengths @ np.bincount(takers, spent, len(self))
        return np.flatnonzero(felt), felt[felt > 0]

    def members(self, taker: int) -> list[int]:
        """The user's own edges or nodes that it acts on."""
        if self._levers is None:
            return [taker]
        return self.own_felt(np.array([taker]), np.ones(1))[0].tolist()

    def acting_on(self, elements: Ints) -> Ints:
        """Those that can lengthen any of these elements."""
        elements = np.unique(elements[self._instance.weights.limit[elements] > 0])
        if self._levers is None:
            return elements
        return np.unique(self._levers.strengths[elements].indices).astype(np.int64)
