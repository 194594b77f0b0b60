"""The report: one HTML page for a whole study, which needs nothing else."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from clpi_core._problem.problem import Problem, instance_of
from clpi_core._problem.readings import readings
from clpi_core._records.answer import ASSESSED
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._records.sentences import Proof, sentences_of
from clpi_core._records.summary import Rows
from clpi_core._report import comparisons, markup, sections, table_sections
from clpi_core._report.assumptions import assumptions
from clpi_core._report.canvas import require_matplotlib
from clpi_core._report.map.explorer import explorer
from clpi_core._report.opening import opening, opening_of_table
from clpi_core._report.scenes import Scenes
from clpi_core._report.study import Entry, Source, Study, checked_study
from clpi_core._report.table_fit import StudyTable, is_funding
from clpi_core._results.result import Result
from clpi_core._solver.record import version
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike, require_writable, write_text


def report(
    problem: Problem,
    result: Result | Sequence[Result] | None,
    path: PathLike,
    *,
    title: str = "",
    ranking: Rows | Sequence[Rows] | None = None,
    pair_ranking: Rows | Sequence[Rows] | None = None,
    sweep: Rows | Sequence[Rows] | None = None,
    closures: Rows | Sequence[Rows] | None = None,
) -> None:
    """Check a study against its problem, and write it as one HTML page that opens offline.

    `result` is one result of `solve`, `assess`, `reach` or `protect`, or a list of them. The first
    that has a plan leads the page. `ranking`, `pair_ranking`, `sweep` and `closures` are rows from
    `rank`, `sweep` and `assess_each`, or lists of several such tables; with any of them the result
    may be None. Rows that name what the problem lacks, or that a short solve contradicts, are
    refused. `title` takes the place of the problem's.
    """
    given = {"ranking": ranking, "pair_ranking": pair_ranking, "sweep": sweep, "closures": closures}
    tables = [table for kind, rows in given.items() for table in _tables_in(kind, rows)]
    results = result if isinstance(result, Sequence) and not isinstance(result, str) else [result]
    sources = []
    for at, each in enumerate([] if result is None else results, 1):
        if not isinstance(each, Result):
            raise InputError(f"result must be a Result or a list of them, not {each!r:.60}")
        sources.append(Source(each, f"result {at}" if len(results) > 1 else ""))
    title = title or instance_of(problem).words.get("title", "")
    write_report(problem, sources, tables, path, title)


def _tables_in(kind: str, given: Sequence | None) -> Iterator[StudyTable]:
    if given is None:
        return
    noun = kind.replace("_", " ")
    if not given or isinstance(given[0], Mapping):
        yield StudyTable(kind, given, f"the {noun}")
        return
    for at, rows in enumerate(given, 1):
        yield StudyTable(kind, rows, f"{noun} {at}")


def write_report(
    problem: Problem, sources: list[Source], tables: list[StudyTable], path: PathLike, title: str
) -> None:
    require_matplotlib()
    require_writable(path)
    study = checked_study(problem, sources, tables)
    styles = markup.resource("page.css") + markup.resource("map/map.css")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{markup.text(title or 'clpi report')}</title>",
        f"<style>{styles}</style></head><body><main>",
        markup.paragraph(title, "title"),
        *_findings(study),
        *_closing(study),
        f"</main><script>{markup.resource('page.js')}</script></body></html>\n",
    ]
    write_text(path, "\n".join(filter(None, parts)))


def _findings(study: Study) -> Iterator[str]:
    scenes = Scenes(study)
    lead = study.lead
    said = [table_sections.in_words(fit) for fit in study.tables]
    funding_curves = []
    other_tables = []
    for fit, paragraphs in zip(study.tables, said, strict=True):
        section = table_sections.section(fit, paragraphs)
        if is_funding(fit):
            funding_curves.append(section)
        else:
            other_tables.append(section)

    yield "<header>"
    yield opening_of_table(sentences_of(said[0][:1])) if lead is None else opening(lead, scenes)
    yield _pointer_to_warnings(len(study.warnings()))
    yield "</header>"
    yield explorer(study, scenes)
    if lead is not None:
        yield sections.works(lead)
        yield next(filter(None, (sections.events(each, scenes) for each in study.entries)), "")
    yield comparisons.events(scenes)
    yield from funding_curves
    yield from comparisons.plans(study, scenes)
    if lead is not None:
        yield sections.ranked_list(lead)
        yield from sections.groups(lead)
    yield comparisons.closed_roads(study, scenes)
    if lead is not None:
        own = [sections.attack(lead), sections.cut(lead), sections.pairs(lead, scenes)]
        yield from own[::-1] if lead.finding.is_about_trips else own
    yield from (sections.further_result(entry, scenes) for entry in study.entries[1:])
    yield from other_tables


def _pointer_to_warnings(size: int) -> str:
    if not size:
        return ""
    what = "is a warning" if size == 1 else f"are {size} warnings"
    return f'<p class="notice">There {what} about this study, <a href="#warnings">below</a>.</p>'


def _has_attack(entry: Entry) -> bool:
    result = entry.result
    if result.plan is not None:
        return kind_of(result.plan) not in (PlanKind.EVENT, PlanKind.HAZARD)
    return result.status != ASSESSED or result.budget > 0


def _closing(study: Study) -> Iterator[str]:
    instance = study.instance
    if warnings := study.warnings():
        points = f'<div id="warnings" class="notice">{markup.points(warnings)}</div>'
        yield markup.section("Warnings", points)
    yield markup.section("What was read", markup.points(readings(instance)))
    is_about_hazard = any(entry.result.risk is not None for entry in study.entries)
    is_about_hazard |= any(map(is_funding, study.tables))
    has_attack = any(map(_has_attack, study.entries)) or any(
        fit.table.kind != "closures" and not is_funding(fit) for fit in study.tables
    )
    assumed = assumptions(instance, is_about_hazard=is_about_hazard, has_attack=has_attack)
    yield markup.section("Units and assumptions", markup.points(assumed))
    yield markup.section("What is proven, and what was checked", *_proofs(study))


def _proofs(study: Study) -> Iterator[str]:
    for entry in study.entries:
        first, *others = entry.finding.paragraphs()
        of_attack = entry.result.plan is not None and _has_attack(entry)
        lines: list[str] = [each for each in first if isinstance(each, Proof)]
        for each in sentences_of(others):
            if isinstance(each, Proof):
                lines.append(f"The attack that the plan leaves. {each}" if of_attack else each)
        lines += [each for each in entry.remarks if isinstance(each, Proof)] + entry.checks
        if lines and len(study.entries) > 1:
            yield markup.subheading(f"{entry.name}: {entry.short_threat}")
        yield markup.points(lines)
    if study.tables and len(study.entries) > 1:
        yield markup.subheading("The tables")
    yield markup.points(fit.check for fit in study.tables)
    yield markup.paragraph(f"Made with clpi {version()}.", "aside")
