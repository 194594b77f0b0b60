"""Finding the measure of a goal, a quantity or a result. A new measure is listed here."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from clpi_core._measures.finding import Finding
from clpi_core._measures.flow.measure import FlowMeasure
from clpi_core._measures.harm.measure import HarmMeasure
from clpi_core._measures.length.measure import LengthMeasure
from clpi_core._measures.loss.measure import LossMeasure
from clpi_core._measures.measure import HazardMeasure, Measure, Quantity
from clpi_core._measures.traffic.measure import TrafficMeasure
from clpi_core._model.instance import Instance
from clpi_core._records.answer import Answer

_HAZARD = LossMeasure()
_TRAFFIC = TrafficMeasure()
# A result is of the first that owns it.
MEASURES: tuple[Measure, ...] = (FlowMeasure(), _TRAFFIC, _HAZARD, HarmMeasure(), LengthMeasure())
_BY_QUANTITY = {each.name: measure for measure in MEASURES for each in measure.quantities}
QUANTITIES: dict[str, Quantity] = {
    name: measure.quantity(name) for name, measure in _BY_QUANTITY.items()
}


def measure_named(instance: Instance, quantity: str) -> Measure:
    """The measure of a quantity such as "stretch", "share" or "keep". Traffic has its own."""
    return _BY_QUANTITY[quantity] if instance.traffic is None else _TRAFFIC


def measure_of(instance: Instance) -> Measure:
    return measure_named(instance, instance.goal.quantity)


def measure_of_hazard(instance: Instance) -> HazardMeasure:
    return _HAZARD if instance.traffic is None else _TRAFFIC


def measure_of_keys(keys: Mapping[str, Any]) -> Measure:
    """That of a result file with these keys, which need not have been checked yet."""
    return next(measure for measure in MEASURES if measure.owns(keys))


def measure_of_answer(answer: Answer) -> Measure:
    return measure_of_keys(answer.extras)


def finding_of(answer: Answer) -> Finding:
    return measure_of_answer(answer).words.finding(answer)
