"""Digests of the case and the settings that a table of `sweep` or `rank` was made for."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.settings import PLUGIN_SETTINGS, Settings
from clpi_core._measures.lookup import measure_of
from clpi_core._model.instance import Instance
from clpi_core.weights._parameters import parameters_of


def _arrays(instance: Instance) -> Iterator[tuple[str, Any]]:
    """The case's arrays, each with its part's name. Released tables depend on the order."""
    graph = instance.graph
    weights = instance.weights
    yield "links", graph.tails
    yield "links", graph.heads
    yield "pairs", instance.sources
    yield "pairs", instance.targets
    yield "links", instance.no_through
    yield "weights", instance.edge_length
    yield "weights", weights.base
    yield "weights", weights.limit
    # A callable has no parameters to compare, so the functions are known by a few values.
    for budget in (1e-3, 1.0, 1e3, 1e6):
        every = np.arange(len(weights.base))
        yield "weights", weights.weight_or_nan(every, np.minimum(weights.limit, budget))
    for function in weights.functions:
        for values in parameters_of(function).values():
            yield "weights", values
    for function in weights.functions:
        if hasattr(function, "points"):
            yield "weights", function.points
    if (weights.resistance != 1).any():
        yield "weights", weights.resistance
    if instance.levers is not None:
        strengths = instance.levers.strengths
        yield "levers", strengths.indptr
        yield "levers", strengths.indices
        yield "levers", strengths.data
        for goal in instance.goal.own or ():
            yield "goals", goal
    for members in (instance.any_source, instance.any_target):
        if members is not None:
            yield "pairs", members
    yield from measure_of(instance).goal_arrays(instance)
    if graph.two_way is not None:
        yield "links", graph.two_way
        yield "weights", instance.reverse_length


def _risk_arrays(instance: Instance) -> Iterator[Any]:
    """All that a loss or a programme rests on, beside the network and the pairs."""
    yield np.frombuffer(repr(instance.money).encode(), np.uint8)
    for event in () if instance.hazard is None else instance.hazard.events:
        words = (
            event.close,
            event.slow,
            event.damage,
            [event.table.cells(name) for name in event.table.names()],
        )
        yield np.frombuffer(repr(words).encode(), np.uint8)
        yield from ([event.frequency, event.days], event.links, event.depths, event.counts_damage)
    if instance.projects is not None:
        names, *arrays = attrs.astuple(instance.projects, recurse=False)
        yield np.frombuffer(repr(names).encode(), np.uint8)
        yield from arrays


def plugin_in_words(choice: Any) -> str:
    """A setting that names a plugin, or is one."""
    if isinstance(choice, str):
        return choice
    return repr((name_of(choice), getattr(choice, "options", None)))


def fingerprint(
    instance: Instance,
    question: str,
    settings: Settings,
    *,
    with_demand: bool = False,
    with_risk: bool = False,
) -> str:
    """Changes with anything that a row depends on, but for the goal.

    The demand counts if the case's own measure counts it, or else `with_demand`.
    """
    measure = measure_of(instance)
    choices = attrs.asdict(settings, recurse=False) | {"threads": None, "plugins": None}
    # Released tables were made before these settings, and must still be resumable.
    del choices["plan"]
    if not settings.changed(["harm"]):
        del choices["harm"]
    if "flow" not in measure.plugin_kinds:
        del choices["flow"]
    for kind in choices.keys() & set(PLUGIN_SETTINGS):
        choice = choices[kind]
        if not isinstance(choice, str | None):
            choices[kind] = name_of(choice), getattr(choice, "options", None)
    terms = question, instance.goal.epsilon, instance.budget_on, instance.graph.directed, choices
    digest = hashlib.sha256(repr(terms).encode())
    if instance.demand is not None and (with_demand or measure.counts_demand):
        digest.update(instance.demand.tobytes())
    for _, array in _arrays(instance):
        digest.update(np.ascontiguousarray(array).tobytes())
    for array in _risk_arrays(instance) if with_risk else ():
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def case_digests(
    instance: Instance, *, with_goal: bool, with_demand: bool, with_risk: bool = False
) -> dict[str, str]:
    """One for each part of the case, in the order in which a difference is best explained."""
    goal = instance.goal
    starts = {
        "links": instance.graph.directed,
        "pairs": None,
        "levers": None,
        "weights": instance.budget_on,
        "goals": (goal.epsilon, goal.as_keys() if with_goal else None),
    }
    digests = {part: hashlib.sha256(repr(start).encode()) for part, start in starts.items()}
    arrays = list(_arrays(instance))
    if with_demand:
        digests["demand"] = hashlib.sha256()
        arrays.append(("demand", instance.demands()))
    digests["skipping"] = hashlib.sha256(repr(instance.skips).encode())
    if with_risk:
        digests["risk"] = hashlib.sha256()
        arrays += [("risk", array) for array in _risk_arrays(instance)]
    for part, array in arrays:
        # The last digits of a function's values differ from one machine to another.
        fractions, exponents = np.frexp(np.nan_to_num(np.asarray(array, float), nan=-1.0))
        digests[part].update(fractions.astype(np.float32).tobytes() + exponents.tobytes())
    return {part: digest.hexdigest()[:16] for part, digest in digests.items()}
