import numpy as np

from clpi_core import Problem
from clpi_core.oracles import Adapter, Network, skeleton


class NodeEntry(Adapter):
    """Budget on nodes; the arcs into a node carry its weight."""

    name = "node-entry"
    guarantee = "Distances are the graph's own, with both endpoints counted."
    budget_on = "nodes"

    def adapt(self, problem: Problem) -> Network:
        bare, nodes = skeleton(problem)
        # A route never enters its source, so each source gets a new node to enter it from.
        sources, source_of_pair = np.unique(bare.sources, return_inverse=True)
        entries = bare.node_count + np.arange(len(sources))
        heads = np.concatenate([bare.heads, sources])
        return Network(
            node_count=bare.node_count + len(sources),
            tails=np.concatenate([bare.tails, entries]),
            heads=heads,
            fixed_lengths=np.concatenate([bare.fixed_lengths, np.zeros(len(sources))]),
            elements=nodes[heads],
            edges=np.concatenate([bare.edges, np.full(len(sources), -1)]),
            sources=entries[source_of_pair],
            targets=bare.targets,
        )
