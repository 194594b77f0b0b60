"""Reading a result file."""

from __future__ import annotations

import itertools
import json
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from clpi_core._formats.source import Limits, parse_json, read_text
from clpi_core._measures.lookup import measure_of_keys
from clpi_core._records.answer import fields_of
from clpi_core._records.layout import LENGTH_KEYS, require_layout, with_infinities
from clpi_core._records.pair_table import KEYS, MOST_LISTED, PairTable, PairTableBuilder
from clpi_core._results.result import Result
from clpi_core._results.writing import FORMAT
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike

_LARGE_FILE = 2 << 20


def _read_in_parts(path: Path, limits: Limits) -> dict[str, Any] | None:
    """A large file with a line per pair, as clpi writes it, in a few numbers a pair; else None."""
    mark = uuid.uuid4().hex
    try:
        if not path.is_file() or path.stat().st_size < _LARGE_FILE:
            return None
        limits.require_size(path, path.stat().st_size)
        with path.open(encoding="utf-8") as lines:
            head = "".join(itertools.takewhile(lambda line: line != '  "pairs": [\n', lines))
            table = _pair_table(itertools.takewhile(lambda line: line != "  ],\n", lines))
            content = parse_json(f'{head}"pairs": "{mark}",{lines.read()}', path, limits)
    except (OSError, ValueError, OverflowError, RecursionError):
        return None  # Reading it whole says what is wrong.
    if not (isinstance(content, dict) and content.get("pairs") == mark):
        return None
    return content | {"pairs": table.as_held()}


def _pair_table(lines: Iterator[str]) -> PairTable:
    builder = PairTableBuilder()
    while part := "".join(itertools.islice(lines, MOST_LISTED)):
        rows = json.loads(
            f"[{part.rstrip().removesuffix(',')}]",
            object_pairs_hook=tuple,
            parse_constant=lambda name: name,
        )
        if {type(row) for row in rows} != {tuple}:
            raise ValueError("these are not rows")
        columns = []
        for key, items in zip(KEYS, zip(*rows, strict=True), strict=True):
            keys, values = zip(*items, strict=True)
            kinds = {int, float, type(None)} if key in LENGTH_KEYS else {int, str}
            if set(keys) != {key} or not set(map(type, values)) <= kinds:
                raise ValueError("these are not rows of pairs")
            columns.append(values)
        builder.add(columns)
    return builder.table()


def read_result(path: PathLike) -> Result:
    """Read a result file. `verify` checks whether its claims are true."""
    return load_result(Path(path), Limits())


def load_result(path: Path, limits: Limits) -> Result:
    content = _read_in_parts(path, limits) or parse_json(read_text(path, limits), path, limits)
    version = content.pop("format", None) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: this is not a clpi result: it has no format number")
    if version > FORMAT:
        raise InputError(f"{path}: the result has format {version}; upgrade clpi to read it")
    result, _ = result_of_content(content, f"{path}:")
    return result


def result_of_content(content: dict[str, Any], where: str) -> tuple[Result, list[str]]:
    """A result from the keys of a file, and those of them that this release does not know."""
    unknown = require_layout(content, where, measure_of_keys(content).rows.layout)
    return Result(**fields_of(with_infinities(content))), unknown
