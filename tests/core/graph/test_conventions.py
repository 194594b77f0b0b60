"""Each tool's conventions, in spellings of our own. Lengths are worked by hand."""

import csv
import io
import json
import sqlite3
import zipfile
from pathlib import Path

import pytest
from reading import answer, arcs_of, case_of, warnings_of

from clpi_core import InputError, read_case, read_graph, solve

geopandas = pytest.importorskip("geopandas")
shapely = pytest.importorskip("shapely")

EAST, NORTH = 500_000, 5_500_000


def line(*points):
    return shapely.LineString([(EAST + x, NORTH + y, *z) for x, y, *z in points])


def at(x, y):
    return f"@{EAST + x},{NORTH + y}"


def layer(name, lines, crs=32632, layer=None, **columns):
    geopandas.GeoDataFrame(columns, geometry=lines, crs=crs).to_file(name, layer=layer)
    return name


def distance(write, path, pair, base="km", **graph):
    """Today's distance, and the warnings."""
    result, said = warnings_of(answer, write, path, [pair], {"base": base}, graph, stretch=2)
    return result.pairs[0]["distance_before"], said


@pytest.mark.parametrize("folder", ["conventions", "inputs"])
def test_every_reference_input(shared, folder):
    for row in csv.DictReader((shared / folder / "expected.csv").read_text().splitlines()):
        try:
            case, said = warnings_of(read_case, shared / folder / row["input"] / "case.toml")
            budget = solve(case.problem).budget
        except InputError as error:
            budget, said = None, str(error)
        is_right = row["budget"] and budget == pytest.approx(float(row["budget"]))
        assert is_right or (row["or_message"] and row["or_message"] in said), row["input"]


@pytest.mark.parametrize(
    ("there", "back"),
    [("AB_Time", "BA_Time"), ("timeab", "timeba"), ("FT_COST", "TF_COST"), ("t_fwd", "t_bwd"),
     ("minutes:forward", "minutes:backward"), ("t", "reverse_t")],
)  # fmt: skip
def test_twin_columns(write, there, back):
    write("l.csv", f"from,to,dir,{there},{back}\na,b,0,1,5\nb,c,0,2,\n")
    found, said = distance(write, "l.csv", ["c", "a"], f"`{there}`")
    assert found == 7 and f"{back!r} is blank" in said


@pytest.mark.parametrize("names", ["time,time_rev", "travel_tim,travel_t_1", "t_ab,t_ba"])
def test_the_key_that_a_warning_of_a_twin_names(write, names):
    write("l.csv", f"from,to,{names}\na,b,1,5\n")
    there, back = names.split(",")
    found, said = distance(write, "l.csv", ["b", "a"], there, directed=False)
    assert found == 1 and f'backward = {{ "{there}" = "{back}" }}' in said
    keys = {"directed": False, "backward": {there: back}}
    assert distance(write, "l.csv", ["b", "a"], there, **keys) == (5, "")
    assert distance(write, "l.csv", ["b", "a"], there, directed=False, ignore=[back]) == (1, "")


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("u,v,DIR_TRAVEL\na,b,F\nb,c,T\n", ["ab", "cb"]),
        ("u,v,dir\na,b,F\nb,c,B\n", ["ab", "bc", "cb"]),
        ("u,v,oneway\na,b,\\N\nb,c,nan\nc,d,yes\n", ["ab", "ba", "bc", "cb", "cd"]),
        ("u,v,oneway,junction\na,b,NA,circular\nb,c,no,roundabout\n", ["ab", "bc", "cb"]),
        ("u,v,oneway,highway\na,b,,motorway\nb,c,,trunk\n", ["ab", "bc", "cb"]),
        ("u,v,cost,rcost\na,b,1,-1\nb,c,1,2\n", ["ab", "bc", "cb"]),
        ("u,v,cost,reverse_cost\na,b,99999,1\nb,c,0.002,2000\nc,d,2e6,3e6\n", ["ba", "bc", "cd", "dc"]),
        ('u,v,highway,tags\na,b,x,"{""oneway"": ""-1""}"\nb,c,x,\n', ["ba", "bc", "cb"]),
        ("u,v,all_tags\na,b,{'highway':'x'}\n", ["ab", "ba"]),
    ],
)  # fmt: skip
def test_marks_of_direction(write, text, arcs):
    assert arcs_of(read_graph(write("l.csv", text))) == arcs


def test_overture_s_rules(write):
    denied = {"access_type": "denied"}
    rules = [
        [denied | {"when": {"heading": "backward", "mode": None}}],
        [denied, {"access_type": "allowed", "when": {"heading": "backward"}}],
        [denied | {"when": {"mode": ["hgv"]}}],
    ]
    text = io.StringIO()
    rows = [(*ends, json.dumps(rule)) for ends, rule in zip(["ab", "bc", "cd"], rules, strict=True)]
    csv.writer(text).writerows([("u", "v", "access_restrictions"), *rows])
    graph, said = warnings_of(read_graph, write("l.csv", text.getvalue()))
    assert arcs_of(graph) == ["ab", "cb", "cd", "dc"] and "some modes, hours" in said


@pytest.mark.parametrize(
    ("column", "road", "path"),
    [("allowed_uses", "walk;auto", "walk"), ("allowed_us", "", "bike"), ("MODES", "ctw", "wb"),
     ("modes", "car bus", "cable_car"), ("fclass", "primary", "steps"), ("class", "x", "footway"),
     ("motor_vehicle", "", "no"), ("AR_AUTO", "Y", "N"), ("Road Closed", "0", "1"),
     ("allowed_uses", "", ";")],
)  # fmt: skip
def test_the_formula_that_a_warning_of_modes_names(write, column, road, path):
    write("l.csv", f"from,to,km,{column}\na,b,3,{road}\nb,c,4,{road}\na,c,1,{path}\n")
    found, said = distance(write, "l.csv", ["a", "c"])
    assert found == 1 and "|" not in said
    formula = "inf if " + said.partition('"inf if ')[2].partition('"')[0]
    assert distance(write, "l.csv", ["a", "c"], formula) == (7, "")
    assert distance(write, "l.csv", ["a", "c"], ignore=[column]) == (1, "")


def test_columns_that_bar_nothing_get_no_warning(write):
    write(
        "l.csv",
        "from,to,km,access,modes,turn_lanes,return_rate,oneway:bicycle,no_turns\n"
        "a,b,1,yes,car,left,1,no,\nb,c,1,destination,car;bus,,2,,0\n",
    )
    assert distance(write, "l.csv", ["a", "c"]) == (2, "")


@pytest.mark.parametrize("name", ["Turns.dbf", "city_turn_restrictions.csv", "link_tod.csv"])
def test_a_file_beside_the_network(write, name):
    write("l.csv", "from,to,km\na,b,1\n"), write(name, "x"), write("returns.csv", "x")
    assert name in distance(write, "l.csv", ["a", "b"])[1]
    assert distance(write, "l.csv", ["a", "b"], ignore=[name]) == (1, "")


@pytest.mark.parametrize(
    ("cell", "test", "holds"),
    [("ebike;car", "'bike' in modes", False), ("pt,car", "'PT' in modes", True),
     ("cT", "'t' in modes", False), ("ctw", "'tw' in modes", True),
     ("NA", "modes == '' and not modes > 0", True), ("NA", "modes == 'NA'", True),
     ("['a', 'b']", "modes in ('a', 'b', 'z')", True), ("['a', 'b']", "modes != 'a'", True)],
)  # fmt: skip
def test_tests_of_text(write, cell, test, holds):
    other = "NULL" if cell == "NA" else "t"
    write("l.csv", f'from,to,modes\na,b,"{cell}"\nb,c,{other}\n')
    assert distance(write, "l.csv", ["a", "b"], f"2 if {test} else 1")[0] == 1 + holds


@pytest.mark.parametrize(
    ("cell", "speed"),
    [("10 knots", 18.52), ("25mph", 40.2336), ("['50', '20 mph']", 32.18688), ("70|50", 50),
     ("DE:urban", 9), ("none", 9), ("NA", 9), ("60 km/h", 60), ("fast", 9)],
)  # fmt: skip
def test_speeds(write, cell, speed):
    write("l.csv", f'from,to,maxspeed\na,b,"{cell}"\n')
    found, said = distance(write, "l.csv", ["a", "b"], "kmh(maxspeed, 4 + 5)")
    assert found == pytest.approx(speed) and bool(said) == (cell == "fast")


def crossing(heights=(0, 0)):
    """A bridge from west to east over a road from south to north, and a ramp of 9 between them."""
    high, low = heights
    ends = [(-5, 0, high), (5, 0, high), (0, -5, low), (0, 5, low)]
    return [*(line(end, (0, 0, end[2])) for end in ends), line(ends[1], (9, 9, 0), ends[3])]


@pytest.mark.parametrize(
    ("heights", "columns", "keys", "expected", "warning"),
    [
        ((0, 0), {"F_ELEV": [0] * 5, "T_ELEV": [1, 1, 0, 0, 0]}, {}, 11, ""),
        ((0, 0), {"lvl_from": [0] * 5, "lvl_to": [1, 1, 0, 0, 0]}, {}, 2, 'levels = ["lvl_from", "lvl_to"]'),
        ((0, 0), {"bridge": ["yes", "yes", None, "no", None]}, {}, 2, 'levels = ["bridge"]'),
        ((0, 0), {"bridge": ["yes", "yes", None, "no", None]}, {"levels": "bridge"}, 11, ""),
        ((0, 0), {"bridge": ["T", "F", "F", "F", "F"]}, {}, 2, ""),
        ((6, 0), {}, {}, 11, "height"),
        ((6, 0), {}, {"ignore": ["z"]}, 2, ""),
        ((0.4, 0), {}, {}, 2, ""),
    ],
)  # fmt: skip
def test_overpasses(write, heights, columns, keys, expected, warning):
    path = layer("r.gpkg", crossing(heights), km=[1, 1, 1, 1, 9], **columns)
    keys = {"directed": False, **keys, "ignore": ["km", *keys.get("ignore", [])]}
    found, said = distance(write, path, [at(-5, 0), at(0, 5)], **keys)
    assert found == expected and (warning in said if warning else not said)


@pytest.mark.parametrize(
    ("ends", "keys", "arcs", "warns"),
    [(("u", "v"), {}, "ba", True), (("u", "v"), {"forward": "ends"}, "ab", False),
     (("source", "target"), {}, "ab", True), (("source", "target"), {"forward": "line"}, "ba", False)],
)  # fmt: skip
def test_a_one_way_line_drawn_against_its_ends(write, ends, keys, arcs, warns):
    lines = [line((9, 0), (0, 0)), line((0, 0), (5, 8)), line((9, 0), (5, 8))]
    columns = {ends[0]: list("aab"), ends[1]: list("bcc"), "oneway": [True, False, False]}
    graph, said = warnings_of(read_graph, layer("e.gpkg", lines, **columns), **keys)
    assert arcs_of(graph) == sorted([arcs, "ac", "ca", "bc", "cb"]) and ("drawn" in said) == warns


def test_two_rows_that_share_a_line_keep_their_directions(write):
    path = layer("e.gpkg", [line((0, 0), (9, 0))] * 2, u=["a", "b"], v=["b", "a"], oneway=[1, 1])
    graph, said = warnings_of(read_graph, path)
    assert (arcs_of(graph), said) == (["ab", "ba"], "")


def test_ids_that_are_no_nodes(write):
    lines = [line((0, 0), (100, 0)), line((100, 0), (100, 50)), line((100, 50), (100, 300))]
    path = layer("e.gpkg", lines, **{"from": [1, 2, 1], "to": [2, 3, 4]})
    pair = [at(0, 0), at(100, 300)]
    assert "apart" in distance(write, path, pair, "geometry_length")[1]
    assert distance(write, path, pair, "geometry_length", links_by="position") == (400, "")


def test_parts_that_meet_head_on_have_no_direction(write):
    road = shapely.MultiLineString([line((0, 0), (4, 0)), line((9, 0), (4, 0))])
    with pytest.raises(InputError, match="feature 1: the parts"):
        read_graph(layer("e.gpkg", [road], oneway=["yes"]))


def test_a_row_with_no_line_keeps_the_others_numbers(write):
    path = layer("e.gpkg", [None, line((0, 0), (9, 0))], km=[None, 1])
    assert answer(write, path, [[at(0, 0), at(9, 0)]], stretch=2).allocation[0]["edge"] == 1


@pytest.mark.parametrize(
    ("columns", "base", "warning"),
    [
        ({"length": [1000, 100, 1100]}, "length", ""),
        ({"length": [1, 0.1, 1100]}, "length", "its line's length suggests 1.1"),
        ({"length": [1100, 1100, 1100]}, "length", "its line's length suggests"),
        ({"km": [1000, 100, 1100]}, "km", "and not 1,000 m"),
        ({"length": [1000, 100, 1100], "speed": [50] * 3}, "60 * length / speed", "gives no seconds"),
        ({"length": [1000, 100, 1100], "speed": [50] * 3}, "0.06 * length / speed", ""),
    ],
)  # fmt: skip
def test_a_length_column_against_the_lines(write, columns, base, warning):
    lines = [line((0, 0), (1000, 0)), line((1000, 0), (1100, 0)), line((1100, 0), (2200, 0))]
    said = distance(write, layer("e.gpkg", lines, **columns), [at(0, 0), at(2200, 0)], base)[1]
    assert warning in said if warning else not said


def test_lengths_on_a_web_map(write):
    """A degree of longitude at 60 north is half of 111,195 m."""
    road = geopandas.GeoSeries([shapely.LineString([(10, 60), (10.01, 60)])], crs=4326).to_crs(3857)
    path = layer("e.gpkg", list(road), 3857, Shape_Length=road.length)
    pair = ["@10,60", "@10.01,60"]
    assert distance(write, path, pair, "geometry_length") == (pytest.approx(555.975), "")
    assert "Mercator" in distance(write, path, pair, "Shape_Length")[1]


def written_ends(clpi, write, path, pair, **graph):
    case = case_of(write, path, [pair], {"base": 1}, graph, threshold=5)
    run = clpi("solve", case, "--allocation", "out.geojson")
    assert run.status == 0 and clpi("solve", case, "--allocation", "out.gpkg").status == 0
    return json.loads(Path("out.geojson").read_text())["features"][0]["geometry"][
        "coordinates"
    ], run


@pytest.mark.parametrize(
    ("name", "x", "longitude"),
    [("WGS84_UTM33N", 500_000, 15), ("GK4", 4_500_000, 12), ("Atlantis", 500_000, 500_000),
     ("Narnia", 500_000, 500_000)],
)  # fmt: skip
def test_matsim_s_names_of_coordinate_systems(clpi, write, name, x, longitude):
    """Each x is the central meridian of its zone."""
    write(
        "n.xml",
        f'<network><attributes><attribute name="coordinateReferenceSystem">{name}</attribute></attributes>'
        f'<nodes><node id="a" x="{x}" y="5500000"/><node id="b" x="{x}" y="5501000"/></nodes>'
        '<links><link id="1" from="a" to="b"/></links></network>',
    )
    ends, run = written_ends(clpi, write, "n.xml", ["a", "b"])
    assert ends[0][0] == pytest.approx(longitude, abs=0.01)
    assert ("`crs`" in run.err) == (longitude > 180)


def test_nodes_in_a_coordinate_system_of_their_own(clpi, write):
    points = [shapely.Point(EAST, NORTH), shapely.Point(EAST, NORTH + 900)]
    nodes = geopandas.GeoDataFrame({"node": ["a", "b"], "x": 0, "y": 0}, geometry=points, crs=32632)
    nodes.to_crs(3857).to_file("n.gpkg")
    write("l.csv", "from,to\na,b\n")
    assert written_ends(clpi, write, "l.csv", ["a", "b"], nodes="n.gpkg")[0][0][0] == pytest.approx(
        9
    )
    path = layer("e.gpkg", [line((0, 0), (0, 900))], source=["a"], target=["b"], km=[0.9])
    assert distance(write, path, [at(0, 5), at(0, 890)], nodes="n.gpkg") == (0.9, "")


def test_the_key_crs(clpi, write):
    write("l.csv", "from,to\na,b\n"), write("n.csv", "node,x,y\na,500000,10\nb,500000,900\n")
    ends, _ = written_ends(clpi, write, "l.csv", ["@9,0", "b"], nodes="n.csv", crs="EPSG:32632")
    assert ends[0][0] == pytest.approx(9)
    for crs, message in (("EPSG:4326", "are no degrees"), ("EPSG:1", "not known")):
        with pytest.raises(InputError, match=message):
            read_graph("l.csv", nodes="n.csv", crs=crs)
    with pytest.raises(InputError, match="degrees need the network's `crs`"):
        distance(write, "l.csv", ["@9,0", "b"], 1, nodes="n.csv")


def test_trips_between_coordinates(write):
    path = layer("e.gpkg", [line((0, 0), (900, 0)), line((0, 0), (0, 90))], km=[0.9, 1e999])
    rows = [(0, 80, 890, 0, 3), (1, 1, 2, 2, 9), (890, 0, 0, 0, 0)]
    write("od.csv", "ox,oy,dx,dy,n\n" + "".join(f"{EAST + a},{NORTH + b},{EAST + c},{NORTH + d},{n}\n" for a, b, c, d, n in rows))  # fmt: skip
    pairs = {"path": "od.csv", "source": ["ox", "oy"], "target": ["dx", "dy"], "demand": "n"}
    result, said = warnings_of(answer, write, path, pairs, {"base": "km"}, stretch=2)
    assert [row["distance_before"] for row in result.pairs] == [0.9]
    assert "line 3: the pair goes from node" in said


def test_an_archive_of_several_tables(write):
    with zipfile.ZipFile(write("g.zip", b""), "w") as archive:
        archive.writestr("net/link.csv", "from,to,km\na,b,3\n")
        archive.writestr("net/node.csv", "node_id,x,y\na,0,0\nb,5,5\n")
        archive.writestr("net/movement.csv", "x")
    found, said = distance(write, "g.zip", ["@0,1", "b"], nodes="g.zip")
    assert found == 3 and "movement.csv" in said
    with pytest.raises(InputError, match="choose one of the files"):
        read_graph("g.zip", layer="roads")
    with pytest.raises(InputError, match="max_file_mb"):
        read_graph("g.zip", max_file_mb=1e-5)


def test_a_database_with_turn_bans_or_a_link_to_another_file(write):
    with sqlite3.connect("p.sqlite") as database:
        database.executescript(
            "create table links(a_node int, b_node int, km real); insert into links values(1, 2, 3);"
            "create table turn_restrictions(a int); insert into turn_restrictions values(1);"
        )
    found, said = distance(write, "p.sqlite", [1, 2], layer="links")
    assert found == 3 and "'turn_restrictions' beside it" in said
    database.executescript(
        "pragma writable_schema = 1; insert into sqlite_master values('table', 'v', 'v', 0, "
        "'CREATE VIRTUAL TABLE v USING VirtualText(other.csv)');"
    )
    database.close()
    with pytest.raises(InputError, match="link to another file"):
        read_graph("p.sqlite")


@pytest.mark.parametrize("matrix", ["home;x;y\na;2;0\nb;0;1\n", ",x\na,5\nb,0\n"])
def test_an_oblong_matrix(write, matrix):
    write("l.csv", "from,to,km\na,x,1\nb,y,2\n"), write("m.csv", matrix)
    pairs = read_case(case_of(write, "l.csv", "m.csv", threshold=5)).problem.pairs
    assert pairs == [("a", "x"), ("b", "y")][: 1 + ("y" in matrix)]


def test_check(clpi, write):
    write("l.csv", "from,to,km,access,note\na,b,1,,\nb,c,2,no,\nx,y,1,,\nc,z,inf,,\n")
    run = clpi("check", case_of(write, "l.csv", [["a", "c"], ["a", "x"]]))
    for words in ("by 'access', cars may not use 1 link", "No weight uses 'access', 'note'",
                  "2 connected parts. The largest has 3 nodes", "Closed: 1 of the 4 links",
                  "No route: 1 of 2 pairs: a -> x", "2 links and length 3: a -> b -> c"):  # fmt: skip
        assert words in run.out
    assert run.status == 0


@pytest.mark.parametrize(
    ("text", "message"), [("home,2,7\n1,3,1\n", "no node '7'"), ("9,2,3\n1,3,2\n", "no node '9'")]
)
def test_a_wrong_label_in_a_matrix_or_a_list_is_named(write, text, message):
    write("l.csv", "from,to,km\n1,2,1\n2,3,2\n"), write("m.csv", text)
    with pytest.raises(InputError, match=message):
        read_case(case_of(write, "l.csv", "m.csv", threshold=5))
