"""A case file's [levers] table."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs

from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._support.errors import InputError
from clpi_core._support.options import structure


@attrs.frozen(kw_only=True)
class _LeverOptions(TableOptions):
    path: str | None = None
    column: str | None = None


def load_levers(
    given: dict[str, Any] | None, folder: Path, limits: Limits, case: str
) -> tuple[Any, str | None]:
    """The levers as `Problem` takes them, and the name of their file."""
    if given is None:
        return None, None
    options = structure(_LeverOptions, given, f"{case}: [levers]")
    if (options.path is None) == (options.column is None):
        raise InputError(f"{case}: [levers]: give either a path or a column")
    if options.source or options.target:
        raise InputError(f"{case}: [levers]: the table's ends must be named source and target")
    if options.path is None:
        return options.column, None
    table = TableFile(folder / options.path, options, limits).table(naming([("lever",)]))
    if table is None:
        raise InputError(f"{folder / options.path}: no header row with a column 'lever'")
    return table, options.path
