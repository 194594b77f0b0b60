"""The phrases that are about trips and their thresholds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from clpi_core._records import summary
from clpi_core._records.answer import Answer
from clpi_core._records.harm import Harm
from clpi_core._records.sentences import Notice
from clpi_core._records.summary import Row
from clpi_core._support.text import rounded, share
from clpi_core._support.units import Units, is_time


def threshold_in_words(terms: Mapping[str, Any]) -> str:
    """What each pair must reach, from the keys of a result's `solver`."""
    length = Units.of(terms).length
    if isinstance(terms.get("stretch"), int | float):
        what = "time" if is_time(length) else "distance"
        if terms["stretch"] == 1:
            return f"today's {what}"
        return f"{rounded(terms['stretch'], 4)} times today's {what}"
    if isinstance(terms.get("scale"), int | float):
        if terms["scale"] == 1:
            return "each metric's threshold"
        return f"{rounded(terms['scale'], 4)} times each metric's threshold"
    if isinstance(terms.get("threshold"), int | float):
        amount = length(terms["threshold"], 4)
        return amount if length.name else f"a distance of {amount}"
    return "the threshold"


def goal_in_words(terms: Mapping[str, Any]) -> str:
    """The same with any epsilon."""
    if terms.get("epsilon"):
        return f"within {Units.of(terms).length(terms['epsilon'])} of {threshold_in_words(terms)}"
    return threshold_in_words(terms)


def at_or_past(terms: Mapping[str, Any]) -> str:
    """Where those are who count in a share."""
    words = f"at or past {threshold_in_words(terms)}"
    if terms.get("epsilon"):
        words += f" less {Units.of(terms).length(terms['epsilon'])}"
    return words


def whole_demand(demand: float) -> str:
    """Without the fractions of a person, unless the amount is small."""
    return rounded(round(demand) if demand >= 20 else demand)


def counted_demand(answer: Answer) -> str:
    """What a share is a share of."""
    noun = summary.demand_noun(answer)
    return f"the {noun} counted" if answer.solver.get("skipped") else noun


def left_out_of(harm: Harm, of: str, terms: Mapping[str, Any]) -> str:
    """A sentence on those whose harm the figure does not show, since it is full today."""
    units = Units.of(terms)
    if of in ("cut_off", "loss"):
        if not harm.cut_off_before:
            return ""
        who = units.demand_in_words(whole_demand(harm.cut_off_before))
        if of == "loss":
            return Notice(f"The loss leaves out {who} with no route today.")
        return Notice(f"That includes {who} with no route today, whatever happens.")
    if not harm.past_before:
        return ""
    who = units.demand_in_words(whole_demand(harm.past_before))
    where = "already past the threshold"
    if terms.get("epsilon"):
        where = "already within epsilon of the threshold, or past it,"
    if of == "share":
        return Notice(f"The share includes {who} {where} today, whatever happens.")
    if terms.get("epsilon"):
        most = units.length(terms["epsilon"])
        return Notice(f"The delay counts at most {most} a trip for {who} {where} today.")
    return Notice(f"The delay leaves out {who} {where} today.")


def measured(of: str, answer: Answer) -> str:
    """A measure of harm, as the object of a sentence."""
    if of == "delay":
        return "the mean delay"
    if of == "loss":
        return "a day's loss"
    if of == "cut_off":
        return f"the {summary.demand_noun(answer)} with no route"
    return f"the share of {counted_demand(answer)} {at_or_past(answer.solver)}"


def spelt_harm(of: str, value: float, units: Units, digits: int = 3) -> str:
    """A share, a delay, a demand that is cut off or a day's loss, with its unit."""
    if of == "share" and value < math.inf:
        return share(value, digits)
    unit = {"cut_off": units.demand, "loss": units.cost}.get(of, units.length)
    return unit(value, digits)


def group_name(row: Row) -> str:
    return summary.readable(row["group"]) or "(blank)"


def trip_name(row: Row, terms: Mapping[str, Any]) -> str:
    """A pair's name. The nearest of a set may be another one after the event."""
    name = summary.pair_name(row, terms)
    for end, word in (("source", "from"), ("target", "to")):
        after = row.get(f"{end}_after")
        if after not in (None, row[end]):
            name += f", afterwards {word} {summary.place_name(after, end, terms)}"
    return name
