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
