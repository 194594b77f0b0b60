"""A case file's [weights] table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

from clpi_core._contracts.registry import registry
from clpi_core._model.elements import Elements
from clpi_core._support.errors import InputError, suggest
from clpi_core._support.options import structure
from clpi_core._tables.columns import is_blank
from clpi_core.weights import Mixed


def _keys(family: Any) -> list[str]:
    return [field.alias for field in attrs.fields(family) if field.init]


def _parameter_keys(family: Any) -> list[str]:
    """The family's parameters. Each may be a column or a formula, whatever its field's type."""
    return [field.alias for field in attrs.fields(family) if field.metadata.get("parameter", True)]


def _spelt(name: str, known: list[str]) -> str:
    return name if name in known else name.strip().lower()


def load_weights(
    table: dict[str, Any], elements: Elements, plugins: Iterable[type], case: str
) -> Any:
    """The weight function that the table describes, or a `Mixed` of several.

    Families are only ever looked up in the registry: a case file names no code.
    """
    where = f"{case}: [weights]"
    given = dict(table)
    known = registry(plugins)
    function = given.pop("function", "linear")
    names: list[str] = []
    if isinstance(function, str):
        function = _spelt(function, known.names("weight"))
        places = {function: where}
    elif (
        isinstance(function, dict)
        and isinstance(function.get("column"), str)
        and len(function) == 1
    ):
        names, places = _names_in_column(function["column"], elements, known.names("weight"))
    else:
        raise InputError(
            f'{where}: function must be a name or {{ column = "..." }}, not {function!r}'
        )
    families = {}
    for name, place in places.items():
        try:
            families[name] = known.find("weight", name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    accepted = sorted({key for family in families.values() for key in _keys(family)})
    # A mixed table may keep the keys of a built-in family that no row happens to use.
    usable = set(accepted)
    if names:
        for entry in known.entries:
            if entry.kind == "weight":
                usable.update(_keys(entry.cls))
    for key in given:
        if key not in usable:
            hint = suggest(key, [*accepted, "function", "undefined"])
            raise InputError(f"{where}: unknown key {key!r}{hint}")
    functions = {}
    for name, family in families.items():
        own = {key: value for key, value in given.items() if key in _keys(family)}
        functions[name] = structure(family, own, f"{where} {name}", _parameter_keys(family))
    return Mixed(names, functions) if names else functions[function]


def _names_in_column(
    column: str, elements: Elements, known: list[str]
) -> tuple[list[str], dict[str, str]]:
    """Each element's family, and where each family is first named."""
    names = []
    places = {}
    for element, cell in enumerate(elements.columns.values(column)):
        if is_blank(cell):
            raise InputError(f"{elements.describe(element)}: {column!r} is missing")
        name = _spelt(str(cell), known)
        names.append(name)
        if name not in places:
            places[name] = elements.describe(element)
    return names, places
