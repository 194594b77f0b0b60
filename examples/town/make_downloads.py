"""Writes the made-up town as a planner would download it: an extract, its people and three floods.

python examples/town/make_downloads.py FOLDER
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import osmium
import rasterio
import rasterio.features
from osmium.osm.mutable import Node, Way

HERE = Path(__file__).parent
# The rasters' rows and columns, and where their cells lie, in degrees.
SHAPE = (96, 110)
GRID = rasterio.Affine(0.0007, 0, -30.006, 0, -0.0005, 45.043)
FLOODS = {5: "flood-5.geojson", 25: "flood.geojson", 100: "flood-100.geojson"}
# A district's people live within so many cells of its junction.
DISTRICT_RADIUS = 5


def rows_of(name):
    with (HERE / name).open() as file:
        return list(csv.DictReader(file))


def write_extract(path, places):
    with osmium.SimpleWriter(str(path)) as writer:
        for node, place in sorted(places.items()):
            writer.add_node(Node(id=node, location=place))
        for node, clinic in enumerate(rows_of("clinics.csv"), 1000):
            east, north = places[int(clinic["node"])]
            tags = {"amenity": "clinic", "name": clinic["name"]}
            writer.add_node(Node(id=node, location=(east + 0.0003, north - 0.0002), tags=tags))
        for road in rows_of("roads.csv"):
            tags = {"name": road["street"], "highway": "residential"}
            if road["kind"] == "main":
                tags |= {"highway": "secondary", "maxspeed": road["kmh"]}
            if road["street"].endswith("Bridge"):
                tags["bridge"] = "yes"
            ends = [int(road["source"]), int(road["target"])]
            writer.add_way(Way(id=int(road["link_id"]), nodes=ends, tags=tags))


def write_raster(path, values):
    height, width = SHAPE
    with rasterio.open(path, "w", "GTiff", width, height, 1, "EPSG:4326", GRID, "float32") as file:
        file.write(values, 1)


def people(places):
    rows, columns = np.indices(SHAPE) + 0.5
    total = np.zeros(SHAPE)
    for district in rows_of("districts.csv"):
        column, row = ~GRID * places[int(district["node"])]
        nearness = np.maximum(DISTRICT_RADIUS - np.hypot(rows - row, columns - column), 0)
        total += int(district["people"]) * nearness / nearness.sum()
    return total


def depths(name):
    """The deeper areas come last in the file, and so are drawn over the others."""
    features = json.loads((HERE / name).read_text())["features"]
    areas = [(feature["geometry"], feature["properties"]["depth"]) for feature in features]
    return rasterio.features.rasterize(areas, SHAPE, transform=GRID, dtype="float32")


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        raise SystemExit("name a folder that does not exist yet")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    junctions = {
        int(row["node"]): (float(row["lon"]), float(row["lat"])) for row in rows_of("junctions.csv")
    }
    write_extract(folder / "town.osm.pbf", junctions)
    write_raster(folder / "population.tif", people(junctions))
    for years, source in FLOODS.items():
        write_raster(folder / f"flood-{years}.tif", depths(source))
