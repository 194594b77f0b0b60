"""Pairs between sets, and skipping, against networkx and a plain LP over all routes."""

import math

import numpy as np
import pytest
import rustworkx as rx
from reading import case_of, warnings_of
from scipy.optimize import linprog
from towns import Town

from clpi_core import (
    CheckError,
    InputError,
    OutOfReachError,
    Problem,
    protect,
    rank,
    reach,
    read_case,
    read_result,
    solve,
    sweep,
    verify,
    weights,
)  # fmt: skip


def least_budget(town, pairs, threshold=7):
    routes = [route for s, t, _ in pairs for route in town.routes(s, t)]
    rows = [[element in route for element in range(town.count)] for route, _ in routes]
    found = routes and linprog(np.ones(town.count), -np.array(rows, float), [km - threshold for _, km in routes])  # fmt: skip
    return 0.0 if not routes else found.fun if found.success else math.inf


@pytest.mark.parametrize("seed", range(64))
def test_every_kind_of_set(seed, tmp_path):
    town = Town(seed)
    pushable = [pair for pair in town.pairs() if least_budget(town, [pair]) < math.inf]
    problem = town.problem(out_of_reach="skip")
    if len(pushable) < len(town.pairs()):
        with pytest.raises(OutOfReachError):
            solve(town.problem())
    if not pushable:
        return
    adapter = ["node-entry", "node-split"][seed // 8 % 2] if town.on_nodes else None
    solve(problem, adapter=adapter, cpl=["auto", "feasible-set", "incremental"][seed % 3]).write(tmp_path / "r.json")  # fmt: skip
    result, best = read_result(tmp_path / "r.json"), least_budget(town, pushable)
    assert verify(problem, result).checked_bound == pytest.approx(best, abs=1e-6)
    assert result.budget == pytest.approx(best, abs=1e-6) or seed % 3 == 2
    assert result.solver.get("skipped", {}).get("pairs", 0) == len(town.pairs()) - len(pushable)
    today = dict(zip(map(str, town.pairs()), town.distances({}), strict=True))
    assert [row["distance_before"] for row in result.pairs] == [today[str(p)] for p in pushable]
    if best > 0:
        further = reach(problem, best)
        assert further.extras["reach"]["reached"] == pytest.approx(7, rel=1e-3)
        verify(problem, further)
        verify(problem, protect(problem, 1, factor=2, against=["all", "weakest"][seed // 16 % 2]))


@pytest.fixture
def clinics(write):
    """Home h is 1 from clinic x, 3 from clinic y, and only its road to x can be slowed, by 5."""
    write("l.csv", "from,to,km,most\nh,x,1,5\nh,y,3,0\ng,x,1,9\n")
    write("n.csv", "node,x,y,beds,people\nh,0,0,0,10\ng,0,9,0,30\nx,5,5,8,0\ny,9,0,2,0\n")
    write("homes.csv", "id,x,y,people\nHill,0,1,10\nGlen,1,9,30\n")

    def case(pairs=None, **keys):
        pairs = pairs or {"from_each": {"path": "homes.csv"}, "to_any": {"where": "beds > 0"}}
        own = {"base": "km", "max_budget": "most"}
        return case_of(
            write, "l.csv", pairs | {"demand": "people"}, own, {"nodes": "n.csv"}, **keys
        )

    return case


def test_rows_name_the_nearest_member_before_and_after(clinics):
    problem = read_case(clinics(threshold=3)).problem
    assert problem.pairs == [("h", ("x", "y")), ("g", ("x", "y"))]
    result = solve(problem)
    for name in "xy":  # Both are 3 away now.
        result.pairs[0]["target_after"] = name
        verify(problem, result)
    assert [(r["member"], r["target"]) for r in result.pairs] == [("Hill", "x"), ("Glen", "x")]
    for key, name in (
        ("target", "y"),
        ("target_after", "g"),
        ("target_after", None),
        ("member", "Glen"),
    ):
        result = solve(problem)
        result.pairs[0][key] = name
        with pytest.raises(CheckError, match="pair 0"):
            verify(problem, result)


def test_every_command_skips_and_counts(clinics, clpi):
    run = clpi("solve", clinics(threshold=4))
    assert run.status == 3 and 'out_of_reach = "skip"' in run.err
    case = clinics(threshold=4, out_of_reach="skip")
    for command in (["solve"], ["reach", "--budget", 5], ["protect", "--count", 1, "--factor", 2]):
        assert "1 more pair, with a demand of 10," in clpi(command[0], case, *command[1:], "-o", "r.json").out  # fmt: skip
        assert clpi("verify", case, "r.json").status == 0
    assert "1 more pair" in clpi("rank", case, "--factor", 2, "-o", "t.csv").err
    assert clpi("report", case, "r.json", "t.csv", "-o", "page.html").status == 0
    assert "leaves out" not in clpi("solve", case, "--threshold", 3).out
    problem = read_case(case).problem
    assert [(p["budget"], p["skipped"]) for p in sweep(problem, [3, 4])] == [(4, 0), (3, 1)]
    assert [(row["source"], row["target"]) for row in rank(problem, of="pairs")] == [("g", "any")]


def test_a_plan_gains_nothing_by_making_a_pair_skipped():
    graph = rx.generators.directed_path_graph(3)
    problem = Problem(graph, [(0, 1), (1, 2)], 2, weights.Linear(), out_of_reach="skip")
    assert protect(problem, 1).extras["protect"]["budget_after"] == math.inf


def test_sets_in_several_metrics():
    """Node 1 is nearer in time to 0 and in cost to 2. Each needs 2 more on its own edge."""
    metrics = {
        "time": {"weights": weights.Linear(base=[1, 5]), "threshold": 3},
        "cost": {"weights": weights.Linear(base=[5, 1]), "threshold": 3},
    }
    problem = Problem(
        rx.generators.path_graph(3), {"from_any": [0, 2], "to_each": [1]}, metrics=metrics
    )
    result = solve(problem)
    assert [row["source"] for row in result.pairs] == [0, 2]
    assert result.budget == pytest.approx(verify(problem, result).checked_bound) == 4


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ({"from_each": ["h"]}, "give `between` alone"),
        ({"from_each": ["h"], "to_any": []}, "to_any: the set is empty"),
        ({"from_each": ["h"], "to_any": ["q"]}, r"to_any\[0\]: the graph has no node 'q'"),
        ({"from_each": "h", "to_any": ["x"]}, "must be \"zones\""),
        ({"from_each": ["h"], "to_ani": ["x"]}, "did you mean 'to_any'"),
        ({"from_any": ["h"], "to_any": ["x"]}, "no `each` side"),
        ({"from_each": {"path": "l.csv"}, "to_any": ["x"]}, "l.csv: no header row with a column 'node'"),
        ({"from_each": ["x"], "to_any": ["y"]}, "the demand is 0"),
    ],
)  # fmt: skip
def test_bad_sets(clinics, pairs, message):
    with pytest.raises(InputError, match=message):
        read_case(clinics(pairs, threshold=3))


def test_a_layer_of_areas_in_its_own_coordinates(write):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    write("l.csv", "from,to,km\na,b,1\nb,c,2\n"), write("n.csv", "node,lon,lat\na,9,50\nb,9.1,50\nc,9.2,50\n")  # fmt: skip
    area = geopandas.GeoDataFrame(
        {"demand": [7]}, geometry=[shapely.box(9.07, 49.9, 9.15, 50.1)], crs=4326
    )
    area.to_crs(32632).to_file("d.gpkg")
    case = case_of(write, "l.csv", {"from_each": {"path": "d.gpkg"}, "to_each": "nodes"}, None, {"nodes": "n.csv"}, threshold=1)  # fmt: skip
    case, said = warnings_of(read_case, case)
    assert case.problem.pairs == [("b", "a"), ("b", "c")] and "demand of 14" in str(case.problem)
    assert "one node make no pair" in said
