"""What a tree over the projects branches on.

A *choice* is whether a project is built, or whether an asset with several projects has any of them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import Projects

FREE = -1
#: For each project, and then each asset with several: 0, 1 or `FREE`.
Fixings = NDArray[np.int8]


class Choices:
    def __init__(self, projects: Projects, is_usable: Flags) -> None:
        self._projects = projects
        usable = np.flatnonzero(is_usable)
        shared = np.flatnonzero(np.bincount(projects.assets[usable]) > 1)
        #: For each asset with several usable projects, which those are.
        self.options = [usable[projects.assets[usable] == asset] for asset in shared.tolist()]
        self._members = np.concatenate([np.empty(0, np.int64), *self.options])
        self._owners = np.repeat(np.arange(len(shared)), [len(own) for own in self.options])
        self.at_root: Fixings = np.full(len(projects) + len(shared), FREE, np.int8)
        self.at_root[np.flatnonzero(~is_usable)] = 0

    def propagated(self, fixed: Fixings) -> Fixings | None:
        """With what the assets and the limit rule out. None if they rule out every plan."""
        costs = self._projects.costs
        fixed = fixed.copy()
        projects, assets = fixed[: len(costs)], fixed[len(costs) :]
        members, owners = self._members, self._owners
        built_on = np.bincount(owners, projects[members] == 1, len(assets))
        if (built_on > (assets != 0)).any():
            return None
        is_settled = (built_on > 0) | (assets == 0)
        projects[members[is_settled[owners] & (projects[members] == FREE)]] = 0
        # An asset that must have a project pays for its cheapest at least.
        cheapest = np.full(len(assets), np.inf)
        np.minimum.at(cheapest, owners, np.where(projects[members] == FREE, costs[members], np.inf))
        owed = np.where((assets == 1) & ~is_settled, cheapest, 0.0)
        if np.isinf(owed).any():
            return None
        left = self._projects.left(np.flatnonzero(projects == 1)) - owed.sum()
        if left < 0:
            return None
        further = costs.copy()
        further[members] -= owed[owners]
        projects[(projects == FREE) & (further > left)] = 0
        return fixed


class PseudoCosts:
    """By how much the bound has risen for each unit that a choice was moved down, and up."""

    def __init__(self, size: int) -> None:
        self._sums = np.zeros((2, size))
        self._counts = np.zeros((2, size))

    def note(self, choice: int, value: int, moved: float, rise: float) -> None:
        self._sums[value, choice] += max(rise, 0.0) / max(moved, 1e-6)
        self._counts[value, choice] += 1

    def is_known(self, choice: int) -> bool:
        return bool(self._counts[:, choice].min() > 0)

    def rises(self, choices: Ints, shares: Floats) -> Floats:
        """What to expect, in a row for down and one for up. The mean stands in for one untried."""
        means = (self._sums.sum(axis=1) + 1e-300) / np.maximum(self._counts.sum(axis=1), 1)
        counts = self._counts[:, choices]
        rates = np.where(counts > 0, self._sums[:, choices] / np.maximum(counts, 1), means[:, None])
        return rates * np.array([shares, 1 - shares])
