"""Tiny random problems with sets and demand, and their distances by networkx."""

import itertools
import math
import random

import networkx as nx
import pandas as pd

from clpi_core import Problem, weights

SIDES = [("each", "each"), ("each", "any"), ("any", "each"), ("any", "any")]


class Town:
    """Members may be `no_through`, lie in both sets, or share a node."""

    def __init__(self, seed, size=6, links=10):
        self.rng = rng = random.Random(seed)
        self.on_nodes, self.sides = seed % 2 == 1, SIDES[seed // 2 % 4]
        ends = [(n, n + 1) for n in range(size - 1)]
        ends += [tuple(rng.sample(range(size), 2)) for _ in range(links - len(ends))]
        self.links = [(a, b, rng.random() < 0.7, rng.randint(0, 4)) for a, b in ends]
        self.size, self.node_lengths = size, [rng.randint(0, 2) for _ in range(size)]
        self.barred = [node for node in range(size) if rng.random() < 0.2]
        self.sets = [[rng.randrange(size) for _ in range(rng.randint(1, 3))] for _ in "ab"]
        self.sets[1][0] = (self.sets[0][0] + rng.randint(1, size - 1)) % size
        self.people = [[rng.randint(1, 9) for _ in members] for members in self.sets]
        self.count = size if self.on_nodes else len(self.links)
        self.base = self.node_lengths if self.on_nodes else [link[3] for link in self.links]

    def problem(self, function=weights.Linear, threshold=7, parameters=None, **keys):
        table = pd.DataFrame(self.links, columns=["source", "target", "two", "km"])
        table["direction"] = 1 - table.pop("two").astype(int)
        pairs = {
            f"{word}_{side}": pd.DataFrame({"node": members, "demand": people})
            for word, side, members, people in zip(
                ("from", "to"), self.sides, self.sets, self.people, strict=True
            )
        }
        keys |= {"budget_on": "nodes", "edge_length": "km"} if self.on_nodes else {}
        own = function(base=self.base, **(parameters or {}))
        return Problem(table, pairs, threshold, own, no_through=self.barred, **keys)

    def pairs(self):
        """The sources, the targets and the demand of each."""
        sides = [
            [(members, 1)]
            if side == "any"
            else [([m], n) for m, n in zip(members, people, strict=True)]
            for side, members, people in zip(self.sides, self.sets, self.people, strict=True)
        ]
        both = [(s, t, a * b) for (s, a), (t, b) in itertools.product(*sides)]
        return [pair for pair in both if "any" in self.sides or pair[0] != pair[1]]

    def routes(self, sources, targets):
        """Each simple route's elements and its length today."""
        graph = nx.MultiDiGraph()
        for edge, (a, b, is_two_way, km) in enumerate(self.links):
            graph.add_edges_from(
                [(a, b, edge, {"km": km}), (b, a, edge, {"km": km})][: 1 + is_two_way]
            )
        for source, target in itertools.product(set(sources), set(targets)):
            for path in (
                nx.all_simple_edge_paths(graph, source, target) if source != target else [[]]
            ):
                nodes = [source, *(arc[1] for arc in path)]
                if set(nodes[1:-1]).isdisjoint(self.barred):
                    length = sum(graph.edges[arc]["km"] for arc in path)
                    if self.on_nodes:
                        yield nodes, length + sum(self.base[node] for node in nodes)
                    else:
                        yield [arc[2] for arc in path], length

    def distances(self, gains):
        """`gains` maps elements to what they gain."""
        if not hasattr(self, "_routes"):
            self._routes = [list(self.routes(s, t)) for s, t, _ in self.pairs()]
        return [
            min(
                (km + sum(gains.get(e, 0) for e in route) for route, km in routes), default=math.inf
            )
            for routes in self._routes
        ]

    def harm(self, gains, threshold=7):
        if not hasattr(self, "_today"):
            self._today = [pair[2] for pair in self.pairs()], self.distances({})
        demand, before = self._today
        rows, total = (
            list(zip(demand, before, self.distances(gains), strict=True)),
            sum(demand),
        )
        return {
            "share": sum(d for d, _, after in rows if after >= threshold * (1 - 1e-9)) / total,
            "delay": sum(d * (min(a, threshold) - min(b, threshold)) for d, b, a in rows) / total,
            "cut_off": sum(d for d, _, after in rows if after == math.inf),
        }
