"""A weight function's parameters, read and replaced by name.

These are functions, not methods, so that a family's own fields can take any name.
"""

from __future__ import annotations

from typing import Any, TypeVar

import attrs

from clpi_core.weights._base import WeightFunction
from clpi_core.weights._wrappers import Custom

_Function = TypeVar("_Function", bound=WeightFunction)


def parameters_of(function: WeightFunction) -> dict[str, Any]:
    if isinstance(function, Custom):
        return {"max_budget": function.max_budget, **function.arguments}
    fields = attrs.fields(type(function))
    return {f.name: getattr(function, f.name) for f in fields if f.metadata.get("parameter", True)}


def with_parameters(function: _Function, parameters: dict[str, Any]) -> _Function:
    if isinstance(function, Custom):
        return type(function)(function.function, **parameters)
    return attrs.evolve(function, **parameters)


def at_rows(function: _Function, rows: Any) -> _Function:
    """A function whose parameters are arrays, cut down to some of their rows."""
    parameters = parameters_of(function)
    return with_parameters(function, {name: values[rows] for name, values in parameters.items()})


def resistance_of(function: WeightFunction) -> Any:
    """The resistance that clpi applies: 1 if the family has a parameter of its own by that name."""
    is_ours = attrs.fields_dict(type(function))["resistance"].metadata.get("resists")
    return function.resistance if is_ours else 1.0
