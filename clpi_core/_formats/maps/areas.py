"""A layer of areas as a tile."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from clpi_core._formats.maps.keys import MapKeys
from clpi_core._formats.maps.tiles import Tile
from clpi_core._formats.source import Limits
from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions, is_numeral
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._formats.unpacking import UnpackedFile
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.reprojection import unwrapped_areas
from clpi_core._graph.geo.segments import Segments, segments_of_shapes
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns, is_absent

# A point this near an area, as a share of the largest coordinate, is in it but for rounding.
_ROUNDING = 1e-13


class AreaTile(Tile):
    """Where areas overlap, the highest value counts."""

    def __init__(self, unpacked: UnpackedFile, keys: MapKeys, limits: Limits, key: str) -> None:
        import shapely

        path = unpacked.path
        if keys.band:
            raise InputError(f"{path}: this is no raster, and so has no band; name a `column`")
        file = TableFile(path, TableOptions(), limits, unpacked=unpacked)
        table, areas = _shapes_in(file)
        if file.crs and not keys.crs:
            cause = crs.misfit(geometry.vertices_of(areas)[0], file.crs)
            if cause:
                raise InputError(
                    f"{path}: its coordinate system is unknown, since {cause}; give its `crs`"
                )
        super().__init__(path, keys, file.crs, key)
        areas = unwrapped_areas(areas, self.system)
        self.bounds = tuple(shapely.total_bounds(areas).tolist())
        self._near = _ROUNDING * float(np.abs(self.bounds).max())
        rows, stored, texts = _column_of(table, keys.column, len(areas))
        #: The rows whose value is blank, the shapes that are no areas, and the table's columns.
        self.blank_count = len(areas) - len(rows)
        self.other_shape_count = int(np.isin(shapely.get_dimensions(areas), (0, 1)).sum())
        self.columns = table.names()
        # Parts that overlap make one shape invalid, and mending it would leave the overlap out.
        self._areas, owners = shapely.get_parts(areas[rows], return_index=True)
        #: Each area's class, if the column holds text.
        self.texts = None if texts is None else [texts[owner] for owner in owners.tolist()]
        shown, which = self._distinct(stored[owners])
        self._shown = shown[which]
        self._values = self._as_meant(shown)[which]
        is_invalid = ~shapely.is_valid(self._areas)
        self._areas[is_invalid] = shapely.make_valid(self._areas[is_invalid])
        self._borders = segments_of_shapes(self._areas)
        self._border_tree = shapely.STRtree(_as_boxes(self._borders, self._near))
        self._area_tree = shapely.STRtree(self._areas)
        shapely.prepare(self._areas)
        self._is_met = np.zeros(len(owners), bool)

    def use_ranks(self, rank_of: dict[str, int]) -> None:
        """From now on, give each class of text as this number."""
        self._values = np.array([rank_of[text] for text in self.texts or ()], float)

    def areas_met(self) -> Any:
        """Those with a value above 0 in which some sample has lain."""
        return self._areas[self._is_met & (self._values > 0)]

    def crossing_counts(self, segments: Segments) -> Ints:
        return np.ones(len(segments.owners), np.int64)

    def crossings(self, segments: Segments) -> tuple[Ints, Floats]:
        rows = np.flatnonzero(segments.lengths() > 0)
        found, borders = self._border_tree.query(_as_boxes(segments.only(rows), 0.0))
        rows = rows[found]
        step = segments.lasts[rows] - segments.firsts[rows]
        first = self._borders.firsts[borders] - segments.firsts[rows]
        last = self._borders.lasts[borders] - segments.firsts[rows]
        length = np.linalg.norm(step, axis=1)
        # How far each end of the border is along the segment, as a share of it, and to its left.
        along = np.array([(end * step).sum(axis=1) / length**2 for end in (first, last)])
        left = np.array([_cross(step, end) / length for end in (first, last)])
        is_on = np.abs(left) <= self._near
        crosses = np.flatnonzero((left[0] * left[1] < 0) & ~is_on.any(axis=0))
        part = left[0, crosses] / (left[0, crosses] - left[1, crosses])
        crossing = along[0, crosses] + part * (along[1, crosses] - along[0, crosses])
        # A crossing is given twice so that its very point is sampled: a line has no width.
        rows = np.concatenate([rows[crosses], rows[crosses], rows[is_on[0]], rows[is_on[1]]])
        shares = np.concatenate([crossing, crossing, along[0, is_on[0]], along[1, is_on[1]]])
        is_within = (shares > -1e-9) & (shares < 1 + 1e-9)
        return rows[is_within], shares[is_within]

    def values_at(self, points: Floats) -> Floats:
        import shapely

        corners = np.hstack([points - self._near, points + self._near])
        boxes = shapely.box(*corners.T)
        found, areas = self._area_tree.query(boxes)
        is_in = shapely.intersects(self._areas[areas], boxes[found])
        found, areas = found[is_in], areas[is_in]
        self._is_met[areas] = True
        self._note_extremes(self._shown[areas])
        highest = np.full(len(points), np.nan)
        np.fmax.at(highest, found, self._values[areas])
        return highest


def _speaks_of_shapes(content: bytes) -> bool:
    start = content[:65536].replace(b"\0", b"")  # UTF-16 has zeros between its letters.
    return bool(re.search(rb"(?i)POLYGON|geom|wkt", start))


def _shapes_in(file: TableFile) -> tuple[Columns, Any]:
    table = None
    # A file of no known kind would be read as text, and an error about that would mislead.
    if file.kind != "edgelist" or _speaks_of_shapes(file.content):
        table = file.table(naming([(name,) for name in geometry.GEOMETRY_NAMES]), of="Polygon")
    areas = None if table is None else geometry.shapes_in(table)
    if table is None or areas is None or not areas.any():
        raise InputError(
            f"{file.path}: an overlay is a raster or a layer of areas, and this is neither in a "
            "format that clpi reads; save it as a GeoTIFF or a GeoPackage"
        )
    geometry.require_readable(table, areas)
    return table, areas


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _as_boxes(segments: Segments, margin: float) -> Any:
    import shapely

    least = np.minimum(segments.firsts, segments.lasts) - margin
    most = np.maximum(segments.firsts, segments.lasts) + margin
    return shapely.box(*least.T, *most.T)


def _column_of(
    table: Columns, column: str | None, row_count: int
) -> tuple[Ints, Floats, list[str] | None]:
    """The rows that have a value, those values, and their texts if they are classes."""
    if column is None:
        return np.arange(row_count), np.ones(row_count), None
    cells = table.values(column)
    rows = np.flatnonzero([not is_absent(cell) for cell in cells])
    texts = [str(cells[row]).strip() for row in rows.tolist()]
    words = [text for text in set(texts) if not is_numeral(text)]
    has_flags = any(isinstance(cells[row], bool) for row in rows[:1].tolist())
    if 2 * len(words) > len(set(texts)) and not has_flags:
        return rows, np.ones(len(rows)), texts
    return rows, table.numbers(column, rows), None
