"""The one way in which a map gets a value for each link or point.

Every segment is cut wherever it meets a border of any tile. Between two cuts nothing changes, so
one sample stands for that stretch. A sample on a border has the highest value on either side.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clpi_core._formats.maps.tiles import Tile
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.reprojection import carried_segments, ready_to_carry
from clpi_core._graph.geo.segments import Segments
from clpi_core._support.arrays import Flags, Floats, Ints

_SAMPLES_AT_A_TIME = 300_000
_BUCKETS = 32
# Sums and differences are rounded to so many decimals, so that 101.5 - 101.2 is not above 0.3.
_DECIMALS = 10


class Samples(NamedTuple):
    """By link or point. All but the first are means along it, in which no data counts as 0."""

    #: NaN where there is no data at all.
    highest: Floats
    mean: Floats
    share_above_zero: Floats
    share_outside: Floats
    #: The share that has data, but none in the map that is to be taken off.
    share_unmatched: Floats
    #: Whether any tile lies in the box around them all.
    is_near: bool

    @property
    def is_outside(self) -> Flags:
        """Whether it lies wholly or mostly beyond every tile."""
        return self.share_outside > 0.5

    @property
    def lacks_data(self) -> Flags:
        """Whether it lies on the map, which has no data anywhere along it."""
        return np.isnan(self.highest) & ~self.is_outside

    def of_first(self, owner_count: int) -> Samples:
        return Samples._make([*(values[:owner_count] for values in self[:-1]), self.is_near])


class _View(NamedTuple):
    """A tile, with the segments as they lie on its map."""

    tile: Tile
    segments: Segments
    #: Longitude goes round, so a tile may lie a turn of the Earth to the east or the west.
    shift: Floats

    def part(self, rows: Ints) -> _View:
        owners, firsts, lasts = self.segments.only(rows)
        moved = Segments(owners, firsts + self.shift, lasts + self.shift)
        return _View(self.tile, moved, np.zeros(2))


def sample(
    segments: Segments, system: str, owner_count: int, tiles: list[Tile], minus: list[Tile]
) -> Samples:
    """The values of `tiles`, less those of `minus`, along segments in this coordinate system."""
    systems = {tile.system for tile in (*tiles, *minus)}
    segments, system = ready_to_carry(segments, system, systems)
    carried = {own: carried_segments(segments, system, own, tiles[0].path) for own in systems}
    views = list(_views(tiles, carried))
    taken_off = list(_views(minus, carried))
    # A point has no length, and must count for something.
    lengths = np.maximum(_ground_lengths(segments, system), 1e-100)
    highest = np.full(owner_count, np.nan)
    sums = np.zeros((4, owner_count))
    for batch in _batches(segments, [*views, *taken_off]):
        own = _parts(views, batch)
        other = _parts(taken_off, batch)
        rows, middles, shares = _stretches(len(batch), [*own, *other])
        values, is_covered, is_unmatched = _values(own, other if minus else None, rows, middles)
        owners = segments.owners[batch[rows]]
        np.fmax.at(highest, owners, values)
        weights = lengths[batch[rows]] * shares
        counted = np.where((weights > 0) & ~np.isnan(values), values, 0.0)
        for total, each in zip(
            sums, (counted, counted > 0, ~is_covered, is_unmatched), strict=True
        ):
            np.add.at(total, owners, weights * each)
    whole = np.bincount(segments.owners, lengths, owner_count)
    means = _rounded(sums / np.where(whole > 0, whole, 1.0))
    return Samples(highest, means[0], means[1], means[2], means[3], bool(views))


def _rounded(values: Floats) -> Floats:
    is_small = np.abs(values) < 1e6
    return np.where(is_small, np.round(np.where(is_small, values, 0.0), _DECIMALS), values)


def _ground_lengths(segments: Segments, system: str) -> Floats:
    unit = crs.degrees_per_unit(system)
    return crs.distances(segments.firsts * unit, segments.lasts * unit, crs.is_geographic(system))


def _box_around(segments: Segments) -> tuple[Floats, Floats]:
    least = np.fmin(segments.firsts, segments.lasts)
    most = np.fmax(segments.firsts, segments.lasts)
    return (
        np.array([np.fmin.reduce(axis, initial=np.inf) for axis in least.T]),
        np.array([np.fmax.reduce(axis, initial=-np.inf) for axis in most.T]),
    )


def _overlaps(tile: Tile, least: Floats, most: Floats) -> bool:
    margin = tile.nudge
    return bool(
        (least - margin <= tile.bounds[2:]).all() and (most + margin >= tile.bounds[:2]).all()
    )


def _views(tiles: list[Tile], carried: dict[str, Segments]) -> Iterator[_View]:
    boxes = {system: _box_around(segments) for system, segments in carried.items()}
    for tile in tiles:
        least, most = boxes[tile.system]
        shifts = [0.0]
        if crs.is_geographic(tile.system):
            turn = 360 / crs.degrees_per_unit(tile.system)
            shifts += [-turn, turn]
        for east in shifts:
            shift = np.array([east, 0.0])
            if _overlaps(tile, least + shift, most + shift):
                yield _View(tile, carried[tile.system], shift)


def _parts(views: list[_View], batch: Ints) -> list[_View]:
    """The views of a batch of segments, but for those whose tile lies elsewhere."""
    parts = [view.part(batch) for view in views]
    return [part for part in parts if _overlaps(part.tile, *_box_around(part.segments))]


def _batches(segments: Segments, views: list[_View]) -> Iterator[Ints]:
    """Segments that lie together, so that each window of a raster is read about once."""
    if not len(segments.owners):
        return
    least, most = _box_around(segments)
    buckets = (_BUCKETS * (segments.firsts - least) / np.maximum(most - least, 1e-100)).astype(int)
    order = np.argsort((buckets @ (1, _BUCKETS + 1)).astype(np.int16), kind="stable")
    for chunk in np.array_split(order, len(order) // _SAMPLES_AT_A_TIME + 1):
        counts = np.ones(len(chunk), np.int64)
        for view in _parts(views, chunk):
            counts += view.tile.crossing_counts(view.segments)
        batch_of = np.cumsum(counts) // _SAMPLES_AT_A_TIME
        yield from np.split(chunk, np.flatnonzero(np.diff(batch_of)) + 1)


def _stretches(segment_count: int, views: list[_View]) -> tuple[Ints, Floats, Floats]:
    """Each one's segment, and as shares of that segment, its middle and its length.

    Where a segment ends on a border or passes a corner, there is a stretch of no length.
    """
    every = np.arange(segment_count)
    cuts = [(every, np.zeros(segment_count)), (every, np.ones(segment_count))]
    cuts += [view.tile.crossings(view.segments) for view in views]
    rows, shares = (np.concatenate(parts) for parts in zip(*cuts, strict=True))
    shares = np.clip(shares, 0, 1)
    order = np.lexsort((shares, rows))
    rows, shares = rows[order], shares[order]
    starts = np.flatnonzero(rows[1:] == rows[:-1])
    middles = (shares[starts] + shares[starts + 1]) / 2
    return rows[starts], middles, shares[starts + 1] - shares[starts]


def _values(
    own: list[_View], other: list[_View] | None, rows: Ints, middles: Floats
) -> tuple[Floats, Flags, Flags]:
    """At each sample: the value, whether a tile covers it, and whether only `other` has no data."""
    is_covered = np.zeros(len(rows), bool)
    is_on_border = np.zeros(len(rows), bool)
    for at, view in enumerate([*own, *(other or ())]):
        points = view.segments.points_at(rows, middles)
        is_inside = view.tile.covers(points)
        is_on_border |= is_inside & view.tile.is_on_border(points)
        if at < len(own):
            is_covered |= is_inside
    values, is_unmatched = _difference(own, other, rows, middles, (0, 0))
    border = np.flatnonzero(is_on_border)
    if len(border):
        # Both maps are sampled on one side at a time, so that each cell meets its own ground.
        sides = [
            _difference(own, other, rows[border], middles[border], side)[0]
            for side in itertools.product((-1, 1), repeat=2)
        ]
        values[border] = np.fmax.reduce(sides)
    return values, is_covered, is_unmatched & np.isnan(values)


def _difference(
    own: list[_View], other: list[_View] | None, rows: Ints, middles: Floats, side: tuple[int, ...]
) -> tuple[Floats, Flags]:
    def highest(views: list[_View]) -> Floats:
        values = np.full(len(rows), np.nan)
        for tile, segments, _ in views:
            points = segments.points_at(rows, middles) + tile.nudge * side
            values = np.fmax(values, tile.values_at(points))
        return values

    values = highest(own)
    if other is None:
        return values, np.zeros(len(rows), bool)
    ground = highest(other)
    with np.errstate(invalid="ignore"):
        depths = np.maximum(_rounded(values - ground), 0)
    return depths, np.isnan(ground) & ~np.isnan(values)
