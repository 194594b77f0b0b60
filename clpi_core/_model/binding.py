"""Weight functions tied to the elements of one graph."""

from __future__ import annotations

import copy
import json
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._model.elements import Elements
from clpi_core._model.evaluation import name_of_function, overflows, trouble_at, weights_or_nan
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core.weights import BPR, SINR, Custom, Mixed, Piecewise, Queue, WeightFunction
from clpi_core.weights._families import ClosedForm, is_exact
from clpi_core.weights._parameters import at_rows, parameters_of, resistance_of, with_parameters

#: The most budget that any element takes.
MOST_BUDGET = 1e300
#: The most budget that an element takes if its function has no closed form.
MOST_SAMPLED_BUDGET = 4.0**63
MEND_THE_FUNCTION = (
    "rewrite it so that it has a value there, or if it is defined only up to some budget, give "
    "that as max_budget"
)

_MAY_BE_INFINITE = ("max_budget", "base", "free_flow_time", "capacity", "cost", "height")


class BoundWeights:
    """Every element's function, with its parameters as arrays.

    Attributes
    ----------
    base
        Each element's weight at no budget. Infinite where it is closed.
    limit
        The most budget that each element can take.
    resistance
        What each element's budget is divided by before its function sees it.
    length_sources
        The columns, formulas or numbers that were given as the weight at no budget.
    formulas
        Each column or formula that was given, and whether it is for that weight.
    """

    def __init__(self, weights: Any, elements: Elements, close_undefined: bool) -> None:
        self.elements = attrs.evolve(elements, table=None)
        self.length_sources: list[str] = []
        self.formulas: dict[str, bool] = {}
        count = len(elements)
        self.functions: list[WeightFunction] = []
        self._function_of = np.zeros(count, np.int64)
        self._row_of = np.zeros(count, np.int64)
        self.base = np.full(count, np.inf)
        self.limit = np.zeros(count)
        self.resistance = np.broadcast_to(1.0, count)
        self._max_budget = np.full(count, np.inf)
        for function, rows in _split(weights, elements, np.arange(count)):
            self._add(_with_arrays(function, elements, rows), rows, close_undefined)
            self._note_length_source(function)
            resistance = resistance_of(function)
            if not (isinstance(resistance, float) and resistance == 1):
                self._harden(rows, _resistances(resistance, elements, rows))
        self.limit[np.isinf(self.base)] = 0.0

    @staticmethod
    def joined(parts: list[BoundWeights], elements: Elements) -> BoundWeights:
        """The weights of several copies of a graph, one after another."""
        whole = copy.copy(parts[0])
        firsts = np.cumsum([0, *(len(p.functions) for p in parts)])
        whole.elements = elements
        whole.functions = [f for part in parts for f in part.functions]
        sources = [source for part in parts for source in part.length_sources]
        whole.length_sources = list(dict.fromkeys(sources))
        whole.base = np.concatenate([part.base for part in parts])
        whole.limit = np.concatenate([part.limit for part in parts])
        whole.resistance = np.concatenate([part.resistance for part in parts])
        whole._max_budget = np.concatenate([part._max_budget for part in parts])
        whole._row_of = np.concatenate([part._row_of for part in parts])
        owners = [part._function_of + first for part, first in zip(parts, firsts, strict=False)]
        whole._function_of = np.concatenate(owners)
        return whole

    def hardened(self, elements: Ints, factors: Floats | float) -> BoundWeights:
        """A copy in which these elements' resistance is multiplied by the factors."""
        harder = copy.copy(self)
        harder._harden(elements, factors)
        return harder

    def _harden(self, elements: Ints, factors: Floats | float) -> None:
        self.resistance = self.resistance.copy()
        self.limit = self.limit.copy()
        is_immune = np.broadcast_to(np.isinf(factors), elements.shape)
        factors = np.where(is_immune, 1.0, factors)
        self.resistance[elements] *= factors
        self.limit[elements] = np.where(is_immune, 0.0, self.limit[elements] * factors)

    def _note_length_source(self, function: WeightFunction) -> None:
        given = parameters_of(function)
        length = given.get("base", given.get("free_flow_time"))
        for value in given.values():
            if isinstance(value, str):
                self.formulas[value] = value is length or self.formulas.get(value, False)
        is_whole_length = not isinstance(function, SINR | Queue | Piecewise)
        if isinstance(length, str):
            source = repr(length)
        elif isinstance(length, int | float) and (length or is_whole_length):
            source = f"{length:g} each"
        else:
            return
        if source not in self.length_sources[:3]:
            self.length_sources.append(source)

    def parameter_names(self) -> set[str]:
        return {name for function in self.functions for name in parameters_of(function)}

    def parameter(self, name: str) -> Floats:
        """A parameter of every element; NaN where its function has none of that name."""
        values = np.full(len(self.base), np.nan)
        for function, positions in self.groups(np.arange(len(values))):
            values[positions] = parameters_of(function).get(name, np.nan)
        return values

    def _add(self, function: WeightFunction, rows: Ints, close_undefined: bool) -> None:
        self._function_of[rows] = len(self.functions)
        self._row_of[rows] = np.arange(len(rows))
        self.functions.append(function)
        defined = np.ones(len(rows), bool)
        for mask, cause in function.undefined():
            defined &= ~mask
            if mask.any() and not close_undefined:
                raise InputError(
                    f"{self.elements.describe(int(rows[mask][0]))}: the {function.name} function "
                    f"is undefined because {cause} ({mask.sum()} such in all); correct the value, "
                    'or set undefined = "closed" in [weights] to take them out of the network'
                )
        if not defined.all():
            function = at_rows(function, defined)
            rows = rows[defined]
        self.base[rows] = self._evaluate(function, rows, np.zeros(len(rows)))
        unknown = rows[np.isnan(self.base[rows])]
        if len(unknown) and "overflow" not in self.trouble(int(unknown[0]), 0.0).lower():
            self.require_base()
        self.limit[rows] = function.max_budget
        self._max_budget[rows] = function.max_budget

    def _felt(self, elements: Ints, budget: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            felt = budget / self.resistance[elements]
            most = self._max_budget[elements]
            # Rounding must not take a function past the end of its domain, nor keep it short of it.
            return np.where(np.abs(felt - most) < 1e-15 * most, most, felt)

    def _evaluate(self, function: WeightFunction, elements: Ints, budget: Floats) -> Floats:
        weight = weights_or_nan(function, self._felt(elements, budget))
        negative = np.flatnonzero(weight < 0)
        if len(negative):
            at = negative[0]
            raise InputError(
                f"{self.elements.describe(int(elements[at]))}: {name_of_function(function)} gives "
                f"{weight[at]:g} at budget {budget[at]:g}; a weight cannot be negative or NaN"
            )
        return weight

    def trouble(self, element: int, budget: float) -> str:
        """Why an element has no weight at this budget."""
        ((function, _),) = self.groups(np.array([element]))
        return (
            f"{self.elements.describe(element)}: {name_of_function(function)} "
            f"{trouble_at(function, budget / self.resistance[element])} at budget {budget:g}"
        )

    def require_base(self) -> None:
        """Raise an error if some weight at no budget is unknown.

        A problem whose function overflows at no budget can be stated, but not measured.
        """
        self._require_known(np.arange(len(self.base)), np.zeros(len(self.base)), self.base)

    def _require_known(self, elements: Ints, budget: Floats, weight: Floats) -> None:
        unknown = np.flatnonzero(np.isnan(weight))
        if len(unknown):
            at = unknown[0]
            raise InputError(f"{self.trouble(int(elements[at]), budget[at])}; {MEND_THE_FUNCTION}")

    def groups(self, elements: Ints) -> Iterator[tuple[WeightFunction, Ints]]:
        """Each function cut down to these elements, with their positions in `elements`."""
        if len(self.functions) == 1 and len(elements):
            yield at_rows(self.functions[0], self._row_of[elements]), np.arange(len(elements))
            return
        owners = self._function_of[elements]
        order = np.argsort(owners, kind="stable")
        for positions in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
            if len(positions):
                function = self.functions[owners[positions[0]]]
                yield at_rows(function, self._row_of[elements[positions]]), positions

    def weight(self, elements: Ints, budget: Floats) -> Floats:
        """The weight of each element at its budget, by the user's own functions."""
        weight = self.weight_or_nan(elements, budget)
        self._require_known(elements, budget, weight)
        return weight

    def closes(self, elements: Ints, budget: Floats) -> Flags:
        """Whether each element's weight is truly infinite at its budget."""
        is_closed = np.isinf(self.weight(elements, budget))
        for function, at in self.groups(elements):
            is_closed[at] &= ~overflows(function, self._felt(elements[at], budget[at]))
        return is_closed | np.isinf(self.base[elements])

    def most_budget(self, budget: Floats | float) -> Floats:
        """All that each element can take of this budget."""
        most = np.minimum(self.limit, np.minimum(budget, MOST_BUDGET))
        for function, positions in self.groups(np.arange(len(most))):
            if not is_exact(function):
                most[positions] = np.minimum(most[positions], MOST_SAMPLED_BUDGET)
        return most

    def highest(self, budget: Floats | float) -> Floats:
        """An upper bound on each element's weight when it takes all that it can of this budget."""
        weights = self.weight_or_nan(np.arange(len(self.base)), self.most_budget(budget))
        return np.nan_to_num(weights, nan=np.inf, posinf=np.inf)

    def weight_or_nan(self, elements: Ints, budget: Floats) -> Floats:
        """Each element's weight at its budget; NaN where it overflows or is undefined."""
        weight = self.base[elements]
        spent = np.flatnonzero((budget > 0) & np.isfinite(weight))
        for function, positions in self.groups(elements[spent]):
            chosen = spent[positions]
            weight[chosen] = self._evaluate(function, elements[chosen], budget[chosen])
        return weight


def _rows_by_key(keys: Sequence[Hashable], rows: Ints) -> Iterator[tuple[Any, Ints]]:
    groups: dict[Hashable, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(keys[row], []).append(row)
    return ((key, np.array(group, np.int64)) for key, group in groups.items())


def _split(weights: Any, elements: Elements, rows: Ints) -> Iterator[tuple[WeightFunction, Ints]]:
    """Each plain function within `weights`, with the elements that it applies to."""
    if isinstance(weights, Mixed):
        for key, group in _rows_by_key(elements.each("by", weights.by), rows):
            if key not in weights.functions:
                raise InputError(
                    f"{elements.describe(int(group[0]))}: no weight function {key!r}"
                    f"{suggest(key, weights.functions)}"
                )
            yield from _split(weights.functions[key], elements, group)
    elif isinstance(weights, Piecewise) and isinstance(weights.points, str):
        yield from _split_by_points(weights, elements, rows)
    elif isinstance(weights, WeightFunction):
        yield weights, rows
    elif callable(weights) and not isinstance(weights, type):
        yield Custom(weights), rows
    elif isinstance(weights, list | tuple):
        functions = elements.each("weights", weights)
        for _, group in _rows_by_key([id(function) for function in functions], rows):
            yield from _split(functions[group[0]], elements, group)
    else:
        raise InputError(
            "weights must be a weight function such as weights.Linear(), a callable, "
            f"weights.Mixed or a list with one of these per {elements.noun}, not {weights!r}"
        )


def _split_by_points(
    weights: Piecewise, elements: Elements, rows: Ints
) -> Iterator[tuple[WeightFunction, Ints]]:
    cells = elements.columns.values(weights.points)
    for _, group in _rows_by_key([repr(cell) for cell in cells], rows):
        cell = cells[group[0]]
        try:
            points = json.loads(cell) if isinstance(cell, str) else cell
            function = attrs.evolve(weights, points=[points] if isinstance(points, str) else points)
        except (ValueError, RecursionError) as error:
            place = elements.describe(int(group[0]))
            raise InputError(f"{place}: {weights.points!r}: {error}") from None
        yield function, group


def _resistances(given: Any, elements: Elements, rows: Ints) -> Floats:
    values = elements.numbers("resistance", given, rows)
    at_zero = rows[values == 0]
    if len(at_zero):
        element = int(at_zero[0])
        raise InputError(f"{elements.describe(element)}: resistance is 0; it must be above 0")
    return values


def _flow_column(elements: Elements) -> str | None:
    column = elements.columns.find("flow", "volume")
    if column is None:
        warn(
            f"{elements.columns.origin}: there is no column 'flow' or 'volume', so the roads are "
            "taken as empty; give `flows`, or set flow to a column, or to 0 if that is meant"
        )
    return column


def _with_arrays(function: WeightFunction, elements: Elements, rows: Ints) -> WeightFunction:
    given = parameters_of(function)
    if isinstance(function, BPR) and function.flow is None:
        given["flow"] = _flow_column(elements) or 0.0
    if given["max_budget"] is None:
        given["max_budget"] = np.inf
    arrays = {}
    for name, value in given.items():
        arrays[name] = elements.numbers(name, value, rows, signed=name in function.signed)
        if isinstance(function, ClosedForm) and name not in _MAY_BE_INFINITE:
            infinite = rows[np.isinf(arrays[name])]
            if len(infinite):
                raise InputError(f"{elements.describe(int(infinite[0]))}: {name} is infinite")
    return with_parameters(function, arrays)
