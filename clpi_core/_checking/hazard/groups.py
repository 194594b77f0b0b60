"""The harm and the loss of each group of origins."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs

from clpi_core._checking.claims import require_equal
from clpi_core._checking.harm import HarmCheck, figure_of, harm_at
from clpi_core._checking.hazard.risk import EventSums, HazardSums
from clpi_core._checking.plans import hardened_by
from clpi_core._model.event import Event, event_before
from clpi_core._model.origins import groups_of
from clpi_core._model.transforms import OnlyPairs
from clpi_core._records.answer import Answer
from clpi_core._records.harm import Harm
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import CheckError, InputError


def check_groups(check: HarmCheck, answer: Answer, sums: HazardSums | None) -> None:
    """`sums` has the events, if the result is about a hazard."""
    rows = answer.groups or []
    try:
        groups = groups_of(check.instance, answer.solver.get("by"))
    except InputError as error:
        raise CheckError(f"the groups cannot be checked: {error}") from None
    if [row["group"] for row in rows] != list(groups):
        raise CheckError(f"the result's groups are not the case's, which are {list(groups)!s:.200}")
    if sums is None:
        distances = _with_and_without_plan(check, answer)
        for row, pairs in zip(rows, groups.values(), strict=True):
            _require_keys(row, {"group", *distances})
            for key, after in distances.items():
                _check_harm(check, f"the {key} of {row['group']!r}", row[key], pairs, after)
        return
    assert answer.risk is not None
    years = {"": sums.planned}
    if answer.risk.built is not None:
        years["_before"] = sums.plain
    keys = {"group", "events", *(f"harm{when}" for when in years)}
    if answer.risk.annual_loss is not None:
        keys |= {f"annual_loss{when}" for when in years}
    for row, pairs in zip(rows, groups.values(), strict=True):
        _require_keys(row, keys)
        if [event["name"] for event in row["events"]] != [each.source.name for each in sums.plain]:
            raise CheckError(f"the events of the group {row['group']!r} are not the case's")
        for event in row["events"]:
            _require_keys(event, {"name", *(f"harm{when}" for when in years)})
        for when, events in years.items():
            _check_year(sums, row, when, pairs, events, answer.risk.shown)


def _require_keys(row: Mapping[str, Any], keys: set[str]) -> None:
    known = {"harm", "harm_before", "annual_loss", "annual_loss_before", "events"}
    if wrong := (row.keys() ^ keys) & known:
        raise CheckError(f"a group lacks the key {min(wrong)!r}, or has it with no meaning")


def _with_and_without_plan(check: HarmCheck, answer: Answer) -> dict[str, Floats]:
    instance = check.instance
    plan = answer.plan
    event = Event.of_rows(instance, answer.allocation)
    if plan is None:
        return {"harm": check.after(event)}
    planned = attrs.evolve(check, instance=hardened_by(instance, plan))
    before = event_before(instance, plan.closed, plan.allocation_before)
    return {"harm": planned.after(event), "harm_before": check.after(before)}


def _check_harm(
    check: HarmCheck, what: str, claimed: Mapping[str, Any], pairs: Ints, after: Floats
) -> Harm:
    true = harm_at(OnlyPairs(pairs).apply(check.instance), check.before[pairs], after[pairs])
    check.require_harm(f"{what}: its", claimed, true)
    return true


def _check_year(
    sums: HazardSums,
    row: Mapping[str, Any],
    when: str,
    pairs: Ints,
    events: list[EventSums],
    shown: str,
) -> None:
    key = f"harm{when}"
    what = f"the {key} of {row['group']!r}"
    harms = []
    for claimed, true in zip(row["events"], events, strict=True):
        name = true.source.name
        harms.append(
            _check_harm(sums.check, f"{what} in {name!r}", claimed[key], pairs, true.distances)
        )
        if name == shown:
            sums.check.require_harm(f"{what}: its", row[key], harms[-1])
    if f"annual_loss{when}" in row:
        loss = math.fsum(
            each.source.frequency * each.source.days * figure_of(harm, "loss")
            for each, harm in zip(events, harms, strict=True)
        )
        what = f"the annual_loss{when} of {row['group']!r}"
        require_equal(what, row[f"annual_loss{when}"], loss, sums.scale_of("loss"))
