"""The claims that every result makes, and what each measure's check must do."""

from __future__ import annotations

import abc
import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.distances import CheckedDistances
from clpi_core._checking.setting import check_setting
from clpi_core._model.event import Event, closed_by, own_elements, split_rows, weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._records.answer import DEFAULT_GAP, Answer
from clpi_core._records.bounds import gap_of, is_within
from clpi_core._records.reach import Reach
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints
from clpi_core._support.errors import CheckError, InputError, muted
from clpi_core._support.text import number, percent

#: Two figures that differ by no more than this share are the same.
ROUNDING = 4 * SLACK


class Checked(NamedTuple):
    #: The lower bound that the certificate proves.
    proven: float
    #: A sentence on each claim that could not be checked.
    notes: list[str]


@attrs.frozen(eq=False)
class Check(abc.ABC):
    """One measure's check of answers on one instance. A false claim raises `CheckError`.

    It has two parts. The runner needs only `figures`, since the checker itself worked out the
    bounds of a new answer. `verify` goes on to `bounds`.
    """

    instance: Instance
    distances: CheckedDistances
    #: The widest gap that counts as optimal.
    gap: float

    @property
    def before(self) -> Floats:
        return self.distances.today.lengths

    @abc.abstractmethod
    def figures(self, answer: Answer) -> None:
        """Work out the event or the attack again, with all that the answer says it does."""

    @abc.abstractmethod
    def bounds(self, answer: Answer) -> Checked:
        """Work out what the certificates prove, once the figures are seen to hold."""

    @abc.abstractmethod
    def no_attack(self, answer: Answer) -> None:
        """The same as `figures`, for an answer which says that no attack reaches the goal."""

    @abc.abstractmethod
    def reached(self, of: str, weights: Floats) -> float | None:
        """The value of `of` under these weights. None if that takes evidence beside them."""

    @abc.abstractmethod
    def meets_goal(self, weights: Floats) -> bool | None:
        """Whether these weights reach the goal. None if that takes evidence beside them."""

    @abc.abstractmethod
    def is_out_of_reach(self) -> bool | None:
        """Whether no attack reaches the goal. None if that takes evidence."""


def falls_short(distances: Floats, goals: Floats) -> Flags:
    return distances < goals * (1 - SLACK)


def require_equal(what: str, claimed: float, actual: float, scale: float = 0.0) -> None:
    if not math.isclose(claimed, actual, rel_tol=ROUNDING, abs_tol=ROUNDING * scale):
        raise CheckError(f"{what} is given as {claimed:.12g}, but it is {actual:.12g}")


def require_affordable(answer: Answer, reach: Reach) -> None:
    if answer.budget > reach.budget * (1 + SLACK):
        raise CheckError(f"the allocation costs more than the budget of {reach.budget:.12g}")


def checked_weights(instance: Instance, allocation: list[dict[str, Any]], total: float) -> Floats:
    """The elements' weights under the allocation, once its rows and its total are seen to hold."""
    takers = Takers(instance)
    if any("closed" in row or "slow" in row for row in allocation):
        raise CheckError("the allocation marks a row as closed or not, but is of budgets alone")
    chosen = checked_names(takers, allocation, "the allocation")
    budget = np.array([row["budget"] for row in allocation], float)
    limit = np.minimum(takers.limit[chosen], 1e300)
    is_in_range = (budget >= 0) & (budget <= limit * (1 + SLACK))
    if not is_in_range.all():
        at = is_in_range.argmin()
        raise CheckError(
            f"{takers.describe(chosen[at])} is given a budget of {budget[at]:g}, "
            f"outside its range of 0 to {limit[at]:g}"
        )
    try:
        weights = weights_under(instance, chosen, np.minimum(budget, limit))
    except InputError as error:
        raise CheckError(f"the allocation cannot be checked: {error}") from None
    if takers.noun != "lever":
        before, after = instance.weights.base[chosen].tolist(), weights[chosen].tolist()
        for row, was, now in zip(allocation, before, after, strict=True):
            if (row["weight_before"], row["weight_after"]) != (was, now):
                name = f"{takers.noun} {row[takers.noun]!r}"
                require_equal(f"the weight of {name} before", row["weight_before"], was)
                require_equal(f"the weight of {name} after", row["weight_after"], now)
    require_equal("the total budget", total, math.fsum(budget))
    return weights


def checked_names(takers: Takers, rows: list[dict[str, Any]], what: str) -> Ints:
    """What the rows name, once all that they say of it is seen to be so."""
    try:
        chosen = takers.find_all(rows)
    except InputError as error:
        raise CheckError(str(error).replace("the allocation", what, 1)) from None
    if len(np.unique(chosen)) < len(chosen):
        raise CheckError(f"{what} lists an element twice")
    other_nouns = {"edge", "node", "lever"} - {takers.noun}
    for row, taker in zip(rows, chosen.tolist(), strict=True):
        name = f"{takers.noun} {row[takers.noun]!r}"
        if others := row.keys() & other_nouns:
            raise CheckError(f"a row of {what} names both a {min(others)} and {name}")
        if takers.noun == "edge":
            claimed = [row.get("source"), row.get("target")]
            if claimed != takers.ends(taker):
                raise CheckError(f"{name} joins {takers.ends(taker)}, not {claimed}")
        if "two_way" in row and row["two_way"] != takers.is_two_way(taker):
            raise CheckError(f"{name} is not {'two' if row['two_way'] else 'one'}-way")
    return chosen


def require_closed_by(instance: Instance, formula: str | None, closed: Ints) -> None:
    if formula is None:
        return
    with muted():
        if set(closed_by(instance, formula)) != set(closed):
            raise CheckError(f"what is closed is not what {formula!r:.80} holds for")


def checked_event(instance: Instance, answer: Answer, close: str | None) -> Event:
    """What an assessment is of, once its rows are seen to hold."""
    closures, budgets = split_rows(answer.allocation)
    ratio = answer.solver.get("guaranteed_ratio")
    if answer.lower_bound or answer.gap or answer.certificate or ratio:
        raise CheckError("an assessment proves no bound, but the result has one")
    checked_weights(instance, budgets, answer.budget)
    closed = checked_names(own_elements(instance), closures, "the closures")
    for row, weight in zip(closures, instance.weights.base[closed].tolist(), strict=True):
        require_equal("the budget of a closure", row["budget"], 0.0)
        require_equal("the weight_before of a closure", row["weight_before"], weight)
        require_equal("the weight_after of a closure", row["weight_after"], math.inf)
    require_closed_by(instance, close, closed)
    _check_slowdowns(instance, answer.allocation, closed)
    event = Event.of_rows(instance, answer.allocation)
    if answer.solver.keys() & {"event", "built", "built_at"}:
        check_setting(instance, answer, event)
    return event


def _check_slowdowns(instance: Instance, allocation: list[dict[str, Any]], closed: Ints) -> None:
    rows = [row for row in allocation if "slow" in row]
    if not rows:
        return
    if not instance.can_be_slowed:
        raise CheckError("the allocation slows links, which has no meaning in this case")
    slowed = checked_names(own_elements(instance), rows, "the slowdowns")
    if np.isin(slowed, closed).any() or any("closed" in row or row["slow"] < 1 for row in rows):
        raise CheckError("a link that is slowed must be open, and no shorter than today")
    for row, weight in zip(rows, instance.weights.base[slowed].tolist(), strict=True):
        require_equal("the budget of a slowdown", row["budget"], 0.0)
        require_equal("the weight_before of a slowdown", row["weight_before"], weight)
        require_equal("the weight_after of a slowdown", row["weight_after"], weight * row["slow"])


def check_status(answer: Answer, gap: float) -> list[str]:
    """The status against the run's own gap. Returns a note if `gap` is stricter than that."""
    asked = answer.solver.get("gap", DEFAULT_GAP)
    if answer.status != "optimal":
        return []
    if not is_within(answer.gap, asked):
        raise CheckError(f"the status is optimal, but the gap is {answer.gap:.3g}")
    if is_within(answer.gap, gap):
        return []
    return [
        f"The result is not proven optimal: its gap is {percent(answer.gap)}, and the case "
        f"asks for {percent(gap)}. It says optimal only because its run allowed {percent(asked)}."
    ]


def check_lower_bound(answer: Answer, proven: float, gap: float) -> Checked:
    """The claims about the least budget, where the certificate's multipliers prove so much."""
    proven = min(proven, answer.budget)
    claimed = answer.lower_bound
    searched = answer.certificate.get("search_bound") or 0.0
    for name, bound in (("lower bound", claimed), ("search bound", searched)):
        if not 0 <= bound <= answer.budget * (1 + ROUNDING):
            raise CheckError(f"the {name} {bound:.12g} is not between 0 and the budget")
    if claimed > max(proven, searched) * (1 + ROUNDING):
        raise CheckError(
            f"the lower bound is given as {claimed:.12g}, but the certificate supports only "
            f"{max(proven, searched):.12g}"
        )
    require_equal("the gap", answer.gap, gap_of(answer.budget, claimed), scale=1.0)
    notes = check_status(answer, gap)
    if max(claimed, searched) > proven * (1 + ROUNDING):
        notes.append(
            f"The multipliers prove a lower bound of {number(proven)}. The rest, up to "
            f"{number(max(claimed, searched))}, was proven by branch and bound and cannot be "
            "checked here."
        )
    ratio = answer.solver.get("guaranteed_ratio")
    if ratio is not None:
        if ratio < 1 and answer.budget > 0:
            raise CheckError(f"the guaranteed ratio is {ratio:g}, but no budget beats the optimum")
        if answer.budget > ratio * proven * (1 + ROUNDING):
            notes.append(f"The oracle's guarantee of {ratio:.3g} times the optimum is not checked.")
    return Checked(proven, notes)
