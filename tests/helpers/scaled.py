"""Tiny problems whose lengths and prices span twelve orders of magnitude, solved by enumeration.

Nothing here uses the solver. Each element is a family with a unit of length and a unit of budget.
"""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
import rustworkx as rx

from clpi_core import Problem, weights

# For each family: how to state it in these units, and the budget that a gain takes, in them.
KINDS = {
    "linear": (lambda u, b: weights.Linear(base="base", slope=u / b), lambda g: g),
    "step": (lambda u, b: weights.Step(base="base", height=u, width=b), lambda g: np.ceil(g * (1 - 1e-11))),
    "removal": (lambda u, b: weights.Removal(base="base", cost=b), lambda g: 1.0 * (g > 0)),
    "square": (lambda u, b: weights.Power(base="base", scale=u / b**2, exponent=2), np.sqrt),
    "exponential": (lambda u, b: weights.Exponential(base="base", scale=u, rate=1 / b), np.log1p),
    "root": (lambda u, b: weights.Power(base="base", scale=u / b**0.5, exponent=0.5), np.square),
    "log": (lambda u, b: weights.Log(base="base", scale=u, rate=1 / b), lambda g: np.expm1(np.minimum(g, 700))),
    "callable": (lambda u, b: weights.Custom(lambda x, base: base + u * (x / b) ** 1.5, base="base"), lambda g: g ** (2 / 3)),
}  # fmt: skip
ARCS = [(0, 1), (1, 2), (2, 3), (0, 2), (1, 3)]


@dataclass
class Scaled:
    arcs: list  # (tail, head, base, family, unit of length, unit of budget)
    pairs: list
    thresholds: list

    @classmethod
    def random(cls, seed, families):
        rng = np.random.default_rng(seed)
        pairs = [
            [(0, 3), (0, 2), (1, 3), (0, 1), (2, 3)][at]
            for at in rng.permutation(5)[: rng.integers(1, 4)]
        ]
        thresholds = (10 ** rng.uniform(-6, 6, len(pairs))).tolist()
        arcs = []
        for tail, head in ARCS[:3] + ARCS[3:][: rng.integers(2)]:
            family = str(rng.choice(families))
            # Mostly each element is a fair choice for one pair, and absurd for the others.
            length = (
                rng.choice(thresholds)
                * 10 ** rng.uniform(-1, 0.3)
                * 10.0 ** rng.choice([0, 0, 0, -7, 3])
            )
            price = 10 ** rng.uniform(-0.5, 0.5) * 10.0 ** rng.choice([0, 0, 0, -7, 6])
            length = max(length, max(thresholds) / 50) if family == "log" else length
            arcs.append(
                (tail, head, min(thresholds) * rng.choice([0, 0.1, 0.3]), family, length, price)
            )
        return cls(arcs, pairs, thresholds)

    def problem(self):
        graph = rx.PyDiGraph()
        graph.extend_from_weighted_edge_list([(*arc[:2], {"base": arc[2]}) for arc in self.arcs])
        functions = [KINDS[family][0](length, price) for *_, family, length, price in self.arcs]
        return Problem(graph, self.pairs, self.thresholds, functions)

    def rows(self):
        graph, rows, deficits = nx.MultiDiGraph(), [], []
        graph.add_edges_from((*arc[:2], edge, {}) for edge, arc in enumerate(self.arcs))
        for pair, threshold in zip(self.pairs, self.thresholds, strict=True):
            for path in nx.all_simple_edge_paths(graph, *pair):
                rows.append([any(arc[2] == edge for arc in path) for edge in range(len(self.arcs))])
                deficits.append(threshold - sum(self.arcs[arc[2]][2] for arc in path))
        return np.array(rows, float), np.array(deficits)

    def cost(self, edge, gain):
        *_, family, length, price = self.arcs[edge]
        return price * KINDS[family][1](gain / length)

    def best_found(self):
        """At least the optimum: elements take, in every order, what some path still lacks."""
        rows, deficits = self.rows()

        def finish(lacking, edges):
            if (lacking <= 1e-13 * deficits).all():
                return 0.0
            best = math.inf
            for edge in edges:
                wanted, length = lacking[(rows[:, edge] > 0) & (lacking > 0)], self.arcs[edge][4]
                if len(edges) > 1 and self.arcs[edge][3] == "step":
                    steps = np.floor(wanted / length)
                    wanted = np.concatenate([steps, steps + 1, [1, 2, 3]]) * length
                for gain in (
                    set(wanted.tolist())
                    if len(edges) > 1
                    else wanted[wanted == wanted.max(initial=0)]
                ):
                    if (cost := self.cost(edge, gain)) < best:
                        best = min(
                            best, cost + finish(lacking - gain * rows[:, edge], edges - {edge})
                        )
            return best

        return finish(deficits, frozenset(range(len(self.arcs))))
