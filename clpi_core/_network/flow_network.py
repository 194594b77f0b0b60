"""A problem of flows as arcs, with one source and one target for each pair."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np

from clpi_core._model.capacities import closing_budgets
from clpi_core._model.instance import Instance
from clpi_core._network.max_flow import ResidualArcs, augment, joined_to
from clpi_core._support.arrays import Flags, Floats, Ints, frozen
from clpi_core._support.grouping import group_by

_FITS = 1 + 1e-14  # An amount may be above its capacity by rounding.


class Flow(NamedTuple):
    """A greatest flow: its `value`, the `amounts` on the arcs, and the arcs of a least `cut`.

    An infinite flow has no cut, and its amounts mean nothing.
    """

    value: float
    amounts: Floats
    cut: Ints


@attrs.frozen(kw_only=True, eq=False, slots=False)
class FlowNetwork:
    """Directed arcs with capacities, and one source and one target for each pair.

    Sets, two-way links, node capacities and `no_through` are all plain arcs here.

    Attributes
    ----------
    node_count, tails, heads
        The nodes are numbered from 0, and so are the arcs.
    elements
        For each arc, the element whose gain it loses, or -1. No least cut has an element twice.
    capacities
        For each arc, at no budget. An infinite one loses nothing until its element is closed.
    closing
        For each element with an infinite capacity, the budget that closes it; else infinity.
    sources, targets
        For each pair.
    edges, is_backward
        The problem's edge that each arc runs along or against, or -1.
    """

    node_count: int
    tails: Ints
    heads: Ints
    elements: Ints
    capacities: Floats
    closing: Floats
    sources: Ints
    targets: Ints
    edges: Ints
    is_backward: Flags

    @functools.cached_property
    def _residual_arcs(self) -> ResidualArcs:
        starts, arcs = group_by(np.column_stack([self.tails, self.heads]).ravel(), self.node_count)
        return ResidualArcs(starts, arcs, np.column_stack([self.heads, self.tails]).ravel())

    def reached(self, node: int, along: Flags, against: Flags | None = None) -> Flags:
        """The nodes to which a way leads from this one, along some arcs and against others."""
        return joined_to(self._residual_arcs, self._room(along, against), int(node), 0)

    def reaching(self, node: int, along: Flags, against: Flags | None = None) -> Flags:
        """The nodes from which such a way leads to this one."""
        return joined_to(self._residual_arcs, self._room(along, against), int(node), 1)

    def _room(self, along: Flags | Floats, against: Flags | Floats | None) -> Floats:
        room = np.zeros(2 * len(self.tails))
        room[::2] = along
        if against is not None:
            room[1::2] = against
        return room

    def greatest_flow(self, pair: int, capacities: Floats, start: Flow | None = None) -> Flow:
        """A pair's greatest flow under these capacities, which may be real or infinite.

        An earlier flow of the pair is a `start` that saves work, if it still fits.
        """
        graph = self._residual_arcs
        room = self._room(capacities, None)
        if start and start.value < math.inf and (start.amounts <= capacities * _FITS).all():
            room = self._room(np.maximum(capacities - start.amounts, 0.0), start.amounts)
        source, target = int(self.sources[pair]), int(self.targets[pair])
        if augment(graph, room, source, target, math.inf) == math.inf:
            return Flow(math.inf, room[1::2].copy(), np.empty(0, np.int64))
        is_near = joined_to(graph, room, source, 0)
        # An arc that has lost its capacity is in the cut only if a way leads on from it.
        is_far = self.reaching(target, ~is_near[self.tails])
        cut = np.flatnonzero(is_near[self.tails] & is_far[self.heads])
        return Flow(math.fsum(capacities[cut]), room[1::2].copy(), cut)

    def rerouted(self, flow: Flow, capacities: Floats, arc: int) -> float:
        """How much of a flow's amount on an arc can go round it, if its element is closed."""
        room = self._room(np.maximum(capacities - flow.amounts, 0.0), flow.amounts)
        room.reshape(-1, 2)[self.elements == self.elements[arc]] = 0.0
        ends = int(self.tails[arc]), int(self.heads[arc])
        return augment(self._residual_arcs, room, *ends, float(flow.amounts[arc]))

    def left(self, gain: Floats, budget: Floats) -> Floats:
        """The arcs' capacities under these budgets of the elements, which give these gains."""
        lost = np.append(np.minimum(gain, 1e300), 0.0)[self.elements]
        is_closed = np.append(budget >= self.closing, False)[self.elements]
        return np.where(
            is_closed | (lost > self.capacities * (1 - 1e-12)), 0.0, self.capacities - lost
        )

    def on_arcs(self, capacities: Floats) -> Floats:
        """Each arc's capacity, from the elements' capacities in a row for each direction."""
        own = capacities[self.is_backward.astype(int), self.elements]
        return np.where(self.elements < 0, math.inf, own)


def flow_network(instance: Instance) -> FlowNetwork:
    """The instance as a network of flows.

    A node that has a capacity, or may not be passed, is entered and left at different copies.
    """
    assert instance.capacities is not None
    count = len(instance.no_through)
    barred = instance.no_through
    on_nodes = instance.elements.are_nodes
    tails, heads, edges = instance.open_arcs()
    is_loop = tails == heads
    tails, heads, edges = tails[~is_loop], heads[~is_loop], edges[~is_loop]
    nodes = np.arange(count)
    is_split = barred | on_nodes
    leaving = np.where(is_split, count + np.cumsum(is_split) - 1, nodes)
    size = count + int(is_split.sum())
    starts = leaving
    ends = nodes
    # Tails, heads, elements and edges.
    parts = [(leaving[tails], heads, -1 if on_nodes else edges, edges)]
    if on_nodes:
        spare = size + 2 * (np.cumsum(barred) - 1)
        starts, ends = np.where(barred, spare, nodes), np.where(barred, spare + 1, leaving)
        size += 2 * int(barred.sum())
        parts += [(starts, leaving, nodes, -1), (nodes[barred], ends[barred], nodes[barred], -1)]
    if instance.any_source is not None:
        parts.append((size, starts[instance.any_source], -1, -1))
    if instance.any_target is not None:
        parts.append((ends[instance.any_target], size + 1, -1, -1))
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    all_tails, all_heads, elements, all_edges = (frozen(np.concatenate(c)) for c in columns)
    is_backward = np.zeros(len(elements), bool)
    is_backward[: len(edges)] = instance.graph.tails[edges] != tails
    closing = np.full(len(instance.elements), math.inf)
    unlimited = np.flatnonzero(np.isinf(instance.capacities).any(axis=0))
    closing[unlimited] = closing_budgets(instance.weights, unlimited)
    from_any, to_any = instance.is_any()
    network = FlowNetwork(
        node_count=size + 2,
        tails=all_tails,
        heads=all_heads,
        elements=elements,
        capacities=np.empty(0),
        closing=frozen(closing),
        sources=frozen(np.where(from_any, size, starts[instance.sources])),
        targets=frozen(np.where(to_any, size + 1, ends[instance.targets])),
        edges=all_edges,
        is_backward=frozen(is_backward),
    )
    return attrs.evolve(network, capacities=frozen(network.on_arcs(instance.capacities)))
