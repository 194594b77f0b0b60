"""The three tables together."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.source import Limits
from clpi_core._graph.streets import other_directions
from clpi_core._model.elements import Elements
from clpi_core._model.hazard import Hazard, steps_up
from clpi_core._model.instance import Instance
from clpi_core._model.money import Money
from clpi_core._model.project_list import ProjectList, ProjectsBy
from clpi_core._problem.risk.events import read_hazard
from clpi_core._problem.risk.projects import read_projects
from clpi_core._problem.risk.source import Source
from clpi_core._support.arrays import row_of_entry
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._support.options import structure


class InCase(NamedTuple):
    """A table of a case file, with where its files are."""

    keys: Any
    source: Source


def _keys_and_source(given: Any) -> InCase:
    return given if isinstance(given, InCase) else InCase(given, Source(Path(), Limits()))


def with_risk(instance: Instance, hazard: Any, money: Any, projects: Any) -> Instance:
    """The instance with whichever of the three tables are given."""
    _refuse_with_no_meaning(instance, hazard, money, projects)
    if money is not None:
        instance = attrs.evolve(instance, money=structure(Money, money, "[money]"))
    if hazard is not None and instance.traffic is not None and instance.money is not None:
        _require_worth_of_time(instance.money)
    if hazard is None and projects is None:
        return instance

    elements = Elements(instance.own_graph, instance.elements.are_nodes)
    others = np.full(len(elements), -1)
    if not elements.are_nodes:
        others = other_directions(elements.graph, instance.weights.base[: len(elements)])
    instance = attrs.evolve(instance, other_directions=others)
    if hazard is not None:
        instance = attrs.evolve(instance, hazard=read_hazard(instance, *_keys_and_source(hazard)))
    if projects is None:
        return instance

    found = read_projects(elements, others, *_keys_and_source(projects))
    if isinstance(found, ProjectList):
        if instance.hazard is not None:
            _require_raises_to_help(instance, instance.hazard, found)
        return attrs.evolve(instance, projects=found)
    instance = attrs.evolve(instance, projects_by=found)
    if instance.hazard is None:
        return instance
    return attrs.evolve(instance, projects=_on_touched_links(instance, instance.hazard, found))


def _refuse_with_no_meaning(instance: Instance, hazard: Any, money: Any, projects: Any) -> None:
    for name, table in (("hazard", hazard), ("money", money)):
        if table is not None and instance.capacities is not None:
            raise InputError(f"[{name}] is about the length of trips, and cannot go with [flow]")
        if table is not None and instance.graph.metrics:
            raise InputError(f"[{name}] needs one measure of length, and cannot go with [metrics]")
    if hazard is not None and instance.elements.are_nodes:
        raise InputError('[hazard] closes and slows links, so it needs budget_on = "edges"')


def _require_worth_of_time(money: Money) -> None:
    if money.time == 0:
        raise InputError(
            "[money]: with time = 0 a queue costs nothing, and keeps nobody at home; give time a "
            "worth, or leave out [traffic]"
        )


def _on_touched_links(instance: Instance, hazard: Hazard, rule: ProjectsBy) -> ProjectList:
    assert instance.other_directions is not None
    try:
        projects = rule.over(instance.elements, hazard.touched, instance.other_directions)
    except InputError as error:
        raise InputError(f"[projects]: {error}") from None
    if not len(projects):
        warn(f"[projects]: no link that an event touches has a {rule.column!r}, so there is none")
    return projects


def _require_raises_to_help(instance: Instance, hazard: Hazard, projects: ProjectList) -> None:
    """A link takes the greatest of its raises, which is best only if each step up helps."""
    describe = instance.graph.describe_edge
    owners = row_of_entry(projects.starts)
    for event in hazard.events:
        is_reached, at = event.positions_of(projects.elements)
        reaching = owners[is_reached]
        raises = projects.raises[reaching]
        with muted():
            factors, damage = event.unraised_effects()
        for entries in steps_up(at, raises):
            with muted():
                raised = event.effects(at[entries], raises[entries], describe)
            for key, old, new in (
                ("slow", factors, raised.factors),
                ("damage", damage, raised.damage),
            ):
                is_worse = new > old[at[entries]] * (1 + 1e-12)
                if is_worse.any():
                    first = int(is_worse.argmax())
                    entry = entries[first]
                    raise InputError(
                        f"[hazard]: in {event.name!r}, the project "
                        f"{projects.names[reaching[entry]]!r} makes a link worse by raising it "
                        f"{raises[entry]:g}: {_change(key, old[at[entry]], new[first])} on "
                        f"{describe(int(event.links[at[entry]]))}; less depth must never do "
                        "more harm"
                    )
                old[at[entries]] = new


def _change(key: str, old: float, new: float) -> str:
    if key == "slow" and new == np.inf:
        return "`close` then holds"
    return f"`{key}` goes from {old:g} to {new:g}"
