"""Plugins that are as plain as can be, and ways to break them."""

import attrs
import numpy as np
import rustworkx as rx

from clpi_core import Problem, weights
from clpi_core.oracles import CPLOracle, Listing, Proposal, TBOracle


def problem():
    graph = rx.PyDiGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 5.0)])
    return Problem(graph, [(0, 2)], 10, weights.Linear(base="weight"))


class Everywhere(TBOracle):
    """Gives every element the largest deficit."""

    name = "everywhere"

    @attrs.frozen
    class Options:
        factor: float = attrs.field(default=1.0, metadata={"help": "how much more"})

    def block(self, request):
        enough = request.gains.inverse(np.full(len(request.gains), request.deficits.max()))
        return self.spoil(request, enough * self.options.factor)

    def spoil(self, request, extra):
        return Proposal(extra)


class Shortest(CPLOracle):
    def list_paths(self, budget):
        routes = self.probe(self.search.gains.gain(budget))
        return self.spoil(routes, budget) if len(routes) else None

    def spoil(self, routes, budget):
        return Listing(routes)


def broken(base, spoil):
    return type("Faulty", (base,), {"spoil": lambda _, first, second: spoil(first, second)})
