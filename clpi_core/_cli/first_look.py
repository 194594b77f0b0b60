"""What `clpi check` says of a bare network file, with a case to begin from."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from clpi_core import weights
from clpi_core._cli.first_try import possible_lengths
from clpi_core._formats.graphs import GraphOptions, load_graph
from clpi_core._formats.osm import extract
from clpi_core._formats.osm.features import count_values
from clpi_core._formats.source import Limits
from clpi_core._formats.unpacking import unpack
from clpi_core._graph.direction import share_listed_both_ways
from clpi_core._graph.graph import Graph
from clpi_core._model.instance import Instance
from clpi_core._problem.description import describe_network
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._problem.readings import network_lines
from clpi_core._questions import survey
from clpi_core._support.errors import InputError, warn
from clpi_core._support.options import structure
from clpi_core._support.text import listed
from clpi_core._tables.columns import spaced_name

_LIKE_LENGTH = re.compile(r"^(km|miles|metres|meters|minutes)$|^cost|\b(length|distance|time)\b")
# The values of the tag `amenity` to which planners measure access, the likeliest first.
_FACILITIES = (
    *("hospital", "clinic", "doctors", "pharmacy", "school"),
    *("marketplace", "fire_station", "police"),
)


def first_look(path: Path, keys: dict[str, Any]) -> list[list[str]]:
    """Paragraphs of lines. `keys` are those of [graph] that flags have set."""
    keys = {"path": path.as_posix(), **keys}
    graph = load_graph(structure(GraphOptions, keys, "the command line"), Path(), Limits())
    links = np.flatnonzero(graph.tails != graph.heads)
    if not len(links):
        raise InputError(f"{path}: no link joins two nodes")
    lengths = possible_lengths(graph.edge_columns, graph.end_columns or ())
    named = [name for name in graph.edge_columns.names() if _LIKE_LENGTH.search(spaced_name(name))]
    likely = lengths if len(lengths) == 1 else [name for name in named if name in lengths]
    instance, base = _with_first_usable(graph, int(links[0]), likely)
    found = list(network_lines(graph))
    goal = ["stretch = 2", f"pairs = [{_as_toml(_sample_pair(instance))}]"]
    if graph.osm is not None:
        facilities = _facilities_in(path)
        found.append(_facilities_in_words(facilities))
        if facilities:
            goal = _access_to(next(iter(facilities)), keys["path"])
    others = [name for name in dict.fromkeys([*named, *lengths]) if name != base]
    case = [
        "To begin a study, save these lines as case.toml in the folder that you are in, put in "
        "your own pairs, and run `clpi check case.toml`:",
        "",
        *goal,
        "",
        "[graph]",
        *(f"{key} = {_as_toml(value)}" for key, value in keys.items()),
        *_keys_to_consider(graph),
        "",
        "[weights]",
        'function = "removal"',
        f"base = {_as_toml(base)}" + (f"  # Or {listed(others, 6)}." if others else ""),
    ]
    opening = [f"Read {describe_network(instance)}.", *survey.columns_read(instance)]
    return [opening, found, list(survey.connected_parts(instance)), case]


def _keys_to_consider(graph: Graph) -> list[str]:
    keys = []
    if not graph.direction_source and share_listed_both_ways(graph) < 0.5:
        keys.append("# directed = false  # If the links are two-way.")
    if graph.is_joined_by_lines:
        keys.append("# split = true  # If the lines run on through their junctions.")
    return keys


def _with_first_usable(graph: Graph, link: int, lengths: list[str]) -> tuple[Instance, Any]:
    """A problem on the link's ends, with the first of these lengths that serves, or else with 1."""
    pair = graph.labels[graph.tails[link]], graph.labels[graph.heads[link]]

    def with_base(base: Any) -> Instance:
        return instance_of(Problem(graph, [pair], 0, weights.Removal(base=base)))

    for column in lengths:
        try:
            return with_base(column), column
        except InputError as error:
            warn(f"{error}; so that column is not taken as the length")
    return with_base(1), 1


def _sample_pair(instance: Instance) -> list[str]:
    """Two nodes with a route: in the greatest part whose nodes reach each other, or on one link."""
    parts = instance.connected_parts()[1]
    nodes = np.flatnonzero(parts == np.bincount(parts).argmax())
    ends = nodes[0], nodes[-1]
    if len(nodes) == 1:
        graph = instance.graph
        is_usable = instance.open_edges() & (graph.tails != graph.heads)
        longest = np.where(is_usable, instance.weights.base, -1).argmax()
        ends = graph.tails[longest], graph.heads[longest]
    return [str(instance.graph.labels[node]) for node in ends]


def _facilities_in(path: Path) -> dict[str, int]:
    limits = Limits()
    with extract.opened(unpack(path, limits), limits) as opened:
        counts = count_values(opened, "amenity")
    return {kind: counts[kind] for kind in _FACILITIES if counts[kind]}


def _facilities_in_words(facilities: dict[str, int]) -> str:
    if not facilities:
        return (
            "Nothing in it has the tag `amenity` for a hospital, a school or the like, so "
            "facilities need a table of their own."
        )
    counts = ", ".join(f"{kind!r} {size:,}" for kind, size in facilities.items())
    return f"Facilities in it, by the tag `amenity`: {counts}."


def _access_to(amenity: str, path: str) -> list[str]:
    places = f"{{ path = {_as_toml(path)}, where = \"amenity == '{amenity}'\" }}"
    return [
        'units = { length = "minutes" }',
        "threshold = 30",
        "share = 0.2  # `clpi solve` finds the fewest closures that take this share that far.",
        '# To count people, and not junctions: from_each = { path = "population.tif" }',
        f'pairs = {{ from_each = "nodes", to_any = {places} }}',
    ]


def _as_toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
