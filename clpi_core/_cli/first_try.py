"""A case from a graph file and flags, for `clpi solve GRAPH_FILE`."""

from __future__ import annotations

import functools
import itertools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from clpi_core._cli.flags import given
from clpi_core._graph.edge_table import LINK_ENDS
from clpi_core._readers.case import Case, build_case
from clpi_core._support.errors import InputError
from clpi_core._support.text import printable
from clpi_core._tables.columns import Columns, is_number, plain_name

_USUAL_LENGTHS = ("weight", "travel_time", "free_flow_time", "length", "distance", "dist", "cost")
_NO_LENGTHS = ("id", "key", "x", "y", "directed", "direction", "dir", "oneway", "dir_flag")
_FAMILIES_WITHOUT_GUESS = ("bpr", "piecewise", "queue", "sinr")


def _value(text: str) -> float | str:
    return float(text) if is_number(text) else text


def possible_lengths(columns: Columns, ends: Sequence[str]) -> list[str]:
    """The column that has a usual name for lengths, or else all that could hold them."""
    usual = columns.find(*_USUAL_LENGTHS)
    if usual is None and columns.known("osm_id"):
        usual = columns.find("minutes")
    if usual is not None:
        return [usual]
    skipped = {plain_name(name) for name in (*itertools.chain(*LINK_ENDS), *_NO_LENGTHS, *ends)}
    names = [name for name in columns.names() if plain_name(name) not in skipped]
    names = [name for name in names if not name.lower().endswith("_id")]
    return [name for name in names if is_number(columns.number_cells(name)[0])]


def _guess_base(ends: list[str], columns: Columns) -> float | str:
    """The column that holds the lengths, where the file leaves no doubt; 1 where it has none."""
    choices = possible_lengths(columns, ends)
    if len(choices) > 1:
        raise InputError(f"{columns.origin}: say which of {choices} is the weight, with --base")
    base = choices[0] if choices else None
    what = "1" if base is None else f"the column {base!r}"
    print(printable(f"note: the base weight is {what}; --base sets another"), file=sys.stderr)
    return 1.0 if base is None else base


def case_from_flags(path: Path, flags: dict[str, Any]) -> Case:
    if bool(flags["pair"]) == bool(flags["pairs"]):
        raise InputError(f"{path}: with a graph file, give either --pair A B or --pairs FILE")
    weights = given(flags, "function")
    if flags["base"] is not None:
        weights["base"] = _value(flags["base"])
    for setting in flags["param"] or ():
        key, sign, value = setting.partition("=")
        if not sign:
            raise InputError(f"--param takes KEY=VALUE, not {setting!r}")
        weights[key] = _value(value)
    pairs = flags["pairs"]
    if not pairs:
        labels = flags["pair"]
        pairs = [labels[i : i + 2] for i in range(0, len(labels), 2)]
    content = {
        "graph": {
            "path": str(path),
            **given(flags, "directed", "flows", "nodes", "source", "target", "profile"),
        },
        "pairs": pairs,
        "weights": weights,
        **given(flags, "budget_on"),
    }
    if flags["stretch"] is None:
        content |= given(flags, "threshold")
    choose_base = None
    if "base" not in weights and weights.get("function") not in _FAMILIES_WITHOUT_GUESS:
        ends = list(given(flags, "source", "target").values())
        choose_base = functools.partial(_guess_base, ends)
    goal = given(flags, "threshold", "stretch")
    return build_case(content, None, goal=goal, choose_base=choose_base)
