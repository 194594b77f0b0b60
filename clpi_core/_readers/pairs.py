"""The pairs of a case: inline, from a table, or the busiest of a trips file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._model.columns import is_blank, plain_name
from clpi_core._model.graph import Graph
from clpi_core._model.problem import find_pair
from clpi_core._readers import tables, tntp
from clpi_core._readers.source import Limits, read_text
from clpi_core._readers.table import Table, TableOptions, clean_label
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import amount, require_amount, structure


@attrs.frozen(kw_only=True)
class PairOptions(TableOptions):
    """The keys of `pairs` when it is a table."""

    path: str
    threshold: str | None = None
    columns: list[str] | None = None
    busiest: int | None = attrs.field(default=None, validator=amount(positive=True))


class Pair(NamedTuple):
    source: str
    target: str
    threshold: float | None
    where: str


def pair_options(given: Any, case: str) -> PairOptions | None:
    if isinstance(given, list):
        return None
    return structure(
        PairOptions, {"path": given} if isinstance(given, str) else given, f"{case}: pairs"
    )


def load_pairs(given: Any, graph: Graph, folder: Path, limits: Limits, case: str) -> list[Pair]:
    options = pair_options(given, case)
    if options is None:
        pairs = [_inline(pair, f"{case}: pairs[{i}]") for i, pair in enumerate(given)]
    elif options.busiest is not None or tables.suffix_of(Path(options.path)) == ".tntp":
        pairs = _busiest(folder / options.path, options, limits)
    else:
        pairs = _from_table(folder / options.path, options, limits)
    for pair in pairs:
        find_pair(graph, pair[:2], pair.where)
    return pairs


def _inline(pair: Any, where: str) -> Pair:
    is_pair = isinstance(pair, list) and len(pair) in (2, 3)
    if not is_pair or not all(type(label) in (str, int) for label in pair[:2]):
        raise InputError(
            f"{where}: a pair is [source, target] or [source, target, threshold], not {pair!r}"
        )
    threshold = require_amount(f"{where}: the threshold", pair[2]) if len(pair) == 3 else None
    return Pair(clean_label(str(pair[0])), clean_label(str(pair[1])), threshold, where)


def _busiest(path: Path, options: PairOptions, limits: Limits) -> list[Pair]:
    if options.busiest is None:
        raise InputError(
            f'{path}: say how many to take: pairs = {{ path = "{options.path}", busiest = 20 }}'
        )
    trips = tntp.read_trips(read_text(path, limits, options.encoding), path)
    if len(trips) < options.busiest:
        warn(f"{path}: only {len(trips)} pairs have trips, not the {options.busiest} asked for")
    trips.sort(key=lambda trip: -trip[0])
    return [Pair(s, t, None, f"{path}, line {line}") for _, s, t, line in trips[: options.busiest]]


def _threshold_column(table: Table, options: PairOptions) -> str | None:
    if options.threshold is not None:
        return table.require(options.threshold)
    column = table.find("threshold")
    for name in table.names() if column is None else ():
        # A near miss would otherwise leave the case's threshold in force without a word.
        if "threshold" in plain_name(name) or "did you mean" in suggest(name, ["threshold"]):
            raise InputError(
                f"{table.origin}: is the column {name!r} the threshold? If so, set pairs = "
                f'{{ path = "{options.path}", threshold = "{name}" }}; if not, rename it'
            )
    return column


def _from_table(path: Path, options: PairOptions, limits: Limits) -> list[Pair]:
    table, sources, targets = tables.read_links(
        path, options, limits, "threshold", options.columns, needs_header=False
    )
    thresholds: dict[int, float] = {}
    if column := _threshold_column(table, options):
        rows = np.flatnonzero([not is_blank(cell) for cell in table.values(column)])
        for row, value in zip(rows.tolist(), table.numbers(column, rows).tolist(), strict=True):
            thresholds[row] = require_amount(f"{table.place(row)}: the threshold", value)
    return [
        Pair(sources[r], targets[r], thresholds.get(r), table.place(r)) for r in range(len(table))
    ]
