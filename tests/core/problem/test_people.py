"""People from a raster."""

import json
import math
import re
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pyproj
import pytest
import rasterio
from extracts import STEP, extract, node, way
from rasterio.transform import Affine

from clpi_core import InputError, Problem, assess, read_graph, report, verify, weights

pytestmark = pytest.mark.usefixtures("write")

# The metres in a thousandth of a degree on the sphere, on which places are measured.
STEP_OFF_ROAD = math.radians(0.001) * 6_371_009


def raster(values, west=0.0, north=0.5, size=1.0, name="people.tif", dtype="float32", **more):
    """Its corner and its cells' size are in thousandths of a degree."""
    values = np.array(values, dtype)
    grid = Affine(size / 1000, 0, west / 1000, 0, -size / 1000, north / 1000)
    keys = {"crs": "EPSG:4326", "transform": grid} | more
    height, width = values.shape
    with rasterio.open(name, "w", "GTiff", width, height, 1, dtype=dtype, **keys) as file:
        file.write(values, 1)
    return name


def street():
    """The nodes 1, 2 and 3, two steps apart, with the first at 0."""
    nodes = [node(1, 0), node(2, 2), node(3, 4)]
    return extract(*nodes, way(1, [1, 2], highway="road"), way(2, [2, 3], highway="road"))


def asked(path, demand=None, graph=None, pairs=None, **keys):
    """The people at each distance from node 1, in steps; the warnings; and the problem."""
    pairs = pairs or {"from_each": {"path": path, **keys}, "to_any": ["1"]}
    if demand:
        pairs["demand"] = demand
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem = Problem(graph or read_graph(street()), pairs, 1e9, weights.Removal(base="metres"))
    result = assess(problem, close=())
    verify(problem, result)
    people = []
    for row in result.pairs:
        distance = math.inf if row["distance_before"] is None else row["distance_before"]
        people.append((round(distance / STEP, 4), pytest.approx(row["demand"])))
    return sorted(people, key=lambda each: each[0]), [str(each.message) for each in caught], problem


def test_cells_that_join_one_node_are_one_origin():
    people, said, problem = asked(raster([[1, 2, 4.5, 8], [16, 0, 32, 64]], north=1))
    assert people == [(0, 17), (2, 38.5), (4, 72)] and said == []
    assert "Read 127.5 people in 7 cells" in problem.describe()
    assert "which makes 3 origins" in problem.describe()


@pytest.mark.parametrize("seed", range(3))
def test_no_person_is_lost_or_counted_twice(seed):
    """The raster is read in several windows."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 9, (1100, 1000)) * (rng.random((1100, 1000)) < 0.01)
    people = asked(raster(values, north=2, size=0.004, dtype="int16"))[0]
    parts = np.split(values, [250, 750], axis=1)
    assert people == [(2 * at, part.sum()) for at, part in enumerate(parts)]


def test_a_raster_in_another_system():
    x, y = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform(0.001, 0.0005)
    path = raster([[3, 5]], crs="EPSG:32631", transform=Affine(200, 0, x, 0, -100, y))
    assert asked(path)[0] == [(2, 3), (4, 5)]


def test_cells_with_no_data_and_scales():
    assert asked(raster([[1, -99999, np.nan, 8]], nodata=-99999))[0] == [(0, 1), (4, 8)]
    assert asked(raster([[10, 255, 0, 80]], dtype="uint8"), nodata=255, scale=0.1)[0] == [
        (0, 1),
        (4, 8),
    ]
    (warning,) = asked(raster([[10, 255, 0, 80]], dtype="uint8"))[1]
    assert "nodata = 255" in warning
    with pytest.raises(
        InputError, match=r"holds -200, which is no number of people.*nodata = -200"
    ):
        asked(raster([[1, -200, 0, 8]]))


def test_a_density_is_told_and_each_cell_has_its_own_area():
    (warning,) = asked(raster([[100, 0, 0, 0]], name="dji_pd_2020_1km.tif"))[1]
    assert "density = true" in warning
    assert asked("dji_pd_2020_1km.tif", density=False)[:2] == ([(0, 100)], [])
    north = extract(node(1, 0, 60_000), node(2, 0, 70_000), way(1, [1, 2], highway="road"))
    values = np.zeros((1001, 1))
    values[[0, -1]] = 1000
    people = asked(raster(values, north=70_005, size=10), graph=read_graph(north), density=True)[0]
    for (_, found), latitude in zip(people, (60, 70), strict=True):
        corners = [0, 0.01, 0.01, 0], latitude + np.array([-1, -1, 1, 1]) / 200
        area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0]
        assert found == area / 1000


def test_demand_is_worked_out_cell_by_cell():
    path = raster([[1, 2, 30, 8]])
    assert asked(path, "population")[0] == [(0, 1), (2, 32), (4, 8)]
    assert asked(path, "min(people, 5)")[0] == [(0, 1), (2, 7), (4, 5)]
    with pytest.raises(InputError, match=r"demand: .*no column 'persons'"):
        asked(path, "persons")


def test_people_still_count_where_the_demand_is_the_other_side_s(write):
    write("shops.csv", "node,floors\n1,10\n")
    pairs = {"from_each": {"path": raster([[0, 2, 3, 8]])}, "to_each": {"path": "shops.csv"}}
    assert asked(None, "floors", pairs=pairs)[0] == [(2, 50), (4, 80)]


def test_people_may_be_the_targets():
    pairs = {"from_any": ["1"], "to_each": {"path": raster([[1, 2, 3, 8]])}}
    assert asked(None, pairs=pairs)[0] == [(0, 1), (2, 5), (4, 8)]


def test_where_chooses_among_the_cells(write):
    path = raster([[1, 2, 4, 8]])
    people, _, problem = asked(path, where="people > 1 and x < 0.003")
    assert people == [(2, 6)] and "`where` leaves out 9 more" in problem.describe()
    ring = [[0.002, -1], [1, -1], [1, 1], [0.002, 1], [0.002, -1]]
    write("district.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    graph = read_graph(street(), overlays={"district": "district.geojson"})
    assert asked(path, graph=graph, where="district > 0")[0] == [(2, 4), (4, 8)]


def test_the_way_to_the_road_is_each_band_s_own():
    """Half a step is 56 m. The cells at 111 m and 167 m share a band, and get its mean."""
    path = raster([[5], [3], [1], [7], [2]], west=1.75, north=2.25, size=0.5)
    off = STEP_OFF_ROAD / STEP
    expected = [(2 + off * 3.5 / 9, 9), (2 + off * 5.5 / 4, 4), (2 + off * 2, 5)]
    assert asked(path, off_road=1)[0] == [(round(steps, 4), people) for steps, people in expected]


def test_far_bands_are_wider_and_keep_the_mean():
    """The cells lie from 10 km to 20 km north of node 2, and 1.1 ** 7 is just under 2."""
    people = asked(raster(np.ones((90, 1)), west=1.5, north=180), off_road=1)[0]
    assert len(people) in (8, 9)
    mean = sum(steps * count.expected for steps, count in people) / 90
    assert mean == pytest.approx(2 + 135 * STEP_OFF_ROAD / STEP, rel=1e-4)


def test_people_beyond_max_snap_have_no_route_and_still_count():
    people, said, problem = asked(raster([[5], [3], [1]], west=1.5, north=2.5), max_snap=50)
    assert people == [(2, 1), (math.inf, 8)]
    assert "2 such cells in all, with 8 people, or 88.9%" in said[0]
    assert "with no route: 8 people" in problem.describe()


def test_a_raster_of_a_wider_area_is_told_and_the_advice_works():
    values = np.zeros((1, 2000))
    values[0, [1, 3, 200]] = 2, 4, 10
    said = asked(raster(values))[1]
    assert "with 10 people, or 62.5%" in said[0] and "would join its edge" in said[0]
    values[0, 1999] = 100
    with pytest.raises(InputError, match="outside the network") as caught:
        asked(raster(values))
    test = re.search(r'where = "(.*)"', str(caught.value))[1]
    assert asked("people.tif", where=test)[:2] == ([(2, 2), (4, 4)], [])
    test = re.search(r'where = "(.*)"', asked("people.tif", where="2 < people < 50")[1][0])[1]
    assert asked("people.tif", where=test)[:2] == ([(4, 4)], [])
    with pytest.raises(InputError, match="misses the network"):
        asked(raster([[1]], west=3000))


def test_people_on_a_bend_or_across_the_date_line_are_not_outside():
    bend = extract(node(1, 0), node(2, 1), node(3, 0.5, 100), way(1, [1, 3, 2], highway="road"))
    said = asked(raster([[7]] + [[0]] * 98 + [[5]], north=100), graph=read_graph(bend))[1]
    assert not any("outside" in warning for warning in said)
    across = read_graph(
        extract(node(1, 179_998), node(2, -179_998), way(1, [1, 2], highway="road"))
    )
    for west in (179_998, -180_002):
        assert asked(raster([[1, 2, 4, 8]], west=west), graph=across)[:2] == ([(0, 3), (4, 12)], [])


def test_people_behind_a_barrier_stay_behind_it():
    """Those before it keep their road, also where the way to the road counts."""
    nodes = [node(1, -32), node(2, 8, barrier="block"), node(3, 60)]
    graph = read_graph(extract(*nodes, way(1, [1, 2, 3], highway="road")), stop_at_barriers=True)
    path = raster([[5, 0, 0, 0, 0, 3]], west=6)
    for keys in ({}, {"off_road": 1}):
        assert asked(path, graph=graph, **keys)[0] == [(40, 5), (math.inf, 3)]


def test_people_off_the_road_are_grouped_by_their_node_s_overlay(write):
    ring = [[0.003, -1], [1, -1], [1, 1], [0.003, 1], [0.003, -1]]
    write("east.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    graph = read_graph(street(), overlays={"east": "east.geojson"})
    problem = asked(raster([[1, 2, 4, 8]], north=2), graph=graph, off_road=1)[2]
    groups = assess(problem, close=(), by="east").groups
    assert {group["group"]: group["harm"]["demand"] for group in groups} == {"0": 7, "1": 8}


def test_people_count_in_their_own_district_whichever_node_they_join(write):
    areas = []
    for name, south, north in (("Valley", -1, 0.001), ("Hills", 0.001, 1)):
        ring = [[-1, south], [1, south], [1, north], [-1, north], [-1, south]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        areas.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
    write("areas.geojson", json.dumps({"type": "FeatureCollection", "features": areas}))
    graph = read_graph(street(), overlays={"county": {"path": "areas.geojson", "column": "name"}})
    problem = asked(raster([[900], [100]], west=2, north=2), graph=graph)[2]
    groups = assess(problem, close=(), by="county").groups
    assert {each["group"]: each["harm"]["demand"] for each in groups} == {
        "Hills": 900,
        "Valley": 100,
    }


def test_a_report_s_map_draws_only_roads_as_roads_and_no_district_as_a_flood(write):
    ring = [[-1, -1], [1, -1], [0, 1], [-1, -1]]
    write("district.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    graph = read_graph(street(), overlays={"district": "district.geojson"})
    problem = asked(raster(np.ones((44, 4)), north=22), graph=graph, off_road=1)[2]
    with mock.patch("clpi_core._report.map.content._MOST_PAIRS", 1):
        report(problem, assess(problem, close=()), "page.html")
    page = Path("page.html").read_text("utf-8")
    data = json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', page)[1])
    assert len(data["scenes"][0]["origins"]) > 40 and data["marks"] == []
    assert len(data["tails"]) == 3  # Two roads, and the way to them on the one route.


def test_a_long_link_is_told_and_can_be_split():
    path = extract(node(1, 0), node(2, 40), way(1, [1, 2], highway="road"))
    people, (warning,), _ = asked(raster([[6]], west=14.5), graph=read_graph(path))
    assert people == [(0, 6)] and "1,668 m along its road" in warning
    assert asked("people.tif", graph=read_graph(path, split_every=600))[:2] == ([(15, 6)], [])


def test_tiles_are_added_up_unless_they_overlap():
    west = raster([[1, 2, 0]], name="west.tif")
    assert asked([west, raster([[4, 8]], west=2, name="east.tif")])[0] == [(0, 1), (2, 6), (4, 8)]
    with pytest.raises(InputError, match="would count twice"):
        asked([west, raster([[4, 8]], west=1, name="east.tif")])


@pytest.mark.parametrize(
    ("values", "more", "keys", "cause"),
    [
        ([[0, 0]], {}, {}, "nobody lives there"),
        ([[1, np.inf]], {}, {}, "holds inf"),
        ([[1]], {"crs": None}, {}, 'from_each = { path = "...", crs'),
        ([[1]], {}, {"band": 2}, "it has 1 band"),
        ([[1]], {}, {"node": "id"}, "a raster takes no `node`"),
        ([[1]], {}, {"where": "people > 5"}, "the set is empty"),
    ],
)
def test_a_raster_that_cannot_be_read(values, more, keys, cause):
    with pytest.raises(InputError, match=cause):
        asked(raster(values, **more), **keys)


def test_the_limit_on_size_holds_and_no_tile_is_overwritten(write, clpi):
    raster(np.ones((600, 600)), size=0.001, compress="deflate")
    lines = [
        "threshold = 5",
        'pairs = { from_each = { path = ["people.tif"] }, to_any = ["1"] }',
        f'graph.path = "{street()}"',
        'weights.base = "metres"',
    ]
    run = clpi("check", write("case.toml", "\n".join([*lines, "limits.max_file_mb = 1"])))
    assert run.status == 2 and "people.tif: the file is larger than 1 MB when unpacked" in run.err
    raster([[1, 2]])
    run = clpi("solve", write("case.toml", "\n".join(lines)), "-o", "people.tif")
    assert run.status == 2 and "people.tif" in run.err
