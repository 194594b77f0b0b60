"""The points, lines and areas of an extract as a table, with a column for each tag."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from clpi_core._formats.osm.extract import Extract, Node, Relation, Tags, Ways
from clpi_core._graph.geo.geometry import GEOMETRY_NAMES
from clpi_core._support.errors import InputError, warn
from clpi_core._support.text import listed
from clpi_core._tables.columns import ListColumns, is_number, plain_name
from clpi_core._tables.formula import names_in

# A tag of such a name would be taken for what places or names a row.
_RESERVED = {plain_name(name) for name in (*GEOMETRY_NAMES, "node", "node_id", "id", "osm_id")}
_FEWEST_RING_POINTS = 4


class _Feature(NamedTuple):
    #: "node", "way" or "relation". Each kind counts its own ids.
    kind: str
    id: int
    tags: Tags
    #: For shapely; None if the file lacks its nodes.
    shape: Any


class _FeatureColumns(ListColumns):
    """A key that was asked for, and that nothing has, is a blank column with a warning."""

    def __init__(self, features: list[_Feature], asked: Collection[str], origin: str) -> None:
        self._places = [f"{feature.kind} {feature.id}" for feature in features]
        columns: dict[str, Any] = {
            "id": self._places,
            "osm_id": [feature.id for feature in features],
            "geometry": [feature.shape for feature in features],
        }
        tags = [feature.tags for feature in features]
        for key in sorted({"name"}.union(*tags)):
            if plain_name(key) not in _RESERVED:
                columns[key] = functools.partial(_values_of, tags, key)
        super().__init__(columns.items(), origin)
        self._asked = asked
        self._told: set[str] = set()

    def alias(self, name: str) -> str | None:
        if name not in self._asked:
            return None
        self._tell_once(f"{self.origin}: nothing in it has the tag {name!r}, so that is blank")
        return name

    def _tell_once(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            warn(message)

    def number_cells(self, name: str) -> Sequence[Any]:
        """A tag of words is a yes unless it is `no`. Among numbers, anything else is unknown."""
        cells = self.cells(name)
        if not any(map(is_number, cells)):
            return [int(cell != "no") if cell else cell for cell in cells]
        odd = [row for row, cell in enumerate(cells) if cell is not None and not is_number(cell)]
        if odd:
            self._tell_once(
                f"{self.place(odd[0])}: {name!r} is {cells[odd[0]]!r:.60}, which is no number, so "
                f"no comparison with one holds for it ({len(odd):,} such in all)"
            )
        return [cell if cell is None or is_number(cell) else math.nan for cell in cells]

    def cells(self, name: str) -> Sequence[Any]:
        return super().cells(name) if name in self.names() else [None] * len(self._places)

    def place(self, row: int) -> str:
        return f"{self.origin}, {self._places[row]}"


def _values_of(tags: list[Tags], key: str) -> list[str | None]:
    return [own.get(key) for own in tags]


def tags_named_in(test: str) -> list[str]:
    return [name for name in names_in(test) if plain_name(name) not in _RESERVED]


def read_features(extract: Extract, asked: Collection[str]) -> ListColumns:
    """A row for each object that has a tag with any of these keys."""
    keys = {*asked, *map(str.lower, asked)}
    nodes, relations = extract.nodes_and_relations(keys)
    ways = extract.ways_with(keys, lambda tags: tags)
    features = [*map(_of_node, nodes), *_of_ways(ways), *_of_relations(relations, extract)]
    if not features:
        raise InputError(
            f"{extract.path}: nothing in it has the tag {listed(sorted(asked), 5)}; an extract of "
            "the roads alone has no facilities"
        )
    features = [_with_any_centre(feature, extract) for feature in features]
    return _FeatureColumns(features, asked, str(extract.path))


def count_values(extract: Extract, key: str) -> collections.Counter[str]:
    """How many objects have each value of a tag."""
    nodes, relations = extract.nodes_and_relations([key])
    values = [node.tags[key] for node in nodes] + [relation.tags[key] for relation in relations]
    values += extract.ways_with([key], lambda tags: tags[key]).readings
    return collections.Counter(values)


def _of_node(node: Node) -> _Feature:
    import shapely

    shape = None if np.isnan(node.point[0]) else shapely.Point(node.point)
    return _Feature("node", node.id, node.tags, shape)


def _with_any_centre(feature: _Feature, extract: Extract) -> _Feature:
    import shapely

    centre = extract.additions.centres.get((feature.kind[0], feature.id))
    if feature.shape is None and centre is not None:
        return feature._replace(shape=shapely.Point(centre))
    return feature


def _line_through(points: Any) -> Any:
    """Through those that are known. With only one of them, it is a point."""
    import shapely

    points = np.reshape(points, (-1, 2))
    known = points[~np.isnan(points[:, 0])]
    if len(known) > 1:
        return shapely.linestrings(known)
    return shapely.points(known[0]) if len(known) else None


def _lines_of(ways: Ways) -> list[Any]:
    return list(map(_line_through, np.split(ways.points, ways.starts[1:])[:-1]))


def _of_ways(ways: Ways) -> list[_Feature]:
    """A way that ends where it starts is an area."""
    import shapely

    features = []
    for number, tags, shape in zip(ways.ids.tolist(), ways.readings, _lines_of(ways), strict=True):
        if shapely.is_ring(shape) and shapely.get_num_points(shape) >= _FEWEST_RING_POINTS:
            shape = shapely.polygons(shapely.get_coordinates(shape))
        features.append(_Feature("way", number, tags, shape))
    return features


def _of_relations(relations: list[Relation], extract: Extract) -> list[_Feature]:
    """Each is the area that its ways enclose or, if they enclose none, a point among them."""
    import shapely

    wanted = {each.id for relation in relations for each in relation.members if each.kind == "w"}
    line_of = {}
    if wanted:
        ways = extract.ways_among(wanted)
        line_of = dict(zip(ways.ids.tolist(), _lines_of(ways), strict=True))
    features = []
    for relation in relations:
        lines = [line_of.get(each.id) for each in relation.members if each.kind == "w"]
        own_lines = extract.additions.lines_of_members.get(relation.id)
        if own_lines:
            lines = list(map(_line_through, own_lines))
        outline = shapely.GeometryCollection([line for line in lines if line is not None])
        shape = shapely.build_area(outline)
        if shape.is_empty:
            shape = None if outline.is_empty else outline.representative_point()
        features.append(_Feature("relation", relation.id, relation.tags, shape))
    return features
