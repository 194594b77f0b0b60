"""Each key of each kind of result is spoilt in turn. `verify` must notice, and never crash."""

import copy
import functools
import itertools
import json
import math
import re

import attrs
import pandas as pd
import pytest
import rustworkx as rx
from findings import kinds_missing_from

from clpi_core import (
    CheckError,
    InputError,
    Problem,
    assess,
    protect,
    reach,
    read_result,
    solve,
    verify,
    weights,
)
from clpi_core._measures.lookup import finding_of

LINEAR = Problem(
    rx.generators.cycle_graph(4), [(0, 2), (0, 1)], 5, weights.Linear(base=[1, 1.5, 0.5, 1])
)
CLOSING = Problem(
    rx.generators.path_graph(3),
    [(0, 2)],
    9,
    weights.Removal(base=1, cost=[2, 3, 4]),
    budget_on="nodes",
)
LEVERED = Problem(
    rx.generators.path_graph(3),
    [(0, 2)],
    4,
    weights.Linear(),
    levers={"a": {0: 1, 1: 2}, "b": {1: 1}},
)
RING = Problem(
    rx.generators.directed_cycle_graph(3), [(0, 2), (1, 0), (2, 1)], 9, weights.Removal(base=1)
)
SETS = Problem(
    rx.generators.path_graph(4),
    {"from_any": [0, 3], "to_each": [0, 1]},
    4,
    weights.Linear(base=[1, 2, 3]),
    out_of_reach="skip",
)
FLOW = Problem(
    rx.generators.cycle_graph(4),
    [(0, 2), (0, 1)],
    weights=weights.Linear(slope=[1, 2, 1, 3], max_budget=9),
    goal={"flow": {"capacity": [4, 3, 5, 2.5], "keep": 0.3}},
)
HOMES = Problem(
    pd.DataFrame(
        [("a", "z", 1, 2), ("a", "z", 3, 5), ("b", "z", 1, 3), ("b", "z", 7, 4), ("c", "z", 2, 1)],
        columns=["source", "target", "km", "price"],
    ),
    {("a", "z"): 2, ("b", "z"): 3, ("c", "z"): 1},
    9,
    weights.Removal(base="km"),
)
FLOODED = Problem(
    pd.DataFrame(
        [("a", "z", 1, 1.0), ("a", "z", 3, 0.2), ("b", "a", 1, 1.0), ("b", "z", 7, 0.6)],
        columns=["source", "target", "km", "water"],
    ),
    {
        "from_each": pd.DataFrame({"node": ["a", "b"], "demand": [2, 3], "side": ["x", "y"]}),
        "to_any": ["z"],
    },
    9,
    weights.Removal(base="km"),
    hazard={
        "close": "depth > 0.3",
        "slow": "1 + depth",
        "damage": "depth",
        "events": [
            {"depth": "water / 2", "return_period": 2},
            {"depth": "water", "return_period": 10, "days": 3},
        ],
    },
    money={"time": 1, "trip": 9, "rate": 0.1, "years": 9},
    projects=pd.DataFrame(
        {"project": ["p", "q", "r"], "cost": [3, 4, 90], "upkeep": 0.5, "edge": [0, 2, 3]}
    ),
)
QUEUES = Problem(
    pd.DataFrame(
        [("a", "z", 1, 1.0), ("a", "z", 2, 0.2), ("b", "a", 1, 1.0), ("b", "z", 3, 0.6)],
        columns=["source", "target", "km", "water"],
    ),
    {("a", "z"): 4, ("b", "z"): 3},
    stretch=1.5,
    weights=weights.Removal(base="km"),
    traffic={"capacity": 2, "b": 1, "power": 2},
    hazard={"close": "depth > 0.7", "slow": "2", "events": [{"depth": "water", "per_year": 1}]},
    money={"time": 1, "trip": 4, "rate": 0.1, "years": 9},
    projects=pd.DataFrame({"project": ["p", "q"], "cost": [3, 90], "edge": [0, 3]}),
)
HALF = HOMES.replace(share=0.6)
MONEY = {"spend": 4, "cost": "price"}
QUESTIONS = {
    "solve": (LINEAR, solve),
    "levers": (LEVERED, solve),
    "sums": (RING, lambda problem: solve(problem, tb="local-search")),
    "reach": (LINEAR, lambda problem: reach(problem, 6)),
    "unlimited": (CLOSING, lambda problem: reach(problem, 2)),
    "plan": (LINEAR, lambda problem: protect(problem, 2, factor=3)),
    "weakest": (LINEAR, lambda problem: protect(problem, 2, factor=3, against="weakest")),
    "assess": (
        LINEAR,
        lambda problem: assess(problem, close=[0], attack=[{"edge": 2, "budget": 1}]),
    ),
    "flow": (FLOW, solve),
    "least flow": (FLOW, lambda problem: reach(problem, 1)),
    "flow assessed": (FLOW, lambda problem: assess(problem, close=[0])),
    "no attack on a flow": (FLOW, lambda problem: protect(problem, 1)),
    "sets": (SETS, solve),
    "no attack": (LINEAR, lambda problem: protect(problem, 1)),
    "none on any pair": (CLOSING, lambda problem: protect(problem, 3, against="weakest")),
    "least for a share": (HALF, solve),
    "least for a delay": (LINEAR.replace(delay=0.5, threshold=1e9), solve),
    "most delay": (LINEAR.replace(threshold=1e9), lambda problem: reach(problem, 1, of="delay")),
    "event": (HOMES, lambda problem: protect(problem, close="km < 3", **MONEY)),
    "plan for money": (HOMES, lambda problem: protect(problem, factor=2, **MONEY)),
    "against a budget": (HOMES, lambda problem: protect(problem, budget=2, of="delay", **MONEY)),
    "against a reach": (LINEAR, lambda problem: protect(problem, 1, budget=2, factor=2)),
    "dearer share": (HALF, lambda problem: protect(problem, 1, factor=3)),
    "no share": (HALF, lambda problem: protect(problem, 1)),
    "hazard": (FLOODED, lambda problem: assess(problem, build=["p"], by="side")),
    "programme": (FLOODED, protect),
    "least cut off": (FLOODED, lambda problem: protect(problem, spend=7, of="cut_off")),
    "projects": (
        FLOODED,
        lambda problem: protect(problem, 2, close="km < 9", of="loss", by="side"),
    ),
    "projects against a budget": (
        FLOODED,
        lambda problem: protect(problem, 1, budget=1, of="loss"),
    ),
    "dearer flow": (FLOW, lambda problem: protect(problem, 1, factor=2)),
    "flow kept": (FLOW, lambda problem: protect(problem, 1, budget=1, factor=2)),
    "worst in traffic": (QUEUES, lambda problem: reach(problem, 1)),
    "plan in traffic": (QUEUES, lambda problem: protect(problem, close="km < 2", spend=1, cost=1)),
    "programme in traffic": (QUEUES, protect),
}
STRANGE = [None, True, -1, 0, 10**30, 10**400, 1e308, "x", [], [[]], [{}], {}, {"x": 1}]
# A record of the run; evidence, which may be changed so long as it still proves the claim; and
# claims that stay true when they are changed.
NO_CLAIMS = re.compile(
    r"stats|solver (version|tb|cpl|flow|harm|plan|adapter|options|seed|gap|time_limit|certify|overrides)|solves|"
    r"multiplier|price$|count$|reach (budget|upper_bound)|factor$|ratio$|unlimited$|"
    r"allocation_before . capacity|_cap$|spend$|height$|search_bound$|ties . 0$"
)
OPTIONAL_CLAIMS = re.compile("losses$|lost_without$|ratio$|search_bound$|unlimited$")
# Without these, what is left is the whole and true answer to another question: an assessment of
# the plan, and a plan of single links.
OTHER_ANSWERS = {("least cut off", "protect"), ("projects", "protect projects")}


def places(value, path=()):
    keys = (
        value
        if isinstance(value, dict)
        else range(min(len(value), 2))
        if isinstance(value, list)
        else ()
    )
    for key in keys:
        yield (*path, key), value[key]
        yield from places(value[key], (*path, key))


def changed(content, path, value):
    holder = content = copy.copy(content)
    for key in path[:-1]:
        holder[key] = copy.copy(holder[key])
        holder = holder[key]
    if value is ...:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return content


@functools.cache
def answer_to(question):
    problem, ask = QUESTIONS[question]
    return ask(problem)


def test_the_questions_have_every_kind_of_finding():
    assert not kinds_missing_from(map(answer_to, QUESTIONS))


def words_of(result):
    finding = finding_of(result)
    assert finding.listings(10) and finding.verified(0.0, 1.0)
    proposal = finding.proposal()
    opening = finding.figures() if proposal is None else [[proposal.cost], *proposal.changes]
    return " ".join([*finding.headlines(), *itertools.chain(*opening)])


def figures_in(words):
    return set(re.findall(r"\d[\d.,]*\d|\d", words))


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_key_is_checked_or_noted(question, tmp_path):
    problem, file = QUESTIONS[question][0], tmp_path / "result.json"
    content = answer_to(question).to_dict()

    def judged(content):
        """The notes and the words; none of either for a file that is refused."""
        file.unlink(missing_ok=True)  # To write over a file makes some disks wait.
        file.write_text(json.dumps(content))
        try:
            result = read_result(file)
            notes = verify(problem, result).notes
        except (CheckError, InputError):
            return None, ""
        assert result._repr_html_()
        return notes, words_of(result)

    usual, words = judged(content)
    assert usual is not None
    # Most keys are in many kinds of result, each of which takes other strange values in turn.
    for turn, (path, value) in enumerate(places(content), list(QUESTIONS).index(question)):
        for strange in STRANGE[turn % 5 :: 5]:
            judged(changed(content, path, strange))
        name = " ".join(map(str, path))
        notes, fewer_words = judged(changed(content, path, ...))
        is_key = isinstance(path[-1], str) and not OPTIONAL_CLAIMS.search(name)
        if is_key and notes is not None and (question, name) not in OTHER_ANSWERS:
            # With a key left out, a file may claim less. It may not drop a doubt or gain a figure.
            assert len(notes) >= len(usual) or fewer_words != words, name
            assert notes != usual or figures_in(fewer_words) <= figures_in(words), name
        if isinstance(value, dict) and "options" not in path:
            assert judged(changed(content, (*path, "later"), 1))[0] != usual, name
        if not (isinstance(value, dict | list) or NO_CLAIMS.search(name)):
            assert judged(changed(content, path, another(name, value)))[0] != usual, name


def another(name, value):
    if re.search(r"flow \d 1$", name):  # A little more on one edge may leave a flow as great.
        return value + 100
    if isinstance(value, bool):
        return not value
    return f"{value}x" if isinstance(value, str) else 2 * abs(value or 0) + 1


@pytest.mark.parametrize(
    ("question", "changes", "said"),
    [
        ("event", {"cost": ..., "costs": [1, 1]}, "costs, 2 in all, come with no formula"),
        ("plan for money", {"cost": ...}, "come with no formula"),
        ("event", {"spend": ..., "costs": ..., "cost": ...}, "limited by a count or"),
        ("event", {"count": 5}, "by one alone"),
        ("event", {"bound_before": 99}, "no meaning in this result"),
        ("plan", {"count": ...}, "limited by a count or"),
        ("dearer share", {"bound_before": None}, "above the budget before"),
        ("dearer share", {"bound_before": ...}, "bound before the plan is missing"),
        ("against a budget", {"bound_before": ...}, "bound before the plan is missing"),
        ("against a budget", {"bound_before": 0}, "below what is reached then"),
        (
            "against a budget",
            {"allocation_before": [], "reached_before": 0, "bound_before": 0},
            "no attack passes 0 before the plan is not checked",
        ),
        ("flow kept", {"reached_before": ...}, "no key 'reached_before'"),
    ],
)
def test_a_forged_plan_fails_a_strict_check(question, changes, said, tmp_path):
    content = answer_to(question).to_dict()
    plan = content["protect"] | changes | {"losses": ...}
    content["protect"] = {key: value for key, value in plan.items() if value is not ...}
    (tmp_path / "forged.json").write_text(json.dumps(content))
    with pytest.raises(CheckError, match=said):
        verify(QUESTIONS[question][0], read_result(tmp_path / "forged.json"), strict=True)


def test_a_cap_proves_nothing_beyond_itself():
    """With its pairs capped at a budget of 1, a certificate says nothing of a budget of 3."""
    problem, content = QUESTIONS["most delay"][0], answer_to("most delay")
    forged = content.extras | {"reach": content.extras["reach"] | {"budget": 3.0}}
    forged["reach"]["certificate"] = {"budget_cap": 0.0}
    with pytest.raises(CheckError, match="nothing proves"):
        verify(problem, attrs.evolve(content, extras=forged))


def test_a_wasteful_attack_is_no_budget_before():
    result, dear = protect(LINEAR, 1), solve(LINEAR.replace(threshold=13))
    plan = result.extras["protect"]
    assert plan["budget_after"] == math.inf and verify(LINEAR, result, strict=True)
    plan["budget_before"], plan["attack_before"]["allocation"] = dear.budget, dear.allocation
    assert "with no plan is not proven least" in verify(LINEAR, result).notes[0]
    plan["bound_before"] = dear.budget
    with pytest.raises(CheckError, match="support only"):
        verify(LINEAR, result)


@pytest.mark.parametrize(
    ("factor", "said"), [(2, "both reach and protect"), (math.inf, "status cannot be")]
)
def test_a_result_answers_one_question(factor, said):
    result = protect(LINEAR, 1, factor=factor)
    result.extras["reach"] = reach(LINEAR, 6).extras["reach"]
    with pytest.raises(CheckError, match=said):
        verify(LINEAR, result)
