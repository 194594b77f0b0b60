"""Tables of edges, pairs and nodes, in any of the table formats."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from clpi_core._model.columns import plain_name
from clpi_core._model.graph import SOURCE_NAMES, TARGET_NAMES, end_columns
from clpi_core._readers.delimited import read_delimited, read_headerless, starts_with_numbers
from clpi_core._readers.source import Limits, decode, read_bytes
from clpi_core._readers.spreadsheet import read_workbook
from clpi_core._readers.table import HeaderTest, Table, TableOptions
from clpi_core._support.errors import InputError

NODE_NAMES = ("node", "id", "label", "name", "node_id", "osmid")

_ZIP_MARK = b"PK\x03\x04"
_REMEDY = "name them with the keys `source` and `target`"


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _read(
    path: Path, options: TableOptions, limits: Limits, is_header: HeaderTest
) -> tuple[Table | None, str | None]:
    """The table if it has such a header, and the file's text if it has any."""
    content = read_bytes(path, limits)
    if content.startswith(_ZIP_MARK) or suffix_of(path) == ".xlsx":
        return read_workbook(content, path, options, limits, is_header), None
    text = decode(content, path, options.encoding)
    return read_delimited(text, path, options, is_header), text


def read_links(
    path: Path,
    options: TableOptions,
    limits: Limits,
    third: str,
    columns: list[str] | None = None,
    *,
    needs_header: bool,
) -> tuple[Table, list[str], list[str]]:
    """A table whose rows join two nodes, with its sources and its targets.

    `third` names the third column of a file with no header.
    """

    def is_header(names: Collection[str]) -> bool:
        return columns is None and any(
            plain_name(options.source or source) in names
            and plain_name(options.target or target) in names
            for source, target in zip(SOURCE_NAMES, TARGET_NAMES, strict=True)
        )

    table, text = _read(path, options, limits, is_header)
    if table is None:
        needs_header = needs_header and not starts_with_numbers(text or "")
        wants_header = needs_header or options.source or options.target
        if text is None or (wants_header and columns is None):
            wanted = f"{options.source or 'source'!r} and {options.target or 'target'!r}"
            start = f" (it starts {text.lstrip()[:80].partition(chr(10))[0]!r})" if text else ""
            raise InputError(
                f"{path}: no header row with the columns {wanted}{start}; {_REMEDY}, "
                "or set `columns` if the file has no header"
            )
        table = read_headerless(text, path, options, columns, ["source", "target", third])
    source, target = end_columns(table, options.source, options.target, _REMEDY)
    return table, table.labels(source), table.labels(target)


def read_nodes(
    path: Path, options: TableOptions, limits: Limits, key: str | None
) -> tuple[Table, list[str]]:
    """A table with a row per node, and its labels."""
    keys = (key,) if key else NODE_NAMES
    table, _ = _read(path, options, limits, lambda names: any(plain_name(k) in names for k in keys))
    if table is None:
        raise InputError(
            f"{path}: no header row with a column {keys[0]!r}; name the column that holds the "
            "labels with the key `node_key`"
        )
    return table, table.labels(table.find(*keys) or keys[0])
