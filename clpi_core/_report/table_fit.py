"""Checks that a table from `sweep`, `rank` or `assess_each` belongs to the report's case."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.terms import sought_goal, without_skipped
from clpi_core._measures.lookup import QUANTITIES, finding_of, measure_named, measure_of
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._questions.assess import assess, closures_during, figures_of_closing
from clpi_core._questions.dispatch import Job
from clpi_core._questions.tables.curves import keeps_goal, swept_key, swept_quantity
from clpi_core._questions.tables.marks import case_digests
from clpi_core._questions.tables.ranking import in_rank_order
from clpi_core._questions.tables.table_file import Mark
from clpi_core._readers.builds import event_of_table, names_in_cell
from clpi_core._records.answer import ASSESSED
from clpi_core._records.summary import Row, Rows, pair_name
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError, OutOfReachError, muted
from clpi_core._support.text import count, no_formula, number, span

# Even a short solve proves bounds, and a table is refused only for a figure outside them.
_CHECK_SECONDS = 2.0
_ROUNDING = 1e-6
# So many of a table's claims are tried in any case, and the rest until this time has passed.
_LEAST_CLAIMS = 8
_TABLE_SECONDS = 10.0
# Up to so many links times origins, every closure is worked out again. Beyond it, a few are.
_MOST_REPEATED = 2_000_000
_CLOSURES_TRIED = 4
_LATER_PARTS = ("demand", "skipping")
_CAUSES = {
    "goals": "another threshold, stretch or epsilon",
    "risk": "other events, money or projects",
    "skipping": "another out_of_reach",
}
_NOUNS = {
    "ranking": "ranking",
    "pair_ranking": "ranking of pairs",
    "sweep": "sweep",
}


class StudyTable(NamedTuple):
    #: "ranking", "pair_ranking", "sweep" or "closures".
    kind: str
    rows: Rows
    name: str
    mark: Mark | None = None


class _Claim(NamedTuple):
    """A table says that the least budget of this instance lies in this span."""

    what: str
    instance: Instance
    low: float
    high: float
    #: A quantity and a budget, if the span is instead of the worst that the budget can force.
    reach: tuple[str, float] | None = None


class Fitted(NamedTuple):
    #: With the case's names for its rows, which are in their study's order.
    table: StudyTable
    #: The case with the goal that the table was made for.
    instance: Instance
    #: What was checked, in a sentence.
    check: str


def is_funding(fit: Fitted) -> bool:
    return fit.table.kind == "sweep" and swept_key(fit.table.rows) == "spend"


def fitted(table: StudyTable, problem: Problem, result: Result | None) -> Fitted:
    try:
        table = table._replace(rows=_in_order(table, instance_of(problem)))
        if table.kind == "closures":
            return _fitted_closures(table, problem, result)
        instance, check = _terms(table, problem, result)
        if table.kind == "ranking":
            takers = Takers(instance)
            table = table._replace(rows=[takers.respelt(row)[1] for row in table.rows])
    except InputError as error:
        raise InputError(f"{table.name} is not of this case: {error}") from None
    except KeyError as error:
        raise InputError(f"{table.name}: its rows have no {error}") from None
    return Fitted(table, instance, f"The {_NOUNS[table.kind]}{_file_of(table)} {check}.")


def _file_of(table: StudyTable) -> str:
    return "" if table.name.startswith("the ") else f" ({PurePath(table.name).name})"


def _fitted_closures(table: StudyTable, problem: Problem, result: Result | None) -> Fitted:
    instance = _with_goal_of(result, instance_of(problem)) or instance_of(problem)
    takers = Takers(instance)
    found = [takers.respelt(row) for row in table.rows]
    rows = [row for _, row in found]
    tried = _require_closures(rows, dict(found), with_instance(problem, instance))
    check = f"had {tried:,} of its {count(len(rows), 'row')} worked out again"
    return Fitted(
        table._replace(rows=rows), instance, f"The table of closures{_file_of(table)} {check}."
    )


def _with_goal_of(result: Result | None, instance: Instance) -> Instance | None:
    """None if the tables need not share the result's goal, as when that is what `reach` found."""
    if result is None or sought_goal(result):
        return None
    return instance.with_goal(**result.solver.get("overrides", {}))


def _in_order(table: StudyTable, instance: Instance) -> Rows:
    """A headline is about the first row, and a spreadsheet may have sorted them otherwise."""
    if table.kind == "sweep":
        return table.rows
    if table.kind == "closures":
        key = measure_of(instance).evaluation.closure_key
        rounded = functools.cache(lambda figure: float(f"{figure:.9g}"))
        return sorted(table.rows, key=lambda row: -rounded(row[key]))
    return in_rank_order(table.rows, of_pairs=table.kind == "pair_ranking")


def _terms(table: StudyTable, problem: Problem, result: Result | None) -> tuple[Instance, str]:
    """The case with the table's goal, and words for how the table was checked against it.

    A table with a mark is checked by the mark's digests, and one without by short solves.
    """
    own = instance_of(problem)
    shared = _with_goal_of(result, own)
    shown = shared or own
    if table.mark is not None:
        shown = _by_mark(table, table.mark, own, shared, result)
        # An earlier release's mark says nothing of the demand.
        if "demand" in table.mark.case or not _rests_on_demand(table, shown):
            return shown, "is as clpi wrote it for this case; its rows were not solved again"
    elif table.kind != "sweep":
        shown = without_skipped(_for_table(table, shown))
    if swept_key(table.rows) == "spend":
        _require_funding(table.rows, with_instance(problem, shown))
        return shown, "had each of its plans assessed again; its bounds and ranked lists were not"
    began = time.monotonic()
    tried = 0
    for claim in _claims(table, shown, problem):
        if tried >= _LEAST_CLAIMS and time.monotonic() - began > _TABLE_SECONDS:
            break
        _require_true(claim, problem)
        tried += 1
    return shown, (
        f"has no record that it is of this case and unchanged. Of its figures, {tried:,} could "
        "be tried by short solves, which contradict none"
    )


def _rests_on_demand(table: StudyTable, instance: Instance) -> bool:
    if table.kind == "pair_ranking":
        return False
    if table.kind == "sweep" and _keeps_goal(table):
        return measure_named(instance, swept_quantity(table.rows).name).counts_demand
    return measure_of(instance).counts_demand


def _keeps_goal(table: StudyTable) -> bool:
    """Whether its rows are at the case's own thresholds."""
    return table.kind != "sweep" or keeps_goal(swept_key(table.rows))


def _for_table(table: StudyTable, instance: Instance) -> Instance:
    """A ranking of pairs takes each alone to its threshold."""
    return instance.for_every_pair() if table.kind == "pair_ranking" else instance


def _share_one_goal(table: StudyTable, result: Result | None) -> bool:
    """Whether both are about the least budget for one share, one delay or all the pairs."""
    if result is None or result.status == ASSESSED or result.reach is not None:
        return False
    if table.kind == "sweep":
        return not _keeps_goal(table)
    return table.kind == "ranking"


def _by_mark(
    table: StudyTable, mark: Mark, own: Instance, shown: Instance | None, result: Result | None
) -> Instance:
    """The case with the mark's goal. Raises if the mark is of another case or goal.

    `shown` is the case with the result's goal, or None if the table need not share that.
    """
    with_goal = _keeps_goal(table)
    keys = [name for name, each in QUANTITIES.items() if with_goal or each.keeps_thresholds]
    theirs = own.with_goal(**{key: mark.overrides.get(key) for key in ("epsilon", *keys)})
    theirs = _for_table(table, theirs)
    if shown is not None and not _share_one_goal(table, result):
        shown = attrs.evolve(shown, goal=shown.goal.with_harm_of(theirs.goal))
    if table.kind != "sweep":
        theirs = without_skipped(theirs)
        if shown is not None:
            shown = without_skipped(shown)
    with_demand = _rests_on_demand(table, theirs)
    parts = {"with_goal": with_goal, "with_demand": with_demand, "with_risk": "risk" in mark.case}
    digests = case_digests(theirs, **parts)
    for part in digests:
        if part in _LATER_PARTS and part not in mark.case:
            continue  # An earlier release made the mark.
        if digests[part] != mark.case.get(part):
            raise InputError(f"it was made with {_CAUSES.get(part, f'other {part}')}")
    if shown is None:
        return theirs
    if case_digests(shown, **parts) != digests:
        ours = measure_of(shown).words.goal(shown)
        if with_goal:
            other = measure_of(theirs).words.goal(theirs)
        elif theirs.goal.epsilon != shown.goal.epsilon:
            other = "another epsilon"
        else:
            other = "another goal"
        raise InputError(f"it was made for {other}, and the result for {ours}")
    return theirs


def _last_first(rows: Rows) -> list[Row]:
    """The last row, then the others, so that both ends are tried even if time runs out."""
    return [*rows[-1:], *rows[:-1]]


def _claims(table: StudyTable, instance: Instance, problem: Problem) -> Iterator[_Claim]:
    if table.kind == "sweep":
        yield from _claims_of_sweep(table.rows, instance)
        return
    # A case may leave its goal to a flag, which an unmarked table does not record.
    has_goal = instance.goal.as_keys() not in ({"threshold": 0.0}, {"at_most": 0.0})
    if table.kind == "ranking":
        if not has_goal:
            return
        if table.rows:
            yield from _claims_of_ranking(table.rows, instance)
        else:
            yield from _claims_of_empty_ranking(instance, problem)
        return
    pairs = _positions(table.rows, instance)
    if not has_goal:
        return
    for row in _last_first(table.rows):
        # The same ends may be listed twice, with other thresholds.
        found = pairs[_spelt(row)]
        if len(found) == 1:
            alone = OnlyPairs(np.array(found)).apply(instance)
            what = f"the least budget for {pair_name(row)}"
            yield _Claim(what, alone, row["lower_bound"], row["budget"])


def _claims_of_sweep(rows: Rows, instance: Instance) -> Iterator[_Claim]:
    key = swept_key(rows)
    for row in _last_first(rows):
        if key == "budget":
            what = f"the {row['of']} that a budget of {number(row['budget'])} reaches"
            low, high = sorted((row["reached"], row[swept_quantity(rows).bound_key]))
            yield _Claim(what, instance, low, high, (row["of"], row["budget"]))
            continue
        low, high = row["lower_bound"], row["budget"]
        if high is None:
            low = high = math.inf
        at = instance.with_goal(**{key: row["threshold"]})
        yield _Claim(f"the least budget at {number(row['threshold'])}", at, low, high)


def _with_immune(instance: Instance, taker: int, low: float, high: float) -> _Claim:
    what = f"the least budget with {Takers(instance).describe(taker)} hardened"
    return _Claim(what, Hardening(np.array([taker]), math.inf).apply(instance), low, high)


def _claims_of_ranking(rows: Rows, instance: Instance) -> Iterator[_Claim]:
    finite = [row for row in rows if row["budget"] < math.inf]
    if finite:
        last = finite[-1]
        rounding = last["budget"] * 1e-12
        low = last["budget"] - last["rise_high"] - rounding
        high = last["budget"] - last["rise"] + rounding
        yield _Claim("the least budget", instance, low, high)
    takers = Takers(instance)
    for row in rows:  # Immunity does at least as much as any factor.
        yield _with_immune(instance, takers.find_loosely(row), row["lower_bound"], math.inf)


def _claims_of_empty_ranking(instance: Instance, problem: Problem) -> Iterator[_Claim]:
    """An empty ranking claims that hardening no one element raises the least budget."""
    plain = _short_search(instance, problem)
    if isinstance(plain, OutOfReachError):
        raise InputError("here no attack reaches the goal, so there is nothing to rank")
    for taker in Takers(instance).find_all(plain.allocation).tolist():
        yield _with_immune(instance, taker, 0.0, plain.budget)


def _require_funding(rows: Rows, problem: Problem) -> None:
    for row in rows:
        with muted():
            risk = assess(problem, build=names_in_cell(instance_of(problem), row["projects"])).risk
        if risk is None:
            raise InputError("it has no [hazard]")
        reached = risk.annual_loss if row["of"] == "loss" else risk.annual_harm[row["of"]]
        true = {"cost": risk.total_cost, "reached": reached, "net_benefit": risk.net_benefit}
        for key in true.keys() & row.keys():
            figure = true[key]
            if figure is None or not math.isclose(row[key], figure, rel_tol=_ROUNDING):
                raise InputError(
                    f"by the table, the plan for {number(row['spend'])} has a {key} of "
                    f"{number(row[key])}, but here it is {number(figure)}"
                )


def _require_closures(rows: Rows, claimed: dict[int, Row], problem: Problem) -> int:
    """`claimed` has the rows by what they close. Returns how many were worked out again."""
    instance = instance_of(problem)
    evaluation = measure_of(instance).evaluation
    takers = Takers(instance)
    origins = len(np.unique(instance.sources))
    during = event_of_table(instance, rows)
    true: dict[int, Any]
    with muted():
        if len(takers) * origins <= _MOST_REPEATED and evaluation.closes_each_quickly:
            true = {takers.find(row): row for row in closures_during(problem, during)}
        else:
            harmful = [taker for taker, row in claimed.items() if row[evaluation.closure_key]]
            if not harmful:
                harmful = list(claimed)
            tried = harmful[:: len(harmful) // _CLOSURES_TRIED + 1]
            true = dict(zip(tried, figures_of_closing(problem, during, tried), strict=True))
    checked = [taker for taker in claimed if taker in true]
    for taker in checked:
        row = claimed[taker]
        for key in (*evaluation.closure_figure_keys, *(row.keys() & {"users", "loss"})):
            figure = true[taker].get(key)
            if figure is not None and not math.isclose(
                row[key], figure, rel_tol=_ROUNDING, abs_tol=instance.slack
            ):
                raise InputError(
                    f"by the table, to close {takers.describe(taker)} gives a {key} of "
                    f"{number(row[key])}, but here it is {number(figure)}"
                )
    return len(checked)


def _spelt(row: Row) -> tuple[str, ...]:
    return tuple(no_formula(str(row.get(key, ""))) for key in ("source", "target", "metric"))


def _positions(rows: Rows, instance: Instance) -> dict[tuple[str, ...], list[int]]:
    pairs: dict[tuple[str, ...], list[int]] = {}
    for pair in range(len(instance.sources)):
        pairs.setdefault(_spelt(instance.pair_name(pair)), []).append(pair)
    for row in rows:
        if _spelt(row) not in pairs:
            raise InputError(f"it has no pair {pair_name(row)}")
    return pairs


def _short_search(
    instance: Instance, problem: Problem, reach: tuple[str, float] | None = None
) -> Result | OutOfReachError:
    job = Job(with_instance(problem, instance), {"time_limit": _CHECK_SECONDS}, reach=reach)
    with muted():
        return job.run().result


def _require_true(claim: _Claim, problem: Problem) -> None:
    result = _short_search(claim.instance, problem, claim.reach)
    low = high = math.inf
    if isinstance(result, Result):
        low, high = finding_of(result).proven_span()
    if claim.low > high * (1 + _ROUNDING) or claim.high < low * (1 - _ROUNDING):
        raise InputError(
            f"by the table {claim.what} is {span(claim.low, claim.high, 6)}, but here it is "
            f"{span(low, high, 6)}"
        )
