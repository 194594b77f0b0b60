"""The keys of a result and the kinds of value that each may have."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._results.pair_table import PairTable
from clpi_core._support.errors import InputError
from clpi_core._support.units import UNIT_KINDS
from clpi_core._tables.columns import is_number

# A layout is a tuple of types, a set of words, a list of one layout (or of two, for a pair), a dict
# of layouts whose keys end in ? where they may be left out, or a function that picks a layout.
# `_Length` is a number that may be infinite.

OUT_OF_REACH = "out-of-reach"
#: Keys of the file's rows whose null stands for infinity.
LENGTH_KEYS: tuple[str, ...] = (
    "weight_before",
    "weight_after",
    "threshold",
    "distance_before",
    "distance_after",
)
LENGTH_KEYS += ("capacity_before", "capacity_after", "limit", "flow_before", "flow_after")


def with_infinities(row: dict[str, Any], keys: tuple[str, ...] = LENGTH_KEYS) -> dict[str, Any]:
    return {key: math.inf if v is None and key in keys else v for key, v in row.items()}


class _Length:
    pass


WHOLE, NUMBER, LABEL = (numbers.Integral,), (numbers.Real,), (str, numbers.Integral)
LENGTH, MAYBE = (_Length, type(None)), (numbers.Real, type(None))
TEXT, FLAG, NAME = (str,), (bool,), (str, type(None))
#: A flow, as [edge, amount] for each edge that carries some.
AMOUNTS = [[WHOLE, NUMBER]]
CERTIFICATE = {
    "paths?": [
        {"pair": WHOLE, "multiplier": NUMBER, "edges": [WHOLE]}
        | {"source?": LABEL, "height?": NUMBER, "offsets?": [[LABEL, NUMBER]]}
    ],
    "prices?": [{"element": LABEL, "metric?": TEXT, "price": NUMBER}],
    "flows?": [{"pair": WHOLE, "multiplier": NUMBER, "flow": AMOUNTS}],
    **dict.fromkeys(("harm_price?", "harm_cap?", "budget_cap?"), NUMBER),
    "search_bound?": MAYBE,
}
_MEMBER = (*LABEL, type(None))
_ENDS = {"source": LABEL, "target": LABEL}
_CAPTIONS = {f"{key}?": TEXT for key in CAPTION_KEYS}


def taker(row: Any) -> dict[str, Any]:
    keys = row.keys() if isinstance(row, dict) else ()
    if "node" in keys:
        return {"node": LABEL, **_CAPTIONS}
    is_lever = "lever" in keys and "edge" not in keys
    return {"lever": LABEL} if is_lever else {"edge": WHOLE, **_ENDS, "two_way?": FLAG, **_CAPTIONS}


def spending(row: Any) -> dict[str, Any]:
    name = taker(row)
    weights = {} if "lever" in name else dict.fromkeys(("weight_before", "weight_after"), LENGTH)
    return {"budget": NUMBER, "closed?": FLAG} | name | weights


def flow_spending(row: Any) -> dict[str, Any]:
    return spending(row) | dict.fromkeys(("capacity_before", "capacity_after"), LENGTH)


def _thresholds(value: Any) -> Any:
    return [NUMBER] if isinstance(value, list | tuple) else MAYBE


_GOAL = {"threshold?": _thresholds} | dict.fromkeys(
    ("stretch?", "scale?", "epsilon?", "share?", "delay?", "keep?", "at_most?"), MAYBE
)
_LAYOUT = {
    "status": TEXT,
    "budget": LENGTH,
    "lower_bound": LENGTH,
    "gap": NUMBER,
    "allocation": [spending],
    "pairs": [
        dict.fromkeys(("source", "target", "source_after?", "target_after?"), _MEMBER)
        | dict.fromkeys(("threshold", "distance_before", "distance_after"), LENGTH)
        | {"metric?": TEXT, "member?": TEXT, "demand?": NUMBER}
    ],
    "certificate?": CERTIFICATE,
    "solver?": {
        **_GOAL,
        **dict.fromkeys(("version?", "tb?", "cpl?", "adapter?", "tb_chosen?", "cpl_chosen?"), NAME),
        "flow?": NAME,
        "title?": TEXT,
        "units?": {f"{kind}?": TEXT for kind in UNIT_KINDS},
        **dict.fromkeys(("certify?", "directed?", "levers?"), FLAG),
        **dict.fromkeys(("seed?", "time_limit?", "guaranteed_ratio?"), MAYBE),
        "options?": (dict,),
        "budget_on?": TEXT,
        "gap?": NUMBER,
        "overrides?": _GOAL,
        "metrics?": [TEXT],
        "brief?": {"pairs": WHOLE, "no_route": WHOLE, "kept": [WHOLE]},
        "skipped?": {"pairs": WHOLE, "demand": NUMBER, "overrides": _GOAL},
    },
    "stats?": {
        **dict.fromkeys(("seconds?", "compile_seconds?", "rounds?", "paths?"), NUMBER),
        "interrupted?": FLAG,
        "warnings?": [TEXT],
        "history?": [[LENGTH]],
    },
}
_FLOW_LAYOUT = _LAYOUT | {
    "allocation": [flow_spending],
    "pairs": [
        dict.fromkeys(("source", "target"), _MEMBER)
        | dict.fromkeys(("limit", "flow_before", "flow_after"), LENGTH)
        | {"member?": TEXT}
    ],
}


def _fits(value: Any, kinds: Any) -> bool:
    if isinstance(kinds, set):
        return isinstance(value, str) and value in kinds
    if type(value) is float and (numbers.Real in kinds or _Length in kinds):  # Most of a file.
        return math.isfinite(value) or (value == math.inf and _Length in kinds)
    if type(value) in (str, bool, dict) or value is None:
        return type(value) in kinds
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return type(value) in kinds or (isinstance(value, str) and str in kinds)
    is_finite = is_number(value) and math.isfinite(value)
    if _Length in kinds:
        return is_finite or value == math.inf
    return is_finite and isinstance(value, kinds)


def _require(value: Any, layout: Any, where: str, unknown: set[str]) -> None:
    """`unknown` gathers the keys that the layout lacks."""
    layout = layout(value) if callable(layout) else layout
    if isinstance(layout, (tuple, set)):
        if not _fits(value, layout):
            raise InputError(f"{where} cannot be {value!r:.60}")
    elif type(value) is PairTable:
        return  # Its columns can hold nothing else.
    elif not isinstance(value, list | tuple if isinstance(layout, list) else dict):
        raise InputError(f"{where} must be {'a list' if isinstance(layout, list) else 'an object'}")
    elif layout == [WHOLE] and set(map(type, value)) <= {int}:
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


def require_layout(content: dict[str, Any], where: str, findings: Sequence[Any]) -> list[str]:
    """Returns the keys that this release does not know, with those that hold them."""
    unknown: set[str] = set()
    fitting = [finding for finding in findings if finding.fits(content)]
    layouts = {f"{finding.key}?": finding.layout for finding in (*findings, *fitting[::-1])}
    _require(content, (_FLOW_LAYOUT if "flow" in content else _LAYOUT) | layouts, where, unknown)
    own = {status for finding in fitting for status in finding.statuses}
    _require(content, {"status": own or {"optimal", "feasible"}}, where, set())
    if content["status"] != OUT_OF_REACH:
        _require(content, {"budget": NUMBER, "lower_bound": NUMBER}, where, set())
    overrides = content.get("solver", {}).get("overrides", {})
    if overrides.keys() - {key.rstrip("?") for key in _GOAL}:
        raise InputError(f"{where} solver overrides can hold only a goal and epsilon")
    return sorted({re.sub(r"\[\d+\]", "", key.removeprefix(where)).strip() for key in unknown})
