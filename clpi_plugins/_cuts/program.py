"""Wood's (1993) program, on what the bound leaves open of the network.

A cut costs more than a pair's bound by the room that the priced flow leaves across it. So where an
arc has more room than the gap allows, no better attack cuts it. Most nodes then move together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, group_by
from clpi_core.oracles import Context, FlowNetwork, Program, RefusalError
from clpi_plugins._cuts.prices import arcs_of, priced_capacities
from clpi_plugins._cuts.responses import WITHIN
from clpi_plugins._cuts.shares import Share
from clpi_plugins._exact.breakpoints import Breakpoints
from clpi_plugins._programs.branching import MARGIN, Outcome, objective_unit
from clpi_plugins._programs.gain_columns import GainColumns

_STEEPEST = 1e6
_SOURCE, _TARGET = 0, 1


class Choices(NamedTuple):
    """The cuts that are still open to a pair, as groups of nodes that stay on one side.

    Group 0 is with the pair's source, and group 1 with its target.
    """

    group_count: int
    #: The arcs that a better attack may cut, and the groups at their ends.
    arcs: Ints
    tails: Ints
    heads: Ints
    #: Where the first of two groups is on the source's side, so is the second.
    implied: tuple[Ints, Ints]


def _merged(tails: Ints, heads: Ints, rooms: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """The arcs between groups that a cut could cross, with the rooms of parallel arcs added up."""
    apart = (tails != heads) & (tails != _TARGET) & (heads != _SOURCE) & (rooms > 0)
    keys, which = np.unique(tails[apart] * count + heads[apart], return_inverse=True)
    return keys // count, keys % count, np.bincount(which, rooms[apart], len(keys)).astype(float)


def _regrouped(tails: Ints, heads: Ints, count: int) -> Ints | None:
    """A new number for each group, which groups that imply one another share.

    None if the source's group implies the target's.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    every = np.arange(count)
    ends = np.full((2, count), [[_SOURCE], [_TARGET]])
    rows = np.concatenate([tails, every, ends[1]])
    columns = np.concatenate([heads, ends[0], every])
    arcs = csr_array((np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))))
    arcs.sum_duplicates()  # scipy 1.13.0 leaves them in, and then never ends the search below.
    labels = connected_components(arcs, connection="strong")[1]
    if labels[_SOURCE] == labels[_TARGET]:
        return None
    firsts = np.unique(labels, return_index=True)[1]
    return np.argsort(np.argsort(firsts))[labels]


def choices_of(
    network: FlowNetwork, context: Context, pair: int, share: Share | None, gap: float
) -> Choices | None:
    """The pair's cuts that are within `gap` of its bound, or None if there are none."""
    source = network.sources[pair]
    target = network.targets[pair]
    is_arc = network.capacities > 0
    is_near = network.reached(source, is_arc)
    is_far = network.reaching(target, is_arc)
    groups = np.where(is_far, np.arange(len(is_far)) + 2, _SOURCE)
    groups[~is_near] = _TARGET
    groups[source], groups[target] = _SOURCE, _TARGET
    room = np.zeros(len(is_arc))
    amounts = np.zeros(len(is_arc))
    slack = 1.0
    if share is not None:
        price = share.priced.price
        flow = share.priced.flow
        arcs = arcs_of(network, np.zeros(len(context.gains)))
        amounts = flow.amounts
        slack = gap * price + 1e-9 * flow.value
        room = priced_capacities(context, arcs, price * share.most) - amounts
    room[network.elements < 0] = math.inf
    ends = groups[network.tails], groups[network.heads]
    count = len(groups) + 2
    rooms = np.concatenate([room, amounts])
    tails, heads = np.concatenate(ends), np.concatenate(ends[::-1])
    while True:
        joined = _regrouped(tails[rooms > slack], heads[rooms > slack], count)
        if joined is None:
            return None
        size_before = (count, len(rooms))
        groups = joined[groups]
        count = int(joined.max()) + 1
        tails, heads, rooms = _merged(joined[tails], joined[heads], rooms, count)
        if size_before == (count, len(rooms)):
            break
    implied = tails[rooms > slack], heads[rooms > slack]
    tails, heads = groups[network.tails], groups[network.heads]
    is_open = is_arc & (tails != heads) & (tails != _TARGET) & (heads != _SOURCE)
    is_open[is_open] = ~np.isin((tails * count + heads)[is_open], implied[0] * count + implied[1])
    used, inverse = np.unique(
        np.concatenate([[_SOURCE, _TARGET], tails[is_open], heads[is_open], *implied]),
        return_inverse=True,
    )
    splits = np.cumsum([is_open.sum(), is_open.sum(), len(implied[0])])
    tails, heads, implying, following = np.split(inverse[2:], splits)
    return Choices(len(used), np.flatnonzero(is_open), tails, heads, (implying, following))


class CutProgram:
    """An integer program for the cheapest attack on some pairs that costs less than `most`."""

    def __init__(
        self,
        network: FlowNetwork,
        context: Context,
        choices: Mapping[int, Choices],
        breakpoints: Breakpoints,
        most: float,
    ) -> None:
        self._network = network
        self._context = context
        self._choices = choices
        self._most = most
        arcs = np.concatenate([each.arcs for each in choices.values()])
        gains = context.gains
        elements = network.elements[arcs]
        capacities = network.capacities[arcs]
        tops = np.zeros(len(gains))
        np.maximum.at(tops, elements, np.nan_to_num(capacities, posinf=0.0))
        tops = np.minimum(tops, gains.gain(most))
        self._columns = GainColumns(gains, tops, breakpoints.segments(tops))
        closable = np.unique(elements[np.isinf(capacities)])
        self._closable = closable[network.closing[closable] <= most]
        self._unit = objective_unit(most)

    def search(self, limits: Floats, nodes: int | None, *, takes_any: bool) -> Outcome:
        """Solve the program. With `takes_any`, stop at the first attack that is cheap enough."""
        context = self._context
        columns = self._columns.all
        unit = self._unit
        if takes_any:
            model = Program(mip_allow_restart=False)
        else:
            model = Program(mip_allow_restart=False, objective_target=-math.inf)
        closing = self._network.closing[self._closable]
        nothing = np.zeros(len(context.gains))
        try:
            model.add_columns(columns.costs / unit, columns.uppers)
            self._columns.add_segment_rows(model)
            closed = model.add_columns(closing / unit, 1.0)
            whole = []
            for pair, choices in self._choices.items():
                whole.append(self._add_pair(model, choices, limits[pair], closed))
            has_values = model.search(
                np.concatenate([np.flatnonzero(columns.is_whole), closed, *whole]),
                context.time_left,
                gap=context.gap / 2,
                nodes=nodes,
                cutoff=self._most / unit,
            )
        except RefusalError:  # The numbers lie too far apart, so nothing is proven.
            return Outcome(None, nothing, nothing, 0.0, False, 0)
        bound = max(model.bound, 0.0) * unit * (1 - MARGIN)
        if not has_values:
            is_proven = model.is_done and model.bound > -np.inf
            return Outcome(None, nothing, nothing, bound, is_proven, model.nodes)
        gain, charged, bends = self._columns.read(model.values)
        budget = context.gains.inverse(gain * (gain > 1e-9 * gain.max(initial=0.0)))
        is_closed = model.values[closed] > 0.5
        budget[self._closable[is_closed]] = closing[is_closed]
        charged[self._closable[is_closed]] = closing[is_closed]
        return Outcome(budget, gain, charged, bound, model.is_done, model.nodes, bends)

    def _add_pair(self, model: Program, choices: Choices, limit: float, closed: Ints) -> Ints:
        """Add a pair's columns and rows, and return the columns that must be whole numbers.

        Each group has a column for its side of the cut, which is 1 on the source's side.
        """
        arcs = choices.arcs
        count = len(choices.arcs)
        elements = self._network.elements[arcs]
        capacities = self._network.capacities[arcs]
        is_free: Flags = np.arange(choices.group_count) != _TARGET
        sides = model.add_columns(np.zeros(choices.group_count), is_free)
        model.add_rows(np.ones(1), ([0, 1], sides[:1], 1.0))
        finite = np.flatnonzero(np.isfinite(capacities))
        rows = np.arange(count)
        owners, used, shares = self._columns.shares(elements[finite], capacities[finite])
        # HiGHS finds far stronger cuts if it knows that an arc stays whole or not at all.
        is_partial = ~self._columns.all.is_whole[used] | (shares < 1)
        is_whole = np.bincount(finite[owners], is_partial, count) == 0
        staying = _add_limit(model, capacities, limit, is_whole)
        can_close = np.isin(elements, self._closable)
        ties = count + np.arange(len(choices.implied[0]))
        _add_rows(
            model,
            count + len(ties),
            (rows, staying, 1.0),
            (rows, sides[choices.tails], -1.0),
            (rows, sides[choices.heads], 1.0),
            (finite[owners], used, np.maximum(shares, 2 * Program.SMALLEST) * (shares > 0)),
            (rows[can_close], closed[np.searchsorted(self._closable, elements[can_close])], 1.0),
            (ties, sides[choices.implied[0]], -1.0),
            (ties, sides[choices.implied[1]], 1.0),
        )
        return np.append(sides, staying[is_whole])


def _add_limit(model: Program, capacities: Floats, limit: float, is_whole: Flags) -> Ints:
    """Add the row that holds a cut to its limit, and return its new columns.

    Each column is the share of an arc that stays open in the cut.
    """
    with np.errstate(divide="ignore"):
        weights = capacities / (limit * WITHIN)
    uppers = np.where(is_whole, weights <= 1, np.minimum(1 / weights, 1.0) * (weights < 1e12))
    staying = model.add_columns(np.zeros(len(weights)), uppers)
    counted = np.flatnonzero((weights > 2 * Program.SMALLEST) & (uppers > 0))
    entries = [0, len(counted)], staying[counted], -np.minimum(weights[counted], _STEEPEST)
    model.add_rows(np.full(1, -1.0), entries)
    return staying


def _add_rows(model: Program, count: int, *parts: tuple[Ints, Ints, Any]) -> None:
    """Add `count` rows that must be 0 or more. Each part gives (rows, columns, values)."""
    entries = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    rows, columns, values = map(np.concatenate, entries)
    starts, order = group_by(rows, count)
    model.add_rows(np.zeros(count), (starts, columns[order], values[order]))
