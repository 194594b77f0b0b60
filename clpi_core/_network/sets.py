"""Sets of nodes for the oracles: one more node that stands for all the members."""

from __future__ import annotations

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
        sources = instance.sources
        targets = instance.targets
        return attrs.evolve(
            instance,
            sources=np.concatenate([sources, starts, np.resize(sources, len(ends))]),
            targets=np.concatenate([targets, np.resize(targets, len(starts)), ends]),
            goal=Goal(0.0, None, 0.0),
            any_source=None,
            any_target=None,
            demand=None,
            members=None,
        )


def joined_at_sets(network: Network, instance: Instance) -> tuple[Network, dict[int, int]]:
    """The adapter's network for `MemberPairs`, with a hub node joined to each set's members.

    Also returns, for each new arc that can begin a route, the member at which it does.
    """
    if not instance.has_sets:
        return network, {}
    starts, ends = _members(instance.any_source), _members(instance.any_target)
    pairs = len(instance.sources)
    size = len(instance.own_graph.labels)
    first_end = pairs + len(starts)

    def hub(nodes: Ints, side: int) -> Ints:
        """The hub of these nodes' metric, on the sources' side (0) or the targets' (1)."""
        return network.node_count + 2 * (nodes // size) + side

    from_any, to_any = instance.is_any()
    count = len(instance.no_through)
    sources = np.where(from_any, hub(instance.sources, 0), network.sources[:pairs])
    targets = np.where(to_any, hub(instance.targets, 1), network.targets[:pairs])
    # A node that routes may not pass is two nodes. If it is on both sides, it is a route by itself,
    # and one arc takes the place of all that could lead from it and back.
    own = np.where(from_any, instance.targets, instance.sources)
    is_member = np.where(from_any, np.isin(own, starts), np.isin(own, ends))
    alone = np.flatnonzero((from_any != to_any) & is_member & instance.no_through[own])
    first_free = network.node_count + 2 * (count // size)
    sources[alone], targets[alone] = first_free + np.arange(2 * len(alone)).reshape(2, -1)
    is_shared = np.isin(starts, ends) & instance.no_through[starts]
    firsts = np.where(is_shared, hub(starts, 1), network.sources[pairs:first_end])
    tails = [hub(starts, 0), sources[alone], network.targets[first_end:]]
    heads = [firsts, targets[alone], hub(ends, 1)]
    none = np.full(sum(map(len, tails)), -1)
    elements = np.concatenate([np.where(is_shared, starts, -1), own[alone], np.full(len(ends), -1)])
    joined = Network(
        node_count=first_free + 2 * len(alone),
        tails=np.concatenate([network.tails, *tails]),
        heads=np.concatenate([network.heads, *heads]),
        fixed_lengths=np.concatenate([network.fixed_lengths, np.zeros(len(none))]),
        elements=np.append(network.elements, elements if instance.elements.are_nodes else none),
        edges=np.concatenate([network.edges, none]),
        sources=sources,
        targets=targets,
    )
    members = np.append(starts, own[alone][from_any[alone]])
    return joined, dict(enumerate(members.tolist(), len(network.tails)))
