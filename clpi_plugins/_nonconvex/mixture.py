"""Whole solutions drawn from a fractional one. They leave out its floors."""

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Mixture


def owners(mixture: Mixture) -> Ints:
    """The element of each level."""
    return np.repeat(np.arange(len(mixture.starts) - 1), np.diff(mixture.starts))


def chances(mixture: Mixture) -> Floats:
    """For each level, the probability that its element's gain reaches it."""
    from_here = np.append(np.cumsum(mixture.shares[::-1])[::-1], 0.0)
    return from_here[:-1] - from_here[mixture.starts[owners(mixture) + 1]]


def mean_gain(mixture: Mixture) -> Floats:
    gains = mixture.gains * mixture.shares
    return np.bincount(owners(mixture), gains, len(mixture.starts) - 1).astype(float)


def likely_gain(mixture: Mixture, chance: float) -> Floats:
    """Each element's largest gain that it reaches with at least this probability."""
    is_likely = chances(mixture) >= chance
    gain = np.zeros(len(mixture.starts) - 1)
    np.maximum.at(gain, owners(mixture)[is_likely], mixture.gains[is_likely])
    return gain
