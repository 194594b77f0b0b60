"""The curve of a hazard's losses, and that of several plans."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from clpi_core._records.risk import Risk, size_of
from clpi_core._report.canvas import AS_TEXT, FAINT, PLANNED, SPENT, axes, legend_above, spell_ticks
from clpi_core._support.text import number
from clpi_core._support.units import Units


def has_curve(risk: Risk) -> bool:
    return sum("return_period" in event for event in risk.events) > 1


def _curve(events: list[dict[str, Any]]) -> tuple[list[float], list[float]]:
    """The chances, from 0 upwards, and the losses. Rarer events lose what the rarest does."""
    points = sorted(
        (1 / event["return_period"], size_of(event)) for event in events if "return_period" in event
    )
    return [0.0, *(chance for chance, _ in points)], [points[0][1], *(loss for _, loss in points)]


def plot_losses(risk: Risk, units: Units, ax: Any) -> None:
    """Each event's loss by its chance or, with no money, its mean delay times its days."""
    ax = axes(ax, 9, 3.4)
    years = [(risk.events, SPENT, "-", "")]
    if risk.built and risk.before is not None:
        years = [
            (risk.before["events"], SPENT, "--", "without the plan"),
            (risk.events, PLANNED, "-", "with the plan"),
        ]
    for events, colour, style, label in years:
        chances, losses = _curve(events)
        ax.fill_between(chances, losses, color=colour, alpha=0.12, linewidth=0)
        ax.plot(chances, losses, f"o{style}", color=colour, label=label, markevery=slice(1, None))
    ax.set_xlim(0, 1.1 * chances[-1])
    ax.set_ylim(min(0.0, ax.dataLim.y0), 1.15 * ax.dataLim.y1 or 1.0)
    _name_periods(ax, *_curve(years[0][0]))
    ax.set_xlabel("chance of such an event in a year")
    if risk.annual_loss is None:
        ax.set_ylabel(units.yearly("delay")[1].heading("delay in one event"), **AS_TEXT)
    else:
        ax.set_ylabel(units.cost.heading("loss in one event"), **AS_TEXT)
    spell_ticks(ax.xaxis, is_share=True)
    spell_ticks(ax.yaxis)
    ax.grid(color=FAINT, linewidth=0.5)
    if len(years) > 1:
        legend_above(ax)


def _name_periods(ax: Any, chances: list[float], losses: list[float]) -> None:
    """But for points that are too near to one that is named."""
    width, height = ax.get_xlim()[1], ax.get_ylim()[1]
    named: list[tuple[float, float]] = []
    for chance, loss in zip(chances[1:], losses[1:], strict=True):
        if all(abs(chance - x) > 0.3 * width or abs(loss - y) > 0.08 * height for x, y in named):
            named.append((chance, loss))
            period = f"{number(1 / chance)}-year"
            ax.annotate(period, (chance, loss), (4, 5), textcoords="offset points", fontsize=9)


def plot_plans(
    points: Mapping[str, tuple[float, float]], xlabel: str, ylabel: str, ax: Any, *, is_share: bool
) -> None:
    """By name, each plan's cost and what it achieves."""
    ax = axes(ax, 9, 3.4)
    ax.plot(*zip(*sorted(points.values()), strict=True), "o:", color=PLANNED, clip_on=False)
    for name, point in points.items():
        ax.annotate(name, point, (0, 7), textcoords="offset points", ha="center")
    ax.margins(0.12, 0.15)
    ax.set_ylim(bottom=min(0.0, ax.dataLim.y0))
    ax.set_xlabel(xlabel, **AS_TEXT)
    ax.set_ylabel(ylabel, **AS_TEXT)
    spell_ticks(ax.xaxis)
    spell_ticks(ax.yaxis, is_share=is_share)
    ax.grid(color=FAINT, linewidth=0.5)
