"""The nodes, ways and relations of an extract, through pyosmium.

The objects may come in any order, as Overpass and editors save them. pyosmium gets a copy of the
file under a name of ours, since it would fetch a name that looks like an address.
"""

from __future__ import annotations

import array
import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.osm import pbf
from clpi_core._formats.osm.xml_additions import Additions, without_additions
from clpi_core._formats.source import Limits
from clpi_core._formats.unpacking import UnpackedFile, scratch_folder
from clpi_core._support.arrays import Floats, Ints, starts_of
from clpi_core._support.errors import InputError
from clpi_core._support.machine import require_extra

Tags = dict[str, str]

# A coordinate is a whole number of these parts of a degree.
_PER_DEGREE = 10_000_000
_LARGEST = (180, 90)
_BYTES_PER_VERTEX = 16
_BYTES_PER_LINK = 200


class Node(NamedTuple):
    id: int
    tags: Tags
    #: Its longitude and latitude, or NaN.
    point: tuple[float, float]


class Member(NamedTuple):
    #: "n", "w" or "r".
    kind: str
    id: int


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[Member]


class Ways(NamedTuple):
    ids: Ints
    #: For each, what the reader made of its tags.
    readings: list[Any]
    #: Way k has the nodes ``nodes[starts[k]:starts[k + 1]]``.
    starts: Ints
    nodes: Ints
    #: For each of `nodes`, its longitude and latitude; NaN if the file lacks it.
    points: Floats


class Extract:
    """Ask it for `nodes_and_relations` first, since that is when it learns where the nodes lie."""

    def __init__(self, copy: Path, path: Path, additions: Additions, limits: Limits) -> None:
        import osmium

        self.path = path
        self._copy = copy
        self.additions = additions
        self._limits = limits
        self._locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locator.ignore_errors()

    def require_room_for_links(self, links: int) -> None:
        self._limits.require_size(self.path, links * _BYTES_PER_LINK, " when its links are split")

    def _objects(self, kinds: Any, *handlers: Any) -> Iterator[Any]:
        """Each object that passes the filters among the handlers, once, unless it is deleted."""
        import osmium

        versions: dict[str, dict[int, int]] = {"n": {}, "w": {}, "r": {}}
        with osmium.io.Reader(str(self._copy), kinds) as reader:
            if reader.header().has_multiple_object_versions:
                raise self._history_error("the history of the map")
            for item in osmium.OsmFileIterator(reader, *handlers):
                kind, number = item.type_str(), item.id
                seen = versions[kind]
                if number not in seen:
                    seen[number] = item.version
                    if item.visible and (kind, number) not in self.additions.deleted:
                        yield item
                elif seen[number] != item.version:
                    raise self._history_error(f"several versions of the object {kind}{number}")

    def _history_error(self, what: str) -> InputError:
        return InputError(
            f"{self.path}: the file holds {what}; keep one version of each object, as "
            "`osmium time-filter` does"
        )

    def nodes_and_relations(self, keys: Collection[str]) -> tuple[list[Node], list[Relation]]:
        """Those that have a tag with any of these keys."""
        import osmium

        nodes = []
        relations = []
        kinds = osmium.osm.NODE | osmium.osm.RELATION
        for item in self._objects(kinds, self._locator, osmium.filter.KeyFilter(*keys)):
            if item.is_node():
                nodes.append(Node(item.id, _tags_of(item), _point_of(item.location)))
            else:
                members = [Member(each.type, each.ref) for each in item.members]
                relations.append(Relation(item.id, _tags_of(item), members))
        return nodes, relations

    def ways_with(self, keys: Collection[str], read: Callable[[Tags], Any]) -> Ways:
        """Those that have a tag with any of these keys, but not those that `read` gives None."""
        import osmium

        return self._ways([osmium.filter.KeyFilter(*keys)], lambda way: read(_tags_of(way)))

    def ways_among(self, ids: Collection[int]) -> Ways:
        import osmium

        # That filter takes no negative id, and its memory grows with the greatest one.
        can_filter = all(0 <= number < 2**32 for number in ids)
        filters = [osmium.filter.IdFilter(ids)] if can_filter else []
        return self._ways(filters, _only_among(ids))

    def _ways(self, filters: list[Any], read: Callable[[Any], Any]) -> Ways:
        ways = self._ways_through([*filters, self._locator], read)
        is_lacking = np.isnan(ways.points[:, 0])
        # Some files have the points in the ways themselves, where the locator wipes them.
        if is_lacking.any() and (self.additions.has_points_in_ways or is_lacking.mean() > 0.5):
            again = self._ways_through(filters, _only_among(set(ways.ids.tolist())))
            ways.points[is_lacking] = again.points[is_lacking]
        if (ways.nodes < 0).any():
            self._locate_new_nodes(ways)
        return ways

    def _ways_through(self, handlers: list[Any], read: Callable[[Any], Any]) -> Ways:
        import osmium

        ids = []
        readings = []
        sizes = []
        numbers = array.array("q")
        for way in self._objects(osmium.osm.WAY, *handlers):
            reading = read(way)
            if reading is None:
                continue
            nodes = way.nodes
            size = len(nodes)
            ids.append(way.id)
            readings.append(reading)
            sizes.append(size)
            for at in range(size):
                node = nodes[at]
                location = node.location
                numbers.extend((node.ref, location.x, location.y))
            vertex_count = len(numbers) // 3
            self._limits.require_size(self.path, vertex_count * _BYTES_PER_VERTEX, " when unpacked")
        vertices = np.array(numbers, np.int64).reshape(-1, 3)
        points = vertices[:, 1:] / _PER_DEGREE
        points[(np.abs(points) > _LARGEST).any(axis=1)] = np.nan
        return Ways(
            np.array(ids, np.int64), readings, starts_of(sizes), vertices[:, 0].copy(), points
        )

    def _locate_new_nodes(self, ways: Ways) -> None:
        """An editor gives a node that is new a negative id, which the locator passes over."""
        import osmium

        point_of = {}
        for node in self._objects(osmium.osm.NODE):
            if node.id < 0:
                point_of[node.id] = _point_of(node.location)
        for at in np.flatnonzero(ways.nodes < 0).tolist():
            ways.points[at] = point_of.get(int(ways.nodes[at]), ways.points[at])


def _only_among(ids: Collection[int]) -> Callable[[Any], int | None]:
    """A reader of ways that keeps those with these ids, and leaves the others out."""
    return lambda way: way.id if way.id in ids else None


def _tags_of(item: Any) -> Tags:
    tags = item.tags
    # To run off the end of pyosmium's iterator takes longer than to read ten tags.
    return dict(itertools.islice(tags, len(tags)))


def _point_of(location: Any) -> tuple[float, float]:
    return (location.lon, location.lat) if location.valid() else (np.nan, np.nan)


@contextlib.contextmanager
def opened(file: UnpackedFile, limits: Limits) -> Iterator[Extract]:
    path = file.path
    content = file.content
    require_extra("osm", f"{path}: reading an OpenStreetMap file", "osmium", "pyproj", "shapely")
    is_binary = content.startswith(b"\0\0")
    additions = Additions()
    if is_binary:
        limits.require_size(path, pbf.unpacked_size(content, path), " when unpacked")
    else:
        content, additions = without_additions(content, path)
    with scratch_folder(path) as folder:
        copy = Path(folder, "extract.osm.pbf" if is_binary else "extract.osm").absolute()
        try:
            copy.write_bytes(content)
        except OSError as error:
            raise InputError(f"{path}: cannot copy it to read it: {error.strerror}") from None
        try:
            yield Extract(copy, path, additions, limits)
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:  # pyosmium passes on the errors of its parsers, in any class.
            raise InputError(
                f"{path}: the OpenStreetMap file is truncated or damaged: {error}"
            ) from None
