"""The sentences that say what a hazard's study read, and what it takes for granted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._measures.loss.assessment import Outcome, Year
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList
from clpi_core._support.arrays import row_of_entry
from clpi_core._support.text import count, listed, number, rounded
from clpi_core._support.units import Units
from clpi_core._tables.columns import is_absent

_MOST_NAMED = 5
_MOST_LISTED = 30


def survey_of(instance: Instance, year: Year) -> Iterator[str]:
    year.warn_of_falling_losses()
    yield from map(_event_in_words, year.outcomes)
    assert instance.other_directions is not None and instance.hazard is not None
    streets = int((instance.other_directions >= 0).sum()) // 2
    if streets:
        yield f"Listed once for each direction, and counted once: {count(streets, 'street')}."
    projects = instance.projects
    if projects is None or not len(projects):
        return
    for project in range(min(len(projects), _MOST_LISTED)):
        yield _project_in_words(instance, projects, project)
    if len(projects) > _MOST_LISTED:
        cost = Units.of(instance.words).cost
        yield (
            f"In all there are {len(projects):,} projects. They cost from "
            f"{rounded(projects.costs.min())} to {cost(projects.costs.max())}, and the largest has "
            f"{count(int(np.diff(projects.starts).max()), 'link')}."
        )
    useful = row_of_entry(projects.starts)[np.isin(projects.elements, instance.hazard.touched)]
    idle = [projects.names[at] for at in np.setdiff1d(np.arange(len(projects)), useful).tolist()]
    if idle:
        yield f"No event touches a link of {listed(idle, _MOST_NAMED)}."


def _project_in_words(instance: Instance, projects: ProjectList, project: int) -> str:
    links = projects.elements_of([project]).tolist()
    where = count(len(links), "link")
    if (captions := instance.graph.captions(False).get("name")) is not None:
        streets = [as_caption(captions[link]) for link in links if not is_absent(captions[link])]
        where += f" (on {listed(list(dict.fromkeys(streets)), 3)})" if streets else ""
    height = projects.raises[project]
    does = f"raises {where} by {number(height)}" if height < np.inf else f"keeps {where} dry"
    price = Units.of(instance.words).cost(projects.costs[project], 6)
    if projects.upkeep[project]:
        price += f" and {rounded(projects.upkeep[project], 6)} a year"
    sentence = f"The project {projects.names[project]!r} {does}, for {price}."
    on_asset = np.flatnonzero(projects.assets == projects.assets[project]).tolist()
    rivals = [projects.names[other] for other in on_asset if other != project]
    return f"{sentence} It rules out {listed(rivals, 3)}." if rivals else sentence


def _event_in_words(outcome: Outcome) -> str:
    source = outcome.source
    depths = "no link"
    if len(source.links):
        span = f"{number(source.depths.min())} to {number(source.depths.max())}"
        depths = f"{count(len(source.links), 'link')}, at depths of {span}"
    return (
        f"The event {source.name!r} reaches {depths}. It closes {len(outcome.event.closed):,} and "
        f"slows {len(outcome.event.slowed):,}, lasts {days_in_words(source.days)}, and counts "
        f"{number(source.frequency)} times a year."
    )


def days_in_words(days: float) -> str:
    return "1 day" if days == 1 else f"{number(days)} days"


def assumptions_of(instance: Instance) -> list[str]:
    lines = [
        "A whole link is at one depth, and stays so for all of an event's days.",
        "Events with a return period are points on one curve, joined by straight lines. Rarer "
        "events lose what the rarest does, and more frequent ones than the most frequent nothing.",
    ]
    money = instance.money
    if money is None:
        return lines
    units = Units.of(instance.words)
    lines.append(
        f"A trip that is longer by {units.length(1)} loses {units.cost(money.time, 6)} a day, and "
        f"none loses more than {units.cost(money.trip, 6)}. Thresholds play no part in a loss."
    )
    if money.discounts:
        lines.append(
            "Every year is like today: people, prices and events do not grow. A project is paid "
            f"for at once, and serves from the first year for all {money.years:,}, with no worth "
            "left at the end."
        )
    return lines
