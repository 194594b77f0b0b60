"""Every question on generated and shipped networks, each beside a plain method."""

import contextlib
import math
import time
from pathlib import Path

import baselines
import measure
import numpy as np
import plain_plans
import rustworkx as rx
import textbook
import wood
from tables import print_header, print_row

import clpi_core as clpi
from clpi_core import Problem, weights

EXAMPLES = Path(__file__).parents[1]
#: Where a reader may put TNTP networks.
NETWORKS = Path(__file__).with_name("networks")


def road_grid(side, seed=0):
    """Two-way streets of random length. Every fifth is twice as fast, and carries more."""
    rng, graph = np.random.default_rng(seed), rx.generators.grid_graph(side, side)
    for edge, (first, second, _) in graph.edge_index_map().items():
        is_main = (first // side if abs(first - second) == 1 else first % side) % 5 == 2
        minutes, capacity = rng.uniform(1, 3) / (1 + is_main), rng.integers(3, 9) * (1 + is_main)
        graph.update_edge_by_index(edge, {"minutes": minutes, "capacity": 100 * int(capacity)})
    return graph


def random_pairs(nodes, count, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.choice(nodes, 2, replace=False).tolist() for _ in range(count)]


def _example(name):
    return clpi.read_case(EXAMPLES / name).problem


def _within(cap, method, *arguments, **terms):
    """A plain method's value, or None at the cap; and its seconds."""
    began, value = time.perf_counter(), None
    with contextlib.suppress(baselines.OutOfTime):
        value = method(*arguments, began + cap, **terms)
    return value, time.perf_counter() - began


def _checked(problem, question, *arguments, **terms):
    def run():
        result = question(problem, *arguments, **terms)
        return result, result.stats["seconds"]

    run()  # So that the kernels are loaded.
    result, seconds = measure.median_seconds(run)
    clpi.verify(problem, result)
    return result, seconds


def least_budget(problem, cap):
    result, seconds = _checked(problem, clpi.solve)
    case = baselines.LinearCase.of(problem, result)
    runs = [_within(cap, each, case) for each in (baselines.compact_lp, baselines.row_generation)]
    return result.budget, seconds, *min(runs, key=lambda run: (run[0] is None, run[1]))


def worst_closures(problem, cap):
    result, seconds = _checked(problem, clpi.reach, 3, of="delay")
    theirs = textbook.worst_closures(problem, 3, "delay", cap)
    return result.extras["reach"]["reached"], seconds, *theirs[:2]


def plan_for_money(problem, cap):
    terms = {"spend": 200, "cost": "km", "factor": 3}
    result, seconds = _checked(problem, clpi.protect, **terms)
    return result.budget, seconds, *_within(cap, plain_plans.for_money, problem, **terms)


def plan_for_a_flood(problem, cap):
    terms = {"close": "minutes > 1.7", "of": "delay", "spend": 12, "cost": "minutes"}
    result, seconds = _checked(problem, clpi.protect, **terms)
    theirs = _within(cap, plain_plans.against_an_event, problem, **terms)
    return result.extras["protect"]["reached_after"], seconds, *theirs


def halved_flow(problem, cap):
    result, seconds = _checked(problem, clpi.solve)
    return result.budget, seconds, *wood.interdict(problem, 0, cap)


def _linear(graph, pairs, base="minutes"):
    return Problem(graph, pairs, stretch=1.25, weights=weights.Linear(base=base))


def _rows():
    closures = weights.Removal(base="minutes")
    homes = [(node, 66) for node in range(0, 144, 5)]
    access = Problem(road_grid(12), homes, 25, closures)
    banks = {"from_any": list(range(40)), "to_any": list(range(1560, 1600))}
    halving = {"flow": {"capacity": "capacity", "keep": 0.5}}
    flow = Problem(road_grid(40), banks, weights=weights.Removal(), goal=halving)
    yield "least budget", "germany50", least_budget, _example("germany50/case.toml")
    yield "least budget", "grid 30", least_budget, _linear(road_grid(30), random_pairs(900, 30))
    yield "worst 3 closures", "grid 12", worst_closures, access
    yield "plan for money", "germany50", plan_for_money, _example("germany50/case.toml")
    yield "plan for a flood", "grid 12", plan_for_a_flood, access
    yield "halved flow", "town", halved_flow, _example("town/evacuation.toml")
    yield "halved flow", "grid 40", halved_flow, flow
    for path in sorted(NETWORKS.glob("*_net.tntp")):
        graph = clpi.read_graph(path)
        zones = int(path.read_text().split("<NUMBER OF ZONES>")[1].split()[0])
        pairs = [[str(1 + zone) for zone in pair] for pair in random_pairs(zones, 50)]
        problem = _linear(graph, pairs, "free_flow_time")
        yield "least budget", path.name.removesuffix("_net.tntp"), least_budget, problem


def run(cap):
    print_header("question", "network", "answer", "seconds", "plain method, s", "clpi is faster by")
    for question, network, compare, problem in _rows():
        ours, seconds, theirs, slow = compare(problem, cap)
        if theirs is not None and not math.isclose(ours, theirs, rel_tol=1e-3):
            raise SystemExit(f"{question} on {network}: clpi gives {ours}, not {theirs}")
        over, slow = ("over ", cap) if theirs is None else ("", slow)
        times = f"{seconds:.3g}", f"{over}{slow:.3g}", f"{over}{slow / seconds:.1f}"
        print_row(question, network, f"{ours:,.6g}", *times)
