"""The textbook model of the worst closures, for HiGHS. Building it is off the clock."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra

from clpi_core._problem.problem import instance_of
from clpi_core._solver.solver import Solver


def _short_arcs(network, lengths, thresholds):
    """Per source: its pairs that are too short, and the arcs of their too-short routes."""
    tails, heads, size = network.tails, network.heads, network.node_count
    order = np.argsort(-lengths)
    shortest = dict(zip(zip(tails[order], heads[order], strict=True), lengths[order], strict=True))
    ends = np.array(list(shortest), np.int32).T
    graph = sparse.csr_array(
        (np.array(list(shortest.values())) + 1e-300, tuple(ends)), (size, size)
    )
    roots, which = np.unique(network.targets, return_inverse=True)
    onward = dijkstra(graph.T, indices=roots)
    for source in np.unique(network.sources):
        near, pairs = dijkstra(graph, indices=source), np.flatnonzero(network.sources == source)
        pairs = pairs[near[network.targets[pairs]] < thresholds[pairs] * (1 - 1e-9)]
        if len(pairs):
            left = (onward[which[pairs]] - thresholds[pairs, None] * (1 - 1e-9)).min(axis=0)
            yield source, pairs, np.flatnonzero(near[tails] + lengths + left[heads] < 0)


def worst_closures(problem, budget, of, cap):
    """The most harm for a number of closures or, with none, the fewest for the case's goal.

    A potential per source and node, and a variable per pair. Returns None for the value if the
    cap cut it off, the seconds, and the closures.
    """
    solver, instance = Solver(problem, {}), instance_of(problem)
    network, lengths = solver.network().network, solver.network().lengths
    before, demand = solver.distances_before(), instance.demands() / instance.demands().sum()
    thresholds, count = instance.goal.thresholds(before), len(instance.weights.base)
    entries, uppers, limits = [], [], [instance.weights.limit > 0, np.zeros(len(before))]
    width, height = count + len(before), 0
    for source, pairs, arcs in _short_arcs(network, lengths, thresholds):
        nodes = np.unique(np.concatenate([network.tails[arcs], network.heads[arcs]]))
        tails, heads, ends = (
            width + np.searchsorted(nodes, each)
            for each in (network.tails[arcs], network.heads[arcs], network.targets[pairs])
        )
        rows, most = height + np.arange(len(arcs)), thresholds[pairs].max()
        can_close, own = network.elements[arcs] >= 0, height + len(arcs) + np.arange(len(pairs))
        entries += [(rows, heads, 1), (rows, tails, -1), (own, ends, -1)]
        entries += [(rows[can_close], network.elements[arcs][can_close], -most)]
        entries += [(own, count + pairs, (thresholds - before)[pairs])]
        uppers += [lengths[arcs], -before[pairs]]
        limits[1][pairs] = 1
        limits.append(np.where(nodes == source, 0, most))
        width, height = width + len(nodes), height + len(arcs) + len(pairs)
    rows, columns, values = map(
        np.concatenate, zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
    )
    routes = sparse.csr_array((values, (rows, columns)), (height, width))
    cost, harm, is_short = np.zeros(width), np.zeros(width), limits[1] > 0
    cost[:count] = 1
    with np.errstate(invalid="ignore"):
        stakes = demand * (1 if of == "share" else thresholds - before)
    harm[count : count + len(before)] = np.where(is_short, stakes, 0)
    today = demand[~is_short].sum() * (of == "share")
    goal = (
        LinearConstraint(cost, ub=budget)
        if budget
        else LinearConstraint(harm, lb=instance.goal.harm[1] - today)
    )
    began = time.perf_counter()
    found = milp(
        -harm if budget else cost,
        constraints=[LinearConstraint(routes, ub=np.concatenate(uppers)), goal],
        integrality=np.arange(width) < count + len(before) * (of == "share"),
        bounds=Bounds(0, np.concatenate(limits)),
        options={"time_limit": cap},
    )
    seconds = min(time.perf_counter() - began, cap)
    if found.status != 0:
        return None, seconds, []
    closed = np.flatnonzero(found.x[:count] > 0.5).tolist()
    return today - found.fun if budget else found.fun, seconds, closed
