"""`split = true`, for lines that run on through their junctions."""

import itertools
import json
import math
import random
import warnings

import networkx as nx
import pytest

from clpi_core import InputError, Problem, assess, read_graph, weights


@pytest.fixture
def ask(write):
    """The distances between places on lines in metres, and the warnings."""

    def distances(rows, pairs, base="geometry_length", header="", **keys):
        lines = [f'"{row[0]}",{row[1]}' if isinstance(row, tuple) else f'"{row}"' for row in rows]
        path = write("roads.csv", "\n".join([f"geometry{header}", *lines]))
        keys = {"split": True, "directed": False, "crs": "EPSG:32631"} | keys
        with warnings.catch_warnings(record=True, action="always") as caught:
            graph = read_graph(path, **{key: v for key, v in keys.items() if v is not None})
            named = [[f"@{500_000.0 + x},{float(y)}" for x, y in pair] for pair in pairs]
            problem = Problem(graph, named, 1e9, weights.Removal(base=base))
        found = [row["distance_before"] for row in assess(problem, close=()).pairs]
        found = [math.inf if each is None else each for each in found]
        return found, [str(each.message) for each in caught], len(graph.labels)

    return distances


def points(*vertices):
    return ", ".join(" ".join(map(str, (500_000 + x, *rest))) for x, *rest in vertices)


def line(*vertices):
    return f"LINESTRING {'Z ' * (len(vertices[0]) == 3)}({points(*vertices)})"


ACROSS = line((0, 100), (100, 100), (400, 100))
UP = line((100, 0), (100, 100), (100, 300))
CORNER = [((0, 100), (100, 300))]


def test_lines_are_joined_at_a_shared_vertex(ask):
    assert ask([ACROSS, UP], CORNER) == ([300], [], 5)
    distances, (warning,), _ = ask([ACROSS, UP], CORNER, split=False)
    assert distances == [math.inf] and "split = true" in warning


def test_a_line_is_joined_where_others_end_on_it(ask):
    sides = [line((300, 100), (300, 150)), line((250, 60), (250, 100))]
    assert ask([ACROSS, *sides], [((300, 150), (250, 60))]) == ([140], [], 6)


def test_a_crossing_with_no_vertex_is_an_overpass(ask):
    over = line((200, 0), (200, 300))
    distances, (warning,), _ = ask([ACROSS, over], [((0, 100), (200, 0))])
    assert distances == [math.inf] and "@500200,100 with no vertex in common" in warning
    rows = [(ACROSS, ""), (over, "yes")]
    assert ask(rows, [((0, 100), (200, 0))], header=",bridge")[1] == []


def test_the_two_directions_of_a_street_are_not_cut_at_every_vertex(ask):
    there = [(0, 0), (30, 40), (60, 0), (90, 40)]
    assert ask([line(*there), line(*there[::-1])], [((0, 0), (90, 40))], directed=True) == (
        [150],
        [],
        2,
    )


def test_pieces_keep_their_line_s_direction(ask):
    rows = [(ACROSS, "yes"), (UP, "-1")]
    pairs = [((0, 100), (100, 0)), ((0, 100), (100, 300)), ((400, 100), (100, 0))]
    assert ask(rows, pairs, header=",oneway", directed=None)[0] == [200, math.inf, math.inf]


def test_the_parts_of_a_broken_line_are_links(ask):
    broken = f"MULTILINESTRING (({points((0, 100), (100, 100))}), ({points((200, 0), (200, 300))}))"
    distances = ask([(broken, 8), (UP, 3)], CORNER, "minutes", ",minutes")[0]
    assert distances == pytest.approx([2 + 2])


@pytest.mark.parametrize("column", ["minutes", "travel_time", "Shape_Leng", "length_km"])
def test_a_length_or_a_time_is_shared_among_the_pieces(ask, column):
    distances, said, _ = ask([(ACROSS, 0.4), (UP, 0.3)], CORNER, column, f",{column}")
    assert distances == pytest.approx([0.1 + 0.2]) and said == []


def test_any_other_column_is_repeated_with_a_warning_whose_advice_works(ask):
    rows = [(ACROSS, 8), (UP, 3)]
    distances, (warning,), _ = ask(rows, CORNER, "effort", ",effort")
    assert distances == [11] and '"line_share * (effort)"' in warning
    assert ask(rows, CORNER, "line_share * (effort)", ",effort")[:2] == ([4], [])
    assert "its own part already" in ask(rows, CORNER, "line_share * minutes", ",minutes")[1][0]
    assert ask(rows, CORNER, "geometry_length / km_h", ",km_h")[0] == pytest.approx(
        [12.5 + 200 / 3]
    )


def test_a_sum_of_money_for_each_line_is_told_too(write, clpi):
    write("roads.csv", f'wkt,name,repair\n"{ACROSS}",High,1000\n"{UP}",Mill,0\n')
    case = """threshold = 1e9
pairs = [["@500000,100", "@500100,300"]]
weights.base = "geometry_length"
graph = {{ path = "roads.csv", split = true, directed = false, crs = "EPSG:32631" }}
hazard = {{ damage = "{0}", events = [{{ name = "flood", depth = "1", per_year = 1 }}] }}
projects = {{ by = "name", cost = "{0}" }}
"""
    said = clpi("check", write("case.toml", case.format("repair"))).out
    for what in ("damage", "cost"):
        assert f"a {what} of 1,000, where its part of the whole line's is 250" in said
    run = clpi("assess", write("case.toml", case.format("line_share * (repair)")), "--json")
    assert "whole line" not in run.err and json.loads(run.out)["risk"]["annual_damage"] == 1000
    run = clpi(
        "protect", "case.toml", "--cost", "repair + geometry_length", "--spend", 1, "--of", "delay"
    )
    assert "a cost of 1,100, where its part of the whole line's is 350" in run.err


@pytest.mark.parametrize("column", ["MIN_KM", "HOURS", "TIME", "width_metres", "dist_to_river"])
def test_a_column_that_only_sounds_like_an_amount_stays_whole(ask, column):
    found = ask([(ACROSS, 2), (UP, 3)], CORNER, f"geometry_length * {column}", f",{column}")
    assert found[:2] == ([100 * 2 + 200 * 3], [])


def test_the_other_direction_is_shared_too(ask):
    pairs = [*CORNER, CORNER[0][::-1]]
    rows = [(ACROSS, "4,8"), (UP, "3,6")]
    found = ask(rows, pairs, "minutes", ",minutes,home", backward={"minutes": "home"})
    assert found[:2] == (pytest.approx([3, 6]), [])


def test_a_whole_line_s_value_in_one_branch_of_a_formula_is_told(ask):
    base = "effort if effort > 0 else geometry_length"
    (warning,) = ask([(ACROSS, 8), (UP, 0)], CORNER, base, ",effort")[1]
    assert "a length of 8, where its part of the whole line's is 2" in warning
    assert ask([(ACROSS, 8), (UP, 0)], CORNER, base, ",effort", ignore=["line_share"])[1] == []


@pytest.mark.parametrize(
    ("rows", "header", "keys", "distance"),
    [
        ([(ACROSS, 0), (UP, 1)], ",layer", {"levels": "layer"}, math.inf),
        ([(ACROSS, "0,0"), (UP, "1,1")], ",f_zlev,t_zlev", {}, math.inf),
        ([(ACROSS, "0,0"), (UP, "0,1")], ",f_zlev,t_zlev", {}, 300),
        (
            [
                line((0, 100, 0), (100, 100, 0), (400, 100, 0)),
                line((100, 0, 0), (100, 100, 8), (100, 300, 0)),
            ],
            "",
            {},
            math.inf,
        ),
    ],
)
def test_levels_keep_an_overpass_apart(ask, rows, header, keys, distance):
    assert ask(rows, CORNER, header=header, **keys)[0] == [distance]


@pytest.mark.parametrize("seed", range(8))
def test_walks_on_a_grid_agree_with_their_steps(ask, seed):
    rng = random.Random(seed)
    network = nx.Graph()
    walks = []
    for _ in range(12):
        walk = [(10 * rng.randrange(6), 100 + 10 * rng.randrange(6))]
        for _ in range(rng.randint(3, 9)):
            east, north = rng.choice([(10, 0), (-10, 0), (0, 10), (0, -10)])
            walk.append((walk[-1][0] + east, walk[-1][1] + north))
        nx.add_path(network, walk)
        walks.append(walk)
    pairs = list(itertools.combinations(sorted({walk[0] for walk in walks}), 2))
    steps = dict(nx.all_pairs_shortest_path_length(network))
    expected = [10 * steps[source].get(target, math.inf) for source, target in pairs]
    assert ask([line(*walk) for walk in walks], pairs)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "content", "keys", "cause"),
    [
        ("a.csv", "source,target\na,b\n", {}, "no row has a line"),
        ("a.csv", f'a,b,wkt\n1,2,"{UP}"\n', {"source": "a", "target": "b"}, "not by their ids"),
        ("a.csv", f'wkt\n"{UP}"\nPOINT (1 2)\n', {}, "line 3: its geometry is no line"),
        ("a.csv", 'wkt\n"LINESTRING (1 2, 1 2)"\n', {}, "no line has any length"),
        ("a.gr", "p sp 2 1\na 1 2 5\n", {}, "`split` is for a layer of lines"),
    ],
)
def test_what_cannot_be_split(write, name, content, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(write(name, content), split=True, **keys)


def test_gdal_s_lines_of_an_extract_give_the_reference_distance(shared, tmp_path):
    import pyogrio

    lines = pyogrio.read_dataframe(shared / "osm/djibouti.osm.pbf", layer="lines")
    lines.to_file(tmp_path / "lines.gpkg")
    graph = read_graph(tmp_path / "lines.gpkg", split=True)
    by_ids = read_graph(shared / "osm/djibouti.osm.pbf")
    at = by_ids.labels.index
    pair = [f"@{x!r},{y!r}" for x, y in by_ids.points[[at("265054318"), at("316807553")]].tolist()]
    problem = Problem(graph, [pair], 1e9, weights.Removal(base="geometry_length"))
    # These lengths are on a sphere.
    assert assess(problem, close=()).pairs[0]["distance_before"] == pytest.approx(167_239, rel=6e-3)
