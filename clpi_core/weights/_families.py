"""The built-in weight families."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import InputError
from clpi_core.weights import _forms as forms
from clpi_core.weights._base import NOT_A_PARAMETER, Parameter, WeightFunction
from clpi_core.weights._forms import Form


def _times(factor: Floats, growth: Floats) -> Floats:
    """factor * growth, where 0 times infinity is 0."""
    return np.where((factor == 0) | (growth == 0), 0.0, factor * growth)


@attrs.frozen(kw_only=True, eq=False)
class ClosedForm(WeightFunction):
    """A family whose gain the kernels compute exactly, with no sampling."""

    @abc.abstractmethod
    def _form(self) -> Form: ...


@attrs.frozen(kw_only=True, eq=False)
class Linear(ClosedForm):
    """base + slope * budget."""

    name = "linear"
    base: Parameter = 0.0
    slope: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        return self.base + _times(self.slope, budget)

    def _form(self) -> Form:
        return Form(forms.LINEAR, self.slope)


@attrs.frozen(kw_only=True, eq=False)
class Power(ClosedForm):
    """base + scale * budget ** exponent."""

    name = "power"
    base: Parameter = 0.0
    scale: Parameter = 1.0
    exponent: Parameter

    def weight(self, budget: Floats) -> Floats:
        return self.base + _times(self.scale, budget**self.exponent)

    def _form(self) -> Form:
        return Form(forms.POWER, self.scale * (self.exponent > 0), 0.0, self.exponent)


@attrs.frozen(kw_only=True, eq=False)
class Log(ClosedForm):
    """base + scale * ln(1 + rate * budget)."""

    name = "log"
    base: Parameter = 0.0
    scale: Parameter = 1.0
    rate: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        return self.base + _times(self.scale, np.log1p(_times(self.rate, budget)))

    def _form(self) -> Form:
        return Form(forms.LOG, self.scale * (self.rate > 0), self.rate)


@attrs.frozen(kw_only=True, eq=False)
class Exponential(ClosedForm):
    """base + scale * (exp(rate * budget) - 1)."""

    name = "exponential"
    base: Parameter = 0.0
    scale: Parameter = 1.0
    rate: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        return self.base + _times(self.scale, np.expm1(_times(self.rate, budget)))

    def _form(self) -> Form:
        return Form(forms.EXPONENTIAL, self.scale * (self.rate > 0), self.rate)


@attrs.frozen(kw_only=True, eq=False)
class Saturating(ClosedForm):
    """base + scale * (1 - exp(-rate * budget))."""

    name = "saturating"
    base: Parameter = 0.0
    scale: Parameter
    rate: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        return self.base - self.scale * np.expm1(-_times(self.rate, budget))

    def _form(self) -> Form:
        return Form(forms.EXPONENTIAL, -self.scale * (self.rate > 0), -self.rate)


@attrs.frozen(kw_only=True, eq=False)
class Step(ClosedForm):
    """base + height * floor(budget / width)."""

    name = "step"
    base: Parameter = 0.0
    height: Parameter = 1.0
    width: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        steps = np.floor(budget / self.width * (1 + forms.STEP_ROUNDING))
        return self.base + _times(self.height, steps)

    def undefined(self) -> Iterator[tuple[Flags, str]]:
        yield self.width == 0, "its width is 0"

    def _form(self) -> Form:
        return Form(forms.STEP, self.height, self.width)


@attrs.frozen(kw_only=True, eq=False)
class Removal(ClosedForm):
    """base until the budget reaches cost, and infinite from there."""

    name = "removal"
    base: Parameter = 0.0
    cost: Parameter = 1.0

    def weight(self, budget: Floats) -> Floats:
        return np.where(budget / self.cost * (1 + forms.STEP_ROUNDING) >= 1, np.inf, self.base)

    def undefined(self) -> Iterator[tuple[Flags, str]]:
        yield self.cost == 0, "its cost is 0"

    def _form(self) -> Form:
        return Form(forms.STEP, np.where(np.isinf(self.cost), 0.0, np.inf), self.cost)


@attrs.frozen(kw_only=True, eq=False)
class BPR(ClosedForm):
    """free_flow_time * (1 + b * ((flow + budget) / capacity) ** power): road congestion.

    Each parameter defaults to the column of its name, and `flow` to 0 where there is none.
    """

    name = "bpr"
    free_flow_time: Parameter = "free_flow_time"
    b: Parameter = "b"
    capacity: Parameter = "capacity"
    power: Parameter = "power"
    flow: Parameter = None

    def _congests(self) -> Flags:
        is_timed = (self.free_flow_time > 0) & np.isfinite(self.free_flow_time)
        return is_timed & (self.b > 0) & (self.power > 0) & np.isfinite(self.capacity)

    def weight(self, budget: Floats) -> Floats:
        load = np.where(self._congests(), (self.flow + budget) / self.capacity, 0.0)
        return self.free_flow_time * (1 + _times(self.b, load**self.power))

    def undefined(self) -> Iterator[tuple[Flags, str]]:
        yield self._congests() & (self.capacity == 0), "its capacity is 0"

    def _form(self) -> Form:
        scale = np.where(self._congests(), self.free_flow_time * self.b, 0.0)
        return Form(forms.POWER, scale, self.flow, self.power, self.capacity)


@attrs.frozen(kw_only=True, eq=False)
class Queue(ClosedForm):
    """base + 1 / (capacity - load - budget), infinite from the pole on: M/M/1 delay."""

    name = "queue"
    base: Parameter = 0.0
    capacity: Parameter
    load: Parameter = 0.0

    def weight(self, budget: Floats) -> Floats:
        spare = self.capacity - self.load - budget
        return self.base + np.where(spare > 0, 1 / spare, np.inf)

    def _form(self) -> Form:
        spare = self.capacity - self.load
        return Form(forms.QUEUE, np.where(np.isfinite(spare), spare, 0.0), 1.0)


@attrs.frozen(kw_only=True, eq=False)
class SINR(ClosedForm):
    """base + size / (bandwidth * log2(1 + signal / (noise + budget))): channel interference."""

    name = "sinr"
    base: Parameter = 0.0
    size: Parameter
    bandwidth: Parameter
    signal: Parameter
    noise: Parameter

    def weight(self, budget: Floats) -> Floats:
        rate = self.bandwidth * np.log1p(self.signal / (self.noise + budget)) / np.log(2)
        return self.base + _times(self.size, 1 / rate)

    def undefined(self) -> Iterator[tuple[Flags, str]]:
        yield self.bandwidth == 0, "its bandwidth is 0"
        yield self.signal == 0, "its signal is 0"

    def _form(self) -> Form:
        return Form(forms.SINR, self.size * np.log(2) / self.bandwidth, self.signal, self.noise)


def _checked_points(points: Any) -> Floats | str:
    if isinstance(points, str):
        return points
    try:
        table = np.array(points, dtype=float)
    except (TypeError, ValueError, OverflowError):
        table = np.empty(0)
    if table.ndim != 2 or table.shape[1] != 2 or not len(table):
        raise InputError(f"points must be a list of [budget, weight], not {points!r}")
    if not (np.isfinite(table) & (table >= 0)).all():
        raise InputError("points must be finite and not negative")
    if (np.diff(table[:, 0]) <= 0).any():
        raise InputError("the budgets of points must rise from each point to the next")
    if (np.diff(table[:, 1]) < 0).any():
        raise InputError("the weights of points decrease; a weight must not fall as budget grows")
    return table


@attrs.frozen(kw_only=True, eq=False)
class Piecewise(WeightFunction):
    """Straight lines through measured [budget, weight] points, flat outside them, plus base.

    `points` is one list for all elements, or the name of a column that holds a list for each.
    """

    name = "piecewise"
    base: Parameter = 0.0
    points: Any = attrs.field(converter=_checked_points, metadata=NOT_A_PARAMETER)

    def weight(self, budget: Floats) -> Floats:
        return self.base + np.interp(budget, self.points[:, 0], self.points[:, 1])


def form_of(function: ClosedForm) -> Form:
    return function._form()


def knots_of(function: Piecewise) -> Floats:
    """The function's points as (budget, gain) rows, starting at (0, 0)."""
    knots = function.points - [0.0, function.points[0, 1]]
    return knots if knots[0, 0] == 0 else np.vstack([[0.0, 0.0], knots])


def is_exact(function: WeightFunction) -> bool:
    """Whether the kernels know this very function. A subclass may have changed the weight."""
    return type(function).weight.__module__ == __name__
