"""What the oracles and the driver pass to each other."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from clpi_core._network.covers import Mixture
from clpi_core._network.gains.gains import Gains
from clpi_core._network.gains.levers import Levers
from clpi_core._network.gains.zero_half import RowSums
from clpi_core._network.paths import Paths, Routes
from clpi_core._support.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Listing:
    """A CPL oracle's next request.

    Attributes
    ----------
    routes
        Simple routes from a pair's source to its target. Repeats are dropped.
    keep
        True adds them to the pool of earlier routes; False replaces the pool.
    start
        The budget that the TB oracle builds on. None, the default, is no budget.
    targets
        The length to reach, per pair and at most its threshold. None is the thresholds.
    """

    routes: Routes
    keep: bool = attrs.field(default=True, kw_only=True)
    start: Floats | None = attrs.field(default=None, kw_only=True)
    targets: Floats | None = attrs.field(default=None, kw_only=True)


@attrs.frozen(eq=False)
class Covers:
    """Rows that a `Mixture` violates. `paths` and `offsets` are as in `Multipliers`.

    The offsets are on top of the mixture's floors.
    """

    paths: Ints
    offsets: Floats


@attrs.frozen(kw_only=True, eq=False)
class Request:
    """A TB oracle's task: extra budget whose gains make up every path's deficit.

    Attributes
    ----------
    paths
        The paths, as elements. Each one can be blocked.
    deficits
        Per path, target - epsilon - length; 0 where the path is long enough already.
    gains
        What extra budget buys on top of `start`.
    targets, lengths
        Per path, its target and its length at `start`.
    epsilon
        How far below its target a path may end.
    slack
        Per path, the shortfall that is forgiven as rounding.
    start
        The budget spent so far, per element.
    known
        How many of the first paths are as in the last request, with the same deficits and gains.
        At 0, state kept from earlier requests is stale.
    eased
        Where `known` is 0 only because the goals have fallen, as they do in `reach`: how many of
        the first paths are as in the last request, with the same gains and no larger deficits.
    best
        The cheapest budget so far that satisfies every pair, if there is one and `start` is 0.
    levers
        Only for an oracle that `takes_levers`, and only if the problem needs them. `best` and the
        proposal then have a budget per lever, while `start` is what each element feels.
    covers
        The rows found for each of the last proposal's `mixtures`. It is empty if none were looked
        for, which happens when the pool was replaced or `start` is not 0.
    """

    paths: Paths
    deficits: Floats
    gains: Gains
    targets: Floats
    lengths: Floats
    epsilon: float
    slack: Floats
    start: Floats
    known: int
    best: Floats | None
    eased: int = 0
    levers: Levers | None = None
    covers: Sequence[Covers] = ()

    @property
    def budget_size(self) -> int:
        """How many entries a budget has: one per lever or, with none, one per element."""
        return len(self.gains if self.levers is None else self.levers)

    def gain(self, extra: Floats) -> Floats:
        """What each element gains from this extra budget."""
        return self.gains.gain(extra if self.levers is None else self.levers.felt(extra))

    def shortfall(self, extra: Floats) -> Floats:
        """Per path, the deficit that this extra budget leaves; 0 where the path is blocked."""
        left = self.deficits - self.paths.totals(self.gain(extra))
        return np.where(left > self.slack, left, 0.0)


@attrs.frozen(eq=False)
class Multipliers:
    """Multipliers on some of a request's paths. The core works out the bound that they prove.

    Attributes
    ----------
    paths
        Positions in the request's paths. One may be named more than once, with other offsets.
    values
        The multiplier of each, in budget per length.
    offsets
        One per entry of ``request.paths.take(paths).elements``: gain that the row takes for
        granted. None is 0 everywhere.
    prices
        With levers, what a unit of each element's felt budget is worth. The core makes them fair.
    sums
        Sums of these rows, each halved and rounded up, with multipliers of their own. Their `rows`
        are positions in `paths`. A row may be there for them alone, with a value of 0.
    """

    paths: Ints
    values: Floats
    offsets: Floats | None = None
    prices: Floats | None = None
    sums: RowSums | None = None


@attrs.frozen(eq=False)
class Proposal:
    """A TB oracle's answer.

    Attributes
    ----------
    extra
        Extra budget per element that blocks every path of the request.
    multipliers
        One per path, or a `Multipliers`: evidence for a lower bound.
    bound
        A lower bound on the extra budget that was proven by search, with no evidence to check.
    ratio
        The oracle's guarantee: `extra` is at most this times the least that reaches the targets.
    probes
        Gains per element, such as a relaxation's, under which the oracle wants violated paths.
    mixtures
        Fractional solutions, whose violated rows the core searches the network for. Their routes
        join the pool, and the next request has them as `covers`.
    unfinished
        True asks for another request even if this answer satisfies every pair.
    complete
        True asks the core to add budget greedily until every pair is satisfied. That becomes
        `Request.best` if it is the best so far, and routes that it had to block join the pool.
    """

    extra: Floats
    multipliers: Floats | Multipliers | None = attrs.field(default=None, kw_only=True)
    bound: float | None = attrs.field(default=None, kw_only=True)
    ratio: float | None = attrs.field(default=None, kw_only=True)
    probes: Sequence[Floats] = attrs.field(default=(), kw_only=True)
    mixtures: Sequence[Mixture] = attrs.field(default=(), kw_only=True)
    unfinished: bool = attrs.field(default=False, kw_only=True)
    complete: bool = attrs.field(default=False, kw_only=True)
