"""The results and tables of one page, each checked against their case."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from clpi_core._checking.plans import attacked_instance
from clpi_core._checking.terms import stated_instance
from clpi_core._measures.finding import Finding
from clpi_core._measures.lookup import finding_of, measure_of_answer
from clpi_core._model.instance import Instance
from clpi_core._model.placed import rule_of
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import listed_against_hazard
from clpi_core._problem.problem import Problem, instance_of, placed_as, with_instance
from clpi_core._questions.assess import assess
from clpi_core._questions.tables.funding import best_point
from clpi_core._questions.verify import verify
from clpi_core._readers.builds import names_in_cell
from clpi_core._records.answer import require_record
from clpi_core._records.risk import Risk
from clpi_core._records.sentences import Doubt
from clpi_core._records.summary import PLACE_NAMES, Proposal, capitalised
from clpi_core._report.layout import plan_parts
from clpi_core._report.names import by_label, own_names, place_names, road_names, some_names
from clpi_core._report.table_fit import Fitted, StudyTable, fitted, is_funding
from clpi_core._results.result import Result, as_result, in_words_of
from clpi_core._support.errors import CheckError, InputError, muted
from clpi_core._support.text import count, percent
from clpi_core._support.units import Units

_TABLE_ORDER = ("closures", "ranking", "pair_ranking", "sweep")
_MOST_STREETS = 2
_MOST_IN_A_HEADING = 3


class Source(NamedTuple):
    """A result as it was given."""

    result: Result
    #: Its file, or its place among the others. It is empty for the only one from Python.
    name: str
    #: Sentences on where it comes from.
    remarks: tuple[str, ...] = ()


class Work(NamedTuple):
    """One of the things that a plan buys."""

    name: str
    #: The same with the roads that it is on, unless the name says that.
    title: str
    #: On the map, a single link goes by its road's name alone.
    label: str
    elements: list[int]


@attrs.frozen(kw_only=True, eq=False)
class Entry:
    """A result that has been checked."""

    name: str
    #: With all its pairs, and in the case's words.
    result: Result
    #: The case on the result's terms, with nothing hardened.
    instance: Instance
    #: Sentences on what was checked.
    checks: list[str]
    remarks: tuple[str, ...]

    @functools.cached_property
    def finding(self) -> Finding:
        return finding_of(self.result)

    @property
    def threat(self) -> str:
        """As a title. A hazard's events keep the spelling of their names."""
        threat = self.finding.threat()
        if self.result.risk is not None:
            return threat
        return capitalised(threat) + (
            ", as far as found" if self.result.status == "feasible" else ""
        )

    @property
    def short_threat(self) -> str:
        """For the end of a heading."""
        risk = self.result.risk
        if risk is not None and len(risk.events) > _MOST_IN_A_HEADING:
            return f"the {count(len(risk.events), 'event')}"
        return self.finding.threat()

    def sentences(self) -> list[str]:
        return [*self.finding.sentences(), *self.remarks]

    @functools.cached_property
    def proposal(self) -> Proposal | None:
        """None too for a plan that buys nothing."""
        proposal = self.finding.proposal()
        return proposal if proposal is not None and proposal.names else None

    @functools.cached_property
    def projects(self) -> ProjectList:
        """All that could be built, for a result about a hazard."""
        return listed_against_hazard(self.instance, require_record(self.result, Risk).cost)

    def built(self) -> list[int]:
        """The positions among those of the ones that are built."""
        return self.projects.find_each(require_record(self.result, Risk).built or (), "build")

    @functools.cached_property
    def works(self) -> list[Work]:
        if self.proposal is None:
            return []
        if self.result.plan is not None:
            parts = plan_parts(self.instance, self.result)
        else:
            parts = [self.projects.elements_of([each]).tolist() for each in self.built()]
        both = zip(self.proposal.names, parts, strict=True)
        return [self._work(name, elements) for name, elements in both]

    def _work(self, name: str, elements: list[int]) -> Work:
        instance = self.instance
        streets = list(own_names(instance, elements, of_nodes=instance.elements.are_nodes).values())
        if not streets and self.result.risk is not None and self.result.risk.cost is not None:
            streets = list(road_names(instance, elements[:1]).values())  # It is one street.
        if not all(street in name for street in streets):
            return Work(name, f"{name} (on {some_names(streets, _MOST_STREETS)})", name, elements)
        plan = self.result.plan
        if plan is None or plan.projects is not None:
            return Work(name, name, name, elements)
        title = f"node {name}" if "node" in plan.elements[0] and not streets else name
        return Work(name, title, streets[0] if len(streets) == 1 else name, elements)


@attrs.frozen(kw_only=True, eq=False)
class Study:
    problem: Problem
    #: The first leads the page: it is the first that has a plan, if any has.
    entries: list[Entry]
    tables: list[Fitted]
    #: For the pairs' "source" and "target", the names by node.
    places: dict[str, dict[int, str]]

    @property
    def instance(self) -> Instance:
        return instance_of(self.problem)

    @property
    def lead(self) -> Entry | None:
        return self.entries[0] if self.entries else None

    def warnings(self) -> list[str]:
        found = list(self.instance.warnings)
        for entry in self.entries:
            found += entry.result.stats.get("warnings", [])
        return list(dict.fromkeys(found))


def checked_study(problem: Problem, sources: Sequence[Source], tables: list[StudyTable]) -> Study:
    if not sources and not tables:
        raise InputError("a report needs a result, a ranking, a sweep or a table of closures")
    distinct: list[Source] = []
    for source in sources:
        if all(source.result != other.result for other in distinct):
            distinct.append(source)
    checks = [_checks(problem, source) for source in distinct]
    if distinct:
        _require_one_rule(problem, distinct)
        problem = placed_as(problem, distinct[0].result.solver)
    instance = instance_of(problem)
    places = place_names(instance)
    names = by_label(instance, places)
    entries = [
        entry_of(instance, source, lines, names)
        for source, lines in zip(distinct, checks, strict=True)
    ]
    chosen = [entry for entry in entries if entry.result.plan is not None]
    built = [entry for entry in entries if entry.proposal is not None]
    entries = list(dict.fromkeys([*chosen, *built, *entries]))
    ordered = sorted(tables, key=lambda table: _TABLE_ORDER.index(table.kind))
    results = [entry.result for entry in entries]
    fits = [_named(_fitted_to_any(table, problem, results), names) for table in ordered]
    if not entries and (best := _best_of_funding(problem, fits)) is not None:
        entries = [entry_of(instance, best, [], names)]
    return Study(problem=problem, entries=entries, tables=fits, places=places)


def entry_of(
    instance: Instance, source: Source, checks: list[str], names: dict[str, dict[str, str]]
) -> Entry:
    result = source.result
    stated = stated_instance(instance, result)
    in_full = measure_of_answer(result).rows.in_full(attacked_instance(stated, result), result)
    result = in_words_of(instance, as_result(in_full))
    result = attrs.evolve(result, solver=result.solver | {PLACE_NAMES: names})
    return Entry(
        name=source.name, result=result, instance=stated, checks=checks, remarks=source.remarks
    )


def _require_one_rule(problem: Problem, sources: list[Source]) -> None:
    if instance_of(problem).place_by is None:
        return
    first = sources[0]
    for source in sources[1:]:
        if rule_of(source.result.solver) != rule_of(first.result.solver):
            raise InputError(
                f"{first.name} and {source.name} put the places on the roads by different rules, "
                "so they cannot be compared; make them again with one place_by"
            )


def _checks(problem: Problem, source: Source) -> list[str]:
    result = source.result
    try:
        verdict = verify(problem, result)
    except CheckError as error:
        if not source.name:
            raise
        raise CheckError(
            f"{source.name} does not hold for the case as it is now: {error}"
        ) from None
    what = measure_of_answer(result).words.checked
    lines = [f"The attack or event and all the {what} were checked again for this page."]
    if result.budget == math.inf:
        lines = ["That no attack is left was checked again for this page."]
    elif verdict.checked_bound:
        least = Units.of(instance_of(problem).words).budget(verdict.checked_bound)
        lines.append(f"So was the proof that no budget below {least} can do it.")
    return [*lines, *verdict.notes]


def _fitted_to_any(table: StudyTable, problem: Problem, results: list[Result]) -> Fitted:
    """A table must be for the goal of one of the results."""
    if not results:
        return fitted(table, problem, None)
    errors = []
    for result in results:
        try:
            return fitted(table, problem, result)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _named(fit: Fitted, names: dict[str, dict[str, str]]) -> Fitted:
    if fit.table.kind != "pair_ranking":
        return fit
    rows = [
        {**row, **{end: own.get(str(row[end]), row[end]) for end, own in names.items()}}
        for row in fit.table.rows
    ]
    return fit._replace(table=fit.table._replace(rows=rows))


def _best_of_funding(problem: Problem, fits: list[Fitted]) -> Source | None:
    """The best plan of a funding curve, which leads a page that has no result."""
    fit = next(filter(is_funding, fits), None)
    if fit is None:
        return None
    best = best_point(fit.table.rows)
    names = names_in_cell(fit.instance, best["projects"])
    with muted():
        result = assess(with_instance(problem, fit.instance), build=names or None)
    if result.risk is None or not math.isclose(result.risk.total_cost or 0.0, best["cost"]):
        return None  # Its projects' names can be read in two ways.
    aim = "has the greatest net benefit"
    if best["of"] != "loss":
        aim = f"leaves the least {Units.of(fit.instance.words).yearly(best['of'])[0]}"
    remarks = [f"Of the plans of the funding curve, this one {aim}."] if names else []
    if best["status"] != "optimal":
        remarks.append(Doubt(f"For its sum a better plan may exist (gap {percent(best['gap'])})."))
    return Source(result, fit.table.name, tuple(remarks))
