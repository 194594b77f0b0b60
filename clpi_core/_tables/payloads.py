"""Columns read from one mapping or object per row."""

from __future__ import annotations

import functools
import inspect
import numbers
import types
from collections.abc import Mapping, Sequence
from typing import Any

from clpi_core._tables.columns import Columns, Unreadable

_FIELD_KINDS = (property, functools.cached_property, types.MemberDescriptorType)


@functools.lru_cache(maxsize=64)
def _declared_fields(cls: type) -> list[str]:
    """A class's slots and properties, its bases' too."""
    members = inspect.getmembers_static(cls, lambda member: isinstance(member, _FIELD_KINDS))
    return [*getattr(cls, "_fields", ()), *(name for name, _ in members if name[:2] != "__")]


def _as_row(payload: Any) -> Any:
    if payload is None:
        return {}
    return {"weight": payload} if isinstance(payload, numbers.Number) else payload


def _field_names(row: Any) -> Any:
    if isinstance(row, Mapping):
        return row
    return [*getattr(row, "__dict__", ()), *_declared_fields(type(row))]  # type: ignore[arg-type]


def _attribute(row: Any, name: str) -> Any:
    try:
        return getattr(row, name, None)
    except Exception as error:  # A property is the user's code.
        return Unreadable(f"raised {type(error).__name__}: {error}")


class PayloadColumns(Columns):
    """A table with a mapping or an object for each row.

    A bare number is the column `weight`. A property runs only if its column is used.
    """

    def __init__(
        self,
        payloads: Sequence[Any],
        origin: str,
        *,
        is_file: bool = False,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self._rows = [_as_row(payload) for payload in payloads]
        self._defaults = defaults or {}
        names = dict.fromkeys(name for row in self._rows for name in _field_names(row))
        self._names = [name for name in {**names, **self._defaults} if isinstance(name, str)]
        self.origin = origin
        self._is_file = is_file

    def names(self) -> list[str]:
        return self._names

    def cells(self, name: str) -> Sequence[Any]:
        default = self._defaults.get(name)
        return [
            row.get(name, default) if isinstance(row, Mapping) else _attribute(row, name)
            for row in self._rows
        ]

    def place(self, row: int) -> str:
        return self.origin if self._is_file else ""
