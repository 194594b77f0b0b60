"""The result file."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import attrs

from clpi_core._model.columns import is_number
from clpi_core._model.result import FORMAT, LENGTH_KEYS, Result
from clpi_core._readers.source import Limits, parse_json, read_text
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike

# A layout is a tuple of types, a list of one layout (or of two, for a pair), or a dict of layouts
# whose keys end in ? where they may be left out.
_NUMBER, _LABEL, _LENGTH = (int, float), (str, int), (int, float, type(None))
_CERTIFICATE = {
    "paths?": [
        {"pair": (int,), "multiplier": _NUMBER, "edges": [(int,)], "offsets?": [[_LABEL, _NUMBER]]}
    ],
    "search_bound?": _LENGTH,
}
_ENDS = {"source": _LABEL, "target": _LABEL}
_SPENDING = {"budget": _NUMBER, "weight_before": _LENGTH, "weight_after": _LENGTH}
_LAYOUT = {
    "status": (str,),
    "budget": _NUMBER,
    "lower_bound": _NUMBER,
    "gap": _NUMBER,
    "allocation": [_SPENDING],
    "pairs": [_ENDS | dict.fromkeys(("threshold", "distance_before", "distance_after"), _LENGTH)],
    "certificate?": _CERTIFICATE,
    "solver?": {"gap?": _NUMBER, "overrides?": {}},
    "stats?": {"history?": [[_LENGTH]]},
    "reach?": {
        "budget": _NUMBER,
        "of": (str,),
        "reached": _NUMBER,
        "upper_bound": _LENGTH,
        "certificate": _CERTIFICATE,
    },
}


def _require(value: Any, layout: Any, where: str) -> None:
    if isinstance(layout, tuple):
        is_usable = isinstance(value, str | None) or (is_number(value) and math.isfinite(value))
        if type(value) not in layout or not is_usable:
            raise InputError(f"{where} cannot be {value!r:.60}")
    elif not isinstance(value, type(layout)):
        raise InputError(f"{where} must be {'a list' if isinstance(layout, list) else 'an object'}")
    elif isinstance(layout, list):
        if len(layout) > 1 and len(value) != len(layout):
            raise InputError(f"{where} must have {len(layout)} items")
        for position, item in enumerate(value):
            _require(item, layout[position % len(layout)], f"{where}[{position}]")
    else:
        for key, inner in layout.items():
            if (name := key.rstrip("?")) in value:
                _require(value[name], inner, f"{where} {name}")
            elif name == key:
                raise InputError(f"{where} has no key {key!r}")


def _with_infinities(row: dict[str, Any]) -> dict[str, Any]:
    return {key: math.inf if v is None and key in LENGTH_KEYS else v for key, v in row.items()}


def read_result(path: PathLike) -> Result:
    """Read a result file. `verify` checks whether its claims are true."""
    return load_result(Path(path), Limits())


def load_result(path: Path, limits: Limits) -> Result:
    content = parse_json(read_text(path, limits), path, limits)
    version = content.pop("format", None) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: this is not a clpi result: it has no format number")
    if version > FORMAT:
        raise InputError(f"{path}: the result has format {version}; upgrade clpi to read it")
    _require(content, _LAYOUT, f"{path}:")
    for position, row in enumerate(content["allocation"]):
        names = {"node": _LABEL} if "node" in row else {"edge": (int,), **_ENDS}
        _require(row, names, f"{path}: allocation[{position}]")
    if content["status"] not in ("optimal", "feasible"):
        raise InputError(f"{path}: status cannot be {content['status']!r}")
    if content.get("solver", {}).get("overrides", {}).keys() - {"threshold", "stretch", "epsilon"}:
        raise InputError(f"{path}: solver overrides can hold only threshold, stretch and epsilon")
    if content.get("reach", {}).get("of", "threshold") not in ("threshold", "stretch"):
        raise InputError(f"{path}: reach of must be 'threshold' or 'stretch'")
    for key in ("allocation", "pairs"):
        content[key] = [_with_infinities(row) for row in content[key]]
    known = attrs.fields_dict(Result).keys() - {"extras"}
    fields = {key: content.pop(key) for key in known & content.keys()}
    return Result(**fields, extras=content)
