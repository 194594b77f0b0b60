"""Problems in which every distance is a whole multiple of one length, the grain."""

from __future__ import annotations

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats
from clpi_core._support.grain import common_grain
from clpi_core.weights import Removal, Step
from clpi_core.weights._families import is_exact


def grain_of(instance: Instance) -> float:
    """The grain, or 0 if distances can take any value."""
    weights = instance.weights
    lengths = [weights.base, instance.edge_length, instance.reverse_length]
    for function, _ in weights.groups(np.flatnonzero(weights.limit > 0)):
        if not (is_exact(function) and isinstance(function, Step | Removal)):
            return 0.0
        if isinstance(function, Step):
            lengths.append(function.height)
    return common_grain(np.concatenate(lengths))


def next_distances(distances: Floats, grain: float) -> Floats:
    """The least multiple of the grain that is above each distance by more than rounding."""
    return (np.floor(distances / grain * (1 + 1e-12)) + 1) * grain


def flow_grains(instance: Instance) -> tuple[float, float]:
    """The grain of the cuts' capacities, and that of the budgets worth spending. 0 for none."""
    assert instance.capacities is not None
    weights = instance.weights
    elements = np.flatnonzero(weights.limit > 0)
    amounts = [instance.capacities.ravel()]
    costs = [np.empty(0)]
    for function, positions in weights.groups(elements):
        if not (is_exact(function) and isinstance(function, Step | Removal)):
            return 0.0, 0.0
        if isinstance(function, Step):
            amounts.append(function.height)
            width = function.width
        else:
            width = function.cost
        costs.append(width * weights.resistance[elements[positions]])
    return common_grain(np.concatenate(amounts)), common_grain(np.concatenate(costs))
