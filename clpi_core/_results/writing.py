"""A result as strict JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from clpi_core._records.pair_table import PairTable

FORMAT = 1


def as_json_values(value: Any) -> Any:
    """The same with None for each number that JSON lacks, and text for what is no plain value."""
    if isinstance(value, dict):
        return {str(key): as_json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is int else as_json_values(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | PairTable | None) else repr(value)


def json_parts(content: dict[str, Any]) -> Iterator[str]:
    """The file, with a line per key and per row, which stays readable at thousands of rows."""
    yield from _parts(as_json_values(content), 0)
    yield "\n"


def _parts(value: Any, depth: int) -> Iterator[str]:
    outer = "\n" + "  " * depth
    inner = outer + "  "
    if isinstance(value, dict) and value:
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}{inner}{json.dumps(key)}: "
            yield from _parts(item, depth + 1)
        yield outer + "}"
    elif isinstance(value, PairTable):
        for position, rows in enumerate(value.json_rows()):
            yield ("," if position else "[") + inner + f",{inner}".join(rows)
        yield outer + "]"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield "[" + inner + f",{inner}".join(map(json.dumps, value)) + outer + "]"
    else:
        yield json.dumps(value, allow_nan=False)
