"""From places to nodes, with a warning wherever that is in doubt."""

from __future__ import annotations

import numpy as np

from clpi_core._formats.members import SetKeys
from clpi_core._graph.geo.link_index import Nearest
from clpi_core._graph.geo.places import Places, Surface, nearest_nodes
from clpi_core._model.instance import Instance
from clpi_core._model.placed import BY_NODE, Moves
from clpi_core._problem.checks.overlay_use import flood_columns
from clpi_core._problem.places.cells import check_cover
from clpi_core._problem.places.roads import Roads
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._support.text import listed
from clpi_core._tables.conventions import WHO_MAY_PASS_NAMES
from clpi_core._tables.formula import Formula

# In metres: no road is wider than this, and a move along a road is worth a warning beyond that.
_WIDEST_ROAD = 100.0
_LONG_MOVE = 1000.0


def with_places(nodes: Ints, nodes_of_places: Ints) -> Ints:
    """The nodes, with each -1 - k replaced by that of the k-th place."""
    return np.where(nodes < 0, nodes_of_places[np.maximum(-1 - nodes, 0)], nodes)


class Placer:
    """Puts places on one network by one rule. The network's pairs need not be known."""

    def __init__(self, instance: Instance, rule: str) -> None:
        self._rule = rule
        self._instance = instance
        self._roads: Roads | None = None

    def place(
        self, nodes: Ints, places: Places | None, keys: SetKeys | None = None
    ) -> tuple[Ints, Moves | None]:
        """Each member's node, and how those moved that are places, which come in their order.

        `keys` are those of the places' set, if it is a table.
        """
        if places is None or not len(places.points):
            return nodes, None
        self._roads = self._roads or Roads(self._instance, places.where(0))
        members = np.flatnonzero(nodes < 0)
        if places.people is not None:
            check_cover(self._roads.surface, places, keys or SetKeys())
        if self._rule == BY_NODE:
            moves = _to_nearest_nodes(self._roads.surface, places, members, keys)
        else:
            moves = self._to_nearest_links(self._roads, places, members, keys)
        self._warn_of_closed_roads(self._roads, places, moves)
        return with_places(nodes, moves.nodes), moves

    def _joinable(self, roads: Roads, keys: SetKeys, where: str) -> Flags:
        graph = self._instance.graph
        may_join = roads.is_open & roads.is_drawn
        if keys.off_road:  # The way from the road would pass through such a node.
            no_through = self._instance.no_through
            may_join &= ~(no_through[graph.tails] | no_through[graph.heads])
        if keys.snap_to is None:
            may_join &= roads.has_frontage
        else:
            try:
                formula = Formula(str(keys.snap_to), graph.edge_columns, graph.describe_edge)
                may_join[may_join] = formula.holds(np.flatnonzero(may_join))
            except InputError as error:
                raise InputError(f"snap_to: {error}") from None
        if not may_join.any():
            cause = "" if keys.snap_to is None else f", since {keys.snap_to!r} holds for none"
            raise InputError(f"{where}: there is no open link with coordinates to join{cause}")
        return may_join

    def _to_nearest_links(
        self, roads: Roads, places: Places, members: Ints, given: SetKeys | None
    ) -> Moves:
        keys = given or SetKeys()
        surface = roads.surface
        points = surface.points_of(places)
        may_join = self._joinable(roads, keys, places.where(0))
        index = roads.index_of(may_join)
        nearest = index.nearest(points)
        if surface.may_be_flat:
            if_flat = roads.index_of(may_join, flat=True).nearest(points)
            surface.warn_of_other_nodes(
                places, roads.nearer_ends(nearest), roads.nearer_ends(if_flat)
            )
        to_any_road = nearest.distances
        is_passed = roads.is_open & roads.is_drawn & ~may_join
        if is_passed.any():
            passed = roads.index_of(is_passed).nearest(points, within=to_any_road)
            to_any_road = np.minimum(to_any_road, passed.distances)
        joined = nearest
        if keys.snap_to is None:
            joined = roads.past_stubs(index, points, nearest)
            _warn_of_other_parts(roads, places, nearest, joined)
        nodes = roads.nearer_ends(joined)
        to_road = joined.distances
        is_too_far = _too_far(surface, places, to_road, given)
        if self._instance.graph.osm is not None:
            _warn_of_long_links(places, np.where(is_too_far, 0, roads.to_nearer_ends(joined)))
        return Moves(
            members=members,
            points=points,
            nodes=nodes,
            to_road=to_road,
            to_node=surface.distances(points, surface.points[nodes]),
            has_metres=surface.has_metres,
            has_passed_link=to_any_road < to_road - 1e-6 * surface.usual_link,
            is_too_far=is_too_far,
            off_road=keys.off_road or 0.0,
        )

    def _warn_of_closed_roads(self, roads: Roads, places: Places, moves: Moves) -> None:
        """A place whose own road is closed today has moved to an open one, and seems unharmed."""
        graph = self._instance.graph
        is_shut = ~roads.is_open & roads.is_drawn
        if graph.closed is not None:
            is_shut &= ~graph.closed
        columns = _closing_columns(self._instance) if is_shut.any() else []
        if not columns:
            return
        is_shut &= roads.has_frontage
        if not is_shut.any():
            return
        shut = roads.index_of(is_shut).nearest(moves.points, within=moves.to_road)
        near = np.flatnonzero(shut.links >= 0)
        moved = near[roads.nearer_ends(shut.only(near)) != moves.nodes[near]]
        if len(moved):
            at = int(moved[moves.to_node[moved].argmax()])
            warn(
                f"{places.name(at)} lies on a road that is closed today, by a length that reads "
                f"{listed(columns, 3)}, so it is moved {roads.surface.in_words(moves.to_node[at])} "
                f"to an open road and counts as unharmed there {places.how_many(moved)}; to "
                "count the harm, keep the road open in the length, and close it with --close or "
                "[hazard]"
            )


def _warn_of_long_links(places: Places, metres_along: Floats) -> None:
    is_long = metres_along > _LONG_MOVE
    if is_long.any():
        at = int(metres_along.argmax())
        warn(
            f"{places.name(at)} joins a node {metres_along[at]:,.0f} m along its road, and that "
            f"stretch takes no time and cannot be harmed {places.how_many(is_long)}; "
            "split_every = 500 in [graph] splits long links"
        )


def _warn_of_other_parts(roads: Roads, places: Places, nearest: Nearest, joined: Nearest) -> None:
    """A gap of more than a road's width may be a river, and the stub a small island."""
    part = roads.part_of_link
    farther = (joined.distances - nearest.distances) * (part[joined.links] != part[nearest.links])
    is_doubtful = farther > roads.surface.about(_WIDEST_ROAD)
    if is_doubtful.any():
        at = int(farther.argmax())
        warn(
            f"{places.name(at)} lies on a short loose piece of road, and joins a greater part "
            f"{roads.surface.in_words(joined.distances[at])} away {places.how_many(is_doubtful)}; "
            "if that piece is an island, a set's snap_to = true keeps each place on its nearest "
            "link"
        )


def _closing_columns(instance: Instance) -> list[str]:
    """The columns by which the lengths may have closed a road that cars use on other days."""
    graph = instance.graph
    elements = instance.elements
    with muted():
        formulas = [
            Formula(text, elements.columns, elements.describe)
            for text, is_length in instance.weights.formulas.items()
            if is_length
        ]
    columns = [column for formula in formulas for column in formula.columns]
    floods = flood_columns(graph, columns)
    if floods:
        return floods
    if set(columns) & set(graph.heeded_columns(WHO_MAY_PASS_NAMES)):
        return []  # The closed links are no roads for cars.
    return columns


def _too_far(surface: Surface, places: Places, to_road: Floats, keys: SetKeys | None) -> Flags:
    """The places that are beyond the set's `max_snap`. Others that are far get a warning."""
    is_too_far = np.zeros(len(to_road), bool)
    what = "the nearest road that it may join"
    if keys is None:
        surface.check_distances(places, to_road, what)
        return is_too_far
    if keys.max_snap is None and keys.off_road is None:
        remedy = (
            "the way to the road counts for nothing, unless the set's `off_road` gives a length "
            "for each metre of it, or its `max_snap` a limit"
        )
        surface.check_distances(places, to_road, what, remedy)
        return is_too_far
    if not surface.has_metres:
        warn(
            f"{places.where(0)}: nothing says what the network's coordinates are in, so max_snap "
            "and off_road take them as metres; `crs` in [graph] names their system"
        )
    if keys.max_snap is not None:
        is_too_far = to_road > keys.max_snap + 1e-6
    if keys.max_snap is None or is_too_far.all():
        with muted():  # Only the error for swapped coordinates is of use.
            surface.check_distances(places, to_road, what)
    if is_too_far.any():
        at = int(to_road.argmax())
        warn(
            f"{places.name(at)} is {surface.in_words(to_road[at])} away from {what}, which is "
            f"beyond max_snap, so it has no route {places.how_many(is_too_far)}"
        )
    return is_too_far


def _to_nearest_nodes(
    surface: Surface, places: Places, members: Ints, keys: SetKeys | None
) -> Moves:
    if keys is not None and keys.about_roads():
        raise InputError(f'{keys.about_roads()[0]} cannot go with place_by = "node"')
    nodes = nearest_nodes(surface, places)
    points = surface.converted(places)
    away = surface.distances(points, surface.points[nodes])
    none = np.zeros(len(nodes), bool)
    return Moves(
        members=members,
        points=points,
        nodes=nodes,
        to_road=away,
        to_node=away,
        has_metres=surface.has_metres,
        has_passed_link=none,
        is_too_far=none,
    )
