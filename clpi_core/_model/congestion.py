"""A case's [traffic] table: how a link's length grows with its volume."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from clpi_core._support.arrays import Floats


@attrs.frozen(kw_only=True, eq=False)
class Congestion:
    """Each array has a value for each arc, in the order of `Graph.arcs`."""

    capacity: Floats
    b: Floats
    power: Floats
    fixed: Floats
    #: The columns or formulas that the case gave, by key.
    formulas: dict[str, str]


class LinkCurves(NamedTuple):
    """At a volume x, an arc is as long as ``free + growth * (x / capacity) ** power``.

    Attributes
    ----------
    free
        Its length when it is empty. That of a closed arc is infinite.
    growth
        What it has gained once the volume is its capacity.
    capacity, power
        Both are finite, and the power is 1 or more.
    """

    free: Floats
    growth: Floats
    capacity: Floats
    power: Floats

    def queues(self, volumes: Floats) -> Floats:
        """What these volumes add to the arcs' lengths."""
        return self.growth * (volumes / self.capacity) ** self.power

    def lengths(self, volumes: Floats) -> Floats:
        return self.free + self.queues(volumes)

    def greatest_power(self) -> float:
        return float(self.power.max(initial=1.0, where=self.growth > 0))


def arc_curves(congestion: Congestion, bases: Floats) -> LinkCurves:
    """For arcs of these base lengths. An infinite one closes its arc."""
    can_queue = np.isfinite(bases) & np.isfinite(congestion.capacity)
    growth = np.where(can_queue, bases, 0.0) * congestion.b
    return LinkCurves(
        free=bases + congestion.fixed,
        growth=growth,
        capacity=np.where(growth > 0, congestion.capacity, 1.0),
        power=np.where(growth > 0, congestion.power, 1.0),
    )
