"""Small random problems of flows, and their answers by trying every cut."""

import itertools
import math
import random
from dataclasses import dataclass

import numpy as np
import rustworkx as rx
from brute import FAMILIES, Tiny

from clpi_core import Problem, weights

GRID = 0.375


@dataclass(frozen=True)
class TinyFlow:
    """The graph, its pairs and its functions are those of `tiny`. A side is a tuple of nodes."""

    tiny: Tiny
    capacities: tuple
    goal: dict
    sides: tuple

    def problem(self, **more):
        tiny = self.tiny
        graph = rx.PyDiGraph() if tiny.directed else rx.PyGraph()
        graph.add_nodes_from([{"base": b, "family": f} for b, f in tiny.nodes])
        graph.add_edges_from([(u, v, {"base": b, "family": f}) for u, v, b, f in tiny.edges])
        (sources, targets), *_ = self.sides
        is_any = len(sources + targets) > 2
        return Problem(
            graph,
            {"from_any": list(sources), "to_any": list(targets)} if is_any else tiny.pairs,
            weights=weights.Mixed("family", {name: pair[0] for name, pair in FAMILIES.items()}),
            goal={"flow": {"capacity": list(self.capacities), **self.goal}},
            budget_on="nodes" if tiny.on_nodes else "edges",
            no_through=tiny.no_through,
            **more,
        )

    def cuts(self, sources, targets):
        """Every set of elements that meets all the routes, as rows of flags."""
        paths = [p for s in sources for t in targets for p in self.tiny.paths(s, t)]
        every = itertools.product([False, True], repeat=len(self.capacities))
        cuts = np.array([cut for cut in every if all(any(cut[e] for e in p) for p in paths)])
        is_within = (cuts[:, None] <= cuts[None]).all(axis=2)
        return cuts[is_within.sum(axis=0) == 1]

    def flows(self, left):
        """By the last axis, from capacities to the pairs' greatest flows."""
        left = np.minimum(left, 1e30)
        least = [(left @ self.cuts(*side).T).min(axis=-1) for side in self.sides]
        return np.where(np.array(least) < 1e29, least, math.inf).T

    def left(self, element, budget):
        gain = self.tiny.weight(element, budget) - self.tiny.weight(element, 0)
        return 0.0 if gain == math.inf else max(self.capacities[element] - gain, 0.0)

    def flows_under(self, budget):
        return self.flows([self.left(element, x) for element, x in enumerate(budget)])

    def limits(self):
        before = self.flows(self.capacities)
        return before * self.goal["keep"] if "keep" in self.goal else self.goal["at_most"]

    def attacks(self):
        """The costs and the flows of all attacks whose gains are on a grid."""
        options = []
        for element, capacity in enumerate(self.capacities):
            gains = [0, math.inf] if capacity == math.inf else np.arange(0, capacity + 0.1, GRID)
            costs = {self.tiny.cost(element, gain) for gain in gains} | {0.0}
            options.append([(c, self.left(element, c)) for c in costs if c < math.inf])
        mesh = np.meshgrid(*(range(len(each)) for each in options), indexing="ij")
        chosen = np.stack([np.array(o)[m.ravel()] for o, m in zip(options, mesh, strict=True)], 1)
        return chosen[..., 0].sum(axis=1), self.flows(chosen[..., 1])


def tiny_flow(seed, families, most_elements=5):
    rng = random.Random(seed)
    on_nodes = rng.random() < 0.3
    count = rng.randint(3, most_elements if on_nodes else 4)
    ends = [(u, u + 1) for u in range(count - 1)]
    ends += [
        rng.choices(range(count), k=2) for _ in range(most_elements - len(ends) + 3 * on_nodes)
    ]
    pairs = [(0, count - 1), *(rng.sample(range(count), 2) for _ in range(rng.randint(0, 2)))]
    tiny = Tiny(
        nodes=tuple((1.0, rng.choice(families)) for _ in range(count)),
        edges=tuple((u, v, 1.0, rng.choice(families)) for u, v in ends),
        pairs=tuple(dict.fromkeys(map(tuple, pairs))),
        threshold=0,
        directed=rng.random() < 0.5,
        on_nodes=on_nodes,
        no_through=tuple(rng.sample(range(count), rng.random() < 0.3)),
    )
    sizes = [0.75, 1.5, 1.5, 2.25, 3.0, 3.0, rng.choice([0.0, math.inf])]
    capacities = tuple(rng.choice(sizes) for _ in tiny.elements)
    sides = (
        [((s,), (t,)) for s, t in tiny.pairs] if rng.random() < 0.8 else [((0, 1), (count - 1,))]
    )
    is_share = math.inf not in capacities and rng.random() < 0.5
    goal = {"keep": 0.5} if is_share else {"at_most": GRID * rng.randint(0, 4)}
    return TinyFlow(tiny, capacities, goal, tuple(sides))
