"""The phrases about totals and the trips at home, which all the findings at equilibrium share."""

from __future__ import annotations

from clpi_core._measures.harm.phrases import threshold_in_words, whole_demand
from clpi_core._model.queues import AT_THRESHOLD
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.harm import Harm
from clpi_core._records.sentences import Notice, Paragraph
from clpi_core._records.summary import Figure
from clpi_core._records.traffic import Traffic
from clpi_core._support.text import digits_apart, number, printable, rounded
from clpi_core._support.units import Units, is_time

# The error of an assignment's total is as a rule far below this share of its bracket.
_UNCHANGED = 0.02


def trips_in_words(units: Units, amount: float) -> str:
    spelt = whole_demand(amount)
    if units.demand.name:
        return units.demand.after(spelt)
    return "1 trip" if spelt == "1" else f"{spelt} trips"


def _stay(amount: float) -> str:
    return "stays" if whole_demand(amount) == "1" else "stay"


def staying_in_words(units: Units, amount: float) -> str:
    if not amount:
        return "no trip stays at home"
    return f"{trips_in_words(units, amount)} {_stay(amount)} at home"


class TrafficPhrases:
    def __init__(self, answer: Answer) -> None:
        self._answer = answer
        self._units = Units.of(answer.solver)
        self.traffic = require_record(answer, Traffic)
        self.harm = require_record(answer, Harm)

    def trips(self, amount: float) -> str:
        return trips_in_words(self._units, amount)

    def total_noun(self) -> str:
        return f"the total {'time' if is_time(self._units.length) else 'length'} of all trips"

    def total(self, value: float, digits: int = 3) -> str:
        return self._units.length(value, digits)

    def from_to(self, before: float, after: float) -> str:
        return self._units.length.change(before, after)

    def is_changed(self) -> bool:
        bracket = self.traffic.total_high - self.traffic.total_low
        return abs(self.harm.delay) * self.harm.demand > _UNCHANGED * bracket

    def by_trip(self, delay: float) -> str:
        """A change of the mean trip, as a verb and its object."""
        amount = self._units.length(abs(delay))
        return (
            f"adds {amount} to the mean trip" if delay >= 0 else f"takes {amount} off the mean trip"
        )

    def change(self) -> str:
        if not self.is_changed():
            return "leaves the mean trip as it is"
        return self.by_trip(self.harm.delay)

    def today(self) -> str:
        traffic = self.traffic
        counted = self.harm.demand
        if "threshold" not in self._answer.solver or traffic.stays_at != AT_THRESHOLD:
            counted -= self.harm.cut_off_before
        mean = self._units.length(traffic.total_before / (counted or 1.0))
        return (
            f"At equilibrium today, {self.total_noun()} is {self.total(traffic.total_before)}, or "
            f"{mean} for each of {self.trips(counted)}."
        )

    def totals(self) -> Paragraph:
        traffic = self.traffic
        noun = self.total_noun().capitalize()
        if not self.is_changed():
            return [f"{noun} stays at {self.total(traffic.total_after)}."]
        sentence = f"{noun} goes {self.from_to(traffic.total_before, traffic.total_after)}."
        if self.harm.delay > 0:
            return [sentence]
        if traffic.stayed > traffic.stayed_before:
            doubt = Notice("That is not all gain: those at home shorten the others' queues.")
            return [sentence, doubt]
        return [sentence, "That can happen where a link draws traffic to where it slows others."]

    def _counted_as(self) -> str:
        if self.traffic.stays_at == AT_THRESHOLD:
            return f"each counted at {threshold_in_words(self._answer.solver)}"
        return "each losing the worth of the trip"

    def at_home(self) -> str:
        traffic = self.traffic
        if not traffic.stayed:
            return "No trip stays at home."
        of_all = f"Of {self.trips(self.harm.demand)}, {whole_demand(traffic.stayed)}"
        sentence = f"{of_all} {_stay(traffic.stayed)} at home, {self._counted_as()}"
        if traffic.stayed_before and self._answer.allocation:
            sentence += f", against {whole_demand(traffic.stayed_before)} today"
        return f"{sentence}."

    def at_home_with_plan(self, stayed: float, unplanned: float | None) -> str:
        if not stayed and not unplanned:
            return "No trip stays at home, with the plan or without."
        without = whole_demand(unplanned or 0.0)
        return (
            f"With the plan, {staying_in_words(self._units, stayed)}, against {without} with no "
            f"plan ({self._counted_as()})."
        )

    def figures(self) -> list[Figure]:
        traffic = self.traffic
        at_home = Figure(self.trips(traffic.stayed), "at home")
        if not self._answer.allocation:
            return [Figure(self.total(traffic.total_before), printable(self.total_noun())), at_home]
        delay = self.harm.delay if self.is_changed() else 0.0
        how = "added to" if delay >= 0 else "taken off"
        return [
            Figure(self._units.length(abs(delay)), f"{how} the mean trip, with queues"),
            at_home,
            Figure(self.trips(self.harm.cut_off), "with no route at all"),
        ]

    def gap(self) -> str:
        gap = self.traffic.relative_gap
        return f"relative gap of {gap:.0e}" if gap else "relative gap of 0"

    def verified(self) -> str:
        traffic = self.traffic
        low, high = traffic.total_low, traffic.total_high
        digits = min(digits_apart(low, high) + 1, 12)
        error = max(high - traffic.total_after, traffic.total_after - low)
        within = number(float(f"{error:.2g}"))
        part = f", or {error / traffic.total_after:.0e} of it" if traffic.total_after else ""
        whose = (
            "" if self._answer.risk is None else f" in {printable(repr(self._answer.risk.shown))}"
        )
        return (
            f"Verified with no solver: the flows carry every trip, at a {self.gap()}. So the exact "
            f"equilibrium{whose} has a total between {rounded(low, digits)} and "
            f"{rounded(high, digits)}, within {within} of the result's{part}."
        )
