"""Small random problems, and their answers by enumeration. Nothing here uses the solver."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import rustworkx as rx
from hypothesis import strategies as st
from scipy.optimize import linprog

from clpi_core import Problem, weights


def s_shaped(x):
    return 6 / (1 + math.exp(4 - 2 * x)) - 6 / (1 + math.exp(4))


# Each family, and its weight less its base, written out from the manual.
FAMILIES = {
    "linear": (weights.Linear(base="base", slope=2), lambda x: 2 * x),
    "capped": (weights.Linear(base="base", max_budget=2.5), lambda x: min(x, 2.5)),
    "square": (weights.Power(base="base", exponent=2), lambda x: x * x),
    "root": (weights.Power(base="base", scale=2, exponent=0.5), lambda x: 2 * math.sqrt(x)),
    "log": (weights.Log(base="base", scale=3, rate=2), lambda x: 3 * math.log1p(2 * x)),
    "exponential": (
        weights.Exponential(base="base", rate=0.5),
        lambda x: math.expm1(min(x, 99) / 2),
    ),
    "saturating": (weights.Saturating(base="base", scale=6.3), lambda x: 6.3 * -math.expm1(-x)),
    "step": (weights.Step(base="base", height=0.75, width=2), lambda x: 0.75 * math.floor(x / 2)),
    "removal": (weights.Removal(base="base", cost=3), lambda x: math.inf if x >= 3 else 0),
    "queue": (
        weights.Queue(base="base", capacity=3, load=1),
        lambda x: 1 / (2 - x) if x < 2 else math.inf,
    ),
    "sinr": (
        weights.SINR(base="base", size=2, bandwidth=1, signal=3, noise=1),
        lambda x: 2 * math.log(2) / math.log1p(3 / (1 + x)),
    ),
    "piecewise": (
        weights.Piecewise(base="base", points=[[0, 0], [1, 0.5], [2, 4], [6, 7]]),
        lambda x: float(np.interp(x, [0, 1, 2, 6], [0, 0.5, 4, 7])),
    ),
    "callable": (weights.Custom(lambda x, base: base + s_shaped(x), base="base"), s_shaped),
    "bpr": (weights.BPR(free_flow_time="base", b=0.5, capacity=2, power=4, flow=1), None),
}
SOLVED_EXACTLY = ["linear", "capped", "root", "log", "saturating", "step", "removal", "sinr"]


@dataclass(frozen=True)
class Tiny:
    nodes: tuple  # (base, family)
    edges: tuple  # (tail, head, base, family)
    pairs: tuple
    threshold: float
    directed: bool = True
    on_nodes: bool = False
    epsilon: float = 0.0
    holes: bool = False
    no_through: tuple = ()

    def problem(self, functions=None):
        """With `holes`, index 0 of both the nodes and the edges is vacant."""
        graph, shift = rx.PyDiGraph() if self.directed else rx.PyGraph(), int(self.holes)
        graph.add_nodes_from([None] * shift + [{"base": b, "family": f} for b, f in self.nodes])
        graph.add_edges_from([(0, 1, None)] * shift)
        graph.add_edges_from(
            [(u + shift, v + shift, {"base": b, "family": f}) for u, v, b, f in self.edges]
        )
        if self.holes:
            graph.remove_node(0)
        return Problem(
            graph,
            [(s + shift, t + shift) for s, t in self.pairs],
            self.threshold,
            functions
            or weights.Mixed("family", {name: pair[0] for name, pair in FAMILIES.items()}),
            epsilon=self.epsilon,
            budget_on="nodes" if self.on_nodes else "edges",
            no_through=[node + shift for node in self.no_through],
        )

    @property
    def elements(self):
        return self.nodes if self.on_nodes else [edge[2:] for edge in self.edges]

    def weight(self, element, budget):
        base, family = self.elements[element]
        if family == "bpr":
            return base * (1 + 0.5 * ((1 + budget) / 2) ** 4)
        return base + FAMILIES[family][1](budget)

    def paths(self, source, target):
        """Every simple path, as elements."""
        arcs = [(u, v, e) for e, (u, v, *_) in enumerate(self.edges)]
        arcs += [] if self.directed else [(v, u, e) for u, v, e in arcs]

        def extend(nodes, edges):
            if nodes[-1] == target:
                yield nodes if self.on_nodes else edges
            elif len(nodes) == 1 or nodes[-1] not in self.no_through:
                for u, v, e in arcs:
                    if u == nodes[-1] and v not in nodes:
                        yield from extend([*nodes, v], [*edges, e])

        return list(extend([source], []))

    def distances(self, budget):
        weight = [self.weight(element, x) for element, x in enumerate(budget)]
        lengths = [
            [sum(weight[e] for e in path) for path in self.paths(*pair)] for pair in self.pairs
        ]
        return [min(each, default=math.inf) for each in lengths]

    def is_feasible(self, budget):
        return min(self.distances(budget)) >= (self.threshold - self.epsilon) * (1 - 1e-9)

    def is_within_reach(self):
        return self.is_feasible([1e9] * len(self.elements))

    def budget_of(self, result):
        budget = [0.0] * len(self.elements)
        for row in result.allocation:
            budget[row["node" if self.on_nodes else "edge"] - self.holes] = row["budget"]
        return budget

    def rows(self):
        """The incidence and the deficits of the paths that are too short."""
        paths = [path for pair in self.pairs for path in self.paths(*pair)]
        matrix = np.array([[e in path for e in range(len(self.elements))] for path in paths], float)
        matrix = matrix.reshape(len(paths), len(self.elements))
        deficits = (
            self.threshold
            - self.epsilon
            - matrix @ [self.weight(e, 0) for e in range(len(self.elements))]
        )
        return matrix[deficits > 1e-9], deficits[deficits > 1e-9]

    def linear_optimum(self):
        matrix, deficits = self.rows()
        return (
            linprog(np.ones(matrix.shape[1]), -2 * matrix, -deficits).fun if len(deficits) else 0.0
        )

    def cost(self, element, gain):
        low, high, wanted = 0.0, 1e4, self.weight(element, 0) + gain - 1e-12
        if gain <= 1e-11 or self.weight(element, high) < wanted:
            return 0.0 if gain <= 1e-11 else math.inf
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (low, middle) if self.weight(element, middle) >= wanted else (middle, high)
        return high

    def best_found(self):
        """The cheapest feasible gains among the polytope's vertices and a grid: at least the optimum.

        It is the optimum for linear and convex functions, and near it for the rest.
        """
        matrix, deficits = self.rows()
        if not len(deficits):
            return 0.0
        used = np.flatnonzero(matrix.any(axis=0))
        matrix, count = matrix[:, used], len(used)
        tops = [min(self.weight(e, 1e4) - self.weight(e, 0), deficits.max()) for e in used]
        planes, sides = (
            np.vstack([matrix, np.eye(count), np.eye(count)]),
            np.r_[deficits, np.zeros(count), tops],
        )
        levels = [
            set(np.linspace(0, top, 9)) | {k * 0.75 for k in range(9) if k * 0.75 <= top + 0.75}
            for top in tops
        ]
        for chosen in map(list, itertools.combinations(range(len(planes)), count)):
            if abs(np.linalg.det(planes[chosen])) > 0.5:
                for own, gain in zip(
                    levels, np.linalg.solve(planes[chosen], sides[chosen]), strict=True
                ):
                    own.add(max(round(gain, 13), 0.0))
        levels = [sorted(own) for own in levels]
        costs = [[self.cost(e, gain) for gain in own] for e, own in zip(used, levels, strict=True)]
        gains = np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1)
        is_feasible = (gains @ matrix.T >= deficits - 1e-11).all(axis=-1)
        return float(sum(np.meshgrid(*costs, indexing="ij"))[is_feasible].min(initial=math.inf))


@st.composite
def tiny(draw, families, most_nodes=6, most_edges=10, on_nodes=None):
    count = draw(st.integers(2, most_nodes))
    node, family = st.integers(0, count - 1), st.sampled_from(families)
    base = st.sampled_from([0.0, 0.25, 0.5, 1.0, 1.3, 2.0])
    # A chain makes sure of a route; the other edges bring loops and parallels.
    chain = [(u, u + 1, draw(base), draw(family)) for u in range(count - 1)]
    others = draw(st.lists(st.tuples(node, node, base, family), max_size=most_edges - len(chain)))
    pairs = draw(
        st.lists(st.tuples(node, node).filter(lambda pair: pair[0] != pair[1]), max_size=2)
    )
    problem = Tiny(
        nodes=tuple((draw(base) / 2, draw(family)) for _ in range(count)),
        edges=(*chain, *others),
        pairs=((0, count - 1), *pairs),
        threshold=draw(st.sampled_from([5.0, 3.0, 4.4, 5.75])),
        directed=draw(st.booleans()),
        on_nodes=draw(st.booleans()) if on_nodes is None else on_nodes,
        epsilon=draw(st.sampled_from([0.0, 0.4])),
        holes=draw(st.booleans()),
    )
    return replace(problem, no_through=tuple(draw(st.lists(node, max_size=1))))
