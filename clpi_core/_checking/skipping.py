"""The key `out_of_reach = "skip"`."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.distances import pair_distances
from clpi_core._checking.reach_claims import longest_distances
from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._support.arrays import SLACK


def without_skipped(instance: Instance) -> Instance:
    """Without the pairs that no attack can push to their goal, or lengthen where they have none.

    It is done once, before any hardening, so that a plan never gains by making a pair safe.
    """
    if not instance.skips:
        return instance
    before, longest = pair_distances(instance, instance.weights.base), longest_distances(instance)
    goals = instance.goal.required(before)
    is_out = (longest < goals * (1 - SLACK / 4)) | ((goals <= 0) & (longest <= before))
    instance, is_out = attrs.evolve(instance, skips=False), is_out & np.isfinite(before)
    if is_out.all() or not is_out.any():
        return instance
    skipped: dict[str, Any] = {
        "pairs": int(is_out.sum()),
        "demand": float(instance.demands()[is_out].sum()),
        "overrides": instance.goal.overrides,
    }
    return attrs.evolve(OnlyPairs(np.flatnonzero(~is_out)).apply(instance), skipped=skipped)
