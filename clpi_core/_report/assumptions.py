"""The units and the model behind a page, in a planner's words."""

from __future__ import annotations

from clpi_core._model.instance import Instance
from clpi_core._results.harm import ASSESSED
from clpi_core._results.result import Result
from clpi_core._results.summary import own_noun
from clpi_core._support.text import count
from clpi_core._support.units import Units

_BUDGETS = {
    "linear": "At a slope of 1, budget is in the unit of length. Each unit of budget adds a fixed "
    "length, the slope.",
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
_ROUTES = (
    "Everyone takes the shortest route that is left, and a detour adds no congestion. A pair "
    "counts as pushed to its threshold only when all of its routes are that long."
)
_FLOWS = (
    "A pair's greatest flow is the most that could pass if it had the network to itself, on any "
    "routes however long. Pairs do not compete."
)


def _units(instance: Instance) -> list[str]:
    weights, units = instance.weights, Units.of(instance.words)
    columns = [source for source in weights.length_sources if source[0] in "'\""]
    source = " or ".join(columns) or "the weights in the case"
    if instance.goal.flow:
        source = repr(instance.capacity_source) if instance.capacity_source else "the capacities"
        own = f"{units.flow.name}, from {source}" if units.flow.name else f"the unit of {source}"
        return [f"Flows and capacities are in {own}. Budget takes capacity away, down to none."]
    own = f"{units.length.name}, from {source}" if units.length.name else f"the unit of {source}"
    return [f"Distances and thresholds are in {own}."]


def _budget(instance: Instance) -> list[str]:
    families = dict.fromkeys(function.name or "custom" for function in instance.weights.functions)
    other = "Budget is in the unit that the {} weight function takes."
    name = Units.of(instance.words).budget.name
    known = {"removal": _BUDGETS["removal"]} if instance.goal.flow else _BUDGETS
    lines = [known.get(family, other.format(family)) for family in families]
    if name:
        lines = [f"Budget is in {name}. {' '.join(line.partition('. ')[2] for line in lines)}"]
    return [
        *lines,
        "The attacker knows the whole network and spends in the best way, so this is a worst case. "
        "Other attacks may do as much: where this one lands is not a list of what to protect.",
    ]


def assumptions(instance: Instance, result: Result | None) -> list[str]:
    weights, noun = instance.weights, own_noun(instance.words | {"budget_on": instance.budget_on})
    lines = [*_units(instance), _FLOWS if instance.goal.flow else _ROUTES]
    if result is not None and result.status == ASSESSED and not result.budget:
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
    if metrics := instance.graph.metrics:
        lines.append(f"One allocation defeats all {len(metrics)} metrics: {', '.join(metrics)}.")
    if protected := int((weights.limit.reshape(len(metrics) or 1, -1) == 0).all(axis=0).sum()):
        lines.append(f"{count(protected, noun)} can take no budget.")
    return lines
