import attrs

from clpi_core import Problem
from clpi_core.oracles import Adapter, Network, skeleton


class Edges(Adapter):
    """Budget on edges; both directions of an undirected edge share it."""

    name = "edges"
    guarantee = "Distances are the graph's own."

    def adapt(self, problem: Problem) -> Network:
        bare, _ = skeleton(problem)
        return attrs.evolve(bare, elements=bare.edges)
