"""How near some flows are to an equilibrium, and what that says of its total."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from clpi_core._checking.claims import ROUNDING
from clpi_core._checking.distances import distances_by_fewest_searches
from clpi_core._checking.traffic.loading import loaded_volumes
from clpi_core._model.event import multiplied
from clpi_core._model.instance import Instance
from clpi_core._model.queues import curves_at, with_queues
from clpi_core._support.arrays import SLACK, Floats
from clpi_core._support.errors import CheckError

#: What rounding may add to a relative gap, or take from it.
GAP_ROUNDING = 2e-14


def _trips_at_home(instance: Instance, rows: list[Any]) -> Floats:
    demand = instance.demands()
    pairs, trips = np.array(rows, float).reshape(-1, 2).T
    if (pairs < 0).any() or (pairs >= len(demand)).any():
        raise CheckError("the trips at home are of a pair that the case lacks")
    home = np.bincount(pairs.astype(np.int64), trips, len(demand)).astype(float)
    is_wrong = (home < 0) | (home > demand * (1 + 1e-12))
    if is_wrong.any():
        pair = int(is_wrong.argmax())
        raise CheckError(
            f"{instance.describe_pair(pair)} has {home[pair]:g} trips at home, of {demand[pair]:g}"
        )
    return np.minimum(home, demand)


class CheckedEquilibrium:
    """One of a result's, on the network at these factors. Pairs stay at home at their `limits`."""

    def __init__(
        self, instance: Instance, evidence: Mapping[str, Any], factors: Floats, limits: Floats
    ) -> None:
        curves = curves_at(instance, factors)
        claimed = np.array(evidence["volumes"], float)
        if claimed.shape != curves.free.shape or (claimed < 0).any():
            raise CheckError("the result lacks a volume of 0 or more for each direction of a link")
        demand = instance.demands()
        home = _trips_at_home(instance, evidence["home"])
        travelling = demand - home
        volumes = loaded_volumes(instance, evidence, travelling, curves.lengths(claimed))
        _require_volumes(instance, claimed, volumes)

        weights = multiplied(instance.weights.base, factors)
        #: That on which the event's weights give the lengths at the result's volumes.
        self.network = with_queues(instance, factors, claimed)
        self.distances = distances_by_fewest_searches(self.network, weights)
        counts = np.isfinite(np.minimum(self.distances, limits))
        self.total = math.fsum(demand[counts] * np.minimum(self.distances, limits)[counts])
        self.stayed = math.fsum(home[counts])

        # The bracket rests on the volumes that were loaded here, which surely carry the trips.
        loaded = with_queues(instance, factors, volumes)
        least = np.minimum(distances_by_fewest_searches(loaded, weights), limits)
        is_home = counts & (home > 0)
        if np.isinf(limits[is_home]).any():
            raise CheckError("some trips are at home, although nothing keeps them there")
        used = volumes > 0
        travel = math.fsum(volumes[used] * curves.lengths(volumes)[used])
        at_home = math.fsum(home[is_home] * limits[is_home])
        gap = travel - math.fsum(travelling[counts] * least[counts])
        gap += math.fsum(home[is_home] * (limits[is_home] - least[is_home]))
        self._scale = travel or at_home or 1.0
        self.relative_gap = max(gap, 0.0) / self._scale
        self._beyond = math.fsum(
            volumes * curves.queues(volumes) * curves.power / (curves.power + 1)
        )
        self._objective = travel + at_home - self._beyond
        self._power = curves.greatest_power()

    def require_total(self, what: str, claimed: float, true: float) -> None:
        """Trips at home under a very high threshold must not widen what is forgiven."""
        if not abs(claimed - true) <= ROUNDING * self._scale + GAP_ROUNDING * true:
            raise CheckError(f"{what} is given as {claimed:.15g}, but it is {true:.15g}")

    def bracket(self, relative_gap: float) -> tuple[float, float]:
        """Where the exact equilibrium's total lies, if the gap is no wider than this.

        The total is Beckmann's objective and the rest. docs/algorithms.md proves the span of each.
        """
        gap = (relative_gap + GAP_ROUNDING) * self._scale
        radius = math.sqrt(gap * (self._power + 1) / 4)
        root = math.sqrt(self._beyond)
        low = self._objective - gap + max(root - radius, 0.0) ** 2
        high = self._objective + (root + radius) ** 2
        return max(low, 0.0) * (1 - GAP_ROUNDING), high * (1 + GAP_ROUNDING)


def _require_volumes(instance: Instance, claimed: Floats, loaded: Floats) -> None:
    rounding = 1e-3 * SLACK * float(instance.demands().sum())
    is_wrong = ~np.isclose(claimed, loaded, rtol=SLACK, atol=rounding)
    if is_wrong.any():
        arc = int(is_wrong.argmax())
        link = instance.graph.describe_edge(int(instance.graph.arcs()[2][arc]))
        raise CheckError(
            f"{link} is given a volume of {claimed[arc]:.12g}, but the trips put "
            f"{loaded[arc]:.12g} on it"
        )
