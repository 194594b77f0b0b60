"""Taking out of a plan what it can do without, and working out what each project adds to it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core._model.projects import Projects
from clpi_core._plans.threat import Choice
from clpi_core._plans.values import OutOfTimeError, PlanValues
from clpi_core._support.arrays import Floats

#: A project that saves less than this share of what the whole plan does, and of all that the
#: trips still take, saves only rounding.
IDLE = 1e-12


def _losses_without(values: PlanValues, plan: Choice, is_late: Callable[[], bool] | None) -> Floats:
    chosen = np.array(sorted(plan), np.int64)
    return np.maximum(values.prices[chosen] + values.changes(plan, chosen, is_late), 0.0)


def without_idle_projects(
    values: PlanValues,
    projects: Projects,
    plan: Choice,
    is_late: Callable[[], bool] | None = None,
) -> tuple[Choice, Floats]:
    """The plan less any project that saves nothing, and what it would lose without each.

    The dearest go first. Two may each be idle only while the other stays, so they go in batches,
    and a batch that is missed is halved. It raises `OutOfTimeError` once `is_late` holds.
    """

    def harm_with(own: Choice) -> float:
        return values.value(own) - values.prices[list(own)].sum()

    losses = _losses_without(values, plan, is_late)
    value = values.value(plan)
    rounding = IDLE * min(abs(values.unplanned - value), value + values.least_travel)
    idle = np.array(sorted(plan), np.int64)[losses <= rounding]
    if not len(idle):
        return plan, losses
    most_harm = harm_with(plan) + rounding + 1e-15 * value
    batches = [idle[np.argsort(-projects.costs[idle], kind="stable")]]
    while batches:
        if is_late is not None and is_late():
            raise OutOfTimeError
        batch = batches.pop()
        rest = plan.difference(batch.tolist())
        if harm_with(rest) <= most_harm:
            plan = rest
        elif len(batch) > 1:
            batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
    return plan, _losses_without(values, plan, is_late)


def trimmed(
    values: PlanValues, projects: Projects, plan: Choice, time_left: Callable[[], float]
) -> tuple[Choice, Floats]:
    """A plan that is as good and no dearer, and what it would lose without each project.

    Where costs are no part of a plan's value, the search has no cause to keep them down.
    """
    while True:
        plan, losses = without_idle_projects(values, projects, plan)
        if values.prices.any():
            return plan, losses
        cheaper = _cheaper_exchange(values, projects, plan, time_left)
        if cheaper is None:
            return plan, losses
        plan = cheaper


def _cheaper_exchange(
    values: PlanValues, projects: Projects, plan: Choice, time_left: Callable[[], float]
) -> Choice | None:
    """One project in place of another, which may leave more of them idle."""
    costs = projects.costs
    value = values.value(plan)
    cost = costs[list(plan)].sum()
    others = np.setdiff1d(np.flatnonzero(costs < cost), list(plan))
    for dropped in sorted(plan):
        if time_left() <= 0:
            return None
        rest = plan - {dropped}
        exchanged = values.value(rest) + values.changes(rest, others)
        for added in others[exchanged <= value * (1 + IDLE)].tolist():
            trial, _ = without_idle_projects(values, projects, rest | {added})
            if costs[list(trial)].sum() < cost and projects.allows(trial):
                return trial
    return None
