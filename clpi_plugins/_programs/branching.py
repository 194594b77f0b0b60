"""Branch and bound over the listed paths, for gains of any shape.

The model is a relaxation: it allows every budget that blocks the paths and costs no more than a
given one, and charges none more than it costs. So its optimum is a lower bound.

- A linear gain is one column, and a gain in steps one whole-number column.
- Any other gain picks one of some segments, on each of which a line lies below its cost. The bound
  closes in as the segments are split where the answers fall.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Curves, Flags, Floats, Ints, budget_for, gain_at, kernel, peak_between
from clpi_core.oracles import Context, Paths, Program, RefusalError, Request
from clpi_plugins._blocking.dominance import undominated, within
from clpi_plugins._blocking.top_up import budget_giving, most_felt

#: More steps than this count as a straight line, which is off by one step at most.
MOST_STEPS = 10_000
#: The share that is taken off a bound for which only HiGHS vouches.
MARGIN = 1e-7

_OBJECTIVE_SCALE = 1024.0
# A row that one column meets with less than this share of its range is left to `top_up`.
_LEAST_SHARE = 1e-6
_WHOLE = 1e-7
_ROOT_NODES = 100


class Outcome(NamedTuple):
    #: A budget that blocks every path, if the search found one.
    budget: Floats | None
    #: The model's own gains for it, and what the model charged each element.
    gain: Floats
    charged: Floats
    bound: float
    is_done: bool
    #: The nodes of the search, with its root counted as many.
    nodes: int
    #: Per segment, the gain at which the cost is furthest below the chord; 0 if it was not used.
    bends: Floats = np.empty(0)


class Segments(NamedTuple):
    """Element ``elements[i]`` may gain from ``lows[i]`` to ``highs[i]``. Sorted by both."""

    elements: Ints
    lows: Floats
    highs: Floats


NO_SEGMENTS = Segments(np.empty(0, np.int64), np.empty(0), np.empty(0))


class _Columns(NamedTuple):
    elements: Ints
    #: The gain and the cost of one unit of the column.
    gains: Floats
    costs: Floats
    uppers: Floats
    is_whole: Flags
    #: The column adds to a path only if the path lacks more than this.
    lows: Floats


def branch(
    request: Request,
    context: Context,
    start: Floats,
    nodes: int | None,
    *,
    tops: Floats | None = None,
    segments: Segments = NO_SEGMENTS,
    limit: float = math.inf,
) -> Outcome:
    """Search from `start`, which blocks every path, or only for a budget below `limit`.

    `tops` is the most that each element may gain; `segments` must cover those of other shapes.
    """
    limit *= 1 + 10 * MARGIN  # So that the bound is above the limit even without its margin.
    most, nothing = min(float(start.sum()), limit), np.zeros(len(request.gains))
    tops = usable_gains(request, most) if tops is None else tops
    is_decision = limit < start.sum()
    try:
        relaxation = _Relaxation(request, most, tops, segments)
        if relaxation.is_hopeless:
            return Outcome(None, nothing, nothing, most, True, 0)
        columns, found = relaxation.columns, relaxation.model
        has_values = found.search(
            np.flatnonzero(columns.is_whole),
            context.time_left,
            start=None if is_decision else relaxation.values_of(start),
            gap=0.0 if is_decision else context.gap * 0.5,
            nodes=nodes,
            cutoff=limit / relaxation.unit if is_decision else math.inf,
        )
    except RefusalError:  # The numbers lie too far apart, so nothing is proven.
        return Outcome(None, nothing, nothing, 0.0, False, _ROOT_NODES)
    bound = min(max(found.bound, 0.0) * relaxation.unit, most) * (1 - MARGIN)
    bound, nodes = min(relaxation.rounded_up(bound), float(start.sum())), _ROOT_NODES + found.nodes
    if not has_values:
        return Outcome(None, nothing, nothing, min(bound, most), found.is_done, nodes)
    values, levered = np.split(np.maximum(found.values, 0.0), [len(columns.costs)])
    values = np.where(columns.is_whole, np.round(values), values)
    gain, charged = (
        np.bincount(columns.elements, values * each, len(nothing)).astype(float)
        for each in (columns.gains, columns.costs)
    )
    budget = budget_giving(request, gain * (1 - 1e-13), levered * relaxation.unit)
    bends = relaxation.bends_used(values)
    return Outcome(budget, gain, charged, min(bound, most), found.is_done, nodes, bends)


def usable_gains(request: Request, most_budget: float) -> Floats:
    """The most that each element needs to gain, within this budget."""
    needed = np.zeros(len(request.gains))
    np.maximum.at(needed, request.paths.elements, request.deficits[request.paths.owners()])
    return np.minimum(needed, request.gains.gain(most_felt(request, most_budget * (1 + 1e-9))))


class _Relaxation:
    def __init__(
        self, request: Request, most_budget: float, tops: Floats, segments: Segments
    ) -> None:
        self._request, self._segments = request, segments
        plain = _plain_columns(request, tops)
        *curved, self._bends = _segment_columns(request, segments)
        parts = zip(plain, *curved, strict=True)
        self.columns = columns = _Columns(*map(np.concatenate, parts))
        self._first_choice = len(plain.elements)
        # A power of two, so that costs that are whole multiples of one another stay so.
        self.unit = 2.0 ** round(math.log2(most_budget)) / _OBJECTIVE_SCALE
        self.model = Program()
        self.model.add_columns(columns.costs / self.unit * (request.levers is None), columns.uppers)
        self._add_levers()
        self._add_segment_rows()
        paths = within(request.paths, np.bincount(columns.elements, minlength=len(tops)) > 0)
        self.is_hopeless = bool((np.diff(paths.starts)[request.deficits > 0] == 0).any())
        rows = undominated(paths, request.deficits)
        self._add_path_rows(paths.take(rows), request.deficits[rows], request.slack[rows] / 2)

    def _add_levers(self) -> None:
        """They alone have a cost, and each element is charged no more than it feels."""
        if (levers := self._request.levers) is None:
            return
        from scipy import sparse

        columns, count = self.columns, len(self.columns.costs)
        self.model.add_columns(np.ones(len(levers)), np.inf)
        charges = -columns.costs / self.unit / levers.strongest[columns.elements]
        # A lower charge keeps the model a relaxation.
        charges = np.where(charges < 0, charges * (charges < -Program.SMALLEST), charges)
        charges[charges > 0] = np.maximum(charges[charges > 0], 2 * Program.SMALLEST)
        charged = sparse.csr_array(
            (charges, (columns.elements, np.arange(count))), (len(levers.strongest), count)
        )
        felt = sparse.csr_array(levers.strengths / levers.strongest[:, None])
        felt.data = np.maximum(felt.data, 2 * Program.SMALLEST)
        links = sparse.hstack([charged, felt], format="csr")[np.unique(columns.elements)]
        self.model.add_rows(np.zeros(links.shape[0]), (links.indptr, links.indices, links.data))

    def _add_segment_rows(self) -> None:
        count = len(self._segments.lows)
        choices = self._first_choice + np.arange(count)
        pairs = np.column_stack([choices, choices + count]).ravel()
        self.model.add_rows(
            np.zeros(count), (2 * np.arange(count + 1), pairs, np.tile([1, -1], count))
        )
        starts = np.append(np.unique(self._segments.elements, return_index=True)[1], count)
        self.model.add_rows(np.full(len(starts) - 1, -1.0), (starts, choices, -1.0))

    def _add_path_rows(self, paths: Paths, deficits: Floats, slack: Floats) -> None:
        columns, count = self.columns, len(deficits)
        order = np.argsort(columns.elements, kind="stable")
        starts = np.searchsorted(columns.elements[order], np.arange(paths.element_count + 1))
        of_entry = Paths(starts, order, len(order)).take(paths.elements)
        rows, used = paths.owners()[of_entry.owners()], of_entry.elements
        shares = columns.gains[used] / deficits[rows] * (columns.lows[used] < deficits[rows])
        is_plain = used < self._first_choice
        is_capped = columns.is_whole[used] | (~is_plain & (columns.lows[used] < 0))
        shares = np.where(is_capped, np.minimum(shares, 1.0), shares)
        lowers, tallest = 1 - slack / deficits, np.zeros(count)
        np.maximum.at(tallest, rows, shares)
        # Where all the steps of a path are alike, it needs a whole number of them.
        is_odd = ~(is_plain & columns.is_whole[used] & (shares == tallest[rows]))
        is_even = np.bincount(rows, is_odd, count) == 0
        lowers[is_even] = np.ceil(lowers[is_even] / tallest[is_even])
        shares[is_even[rows]] = 1.0
        # What HiGHS would drop is taken for granted, which keeps the model a relaxation.
        is_tiny = shares <= 2 * Program.SMALLEST
        lowers -= np.bincount(rows, shares * columns.uppers[used] * is_tiny, count)
        kept_rows = tallest * _LEAST_SHARE < 1
        kept = ~is_tiny & kept_rows[rows]
        starts = np.append(0, np.cumsum(np.bincount(rows[kept], minlength=count)[kept_rows]))
        self.model.add_rows(lowers[kept_rows], (starts, used[kept], shares[kept]))

    def values_of(self, budget: Floats) -> Floats:
        columns, (elements, lows, highs) = self.columns, self._segments
        gain, plain = self._request.gain(budget), slice(self._first_choice)
        units = np.minimum(
            gain[columns.elements[plain]] / columns.gains[plain], columns.uppers[plain]
        )
        units = np.where(columns.is_whole[plain], np.ceil(units - _WHOLE), units)
        is_last = np.append(elements[1:] != elements[:-1], True)[: len(lows)]
        chosen = (gain[elements] > lows) & ((gain[elements] <= highs) | is_last)
        along = np.minimum((gain[elements] - lows) / (highs - lows), 1.0)
        levered = np.empty(0) if self._request.levers is None else budget / self.unit
        return np.concatenate([units, chosen, np.where(chosen, along, 0.0), levered])

    def bends_used(self, values: Floats) -> Floats:
        return self._bends * (values[self._first_choice :][: len(self._bends)] > _WHOLE)

    def rounded_up(self, bound: float) -> float:
        """Where every cost is a whole multiple of some amount, so is the optimum."""
        costs = self.columns.costs
        if not (len(costs) and self.columns.is_whole.all()) or self._request.levers is not None:
            return bound
        for amount in (costs.min(), 1.0, 0.1, 0.01):
            multiples = np.round(costs / amount)
            if multiples.max() < 1e9 and np.allclose(multiples * amount, costs, rtol=1e-13, atol=0):
                step = amount * int(np.gcd.reduce(multiples.astype(np.int64)))
                return math.ceil(bound / step - 1e-9) * step
        return bound


def _plain_columns(request: Request, tops: Floats) -> _Columns:
    gains, shapes = request.gains, request.gains.shapes
    elements = np.flatnonzero((tops > 0) & np.isin(shapes, ("linear", "step")))
    tops, is_step = tops[elements], shapes[elements] == "step"
    widths = gains.inverse(np.where(is_step, 1e-300, tops), elements)
    heights = np.where(is_step, np.minimum(gains.gain(widths, elements), tops), tops)
    counts = np.ceil(tops / heights * (1 - 1e-12))
    is_whole = is_step & (counts <= MOST_STEPS)
    units = np.where(is_whole, 1.0, counts)
    return _Columns(
        elements,
        heights * units,
        widths * units,
        counts / units,
        is_whole,
        np.full(len(tops), -1.0),
    )


def _segment_columns(request: Request, segments: Segments) -> tuple[_Columns, _Columns, Floats]:
    """For each segment: whether it is the one, how far along it the gain lies, and its bend."""
    count, (elements, lows, highs) = len(segments.lows), segments
    starts, rises, bends = np.zeros((3, count))
    _fit_lines(request.gains.curves, segments, starts, rises, bends)
    # A cost that curves upwards takes its cheapest mix of segments with no branching.
    needs_choice = request.gains.shapes[elements] != "concave"
    return (
        _Columns(elements, lows, starts, np.ones(count), needs_choice, np.full(count, -1.0)),
        _Columns(elements, highs - lows, rises, np.ones(count), np.zeros(count, bool), lows),
        bends,
    )


@kernel
def _fit_lines(
    curves: Curves, segments: Segments, starts: Floats, rises: Floats, bends: Floats
) -> None:
    """Each segment's chord of the cost, lowered until the cost is nowhere below it."""
    for at in range(len(starts)):
        element, low, high = segments.elements[at], segments.lows[at], segments.highs[at]
        # From just above the low end, since budget that buys no gain may lie between.
        cheap = budget_for(curves, element, low * (1 + 1e-14) + 1e-300)
        dear = budget_for(curves, element, high)
        starts[at], rises[at] = cheap, max(dear - cheap, 0.0)
        if dear > cheap:
            price = (dear - cheap) / (high - low)
            peak = peak_between(curves, element, price, cheap, dear)
            gain = min(gain_at(curves, element, peak), high)
            sag = max(cheap + price * (gain - low) - peak, 0.0)
            starts[at], bends[at] = cheap - sag, gain * (sag > 0)
