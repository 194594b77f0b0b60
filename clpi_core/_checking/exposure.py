"""The harm that attacks can add to today's, and the limits that a certificate puts on it."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import longest_distances
from clpi_core._model.goal import Goal
from clpi_core._model.instance import Instance
from clpi_core._model.transforms import OnlyPairs
from clpi_core._model.valuation import valuation_of
from clpi_core._network.gains.lagrangian import rewards_of
from clpi_core._network.paths import Paths
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen, row_of_entry
from clpi_core._support.errors import CheckError

# However low a cap is, a pair's delay counts up to so many usual trips.
_LEAST_TRIPS = 10


class Caps(NamedTuple):
    """Limits that shrink the exposure to the size of the answer, and leave the answer as it is.

    Under a threshold of 1e20, a delay of 3 would be lost in the rounding of the whole exposure.
    """

    #: Each pair counts only as far as this budget could take it.
    budget: float = math.inf
    #: Each pair counts only up to this much delay, summed over its demand.
    harm: float = math.inf

    @classmethod
    def read(cls, certificate: dict[str, Any]) -> Caps:
        caps = cls(*(float(certificate.get(key, math.inf)) for key in ("budget_cap", "harm_cap")))
        if caps.budget < 0 or caps.harm <= 0:
            raise CheckError("a cap of the certificate is not above 0")
        return caps

    def as_keys(self) -> dict[str, float]:
        keys = {"budget_cap": self.budget, "harm_cap": self.harm}
        return {key: cap for key, cap in keys.items() if cap < math.inf}


@attrs.frozen(eq=False)
class Exposure:
    """The pairs that attacks can harm, and by how much.

    Added harm is summed over demand. Divided by `divisor`, it is the figure that `of` names.
    """

    instance: Instance
    of: str
    #: Whether a pair counts only once it is at its top, as for a share or the demand cut off.
    is_share: bool
    #: The pairs that some attack harms, their distances today, and where their harm is full.
    pairs: Ints
    before: Floats
    tops: Floats
    demand: Floats
    all_demand: float
    divisor: float
    today: float
    caps: Caps = attrs.field(factory=Caps)
    #: The most by which the cap on harm has divided any pair's exposure.
    shrinkage: float = 1.0

    @classmethod
    def of_all_pairs(cls, instance: Instance, before: Floats, of: str) -> Exposure:
        """As if an attack could take every pair to its threshold."""
        valuation = valuation_of(instance, of, before)
        tops = valuation.tops
        is_short = falls_short(before, tops)
        demand = instance.demands()
        pairs = np.flatnonzero(is_short & (demand > 0))
        return cls(
            instance=instance,
            of=of,
            is_share=valuation.is_step,
            pairs=pairs,
            before=before[pairs],
            tops=tops[pairs],
            demand=demand[pairs],
            all_demand=float(demand.sum()),
            divisor=valuation.divisor,
            today=float(demand[~is_short].sum()) if valuation.counts_today else 0.0,
        )

    @classmethod
    def at(cls, instance: Instance, before: Floats, of: str) -> Exposure:
        """What is exposed to attacks of any budget, where the pairs are this far apart today."""
        return cls.of_all_pairs(instance, before, of).within_budget(math.inf)

    def within_budget(self, budget: float) -> Exposure:
        """What is exposed to attacks of up to this budget."""
        longest = longest_distances(OnlyPairs(self.pairs).apply(self.instance), budget)
        if self.is_share:
            can_harm = ~falls_short(longest, self.tops)
        else:
            can_harm = falls_short(self.before, longest)
        return attrs.evolve(
            self,
            pairs=self.pairs[can_harm],
            before=self.before[can_harm],
            tops=frozen(np.minimum(self.tops, longest)[can_harm]),
            demand=self.demand[can_harm],
            caps=self.caps._replace(budget=budget),
        )

    def within_harm(self, harm: float) -> Exposure:
        """An attack does the same harm to the capped exposure, while that is below `harm`."""
        if self.is_share or not len(self.pairs):
            return self
        with np.errstate(over="ignore"):
            room = np.maximum(harm / self.demand, np.maximum(self.before, self.least_room))
            tops = frozen(np.minimum(self.tops, self.before + room))
            shrinkage = float(((self.tops - self.before) / (tops - self.before)).max())
        return attrs.evolve(
            self, tops=tops, caps=self.caps._replace(harm=harm), shrinkage=shrinkage
        )

    def within(self, caps: Caps) -> Exposure:
        exposure = self.within_budget(caps.budget) if caps.budget < math.inf else self
        return exposure.within_harm(caps.harm) if caps.harm < math.inf else exposure

    @functools.cached_property
    def least_room(self) -> float:
        """The delay that no cap on harm cuts into."""
        for lengths in (self.before, self.instance.weights.base, self.instance.edge_length):
            usable = lengths[(lengths > 0) & (lengths < math.inf)]
            if len(usable):
                return _LEAST_TRIPS * float(np.median(usable))
        return 1.0

    def uncapped(self, most: float) -> float:
        """From a limit on the harm to the capped exposure, one on the harm itself."""
        return most if most < self.caps.harm * (1 - SLACK) else most * self.shrinkage

    @functools.cached_property
    def total(self) -> float:
        return math.fsum(self.demand if self.is_share else self.demand * (self.tops - self.before))

    def leeway(self, added: float = 0.0) -> float:
        """What is within rounding of this added harm. A delay has the rounding of its lengths."""
        if self.is_share:
            return SLACK * 1e-3 * self.all_demand
        return SLACK * (float((self.demand * self.before).sum()) + abs(added))

    def falls_short(self, done: float, added: float) -> bool:
        return done < added - 2 * self.leeway(done)

    def can_spare(self, harm: float) -> bool:
        """Whether an attack that leaves this much undone need not harm every pair in full."""
        if self.is_share:
            return bool(harm + self.leeway() >= self.demand.min())
        return harm > self.leeway(self.total)

    def added(self, value: float) -> float:
        """The added harm at which the share or the delay has this value."""
        return value * self.divisor - self.today

    def value(self, added: float) -> float:
        """The share or the delay at this added harm."""
        return float((self.today + added) / self.divisor)

    def harm(self, after: Floats) -> float:
        """The harm that is added when `pairs` are at these distances."""
        if self.is_share:
            return float(self.demand[~falls_short(after, self.tops)].sum())
        return float((self.demand * (np.minimum(after, self.tops) - self.before)).sum())

    def plain(self) -> Instance:
        """The problem of harming `pairs` in full."""
        instance = OnlyPairs(self.pairs).apply(self.instance)
        return attrs.evolve(instance, goal=Goal(self.tops, None, 0.0))


class HarmCertificate:
    """A pair that is spared harm pays for that at a price, as if it were one more element.

    The rows then prove a least sum of the budget and the price times the harm that is not done.
    """

    def __init__(self, exposure: Exposure, certificate: dict[str, Any]) -> None:
        self._total = exposure.total
        self._price = float(certificate.get("harm_price", 0.0))
        self._least = 0.0
        rows = Certificate(exposure.instance, certificate)
        if not (len(rows.pairs) and len(exposure.pairs) and self._price > 0):
            return
        at = np.searchsorted(exposure.pairs, rows.pairs).clip(max=len(exposure.pairs) - 1)
        tops = np.where(exposure.pairs[at] == rows.pairs, exposure.tops[at], 0.0)
        deficits = rows.deficits(tops).clip(0)
        given = np.array([row.get("height", math.inf) for row in certificate["paths"]], float)
        heights = np.minimum(deficits, given)
        prices = self._price * exposure.demand
        paid = rows.most_paid(heights)
        if exposure.is_share:
            profits = np.bincount(at, paid * heights.clip(0), len(prices)) - prices
        else:
            own = Paths(np.arange(len(at) + 1), at, len(prices))
            # A shortfall is rewarded a little early, so that rounding hides none of it.
            offsets = (deficits - heights) * (1 - 1e-15)
            rewards = rewards_of(own, deficits * (1 + 1e-15), paid, offsets)
            owners = row_of_entry(rewards.starts)
            profits = np.zeros(len(prices))
            np.maximum.at(profits, owners, rewards.values - prices[owners] * rewards.gains)
        earned = float((paid * deficits).sum())
        least = rows.bound_for(heights, tops) - math.fsum(profits[profits > 0]) - 1e-15 * earned
        self._least = least if math.isfinite(least) else 0.0

    def least_budget(self, added: float) -> float:
        spared = max(self._total - added, 0.0) + 1e-15 * self._total
        return float(max(self._least - self._price * spared, 0.0)) if self._least > 0 else 0.0

    def most_harm(self, budget: float) -> float:
        spared = (self._least - budget) / self._price if self._least > budget else 0.0
        return max(self._total - spared, 0.0)


def proven_budget(exposure: Exposure, certificate: dict[str, Any], added: float) -> float:
    """No smaller budget adds this much harm."""
    capped = exposure.within(Caps.read(certificate))
    least = HarmCertificate(capped, certificate).least_budget(min(added, capped.caps.harm))
    return min(least, capped.caps.budget)


def proven_harm(exposure: Exposure, certificate: dict[str, Any], budget: float) -> float:
    """No attack of this budget adds more."""
    capped = exposure.within(Caps.read(certificate))
    most = capped.uncapped(HarmCertificate(capped, certificate).most_harm(budget))
    return min(most, exposure.total) if budget <= capped.caps.budget else exposure.total
