"""What the values of an overlay on a network give cause to doubt."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from clpi_core._formats.maps.areas import AreaTile
from clpi_core._formats.maps.keys import MapKeys, Overlay
from clpi_core._formats.maps.sampler import Samples
from clpi_core._formats.maps.tiles import Tile, have_one_unit
from clpi_core._formats.maps.units import metres_in
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.segments import Segments
from clpi_core._graph.graph import Graph
from clpi_core._graph.overlay import is_named_for_depth
from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import warn
from clpi_core._support.text import count, listed, number, rounded
from clpi_core._tables.conventions import LENGTH_NAMES

# In metres: no flood is deeper than this on a road, and none so deep on most of its wet roads.
_DEEPEST = 30
_DEEPEST_USUAL = 8
# A code of these digits is one even where the data come near it.
_CODE = re.compile(r"9{2,}[\d.]*|8{3,}|25[345]|127|3276[678]|6553[45]")
# So many times the next value sets a code apart, and any other number.
_GAP_OF_A_CODE = 2
_GAP = 20
# A map is said to cover only a part if it lacks more than this share of the links.
_MOST_OUTSIDE = 0.01
_MOST_WITHOUT_DATA = 0.1
# A link that is this many times as long as its straight line may lie well away from it.
_WINDING = 1.5


def _is_known_code(value: float) -> bool:
    return value >= 1e9 or bool(_CODE.fullmatch(f"{value:g}"))


def _fill_values(extremes: Floats) -> list[float]:
    """Those of some distinct values that stand so far above the rest that they must be codes."""
    values = np.sort(extremes[extremes > 0]).tolist()
    for at in range(max(len(values) - 3, 0), len(values)):
        value = values[at]
        is_code = value >= 99 and _is_known_code(value)
        if at == 0:
            is_apart = is_code
        else:
            gap = _GAP_OF_A_CODE if is_code else _GAP
            is_apart = value > gap * values[at - 1] and (is_code or value > _DEEPEST)
        if is_apart:
            return values[at:]
    return []


def known_fill_values(extremes: Floats) -> list[float]:
    """For people or heights, which may differ widely, so that only a known code counts."""
    return list(filter(_is_known_code, _fill_values(extremes)))


def spelt_as_nodata(values: list[float]) -> str:
    texts = [
        str(int(value)) if abs(value) < 1e15 and value % 1 == 0 else repr(value) for value in values
    ]
    return texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"


def _warn_of_fill_values(
    keys: MapKeys, tiles: list[Tile], whose: str, *, counts_low: bool, is_depth: bool
) -> bool:
    """`counts_low` is whether a value far below 0 does harm. Alone it is only dry ground."""
    extremes = np.unique(np.concatenate([tile.extremes for tile in tiles]))
    fills = _fill_values(extremes) if is_depth else known_fill_values(extremes)
    if counts_low:
        negatives = extremes[extremes < 0]
        if is_depth and len(negatives) == 1:  # The only value below 0 marks dry ground.
            fills += negatives.tolist()
        else:
            fills += [-value for value in _fill_values(-negatives) if value >= 99]
    if not fills:
        return False
    path = next(tile.path for tile in tiles if np.isin(fills, tile.extremes).any())
    warn(
        f"{path}: it holds {spelt_as_nodata(fills)} under the network, which is far from its "
        "other values and is taken as it is; if that marks no data or lasting water, give "
        f"{whose} nodata = {spelt_as_nodata([*keys.fill_values, *fills])}"
    )
    return True


def warn_of_values(
    source: str,
    overlay: Overlay,
    tiles: list[Tile],
    minus: list[Tile],
    on_links: Samples,
    is_depth: bool,
) -> None:
    counts_low = overlay.stat == "mean" or isinstance(tiles[0], AreaTile)
    has_fills = _warn_of_fill_values(
        overlay, tiles, "the overlay", counts_low=counts_low and not minus, is_depth=is_depth
    )
    if minus:
        has_fills |= _warn_of_fill_values(
            overlay.minus, minus, "the table of `minus`", counts_low=True, is_depth=False
        )
        _warn_of_minus(source, overlay, tiles[0], minus[0], on_links)
    if overlay.scale is not None or overlay.stat == "share":
        return
    for tile in tiles:
        metres = metres_in(tile.unit)
        if metres not in (None, 1):
            warn(
                f"{tile.path}: its unit is {tile.unit!r}, and formulas get its values so; for "
                f"metres, give the overlay scale = {metres:g}, and to keep them, scale = 1"
            )
            return
    if is_depth and not has_fills:
        warn_of_depths(
            source,
            on_links.highest,
            "if its unit is centimetres, give the overlay scale = 0.01; if it is a water level, "
            "give it minus = the ground's raster; if some values are codes, give nodata; and to "
            "keep them, scale = 1",
        )


def _warn_of_minus(
    source: str, overlay: Overlay, level: Tile, ground: Tile, on_links: Samples
) -> None:
    unmatched = int((on_links.share_unmatched > 0).sum())
    if unmatched:
        warn(
            f"{source}: the second map has no data on parts of {count(unmatched, 'link')} where "
            "the first has, so those parts are taken as dry"
        )
    if 0 in level.extremes and (ground.extremes < 0).any():
        warn(
            f"{source}: the first map has levels of 0, and the second is below 0 in places, which "
            "so may count as under water; if 0 marks dry ground, give the overlay nodata = 0"
        )
    if overlay.minus.scale is not None or have_one_unit(level, ground):
        return
    metres = metres_in(ground.unit)
    if metres not in (None, 1):
        cause, scale = f"its unit is {ground.unit!r}", metres
    elif metres is None and overlay.scale not in (None, 1):
        cause, scale = "`scale` is for the first map alone", overlay.scale
    else:
        return
    warn(
        f"{ground.path}: {cause}, and its values are taken off as they are; to scale them, give "
        f'minus = {{ path = "...", scale = {scale:g} }}, and to keep them, scale = 1 there'
    )


def warn_of_areas(overlay: Overlay, tiles: list[Tile], is_depth: bool) -> None:
    for tile in tiles:
        if not isinstance(tile, AreaTile):
            continue
        if tile.other_shape_count:
            warn(
                f"{tile.path}: it has lines or points, which have no inside and count only where a "
                f"link meets them ({tile.other_shape_count:,} in all); make outlines into areas"
            )
        if tile.blank_count:
            warn(
                f"{tile.path}: {overlay.column!r} is blank in {count(tile.blank_count, 'area')}, "
                "taken as dry"
            )
        depths = list(filter(is_named_for_depth, tile.columns))
        if is_depth and depths and overlay.column is None and overlay.stat != "share":
            warn(
                f"{tile.path}: with no `column`, every area has the value 1; for its own values, "
                f'give column = "{depths[0]}"'
            )


def warn_of_depths(source: str, depths: Floats, remedy: str) -> None:
    wet = depths[depths > 0]
    if len(wet) and (wet.max() > _DEEPEST or np.median(wet) > _DEEPEST_USUAL):
        warn(
            f"{source}: its values on the links reach {number(wet.max())}, with a median of "
            f"{rounded(float(np.median(wet)))} where they are above 0, and no flood on a road is "
            f"so many metres deep; {remedy}"
        )


def warn_of_cover(
    graph: Graph, source: str, overlay: Overlay, tiles: list[Tile], on_links: Samples
) -> None:
    links = len(graph.tails)
    accept = f'ignore = ["{Path(overlay.tiles[0]).name}"] in [graph] accepts that'
    is_outside = on_links.is_outside
    if is_outside.mean() > _MOST_OUTSIDE:
        warn(
            f"{source}: {is_outside.sum():,} of the {count(links, 'link')} lie outside it, wholly "
            f"or mostly, and are taken as dry there, such as "
            f"{graph.describe_edge(int(is_outside.argmax()))}; `path` may be a list of tiles, and "
            f"{accept}"
        )
    if overlay.minus or isinstance(tiles[0], AreaTile):
        return
    # A map that writes 0 for dry ground means something else by no data.
    is_blank = on_links.lacks_data
    if min(is_blank.mean(), (on_links.highest == 0).mean()) > _MOST_WITHOUT_DATA:
        warn(
            f"{source}: it has 0 for dry ground, but no data under {is_blank.sum():,} of the "
            f"{count(links, 'link')}, which may lie outside its model and are taken as dry; "
            f"{accept}"
        )


def warn_of_mixed_classes(source: str, classes: list[str], is_mixed: Flags) -> None:
    if is_mixed.any():
        warn(
            f"{source}: its classes have no known order, so a link that touches several takes the "
            f"last of {listed(classes, 12)} ({count(int(is_mixed.sum()), 'such link')}); to say "
            "which is worst, give the areas a column of numbers"
        )


def _unit_near(ratio: float, metres: float) -> float:
    """The ratio that a straight link would have, were the lengths in metres or in kilometres.

    Even the straightest links may wind, but not so much as to pass for feet or miles.
    """
    for straight in (metres, metres / 1000):
        if straight <= ratio < 3 * straight:
            return straight
    return ratio


def warn_of_straight_lines(graph: Graph, segments: Segments, system: str) -> None:
    """Warn of links that are drawn straight, although their lengths say that they wind."""
    link_count = len(graph.tails)
    columns = graph.heeded_columns(LENGTH_NAMES)
    is_straight = np.bincount(segments.owners, minlength=link_count)[:link_count] == 1
    if not columns or not is_straight.any():
        return
    straight = segments.only(np.isin(segments.owners, np.flatnonzero(is_straight)))
    apart = crs.distances_in(straight.firsts, straight.lasts, system)
    stated = graph.edge_columns.numbers_or_nan(columns[0])[straight.owners]
    known = np.flatnonzero((apart > 0) & (stated > 0) & np.isfinite(stated))
    if not len(known):
        return
    apart = apart[known]
    ratios = stated[known] / apart
    # The column's unit is told by the straightest links, of those too long for rounding to matter.
    is_long = apart >= np.quantile(apart, 0.5, method="lower")
    straightest = float(np.quantile(ratios[is_long], 0.1, method="lower"))
    ratios /= _unit_near(straightest, crs.metres_per_unit(system) or 1.0)
    extra = (ratios - 1) * apart
    is_winding = (ratios > _WINDING) & (extra > np.median(apart) / 2)
    if is_winding.any():
        at = int(np.where(is_winding, extra, 0).argmax())
        warn(
            f"{graph.describe_edge(int(straight.owners[known[at]]))}: overlays are read along a "
            f"straight line between its ends, but by {columns[0]!r} it is {ratios[at]:.1f} times "
            f"as long, so it may meet other water ({count(int(is_winding.sum()), 'such link')}); "
            f'give the links their lines in a column `geometry`, or ignore = ["{columns[0]}"] '
            "accepts that"
        )
