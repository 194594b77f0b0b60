"""Sorting by small whole-number keys in linear time."""

from __future__ import annotations

import numpy as np

from clpi_core._support.arrays import Ints, frozen, frozen_ints, starts_of
from clpi_core._support.jit import deferred_kernel


@deferred_kernel
def _fill_groups(keys: Ints, cursors: Ints, members: Ints) -> None:
    for member in range(len(keys)):
        members[cursors[keys[member]]] = member
        cursors[keys[member]] += 1


def group_by(keys: Ints, key_count: int) -> tuple[Ints, Ints]:
    """A counting sort: ``members[starts[k]:starts[k + 1]]`` are the positions that hold key k."""
    starts = starts_of(np.bincount(keys, minlength=key_count))
    members = np.empty(len(keys), np.int64)
    _fill_groups(frozen_ints(keys), starts.copy(), members)
    return frozen(starts), frozen(members)
