"""The units and the model behind a page, in a planner's words."""

from __future__ import annotations

import numpy as np

from clpi_core._measures.lookup import measure_of, measure_of_hazard
from clpi_core._model.elements import Elements
from clpi_core._model.instance import Instance
from clpi_core._records.sentences import joined
from clpi_core._records.summary import own_noun
from clpi_core._support.text import count
from clpi_core._support.units import Units

# For each family: what budget is counted in, and what it does.
_BUDGETS = {
    "linear": (
        "At a slope of 1, budget is in the unit of length.",
        "Each unit of budget adds a fixed length, the slope.",
    ),
    "bpr": (
        "Budget is added traffic, in the unit of the flows and capacities.",
        "It slows a link by the BPR curve, and stays where it is put: flows are not assigned "
        "again.",
    ),
    "removal": (
        "Budget is in the unit of the costs.",
        "An element that gets its whole cost is closed, and one that gets less is unchanged.",
    ),
    "step": (
        "Budget is in the unit of the steps' widths.",
        "Each whole width adds one step of length.",
    ),
    "queue": (
        "Budget is added load, in the unit of the capacities.",
        "At capacity the delay is endless.",
    ),
    "sinr": (
        "Budget is added interference, in the unit of the noise.",
        "It lowers a channel's rate, and so lengthens the time to send.",
    ),
}


def _budget(instance: Instance) -> list[str]:
    roads = Elements(instance.graph.without_access(), instance.elements.are_nodes)
    functions = [function for function, _ in instance.weights.groups(np.arange(len(roads)))]
    families = dict.fromkeys(function.name or "custom" for function in functions)
    explained = measure_of(instance).words.explained_families or _BUDGETS
    said = []
    for family in families:
        if family in explained:
            said.append(_BUDGETS[family])
        else:
            said.append((f"Budget is in the unit that the {family} weight function takes.", ""))
    lines = [joined(*sentences) for sentences in said]
    if unit := Units.of(instance.words).budget.name:
        lines = [joined(f"Budget is in {unit}.", *(effect for _, effect in said))]
    return [
        *lines,
        "The attacker knows the whole network and spends in the best way, so this is a worst case. "
        "Other attacks may do as much: where this one lands is not a list of what to protect.",
    ]


def assumptions(instance: Instance, *, is_about_hazard: bool, has_attack: bool) -> list[str]:
    weights = instance.weights
    noun = own_noun(instance.words | {"budget_on": instance.budget_on})
    words = measure_of(instance).words
    lines = [words.unit_of_figures(instance), words.assumption]
    if is_about_hazard:
        lines += measure_of_hazard(instance).words.further_assumptions(instance)
    if not has_attack:
        return lines
    lines += _budget(instance)
    if noun == "node":
        lines.append("Budget goes to nodes, and a route includes both of its ends.")
    elif instance.own_graph.is_two_way.any():
        lines.append("A two-way link has one budget, which acts on both of its directions.")
    if instance.levers is not None and instance.levers.names is not None:
        lines.append(
            f"Budget goes to levers. Each {noun} feels its levers' budgets times their strengths."
        )
    metrics = instance.graph.metrics
    if metrics:
        lines.append(f"One allocation defeats all {len(metrics)} metrics: {', '.join(metrics)}.")
    limit_by_metric = weights.limit.reshape(len(metrics) or 1, -1)
    roads = Elements(instance.own_graph.without_access(), instance.elements.are_nodes)
    protected = int((limit_by_metric[:, : len(roads)] == 0).all(axis=0).sum())
    if protected:
        lines.append(f"{count(protected, noun)} can take no budget.")
    return lines
