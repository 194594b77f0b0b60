"""A plan and a ranking as layers and figures."""

import importlib.metadata
import json
import subprocess
import sys

import pytest

import clpi_core as clpi


@pytest.fixture
def case(tmp_path):
    """The cheapest attack closes Long Lane or Short Lane, and the Ford, which costs 5."""
    links = "from,to,km,dear,name,link_id\na,b,1,1,Long Lane,007\nb,c,1,3,Short Lane,8\na,c,3,5,Ford,9\n"
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "nodes.csv").write_text("node,x,y\na,7.0,50.0\nb,7.01,50.0\nc,7.02,50.01\n")
    (tmp_path / "case.toml").write_text(
        'threshold = 9\npairs = [["a", "c"]]\n[graph]\npath = "links.csv"\nnodes = "nodes.csv"\n'
        'directed = true\n[weights]\nfunction = "removal"\nbase = "km"\ncost = "dear"\n'
    )
    return tmp_path / "case.toml"


def properties(path):
    return [feature["properties"] for feature in json.loads(path.read_text())["features"]]


def test_a_plan_layer_has_what_the_attack_avoids(case):
    problem, path = clpi.read_case(case).problem, case.with_name("plan.geojson")
    clpi.protect(problem, spend=1, cost="dear").write_map(problem, path)
    rows = [(r["name"], r["link_id"], r["budget"], r["hardened"]) for r in properties(path)]
    assert rows == [
        ("Ford", "9", 5, False),
        ("Short Lane", "8", 3, False),
        ("Long Lane", "007", 0, True),
    ]


def test_the_ending_decides_the_format_of_a_ranking(case):
    command = [sys.executable, "-c", "from clpi_core._cli import main; main()", "rank", case, "-o"]
    subprocess.run(
        [*command, layer := case.with_name("r.geojson")], check=True, capture_output=True
    )
    assert [(r["name"], r["rise"]) for r in properties(layer)] == [("Ford", None), ("Long Lane", 2)]
    refused = subprocess.run(
        [*command, case.with_name("r.shp")], capture_output=True, text=True, check=False
    )
    assert (refused.returncode, "not .shp" in refused.stderr) == (2, True)


def test_figures_of_a_ranking_and_a_plan(case):
    from matplotlib.figure import Figure

    from clpi_core import plotting

    problem = clpi.read_case(case).problem
    ax = plotting.plot_ranking(clpi.rank(problem), Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "Ford (a -> c)",
        "Long Lane (a -> b)",
    ]
    ax = plotting.plot_network(
        problem, clpi.protect(problem, spend=1, cost="dear"), Figure().subplots()
    )
    assert "in the plan" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_version_is_the_installed_one():
    assert clpi.__version__ == importlib.metadata.version("clpi")
