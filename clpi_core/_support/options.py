"""Building an attrs class from a TOML table or from keywords."""

from __future__ import annotations

import functools
import math
import numbers
import types
import typing
from collections.abc import Callable, Container, Hashable, Mapping
from typing import Any, Literal, TypeVar

import attrs

from clpi_core._support.errors import InputError, suggest

_Options = TypeVar("_Options")

_PLAIN: dict[Any, tuple[type, str]] = {
    bool: (bool, "true or false"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    str: (str, "text"),
    dict: (Mapping, "a table"),
    list: (list, "a list"),
    type(None): (type(None), ""),
}


def _alternatives(hint: Any) -> tuple[Any, ...]:
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    return typing.get_args(hint) if is_union else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    if typing.get_origin(hint) is Literal:
        return value in typing.get_args(hint)
    plain = typing.get_origin(hint) or hint
    if plain not in _PLAIN:
        return True
    if isinstance(value, bool):  # Python counts it as a number too.
        return plain is bool
    return isinstance(value, _PLAIN[plain][0])


def _wanted(hint: Any) -> str:
    if typing.get_origin(hint) is Literal:
        return " or ".join(repr(choice) for choice in typing.get_args(hint))
    return _PLAIN[typing.get_origin(hint) or hint][1]


@functools.lru_cache
def _hints(cls: Hashable) -> dict[str, Any]:
    try:
        return typing.get_type_hints(cls)
    except NameError:  # A class made inside a function may name types that are out of sight.
        return {}


def structure(
    cls: type[_Options], values: Any, where: str, of_any_type: Container[str] = ()
) -> _Options:
    """Make `cls` from `values`, naming `where` and the key in any error."""
    if not isinstance(values, Mapping):
        raise InputError(f"{where} must be a table of keys, not {values!r}")
    fields = {field.alias: field for field in attrs.fields(cls) if field.init}  # type: ignore[arg-type]
    hints = _hints(typing.cast(Hashable, cls))
    for key, value in values.items():
        if key not in fields:
            raise InputError(f"{where}: unknown key {key!r}{suggest(key, fields)}")
        choices = _alternatives(hints.get(fields[key].name, Any))
        if key not in of_any_type and not any(_fits(value, choice) for choice in choices):
            wanted = " or ".join(filter(None, map(_wanted, choices)))
            raise InputError(f"{where}: {key} must be {wanted}, not {value!r}")
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in values:
            raise InputError(f"{where}: the key {key!r} is missing")
    try:
        return cls(**values)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where}: {error.args[0] if error.args else error}") from None


def require_amount(name: str, value: Any, *, positive: bool = False) -> float:
    """The value as a float, if it is a finite number that is not negative."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not 0 <= value <= math.nextafter(math.inf, 0) or (positive and value == 0):
        bound = "above 0" if positive else "of 0 or more"
        raise InputError(f"{name} must be a finite number {bound}, not {value!r}")
    return float(value)


def amount(*, positive: bool = False) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for `require_amount` that lets None pass."""

    def validate(_instance: Any, field: Any, value: Any) -> None:
        if value is not None:
            require_amount(field.name, value, positive=positive)

    return validate
