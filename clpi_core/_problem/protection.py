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
    """A hardening factor as a float. None and "inf" are infinite, as in results and tables."""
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
        known = ["elements", "factor"]
        for key in given:
            if key not in known:
                raise InputError(f"protect: unknown key {key!r}{suggest(key, known)}")
        common = require_factor(given.get("factor"), "protect: factor")
        given = given["elements"]
    elif isinstance(given, Mapping):
        given = [_Factored(name, factor) for name, factor in given.items()]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"protect must be a list of {elements.noun}s, not {given!r:.60}")
    finder = ElementFinder(elements)
    names = list(levers.names or ()) if levers else []
    element_factors: dict[int, float] = {}
    lever_factors: dict[int, float] = {}
    for position, entry in enumerate(given):
        where = f"protect[{position}]"
        name, factor = _split(entry, elements, common, where)
        if names and isinstance(name, str) and not elements.are_nodes:
            name = {"lever": name}
        if isinstance(name, Mapping) and "lever" in name:
            lever = name["lever"]
            if lever not in names:
                raise InputError(f"{where}: there is no lever {lever!r}{suggest(lever, names)}")
            taker = names.index(lever)
            factors = lever_factors
        else:
            taker = finder.find(name, where)
            factors = element_factors
        if taker in factors:
            raise InputError(f"{where}: this is listed twice")
        factors[taker] = require_factor(factor, f"{where}: the factor")
    return _as_arrays(element_factors), _as_arrays(lever_factors)


def _as_arrays(factors: dict[int, float]) -> Hardening:
    return np.array(list(factors), int), np.array(list(factors.values()))


class _Factored:
    def __init__(self, name: Any, factor: Any) -> None:
        self.name = name
        self.factor = factor


def _split(entry: Any, elements: Elements, common: float, where: str) -> tuple[Any, Any]:
    """An entry's name and its factor."""
    if isinstance(entry, _Factored):
        return entry.name, entry.factor
    if isinstance(entry, Mapping):
        for key in entry:
            if key not in _KEYS:
                raise InputError(f"{where}: unknown key {key!r}{suggest(key, _KEYS)}")
        return entry, entry.get("factor", common)
    is_label = isinstance(entry, tuple) and entry in elements.graph.node_of
    if not isinstance(entry, list | tuple) or (elements.are_nodes and is_label):
        return entry, common
    if elements.are_nodes and len(entry) == 2:
        return entry[0], entry[1]
    if len(entry) == 3:
        return entry[:2], entry[2]
    return entry, common
