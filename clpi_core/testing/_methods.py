"""The contracts of a harm method and of a plan method."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import attrs

from clpi_core._contracts.interfaces import name_of
from clpi_core._contracts.plans import Assumption
from clpi_core._engine.settings import DEFAULTS, PluginFactory
from clpi_core._measures.lookup import finding_of
from clpi_core._problem.problem import Problem
from clpi_core._questions.protect import protect
from clpi_core._questions.reach import reach
from clpi_core._questions.solve import solve
from clpi_core._questions.verify import verify
from clpi_core._results.result import Result
from clpi_core._support.errors import RefusalError
from clpi_core.testing._samples import Promises, Sample, oracle_samples, plan_samples
from clpi_core.testing._watchdog import SECONDS, within

# The samples' budgets, and how far a claim may pass what is found.
_BUDGET = 3.0
_ROUNDING = 1e-6
# The gap at which the default's search ends, where it is only to be compared with.
_ROUGH_GAP = 0.02
_STUDY = {
    "hazard": {
        "close": "depth > 1",
        "slow": "1 + depth",
        "damage": "depth",
        "events": [
            {"depth": "2.2 - weight", "return_period": 2},
            {"depth": "3.1 - weight", "return_period": 10, "days": 3},
        ],
    },
    "money": {"time": 1, "trip": 4, "rate": 0.1, "years": 5},
    "projects": {"by": "weight", "cost": "weight"},
}
_TRAFFIC = {"traffic": {"capacity": 0.6, "b": 0.5}}
# What the default method proves for each question. It is the same whichever method is checked.
_default_spans: dict[tuple[str, int], tuple[float, float]] = {}


def check_harm_method(method: Any, *, seconds: float = SECONDS) -> None:
    """Check a harm method, given as a class, an instance or a registered name.

    For a share and for a delay, it must do the harm that is wanted and keep within a budget. It
    must claim no false harm or bound, repeat itself for one seed whatever the threads, reset in
    `setup`, and accept at least one problem. It fails if it works on one tiny problem for `seconds`
    of processor time, or waits for as long.
    """
    _check("harm", method, _harm_questions(), seconds)


def check_plan_method(method: Any, *, seconds: float = SECONDS) -> None:
    """Check a plan method, given as a class, an instance or a registered name.

    Against every kind of threat that it accepts, it must keep within the limit and claim no bound
    that some plan beats. It must repeat itself for one seed whatever the threads, reset in `setup`,
    and accept at least one problem. It fails if it works on one tiny problem for `seconds` of
    processor time, or waits for as long. It is asked about traffic if it assumes that.
    """
    questions = list(_plan_questions())
    if Assumption.TRAFFIC in getattr(PluginFactory(DEFAULTS).make("plan", method), "assumes", ()):
        questions += _plan_questions_with_traffic()
    _check("plan", method, questions, seconds)


class _Question(NamedTuple):
    sample: Sample
    #: Changes to the sample's goal.
    goal: dict[str, Any]
    ask: Callable[..., Result]
    keywords: dict[str, Any]

    def problem(self) -> Problem:
        return self.sample.problem().replace(**self.goal)

    def answer(self, problem: Problem, seconds: float, **settings: Any) -> Result:
        return within(seconds, lambda: self.ask(problem, **self.keywords, **settings))

    def __str__(self) -> str:
        terms = {**self.goal, **self.keywords}
        listed = ", ".join(f"{key}={value!r}" for key, value in terms.items())
        return f"{self.ask.__name__} with {listed}, on {self.sample}"


def _harm_questions() -> Iterator[_Question]:
    """Each sample is asked two of the four, and closures are asked all."""
    questions: list[tuple[dict[str, Any], Callable[..., Result], dict[str, Any]]] = [
        ({"share": 0.5}, solve, {}),
        ({}, reach, {"budget": _BUDGET, "of": "delay"}),
        ({"delay": 1.0}, solve, {}),
        ({}, reach, {"budget": _BUDGET, "of": "share"}),
    ]
    for turn, sample in enumerate(oracle_samples()):
        first = 2 * ((turn + turn // 8) % 2)
        for goal, ask, keywords in questions if sample.closes else questions[first : first + 2]:
            yield _Question(sample, goal, ask, keywords | {"gap": _ROUGH_GAP})
    for sample in plan_samples():
        if sample.closes:
            yield _Question(attrs.evolve(sample, tables=_TRAFFIC), {}, reach, {"budget": 2})


def _plan_questions() -> Iterator[_Question]:
    """Every kind of threat, by a count and for money, under linear gains and closures."""
    for turn, sample in enumerate(plan_samples()):
        limit: dict[str, Any] = {"count": 1}
        if turn % 3:
            limit = {"spend": 2.5, "cost": "weight + 0.5"}
        terms: list[tuple[dict[str, Any], dict[str, Any]]] = [
            ({}, {"factor": 3}),
            ({}, {"against": "weakest", "factor": 2}),
            ({}, {"budget": 2, "of": "delay"}),
            ({"share": 0.5}, {"factor": 2}),
            ({}, {"close": "weight < 1.6"}),
            ({}, {"close": "weight < 2.1", "of": "share"}),
        ]
        for goal, keywords in terms:
            yield _Question(sample, goal, protect, limit | keywords)
        yield _Question(attrs.evolve(sample, keep=0.4), {}, protect, limit | {"budget": 1})
        if sample.closes:
            yield from _questions_of_projects(attrs.evolve(sample, tables=_STUDY))


def _plan_questions_with_traffic() -> Iterator[_Question]:
    for sample in plan_samples():
        if sample.closes:
            closures = {"count": 2, "close": "weight < 2.1"}
            yield _Question(attrs.evolve(sample, tables=_TRAFFIC), {}, protect, closures)
            yield _Question(attrs.evolve(sample, tables=_TRAFFIC | _STUDY), {}, protect, {})


def _questions_of_projects(sample: Sample) -> Iterator[_Question]:
    """Against a hazard, closures and an attack, with a project for each length of edge."""
    yield _Question(sample, {}, protect, {})
    yield _Question(sample, {}, protect, {"count": 1, "of": "share"})
    yield _Question(sample, {}, protect, {"spend": 3, "close": "weight < 2.1", "of": "cut_off"})
    yield _Question(sample, {}, protect, {"count": 1, "budget": 1, "of": "loss"})


def _check(kind: str, given: Any, questions: Iterable[_Question], seconds: float) -> None:
    factory = PluginFactory(DEFAULTS)
    accepted = 0
    for number, question in enumerate(questions):
        method = factory.make(kind, given)
        promises = Promises(name_of(method), question)
        with contextlib.suppress(RefusalError):
            first = _check_on(question, {kind: method}, promises, seconds)
            if (kind, number) not in _default_spans:
                with promises.keeping("be comparable"):
                    default = question.answer(question.problem(), seconds)
                _default_spans[kind, number] = finding_of(default).proven_span()
            _require_true_bounds(first, _default_spans[kind, number], promises)
            accepted += 1
    Promises(name_of(method), "every sample").require(accepted, "accept some problem")


def _check_on(
    question: _Question, method: dict[str, Any], promises: Promises, seconds: float
) -> Result:
    """Returns the method's answer."""
    problem = question.problem()
    with promises.keeping("give a valid answer, with true claims"):
        first = question.answer(problem, seconds, threads=1, **method)
        verify(problem, first)
    repeating = "give the same answer for the same seed, with its state reset by setup()"
    with promises.keeping(repeating):
        second = question.answer(problem, seconds, threads=2, **method)
    is_same = first.allocation == second.allocation and first.plan == second.plan
    promises.require(is_same, repeating, f"{first}, then {second}")
    return first


def _require_true_bounds(answer: Result, other: tuple[float, float], promises: Promises) -> None:
    own = finding_of(answer).proven_span()
    is_true = all(
        low <= high + _ROUNDING * abs(high)
        for low, high in ((own[0], other[1]), (other[0], own[1]))
    )
    detail = (
        f"by its result the best possible is from {own[0]:g} to {own[1]:g}, but it is from "
        f"{other[0]:g} to {other[1]:g}"
    )
    promises.require(is_true, "claim only true bounds", detail)
