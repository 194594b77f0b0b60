"""The charts of a result and of a sweep. Each takes optional matplotlib axes and returns them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._report.canvas import AS_TEXT, FAINT, INK, PAIR, PROVEN, RISE, SPENT, axes, shortened
from clpi_core._results import summary
from clpi_core._results.result import Result
from clpi_core._studies.tables.words import ranking, swept_key
from clpi_core._support.text import number

MOST_BARS, MOST_PAIRS = 15, 50


def height_for(rows: int) -> float:
    return 1.0 + 0.22 * max(rows, 2)


def _name_rows(ax: Any, names: list[str]) -> None:
    most = 34 if ax.figure.get_figwidth() > 5 else 20
    ax.set_yticks(
        range(len(names)), [shortened(name, most) for name in names], fontsize=9, **AS_TEXT
    )
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="x", color=FAINT, linewidth=0.5)


def plot_ranking(
    result: Result | Sequence[Mapping[str, Any]], ax: Any = None, *, most: int = MOST_BARS
) -> Any:
    """Bars for the elements that take the most budget, or for the first rows of `rank`."""
    if not isinstance(result, Result):
        ax, first = axes(ax, 9, height_for(min(len(result), most))), result[:most]
        if first:
            plot_rises(first, [row[0] for row in ranking(first, True, most).rows], ax)
        return ax
    rows = result.allocation[:most]
    ax = axes(ax, 9, height_for(len(rows)))
    bars = ax.barh(range(len(rows)), [row["budget"] for row in rows], color=SPENT)
    ax.bar_label(
        bars, [number(float(f"{row['budget']:.4g}")) for row in rows], padding=3, fontsize=9
    )
    _name_rows(ax, [summary.element_name(result, row) for row in rows])
    ax.set_xlabel("budget")
    ax.margins(x=0.08)
    return ax


def plot_rises(rows: Sequence[Mapping[str, Any]], names: list[str], ax: Any) -> None:
    """Bars for the first rows of `rank`, with the span that their bounds leave open."""
    is_of_pairs = "rise" not in rows[0]
    keys = ("budget", "lower_bound", "budget") if is_of_pairs else ("rise", "rise_low", "rise_high")
    figures = np.array([[row[key] for row in rows] for key in keys])
    value, low, high = np.minimum(figures, 1.15 * figures[np.isfinite(figures)].max(initial=1e-9))
    ax, y = axes(ax, 9, height_for(len(rows))), np.arange(len(rows))
    ax.barh(y, value, color=PAIR if is_of_pairs else RISE)
    ax.hlines(y, low, high, color=INK)
    for row, (end, figure) in enumerate(zip(high, figures[0], strict=True)):
        label = "out of reach" if figure == math.inf else number(float(f"{figure:.4g}"))
        ax.annotate(label, (end, row), (3, 0), textcoords="offset points", va="center", fontsize=9)
    _name_rows(ax, names)
    ax.set_xlabel("least budget" if is_of_pairs else "rise in the least budget")
    ax.margins(x=0.15)


def plot_pairs(result: Result, ax: Any = None, *, most: int = MOST_PAIRS) -> Any:
    """Each pair's distance before and after, and its threshold. An arrow marks a pair cut apart."""
    rows = [result.pairs[pair] for pair in summary.leading_pairs(result, most)]
    ax = axes(ax, 9, height_for(len(rows) + 1))
    keys = ("distance_before", "distance_after", "threshold")
    before, after, threshold = lengths = np.array([[row[key] for row in rows] for key in keys])
    edge, y = 1.08 * lengths[np.isfinite(lengths)].max(initial=1e-300), np.arange(len(rows))
    ax.hlines(y, np.minimum(before, edge), np.minimum(after, edge), color=FAINT, linewidth=2)
    ax.plot(before, y, "o", color=PAIR, markersize=5, label="before")
    ax.plot(after, y, "o", color=SPENT, markersize=5, label="after")
    ax.plot(threshold, y, "|", color=INK, markersize=11, label="threshold")
    if np.isinf(after).any():
        cut = y[np.isinf(after)]
        ax.plot(np.full(len(cut), edge), cut, ">", color=SPENT, label="no route")
    _name_rows(ax, [summary.pair_name(row) for row in rows])
    ax.set_xlabel("distance")
    ax.set_xlim(left=0)
    columns = 4 if ax.figure.get_figwidth() > 5 else 2
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False)
    return ax


def _budget_and_bound(
    ax: Any,
    x: Any,
    budgets: Any,
    bounds: Any,
    labels: tuple[str, str] = ("budget", "proven lower bound"),
    **style: Any,
) -> None:
    budgets, bounds = (np.array(values, dtype=float) for values in (budgets, bounds))
    ax.plot(x, budgets, "o-", color=SPENT, markersize=6, label=labels[0], **style)
    ax.plot(x, bounds, ".--", color=PROVEN, label=labels[1], **style)
    ax.set_ylabel("total budget")
    ax.set_ylim(0, 1.08 * np.nanmax([*budgets, *bounds, 0.0]) or 1.0)
    ax.yaxis.set_major_formatter(lambda value, _: number(value))
    ax.grid(color=FAINT, linewidth=0.5)


def plot_convergence(result: Result, ax: Any = None) -> Any:
    """How the best feasible budget and the lower bound closed over the run."""
    ax = axes(ax, 9, 3.2)
    history = [row for row in result.stats.get("history", []) if len(row) == 3]
    seconds, budgets, bounds = zip(
        [0.0, None, 0.0], *history or [[0.0, result.budget, result.lower_bound]], strict=True
    )
    _budget_and_bound(ax, seconds, budgets, bounds, drawstyle="steps-post", clip_on=False)
    ax.set_xlabel("seconds")
    ax.set_xlim(left=0)
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_sweep(
    points: Sequence[Mapping[str, Any]], ax: Any = None, *, xlabel: str | None = None
) -> Any:
    """The resilience curve, from the rows that `sweep` returns."""
    ax = axes(ax, 7, 4.5)
    if swept_key(points) == "budget":
        x, reached, upper = (
            [row[k] for row in points] for k in ("budget", "reached", "upper_bound")
        )
        _budget_and_bound(ax, x, reached, upper, ("worst attack found", "proven upper bound"))
        ax.set(ylabel=points[0]["of"], xlabel=xlabel or "budget")
        ax.legend(frameon=False, loc="upper left")
        return ax
    x, budgets, bounds = (
        [row[key] for row in points] for key in ("threshold", "budget", "lower_bound")
    )
    _budget_and_bound(ax, x, budgets, bounds)
    beyond = [
        row["threshold"] for row in points if row["budget"] is None or math.isnan(row["budget"])
    ]
    if beyond:
        top = ax.get_xaxis_transform()
        ax.plot(beyond, [0.97] * len(beyond), "x", color=INK, transform=top, label="out of reach")
    ax.set_xlabel(swept_key(points) if xlabel is None else xlabel)
    ax.legend(frameon=False, loc="upper left")
    return ax
