"""Plain ways to choose a plan. Each returns its value, or raises `OutOfTime` at the deadline."""

import dataclasses
import time

import baselines
import numpy as np
import textbook
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from clpi_core import solve
from clpi_core._checking.distances import pair_distances
from clpi_core._model.event import closed_by
from clpi_core._model.projects import projects_of
from clpi_core._model.transforms import Hardening
from clpi_core._problem.problem import instance_of, with_instance
from clpi_core._solver.solver import Solver


def _solved(costs, constraints, integrality, uppers, deadline):
    """HiGHS now and then ends in an error, which is no time-out. It then goes without presolve."""
    for presolve in (True, False):
        options = {"time_limit": max(deadline - time.perf_counter(), 0), "presolve": presolve}
        terms = {"integrality": integrality, "bounds": Bounds(0, uppers), "options": options}
        found = milp(costs, constraints=constraints, **terms)
        if found.status == 0:
            return found
        if found.status == 1:
            raise baselines.OutOfTime
    raise SystemExit(f"the plain method failed: {found.message}")


def against_a_budget(problem, deadline, budget, count):
    """Scaparra and Church's tree, with a textbook model for each attack."""
    instance = instance_of(problem)

    def best(plan, barred):
        hardened = with_instance(problem, Hardening(np.array(plan, int), np.inf).apply(instance))
        left = max(deadline - time.perf_counter(), 0)
        if instance.goal.harm:
            value, _, used = textbook.worst_closures(hardened, budget, instance.goal.harm[0], left)
        else:
            value, used = baselines.textbook_milp(hardened, budget, left)
        if value is None:
            raise baselines.OutOfTime
        used = [each for each in used if each not in barred] * (len(plan) < count)
        return min([value, *(best([*plan, e], [*barred, *used[:i]]) for i, e in enumerate(used))])

    return best([], [])


def for_money(problem, deadline, spend, cost, factor):
    """The best plan against the known attacks, and an LP for the attack on it, in turn."""
    case = baselines.LinearCase.of(problem, solve(problem, time_limit=0, certify=False))
    costs = projects_of(instance_of(problem), None, spend, cost).costs
    plan, attacks, best, is_last = np.zeros(len(costs)), [], 0.0, np.append(0 * costs, 1)
    while True:
        factors = 1 + (factor - 1) * plan
        hardened = dataclasses.replace(case, effect=case.effect @ sparse.diags_array(1 / factors))
        spent = baselines.compact_attack(hardened, deadline)
        attacks, best = [*attacks, spent / factors], max(best, spent.sum())
        rows = np.column_stack([(1 - factor) * np.array(attacks), np.ones(len(attacks))])
        limits = LinearConstraint(rows.round(4), ub=np.sum(attacks, axis=1).round(4))
        projects = LinearConstraint(np.append(costs, 0), ub=spend)
        uppers = np.where(is_last, np.inf, 1)
        found = _solved(-is_last, [limits, projects], 1 - is_last, uppers, deadline)
        if -found.fun <= best * (1 + 1e-4):
            return best
        plan = found.x[:-1].round()


def against_an_event(problem, deadline, close, of, spend, cost):
    """One program for the delay, with a flow for each pair on every arc."""
    instance, adapted = instance_of(problem), Solver(problem, {}).network()
    network, closed = adapted.network, closed_by(instance, close)
    arcs, before = np.isfinite(adapted.lengths), pair_distances(instance, instance.weights.base)
    caps, demand = instance.goal.thresholds(before), instance.demands() / instance.demands().sum()
    nodes, pairs = sparse.eye_array(network.node_count, format="csc"), np.flatnonzero(before < caps)
    balance = nodes[:, network.heads[arcs]] - nodes[:, network.tails[arcs]]
    needs = sparse.csr_array(closed[:, None] == np.append(network.elements[arcs], -1)).astype(float)
    # The last column of each pair goes back from its target to its source.
    flows = [
        sparse.hstack([balance, nodes[:, [network.sources[p]]] - nodes[:, [network.targets[p]]]])
        for p in pairs
    ]
    opening = sparse.vstack([-sparse.eye_array(len(closed))] * len(pairs))
    matrix = sparse.block_array(
        [[None, sparse.block_diag(flows)], [opening, sparse.block_diag([needs] * len(pairs))]]
    )
    lowers = np.where(np.arange(matrix.shape[0]) < len(pairs) * network.node_count, 0, -np.inf)
    lengths = [demand[p] * np.append(adapted.lengths[arcs], -caps[p]) for p in pairs]
    lengths, prices = np.concatenate([np.zeros(len(closed)), *lengths]), np.zeros(matrix.shape[1])
    prices[: len(closed)] = projects_of(instance, None, spend, cost, closed).costs
    rows = [LinearConstraint(matrix, lowers, 0), LinearConstraint(prices, ub=spend)]
    found = _solved(lengths, rows, np.arange(len(prices)) < len(closed), 1, deadline)
    return found.fun + demand[pairs] @ (caps - before)[pairs]
