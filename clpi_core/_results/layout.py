"""The keys of a result and the kinds of value that each may have."""

from __future__ import annotations

import math
import numbers
import re
from typing import Any

from clpi_core._results.pair_table import PairTable
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import is_number

# A layout is a tuple of types, a list of one layout (or of two, for a pair), a dict of layouts
# whose keys end in ? where they may be left out, or a function that picks a layout for a value.
# `_Length` is a number that may be infinite.

OUT_OF_REACH = "out-of-reach"


class _Length:
    pass


_WHOLE, _NUMBER, _LABEL = (numbers.Integral,), (numbers.Real,), (str, numbers.Integral)
_LENGTH, _MAYBE = (_Length, type(None)), (numbers.Real, type(None))
_TEXT, _FLAG, _NAME = (str,), (bool,), (str, type(None))
_CERTIFICATE = {
    "paths?": [
        {"pair": _WHOLE, "multiplier": _NUMBER, "edges": [_WHOLE], "offsets?": [[_LABEL, _NUMBER]]}
    ],
    "prices?": [{"element": _LABEL, "metric?": _TEXT, "price": _NUMBER}],
    "search_bound?": _MAYBE,
}
_ENDS = {"source": _LABEL, "target": _LABEL}


def _taker(row: Any) -> dict[str, Any]:
    keys = row.keys() if isinstance(row, dict) else ()
    if "node" in keys:
        return {"node": _LABEL}
    is_lever = "lever" in keys and "edge" not in keys
    return {"lever": _LABEL} if is_lever else {"edge": _WHOLE, **_ENDS, "two_way?": _FLAG}


def _spending(row: Any) -> dict[str, Any]:
    name = _taker(row)
    weights = {} if "lever" in name else dict.fromkeys(("weight_before", "weight_after"), _LENGTH)
    return {"budget": _NUMBER} | name | weights


def _thresholds(value: Any) -> Any:
    return [_NUMBER] if isinstance(value, list | tuple) else _MAYBE


_GOAL = {"threshold?": _thresholds, "stretch?": _MAYBE, "scale?": _MAYBE, "epsilon?": _MAYBE}
_LAYOUT = {
    "status": _TEXT,
    "budget": _LENGTH,
    "lower_bound": _LENGTH,
    "gap": _NUMBER,
    "allocation": [_spending],
    "pairs": [
        _ENDS
        | dict.fromkeys(("threshold", "distance_before", "distance_after"), _LENGTH)
        | {"metric?": _TEXT}
    ],
    "certificate?": _CERTIFICATE,
    "solver?": {
        **_GOAL,
        **dict.fromkeys(
            ("version?", "tb?", "cpl?", "adapter?", "tb_chosen?", "cpl_chosen?"), _NAME
        ),
        **dict.fromkeys(("certify?", "directed?", "levers?"), _FLAG),
        **dict.fromkeys(("seed?", "time_limit?", "guaranteed_ratio?"), _MAYBE),
        "options?": (dict,),
        "budget_on?": _TEXT,
        "gap?": _NUMBER,
        "overrides?": _GOAL,
        "metrics?": [_TEXT],
    },
    "stats?": {
        **dict.fromkeys(("seconds?", "compile_seconds?", "rounds?", "paths?"), _NUMBER),
        "interrupted?": _FLAG,
        "history?": [[_LENGTH]],
    },
    "reach?": {
        "budget": _NUMBER,
        "of": _TEXT,
        "reached": _NUMBER,
        "upper_bound": _LENGTH,
        "unlimited?": _FLAG,
        "solves?": _WHOLE,
        "certificate": _CERTIFICATE | {"out_of_reach?": _FLAG},
    },
    "protect?": {
        "elements": [_taker],
        "against": _TEXT,
        **dict.fromkeys(("factor", "budget_before", "budget_after", "upper_bound"), _LENGTH),
        **dict.fromkeys(("bound_before?", "bound_after?"), _LENGTH),
        **dict.fromkeys(("count?", "pair?", "safe_pairs?"), _WHOLE),
        "certificates?": [_CERTIFICATE],
        "attack_before?": {
            "pair": _WHOLE,
            "allocation": [_spending],
            "certificates?": [_CERTIFICATE],
        },
    },
}


def _fits(value: Any, kinds: tuple[type, ...]) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return type(value) in kinds or (isinstance(value, str) and str in kinds)
    is_finite = is_number(value) and math.isfinite(value)
    if _Length in kinds:
        return is_finite or value == math.inf
    return is_finite and isinstance(value, kinds)


def _require(value: Any, layout: Any, where: str, unknown: set[str]) -> None:
    """`unknown` gathers the keys that the layout lacks."""
    layout = layout(value) if callable(layout) else layout
    if isinstance(value, PairTable):
        return  # Its columns can hold nothing else.
    if isinstance(layout, tuple):
        if not _fits(value, layout):
            raise InputError(f"{where} cannot be {value!r:.60}")
    elif not isinstance(value, list | tuple if isinstance(layout, list) else dict):
        raise InputError(f"{where} must be {'a list' if isinstance(layout, list) else 'an object'}")
    elif layout == [_WHOLE] and set(map(type, value)) <= {int}:
        return  # The routes of a certificate are most of a file.
    elif isinstance(layout, list):
        if len(layout) > 1 and len(value) != len(layout):
            raise InputError(f"{where} must have {len(layout)} items")
        for position, item in enumerate(value):
            _require(item, layout[position % len(layout)], f"{where}[{position}]", unknown)
    else:
        for key, inner in layout.items():
            if (name := key.rstrip("?")) in value:
                _require(value[name], inner, f"{where} {name}", unknown)
            elif name == key:
                raise InputError(f"{where} has no key {key!r}")
        for key in value:
            if key not in layout and f"{key}?" not in layout:
                unknown.add(f"{where} {key}")


def require_layout(content: dict[str, Any], where: str) -> list[str]:
    """Returns the keys that this release does not know, with those that hold them."""
    unknown: set[str] = set()
    _require(content, _LAYOUT, where, unknown)
    plan = content.get("protect", {})
    if plan and plan["against"] not in ("all", "weakest"):
        raise InputError(f"{where} protect against must be 'all' or 'weakest'")
    if not (plan and content["status"] == OUT_OF_REACH):
        _require(content, {"budget": _NUMBER, "lower_bound": _NUMBER}, where, set())
        if content["status"] not in ("optimal", "feasible"):
            raise InputError(f"{where} status cannot be {content['status']!r}")
    overrides = content.get("solver", {}).get("overrides", {})
    if overrides.keys() - {"threshold", "stretch", "scale", "epsilon"}:
        raise InputError(f"{where} solver overrides can hold only a goal and epsilon")
    if content.get("reach", {}).get("of", "threshold") not in ("threshold", "stretch", "scale"):
        raise InputError(f"{where} reach of must be 'threshold', 'stretch' or 'scale'")
    return sorted({re.sub(r"\[\d+\]", "", key.removeprefix(where)).strip() for key in unknown})
