"""Parquet and GeoParquet, through pyarrow."""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import Any

from clpi_core._formats.source import Limits
from clpi_core._support.arrays import as_shown
from clpi_core._support.errors import InputError
from clpi_core._support.machine import require_extra
from clpi_core._tables.columns import Columns, ListColumns

_BYTES_PER_CELL = 8


def read_parquet(content: bytes, path: Path, limits: Limits) -> tuple[Columns, str | None]:
    """The table, whose columns are unpacked when they are used, and its coordinate system."""
    require_extra("parquet", f"{path}: reading Parquet", "pyarrow")
    try:
        file = _open(content)
        metadata = file.metadata
        names = file.schema_arrow.names
        groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        # Runs of one value take no room in the file, so the cells are counted too.
        size = sum(max(c.total_uncompressed_size, _BYTES_PER_CELL * c.num_values) for c in chunks)
        rows = sum(group.num_rows for group in groups)
        crs = _crs(metadata.metadata or {})
    except Exception as error:  # pyarrow has errors of several unrelated classes.
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None
    limits.require_size(path, size, " when unpacked")
    if not rows:
        raise InputError(f"{path}: the table has no rows")
    columns = [(name, functools.partial(_cells, content, name, path)) for name in names]
    return ListColumns(columns, str(path), range(1, rows + 1), "row"), crs


def _open(content: bytes, **options: Any) -> Any:
    import pyarrow
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), **options)


def _cells(content: bytes, name: str, path: Path) -> list[Any]:
    try:
        # As a dictionary, a long text that many rows repeat is held once.
        is_flat = name in _open(content).schema.names
        file = _open(content, read_dictionary=[name] if is_flat else None)
        cells: list[Any] = []
        for chunk in file.read([name], use_threads=False).column(0).chunks:
            if hasattr(chunk, "dictionary"):
                values = _values(chunk.dictionary)
                cells += [None if at is None else values[at] for at in chunk.indices.to_pylist()]
            else:
                cells += _values(chunk)
    except Exception as error:
        raise InputError(f"{path}: the column {name!r} cannot be read: {error}") from None
    return [None if cell != cell else cell for cell in cells]


def _values(array: Any) -> list[Any]:
    if str(array.type) in ("float", "halffloat"):
        return as_shown(array.to_numpy(zero_copy_only=False)).tolist()
    return list(array.to_pylist())


def _crs(metadata: dict[bytes, bytes]) -> str | None:
    if b"geo" not in metadata:
        return None
    about = json.loads(metadata[b"geo"])
    crs = about["columns"][about["primary_column"]].get("crs", "OGC:CRS84")
    if not isinstance(crs, dict):
        return crs
    return "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
