"""Every element's gain and its inverse, on arrays."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._model.binding import MOST_BUDGET, BoundWeights
from clpi_core._network.gains import curves as kernels
from clpi_core._network.gains import sampling
from clpi_core._network.gains.curves import (
    CEILING,
    GAINED,
    KIND,
    LIMIT,
    SHAPE,
    SPENT,
    A,
    B,
    C,
    Curves,
)
from clpi_core._support.arrays import Flags, Floats, Ints, frozen, frozen_floats, frozen_ints
from clpi_core.weights import Piecewise, WeightFunction
from clpi_core.weights import _forms as forms
from clpi_core.weights._families import ClosedForm, form_of, is_exact, knots_of
from clpi_core.weights._parameters import parameters_of

_SHAPE_NAMES = np.array(["linear", "concave", "convex", "step", "other"])


@attrs.frozen(eq=False)
class Gains:
    """How much longer each element gets for a budget. Every gain is 0 at budget 0.

    Attributes
    ----------
    curves
        The same, for the compiled functions in `clpi_core.kernels`.
    """

    curves: Curves

    def __len__(self) -> int:
        return len(self.curves.rows)

    @property
    def limit(self) -> Floats:
        """The budget past which each element gains nothing, or may take no more."""
        return self.curves.rows[:, LIMIT]

    @property
    def ceiling(self) -> Floats:
        """The most that each element can gain."""
        return self.curves.rows[:, CEILING]

    @property
    def shapes(self) -> Any:
        """Each gain's shape up to its limit: "linear", "concave", "convex", "step" or "other"."""
        return _SHAPE_NAMES[self.curves.rows[:, SHAPE].astype(int)]

    def are_all(self, *shapes: str) -> bool:
        """Whether every gain has one of these shapes."""
        counts = np.bincount(self.curves.rows[:, SHAPE].astype(int), minlength=len(_SHAPE_NAMES))
        return set(_SHAPE_NAMES[counts > 0].tolist()) <= set(shapes)

    def gain(self, budget: Any, elements: Any = None) -> Floats:
        """The gain of all elements, or of the given ones, at these budgets."""
        return _evaluate(self.curves, kernels.GAIN, budget, elements)

    def inverse(self, gain: Any, elements: Any = None) -> Floats:
        """The least budget that gives each gain; an element's `limit` where it cannot."""
        return _evaluate(self.curves, kernels.BUDGET, gain, elements)

    def after(self, start: Floats) -> Gains:
        """The gains of further budget, once `start` is spent."""
        rows = self.curves.rows.copy()
        start = np.minimum(start, self.limit)
        gained = self.gain(start)
        is_full = (start >= self.limit) | np.isinf(gained)
        gained[is_full] = 0.0
        rows[:, SPENT] += start
        rows[:, GAINED] += gained
        rows[:, LIMIT] = np.where(is_full, 0.0, self.limit - start)
        rows[:, CEILING] = np.where(is_full, 0.0, self.ceiling - gained)
        return Gains(Curves(frozen(rows), self.curves.knots))


def _evaluate(curves: Curves, what: int, values: Any, elements: Any) -> Floats:
    count = len(curves.rows)
    if elements is None:
        elements = np.arange(count)
    elif np.size(elements) and not 0 <= np.min(elements) <= np.max(elements) < count:
        raise IndexError(f"elements are numbered from 0 to {count - 1}")
    elements = np.asarray(elements)
    values = np.asarray(values)
    if elements.shape != values.shape:
        elements, values = np.broadcast_arrays(elements, values)
    out = np.empty(elements.size)
    kernels.evaluate(
        curves, what, frozen_ints(elements.ravel()), frozen_floats(values.ravel()), out
    )
    return out.reshape(elements.shape)


def _table_shape(knots: Floats) -> int:
    rising = knots[: np.argmax(knots[:, 1]) + 1]
    slopes = np.diff(rising[:, 1]) / np.diff(rising[:, 0])
    steepens = (slopes[1:] > slopes[:-1] * (1 + 1e-6)).any()
    flattens = (slopes[1:] < slopes[:-1] * (1 - 1e-6)).any()
    if steepens:
        return kernels.IRREGULAR if flattens else kernels.CONVEX
    return kernels.CONCAVE if flattens else kernels.STRAIGHT


def _form_shapes(rows: Floats) -> Any:
    kind = rows[:, KIND]
    bend = np.select(
        [kind == forms.POWER, kind == forms.EXPONENTIAL, kind == forms.QUEUE, kind == forms.LINEAR],
        [rows[:, C] - 1, rows[:, B], 1.0, 0.0],
        -1.0,
    )
    return np.select(
        [kind == forms.TABLE, kind == forms.STEP, bend > 0, bend < 0],
        [rows[:, SHAPE], kernels.STAIRS, kernels.CONVEX, kernels.CONCAVE],
        kernels.STRAIGHT,
    )


class GainsBuilder:
    """The gains of some of a problem's elements, up to the largest gain that is needed."""

    def __init__(self, weights: BoundWeights, elements: Ints, needs: sampling.Needs) -> None:
        self._weights = weights
        self._elements = elements
        self._rows = np.zeros((len(elements), SHAPE + 1))
        self._tables = [np.zeros((1, 2))]
        self._knot_count = 1
        #: For each element whose function fails short of the need, the budget at which it does.
        self.failures: dict[int, float] = {}
        self._is_sampled = np.zeros(len(elements), bool)
        for function, positions in weights.groups(elements):
            resistance = weights.resistance[elements[positions]]
            if not is_exact(function):
                self._add_sampled(function, positions, needs)
            elif isinstance(function, Piecewise):
                distinct, which = np.unique(resistance, return_inverse=True)
                rows = [self._table_row(knots_of(function) * [each, 1.0]) for each in distinct]
                self._rows[positions] = np.array(rows)[which]
            elif isinstance(function, ClosedForm):
                with np.errstate(all="ignore"):
                    for column, values in enumerate(forms.resisting(form_of(function), resistance)):
                        self._rows[positions, column] = values
        self.gains = self._finish()

    def _table_row(self, knots: Floats) -> Floats:
        row = np.zeros(SHAPE + 1)
        row[[KIND, A, B]] = forms.TABLE, self._knot_count, self._knot_count + len(knots)
        row[SHAPE] = _table_shape(knots)
        self._tables.append(knots)
        self._knot_count += len(knots)
        return row

    def _add_sampled(
        self, function: WeightFunction, positions: Ints, needs: sampling.Needs
    ) -> None:
        elements = self._elements[positions]
        own = self._weights.limit[elements], self._weights.resistance[elements]
        traits = np.column_stack([*parameters_of(function).values(), *own])
        _, distinct, twin = np.unique(traits, axis=0, return_index=True, return_inverse=True)
        starts, knots, failures = sampling.tabulate(self._weights, elements[distinct], needs)
        for element, budget in zip(elements.tolist(), failures[twin.ravel()].tolist(), strict=True):
            if budget < np.inf:
                self.failures[element] = budget
        rows = np.array([self._table_row(table) for table in np.split(knots, starts[1:-1])])
        self._rows[positions] = rows[twin.ravel()]
        self._is_sampled[positions] = True

    def _finish(self) -> Gains:
        rows = self._rows
        gains = Gains(Curves(frozen(rows), frozen(np.concatenate(self._tables))))
        limit = np.minimum(self._weights.limit[self._elements], MOST_BUDGET)
        is_flat = (rows[:, A] == 0) | (limit == 0)
        rows[is_flat, : B + 1] = (forms.LINEAR, 1.0, 0.0)
        limit[is_flat] = 0.0
        rows[:, SHAPE] = _form_shapes(rows)
        rows[:, GAINED] = _evaluate(gains.curves, kernels.FORM_VALUE, 0.0, None)
        top = _evaluate(gains.curves, kernels.FORM_VALUE, limit, None)
        rows[:, CEILING] = top - rows[:, GAINED]
        # Steps, tables and saturating gains stop rising before their budget runs out.
        stalls = np.isin(rows[:, KIND], (forms.STEP, forms.TABLE, forms.QUEUE))
        stalls |= (rows[:, KIND] == forms.EXPONENTIAL) & (top == -rows[:, A])
        at = np.flatnonzero(stalls)
        limit[at] = np.minimum(limit[at], _evaluate(gains.curves, kernels.FORM_BUDGET, top[at], at))
        rows[:, LIMIT] = np.where(rows[:, CEILING] > 0, limit, 0.0)
        return gains

    @property
    def has_samples(self) -> bool:
        return bool(self._is_sampled.any())

    def keep(self, kept: Flags) -> None:
        self._elements = self._elements[kept]
        self._is_sampled = self._is_sampled[kept]
        curves = self.gains.curves
        self.gains = Gains(Curves(frozen(curves.rows[kept]), curves.knots))

    def true_budget(self, budget: Floats) -> Floats:
        """The budget that gives the user's own functions the gains that the tables promised."""
        budget = np.minimum(budget, self._weights.limit[self._elements])
        at = np.flatnonzero(self._is_sampled & (budget > 0))
        if len(at):
            gain = self.gains.gain(budget[at], at)
            last_knot = self.gains.curves.knots[self.gains.curves.rows[at, B].astype(int) - 1, 0]
            enough = np.where(gain > 0, last_knot, 0.0)
            budget[at] = sampling.true_budget(self._weights, self._elements[at], gain, enough)
        return budget
