"""Limits below an event's total that hold for every plan, and are linear in its projects.

No equilibrium has a lower total than the system optimum, at which trips are routed for the common
good. Give each arc any price. That optimum is at least what the trips pay on their cheapest routes,
less what each arc could earn by selling passage at its price. A project only adds to what its arcs
earn. The prices of one plan's own optimum make the limit exact there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints, group_by
from clpi_core.oracles import Equilibrium, LinkCurves, TrafficPlanRequest
from clpi_plugins._traffic.plan_lists import owners_of
from clpi_plugins._traffic.solves import Solves

# An arc that is closed keeps this share of its capacity, so that the optimum puts a price on it.
_TRICKLE = 1e-4
# A limit loses about as much as the gap of its optimum.
_OPTIMUM_GAP = 1e-4


class Tangent(NamedTuple):
    """A plan's total is at least `total`, less the `savings` of its projects."""

    total: float
    savings: Floats


def _earnings(curves: LinkCurves, prices: Floats, demand: float) -> Floats:
    """The most that each arc makes, if it charges its price and pays for the travel on it."""
    is_open = np.isfinite(curves.free)
    margins = np.maximum(np.where(is_open, prices, 0.0) - np.where(is_open, curves.free, 0.0), 0.0)
    volumes = np.where(margins > 0, demand, 0.0)
    can_queue = curves.growth > 0
    ratios = margins[can_queue] / (curves.growth * (curves.power + 1))[can_queue]
    best = curves.capacity[can_queue] * ratios ** (1 / curves.power[can_queue])
    volumes[can_queue] = np.minimum(best, demand)
    return volumes * (margins - curves.queues(volumes))


class EventTangents:
    """Those of one event. A *repair* is a project on an arc that it makes shorter."""

    def __init__(self, request: TrafficPlanRequest, solves: Solves, event: int) -> None:
        self._solves = solves
        self._today = request.today
        self._assignment = assignment = request.assignment
        projects = request.projects
        self._size = len(projects)
        self._factors = factors = request.factors[event]
        owners = owners_of(projects)
        helps = request.repaired_factors[event] < factors[projects.elements]
        helps &= projects.costs[owners] <= projects.left()
        self._links = projects.elements[helps]
        self._owners = owners[helps]
        self._repaired_factors = request.repaired_factors[event][helps]
        #: Whether each project changes this event at all.
        self.is_relevant = np.bincount(self._owners, minlength=len(projects)) > 0

        starts, arcs = group_by(assignment.edges, len(factors))
        own_arcs = [arcs[starts[link] : starts[link + 1]] for link in self._links.tolist()]
        entries = np.repeat(np.arange(len(own_arcs)), [len(each) for each in own_arcs])
        self._arcs: Ints = np.concatenate([np.empty(0, np.int64), *own_arcs])
        self._arc_owners = self._owners[entries]
        self._unrepaired = assignment.curves(factors)
        self._repaired = self._curves_of(self._arcs, self._repaired_factors[entries])
        #: The flows from which the next optimum starts.
        self.start = request.today
        self.found: list[Tangent] = []
        #: No plan has a lower total.
        self.least = 0.0

    def _curves_of(self, arcs: Ints, factors: Floats) -> LinkCurves:
        today = self._assignment.curves(np.ones(len(self._factors)))
        free = today.free[arcs].copy()
        is_open = np.isfinite(free)
        free[is_open] += ((factors - 1)[is_open]) * self._assignment.bases[arcs][is_open]
        return LinkCurves(
            free, today.growth[arcs] * factors, today.capacity[arcs], today.power[arcs]
        )

    def _curves_with(self, shares: Floats) -> LinkCurves:
        """With a share of each project built: a closed link then has that share of its capacity."""
        speeds = 1 / self._factors
        built = np.maximum(shares[self._owners], _TRICKLE * (speeds[self._links] == 0))
        gained = built * (1 / self._repaired_factors - speeds[self._links])
        blended = speeds.copy()
        np.maximum.at(blended, self._links, speeds[self._links] + gained)
        widths = np.where(speeds > 0, 1.0, 0.0)
        np.maximum.at(widths, self._links, built)
        widths[widths == 0] = 1.0
        with np.errstate(divide="ignore"):
            curves = self._assignment.curves(np.maximum(widths / blended, 1.0))
        on_arcs = widths[self._assignment.edges]
        # A link that never queues would take all the trips, however narrow it were.
        is_endless = (on_arcs < 1) & (curves.growth == 0)
        demand = self._assignment.demand
        return curves._replace(
            growth=np.where(is_endless, (1 - on_arcs) * self._today.total / demand, curves.growth),
            capacity=np.where(is_endless, demand, curves.capacity) * on_arcs,
        )

    def at(self, shares: Floats) -> tuple[Tangent, Equilibrium]:
        """The tangent where so much of each project is built, and the optimum there."""
        curves = self._curves_with(shares)
        marginal = curves._replace(growth=curves.growth * (curves.power + 1))
        optimum = self._solves.until(
            marginal, self.start, lambda each: each.relative_gap <= _OPTIMUM_GAP
        )
        demand = self._assignment.demand
        earned = _earnings(self._unrepaired, optimum.lengths, demand)
        gains = _earnings(self._repaired, optimum.lengths[self._arcs], demand) - earned[self._arcs]
        savings = np.bincount(self._arc_owners, np.maximum(gains, 0.0), self._size).astype(float)
        total = optimum.total - float(earned.sum())
        return Tangent(total, np.minimum(savings, max(total - self.least, 0.0))), optimum

    def keep(self, tangent: Tangent, optimum: Equilibrium) -> None:
        self.found.append(tangent)
        self.start = optimum
        self.least = max(self.least, tangent.total - float(tangent.savings.sum()))
