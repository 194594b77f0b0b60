"""Who is harmed, against every simple route by networkx, and against RA2CE's published figures."""

import csv
import itertools
import json
import math
from pathlib import Path

import pandas as pd
import pytest
import rustworkx as rx
from reading import case_of
from towns import Town

from clpi_core import (
    ClpiWarning,
    InputError,
    Problem,
    assess,
    assess_each,
    read_case,
    read_result,
    solve,
    verify,
    weights,
)


@pytest.mark.parametrize("seed", range(48))
def test_an_event(seed):
    town = Town(seed)
    problem, (closed, slowed) = town.problem(), town.rng.sample(range(town.count), 2)
    key = "node" if town.on_nodes else "edge"
    result = assess(problem, close=[{key: closed}], attack=[{key: slowed, "budget": 2.5}])
    gains = {closed: math.inf, slowed: 2.5}
    assert [row["distance_after"] for row in result.pairs] == town.distances(gains)
    assert {k: result.extras["harm"][k] for k in ("share", "delay", "cut_off")} == pytest.approx(town.harm(gains))  # fmt: skip
    assert verify(problem, result, strict=True)


@pytest.mark.parametrize("seed", range(64))
def test_each_closure(seed):
    town, levers = Town(seed), None
    groups = {element: [element] for element in range(town.count)}
    if seed >= 40:
        levers = groups = {name: town.rng.sample(range(town.count), 2) for name in "abc"}
    rows = assess_each(town.problem(levers=levers), threads=1 + seed % 2)
    assert len(rows) == len(groups) and rows == sorted(
        rows, key=lambda row: -round(row["delay"], 9)
    )
    for row in rows:
        name = row.get("lever", row.get("node", row.get("edge")))
        expected = town.harm(dict.fromkeys(groups[name], math.inf))
        assert {key: row[key] for key in expected} == pytest.approx(expected)
        if "edge" in row:
            others = (
                km
                for route, km in town.routes([row["source"]], [row["target"]])
                if name not in route
            )
            assert row["detour"] == min(others, default=math.inf)


@pytest.fixture
def flood(write):
    """From a, 30 people need c: 3 by the low road, else 5. From d, 10 have only a low road."""
    write("l.csv", "from,to,km,depth\na,b,1,0.5\nb,c,2,\na,c,5,0\nd,c,1,2\n")
    write("n.csv", "node,lon,lat\na,7,50\nb,7.1,50.1\nc,7.2,50\nd,7.3,50.1\n")
    write("od.csv", "from,to,trips\na,c,20\nd,c,10\na,c,10\nc,c,99\n")
    return case_of(
        write, "l.csv", {"path": "od.csv", "demand": "trips"}, None, {"nodes": "n.csv"}, threshold=6
    )


def test_the_command(clpi, flood):
    run = clpi(
        "assess", flood, "--close", "depth > 0.3", "-o", "r.json", "--distances", "p.geojson"
    )
    assert run.out.splitlines()[:3] == [
        "Closing 2 edges leaves 25% of all demand (10 of 40) at or past a distance of 6.",
        "Of that, 10 has no route at all.",
        "The mean trip grows by 2.75, with each counted up to its threshold.",
    ]
    features = json.loads(Path("p.geojson").read_text())["features"]
    assert [(f["geometry"]["coordinates"], f["properties"]["distance_after"]) for f in features] == [([7, 50], 5), ([7.3, 50.1], None)]  # fmt: skip
    assert clpi("verify", flood, "r.json", "--strict").status == 0
    assert clpi("report", flood, "r.json", "-o", "page.html").status == 0
    assert clpi("assess", flood).out.startswith("Today's network leaves 0% of all demand")
    clpi("assess", flood, "--attack", "r.json", "-o", "p.csv")
    assert pd.read_csv("p.csv")["distance_after"].tolist() == [5, math.inf]
    run = clpi("assess", flood, "--each")
    assert run.out.splitlines()[1:3] == ["a,b,0,0.0,1.5,0.0,inf,30.0", "b,c,1,0.0,1.5,0.0,inf,30.0"]
    assert "with no route: 1." in run.err


@pytest.mark.parametrize("name", ["a.csv", "a.gpkg", "a.json"])
def test_an_attack_from_a_file_does_what_it_did(clpi, flood, name):
    clpi("solve", flood, *(["-o"] if name.endswith("json") else ["--allocation"]), name)
    assert "Spending 9 on 3 edges leaves 100% of all" in clpi("assess", flood, "--attack", name).out


def test_a_false_assessment_is_caught(clpi, flood):
    problem = read_case(flood).problem
    result = assess(problem, close="depth > 1", attack=None)
    result.extras["harm"]["close"] = "depth > 0"
    result.write("r.json")
    assert "is not what 'depth > 0' holds for" in clpi("verify", flood, "r.json").err
    fake = solve(problem).to_dict() | {"harm": assess(problem).extras["harm"]}
    Path("r.json").write_text(json.dumps(fake))
    assert clpi("verify", flood, "r.json").status


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"close": "dept > 0"}, "did you mean 'depth'"),
        ({"close": [["a", "d"]]}, r"close\[0\]: the graph has no edge"),
        ({"attack": [{"edge": 0, "budget": -1}]}, "row 1: the budget"),
        ({"attack": [{"edge": 0, "budget": 1}] * 2}, "row 2: .* twice"),
        ({"attack": "l.csv"}, "column 'budget'"),
    ],
)
def test_bad_events(flood, keys, message):
    with pytest.raises(InputError, match=message):
        assess(read_case(flood).problem, **keys)


def distance_under(table, write, **columns):
    roads = pd.DataFrame({"source": ["a", "b"], "target": ["b", "z"], "km": [1, 10], **columns})
    problem = Problem(roads, [("a", "z")], threshold=99, weights=weights.Removal(base="km"))
    return assess(problem, attack=write("table.csv", table)).pairs[0]["distance_after"]


@pytest.mark.parametrize(
    "table", ["edge,slow\n0,3\n1,\n", "edge,closed,slow\n0,no,3\n", "edge,budget,slow\n0,,3\n"]
)
def test_a_table_slows_links(write, table):
    assert distance_under(table, write) == 3 + 10


@pytest.mark.parametrize(
    ("cell", "columns", "cause"),
    [
        ("yes", {}, "not all numbers"),
        ("0", {}, "not all numbers"),
        ("3", {"slow": 3}, "has a column"),
    ],
)
def test_a_column_slow_that_means_something_else_slows_nothing(write, cell, columns, cause):
    with pytest.warns(ClpiWarning) as warned:
        assert distance_under(f"edge,closed,slow\n0,no,{cell}\n", write, **columns) == 11
    assert any(cause in str(each.message) for each in warned)


def test_a_closure_beside_an_attack_on_levers(tmp_path):
    town = Town(0)
    problem = town.problem(weights.Linear, levers={"=storm": [0, 1]})
    result = assess(problem, close=[4], attack=[{"lever": "=storm", "budget": 1}])
    result.write_csv(tmp_path / "a.csv"), result.write(tmp_path / "a.json")
    assert verify(problem, read_result(tmp_path / "a.json"))
    assert assess(problem, attack=tmp_path / "a.csv").allocation == result.allocation


def test_beira(shared):
    folder, published = shared / "questions", pd.read_csv(shared / "data/beira/origins.csv")
    result = assess(read_case(folder / "beira.toml").problem, close="depth > 0 and not bridge")
    for key, column in (("before", "published_length"), ("after", "published_length_flooded")):
        lengths = [row[f"distance_{key}"] for row in result.pairs]
        assert lengths == pytest.approx(published[column].fillna(math.inf).tolist())
    assert [result.extras["harm"][key] for key in ("demand", "past_before", "past", "cut_off", "delay")] == pytest.approx([151_226.78, 16_345.17, 88_942.55, 73_510.83, 818.242], rel=1e-6)  # fmt: skip
    rows = sorted(
        assess_each(read_case(folder / "beira-detours.toml").problem), key=lambda r: r["edge"]
    )
    detours = pd.read_csv(shared / "data/beira/detours.csv")["published_detour"].fillna(math.inf)
    assert [row["detour"] for row in rows] == detours.tolist()


def test_the_reference_floods_and_access(shared):
    folder = shared / "questions"
    for row in csv.DictReader((folder / "floods.csv").read_text().splitlines()):
        result = assess(read_case(folder / f"{row['case']}.toml").problem, close="depth > 0.3")
        found = len(result.allocation), sum(pair["distance_after"] for pair in result.pairs)
        assert found == pytest.approx((int(row["closed"]), float(row["distances_after"])))
    assert solve(read_case(folder / "lima-access.toml").problem).budget == pytest.approx(39.557541)


@pytest.mark.parametrize("order", [1, -1])
def test_more_pairs_than_the_checker_sums_at_once(order):
    # A star of 300 spokes has 89,700 trips of length 2 between its tips. To close one spoke cuts
    # off 2 * 299 of them, each of which is delayed from 2 to the threshold of 5.
    star = rx.generators.star_graph(301)
    for edge in star.edge_indices():
        star.update_edge_by_index(edge, {"minutes": 1})
    pairs = list(itertools.permutations(range(1, 301), 2))[::order]
    problem = Problem(star, pairs, 5, weights.Removal(base="minutes"))
    harm = assess(problem, close=[{"edge": 299}]).extras["harm"]
    assert (harm["demand"], harm["past"], harm["cut_off"]) == (89_700, 598, 598)
    assert harm["delay"] == pytest.approx(598 * 3 / 89_700)
