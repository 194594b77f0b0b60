"""The keys of a result and the kinds of value that each may have."""

from __future__ import annotations

import math
import numbers
from typing import Any

from clpi_core._model.columns import is_number
from clpi_core._model.pair_table import PairTable
from clpi_core._support.errors import InputError

# A layout is a tuple of types, a list of one layout (or of two, for a pair), or a dict of layouts
# whose keys end in ? where they may be left out. `_Length` is a number that may be infinite.


OUT_OF_REACH = "out-of-reach"


class _Length:
    pass


_WHOLE, _NUMBER, _LABEL = (numbers.Integral,), (numbers.Real,), (str, numbers.Integral)
_LENGTH, _MAYBE = (_Length, type(None)), (numbers.Real, type(None))
_CERTIFICATE = {
    "paths?": [
        {"pair": _WHOLE, "multiplier": _NUMBER, "edges": [_WHOLE], "offsets?": [[_LABEL, _NUMBER]]}
    ],
    "prices?": [{"element": _LABEL, "metric?": (str,), "price": _NUMBER}],
    "search_bound?": _MAYBE,
}
_ENDS = {"source": _LABEL, "target": _LABEL}
_LAYOUT = {
    "status": (str,),
    "budget": _LENGTH,
    "lower_bound": _LENGTH,
    "gap": _NUMBER,
    "allocation": [{"budget": _NUMBER}],
    "pairs": [_ENDS | dict.fromkeys(("threshold", "distance_before", "distance_after"), _LENGTH)],
    "certificate?": _CERTIFICATE,
    "solver?": {
        "gap?": _NUMBER,
        "overrides?": {},
        "metrics?": [(str,)],
        "guaranteed_ratio?": _MAYBE,
    },
    "stats?": {"history?": [[_LENGTH]]},
    "reach?": {
        "budget": _NUMBER,
        "of": (str,),
        "reached": _NUMBER,
        "upper_bound": _LENGTH,
        "unlimited?": (bool,),
        "certificate": _CERTIFICATE,
    },
    "protect?": {
        "elements": [{}],
        "against": (str,),
        **dict.fromkeys(("factor", "budget_before", "budget_after", "upper_bound"), _LENGTH),
        "count?": _WHOLE,
        "pair?": _WHOLE,
        "certificates?": [_CERTIFICATE],
        "attack_before?": {"pair": _WHOLE, "allocation": [{"budget": _NUMBER}]},
    },
}


def _fits(value: Any, kinds: tuple[type, ...]) -> bool:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return type(value) in kinds or (isinstance(value, str) and str in kinds)
    is_finite = is_number(value) and math.isfinite(value)
    if _Length in kinds:
        return is_finite or value == math.inf
    return is_finite and isinstance(value, kinds)


def _require(value: Any, layout: Any, where: str) -> None:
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
            _require(item, layout[position % len(layout)], f"{where}[{position}]")
    else:
        for key, inner in layout.items():
            if (name := key.rstrip("?")) in value:
                _require(value[name], inner, f"{where} {name}")
            elif name == key:
                raise InputError(f"{where} has no key {key!r}")


def _require_rows(rows: list[dict[str, Any]], where: str, *, with_weights: bool) -> None:
    for position, row in enumerate(rows):
        layout: dict[str, Any] = {"node": _LABEL} if "node" in row else {"edge": _WHOLE, **_ENDS}
        layout |= {"weight_before": _LENGTH, "weight_after": _LENGTH} if with_weights else {}
        is_lever = "lever" in row and not row.keys() & {"node", "edge"}
        _require(row, {"lever": _LABEL} if is_lever else layout, f"{where}[{position}]")


def require_layout(content: dict[str, Any], where: str) -> None:
    _require(content, _LAYOUT, where)
    plan = content.get("protect", {})
    _require_rows(content["allocation"], f"{where} allocation", with_weights=True)
    _require_rows(plan.get("elements", []), f"{where} protect elements", with_weights=False)
    attack = plan.get("attack_before", {}).get("allocation", [])
    _require_rows(attack, f"{where} protect attack_before", with_weights=True)
    if plan and plan["against"] not in ("all", "weakest"):
        raise InputError(f"{where} protect against must be 'all' or 'weakest'")
    if not (plan and content["status"] == OUT_OF_REACH):
        _require(content, {"budget": _NUMBER, "lower_bound": _NUMBER}, where)
        if content["status"] not in ("optimal", "feasible"):
            raise InputError(f"{where} status cannot be {content['status']!r}")
    solver = content.get("solver", {})
    if solver.get("overrides", {}).keys() - {"threshold", "stretch", "scale", "epsilon"}:
        raise InputError(f"{where} solver overrides can hold only a goal and epsilon")
    threshold = solver.get("threshold", 0)
    _require(threshold, [_NUMBER] if isinstance(threshold, list) else _MAYBE, f"{where} threshold")
    if content.get("reach", {}).get("of", "threshold") not in ("threshold", "stretch", "scale"):
        raise InputError(f"{where} reach of must be 'threshold', 'stretch' or 'scale'")
