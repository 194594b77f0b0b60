"""Each key of each kind of result is spoilt in turn. `verify` must notice, and never crash."""

import copy
import json
import math
import re

import pytest
import rustworkx as rx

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
QUESTIONS = {
    "solve": (LINEAR, solve),
    "levers": (LEVERED, solve),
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
}
STRANGE = [None, True, -1, 0, 10**30, 10**400, 1e308, "x", [], [[]], [{}], {}, {"x": 1}]
# A record of the run; evidence, which may be changed so long as it still proves the claim; and
# claims that stay true when they are changed.
NO_CLAIMS = re.compile(
    r"stats|solver (version|tb|cpl|flow|adapter|options|seed|gap|time_limit|certify|overrides)|solves|"
    r"multiplier|price$|count$|reach (budget|upper_bound)|factor$|ratio$|unlimited$|"
    r"allocation_before . capacity"
)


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
    holder = content = copy.deepcopy(content)
    for key in path[:-1]:
        holder = holder[key]
    if value is ...:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return content


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_key_is_checked_or_noted(question, tmp_path):
    problem, ask = QUESTIONS[question]
    content, file = ask(problem).to_dict(), tmp_path / "result.json"

    def notes_on(content):
        file.write_text(json.dumps(content))
        try:
            result = read_result(file)
            notes = verify(problem, result).notes
        except (CheckError, InputError):
            return None
        assert result._repr_html_()
        return notes

    assert (usual := notes_on(content)) is not None
    # Most keys are in many kinds of result, each of which takes other strange values in turn.
    for turn, (path, value) in enumerate(places(content), list(QUESTIONS).index(question)):
        for strange in (*STRANGE, ...)[turn % 5 :: 5]:
            notes_on(changed(content, path, strange))
        name = " ".join(map(str, path))
        if isinstance(value, dict) and "options" not in path:
            assert notes_on(changed(content, (*path, "later"), 1)) != usual, name
        if not (isinstance(value, dict | list) or NO_CLAIMS.search(name)):
            other = (
                not value
                if isinstance(value, bool)
                else f"{value}x"
                if isinstance(value, str)
                else 2 * (value or 0) + 1
            )
            assert notes_on(changed(content, path, other)) != usual, name


def test_a_wasteful_attack_is_no_budget_before():
    result, dear = protect(LINEAR, 1), solve(LINEAR.replace(threshold=13))
    plan = result.extras["protect"]
    assert plan["budget_after"] == math.inf and verify(LINEAR, result, strict=True)
    plan["budget_before"], plan["attack_before"]["allocation"] = dear.budget, dear.allocation
    assert "with no plan is not proven least" in verify(LINEAR, result).notes[0]
    plan["bound_before"] = dear.budget
    with pytest.raises(CheckError, match="support only"):
        verify(LINEAR, result)


def test_a_result_answers_one_question():
    result = protect(LINEAR, 1)
    result.extras["reach"] = reach(LINEAR, 6).extras["reach"]
    with pytest.raises(CheckError, match="both reach and protect"):
        verify(LINEAR, result)
