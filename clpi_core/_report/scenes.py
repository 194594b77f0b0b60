"""What a study's events do, each with no plan and with each plan against it."""

from __future__ import annotations

import math
import string
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import attrs

from clpi_core._checking.plans import hardened_by
from clpi_core._graph.overlay import LaidOverlay, is_named_for_no_hazard
from clpi_core._measures.lookup import measure_of_answer
from clpi_core._measures.parts import Drawing
from clpi_core._model.event import NO_EVENT, Event, event_before, event_with
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.projects import purchase_of
from clpi_core._problem.problem import with_instance
from clpi_core._questions.assess import assess_event
from clpi_core._readers.builds import event_of_table
from clpi_core._records.answer import Answer
from clpi_core._records.risk import size_of
from clpi_core._report.names import by_label
from clpi_core._report.study import Entry, Source, Study, entry_of
from clpi_core._support.errors import muted
from clpi_core._support.text import printable
from clpi_core._tables.columns import plain_name
from clpi_core._tables.formula import names_in

# Of a hazard, the map has at most so many events and plans. Its tables have them all.
_MOST_EVENTS = 12
_MOST_PLANS = 8


@attrs.frozen(kw_only=True, eq=False)
class Threat:
    """One of a hazard's events, some closures or an attack."""

    name: str
    source: HazardEvent | None = None
    #: The maps that show where it is.
    overlays: tuple[LaidOverlay, ...] = ()


@attrs.frozen(kw_only=True, eq=False)
class Scene:
    threat: Threat
    #: The result whose plan is in place, if any is.
    plan: Entry | None
    #: The result that it was made for.
    entry: Entry
    #: With the plan in place.
    instance: Instance
    event: Event
    #: The result with this scene's pairs and harm.
    outcome: Answer

    @property
    def drawing(self) -> Drawing:
        return measure_of_answer(self.outcome).drawing

    def figures(self) -> dict[str, str]:
        return self.entry.finding.figures_in(self.outcome)


class _Staging(NamedTuple):
    """A scene that has yet to be worked out. Threats with one `key` are the same."""

    key: Hashable
    threat: Threat
    is_planned: bool
    event: Event


def _hazard_stagings(entry: Entry, goal: str) -> Iterator[_Staging]:
    risk, hazard = entry.result.risk, entry.instance.hazard
    assert risk is not None and hazard is not None
    rows = risk.events if risk.before is None else risk.before["events"]
    worst_first = sorted(rows, key=size_of, reverse=True)
    shown = list(dict.fromkeys([risk.shown, *(row["name"] for row in worst_first)]))[:_MOST_EVENTS]
    purchase = purchase_of(entry.instance, risk.built, risk.cost)
    for source in hazard.events:
        if source.name not in shown:
            continue
        overlays = hazard.overlays_of(source)
        threat = Threat(name=printable(source.name), source=source, overlays=overlays)
        yield _Staging((source.name, goal), threat, False, event_with(source, None)[0])
        if entry.proposal is not None:
            yield _Staging((source.name, goal), threat, True, event_with(source, purchase)[0])


def _overlays_of(instance: Instance, formula: str | None) -> tuple[LaidOverlay, ...]:
    """Those that a formula reads or, with none, all that may be hazards."""
    overlays = [
        each
        for each in instance.own_graph.overlays
        if each.is_hazard or not is_named_for_no_hazard(each.name)
    ]
    if formula is None:
        return tuple(overlays)
    read = set(map(plain_name, names_in(formula)))
    return tuple(each for each in overlays if plain_name(each.name) in read)


def _stagings(entry: Entry, goal: str) -> Iterator[_Staging]:
    result, instance = entry.result, entry.instance
    if result.risk is not None:
        yield from _hazard_stagings(entry, goal)
        return
    threat = Threat(
        name=entry.threat,
        overlays=_overlays_of(instance, entry.finding.formula()),
    )
    if instance.hazard is not None and "event" in result.solver:
        source = instance.hazard.event_named(result.solver["event"])
        threat = attrs.evolve(threat, source=source, overlays=instance.hazard.overlays_of(source))
    own = plain = Event.of_rows(instance, result.allocation)
    plan = result.plan if entry.proposal is not None else None
    if plan is not None:
        attack = (plan.attack_before or {}).get("allocation", plan.allocation_before)
        plain = event_before(instance, plan.closed, attack)
    arrays = sorted(plain.closed.tolist()), plain.takers, plain.spent, plain.slowed, plain.factors
    key = threat.name, goal, tuple(tuple(array) for array in arrays)
    if plan is None or plain.is_any:
        yield _Staging(key, threat, False, plain)
    if plan is not None:
        yield _Staging(key, threat, True, own)


def _event_of_tables(study: Study) -> Entry:
    """With no result, the map has the event of a table of closures, or else today's network."""
    instance, event = study.instance, NO_EVENT
    for fit in study.tables:
        if fit.table.kind == "closures":
            instance, event = fit.instance, event_of_table(fit.instance, fit.table.rows)
            break
    with muted():
        result = assess_event(with_instance(study.problem, instance), event)
    return entry_of(instance, Source(result, ""), [], by_label(instance, study.places))


def _plan_key(entry: Entry) -> Hashable:
    plan = entry.result.plan
    works = frozenset((work.name, *work.elements) for work in entry.works)
    return works, math.inf if plan is None else plan.factor


def goal_key(entry: Entry) -> str:
    """The same for results whose pairs and thresholds are the same."""
    goal = entry.instance.goal
    return repr((goal.as_keys(), goal.epsilon, entry.instance.skipped))


class Scenes:
    """All those of a study, in the order of its results."""

    def __init__(self, study: Study) -> None:
        self.all: list[Scene] = []
        self._threats: dict[Hashable, Threat] = {}
        self._plans: dict[Hashable, Entry] = {}
        self._of_entry: dict[Entry, list[Scene]] = {}
        #: Sentences on what there is no room for, if there is any such thing.
        self.events_note = ""
        self.plans_note = ""
        entries = study.entries or [_event_of_tables(study)]
        for entry in entries:
            if entry.proposal is not None:
                self._plans.setdefault(_plan_key(entry), entry)
        for entry in entries:
            self._add(entry)
        #: The scene with which the map opens.
        self.first = self.main_of(entries[0])[-1]

    def _add(self, entry: Entry) -> None:
        result = entry.result
        plan = None if entry.proposal is None else self.plan_of(entry)
        own = self._of_entry.setdefault(entry, [])
        is_crowded = result.risk is not None and plan in self.plans[_MOST_PLANS:]
        if is_crowded:
            self.plans_note = f"The map has the first {_MOST_PLANS} plans."
        if result.risk is not None and len(result.risk.events) > _MOST_EVENTS:
            size = len(result.risk.events)
            self.events_note = f"This has the worst {_MOST_EVENTS} of the {size:,} events."
        for key, threat, is_planned, event in _stagings(entry, goal_key(entry)):
            if is_planned and is_crowded:
                continue
            threat = self._threat(key, threat, entry)
            in_place = plan if is_planned else None
            scene = self.find(threat, in_place)
            if scene is None:
                instance = entry.instance
                if is_planned and result.plan is not None:
                    instance = hardened_by(instance, result.plan)
                outcome = measure_of_answer(result).rows.outcome(instance, result, event)
                scene = Scene(
                    threat=threat,
                    plan=in_place,
                    entry=entry,
                    instance=instance,
                    event=event,
                    outcome=outcome,
                )
                self.all.append(scene)
            own.append(scene)

    def _threat(self, key: Hashable, threat: Threat, entry: Entry) -> Threat:
        """The one of this key. Another of the same name is told apart by its result's."""
        if key not in self._threats:
            if any(each.name == threat.name for each in self._threats.values()):
                threat = attrs.evolve(threat, name=f"{threat.name} ({entry.name})")
            self._threats[key] = threat
        return self._threats[key]

    @property
    def threats(self) -> list[Threat]:
        return list(self._threats.values())

    @property
    def plans(self) -> list[Entry]:
        """A result for each distinct plan."""
        return list(self._plans.values())

    def plan_of(self, entry: Entry) -> Entry:
        """The first result with the same plan, whose numbers the map has."""
        return self._plans[_plan_key(entry)]

    def plan_name(self, entry: Entry) -> str:
        if len(self._plans) == 1:
            return "the plan"
        at = list(self._plans).index(_plan_key(entry))
        return f"plan {string.ascii_uppercase[at] if at < 26 else at + 1}"

    def title_of(self, scene: Scene) -> str:
        if scene.plan is not None:
            return f"{scene.threat.name}, with {self.plan_name(scene.plan)}"
        has_plan = any(each.plan for each in self.all if each.threat is scene.threat)
        return f"{scene.threat.name}, with no plan" if has_plan else scene.threat.name

    def find(self, threat: Threat, plan: Entry | None) -> Scene | None:
        return next((s for s in self.all if s.threat is threat and s.plan is plan), None)

    def is_like_for_like(self, entry: Entry) -> bool:
        """Whether it has one event with its plan and without. An attack moves as the plan does."""
        own = self.main_of(entry)
        return len(own) == 2 and not len(own[0].event.takers) and not len(own[1].event.takers)

    def main_of(self, entry: Entry) -> list[Scene]:
        """Those of the event that a result is about: with no plan, and then with its own."""
        risk = entry.result.risk
        scenes = self._of_entry[entry]
        if risk is None:
            return scenes
        return [s for s in scenes if s.threat.source and s.threat.source.name == risk.shown]
