"""The ways of an extract as a network, with their directions, speeds and tags."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.osm.extract import Extract, Node, Relation, Tags, Ways
from clpi_core._formats.osm.links import (
    Links,
    Nodes,
    Vertices,
    links_of,
    vertices_of,
    with_long_links_cut,
)
from clpi_core._formats.osm.profiles import FERRY, PROFILES, Profile, Use, known_classes
from clpi_core._graph.direction import with_links
from clpi_core._graph.geo import crs
from clpi_core._graph.geo.pieces import ends_of_lines
from clpi_core._graph.graph import Graph
from clpi_core._graph.osm_source import RESTRICTED, OsmSource
from clpi_core._support.arrays import Floats, Ints, row_of_entry
from clpi_core._support.errors import InputError, suggest
from clpi_core._support.options import require_amount
from clpi_core._support.text import count, listed
from clpi_core._tables.columns import ListColumns

#: The tags that become columns.
TAGS = (
    *("name", "ref", "bridge", "tunnel", "ford", "layer", "flood_prone", "surface", "smoothness"),
    *("tracktype", "lanes", "width", "maxspeed", "oneway", "junction", "service", "toll"),
    *("access", "vehicle", "motor_vehicle", "motorcar", "bicycle", "foot"),
)
# As a number or a test, any value of these tags but `no` is a yes, as `bridge=viaduct` is.
_FLAGS = ("bridge", "tunnel", "ford", "flood_prone", "toll")
_BACKWARD = {"minutes": "minutes_backward", "kmh": "kmh_backward"}


def _speeds(_keys: Any, _field: Any, given: Mapping[str, Any] | None) -> None:
    for kind, speed in (given or {}).items():
        require_amount(f"speeds.{kind}", speed, positive=True)


def _link_length(_keys: Any, _field: Any, metres: float | None) -> None:
    if metres is not None and not 1 <= metres < math.inf:
        raise ValueError(f"split_every is in metres, and must be 1 or more, not {metres!r}")


@attrs.frozen(kw_only=True, slots=False)
class OsmKeys:
    profile: Literal["car", "bicycle", "foot"] | None = None
    #: km/h for some classes of road. A class that the profile leaves out is then taken.
    speeds: dict[str, Any] | None = attrs.field(default=None, validator=_speeds)
    #: The most metres that a link may have.
    split_every: float | None = attrs.field(default=None, validator=_link_length)
    stop_at_barriers: bool | None = None


class _Road(NamedTuple):
    use: Use
    #: The values of `TAGS`.
    values: tuple[str | None, ...]


class _RoadReader:
    """Reads each way's tags, and counts the ways that are left out."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._keys = profile.keys
        # Many ways have the same tags, so each set of them is judged once and stored once.
        self._uses: dict[tuple[str | None, ...], Use | None] = {}
        self._roads: dict[_Road, _Road] = {}
        self.left_out: collections.Counter[Use] = collections.Counter()

    def __call__(self, tags: Tags) -> _Road | None:
        deciding = tuple(map(tags.get, self._keys))
        if deciding not in self._uses:
            self._uses[deciding] = self._profile.use_of(tags)
        use = self._uses[deciding]
        if use is None:
            return None
        if not (use.is_taken and any(use.is_open)):
            self.left_out[use] += 1
            return None
        road = _Road(use, tuple(map(tags.get, TAGS)))
        return self._roads.setdefault(road, road)

    def barred(self, *, with_exceptions: bool = False) -> int:
        uses = [use for use in self.left_out if use.is_taken]
        if with_exceptions:
            uses = [use for use in uses if use.restriction]
        return sum(self.left_out[use] for use in uses)

    def other_classes(self) -> dict[str, int]:
        """How many ways each has that no tag bars, the commonest class first."""
        classes: collections.Counter[str] = collections.Counter()
        for use, ways in self.left_out.items():
            if not use.is_taken and any(use.is_open):
                classes[use.kind] += ways
        return dict(classes.most_common())


class _LinkColumns(ListColumns):
    def number_cells(self, name: str) -> Sequence[Any]:
        if name in _FLAGS:
            return [int(cell not in (None, "no")) for cell in self.cells(name)]
        return self.cells(name)


def read_network(extract: Extract, keys: OsmKeys, *, is_two_way: bool = False) -> Graph:
    """`is_two_way` opens every way in both directions."""
    profile = PROFILES[keys.profile or "car"]
    profile = attrs.evolve(profile, speeds={**profile.speeds, **(keys.speeds or {})})
    nodes, relations = extract.nodes_and_relations(["barrier", *profile.turn_ban_keys])
    reader = _RoadReader(profile)
    ways = extract.ways_with(["highway", "route"], reader)
    _require_known_classes(keys, ways, extract)
    vertices = vertices_of(ways)
    if not len(vertices.ids):
        raise _no_roads_error(extract, profile, ways, reader)
    barriers = _barriers(nodes, profile, vertices)
    if keys.split_every is not None:
        vertices = with_long_links_cut(vertices, keys.split_every, extract.require_room_for_links)
    stops = barriers if keys.stop_at_barriers else np.empty(0, np.int64)
    links = links_of(vertices, ways.ids, stops)
    graph = _graph_of(ways, links, str(extract.path), is_two_way)
    has_maxspeed = np.array([road.use.has_maxspeed for road in ways.readings])[links.ways]
    other_classes = reader.other_classes()
    source = OsmSource(
        travellers=profile.travellers,
        ways=len(np.unique(links.ways)),
        metres=float(links.metres.sum()),
        metres_with_maxspeed=links.metres[has_maxspeed].sum() if profile.heeds_maxspeed else None,
        barred_ways=reader.barred(),
        ferries=other_classes.pop(FERRY, 0),
        other_classes=other_classes,
        cut_ways=len(np.unique(row_of_entry(ways.starts)[np.isnan(ways.points[:, 0])])),
        passed_barriers=len(barriers) - len(stops),
        turn_bans=_turn_ban_count(relations, profile, ways),
        barred_ways_with_exceptions=reader.barred(with_exceptions=True),
    )
    return attrs.evolve(graph, osm=source)


def _require_known_classes(keys: OsmKeys, ways: Ways, extract: Extract) -> None:
    known = known_classes()
    for kind in (keys.speeds or {}).keys() - known:
        if not any(road.use.kind == kind for road in ways.readings):
            raise InputError(
                f"{extract.path}: speeds: no way has the class {kind!r}{suggest(kind, known)}"
            )


def _no_roads_error(
    extract: Extract, profile: Profile, ways: Ways, reader: _RoadReader
) -> InputError:
    if len(ways.nodes) and not ways.nodes.any():
        cause = "its ways give no ids for their nodes; ask Overpass for `out body geom`"
    elif len(ways.ids):
        cause = f"it lacks the nodes of its {count(len(ways.ids), 'way')}; export those too"
    elif others := reader.other_classes():
        cause = f"it has only {listed(list(others), 5)}, which `profile` or `speeds` can take"
    elif reader.left_out:
        cause = "their tags of access bar them all"
    else:
        cause = "no way in it has the tag `highway`"
    return InputError(f"{extract.path}: there are no roads for {profile.travellers}: {cause}")


def _barriers(nodes: list[Node], profile: Profile, vertices: Vertices) -> Ints:
    """The ids of those that a route could pass: within a way, or where ways meet."""
    ids = np.array([node.id for node in nodes if profile.is_stopped_by(node.tags)], np.int64)
    if not len(ids):
        return ids
    is_passed = vertices.is_cut | ~ends_of_lines(vertices.has_next)
    return ids[np.isin(ids, vertices.ids[is_passed])]


def _turn_ban_count(relations: list[Relation], profile: Profile, ways: Ways) -> int:
    """Of those whose ways are all in the network."""
    taken = set(ways.ids.tolist()) if relations else set()
    bans = 0
    for relation in filter(profile.is_bound_by, relations):
        own = {member.id for member in relation.members if member.kind == "w"}
        if own and own <= taken:
            bans += 1
    return bans


def _graph_of(ways: Ways, links: Links, origin: str, is_all_two_way: bool) -> Graph:
    """A one-way link runs from its tail to its head, and so does its line."""
    uses = [road.use for road in ways.readings]
    is_open = np.array([use.is_open for use in uses])[links.ways] | is_all_two_way
    is_reversed = ~is_open[:, 0]
    two_way = is_open.all(axis=1)
    speeds = np.array([use.speeds for use in uses], float)[links.ways]
    forward = np.where(is_reversed, speeds[:, 1], speeds[:, 0])
    backward = np.where(two_way, speeds[:, 1], forward)

    columns = _link_columns(ways, links, forward, backward, origin)
    counterparts = {}
    if _BACKWARD["kmh"] in columns.names():
        counterparts = _BACKWARD | {back: there for there, back in _BACKWARD.items()}
    graph = Graph(
        labels=links.nodes.labels,
        directed=True,
        tails=np.where(is_reversed, links.lasts, links.firsts),
        heads=np.where(is_reversed, links.firsts, links.lasts),
        edge_columns=columns,
        node_columns=_node_columns(links.nodes, origin),
        crs=crs.DEGREES,
        lines=links.pieces.lines(links.vertices, is_reversed),
        points=links.nodes.points,
    )
    source = "the key `directed`" if is_all_two_way else "OpenStreetMap's tags"
    return with_links(graph, two_way, source, counterparts)


def _link_columns(
    ways: Ways, links: Links, forward: Floats, backward: Floats, origin: str
) -> ListColumns:
    """`forward` and `backward` are each link's km/h."""
    way_ids = ways.ids[links.ways]
    columns: dict[str, Any] = {
        "osm_id": way_ids.tolist,
        "metres": links.metres.tolist,
        "minutes": (0.06 * links.metres / forward).tolist,
        "kmh": forward.tolist,
    }
    if (forward != backward).any():
        columns[_BACKWARD["minutes"]] = (0.06 * links.metres / backward).tolist
        columns[_BACKWARD["kmh"]] = backward.tolist
    columns["way"] = functools.partial(_way_names, ways.readings, ways.ids, links.ways)
    for name in ("highway", *TAGS, RESTRICTED):
        columns[name] = functools.partial(_cells_by_way, ways.readings, links.ways, name)
    return _LinkColumns(columns.items(), origin, way_ids, "way")  # type: ignore[arg-type]


def _way_names(roads: list[_Road], ids: Ints, way_of_link: Ints) -> list[str]:
    """What to call a way in a list of projects, where an id alone says nothing."""
    names = []
    for road, number in zip(roads, ids.tolist(), strict=True):
        name = road.values[TAGS.index("name")] or road.values[TAGS.index("ref")]
        if not name:
            name = f"Unnamed {road.use.kind}"
        names.append(f"{name} (way {number})")
    return np.array(names, object)[way_of_link].tolist()


def _cells_by_way(roads: list[_Road], way_of_link: Ints, name: str) -> list[str | None]:
    cells: list[str | None]
    if name == "highway":
        cells = [road.use.kind for road in roads]
    elif name == RESTRICTED:
        cells = [road.use.restriction or None for road in roads]
    else:
        at = TAGS.index(name)
        cells = [road.values[at] for road in roads]
    return np.array(cells, object)[way_of_link].tolist()


def _node_columns(nodes: Nodes, origin: str) -> ListColumns:
    x, y = nodes.points.T
    columns = [("osm_id", nodes.osm_ids), ("x", x.tolist), ("y", y.tolist)]
    return ListColumns(columns, f"the nodes of {origin}")
