"""MATSim's network file, in which every link is one-way."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import attrs

from clpi_core._formats.graph_files.records import graph_of, record_of
from clpi_core._formats.graph_files.xml_tree import elements_of
from clpi_core._formats.source import Limits
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError


def _record(element: Element) -> dict[str, Any]:
    further = element.findall("attributes/attribute")
    return record_of((item.get("name", ""), item.text) for item in further) | element.attrib


def read_matsim(content: bytes, path: Path, limits: Limits) -> Graph:
    nodes = []
    links = []
    for element in elements_of(content, path, limits):
        if element.tag == "node":
            nodes.append(_record(element))
            element.clear()
        elif element.tag == "link":
            ends = {"source": element.get("from"), "target": element.get("to")}
            link = {"modes": "car"} | _record(element) | ends  # The default of MATSim's DTD.
            link.pop("oneway", None)  # MATSim writes it on every link, and never reads it.
            links.append(link)
            element.clear()
    if element.tag != "network" or not nodes:
        raise InputError(f"{path}: expected a MATSim <network> with <nodes> and <links>")
    crs = _record(element).get("coordinateReferenceSystem")
    return attrs.evolve(graph_of(nodes, links, path), direction_source="the file", crs=crs)
