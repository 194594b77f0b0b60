"""Where a place joins the network. Distances are in metres on a flat map, and worked by hand."""

import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from maps import EAST, NORTH, SYSTEM, assessed, network, raster, table
from reading import case_of, warnings_of

from clpi_core import (
    CheckError,
    InputError,
    Problem,
    assess,
    assess_each,
    protect,
    read_case,
    read_result,
    solve,
    verify,
    weights,
)

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

MAIN = "from,to,minutes,oneway,kind\na,b,3,no,street\nb,c,9,no,street\nc,d,9,no,street\n"
NODES = {"a": (0, 0), "b": (1000, 0), "c": (2000, 0), "d": (3000, 0)}


def places(name, *points, **keys):
    rows = [{"name": f"{name} {at}", "x": x, "y": y, "people": 10**at} for at, (x, y) in enumerate(points)]  # fmt: skip
    return {"path": table(f"{name}.csv", rows), **keys}


def sets(homes, clinics):
    return {"from_each": homes, "to_any": clinics, "demand": "people"}


def node_of(write, point, links="", nodes=None, **keys):
    graph = network(MAIN + links, **NODES | (nodes or {}))
    result, _ = assessed(write, graph, sets(places("home", point, **keys), ["a"]))
    return result.pairs[0]["source"]


@pytest.mark.parametrize("system", [SYSTEM, "EPSG:4326", "EPSG:3857"])
def test_the_nearer_end_of_the_nearest_link_by_shapely(system):
    rng = np.random.default_rng(2)
    ends = rng.uniform(0, 3000, (30, 2)) + np.array([EAST, NORTH])
    tails, heads = np.arange(1, 30), rng.integers(0, np.arange(1, 30))
    bends = (ends[tails] + ends[heads]) / 2 + rng.normal(0, 200, (29, 2))
    lines = shapely.linestrings(np.stack([ends[tails], bends, ends[heads]], axis=1))
    homes = shapely.points(rng.uniform(-500, 3500, (200, 2)) + np.array([EAST, NORTH]))
    away = shapely.distance(homes[:, None], lines)
    along = shapely.line_locate_point(lines, homes[:, None], normalized=True)
    nearer = np.where(along <= 0.5, tails, heads)
    # A sphere is not quite the map, so a near tie may go either way.
    is_near = away <= away.min(axis=1, keepdims=True) * 1.01 + 1
    is_tie = abs(along - 0.5) < 0.01
    is_clear = [len(set(row[near])) == 1 and not tie[near].any() for row, near, tie in zip(nearer, is_near, is_tie, strict=True)]  # fmt: skip
    lines[::2] = shapely.reverse(lines[::2])
    nodes = geopandas.GeoDataFrame({"node": range(30)}, geometry=shapely.points(ends), crs=SYSTEM)
    roads = geopandas.GeoDataFrame({"source": tails, "target": heads}, geometry=lines, crs=SYSTEM)
    pairs = {"from_each": geopandas.GeoDataFrame(geometry=homes, crs=SYSTEM), "to_any": [0]}
    problem = Problem(
        roads.to_crs(system),
        pairs,
        99,
        weights.Removal(base=1),
        directed=False,
        nodes=nodes.to_crs(system),
    )
    found = np.array([source for source, _ in problem.pairs])
    assert sum(is_clear) > 150
    assert (found == nearer[np.arange(200), away.argmin(axis=1)])[is_clear].all()


@pytest.mark.parametrize(
    ("links", "nodes", "point", "node"),
    [
        ("a,m,1,no,Autobahn\n", {"m": (1000, 200)}, (1000, 190), "b"),
        ("a,m,1,no,tunnel\n", {"m": (1000, 200)}, (1000, 190), "b"),
        ("a,m,1,no,street\n", {"m": (1000, 200)}, (1000, 190), "m"),
        ("s,t,1,no,street\n", {"s": (1000, 30), "t": (1000, 400)}, (1010, 190), "b"),
        ("s,t,1,no,street\n", {"s": (1000, 180), "t": (1000, 700)}, (1010, 690), "t"),
        ("s,t,1,no,street\n", {"s": (0, 100), "t": (2900, 100)}, (10, 90), "s"),
        ("o,b,1,yes,street\n", {"o": (1000, 80)}, (1000, 90), "b"),
        ("b,i,1,yes,street\n", {"i": (1000, 80)}, (1000, 90), "b"),
        ("o,b,1,yes,street\n", {"o": (1000, 900)}, (1000, 910), "o"),
    ],
    ids=["motorway", "tunnel", "street", "stub", "island", "other bank", "exit", "entry", "long one-way road"],
)  # fmt: skip
def test_a_place_joins_a_road_that_it_can_use(write, links, nodes, point, node):
    assert node_of(write, point, links, nodes) == node


def test_a_stub_that_may_be_an_island_is_told(write):
    graph = network(MAIN + "s,t,1,no,street\n", s=(1000, 180), t=(1500, 180), **NODES)
    homes = places("home", (1000, 190))
    assert "snap_to = true" in assessed(write, graph, sets(homes, ["a"]))[1]
    assert assessed(write, graph, sets(homes | {"snap_to": True}, ["a"]))[0].harm.cut_off == 1


def test_snap_to_takes_the_place_of_the_default(write):
    motorway = "a,m,1,no,motorway\n", {"m": (1000, 200)}
    assert node_of(write, (1000, 10), *motorway, snap_to="kind == 'motorway'") == "m"
    with pytest.raises(InputError, match="holds for none"):
        node_of(write, (1000, 10), *motorway, snap_to="kind == 'track'")


def test_an_area_is_placed_within_it_and_each_site_is_a_facility(write):
    def moved(shape):
        return shapely.transform(shape, lambda points: points + np.array([EAST, NORTH]))

    crescent = shapely.box(-100, -100, 2100, 100) - shapely.box(100, -100, 2050, 99)
    geopandas.GeoDataFrame({"people": [5]}, geometry=[moved(crescent)], crs=SYSTEM).to_file(
        "h.gpkg"
    )
    sites = shapely.MultiPoint([(-3000, 0), (3000, 0)])
    geopandas.GeoDataFrame(geometry=[moved(sites)], crs=SYSTEM).to_file("c.gpkg")
    graph = network(MAIN + "z,a,50,no,street\n", z=(-3000, 0), **NODES)
    result, said = assessed(write, graph, sets({"path": "h.gpkg"}, {"path": "c.gpkg"}))
    assert (result.pairs[0]["source"], result.pairs[0]["target"], said) == ("a", "d", "")
    assert "several points" in assessed(write, graph, {"from_each": {"path": "c.gpkg"}, "to_any": ["c"]})[1]  # fmt: skip


@pytest.mark.parametrize(
    ("header", "keys", "node", "warning"),
    [
        ("id,POINT_X,POINT_Y", {}, "3", ""),
        ("nr,Rechtswert,Hochwert", {}, "3", ""),
        ("id,e1,n1", {}, "1", "'e1' and 'n1' put it 2,000 m"),
        ("id,e1,n1", {"x": "e1", "y": "n1"}, "3", ""),
        ("id,e1,n1", {"node": "id"}, "1", ""),
        ("node,x,y", {}, "1", "'x' and 'y' put it 2,000 m"),
        ("junction,e1,n1", {"node": "junction"}, "1", ""),
    ],
)
def test_the_columns_that_place_a_member(write, header, keys, node, warning):
    graph = network(
        "from,to,minutes\n1,2,1\n2,3,1\n", **{"1": (0, 0), "2": (1000, 0), "3": (2000, 0)}
    )
    write("h.csv", f"{header}\n1,{EAST + 2000},{NORTH}\n")
    result, said = assessed(write, graph, {"from_each": {"path": "h.csv", **keys}, "to_any": ["2"]})
    assert result.pairs[0]["source"] == node
    assert warning in said if warning else not said


def test_a_facility_under_water_is_told_and_can_be_left_out(write):
    cells = np.zeros((3, 31))
    cells[0, 10] = 1.8
    graph = network(MAIN, **NODES) | {"overlays": {"depth": raster("d.tif", cells, (-50, 150))}}
    homes, clinics = places("home", (0, 0)), places("clinic", (1000, 90), (2000, 0))
    assert "is 1.8 at 'clinic 0' itself" in assessed(write, graph, sets(homes, clinics))[1]
    result, said = assessed(write, graph, sets(homes, clinics | {"where": "depth <= 0"}))
    assert (result.pairs[0]["distance_before"], said) == (12, "")


def test_a_facility_that_nobody_reaches(write):
    graph = network(MAIN + "o,b,1,yes,street\n", o=(1000, 900), **NODES)
    pairs = sets(places("home", (0, 0)), places("clinic", (1000, 900), (2000, 0)))
    assert "any origin to 'clinic 0'" in assessed(write, graph, pairs)[1]


def test_a_home_that_a_flood_in_the_length_moves_to_dry_land(write):
    links = "from,to,minutes,depth,highway\na,b,1,0,primary\nb,c,1,0,primary\nc,d,1,2,footway\n"
    graph, pairs = network(links, **NODES), sets(places("home", (2400, 0), (2900, 0)), ["a"])
    said = assessed(write, graph, pairs, base="inf if depth > 1 else minutes")[1]
    assert "'home 1'" in said and "moved 900 m to an open road" in said and "(1 such" in said
    assert "closed today" not in assessed(write, graph, pairs, base="inf if highway == 'footway' else 1")[1]  # fmt: skip


def test_a_place_far_from_the_road(write):
    graph, far = network(MAIN, **NODES), [(0, 9000), (1000, 100)]
    assert "9,000 m away" in assessed(write, graph, sets(places("home", *far), ["a"]))[1]
    result, said = assessed(write, graph, sets(places("home", *far, max_snap=500), ["a"]))
    assert [pair["distance_before"] for pair in result.pairs] == [np.inf, 3]
    assert (result.harm.demand, result.harm.cut_off_before, "beyond max_snap" in said) == (
        11,
        1,
        True,
    )


def off_the_road(write, **top):
    """The nearer clinic by road is 1,000 m from it, which makes 10 more."""
    graph = network(MAIN, **NODES)
    homes = places("home", (0, 500), (2900, 100), off_road=0.01)
    clinics = places("clinic", (1000, -1000), (2000, 0), off_road=0.01)
    own = {"function": "removal", "base": "minutes"}
    path = case_of(write, "roads.csv", sets(homes, clinics), own, graph, **{"threshold": 30} | top)
    return warnings_of(read_case, path)


def test_the_way_to_the_road_counts_on_both_sides_and_nothing_harms_it(write):
    case, said = off_the_road(write)
    problem = case.problem
    assert ([pair["distance_before"] for pair in assess(problem).pairs], said) == ([17, 10], "")
    for close in ("minutes * 2 > 10", [False, True, True]):
        result = assess(problem, close=close)
        assert [pair["distance_after"] for pair in result.pairs] == [18, np.inf]
        verify(problem, result, strict=True)
    assert sorted(row["edge"] for row in assess_each(problem)) == [0, 1, 2]
    result = solve(problem)
    assert (result.budget, result.to_graph(problem).num_edges()) == (2, 3)
    assert (
        protect(problem, close="true", spend=9, cost="minutes", of="cut_off").plan.reached_after
        == 1
    )


def test_a_hazard_spares_the_way_to_the_road(write):
    hazard = {"slow": 2, "damage": "minutes", "events": [{"depth": 1, "per_year": 1}]}
    problem = off_the_road(write, hazard=hazard, money={"time": 1, "trip": 99})[0].problem
    result = assess(problem)
    # The first home changes to the nearer clinic, at 21 in place of 17; the second loses 9.
    assert (result.risk.annual_damage, result.risk.annual_loss) == (21, 21 + 4 + 90)
    verify(problem, result)


def test_the_way_to_the_road_with_budget_on_nodes_and_from_python():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {node: {"x": EAST + 1000 * node, "y": NORTH} for node in graph})
    graph.graph["crs"] = SYSTEM
    homes = {"table": pd.DataFrame({"x": [EAST], "y": [NORTH + 200]}), "off_road": 0.01}
    pairs = {"from_each": homes, "to_any": [2]}
    problem = Problem(graph, pairs, 9, weights.Linear(base=[1, 1, 1]), budget_on="nodes", protect_endpoints=True)  # fmt: skip
    assert [(row["node"], row["budget"]) for row in solve(problem).allocation] == [(1, pytest.approx(4))]  # fmt: skip


def test_what_cannot_go_with_the_keys_is_refused(write):
    graph, homes = network(MAIN, **NODES), places("home", (0, 500), off_road=1)
    with pytest.raises(InputError, match="off_road cannot go with place_by"):
        assessed(write, graph, sets(homes, ["d"]), place_by="node")
    with pytest.raises(InputError, match="max_snap is for members with coordinates"):
        assessed(write, graph, sets({"path": "nodes.csv", "max_snap": 5}, ["d"]))
    with pytest.raises(InputError, match=r"cannot go with \[metrics\] or \[flow\]"):
        read_case(case_of(write, "roads.csv", sets(homes, ["d"]), {"function": "removal"}, graph, flow={"capacity": 1, "keep": 0.5}))  # fmt: skip


def test_the_opening_lines(write):
    graph = network(MAIN + "s,t,1,no,street\n", s=(0, 2000), t=(900, 2000), **NODES)
    pairs = sets(places("home", (0, 30), (1400, 0), (0, 2000)), places("clinic", (0, 0), (3000, 0)))
    problem = read_case(case_of(write, "roads.csv", pairs, {"base": "minutes"}, graph, threshold=60)).problem  # fmt: skip
    _, homes, clinics = problem.describe().splitlines()
    assert homes.endswith("by a median of 30 m and at most 400 m ('home 1').")
    assert clinics.endswith("Demand served today: 'clinic 0' 11, 'clinic 1' 0; 100 can reach none.")


def test_a_result_is_verified_by_the_rule_that_placed_its_pairs(write, clpi):
    """By the nearest node the upper village is on the south road, and is not cut off."""
    shutil.copytree(Path(__file__).parents[2] / "released/d733233", ".", dirs_exist_ok=True)
    earlier, problem = read_result("places.flood.json"), read_case("places.toml").problem
    verify(problem, earlier, strict=True)
    assert clpi("report", "places.toml", "places.flood.json", "-o", "page.html").status == 0
    now = assess(problem, close="washed_out")
    assert (earlier.harm.cut_off, now.harm.cut_off, now.solver["place_by"]) == (0, 800, "link")

    write("old.toml", 'place_by = "node"\n' + Path("places.toml").read_text())
    again = assess(read_case("old.toml").problem, close="washed_out")
    assert list(again.pairs) == list(earlier.pairs)
    assert 'place_by = "node"' in verify(problem, again).notes[0]
    again.solver["place_by"] = "link"
    with pytest.raises(CheckError):
        verify(problem, again)
