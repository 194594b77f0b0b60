"""What the map marks on the network: each layer has its elements, and words for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._model.elements import Elements
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._questions.tables.words import closure_harm
from clpi_core._report.layout import felt_budgets
from clpi_core._results import summary
from clpi_core._results.origins import origin_rows
from clpi_core._results.pair_table import PairTable
from clpi_core._results.result import Result, finding_of
from clpi_core._support.arrays import Ints
from clpi_core._support.text import printable, rounded
from clpi_core._support.units import Unit, Units

Rows = Sequence[Mapping[str, Any]]
_MOST_ORIGINS = 5000


class Layer(NamedTuple):
    #: The script has a style for each.
    kind: str
    label: str
    #: By element: how heavily it is drawn, from 0 to 1, and what pointing at it says.
    marks: dict[int, tuple[float, str]]
    is_on: bool = True


def projects(instance: Instance, result: Result) -> list[list[int]]:
    """The elements of each entry of the plan."""
    takers, own = Takers(instance), own_elements(instance)
    rows = finding_of(result).hardened
    return [takers.members(takers.find(row)) if "lever" in row else [own.find(row)] for row in rows]


def cut_elements(instance: Instance, result: Result) -> Ints:
    cuts = [each["cut"] for each in result.extras.get("flow", {}).get("after", [])]
    own = own_elements(instance)
    return np.unique(own.find_all({own.noun: name} for cut in cuts for name in cut))


def _graded(kind: str, label: str, values: dict[int, float], note: str, unit: Unit) -> Layer:
    most = max((value for value in values.values() if value < math.inf), default=0.0)
    marks = {e: (min(v / (most or 1.0), 1.0), f"{note}: {unit(v)}") for e, v in values.items()}
    is_graded = len({round(size, 2) for size, _ in marks.values()}) > 1
    return Layer(kind, label + f", up to {unit(most)}" * is_graded, marks)


def _hazards(instance: Instance) -> Iterator[Layer]:
    table = Elements(instance.own_graph, instance.elements.are_nodes).columns
    for hazard in instance.own_graph.hazards:
        values, name = np.nan_to_num(table.numbers_or_nan(hazard.column)), printable(hazard.column)
        touched = {int(e): float(values[e]) for e in np.flatnonzero(values > 0)}
        yield _graded("hazard", f"Hazard: {name}", touched, name, Unit())


def _of_table(takers: Takers, rows: Rows, values: list[float]) -> dict[int, float]:
    found: dict[int, float] = {}
    for row, value in zip(rows, values, strict=True):
        for element in takers.members(takers.find(row)) if value > 0 else ():
            found.setdefault(element, value)
    return found


def layers(
    own: Instance, attacked: Instance, result: Result, tables: Mapping[str, Rows]
) -> list[Layer]:
    """From the bottom up. Those of tables start off if they would print over another."""
    units, takers, found = Units.of(own.words), Takers(own), list(_hazards(own))
    is_alone = not (result.allocation or finding_of(result).hardened)
    if rows := tables.get("closures"):
        note, unit = ("flow lost", units.flow) if own.goal.flow else ("mean delay", units.length)
        values = _of_table(takers, rows, list(map(closure_harm, rows)))
        layer = _graded("harm", f"Closed alone: {note}", values, f"{note} if closed alone", unit)
        found.append(layer._replace(is_on=is_alone))
        is_alone = False
    if rows := tables.get("ranking"):
        values = _of_table(takers, rows, [row["rise"] for row in rows])
        layer = _graded("rise", "Worth hardening", values, "rise if hardened", units.budget)
        found.append(layer._replace(is_on=is_alone))
    cut = dict.fromkeys(cut_elements(own, result).tolist(), (1.0, "in the cut"))
    closed = dict.fromkeys(Event.of_rows(own, result.allocation).closed.tolist(), (1.0, "closed"))
    felt = zip(*(each.tolist() for each in felt_budgets(attacked, result)), strict=True)
    spent = {element: budget for element, budget in felt if element not in closed}
    plan = {
        e: (1.0, f"project {at} of the plan")
        for at, project in enumerate(projects(own, result), 1)
        for e in project
    }
    note = "budget felt" if takers.noun == "lever" else "budget"
    label = "The attack" + " that is left" * bool(plan)
    found += [
        Layer("cut", "The cut", cut),
        Layer("closed", "Closed" + " even so" * bool(plan), closed),
        _graded("spent", label, spent, note, units.budget),
        Layer("plan", "The plan", plan),
    ]
    return [layer for layer in found if layer.marks]


def origins(instance: Instance, result: Result) -> list[tuple[int, float, str, str, str]]:
    """Each origin's node, its share of the largest demand, its state, its name and its figures."""
    if "flow" in result.extras or not ("harm" in result.extras or instance.has_sets):
        return []
    table, units = PairTable.of(result.pairs), summary.units(result)
    nodes, rows = origin_rows(instance, table, result.solver.get("epsilon", 0.0))
    today = origin_rows(
        instance, attrs.evolve(table, after=table.before), result.solver.get("epsilon", 0.0)
    )[1]
    most, found = max(row["demand"] for row in rows) or 1.0, []
    for node, row, was in zip(nodes, rows, today, strict=True):
        half = row["demand"] / 2
        state = next(
            state
            for state, holds in (
                (
                    "already",
                    was["past"] > half and (row["cut_off"] <= half or was["cut_off"] > half),
                ),
                ("cut", row["cut_off"] > half),
                ("past", row["past"] > half),
                (
                    "delayed",
                    row["delay"] > 1e-9 * row["distance_before"] or row["past"] > was["past"],
                ),
                ("unharmed", True),
            )
            if holds
        )
        before, after = (
            units.length(row[f"distance_{w}"]).replace("unlimited", "no route")
            for w in ("before", "after")
        )
        demand = f"{summary.demand_noun(result)}: {rounded(row['demand'])}"
        figures = f"{demand}\n{before} before, {after} after"
        if instance.has_sets:
            figures += f"\n{summary.trip_name(row | {'member': None})}"
        found.append(
            (
                node,
                round(row["demand"] / most, 3),
                state,
                printable(row.get("member") or ""),
                figures,
            )
        )
    return sorted(found, key=lambda origin: -origin[1])[:_MOST_ORIGINS]
