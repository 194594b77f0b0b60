"""What the map marks on the network: each layer has its elements, and words for them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from clpi_core._graph.overlay import is_named_for_no_hazard
from clpi_core._measures.lookup import measure_of, measure_of_answer
from clpi_core._model.elements import Elements
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._questions.tables.words import added_harms
from clpi_core._records.answer import planned_elements
from clpi_core._records.plan import parts_of
from clpi_core._records.summary import Rows, capitalised
from clpi_core._report.layout import felt_budgets
from clpi_core._results.result import Result
from clpi_core._support.arrays import Ints
from clpi_core._support.text import printable
from clpi_core._support.units import Unit, Units


class Layer(NamedTuple):
    #: The script has a style for each.
    kind: str
    label: str
    #: By element: how heavily it is drawn, from 0 to 1, and what pointing at it says.
    marks: dict[int, tuple[float, str]]
    is_on: bool = True


def projects(instance: Instance, result: Result) -> list[list[int]]:
    """The elements of each entry of the plan."""
    takers = Takers(instance)
    own = own_elements(instance)
    found = []
    for part in [] if result.plan is None else parts_of(result.plan):
        if part and "lever" in part[0]:
            found.append(takers.members(takers.find(part[0])))
        else:
            found.append([own.find(row) for row in part])
    return found


def cut_elements(instance: Instance, result: Result) -> Ints:
    return measure_of_answer(result).drawing.cut(instance, result)


def _graded(kind: str, label: str, values: dict[int, float], note: str, unit: Unit) -> Layer:
    """A layer whose marks are as heavy as their share of the largest finite value."""
    most = max((value for value in values.values() if value < math.inf), default=0.0)
    marks = {e: (min(v / (most or 1.0), 1.0), f"{note}: {unit(v)}") for e, v in values.items()}
    is_graded = len({round(size, 2) for size, _ in marks.values()}) > 1
    return Layer(kind, f"{label}, up to {unit(most)}" if is_graded else label, marks)


def _hazards(instance: Instance) -> Iterator[Layer]:
    table = Elements(instance.own_graph, instance.elements.are_nodes).columns
    for hazard in instance.own_graph.overlays:
        if not hazard.is_hazard and is_named_for_no_hazard(hazard.name):
            continue
        values = np.nan_to_num(table.numbers_or_nan(hazard.name))
        name = printable(hazard.name)
        touched = {int(e): float(values[e]) for e in np.flatnonzero(values > 0)}
        yield _graded("hazard", f"Hazard: {name}", touched, name, Unit())


def _of_table(takers: Takers, rows: Rows, values: list[float]) -> dict[int, float]:
    """By element, the value of the first row that has it and whose value is positive."""
    found: dict[int, float] = {}
    for row, value in zip(rows, values, strict=True):
        if value > 0:
            for element in takers.members(takers.find(row)):
                found.setdefault(element, value)
    return found


def layers(
    own: Instance, attacked: Instance, result: Result, tables: Mapping[str, Rows]
) -> list[Layer]:
    """The layers, from the bottom up. A table's starts hidden if it would overlap another."""
    units = Units.of(own.words)
    takers = Takers(own)
    found = list(_hazards(own))
    is_alone = not (result.allocation or planned_elements(result))
    rows = tables.get("closures")
    if rows:
        measure = measure_of(own)
        note, kind_of_unit = measure.drawing.closure_figure
        unit = getattr(units, kind_of_unit)
        values = _of_table(takers, rows, added_harms(rows, own)[0])
        how = "closed alone"
        if event := rows[0].get("event") or rows[0].get("close"):
            how = f"closed too, during {printable(event)}"
            note = f"further {note}"
        layer = _graded("harm", f"{capitalised(how)}: {note}", values, f"{note} if {how}", unit)
        found.append(layer._replace(is_on=is_alone))
        is_alone = False
    rows = tables.get("ranking")
    if rows:
        values = _of_table(takers, rows, [row["rise"] for row in rows])
        layer = _graded("rise", "Worth hardening", values, "rise if hardened", units.budget)
        found.append(layer._replace(is_on=is_alone))
    cut = dict.fromkeys(cut_elements(own, result).tolist(), (1.0, "in the cut"))
    event = Event.of_rows(own, result.allocation)
    closed = dict.fromkeys(event.closed.tolist(), (1.0, "closed"))
    slowed = dict(zip(event.slowed.tolist(), event.factors.tolist(), strict=True))
    when = "" if result.risk is None else f" in {printable(result.risk.shown)}"
    elements, budgets = felt_budgets(attacked, result)
    felt = zip(elements.tolist(), budgets.tolist(), strict=True)
    spent = {element: budget for element, budget in felt if element not in closed}
    plan = {
        e: (1.0, f"project {at} of the plan")
        for at, project in enumerate(projects(own, result), 1)
        for e in project
    }
    note = "budget felt" if takers.noun == "lever" else "budget"
    label = "The attack that is left" if plan else "The attack"
    found += [
        Layer("cut", "The cut", cut),
        _graded("hazard", f"Slowed{when}", slowed, "slowed", Unit("times as long")),
        Layer("closed", f"Closed{when} even so" if plan else f"Closed{when}", closed),
        _graded("spent", label, spent, note, units.budget),
        Layer("plan", "The plan", plan),
    ]
    return [layer for layer in found if layer.marks]
