"""Pairs from tables of trips, zones, and nodes that routes may not pass."""

import pytest
from reading import answer, case_of, warnings_of, workbook

from clpi_core import InputError, Problem, read_case, read_graph, weights

LINKS = "link_id,from_node_id,to_node_id,km\n1,1,2,1\n2,2,3,4\n3,3,4,4\n4,4,1,1\n"
NODES = "node_id,zone_id\n1,1\n2,1\n3,\n4,2\n"


@pytest.fixture
def pairs_of(write):
    write("link.csv", LINKS), write("node.csv", NODES)

    def read(content, name="od.csv", **keys):
        pairs = {"path": write(name, content), **keys}
        case = case_of(write, "link.csv", pairs, graph={"nodes": "node.csv"}, threshold=12)
        return ["".join(pair) for pair in read_case(case).problem.pairs]

    return read


@pytest.mark.parametrize(
    ("content", "keys", "pairs"),
    [
        ("o_zone_id,d_zone_id,volume\n1,1,90\n1,2,5\n2,1,50\n", {"busiest": 1}, ["41"]),
        ("o_zone_id,d_zone_id,volume\n1,1,90\n1,2,5\n2,1,0\n", {}, ["14"]),
        (
            "orig_taz,dest_taz,am,pm\n1,2,3,3\n2,1,5,0\n",
            {"demand": "am + pm", "busiest": 1},
            ["14"],
        ),
        ("o_node_id,d_node_id,trips\n1,2,3\n2,1,5\n1,2,3\n3,1,\n", {"busiest": 2}, ["12", "21"]),
        ("origin,destination,trips\n1,3,1\n", {"demand": "trips"}, ["13"]),
        ("origin,destination,trips\n1,2,1\n", {"demand": "trips", "by": "zone"}, ["14"]),
        ("origin,destination,trips\n1,2,1\n", {}, ["12"]),
        (",1,2,Total\n1,9,0,9\n2,7,9,16\nTotal,16,9,25\n", {"by": "zone"}, ["41"]),
        (workbook([[None, 1, 3], [1, 0, 2], [3, 5, 0]]), {"name": "od.xlsx", "busiest": 1}, ["31"]),
        ("<END OF METADATA>\nOrigin 1\n1 : 9; 2 : 5;\n", {"name": "t.tntp"}, ["14"]),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_trips_give_the_pairs(pairs_of, content, keys, pairs):
    assert pairs_of(content, **keys) == pairs


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "origin,destination,trips\n1,2,1\n",
            "line 2: '2' is both a zone and another node; set by",
        ),
        ("o_zone,d_zone,am,pm\n1,2,1,1\n", "with the key `demand`"),
        ("o_zone,d_zone,trips\n1,2,-1\n", "line 2: the trips"),
        ("o_zone,d_zone,trips\n1,9,1\n", "line 2: the graph has no zone '9'"),
        ("o_zone,d_zone,trips\n1,1,1\n", "no trips between"),
    ],
)
def test_trips_that_are_refused(pairs_of, content, message):
    with pytest.raises(InputError, match=message):
        pairs_of(content, busiest=1)


def test_a_zone_of_several_nodes_needs_one_that_stands_for_it(pairs_of, write):
    write("node.csv", "node_id,zone_id,node_type\n1,7,\n2,7,\n3,8,\n")
    with pytest.raises(InputError, match="zone '7' has 2 nodes"):
        pairs_of("o_zone,d_zone,trips\n7,8,1\n")
    write("node.csv", "node_id,zone_id,node_type\n1,7,\n2,7,centroid\n3,8,\n")
    assert pairs_of("o_zone,d_zone,trips\n7,8,1\n") == ["23"]


def test_every_pair_of_zones_that_has_a_route(write):
    write("link.csv", LINKS), write("node.csv", "node_id,zone_id\n1,1\n2,2\n4,4\n")
    keys = {"nodes": "node.csv", "no_through": "zone_id"}
    case = case_of(write, "link.csv", {"between": "zones"}, graph=keys, stretch=2)
    from_python = Problem(read_graph("link.csv", **keys), {"between": "zones"}, 9, weights.Linear())
    assert (
        read_case(case).problem.pairs == from_python.pairs == [("1", "2"), ("2", "4"), ("4", "1")]
    )


@pytest.mark.parametrize("barred", ["node_type == 'centroid'", "node in (1, 2, 3)", [2]])
def test_no_route_passes_a_centroid(write, barred):
    write("link.csv", "from_node_id,to_node_id,km\n1,10,1\n10,2,1\n2,11,1\n10,11,7\n11,3,1\n")
    write("node.csv", "node_id,node_type\n1,centroid\n2,Centroid\n3,centroid\n10,\n11,\n")
    case = write, "link.csv", [[1, 3]]
    assert (
        answer(*case, graph={"nodes": "node.csv", "no_through": barred}, threshold=10).budget == 1
    )
    assert (
        "pass through the 3 centroids"
        in warnings_of(answer, *case, graph={"nodes": "node.csv"}, threshold=10)[1]
    )
    assert (
        "holds for no node"
        in warnings_of(answer, *case, graph={"no_through": "node > 99"}, threshold=10)[1]
    )


def test_flags_name_the_ends_and_fill_in_thresholds(write, clpi):
    (
        write("e.csv", "von,nach,km\n1,2,1\n2,3,1\n"),
        write("p.csv", "source,target,threshold\n1,2,5\n2,3,\n"),
    )
    run = clpi(
        "solve",
        "e.csv",
        "--source",
        "von",
        "--target",
        "nach",
        "--pairs",
        "p.csv",
        "--threshold",
        3,
    )
    assert run.out.startswith("A budget of 6 ")


@pytest.mark.parametrize("last_row", ["3;4;0,5", "3;3;0,5"], ids=["pairs", "trips"])
def test_a_doubt_about_the_trips_is_told_once(pairs_of, last_row):
    """0,5 shows that the comma is the decimal mark, so 1.200 is 1200."""
    _, warnings = warnings_of(pairs_of, f"source;target;trips\n1;3;1.200\n{last_row}\n")
    assert warnings.count("'trips' is '1.200', read as 1200") == 1
