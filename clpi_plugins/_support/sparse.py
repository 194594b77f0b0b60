"""Building sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np


def sparse_of(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """A `csr_array` from parts of (rows, columns, values), which are broadcast together."""
    from scipy.sparse import csr_array

    entries = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    rows, columns, values = map(np.concatenate, entries)
    return csr_array((values.astype(float), (rows, columns)), shape)
