"""Weights made of other things: a Python callable, or several families."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Floats
from clpi_core.weights._base import Parameter, WeightFunction

_MOST_OPERANDS = 60  # numpy's ufuncs take 64.


def _takes(function: Callable[..., float], name: str) -> bool:
    try:
        inspect.signature(function).bind_partial(**{name: 1.0})
    except (TypeError, ValueError):
        return False
    return True


@attrs.frozen(eq=False, init=False)
class Custom(WeightFunction):
    """Any non-decreasing Python function, called as ``function(budget, **parameters)``.

    It gets plain floats, one element at a time. No derivative or inverse is needed. A function
    that has a parameter named `resistance` gets that value, which clpi then does not apply.

    Examples
    --------
    >>> Custom(lambda budget, km: km * (1 + math.tanh(budget)), km="km")  # doctest: +SKIP
    """

    name = "custom"
    function: Callable[..., float] = attrs.field(kw_only=True)
    arguments: dict[str, Parameter] = attrs.field(kw_only=True)

    def __init__(
        self,
        function: Callable[..., float],
        /,
        *,
        max_budget: Parameter = math.inf,
        **parameters: Parameter,
    ) -> None:
        is_ours = "resistance" in parameters and not _takes(function, "resistance")
        resistance = parameters.pop("resistance") if is_ours else 1.0
        self.__attrs_init__(
            function=function, arguments=parameters, max_budget=max_budget, resistance=resistance
        )

    @property
    def signed(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.arguments)

    def weight(self, budget: Floats) -> Floats:
        names = list(self.arguments)

        def one(spent: float, *values: float) -> float:
            return float(self.function(spent, **dict(zip(names, values))))  # noqa: B905

        columns = [budget, *self.arguments.values()]
        if len(names) >= _MOST_OPERANDS:
            return np.array([one(*row) for row in np.column_stack(columns).tolist()])
        # As a ufunc, it reports the overflows that Python's own * and + turn silently into inf.
        ufunc = np.frompyfunc(one, 1 + len(names), 1)
        return np.array(ufunc(*columns), float)


@attrs.frozen(eq=False)
class Mixed:
    """Several functions on one graph.

    Parameters
    ----------
    by
        A column's name, or one key per element.
    functions
        The weight function or callable for each key.
    """

    by: Any
    functions: Mapping[Any, Any]
