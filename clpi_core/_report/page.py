"""The report: one HTML page that needs nothing else."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections.abc import Callable
from typing import Any

from clpi_core._checking.verify import verify
from clpi_core._model import summary
from clpi_core._model.problem import Problem
from clpi_core._model.result import Result
from clpi_core._report import charts
from clpi_core._report.canvas import offscreen_axes, require_matplotlib
from clpi_core._report.network_map import plot_network
from clpi_core._support.files import PathLike, require_writable, write_text
from clpi_core._support.text import count, number, printable

_MOST_ROWS = 1000
_OPEN_ROWS = 15
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #22303c; background: #fff;
       max-width: 920px; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.7rem; line-height: 1.25; margin: .2rem 0 .6rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #c9d0d6; }
img { display: block; max-width: 100%; margin: auto; }
table { border-collapse: collapse; width: 100%; font-size: .9rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #e8ebee; }
th:first-child, td:first-child { text-align: left; overflow-wrap: anywhere; }
summary { cursor: pointer; margin: .5rem 0; }
.aside { color: #5b6874; font-size: .9rem; }
"""


def _figure(draw: Callable[[Any], Any], height: float, description: str) -> str:
    """As an image, a figure can run nothing, and its ids cannot clash with another's."""
    ax, out = offscreen_axes(9, height), io.BytesIO()
    draw(ax)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have the full labels.
        ax.figure.savefig(out, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None})
    content = base64.b64encode(out.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'


def _table(listing: summary.Listing, noun: str) -> str:
    state = " open" if len(listing.rows) <= _OPEN_ROWS else ""
    heading = f"<summary>Table of {count(len(listing.rows), noun)}</summary>"
    return f"<details{state}>{heading}{summary.html_table(listing)}</details>"


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{html.escape(printable(text))}</p>' if text else ""


def _sections(problem: Problem, result: Result) -> list[str]:
    noun, pairs = summary.element_noun(result), len(result.pairs)
    bars = charts.height_for(min(len(result.allocation), charts.MOST_BARS))
    rows = charts.height_for(min(pairs, charts.MOST_PAIRS) + 1)
    ranking = [
        f"<h2>The {noun}s that take the most</h2>",
        _figure(lambda ax: charts.plot_ranking(result, ax), bars, "The largest budgets"),
        _table(summary.ranked_elements(result, _MOST_ROWS), noun),
    ]
    cut_short = f"The chart shows the first {charts.MOST_PAIRS} of {pairs:,} pairs."
    return [
        "<h2>Where the budget lands</h2>",
        _figure(lambda ax: plot_network(problem, result, ax), 8, "The network and its budget"),
        *(ranking if result.allocation else []),
        "<h2>Each pair before and after</h2>",
        _figure(lambda ax: charts.plot_pairs(result, ax), rows, "The distances of the pairs"),
        _paragraph(cut_short if pairs > charts.MOST_PAIRS else "", "aside"),
        _table(summary.pair_distances(result, _MOST_ROWS), "pair"),
        "<h2>How budget and bound closed</h2>",
        _figure(lambda ax: charts.plot_convergence(result, ax), 3.2, "Budget and bound over time"),
    ]


def report(problem: Problem, result: Result, path: PathLike, *, title: str = "") -> None:
    """Check a result against its problem, and write it as one HTML page that opens offline."""
    require_matplotlib()
    require_writable(path)
    verdict, solver = verify(problem, result), result.solver
    method = (
        f"Solved with {solver.get('tb_chosen', '?')} and {solver.get('cpl_chosen', '?')}, seed "
        f"{solver.get('seed', '?')}. The allocation, the distances and a lower bound of "
        f"{number(verdict.checked_bound)} were checked again for this page."
    )
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(printable(title or 'clpi report'))}</title>",
        f"<style>{_STYLE}</style></head><body>",
        f"<h1>{html.escape(summary.finding(result))}</h1>",
        _paragraph(summary.proof(result)),
        _paragraph(summary.how_far(result)),
        _paragraph(title, "aside"),
        *_sections(problem, result),
        _paragraph(" ".join([method, *verdict.notes]), "aside"),
        "</body></html>\n",
    ]
    write_text(path, "\n".join(filter(None, parts)))
