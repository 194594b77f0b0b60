"""Sets of nodes for the oracles: one more node that stands for all the members."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._model.goal import Goal
from clpi_core._model.instance import Instance
from clpi_core._model.transforms import Transform
from clpi_core._network.network import Network
from clpi_core._support.arrays import Flags, Ints


def _members(members: Flags | None) -> Ints:
    return np.empty(0, np.int64) if members is None else np.flatnonzero(members)


class MemberPairs(Transform):
    """Adds a pair for each member, so that any adapter shows where its routes begin or end."""

    def apply(self, instance: Instance) -> Instance:
        if not instance.has_sets:
            return instance
        starts, ends = _members(instance.any_source), _members(instance.any_target)
        sources, targets = instance.sources, instance.targets
        plain: Any = dict.fromkeys(("any_source", "any_target", "demand", "members"))
        return attrs.evolve(
            instance,
            sources=np.concatenate([sources, starts, np.resize(sources, len(ends))]),
            targets=np.concatenate([targets, np.resize(targets, len(starts)), ends]),
            goal=Goal(0.0, None, 0.0),
            **plain,
        )


def joined_at_sets(network: Network, instance: Instance) -> tuple[Network, dict[int, int]]:
    """The adapter's network for `MemberPairs` as one for the sets, and the first arcs' members."""
    if not instance.has_sets:
        return network, {}
    starts, ends = _members(instance.any_source), _members(instance.any_target)
    pairs, size = len(instance.sources), len(instance.own_graph.labels)
    first_end = pairs + len(starts)

    def hub(nodes: Ints, side: int) -> Ints:
        """There is one for each side and each metric."""
        return network.node_count + 2 * (nodes // size) + side

    # A node that routes may not pass is two nodes, yet it is a route from itself to itself.
    listed = MemberPairs().apply(instance)
    both, first, second = np.intersect1d(listed.sources, listed.targets, return_indices=True)
    is_split = instance.no_through[both]
    tails = [hub(starts, 0), network.targets[first_end:], network.sources[first[is_split]]]
    heads = [network.sources[pairs:first_end], hub(ends, 1), network.targets[second[is_split]]]
    none = np.full(sum(map(len, tails)), -1)
    elements = none.copy()
    if instance.elements.are_nodes:
        elements[len(starts) + len(ends) :] = both[is_split]
    from_any, to_any = instance.is_any()
    joined = Network(
        node_count=network.node_count + 2 * (len(instance.no_through) // size),
        tails=np.concatenate([network.tails, *tails]),
        heads=np.concatenate([network.heads, *heads]),
        fixed_lengths=np.concatenate([network.fixed_lengths, np.zeros(len(none))]),
        elements=np.concatenate([network.elements, elements]),
        edges=np.concatenate([network.edges, none]),
        sources=np.where(from_any, hub(instance.sources, 0), network.sources[:pairs]),
        targets=np.where(to_any, hub(instance.targets, 1), network.targets[:pairs]),
    )
    return joined, dict(enumerate(starts.tolist(), len(network.tails)))
