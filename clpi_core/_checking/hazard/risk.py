"""The claims about a hazard: each event's harm and loss, the annual loss, and what a plan saves."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.claims import require_equal
from clpi_core._checking.harm import HarmCheck, daily_losses, figure_of, harm_at
from clpi_core._checking.purchases import checked_projects
from clpi_core._model.event import Event
from clpi_core._model.hazard import Effects, HazardEvent
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import listed_against_hazard
from clpi_core._records.answer import ASSESSED, Answer
from clpi_core._records.harm import Harm
from clpi_core._records.pair_table import ANNUAL_KEYS, PairTable
from clpi_core._records.risk import ANNUAL_HARMS, Risk
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, InputError, muted

_KEYS_OF_A_PLAN = ("before", "total_cost", "total_upkeep")
_KEYS_OF_A_BENEFIT = ("benefit", "net_benefit", "rate", "years")


class EventSums(NamedTuple):
    """One event with one plan, by the checker's own searches and sums."""

    source: HazardEvent
    #: What it does to each of its links.
    effects: Effects
    distances: Floats
    harm: Harm

    @property
    def damage(self) -> float:
        return math.fsum(self.effects.damage)

    @property
    def loss(self) -> float:
        return self.source.days * figure_of(self.harm, "loss") + self.damage


def annual(events: list[EventSums], of: str) -> float:
    """The annual loss, or the harm of each event times its frequency and its days."""
    if of == "loss":
        return math.fsum(each.source.frequency * each.loss for each in events)
    return math.fsum(
        each.source.frequency * each.source.days * figure_of(each.harm, of) for each in events
    )


class HazardSums:
    """Works out the events of a result's case with any plan.

    `plain` has them with nothing built, and `planned` with what the result says is built.
    """

    def __init__(self, check: HarmCheck, risk: Risk) -> None:
        instance = check.instance
        if instance.hazard is None:
            raise CheckError("the result is about a hazard, but the case has no [hazard]")
        self.check = check
        self.plain = [self._unraised(event) for event in instance.hazard.events]
        self.planned = self.plain
        self.projects: ProjectList | None = None
        self.built: list[int] = []
        if risk.built is not None:
            try:
                self.projects = listed_against_hazard(instance, risk.cost)
            except InputError as error:
                raise CheckError(str(error)) from None
            twice = "a project is said to be built twice"
            built = checked_projects(self.projects, risk.built, "what is built", twice=twice)
            self.built = sorted(built)
            self.planned = self.with_plan(self.built)

    def _sums(self, source: HazardEvent, effects: Effects) -> EventSums:
        distances = self.check.after(Event.of_factors(source.links, effects.factors))
        harm = harm_at(self.check.instance, self.check.before, distances)
        return EventSums(source, effects, distances, harm)

    def _unraised(self, source: HazardEvent) -> EventSums:
        with muted():
            return self._sums(source, source.unraised_effects())

    def with_plan(self, built: Collection[int]) -> list[EventSums]:
        projects = self.projects
        assert projects is not None
        raised = np.zeros(len(self.check.instance.elements))
        for project in sorted(built, key=lambda each: projects.raises[each]):
            links = projects.elements[projects.starts[project] : projects.starts[project + 1]]
            raised[links] = projects.raises[project]
        return [self._raised_to(known, raised[known.source.links]) for known in self.plain]

    def _raised_to(self, known: EventSums, raised: Floats) -> EventSums:
        with muted():
            effects = known.source.effects(np.arange(len(raised)), raised)
        if np.array_equal(effects.factors, known.effects.factors):
            return known._replace(effects=effects)
        return self._sums(known.source, effects)

    def scale_of(self, of: str) -> float:
        """What the rounding of a yearly figure, or of a difference of two, is a share of."""
        days = math.fsum(each.source.frequency * each.source.days for each in self.plain)
        return abs(annual(self.plain, of)) + days * self.check.scale_of(of)


def check_risk(sums: HazardSums, answer: Answer, risk: Risk) -> None:
    """All but the pairs and the harm of the event that is shown, which are a harm's own check."""
    if answer.status != ASSESSED or answer.budget:
        raise CheckError("a result about a hazard is an assessment, and spends no budget")
    _check_year(sums, "", attrs.asdict(risk, recurse=False), sums.planned)
    _check_shown_event(sums, answer, risk.shown)
    _check_pairs(sums, answer, risk)
    given = {key for key, value in attrs.asdict(risk, recurse=False).items() if value is not None}
    if risk.built is None:
        if stray := given & {*_KEYS_OF_A_PLAN, *_KEYS_OF_A_BENEFIT, "cost"}:
            raise CheckError(
                f"the risk has the key {min(stray)!r}, but nothing is said to be built"
            )
        return
    needed = set(_KEYS_OF_A_PLAN)
    if given & set(_KEYS_OF_A_BENEFIT):
        needed |= {*_KEYS_OF_A_BENEFIT, "annual_loss"}
    if missing := needed - given:
        raise CheckError(f"the risk has no key {min(missing)!r}")
    _check_year(sums, " with no plan", risk.before or {}, sums.plain)
    if (risk.annual_loss is None) != ("annual_loss" not in (risk.before or {})):
        raise CheckError("the annual loss is given only with the plan, or only without it")
    _check_purchase(sums, risk)


def _check_year(
    sums: HazardSums, when: str, claimed: Mapping[str, Any], true: list[EventSums]
) -> None:
    names = [each.source.name for each in true]
    if [row["name"] for row in claimed["events"]] != names:
        raise CheckError(f"the result's events{when} are not the case's, which are {names!s:.200}")
    has_loss = claimed.get("annual_loss") is not None
    for row, sums_of_event in zip(claimed["events"], true, strict=True):
        _check_event(sums.check, f"of {row['name']!r}{when}", row, sums_of_event, has_loss=has_loss)
    if has_loss:
        loss = annual(true, "loss")
        require_equal(f"the annual loss{when}", claimed["annual_loss"], loss, sums.scale_of("loss"))
    damage = math.fsum(each.source.frequency * each.damage for each in true)
    require_equal(f"the annual damage{when}", claimed["annual_damage"], damage)
    for of in ANNUAL_HARMS:
        figure = claimed["annual_harm"][of]
        require_equal(f"the annual {of}{when}", figure, annual(true, of), sums.scale_of(of))


def _check_event(
    check: HarmCheck, which: str, row: Mapping[str, Any], true: EventSums, *, has_loss: bool
) -> None:
    source = true.source
    factors = true.effects.factors
    if row.get("return_period") != source.return_period:
        raise CheckError(f"the return period {which} is {source.return_period}, and not as given")
    require_equal(f"the frequency {which}", row["frequency"], source.frequency)
    require_equal(f"the days {which}", row["days"], source.days)
    require_equal(f"the damage {which}", row["damage"], true.damage)
    require_equal(f"the closures {which}", row["closed"], np.isinf(factors).sum())
    require_equal(
        f"the slowdowns {which}", row["slowed"], (factors[np.isfinite(factors)] > 1).sum()
    )
    check.require_harm(f"the harm {which}: its", row["harm"], true.harm)
    if has_loss != ("loss" in row) or has_loss != ("loss" in row["harm"]):
        raise CheckError(f"the loss {which} must be given if, and only if, the annual loss is")
    if has_loss:
        scale = source.days * check.scale_of("loss")
        require_equal(f"the loss {which}", row["loss"], true.loss, scale)


def _check_shown_event(sums: HazardSums, answer: Answer, name: str) -> None:
    true = next((each for each in sums.planned if each.source.name == name), None)
    if true is None:
        raise CheckError(f"the result shows the event {name!r:.60}, which the case lacks")
    instance = sums.check.instance
    factors = Event.of_rows(instance, answer.allocation).all_factors(len(instance.elements))
    true_factors = np.ones(len(factors))
    true_factors[true.source.links] = true.effects.factors
    is_right = np.isclose(factors, true_factors, rtol=1e-9, atol=0)
    if not is_right.all():
        link = instance.graph.describe_edge(int(is_right.argmin()))
        raise CheckError(f"{link} is not closed or slowed as {name!r} leaves it")


def _check_pairs(sums: HazardSums, answer: Answer, risk: Risk) -> None:
    check = sums.check
    money = check.instance.money
    demand = check.instance.demands()
    table = PairTable.of(answer.pairs)
    kept = answer.solver.get("brief", {}).get("kept", slice(None))
    for key, events in zip(ANNUAL_KEYS, (sums.planned, sums.plain), strict=True):
        if key not in table.more:
            continue
        if money is None or (key != "annual_loss" and risk.built is None):
            raise CheckError(f"the pairs have an {key}, which has no meaning in this result")
        true = np.zeros(len(check.before))
        for each in events:
            losses = daily_losses(check.instance, demand, check.before, each.distances)
            true += each.source.frequency * each.source.days * losses
        claimed = np.array(table.more[key], float)
        is_right = np.isclose(claimed, true[kept], rtol=1e-9, atol=1e-12 * sums.scale_of("loss"))
        if not is_right.all():
            at = int(is_right.argmin())
            raise CheckError(
                f"the {key} of pair {at} is given as {claimed[at]:.12g}, but it is "
                f"{true[kept][at]:.12g}"
            )


def present_worth(sums: HazardSums) -> float:
    """Of 1 at the end of each year."""
    money = sums.check.instance.money
    if money is None or money.rate is None or money.years is None:
        raise CheckError("the result has a benefit, but the case's [money] has no rate and years")
    if money.rate == 0:
        return float(money.years)
    return (1 - (1 + money.rate) ** -money.years) / money.rate


def net_benefit_of(sums: HazardSums, built: list[int], events: list[EventSums]) -> float:
    assert sums.projects is not None
    saved = annual(sums.plain, "loss") - annual(events, "loss")
    upkeep = math.fsum(sums.projects.upkeep[built])
    return present_worth(sums) * (saved - upkeep) - math.fsum(sums.projects.costs[built])


def _check_purchase(sums: HazardSums, risk: Risk) -> None:
    projects = sums.projects
    assert projects is not None
    cost = math.fsum(projects.costs[sums.built])
    require_equal("the total cost", risk.total_cost or 0.0, cost)
    require_equal(
        "the total upkeep", risk.total_upkeep or 0.0, math.fsum(projects.upkeep[sums.built])
    )
    if risk.net_benefit is None:
        return
    worth = present_worth(sums)
    money = sums.check.instance.money
    assert money is not None
    if (risk.rate, risk.years) != (money.rate, money.years):
        raise CheckError(
            f"the case's rate is {money.rate:g} for {money.years} years, and not as given"
        )
    scale = worth * sums.scale_of("loss")
    benefit = worth * (annual(sums.plain, "loss") - annual(sums.planned, "loss"))
    require_equal("the benefit", risk.benefit or 0.0, benefit, scale)
    true = net_benefit_of(sums, sums.built, sums.planned)
    require_equal("the net benefit", risk.net_benefit, true, scale + cost)
