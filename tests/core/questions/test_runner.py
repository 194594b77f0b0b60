"""Every question with every measure, through all that the one runner does for them."""

import contextlib
import copy
import json
import math

import pandas as pd
import pytest

import clpi_core as clpi
from clpi_core import oracles, weights

ROADS = pd.DataFrame(
    [("a", "z", 1, 2), ("a", "z", 3, 5), ("b", "z", 1, 3), ("b", "z", 7, 4), ("a", "b", 2, 1)],
    columns=["source", "target", "km", "lanes"],
)
TRIPS = {("a", "z"): 2, ("b", "z"): 3}
LENGTH = clpi.Problem(ROADS, TRIPS, 9, weights.Linear(base="km"))
FLOW_GOAL = {"flow": {"capacity": "lanes", "keep": 0.5}}
# Each measure's problem, the kind of plugin that leads its searches, and what it measures.
MEASURES = {
    "length": (LENGTH, "tb", None),
    "share": (LENGTH.replace(share=0.5), "harm", "share"),
    "delay": (LENGTH.replace(delay=2), "harm", "delay"),
    "flow": (clpi.Problem(ROADS, [*TRIPS], weights=weights.Linear(), goal=FLOW_GOAL), "flow", None),
}
QUESTIONS = {
    "solve": lambda problem, of, **more: clpi.solve(problem, **more),
    "reach": lambda problem, of, **more: clpi.reach(problem, 9, **more),
    "protect": lambda problem, of, **more: clpi.protect(problem, 1, factor=2, **more),
    "protect from a budget": lambda problem, of, **more: clpi.protect(
        problem, 1, factor=2, budget=2, **more
    ),
    "protect from closures": lambda problem, of, **more: clpi.protect(
        problem, 1, close="km < 3", of=of, **more
    ),
    "assess": lambda problem, of, **more: clpi.assess(problem, close="km < 2", **more),
    "assess each": lambda problem, of, **more: clpi.assess_each(problem, **more),
    "sweep": lambda problem, of, **more: clpi.sweep(problem, budgets=[9, 11], of=of, **more),
    "rank": lambda problem, of, **more: clpi.rank(problem, factor=2, **more),
    "compare": lambda problem, of, **more: clpi.compare(problem, seeds=[0, 1], **more),
}
INTERFACES = {
    "tb": (oracles.TBOracle, "block", "lp"),
    "harm": (oracles.HarmMethod, "attack", "segment-program"),
    "flow": (oracles.FlowMethod, "interdict", "priced-cuts"),
    "plan": (oracles.PlanMethod, "choose", "auto"),
}


def watching_the_clock(kind, seen):
    """A built-in plugin, behind one that notes how much time it is given."""
    interface, call, name = INTERFACES[kind]

    def setup(self, *given):
        seen.append(given[-1].time_left())
        self.inner = given[-1].make(kind, name)
        self.inner.setup(*given)

    def ask(self, request):
        return getattr(self.inner, call)(request)

    return type("Watching", (interface,), {"setup": setup, call: ask, "certifies": True})


def require_true(problem, outcome):
    if isinstance(outcome, clpi.Result):
        clpi.verify(problem, outcome)
    else:
        assert outcome and not any(row.get("error") for row in outcome)


def spoilt(content):
    """Copies of a result file, in each of which one figure is false."""
    changes = [("budget",), ("pairs", 0, "distance_after"), ("pairs", 0, "flow_after")]
    changes += [("reach", "reached"), ("harm", "delay")]
    changes += [("protect", "budget_after"), ("protect", "reached_after")]
    for *path, key in changes:
        holder = false = copy.deepcopy(content)
        with contextlib.suppress(KeyError):
            for step in path:
                holder = holder[step]
            holder[key] = 2 * (holder[key] or 0) + 1
            yield false


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_and_measure(question, measure, press_ctrl_c, tmp_path):
    problem, kind, of = MEASURES[measure]
    if question.startswith("protect"):
        kind = "plan"

    def ask(**more):
        return QUESTIONS[question](problem, of, **more)

    if (question, measure) == ("protect from closures", "flow"):
        with pytest.raises(clpi.InputError, match="flow"):
            ask()
        return

    steps = []
    outcome = ask(progress=steps.append)
    require_true(problem, outcome)
    assert steps and all(isinstance(step, clpi.Progress) and step.stage for step in steps)

    for turn in {0, len(steps) // 2, len(steps) - 1}:
        told = []

        def interrupt(step, told=told, turn=turn):
            told.append(step)
            if len(told) == turn + 1:
                press_ctrl_c()

        with pytest.raises(clpi.Interrupted) as stop:
            ask(progress=interrupt)
        if isinstance(outcome, clpi.Result) and stop.value.result is not None:
            assert stop.value.result.stats["interrupted"]
            require_true(problem, stop.value.result)

    if isinstance(outcome, clpi.Result):
        assert outcome.stats.keys() >= {"seconds", "rounds", "finished", "interrupted"}
        files = list(spoilt(outcome.to_dict()))
        assert len(files) >= 2
        for content in files:
            (tmp_path / "result.json").write_text(json.dumps(content))
            with pytest.raises(clpi.CheckError):
                clpi.verify(problem, clpi.read_result(tmp_path / "result.json"))

    with pytest.raises((clpi.InputError, TypeError), match="time_limt"):
        ask(time_limt=1)
    if question.startswith("assess"):  # It searches for nothing, so it takes no limit or plugin.
        with pytest.raises(TypeError, match="time_limit"):
            ask(time_limit=1)
        return

    with pytest.raises(clpi.InputError, match="no-such-name"):
        ask(**{kind: "no-such-name"})
    for limit, most in ((None, math.inf), (1000, 1000)):
        seen = []
        require_true(problem, ask(time_limit=limit, **{kind: watching_the_clock(kind, seen)}))
        assert seen and max(seen) <= most and (max(seen) == math.inf) == (limit is None)
    require_true(problem, ask(time_limit=1e-9))
