"""Two unused columns that label the starts and the ends of lines, told by their values.

Wherever lines meet, such labels agree, and where they do not, the lines should not be joined.
Many different labels are the junctions' ids, and a few are levels.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator

import numpy as np

from clpi_core._support.arrays import Ints
from clpi_core._support.errors import warn
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, is_absent, plain_name
from clpi_core._tables.matching import text_of

_SAMPLED_NODES = 200
# At a node, so many of the ends have another with the same label.
_AGREEING = 0.9
_MOST_COLUMNS = 60


def _agreeing_pairs(
    table: Columns, node_of_end: Ints, ignored: set[str]
) -> Iterator[tuple[str, str]]:
    """The columns for the start and for the end whose labels agree at a sample of the nodes."""
    joints = np.flatnonzero(np.bincount(node_of_end) > 1)
    sampled = np.flatnonzero(np.isin(node_of_end, joints[:: len(joints) // _SAMPLED_NODES + 1]))
    nodes = node_of_end[sampled].tolist()
    is_last = (sampled % 2).astype(bool).tolist()
    texts = {}
    for name in list(dict.fromkeys(table.names()))[:_MOST_COLUMNS]:
        if plain_name(name) not in ignored and "geom" not in name.lower():
            cells = table.cells(name)
            texts[name] = [text_of(cells[row]) for row in (sampled // 2).tolist()]
    for first, last in itertools.permutations(texts, 2):
        if texts[first] == texts[last] or set(texts[first]).isdisjoint(texts[last]):
            continue
        own = zip(texts[first], texts[last], is_last, strict=True)
        labels = [end if at_end else start for start, end, at_end in own]
        uses = collections.Counter(zip(nodes, labels, strict=True))
        if sum(n for n in uses.values() if n > 1) >= _AGREEING * len(nodes):
            yield first, last


def warn_of_end_labels(table: Columns, node_of_end: Ints, ignored: set[str]) -> None:
    """Warn if the lines are joined where two such columns keep them apart."""
    for first, last in _agreeing_pairs(table, node_of_end, ignored):
        columns = [[text_of(cell) for cell in table.cells(name)] for name in (first, last)]
        texts = [text for both in zip(*columns, strict=True) for text in both]
        distinct, labels = np.unique(texts, return_inverse=True)
        _, spot, uses = np.unique(
            node_of_end * len(distinct) + labels, return_inverse=True, return_counts=True
        )
        is_paired = uses[spot] > 1
        is_joint = np.bincount(node_of_end)[node_of_end] > 1
        changes = np.repeat(labels[::2] != labels[1::2], 2) & is_joint
        are_ids = len(distinct) >= 0.8 * len(uses) and not any(map(is_absent, distinct.tolist()))
        # Speeds by direction may agree at crossings too, but not where a line has two.
        if not are_ids and (not changes.any() or is_paired[changes].mean() < _AGREEING):
            continue
        counted = np.ones(len(labels), bool) if are_ids else is_paired
        spots = np.unique(np.column_stack([node_of_end, labels])[counted], axis=0)
        parted = np.flatnonzero(np.bincount(spots[:, 0]) > 1)
        if not len(parted):
            continue
        row = int(np.flatnonzero(node_of_end == parted[0])[0]) // 2
        if are_ids:
            meaning, key = "the ids of their junctions", f'source = "{first}" and target = "{last}"'
        else:
            meaning, key = "the levels of their ends", f'levels = ["{first}", "{last}"]'
        warn(
            f"{table.row_name(row)}: lines are joined where they end, but {first!r} and {last!r} "
            f"seem to be {meaning}, and keep them apart at {count(len(parted), 'place')}; to go by "
            f'those, set {key}, and if not, ignore = ["{first}"]'
        )
        return
