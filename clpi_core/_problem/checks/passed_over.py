"""Columns that say who may use a link or how to turn, and that no formula reads."""

from __future__ import annotations

import collections
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.marks import mark_of, marks_of
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Flags
from clpi_core._support.errors import warn
from clpi_core._support.text import count, listed
from clpi_core._tables.columns import is_absent, plain_name, spaced_name
from clpi_core._tables.conventions import WHO_MAY_PASS_NAMES, every
from clpi_core._tables.matching import among, in_formula, modes_in, text_of, values_in

_LOOKS_LIKE_TURNS = re.compile(r"\bturn(?! ?(lane|pike|ing circ))|man(oe|e)uv|prohibited|next link")
_LOOKS_LIKE_ACCESS = re.compile(
    r"\b(access|acc|modes?|(dis)?allow(ed)?|permi\w+|tsysset|closed|closure|private|restrict\w*"
    r"|cars?|autos?|driv(e)?able|motor ?(car|veh\w*)|(im)?passable|gesperrt)\b(?! control)"
)
_SAYS_SHUT = re.compile("clos|private|restrict|disallow|impassable|gesperrt")
_STATE_OF_OTHER_THINGS = re.compile(r"bike|cycle|lane|walk|drain|sewer|light|upgrade|maint|repair")
# A column with more values than this holds counts or costs, and no rule.
_MOST_VALUES = 30
_NO = ("0", "no", "n", "false", "f")
_NO_TURN_BANS = (*_NO, "[]", "{}", "none")


class _Rule(NamedTuple):
    column: str
    #: The values that bar a car, and a test for them in a formula.
    barred: set[str]
    test: str


def warn_of_passed_over(graph: Graph, used: set[str], is_open: Flags, length: str) -> None:
    """Warn of columns on modes, access and turns that are not among those `used`.

    `length` is the formula that a remedy is to build on.
    """
    table = graph.edge_columns
    of_modes = graph.heeded_columns((*every("modes"), *every("road_kinds")))
    has_chosen_modes = not used.isdisjoint(of_modes)
    known = graph.heeded_columns((*WHO_MAY_PASS_NAMES, *every("direction")))

    def values(column: str) -> collections.Counter[str]:
        cells = table.cells(column)
        rows = np.flatnonzero(is_open).tolist()
        return collections.Counter("" if is_absent(cells[r]) else str(cells[r]) for r in rows)

    found = {column: values(column) for column in known if column not in used}
    rules = []
    if not has_chosen_modes:
        rules = _mode_rules(graph, found)[:1]  # One warning about modes is enough.
    rules += _access_rules(graph, found)
    for column, barred, test in rules:
        warn(
            f"{table.origin}: by {column!r}, cars may not use "
            f"{count(sum(found[column][value] for value in barred), 'link')} that routes may take "
            f'here; to close them, give the length "inf if {test} else {operand(length)}", and '
            f'to keep them, ignore = ["{column}"]'
        )
    told = _warn_of_links_not_open(graph, {*used, *known}, is_open, length)
    for column in graph.heeded_columns():
        if column in (*used, *known, *told):
            continue
        words = spaced_name(column)
        if column in graph.heeded_columns(every("turns")) or _LOOKS_LIKE_TURNS.search(words):
            if any(value and text_of(value) not in _NO_TURN_BANS for value in values(column)):
                warn(
                    f"{table.origin}: {column!r} seems to hold turn bans, which are not modelled, "
                    f'so a route may make any turn; ignore = ["{column}"] accepts that'
                )
        elif _LOOKS_LIKE_ACCESS.search(words):
            uses = values(column)
            if not 1 < len(uses) <= _MOST_VALUES:
                continue
            example = _value_that_bars(words, uses)
            warn(
                f"{table.origin}: the column {column!r} looks like a mode or a rule of access, but "
                f'is not used; a length such as "inf if {in_formula(column)} == {example!r:.40} '
                f'else {operand(length)}" closes links by it, and ignore = ["{column}"] keeps them'
            )


def _value_that_bars(name: str, uses: collections.Counter[str]) -> str:
    """Of yes and no, the one that the column's name implies. Of other values, the rarest."""
    values = [value for value in uses if value]
    noes = [value for value in values if text_of(value) in _NO]
    if noes and _SAYS_SHUT.search(name):
        values = [value for value in values if value not in noes] or values
    elif noes:
        values = noes
    return min(values, key=uses.__getitem__)


def _warn_of_links_not_open(
    graph: Graph, taken: set[str], is_open: Flags, length: str
) -> list[str]:
    """Warn of open links that some column calls planned, closed or the like. Returns those."""
    told = []
    for mark in marks_of(graph, "not_open", by_name=False):
        marked = int((mark.is_marked & is_open).sum())
        is_direction = repr(mark.column) in graph.direction_source
        is_other = _STATE_OF_OTHER_THINGS.search(spaced_name(mark.column))
        if mark.column in taken or is_direction or is_other or not 0 < marked < is_open.sum():
            continue
        told.append(mark.column)
        others = sorted(graph.few_values()[mark.column].keys() - mark.values - {""})
        rest = f", adding any of {listed(others, 12)} that means the same" if others[1:] else ""
        warn(
            f"{graph.edge_columns.origin}: by {mark.column!r}, {count(marked, 'link')} that routes "
            f'may take seem not to be in use; to close them, give the length "inf if {mark.test()} '
            f'else {operand(length)}"{rest}, and to keep them, ignore = ["{mark.column}"]'
        )
    return told


def warn_of_barriers(instance: Instance) -> None:
    """Warn of nodes that routes may pass, although their table marks a bollard or the like."""
    graph = instance.graph
    marks = marks_of(graph, "barrier", of_nodes=True, by_name=False)
    for name, words in every("no_access"):
        column = graph.node_columns.known(name)
        if column and plain_name(column) not in graph.ignored:
            barred = graph.few_values(of_nodes=True).get(column, {}).keys() & set(words)
            if barred:
                marks.append(mark_of(graph.node_columns, column, barred))
    if not marks:
        return
    tails, heads, _ = instance.open_arcs()
    size = len(graph.labels)
    neighbours = np.unique(np.concatenate([tails * size + heads, heads * size + tails]))
    is_passed = (np.bincount(neighbours // size, minlength=size) > 1) & ~instance.no_through
    for mark in marks:
        barriers = np.flatnonzero(mark.is_marked & is_passed)
        if len(barriers):
            warn(
                f"{graph.describe_node(int(barriers[0]))}: by {mark.column!r} it is a barrier, but "
                f"routes may pass it ({len(barriers):,} such in all); to stop them, set "
                f'no_through = "{mark.test()}", and to let them, ignore = ["{mark.column}"]'
            )
            is_passed &= ~mark.is_marked


def operand(formula: str) -> str:
    """The formula as a part of a longer one."""
    is_spaced_name = re.fullmatch(r"\w+( \w+)+", formula) and " if " not in formula
    return f"`{formula}`" if is_spaced_name else formula


def _mode_rules(graph: Graph, found: dict[str, collections.Counter[str]]) -> list[_Rule]:
    """A rule for each column of modes or kinds of road that has links for cars and others too."""
    rules = []
    for column in graph.heeded_columns(every("modes")):
        if column not in found:
            continue
        modes = {value: modes_in(value.lower()) for value in found[column] if value}
        cars = [car for car in every("cars") if any(car in each for each in modes.values())]
        if not any(len(car) > 1 for car in cars) and all(len(m) == 1 for m in modes.values()):
            modes = {value: list(value) for value in modes}  # Each letter is a mode.
            cars = ["c"]
        barred = {value for value, each in modes.items() if set(each).isdisjoint(cars)}
        tests = [f"'{car}' not in {in_formula(column)}" for car in cars]
        if "" in found[column]:
            tests.append(f"{in_formula(column)} != ''")
        if barred and len(barred) < len(found[column]):
            barred_modes = modes[min(barred)]
            if not cars and barred_modes:
                # No mode is known to be a car's, so give one as an example.
                test = f"'{barred_modes[0]}' in {in_formula(column)}"
            else:
                test = " and ".join(tests)
            rules.append(_Rule(column, barred, test))
    not_for_cars = set(every("not_for_cars"))
    for column in graph.heeded_columns(every("road_kinds")):
        if column not in found:
            continue
        barred = {value for value in found[column] if set(values_in(value)) <= not_for_cars}
        if barred and len(barred) < len(found[column]):
            rules.append(_Rule(column, barred, among(column, barred)))
    return rules


def _access_rules(graph: Graph, found: dict[str, collections.Counter[str]]) -> Iterator[_Rule]:
    for name, marks in every("no_access"):
        says_no = {*marks, *_NO}
        for column in graph.heeded_columns([name]):
            if column not in found:
                continue
            barred = {value for value in found[column] if set(values_in(value)) <= says_no}
            if barred:
                yield _Rule(column, barred, among(column, barred))
