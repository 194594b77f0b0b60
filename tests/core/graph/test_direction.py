"""Each link's direction, from whatever its file says. Budgets are worked by hand."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import answer, arcs_of, case_of, warnings_of
from scipy.optimize import linprog

from clpi_core import CheckError, InputError, read_case, read_graph, solve, verify

MIXED = ["ab", "bc", "cb", "dc"]


def table(column, *values):
    rows = [f"{a},{b},{value}\n" for (a, b), value in zip(["ab", "bc", "cd"], values, strict=True)]
    return f"source,target,{column}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        (table("direction", 1, 0, -1), MIXED),
        (table("Dir", "1.0", "0.0", "-1.0"), MIXED),
        (table("oneway", "yes", "no", -1), MIXED),
        (table("one_way", "YES", "", "REVERSED"), MIXED),
        (table("oneway", "F", "B", "T"), MIXED),
        (table("Oneway", "FT", "", "TF"), MIXED),
        (table("Oneway", "FT", "", "N"), MIXED[:3]),
        (table("oneway", "t", "f", "t"), ["ab", "bc", "cb", "cd"]),
        (table("directed", "TRUE", "false", 1), ["ab", "bc", "cb", "cd"]),
        (table("Type", "Directed", "Undirected", "Directed"), ["ab", "bc", "cb", "cd"]),
        (table("cost,reverse_cost", "1,-1", "1,1", "-1,1"), MIXED),
        (table("cost,reverse_cost", "1,-1", "1,1", "-1,-1"), MIXED[:3]),
        (table("directed,dir_flag", "1,-1", "1,0", "1,-1"), ["ab", "bc", "cd"]),
        (table("directed", "", "", ""), ["ab", "bc", "cd"]),
        (table("type", "road", "rail", "road"), ["ab", "bc", "cd"]),
        ("u,v,oneway\na,b,False\nb,a,False\nb,c,True\n", ["ab", "ba", "bc"]),
        ("u,v,oneway,length\na,b,no,1\nb,a,no,2\nb,c,no,1\n", ["ab", "ab", "ba", "ba", "bc", "cb"]),
        ("% sym unweighted\na b\n", ["ab", "ba"]),
        ("% asym unweighted\na b\n", ["ab"]),
        ("# Undirected graph: x.txt\n# FromNodeId\tToNodeId\na\tb\n", ["ab", "ba"]),
        ("# Undirected graph: x.txt\na b\nb a\n", ["ab", "ba"]),
    ],
)
def test_what_needs_no_key_and_no_warning(write, text, arcs):
    graph, said = warnings_of(read_graph, write("links.txt", text))
    assert (arcs_of(graph), said) == (arcs, "")


@pytest.mark.parametrize(
    ("text", "keys", "arcs", "warning"),
    [
        (table("direction", "NB", "SB", "EB"), {}, ["ab", "bc", "cd"], "'direction' looks like"),
        (table("two_way", 0, 1, 0), {}, ["ab", "bc", "cd"], 'set direction = "two_way"'),
        (table("two_way", 0, 1, 0), {"direction": "two_way"}, ["ab", "bc", "cb", "cd"], ""),
        (table("sens", 1, 0, -1), {"direction": "sens"}, MIXED, ""),
        (table("dir", 1, 0, -1), {"directed": True}, ["ab", "bc", "cd"], "the key `directed`"),
        (table("dir", 1, "", -1), {}, MIXED, "blank in 1 row, taken as two-way"),
        (table("dir,oneway", "1,1", "0,1", "-1,1"), {}, MIXED, "'oneway' looks like"),
        (
            "u,v,oneway\na,b,no\nb,a,no\nb,c,no\n",
            {},
            ["ab", "ba", "bc", "cb"],
            "once per direction",
        ),
        ("u,v,dir\na,b,0\nb,a,0\n", {}, ["ab", "ab", "ba", "ba"], "two parallel links"),
        (
            table("junction", "", "roundabout", ""),
            {"directed": False},
            ["ab", "ba", "bc", "cb", "cd", "dc"],
            "one-way in OpenStreetMap",
        ),
        ("# An undirected network\na b\n", {}, ["ab"], "directed = false"),
        ("u,v,from,to\na,b,b,a\n", {"source": "u", "target": "v"}, ["ab"], "true direction"),
    ],
)
def test_what_a_key_settles_or_a_warning_says(write, text, keys, arcs, warning):
    graph, said = warnings_of(read_graph, write("links.txt", text), **keys)
    assert arcs_of(graph) == arcs
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table("oneway", "yes", "no", "maybe"), {}, "line 4: 'oneway' is 'maybe'.*`directed`"),
        (table("dir", 1, 0, "1-"), {}, "line 4: 'dir' is '1-'"),
        (table("dir", 1, 0, 1), {"direction": "dir", "directed": True}, "not both"),
        (table("cost,reverse_cost", "1,1", "1,", "1,1"), {}, "line 3: 'reverse_cost' is missing"),
        ("% bip unweighted\n1 1\n", {}, "bipartite"),
    ],
)
def test_what_is_an_error(write, text, keys, message):
    with pytest.raises(InputError, match=message):
        read_graph(write("links.txt", text), **keys)


def test_graphml_direction_is_per_graph_and_per_edge(write):
    text = """<graphml><graph edgedefault="directed"><node id="a"/><node id="d"/>
    <node id="x"><graph edgedefault="undirected"><node id="b"/><node id="c"/>
    <edge source="b" target="c"/><edge source="d" target="c" directed="true"/></graph></node>
    <edge source="a" target="b"/><edge source="a" target="d" directed="false"/></graph></graphml>"""
    assert arcs_of(read_graph(write("g.graphml", text))) == sorted([*MIXED, "ad", "da"])


def test_a_two_way_link_has_one_budget_and_each_direction_its_own_length(write):
    write("ways.csv", "source,target,cost,reverse_cost\na,b,5,2\n")
    result = answer(write, "ways.csv", [["a", "b", 9], ["b", "a", 9]], {"base": "cost * 1"})
    assert [(row["distance_before"], row["distance_after"]) for row in result.pairs] == [
        (5, 12),
        (2, 9),
    ]
    assert (result.budget, result.lower_bound, result.allocation[0]["two_way"]) == (7, 7, True)


def test_a_backward_link_takes_its_ba_columns(write):
    write("links.csv", "a_node,b_node,direction,time_ab,time_ba\na,b,-1,,4\nb,c,0,1,2\n")
    result = answer(write, "links.csv", [["c", "a"]], {"base": "time_ab"}, threshold=7)
    assert result.pairs[0]["distance_before"] == 6


def test_functions_that_differ_by_direction_are_said(write):
    write("links.csv", "a_node,b_node,direction,km,slope_ab,slope_ba\na,b,0,1,1,2\n")
    _, said = warnings_of(
        answer, write, "links.csv", [["a", "b"]], {"slope": "slope_ab"}, threshold=2
    )
    assert "different weight functions" in said


def test_a_closed_link_is_closed_whatever_the_length(write):
    write("ways.csv", "source,target,cost,reverse_cost,km\na,b,-1,-1,1\na,b,1,-1,4\n")
    assert answer(write, "ways.csv", [["a", "b"]], threshold=6).budget == 2


def test_a_certificate_may_not_take_a_one_way_link_backwards(write):
    write("links.csv", "from,to,dir,km\na,b,0,5\nb,a,1,1\n")
    problem = read_case(case_of(write, "links.csv", [["a", "b"]], threshold=6)).problem
    result = solve(problem)
    result.certificate["paths"][0]["edges"] = [1]
    with pytest.raises(CheckError, match="do not follow"):
        verify(problem, result)


LINKS = st.lists(
    st.tuples(st.integers(0, 4), st.integers(0, 4), *[st.sampled_from([-1, 0, 1, 2, 3])] * 2),
    max_size=8,
)


@pytest.mark.parametrize("adapter", ["edges", "node-entry", "node-split"])
@given(links=LINKS)
def test_mixed_networks_against_an_lp_over_all_paths(write, adapter, links):
    links, on_nodes = [(0, 1, 2, 3), (4, 1, 1, 2), *links], adapter != "edges"
    write(
        "ways.csv",
        "source,target,cost,reverse_cost\n" + "".join(f"{json.dumps(r)[1:-1]}\n" for r in links),
    )
    graph = nx.MultiDiGraph()
    for edge, (u, v, there, back) in enumerate(links):
        graph.add_edges_from(
            (a, b, edge, {"km": km})
            for a, b, km in ((u, v, there), (v, u, back))
            if km >= 0 and u != v
        )
    rows, deficits = [], []
    for path in (p for pair in ((0, 4), (4, 0)) for p in nx.all_simple_edge_paths(graph, *pair)):
        elements = (
            {node for arc in path for node in arc[:2]} if on_nodes else {arc[2] for arc in path}
        )
        rows.append([element in elements for element in range(10)])
        deficits.append(7 - sum(graph.edges[arc]["km"] for arc in path))
    keys = {"budget_on": "nodes", "graph": {"edge_length": "cost"}, "weights": {"base": 0}}
    keys = keys if on_nodes else {"weights": {"base": "cost"}}
    problem = read_case(case_of(write, "ways.csv", [[0, 4], [4, 0]], threshold=7, **keys)).problem
    result = solve(problem, adapter=adapter)
    optimum = linprog(np.ones(10), -np.array(rows, float), -np.array(deficits)).fun
    assert (result.budget, verify(problem, result).checked_bound) == pytest.approx((optimum,) * 2)


def test_the_line_that_says_what_was_read(write, clpi):
    write("links.csv", "a_node,b_node,direction,distance\n1,2,0,2\n3,2,0,3\n1,3,1,11\n")
    run = clpi("solve", "links.csv", "--pair", 1, 3, "--threshold", 12, "--json")
    assert (
        "Read 3 nodes, 1 one-way and 2 two-way links (by the column 'direction'), length 'distance', 1 pair.\n"
    ) in run.err
    assert json.loads(run.out)["budget"] == 8
