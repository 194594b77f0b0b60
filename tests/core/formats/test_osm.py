"""OpenStreetMap extracts as networks."""

import bz2
import csv
import gzip
import importlib.util
import itertools
import json
import math
import random
import re
import warnings
import zipfile
from pathlib import Path

import networkx as nx
import osmium
import pyproj
import pytest
from extracts import STEP, as_pbf, extract, node, relation, row, way

from clpi_core import InputError, Problem, assess, read_graph, weights
from clpi_core._formats.osm.profiles import known_classes

pytestmark = pytest.mark.usefixtures("write")


def problem_on(path, pairs, base="metres", **keys):
    pairs = [(str(source), str(target)) for source, target in pairs]
    return Problem(read_graph(path, **keys), pairs, 1e9, weights.Removal(base=base))


def distances(path, pairs, base="metres", **keys):
    rows = assess(problem_on(path, pairs, base, **keys), close=()).pairs
    return [
        math.inf if each["distance_before"] is None else each["distance_before"] for each in rows
    ]


def warnings_of(path, base="metres", **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        problem_on(path, [(1, 2)], base, **keys)
    return [str(each.message) for each in caught]


def shortcut(**tags):
    """From 1 to 2 there is a way with these tags, and a street that is 9 steps long."""
    nodes = [node(1, 0), node(2, 1), node(3, 5)]
    return extract(*nodes, way(10, [1, 2], **tags), way(11, [1, 3, 2], highway="residential"))


ROAD = {"highway": "primary"}
BOTH, ALONG, AGAINST, NEITHER = (1, 1), (1, 9), (9, 1), (9, 9)


@pytest.mark.parametrize(
    ("tags", "by_car", "by_bicycle", "on_foot"),
    [
        (ROAD, BOTH, BOTH, BOTH),
        (ROAD | {"oneway": "yes"}, ALONG, ALONG, BOTH),
        (ROAD | {"oneway": "-1"}, AGAINST, AGAINST, BOTH),
        (ROAD | {"oneway": "reversible"}, BOTH, BOTH, BOTH),
        (ROAD | {"oneway": "yes", "oneway:bicycle": "no"}, ALONG, BOTH, BOTH),
        (ROAD | {"oneway": "yes", "cycleway:left": "opposite_lane"}, ALONG, BOTH, BOTH),
        (ROAD | {"oneway:foot": "yes"}, BOTH, BOTH, ALONG),
        (ROAD | {"junction": "roundabout"}, ALONG, ALONG, BOTH),
        (ROAD | {"junction": "roundabout", "oneway": "no"}, BOTH, BOTH, BOTH),
        (ROAD | {"access": "private"}, NEITHER, NEITHER, NEITHER),
        (ROAD | {"access": "destination"}, BOTH, BOTH, BOTH),
        (ROAD | {"access": "no", "motorcar": "yes"}, BOTH, NEITHER, NEITHER),
        (ROAD | {"access": "no", "foot": "yes"}, NEITHER, NEITHER, BOTH),
        (ROAD | {"access": "yes", "motor_vehicle": "no"}, NEITHER, BOTH, BOTH),
        (ROAD | {"vehicle": "no"}, NEITHER, NEITHER, BOTH),
        (ROAD | {"bicycle": "use_sidepath"}, BOTH, NEITHER, BOTH),
        (ROAD | {"motorroad": "yes"}, BOTH, NEITHER, NEITHER),
        ({"highway": "motorway"}, ALONG, NEITHER, NEITHER),
        ({"highway": "motorway", "access": "yes"}, ALONG, NEITHER, NEITHER),
        ({"highway": "motorway_link"}, BOTH, NEITHER, NEITHER),
        ({"highway": "service", "area": "yes"}, NEITHER, BOTH, BOTH),
        ({"highway": "track"}, NEITHER, BOTH, BOTH),
        ({"highway": "footway"}, NEITHER, NEITHER, BOTH),
        ({"highway": "footway", "bicycle": "yes"}, NEITHER, BOTH, BOTH),
        ({"highway": "cycleway"}, NEITHER, BOTH, NEITHER),
        ({"highway": "cycleway", "foot": "designated"}, NEITHER, BOTH, BOTH),
        ({"highway": "construction", "maxspeed": "50"}, NEITHER, NEITHER, NEITHER),
        ({"route": "ferry"}, NEITHER, NEITHER, NEITHER),
        ({"waterway": "river"}, NEITHER, NEITHER, NEITHER),
    ],
    ids=str,
)
def test_who_may_take_a_way(tags, by_car, by_bicycle, on_foot):
    path = shortcut(**tags)
    for profile, steps in (("car", by_car), ("bicycle", by_bicycle), ("foot", on_foot)):
        found = distances(path, [(1, 2), (2, 1)], profile=profile)
        assert found == pytest.approx([STEP * each for each in steps]), profile


@pytest.mark.parametrize(
    ("tags", "keys", "speeds"),
    [
        (ROAD, {}, (60, 60)),
        (ROAD | {"maxspeed": "30 mph"}, {}, (48.28032, 48.28032)),
        (ROAD | {"maxspeed": "DE:urban"}, {"speeds": {"primary": 45}}, (45, 45)),
        (ROAD | {"maxspeed": "0"}, {}, (60, 60)),
        (ROAD | {"maxspeed": "70"}, {"speeds": {"primary": 45}}, (70, 70)),
        (ROAD | {"maxspeed": "70", "maxspeed:backward": "40"}, {}, (70, 40)),
        (ROAD | {"maxspeed": "70"}, {"profile": "bicycle"}, (15, 15)),
        (ROAD | {"bicycle": "dismount"}, {"profile": "bicycle"}, (5, 5)),
        (ROAD | {"maxspeed": "70"}, {"profile": "foot"}, (5, 5)),
        ({"highway": "track"}, {"speeds": {"track": 12}}, (12, 12)),
        ({"highway": "trail"}, {"speeds": {"trail": 4}, "profile": "foot"}, (4, 4)),
        ({"route": "ferry"}, {"speeds": {"ferry": 20}}, (20, 20)),
        (ROAD | {"oneway": "yes"}, {"directed": False}, (60, 60)),
    ],
    ids=str,
)
def test_minutes_come_from_maxspeed_or_the_class(tags, keys, speeds):
    found = distances(shortcut(**tags), [(1, 2), (2, 1)], "minutes", **keys)
    assert found == pytest.approx([0.06 * STEP / speed for speed in speeds])


@pytest.mark.parametrize("profile", ["car", "bicycle", "foot"])
def test_the_manual_s_table_of_speeds_is_what_is_read(profile):
    page = (Path(__file__).parents[3] / "docs/openstreetmap.md").read_text("utf-8")
    header, _, *rows = re.search(r"^\| `highway` \| car.*?\n\n", page, re.M | re.S)[0].split("\n")[
        :-2
    ]
    column = [cell.strip() for cell in header.split("|")].index(profile)
    listed = {}
    for line in rows:
        cells = line.split("|")
        listed |= dict.fromkeys(re.findall(r"`(\w+)`", cells[1]), cells[column].strip())
    assert listed.keys() == known_classes() - {"ferry"}
    for permit in ({}, {profile: "yes"}):
        ways = [way(at, [1, 2], highway=kind, **permit) for at, kind in enumerate(listed, 1)]
        table = read_graph(extract(*row(2), *ways), profile=profile).edge_columns
        taken = {
            kind: text for kind, text in listed.items() if text and (permit or "(" not in text)
        }
        found = dict(zip(table.cells("highway"), table.cells("kmh"), strict=True))
        assert found == {kind: float(text.strip("()")) for kind, text in taken.items()}


def test_a_way_against_its_drawing_takes_the_speed_of_that_direction():
    path = shortcut(**ROAD, oneway="-1", maxspeed__forward="90", maxspeed__backward="40")
    assert distances(path, [(2, 1)], "minutes") == pytest.approx([0.06 * STEP / 40])


def test_ways_are_split_only_where_they_share_a_node():
    path = extract(
        *row(5),
        *(node(6, 2, 1), node(7, 4, 1), node(8, 4), node(9, 4, -1), node(20, 3, 1)),
        way(10, [1, 2, 3, 3, 4, 5], **ROAD),
        way(11, [2, 6], **ROAD),
        way(12, [7, 8, 9], **ROAD),  # Node 8 lies where node 4 does, on a bridge.
        way(13, [3, 20], highway="footway"),
    )
    assert list(read_graph(path).labels) == ["1", "2", "5", "6", "7", "9"]
    assert distances(path, [(1, 5), (1, 7)]) == pytest.approx([4 * STEP, math.inf])


def test_a_way_is_cut_where_a_node_is_missing():
    path = extract(*row(6), way(10, [90, 1, 2, 91, 3, 92, 4, 5, 6], **ROAD))
    assert list(read_graph(path).labels) == ["1", "2", "4", "6"]
    assert distances(path, [(1, 2), (2, 4), (4, 6)]) == pytest.approx([STEP, math.inf, 2 * STEP])
    assert "Cut where the file lacks a node: 1 way." in problem_on(path, [(1, 2)]).describe()


def test_long_links_are_cut_into_equal_parts():
    nodes = [node(1, 0), node(2, 0.5), node(3, 6), node(4, 7)]
    path = extract(*nodes, way(10, [1, 2, 3], **ROAD, oneway="-1"), way(11, [3, 4], **ROAD))
    labels = ["1", "3", "4", "way 10 cut 1", "way 10 cut 2"]
    assert list(read_graph(path, split_every=250).labels) == labels
    found = distances(
        path, [(4, 1), (3, labels[4]), (labels[3], 1), (1, labels[3])], split_every=250
    )
    assert found == pytest.approx([7 * STEP, 2 * STEP, 2 * STEP, math.inf])
    with pytest.raises(InputError, match="when its links are split"):
        read_graph(path, split_every=1, max_file_mb=0.1)


def test_a_barrier_parts_every_way_through_it():
    nodes = [node(1, 0), node(2, 1, barrier="gate", access="private"), node(3, 3), node(4, 1, 1)]
    path = extract(*nodes, way(10, [1, 2, 3], **ROAD), way(11, [4, 2], **ROAD))
    pairs = [(1, 2), (1, 3), (4, 1), (3, "2 side 2")]
    found = distances(path, pairs, stop_at_barriers=True)
    assert found == pytest.approx([STEP, math.inf, math.inf, 2 * STEP])


def test_any_kind_of_bridge_is_a_yes():
    path = shortcut(**ROAD, bridge="viaduct")
    assert distances(path, [(1, 2)], "inf if bridge else metres") == pytest.approx([9 * STEP])
    path = shortcut(**ROAD, bridge="no")
    assert distances(path, [(1, 2)], "inf if bridge else metres") == pytest.approx([STEP])


def town_with_rules():
    nodes = [node(1, 0), node(2, 1), node(3, 5), node(4, 0.5, barrier="bollard"), node(5, 0.7)]
    return extract(
        *nodes,
        node(6, 3, barrier="gate"),
        node(7, 9),
        way(10, [1, 4, 2], **ROAD),
        way(11, [1, 3, 6, 2], highway="residential"),
        way(12, [1, 5, 2], **ROAD, motor_vehicle__conditional="no @ (07:00-19:00)"),
        way(13, [2, 7], route="ferry"),
        relation(20, [("way", 10, "from"), ("way", 11, "to")], restriction="no_left_turn"),
        relation(21, [("way", 10, "from"), ("way", 99, "to")], restriction="no_left_turn"),
    )


def test_what_is_not_heeded_is_counted_in_one_warning():
    (warning,) = warnings_of(town_with_rules())
    for words in ("1 ferry", "1 barrier to cars", "conditional access", "on 1 way", "1 turn ban"):
        assert words in warning
    (warning,) = warnings_of(town_with_rules(), profile="foot")
    assert "1 ferry" in warning and "barrier" not in warning and "turn" not in warning
    everything = ["ferries", "barriers", "conditional", "turns"]
    assert warnings_of(town_with_rules(), ignore=everything) == []


def test_the_warning_s_advice_works():
    keys = {"stop_at_barriers": True, "speeds": {"ferry": 15}, "ignore": ["turns"]}
    base = "inf if restricted != '' else metres"
    assert warnings_of(town_with_rules(), base, **keys) == []
    found = distances(town_with_rules(), [(1, 2), (2, 7)], base, **keys)
    assert found == pytest.approx([9 * STEP, 8 * STEP])


@pytest.mark.parametrize(
    "tags",
    [
        {"motor_vehicle": "agricultural;forestry"},
        {"oneway": "reversible"},
        {"oneway:motor_vehicle": "yes"},
        {"motor_vehicle:backward": "no"},
        {"seasonal": "dry_season"},
        {"access": "no", "access:conditional": "yes @ (Mo-Fr)"},
    ],
    ids=str,
)
def test_a_way_that_is_open_only_in_part_is_counted(tags):
    (warning,) = warnings_of(shortcut(**ROAD, **tags))
    assert "conditional access" in warning


def test_tags_that_the_profile_has_settled_give_no_warning():
    path = shortcut(**ROAD, access="no", motorcar="yes", lanes="0", oneway="yes")
    assert warnings_of(path) == []
    assert warnings_of(shortcut(highway="footway"), profile="foot") == []


def test_every_packing_and_name_gives_one_network():
    text = Path(shortcut(**ROAD, oneway="yes")).read_bytes()
    binary = Path(as_pbf("town.osm")).read_bytes()
    files = {
        "a.osm.bz2": bz2.compress(text),
        "a.osm.gz": gzip.compress(text),
        "map": text,
        "map.xml": b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        "http:town.PBF": binary,
        "wrong.osm": binary,
    }
    for name, content in files.items():
        Path(name).write_bytes(content)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("town.osm.pbf")
    for name in (*files, "a.zip"):
        assert distances(name, [(1, 2), (2, 1)]) == pytest.approx([STEP, 9 * STEP]), name


def test_ways_may_come_before_their_nodes_and_twice():
    road = way(10, [3, 1, 2], **ROAD)
    path = extract(road, *reversed(row(3)), road)
    assert repr(read_graph(path)) == "<undirected Graph with 2 nodes and 1 edges>"
    assert distances(path, [(3, 2)]) == pytest.approx([3 * STEP])


def test_an_editor_s_new_and_deleted_objects():
    deleted = way(10, [1, 3], **ROAD).replace("<way", "<way action='delete'")
    hidden = way(11, [1, 3], **ROAD).replace("<way", '<way visible="false"')
    path = extract(*row(3), node(-5, 5), deleted, hidden, way(-1, [1, -5, 3], **ROAD))
    assert distances(path, [(1, 3)]) == pytest.approx([6 * STEP])


def test_points_that_are_in_the_ways_themselves():
    nodes = '<nd ref="1" lat="0" lon="0"/><nd ref="2" lat="0" lon="0.002"/>'
    with_points = f'<way id="1">{nodes}<tag k="highway" v="road"/></way>'
    path = extract(with_points)
    assert distances(path, [(1, 2)]) == pytest.approx([2 * STEP])
    others = [way(each, [each, each + 1], **ROAD) for each in range(3, 8)]
    path = extract(*row(8)[2:], *others, way(9, [3, 4], highway="path"), with_points)
    assert distances(path, [(1, 2)]) == pytest.approx([2 * STEP])
    assert "('path' 1)" in problem_on(path, [(1, 2)]).describe()


@pytest.mark.parametrize(
    ("objects", "cause"),
    [
        ([], "no roads for cars: no way in it has the tag `highway`"),
        ([*row(2), way(1, [1, 2], highway="path")], "no roads for cars: it has only 'path'"),
        ([*row(2), way(1, [1, 2], **ROAD, access="no")], "access bar them all"),
        ([way(1, [1, 2], **ROAD)], "lacks the nodes of its 1 way"),
        ([node(1, 1), node(2, 0, 95_000), way(1, [1, 2], **ROAD)], "lacks the nodes"),
        (
            [*row(2), way(1, [1, 2], **ROAD), way(1, [1], **ROAD).replace('n="1"', 'n="2"')],
            "versions",
        ),
        (
            [*row(2), way(1, [1, 2], **ROAD), "<remark> runtime error: timed out </remark>"],
            "cut short",
        ),
        (['<node id="x" lat="0" lon="0"/>'], "damaged"),
    ],
)
def test_a_file_with_no_usable_roads(objects, cause):
    with pytest.raises(InputError, match=f"^town.osm: .*{cause}"):
        read_graph(extract(*objects))


@pytest.mark.parametrize("name", ["town.osm", "town.osm.pbf"])
def test_a_file_that_is_cut_short_anywhere_is_an_error(name):
    as_pbf(shortcut(**ROAD))
    whole = Path(name).read_bytes().rstrip()
    for size in range(0, len(whole), 3):
        Path(name).write_bytes(whole[:size])
        with pytest.raises(InputError, match=f"^{name}: .*(empty|truncated|no roads|unknown kind)"):
            read_graph(name)


def test_a_damaged_block_is_an_error(write):
    content = bytearray(Path(as_pbf(shortcut(**ROAD))).read_bytes())
    content[-12:-4] = bytes(8)
    with pytest.raises(InputError, match="truncated or damaged"):
        read_graph(write("town.osm.pbf", bytes(content)))


def test_the_limit_on_size_holds_for_what_a_file_unpacks_to():
    filler = [node(100 + each, 0, note=f"{each}" + "x" * 250) for each in range(1000)]
    path = as_pbf(extract(*row(2), *filler, way(1, [1, 2], **ROAD)))
    assert Path(path).stat().st_size < 0.1 * 2**20
    with pytest.raises(InputError, match=r"larger than 0\.1 MB when unpacked"):
        read_graph(path, max_file_mb=0.1)
    with pytest.raises(InputError, match=r"larger than 0\.1 MB;"):
        read_graph("town.osm", max_file_mb=0.1)
    assert len(read_graph(path, max_file_mb=1).labels) == 2


def test_a_missing_extra_is_named(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr("importlib.util.find_spec", lambda n: None if n == "osmium" else find(n))
    with pytest.raises(InputError, match=r'town.osm: .* pip install ".\[osm\]"'):
        read_graph(shortcut(**ROAD))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"profile": "bike"}, "profile must be 'car' or 'bicycle' or 'foot'"),
        ({"speeds": {"primry": 50}}, "no way has the class 'primry'.*'primary'"),
        ({"speeds": {"primary": 0}}, "speeds.primary must be a finite number above 0"),
        ({"speeds": {"primary": "fast"}}, "speeds.primary must be"),
        ({"directed": True}, "every street one-way"),
        ({"direction": "oneway"}, "takes no `direction`"),
    ],
    ids=str,
)
def test_keys_that_cannot_hold(keys, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(shortcut(**ROAD), **keys)


def test_a_profile_is_for_no_other_file(write):
    with pytest.raises(InputError, match=r"`profile` is for an \.osm"):
        read_graph(write("a.csv", "source,target\na,b\n"), profile="foot")


@pytest.mark.parametrize("name", ["small.osm", "djibouti.osm.pbf"])
def test_the_reference_distances(shared, name):
    with (shared / "osm/reference.csv").open() as file:
        rows = [each for each in csv.DictReader(file) if each["file"] == name]
    found = distances(shared / "osm" / name, [(each["source"], each["target"]) for each in rows])
    assert found == pytest.approx([float(each["metres"]) for each in rows], rel=1e-5)


def plain_network(path):
    """For cars, with an arc for each step of a way, and no splitting."""
    classes = {"unclassified", "residential", "living_street", "service", "road"}
    for main in ("motorway", "trunk", "primary", "secondary", "tertiary"):
        classes |= {main, f"{main}_link"}
    measure = pyproj.Geod(ellps="WGS84").inv
    network = nx.DiGraph()
    for item in osmium.FileProcessor(str(path)).with_locations():
        tags = item.tags
        if not item.is_way() or tags.get("highway") not in classes or tags.get("area") == "yes":
            continue
        access = [
            tags[key] for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags
        ]
        if access[:1] in (["no"], ["private"]):
            continue
        is_implied = tags.get("junction") == "roundabout" or tags["highway"] == "motorway"
        oneway = tags.get("oneway", "yes" if is_implied else "no")
        for a, b in itertools.pairwise(item.nodes):
            if a.location.valid() and b.location.valid():
                metres = measure(a.lon, a.lat, b.lon, b.lat)[2]
                if oneway != "-1":
                    network.add_edge(a.ref, b.ref, weight=metres)
                if oneway != "yes":
                    network.add_edge(b.ref, a.ref, weight=metres)
    return network


def assert_distances_are_plain(path, **keys):
    network = plain_network(path)
    junctions = [int(label) for label in read_graph(path).labels]
    pairs = []
    expected = []
    for source in random.Random(0).sample(junctions, 12):
        reached = nx.single_source_dijkstra_path_length(network, source)
        for target in junctions:
            if target != source:
                pairs.append((source, target))
                expected.append(reached.get(target, math.inf))
    assert distances(path, pairs, **keys) == pytest.approx(expected, rel=1e-9)


def test_a_city_agrees_with_a_plain_reading(shared):
    assert_distances_are_plain(shared / "data/osm/helsinki.osm.pbf")


@pytest.mark.parametrize("seed", range(8))
def test_a_tangle_of_ways_agrees_with_a_plain_reading(seed):
    """With loops, ways that cross themselves, repeated nodes and missing ones."""
    rng = random.Random(seed)
    nodes = [node(each, rng.uniform(0, 50), rng.uniform(60_000, 60_050)) for each in range(1, 60)]
    ways = []
    for number in range(1, 25):
        stops = rng.choices(range(1, 66), k=rng.randint(1, 7))
        stops += rng.choice([[], stops[:1], stops[-1:]])
        ways.append(way(number, stops, **ROAD, oneway=rng.choice(["yes", "no", "-1"])))
    path = as_pbf(extract(*nodes, *ways))
    assert_distances_are_plain(path)
    assert_distances_are_plain(path, split_every=700)
    assert max(read_graph(path, split_every=700).edge_columns.cells("metres")) <= 700


def test_a_flood_that_closes_a_ferry_is_told_and_the_advice_works(write, clpi):
    extract(*row(3), way(1, [1, 2], **ROAD, bridge="yes"), way(2, [2, 3], route="ferry"))
    write("sea.geojson", '{"type": "Polygon", "coordinates": [[[-1,-1], [1,-1], [0,1], [-1,-1]]]}')
    case = """threshold = 9
pairs = [["1", "3"]]
weights.base = "minutes"
graph = { path = "town.osm", speeds.ferry = 10 }
[hazard]
close = "depth > 0.3"
events = [{ name = "surge", depth = { path = "sea.geojson" }, per_year = 1 }]
"""
    said = clpi("assess", write("case.toml", case + 'spare = "bridge"')).err
    advice = re.search(r'closes 1 ferry.* write (spare = ".*?") in', said)[1]
    run = clpi("assess", write("case.toml", case + advice), "--json")
    assert "closes" not in run.err and json.loads(run.out)["risk"]["events"][0]["closed"] == 0
