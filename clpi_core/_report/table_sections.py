"""The sections for the tables of `assess --each`, `rank` and `sweep`."""

from __future__ import annotations

from clpi_core._measures.lookup import measure_of
from clpi_core._questions.tables import words
from clpi_core._records.sentences import Paragraph
from clpi_core._report import charts, markup
from clpi_core._report.markup import MOST_ROWS
from clpi_core._report.table_fit import Fitted
from clpi_core._support.units import Units

# So many single points of failure are never folded away.
_OPEN_FAILURES = 30


def in_words(fit: Fitted) -> list[Paragraph]:
    table, instance, _ = fit
    own_words = measure_of(instance).words
    if table.kind == "closures":
        return words.closures_in_words(table.rows, instance)
    if table.kind == "sweep":
        title = words.sweep(table.rows, Units.of(instance.words)).title
        return [[own_words.today(instance).parted, title]]
    is_finished = table.mark is None or table.mark.is_finished
    factor = None if table.mark is None else table.mark.factor
    said = words.ranking_in_words(table.rows, instance, factor=factor, is_finished=is_finished)
    if instance.goal.overrides and not own_words.goal_of_ranking(instance):
        said.append([f"The pairs are to be pushed to {own_words.goal(instance)}."])
    return said


def _sweep(fit: Fitted) -> str:
    rows = fit.table.rows
    if not rows:
        return ""
    units = Units.of(fit.instance.words)
    listing = words.sweep(rows, units)
    chart = markup.chart(lambda ax: charts.draw_sweep(rows, ax, units), 3.8, listing.title)
    said = markup.sentences(words.left_out_of_sweep(rows, fit.instance))
    return markup.section(listing.title, said, chart, markup.table(listing))


def _closures(fit: Fitted, said: str) -> str:
    failures, harmful = words.closures(fit.table.rows, fit.instance, MOST_ROWS)
    parts = [said]
    if failures.rows:
        parts += [markup.subheading(failures.title), markup.table(failures, _OPEN_FAILURES)]
        if harmful.rows:
            parts.append(markup.subheading("The most harmful first"))
    return markup.section(harmful.title, *parts, markup.table(harmful))


def _ranking(fit: Fitted, said: str) -> str:
    rows = fit.table.rows
    units = Units.of(fit.instance.words)
    listing = words.ranking(rows, fit.instance.graph.directed, MOST_ROWS, units)
    first = rows[: charts.MOST_BARS]
    chart = ""
    if first:
        names = [row[0] for row in listing.rows[: len(first)]]
        height = charts.height_for(len(first))
        chart = markup.chart(
            lambda ax: charts.plot_rises(first, names, ax, units), height, listing.title
        )
    return markup.section(listing.title, said, chart, markup.table(listing))


def section(fit: Fitted, paragraphs: list[Paragraph]) -> str:
    """`paragraphs` are from `in_words`."""
    if fit.table.kind == "sweep":
        return _sweep(fit)
    said = "".join(map(markup.sentences, paragraphs))
    return _closures(fit, said) if fit.table.kind == "closures" else _ranking(fit, said)
