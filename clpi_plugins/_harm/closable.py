"""A request's network as the searches on trees take it, with its chains contracted."""

from __future__ import annotations

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, Region, group_by
from clpi_core.oracles import HarmRequest, Network, Search
from clpi_plugins._harm.closure_trees import Regions, Roads, Trips
from clpi_plugins._support.chains import Chains, adjacency, contracted


def _are_links(network: Network, count: int) -> Flags:
    """The elements that have one arc, or two opposite ones. One more entry stands for none."""
    starts, arcs = group_by(network.elements + 1, count + 1)
    sizes = np.diff(starts)[1:]
    two = np.flatnonzero(sizes == 2)
    first, second = arcs[starts[two + 1]], arcs[starts[two + 1] + 1]
    are_links = np.append(sizes == 1, True)
    tails, heads = network.tails, network.heads
    are_links[two] = (tails[first] == heads[second]) & (heads[first] == tails[second])
    return are_links


def _roads_of(chains: Chains, elements: Ints, costs: Floats) -> Roads:
    """To close any link of a chain does the same, so its cheapest stands for them all."""
    arcs = np.flatnonzero((chains.of_arc >= 0) & (elements >= 0))
    element_starts, by_element = group_by(elements[arcs], len(costs))
    by_cost = np.argsort(costs, kind="stable")
    ranks = np.argsort(by_cost)
    cheapest = np.full(len(chains.tails), len(costs))
    np.minimum.at(cheapest, chains.of_arc[arcs], ranks[elements[arcs]])
    return Roads(
        leaving=adjacency(chains.tails, chains.heads, chains.node_count),
        entering=adjacency(chains.heads, chains.tails, chains.node_count),
        tails=chains.tails,
        heads=chains.heads,
        lengths=chains.lengths,
        sizes=np.bincount(chains.of_arc + 1, minlength=len(chains.tails) + 1)[1:],
        elements=np.append(by_cost, -1)[cheapest],
        element_starts=element_starts,
        element_arcs=chains.of_arc[arcs[by_element]],
    )


def _regions_of(regions: list[Region], of_node: Ints) -> Regions:
    nodes = of_node[np.concatenate([region.nodes for region in regions])]
    node_starts = np.cumsum([0, *(len(region.nodes) for region in regions)])
    return Regions(
        sources=of_node[[region.source for region in regions]],
        pair_starts=np.cumsum([0, *(len(region.pairs) for region in regions)]),
        pairs=np.concatenate([region.pairs for region in regions]),
        node_starts=np.append(0, np.cumsum(nodes >= 0))[node_starts],
        nodes=nodes[nodes >= 0],
        tolls=np.concatenate([region.tolls for region in regions])[nodes >= 0],
    )


class ClosableRoads:
    """Elements and pairs keep their numbers."""

    def __init__(self, request: HarmRequest, search: Search, costs: Floats) -> None:
        network = search.network
        is_kept = np.zeros(network.node_count, bool)
        is_link = _are_links(network, len(costs))[network.elements]
        for nodes in (network.sources, network.targets):
            is_kept[nodes] = True
        for nodes in (network.tails, network.heads):
            is_kept[nodes[~is_link | (network.edges < 0)]] = True
        chains = contracted(network.tails, network.heads, network.fixed_lengths, is_kept)
        self.regions = _regions_of(search.regions, chains.of_node)
        #: Whether there is one tree, which takes no element twice. A node's arcs all enter it.
        heads = np.zeros(len(costs) + 1, np.int64)
        heads[network.elements] = network.heads
        is_node = heads[network.elements] == network.heads
        self.is_one_tree = len(search.regions) == 1 and bool((is_link | is_node).all())
        self.roads = _roads_of(chains, network.elements, costs)
        self.trips = Trips(
            targets=chains.of_node[network.targets],
            demand=np.array(request.demand),
            thresholds=np.array(search.thresholds),
            cutoffs=np.array(search.cutoffs),
            is_share=request.of == "share",
        )
