"""The network, with the budget drawn on it."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._measures.lookup import measure_of_answer
from clpi_core._model.credit import OSM_CREDIT, is_from_osm
from clpi_core._model.event import own_elements, split_rows
from clpi_core._model.instance import Instance
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._report.canvas import (
    AS_TEXT,
    FAINT,
    INK,
    PAIR,
    PLANNED,
    RISE,
    SPENT,
    axes,
    shortened,
)
from clpi_core._report.layout import felt_budgets, is_in_degrees, nodes_of, plan_parts, positions
from clpi_core._results.result import Result
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.text import printable
from clpi_core._support.units import Units

_MOST_VECTOR_LINES = 3000
_MOST_LABELS = 30
_LABEL_POINTS = 9


def plot_network(problem: Problem, result: Result, ax: Any = None) -> Any:
    """Draw the network with its elements weighted by budget, and the pairs and any plan marked.

    It uses the nodes' `x` and `y` (or `lon` and `lat`, or `pos`). A network that has none is laid
    out, and only the part that matters if it is large. Returns the matplotlib axes.
    """
    instance = instance_of(problem)
    ax = axes(ax, 9, 8)
    sources, targets = instance.own_ends()
    points, is_mapped = positions(instance, result)
    elements, budgets = felt_budgets(instance, result)
    matters = np.concatenate([nodes_of(instance, elements), sources, targets])
    is_large = len(instance.own_graph.tails) > _MOST_VECTOR_LINES
    corners = _frame(ax, points[matters] if is_mapped and is_large else points, is_mapped)
    _draw_edges(ax, instance, points, corners)
    closed = own_elements(instance).find_all(split_rows(result.allocation)[0])
    is_spent = ~np.isin(elements, closed)
    _draw_budget(ax, instance, points, elements[is_spent], budgets[is_spent])
    _draw_marked(ax, instance, points, closed, INK, "closed")
    cut = np.setdiff1d(measure_of_answer(result).drawing.cut(instance, result), elements)
    _draw_marked(ax, instance, points, cut, RISE, "rest of the cut")
    plan = np.array([each for project in plan_parts(instance, result) for each in project], int)
    _draw_marked(ax, instance, points, plan, PLANNED, "in the plan")
    _draw_ends(ax, points, sources, targets)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)
    ax.set_title(printable(instance.words.get("title", "")), color=INK, **AS_TEXT)
    if is_from_osm(instance):
        ax.text(1, 0, OSM_CREDIT, transform=ax.transAxes, ha="right", fontsize=7, color=INK)
    if not is_mapped:
        shown = int(np.isfinite(points[:, 0]).sum())
        count = len(points)
        part = f"; the {shown:,} of {count:,} nodes that matter most" if shown < count else ""
        ax.set_title(f"No coordinates: laid out by hops{part}", fontsize=10, color=INK, loc="left")
    few_pairs = len(sources) <= _MOST_LABELS // 2
    named = [*sources, *targets] if few_pairs else []
    _label(ax, instance, points, [*named, *nodes_of(instance, elements)[:_MOST_LABELS]])
    return ax


def _frame(ax: Any, points: Floats, is_mapped: bool) -> tuple[Floats, Floats]:
    low = np.nanmin(points, axis=0)
    high = np.nanmax(points, axis=0)
    margin = 0.06 * ((high - low).max() or 1.0)
    low = low - margin
    high = high + margin
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    # A degree of longitude is shorter than one of latitude.
    is_degrees = is_mapped and is_in_degrees(points)
    ax.set_aspect(1 / np.cos(np.radians((low[1] + high[1]) / 2)) if is_degrees else 1.0)
    ax.set_axis_off()
    return low, high


def _segments(instance: Instance, points: Floats, edges: Any) -> Floats:
    graph = instance.own_graph
    return np.stack([points[graph.tails[edges]], points[graph.heads[edges]]], axis=1)


def _draw_edges(
    ax: Any, instance: Instance, points: Floats, corners: tuple[Floats, Floats]
) -> None:
    from matplotlib.collections import LineCollection

    segments = _segments(instance, points, slice(len(instance.own_graph.without_access().tails)))
    is_seen = np.any(((segments >= corners[0]) & (segments <= corners[1])).all(axis=2), axis=1)
    segments = segments[is_seen & np.isfinite(segments).all(axis=(1, 2))]
    is_dense = len(segments) > _MOST_VECTOR_LINES
    width = 0.35 if is_dense else 0.9
    ax.add_collection(
        LineCollection(list(segments), colors=FAINT, linewidths=width, rasterized=is_dense)
    )


def _draw_ends(ax: Any, points: Floats, sources: Ints, targets: Ints) -> None:
    def draw(nodes: Ints, area: float, marker: str, fill: str, label: str) -> None:
        x, y = points[np.unique(nodes)].T
        ax.scatter(
            x,
            y,
            area,
            marker=marker,
            label=label,
            zorder=4,
            facecolors=fill,
            edgecolors=PAIR,
            linewidths=1.2,
        )

    area = 45 if len(sources) <= 20 else 20
    draw(sources, area, "o", PAIR, "source")
    draw(targets, 1.5 * area, "s", "none", "target")


def _draw_budget(
    ax: Any, instance: Instance, points: Floats, elements: Ints, budgets: Floats
) -> None:
    from matplotlib.collections import LineCollection

    if not len(elements):
        return
    largest = budgets.max()
    is_dense = len(elements) > _MOST_VECTOR_LINES
    style = {"zorder": 3, "alpha": 0.85, "rasterized": is_dense}
    if instance.elements.are_nodes:
        ax.scatter(*points[elements].T, 8 + 400 * budgets / largest, SPENT, linewidths=0, **style)
    else:
        segments = list(_segments(instance, points, elements))
        widths = 1 + 7 * budgets / largest
        ax.add_collection(
            LineCollection(segments, colors=SPENT, linewidths=widths, capstyle="round", **style)
        )
    for share in (1.0, 0.25):
        label = f"budget {Units.of(instance.words).budget(largest * share)}".replace("$", r"\$")
        if instance.elements.are_nodes:
            ax.scatter([], [], 8 + 400 * share, SPENT, linewidths=0, alpha=0.85, label=label)
        else:
            ax.plot([], [], color=SPENT, linewidth=1 + 7 * share, alpha=0.85, label=label)


def _draw_marked(
    ax: Any, instance: Instance, points: Floats, elements: Ints, colour: str, label: str
) -> None:
    from matplotlib.collections import LineCollection

    if not len(elements):
        return
    if instance.elements.are_nodes:
        ax.scatter(*points[elements].T, 60, colour, marker="D", label=label, zorder=3.5)
    else:
        segments = list(_segments(instance, points, elements))
        ax.add_collection(
            LineCollection(segments, colors=colour, linewidths=3, label=label, zorder=3.5)
        )


def _label(ax: Any, instance: Instance, points: Floats, nodes: list[int]) -> None:
    """Name nodes in order of importance, skipping any that would cover an earlier name."""
    from matplotlib.patheffects import withStroke

    ax.apply_aspect()
    taken: list[tuple[float, float, float]] = []
    for node in dict.fromkeys(nodes):
        text = shortened(printable(instance.own_graph.labels[node]), 20)
        x, y = ax.transData.transform(points[node]) * 72 / ax.figure.dpi
        half = 0.32 * _LABEL_POINTS * len(text) + 2
        covers = any(
            abs(x - u) < half + w and abs(y - v) < 1.3 * _LABEL_POINTS for u, v, w in taken
        )
        if np.isfinite(x + y) and not covers:
            taken.append((x, y, half))
            halo = [withStroke(linewidth=2.5, foreground="white")]
            ax.annotate(
                text,
                points[node],
                fontsize=_LABEL_POINTS,
                color=INK,
                path_effects=halo,
                xytext=(0, 7),
                textcoords="offset points",
                ha="center",
                zorder=5,
                **AS_TEXT,
            )
