"""What a plan is against. It evaluates plans for the method, and trusts nothing that it is told."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from clpi_core._contracts.plans import (
    Assumption,
    Evaluation,
    KnownAttack,
    PlanProposal,
    PlanRequest,
)
from clpi_core._engine.guards import GuardedPlugin, serving
from clpi_core._engine.session import Session
from clpi_core._model.event import Event
from clpi_core._model.project_list import ProjectList
from clpi_core._model.projects import Projects
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._records.answer import Answer
from clpi_core._records.plan import Plan
from clpi_core._solver.record import solver_record
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Work
from clpi_core._support.arrays import Ints

#: The numbers of a plan's projects.
Choice = frozenset[int]
NO_PLAN: Choice = frozenset()

# Of a time limit, the most for one attack unless the method says otherwise.
_ATTACK_SHARE = 0.1
# A bound may pass what a plan achieves by this share, since both come from searches.
_ROUNDING = 1e-6


@attrs.frozen(kw_only=True, eq=False)
class PlanTerms:
    """What was asked of `protect`."""

    projects: Projects
    #: The same as the case lists them, if they are named ones.
    listed: ProjectList | None = None
    count: int | None
    spend: float | None
    #: The formula of the costs, if they came from one.
    cost: str | None
    factor: float
    #: What is measured.
    of: str
    #: That of the attacker. With None and no event, the attacker seeks the least budget.
    budget: float | None = None
    against: str = "all"
    event: Event | None = None
    #: The formula that chose the event's closures, if one did.
    close: str | None = None

    def purchase(
        self,
        takers: Takers,
        plan: Iterable[int],
        losses: list[float] | None,
        benefits: list[float] | None = None,
    ) -> Plan:
        """The part of the record that says what is bought.

        For each project in rising order, `losses` has what the plan would lose without it, and
        `benefits` what it would save alone.
        """
        chosen = sorted(plan)
        projects = self.projects
        elements = projects.elements_of(chosen)
        record = Plan(
            elements=[takers.name(each) for each in elements.tolist()],
            factor=self.factor,
            count=self.count,
            spend=self.spend,
            cost=self.cost,
        )
        if self.listed is None:
            costs = None if projects.is_count else projects.costs[chosen].tolist()
            return attrs.evolve(record, costs=costs, losses=losses)
        rows = []
        for at, project in enumerate(chosen):
            row: dict[str, Any] = {"project": self.listed.names[project]}
            row["cost"] = float(self.listed.costs[project])
            if self.listed.upkeep.any():
                row["upkeep"] = float(self.listed.upkeep[project])
            if benefits is not None:
                row["benefit_alone"] = benefits[at]
            if losses is not None:
                row["lost_without"] = losses[at]
            row["elements"] = np.searchsorted(elements, projects.elements_of([project])).tolist()
            rows.append(row)
        return attrs.evolve(record, projects=rows)


class Threat(PlanRequest):
    """The core's side of a plan method's request. `method` is the one that it now serves."""

    method: GuardedPlugin

    def __init__(
        self, solver: Solver, session: Session, terms: PlanTerms, guarantees: set[Assumption]
    ) -> None:
        self._solver = solver
        self._session = session
        self._terms = terms
        self._evaluations: dict[Choice, Evaluation] = {}
        self._achieved = math.inf
        self._lowest = NO_PLAN
        self.projects = terms.projects
        self.factor = terms.factor
        self.floor = -math.inf
        self.attacks: list[KnownAttack] = []
        if terms.projects.are_plain:
            guarantees = guarantees | {Assumption.PLAIN_PROJECTS}
        self.guarantees = frozenset(guarantees)
        #: What the method last offered.
        self.offered: Choice | None = None
        self.bound = -math.inf

    @abc.abstractmethod
    def _evaluate(self, plan: Choice, seconds: float, thorough: bool) -> Evaluation: ...

    @abc.abstractmethod
    def _report(self) -> None:
        """Tell of the `best` plan so far."""

    @abc.abstractmethod
    def answer(self, plan: Choice, bound: float) -> Answer:
        """The result for an evaluated plan, given that no plan's value is below `bound`."""

    def work(self) -> Work:
        return Work(rounds=len(self._evaluations))

    @property
    def has_answer(self) -> bool:
        return NO_PLAN in self._evaluations

    @property
    def best(self) -> Choice:
        """The method's own choice or, until it has one, the best that it has asked about."""
        return self._lowest if self.offered is None else self.offered

    @property
    def achieved(self) -> float:
        return self._achieved

    def as_choice(self, plan: Any) -> Choice:
        try:
            given = list(plan)
        except TypeError:
            raise self.method.fault(f"gave the plan {plan!r:.60}, which is no list") from None
        # Large plans come often, and the test for each project is slow.
        if set(map(type, given)) == {int} and min(given) >= 0 and max(given) < len(self.projects):
            return frozenset(given)
        for project in given:
            is_whole = isinstance(project, numbers.Integral) and not isinstance(project, bool)
            if not (is_whole and 0 <= project < len(self.projects)):
                raise self.method.fault(
                    f"gave a plan with {project!r:.60}, but the projects are numbered from 0 to "
                    f"{len(self.projects) - 1}"
                )
        return frozenset(map(int, given))

    def _seconds(self, seconds: float | None) -> float:
        if seconds is None:
            clock = self._session.clock
            return max(min(_ATTACK_SHARE * clock.limit, clock.time_left()), 0.0)
        return self.method.number("time for an attack", seconds)

    def evaluate(
        self, plan: Iterable[int], *, seconds: float | None = None, thorough: bool = False
    ) -> Evaluation:
        with serving():
            choice = self.as_choice(plan)
            if thorough or choice not in self._evaluations:
                self._keep(choice, self._evaluate(choice, self._seconds(seconds), thorough))
                self._report()
            return self._evaluations[choice]

    def _keep(self, plan: Choice, evaluation: Evaluation) -> None:
        self._evaluations[plan] = evaluation
        if self.projects.allows(plan):
            self._achieved = min(self._achieved, evaluation.ceiling)
            if evaluation.value < self._evaluations.get(self._lowest, evaluation).value:
                self._lowest = plan

    def offer(self, proposal: PlanProposal) -> None:
        with serving():
            if not isinstance(proposal, PlanProposal):
                raise self.method.fault(
                    f"returned {type(proposal).__name__}, not a PlanProposal; return "
                    "PlanProposal(plan)"
                )
            plan = self.as_choice(proposal.plan)
            if not self.projects.allows(plan):
                raise self.method.fault(
                    f"returned a plan that is not allowed: it costs {self.projects.spent(plan):g}, "
                    f"and the limit is {self.projects.limit:g} with one project for each asset"
                )
            self.evaluate(plan)
            bound = self.method.number("bound", proposal.bound)
            self.require_true(bound, self.method)
            self.offered = plan
            self.bound = bound
            self._report()

    def require_true(self, bound: float, method: GuardedPlugin) -> None:
        """Blame a method if some plan is seen to beat its bound."""
        achieved = self._achieved
        if bound > achieved and not math.isclose(bound, achieved, rel_tol=_ROUNDING):
            raise method.fault(
                f"claimed a false bound of {bound:g}: some plan has a value of {achieved:g} at most"
            )

    def _solver_keys(self) -> dict[str, Any]:
        """The result's `solver`, for a plan that no oracle has attacked."""
        solver = self._solver
        return solver_record(solver.instance, solver.settings, {"adapter": solver.adapter.plugin})

    def _add_attack(self, hardening: Hardening, attack: Event, value: float) -> KnownAttack:
        """Keep an attack on a hardened network."""
        spent = hardening.invert(attack.takers, attack.spent)
        known = KnownAttack(
            spending=dict(zip(attack.takers.tolist(), spent.tolist(), strict=True)),
            value=value,
            factor=self.factor,
            budget=self._terms.budget,
            elements_of=None if self._terms.listed is None else self._among_projects(attack.takers),
        )
        self.attacks.append(known)
        return known

    def _among_projects(self, elements: Ints) -> dict[int, list[int]]:
        """For each project that has any of these elements, which."""
        projects = self.projects
        entries = np.flatnonzero(np.isin(projects.elements, elements))
        owners = np.searchsorted(projects.starts, entries, side="right") - 1
        found: dict[int, list[int]] = {}
        for project, element in zip(
            owners.tolist(), projects.elements[entries].tolist(), strict=True
        ):
            found.setdefault(project, []).append(element)
        return found
