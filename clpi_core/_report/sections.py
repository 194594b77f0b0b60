"""The sections of the page that follow the map."""

from __future__ import annotations

import math

from clpi_core._measures.lookup import finding_of, measure_of, measure_of_answer
from clpi_core._model.event import split_rows
from clpi_core._model.instance import Instance
from clpi_core._questions.tables import words
from clpi_core._records import summary
from clpi_core._records.answer import planned_elements
from clpi_core._records.summary import joined
from clpi_core._report import charts, markup
from clpi_core._report.markup import MOST_ROWS
from clpi_core._report.table_fit import StudyTable
from clpi_core._results.result import Result
from clpi_core._support.units import Units

_MOST_PROJECTS = 100


def plan(result: Result) -> str:
    listing = finding_of(result).projects()
    if listing is None or not listing.rows:
        return ""
    note = "The numbers are those on the map."
    if result.plan is not None and result.plan.losses:
        note += " The last column is how much worse the plan does, at least, without that one."
    elif "lost without it" in listing.header[-1]:
        note += " The last column is what the plan would no longer save without that one."
    return markup.section(
        listing.title, markup.paragraph(note, "aside"), markup.table(listing, _MOST_PROJECTS)
    )


def events_and_groups(result: Result) -> list[str]:
    listings = finding_of(result).further_listings(_MOST_PROJECTS)
    return [markup.section(each.title, markup.table(each, _MOST_PROJECTS)) for each in listings]


def attack(result: Result) -> str:
    closures, budgets = split_rows(result.allocation)
    if closures or not budgets:
        return ""
    listing = finding_of(result).allocation_listing(MOST_ROWS)
    title = "The attack that is left" if planned_elements(result) else listing.title
    bars = ""
    if len({summary.cell(row["budget"]) for row in budgets}) > 2:
        height = charts.height_for(min(len(budgets), charts.MOST_BARS))
        bars = markup.chart(lambda ax: charts.plot_ranking(result, ax), height, title)
    return markup.section(title, bars, markup.table(listing))


def cut(instance: Instance, result: Result) -> str:
    """`instance` has any plan in place."""
    found = measure_of_answer(result).drawing.cut_listing(instance, result)
    if found is None:
        return ""
    listing, note = found
    left_out = max(len(listing.rows) - MOST_ROWS, 0)
    shown = listing._replace(rows=listing.rows[:MOST_ROWS], left_out=left_out)
    return markup.section(listing.title, markup.paragraph(note), markup.table(shown))


def pairs(result: Result) -> str:
    if result.budget == math.inf:
        return ""
    listing = finding_of(result).listings(MOST_ROWS)[-1]
    size = len(result.pairs)
    if size <= 1:
        chart = ""
    elif measure_of_answer(result).drawing.charts_all_trips(result, charts.MOST_PAIRS):
        chart = markup.chart(
            lambda ax: charts.plot_trip_lengths(result, ax), 3.4, "The lengths of all trips"
        )
    else:
        height = charts.height_for(min(size, charts.MOST_PAIRS) + 1)
        chart = markup.chart(lambda ax: charts.plot_pairs(result, ax), height, listing.title)
    binding = "A pair binds if the proof rests on it." if "bind" in listing.title else ""
    table = markup.table(listing) if listing.rows else ""
    return markup.section(listing.title, chart, markup.paragraph(binding, "aside"), table)


def table_in_words(table: StudyTable, instance: Instance) -> list[str]:
    own_words = measure_of(instance).words
    if table.kind == "closures":
        return words.closures_in_words(table.rows, instance)
    if table.kind == "sweep":
        title = words.sweep(table.rows, Units.of(instance.words)).title
        return [joined(own_words.today(instance).parted, title)]
    is_finished = table.mark is None or table.mark.is_finished
    factor = None if table.mark is None else table.mark.factor
    lines = words.ranking_in_words(table.rows, instance, factor=factor, is_finished=is_finished)
    if instance.goal.overrides and not own_words.goal_of_ranking(instance):
        lines.append(f"The pairs are to be pushed to {own_words.goal(instance)}.")
    return lines


def study(table: StudyTable, instance: Instance, lines: list[str]) -> str:
    """`lines` are from `table_in_words`."""
    rows = table.rows
    units = Units.of(instance.words)
    if table.kind == "sweep":
        if not rows:
            return ""
        listing = words.sweep(rows, units)
        chart = markup.chart(lambda ax: charts.draw_sweep(rows, ax, units), 3.8, listing.title)
        left_out = map(markup.paragraph, words.left_out_of_sweep(rows, instance))
        return markup.section(listing.title, *left_out, chart, markup.table(listing))
    parts = list(map(markup.paragraph, lines))
    if table.kind == "closures":
        listing = words.closures(rows, instance, MOST_ROWS)
    else:
        listing = words.ranking(rows, instance.graph.directed, MOST_ROWS, units)
        first = rows[: charts.MOST_BARS]
        if first:
            names = [row[0] for row in listing.rows[: len(first)]]
            height = charts.height_for(len(first))
            parts.append(
                markup.chart(
                    lambda ax: charts.plot_rises(first, names, ax, units), height, listing.title
                )
            )
    return markup.section(listing.title, *parts, markup.table(listing) if listing.rows else "")
