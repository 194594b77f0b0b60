"""The key `protect`: what is hardened already."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._model.elements import Elements
from clpi_core._model.levers import LeverTable
from clpi_core._problem.finder import ElementFinder
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError, suggest

_KEYS = ("source", "target", "edge", "node", "lever", "factor", "two_way", *CAPTION_KEYS)

Hardening = tuple[Ints, Floats]


def require_factor(factor: Any, where: str = "factor") -> float:
    """None and "inf" are infinite, as a result file and a table spell that."""
    if factor is None or (isinstance(factor, str) and factor == "inf"):
        return math.inf
    if isinstance(factor, bool) or not (isinstance(factor, numbers.Real) and float(factor) >= 1):
        raise InputError(f"{where} must be a number of 1 or more, or inf, not {factor!r:.60}")
    return float(factor)


def read_protection(
    given: Any, elements: Elements, levers: LeverTable | None
) -> tuple[Hardening, Hardening]:
    """The elements that are hardened with their factors, and the levers with theirs."""
    common = math.inf
    if isinstance(given, Mapping) and "elements" in given:
        for key in given.keys() - {"elements", "factor"}:
            raise InputError(f"protect: unknown key {key!r}{suggest(key, ['elements', 'factor'])}")
        common, given = require_factor(given.get("factor"), "protect: factor"), given["elements"]
    elif isinstance(given, Mapping):
        given = [_Factored(name, factor) for name, factor in given.items()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"protect must be a list of {elements.noun}s, not {given!r:.60}")
    finder, names = ElementFinder(elements), list(levers.names or ()) if levers else []
    found: tuple[dict[int, float], dict[int, float]] = {}, {}
    for position, entry in enumerate(given):
        where = f"protect[{position}]"
        name, factor = _split(entry, elements, common, where)
        is_lever = isinstance(name, Mapping) and "lever" in name
        if names and isinstance(name, str) and not elements.are_nodes:
            name, is_lever = {"lever": name}, True
        if is_lever and name["lever"] not in names:
            raise InputError(
                f"{where}: there is no lever {name['lever']!r}{suggest(name['lever'], names)}"
            )
        taker = names.index(name["lever"]) if is_lever else finder.find(name, where)
        if taker in found[is_lever]:
            raise InputError(f"{where}: this is listed twice")
        found[is_lever][taker] = require_factor(factor, f"{where}: the factor")
    first, second = ((np.array(list(each), int), np.array(list(each.values()))) for each in found)
    return first, second


class _Factored:
    def __init__(self, name: Any, factor: Any) -> None:
        self.name, self.factor = name, factor


def _split(entry: Any, elements: Elements, common: float, where: str) -> tuple[Any, Any]:
    """An entry's name and its factor."""
    if isinstance(entry, _Factored):
        return entry.name, entry.factor
    if isinstance(entry, Mapping):
        for key in entry.keys() - set(_KEYS):
            raise InputError(f"{where}: unknown key {key!r}{suggest(key, _KEYS)}")
        return entry, entry.get("factor", common)
    is_label = isinstance(entry, tuple) and entry in elements.graph.node_of
    if not isinstance(entry, list | tuple) or (elements.are_nodes and is_label):
        return entry, common
    if elements.are_nodes and len(entry) == 2:
        return entry[0], entry[1]
    return (entry[:2], entry[2]) if len(entry) == 3 else (entry, common)
