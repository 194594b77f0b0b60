import numpy as np

from clpi_core import Problem
from clpi_core.oracles import Adapter, Network, skeleton


class NodeSplit(Adapter):
    """Budget on nodes; an arc from each node's in copy to its out copy carries its weight."""

    name = "node-split"
    guarantee = "Distances are the graph's own, with both endpoints counted."
    budget_on = "nodes"

    def adapt(self, problem: Problem) -> Network:
        bare, nodes = skeleton(problem)
        count = bare.node_count
        ins = np.arange(count)
        return Network(
            node_count=2 * count,
            tails=np.concatenate([bare.tails + count, ins]),
            heads=np.concatenate([bare.heads, ins + count]),
            fixed_lengths=np.concatenate([bare.fixed_lengths, np.zeros(count)]),
            elements=np.concatenate([bare.elements, nodes]),
            edges=np.concatenate([bare.edges, np.full(count, -1)]),
            sources=bare.sources,
            targets=bare.targets + count,
        )
