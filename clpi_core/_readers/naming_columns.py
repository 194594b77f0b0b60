"""The columns by which a table of budgets or of closures names its links or nodes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from clpi_core._graph.captions import caption_columns, is_id_column
from clpi_core._graph.edge_table import end_columns
from clpi_core._model.elements import Elements
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, is_blank
from clpi_core._tables.matching import text_of

_NO_NAMES = ("budget", "closed", "geometry")
_ID = re.compile(r"[\w-]*\d")


def columns_that_name(table: Columns, elements: Elements) -> tuple[dict[str, str], dict[str, str]]:
    """The columns of which a row must fill one, and those that only narrow down its meaning.

    Both are mappings from a key to the table's column.
    """
    naming_columns = _naming_columns(table, elements)
    if not naming_columns:
        usual = "'node'" if elements.are_nodes else "both ends"
        raise InputError(
            f"{table.origin}: no column says which {elements.noun} a row means; give {usual}, or "
            "an id that the network has too"
        )
    further = _further_columns(table, elements, naming_columns)
    _warn_of_unknown_ids(table, elements, naming_columns | further)
    return naming_columns, further


def _naming_columns(table: Columns, elements: Elements) -> dict[str, str]:
    """For each key by which a row can name an element, its column."""
    columns = {}
    for key in ("edge", "node", "lever"):
        column = table.find(key)
        if column:
            columns[key] = column
    choices = end_columns(table, None, None)
    ends = choices[0] if choices else ()
    if ends:
        columns["source"], columns["target"] = ends
    own_name = None if elements.are_nodes else elements.graph.name_column
    captions = caption_columns(table, table.known(own_name) if own_name else None)
    captions = {key: column for key, column in captions.items() if column not in ends}
    # A GIS numbers the rows of a layer anew when it saves a part of it.
    others = {key: column for key, column in captions.items() if column != table.database_key}
    if columns:
        return columns | others
    for key, column in zip(("source", "target"), elements.graph.end_columns or (), strict=False):
        found = table.known(column)
        if found:  # One end alone names no link, but must fit.
            columns[key] = found
    if captions.keys() & elements.graph.captions(elements.are_nodes).keys():
        if others.keys() - {"name"}:
            return columns | others
        return columns | captions
    shared = _shared_columns(table, elements.columns)
    if any(is_id_column(own) or _all_differ(elements.columns.cells(own)) for own in shared):
        return columns | shared
    return columns | captions


def _shared_columns(table: Columns, network: Columns) -> dict[str, str]:
    """For each column of the network that the table has too, the table's header."""
    shared = {}
    for column in table.names():
        own = network.known(column)
        if own and column.lower() not in _NO_NAMES:
            shared[own] = column
    return shared


def _all_differ(cells: Sequence[Any]) -> bool:
    texts = [text_of(cell) for cell in cells if not is_blank(cell)]
    return 0 < len(texts) == len(set(texts))


def _has_position(naming_columns: dict[str, str]) -> bool:
    keys = naming_columns.keys()
    return bool(keys & {"edge", "node", "lever"}) or keys >= {"source", "target"}


def _further_columns(
    table: Columns, elements: Elements, naming_columns: dict[str, str]
) -> dict[str, str]:
    """The other columns that narrow down a row's meaning.

    They are ids under another spelling, and whatever may choose among the links of one name.
    """
    further = {}
    for own, column in _shared_columns(table, elements.columns).items():
        if own in naming_columns or column == table.database_key:
            continue
        may_choose = not _has_position(naming_columns) and column not in naming_columns.values()
        if is_id_column(own) or may_choose:
            further[own] = column
    return further


def _warn_of_unknown_ids(table: Columns, elements: Elements, used: dict[str, str]) -> None:
    """Warn of a column of ids that the network lacks.

    A row that was meant for one link of a street would then close all of it.
    """
    captions = elements.graph.captions(elements.are_nodes)
    network = elements.columns
    own_cells = [captions[key] for key in used if key in captions]
    own_cells += [network.cells(key) for key in used if key in network.names()]
    if not own_cells or _has_position(used) or any(map(_all_differ, own_cells)):
        return
    for column in table.names():
        if column.lower() in _NO_NAMES or column == table.database_key or network.known(column):
            continue
        cells = table.cells(column)
        if _all_differ(cells) and all(_ID.fullmatch(text_of(cell)) for cell in cells):
            warn(
                f"{table.origin}: the network has no column {column!r}, so a row stands for every "
                f"{elements.noun} of its name or other id; rename the column if it is to choose one"
            )
