"""Whether the rows of `sweep` or `rank` are of the case that they are to be shown with."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from clpi_core._checking.skipping import without_skipped
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import OnlyPairs
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._results.result import Result, finding_of
from clpi_core._results.summary import goal_in_words, pair_name
from clpi_core._solver.solver import Solver
from clpi_core._studies.assess.study import assess
from clpi_core._studies.goals import least_budget
from clpi_core._studies.tables.marks import case_digests
from clpi_core._studies.tables.table_file import Mark
from clpi_core._studies.tables.words import swept_key
from clpi_core._support.errors import InputError, OutOfReachError, muted
from clpi_core._support.text import no_formula, number, span

# A solve of any length proves a span, and only a figure outside it counts against a table.
_CHECK_SECONDS, _ROUNDING = 2.0, 1e-6

_Row = Mapping[str, Any]


class StudyTable(NamedTuple):
    #: "ranking", "pair_ranking", "sweep" or "closures".
    kind: str
    rows: Sequence[_Row]
    name: str
    mark: Mark | None = None


class _Claim(NamedTuple):
    """A table says that the least budget of this instance lies in this span."""

    what: str
    instance: Instance
    low: float
    high: float


def fitted(
    table: StudyTable, problem: Problem, result: Result | None
) -> tuple[StudyTable, Instance]:
    """The table with the case's names for its rows, and the case on the table's own terms."""
    instance = _terms(table, problem, result)
    if table.kind not in ("ranking", "closures"):
        return table, instance
    takers = Takers(instance)
    rows = [{**row, **takers.name(takers.find_loosely(row))} for row in table.rows]
    return table._replace(rows=rows), instance


def _terms(table: StudyTable, problem: Problem, result: Result | None) -> Instance:
    """A table with no mark is tried by one short solve."""
    own = shown = instance_of(problem)
    # To find the goal is the very question of `reach`, so that sets no terms for the page.
    if is_bound := result is not None and not finding_of(result).sought_goal:
        shown = own.with_goal(**result.solver.get("overrides", {}))
    try:
        if table.kind == "closures":
            _require_closures(table.rows, with_instance(problem, shown))
            return shown
        if table.mark is not None:
            return _by_mark(table, table.mark, own, shown if is_bound else None)
        shown = shown if table.kind == "sweep" else without_skipped(shown)
        for claim in _claims(table, shown):
            _require_true(claim, problem)
        return shown
    except InputError as error:
        raise InputError(f"{table.name} is not of this case: {error}") from None
    except KeyError as error:
        raise InputError(f"{table.name}: its rows have no {error}") from None


def goal_of(instance: Instance) -> str:
    return goal_in_words(
        instance.goal.as_keys() | {"epsilon": instance.goal.epsilon} | instance.words
    )


def _by_mark(table: StudyTable, mark: Mark, own: Instance, shown: Instance | None) -> Instance:
    with_goal = table.kind != "sweep" or swept_key(table.rows) in ("budget", *HARMS)
    keys = (
        ("threshold", "stretch", "scale", "epsilon", *HARMS, *FLOWS)
        if with_goal
        else ("epsilon", *HARMS)
    )
    theirs = own.with_goal(**{key: mark.overrides.get(key) for key in keys})
    if table.kind != "sweep":
        theirs, shown = without_skipped(theirs), shown and without_skipped(shown)
    digests = case_digests(theirs, with_goal=with_goal)
    for part in digests:
        if digests[part] != mark.case.get(part):
            cause = "another threshold, stretch or epsilon" if part == "goals" else f"other {part}"
            raise InputError(f"it was made with {cause}")
    if shown is not None and case_digests(shown, with_goal=with_goal) != digests:
        ours, other = goal_of(shown), goal_of(theirs) if with_goal else "another epsilon"
        raise InputError(f"it was made for {other}, and the result for {ours}")
    return theirs


def _claims(table: StudyTable, instance: Instance) -> Iterator[_Claim]:
    rows = table.rows
    if table.kind == "sweep" and swept_key(rows) == "budget":
        for row in rows[-1:]:
            at = instance.with_goal(**{row["of"]: row["reached"]})
            yield _Claim(f"the least budget for {number(row['reached'])}", at, 0.0, row["budget"])
        return
    if table.kind == "sweep":
        solved, key = [row for row in rows if row["budget"] is not None], swept_key(rows)
        for row in solved[-1:] or rows[:1]:
            at = instance.with_goal(**{key: row["threshold"]})
            low, high = (row["lower_bound"], row["budget"]) if solved else (math.inf, math.inf)
            yield _Claim(f"the least budget at {number(row['threshold'])}", at, low, high)
        return
    # A case may leave its goal to a flag, which an unmarked table does not record.
    has_goal = instance.goal.as_keys() not in ({"threshold": 0.0}, {"at_most": 0.0})
    if table.kind == "ranking":
        takers = Takers(instance)
        for row in rows:
            takers.find_loosely(row)
        for row in [row for row in rows if row["budget"] < math.inf and has_goal][-1:]:
            rounding = row["budget"] * 1e-12
            low, high = (row["budget"] - row[key] for key in ("rise_high", "rise"))
            yield _Claim("the least budget", instance, low - rounding, high + rounding)
        return
    pairs = _positions(rows, instance)
    for row in {id(row): row for row in (*rows[:1], *rows[-1:]) if has_goal}.values():
        # The same ends may be listed twice, with other thresholds.
        if len(found := pairs[_spelt(row)]) == 1:
            what, alone = (
                f"the least budget for {pair_name(row)}",
                OnlyPairs(np.array(found)).apply(instance),
            )
            yield _Claim(what, alone, row["lower_bound"], row["budget"])


def _require_closures(rows: Sequence[_Row], problem: Problem) -> None:
    instance = instance_of(problem)
    takers = Takers(instance)
    for row, taker in [(row, takers.find_loosely(row)) for row in rows][:1]:
        with muted():
            found = assess(problem, attack=[takers.name(taker) | {"closed": True}])
        if instance.goal.flow:
            falls = [r for r in found.pairs if r["flow_after"] < r["flow_before"]]
            claimed, true = row["flow_lost"], sum(r["flow_before"] - r["flow_after"] for r in falls)
        else:
            claimed, true = row["delay"], found.extras["harm"]["delay"]
        if not math.isclose(claimed, true, rel_tol=_ROUNDING, abs_tol=1e-9):
            raise InputError(
                f"by the table its first closure costs {number(claimed)}, but here {number(true)}"
            )


def _spelt(row: _Row) -> tuple[str, ...]:
    return tuple(no_formula(str(row.get(key, ""))) for key in ("source", "target", "metric"))


def _positions(rows: Sequence[_Row], instance: Instance) -> dict[tuple[str, ...], list[int]]:
    pairs: dict[tuple[str, ...], list[int]] = {}
    for pair in range(len(instance.sources)):
        pairs.setdefault(_spelt(instance.pair_name(pair)), []).append(pair)
    for row in rows:
        if _spelt(row) not in pairs:
            raise InputError(f"it has no pair {pair_name(row)}")
    return pairs


def _require_true(claim: _Claim, problem: Problem) -> None:
    problem = with_instance(problem, claim.instance)
    try:
        with muted():
            solver = Solver(problem, {"time_limit": _CHECK_SECONDS})
            result = least_budget(solver, solver.problem)[0]
        low, high = result.lower_bound, result.budget
    except OutOfReachError:
        low = high = math.inf
    if claim.low > high * (1 + _ROUNDING) or claim.high < low * (1 - _ROUNDING):
        raise InputError(
            f"by the table {claim.what} is {span(claim.low, claim.high, 6)}, but here it is "
            f"{span(low, high, 6)}"
        )
