"""In words: what a hazard's events lose, with any projects built and with none."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from clpi_core._measures.harm.findings import Assessment
from clpi_core._measures.harm.phrases import at_or_past, group_name, left_out_of, whole_demand
from clpi_core._measures.loss.words import days_in_words
from clpi_core._records import summary
from clpi_core._records.answer import Answer, require_record
from clpi_core._records.risk import ANNUAL_HARMS, Risk
from clpi_core._records.sentences import Notice, Paragraph, joined, sentences_of
from clpi_core._records.summary import WITH_THE_PLAN, Change, Figure, Listing, Proposal
from clpi_core._support.text import count, digits_apart, number, printable, rounded, share, with_and

_MOST_NAMED = 3
_MOST_LISTED = 8
# A proposal has a row for each event, up to so many.
_MOST_EVENTS = 4

#: An event's row with no plan, and with one.
_Both = tuple[dict[str, Any], dict[str, Any]]


def _how_often(event: Mapping[str, Any]) -> str:
    if "return_period" in event:
        period = event["return_period"]
        return "once a year" if period == 1 else f"once in {number(period)} years"
    return f"{number(event['frequency'])} a year"


class RiskAssessment(Assessment):
    """What all the events do, with any projects that the user has named."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        self.risk = require_record(answer, Risk)
        #: What the yearly figures in its sentences are of.
        self.of = "delay" if self.risk.annual_loss is None else "loss"

    @property
    def has_plan(self) -> bool:
        return bool(self.risk.built)

    def _annual(self, *, before: bool = False) -> float:
        keys = self.risk.before if before else None
        if self.of == "loss":
            return keys["annual_loss"] if keys else self.risk.annual_loss or 0.0
        return (keys["annual_harm"] if keys else self.risk.annual_harm)[self.of]

    def spelt(self, value: float, digits: int = 3) -> str:
        return self.units.yearly(self.of)[1].after(rounded(value, digits))

    def _events(self) -> str:
        return (
            "the event" if len(self.risk.events) == 1 else f"the {len(self.risk.events):,} events"
        )

    def total(self) -> Paragraph:
        """The yearly figure as it is with any plan, and its parts."""
        risk = self.risk
        damage = self.units.cost(risk.annual_damage)
        if self.of != "loss":
            what = f"the {self.units.yearly(self.of)[0]}"
            sentence = f"From {self._events()}, {what} is {self.spelt(self._annual())}."
            return [sentence, f"The damage is {damage} a year." if risk.annual_damage else ""]
        trips = rounded(self._annual() - risk.annual_damage)
        return [
            f"The annual loss from {self._events()} is {self.spelt(self._annual())}: {trips} in "
            f"longer or lost trips, and {rounded(risk.annual_damage)} in damage."
        ]

    def bought(self) -> str:
        """The projects, as the object of a sentence."""
        names = self.risk.built or []
        if len(names) > _MOST_NAMED:
            return count(len(names), "project")
        return with_and([repr(summary.readable(name)) for name in names])

    def price(self) -> str:
        price = self.units.cost(self.risk.total_cost)
        if self.risk.total_upkeep:
            price += f" and an upkeep of {rounded(self.risk.total_upkeep)} a year"
        return price

    def effect(self) -> str:
        """What the plan does to the yearly figure, as a verb and its object."""
        before, after = self._annual(before=True), self._annual()
        digits = digits_apart(before, after)
        what = f"the {self.units.yearly(self.of)[0]}"
        if rounded(before, digits) == rounded(after, digits):
            return f"leaves {what} at {self.spelt(after, digits)}"
        verb = "lowers" if after < before else "raises"
        return f"{verb} {what} from {rounded(before, digits)} to {self.spelt(after, digits)}"

    def horizon(self) -> str:
        rate = f"{number(100 * (self.risk.rate or 0.0))}%"
        return f"over {count(self.risk.years or 0, 'year')} at a discount rate of {rate}"

    def worth(self) -> str:
        risk = self.risk
        if risk.net_benefit is None:
            return ""
        saves = f"{summary.capitalised(self.horizon())}, that saves {self.units.cost(risk.benefit)}"
        net_benefit = self.units.cost(risk.net_benefit)
        return f"{saves}, for a net benefit of {net_benefit}."

    def building(self) -> Paragraph:
        subject = f"Building {self.bought()}, for {self.price()},"
        if (self.risk.net_benefit or 0.0) < 0:
            return [f"{subject} {self.effect()}, but does not pay.", self.worth()]
        return [f"{subject} {self.effect()}.", self.worth()]

    def _shown(self, *, before: bool = False) -> Mapping[str, Any]:
        risk = self.risk
        events = risk.before["events"] if before and risk.before else risk.events
        return next(event for event in events if event["name"] == risk.shown)

    def _people(self, key: str) -> str:
        """So many in the event that is shown, beside the same with no plan."""
        now = whole_demand(self._shown()["harm"][key])
        was = whole_demand(self._shown(before=True)["harm"][key])
        words = self.units.demand_in_words(now)
        if not self.has_plan:
            return words
        return f"{words} (as with no plan)" if now == was else f"{words} ({was} with no plan)"

    def in_shown_event(self) -> Paragraph:
        event = self._shown()
        links = f"closes {count(event['closed'], summary.own_noun(self.answer.solver))}"
        if event["slowed"]:
            links += f" and slows {event['slowed']:,}"
        opening = "The event"
        if self.has_plan:
            opening = "With the plan, the event"
            links = f"still {links}" if event["closed"] else links
        name = printable(repr(event["name"]))
        if self._is_worst():
            name += ", which loses most,"
        return [
            f"{opening} {name} {links}.",
            f"That leaves {self._people('past')} {at_or_past(self.answer.solver)}, and "
            f"{self._people('cut_off')} with no route at all.",
        ]

    def left_out(self) -> Paragraph:
        harm = self.harm
        counted = ""
        if self.of in ("delay", "share"):
            counted = left_out_of(harm, self.of, self.answer.solver)
        if not harm.cut_off_before:
            return [counted]
        who = self.units.demand_in_words(whole_demand(harm.cut_off_before))
        lost = ", and no loss is counted for that" if self.of == "loss" else ""
        return [Notice(f"Even today there is no route for {who}{lost}."), counted]

    def opening(self) -> list[Paragraph]:
        return [self.building() if self.has_plan else self.total()]

    def paragraphs(self) -> list[Paragraph]:
        return [*self.opening(), self.in_shown_event(), self.left_out()]

    def sentences(self) -> list[str]:
        """A proposal has the events' figures, with the plan and without."""
        if self.has_plan:
            return sentences_of([*self.opening(), self.left_out()])
        return super().sentences()

    def statement(self) -> str:
        return joined(*sentences_of(self.opening()))

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        what = "harm" if self.risk.annual_loss is None else "harm and loss"
        plan = ", with the plan and without it, and every cost and benefit" if self.has_plan else ""
        return [*self.paragraphs(), [f"Verified: each event's {what}{plan}."]]

    def threat(self) -> str:
        names = [printable(event["name"]) for event in self.risk.events]
        if len(names) > _MOST_LISTED + 1:
            names[_MOST_LISTED:] = [count(len(names) - _MOST_LISTED, "more event")]
        return with_and(names)

    def _is_worst(self) -> bool:
        """Whether the event that is shown loses most."""
        losses = [each.get("loss", 0.0) for each in self.risk.events]
        return len(losses) > 1 and self._shown().get("loss", 0.0) == max(losses) > 0

    def proposal(self) -> Proposal | None:
        risk = self.risk
        if not risk.built or risk.before is None:
            return None
        yearly = {
            of: self._yearly_change(of, risk.before["annual_harm"][of], risk.annual_harm[of])
            for of in ANNUAL_HARMS
        }
        if risk.annual_loss is not None:
            yearly["loss"] = self._yearly_change(
                "loss", risk.before["annual_loss"], risk.annual_loss
            )
        changes = [yearly[of] for of in dict.fromkeys(["loss", self.of]) if of in yearly]
        events = list(zip(risk.before["events"], risk.events, strict=True))
        others = [self._people_change(both, key) for both in events for key in ("cut_off", "past")]
        return Proposal(
            names=list(map(summary.readable, self.built())),
            cost=self.price(),
            changes=[*changes, *self._changes_for_people(events)],
            net_benefit="" if risk.net_benefit is None else self.units.cost(risk.net_benefit),
            other_changes=[*yearly.values(), *others],
        )

    def _people_change(self, both: _Both, key: str) -> Change:
        state = "with no route" if key == "cut_off" else at_or_past(self.answer.solver)
        what = f"{summary.demand_noun(self.answer)} {state} ({printable(both[0]['name'])})"
        return Change(what, *(whole_demand(each["harm"][key]) for each in both))

    def _changes_for_people(self, events: list[_Both]) -> list[Change]:
        """Those whom each event cuts off, and those whom the worst delays past their threshold.

        Of many events it has the first, the one in which the plan helps most, and the worst.
        """

        def worst(key: str) -> _Both:
            return max(events, key=lambda both: (both[0]["harm"][key], both[1]["harm"][key]))

        def spared(both: _Both) -> float:
            return float(both[0]["harm"]["cut_off"] - both[1]["harm"]["cut_off"])

        cutting = [both for both in events if any(each["harm"]["cut_off"] for each in both)]
        if len(cutting) > _MOST_EVENTS:
            telling = [cutting[0], max(cutting, key=spared), worst("cut_off")]
            cutting = [both for both in cutting if both in telling]
        changes = [self._people_change(both, "cut_off") for both in cutting]
        slowest = worst("past")
        if not cutting or any(each["harm"]["past"] > each["harm"]["cut_off"] for each in slowest):
            changes.append(self._people_change(slowest, "past"))
        return changes

    def built(self) -> list[str]:
        return self.risk.built or []

    def _yearly_change(self, of: str, before: float, after: float) -> Change:
        what, unit = self.units.yearly(of)
        digits = digits_apart(before, after)
        return Change(what, unit(before, digits), unit(after, digits))

    def work(self) -> str:
        return f"{count(len(self.risk.events), 'event')}, {self.pairs_counted()}"

    def figures(self) -> list[Figure]:
        cut_off = self.units.demand.after(whole_demand(self.harm.cut_off))
        return [
            Figure(self.spelt(self._annual()), self.units.yearly(self.of)[0]),
            Figure(cut_off, f"with no route in {printable(self.risk.shown)}"),
        ]

    def event_figures(self, event: Mapping[str, Any], *, is_unplanned: bool) -> dict[str, str]:
        """By heading, the cells of an event's row."""
        units = self.units
        harm = event["harm"]
        figures = {
            "closed": f"{event['closed']:,}",
            "slowed": f"{event['slowed']:,}",
            units.demand.heading("cut off"): whole_demand(harm["cut_off"]),
            "past the threshold": share(harm["share"]),
            units.length.heading("mean delay"): rounded(harm["delay"]),
            units.cost.heading("damage"): rounded(event["damage"]),
        }
        if "loss" in event:
            figures[units.cost.heading("loss")] = rounded(event["loss"])
        return figures

    def events(self) -> Listing:
        risk = self.risk
        rows = []
        for at, event in enumerate(risk.events):
            days = days_in_words(event["days"])
            name = f"{printable(event['name'])} ({_how_often(event)}, for {days})"
            figures = self.event_figures(event, is_unplanned=False)
            if self.has_plan and risk.before is not None:
                unplanned = self.event_figures(risk.before["events"][at], is_unplanned=True)
                rows.append([name, *unplanned.values()])
                name = WITH_THE_PLAN
            rows.append([name, *figures.values()])
        title = "The events, without the plan and with it" if self.has_plan else "The events"
        return Listing(title, ["event", *figures], rows, 0)

    def listings(self, most: int) -> list[Listing]:
        return [self.events(), *super().listings(most)]

    def group_listings(self, most: int) -> list[Listing]:
        listings = super().group_listings(most)
        if self.risk.annual_loss is not None and self.answer.groups:
            listings.insert(0, self._losses_by_group(most))
        return listings

    def _losses_by_group(self, most: int) -> Listing:
        groups = self.answer.groups or []
        header = [printable(self.answer.solver["by"]), summary.demand_noun(self.answer)]
        header += (
            ["with no plan", "with the plan", "saved", "saved a head"]
            if self.has_plan
            else ["loss", "loss a head"]
        )
        rows = []
        for group in sorted(
            groups, key=lambda row: -row.get("annual_loss_before", row["annual_loss"])
        )[:most]:
            demand = group["harm"]["demand"]
            figures = [group["annual_loss"]]
            if self.has_plan:
                was = group["annual_loss_before"]
                figures = [was, group["annual_loss"], was - group["annual_loss"]]
            figures.append(figures[-1] / (demand or math.inf))
            rows.append([group_name(group), whole_demand(demand), *map(rounded, figures)])
        title = self.units.cost.heading("What each group's trips lose in a year")
        return Listing(title, header, rows, len(groups) - len(rows))

    def where(self) -> str:
        plan = ", with the plan" if self.has_plan else ""
        return f" in {printable(repr(self.risk.shown))}{plan}"
