"""Array types and helpers for rows of unequal length."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])

#: A length counts as reaching its goal when it is short by no more than this share of it.
SLACK = 1e-9


def frozen(array: _Array) -> _Array:
    """A read-only view, so that a plugin cannot change what it is given by accident."""
    view = array.view()
    view.flags.writeable = False
    return view


def frozen_ints(values: Any) -> Ints:
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"expected whole numbers, got {array.dtype}")
    return frozen(np.ascontiguousarray(array, dtype=np.int64))


def frozen_floats(values: Any) -> Floats:
    return frozen(np.ascontiguousarray(values, dtype=np.float64))


def as_shown(values: Any) -> Floats:
    """Numbers as a GIS or a spreadsheet shows them.

    A depth of 0.3 in single precision is 0.30000001192 in double, which is above 0.3.
    """
    values = np.asarray(values)
    if values.dtype not in (np.float32, np.float16):
        return values.astype(float)
    unique, which = np.unique(values, return_inverse=True)
    return unique.astype(str).astype(float)[which]


def starts_of(sizes: Any) -> Ints:
    """Where each row begins, and the last one ends, given the rows' sizes."""
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def take_rows(starts: Ints, rows: Any) -> tuple[Ints, Ints]:
    """The starts of the chosen rows laid end to end, and where their entries were."""
    rows = np.asarray(rows, dtype=np.int64)
    sizes = starts[rows + 1] - starts[rows]
    taken = starts_of(sizes)
    return taken, np.repeat(starts[rows] - taken[:-1], sizes) + np.arange(taken[-1])


def row_of_entry(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def row_sums(starts: Ints, entries: NDArray[Any]) -> NDArray[Any]:
    sums = np.zeros(len(starts) - 1, entries.dtype)
    filled = starts[:-1] < starts[1:]
    if filled.any():
        sums[filled] = np.add.reduceat(entries, starts[:-1][filled])
    return sums


def keep_entries(starts: Ints, kept: Flags) -> Ints:
    """The rows' starts once the entries that are not kept are gone."""
    return starts_of(kept)[starts]


class Growing:
    """An array that is appended to in amortised constant time."""

    def __init__(self, dtype: Any, first: Any = ()) -> None:
        self._buffer = np.array(first, dtype)
        self._size = len(self._buffer)

    def extend(self, values: NDArray[Any]) -> None:
        end = self._size + len(values)
        if end > len(self._buffer):
            larger = np.empty(2 * end, self._buffer.dtype)
            larger[: self._size] = self._buffer[: self._size]
            self._buffer = larger
        self._buffer[self._size : end] = values
        self._size = end

    @property
    def view(self) -> NDArray[Any]:
        return frozen(self._buffer[: self._size])
