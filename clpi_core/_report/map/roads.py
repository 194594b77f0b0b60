"""Which roads a map draws heavier."""

from __future__ import annotations

from typing import Any

import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._problem.connectors import connectors
from clpi_core._support.arrays import Ints

_KIND_COLUMNS = (
    "highway",
    "facility_type",
    "road_type",
    "road_class",
    "fclass",
    "link_type",
    "class",
    "kind",
    "type",
)
_SIZE_COLUMNS = ("capacity", "capacity_ab", "lanes", "free_speed", "freespeed", "speed", "maxspeed")
_WORDS = {
    3: ("motorway", "freeway", "interstate", "expressway", "trunk"),
    2: ("primary", "secondary", "highway", "main", "major"),
}


def _by_words(kind: Any) -> int:
    text = str(kind).lower()
    for size, words in _WORDS.items():
        if any(word in text for word in words):
            return size
    return 1


def road_sizes(instance: Instance) -> Ints:
    """Each edge's size from 1 to 3, or 0 for a zone's connector, which is no road."""
    table = instance.own_graph.edge_columns
    sizes = np.ones(len(instance.own_graph.tails), np.int64)
    for name in filter(None, map(table.known, _KIND_COLUMNS)):
        if (sizes == 1).all():
            sizes = np.array([_by_words(cell) for cell in table.cells(name)], np.int64)
    is_connector = connectors(instance)
    for name in filter(None, map(table.known, _SIZE_COLUMNS)):
        values = np.nan_to_num(table.numbers_or_nan(name))
        if (sizes == 1).all() and not is_connector.all():
            steps = np.quantile(values[~is_connector], [0.6, 0.9])
            if steps[0] < steps[1]:
                sizes = 1 + np.searchsorted(steps, values)
            else:
                sizes = sizes + (values > steps[0])
    return np.where(is_connector & ~is_connector.all(), 0, sizes)
