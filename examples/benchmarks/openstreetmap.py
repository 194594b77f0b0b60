"""Reading a generated OpenStreetMap extract, against OSMnx if that is installed.

python examples/benchmarks/openstreetmap.py [--links 1000000] [--seed 0] [--keep FOLDER]
"""

import argparse
import importlib.util
import itertools
import math
import random
import tempfile
import time
from pathlib import Path

import measure
import numpy as np

from clpi_core import Problem, assess, read_graph, weights

# The nodes between two junctions, and the degrees between them.
BENDS = 2
BLOCK = 0.002
# Real ids are large and far apart, which costs an index more than a plain count would.
FIRST_ID = 5_000_000_000
ID_STEP = 997
CLASSES = ["residential"] * 6 + ["service", "unclassified", "tertiary", "secondary", "primary"]


def side_for(links):
    """The junctions along one side of a grid with at least so many links."""
    return math.ceil(math.sqrt(links / 2) + 0.5)


def write_extract(folder, links, seed):
    """A bent street grid, in ways of one to five links. Returns the XML file and the PBF file."""
    import osmium

    rng = random.Random(seed)
    side = side_for(links)
    places = [(BLOCK * east, BLOCK * north) for north in range(side) for east in range(side)]
    streets = [range(side * north, side * (north + 1)) for north in range(side)]
    streets += [range(east, side * side, side) for east in range(side)]
    ways = []
    for street in streets:
        start = 0
        while start < side - 1:
            junctions = street[start : start + rng.randint(2, 6)]
            ways.append(_with_bends(junctions, places, rng))
            start += len(junctions) - 1
    text, binary = folder / "grid.osm", folder / "grid.osm.pbf"
    with text.open("w") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
        for node, (east, north) in enumerate(places):
            file.write(f'<node id="{_id(node)}" lat="{10 + north:.7f}" lon="{20 + east:.7f}"/>\n')
        for way, nodes in enumerate(ways, 1):
            parts = [f'<nd ref="{_id(node)}"/>' for node in nodes]
            parts += [f'<tag k="{key}" v="{value}"/>' for key, value in _tags(way, rng).items()]
            file.write(f'<way id="{way}">{"".join(parts)}</way>\n')
        file.write("</osm>\n")
    with osmium.SimpleWriter(str(binary), overwrite=True) as writer:
        osmium.apply(str(text), writer)
    return text, binary


def _id(node):
    return FIRST_ID + ID_STEP * node


def _with_bends(junctions, places, rng):
    nodes = [junctions[0]]
    for first, last in itertools.pairwise(junctions):
        for bend in range(1, BENDS + 1):
            along = bend / (BENDS + 1)
            ends = zip(places[first], places[last], strict=True)
            places.append([a + along * (b - a) + rng.gauss(0, BLOCK / 20) for a, b in ends])
            nodes.append(len(places) - 1)
        nodes.append(last)
    return nodes


def _tags(way, rng):
    tags = {"highway": rng.choice(CLASSES), "surface": rng.choice(["asphalt", "unpaved"])}
    if rng.random() < 0.5:
        tags["name"] = f"Street {way}"
    if rng.random() < 0.3:
        tags["maxspeed"] = rng.choice(["30", "50", "70"])
    if rng.random() < 0.1:
        tags["oneway"] = "yes"
    return tags


def by_clpi(path, ends):
    """The seconds and the megabytes to read it and state a problem, and one route's metres."""
    began = time.perf_counter()
    problem = Problem(read_graph(path), [ends], 1e9, weights.Removal(base="metres"))
    seconds = time.perf_counter() - began
    megabytes = measure.peak_megabytes()
    return seconds, megabytes, assess(problem, close=()).pairs[0]["distance_before"]


def with_people(path, side, facility):
    """The seconds to place a million cells of people on it once it is read, and the megabytes."""
    import rasterio

    width = BLOCK * (side - 1)
    grid = rasterio.Affine(width / 1000, 0, 20, 0, -width / 1000, 10 + width)
    raster = path.with_name("people.tif")
    with rasterio.open(raster, "w", "GTiff", 1000, 1000, 1, "EPSG:4326", grid, "uint8") as file:
        file.write(np.ones((1000, 1000), "uint8"), 1)
    graph = read_graph(path)
    began = time.perf_counter()
    pairs = {"from_each": {"path": raster}, "to_any": [facility]}
    problem = Problem(graph, pairs, 30, weights.Removal(base="minutes"))
    seconds = time.perf_counter() - began
    if "a demand of 1,000,000" not in str(problem):
        raise SystemExit(f"people were lost or counted twice: {problem}")
    return seconds, measure.peak_megabytes()


def by_osmnx(path, ends, simplify):
    """Without `simplify` it makes no links of the steps, and so has done less than clpi."""
    import networkx
    import osmnx

    began = time.perf_counter()
    graph = osmnx.graph_from_xml(path, simplify=simplify, retain_all=True)
    seconds = time.perf_counter() - began
    megabytes = measure.peak_megabytes()
    return seconds, megabytes, networkx.shortest_path_length(graph, *map(int, ends), "length")


def compare(folder, links, seed):
    text, binary = measure.apart(write_extract, folder, links, seed)
    side = side_for(links)
    ends = str(_id(side + 1)), str(_id(side * side - side - 2))
    runs = {"clpi, .osm.pbf": (by_clpi, binary, ends), "clpi, .osm": (by_clpi, text, ends)}
    if importlib.util.find_spec("osmnx"):
        runs["OSMnx, .osm"] = (by_osmnx, text, ends, True)
        runs["OSMnx, .osm, not simplified"] = (by_osmnx, text, ends, False)
    print(f"{2 * side * (side - 1):,} links\n\n| reader | seconds | MB |\n| --- | ---: | ---: |")
    routes = []
    for name, run in runs.items():
        seconds, megabytes, metres = measure.apart(*run)
        print(f"| {name} | {seconds:.3g} | {megabytes:,.0f} |", flush=True)
        routes.append(metres)
    # OSMnx measures on a sphere, which is up to 0.6% off.
    if not math.isclose(min(routes), max(routes), rel_tol=0.006):
        raise SystemExit(f"the readers disagree on the length of a route: {routes}")
    seconds, megabytes = measure.apart(with_people, binary, side, ends[0])
    print(f"\nA million cells of people take {seconds:.3g} s more, and {megabytes:,.0f} MB in all.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--links", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen = given.keep or Path(scratch)
        chosen.mkdir(parents=True, exist_ok=True)
        compare(chosen, given.links, given.seed)
