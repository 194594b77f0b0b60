"""A result's key `protect`, which is one record for every kind of plan."""

from __future__ import annotations

import enum
import math
from typing import Any, NamedTuple

import attrs


@attrs.frozen(kw_only=True, repr=False)
class Plan:
    """What to protect. The fields are the keys of the result file, and None where one has no use.

    Attributes
    ----------
    elements
        A row for each edge, node or lever that the plan hardens or keeps open.
    factor
        What hardening multiplies an element's resistance by.
    count, spend, cost
        The limit: a number of elements, or the most to spend with the formula of the costs.
    costs, losses
        For each element: its cost, and at least what the plan would lose without it.
    projects
        With [projects], in place of those: a row for each one built, with its name as `project`,
        its `cost`, any `upkeep`, and the positions of its `elements`. `benefit_alone` is what it
        would save as the only project, and `lost_without` what the plan would no longer save
        without it. Neither has the cost taken off.
    net_benefit
        Against a hazard, for the least loss: what the plan saves less what it costs, at today's
        worth. `upper_bound` is then the limit on that.
    ranked_list, ranked_projects
        Against a hazard: the net benefit of judging each project alone and buying down the list by
        benefit-cost ratio, and what that buys. For any `of` but the loss, the harm that it leaves.
    against
        For the least budget that takes pairs to their thresholds: "all" or "weakest".
    of
        For any other plan: what is measured, such as "delay" or "keep".
    budget
        That of the attacker, if the plan is against one of a given budget.
    close, closed
        Against an event: the formula that chose its closures, and a row for each.
    reached_before, reached_after
        Against a budget or an event: what that reaches with no plan, and with this one. Against a
        hazard: the annual loss or harm.
    budget_before, budget_after
        Otherwise: the cheapest attack found with no plan, and with this one.
    bound_before, bound_after
        The limit on all attacks with no plan, and with this one.
    lower_bound, upper_bound
        The limit on all plans: the first where a lower figure is better, else the second.
    allocation_before, attack_before
        The attack with no plan, for `verify`.
    safe_pairs
        If no attack is left: how many pairs none can push to their threshold.
    pair, certificates
        Against the weakest pair: its position, and the evidence for each pair's bound.
    """

    elements: list[dict[str, Any]]
    factor: float
    count: int | None = None
    spend: float | None = None
    cost: str | None = None
    costs: list[float] | None = None
    losses: list[float] | None = None
    projects: list[dict[str, Any]] | None = None
    net_benefit: float | None = None
    ranked_list: float | None = None
    ranked_projects: list[str] | None = None
    against: str | None = None
    of: str | None = None
    budget: float | None = None
    close: str | None = None
    closed: list[dict[str, Any]] | None = None
    reached_before: float | None = None
    reached_after: float | None = None
    budget_before: float | None = None
    budget_after: float | None = None
    bound_before: float | None = None
    bound_after: float | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    allocation_before: list[dict[str, Any]] | None = None
    attack_before: dict[str, Any] | None = None
    safe_pairs: int | None = None
    pair: int | None = None
    certificates: list[dict[str, Any]] | None = None

    def to_dataframe(self) -> Any:
        """What is bought, as a pandas DataFrame with a row for each element.

        `project` is its number in the summary and on the map. `cost` and `loss` are there where the
        plan has them. A plan of named projects has a row for each of those instead, in which
        `elements` counts its links.
        """
        import pandas as pd

        if self.projects is not None:
            rows = [row | {"elements": len(row["elements"])} for row in self.projects]
            return pd.DataFrame(rows, columns=None if rows else ["project", "cost", "elements"])
        table = pd.DataFrame(self.elements)
        table.insert(0, "project", range(1, len(table) + 1))
        if self.costs is not None:
            table["cost"] = self.costs
        if self.losses is not None:
            table["loss"] = self.losses
        return table

    def __repr__(self) -> str:
        shown = [f"elements=<{len(self.elements):,}>"]
        if self.projects is not None:
            shown.insert(0, f"projects={[row['project'] for row in self.projects]!r:.200}")
        for name, value in attrs.asdict(self, recurse=False).items():
            if isinstance(value, float):
                shown.append(f"{name}={value:.9g}")
            elif isinstance(value, int | str):
                shown.append(f"{name}={value!r}")
        return f"Plan({', '.join(shown)})"


class PlanKind(enum.Enum):
    """What a plan is against."""

    THRESHOLDS = "the least budget that takes pairs to their thresholds"
    GOAL = "the least budget for any other goal"
    BUDGET = "the worst attack of a budget"
    EVENT = "given closures"
    HAZARD = "the events of a hazard"


def kind_of(plan: Plan) -> PlanKind:
    if plan.of is None:
        return PlanKind.THRESHOLDS
    if plan.ranked_list is not None:
        return PlanKind.HAZARD
    if plan.closed is not None:
        return PlanKind.EVENT
    if plan.budget is not None:
        return PlanKind.BUDGET
    return PlanKind.GOAL


def parts_of(plan: Plan) -> list[list[dict[str, Any]]]:
    """The rows of the elements of each thing that it buys."""
    if plan.projects is None:
        return [[row] for row in plan.elements]
    return [[plan.elements[at] for at in row["elements"]] for row in plan.projects]


def cost_of(plan: Plan) -> float | None:
    """What it buys costs so much in all. None if it was limited by a count, and has no prices."""
    if plan.projects is not None:
        return math.fsum(row["cost"] for row in plan.projects)
    return None if plan.spend is None else math.fsum(plan.costs or ())


class Effect(NamedTuple):
    """A plan's three figures, whatever its kind calls them. One that the file lacks is NaN."""

    before: float
    after: float
    #: No plan does better.
    limit: float
    is_higher_better: bool


def effect_of(plan: Plan) -> Effect:
    if kind_of(plan) in (PlanKind.THRESHOLDS, PlanKind.GOAL):
        before, after = plan.budget_before, plan.budget_after
    elif plan.net_benefit is not None:
        before, after = 0.0, plan.net_benefit
    else:
        before, after = plan.reached_before, plan.reached_after
    is_higher_better = plan.upper_bound is not None
    limit = plan.upper_bound if is_higher_better else plan.lower_bound
    return Effect(_or_nan(before), _or_nan(after), _or_nan(limit), is_higher_better)


def _or_nan(figure: float | None) -> float:
    return math.nan if figure is None else figure
