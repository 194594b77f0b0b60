"""The tables that `sweep`, `rank` and `assess --each` write, read back for a report."""

from __future__ import annotations

import csv
import functools
import io
import math
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

from clpi_core._formats.source import Limits, read_text
from clpi_core._support.errors import InputError
from clpi_core._support.text import unguarded

_NUMBERS = {"threshold", "stretch", "scale", "budget", "lower_bound", "gap", "seconds"}
_NUMBERS |= {"rise", "rise_low", "rise_high", "skipped", "share", "delay", "reached", "upper_bound"}
_NUMBERS |= {"keep", "at_most", "cut_off", "flow_lost", "users", "loss", "total", "stayed"}
_NUMBERS |= {"spend", "cost", "reached_before", "net_benefit", "ranked_list"}
# A plan may cost more than it saves, and with traffic a closure may shorten the trips.
_SIGNED = ("net_benefit", "ranked_list")
_SIGNED_WITH_TRAFFIC = ("delay", "loss", "reached", "reached_before", "lower_bound")
_NEEDED = [
    ("sweep", {"spend", "cost", "of", "reached", "ranked_list", "projects", "status"}),
    ("sweep", {"budget", "of", "reached", "lower_bound", "status"}),
    ("sweep", {"threshold", "budget", "lower_bound", "status"}),
    ("sweep", {"budget", "of", "reached", "upper_bound", "status"}),
    ("ranking", {"budget", "rise", "rise_low", "rise_high", "versus_next"}),
    ("pair_ranking", {"source", "target", "budget", "lower_bound", "versus_next"}),
    ("closures", {"share", "delay", "cut_off"}),
    ("closures", {"flow_lost", "keep", "cut_off"}),
]


def read_study_table(path: Path) -> tuple[str, list[dict[str, Any]]] | None:
    """The keyword of `report` that takes the file's rows, and those rows. None for a result."""
    if path.suffix.lower() != ".csv" and not _starts_as_table(path):
        return None
    text = read_text(path, Limits())
    # A spreadsheet may have saved it again, with its own country's signs.
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter)
    try:
        names = [name.strip().lower() for name in next(reader, [])]
        kind = next((kind for kind, needed in _NEEDED if needed <= set(names)), None)
        if kind is None:
            raise InputError(
                f"{path}: this is neither a result nor a table of sweep, rank or assess --each"
            )
        may_gain = "stayed" in names or "spend" in names
        signed = _SIGNED + _SIGNED_WITH_TRAFFIC if may_gain else _SIGNED
        readers = [_cell_reader(name, kind, name in signed, delimiter) for name in names]
        rows = []
        for cells in reader:
            if not "".join(cells).strip():
                continue
            cells.extend([""] * (len(names) - len(cells)))
            rows.append(dict(zip(names, map(operator.call, readers, cells), strict=True)))
        return kind, rows
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _starts_as_table(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(10).startswith(
            (b"threshold,", b"budget,", b"source,", b"node,", b"lever,", b"spend,")
        )


def _cell_reader(key: str, kind: str, is_signed: bool, delimiter: str) -> Callable[[str], Any]:
    if key in ("of", "status", "versus_next"):
        return lambda cell: cell.strip().lower()
    if key not in _NUMBERS:
        return int if key == "edge" else unguarded

    @functools.lru_cache  # Most of a country's closures do no harm, so their figures repeat.
    def read(cell: str) -> float | None:
        return _number(key, kind, is_signed, cell.replace(",", ".") if delimiter == ";" else cell)

    return read


def _number(key: str, kind: str, is_signed: bool, cell: str) -> float | None:
    if not cell and kind == "sweep" and key in ("budget", "lower_bound", "gap"):
        return None
    try:
        value = float(cell)
    except ValueError:
        raise ValueError(f"{key} must be a plain number, not {cell!r:.40}") from None
    has_valid_sign = value >= 0 or (is_signed and math.isfinite(value))
    if not has_valid_sign or (value == math.inf and kind == "sweep"):
        raise ValueError(f"{key} cannot be {cell!r}")
    return value
