"""What a user would write without clpi.

Each starts from the adapter's arcs, which are built off the clock, and none checks its answer.
"""

import itertools
import time
from dataclasses import dataclass

import numpy as np
import rustworkx as rx
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse.csgraph import dijkstra

from clpi_core._problem.problem import instance_of
from clpi_core._records.pair_table import PairTable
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
        goals = PairTable.of(result.pairs).thresholds - problem.epsilon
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
    return compact_attack(case, deadline).sum()


def compact_attack(case, deadline):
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
    return _solve(costs, matrix, lengths, np.column_stack([lowers, uppers]), deadline).x[:count]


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
        budget = _block(case, routes, deficits, deadline)


def _block(case, routes, deficits, deadline):
    starts, columns = np.cumsum([0, *map(len, routes)]), np.concatenate(routes)
    shape = len(routes), len(case.tails)
    matrix = sparse.csr_array((np.ones(len(columns)), columns, starts), shape) @ case.effect
    used, budget = np.unique(matrix.indices), np.zeros(len(case.limits))
    bounds = np.column_stack([np.zeros(len(used)), case.limits[used]])
    costs = np.ones(len(used))
    budget[used] = _solve(costs, -matrix[:, used], -np.array(deficits), bounds, deadline).x
    return budget


def tree_row_generation(case, deadline, per_round=2000):
    """For whole trip tables: a tree per source, and rows for the most violated pairs alone.

    It takes a network without parallel arcs.
    """
    sources, group = np.unique(case.sources, return_inverse=True)
    arc_of = {ends: arc for arc, ends in enumerate(zip(case.tails, case.heads, strict=True))}
    budget, routes, deficits = np.zeros(len(case.limits)), [], []
    ends, shape = (case.tails.astype("i"), case.heads.astype("i")), (case.node_count,) * 2
    while True:
        lengths = sparse.csr_array((case.lengths + case.effect @ budget + 1e-12, ends), shape)
        distances, previous = dijkstra(lengths, indices=sources, return_predecessors=True)
        lacking = case.goals * (1 - 1e-6) - distances[group, case.targets]
        worst = np.argsort(-lacking)[:per_round]
        if lacking[worst[0]] <= 0:
            return budget.sum()
        for pair in worst[lacking[worst] > 0]:
            node, route = case.targets[pair], []
            while (before := previous[group[pair], node]) >= 0:
                route.append(arc_of[before, node])
                node = before
            routes.append(route)
            deficits.append(case.goals[pair] - case.lengths[route].sum())
        budget = _block(case, routes, deficits, deadline)


def textbook_milp(problem, budget, seconds):
    """The longest that a budget makes one pair's shortest path, when each arc is delayed once.

    It has a potential per node and a binary per arc. Returns that length and the arcs' elements,
    or None and none if it is not proven in time.
    """
    network, weights = Edges().adapt(problem), instance_of(problem).weights
    nodes, arcs = network.node_count, len(network.tails)
    ends = sparse.eye_array(nodes, format="csr")
    delays = sparse.diags_array(weights.parameter("height")[network.elements])
    rises = sparse.hstack([ends[network.heads] - ends[network.tails], -delays])
    spending = np.r_[np.zeros(nodes), weights.parameter("width")[network.elements]]
    uppers = np.r_[np.full(nodes, np.inf), weights.limit[network.elements] > 0]
    uppers[network.sources[0]] = 0
    solution = milp(
        -1.0 * (np.arange(nodes + arcs) == network.targets[0]),
        constraints=[
            LinearConstraint(rises, ub=weights.base[network.elements]),
            LinearConstraint(spending, ub=budget),
        ],
        integrality=np.arange(nodes + arcs) >= nodes,
        bounds=Bounds(0, uppers),
        options={"time_limit": seconds},
    )
    if solution.status != 0:
        return None, []
    return -solution.fun, network.elements[solution.x[nodes:] > 0.5].tolist()


def closure_loop(problem, cap):
    """The delay of closing each edge, by fresh searches until the cap; and the seconds."""
    instance, network = instance_of(problem), Edges().adapt(problem)
    lengths = network.fixed_lengths + instance.weights.base[network.elements]
    sources, row = np.unique(network.sources, return_inverse=True)

    def distances(closed):
        is_open = (network.elements != closed) & np.isfinite(lengths)
        graph = _shortest_arcs(network, np.where(is_open, lengths, np.inf))
        return dijkstra(graph, indices=sources)[row, network.targets]

    began, before, demand = time.perf_counter(), distances(-1), instance.demands()
    thresholds, delays = instance.goal.thresholds(before), {}
    for edge in np.flatnonzero(instance.weights.limit > 0).tolist():
        added = np.minimum(distances(edge), thresholds) - np.minimum(before, thresholds)
        delays[edge] = demand @ added / demand.sum()
        if time.perf_counter() - began > cap:
            break
    return delays, time.perf_counter() - began


def _shortest_arcs(network, lengths):
    """scipy adds up parallel arcs, and drops those of length 0."""
    order = np.argsort(lengths, kind="stable")
    keys = network.tails[order] * network.node_count + network.heads[order]
    kept = order[np.unique(keys, return_index=True)[1]]
    ends = network.tails[kept].astype(np.int32), network.heads[kept].astype(np.int32)
    return sparse.csr_array((np.maximum(lengths[kept], 1e-300), ends), (network.node_count,) * 2)
