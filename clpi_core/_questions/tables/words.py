"""A ranking and a sweep in words and small tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.flows import exceeds
from clpi_core._checking.plan_claims import safe_pairs
from clpi_core._checking.skipping import without_skipped
from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._measures.harm.closures import closure_count
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._questions.tables.harm_curve import bound_key
from clpi_core._results.flows import whose_flow
from clpi_core._results.harm import Harm
from clpi_core._results.summary import (
    Listing,
    at_or_past,
    cell,
    goal_in_words,
    no_route_in_words,
    own_noun,
    pair_name,
    row_name,
    safety_in_words,
    skipped_in_words,
)
from clpi_core._solver.record import terms_of
from clpi_core._support.arrays import Floats
from clpi_core._support.text import (
    count,
    is_narrow,
    number,
    printable,
    rounded,
    share,
    shares_apart,
    span,
)
from clpi_core._support.units import Unit, Units

MEASURES = {"keep": "share of flow kept", "at_most": "flow left"}
_LEADING_FAILURES = 4


def ranking(rows: Sequence[Mapping[str, Any]], directed: bool, most: int, units: Units) -> Listing:
    """The rows of `rank`."""
    is_of_pairs = bool(rows) and "rise" not in rows[0]
    keys = ["budget", "lower_bound"] if is_of_pairs else ["budget", "rise", "rise_low", "rise_high"]
    cells = [
        [
            pair_name(row) if is_of_pairs else row_name(row, directed),
            *(cell(row[key], "out of reach") for key in keys),
            row["versus_next"],
        ]
        for row in rows[:most]
    ]
    figures = (
        units.budget.heading(key.replace("_", " ")) if at < 2 else key.replace("_", " ")
        for at, key in enumerate(keys)
    )
    header = ["pair" if is_of_pairs else "to harden", *figures, "versus next"]
    title = "The weakest pairs" if is_of_pairs else "What is worth hardening"
    return Listing(title, header, cells, len(rows) - len(cells))


def _today(instance: Instance) -> tuple[Floats, bool]:
    """The pairs' distances, infinite where there is no flow, and whether any needs budget."""
    if instance.goal.flow:
        flows = FlowEvaluator(instance).today.flows
        is_needed = exceeds(flows, instance.goal.flow_limits(flows)).any()
        return np.where(flows > 0, 0.0, np.inf), bool(is_needed)
    before = pair_distances(instance, instance.weights.base)
    return before, bool(falls_short(before, instance.goal.required(before)).any())


def goal_of(instance: Instance) -> str:
    terms = terms_of(instance)
    if "share" in terms:
        return f"a share of {share(terms['share'])} {at_or_past(terms)}"
    if "delay" in terms:
        delay = Units.of(terms).length(terms["delay"])
        limit = goal_in_words({**terms, "epsilon": 0})
        return f"a mean delay of {delay}, with each trip counted up to {limit}"
    return goal_in_words(terms)


def ranking_in_words(
    rows: Sequence[Mapping[str, Any]],
    instance: Instance,
    *,
    factor: float | None,
    is_finished: bool = True,
) -> list[str]:
    """`factor` is None if the table does not say how far it hardens."""
    before, is_needed = _today(instance)
    by = "" if factor in (None, math.inf) else f" by a factor of {number(factor)}"
    if rows:
        words = (
            _first_element(rows[0], instance, before, by)
            if "rise" in rows[0]
            else _weakest(rows, len(before), Units.of(instance.words).budget)
        )
    elif not is_finished:
        words = "Nothing was ranked."
    elif is_needed:
        words = f"To harden any one element{by} changes nothing: the attack moves to another."
    else:
        words = "No pair needs any budget, so hardening changes nothing."
    lines = [f"{with_parted_pairs(words, before)} {skipped_in_words(instance.skipped)}".strip()]
    if instance.goal.harm and (not rows or "rise" in rows[0]):
        today = Harm.of(instance, before, before)
        lines.append(f"The attacker's goal is {goal_of(instance)}.")
        lines += filter(None, [today.left_out_of(instance.goal.harm[0], terms_of(instance))])
    if unclear := sum(row["versus_next"] == "unclear" for row in rows):
        lines += [
            f"The gaps are too wide to tell {count(unclear, 'row')} from the next, marked unclear."
        ]
    return lines if is_finished else [*lines, "The run was stopped early, so rows may be missing."]


def with_parted_pairs(words: str, before: Floats) -> str:
    return f"{no_route_in_words(int(np.isinf(before).sum()), len(before))} {words}".lstrip()


def _weakest(rows: Sequence[Mapping[str, Any]], size: int, unit: Unit) -> str:
    name, budget = pair_name(rows[0]), rows[0]["budget"]
    among = f" of the {len(rows):,} ranked" * (len(rows) < size)
    if budget == math.inf:
        return f"No budget can defeat any pair{among}."
    if budget == 0:
        return f"The weakest pair is {name}: it needs no budget."
    if is_narrow(least := min(row["lower_bound"] for row in rows), budget):
        return f"The weakest pair{among} is {name}: a budget of {unit(budget)} defeats it."
    return (
        f"A budget of {unit(budget)} defeats {name}, the weakest pair found. The least that "
        f"defeats any pair{among} is {unit.span(least, budget)}."
    )


def _name(row: Mapping[str, Any], instance: Instance) -> str:
    """A table's row does not say whether its link is two-way."""
    takers = Takers(instance)
    return row_name(takers.name(takers.find(row)), instance.graph.directed)


def _first_element(row: Mapping[str, Any], instance: Instance, before: Floats, by: str) -> str:
    how = f"Hardening {_name(row, instance)} alone{by}"
    if row["budget"] == math.inf and instance.goal.harm:
        return f"{how} puts that {instance.goal.harm[0]} out of every attack's reach."
    if row["budget"] == math.inf and instance.goal.flow:
        return f"{how} puts the limit on {whose_flow(len(before))} out of every attack's reach."
    if row["budget"] == math.inf:
        immune = Hardening(np.array([Takers(instance).find_loosely(row)]), math.inf).apply(instance)
        pairs, others = safety_in_words(int(safe_pairs(immune, before).sum()) or None, len(before))
        return f"{how} puts {pairs} out of every attack's reach. {others}".rstrip()
    low, high, unit = row["rise_low"], row["rise_high"], Units.of(instance.words).budget
    after = unit.span(row["lower_bound"], row["budget"])
    if is_narrow(row["budget"] - (high - low) / 2, row["budget"]):
        return f"{how} raises the least budget by {rounded(row['rise'])}, to {after}."
    if low > 0:
        return f"{how} raises the least budget by {span(low, high)}, to {after}."
    return f"{how} raises the least budget by at most {unit(high)}, and perhaps not at all."


def swept_key(points: Sequence[Mapping[str, Any]]) -> str:
    if points and "reached" in points[0]:
        return "budget"
    keys = ("stretch", "scale", *HARMS, *FLOWS)
    return next((key for key in keys if points and key in points[0]), "threshold")


def is_sweep_of_harm(points: Sequence[Mapping[str, Any]]) -> bool:
    """Such a sweep keeps the case's threshold, and varies the budget, the share or the delay."""
    return swept_key(points) in ("budget", *HARMS)


def measure_heading(measure: str, units: Units) -> str:
    """What a table or a chart calls a goal or a measure."""
    unit = {"threshold": units.length, "delay": units.length, "at_most": units.flow}.get(measure)
    return (unit or Unit()).heading(MEASURES.get(measure, measure))


def _status(point: Mapping[str, Any]) -> str:
    if point.get("skipped"):
        return f"{point['status']}, {point['skipped']:g} skipped"
    return str(point["status"])


def sweep(points: Sequence[Mapping[str, Any]], units: Units) -> Listing:
    if (swept := swept_key(points)) == "budget":
        of, keys = points[0]["of"], ("reached", bound_key(points[0]["of"]))
        spell = share if of in ("share", "keep") else rounded
        cells = [[number(p["budget"]), *(spell(p[k]) for k in keys), _status(p)] for p in points]
        header = [
            units.budget.heading("budget"),
            measure_heading(of, units),
            keys[1].replace("_", " "),
            "status",
        ]
        change = "the greatest flow falls" if of in FLOWS else f"the worst {of} grows"
        return Listing(f"How {change} with the budget", header, cells, 0)
    cells = [
        [
            number(point["threshold"]),
            *(
                "-" if point[key] is None else rounded(point[key])
                for key in ("budget", "lower_bound")
            ),
            _status(point),
        ]
        for point in points
    ]
    header = [
        measure_heading(swept, units),
        units.budget.heading("budget"),
        "lower bound",
        "status",
    ]
    change = "falls" if swept in FLOWS else "grows"
    return Listing(
        f"How the least budget {change} with the {MEASURES.get(swept, swept)}", header, cells, 0
    )


def _noun(instance: Instance) -> str:
    noun = Takers(instance).noun
    return own_noun(instance.words) if noun == "edge" else noun


def _harm_today(instance: Instance) -> tuple[Floats, Harm]:
    before = pair_distances(instance, instance.weights.base)
    return before, Harm.of(instance, before, before)


def _harmful_closures(rows: Sequence[Mapping[str, Any]], instance: Instance) -> list[Any]:
    """Those that cut off most come first, since they may delay no one who counts."""
    today = 0.0 if instance.goal.flow else _harm_today(instance)[1].cut_off
    cutting = [at for at, row in enumerate(rows) if row["cut_off"] > today]
    worst = sorted(cutting, key=lambda at: -rows[at]["cut_off"])[:_LEADING_FAILURES]
    delaying = [at for at, row in enumerate(rows) if closure_harm(row)]
    return [rows[at] for at in dict.fromkeys([*worst, *delaying, *cutting])]


def closures(rows: Sequence[Mapping[str, Any]], instance: Instance, most: int) -> Listing:
    """The rows of `assess_each` that do any harm."""
    units, harmful = Units.of(instance.words), _harmful_closures(rows, instance)
    spellings: dict[str, Any] = {
        "delay": (units.length.heading("mean delay"), rounded),
        "share": ("share past the threshold", share),
        "flow_lost": (units.flow.heading("flow lost"), cell),
        "keep": ("least share kept", share),
        "cut_off": ((Unit() if instance.goal.flow else units.demand).heading("cut off"), rounded),
    }
    keys = [key for key in spellings if rows and key in rows[0]]
    cells = [
        [row_name(row, instance.graph.directed), *(spellings[key][1](row[key]) for key in keys)]
        for row in harmful[:most]
    ]
    header = [_noun(instance), *(spellings[key][0] for key in keys)]
    return Listing("What each closure alone does", header, cells, len(harmful) - len(cells))


def closure_harm(row: Mapping[str, Any]) -> float:
    return float(row["flow_lost" if "flow_lost" in row else "delay"])


def _closures_of_flows(rows: Sequence[Mapping[str, Any]], instance: Instance) -> list[str]:
    noun, unit = _noun(instance), Units.of(instance.words).flow
    if not rows or not rows[0]["flow_lost"]:
        return [f"To close any one {noun} lowers no pair's greatest flow."]
    whose = (
        "the greatest flow" if len(instance.sources) == 1 else "the pairs' greatest flows in all"
    )
    cutting = sum(row["cut_off"] > 0 for row in rows)
    return [
        f"Of {count(len(rows), noun)} closed alone, {_name(rows[0], instance)} "
        f"takes most from {whose}: {unit(rows[0]['flow_lost'])}.",
        f"Single points of failure, which leave some pair with no flow: {cutting:,}.",
    ]


def closures_in_words(rows: Sequence[Mapping[str, Any]], instance: Instance) -> list[str]:
    in_words = _closures_of_flows if instance.goal.flow else _closures_of_trips
    lines, size = in_words(rows, instance), closure_count(instance)
    if len(rows) < size:
        part = f"{size - len(rows):,} of the {count(size, _noun(instance))} that can close"
        lines[0] = f"The table lacks {part}, perhaps the worst. {lines[0]}"
    return lines


def _closures_of_trips(rows: Sequence[Mapping[str, Any]], instance: Instance) -> list[str]:
    units, noun = Units.of(instance.words), _noun(instance)
    before, today = _harm_today(instance)
    first = f"To close any one {noun} delays no trip within its threshold."
    if rows and rows[0]["delay"]:
        now, then = shares_apart(today.share, rows[0]["share"])
        change = f"stays at {now}" if now == then else f"goes from {now} to {then}"
        first = (
            f"Of {count(len(rows), noun)} closed alone, {_name(rows[0], instance)} delays most: "
            f"the mean trip grows by {units.length(rows[0]['delay'])}, and the share of "
            f"{printable(units.demand.name or 'demand')} at or past its threshold {change}."
        )
    lines = [
        with_parted_pairs(
            f"{first} {today.left_out_of('delay', terms_of(instance))}".rstrip(), before
        )
    ]
    cutting = [row for row in rows if row["cut_off"] > today.cut_off]
    failures = f"Single points of failure, which leave some demand with no route: {len(cutting):,}."
    if cutting:
        worst = max(cutting, key=lambda row: row["cut_off"])
        lost = units.demand(worst["cut_off"] - today.cut_off)
        lines.append(f"{failures} The worst is {_name(worst, instance)}, which cuts off {lost}.")
    elif rows and rows[0]["delay"]:
        lines.append(failures)
    return lines


def left_out_of_sweep(points: Sequence[Mapping[str, Any]], instance: Instance) -> list[str]:
    """Who does not count in a sweep's figures."""
    swept = swept_key(points)
    if instance.goal.flow or not points:
        return []
    if not is_sweep_of_harm(points):
        if most := max(int(point.get("skipped", 0)) for point in points):
            return [
                "This leaves out the pairs that no attack can push far enough: up to "
                f"{most:,} of the {len(instance.sources):,}, anew at each point."
            ]
        return []
    counted, measure = without_skipped(instance), points[0]["of"] if swept == "budget" else swept
    past = _harm_today(counted)[1].left_out_of(measure, terms_of(instance))
    if skipped := skipped_in_words(counted.skipped):
        skipped += f" The {measure} is of the rest."
    return list(filter(None, [skipped, past]))
