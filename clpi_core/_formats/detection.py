"""Telling a file's format: by its content where that is certain, and else by its name."""

from __future__ import annotations

import re
from pathlib import Path, PurePath
from typing import Literal

from clpi_core._formats.source import text_head
from clpi_core._support.errors import InputError
from clpi_core._support.text import listed

Format = Literal[
    "csv", "tsv", "xlsx", "edgelist", "tntp", "graphml", "gml", "json",
    "gpkg", "sqlite", "shp", "geojson", "parquet", "dimacs", "mtx", "matsim", "sndlib", "osm",
]  # fmt: skip

#: The rasters that are read, by GDAL's names for them. Each holds its own cells. Others, such as a
#: virtual raster, could make GDAL open any file or address.
RASTERS = {
    "GTiff": rb"II[*+]\0|MM\0[*+]",
    "HFA": rb"EHFA_HEADER",
    "AAIGrid": rb"(?i)\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|d[xy])\s+[-+.\d]",
    "netCDF": rb"CDF[\x01\x02\x05]",
    "AIG": rb"GRID1\.2\0",
    "EHdr": None,
}
#: So many of a file's first bytes tell whether it is one of them.
RASTER_HEAD = 256
# Such a grid is bare cells, with its header in another file.
_BARE_GRIDS = (".flt", ".bil")
_HDF5 = b"\x89HDF"
_OTHER_RASTER = "a raster of another kind"

_BY_ENDING = {
    **{f".{name}": name for name in ("csv", "tsv", "xlsx", "tntp", "graphml", "gml", "json")},
    **{f".{name}": name for name in ("gpkg", "shp", "geojson", "parquet", "mtx")},
    ".xml": "graphml",
    ".gr": "dimacs",
    ".co": "dimacs",
    ".dimacs": "dimacs",
    ".paj": "Pajek",
    ".pbf": "osm",
    ".osm": "osm",
    ".o5m": "O5M",
    ".adjlist": "an adjacency list",
    ".metis": "METIS",
    ".ods": "an OpenDocument spreadsheet",
    ".kmz": "KML",
    ".npz": "a numpy archive",
    ".npy": "a numpy archive",
    ".gdb": "a file geodatabase",
    **dict.fromkeys((".tar", ".tgz", ".7z", ".rar", ".zst"), "an archive"),
    **dict.fromkeys((".grib", ".grb", ".grib2", ".jp2", ".ecw", ".sid", ".sdat"), _OTHER_RASTER),
    **dict.fromkeys((".tif", ".tiff", ".nc", ".nc4", ".adf"), "a damaged raster"),
    ".hdr": "a grid's header",
    ".fgb": "FlatGeobuf",
    ".dbf": "a shapefile's attribute table",
    **dict.fromkeys((".pkl", ".pickle", ".gpickle"), "a Python pickle"),
}
_BY_FIRST_BYTES = {
    b"\0\0\x27\x0a": "shp",
    b"PAR1\x15": "parquet",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    _HDF5: "OMX or HDF5",
    **dict.fromkeys((b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd"), "an archive"),
    **dict.fromkeys((b"\x89PNG", b"\xff\xd8\xff", b"%PDF-"), "a picture or a document"),
    b"GRIB\0": _OTHER_RASTER,
    b"version https://git-lfs": "Git LFS's stand-in for a file",
}
_BY_XML_ROOT = {
    "graphml": "graphml",
    "vrtdataset": "vrt",
    "html": "a web page",
    "gexf": "GEXF",
    "kml": "KML",
    "osm": "osm",
    "osmchange": "a list of changes to OpenStreetMap",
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
    "O5M": "convert it to .osm.pbf with osmium cat",
    "Overpass JSON": "ask Overpass for XML, with [out:xml]",
    "a list of changes to OpenStreetMap": "give the extract itself, as .osm.pbf or .osm",
    "an old or encrypted Excel workbook": "save it as .xlsx with no password",
    "an OpenDocument spreadsheet": "save it as .xlsx or .csv",
    "OMX or HDF5": "export the matrix as a CSV table",
    "a shapefile's attribute table": "name the .shp file beside it",
    "an archive within an archive": "unpack the outer one",
    "an archive": "unpack it, or pack it as .zip or .gz",
    _OTHER_RASTER: "save it as a GeoTIFF",
    "a damaged raster": "it does not start as its name says, so save or download it again",
    "a grid's header": "name the .flt or .bil file beside it",
    "a picture or a document": "ask for the data behind it; a map of depths is a GeoTIFF",
    "a web page": "if it came in place of a download, download the file again",
    "Git LFS's stand-in for a file": "fetch the file itself with git lfs pull",
    "a file geodatabase": _AS_GEOPACKAGE,
    "XML of an unknown kind": _AS_TABLES,
    **dict.fromkeys(
        ("METIS", "LEMON", "GDF", "UCINET DL", "Visum", "Emme", "SteinLib"), _AS_TABLES
    ),
    **dict.fromkeys(("KML", "TopoJSON", "FlatGeobuf", "Geography Markup Language"), _AS_GEOPACKAGE),
}


def unpacked_name(path: PurePath) -> str:
    return re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$", "", path.name)


def suffix_of(path: PurePath) -> str:
    return PurePath(unpacked_name(path)).suffix.lower()


def raster_format(path: Path, head: bytes) -> str | None:
    """Which of `RASTERS` a file is, given its first bytes; None if it is none of them."""
    if suffix_of(path) == ".hdr":  # It starts as an ASCII grid does.
        return None
    for driver, mark in RASTERS.items():
        if mark and re.match(mark, head):
            return driver
    if head.startswith(_HDF5) and suffix_of(path) in (".nc", ".nc4"):
        return "netCDF"
    if head and path.suffix.lower() in _BARE_GRIDS:
        return "EHdr"
    return None


def format_of(path: Path, content: bytes) -> str:
    """The file's format, one of `Format` or `RASTERS`. A file of no known kind is an edge list."""
    raster = raster_format(path.with_name(unpacked_name(path)), content[:RASTER_HEAD])
    if raster:
        return raster
    by_ending = _BY_ENDING.get(suffix_of(path), "edgelist")
    found = _binary_format(content, by_ending) or _text_format(text_head(content))
    if found is None and by_ending == "dimacs":
        found = "edgelist"  # Such a file with no problem line is not DIMACS.
    found = found or by_ending
    if found == "vrt":
        raise _virtual_raster_error(path, content)
    if found in _NOT_READ:
        raise InputError(f"{path}: this is {found}, which clpi does not read; {_NOT_READ[found]}")
    return found


def _virtual_raster_error(path: Path, content: bytes) -> InputError:
    tiles = list(dict.fromkeys(re.findall(r"<SourceFilename[^>]*>([^<]+)<", text_head(content))))
    named = f" (it names {listed(tiles, 6)})" if tiles else ""
    return InputError(
        f"{path}: this is a virtual raster, which could open any file or address{named}; give "
        "`path` the list of tiles, or save it as a GeoTIFF"
    )


def _binary_format(content: bytes, by_ending: str) -> str | None:
    if content.startswith(b"PK\x03\x04") and by_ending not in _NOT_READ:
        is_workbook = by_ending == "xlsx" or b"xl/workbook" in content
        return "xlsx" if is_workbook else "an archive within an archive"
    if content[257:263] in (b"ustar\0", b"ustar "):
        return "an archive"
    if content.startswith(b"SQLite format 3\0"):
        return "gpkg" if content[68:70] == b"GP" or by_ending == "gpkg" else "sqlite"
    if b"OSMHeader" in content[:20]:
        return "osm"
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
    if re.search(r'"type"\s*:\s*"(Multi)?(Polygon|Point|LineString)"', head):
        is_graph = re.search(r'"(nodes|links|edges)"\s*:', head)
        return "json" if is_graph else "geojson"
    if re.search(r'"elements"\s*:\s*\{\s*"(nodes|edges)"', head):
        return "Cytoscape JSON"
    if re.search(r'"elements"\s*:\s*\[\s*\{\s*"type"\s*:\s*"(node|way|relation)"', head):
        return "Overpass JSON"
    return "json"


def _xml_format(head: str) -> str | None:
    prologue = r"\s*+(?:(?:<\?.*?\?>|<!--.*?-->|<![^>]*+>)\s*+)*+"
    root = re.match(prologue + r"<(?:\w+:)?(\w+)[\s/>]", head, re.DOTALL)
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
