"""A fractional solution, and whole ones drawn from it."""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints


class Mixture(NamedTuple):
    """A fractional solution: element e has gain ``gains[i]`` with probability ``shares[i]``.

    Here i runs from ``starts[e]`` to ``starts[e + 1]``, and the gains rise with it.
    """

    starts: Ints
    gains: Floats
    shares: Floats


def _owners(mixture: Mixture) -> Ints:
    return np.repeat(np.arange(len(mixture.starts) - 1), np.diff(mixture.starts))


def mean_gain(mixture: Mixture, cap: float = np.inf) -> Floats:
    gains = np.minimum(mixture.gains, cap) * mixture.shares
    return np.bincount(_owners(mixture), gains, len(mixture.starts) - 1).astype(float)


def likely_gain(mixture: Mixture, chance: float) -> Floats:
    """Each element's largest gain that it reaches with at least this probability."""
    elements = _owners(mixture)
    from_here = np.append(np.cumsum(mixture.shares[::-1])[::-1], 0.0)
    is_likely = from_here[:-1] - from_here[mixture.starts[elements + 1]] >= chance
    gain = np.zeros(len(mixture.starts) - 1)
    np.maximum.at(gain, elements[is_likely], mixture.gains[is_likely])
    return gain
