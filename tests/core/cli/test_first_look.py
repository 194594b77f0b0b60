"""`clpi check` on a bare network file."""

import tomllib
from pathlib import Path

import pytest
from extracts import extract, node, row, way

pytestmark = pytest.mark.usefixtures("write")


def begun(clpi, *arguments):
    """What it says, and the case that it offers, which must run as it stands."""
    run = clpi("check", *arguments)
    assert run.status == 0, run.err
    said, _, case = run.out.partition("`clpi check case.toml`:\n")
    Path("case.toml").write_text(case, "utf-8")
    for command in ("check", "assess", "solve"):
        again = clpi(command, "case.toml")
        assert again.status == 0, again.err
    return said, tomllib.loads(case)


def test_an_extract_is_summed_up_with_a_case_on_access(clpi):
    roads = [way(1, [1, 2], highway="primary", maxspeed="50"), way(2, [2, 3, 4, 5], highway="road")]
    paths = [way(3, [1, 5], highway="track"), way(4, [1, 4], highway="service", access="private")]
    school = node(9, 5, 0.1, amenity="school")
    path = extract(*row(5), school, *roads, *paths, name="o'Neill town.osm")
    said, case = begun(clpi, path)
    assert "Read 3 nodes, 0 one-way and 2 two-way links" in said
    assert "2 ways for cars" in said and "0.445 km" in said and "maxspeed on 25%" in said
    assert "1 way closed to cars, and 1 way of other classes ('track' 1)" in said
    assert "'school' 1" in said
    assert case["pairs"]["to_any"] == {"path": path, "where": "amenity == 'school'"}
    assert case["weights"]["base"] == "minutes"
    said, case = begun(clpi, path, "--profile", "foot")
    assert "3 ways for walkers" in said and case["graph"]["profile"] == "foot"


def test_an_extract_of_roads_alone(clpi):
    path = extract(*row(2), way(1, [1, 2], highway="road", oneway="-1"))
    said, case = begun(clpi, path)
    assert "facilities need a table of their own" in said and case["pairs"] == [["2", "1"]]
    run = clpi(
        "solve", path, "--pair", "1", "2", "--threshold", "10", "--profile", "foot", "--json"
    )
    assert run.status == 0 and "'minutes'" in run.err


@pytest.mark.parametrize(
    ("content", "base"),
    [
        ('source,target,kmh,metres\n"a ""b",c,30,5\nc,d,50,7\n', "metres"),
        ("From,To,Length (km),Speed\na,b,3,50\n", "Length (km)"),
        ("source,target,kmh,lanes\na,b,30,1\n", 1),
        ("source,target,length\na,b,3\nb,c,\n", 1),
        ("source,target\na,a\na,b\n", 1),
        ('wkt,lanes\n"LINESTRING (7 50, 7 51)",2\n', "geometry_length"),
    ],
)
def test_a_table_gets_a_case_with_its_lengths(write, clpi, content, base):
    assert begun(clpi, write("links.csv", content))[1]["weights"]["base"] == base


def test_a_case_may_have_any_name(write, clpi, case):
    assert "A sample route" in clpi("check", write("study.txt", case.read_text())).out
    run = clpi("check", case, "--profile", "foot")
    assert run.status == 2 and "set it in the case" in run.err
