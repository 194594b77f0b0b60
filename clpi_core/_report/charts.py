"""The charts of a result and of a sweep. Each takes optional matplotlib axes and returns them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._measures.lookup import measure_of_answer
from clpi_core._questions.tables.curves import swept_key, swept_quantity
from clpi_core._questions.tables.words import ranking
from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.pair_table import PairTable
from clpi_core._report.canvas import (
    AS_TEXT,
    FAINT,
    INK,
    PAIR,
    PLANNED,
    PROVEN,
    RISE,
    SPENT,
    axes,
    legend_above,
    shortened,
    spell_ticks,
)
from clpi_core._results.result import Result
from clpi_core._support.text import number, rounded
from clpi_core._support.units import Units, length_heading

MOST_BARS = 15
MOST_PAIRS = 50


def height_for(rows: int) -> float:
    return 1.0 + 0.22 * max(rows, 2)


def _name_rows(ax: Any, names: list[str]) -> None:
    most = 44 if ax.figure.get_figwidth() > 5 else 22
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
        ax = axes(ax, 9, height_for(min(len(result), most)))
        first = result[:most]
        if first:
            names = [row[0] for row in ranking(first, True, most, Units()).rows]
            plot_rises(first, names, ax, Units())
        return ax
    rows = result.allocation[:most]
    ax = axes(ax, 9, height_for(len(rows)))
    bars = ax.barh(range(len(rows)), [row["budget"] for row in rows], color=SPENT)
    ax.bar_label(bars, [rounded(row["budget"]) for row in rows], padding=3, fontsize=9)
    _name_rows(ax, [summary.element_name(result, row) for row in rows])
    ax.set_xlabel(summary.units(result).budget.heading("budget"), **AS_TEXT)
    ax.margins(x=0.08)
    return ax


def plot_rises(rows: Sequence[Mapping[str, Any]], names: list[str], ax: Any, units: Units) -> None:
    """Bars for the first rows of `rank`, with the span that their bounds leave open."""
    if "rise" in rows[0]:
        keys = ("rise", "rise_low", "rise_high")
        colour = RISE
        heading = "rise in the least budget"
    else:  # A ranking of pairs.
        keys = ("budget", "lower_bound", "budget")
        colour = PAIR
        heading = "least budget"
    figures = np.array([[row[key] for row in rows] for key in keys])
    # An infinite figure is drawn a little longer than the longest finite one.
    longest = 1.15 * figures[np.isfinite(figures)].max(initial=1e-9)
    value, low, high = np.minimum(figures, longest)
    ax = axes(ax, 9, height_for(len(rows)))
    y = np.arange(len(rows))
    ax.barh(y, value, color=colour)
    ax.hlines(y, low, high, color=INK)
    for row, (end, figure) in enumerate(zip(high, figures[0], strict=True)):
        label = "out of reach" if figure == math.inf else rounded(figure)
        ax.annotate(label, (end, row), (3, 0), textcoords="offset points", va="center", fontsize=9)
    _name_rows(ax, names)
    ax.set_xlabel(units.budget.heading(heading), **AS_TEXT)
    ax.margins(x=0.15)


def plot_pairs(result: Result, ax: Any = None, *, most: int = MOST_PAIRS) -> Any:
    """Each pair's distance or flow before and after, and its goal. An arrow is for infinity."""
    drawing = measure_of_answer(result).drawing
    chart = drawing.pair_chart(result, drawing.leading_pairs(result, most))
    ax = axes(ax, 9, height_for(len(chart.names) + 1))
    before, after, goal = chart.values
    edge = 1.08 * chart.values[np.isfinite(chart.values)].max(initial=1e-300)
    y = np.arange(len(chart.names))
    ax.hlines(y, np.minimum(before, edge), np.minimum(after, edge), color=FAINT, linewidth=2)
    ax.plot(before, y, "o", color=PAIR, markersize=5, label="before")
    ax.plot(after, y, "o", color=SPENT, markersize=5, label="after")
    ax.plot(goal, y, "|", color=INK, markersize=11, label=chart.goal)
    endless = y[np.isinf(after)]
    if len(endless):
        ax.plot(np.full(len(endless), edge), endless, ">", color=SPENT, label=chart.infinite)
    _name_rows(ax, chart.names)
    ax.set_xlabel(chart.axis, **AS_TEXT)
    ax.set_xlim(left=0)
    legend_above(ax)
    return ax


def plot_trip_lengths(outcomes: Mapping[str, Answer], baseline: str, ax: Any) -> None:
    """The share of demand within each length. Trips with no route keep a curve below 100%.

    `outcomes` are by their labels: one event, or one without a plan and with it.
    """
    result = next(iter(outcomes.values()))
    table = PairTable.of(result.pairs)
    ax = axes(ax, 9, 3.4)
    demand = table.demands()
    threshold = result.solver.get("threshold")
    curves = [(table.before, PAIR, baseline)]
    for (label, outcome), colour in zip(outcomes.items(), (SPENT, PLANNED), strict=False):
        if label:
            curves.append((PairTable.of(outcome.pairs).after, colour, label))
    lengths = np.concatenate([values for values, _, _ in curves])
    lengths = lengths[np.isfinite(lengths)]
    longest = max(
        np.quantile(lengths, 0.99) if len(lengths) else 0.0,
        threshold if isinstance(threshold, float) else 0.0,
    )
    x = np.linspace(0, 1.05 * longest or 1.0, 400)
    for (values, colour, label), style in zip(curves, (":", "--", "-"), strict=False):
        within = np.cumsum(np.bincount(np.searchsorted(x, values), demand, len(x) + 1))[:-1]
        ax.plot(x, within / (demand.sum() or 1.0), style, color=colour, linewidth=2, label=label)
    if isinstance(threshold, float):
        ax.axvline(threshold, color=INK, linewidth=1, label="threshold")
    ax.set_xlabel(length_heading(summary.units(result)), **AS_TEXT)
    ax.set_ylabel(f"{summary.demand_noun(result)} within it", **AS_TEXT)
    ax.set(xlim=(0, x[-1]), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter("{x:.0%}")
    ax.xaxis.set_major_formatter(lambda value, _: number(value))
    ax.grid(color=FAINT, linewidth=0.5)
    legend_above(ax)


def _budget_and_bound(
    ax: Any,
    x: Any,
    budgets: Any,
    bounds: Any,
    labels: tuple[str, str] = ("budget", "proven lower bound"),
    **style: Any,
) -> None:
    budgets = np.array(budgets, dtype=float)
    bounds = np.array(bounds, dtype=float)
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
    if not history:
        history = [[0.0, result.budget, result.lower_bound]]
    start = [0.0, None, 0.0]  # No feasible budget is known yet.
    seconds, budgets, bounds = zip(start, *history, strict=True)
    _budget_and_bound(ax, seconds, budgets, bounds, drawstyle="steps-post", clip_on=False)
    ax.set_xlabel("seconds")
    ax.set_xlim(left=0)
    ax.legend(frameon=False, loc="lower right")
    return ax


def plot_sweep(
    points: Sequence[Mapping[str, Any]], ax: Any = None, *, xlabel: str | None = None
) -> Any:
    """The resilience curve, from the rows that `sweep` returns."""
    ax = draw_sweep(points, ax, Units())
    if xlabel is not None:
        ax.set_xlabel(xlabel)
    return ax


def _draw_funding(points: Sequence[Mapping[str, Any]], ax: Any, units: Units) -> Any:
    points = sorted(points, key=lambda row: row["spend"])
    spends = [row["spend"] for row in points]
    if "net_benefit" in points[0]:
        keys = "net_benefit", "upper_bound"
        ylabel = units.cost.heading("net benefit")
    else:
        keys = "reached", "lower_bound"
        name, unit = units.yearly(points[0]["of"])
        ylabel = unit.heading(name)
    found, bounds = ([row[key] for row in points] for key in keys)
    _budget_and_bound(ax, spends, found, bounds, ("best plan found", "proven limit"))
    ranked = [row["ranked_list"] for row in points]
    ax.plot(spends, ranked, "s:", color=PAIR, markersize=4, label="ranked list")
    ax.set_ylim(min(0.0, *ranked), 1.08 * max(*found, *bounds, *ranked) or 1.0)
    spell_ticks(ax.xaxis)
    ax.set_xlabel(units.cost.heading("to spend"), **AS_TEXT)
    ax.set_ylabel(ylabel, **AS_TEXT)
    legend_above(ax)
    return ax


def draw_sweep(points: Sequence[Mapping[str, Any]], ax: Any, units: Units) -> Any:
    ax = axes(ax, 7, 4.5)
    if swept_key(points) == "spend":
        return _draw_funding(points, ax, units)
    budget = units.budget.heading("budget")
    quantity = swept_quantity(points)
    budgets = [row["budget"] for row in points]
    if swept_key(points) == "budget":
        key = quantity.bound_key
        reached = [row["reached"] for row in points]
        bounds = [row[key] for row in points]
        labels = "worst attack found", f"proven {key.replace('_', ' ')}"
        _budget_and_bound(ax, budgets, reached, bounds, labels)
        spell_ticks(ax.xaxis, values=budgets)
        spell_ticks(ax.yaxis, is_share=quantity.is_share)
        xlabel = budget
        ylabel = quantity.titled(units)
    else:
        x = [row["threshold"] for row in points]
        bounds = [row["lower_bound"] for row in points]
        _budget_and_bound(ax, x, budgets, bounds)
        beyond = [
            at for at, each in zip(x, budgets, strict=True) if each is None or math.isnan(each)
        ]
        if beyond:
            top = ax.get_xaxis_transform()
            ax.plot(
                beyond, [0.97] * len(beyond), "x", color=INK, transform=top, label="out of reach"
            )
        spell_ticks(ax.xaxis, is_share=quantity.is_share)
        spell_ticks(ax.yaxis, values=budgets)
        xlabel = quantity.titled(units)
        ylabel = f"total {budget}"
    ax.set_xlabel(xlabel, **AS_TEXT)
    ax.set_ylabel(ylabel, **AS_TEXT)
    legend_above(ax)
    return ax
