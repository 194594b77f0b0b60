"""How a pair's distance counts towards a share, a delay, the demand cut off, or a loss."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core._model.evaluation import name_of_function
from clpi_core._model.goal import HARMS
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError
from clpi_core.weights import Removal, Step

#: What `of` may be for any question about harm. Only the first two can be a case's goal.
HARM_QUANTITIES = (*HARMS, "cut_off", "loss")


class Valuation(NamedTuple):
    """Each of the four is counted as a share is, or as a delay is, but up to distances of its own.

    The figure is the pairs' harm, summed over demand, divided by `divisor`.
    """

    #: Whether a pair counts only once it is at its top. If not, each unit of length counts.
    is_step: bool
    #: For each pair, the distance at which its harm is full.
    tops: Floats
    divisor: float
    #: Whether the figure includes the demand that is at its top today.
    counts_today: bool = False
    #: Whether the tops are beyond any route, so that only to have none reaches them.
    needs_no_route: bool = False


def valuation_of(instance: Instance, of: str, before: Floats) -> Valuation:
    """`before` has the pairs' distances today."""
    demand = float(instance.demands().sum())
    if of == "share":
        return Valuation(True, instance.goal.required(before), demand, counts_today=True)
    if of == "delay":
        return Valuation(False, instance.goal.thresholds(before), demand)
    if of == "cut_off":
        tops = _beyond_any_route(instance, before)
        return Valuation(True, tops, 1.0, counts_today=True, needs_no_route=True)
    money = instance.money
    if money is None:
        raise InputError("a loss is in money, so it needs the case's [money] table")
    if money.trip == 0:
        return Valuation(False, np.zeros(len(before)), 1.0)
    if money.time == 0:
        tops = _beyond_any_route(instance, before)
        return Valuation(True, tops, 1 / money.trip, needs_no_route=True)
    return Valuation(False, before + money.trip / money.time, 1 / money.time)


def require_attack_for(instance: Instance, of: str) -> None:
    """Fail unless the worst attack for this quantity can be sought."""
    if valuation_of(instance, of, np.zeros(len(instance.sources))).needs_no_route:
        require_closures(instance, "only closures cut anyone off")


def require_closures(instance: Instance, reason: str) -> None:
    """Fail unless all that budget can do to an element is to close it."""
    for function in instance.weights.functions:
        is_closure = isinstance(function, Step) and np.isinf(function.height).all()
        if not (is_closure or isinstance(function, Removal)):
            raise InputError(
                f'{reason}, so this needs function = "removal" for every '
                f"element, and not {name_of_function(function)}"
            )


def _beyond_any_route(instance: Instance, before: Floats) -> Floats:
    """For each pair, more than the length of all the open links together."""
    every_length = (instance.weights.base, instance.edge_length, instance.reverse_length)
    total = sum(float(lengths[np.isfinite(lengths)].sum()) for lengths in every_length)
    return np.full(len(before), 2 * total or 1.0)
