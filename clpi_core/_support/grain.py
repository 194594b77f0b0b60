"""The amount of which some others are all whole multiples."""

from __future__ import annotations

import numpy as np

from clpi_core._support.arrays import Floats

# Beyond this many grains in one amount, the next multiple is within rounding of the last.
_MOST_GRAINS = 1e6


def common_grain(values: Floats) -> float:
    """What all the finite values are whole multiples of, or 0."""
    values = np.unique(values)
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return 0.0
    for unit in (values[0], 1.0, 0.1, 0.01, 0.001):
        grains = np.round(values / unit)
        if grains[-1] <= _MOST_GRAINS and np.allclose(grains * unit, values, rtol=1e-14, atol=0):
            return float(unit * np.gcd.reduce(grains.astype(np.int64)))
    return 0.0
