"""From the closures and the attack that a user gives to an event."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._graph.convert import columns_of_frame
from clpi_core._model.elements import Elements
from clpi_core._model.event import Event, closed_by, open_among
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._problem.checks.overlay_use import warn_of_overlay_use
from clpi_core._problem.named_rows import RowFinder
from clpi_core._readers.attacks import Row, attack_rows, is_closed, rows_in
from clpi_core._readers.masks import is_mask, mask_of, require_no_near_mask
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import require_amount
from clpi_core._support.text import count, printable


def _own(instance: Instance) -> Elements:
    return Elements(instance.own_graph, instance.elements.are_nodes)


def event_of(instance: Instance, close: Any, attack: Any) -> Event:
    finder = RowFinder(_own(instance))
    takers = Takers(instance)
    closed = closed_elements(instance, close)
    limits = takers.limit
    spent: dict[int, float] = {}
    closed_by_rows: list[int] = []
    left_open: dict[int, str] = {}  # Where a row says that the element is open.
    slowed: dict[int, float] = {}
    for where, row in _rows(attack, _own(instance)):
        if row.get("slow") is not None:
            slowed |= dict.fromkeys(
                finder.find_all(row, where), _factor(instance, row["slow"], where)
            )
        is_lever = takers.noun == "lever" and row.get("lever") is not None
        if is_closed(row.get("closed"), where) or row.get("budget") == math.inf:
            if is_lever:
                closed_by_rows += takers.members(_lever(instance, row, where))
            else:
                closed_by_rows += finder.find_all(row, where)
            continue
        budget = require_amount(
            f"{where}: the budget",
            row.get("budget", 0 if row.keys() & {"closed", "slow"} else None),
        )
        if takers.noun == "lever" and (is_lever or budget):
            found = [_lever(instance, row, where)]
        else:
            found = finder.find_all(row, where)
        if not budget:
            if row.get("closed") is not None and not is_lever:
                left_open |= dict.fromkeys(found, where)
            continue
        if len(found) > 1:
            raise InputError(
                f"{where}: this names {count(len(found), takers.noun)}, but a budget goes to one"
            )
        taker = found[0]
        if taker in spent:
            raise InputError(f"{where}: {takers.describe(taker)} is listed twice")
        spent[taker] = budget
        if spent[taker] > limits[taker] * (1 + SLACK):
            raise InputError(
                f"{where}: {takers.describe(taker)} can take at most {limits[taker]:g}"
            )
    open_and_closed = left_open.keys() & closed_by_rows
    if open_and_closed:
        element = min(open_and_closed)
        name = _own(instance).describe(element)
        raise InputError(f"{left_open[element]}: {name} is open here, but closed by another row")
    chosen = np.array(list(spent), np.int64)
    budgets = np.minimum(np.array(list(spent.values()), float), limits[chosen])
    closed = np.union1d(closed, np.array(closed_by_rows, np.int64))
    slowdowns = Event.of_factors(np.array(list(slowed), np.int64), np.array(list(slowed.values())))
    return Event(closed=closed, takers=chosen, spent=budgets).during(slowdowns)


def _factor(instance: Instance, given: Any, where: str) -> float:
    if not instance.can_be_slowed:
        raise InputError(f"{where}: only links with one measure of length can be slowed")
    if require_amount(f"{where}: slow", given) < 1:
        raise InputError(f"{where}: slow multiplies a link's length, and must be 1 or more")
    return float(given)


def closed_elements(instance: Instance, close: Any) -> Ints:
    """The edges or nodes that `close` stands for: a formula, a mask, or a list of them."""
    noun = instance.elements.noun
    if isinstance(close, str):
        closed = closed_by(instance, close)
        if not len(closed):
            warn(f"close: {close!r} holds for no open {noun}, so nothing is closed")
        if not instance.elements.are_nodes:
            warn_of_overlay_use(instance.own_graph, close, closed)
    elif close is None:
        closed = np.empty(0, np.int64)
    elif not isinstance(close, Iterable):
        raise InputError(f"close must be a formula, a mask or a list of {noun}s, not {close!r:.60}")
    else:
        closed = _listed_or_masked(instance, close)
    weights = instance.weights
    is_immune = (weights.limit[closed] == 0) & np.isfinite(weights.base[closed])
    if instance.levers is None and is_immune.any():
        warn(
            f"close: this also shuts {count(int(is_immune.sum()), noun)} that no attack could touch"
        )
    return closed


def _listed_or_masked(instance: Instance, close: Iterable[Any]) -> Ints:
    own = _own(instance)
    items = list(close)
    if not is_mask(items):
        require_no_near_mask(own, close, items)
        finder = RowFinder(own)
        found = [finder.find_all(item, f"close[{at}]") for at, item in enumerate(items)]
        return np.unique(np.array(list(itertools.chain(*found)), np.int64))
    closed = open_among(instance, mask_of(own, close, items))
    if not len(closed):
        warn(f"close: the mask holds for no open {own.noun}, so nothing is closed")
    return closed


def _rows(attack: Any, elements: Elements) -> list[Row]:
    if isinstance(attack, str | Path):
        attack = attack_rows(Path(attack), elements)
        if not isinstance(attack, Result):
            return attack
    if isinstance(attack, Result):
        if attack.plan is not None:
            warn("attack: this one was made against a plan, but is spent on the case as it is")
        # Captions only describe an element, and the case may have changed them since.
        attack = [
            {key: value for key, value in row.items() if key not in CAPTION_KEYS}
            for row in attack.allocation
        ]
    if hasattr(attack, "itertuples"):
        return rows_in(columns_of_frame(attack, "the attack")[0], elements)
    rows = list(attack or ()) if isinstance(attack, Iterable | None) else [attack]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("attack must be a result, a file, a table, or rows like an allocation's")
    return [(f"the attack, row {at + 1}", dict(row)) for at, row in enumerate(rows)]


def _lever(instance: Instance, row: Mapping[str, Any], where: str) -> int:
    names = []
    if instance.levers is not None and instance.levers.names is not None:
        names = [str(name) for name in instance.levers.names]
    name = str(row.get("lever"))
    if name in names:
        return names.index(name)
    spelt_out = [printable(each) for each in names]  # As a table that clpi wrote has them.
    if name in spelt_out:
        return spelt_out.index(name)
    raise InputError(f"{where}: there is no lever {name!r}{suggest(name, names)}")
