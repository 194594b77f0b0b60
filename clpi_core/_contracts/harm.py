"""The method that searches for a share or a delay, and what it is asked and answers."""

from __future__ import annotations

import abc
import math
from typing import ClassVar, Literal

import attrs

from clpi_core._contracts.interfaces import Context, Plugin
from clpi_core._contracts.messages import Multipliers
from clpi_core._contracts.traffic import TrafficAttackRequest
from clpi_core._network.paths import Routes
from clpi_core._network.route_pool import RoutePool
from clpi_core._network.search import Search
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import RefusalError


@attrs.frozen(eq=False)
class HarmProof:
    """Evidence for a bound that anyone can check. The core works out what it proves.

    Attributes
    ----------
    multipliers
        On routes, by their positions in the request's `pool`.
    price
        What a unit of harm is worth in budget.
    heights
        For each multiplier, how much of its route's deficit the row asks for. None is all of it.
    bound
        What the method takes it to prove. That spares the core the sum until the search is over.
    """

    multipliers: Multipliers
    price: float
    heights: Floats | None = attrs.field(default=None, kw_only=True)
    bound: float | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class HarmProposal:
    """A harm method's answer, or a part of it. The core keeps the best of each part.

    Attributes
    ----------
    budget
        An attack: a budget for each element or, with levers, for each lever.
    harm
        The harm that it does, if the method has measured that. It is checked at the end.
    proof
        Evidence for a bound.
    bound
        A bound that a search has proven, with no evidence to check: the most harm that the budget
        can do, or the least budget that does the harm wanted.
    """

    budget: Floats | None = None
    harm: float | None = attrs.field(default=None, kw_only=True)
    proof: HarmProof | None = attrs.field(default=None, kw_only=True)
    bound: float | None = attrs.field(default=None, kw_only=True)


class HarmRequest(abc.ABC):
    """Find the least budget that does the harm `wanted` or, if that is None, the most for `budget`.

    Harm is what an attack adds to today's, summed over demand. For a share, a pair's whole demand
    counts once it reaches its threshold. For a delay, its demand counts for each unit of length
    that it gains up to there. Only the pairs that some attack can harm are in the request.

    Attributes
    ----------
    of
        "share" or "delay".
    demand, distances, deficits
        For each pair: its demand, its distance today, and how far that is from its threshold.
    is_capped
        True when the thresholds were lowered to the size of the answer, which leaves that as it is.
    leeway
        The shortfall in harm that is forgiven as rounding.
    budget_size
        How many entries a budget has.
    pool
        The routes that are listed. `add_routes` adds to them.
    must_use_tb, must_use_cpl
        True when the user chose an oracle. `solve` calls the TB oracle, and `probe` and `measure`
        add the CPL oracle's routes to the pool.
    cost, harm
        Those of the best attack so far. The cost is infinite while there is none.
    proven, searched
        The best bounds so far on what is sought: by a `HarmProof`, and by a search.
    """

    of: Literal["share", "delay"]
    wanted: float | None
    budget: float
    demand: Floats
    distances: Floats
    deficits: Floats
    is_capped: bool
    leeway: float
    budget_size: int
    pool: RoutePool
    must_use_tb: bool
    must_use_cpl: bool
    cost: float
    harm: float
    proven: float
    searched: float

    @property
    def exposures(self) -> Floats:
        """The most harm that each pair can come to."""
        if self.of == "share":
            return self.demand
        return self.demand * self.deficits

    @property
    def bound(self) -> float:
        """The tighter of the two bounds."""
        if self.wanted is None:
            return min(self.proven, self.searched)
        return max(self.proven, self.searched)

    @property
    def gap(self) -> float:
        """The relative gap between the best attack and the bound."""
        if self.wanted is None:
            low, high = self.harm, self.bound
        else:
            low, high = self.bound, self.cost
        if high == math.inf:
            return 1.0
        return max(1 - low / high, 0.0) if high > 0 else 0.0

    @property
    @abc.abstractmethod
    def is_closed(self) -> bool:
        """Whether there is an attack within the gap that was asked for, so the search can end."""

    @abc.abstractmethod
    def measure(self, budget: Floats) -> tuple[float, Routes]:
        """The harm that a budget does, and the shortest route of each pair that it leaves short."""

    @abc.abstractmethod
    def probe(self, gain: Floats) -> Routes:
        """The shortest route of each pair that is left short when the elements gain this much."""

    @abc.abstractmethod
    def add_routes(self, routes: Routes) -> int:
        """Add to the pool those that are short with no budget. Returns how many were new."""

    @abc.abstractmethod
    def offer(self, proposal: HarmProposal) -> float:
        """Hand in a proposal early, so that progress shows it and Ctrl-C keeps it.

        Returns the harm that its budget does, or 0 if it has none.
        """

    @abc.abstractmethod
    def solve(self, targets: Floats, seconds: float = math.inf) -> float:
        """Have the TB oracle take each pair to a target distance, and offer that attack.

        A target is at most the pair's threshold, and 0 leaves the pair alone. Returns the attack's
        cost. One that costs more than `budget` is scaled down to it.
        """


class HarmMethod(Plugin, abc.ABC):
    """Finds the attack that does the most harm for a budget, or a given harm for the least."""

    #: Whether its own bounds are as strong as the default's, which spares a second run.
    certifies: ClassVar[bool] = False
    #: Whether it can give budget to levers. If not, it is refused on problems that need them.
    takes_levers: ClassVar[bool] = False

    search: Search
    context: Context

    def setup(self, search: Search, context: Context) -> None:
        """Start on a network: reset any state, or raise `RefusalError` to decline the problem."""
        self.search = search
        self.context = context

    @abc.abstractmethod
    def attack(self, request: HarmRequest) -> HarmProposal:
        """Search, and return whatever it has not offered yet. It may raise `RefusalError` too.

        If an attack shows that the thresholds were capped far from the answer, the core ends the
        call from within `offer`, and starts again with `setup`.
        """

    def attack_traffic(self, request: TrafficAttackRequest) -> None:
        """The same for a case with [traffic]. No `setup` comes first, and it offers its finds."""
        raise RefusalError("it assumes that a detour delays nobody else, which is not so here")
