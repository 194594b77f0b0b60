"""`compare`: plugins side by side, over cases and seeds."""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import itertools
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, NamedTuple

import attrs

from clpi_core._contracts.interfaces import name_of
from clpi_core._contracts.registry import NOUNS
from clpi_core._engine.session import Progress
from clpi_core._engine.settings import PluginFactory, Settings
from clpi_core._measures.lookup import measure_named, measure_of
from clpi_core._measures.measure import Measure
from clpi_core._model.instance import Instance
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.protect import is_against_hazard, protect, quantity_of_plan
from clpi_core._questions.reach import reach
from clpi_core._questions.runner import Tell
from clpi_core._questions.solve import solve
from clpi_core._questions.tables.comparison import KINDS_COMPARED, ComparisonTable, failure, outcome
from clpi_core._questions.tables.marks import case_digests
from clpi_core._questions.tables.rows import Comparison
from clpi_core._readers.case import Case
from clpi_core._records.answer import OUT_OF_REACH
from clpi_core._results.result import Result
from clpi_core._results.writing import as_json_values
from clpi_core._solver.record import options_of
from clpi_core._support.errors import (
    ClpiError,
    InputError,
    Interrupted,
    OracleError,
    OutOfReachError,
    RefusalError,
)
from clpi_core._support.files import PathLike
from clpi_core._support.options import require_amount, structure

_Cases = Problem | Case | Iterable[Problem | Case] | Mapping[str, Problem | Case]


class _Run(NamedTuple):
    case: str
    problem: Problem
    settings: dict[str, Any]
    #: The first columns of its row.
    terms: dict[str, Any]
    #: Those of its plugins.
    classes: set[type]


@attrs.frozen(kw_only=True)
class _Question:
    """What every run is asked for: a plan if there is a limit, a budget's reach, or a solve."""

    budget: float | None
    of: str | None
    #: The keywords of `protect` that were given.
    plan: dict[str, Any]

    is_plan: bool

    def has_no_attacker(self, instance: Instance) -> bool:
        """Whether it is for a plan against closures, or against the case's hazard."""
        if "close" in self.plan:
            return True
        return self.is_plan and is_against_hazard(instance, budget=self.budget, is_event=False)

    def measure(self, instance: Instance) -> Measure:
        if self.is_plan:
            against = self.plan.get("against", "all")
            return measure_named(
                instance,
                quantity_of_plan(
                    instance,
                    budget=self.budget,
                    is_event="close" in self.plan,
                    of=self.of,
                    against=against,
                ),
            )
        if self.budget is None and self.of is not None:
            raise InputError("`of` goes with a budget or with closures")
        return measure_named(
            instance, measure_of(instance).quantity_of_attack(instance.goal, self.of)
        )

    def plugin_kinds(self, instance: Instance) -> tuple[str, ...]:
        """The kinds of plugin that it calls on this case."""
        kinds = self.measure(instance).plugin_kinds
        if self.has_no_attacker(instance):
            return ("plan",)
        return (*kinds, "plan") if self.is_plan else kinds

    def ask(self, problem: Problem, settings: dict[str, Any]) -> Result:
        if self.is_plan:
            return protect(problem, budget=self.budget, of=self.of, **self.plan, **settings)
        if self.budget is not None:
            return reach(problem, self.budget, of=self.of, **settings)
        return solve(problem, **settings)


def compare(
    problem: Problem | Case | Iterable[Problem | Case] | Mapping[str, Problem | Case],
    tb: Any = None,
    cpl: Any = None,
    *,
    flow: Any = None,
    harm: Any = None,
    plan: Any = None,
    seeds: Iterable[int] | None = None,
    budget: float | None = None,
    of: str | None = None,
    count: int | None = None,
    spend: float | None = None,
    cost: Any = None,
    close: Any = None,
    factor: float | None = None,
    against: Literal["all", "weakest"] | None = None,
    table: PathLike | None = None,
    on_row: Callable[[Comparison], None] | None = None,
    progress: Callable[[Progress], None] | None = None,
    adapter: Any = None,
    seed: int | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    certify: bool | None = None,
    threads: int | None = None,
    max_paths: int | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    plugins: Iterable[type] | None = None,
) -> list[Comparison]:
    """Ask one question of every case, with every combination of these plugins and every seed.

    Parameters
    ----------
    problem
        A `Problem` or a `Case`, a list of them, or a mapping from a name to each. A case brings its
        own settings, which those given here override.
    tb, cpl, flow, harm, plan
        For each kind: a name, a class or an instance, or a list of them. A case uses the kinds that
        its question calls.
    seeds
        Each combination runs once with each.
    budget, of
        Compare on `reach`, and not on `solve`.
    count, spend, cost, close, factor, against
        Compare on `protect`, which takes `budget` and `of` too.
    table
        A CSV file that is rewritten after each run. If a crash or Ctrl-C leaves it unfinished, the
        same call goes on from there.
    on_row
        Called with each row as it is finished.

    The other keywords are those of `solve`. A time limit is for each run.

    Returns
    -------
    A `Comparison` for each run. One that gives no answer has the status "refused", "failed" or
    "out-of-reach", with its `error`, and the rest go on. With just one case, an error of the case
    itself is raised. An error or a Ctrl-C that ends the batch has its rows as the attribute `rows`.
    """
    plan_terms = _given(
        count=count, spend=spend, cost=cost, close=close, factor=factor, against=against
    )
    is_plan = bool(plan_terms) or plan is not None
    cases = _named(problem)
    needs_limit = any(instance_of(case.problem).hazard is None for case in cases.values())
    if is_plan and needs_limit and count is None and spend is None:
        raise InputError("to compare plans, give a count, or what to spend and each element's cost")
    if budget is not None:
        require_amount("budget", budget)
    if seed is not None and seeds is not None:
        raise InputError("give seed or seeds, not both")
    settings = _given(
        adapter=adapter,
        seed=seed,
        gap=gap,
        time_limit=time_limit,
        certify=certify,
        threads=threads,
        max_paths=max_paths,
        options=options,
        plugins=None if plugins is None else tuple(plugins),
    )
    given = _given(tb=tb, cpl=cpl, flow=flow, harm=harm, plan=plan, seed=seeds)
    choices = {kind: _as_list(kind, values) for kind, values in given.items()}
    question = _Question(budget=budget, of=of, plan=plan_terms, is_plan=is_plan)
    runs = _runs(cases, question, choices, settings)
    rows = ComparisonTable(table, lambda: _fingerprint(runs, question))
    try:
        for position, run in list(enumerate(runs))[len(rows.rows()) :]:
            rows.begin(run.terms)
            if progress:
                progress(Progress(stage=f"run {position + 1:,} of {len(runs):,}", seconds=0.0))
            rows.add(run.terms | _outcome(run, question, progress, is_only_case=len(cases) == 1))
            if on_row:
                on_row(rows.rows()[-1])
    except (KeyboardInterrupt, Exception) as error:
        rows.close(is_finished=False)
        stop = Interrupted() if isinstance(error, KeyboardInterrupt) else error
        vars(stop)["rows"] = rows.rows()
        raise stop from None
    if failure_to_write := rows.close(is_finished=True):
        vars(failure_to_write).update(rows=rows.rows(), is_finished=True)
        raise failure_to_write
    return rows.rows()


def _given(**keywords: Any) -> dict[str, Any]:
    return {key: value for key, value in keywords.items() if value is not None}


def _as_list(kind: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"give at least one {NOUNS.get(kind, kind)} to compare")
    return values


def _named(given: _Cases) -> dict[str, Case]:
    """A case is named by its file or its title, or else by its position."""
    if isinstance(given, Mapping):
        named = [(str(name), each) for name, each in given.items()]
    else:
        listed = list(given) if isinstance(given, Iterable) else [given]
        names = [_own_name(each) for each in listed]
        named = [
            (name if name and names.count(name) == 1 else f"{name or 'case'} {at}", each)
            for at, (name, each) in enumerate(zip(names, listed, strict=True), 1)
        ]
    if not named:
        raise InputError("give at least one case to compare on")
    return {name: each if isinstance(each, Case) else Case(each, {}, ()) for name, each in named}


def _own_name(given: Problem | Case) -> str:
    if not isinstance(given, Case):
        return str(instance_of(given).words.get("title", ""))
    return given.files[0].stem if given.files else ""


def _runs(
    cases: dict[str, Case],
    question: _Question,
    choices: dict[str, list[Any]],
    settings: dict[str, Any],
) -> list[_Run]:
    """All the runs, each with its plugins built, so that a wrong name does not wait its turn."""
    runs = []
    unused = set(choices) - {"seed"}
    for name, case in cases.items():
        try:
            kinds = question.plugin_kinds(instance_of(case.problem))
        except InputError as error:
            raise InputError(f"{name}: {error}" if len(cases) > 1 else str(error)) from None
        unused -= set(kinds)
        varied = [kind for kind in choices if kind in (*kinds, "seed")]
        for combination in itertools.product(*(choices[kind] for kind in varied)):
            own = case.solver | settings | dict(zip(varied, combination, strict=True))
            runs.append(_run(name, case.problem, kinds, own))
    if unused:
        raise InputError(
            f"{min(unused)} would have no effect, since no case calls a {NOUNS[min(unused)]} for "
            "this question"
        )
    return runs


def _run(case: str, problem: Problem, kinds: tuple[str, ...], given: dict[str, Any]) -> _Run:
    settings = structure(Settings, given, "solver settings")
    factory = PluginFactory(settings)
    terms: dict[str, Any] = {"case": case, "seed": int(settings.seed)}
    options = {}
    classes: set[type] = set()
    for kind in KINDS_COMPARED:
        terms[kind] = None
        if kind not in kinds:
            continue
        choice = getattr(settings, kind)
        terms[kind] = choice if isinstance(choice, str) else name_of(choice)
        # One that cannot be built fails in its own runs, and no others.
        with contextlib.suppress(OracleError):
            plugin = factory.selected(kind)
            if own := options_of(plugin):
                options[terms[kind]] = own
            classes.add(type(plugin))
    return _Run(case, problem, given, terms | {"options": options}, classes)


def _source_of(plugin: type) -> bytes:
    """What can be found of a plugin's code: its file, and in a notebook its methods alone."""
    parts = []
    for part in (sys.modules.get(plugin.__module__), *vars(plugin).values()):
        if inspect.ismodule(part) or inspect.isfunction(part):
            with contextlib.suppress(OSError, TypeError):
                parts.append(inspect.getsource(part))
    return "".join(parts).encode()


def _fingerprint(runs: list[_Run], question: _Question) -> str:
    digest = hashlib.sha256(repr(as_json_values(attrs.asdict(question, recurse=False))).encode())
    digests = {}
    for run in runs:
        if run.case not in digests:
            instance = instance_of(run.problem)
            digests[run.case] = case_digests(
                instance, with_goal=True, with_demand=True, with_risk=True
            )
        shared = {k: v for k, v in run.settings.items() if k not in (*KINDS_COMPARED, "plugins")}
        digest.update(repr((digests[run.case], run.terms, shared)).encode())
    classes = {each for run in runs for each in run.classes}
    for source in sorted(map(_source_of, classes)):
        digest.update(source)
    return digest.hexdigest()


def _outcome(run: _Run, question: _Question, tell: Tell, *, is_only_case: bool) -> dict[str, Any]:
    try:
        result = question.ask(run.problem, run.settings | {"progress": tell})
    except RefusalError as error:
        return failure("refused", str(error))
    except (InputError, OutOfReachError) as error:
        if is_only_case:
            raise
        return failure(OUT_OF_REACH if isinstance(error, OutOfReachError) else "failed", str(error))
    except ClpiError as error:
        return failure("failed", str(error))
    except Exception as error:
        return failure("failed", f"{type(error).__name__}: {error}")
    return outcome(result) | {"options": result.solver["options"]}
