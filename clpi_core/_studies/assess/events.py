"""From the closures and the attack that a user gives to an event."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core._graph.convert import columns_of_frame
from clpi_core._model.elements import Elements
from clpi_core._model.event import Event, closed_by
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._problem.finder import ElementFinder
from clpi_core._readers.attacks import Row, attack_rows, rows_in
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import require_amount
from clpi_core._support.text import count


def event_of(instance: Instance, close: Any, attack: Any) -> Event:
    finder = ElementFinder(Elements(instance.own_graph, instance.elements.are_nodes))
    takers, closed, spent = Takers(instance), closed_elements(instance, close), dict[int, float]()
    limits, more = takers.limit, []
    for where, row in _rows(attack):
        if row.get("closed") or row.get("budget") == math.inf:
            is_lever = takers.noun == "lever" and "lever" in row
            members = takers.members(_lever(instance, row, where)) if is_lever else None
            more += [finder.find(row, where)] if members is None else members
            continue
        taker = _lever(instance, row, where) if takers.noun == "lever" else finder.find(row, where)
        if taker in spent:
            raise InputError(f"{where}: {takers.describe(taker)} is listed twice")
        spent[taker] = require_amount(f"{where}: the budget", row.get("budget"))
        if spent[taker] > limits[taker] * (1 + SLACK):
            raise InputError(
                f"{where}: {takers.describe(taker)} can take at most {limits[taker]:g}"
            )
    chosen, budgets = np.array(list(spent), np.int64), np.array(list(spent.values()), float)
    return Event(
        np.union1d(closed, np.array(more, np.int64)), chosen, np.minimum(budgets, limits[chosen])
    )


def closed_elements(instance: Instance, close: Any) -> Ints:
    noun = instance.elements.noun
    if isinstance(close, str):
        closed = closed_by(instance, close)
        if not len(closed):
            warn(f"close: {close!r} holds for no open {noun}, so nothing is closed")
    elif isinstance(close, Iterable | None):
        finder = ElementFinder(Elements(instance.own_graph, instance.elements.are_nodes))
        given = enumerate(() if close is None else close)
        closed = np.unique([finder.find(each, f"close[{at}]") for at, each in given]).astype(
            np.int64
        )
    else:
        raise InputError(f"close must be a formula or a list of {noun}s, not {close!r:.60}")
    weights = instance.weights
    is_immune = (weights.limit[closed] == 0) & np.isfinite(weights.base[closed])
    if instance.levers is None and is_immune.any():
        warn(
            f"close: this also shuts {count(int(is_immune.sum()), noun)} that no attack could touch"
        )
    return closed


def _rows(attack: Any) -> list[Row]:
    if isinstance(attack, str | Path):
        attack = attack_rows(Path(attack))
        if not isinstance(attack, Result):
            return attack
    if isinstance(attack, Result):
        if "protect" in attack.extras:
            warn("attack: this one was made against a plan, but is spent on the case as it is")
        attack = attack.allocation
    if hasattr(attack, "itertuples"):
        return rows_in(columns_of_frame(attack, "the attack")[0])
    rows = list(attack or ()) if isinstance(attack, Iterable | None) else [attack]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("attack must be a result, a file, a table, or rows like an allocation's")
    return [(f"the attack, row {at + 1}", dict(row)) for at, row in enumerate(rows)]


def _lever(instance: Instance, row: Mapping[str, Any], where: str) -> int:
    names = [str(name) for name in (instance.levers and instance.levers.names) or ()]
    if (name := str(row.get("lever"))) not in names:
        raise InputError(f"{where}: there is no lever {name!r}{suggest(name, names)}")
    return names.index(name)
