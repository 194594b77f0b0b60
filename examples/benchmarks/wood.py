"""Wood's (1993) model of max-flow interdiction, for HiGHS. Building it is off the clock."""

import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._network.gains.gains import GainsBuilder
from clpi_core._network.gains.sampling import Needs
from clpi_core._problem.problem import instance_of


def interdict(problem, budget, cap):
    """The least budget or, for one pair and a budget, the least flow; None if cut off. And seconds.

    For removals and linear gains. Each pair has a side per node and an open share per arc.
    """
    instance = instance_of(problem)
    evaluator, count = FlowEvaluator(instance), len(instance.elements)
    network = evaluator.network
    gains = GainsBuilder(instance.weights, np.arange(count), Needs(0, 0)).gains
    nodes, arcs, pairs = network.node_count, np.arange(len(network.tails)), len(network.sources)
    is_owned, is_finite = network.elements >= 0, np.isfinite(network.capacities)
    capacities = np.where(is_finite, network.capacities, 0)

    def matrix(rows, columns, width):
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(arcs), width))

    crossing = matrix(arcs, network.heads, nodes) - matrix(arcs, network.tails, nodes)
    own = sparse.block_diag([sparse.hstack([crossing, sparse.eye(len(arcs))])] * pairs)
    taken = sparse.vstack([matrix(arcs[is_owned], network.elements[is_owned], count)] * pairs)
    flows = sparse.block_diag([sparse.csr_array([np.append(np.zeros(nodes), capacities)])] * pairs)
    flows = sparse.hstack([sparse.csr_array((pairs, count)), flows]).toarray()
    whole, is_step = instance.capacities[0], gains.shapes == "step"
    costs = np.append(gains.inverse(whole), np.zeros(own.shape[1]))
    most = np.where(gains.ceiling >= whole, 1.0, 0.0)
    uppers = np.concatenate([most, *[np.append(np.ones(nodes), is_finite)] * pairs])
    lowers, firsts = np.zeros(len(uppers)), count + np.arange(pairs) * (nodes + len(arcs))
    lowers[firsts + network.sources], uppers[firsts + network.targets] = 1, 0
    limits = instance.goal.flow_limits(evaluator.today.values)
    goal = LinearConstraint(costs, ub=budget) if budget else LinearConstraint(flows, ub=limits)
    is_side = np.arange(nodes + len(arcs)) < nodes
    began = time.perf_counter()
    found = milp(
        flows[0] if budget else costs,
        constraints=[LinearConstraint(sparse.hstack([taken, own]), lb=0), goal],
        integrality=np.concatenate([is_step, *[is_side] * pairs]),
        bounds=Bounds(lowers, uppers),
        options={"time_limit": cap},
    )
    return found.fun if found.status == 0 else None, min(time.perf_counter() - began, cap)
