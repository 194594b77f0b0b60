"""What was taken from the overlays and the sets, in lines in which a misreading shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.osm_source import OsmSource
from clpi_core._graph.overlay import LaidOverlay
from clpi_core._model.instance import Instance
from clpi_core._model.placed import BY_NODE, Cells, Moves, PlacedSet
from clpi_core._problem.description import describe
from clpi_core._problem.places.facilities import demand_served
from clpi_core._support.arrays import Floats
from clpi_core._support.text import count, listed, number, rounded, share
from clpi_core._support.units import Units

_STATS = {"max": "highest value", "mean": "mean", "share": "share above 0"}
# So many members are named in a command's opening lines, and at length.
_FEW = 4
_MANY = 40


def opening_lines(instance: Instance) -> list[str]:
    return [f"Read {describe(instance)}.", *readings(instance)]


def readings(instance: Instance, *, at_length: bool = False) -> Iterator[str]:
    """A line for each overlay and each set. At length, further lines follow each."""
    yield from network_lines(instance.own_graph)
    for overlay in instance.own_graph.overlays:
        yield from _overlay_lines(overlay, "overlay", at_length)
    if instance.hazard is not None:
        for overlay in instance.hazard.overlays:
            yield from _overlay_lines(overlay, "event", at_length)
    lines: list[str] = []
    for placed in instance.placed_sets:
        lines += _set_lines(instance, placed, at_length)
    if instance.graph.metrics:  # They may share their sets.
        lines = list(dict.fromkeys(lines))
    yield from lines


def network_lines(graph: Graph) -> Iterator[str]:
    """What was made of the network's file, where its links are not just its rows."""
    if graph.osm is not None:
        yield " ".join(_osm_sentences(graph.osm, graph.edge_columns.origin))
    if graph.line_of_link is not None:
        lines = count(len(np.unique(graph.line_of_link)), "line")
        links = count(len(graph.line_of_link), "link")
        shared = listed(graph.shared_columns, _MANY)
        yield (
            f"Split {lines} of {graph.edge_columns.origin} into {links}. Each link has its own "
            f"part of {shared}, and its line's value in any other column."
        )


def _osm_sentences(source: OsmSource, origin: str) -> Iterator[str]:
    ways = f"{count(source.ways, 'way')} for {source.travellers}"
    yield f"Read {ways} from {origin}, {rounded(source.metres / 1000)} km in all."
    if source.metres_with_maxspeed is not None and source.metres:
        part = share(source.metres_with_maxspeed / source.metres)
        yield f"Speeds are by maxspeed on {part} of that, and otherwise by the class of road."
    left_out = []
    if source.barred_ways:
        left_out.append(f"{count(source.barred_ways, 'way')} closed to {source.travellers}")
    if source.other_classes:
        classes = [f"{kind!r} {size:,}" for kind, size in source.other_classes.items()]
        more = " and more" if len(classes) > _FEW else ""
        others = count(sum(source.other_classes.values()), "way")
        left_out.append(f"{others} of other classes ({', '.join(classes[:_FEW])}{more})")
    if left_out:
        yield f"Left out: {', and '.join(left_out)}."
    if source.cut_ways:
        yield f"Cut where the file lacks a node: {count(source.cut_ways, 'way')}."


def _overlay_lines(overlay: LaidOverlay, kind: str, at_length: bool) -> Iterator[str]:
    state = "is above 0" if overlay.classes is None else "has a class"
    wet = f"it {state} on {overlay.wet_links:,} of {count(overlay.links, 'link')}"
    if overlay.wet_bridges:
        wet += f" ({count(overlay.wet_bridges, 'bridge')})"
    yield (
        f"Read the {kind} {overlay.name!r} from {overlay.source}: {wet}{_span(overlay)}. "
        f"{_cover(overlay)}."
    )
    if not at_length:
        return
    details = [f"  Each link has the {_STATS[overlay.stat]} along it."]
    if overlay.span and overlay.classes is None:
        details.append(f"Where that is above 0, its median is {rounded(overlay.span[1])}.")
    if overlay.wet_bridges:
        details.append("On a bridge it may give the water below, so let closures spare those.")
    yield " ".join(details)


def _cover(overlay: LaidOverlay) -> str:
    if overlay.areas and not overlay.links_outside:
        return f"Outside its areas it is {'blank' if overlay.classes else 0}"
    gaps = []
    if overlay.links_outside:
        gaps.append(f"leaves out {count(overlay.links_outside, 'link')}")
    if overlay.links_without_data:
        gaps.append(f"has no data on {count(overlay.links_without_data, 'link')}")
    return f"It {' and '.join(gaps)}, taken as 0" if gaps else "It covers all the links"


def _span(overlay: LaidOverlay) -> str:
    if overlay.span is None:
        return ""
    if overlay.classes is not None:
        return f", the highest that each touches in the rising order {listed(overlay.classes, 12)}"
    least, _, most = map(rounded, overlay.span)
    span = f", at {most}" if least == most else f", from {least} to {most}"
    if overlay.stat == "share":
        return f"{span} of their length"
    return f"{span} {overlay.unit}" if overlay.unit else f"{span} (no unit is stated)"


def _noun(placed: PlacedSet) -> str:
    size = len(placed.nodes)
    if placed.is_facilities:
        return "1 facility" if size == 1 else f"{size:,} facilities"
    if placed.key == "pairs":
        return f"{count(size, 'place')} in the pairs"
    return count(size, "member" if placed.key == "between" else "origin")


def _set_lines(instance: Instance, placed: PlacedSet, at_length: bool) -> Iterator[str]:
    has_service = placed.key.endswith("any") and placed.is_facilities and not instance.graph.metrics
    if not (placed.source or placed.moves or has_service):
        return
    if placed.cells is not None and placed.moves is not None:
        sentences = list(_cell_sentences(placed, placed.cells, placed.moves, instance))
    else:
        sentences = [_opening(placed)]
        if placed.moves is not None:
            sentences += _moves(placed, placed.moves, instance)
    served = None
    if has_service:
        served, unserved = demand_served(instance, placed)
        sentences.append(_service(placed, served, unserved, instance.demand is not None))
    yield " ".join(sentences)
    if at_length and placed.cells is None:
        yield from _member_lines(instance, placed, served)


def _opening(placed: PlacedSet) -> str:
    opening = f"Read {_noun(placed)}"
    if placed.source:
        opening += f" from {placed.source}, placed by {placed.columns}"
    if placed.left_out:
        opening += f"; `where` leaves out {count(placed.left_out, 'row')}"
    return f"{opening}."


def _cell_sentences(
    placed: PlacedSet, cells: Cells, moves: Moves, instance: Instance
) -> Iterator[str]:
    opening = f"Read {number(cells.people)} people in {count(cells.count, 'cell')}"
    opening += f" from {placed.source}"
    if cells.people_left_out:
        opening += f"; `where` leaves out {number(cells.people_left_out)} more"
    yield f"{opening}."
    alike = " from about as far off the road" if moves.off_road else ""
    yield f"Cells that join one node{alike} are taken together, which makes {_noun(placed)}."
    if cells.people_too_far < cells.people:
        usual = _distance(moves, cells.median_move)
        most = _distance(moves, cells.longest_move)
        goal = _goal(instance.place_by)
        yield f"People moved to {goal}, by a median of {usual} and at most {most}."
    if moves.off_road and not moves.is_too_far.all():
        yield _way_to_the_road(moves, instance)
    if cells.people_too_far:
        yield f"Beyond max_snap, and so with no route: {number(cells.people_too_far)} people."


def _goal(rule: str | None) -> str:
    return "the nearest node" if rule == BY_NODE else "an end of the nearest usable link"


def _way_to_the_road(moves: Moves, instance: Instance) -> str:
    unit = Units.of(instance.words).length
    longest = unit(moves.off_road * moves.to_road[~moves.is_too_far].max())
    if unit.name:
        return f"The way to the road adds up to {longest}."
    return f"The way to the road adds a length of up to {longest}."


def _distance(moves: Moves, distance: float) -> str:
    return f"{distance:,.0f} m" if moves.has_metres else f"{rounded(distance)} of the map's units"


def _moves(placed: PlacedSet, moves: Moves, instance: Instance) -> Iterator[str]:
    joined = np.flatnonzero(~moves.is_too_far)
    goal = _goal(instance.place_by)
    if len(joined):
        at = joined[moves.to_node[joined].argmax()]
        most = _distance(moves, moves.to_node[at])
        if len(joined) == 1:
            who = "It" if len(placed.nodes) == 1 else repr(placed.names[moves.members[at]])
            yield f"{who} moved {most} to {goal}."
        else:
            usual = _distance(moves, float(np.median(moves.to_node[joined])))
            name = placed.names[moves.members[at]]
            yield f"Each moved to {goal}, by a median of {usual} and at most {most} ({name!r})."
    if moves.has_passed_link.any():
        yield f"A nearer link was not usable for {moves.has_passed_link.sum():,}."
    if moves.off_road and len(joined):
        yield _way_to_the_road(moves, instance)
    if moves.is_too_far.any():
        yield f"Beyond max_snap, and so with no route: {moves.is_too_far.sum():,}."


def _service(placed: PlacedSet, served: Floats, unserved: float, has_demand: bool) -> str:
    order = np.argsort(-served, kind="stable").tolist()
    if len(order) <= _FEW:
        parts = [f"{placed.names[at]!r} {number(served[at])}" for at in order]
    else:
        most, least = (
            f"{number(served[at])} at {placed.names[at]!r}" for at in (order[0], order[-1])
        )
        parts = [f"from {most} down to {least}"]
        if (served == 0).sum() > 1:
            parts.append(f"with none at {(served == 0).sum():,} of them")
    sentence = f"{'Demand' if has_demand else 'Origins'} served today: {', '.join(parts)}"
    return f"{sentence}; {number(unserved)} can reach none." if unserved else f"{sentence}."


def _member_lines(instance: Instance, placed: PlacedSet, served: Floats | None) -> Iterator[str]:
    """One for each facility, or for the few other members that moved most."""
    moves = placed.moves
    move_of: dict[int, int] = {}
    if moves is not None:
        move_of = {member: at for at, member in enumerate(moves.members.tolist())}
    if served is not None:
        shown = np.argsort(-served, kind="stable")[:_MANY]
    elif moves is not None:
        farthest_first = moves.members[np.argsort(-moves.to_node, kind="stable")]
        shown = farthest_first[: _MANY if placed.is_facilities else _FEW]
    else:
        return
    for member in shown.tolist():
        facts = [f"is at node {instance.own_graph.labels[placed.nodes[member]]!r}"]
        if moves is not None and member in move_of:
            facts = [_move(instance, moves, move_of[member])]
        if served is not None:
            facts.append(f"serves {number(served[member])}")
        yield f"  {placed.names[member]!r} {', and '.join(facts)}."
    if len(shown) < len(placed.nodes):
        less = "serve no more" if served is not None else "are no farther from their nodes"
        yield f"  The other {len(placed.nodes) - len(shown):,} {less}."


def _move(instance: Instance, moves: Moves, at: int) -> str:
    to_road = _distance(moves, moves.to_road[at])
    if moves.is_too_far[at]:
        return f"is {to_road} from a usable link, which is too far to join it"
    label = instance.own_graph.labels[moves.nodes[at]]
    words = f"joins node {label!r}, {_distance(moves, moves.to_node[at])} away"
    if instance.place_by == BY_NODE:
        return words
    passed = ", past a nearer one" if moves.has_passed_link[at] else ""
    return f"{words}, by a link that is {to_road} away{passed}"
