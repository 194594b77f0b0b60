"""What the map marks on the network in each scene."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clpi_core._measures.lookup import measure_of
from clpi_core._model.elements import Elements
from clpi_core._model.event import NO_EVENT
from clpi_core._model.takers import Takers
from clpi_core._questions.tables.words import added_harms, with_projects
from clpi_core._records.summary import Rows, capitalised
from clpi_core._report.scenes import Scene, Scenes
from clpi_core._report.study import Study
from clpi_core._report.table_fit import Fitted
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.text import printable
from clpi_core._support.units import Unit, Units

#: The kinds of layer, from the least important to the most. The style sheet has a class for each.
KINDS = ("hazard", "slowed", "cut", "queue", "shorter", "harm", "rise", "closed", "spent", "plan")
# These keep a country's page near ten megabytes.
_MOST_MARKS = 90_000
_MOST_IN_A_SCENE = 60_000
# A queue that changes by less than this share of the greatest change is not marked.
_LEAST_QUEUE = 0.05


class Layer(NamedTuple):
    """What one switch of the map shows."""

    kind: str
    label: str
    #: What pointing at one of its marks says, before any value.
    note: str
    #: That of its values. With None it has no values, and all its marks are alike.
    unit: Unit | None = None
    is_on: bool = True


class Marks(NamedTuple):
    layer: Layer
    elements: Ints
    values: Floats
    #: The positions of the scenes that have them.
    scenes: tuple[int, ...] = ()


def _alike(layer: Layer, elements: Ints | list[int]) -> Marks:
    return Marks(layer, np.array(elements, np.int64), np.ones(len(elements)))


def _above(layer: Layer, values: Floats, least: float = 0.0) -> Marks:
    """`values` has one for every element."""
    elements = np.flatnonzero(values > least)
    return Marks(layer, elements, values[elements])


def _hazards(scene: Scene) -> Iterator[Marks]:
    source = scene.threat.source
    if source is not None:
        yield Marks(
            Layer("hazard", "Within the event", "depth", Unit()), source.links, source.depths
        )
        return
    instance = scene.instance
    table = Elements(instance.own_graph, instance.elements.are_nodes).columns
    for overlay in scene.threat.overlays:
        name = printable(overlay.name)
        layer = Layer("hazard", f"Hazard: {name}", name, Unit())
        yield _above(layer, np.nan_to_num(table.numbers_or_nan(overlay.name)))


def _queues(scene: Scene, scenes: Scenes) -> Iterator[Marks]:
    """Where the queues differ from today's or, if the plan opens links, from those with no plan."""
    drawing = scene.drawing
    queues = drawing.queues(scene.instance, scene.outcome, scene.event)
    if queues is None:
        return
    length = Units.of(scene.instance.words).length
    base, than = NO_EVENT, "than today"
    if not drawing.starts_from_today(scene.outcome):
        plain = scenes.find(scene.threat, None)
        base, than = scene.event if plain is None else plain.event, "than with no plan"
    if base is scene.event or not (base.is_any or scene.event.is_any):
        longest = queues.max(axis=0)
        yield _above(
            Layer("queue", "Queues", "queue", length), longest, _LEAST_QUEUE * longest.max()
        )
        return
    usual = drawing.queues(scene.instance, scene.outcome, base)
    assert usual is not None
    change = queues - usual
    change[:, scene.event.closed] = 0.0
    growth = np.where(
        change.max(axis=0) >= -change.min(axis=0), change.max(axis=0), change.min(axis=0)
    )
    least = max(_LEAST_QUEUE * np.abs(growth).max(), 1e-6 * queues.max())
    for kind, word, values in (("queue", "longer", growth), ("shorter", "shorter", -growth)):
        layer = Layer(kind, f"Queues {word} {than}", f"queue {word} {than} by", length)
        yield _above(layer, values, least)


def _of_scene(scene: Scene, scenes: Scenes) -> Iterator[Marks]:
    instance, event = scene.instance, scene.event
    takers = Takers(instance)
    yield from _hazards(scene)
    yield Marks(
        Layer("slowed", "Slowed", "slowed to", Unit("times as long")), event.slowed, event.factors
    )
    yield _alike(Layer("cut", "The cut", "in the cut"), scene.drawing.cut(instance, scene.outcome))
    yield from _queues(scene, scenes)
    yield _alike(Layer("closed", "Closed", "closed"), event.closed)
    note = "budget felt" if takers.noun == "lever" else "budget"
    attack = Layer("spent", "The attack", note, Units.of(instance.words).budget)
    yield Marks(attack, *takers.own_felt(event.takers, event.spent))
    if scene.plan is not None:
        built = dict.fromkeys(element for work in scene.plan.works for element in work.elements)
        yield _alike(Layer("plan", "The plan", ""), list(built))


def _of_rows(layer: Layer, takers: Takers, rows: Rows, values: list[float]) -> Marks:
    """For each element, the value of the first row that has it and whose value is positive."""
    found: dict[int, float] = {}
    for row, value in zip(rows, values, strict=True):
        if value > 0:
            for element in takers.members(takers.find(row)):
                found.setdefault(element, value)
    return Marks(layer, np.array(list(found), np.int64), np.array(list(found.values()), float))


def _of_table(fit: Fitted, *, is_on: bool, is_alone: bool, has_plans: bool) -> Marks:
    instance, rows = fit.instance, fit.table.rows
    units = Units.of(instance.words)
    source = "" if is_alone else f" ({printable(fit.table.name)})"
    if fit.table.kind == "ranking":
        layer = Layer("rise", f"Worth hardening{source}", "rise if hardened", units.budget, is_on)
        return _of_rows(layer, Takers(instance), rows, [row["rise"] for row in rows])
    note, kind_of_unit = measure_of(instance).drawing.closure_figure
    how = "closed alone"
    if event := rows[0].get("event") or rows[0].get("close"):
        how = f"closed too, during {printable(event)}"
        note = f"further {note}"
    if rows[0].get("built"):
        how += f", {with_projects(rows[0], instance)}"
    elif has_plans and event:
        how += ", with no plan"
    label = f"{capitalised(how)}{source}: {note}"
    layer = Layer("harm", label, f"{note} if {how}", getattr(units, kind_of_unit), is_on)
    return _of_rows(layer, Takers(instance), rows, added_harms(rows, instance)[0])


def _of_tables(study: Study, scenes: Scenes) -> Iterator[Marks]:
    """A table's layer starts hidden if it would overlap another."""
    first = scenes.first
    is_on = not study.entries or not (first.event.is_any or first.plan)
    drawn = [fit for fit in study.tables if fit.table.kind in ("closures", "ranking")]
    kinds = [fit.table.kind for fit in drawn]
    for fit in drawn:
        if fit.table.rows:
            is_alone = kinds.count(fit.table.kind) == 1
            yield _of_table(fit, is_on=is_on, is_alone=is_alone, has_plans=bool(scenes.plans))
            is_on = False


def _largest(marks: Marks, room: int) -> Marks:
    """Those that there is room for, largest first."""
    # Files are often in order of place, and the first of equals would be of one region.
    lots = marks.elements * 2654435761 % 2**32 if len(marks.elements) > room else marks.elements
    kept = np.lexsort((lots, -marks.values))[:room]
    return marks._replace(elements=marks.elements[kept], values=marks.values[kept])


class Marking:
    """All the marks of a map. Those that several scenes share are there once."""

    def __init__(self, study: Study, scenes: Scenes) -> None:
        self._found: dict[tuple[Layer, bytes, bytes], Marks] = {}
        #: For each layer, its greatest finite value, and the most marks that it has in a scene.
        self._greatest: dict[Layer, float] = {}
        self._most: dict[Layer, tuple[int, int]] = {}
        of_tables = list(_of_tables(study, scenes))
        share = min(_MOST_MARKS // (len(scenes.all) + len(of_tables)), _MOST_IN_A_SCENE)
        for marks in of_tables:
            self._add(marks, share, tuple(range(len(scenes.all))))
        for at, scene in enumerate(scenes.all):
            room = share
            for marks in reversed(list(_of_scene(scene, scenes))):  # The most important come first.
                room -= self._add(marks, max(room, 0), (at,))
        self.all = sorted(self._found.values(), key=lambda marks: KINDS.index(marks.layer.kind))
        self.layers = list(dict.fromkeys(marks.layer for marks in self.all))

    def _add(self, marks: Marks, room: int, scenes: tuple[int, ...]) -> int:
        """Returns how much of the room they took."""
        layer = marks.layer
        greatest = marks.values.max(initial=0.0, where=marks.values < math.inf)
        self._greatest[layer] = max(self._greatest.get(layer, 0.0), float(greatest))
        kept = _largest(marks, len(marks.elements) if layer.kind == "plan" else room)
        self._most[layer] = max(
            self._most.get(layer, (0, 0)), (len(marks.elements), len(kept.elements))
        )
        if len(kept.elements):
            key = layer, kept.elements.tobytes(), kept.values.tobytes()
            earlier = self._found[key].scenes if key in self._found else ()
            self._found[key] = kept._replace(scenes=earlier + scenes)
        return len(kept.elements)

    def sizes(self, marks: Marks) -> Floats:
        """From 0 to 1, on one scale for all scenes."""
        return np.minimum(marks.values / (self._greatest[marks.layer] or 1.0), 1.0)

    def label(self, layer: Layer) -> str:
        sizes = np.concatenate([self.sizes(each) for each in self.all if each.layer == layer])
        if layer.unit is None or np.ptp(sizes) < 0.01 or layer.kind == "hazard":
            return layer.label
        return f"{layer.label}, up to {layer.unit(self._greatest[layer])}"

    def elements(self, *, but: tuple[str, ...] = ()) -> Ints:
        """Those of the most important layers come first."""
        parts = [marks.elements for marks in reversed(self.all) if marks.layer.kind not in but]
        return np.concatenate([np.empty(0, np.int64), *parts])

    def notes(self) -> list[str]:
        return [
            f'"{layer.label}" has {kept:,} of its {size:,} marks.'
            for layer, (size, kept) in self._most.items()
            if kept < size
        ]
