"""All that the map has, worked out once for its picture, its labels and its script."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from clpi_core._measures.parts import MapPair, Origin
from clpi_core._records.summary import readable
from clpi_core._report.map.layers import Marking, Marks
from clpi_core._report.map.network import ShownNetwork
from clpi_core._report.scenes import Scene, Scenes, Threat
from clpi_core._report.study import Study
from clpi_core._support.arrays import Flags

# For one scene, and for all of them together. These keep a country's page near ten megabytes.
_MOST_ORIGINS = 5000, 24_000
_MOST_PAIRS = 100
_LEAST_PAIRS = 10
_MOST_ROUTE_LINKS = 150_000
# The ends of so many pairs are marked, where there are no origins to show.
_MOST_ENDS = 40


class Place(NamedTuple):
    """A facility, or an end of a pair."""

    node: int
    #: "facility" or "end".
    kind: str
    name: str
    role: str


class MapContent:
    def __init__(self, study: Study, scenes: Scenes) -> None:
        self.study = study
        self.scenes = scenes
        self.marking = Marking(study, scenes)
        most = min(_MOST_ORIGINS[0], _MOST_ORIGINS[1] // len(scenes.all))
        found = [scene.drawing.origins(scene.instance, scene.outcome, most) for scene in scenes.all]
        self._origin_count = max(size for _, size in found)
        self._chosen: dict[Threat, list[int]] = {}
        #: For each scene, by their names.
        self.pairs = [self._pairs_of(scene) for scene in scenes.all]
        first = scenes.first
        #: Origins tell nothing if all are past their threshold, or are not compared with today.
        self.shows_origins = first.entry.finding.is_about_trips
        self.shows_origins &= first.drawing.starts_from_today(first.outcome)
        places = self._places(has_origins=self._origin_count > 0 and self.shows_origins)

        pairs = [pair for own in self.pairs for _, pair in own]
        routes = [edge for pair in pairs for route in pair.routes for edge in route]
        nodes = [origin.node for origins, _ in found for origin in origins]
        nodes += [place.node for place in places] + [end for pair in pairs for end in pair.ends]
        self.network = network = ShownNetwork(
            scenes.first.instance,
            scenes.first.entry.result,
            self.marking.elements(but=("hazard", "slowed", "queue", "shorter")),
            self.marking.elements(),
            np.array(routes, np.int64),
            np.array(nodes, np.int64),
        )
        #: For each scene, largest first.
        self.origins: list[list[Origin]] = [
            [origin for origin in origins if network.is_placed[origin.node]] for origins, _ in found
        ]
        self.most_origins = max(map(len, self.origins))
        self.places = [place for place in places if network.is_placed[place.node]]
        self.marks = [self._on_map(marks) for marks in self.marking.all]

    def _on_map(self, marks: Marks) -> Marks:
        is_shown = self.network.has(marks.elements)
        return marks._replace(elements=marks.elements[is_shown], values=marks.values[is_shown])

    def _pairs_of(self, scene: Scene) -> list[tuple[str, MapPair]]:
        """The scenes of one event have the same pairs, so that a reader's choice lasts."""
        drawing, outcome = scene.drawing, scene.outcome
        if scene.threat not in self._chosen:
            usual_route = 2 * math.sqrt(len(scene.instance.own_graph.tails)) + 1
            room = int(_MOST_ROUTE_LINKS / (usual_route * len(self.scenes.all)))
            most = min(max(room, _LEAST_PAIRS), _MOST_PAIRS)
            self._chosen[scene.threat] = drawing.leading_pairs(outcome, most)
        chosen = self._chosen[scene.threat]
        shown = drawing.map_pairs(scene.instance, outcome, scene.event, chosen)
        return [
            (drawing.pair_name(outcome, at), pair) for at, pair in zip(chosen, shown, strict=False)
        ]

    def _places(self, *, has_origins: bool) -> list[Place]:
        instance = self.study.instance
        labels = instance.own_graph.labels

        def members(is_member: Flags | None) -> list[int]:
            return [] if is_member is None else np.flatnonzero(is_member[: len(labels)]).tolist()

        sides = {"source": members(instance.any_source), "target": members(instance.any_target)}
        has_facilities = bool(sides["source"]) != bool(sides["target"])
        places = {}
        for end, own_ends in zip(sides, instance.own_ends(), strict=True):
            nodes = sides[end]
            kind, role = "end", f"A {end}"
            if nodes and has_facilities:
                kind, role = "facility", "A facility"
            elif nodes and end == "target":
                kind = "facility"
            elif not nodes and not has_origins and len(np.unique(own_ends)) <= _MOST_ENDS:
                nodes = np.unique(own_ends).tolist()
                role = "An end of a pair"
            for node in nodes:
                if node not in places or kind == "facility":
                    name = readable(self.study.places[end].get(node, labels[node]))
                    places[node] = Place(node, kind, name, role)
        return list(places.values())

    def origin_width(self, origin: Origin) -> float:
        """In pixels. The more origins there are, the smaller the largest is."""
        largest = min(max(120 / math.sqrt(self.most_origins), 7), 20)
        return round(4 + (largest - 4) * math.sqrt(origin.size))

    def notes(self) -> list[str]:
        """Sentences on what it has no room for."""
        sentences = [self.scenes.events_note, self.scenes.plans_note, *self.network.notes()]
        shown = self.most_origins
        if shown < self._origin_count:
            sentences.append(
                f"It has {shown:,} of the {self._origin_count:,} origins: the worst harmed, and "
                "the largest."
            )
        return sentences + self.marking.notes()
