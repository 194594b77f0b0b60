"""Nodes' labels: cleaning and numbering them, and warning of probable misspellings."""

from __future__ import annotations

import collections
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from clpi_core._support.arrays import Ints
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, Unreadable

_UNSEEN = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}
_WHOLE = re.compile(r"(-?\d+)(?:[.,]0+)?")
_ROUNDED_ID = re.compile(r"^\d(?:[.,]\d+)?E\+\d\d$", re.MULTILINE | re.IGNORECASE)
_EXACT_IN_FLOAT = 2.0**53


def clean_label(label: str) -> str:
    """A label without the differences that nobody can see."""
    label = label.strip()
    if label.isascii():
        return label
    return unicodedata.normalize("NFC", label).translate(_UNSEEN).strip()


def as_label(value: Any, where: str) -> str:
    """A file's value as a label."""
    if isinstance(value, Unreadable):
        raise InputError(f"{where} {value}")
    if isinstance(value, float) and value.is_integer():
        if abs(value) > _EXACT_IN_FLOAT:
            raise InputError(f"{where} is {value!r}, an id that has lost its last digits")
        value = int(value)
    if value is None or value != value or isinstance(value, dict) or not str(value).strip():
        raise InputError(f"{where} is missing")
    return clean_label(str(value))


def labels_in(table: Columns, name: str) -> list[str]:
    """A file's column as labels."""
    cells = table.values(name)
    try:
        labels = list(map(str.strip, cells))
    except TypeError:
        labels = []
    if labels and all(labels):
        return labels if "".join(labels).isascii() else list(map(clean_label, labels))
    labels = []
    try:
        for cell in cells:
            labels.append(as_label(cell, repr(name)))
    except InputError as error:
        raise InputError(f"{table.row_name(len(labels))}: {error}") from None
    return labels


def plain_id(label: Any) -> str:
    """A label as text, and a whole number without the `.0` that a table of floats gives it."""
    text = clean_label(str(label))
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def number_nodes(
    sources: Sequence[Any], targets: Sequence[Any], listed: Iterable[Any] = ()
) -> tuple[list[Any], Ints, Ints]:
    """Labels in order of first mention, and each edge's ends as positions among them."""
    node_of: dict[Any, int] = collections.defaultdict(itertools.count().__next__)
    known = list(listed)
    ends = itertools.chain.from_iterable(zip(sources, targets, strict=True))
    mentions = itertools.chain(known, ends)
    try:
        nodes = np.fromiter(map(node_of.__getitem__, mentions), np.int64)[len(known) :]
    except TypeError as error:
        raise InputError(f"a node's label must be text or a number: {error}") from None
    return list(node_of), nodes[::2].copy(), nodes[1::2].copy()


def number_table_nodes(
    sources: Sequence[Any], targets: Sequence[Any], origin: str
) -> tuple[list[Any], Ints, Ints]:
    """`number_nodes` for a table, with warnings of labels that are probably misspelt.

    A table lists no nodes, so a second spelling of a label would silently make a new one.
    """
    labels, tails, heads = number_nodes(sources, targets)
    text = "\n" + "\n".join(map(str, labels))
    are_plain_numbers = text.replace("\n", "").isdigit() and not re.search(r"\n0\d", text)
    if are_plain_numbers and len(set(map(type, labels))) == 1:
        return labels, tails, heads
    if rounded := _ROUNDED_ID.search(text):
        warn(
            f"{origin}: the label {rounded[0]!r} looks like a long id that a spreadsheet has "
            "rounded, which makes one node of several; export the ids as text"
        )
    if all(isinstance(label, str) and _WHOLE.fullmatch(label) for label in labels):
        labels, node = _merge_whole_numbers(labels, origin)
        tails, heads = node[tails], node[heads]
    _warn_of_near_duplicates(labels, origin)
    return labels, tails, heads


def _merge_whole_numbers(labels: list[str], origin: str) -> tuple[list[str], Ints]:
    """The labels with spellings such as 2 and 2.0 merged, and each old label's new position."""
    node_of: dict[str, int] = {}
    merged: list[str] = []
    nodes = []
    example = None
    for label in labels:
        node = node_of.setdefault(plain_id(label), len(node_of))
        nodes.append(node)
        if node == len(merged):
            merged.append(label)
        else:
            if example is None:
                example = sorted([merged[node], label])
            merged[node] = plain_id(label)
    if example:
        warn(f"{origin}: ids such as {example[0]!r} and {example[1]!r} are taken as one node")
    return merged, np.array(nodes)


def _warn_of_near_duplicates(labels: list[Any], origin: str) -> None:
    first_of: dict[str, Any] = {}
    alike = []
    for label in labels:
        key = " ".join(plain_id(label).casefold().split())
        first = first_of.setdefault(key.lstrip("0") if key.isdigit() else key, label)
        if first is not label:
            alike.append((first, label))
    if alike:
        more = f" ({len(alike)} such in all)" if len(alike) > 1 else ""
        warn(
            f"{origin}: the labels {alike[0][0]!r} and {alike[0][1]!r} are two nodes{more}; "
            "if they are one, spell them alike"
        )
