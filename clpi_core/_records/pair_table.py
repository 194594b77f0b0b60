"""A result's pairs as columns, for whole trip tables."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Floats, Ints

KEYS = ("source", "target", "threshold", "distance_before", "distance_after")
ANNUAL_KEYS = ("annual_loss", "annual_loss_before")
MORE_KEYS = ("metric", "member", "source_after", "target_after", "demand", *ANNUAL_KEYS)
#: Up to this many pairs, a result holds them as a plain list.
MOST_LISTED = 20_000


@attrs.frozen(eq=False, repr=False)
class PairTable(Sequence[dict[str, Any]]):
    """Reads like a list of rows, each of which is made when it is asked for."""

    labels: list[Any]
    #: Positions in `labels`.
    sources: Ints
    targets: Ints
    thresholds: Floats
    before: Floats
    after: Floats
    #: The columns of `MORE_KEYS` that the rows have, as arrays of Python's own values.
    more: dict[str, Any] = attrs.field(factory=dict)

    @classmethod
    def of(cls, rows: Sequence[dict[str, Any]]) -> PairTable:
        if isinstance(rows, PairTable):
            return rows
        builder = PairTableBuilder()
        builder.add([[row[key] for row in rows] for key in KEYS])
        keys = [key for key in MORE_KEYS if any(key in row for row in rows)]
        more = {key: np.array([row.get(key) for row in rows], object) for key in keys}
        return attrs.evolve(builder.table(), more=more)

    def demands(self) -> Floats:
        return np.asarray(self.more.get("demand", np.ones(len(self))), float)

    def as_held(self) -> Sequence[dict[str, Any]]:
        """The rows as a result holds them: a plain list, unless there are very many."""
        return list(self) if len(self) <= MOST_LISTED else self

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def _keys(self) -> tuple[str, ...]:
        return (*KEYS, *self.more)

    def _columns(self, rows: Any, spell: Callable[[Any], Any]) -> list[list[Any]]:
        def names(labels: list[Any], positions: Ints) -> list[Any]:
            used, which = np.unique(positions[rows], return_inverse=True)
            spelt = [spell(labels[at]) for at in used.tolist()]
            return [spelt[at] for at in which.tolist()]

        ends = [names(self.labels, end) for end in (self.sources, self.targets)]
        lengths = [values[rows].tolist() for values in (self.thresholds, self.before, self.after)]
        more = [list(map(spell, values[rows].tolist())) for values in self.more.values()]
        return ends + lengths + more

    def rows(self, positions: Any) -> list[dict[str, Any]]:
        """Those at a slice, or at an array of positions."""
        keys = self._keys
        columns = self._columns(positions, lambda label: label)
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]

    def __getitem__(self, at: Any) -> Any:
        return self.rows(at) if isinstance(at, slice) else self.rows([at])[0]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for first in range(0, len(self), MOST_LISTED):
            yield from self[first : first + MOST_LISTED]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PairTable | list):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self):,} pairs>"

    def json_rows(self) -> Iterator[list[str]]:
        """The rows as the result file holds them, some thousands at a time."""
        line = "{" + ", ".join(f'"{key}": %s' for key in self._keys) + "}"
        for first in range(0, len(self), MOST_LISTED):
            columns = self._columns(slice(first, first + MOST_LISTED), json.dumps)
            for at in range(2, len(KEYS)):  # The lengths. JSON has no infinity.
                columns[at] = [value if value < math.inf else "null" for value in columns[at]]
            yield [line % row for row in zip(*columns, strict=True)]


class PairTableBuilder:
    def __init__(self) -> None:
        self._positions: dict[Any, int] = {}
        self._parts: list[list[Any]] = [[] for _ in KEYS]

    def add(self, columns: Sequence[Sequence[Any]]) -> None:
        """Some rows, as a sequence per key. A length of None is infinite."""
        positions = self._positions
        for part, labels in zip(self._parts[:2], columns[:2], strict=True):
            part.append(np.array([positions.setdefault(v, len(positions)) for v in labels], int))
        for part, lengths in zip(self._parts[2:], columns[2:], strict=True):
            part.append(np.nan_to_num(np.array(lengths, float), nan=np.inf, posinf=np.inf))

    def table(self) -> PairTable:
        sources, targets, thresholds, before, after = map(np.concatenate, self._parts)
        return PairTable(list(self._positions), sources, targets, thresholds, before, after)
