"""The keys of a result and the kinds of value that each may have.

A layout is one of these:

- a tuple of types, or a set of words
- a list of one layout, or of two for a pair of values
- a dict of layouts, whose keys end in ? where they may be left out
- a function that picks a layout for a value
"""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable
from typing import Any

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._records.answer import ASSESSED, OUT_OF_REACH, RECORD_KEYS
from clpi_core._records.harm import HARM_FIGURES
from clpi_core._records.pair_table import PairTable
from clpi_core._support.errors import InputError
from clpi_core._support.units import UNIT_KINDS
from clpi_core._tables.columns import is_number


class _Length:
    """Stands for a number that may be infinite, which the file holds as null."""


WHOLE = (numbers.Integral,)
NUMBER = (numbers.Real,)
MAYBE = (numbers.Real, type(None))
LENGTH = (_Length, type(None))
LABEL = (str, numbers.Integral)
#: The end of a pair, which a set with no member in reach lacks.
MEMBER = (*LABEL, type(None))
TEXT = (str,)
NAME = (str, type(None))
FLAG = (bool,)
#: A flow, as [edge, amount] for each edge that carries some.
AMOUNTS = [[WHOLE, NUMBER]]
CERTIFICATE = {
    "paths?": [
        {"pair": WHOLE, "multiplier": NUMBER, "edges": [WHOLE]}
        | {"source?": LABEL, "height?": NUMBER, "offsets?": [[LABEL, NUMBER]]}
    ],
    "sums?": [{"multiplier": NUMBER, "paths": [WHOLE]}],
    "prices?": [{"element": LABEL, "metric?": TEXT, "price": NUMBER}],
    "flows?": [{"pair": WHOLE, "multiplier": NUMBER, "flow": AMOUNTS}],
    **dict.fromkeys(("harm_price?", "harm_cap?", "budget_cap?"), NUMBER),
    "search_bound?": MAYBE,
}
HARM = dict.fromkeys((*HARM_FIGURES, "loss?"), NUMBER)
GROUP = {
    "group": TEXT,
    "harm": HARM,
    "harm_before?": HARM,
    **dict.fromkeys(("annual_loss?", "annual_loss_before?"), NUMBER),
    "events?": [{"name": TEXT, "harm": HARM, "harm_before?": HARM}],
}
_PROJECT = {
    "project": TEXT,
    "cost": NUMBER,
    "upkeep?": NUMBER,
    "benefit_alone?": NUMBER,
    "lost_without?": LENGTH,
    "elements": [WHOLE],
}
_CAPTIONS = {f"{key}?": TEXT for key in CAPTION_KEYS}
_PLAN_FIGURES = (
    *("reached_before", "reached_after", "budget_before", "budget_after"),
    *("bound_before", "bound_after", "lower_bound", "upper_bound"),
)
_PLUGIN_KEYS = (
    *("tb", "cpl", "adapter", "flow", "harm", "plan"),
    *("tb_chosen", "cpl_chosen", "harm_chosen", "plan_chosen"),
)
#: Keys of the file's rows whose null stands for infinity.
LENGTH_KEYS = (
    *("weight_before", "weight_after", "threshold", "distance_before", "distance_after"),
    *("capacity_before", "capacity_after", "limit", "flow_before", "flow_after"),
)


def taker(row: Any) -> dict[str, Any]:
    """The layout of a row that names an edge, a node or a lever."""
    keys = row.keys() if isinstance(row, dict) else ()
    if "node" in keys:
        return {"node": LABEL, **_CAPTIONS}
    if "lever" in keys and "edge" not in keys:
        return {"lever": LABEL}
    return {"edge": WHOLE, "source": LABEL, "target": LABEL, "two_way?": FLAG, **_CAPTIONS}


def spending(row: Any) -> dict[str, Any]:
    """The layout of a row of an allocation."""
    layout = {"budget": NUMBER, "closed?": FLAG, "slow?": NUMBER} | taker(row)
    if "lever" not in layout:
        layout |= {"weight_before": LENGTH, "weight_after": LENGTH}
    return layout


def plan_layout(allocation: Any, quantities: set[str]) -> Callable[[Any], dict[str, Any]]:
    """Every kind of plan has this one. The checker sees that each uses only its own keys."""
    keys = {
        "elements": [taker],
        "factor": LENGTH,
        "count?": WHOLE,
        "spend?": NUMBER,
        "cost?": TEXT,
        "costs?": [NUMBER],
        "losses?": [LENGTH],
        "projects?": [_PROJECT],
        "net_benefit?": NUMBER,
        "ranked_list?": NUMBER,
        "ranked_projects?": [TEXT],
        "against?": {"all", "weakest"},
        "of?": quantities,
        "budget?": NUMBER,
        "close?": TEXT,
        "closed?": [taker],
        **{f"{key}?": LENGTH for key in _PLAN_FIGURES},
        "allocation_before?": allocation,
        "attack_before?": {"pair": WHOLE, "allocation": allocation, "certificates?": [CERTIFICATE]},
        "pair?": WHOLE,
        "safe_pairs?": WHOLE,
        "certificates?": [CERTIFICATE],
    }

    def layout_of(plan: Any) -> dict[str, Any]:
        if isinstance(plan, dict) and "of" not in plan:
            needed = ("against", "budget_before", "budget_after", "upper_bound")
            return keys | {key: keys[f"{key}?"] for key in needed}
        return keys

    return layout_of


def _thresholds(value: Any) -> Any:
    return [NUMBER] if isinstance(value, list | tuple) else MAYBE


_GOAL = {"threshold?": _thresholds} | dict.fromkeys(
    ("stretch?", "scale?", "epsilon?", "share?", "delay?", "keep?", "at_most?"), MAYBE
)
#: What every result has, whatever its measure.
_SHARED = {
    "status": TEXT,
    "budget": LENGTH,
    "lower_bound": LENGTH,
    "gap": NUMBER,
    "certificate?": CERTIFICATE,
    "solver?": {
        **_GOAL,
        "version?": NAME,
        **{f"{key}?": NAME for key in _PLUGIN_KEYS},
        "title?": TEXT,
        "by?": TEXT,
        "units?": {f"{kind}?": TEXT for kind in UNIT_KINDS},
        **dict.fromkeys(("certify?", "directed?", "levers?"), FLAG),
        **dict.fromkeys(("seed?", "time_limit?", "guaranteed_ratio?"), MAYBE),
        "options?": (dict,),
        **dict.fromkeys(("budget_on?", "event?", "built_at?"), TEXT),
        "built?": [TEXT],
        "place_by?": {"link", "node"},
        "gap?": NUMBER,
        "overrides?": _GOAL,
        "metrics?": [TEXT],
        "brief?": {"pairs": WHOLE, "no_route": WHOLE, "kept": [WHOLE]},
        "skipped?": {"pairs": WHOLE, "demand": NUMBER, "overrides": _GOAL},
    },
    "stats?": {
        **dict.fromkeys(("seconds?", "method_seconds?", "proof_seconds?"), NUMBER),
        **dict.fromkeys(("compile_seconds?", "rounds?", "paths?"), NUMBER),
        "interrupted?": FLAG,
        "finished?": FLAG,
        "warnings?": [TEXT],
        "history?": [[LENGTH]],
    },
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
    if callable(layout):
        layout = layout(value)
    if isinstance(layout, (tuple, set)):
        if not _fits(value, layout):
            raise InputError(f"{where} cannot be {value!r:.60}")
    elif type(value) is PairTable:
        return  # Its columns can hold nothing else.
    elif isinstance(layout, list):
        _require_list(value, layout, where, unknown)
    else:
        _require_object(value, layout, where, unknown)


def _require_list(value: Any, layout: list[Any], where: str, unknown: set[str]) -> None:
    if not isinstance(value, list | tuple):
        raise InputError(f"{where} must be a list")
    if layout == [WHOLE] and set(map(type, value)) <= {int}:
        return  # The routes of a certificate are most of a file.
    if len(layout) > 1 and len(value) != len(layout):
        raise InputError(f"{where} must have {len(layout)} items")
    for position, item in enumerate(value):
        _require(item, layout[position % len(layout)], f"{where}[{position}]", unknown)


def _require_object(value: Any, layout: dict[str, Any], where: str, unknown: set[str]) -> None:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be an object")
    for key, inner in layout.items():
        name = key.rstrip("?")
        if name in value:
            _require(value[name], inner, f"{where} {name}", unknown)
        elif name == key:
            raise InputError(f"{where} has no key {key!r}")
    for key in value:
        if key not in layout and f"{key}?" not in layout:
            unknown.add(f"{where} {key}")


def _statuses(content: dict[str, Any]) -> set[str]:
    """Those that a result with these keys may have."""
    plan = content.get("protect")
    if "risk" in content or (plan is not None and "closed" in plan):
        return {ASSESSED}
    statuses = {"optimal", "feasible"}
    if "reach" in content:
        return statuses
    if plan is not None:
        return statuses | {OUT_OF_REACH}
    if content.keys() & RECORD_KEYS.values():
        return statuses | {ASSESSED}
    return statuses


def require_layout(content: dict[str, Any], where: str, own_keys: dict[str, Any]) -> list[str]:
    """Hold a result to its layout, of which `own_keys` is its measure's part.

    Returns the keys that this release does not know, with those that hold them.
    """
    unknown: set[str] = set()
    _require(content, _SHARED | own_keys, where, unknown)
    _require(content, {"status": _statuses(content)}, where, set())
    if content["status"] != OUT_OF_REACH:
        _require(content, {"budget": NUMBER, "lower_bound": NUMBER}, where, set())
    overrides = content.get("solver", {}).get("overrides", {})
    if overrides.keys() - {key.rstrip("?") for key in _GOAL}:
        raise InputError(f"{where} solver overrides can hold only a goal and epsilon")
    return sorted({re.sub(r"\[\d+\]", "", key.removeprefix(where)).strip() for key in unknown})


def _with_infinities(row: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: math.inf if v is None and key in keys else v for key, v in row.items()}


def _rows_with_infinities(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [_with_infinities(row, LENGTH_KEYS) if None in row.values() else row for row in rows]


def with_infinities(content: dict[str, Any]) -> dict[str, Any]:
    """A file's content with `math.inf` for each null that stands for it."""
    content = _with_infinities(content, ("budget", "lower_bound"))
    for key in ("allocation", "pairs"):
        if isinstance(content[key], list):
            content[key] = _rows_with_infinities(content[key])
    if "protect" not in content:
        return content
    plan = content["protect"] = _with_infinities(content["protect"], ("factor", *_PLAN_FIGURES))
    if "losses" in plan:
        plan["losses"] = [math.inf if loss is None else loss for loss in plan["losses"]]
    if "projects" in plan:
        plan["projects"] = [_with_infinities(row, ("lost_without",)) for row in plan["projects"]]
    if "allocation_before" in plan:
        plan["allocation_before"] = _rows_with_infinities(plan["allocation_before"])
    if "attack_before" in plan:
        rows = _rows_with_infinities(plan["attack_before"]["allocation"])
        plan["attack_before"] = plan["attack_before"] | {"allocation": rows}
    return content
