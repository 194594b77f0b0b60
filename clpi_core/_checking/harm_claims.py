"""The claims about harm."""

from __future__ import annotations

import numpy as np

from clpi_core._checking.attack_claims import Checked
from clpi_core._checking.claims import check_pairs, checked_names, checked_weights, require_equal
from clpi_core._checking.distances import pair_distances
from clpi_core._model.event import Event, closed_by, own_elements, split_rows
from clpi_core._model.instance import Instance
from clpi_core._results.harm import MEASURES, Harm
from clpi_core._results.result import Result
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError, muted


def check_harm(claimed: Harm, instance: Instance, before: Floats, after: Floats) -> None:
    true = Harm.of(instance, before, after)
    # A delay is a difference of lengths, and has their rounding.
    length = float(before[np.isfinite(before)].max(initial=0.0))
    for name in MEASURES:
        scale = length * 1e-3 if name == "delay" else 0.0
        require_equal(f"the harm's {name}", getattr(claimed, name), getattr(true, name), scale)


def checked_event(instance: Instance, result: Result, close: str | None) -> Event:
    """What an assessment is of."""
    closures, budgets = split_rows(result.allocation)
    ratio = result.solver.get("guaranteed_ratio")
    if result.lower_bound or result.gap or result.certificate or ratio:
        raise CheckError("an assessment proves no bound, but the result has one")
    checked_weights(instance, budgets, result.budget)
    closed = checked_names(own_elements(instance), closures, "the closures")
    event = Event.of_rows(instance, result.allocation)
    for row, true in zip(closures, event.closure_rows(instance), strict=True):
        for key in ("budget", "weight_before", "weight_after"):
            require_equal(f"the {key} of a closure", row[key], true[key])
    with muted():
        if close is not None and set(closed_by(instance, close)) != set(closed):
            raise CheckError(f"what is closed is not what {close!r:.80} holds for")
    return event


def check_assessment(instance: Instance, result: Result, before: Floats, gap: float) -> Checked:
    harm = Harm.read(result.extras[Harm.key])
    event = checked_event(instance, result, harm.close)
    after = pair_distances(instance, weights := event.weights(instance))
    check_pairs(instance, result, before, after, weights)
    check_harm(harm, instance, before, after)
    return Checked(0.0, [], after)
