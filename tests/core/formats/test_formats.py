"""The formats of other tools. Each sample is one triangle: a to c is 2 + 3 by b, or 11 direct."""

import gzip
import json
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import answer, case_of, damaged, warnings_of

from clpi_core import InputError, Problem, read_case, read_graph, solve, weights
from clpi_core._graph.geo.geometry import coordinates

A, B, C = (7.0, 50.0), (7.01, 50.01), (7.02, 50.0)
LINES = [[A, B], [C, (7.02, 50.01), B], [A, C]]
PLACES = [["@7.0001,50", "@7.02,50.0001"]]

TEXTS = {
    "a.gr": ("c roads\np sp 3 3\na 1 2 2\na 2 3 3\na 1 3 11\n", "weight"),
    "a.col": ("p edge 3 3\ne 1 2 2\ne 3 2 3\ne 3 1 11\n", "weight"),
    "a.mtx": ("%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 3\n2 1 2\n3 2 3\n3 1 11\n", "weight"),
    "b.txt": ("%%MatrixMarket matrix coordinate integer general\n3 3 4\n1 2 2\n2 3 3\n1 3 11\n3 1 1\n", "weight"),
    "matsim.xml": (
        '<?xml version="1.0"?><!DOCTYPE network SYSTEM "network_v2.dtd"><network><nodes>'
        '<node id="1" x="0" y="0"/><node id="2" x="1" y="1"/><node id="3" x="2" y="0"/></nodes><links>'
        '<link id="0" from="1" to="2" length="4" freespeed="2" oneway="1"/><link id="1" from="2" to="3" length="3" freespeed="1"/>'
        '<link id="2" from="1" to="3" length="11" freespeed="1"/><link id="3" from="3" to="1" length="1" freespeed="1"/></links></network>',
        "length / freespeed",
    ),
    "snd.txt": (
        "?SNDlib native format; type: network; version: 1.0\n# c\nNODES (\n 1 ( 7.0 50.0 )\n 2 ( 7.5 51.0 )\n 3 ( 8.0 50.0 )\n)\n"
        "LINKS (\n L1 ( 1 2 ) 0 0 2 0 ( 40 1 )\n L2 ( 3 2 ) 0 0 3 0 ( )\n L3 ( 3 1 ) 0 0 11 0 ( )\n)\n"
        "DEMANDS (\n D1 ( 1 2 ) 1 5 UNLIMITED\n D2 ( 1 3 ) 1 9 UNLIMITED\n)\nADMISSIBLE_PATHS (\n D1 (\n P ( L1 )\n )\n)\n",
        "routing_cost",
    ),
    "snd.xml": (
        '<network xmlns="http://sndlib.zib.de/network"><networkStructure><nodes><node id="1"/><node id="2"/><node id="3"/></nodes><links>'
        + "".join(f"<link><source>{s}</source><target>{t}</target><routingCost>{c}</routingCost></link>" for s, t, c in ((1, 2, 2), (3, 2, 3), (3, 1, 11)))
        + "</links></networkStructure><demands><demand><source>1</source><target>3</target><demandValue>9</demandValue></demand></demands></network>",
        "routing_cost",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("packed", [False, True])
def test_text_formats(write, name, packed):
    text, base = TEXTS[name]
    path = write(f"{name}.gz", gzip.compress(text.encode())) if packed else write(name, text)
    pairs = {"path": path, "busiest": 1} if name.startswith("snd") else [[1, 3]]
    result, said = warnings_of(answer, write, path, pairs, {"base": base}, threshold=12)
    assert (result.budget, result.pairs[0]["distance_before"], said) == (8, 5, "")


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=60)
@given(data=st.data())
def test_any_damage_gives_a_graph_or_our_own_error(write, name, data):
    try:
        graph = read_graph(write(name, data.draw(damaged(TEXTS[name][0]))))
    except InputError as error:
        assert name in str(error)
    else:
        assert (
            max(graph.tails.max(), graph.heads.max()) < len(set(graph.labels)) == len(graph.labels)
        )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.net", '*Vertices 2\n1 "a"\n2 "b"\n*Arcs\n1 2 1\n', "Pajek.*read_pajek"),
        ("a.txt", "% c\n*Edges :1\n1 2\n", "Pajek"),
        ("a.net.xml", '<?xml version="1.0"?>\n<!-- c -->\n<net version="1.9"><edge/></net>', "SUMO.*netconvert"),
        ("a.osc", '<?xml version="1.0"?><osmChange version="0.6"/>', "changes.*extract itself"),
        ("a.json", '{"version": 0.6, "elements": [{"type": "node"}]}', "Overpass JSON.*XML"),
        ("a.gexf", '<gexf version="1.2"></gexf>', "GEXF"),
        ("a.dot", "digraph G {\na -> b\n}", "DOT"),
        ("a.gml", '<?xml version="1.0"?><ogr:FeatureCollection >', "Geography Markup"),
        ("a.adjlist", "1 2 3\n2 3 1\n", "adjacency list"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1", "save it as .xlsx"),
        ("a.gr", "p sp 3 3\na 1 2 2\n", "cut short"),
        ("a.gr", "p sp 2 1\na 1 9 2\n", "line 2: '9' is none of the 2 nodes"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 99999999999\n1 2 1\n", "cut short"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1,5\n", "line 3"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", "square"),
        ("a.mtx", "%%MatrixMarket matrix array real general\n1 1\n1\n", "coordinate format"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not a GeoPackage"),
        ("a.gpkg", b"SQLite format 3\0 and no more", "not a readable GIS file"),
        ("a.shp", b"\0\0\x27\x0a" + bytes(96), "needs its .dbf"),
        ("a.geojson", '{"type": "FeatureCollection", "features": ' + "[" * 500, "max_nesting"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [{"type": "feature"}]}', "feature 1: its type"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [], "crs": {"type": "link"}}', "EPSG"),
        ("a.parquet", b"PAR1\x15 and no more", "not a readable Parquet"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)  # fmt: skip
def test_what_is_refused(write, name, content, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(name, content))


def streets(with_ids, lines=LINES):
    ids = {"u": [1, 3, 1], "v": [2, 2, 3]} if with_ids else {}
    columns = {**ids, "oneway": [True, False, True], "km": [2.0, 3.0, 11.0]}
    return gpd.GeoDataFrame(
        columns, geometry=[shapely.LineString(line) for line in lines], crs=4326
    )


def save(frame, name):
    if name.endswith(".parquet"):
        frame.to_parquet(name)
    elif name.endswith(".csv"):
        frame.to_csv(name, index=False)
    elif name.endswith(".zip"):
        frame.to_file("part.shp")
        with zipfile.ZipFile(name, "w") as archive:
            for part in Path().glob("part.*"):
                archive.write(part, f"roads/{part}")
    else:
        frame.to_file(name)
    return name


@pytest.mark.parametrize("ending", ["gpkg", "shp", "zip", "geojson", "parquet", "csv"])
@pytest.mark.parametrize("with_ids", [True, False])
def test_lines_in_every_format_with_pairs_as_places(write, ending, with_ids):
    result, said = warnings_of(
        answer, write, save(streets(with_ids), f"a.{ending}"), PLACES, threshold=12
    )
    assert (result.budget, result.pairs[0]["distance_before"], said) == (8, 5, "")


def test_a_line_drawn_against_its_link_does_not_move_its_nodes(write):
    graph = read_graph(save(streets(True, [line[::-1] for line in LINES])[:2], "a.gpkg"))
    assert coordinates(graph).tolist() == [list(A), list(B), list(C)]


def test_degrees_serve_on_a_projected_map_and_lengths_come_from_the_lines(write):
    for name, frame in (("a.gpkg", streets(False).to_crs(25832)), ("b.gpkg", streets(False))):
        result = answer(write, save(frame, name), PLACES, {"base": "geometry_length"}, stretch=1.1)
        assert result.pairs[0]["distance_before"] == pytest.approx(
            1432, rel=4e-3
        )  # 0.02 degrees at 50 N.


def test_a_far_place_and_lines_that_nearly_meet_are_said(write):
    save(streets(False), "a.geojson")
    assert (
        "far from the network"
        in warnings_of(answer, write, "a.geojson", [["@7.1,50.1", "@7,50"]], threshold=1)[1]
    )
    with pytest.raises(InputError, match="longitude first"):
        answer(write, "a.geojson", [["@50,7", "@7,50"]], threshold=1)
    for end in ((7.010001, 50.01), (7.005, 50.005)):
        save(streets(False, [[A, B], [C, end], [A, C]]), "b.geojson")
        assert "not joined there" in warnings_of(read_graph, "b.geojson")[1]
    assert (
        len(
            read_graph(
                save(streets(False, [[A, B], [C, (7.01 + 1e-15, 50.01)], [A, C]]), "c.gpkg")
            ).labels
        )
        == 3
    )


def test_the_layers_of_a_geopackage(write):
    nodes = gpd.GeoDataFrame(
        {"osmid": [1, 2, 3], "kind": ["", "gate", ""]}, geometry=shapely.points([A, B, C]), crs=4326
    )
    nodes.to_file("a.gpkg", layer="nodes"), streets(True).to_file("a.gpkg", layer="roads")
    assert (
        answer(
            write, "a.gpkg", [[1, 3]], graph={"no_through": "kind == 'gate'"}, threshold=12
        ).budget
        == 1
    )
    streets(True).to_file("a.gpkg", layer="rail")
    with pytest.raises(InputError, match="`layer`"):
        read_graph("a.gpkg")
    assert len(read_graph("a.gpkg", layer="rail").tails) == 3


def test_a_line_in_pieces_has_no_two_ends(write):
    feature = {
        "type": "Feature",
        "properties": {},
        "geometry": {"type": "MultiLineString", "coordinates": [[A, B], [C, (8, 50)]]},
    }
    with pytest.raises(InputError, match="feature 1: the geometry is not one unbroken line"):
        read_graph(
            write("a.json", json.dumps({"type": "FeatureCollection", "features": [feature]}))
        )


def test_parquet_for_links_nodes_and_pairs(write):
    pd.DataFrame({"from": [1, 2, 1], "to": [2.0, 3.0, 3.0], "km": [2, 3, 11]}).to_parquet(
        "e.parquet"
    )
    pd.DataFrame({"id": [1, 2, 3], "name": list("abc")}).to_parquet("n.parquet")
    pd.DataFrame({"source": ["a", "a"], "target": ["c", "b"], "threshold": [12, None]}).to_parquet(
        "p.parquet"
    )
    case = case_of(
        write, "e.parquet", "p.parquet", graph={"nodes": "n.parquet", "label": "name"}, threshold=3
    )
    assert read_case(case).problem.threshold == (12, 3)


def test_the_size_limit_holds_in_packed_tables(write):
    pd.DataFrame({"from": [1] * 200_000, "to": 2}).to_parquet("a.parquet")
    with pytest.raises(InputError, match="when unpacked"):
        read_graph("a.parquet", max_file_mb=1)
    streets(True).to_file("a.shp")
    write("a.dbf", Path("a.dbf").read_bytes() + bytes(2**20))
    with pytest.raises(InputError, match=r"a\.dbf.*max_file_mb"):
        read_graph("a.shp", max_file_mb=1)


def test_a_geodataframe_from_python():
    km = weights.Linear(base="km")
    indexed = streets(True).assign(key=0).set_index(["u", "v", "key"])
    for frame, pairs in ((indexed, [(1, 3)]), (indexed, PLACES), (streets(False), PLACES)):
        problem = Problem(frame, pairs, 12, km)
        assert solve(problem).to_graph(problem)["budget"].sum() == 8
