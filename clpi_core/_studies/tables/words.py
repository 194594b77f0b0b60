"""A ranking and a sweep in words and small tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import pair_distances
from clpi_core._checking.plan_claims import safe_pairs
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._results.harm import Harm
from clpi_core._results.summary import (
    Listing,
    no_route_in_words,
    pair_name,
    row_name,
    safety_in_words,
    skipped_in_words,
)
from clpi_core._support.arrays import Floats
from clpi_core._support.text import count, is_narrow, number, share, span


def ranking(rows: Sequence[Mapping[str, Any]], directed: bool, most: int) -> Listing:
    """The rows of `rank`."""
    is_of_pairs = bool(rows) and "rise" not in rows[0]
    keys = ["budget", "lower_bound"] if is_of_pairs else ["budget", "rise", "rise_low", "rise_high"]
    cells = [
        [
            pair_name(row) if is_of_pairs else row_name(row, directed),
            *("out of reach" if row[key] == math.inf else number(row[key]) for key in keys),
            row["versus_next"],
        ]
        for row in rows[:most]
    ]
    header = ["pair" if is_of_pairs else "to harden", *keys, "versus_next"]
    title = "The weakest pairs" if is_of_pairs else "What is worth hardening"
    return Listing(title, [key.replace("_", " ") for key in header], cells, len(rows) - len(cells))


def ranking_in_words(
    rows: Sequence[Mapping[str, Any]], instance: Instance, *, is_finished: bool = True
) -> list[str]:
    before = pair_distances(instance, instance.weights.base)
    if rows:
        words = (
            _first_element(rows[0], instance, before)
            if "rise" in rows[0]
            else _weakest(rows, len(before))
        )
    elif not is_finished:
        words = "Nothing was ranked."
    elif falls_short(before, instance.goal.required(before)).any():
        words = "To harden any one element changes nothing: the attack moves to another."
    else:
        words = "No pair needs any budget, so hardening changes nothing."
    lines = [f"{with_parted_pairs(words, before)} {skipped_in_words(instance.skipped)}".strip()]
    if unclear := sum(row["versus_next"] == "unclear" for row in rows):
        lines += [
            f"The gaps are too wide to tell {count(unclear, 'row')} from the next, marked unclear."
        ]
    return lines if is_finished else [*lines, "The run was stopped early, so rows may be missing."]


def with_parted_pairs(words: str, before: Floats) -> str:
    return f"{no_route_in_words(int(np.isinf(before).sum()), len(before))} {words}".lstrip()


def _weakest(rows: Sequence[Mapping[str, Any]], size: int) -> str:
    name, budget = pair_name(rows[0]), rows[0]["budget"]
    among = f" of the {len(rows):,} ranked" * (len(rows) < size)
    if budget == math.inf:
        return f"No budget can defeat any pair{among}."
    if budget == 0:
        return f"The weakest pair is {name}: it needs no budget."
    if is_narrow(least := min(row["lower_bound"] for row in rows), budget):
        return f"The weakest pair{among} is {name}: a budget of {number(budget)} defeats it."
    return (
        f"A budget of {number(budget)} defeats {name}, the weakest pair found. The least that "
        f"defeats any pair{among} is {span(least, budget)}."
    )


def _first_element(row: Mapping[str, Any], instance: Instance, before: Floats) -> str:
    how = f"Hardening {row_name(row, instance.graph.directed)} alone"
    if row["budget"] == math.inf and instance.goal.harm:
        return f"{how} puts that {instance.goal.harm[0]} out of every attack's reach."
    if row["budget"] == math.inf:
        immune = Hardening(np.array([Takers(instance).find_loosely(row)]), math.inf).apply(instance)
        pairs, others = safety_in_words(int(safe_pairs(immune, before).sum()) or None, len(before))
        return f"{how} puts {pairs} out of every attack's reach. {others}".rstrip()
    low, high, after = row["rise_low"], row["rise_high"], span(row["lower_bound"], row["budget"])
    if is_narrow(row["budget"] - (high - low) / 2, row["budget"]):
        return f"{how} raises the least budget by {number(row['rise'])}, to {after}."
    if low > 0:
        return f"{how} raises the least budget by {span(low, high)}, to {after}."
    return f"{how} raises the least budget by at most {number(high)}, and perhaps not at all."


def swept_key(points: Sequence[Mapping[str, Any]]) -> str:
    if points and "reached" in points[0]:
        return "budget"
    keys = ("stretch", "scale", "share", "delay")
    return next((key for key in keys if points and key in points[0]), "threshold")


def sweep(points: Sequence[Mapping[str, Any]]) -> Listing:
    if (swept := swept_key(points)) == "budget":
        of, keys = points[0]["of"], ("reached", "upper_bound")
        spell = share if of == "share" else number
        cells = [[number(p["budget"]), *(spell(p[k]) for k in keys), p["status"]] for p in points]
        header = ["budget", of, "upper bound", "status"]
        return Listing(f"How the worst {of} grows with the budget", header, cells, 0)
    cells = [
        [
            number(point["threshold"]),
            *(
                "-" if point[key] is None else number(point[key])
                for key in ("budget", "lower_bound")
            ),
            point["status"] + (f", {point['skipped']:g} skipped" if point.get("skipped") else ""),
        ]
        for point in points
    ]
    header = [swept, "budget", "lower bound", "status"]
    return Listing(f"How the least budget grows with the {swept}", header, cells, 0)


def closures_in_words(rows: Sequence[Mapping[str, Any]], instance: Instance) -> list[str]:
    noun, before = Takers(instance).noun, pair_distances(instance, instance.weights.base)
    today = Harm.of(instance, before, before)
    cutting = sum(row["cut_off"] > today.cut_off for row in rows)
    if not rows or not (rows[0]["delay"] or cutting):
        return [
            with_parted_pairs(
                f"To close any one {noun} delays no trip within its threshold.", before
            )
        ]
    now, then = share(today.share), share(rows[0]["share"])
    change = f"stays at {now}" if now == then else f"goes from {now} to {then}"
    first = (
        f"Of {count(len(rows), noun)} closed alone, {row_name(rows[0], instance.graph.directed)} "
        f"delays most: the mean trip grows by {number(rows[0]['delay'])}, and the share of demand "
        f"at or past its threshold {change}."
    )
    failures = f"Single points of failure, which leave some demand with no route: {cutting:,}."
    return [with_parted_pairs(first, before), failures]
