"""What a plan can buy, at what cost, and within what limit."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._model.elements import Elements
from clpi_core._model.instance import Instance
from clpi_core._model.project_list import ProjectList, ProjectsBy, Purchase
from clpi_core._model.takers import Takers
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen_floats, frozen_ints, take_rows
from clpi_core._support.errors import InputError
from clpi_core._support.options import require_amount


@attrs.frozen(kw_only=True, eq=False)
class Projects:
    """The projects that a plan chooses among. They are numbered from 0, and a plan lists some.

    Attributes
    ----------
    costs
        One for each project. It is infinite for one that cannot be built.
    limit
        The most that a plan may cost. It may be infinite where the costs are part of its value.
    is_count
        True when the limit is a number of projects, and every cost is 1.
    starts, elements
        Project p hardens ``elements[starts[p]:starts[p + 1]]``: edges, nodes or levers.
    assets
        Projects with the same number here are other ways to treat one asset, so a plan has at
        most one of them.
    names
        Those of a case's [projects]; None where each project is one element.
    """

    costs: Floats = attrs.field(converter=frozen_floats)
    limit: float
    is_count: bool = False
    starts: Ints = attrs.field(converter=frozen_ints)
    elements: Ints = attrs.field(converter=frozen_ints)
    assets: Ints = attrs.field(converter=frozen_ints)
    names: tuple[str, ...] | None = None

    @classmethod
    def one_each(
        cls, elements: Ints, costs: Floats, limit: float, *, is_count: bool = False
    ) -> Projects:
        """The plain case: a project for each element, which excludes no other."""
        return cls(
            costs=costs,
            limit=limit,
            is_count=is_count,
            starts=np.arange(len(elements) + 1),
            elements=elements,
            assets=np.arange(len(elements)),
        )

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def are_plain(self) -> bool:
        """Whether each project is just one element, which no other has or excludes."""
        if self.names is not None or (np.diff(self.starts) != 1).any():
            return False
        return _are_distinct(self.elements) and _are_distinct(self.assets)

    def elements_of(self, plan: Iterable[int]) -> Ints:
        """All that a plan hardens, in rising order."""
        _, entries = take_rows(self.starts, list(plan))
        return np.unique(self.elements[entries])

    def only(self, chosen: Ints) -> Projects:
        """These projects alone, numbered afresh, under the same limit."""
        starts, entries = take_rows(self.starts, chosen)
        return attrs.evolve(
            self,
            costs=self.costs[chosen],
            starts=starts,
            elements=self.elements[entries],
            assets=self.assets[chosen],
            names=None if self.names is None else tuple(self.names[at] for at in chosen),
        )

    def spent(self, plan: Iterable[int]) -> float:
        return math.fsum(self.costs[list(plan)])

    def left(self, plan: Iterable[int] = ()) -> float:
        """What may still be spent beside a plan. It is below 0 if the plan costs too much."""
        return self.limit * (1 + SLACK / 4) - self.spent(plan)

    def allows(self, plan: Iterable[int]) -> bool:
        """Whether a plan is within the limit, and treats no asset twice."""
        chosen = list(plan)
        return self.left(chosen) >= 0 and _are_distinct(self.assets[chosen])

    def most(self, values: Floats) -> float:
        """A limit on any plan's sum of these values, which holds even for a part of a project."""
        usable = np.flatnonzero(self.costs <= self.left())
        values = values[usable]
        costs = self.costs[usable]
        order = np.argsort(-values / np.maximum(costs, self.limit * 1e-30 + 1e-200))
        spent = np.append(0.0, np.cumsum(costs[order]))
        held = np.append(0.0, np.cumsum(values[order]))
        return float(np.interp(self.left(), spent, held))


def _are_distinct(values: Ints) -> bool:
    return bool(np.bincount(values).max(initial=0) <= 1)


def _lever_costs(takers: Takers, cost: Any) -> Floats:
    names = [takers.name(lever)["lever"] for lever in range(len(takers))]
    if isinstance(cost, Mapping):
        given = [cost.get(name) for name in names]
    elif isinstance(cost, numbers.Real):
        given = [cost] * len(names)
    else:
        given = list(cost)
    if len(given) != len(names):
        raise InputError(f"cost has {len(given)} values for {len(names)} levers")
    named = zip(names, given, strict=True)
    return np.array([require_amount(f"the cost of lever {name!r}", each) for name, each in named])


def costs_of(instance: Instance, cost: Any, candidates: Ints) -> Floats:
    """What it costs to harden each edge, node or lever. Only the candidates need a cost.

    A formula costs a lever the sum over the elements that it acts on.
    """
    takers = Takers(instance)
    own = Elements(instance.own_graph, instance.elements.are_nodes)
    costs = np.full(len(takers), math.inf)
    if takers.noun != "lever":
        costs[candidates] = own.numbers("cost", cost, candidates)
        return costs
    if not isinstance(cost, str):
        return _lever_costs(takers, cost)
    members = [takers.members(lever) for lever in candidates.tolist()]
    used = np.unique(np.concatenate([*members, []])).astype(int)
    element_costs = np.full(len(own), math.inf)
    element_costs[used] = own.numbers("cost", cost, used)
    costs[candidates] = [element_costs[each].sum() for each in members]
    return costs


def _as_limit(count: Any, most: int) -> float:
    if isinstance(count, bool) or not isinstance(count, numbers.Integral) or int(count) < 0:
        raise InputError(f"count must be a whole number of 0 or more, not {count!r}")
    return float(min(int(count), most))


def open_to_attack(instance: Instance) -> Ints:
    """The edges, nodes or levers that can take budget."""
    can_take_budget = Takers(instance).limit > 0
    if not instance.elements.are_nodes and instance.levers is None:
        can_take_budget &= instance.open_edges()
    return np.flatnonzero(can_take_budget)


def projects_of(
    instance: Instance, count: Any, spend: Any, cost: Any, among: Ints | None = None
) -> Projects:
    """A project for each of the elements `among`, or by default for each edge, node or lever."""
    if (count is None) == (spend is None) or (spend is None) != (cost is None):
        raise InputError("give either a count, or both what to spend and each element's cost")
    takers = Takers(instance)
    elements = np.arange(len(takers)) if among is None else among
    if spend is None:
        limit = _as_limit(count, len(takers))
        return Projects.one_each(elements, np.ones(len(elements)), limit, is_count=True)
    costs = costs_of(instance, cost, open_to_attack(instance) if among is None else among)
    return Projects.one_each(elements, costs[elements], require_amount("spend", spend))


def within_limit(listed: ProjectList, count: Any, spend: Any) -> Projects:
    """A case's projects, of which a plan may have so many, or spend so much on, or else any."""
    if count is not None and spend is not None:
        raise InputError("give either a count of projects or what to spend, not both")
    limit = math.inf
    if count is not None:
        limit = _as_limit(count, len(listed))
    elif spend is not None:
        limit = require_amount("spend", spend)
    return Projects(
        costs=listed.costs if count is None else np.ones(len(listed)),
        limit=limit,
        is_count=count is not None,
        starts=listed.starts,
        elements=listed.elements,
        assets=listed.assets,
        names=listed.names,
    )


def has_projects(instance: Instance) -> bool:
    return instance.projects is not None or instance.projects_by is not None


def listed_against(instance: Instance, threatened: Ints) -> ProjectList:
    """The case's projects, where closures or an attack threaten these elements."""
    if instance.projects_by is not None:
        assert instance.other_directions is not None
        own = Elements(instance.own_graph, instance.elements.are_nodes)
        return instance.projects_by.over(own, threatened, instance.other_directions)
    if instance.projects is None:
        raise InputError("the case has no [projects]")
    return instance.projects


def listed_against_hazard(instance: Instance, cost: str | None) -> ProjectList:
    """The case's projects or, with a formula for the cost, one for each street that is touched."""
    assert instance.hazard is not None and instance.other_directions is not None
    if cost is not None:
        each_street = ProjectsBy(None, cost)
        return each_street.over(
            instance.elements, instance.hazard.touched, instance.other_directions
        )
    if instance.projects is None:
        raise InputError("the case has no [projects]")
    return instance.projects


def purchase_of(
    instance: Instance, names: Iterable[Any] | None, cost: str | None
) -> Purchase | None:
    """The projects of these names, against the case's hazard."""
    if names is None:
        return None
    projects = listed_against_hazard(instance, cost)
    return Purchase(projects, tuple(projects.find_all(names, "build")), cost)
