"""No bound above the optimum, at any scale, whatever a result holds."""

import copy
import json
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
import rustworkx as rx
from hypothesis import given, settings
from hypothesis import strategies as st
from scaled import KINDS, Scaled

from clpi_core import CheckError, InputError, Problem, reach, read_case, read_result, solve, verify
from clpi_core import weights as w

SEEDS = st.integers(0, 10**6)
RELEASED = Path(__file__).parents[2] / "released" / "format1"


def chain(length):
    return rx.generators.directed_path_graph(length + 1)


@pytest.mark.parametrize(
    "families",
    [["linear"], ["linear", "step", "removal"], ["linear", "root", "log"], list(KINDS)],
    ids=lambda families: families[-1],
)
@settings(max_examples=40)
@given(seed=SEEDS)
def test_twelve_orders_of_magnitude_against_enumeration(families, seed):
    small = Scaled.random(seed, families)
    problem, best = small.problem(), small.best_found()
    result = solve(problem)
    verify(problem, result)
    assert result.lower_bound <= best * (1 + 1e-8)
    assert result.budget <= best * (1.03 if "callable" in families else 1.0002)
    assert result.status == "optimal" or "callable" in families


@settings(max_examples=30)
@given(seed=SEEDS)
def test_no_certificate_proves_more_than_the_optimum(seed):
    small, rng = Scaled.random(seed, list(KINDS)), np.random.default_rng(seed)
    problem = small.problem()
    result = solve(problem)
    rows = result.certificate["paths"]
    # Padded, so that the bound is not cut off at a budget that is already optimal.
    dear = solve(problem.replace(threshold=[2 * t for t in small.thresholds]))
    pairs = [{**row, "threshold": t} for row, t in zip(dear.pairs, small.thresholds, strict=True)]
    for _ in range(8):
        forged = copy.deepcopy(rows + rows)
        for row in forged[len(rows) :]:
            lacking = small.thresholds[row["pair"]] - sum(small.arcs[e][2] for e in row["edges"])
            # Offsets that leave next to nothing let a huge multiplier magnify any rounding.
            shares = rng.dirichlet(np.ones(len(row["edges"]))) * (1 - 10 ** rng.uniform(-17, 0))
            row["offsets"] = [
                [e, share * lacking] for e, share in zip(row["edges"], shares.tolist(), strict=True)
            ]
            row["multiplier"] *= 10 ** rng.uniform(-3, rng.choice([1, 20, 280]))
        modest = {
            "lower_bound": 0.0,
            "gap": 1.0,
            "status": "feasible",
            "certificate": {"paths": forged},
        }
        verdict = verify(problem, attrs.evolve(dear, pairs=pairs, solver={}, **modest))
        assert verdict.checked_bound <= result.budget * (1 + 1e-7)


def test_a_huge_multiplier_does_not_swallow_a_small_one():
    functions = [w.Linear(base=1), w.Linear(base=1), w.Linear(base=2, max_budget=0)]
    problem = Problem(chain(3), [(0, 3), (0, 2)], [12, 2.001], functions)
    dear = solve(problem.replace(threshold=70))
    offsets = [[0, 0.0007165012142772765], [1, 0.0002834987857226132]]
    rows = [
        {"pair": 0, "edges": [0, 1, 2], "multiplier": 8.921733546048381},
        {"pair": 1, "edges": [0, 1], "multiplier": 7.064827422600758e17, "offsets": offsets},
    ]
    pairs = [{**row, "threshold": t} for row, t in zip(dear.pairs, problem.threshold, strict=True)]
    with pytest.raises(CheckError, match="supports only"):
        verify(problem, attrs.evolve(dear, pairs=pairs, solver={}, certificate={"paths": rows}))


def claims_in(content, path=()):
    """Where a result file states something about the network."""
    if isinstance(content, dict | list):
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from claims_in(value, (*path, key))
    elif path[0] == "solver":
        yield from [path] * (
            path[1] in ("threshold", "stretch", "epsilon", "budget_on", "directed", "overrides")
        )
    elif not {"stats", "certificate", "format", "solves", "status"} & set(path):
        yield path


@pytest.mark.parametrize(
    "name", ["linear.solve", "convex.solve", "linear.reach", "linear.capped", "nodes.overridden"]
)
@settings(max_examples=40)
@given(data=st.data())
def test_no_changed_claim_is_accepted(write, name, data):
    problem = read_case(RELEASED / f"{name.partition('.')[0]}.toml").problem
    content = part = json.loads((RELEASED / f"{name}.json").read_text())
    *way, key = data.draw(st.sampled_from(list(claims_in(content))))
    for step in way:
        part = part[step]
    old, factor = part[key], data.draw(st.sampled_from([1e-6, 0.5, 1 - 1e-3, 1 + 1e-3, 7, 1e200]))
    if way == ["reach"] and key in ("budget", "upper_bound"):
        # Only a change that says more is false: less budget, or a bound below what was reached.
        part[key] = (content["budget"] if key == "budget" else part["reached"]) * 0.999
    elif isinstance(old, bool | str):
        part[key] = "c" * (1 + (old == "c")) if isinstance(old, str) else not old
    else:
        part[key] = (
            old + 1
            if isinstance(old, int)
            else (old if old > 1e-4 else 0.1) * factor + (factor < 0.1)
        )
    with pytest.raises((CheckError, InputError)):
        verify(problem, read_result(write("r.json", json.dumps(content))))


def test_unlimited_reach_is_checked():
    problem = Problem(chain(1), [(0, 1)], 8, w.Linear(base=1))
    result = reach(problem, 3)
    lie = {**result.extras["reach"], "unlimited": True, "upper_bound": None}
    with pytest.raises(CheckError, match="still has a route"):
        verify(problem, attrs.evolve(result, extras={"reach": lie}))


@pytest.mark.parametrize(
    "change", [{"budget": math.nan}, {"gap": math.nan}, {"status": "best"}, {"pairs": [{}]}]
)
def test_a_result_made_in_python_is_held_to_the_layout(change):
    problem = Problem(chain(1), [(0, 1)], 8, w.Linear(base=1))
    with pytest.raises(CheckError):
        verify(problem, attrs.evolve(solve(problem), **change))


@pytest.mark.parametrize(
    ("flags", "change", "note"),
    [
        ([], lambda r: None, None),
        (["--threshold", 10], lambda r: None, None),
        (["--threshold", 1], lambda r: None, "threshold = 1.0 in place of the case's"),
        (["--epsilon", 9], lambda r: None, "epsilon = 9.0"),
        (
            [],
            lambda r: (r.update(lower_bound=6, gap=0.5), r["solver"].update(gap=1)),
            "not proven optimal: its gap is 50.00%",
        ),
        ([], lambda r: r.update(certificate={"search_bound": 12}), "cannot be checked"),
        (["--no-certify"], lambda r: r["solver"].update(guaranteed_ratio=1.5), "guarantee of 1.5"),
        ([], lambda r: r.update(later={"claim": 1}), "does not know the keys"),
    ],
)
def test_what_was_not_checked_is_said_and_fails_under_strict(clpi, case, flags, change, note):
    content = json.loads(clpi("solve", case, "--json", *flags).out)
    change(content)
    Path("r.json").write_text(json.dumps(content))
    lenient, strict = clpi("verify", case, "r.json"), clpi("verify", case, "r.json", "--strict")
    assert (lenient.status, strict.status) == (0, 1 if note else 0)
    assert note in lenient.out and note in strict.err if note else "a gap of 0.00%" in strict.out
