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
from clpi_core._network.regions import Arcs, Workspace, search_from
from clpi_core._network.search import BLOCKING_SLACK, SEARCH_SLACK, Search
from clpi_core._support.arrays import Floats, Ints, frozen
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


def _pass(search: Search, budget: Floats, searches: int) -> tuple[Floats, Routes]:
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
            else:
                _raise_last_arcs(search.arcs, state, violated, space)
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


@deferred_kernel
def _raise_last_arcs(arcs: Arcs, state: _State, pairs: Ints, space: Workspace) -> None:
    starts, entering, tails = arcs.entering
    for pair in pairs:
        for slot in range(starts[arcs.targets[pair]], starts[arcs.targets[pair] + 1]):
            arc = entering[slot]
            element = state.elements[entering[slot]]
            wanted = _goal(arcs, pair) - space.forward.distance[tails[slot]]
            if element >= 0 and state.lengths[arc] < wanted:
                raised = budget_for(state.curves, element, wanted - state.fixed_lengths[arc])
                # On a concave element one large gain can cost more than all the rest.
                half = budget_for(state.curves, element, (wanted - state.fixed_lengths[arc]) / 2)
                if raised <= 4 * half:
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
