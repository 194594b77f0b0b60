"""What a user would write for a linear case without clpi. Each returns the least budget.

Both start from the adapter's arcs, which are built off the clock, and neither checks its answer.
"""

import itertools
import time
from dataclasses import dataclass

import numpy as np
import rustworkx as rx
from scipy import sparse
from scipy.optimize import linprog

from clpi_core._model.problem import instance_of
from clpi_plugins.adapters.edges import Edges
from clpi_plugins.adapters.node_entry import NodeEntry


class OutOfTime(Exception):
    pass


@dataclass
class LinearCase:
    """Arc lengths are `lengths + effect @ budget`."""

    node_count: int
    tails: np.ndarray
    heads: np.ndarray
    lengths: np.ndarray
    effect: sparse.csr_array
    limits: np.ndarray
    sources: np.ndarray
    targets: np.ndarray
    goals: np.ndarray

    @classmethod
    def of(cls, problem, result):
        network = (Edges() if problem.budget_on == "edges" else NodeEntry()).adapt(problem)
        weights = instance_of(problem).weights
        everything = np.arange(len(weights.base))
        slopes = weights.weight(everything, np.ones(len(everything))) - weights.base
        arcs, elements = np.arange(len(network.tails)), network.elements
        goals = np.array([pair["threshold"] for pair in result.pairs]) - problem.epsilon
        return cls(
            network.node_count,
            network.tails,
            network.heads,
            network.fixed_lengths + weights.base[elements],
            sparse.csr_array((slopes[elements], (arcs, elements)), (len(arcs), len(slopes))),
            weights.limit,
            network.sources,
            network.targets,
            np.where(np.isfinite(goals), goals, 0.0),
        )


def _solve(costs, matrix, uppers, bounds, deadline):
    left = deadline - time.perf_counter()
    if left <= 0:
        raise OutOfTime
    solution = linprog(costs, A_ub=matrix, b_ub=uppers, bounds=bounds, options={"time_limit": left})
    if solution.status != 0:
        raise OutOfTime
    return solution


def compact_lp(case, deadline):
    """One potential per source and node, which no arc may raise by more than its length."""
    sources, group = np.unique(case.sources, return_inverse=True)
    arcs, nodes, count = np.arange(len(case.tails)), case.node_count, len(case.limits)
    shape, ones = (len(arcs), nodes), np.ones(len(arcs))
    rise = sparse.csr_array((ones, (arcs, case.heads)), shape)
    rise -= sparse.csr_array((ones, (arcs, case.tails)), shape)
    effects = sparse.vstack([-case.effect] * len(sources))
    matrix = sparse.hstack([effects, sparse.block_diag([rise] * len(sources))])
    lowers, uppers = np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
    uppers[:count] = case.limits
    uppers[count + np.arange(len(sources)) * nodes + sources] = 0
    np.maximum.at(lowers, count + group * nodes + case.targets, case.goals)
    costs = (np.arange(len(lowers)) < count).astype(float)
    lengths = np.tile(case.lengths, len(sources))
    return _solve(costs, matrix, lengths, np.column_stack([lowers, uppers]), deadline).fun


def row_generation(case, deadline):
    """Add each violated pair's shortest path, solve again, and repeat."""
    graph = rx.PyDiGraph()
    graph.add_nodes_from(range(case.node_count))
    arcs = range(len(case.tails))
    graph.add_edges_from(zip(case.tails.tolist(), case.heads.tolist(), arcs, strict=True))
    budget, routes, deficits = np.zeros(len(case.limits)), [], []
    while True:
        lengths, known = (case.lengths + case.effect @ budget).tolist(), len(routes)
        for source, target, goal in zip(case.sources, case.targets, case.goals, strict=True):
            found = rx.dijkstra_shortest_paths(graph, source, target, lengths.__getitem__)
            nodes = list(found[target]) if target in found else []
            hops = itertools.pairwise(nodes)
            route = [min(graph.get_all_edge_data(*hop), key=lengths.__getitem__) for hop in hops]
            if route and sum(lengths[arc] for arc in route) < goal * (1 - 1e-6):
                routes.append(route)
                deficits.append(goal - case.lengths[route].sum())
        if len(routes) == known:
            return budget.sum()
        starts, columns = np.cumsum([0, *map(len, routes)]), np.concatenate(routes)
        incidence = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), (len(routes), len(arcs))
        )
        matrix = incidence @ case.effect
        used = np.unique(matrix.indices)
        bounds = np.column_stack([np.zeros(len(used)), case.limits[used]])
        budget[used] = _solve(
            np.ones(len(used)), -matrix[:, used], -np.array(deficits), bounds, deadline
        ).x
