"""Columns that say who may use a link or how to turn, and that no formula reads."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import warn
from clpi_core._support.text import count
from clpi_core._tables.columns import is_absent, spaced_name
from clpi_core._tables.conventions import every
from clpi_core._tables.matching import modes_in, text_of, values_in

_LOOKS_LIKE_TURNS = re.compile(r"\bturn(?! ?(lane|pike|ing circ))|man(oe|e)uv|prohibited|next link")
_LOOKS_LIKE_ACCESS = re.compile(
    r"\b(access|acc|modes?|(dis)?allow(ed)?|permi\w+|tsysset|closed|closure|private|restrict\w*"
    r"|cars?|autos?|driv(e)?able|motor ?(car|veh\w*))\b"
)
# A column with more values than this holds counts or costs, and no rule.
_MOST_VALUES = 30
_NO = ("0", "no", "n", "false", "f", "[]", "{}", "none")


class _Rule(NamedTuple):
    column: str
    #: The values that bar a car, and a test for them in a formula.
    barred: set[str]
    test: str


def warn_of_passed_over(graph: Graph, used: set[str], is_open: Flags, length: str) -> None:
    """`length` is the formula that a remedy is to build on."""
    table = graph.edge_columns
    keys = (*every("modes"), *every("road_kinds"))
    has_chosen_modes = not used.isdisjoint(graph.heeded_columns(keys))
    known = graph.heeded_columns((*keys, *dict(every("no_access")), *every("direction")))

    def values(column: str) -> collections.Counter[str]:
        cells = table.cells(column)
        rows = np.flatnonzero(is_open).tolist()
        return collections.Counter("" if is_absent(cells[r]) else str(cells[r]) for r in rows)

    found = {column: values(column) for column in known if column not in used}
    rules = [*([] if has_chosen_modes else _mode_rules(graph, found))][:1]
    for column, barred, test in (*rules, *_access_rules(graph, found)):
        warn(
            f"{table.origin}: by {column!r}, cars may not use "
            f"{count(sum(found[column][value] for value in barred), 'link')} that routes may take "
            f'here; to close them, give the length "inf if {test} else {_operand(length)}", and '
            f'to keep them, ignore = ["{column}"]'
        )
    for column in (c for c in graph.heeded_columns() if c not in used and c not in known):
        words = spaced_name(column)
        if column in graph.heeded_columns(every("turns")) or _LOOKS_LIKE_TURNS.search(words):
            if any(value and text_of(value) not in _NO for value in values(column)):
                warn(
                    f"{table.origin}: {column!r} seems to hold turn bans, which are not modelled, "
                    f'so a route may make any turn; ignore = ["{column}"] accepts that'
                )
        elif _LOOKS_LIKE_ACCESS.search(words) and 1 < len(uses := values(column)) <= _MOST_VALUES:
            rarest = min((value for value in uses if value), key=uses.__getitem__)
            warn(
                f"{table.origin}: the column {column!r} looks like a mode or a rule of access, but "
                f'is not used; a length such as "inf if {_name(column)} == {rarest!r:.40} else '
                f'{_operand(length)}" closes links by it, and ignore = ["{column}"] keeps them'
            )


def _name(column: str) -> str:
    return column if column.isidentifier() and column not in ("class", "from") else f"`{column}`"


def _operand(formula: str) -> str:
    is_spaced_name = re.fullmatch(r"\w+( \w+)+", formula) and " if " not in formula
    return f"`{formula}`" if is_spaced_name else formula


def _among(column: str, values: set[str]) -> str:
    return f"{_name(column)} in {sorted({v for value in values for v in values_in(value)})}"


def _mode_rules(graph: Graph, found: dict[str, collections.Counter[str]]) -> Iterator[_Rule]:
    """Only for a network that has both links for cars and others."""
    for column in (c for c in graph.heeded_columns(every("modes")) if c in found):
        modes = {value: modes_in(value.lower()) for value in found[column] if value}
        cars = [car for car in every("cars") if any(car in each for each in modes.values())]
        if not any(len(car) > 1 for car in cars) and all(len(m) == 1 for m in modes.values()):
            modes, cars = {value: list(value) for value in modes}, ["c"]
        barred = {value for value, each in modes.items() if set(each).isdisjoint(cars)}
        tests = [f"'{car}' not in {_name(column)}" for car in cars]
        tests += [f"{_name(column)} != ''"] * ("" in found[column])
        if barred and len(barred) < len(found[column]):
            example = f"'{modes[min(barred)][0]}' in {_name(column)}" if modes[min(barred)] else ""
            yield _Rule(column, barred, " and ".join(tests) if cars else example)
    for column in (c for c in graph.heeded_columns(every("road_kinds")) if c in found):
        barred = {v for v in found[column] if set(values_in(v)) <= set(every("not_for_cars"))}
        if barred and len(barred) < len(found[column]):
            yield _Rule(column, barred, _among(column, barred))


def _access_rules(graph: Graph, found: dict[str, collections.Counter[str]]) -> Iterator[_Rule]:
    for name, marks in every("no_access"):
        for column in (c for c in graph.heeded_columns([name]) if c in found):
            says_no = {*marks, *_NO[:5]}
            if barred := {value for value in found[column] if set(values_in(value)) <= says_no}:
                yield _Rule(column, barred, _among(column, barred))
