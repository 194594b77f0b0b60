"""SNDlib's networks and demands, in its native format or in XML. Links are two-way."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import attrs
import numpy as np

from clpi_core._formats.graph_files.records import graph_of
from clpi_core._formats.graph_files.xml_tree import root_of
from clpi_core._formats.source import Limits, decode, text_head
from clpi_core._graph.direction import with_links
from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import LENGTH_COLUMN
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import Columns, with_column
from clpi_core._tables.payloads import PayloadColumns

_ENDS = ("id", "source", "target")
# Each section's fields in the native format, and where the XML holds those after the id.
_NODE = {"x": "coordinates/x", "y": "coordinates/y"}
_LINK = {
    "capacity": "preInstalledModule/capacity",
    "capacity_cost": "preInstalledModule/cost",
    "routing_cost": "routingCost",
    "setup_cost": "setupCost",
}
_DEMAND = {"routing_unit": "routingUnit", "demand": "demandValue"}
_FIELDS = {"NODES": ("id", *_NODE), "LINKS": (*_ENDS, *_LINK), "DEMANDS": (*_ENDS, *_DEMAND)}
_SECTION = re.compile(r"([A-Z_]+)\s*\((\s*\))?")


class _Content(NamedTuple):
    sections: dict[str, list[dict[str, Any]]]
    in_degrees: bool | None


def read_sndlib(content: bytes, path: Path, limits: Limits) -> Graph:
    sections, in_degrees = _parse(content, path, limits)
    graph = graph_of(sections["NODES"], sections["LINKS"], path)
    graph = with_links(graph, np.ones(len(graph.tails), bool), "the file")
    points = geometry.coordinates(graph)
    if points is None:
        return graph
    is_guess = in_degrees is None
    if is_guess:
        in_degrees = crs.could_be_degrees(points)
    lengths = crs.distances(points[graph.tails], points[graph.heads], in_degrees).tolist()

    def lengths_with_warning() -> list[float]:
        if is_guess and in_degrees:
            warn(f"{path}: the coordinates are taken as degrees, so lengths are in metres")
        return lengths

    columns = with_column(graph.edge_columns, LENGTH_COLUMN, lengths_with_warning, len(lengths))
    system = crs.DEGREES if in_degrees and not is_guess else None
    return attrs.evolve(graph, edge_columns=columns, crs=system)


def read_demands(content: bytes, path: Path, limits: Limits) -> Columns:
    demands = _parse(content, path, limits).sections["DEMANDS"]
    if not demands:
        raise InputError(f"{path}: the file has no demands")
    return PayloadColumns(demands, str(path), is_file=True)


def _parse(content: bytes, path: Path, limits: Limits) -> _Content:
    if text_head(content).lstrip().startswith("<"):
        return _parse_xml(root_of(content, path, limits))
    return _Content(_parse_native(decode(content, path), path), None)


def _parse_native(text: str, path: Path) -> dict[str, list[dict[str, Any]]]:
    sections: dict[str, list[dict[str, Any]]] = {name: [] for name in _FIELDS}
    section = ""
    depth = 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        cells = line.replace("(", " ").replace(")", " ").split()
        if depth == 0 and (opening := _SECTION.fullmatch(line)):
            section = opening[1]
        elif depth == 0:
            raise InputError(f"{path}, line {number}: expected a section such as 'LINKS ('")
        elif section in _FIELDS and depth == 1 and cells:
            fields = _FIELDS[section]
            if len(cells) < len(fields) and (section, len(cells)) != ("NODES", 1):
                raise InputError(f"{path}, line {number}: expected {', '.join(fields)}")
            sections[section].append(dict(zip(fields, cells, strict=False)))
        depth += line.count("(") - line.count(")")
    if depth:
        raise InputError(f"{path}: the section {section} is not closed; is the file cut short?")
    return sections


def _parse_xml(root: Element) -> _Content:
    def records(tag: str, places: dict[str, str], default: str | None) -> list[dict[str, Any]]:
        found = []
        for item in root.iterfind(tag):
            record = {"id": item.get("id")}
            for name, place in places.items():
                record[name] = item.findtext(place, default)
            found.append(record)
        return found

    ends = {"source": "source", "target": "target"}
    sections = {
        "NODES": records("networkStructure/nodes/node", _NODE, None),
        "LINKS": records("networkStructure/links/link", ends | _LINK, "0"),
        "DEMANDS": records("demands/demand", ends | _DEMAND, None),
    }
    nodes = root.find("networkStructure/nodes")
    kind = None if nodes is None else nodes.get("coordinatesType")
    return _Content(sections, None if kind is None else kind == "geographical")
