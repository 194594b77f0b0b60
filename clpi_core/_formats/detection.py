"""Telling a file's format: by its content where that is certain, and else by its name."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import Path
from typing import Literal

from clpi_core._formats.source import text_head
from clpi_core._support.errors import InputError

Format = Literal[
    "csv", "tsv", "xlsx", "edgelist", "tntp", "graphml", "gml", "json",
    "gpkg", "sqlite", "shp", "geojson", "parquet", "dimacs", "mtx", "matsim", "sndlib",
]  # fmt: skip

_BY_ENDING = {
    **{f".{name}": name for name in ("csv", "tsv", "xlsx", "tntp", "graphml", "gml", "json")},
    **{f".{name}": name for name in ("gpkg", "shp", "geojson", "parquet", "mtx")},
    ".xml": "graphml",
    ".gr": "dimacs",
    ".co": "dimacs",
    ".dimacs": "dimacs",
    ".paj": "Pajek",
    ".pbf": "raw OpenStreetMap",
    ".adjlist": "an adjacency list",
    ".metis": "METIS",
    ".ods": "an OpenDocument spreadsheet",
    ".kmz": "KML",
    ".npz": "a numpy archive",
    ".npy": "a numpy archive",
    ".gdb": "a file geodatabase",
    **dict.fromkeys((".tar", ".tgz", ".7z", ".rar", ".bz2", ".xz", ".zst"), "an archive"),
    ".fgb": "FlatGeobuf",
    ".dbf": "a shapefile's attribute table",
    **dict.fromkeys((".pkl", ".pickle", ".gpickle"), "a Python pickle"),
}
_BY_FIRST_BYTES = {
    b"\0\0\x27\x0a": "shp",
    b"PAR1\x15": "parquet",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"\x89HDF": "OMX or HDF5",
}
_BY_XML_ROOT = {
    "graphml": "graphml",
    "gexf": "GEXF",
    "kml": "KML",
    "osm": "raw OpenStreetMap",
    "net": "SUMO",
    "edges": "SUMO",
    "opendrive": "OpenDRIVE",
    "featurecollection": "Geography Markup Language",
}
_COMMENTS = r"\s*+(?:[%#].*+\s*+)*+"
_BY_FIRST_LINES = {
    r"\s*%+MatrixMarket": "mtx",
    r"\s*\?SNDlib": "sndlib",
    r"\s*+(?:c\b.*+\s*+)*+p +(?:sp|edge|col|max|min|aux sp co) +\d+": "dimacs",
    r"\s*<(?:NUMBER OF|FIRST THRU|TOTAL OD|END OF META)": "tntp",
    _COMMENTS + r"(?:(?:Creator|Version) .*+\s*+)*+graph\s*\[": "gml",
    _COMMENTS + r"\*(?:network|vertices|arcs|edges)\b": "Pajek",
    _COMMENTS
    + r"(?://.*+\s*+)*+(?:strict\s+)?(?:di)?graph\b[^{\n]*+\s*\{\s*+(?!['}])": "Graphviz DOT",
    _COMMENTS + r"@(?:nodes|arcs|edges)\s*\n": "LEMON",
    r"\s*nodedef>": "GDF",
    r"\s*dl[\s,]+n\s*=": "UCINET DL",
    r"\s*\$VISION": "Visum",
    r"\s*+(?:c\b.*+\s*+)*+t +(?:nodes|links)\b": "Emme",
    r"\s*33D32945": "SteinLib",
}

_WITH_NETWORKX = "read it with {}, and give the graph to Problem or save it as GraphML"
_AS_TABLES = "export its links as a CSV table with the columns source and target"
_AS_GEOPACKAGE = "save it as a GeoPackage in a GIS, or with ogr2ogr"
#: The formats that are known but not read, and the way to convert each.
_NOT_READ = {
    "Pajek": _WITH_NETWORKX.format("networkx.read_pajek"),
    "GEXF": _WITH_NETWORKX.format("networkx.read_gexf"),
    "Graphviz DOT": _WITH_NETWORKX.format("networkx.nx_pydot.read_dot"),
    "an adjacency list": _WITH_NETWORKX.format("networkx.read_adjlist"),
    "Cytoscape JSON": _WITH_NETWORKX.format("networkx.cytoscape_graph"),
    "a Python pickle": "load it in Python, and give the graph to Problem",
    "a numpy archive": "load it in Python, and give Problem a scipy sparse matrix",
    "SUMO": "convert it to a MATSim network with netconvert --matsim-output",
    "OpenDRIVE": "convert it to a MATSim network with netconvert --matsim-output",
    "raw OpenStreetMap": "convert it with OSMnx (graph_from_xml, then save_graphml) or osm2gmns",
    "an old or encrypted Excel workbook": "save it as .xlsx with no password",
    "an OpenDocument spreadsheet": "save it as .xlsx or .csv",
    "OMX or HDF5": "export the matrix as a CSV table",
    "a shapefile's attribute table": "name the .shp file beside it",
    "an archive": "unpack it, or pack it as .zip or .gz",
    "a file geodatabase": _AS_GEOPACKAGE,
    "XML of an unknown kind": _AS_TABLES,
    **dict.fromkeys(
        ("METIS", "LEMON", "GDF", "UCINET DL", "Visum", "Emme", "SteinLib"), _AS_TABLES
    ),
    **dict.fromkeys(("KML", "TopoJSON", "FlatGeobuf", "Geography Markup Language"), _AS_GEOPACKAGE),
}


def suffix_of(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def format_of(path: Path, content: bytes) -> str:
    """The file's format, which is one of `Format`. A file of no known kind is an edge list."""
    by_ending = _BY_ENDING.get(suffix_of(path), "edgelist")
    found = _binary_format(content, by_ending) or _text_format(text_head(content))
    if found is None and by_ending == "dimacs":
        found = "edgelist"  # Such a file with no problem line is not DIMACS.
    found = found or by_ending
    if found in _NOT_READ:
        raise InputError(f"{path}: this is {found}, which clpi does not read; {_NOT_READ[found]}")
    return found


def _binary_format(content: bytes, by_ending: str) -> str | None:
    if content.startswith(b"PK\x03\x04") and by_ending not in _NOT_READ:
        try:
            names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        except Exception:  # The workbook's reader says what is wrong with it.
            names = []
        return "shp" if any(name.lower().endswith(".shp") for name in names) else "xlsx"
    if content.startswith(b"SQLite format 3\0"):
        return "gpkg" if content[68:70] == b"GP" or by_ending == "gpkg" else "sqlite"
    if b"OSMHeader" in content[:20]:
        return "raw OpenStreetMap"
    for mark, kind in _BY_FIRST_BYTES.items():
        if content.startswith(mark):
            return kind
    return None


def _text_format(head: str) -> str | None:
    for pattern, kind in _BY_FIRST_LINES.items():
        if re.match(pattern, head, re.IGNORECASE):
            return kind
    if re.match(r'\s*\{\s*"', head):
        return _json_format(head)
    return _xml_format(head) if head.lstrip().startswith("<") else None


def _json_format(head: str) -> str:
    if re.search(r'"type"\s*:\s*"Topology"', head) and '"arcs"' in head:
        return "TopoJSON"
    if re.search(r'"type"\s*:\s*"Feature(Collection)?"|"features"\s*:\s*\[\s*\{', head):
        return "json" if re.search(r'"(nodes|links|edges)"\s*:\s*\[\s*\{', head) else "geojson"
    if re.search(r'"elements"\s*:\s*\{\s*"(nodes|edges)"', head):
        return "Cytoscape JSON"
    return "json"


def _xml_format(head: str) -> str | None:
    prologue = r"\s*+(?:(?:<\?.*?\?>|<!--.*?-->|<![^>]*+>)\s*+)*+"
    root = re.match(prologue + r"<(?:\w+:)?(\w+)[\s>]", head, re.DOTALL)
    if root is None:
        return None
    name = root[1].lower()
    if name == "network":
        return "sndlib" if "networkStructure" in head or "sndlib.zib" in head else "matsim"
    if name in _BY_XML_ROOT:
        return _BY_XML_ROOT[name]
    if head.lstrip().startswith(("<?xml", "<!")):
        return "XML of an unknown kind"
    return None
