"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import json
import math
import re

from clpi_core._checking.plans import attacked_instance
from clpi_core._checking.terms import stated_instance
from clpi_core._measures.lookup import finding_of, measure_of_answer
from clpi_core._model.credit import OSM_CREDIT, OSM_TERMS, is_from_osm
from clpi_core._problem.problem import Problem, instance_of, placed_as
from clpi_core._problem.readings import readings
from clpi_core._questions.assess import assess
from clpi_core._questions.tables.curves import swept_key
from clpi_core._questions.verify import verify
from clpi_core._records.answer import ASSESSED
from clpi_core._records.summary import Rows
from clpi_core._report import markup, sections
from clpi_core._report.assumptions import assumptions
from clpi_core._report.canvas import require_matplotlib
from clpi_core._report.map_data import map_data
from clpi_core._report.network_map import plot_network
from clpi_core._report.table_fit import StudyTable, fitted
from clpi_core._results.result import Result, as_result, in_words_of
from clpi_core._solver.record import version
from clpi_core._support.errors import InputError, muted
from clpi_core._support.files import PathLike, require_writable, write_text
from clpi_core._support.units import Units

_MOST_DRAWN_STILL = 3000
_TABLE_ORDER = ("closures", "ranking", "pair_ranking", "sweep")
# A full stop alone does not end a sentence, as in "St. Mary", so look for our own first words.
_NEXT_SENTENCE = re.compile(r"(?<=\.) (?=(?:A|Before,|It|No|Of|One|Over|The|This|With) )")
_SOME_PARTED = re.compile(r"[\d,]+ of the .* even before any attack\.")


def report(
    problem: Problem,
    result: Result | None,
    path: PathLike,
    *,
    title: str = "",
    ranking: Rows | None = None,
    pair_ranking: Rows | None = None,
    sweep: Rows | None = None,
    closures: Rows | None = None,
) -> None:
    """Check a result against its problem, and write it as one HTML page that opens offline.

    The result is that of `solve`, `assess`, `reach` or `protect`. `ranking`, `pair_ranking`,
    `sweep` and `closures` are rows from `rank`, `sweep` and `assess_each`; with any of them the
    result may be None. Rows that name what the problem lacks, or that a short solve contradicts,
    are refused. `title` takes the place of the problem's.
    """
    given = {"ranking": ranking, "pair_ranking": pair_ranking, "sweep": sweep, "closures": closures}
    tables = [
        StudyTable(kind, rows, f"the {kind.replace('_', ' ')}")
        for kind, rows in given.items()
        if rows is not None
    ]
    write_report(
        problem, result, path, title or instance_of(problem).words.get("title", ""), tables
    )


def write_report(
    problem: Problem, result: Result | None, path: PathLike, title: str, tables: list[StudyTable]
) -> None:
    require_matplotlib()
    require_writable(path)
    if result is None and not tables:
        raise InputError("a report needs a result, a ranking, a sweep or a table of closures")
    checks = []
    if result is not None:
        checks = _checks(problem, result)
        problem = placed_as(problem, result.solver)
    instance = instance_of(problem)
    warnings = list(instance.warnings)
    if result is not None:
        warnings += result.stats.get("warnings", [])
        attacked = attacked_instance(stated_instance(instance, result), result)
        in_full = measure_of_answer(result).rows.in_full(attacked, result)
        result = in_words_of(instance, as_result(in_full))
    tables = sorted(tables, key=lambda table: _TABLE_ORDER.index(table.kind))
    studies = [fitted(table, problem, result) for table in tables]
    checks += [study.check for study in studies]
    said = [sections.table_in_words(study.table, study.instance) for study in studies]
    about = [
        sections.study(study.table, study.instance, lines)
        for study, lines in zip(studies, said, strict=True)
    ]
    if result is None:
        opening = _opening(said[0][:1], "")
    else:
        finding = finding_of(result)
        opening = _opening(finding.headlines(), markup.cards(finding.figures()))
        own = [sections.attack(result), sections.cut(attacked, result), sections.pairs(result)]
        if finding.is_about_trips:
            own.reverse()
        about = [sections.plan(result), *sections.events_and_groups(result), *own, *about]
    warnings = list(dict.fromkeys(warnings))
    if result is None:
        is_about_hazard = any(swept_key(table.rows) == "spend" for table in tables)
        has_attack = any(table.kind != "closures" for table in tables)
    else:
        is_about_hazard = result.risk is not None
        has_attack = result.status != ASSESSED or result.budget > 0
    assumed = assumptions(instance, is_about_hazard=is_about_hazard, has_attack=has_attack)
    taken = list(readings(instance))
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{markup.text(title or 'clpi report')}</title>",
        f"<style>{markup.resource('page.css')}</style></head><body>",
        markup.paragraph(title, "title"),
        opening,
        _pointer_to_warnings(len(warnings)),
        _map(problem, result, [study.table for study in studies]),
        *about,
        _warnings(warnings),
        markup.section("What was read", markup.points(taken)) if taken else "",
        markup.section("Units and assumptions", markup.points(assumed)),
        markup.section("What was checked", markup.points(checks)),
        markup.paragraph(f"Made with clpi {version()}.", "aside"),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(filter(None, parts)))


def _opening(headlines: list[str], figures: str) -> str:
    """The heading, the key figures and the other headlines.

    A terminal's first sentence may say that some pairs have no route today. The page's heading
    should be the finding, so that sentence becomes a notice below it.
    """
    sentences = _NEXT_SENTENCE.split(headlines[0].strip())
    has_notice = len(sentences) > 1 and _SOME_PARTED.fullmatch(sentences[0])
    notice = ""
    if has_notice and not sentences[1].startswith("No budget"):
        notice = sentences.pop(0)
    rest = [" ".join(sentences[1:]), " ".join(headlines[1:])]
    heading = f"<h1>{markup.text(sentences[0])}</h1>"
    return "".join(
        [heading, markup.paragraph(notice, "notice"), figures, *map(markup.paragraph, rest)]
    )


def _pointer_to_warnings(size: int) -> str:
    if not size:
        return ""
    what = "is a warning" if size == 1 else f"are {size} warnings"
    return f'<p class="notice">There {what} about this study, <a href="#warnings">below</a>.</p>'


def _warnings(warnings: list[str]) -> str:
    if not warnings:
        return ""
    points = markup.points(warnings)
    return markup.section("Warnings", '<div id="warnings" class="notice">', points, "</div>")


def _map(problem: Problem, result: Result | None, tables: list[StudyTable]) -> str:
    instance = instance_of(problem)
    if result is None:
        with muted():
            result = assess(problem, close=())
    data = map_data(instance, result, {table.kind: table.rows for table in tables})
    still = "<p>The map needs JavaScript.</p>"
    if len(instance.own_graph.tails) <= _MOST_DRAWN_STILL:
        image = markup.image(lambda ax: plot_network(problem, result, ax), markup.WIDE, 8)
        still = f'<img alt="The network and its budget" src="{image}">'
    numbers = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return markup.section(
        "On the map",
        markup.resource("map.html"),
        f"<noscript>{still}</noscript>",
        _credit() if is_from_osm(instance) else "",
        markup.paragraph(data["note"], "aside"),
        f'<script id="map-data" type="application/json">{numbers}</script>',
        f"<script>{markup.resource('map_drawing.js')}{markup.resource('map_controls.js')}</script>",
    )


def _credit() -> str:
    """The address is written out, so that it shows in print."""
    link = f'<a href="{OSM_TERMS}">{OSM_TERMS.removeprefix("https://www.")}</a>'
    return f'<p class="aside credit">{markup.text(OSM_CREDIT)}: {link}</p>'


def _checks(problem: Problem, result: Result) -> list[str]:
    verdict = verify(problem, result)
    what = measure_of_answer(result).words.checked
    lines = [f"The attack or event and all the {what} were checked again for this page."]
    if result.budget == math.inf:
        lines = ["That no attack is left was checked again for this page."]
    elif verdict.checked_bound:
        least = Units.of(instance_of(problem).words).budget(verdict.checked_bound)
        lines.append(f"So was the proof that no budget below {least} can do it.")
    # The plan's table has the losses already.
    return [
        *lines,
        *(re.sub(r"(?<=each element|each project) \(.*\)", "", note) for note in verdict.notes),
    ]
