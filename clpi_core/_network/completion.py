"""Making any budget feasible in one pass over the sources.

Budget is only added, so a source whose pairs are satisfied stays so. For each source in turn the
violated routes of its tree are blocked, and the tree is grown again, until there are none. Where
that takes too many searches, the arcs into the violated targets are raised all at once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._network.gains.blocking import block_path
from clpi_core._network.gains.curves import Curves, budget_for, gain_at
from clpi_core._network.paths import Routes
from clpi_core._network.regions import Arcs, Region, Workspace, search_from
from clpi_core._network.search import BLOCKING_SLACK, SEARCH_SLACK, Search
from clpi_core._support.arrays import Floats, Ints, frozen, take_rows
from clpi_core._support.grouping import group_by
from clpi_core._support.jit import deferred_kernel, subkernel

# An element that has budget is likely to lie on a cut, and so on the next violated route too.
_WORTH_OF_USED = 1.3
_MOST_SEARCHES = 100_000
# A pass that adds less than this share to the budget is not worth a second one.
_LITTLE_RISE = 0.1
# How fast an element's worth falls with its distance from a target that is being cut off.
_FADING = 1.0


class _State(NamedTuple):
    """The budget that a pass raises, and the arcs' `lengths` under it.

    Element e has the arcs from ``arc_starts[e]`` on.
    """

    curves: Curves
    fixed_lengths: Floats
    elements: Ints
    arc_starts: Ints
    element_arcs: Ints
    budget: Floats
    lengths: Floats
    # Buffers: per node, how many violated routes pass it; and one route's elements.
    load: Floats
    route: Ints
    worth: Floats


def completed(search: Search, budget: Floats, searches: int) -> tuple[Floats, Routes]:
    """A feasible budget at or above this one, and some of the routes that it had to block.

    Each source gets so many searches before its targets are cut off. Where routes abound, to cut
    them off at once is cheaper, so that is tried too.
    """
    raised, routes = _pass(search, budget, searches)
    if raised.sum() < budget.sum() * (1 + _LITTLE_RISE) or searches <= 2:
        return raised, routes
    return min(raised, _pass(search, budget, 0)[0], key=np.sum), routes


def ends_cut_off(search: Search) -> Floats:
    """A feasible budget on the arcs out of each source or into its targets, whichever costs less.

    Where routes abound, that can beat any budget that was built on the few routes listed so far.
    """
    return _pass(search, np.zeros(len(search.gains)), 0, may_cut_sources=True)[0]


def _pass(
    search: Search, budget: Floats, searches: int, *, may_cut_sources: bool = False
) -> tuple[Floats, Routes]:
    network = search.network
    count = search.network.node_count
    arc_starts, element_arcs = group_by(network.elements + 1, len(budget) + 1)
    state = _State(
        search.gains.curves,
        network.fixed_lengths,
        network.elements,
        arc_starts[1:],
        element_arcs,
        budget=np.array(budget),
        lengths=np.array(search.lengths(search.gains.gain(budget))),
        load=np.zeros(count),
        route=np.empty(count, np.int64),
        worth=np.empty(count),
    )
    space = search.workspace()
    lengths = frozen(state.lengths)
    routes = []
    for region in search.regions:
        for done in range(_MOST_SEARCHES):
            search_from(search.arcs, lengths, region, 0.0, space)
            violated = search.violated_pairs(region, space)
            if not len(violated):
                break
            if done < searches:
                routes.append(search.tree_routes(space, violated[:1]))
                _block_tree(search.arcs, state, violated, space, 0.0)
            elif may_cut_sources and done == 0:
                ends = (_first_arcs(search, region), _last_arcs(search.arcs, violated, space))
                _raise_arcs(state, *min(ends, key=lambda end: _cost(search, state, *end)))
            else:
                _raise_arcs(state, *_last_arcs(search.arcs, violated, space))
                _block_tree(search.arcs, state, violated, space, _FADING)
    return frozen(state.budget), Routes.join(routes)


@subkernel
def _goal(arcs: Arcs, pair: int) -> float:
    return arcs.cutoffs[pair] * (1 + SEARCH_SLACK)


@subkernel
def _update_lengths(state: _State, element: int) -> None:
    gain = gain_at(state.curves, element, state.budget[element])
    for slot in range(state.arc_starts[element], state.arc_starts[element + 1]):
        arc = state.element_arcs[slot]
        state.lengths[arc] = state.fixed_lengths[arc] + gain


def _first_arcs(search: Search, region: Region) -> tuple[Ints, Floats]:
    """The arcs out of the source, and the lengths at which they block all of its routes."""
    starts, leaving, heads = search.arcs.leaving
    out = slice(starts[region.source], starts[region.source + 1])
    is_next = np.isin(region.nodes, heads[out]) & (region.nodes != region.source)
    tolls = dict(zip(region.nodes[is_next].tolist(), region.tolls[is_next].tolist(), strict=True))
    margin = search.cutoffs[region.pairs].max() * SEARCH_SLACK
    wanted = [margin - tolls.get(head, np.inf) for head in heads[out].tolist()]
    return leaving[out].copy(), np.array(wanted)


def _last_arcs(arcs: Arcs, pairs: Ints, space: Workspace) -> tuple[Ints, Floats]:
    """The arcs into these pairs' targets, and the lengths at which they block their routes."""
    starts, entering, tails = arcs.entering
    own_starts, slots = take_rows(starts, arcs.targets[pairs])
    goals = np.repeat(arcs.cutoffs[pairs] * (1 + SEARCH_SLACK), np.diff(own_starts))
    return entering[slots], goals - space.forward.distance[tails[slots]]


def _cost(search: Search, state: _State, arcs: Ints, wanted: Floats) -> float:
    """About what it adds to the budget to give arcs these lengths; infinity if some cannot be."""
    is_short = state.lengths[arcs] < wanted
    elements = state.elements[arcs[is_short]]
    gain = (wanted - state.fixed_lengths[arcs])[is_short]
    if (elements < 0).any() or (gain > search.gains.ceiling[elements]).any():
        return math.inf
    return float((search.gains.inverse(gain, elements) - state.budget[elements]).sum())


@deferred_kernel
def _raise_arcs(state: _State, arcs: Ints, wanted: Floats) -> None:
    for at in range(len(arcs)):
        element = state.elements[arcs[at]]
        if element >= 0 and state.lengths[arcs[at]] < wanted[at]:
            gain = wanted[at] - state.fixed_lengths[arcs[at]]
            raised = budget_for(state.curves, element, gain)
            # On a concave element one large gain can cost more than all the rest.
            if raised <= 4 * budget_for(state.curves, element, gain / 2):
                state.budget[element] = max(state.budget[element], raised)
                _update_lengths(state, element)


@deferred_kernel
def _block_tree(arcs: Arcs, state: _State, pairs: Ints, space: Workspace, fading: float) -> None:
    """Block the tree's route to each pair, on arcs that many share or that are near the target."""
    via = space.forward.via
    for pair in pairs:
        _add_load(arcs, state, via, arcs.targets[pair], 1.0)
    for pair in pairs:
        node = arcs.targets[pair]
        size = 0
        deficit = _goal(arcs, pair)
        length = 0.0
        while via[node] >= 0:
            arc = via[node]
            element = state.elements[via[node]]
            deficit -= state.fixed_lengths[arc]
            length += state.lengths[arc]
            if element >= 0:
                favour = _WORTH_OF_USED if state.budget[element] > 0 else 1.0
                favour /= 1 + fading * size
                state.route[size] = element
                state.worth[size] = favour * math.sqrt(state.load[node])
                size += 1
            node = arcs.tails[arc]
        if length < arcs.cutoffs[pair]:
            slack = arcs.cutoffs[pair] * BLOCKING_SLACK / 2
            block_path(state.curves, state.route[:size], state.worth, deficit, slack, state.budget)
            for element in state.route[:size]:
                _update_lengths(state, element)
        _add_load(arcs, state, via, arcs.targets[pair], -1.0)


@subkernel
def _add_load(arcs: Arcs, state: _State, via: Ints, node: int, load: float) -> None:
    while via[node] >= 0:
        state.load[node] += load
        node = arcs.tails[via[node]]
