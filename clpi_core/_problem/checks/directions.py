"""Unused columns that may tell a link's two directions apart, judged by their values."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection

import numpy as np

from clpi_core._graph.captions import is_id_column, is_name_column
from clpi_core._graph.direction import looks_like_direction, share_listed_both_ways
from clpi_core._graph.direction_columns import how_to_use
from clpi_core._graph.geo import geometry
from clpi_core._graph.graph import Graph
from clpi_core._graph.twins import possible_twin, twins_in
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import muted, warn
from clpi_core._support.text import count, listed
from clpi_core._tables.columns import is_absent, is_number, plain_name, spaced_name
from clpi_core._tables.conventions import WHO_MAY_PASS_NAMES, every
from clpi_core._tables.matching import in_formula

_MOST_CODES = 6
_MOST_WITH_NO_LANES = 0.05
# Names that say plainly that a column is about something else.
_OTHER_THINGS = re.compile(
    r"\b(lane|speed|maxspeed|km ?h|mph|surface|paved|highway|bridge|tunnel|layer|level|toll|cost"
    r"|price|capac|weight|length|time|minute|depth|flood|wash|closed|status|mode|access|zone"
    r"|district|region|owner|group|lever|year|slope|budget|function|power|width|height|colou?r)"
    r"|^((road|street|link|edge|type|class|kind|category|code|label|key|b|km|flow|base|rate) ?)+$"
)
_LANES = re.compile(r"lanes?\b|spuren|streifen|carriles|voies|rijstroken|faixas|corsie")
_OPPOSITES = [
    *({"nb", "sb"}, {"eb", "wb"}, {"north", "south"}, {"east", "west"}, {"up", "down"}),
    *({"in", "out"}, {"inbound", "outbound"}, {"there", "back"}, {"out", "back"}, {"a", "b"}),
    *({"hin", "rueck"}, {"hin", "rück"}, {"hin", "her"}, {"aller", "retour"}, {"ida", "vuelta"}),
    *({"ida", "volta"}, {"heen", "terug"}, {"andata", "ritorno"}, {"with", "against"}),
    *({"left", "right"}, {"tx", "rx"}, {"from", "to"}, {"local", "remote"}, {"1", "2"}),
    *({"a", "z"}, {"src", "dst"}, {"source", "target"}, {"start", "end"}, {"near", "far"}),
    *({"uphill", "downhill"}, {"upstream", "downstream"}, {"plus", "minus"}, {"inc", "dec"}),
]
_BACKWARD = re.compile(
    r"back(wards?)?|bwd|rev(erse)?|opp(osite)?|inverso?e?|contra|gegen\w*|r(ue|ü)ck\w*|terug|retour"
    r"|vuelta|ba|tf"
)


def _are_codes(graph: Graph, texts: Collection[str]) -> bool:
    """Words are. Digits, yes and no could be anything, and count only on a map of roads."""
    numbers = list(filter(is_number, texts))
    if not all(re.fullmatch(r"-?\d\d?", number) for number in numbers):
        return False
    has_words = bool(set(texts) - {*numbers, "", "yes", "no", "true", "false"})
    return has_words or geometry.coordinates(graph) is not None


def warn_of_possible_directions(graph: Graph, used: set[str]) -> None:
    """Where nothing gives a direction, any column of a few repeated words or codes may."""
    if graph.direction_source or share_listed_both_ways(graph) > 0.5:
        return
    heeded = graph.heeded_columns()
    if any(looks_like_direction(graph, column) for column in heeded):
        return  # That has had its warning.
    ends = itertools.chain(*every("ends"))
    known = graph.heeded_columns([*every("no_direction"), *WHO_MAY_PASS_NAMES, *ends])
    columns = []
    for column, uses in graph.few_values().items():
        is_other = is_name_column(column) or is_id_column(column) or column in (*used, *known)
        if is_other or column not in heeded or _OTHER_THINGS.search(spaced_name(column)):
            continue
        if 1 < len(uses) <= _MOST_CODES and max(uses.values()) > 1 and _are_codes(graph, uses):
            columns.append(column)
    if columns:
        others = f" ({listed(columns[1:], 5)} could be too)" if columns[1:] else ""
        warn(
            f"{graph.edge_columns.origin}: nothing gives a direction, so every link is one-way, "
            f"but {columns[0]!r} has a few repeated values and could be one{others}; if so, "
            f"{how_to_use(graph, columns[0])}; if not, say directed = true or false"
        )


def _is_named_backward(column: str) -> bool:
    return any(map(_BACKWARD.fullmatch, spaced_name(column).split()))


def _are_named_as_twins(column: str, other: str) -> bool:
    """Whether the names differ in one word for a direction, as metric_az and metric_za do."""
    own, others = spaced_name(column).split(), spaced_name(other).split()
    only_own = [word for word in own if word not in others]
    only_other = [word for word in others if word not in own]
    if sorted(own) == sorted(others):  # As in a_to_b and b_to_a.
        return own != others
    first, second = plain_name(column), plain_name(other)
    with_last_two_swapped = first[:-2] + first[-2:][::-1]
    if first != second and with_last_two_swapped == second:
        return True
    if len(only_own) > 1 or len(only_other) != 1 or len(others) < 2:
        return False
    words = {*only_own, *only_other}
    is_mirrored = only_own == [only_other[0][::-1]]
    return is_mirrored or words in _OPPOSITES or bool(_BACKWARD.fullmatch(only_other[0]))


def _are_of_like_size(own: Floats, other: Floats) -> bool:
    is_known = np.isfinite(own) & np.isfinite(other) & (own > 0)
    return bool(is_known.any() and 1 / 3 <= np.median(other[is_known] / own[is_known]) <= 3)


def _are_mostly_equal(own: Floats, other: Floats) -> bool:
    """Most links are as long one way as the other, and the rest are longer now here, now there."""
    is_known = np.isfinite(own) & np.isfinite(other) & (own > 0) & (other > 0)
    own, other = own[is_known], other[is_known]
    is_equal = own == other
    if len(np.unique(own[is_equal])) < 3 or is_equal.mean() < 0.5:
        return False
    return bool((own < other).any() and (own > other).any())


def _twin_of(graph: Graph, column: str, used: set[str], *, is_length: bool) -> str | None:
    twin = possible_twin(graph, column)
    if twin or not is_length or not graph.is_two_way.any():
        return twin
    table = graph.edge_columns
    taken = {
        *used,
        *graph.counterparts,
        *(graph.end_columns or ()),
        *(o.name for o in graph.overlays),
    }
    for other in graph.heeded_columns():
        if other in taken or "geom" in plain_name(other):
            continue
        firsts = [cell for cell in table.first_cells(other, 20) if not is_absent(cell)]
        if not all(is_number(str(cell).replace(",", ".")) for cell in firsts):
            continue
        if _are_named_as_twins(column, other):
            return other
        if _is_named_backward(other) and other not in twins_in(graph):
            with muted():
                if _are_of_like_size(table.numbers_or_nan(column), table.numbers_or_nan(other)):
                    return other
        # Most columns are ruled out by their first rows, which is much quicker.
        if set(firsts) & set(table.first_cells(column, 20)):
            with muted():
                if _are_mostly_equal(table.numbers_or_nan(column), table.numbers_or_nan(other)):
                    return other
    return None


def warn_of_unused_twins(graph: Graph, used: set[str], lengths: set[str]) -> None:
    """`lengths` are those of the used columns that a length reads."""
    table = graph.edge_columns
    for column in sorted(used - graph.counterparts.keys()):
        twin = _twin_of(graph, column, used, is_length=column in lengths)
        if twin is None or twin in used or (graph.direction_source and not graph.is_two_way.any()):
            continue
        both = zip(table.cells(column), table.cells(twin), strict=True)
        if any(own != other and not is_absent(other) for own, other in both):
            state = "serves both directions" if graph.is_two_way.any() else "is for one-way links"
            first = "" if graph.is_two_way.any() else "directed = false and "
            warn(
                f"{table.origin}: {column!r} {state}, and {twin!r} is not used; if that is for the "
                f"other direction, set {first}"
                f'backward = {{ "{column}" = "{twin}" }}, and if not, ignore = ["{twin}"]'
            )


def lane_columns(graph: Graph) -> list[str]:
    """The heeded columns that count a link's lanes for cars."""
    return [
        column
        for column, uses in graph.few_values().items()
        if _LANES.search(spaced_name(column))
        and not re.search(r"bi(ke|cycle)|cycle|bus|park|turn|hov|toll|aux", column.lower())
        and graph.heeded_columns([column])
        and all(is_number(text) for text in uses if text)
    ]


def _warn_of_few_with_no_lanes(instance: Instance, column: str, length: str) -> None:
    """Where many links have 0 lanes, it stands for unknown."""
    graph = instance.graph
    if "0" not in graph.few_values()[column]:
        return
    is_open = instance.open_edges()
    has_none = is_open & (graph.edge_columns.numbers_or_nan(column) == 0)
    if 0 < has_none.sum() <= max(1, _MOST_WITH_NO_LANES * is_open.sum()) < is_open.sum():
        warn(
            f"{graph.describe_edge(int(has_none.argmax()))}: by {column!r} it has no lane, but "
            f"routes may take it ({has_none.sum():,} such in all); to close those, give the length "
            f'"inf if {in_formula(column)} == 0 else {length}", and to keep them, '
            f'ignore = ["{column}"]'
        )


def warn_of_no_lanes(instance: Instance, used: set[str], length: str) -> None:
    """Warn of a link that is open in a direction in which it has no lane."""
    graph = instance.graph
    table = graph.edge_columns
    for column in sorted(lane_columns(graph), key=_is_named_backward):
        twin = graph.counterparts.get(column) or twins_in(graph).get(column)
        if used & {column, twin}:
            continue
        if twin is None:
            _warn_of_few_with_no_lanes(instance, column, length)
            continue
        there, back = table.numbers_or_nan(column), table.numbers_or_nan(twin)
        is_open = instance.open_edges()
        is_wrong = is_open & np.isfinite(instance.edge_length) & (there == 0) & (back > 0)
        is_open_back = is_open & graph.is_two_way & np.isfinite(instance.reverse_length)
        is_wrong |= is_open_back & (back == 0) & (there > 0)
        if is_wrong.any():
            pairing = ""
            if column not in graph.counterparts:
                pairing = f'set backward = {{ "{column}" = "{twin}" }} and '
            links = count(int(is_wrong.sum()), "such link")
            warn(
                f"{graph.describe_edge(int(is_wrong.argmax()))}: by {column!r} and {twin!r} it has "
                f"no lane in a direction that routes may take ({links}); to close those, {pairing}"
                f'give the length "inf if {in_formula(column)} == 0 else {length}", '
                f'and to keep them, ignore = ["{column}"]'
            )
        return
