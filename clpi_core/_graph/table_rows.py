"""The rows of a user's pandas table, so that a series taken from it can be matched to them."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Ints


def positions_in(index: Any, wanted: Any) -> Ints | None:
    """Where each wanted entry stands in a pandas index. None unless the two have the same ones."""
    if index.equals(wanted):
        return np.arange(len(index))
    if not (index.is_unique and wanted.is_unique and len(index) == len(wanted)):
        return None
    positions: Ints = index.get_indexer(wanted)
    return positions if (positions >= 0).all() else None


def is_plain_count(index: Any) -> bool:
    """Whether a pandas index is 0, 1, 2 and so on with no name, as pandas makes by default."""
    return index.name is None and np.array_equal(index, np.arange(len(index)))


@attrs.frozen(eq=False)
class TableRows:
    #: The table's index as it was when it was read.
    index: Any
    #: For a table of nodes: each node's row, or -1.
    rows: Ints | None = None
