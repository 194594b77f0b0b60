"""From the projects and the event that a user names to what befalls the network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._model.event import Event, event_with
from clpi_core._model.hazard import HazardEvent
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import has_projects, listed_against, purchase_of
from clpi_core._readers.events import event_of
from clpi_core._records.plan import PlanKind, kind_of
from clpi_core._results.reading import read_result
from clpi_core._results.result import Result
from clpi_core._support.errors import InputError, muted, warn

#: What stands between the names of projects in a cell of a table.
BETWEEN_NAMES = "; "


class Build(NamedTuple):
    """The projects that are to be in place."""

    #: None if the user named none, which is not the same as a plan that is empty.
    names: list[Any] | None = None
    #: The formula of the costs, for a plan in which each street was a project.
    cost: str | None = None


def build_of(instance: Instance, names: Any, plan: Any) -> Build:
    if names is None and plan is None:
        return Build()
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable | None):
        raise InputError(f"build must be a list of projects' names, not {names!r:.60}")
    build = Build([] if names is None else list(names))
    if plan is not None:
        planned = _build_of_plan(plan)
        build = Build([*(planned.names or ()), *(build.names or ())], planned.cost)
    if build.cost is None and not has_projects(instance):
        raise InputError("there is nothing to build, since the case has no [projects]")
    return build


def _build_of_plan(given: Any) -> Build:
    where = "build_plan"
    if isinstance(given, str | Path):
        where = str(given)
        given = read_result(given)
    if not isinstance(given, Result):
        raise InputError(f"build_plan must be a result of protect or its file, not {given!r:.60}")
    plan = given.plan
    if plan is None:
        raise InputError(f"{where}: this result has no plan; give one that protect made")
    if plan.projects is None:
        raise InputError(
            f"{where}: this plan is of single elements, and not of a case's [projects], so it "
            "cannot be built"
        )
    cost = plan.cost if kind_of(plan) is PlanKind.HAZARD else None
    return Build([row["project"] for row in plan.projects], cost)


def hazard_event(instance: Instance, name: Any) -> HazardEvent | None:
    if name is None:
        return None
    if instance.hazard is None:
        raise InputError(f"there is no event {name!r:.60}, since the case has no [hazard]")
    return instance.hazard.event_named(name)


def warn_of_raises(projects: ProjectList, among: Iterable[int], threat: str) -> None:
    """Only a hazard's events have a depth to take a raise off."""
    raising = [project for project in among if np.isfinite(projects.raises[project])]
    if raising:
        warn(
            f"the raise of a project such as {projects.names[raising[0]]!r} plays no part against "
            f"{threat}: each is taken to protect its links in full, however low it is"
        )


def stated_event(instance: Instance, close: Any, attack: Any, name: Any, build: Build) -> Event:
    """The closures and the attack, during the hazard's event of this name if there is one.

    The projects act on that event or, with none, on the closures.
    """
    event = event_of(instance, close, attack)
    during = hazard_event(instance, name)
    if during is not None:
        return event.during(event_with(during, purchase_of(instance, *build))[0])
    if build.names is None:
        return event
    if attack is not None or close is None or build.cost is not None:
        raise InputError(
            "projects are built against closures or a hazard's event, and here is neither"
        )
    projects = listed_against(instance, event.closed)
    built = projects.find_all(build.names, "build")
    warn_of_raises(projects, built, "closures")
    return event.sparing(projects.elements_of(built))


def event_keys(name: Any, build: Build) -> dict[str, Any]:
    """What the `solver` of an assessment says of the event and the projects."""
    built = list(dict.fromkeys(map(as_caption, build.names or ())))
    keys = {"event": name, "built": built, "built_at": build.cost}
    return {key: value for key, value in keys.items() if value}


def event_columns(close: Any, name: Any, build: Build) -> dict[str, str]:
    """What the rows of a table of closures say of the event that they are during."""
    columns = {}
    if name is not None:
        columns["event"] = name
    if isinstance(close, str):
        columns["close"] = close
    if build.names:
        columns["built"] = BETWEEN_NAMES.join(map(str, build.names))
    if build.cost is not None:
        columns["built_at"] = build.cost
    return columns


def names_in_cell(instance: Instance, cell: str) -> list[str]:
    """The projects that a cell of a table lists. A name may itself have what parts them."""
    known = set() if instance.projects is None else set(instance.projects.names)
    longest = 1 + max((name.count(BETWEEN_NAMES) for name in known), default=0)
    parts = cell.strip().split(BETWEEN_NAMES) if cell.strip() else []
    names = []
    while parts:
        sizes = range(min(longest, len(parts)), 1, -1)
        size = next((size for size in sizes if BETWEEN_NAMES.join(parts[:size]) in known), 1)
        names.append(BETWEEN_NAMES.join(parts[:size]))
        del parts[:size]
    return names


def event_of_table(instance: Instance, rows: Iterable[Mapping[str, Any]]) -> Event:
    """The other way: from those columns to the event."""
    row = next(iter(rows), {})
    names = names_in_cell(instance, row["built"]) if row.get("built") else None
    build = Build(names, row.get("built_at"))
    with muted():
        return stated_event(instance, row.get("close"), None, row.get("event"), build)
