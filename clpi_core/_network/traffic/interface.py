"""An assignment and its flows, as plugins know them."""

from __future__ import annotations

import abc
from collections.abc import Iterator

import attrs

from clpi_core._model.congestion import LinkCurves
from clpi_core._support.arrays import Floats, Ints


@attrs.frozen(kw_only=True, eq=False)
class Equilibrium:
    """Flows that carry all the trips, and how near they are to those at which nobody gains.

    Attributes
    ----------
    volumes, lengths
        For each arc.
    total
        The sum of demand times distance at those lengths, with each counted up to its limit.
    low, high
        The total of the exact equilibrium lies between these.
    gap, relative_gap
        How much longer the trips are than they need be: in all, and as a share of their travel.
    objective
        Beckmann's. The exact equilibrium has the least, which is at most `gap` below this.
    stayed
        The trips at home.
    work
        About how many arcs were read to find it. It stands in for time where runs must repeat.
    """

    volumes: Floats
    lengths: Floats
    total: float
    low: float
    high: float
    gap: float
    relative_gap: float
    objective: float
    stayed: float
    work: int


class Assignment(abc.ABC):
    """Finds equilibria of one network's trips. Any number of threads may use it at once.

    Attributes
    ----------
    edges
        For each arc, the link that it runs along. A two-way link has two arcs.
    bases
        Each arc's base length today, which is what an event's factor multiplies.
    demand
        That of all the trips.
    sweep_work
        About how many arcs one search for all the pairs reads.
    """

    edges: Ints
    bases: Floats
    demand: float
    sweep_work: int

    @abc.abstractmethod
    def curves(self, factors: Floats) -> LinkCurves:
        """Those of the arcs, once each link's base is multiplied by its factor. Infinity closes."""

    @abc.abstractmethod
    def steps(self, curves: LinkCurves, start: Equilibrium | None = None) -> Iterator[Equilibrium]:
        """Ever nearer flows, for the caller to stop at. The last is as near as is of use.

        `start` is that of a like network, whose trips keep the routes that are still open.
        """

    @abc.abstractmethod
    def costs_of_staying(self, found: Equilibrium, curves: LinkCurves) -> Floats:
        """For each link, the most that the objective rises if those who take it stay at home.

        These add up: to close several links raises the least objective by no more than their sum.
        """
