"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import html
import importlib.resources
import io
import itertools
import json
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from clpi_core._checking.distances import pair_distances
from clpi_core._checking.verify import verify
from clpi_core._model.instance import Instance
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._report import charts
from clpi_core._report.assumptions import assumptions
from clpi_core._report.canvas import offscreen_axes, require_matplotlib
from clpi_core._report.map_data import map_data
from clpi_core._report.network_map import plot_network
from clpi_core._report.table_fit import StudyTable, fitted, goal_of
from clpi_core._results import summary
from clpi_core._results.plan import Purchase
from clpi_core._results.result import Result, finding_of
from clpi_core._solver.rows import unassailed, with_all_pairs
from clpi_core._studies.tables import words as table_words
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike, require_writable, write_text
from clpi_core._support.text import count, number, printable

_MOST_ROWS = 1000
_OPEN_ROWS = 15
# In inches: a figure for a wide page, and the same for a phone's.
_WIDE, _NARROW = 9.0, 4.0
_MOST_DRAWN_STILL = 3000
_TABLE_ORDER = ("ranking", "pair_ranking", "sweep")

Rows = Sequence[Mapping[str, Any]]


def _resource(name: str) -> str:
    return importlib.resources.files(__package__).joinpath(name).read_text("utf-8")


def _image(draw: Callable[[Any], Any], width: float, height: float) -> str:
    """As an image, a figure can run nothing, and its ids cannot clash with another's."""
    ax, out = offscreen_axes(width, height), io.BytesIO()
    draw(ax)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have the full labels.
        ax.figure.savefig(out, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(out.getvalue()).decode()}"


def _figure(draw: Callable[[Any], Any], height: float, description: str) -> str:
    narrow = f'<source media="(max-width: 600px)" srcset="{_image(draw, _NARROW, height)}">'
    return (
        f'<picture>{narrow}<img alt="{description}" src="{_image(draw, _WIDE, height)}"></picture>'
    )


def _table(listing: summary.Listing, noun: str) -> str:
    state = " open" if len(listing.rows) <= _OPEN_ROWS else ""
    heading = f"<summary>Table of {count(len(listing.rows), noun)}</summary>"
    return f"<details{state}>{heading}{summary.html_table(listing)}</details>"


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{html.escape(printable(text))}</p>' if text else ""


def _map(problem: Problem, result: Result, ranking: Rows) -> list[str]:
    instance = instance_of(problem)
    data = map_data(instance, result, [dict(row) for row in ranking])
    hint = "Drag to pan, scroll or pinch to zoom, and point at the network for its figures. "
    still = "<p>The map needs JavaScript.</p>"
    if len(instance.own_graph.tails) <= _MOST_DRAWN_STILL:
        image = _image(lambda ax: plot_network(problem, result, ax), _WIDE, 8)
        still = f'<img alt="The network and its budget" src="{image}">'
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return [
        "<h2>Where the budget lands</h2>" if result.allocation else "<h2>The network</h2>",
        _resource("map.html"),
        f"<noscript>{still}</noscript>",
        _paragraph(hint + data["note"], "aside"),
        f'<script id="map-data" type="application/json">{text}</script>',
        f"<script>{_resource('map.js')}</script>",
    ]


def _plan(result: Result) -> list[str]:
    if not isinstance(finding := finding_of(result), Purchase):
        return []
    listing = finding.projects(result)
    return [f"<h2>{listing.title}</h2>", _table(listing, listing.header[0])] if listing.rows else []


def _attack(result: Result) -> list[str]:
    noun, pairs = summary.element_noun(result), len(result.pairs)
    bars = charts.height_for(min(len(result.allocation), charts.MOST_BARS))
    rows = charts.height_for(min(pairs, charts.MOST_PAIRS) + 1)
    largest = [
        f"<h2>The {noun}s that take the most</h2>",
        _figure(lambda ax: charts.plot_ranking(result, ax), bars, "The largest budgets"),
        _table(summary.ranked_elements(result, _MOST_ROWS), noun),
    ]
    closing = (
        [
            "<h2>How budget and bound closed</h2>",
            _figure(
                lambda ax: charts.plot_convergence(result, ax), 3.2, "Budget and bound over time"
            ),
        ]
        if not finding_of(result).key
        else []
    )
    cut_short = (
        f"Of the {pairs:,} pairs, the chart shows {charts.MOST_PAIRS}: those that bind, which "
        f"means "
        "that the proof rests on them, and those that had furthest to go."
    )
    return [
        *(largest if result.allocation else []),
        "<h2>Each pair before and after</h2>",
        _figure(lambda ax: charts.plot_pairs(result, ax), rows, "The distances of the pairs"),
        _paragraph(cut_short if pairs > charts.MOST_PAIRS else "", "aside"),
        _table(summary.pair_distances(result, _MOST_ROWS), "pair"),
        *closing,
    ]


def _words(table: StudyTable, instance: Instance) -> list[str]:
    if table.kind == "sweep":
        before = pair_distances(instance, instance.weights.base)
        return [table_words.with_parted_pairs(table_words.sweep(table.rows).title, before)]
    is_finished = table.mark is None or table.mark.is_finished
    terms = [f"The pairs are to be pushed to {goal_of(instance)}."] * bool(instance.goal.overrides)
    return table_words.ranking_in_words(table.rows, instance, is_finished=is_finished) + terms


def _ranking(table: StudyTable, instance: Instance) -> list[str]:
    listing = table_words.ranking(table.rows, instance.graph.directed, _MOST_ROWS)
    parts = [f"<h2>{listing.title}</h2>", *map(_paragraph, _words(table, instance))]
    if first := table.rows[: charts.MOST_BARS]:
        names, height = (
            [row[0] for row in listing.rows[: len(first)]],
            charts.height_for(len(first)),
        )
        parts.append(_figure(lambda ax: charts.plot_rises(first, names, ax), height, listing.title))
        parts.append(_table(listing, "row"))
    return parts


def _sweep(points: Rows) -> list[str]:
    if not points:
        return []
    listing = table_words.sweep(points)
    figure = _figure(lambda ax: charts.plot_sweep(points, ax), 3.8, listing.title)
    return [f"<h2>{listing.title}</h2>", figure, _table(listing, "point")]


def _method(problem: Problem, result: Result) -> str:
    verdict, solver = verify(problem, result), result.solver
    method = (
        f"Solved with {solver.get('tb_chosen', '?')} and {solver.get('cpl_chosen', '?')}, seed "
        f"{solver.get('seed', '?')}. The allocation, the distances and a lower bound of "
        f"{number(verdict.checked_bound)} were checked again for this page."
    )
    if result.budget == math.inf:
        method = "That no attack is left was checked again for this page."
    return " ".join([method, *verdict.notes])


def report(
    problem: Problem,
    result: Result | None,
    path: PathLike,
    *,
    title: str = "",
    ranking: Sequence[Mapping[str, Any]] | None = None,
    pair_ranking: Sequence[Mapping[str, Any]] | None = None,
    sweep: Sequence[Mapping[str, Any]] | None = None,
) -> None:
    """Check a result against its problem, and write it as one HTML page that opens offline.

    The result is that of `solve`, `reach` or `protect`. `ranking`, `pair_ranking` and `sweep` are
    rows from `rank` and `sweep`; with any of them the result may be None. Rows that name what the
    problem lacks, or that a short solve contradicts, are refused.
    """
    given = {"ranking": ranking, "pair_ranking": pair_ranking, "sweep": sweep}
    tables = [
        StudyTable(kind, rows, f"the {kind.replace('_', ' ')}")
        for kind, rows in given.items()
        if rows is not None
    ]
    write_report(problem, result, path, title, tables)


def write_report(
    problem: Problem, result: Result | None, path: PathLike, title: str, tables: list[StudyTable]
) -> None:
    require_matplotlib()
    require_writable(path)
    if result is None and not tables:
        raise InputError("a report needs a result, a ranking or a sweep")
    instance, method = instance_of(problem), _method(problem, result) if result else ""
    result = result and with_all_pairs(instance, result)
    tables = sorted(tables, key=lambda table: _TABLE_ORDER.index(table.kind))
    terms = [fitted(table, problem, result) for table in tables]
    first, *others = (
        finding_of(result).headlines(result) if result else _words(tables[0], terms[0])[:1]
    )
    ranking = next((table.rows for table in tables if table.kind == "ranking"), [])
    sections = [
        _sweep(table.rows) if table.kind == "sweep" else _ranking(table, own)
        for table, own in zip(tables, terms, strict=True)
    ]
    shown = result or unassailed(instance, pair_distances(instance, instance.weights.base))
    points = "".join(f"<li>{html.escape(printable(line))}</li>" for line in assumptions(instance))
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(printable(title or 'clpi report'))}</title>",
        f"<style>{_resource('page.css')}</style></head><body>",
        f"<h1>{html.escape(first)}</h1>",
        *map(_paragraph, others),
        _paragraph(title, "aside"),
        *_plan(shown),
        *_map(problem, shown, ranking),
        *itertools.chain(*sections),
        *(_attack(shown) if shown.budget < math.inf else []),
        f"<h2>Units and assumptions</h2><ul>{points}</ul>",
        _paragraph(method, "aside"),
        _paragraph(
            "The tables fit this case; their rows were not solved again." * bool(tables), "aside"
        ),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(filter(None, parts)))
