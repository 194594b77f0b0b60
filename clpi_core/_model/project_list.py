"""The projects that a case offers: named works, each on several links."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._graph.streets import whole_streets
from clpi_core._model.elements import Elements
from clpi_core._support.arrays import Floats, Ints, starts_of, take_rows
from clpi_core._support.errors import InputError, suggest
from clpi_core._tables.columns import is_absent
from clpi_core._tables.labels import clean_label


@attrs.frozen(kw_only=True, eq=False)
class ProjectList:
    """They are numbered from 0."""

    names: tuple[str, ...]
    costs: Floats
    #: A further cost in every year.
    upkeep: Floats
    #: What each takes off an event's depth. Infinity keeps every event off its links.
    raises: Floats
    #: Of the projects with one number here, at most one is built.
    assets: Ints
    #: Project p has the links ``elements[starts[p]:starts[p + 1]]``, in rising order.
    starts: Ints
    elements: Ints

    def __len__(self) -> int:
        return len(self.names)

    def elements_of(self, plan: Iterable[int]) -> Ints:
        _, entries = take_rows(self.starts, list(plan))
        return np.unique(self.elements[entries])

    def find_all(self, names: Iterable[Any], where: str) -> list[int]:
        """The numbers of projects that can be built together, in rising order."""
        return sorted(set(self.find_each(names, where)))

    def find_each(self, names: Iterable[Any], where: str) -> list[int]:
        """The same, but with a number for each name, in their order."""
        found = []
        number_of = {name: number for number, name in enumerate(self.names)}
        on_asset: dict[int, int] = {}
        for given in names:
            name = clean_label(as_caption(given))
            if name not in number_of:
                raise InputError(
                    f"{where}: there is no project {name!r:.80}{suggest(name, self.names)}"
                )
            project = number_of[name]
            other = on_asset.setdefault(int(self.assets[project]), project)
            if other != project:
                raise InputError(
                    f"{where}: {self.names[other]!r} and {name!r} have one asset, so at most one "
                    "of them can be built"
                )
            found.append(project)
        return found


class Purchase(NamedTuple):
    """Some projects that are built."""

    projects: ProjectList
    built: tuple[int, ...]
    #: The formula of the costs, where each street is a project of its own.
    cost: str | None = None


@attrs.frozen(eq=False)
class ProjectsBy:
    """A project for each value of a column or, with None, for each street."""

    column: str | None
    #: A formula, which is summed over a project's streets.
    cost: str

    def over(self, elements: Elements, threatened: Ints, other_directions: Ints) -> ProjectList:
        """The projects on these elements. One whose cost is infinite cannot be built."""
        threatened = whole_streets(threatened, other_directions)
        others = other_directions[threatened]
        streets = threatened[(others < 0) | (threatened < others)]
        members: dict[str, list[int]] = {}
        for street, name in zip(
            streets.tolist(), self._names(elements, streets, other_directions), strict=True
        ):
            if name:
                members.setdefault(name, []).append(street)
        named = np.array([street for own in members.values() for street in own], np.int64)
        street_costs = np.zeros(len(elements))
        street_costs[named] = elements.numbers("cost", self.cost, named)

        costs = {name: math.fsum(street_costs[own]) for name, own in members.items()}
        names = tuple(name for name in members if costs[name] < math.inf)
        links = [whole_streets(np.array(members[name]), other_directions) for name in names]
        return ProjectList(
            names=names,
            costs=np.array([costs[name] for name in names], float),
            upkeep=np.zeros(len(names)),
            raises=np.full(len(names), np.inf),
            assets=np.arange(len(names)),
            starts=starts_of([len(own) for own in links]),
            elements=np.concatenate([np.empty(0, np.int64), *links]),
        )

    def _names(self, elements: Elements, streets: Ints, other_directions: Ints) -> list[str]:
        """The project of each street; empty if it has none."""
        if self.column is None:
            graph = elements.graph
            captions = graph.captions(elements.are_nodes).get("name")
            names = [f"edge {number}" for number in graph.edge_ids_of(streets)]
            if captions is None:
                return names
            both = zip(names, (captions[street] for street in streets.tolist()), strict=True)
            return [
                name if is_absent(caption) else f"{as_caption(caption)} ({name})"
                for name, caption in both
            ]
        cells = elements.columns.values(self.column)
        names = []
        for street, other in zip(streets.tolist(), other_directions[streets].tolist(), strict=True):
            cell = cells[street]
            if is_absent(cell) and other >= 0:
                cell = cells[other]
            names.append("" if is_absent(cell) else clean_label(as_caption(cell)))
        return names
