"""The sections of the page that follow the map."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._checking.distances import pair_distances
from clpi_core._model.capacities import capacities_under
from clpi_core._model.event import Event, own_elements, split_rows
from clpi_core._model.instance import Instance
from clpi_core._questions.tables import words
from clpi_core._report import charts, markup
from clpi_core._report.map_layers import cut_elements
from clpi_core._report.markup import MOST_ROWS
from clpi_core._report.table_fit import StudyTable
from clpi_core._results import summary
from clpi_core._results.plan import Purchase
from clpi_core._results.result import Result, finding_of
from clpi_core._support.units import Units

_MOST_PROJECTS = 100


def plan(result: Result) -> str:
    if not isinstance(finding := finding_of(result), Purchase) or not finding.elements:
        return ""
    listing = finding.projects(result)
    note = "The numbers are those on the map."
    if finding.losses:
        note += " The last column is how much worse the plan does, at least, without that one."
    return markup.section(
        listing.title, markup.paragraph(note, "aside"), markup.table(listing, _MOST_PROJECTS)
    )


def attack(result: Result) -> str:
    closures, budgets = split_rows(result.allocation)
    if closures or not budgets:
        return ""
    listing = summary.ranked_elements(result, MOST_ROWS)
    title = "The attack that is left" if finding_of(result).hardened else listing.title
    bars = ""
    if len({summary.cell(row["budget"]) for row in budgets}) > 2:
        height = charts.height_for(min(len(budgets), charts.MOST_BARS))
        bars = markup.chart(lambda ax: charts.plot_ranking(result, ax), height, title)
    return markup.section(title, bars, markup.table(listing))


def cut(instance: Instance, result: Result) -> str:
    """`instance` has any plan in place."""
    if "flow" not in result.extras or not len(elements := cut_elements(instance, result)):
        return ""
    assert instance.capacities is not None
    left = capacities_under(instance, Event.of_rows(instance, result.allocation))[0, elements]
    name, unit, order = own_elements(instance).name, summary.units(result).flow, np.argsort(-left)
    rows = [
        [
            summary.element_name(result, name(e)),
            *map(summary.cell, (instance.capacities[0, e], now)),
        ]
        for e, now in zip(elements[order].tolist(), left[order].tolist(), strict=True)
    ]
    header = [
        summary.own_noun(result.solver),
        *map(unit.heading, ("capacity before", "capacity after")),
    ]
    listing = summary.Listing("", header, rows[:MOST_ROWS], max(len(rows) - MOST_ROWS, 0))
    whose = "Every route crosses" if len(result.pairs) == 1 else "Every route of every pair crosses"
    note = f"{whose} one of these, so what is left of them is all that can pass."
    return markup.section(
        "The cut that limits the flow", markup.paragraph(note), markup.table(listing)
    )


def pairs(result: Result) -> str:
    if result.budget == math.inf:
        return ""
    listing, size = finding_of(result).listings(result, MOST_ROWS)[-1], len(result.pairs)
    if "flow" not in result.extras and (size > charts.MOST_PAIRS or "harm" in result.extras):
        chart = markup.chart(
            lambda ax: charts.plot_trip_lengths(result, ax), 3.4, "The lengths of all trips"
        )
    else:
        height = charts.height_for(min(size, charts.MOST_PAIRS) + 1)
        chart = markup.chart(lambda ax: charts.plot_pairs(result, ax), height, listing.title)
    binding = "A pair binds if the proof rests on it." * ("bind" in listing.title)
    table = markup.table(listing) if listing.rows else ""
    return markup.section(
        listing.title, chart if size > 1 else "", markup.paragraph(binding, "aside"), table
    )


def table_in_words(table: StudyTable, instance: Instance) -> list[str]:
    if table.kind == "closures":
        return words.closures_in_words(table.rows, instance)
    if table.kind == "sweep":
        title = words.sweep(table.rows, Units.of(instance.words)).title
        if instance.goal.flow:
            return [title]
        return [words.with_parted_pairs(title, pair_distances(instance, instance.weights.base))]
    is_finished = table.mark is None or table.mark.is_finished
    factor = None if table.mark is None else table.mark.factor
    lines = words.ranking_in_words(table.rows, instance, factor=factor, is_finished=is_finished)
    if instance.goal.overrides and not instance.goal.harm:
        lines.append(f"The pairs are to be pushed to {words.goal_of(instance)}.")
    return lines


def study(table: StudyTable, instance: Instance) -> str:
    rows, units = table.rows, Units.of(instance.words)
    if table.kind == "sweep":
        if not rows:
            return ""
        listing = words.sweep(rows, units)
        chart = markup.chart(lambda ax: charts.draw_sweep(rows, ax, units), 3.8, listing.title)
        left_out = map(markup.paragraph, words.left_out_of_sweep(rows, instance))
        return markup.section(listing.title, *left_out, chart, markup.table(listing))
    parts = list(map(markup.paragraph, table_in_words(table, instance)))
    if table.kind == "closures":
        listing = words.closures(rows, instance, MOST_ROWS)
    else:
        listing = words.ranking(rows, instance.graph.directed, MOST_ROWS, units)
        if first := rows[: charts.MOST_BARS]:
            names = [row[0] for row in listing.rows[: len(first)]]
            height = charts.height_for(len(first))
            parts.append(
                markup.chart(
                    lambda ax: charts.plot_rises(first, names, ax, units), height, listing.title
                )
            )
    return markup.section(listing.title, *parts, markup.table(listing) if listing.rows else "")
