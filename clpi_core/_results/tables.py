"""A result's allocation and its pairs, as tables and as layers."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import Any

import numpy as np

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._graph.geo import geometry
from clpi_core._measures.lookup import measure_of_answer
from clpi_core._model.event import slowed_rows, split_rows
from clpi_core._model.instance import Instance
from clpi_core._records.answer import Answer, planned_elements
from clpi_core._records.pair_table import MOST_LISTED
from clpi_core._records.plan import Plan, parts_of
from clpi_core._results.features import require_places, write_layer
from clpi_core._support.files import PathLike, csv_text, is_for_gis, write_parts

_Table = tuple[list[str], list[dict[str, Any]]]


def allocation_table(answer: Answer) -> _Table:
    """The allocation's columns, and its rows with all of them."""
    closures, _ = split_rows(answer.allocation)
    columns = ["lever"] if answer.solver.get("levers") else []
    is_slowed = bool(slowed_rows(answer.allocation))
    if columns and not closures and not is_slowed:
        columns.append("budget")
    else:
        on_nodes = answer.solver.get("budget_on") == "nodes"
        columns += ["node"] if on_nodes else ["edge", "source", "target"]
        columns += ["budget", *measure_of_answer(answer).rows.changed_keys]
    if closures:
        columns.append("closed")
    if is_slowed:
        columns.append("slow")
    named = [*answer.allocation, *planned_elements(answer)]
    columns += [key for key in CAPTION_KEYS if any(key in row for row in named)]
    blank = dict.fromkeys(columns) | {"closed": False}
    return columns, [blank | row for row in answer.allocation]


def with_plan_rows(columns: list[str], rows: list[dict[str, Any]], plan: Plan) -> _Table:
    """With a row for each element of a plan too, whether or not the attack spends on it."""

    def name(row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(row.get(key) for key in ("edge", "node", "lever"))

    projects: dict[tuple[Any, ...], int] = {}
    names: dict[tuple[Any, ...], list[str]] = collections.defaultdict(list)
    for at, part in enumerate(parts_of(plan)):
        for row in part:
            projects.setdefault(name(row), at + 1)
            if plan.projects is not None:
                names[name(row)].append(plan.projects[at]["project"])
    attacked = set(map(name, rows))
    blank = dict.fromkeys(columns) | {"budget": 0.0, "closed": False}
    rows = rows + [blank | row for row in plan.elements if name(row) not in attacked]
    marked = [
        row | {"hardened": name(row) in projects, "project": projects.get(name(row))}
        for row in rows
    ]
    if plan.projects is None:
        return [*columns, "hardened", "project"], marked
    named = [row | {"project_name": "; ".join(names[name(row)]) or None} for row in marked]
    return [*columns, "hardened", "project", "project_name"], named


def write_pair_table(instance: Instance, answer: Answer, path: PathLike) -> None:
    """As a layer of origins if the name is that of a GIS file, and else as CSV."""
    if is_for_gis(path):
        _write_origins(instance, answer, path)
        return
    pairs = answer.pairs
    columns = list(pairs[0])

    def texts() -> Iterator[str]:
        yield csv_text(columns, [])
        for first in range(0, len(pairs), MOST_LISTED):
            _, _, rows = csv_text(columns, pairs[first : first + MOST_LISTED]).partition("\n")
            yield rows

    write_parts(path, (text.encode("utf-8", "backslashreplace") for text in texts()))


def _write_origins(instance: Instance, answer: Answer, path: PathLike) -> None:
    require_places(instance, path)
    nodes, rows = measure_of_answer(answer).rows.origins(instance, answer)
    points = np.asarray(geometry.coordinates(instance.own_graph))[nodes]
    shapes = [
        {"type": "Point", "coordinates": point.tolist()} if np.isfinite(point).all() else None
        for point in points
    ]
    write_layer(instance, list(rows[0]), rows, shapes, path, "origins")
