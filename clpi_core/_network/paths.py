"""Paths as a CPL oracle lists them (routes of arcs) and as a TB oracle gets them (elements)."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import (
    Floats,
    Ints,
    frozen_floats,
    frozen_ints,
    row_of_entry,
    starts_of,
    take_rows,
)
from clpi_core._support.jit import deferred_kernel


@deferred_kernel
def _add_up(starts: Ints, members: Ints, values: Floats, totals: Floats) -> bool:
    """Fill `totals` with each row's sum of values. False if a position is out of range."""
    for row in range(len(totals)):
        total = 0.0
        if not 0 <= starts[row] <= starts[row + 1] <= len(members):
            return False
        for entry in range(starts[row], starts[row + 1]):
            if not 0 <= members[entry] < len(values):
                return False
            total += values[members[entry]]
        totals[row] = total
    return True


def _totals(starts: Ints, members: Ints, values: Floats) -> Floats:
    totals = np.empty(len(starts) - 1)
    if not _add_up(starts, members, frozen_floats(values).ravel(), totals):
        raise IndexError(f"the paths name positions beyond the {np.size(values)} values given")
    return totals


def _joined(rows: Sequence[Any]) -> Any:
    filled = [row for row in rows if len(row)]
    return np.concatenate(filled) if filled else np.empty(0, np.int64)


@attrs.frozen(eq=False)
class Routes:
    """Routes as arcs: route i serves ``pairs[i]`` along ``arcs[starts[i]:starts[i + 1]]``."""

    pairs: Ints = attrs.field(converter=frozen_ints)
    starts: Ints = attrs.field(converter=frozen_ints)
    arcs: Ints = attrs.field(converter=frozen_ints)

    @classmethod
    def of(cls, routes: Iterable[tuple[int, Any]] = ()) -> Routes:
        """Build from (pair, arcs) tuples."""
        listed = list(routes)
        arcs = [route for _, route in listed]
        return cls([pair for pair, _ in listed], starts_of([len(a) for a in arcs]), _joined(arcs))

    @classmethod
    def join(cls, batches: Iterable[Routes]) -> Routes:
        parts = list(batches)
        sizes = _joined([np.diff(part.starts) for part in parts])
        return cls(
            _joined([p.pairs for p in parts]), starts_of(sizes), _joined([p.arcs for p in parts])
        )

    def __len__(self) -> int:
        return len(self.pairs)

    def __iter__(self) -> Iterator[tuple[int, Ints]]:
        for route, pair in enumerate(self.pairs.tolist()):
            yield pair, self.arcs[self.starts[route] : self.starts[route + 1]]

    def take(self, rows: Ints) -> Routes:
        starts, entries = take_rows(self.starts, rows)
        return Routes(self.pairs[rows], starts, self.arcs[entries])

    def totals(self, arc_values: Floats) -> Floats:
        """Each route's sum of a value per arc, such as its length."""
        return _totals(self.starts, self.arcs, arc_values)


@attrs.frozen(eq=False)
class Paths:
    """Paths as the elements on them that can take budget.

    Path i is ``elements[starts[i]:starts[i + 1]]``, also written ``paths[i]``.
    """

    starts: Ints = attrs.field(converter=frozen_ints)
    elements: Ints = attrs.field(converter=frozen_ints)
    element_count: int

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, path: int) -> Ints:
        path = range(len(self))[path]
        return self.elements[self.starts[path] : self.starts[path + 1]]

    def __iter__(self) -> Iterator[Ints]:
        return (self[path] for path in range(len(self)))

    def take(self, rows: Ints) -> Paths:
        starts, entries = take_rows(self.starts, rows)
        return Paths(starts, self.elements[entries], self.element_count)

    def owners(self) -> Ints:
        """The path that each entry of `elements` belongs to."""
        return row_of_entry(self.starts)

    def totals(self, element_values: Floats) -> Floats:
        """Each path's sum of a value per element, such as its gain."""
        return _totals(self.starts, self.elements, element_values)

    def incidence(self) -> Any:
        """The paths-by-elements matrix of ones, as a `scipy.sparse.csr_array`."""
        from scipy.sparse import csr_array

        content = (np.ones(len(self.elements)), self.elements.copy(), self.starts.copy())
        return csr_array(content, shape=(len(self), self.element_count))
