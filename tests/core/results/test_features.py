"""Allocations that go back into a GIS, and the warning about connectors."""

import json
from pathlib import Path

import pytest

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

BENT = "LINESTRING (500000 100, 500020 150, 500100 100)"


@pytest.mark.parametrize("name", ["out.geojson", "out.GPKG"])
def test_geometry_and_coordinate_system_come_back(clpi, write, name):
    lines = shapely.from_wkt([BENT, "LINESTRING (500100 100, 500200 100)"])
    columns = {"source": ["a", "b"], "target": ["b", "c"], "km": [1, 2]}
    write(
        "case.toml",
        'threshold = 4\npairs = [["a", "b"]]\n[graph]\npath = "in.gpkg"\n[weights]\nbase = "km"\nfunction = "removal"',
    )
    geopandas.GeoDataFrame(columns, geometry=lines, crs=32632).to_file("in.gpkg")
    assert clpi("solve", "case.toml", "--allocation", name).status == 0
    written = geopandas.read_file(name)
    assert written.crs.to_epsg() == (4326 if name.endswith("json") else 32632)
    assert written.to_crs(32632).geometry.to_wkt(rounding_precision=2).tolist() == [BENT]
    assert written[["source", "target", "budget"]].to_numpy().tolist() == [["a", "b", 1]]


def test_straight_lines_between_nodes_and_no_silent_table(clpi, case, write):
    run = clpi("solve", case, "--allocation", "out.geojson")
    assert (run.status, Path("out.geojson").exists()) == (2, False)
    assert "no coordinates" in run.err
    write("nodes.csv", "node,lon,lat\na,8,50\nb,9,51\nc,10,50\n")
    case.write_text(case.read_text().replace("[graph]", '[graph]\nnodes = "nodes.csv"'))
    clpi("solve", case, "--allocation", "out.geojson")
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert features[1]["geometry"] == {"type": "LineString", "coordinates": [[8, 50], [10, 50]]}
    assert clpi("solve", case, "--threshold", 1, "--allocation", "none.gpkg").status == 0
    assert len(geopandas.read_file("none.gpkg")) == 0


def test_budget_on_connectors_is_warned_of_with_the_key_that_helps(clpi, write):
    write("edges.csv", "source,target,km\nz,a,0\na,b,1\na,b,2\nb,y,0\n")
    text = 'threshold = 5\npairs = [["z", "y"]]\n[graph]\npath = "edges.csv"\nno_through = ["z", "y"]\n[weights]\nbase = "km"'
    assert "set protect_connectors = true" in clpi("solve", write("case.toml", text)).err
    run = clpi("solve", write("case.toml", "protect_connectors = true\n" + text))
    assert run.out.startswith("A budget of 7 ")
    assert "warning" not in run.err


def drawn_case(write, line):
    write("edges.csv", f'source,target,km,geometry\na,b,1,"{line}"\n')
    text = 'threshold = 4\npairs = [["a", "b"]]\n[weights]\nbase = "km"\n'
    return write("case.toml", text + '[graph]\npath = "edges.csv"\ncrs = "EPSG:4326"')


@pytest.mark.parametrize("name", ["out.geojson", "out.gpkg"])
@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("LINESTRING M (7.1 50 0, 7.2 50 715)", "LINESTRING (7.1 50, 7.2 50)"),
        ("LINESTRING ZM (7.1 50 60 0, 7.2 50 61 715)", "LINESTRING Z (7.1 50 60, 7.2 50 61)"),
    ],
)
def test_heights_are_kept_and_measures_are_not_taken_for_them(clpi, write, name, line, written):
    assert clpi("solve", drawn_case(write, line), "--allocation", name).status == 0
    assert geopandas.read_file(name).geometry.to_wkt().tolist() == [written]


def test_an_empty_geopackage_has_the_fields_of_any_other(clpi, write):
    import pyogrio

    case = drawn_case(write, "LINESTRING (7.1 50, 7.2 50)")
    assert clpi("solve", case, "--threshold", 1, "--allocation", "none.gpkg").status == 0
    about = pyogrio.read_info("none.gpkg")
    assert about["dtypes"][list(about["fields"]).index("source")] == "object"
    assert about["geometry_type"] == "LineString"


def test_a_missing_id_is_null_in_geojson(write):
    import pandas as pd

    from clpi_core import Problem, solve, weights

    links = pd.DataFrame({"source": ["a", "c"], "target": "b", "link_id": [1.0, float("nan")]})
    nodes = pd.DataFrame({"node": list("abc"), "lon": [7.1, 7.2, 7.3], "lat": 50.5})
    problem = Problem(links, [("a", "b"), ("c", "b")], 9, weights.Linear(base=1), nodes=nodes)
    solve(problem).write_map(problem, "out.geojson")
    features = json.loads(Path("out.geojson").read_text())["features"]
    assert [feature["properties"]["link_id"] for feature in features] == ["1", None]
