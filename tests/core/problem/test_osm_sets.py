"""Facilities and origins from the tags of an OpenStreetMap extract."""

import json
import warnings
from pathlib import Path

import pyogrio
import pytest
from extracts import STEP, as_pbf, extract, node, relation, way

from clpi_core import InputError, Problem, assess, read_graph, weights

pytestmark = pytest.mark.usefixtures("write")

HOSPITAL = "amenity == 'hospital'"


def square(first, east, north=0.5):
    """Four nodes around a point."""
    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    return [node(first + at, east + x / 5, north + y / 5) for at, (x, y) in enumerate(corners)]


def street(*more):
    """Nodes 1 to 9, each a junction, a step apart."""
    nodes = [node(each, each) for each in range(1, 10)]
    ways = [
        way(each, [each, each + 1], highway="residential", name="High Street")
        for each in range(1, 9)
    ]
    return extract(*nodes, *ways, *more)


def asked(path, where=HOSPITAL, side="to_any", graph=None, **keys):
    pairs = {"from_each": ["1"], side: {"path": path, "where": where, **keys}}
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem = Problem(graph or read_graph(path), pairs, 1e9, weights.Removal(base="metres"))
    steps = [round(row["distance_before"] / STEP, 6) for row in assess(problem, close=()).pairs]
    return steps, [str(each.message) for each in caught], problem


def test_points_areas_and_relations_are_facilities():
    path = street(
        node(20, 3, 0.2, amenity="hospital", name="Point"),
        node(21, 2, 0.2, amenity="school"),
        *square(30, 5),
        way(30, [30, 31, 32, 33, 30], amenity="hospital"),
        *square(40, 8),
        way(40, [40, 41, 42]),
        way(41, [40, 43, 42]),
        relation(
            30,
            [("way", 40, "outer"), ("way", 41, "outer")],
            type="multipolygon",
            amenity="hospital",
        ),
    )
    for file in (path, as_pbf(path)):
        assert asked(file, side="to_each")[:2] == ([2, 4, 7], [])
    steps, _, problem = asked(path)
    assert steps == [2]
    assert "Read 3 facilities" in problem.describe()
    assert "'Point' 1, 'way 30' 0, 'relation 30' 0" in problem.describe()


def test_a_test_may_read_any_tag():
    path = street(
        node(20, 3, 0.2, amenity="hospital", emergency="no", beds="20"),
        node(21, 5, 0.2, healthcare="hospital", healthcare__speciality="general;surgery"),
        node(22, 7, 0.2, amenity="hospital", emergency="yes", beds="200", node="x", id="y"),
    )
    assert asked(path, f"{HOSPITAL} and emergency == 'yes'")[0] == [6]
    assert asked(path, "max(0, 1) and beds > 100")[0] == [6]
    assert asked(path, "'surgery' in `healthcare:speciality`")[0] == [4]
    assert asked(path, f"({HOSPITAL} or Healthcare == 'hospital') and osm_id != 20")[:2] == (
        [4],
        [],
    )
    steps, (warning,), _ = asked(path, f"{HOSPITAL} or helthcare == 'hospital'")
    assert steps == [2] and "nothing in it has the tag 'helthcare'" in warning


def test_tags_that_are_lists_ranges_or_words():
    path = street(
        node(20, 3, 0.2, amenity="hospital;pharmacy", beds="50-60", healthcare="no"),
        node(21, 5, 0.2, amenity="hospital", beds="80", healthcare="clinic"),
    )
    steps, (warning,), _ = asked(path)
    assert steps == [4] and "\"'hospital' in amenity\"" in warning
    assert asked(path, "'hospital' in amenity")[:2] == ([2], [])
    steps, (warning,), _ = asked(path, "beds >= 50")
    assert steps == [4] and "'beds' is '50-60', which is no number" in warning
    assert asked(path, "healthcare")[:2] == ([4], [])


def test_overpass_may_give_a_centre_or_the_members_lines():
    tag = '<tag k="amenity" v="hospital"/>'
    centred = f'<way id="30">\n <center lat="0.0002" lon="0.005"/><nd ref="90"/>{tag}</way>'
    members = ['<bounds minlat="0" minlon="0.002" maxlat="0.0004" maxlon="0.009"/>']
    members.append('<member type="node" ref="92" role="" lat="0" lon="0.008"/>')
    for east in (0.003, 0.008):
        corners = [(east, 0.0001), (east + 0.0002, 0.0003), (east - 0.0002, 0.0003), (east, 0.0001)]
        nodes = "\n".join(f'<nd lat="{y}" lon="{x:.4f}"/>' for x, y in corners)
        members.append(f'<member type="way" ref="91" role="outer">\n{nodes}\n</member>')
    assert asked(street(centred))[:2] == ([4], [])
    steps, said, problem = asked(street(f'<relation id="5">{"".join(members)}{tag}</relation>'))
    assert (steps, said) == ([2], []) and "Read 2 facilities" in problem.describe()


def test_an_overlay_comes_before_a_tag_of_its_name(write):
    path = street(
        node(20, 3, 0.2, amenity="hospital"),
        node(21, 6, 0.2, amenity="hospital"),
        node(22, 9, depth="4"),
    )
    ring = [[0.002, -1], [0.004, -1], [0.004, 1], [0.002, 1], [0.002, -1]]
    write("flood.geojson", json.dumps({"type": "Polygon", "coordinates": [ring]}))
    graph = read_graph(path, overlays={"depth": "flood.geojson"})
    assert asked(path, f"{HOSPITAL} and depth <= 0", graph=graph)[:2] == ([5], [])


def test_an_outline_that_the_extract_cuts_or_lacks():
    cut = way(30, [30, 31, 98, 99, 30], amenity="hospital")
    lacking = relation(7, [("way", 97, "outer")], type="multipolygon", amenity="hospital")
    steps, (warning,), _ = asked(street(*square(30, 5), cut, lacking))
    assert (
        steps == [4] and "relation 7: the file has no outline for it, so it is left out" in warning
    )
    with pytest.raises(InputError, match="nor for any other member"):
        asked(street(lacking))


def test_one_place_that_is_mapped_twice_is_told_where_it_would_count_twice():
    grounds = way(30, [30, 31, 32, 33, 30], amenity="hospital")
    path = street(*square(30, 5), grounds, node(20, 5, 0.5, amenity="hospital"))
    assert asked(path)[:2] == ([4], [])
    (warning,) = asked(path, side="to_each")[1]
    assert "node 20: it lies within way 30" in warning


@pytest.mark.parametrize(
    ("where", "keys", "cause"),
    [
        ("osm_id == 20", {}, "by a test on their tags"),
        (None, {}, "say which of its places are meant"),
        ("amenity == 'hospitl'", {}, "'amenity' has 'hospital'.*did you mean 'hospital'"),
        ("shop == 'bakery'", {}, "nothing in it has the tag 'shop'"),
        ("amenity = 'hospital'", {}, "compare with =="),
        (HOSPITAL, {"x": "a", "y": "b"}, "takes no `x`"),
        (HOSPITAL, {"band": 1}, "takes no `band`"),
    ],
)
def test_a_set_that_cannot_be_read(where, keys, cause):
    with pytest.raises(InputError, match=cause):
        asked(street(node(20, 3, 0.2, amenity="hospital")), where, **keys)


CASE = f"""threshold = 1000
pairs = {{ from_each = ["1"], to_any = {{ path = "town.osm", where = "{HOSPITAL}" }} }}
[graph]
path = "town.osm"
[weights]
function = "removal"
base = "metres"
"""


def test_layers_join_back_by_osm_id_and_all_credit_openstreetmap(write, clpi):
    street(node(20, 3, 0.2, amenity="hospital"))
    case = write("case.toml", CASE)
    for layer in ("closed.geojson", "closed.gpkg", "closed.csv"):
        run = clpi("assess", case, "--close", "osm_id == 2", "--allocation", layer, "-o", "r.json")
        assert run.status == 0, run.err
        assert [int(each) for each in pyogrio.read_dataframe(layer)["osm_id"]] == [2]
        assert "1 has no route" in clpi("assess", case, "--attack", layer).out
    credit = "© OpenStreetMap contributors"
    assert credit in json.loads(Path("closed.geojson").read_text())["attribution"]
    assert credit in pyogrio.read_info("closed.gpkg")["layer_metadata"]["attribution"]
    assert clpi("report", case, "r.json", "-o", "report.html").status == 0
    page = Path("report.html").read_text("utf-8")
    assert credit in page and 'href="https://www.openstreetmap.org/copyright"' in page


def test_another_network_s_report_has_no_such_credit(case, clpi):
    assert clpi("solve", case, "-o", "r.json").status == 0
    assert clpi("report", case, "r.json", "-o", "report.html").status == 0
    assert "OpenStreetMap" not in Path("report.html").read_text("utf-8")
