"""What pyogrio, SQLite and zipfile do, where a reader could assume otherwise."""

import contextlib
import sqlite3
import zipfile

import numpy as np
import pandas as pd
import pytest

from clpi_core import InputError, Problem, assess, read_case, read_graph, weights

raw = pytest.importorskip("pyogrio.raw")
shapely = pytest.importorskip("shapely")

LINES = ["LINESTRING (7.01 50.05, 7.02 50.05)", "LINESTRING (7.02 50.05, 7.03 50.05)"]
POINTS = ["POINT (7.01 50.05)", "POINT (7.02 50.05)", "POINT (7.03 50.05)"]
LINKS = {"source": [1, 2], "target": [2, 3], "km": [1.0, 1.0]}


def layer(name, shapes, fields, crs="EPSG:4326", key="fid", **more):
    shapes = shapely.from_wkt(shapes)
    columns = [np.array(c, object if isinstance(c[0], str) else None) for c in fields.values()]
    kind = {"geometry_type": shapes[0].geom_type, "crs": crs, "layer_options": {"FID": key}}
    raw.write(name, shapely.to_wkb(shapes), columns, list(fields), **kind, **more)
    return name


def problem(write, graph, pairs='[["1", "3"]]', base="km"):
    text = f'threshold = 1e4\npairs = {pairs}\n[graph]\n{graph}\n[weights]\nbase = "{base}"'
    return read_case(write("case.toml", text)).problem


def test_the_key_of_a_geopackage_is_a_column(write):
    layer("r.gpkg", LINES, LINKS | {"OBJECTID": [4711, 4712]}, key="OBJECTID")
    closed = assess(problem(write, 'path = "r.gpkg"'), close="OBJECTID == 4712").allocation
    assert [(row["edge"], row["objectid"]) for row in closed] == [(1, "4712")]


def test_nodes_may_be_known_by_their_key_alone(write):
    layer("n.gpkg", POINTS, {"node_id": [1, 2, 3], "beds": [0, 0, 5]}, key="node_id")
    graph = read_graph(layer("r.gpkg", LINES, LINKS), nodes="n.gpkg")
    assert graph.node_columns.cells("beds") == [0, 0, 5]


def test_a_key_that_only_numbers_the_rows_gives_way(write):
    fields = {"node_id": [3, 2, 1], "beds": [5, 0, 0], "name": ["East", "Middle", "West"]}
    layer("n.gpkg", POINTS[::-1], fields, key="id")
    graph = read_graph(layer("r.gpkg", LINES, LINKS), nodes="n.gpkg")
    assert graph.node_columns.cells("beds") == [0, 0, 5]
    sets = '{ from_each = { path = "n.gpkg" }, to_any = ["3"] }'
    members = [row["member"] for row in assess(problem(write, 'path = "r.gpkg"', sets)).pairs]
    assert members[-2:] == ["Middle", "West"]


def test_a_large_id_beside_a_null_keeps_its_digits(write):
    nulls = [None, None, None, np.array([True, False])]
    layer("r.gpkg", LINES, LINKS | {"link_id": [0, 2**53 + 1]}, field_mask=nulls)
    assert read_graph("r.gpkg").edge_columns.cells("link_id") == [None, 2**53 + 1]


@pytest.mark.parametrize("kind", ["float32", "Float32", "float16", "float32[pyarrow]"])
def test_single_precision_in_a_data_frame_is_what_it_shows(kind):
    links = pd.DataFrame(LINKS | {"depth": pd.array([0.3, 0.31], kind)})
    flooded = Problem(links, [(1, 3)], 9, weights.Removal(base="km"))
    assert [row["edge"] for row in assess(flooded, close="depth > 0.3").allocation] == [1]


def test_lengths_and_places_in_grads(write):
    """0.01 grad is 1,000 m along a meridian. A latitude goes up to 100."""
    lines = ["LINESTRING (0.5 95.25, 0.5 95.26)", "LINESTRING (0.5 95.26, 0.5 95.28)"]
    layer("r.gpkg", lines, LINKS, "EPSG:4807")
    polar = problem(write, 'path = "r.gpkg"', '[["@0.5,95.251", "3"]]', "geometry_length")
    assert assess(polar).pairs[0]["distance_before"] == pytest.approx(3000, rel=0.005)


def test_names_in_an_archive_may_start_with_a_dot(write):
    with zipfile.ZipFile("net.zip", "w") as archive:
        archive.writestr("./", "")
        archive.writestr("./links.csv", "source,target,km\na,b,1\n")
    assert read_graph("net.zip").labels == ["a", "b"]


def test_a_layer_of_a_zipped_geopackage(write):
    for name, length in (("roads", 1.0), ("rails", 2.0)):
        layer("net.gpkg", LINES, LINKS | {"km": [length, length]}, layer=name)
    with zipfile.ZipFile("net.zip", "w") as archive:
        archive.write("net.gpkg")
    assert read_graph("net.zip", layer="rails").edge_columns.cells("km") == [2, 2]
    with pytest.raises(InputError, match="no layer 'canals'"):
        read_graph("net.zip", layer="canals")


@pytest.mark.parametrize("between", [" /* x */ ", " -- x\n", "\t"])
def test_a_linked_table_is_refused_however_it_is_spelt(write, between):
    layer("r.sqlite", LINES, LINKS, driver="SQLite")
    definition = f"CREATE VIRTUAL TABLE far USING{between}VirtualText('other.csv', 'UTF-8')"
    with contextlib.closing(sqlite3.connect("r.sqlite")) as database, database:
        database.execute("pragma writable_schema = on")
        entry = "insert into sqlite_master values ('table', 'far', 'far', 0, ?)"
        database.execute(entry, [definition])
    with pytest.raises(InputError, match="'far' is a link to another file"):
        read_graph("r.sqlite")
