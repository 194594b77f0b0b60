"""The text formats of the DIMACS challenges: shortest paths, flows and plain edges."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from clpi_core._formats.tabular.table import Row, Table, columns_of
from clpi_core._graph.direction import is_listed_both_ways, with_links
from clpi_core._graph.edge_table import graph_of_table
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns, ListColumns

# For each kind of problem, the letter that starts a link's line, and the link's further columns.
_LINKS = {
    "sp": ("a", ["weight"]),
    "max": ("a", ["capacity"]),
    "min": ("a", ["lower", "capacity", "cost"]),
    "edge": ("e", ["weight"]),
    "col": ("e", ["weight"]),
}
_PROBLEM = re.compile(r"^[ \t]*p +(\w+) +(\d{1,18}) +(\d{1,18})[ \t]*$", re.MULTILINE)
_MILLIONTHS = 1e6


def _rows(text: str, letter: str, path: Path) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if cells and cells[0] == letter:
            yield number, cells[1:]
        elif cells and cells[0][0] != "c" and cells[0] not in ("p", "n"):
            raise InputError(f"{path}, line {number}: expected a line that starts with {letter!r}")


def read_dimacs(text: str, path: Path) -> Graph:
    problem = _PROBLEM.search(text)
    if problem is None or problem[1] not in _LINKS:
        raise InputError(f"{path}: DIMACS needs a line such as 'p sp NODES ARCS' before its links")
    letter, further = _LINKS[problem[1]]
    _, first_row = next(_rows(text, letter, path), (0, []))
    names = ["source", "target"]
    if letter == "a" or len(first_row) > 2:
        names += further
    columns, lines = columns_of(names, _rows(text, letter, path), str(path))
    table = Table(columns, str(path), lines, ".")
    graph = graph_of_table(table)
    node_count = int(problem[2])
    declared = int(problem[3])
    # Some files of undirected graphs count each edge twice, and some list it twice.
    is_doubled = letter == "e" and declared in (2 * len(table), len(table) / 2)
    if declared != len(table) and not is_doubled:
        raise InputError(
            f"{path}: the 'p' line counts {declared} links, but there are {len(table)}; is the "
            "file cut short?"
        )
    for node, label in enumerate(map(str, graph.labels)):
        if not (label.isascii() and label.isdigit() and len(label) < 19) or int(label) > node_count:
            row = int(np.argmax((graph.tails == node) | (graph.heads == node)))
            raise InputError(f"{table.place(row)}: {label!r} is none of the {node_count} nodes")
    everything = np.ones(len(table), bool)
    if letter == "a" or is_listed_both_ways(graph, everything):
        return attrs.evolve(graph, direction_source="the file")
    return with_links(graph, everything, "the file")


def read_coordinates(text: str, path: Path) -> Columns:
    """The nodes' coordinates in a `.co` file. The challenge's are in millionths of a degree."""
    columns, lines = columns_of(["node", "x", "y"], _rows(text, "v", path), str(path))
    table = Table(columns, str(path), lines, ".")
    x, y = table.numbers("x"), table.numbers("y")
    sizes = np.abs([x, y]).max(axis=1) / _MILLIONTHS
    if (sizes > 1).all() and (sizes <= (180, 90)).all():
        x, y = x / _MILLIONTHS, y / _MILLIONTHS
    named = [("node", table.cells("node")), ("x", x.tolist()), ("y", y.tolist())]
    return ListColumns(named, str(path), lines)
