"""The units and the model behind a page, in a planner's words."""

from __future__ import annotations

from clpi_core._model.instance import Instance
from clpi_core._support.text import count

_BUDGETS = {
    "linear": "Each unit of budget adds a fixed length, the slope. At a slope of 1, budget "
    "is in the "
    "unit of length too.",
    "bpr": "Budget is added traffic, in the unit of the flows and capacities. It slows a link by "
    "the BPR curve, and stays where it is put: flows are not assigned again.",
    "removal": "Budget is in the unit of the costs. An element that gets its whole cost is closed, "
    "and one that gets less is unchanged.",
    "step": "Budget is in the unit of the steps' widths. Each whole width adds one step of length.",
    "queue": "Budget is added load, in the unit of the capacities. At capacity the delay is "
    "endless.",
    "sinr": "Budget is added interference, in the unit of the noise. It lowers a channel's rate, "
    "and so lengthens the time to send.",
}


def assumptions(instance: Instance) -> list[str]:
    weights, noun = instance.weights, instance.elements.noun
    columns = [source for source in weights.length_sources if source[0] in "'\""]
    unit = f"of {' or '.join(columns)}" if columns else "of the weights in the case"
    families = dict.fromkeys(function.name or "custom" for function in weights.functions)
    other = "Budget is in the unit that the {} weight function takes."
    lines = [
        f"Distances, thresholds and weights are in the unit {unit}.",
        *(_BUDGETS.get(family, other.format(family)) for family in families),
        "Everyone takes the shortest route that is left. A pair counts as pushed to its threshold "
        "only when all of its routes are that long.",
        "The attacker knows the whole network and spends in the best way, so the least budget is a "
        "worst case. Other attacks may cost as little: where this one lands is not a list of what "
        "to protect.",
    ]
    if noun == "node":
        lines.append("Budget goes to nodes, and a route's length includes both of its ends.")
    elif instance.own_graph.is_two_way.any():
        lines.append("A two-way link has one budget, which lengthens both of its directions.")
    if instance.levers is not None and instance.levers.names is not None:
        lines.append(
            f"Budget goes to levers. Each {noun} feels its levers' budgets times their strengths."
        )
    if metrics := instance.graph.metrics:
        lines.append(f"One allocation defeats all {len(metrics)} metrics: {', '.join(metrics)}.")
    if protected := int((weights.limit.reshape(len(metrics) or 1, -1) == 0).all(axis=0).sum()):
        lines.append(f"{count(protected, noun)} can take no budget.")
    return lines
