"""Files as people have them."""

import gzip
import json

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import damaged, edges_of, workbook

from clpi_core import InputError, read_case, read_graph, read_result, solve

EDGES = [("Köln", "007", 1.5), ("007", "NA", 2000.25), ("7", "NA", 3.0)]
CLEAN = "source,target,km\nKöln,007,1.5\n007,NA,2000.25\n7,NA,3\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def graphml():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([(u, v, str(km)) for u, v, km in EDGES], "km")
    nx.set_node_attributes(graph, 1, "x")
    return "\n".join(nx.generate_graphml(graph))


def node_link(key):
    links = [{"source": u, "target": v, "km": km} for u, v, km in EDGES]
    return json.dumps({"nodes": [{"id": n} for n in ("Köln", "007", "7", "NA")], key: links})


GML = """Creator "x" graph [ directed 1 # a comment
node [ id 0 label "K&#246;ln" ] node [ id 1 label "007" ] node [ id 2 label "7" ] node [ id 3 label "NA" ]
edge [ source 0 target 1 km 1.5 ] edge [ source 1 target 3 km 2000.25 ] edge [ source 2 target 3 km 3 ] ]"""

SAME_GRAPH = {
    "clean.csv": CLEAN,
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "utf16.csv": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16-unmarked.csv": CLEAN.encode("utf-16-be"),
    "windows.csv": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old-mac.csv": CLEAN.replace("\n", "\r"),
    "decomposed.csv": CLEAN.replace("ö", "o\u0308"),
    "hard-space.csv": CLEAN.replace("NA,3", "NA\u00a0,3"),
    "german.csv": GERMAN,
    "grouped.csv": GERMAN.replace("2000", "2.000"),
    "quoted.csv": CLEAN.replace("2000.25", '"2,000.25"'),
    "sep.csv": "sep=|\n" + CLEAN.replace(",", "|"),
    "title.csv": "Roads, 2024\n\n" + CLEAN,
    "gaps.csv": CLEAN.replace("\n7", "\n,,\n\n7") + ",,\n",
    "trailing.csv": CLEAN.replace("\n", ",\n"),
    "pandas.csv": ",source,target,km\n0,Köln,007,1.5\n1,007,NA,2000.25\n2,7,NA,3\n",
    "headers.csv": CLEAN.replace("source,target,km", " From , TO , Km "),
    "spaces.csv": CLEAN.replace(",", " , "),
    "joined.csv": CLEAN.replace("\n7", "\nsource,target,km\n7"),
    "tabs.tsv": CLEAN.replace(",", "\t"),
    "packed.csv.gz": gzip.compress(CLEAN.encode()),
    "numpy.txt": "# " + CLEAN.replace(",", " "),
    "commented.tsv": "# " + CLEAN.replace("km", "km\n# a,b,c").replace(",", "\t"),
    "headed.txt": CLEAN.replace(",", " "),
    "book.xlsx": workbook(
        [["notes"]], [["Roads"], [], ["From", "To", "km"], *EDGES[:2], [7, "NA", 3, None, "a note"]]
    ),
    "osmnx.graphml": graphml(),
    "packed.graphml.gz": gzip.compress(graphml().encode()),
    "zoo.gml": GML,
    "links.json": node_link("links"),
    "edges.json": node_link("edges").encode("utf-16"),
}


@pytest.mark.parametrize("name", SAME_GRAPH)
def test_every_spelling_gives_the_same_graph(write, name):
    assert edges_of(read_graph(write(name, SAME_GRAPH[name]))) == EDGES


@pytest.mark.parametrize("gap", [" ", "\t", "  \t ", ","])
def test_edge_lists(write, gap):
    text = "# From\tTo\n% more\n\n" + "".join(gap.join(map(str, edge)) + "\n" for edge in EDGES)
    assert edges_of(read_graph(write("snap.txt", text)), "weight") == EDGES
    assert (
        edges_of(read_graph(write("bare.csv", text), columns=["source", "target", "km"])) == EDGES
    )


def test_a_csv_of_numbers_needs_no_header(write):
    assert edges_of(read_graph(write("a.csv", "1,2,3.5\n2,3,1\n")), "weight")[0] == ("1", "2", 3.5)


def test_a_hard_space_inside_a_label_is_a_space(write):
    graph = read_graph(write("a.csv", "from,to\nSan Remo,a\nSan\u00a0Remo,b\n"))
    assert graph.labels == ["San Remo", "a", "b"]


def test_keys_settle_what_is_ambiguous(write):
    path = write("a.csv", "von;nach;km\na;b;1.234\n")
    with pytest.raises(InputError, match="`source` and `target`"):
        read_graph(path)
    named = {"source": "von", "target": "nach"}
    with pytest.raises(InputError, match=r"line 2.*1\.234 or 1234.*decimal"):
        edges_of(read_graph(path, **named))
    assert edges_of(read_graph(path, **named, decimal=",")) == [("a", "b", 1234)]
    assert edges_of(read_graph(path, **named, decimal=".")) == [("a", "b", 1.234)]
    greek = write("b.csv", "source,target,km\nΩ,b,1\n".encode("cp1253"))
    assert read_graph(greek, encoding="cp1253").labels == ["Ω", "b"]
    twins = write("c.xlsx", workbook(*[[["from", "to", "km"], ["a", "b", km]] for km in (1, 2)]))
    with pytest.raises(InputError, match="`sheet`"):
        read_graph(twins)
    assert edges_of(read_graph(twins, sheet="Sheet2")) == [("a", "b", 2)]


BOMB = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><graphml><graph><node id="&b;"/></graph></graphml>'


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "", "a.csv: the file is empty"),
        ("a.csv", "source,target,km\n", "no rows"),
        ("a.csv", "source,target,km\na,b,1\nb,c", "line 3: 2 cells.*cut short"),
        ("a.csv", "source,target,km\na,b,1,5\n", "line 2: 4 cells.*decimal comma"),
        ("a.csv", "source,target,km\na,,1\n", "line 2: 'target' is missing"),
        ("a.csv", "source,target,km\n\na,b,\n", "line 3: 'km' is missing"),
        ("a.csv", "source,target,km\na,b,1_0\n", "not a number"),
        ("a.csv", 'source,target,km\n"a,b,1\nb,c,2\n', "line 2: a quote"),
        ("a.csv", "source,target,km,KM\na,b,1,2\n".replace("km", "Km"), "more than one column"),
        ("a.csv", CLEAN.encode() + b"\xe9,b,1", "line 5: a byte here is not UTF-8"),
        ("a.txt", "alpha beta km\n1 2 3\n2 3 4\n", "looks like a header"),
        ("a.csv.gz", gzip.compress(CLEAN.encode())[:-9], "truncated"),
        ("a.xlsx", SAME_GRAPH["book.xlsx"][:900], "not a readable xlsx"),
        ("a.json", node_link("links")[:-9], "line 1: not valid JSON"),
        ("a.json", "[" * 5000, "max_nesting"),
        (
            "a.json",
            node_link("links").replace('"id": "7"', '"id": "8"'),
            "edge 2: there is no node '7'",
        ),
        ("a.gml", GML[:-9], "cut short"),
        ("a.gml", "a [ " * 5000, "max_nesting"),
        ("a.graphml", graphml()[:-30], "cut short"),
        ("a.graphml", "<a>" * 5000, "max_nesting"),
        ("a.graphml", BOMB, "entities"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_bad_files_are_refused(write, name, content, message):
    with pytest.raises(InputError, match=message):
        edges_of(read_graph(write(name, content)))


def test_the_size_limit_holds_after_unpacking(write):
    path = write("a.txt.gz", gzip.compress(b"1 2\n" * 300_000))
    with pytest.raises(InputError, match=r"when unpacked.*max_file_mb"):
        read_graph(path, max_file_mb=1)


NETWORK = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 7
<END OF METADATA> ~ Init node Term node ;
~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
1 3 10 1 0 0.15 4 0 0 1 ;
3 4 10 1 2 1 2 0 0 1 ;
4 5 10 1 1 0 4 0 0 1 ;
5 6 10 1 1 1 0 0 0 1 ;
3 6 10 1 inf 1 2 0 0 1 ;
1 2 10 1 0 1 2 0 0 1 ;
2 6 10 1 0 1 2 0 0 1;
"""
FLOWS = "From To Volume Cost\n1 3 0 0\n3 4 5 0\n4 5 0 0\n5 6 0 0\n3 6 0 0\n1 2 0 0\n2 6 0 0\n"
ROADS = 'threshold = 7\npairs = [[1, 6]]\n[graph]\npath = "net.tntp"\nflows = "flow.tntp"\n[weights]\nfunction = "bpr"\n'


@pytest.mark.parametrize("metadata", ["", "<NUMBER OF LINKS> -1\n<END OF METADATA>\n"])
def test_tntp_with_links_that_cannot_be_slowed(write, metadata):
    """Only link 3-4 congests: 2 (1 + ((5 + x) / 10)^2) + 1 + 2 = 7. Zone 2 is no short cut."""
    write("net.tntp", NETWORK), write("flow.tntp", metadata + FLOWS)
    result = solve(read_case(write("case.toml", ROADS)).problem)
    assert result.pairs[0]["distance_before"] == 5.5
    assert [(row["edge"], row["budget"]) for row in result.allocation] == [(1, pytest.approx(5))]


def test_tntp_faults(write, clpi):
    write("flow.tntp", FLOWS), write("case.toml", ROADS)
    write("net.tntp", NETWORK.replace("<FIRST THRU NODE> 3\n", ""))
    assert "1 -> 2 -> 6 cannot be stretched" in clpi("solve", "case.toml").err
    write("net.tntp", NETWORK.rpartition("2 6")[0])
    assert "<NUMBER OF LINKS> is 7, but there are 6" in clpi("solve", "case.toml").err
    write("net.tntp", NETWORK.replace("3 4 10", "3 4 0"))
    error = clpi("solve", "case.toml").err
    assert "net.tntp, line 7, edge 1 (3 -> 4)" in error
    assert 'undefined = "closed"' in error
    write("case.toml", ROADS + 'undefined = "closed"')
    assert "No budget is needed" in clpi("solve", "case.toml").out
    write("flow.tntp", FLOWS.replace("4 5 0 0\n", ""))
    assert "no flow for net.tntp, line 8" in clpi("solve", "case.toml").err


TRIPS = (
    "<TOTAL OD FLOW> 122\n<END OF METADATA>\nOrigin 1\n1 : 99; 2 : 5;\n6 : 7;\nOrigin 2\n6 : 11;\n"
)


def test_the_busiest_pairs(write):
    write("net.tntp", NETWORK), write("flow.tntp", FLOWS), write("trips.tntp", TRIPS)
    case = write("case.toml", ROADS.replace("[[1, 6]]", '{ path = "trips.tntp", busiest = 2 }'))
    assert read_case(case).problem.pairs == [("2", "6"), ("1", "6")]
    write("trips.tntp", TRIPS.rpartition("Origin")[0])
    with pytest.raises(InputError, match="cut short"):
        read_case(case)


def test_pairs_nodes_and_mixed_families_from_tables(write):
    write("edges.csv", "source,target\n1,2\n2,3\n")
    write(
        "nodes.csv",
        'id,name,kind,slope,cost,points\n1,A,linear,1,,\n2,B,removal,,4,\n3,C,piecewise,,,"[[0,0],[1,2]]"\n',
    )
    write("pairs.csv", "From;To;Threshold\nA;B;9,5\nB;C;\n")
    case = write(
        "case.toml",
        'threshold = 1\npairs = "pairs.csv"\nbudget_on = "nodes"\n'
        '[graph]\npath = "edges.csv"\nnodes = "nodes.csv"\nlabel = "name"\n'
        '[weights]\nfunction = { column = "kind" }\nslope = "slope"\ncost = "cost"\npoints = "points"\n',
    )
    problem = read_case(case).problem
    assert problem.threshold == (9.5, 1)
    assert [(row["node"], row["budget"]) for row in solve(problem).allocation] == [("B", 4)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("threshold", "treshold", "unknown key 'treshold'; did you mean 'threshold'"),
        ("= 10", '= "10"', "threshold must be a number"),
        ("= 10", "= -1", "threshold must be a finite number"),
        ("threshold = 10", "", "give a threshold"),
        ("threshold = 10", "threshold = 10\nstretch = 2", "not both"),
        ('"c"]', '"cc"]', r"pairs\[0\]: the graph has no node 'cc'; did you mean 'c'"),
        ('[["a", "c"]]', '"nowhere.csv"', "nowhere.csv: cannot read"),
        ("[graph]", "[graph]\ndirected = 1", "directed must be true or false"),
        ('"edges.csv"', '"C:\\data\\edges.csv"', "single quotes"),
        ("base", "bse", "did you mean 'base'"),
        ('"km"', '"miles"', "no column 'miles'"),
        ("[weights]", '[weights]\nfunction = "os.system"', "no weight function is called"),
        ("[weights]", '[weights]\nfunction = "power"', "'exponent' is missing"),
        ("[weights]", '[weights]\nfunction = "piecewise"\npoints = [[0, 2], [1, 1]]', "decrease"),
        ("[weights]", '[solver]\nplugins = ["os"]\n[weights]', "installed plugins only"),
        ("[weights]", "[solver]\ngaps = 1\n[weights]", "did you mean 'gap'"),
        ("[weights]", "[limits]\nmax_file_mb = 1e-6\n[weights]", "max_file_mb"),
    ],
)
def test_bad_cases_are_refused(case, old, new, message):
    case.write_text(case.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_case(case)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", CLEAN),
        ("a.txt", "# c\n1 2 3\n2 3 4\n"),
        ("a.tntp", NETWORK),
        ("a.gml", GML),
        ("a.json", node_link("links")),
        ("a.graphml", graphml()),
    ],
    ids=lambda value: value[:9],
)
@settings(max_examples=80)
@given(data=st.data())
def test_any_bytes_give_a_graph_or_our_own_error(write, name, text, data):
    try:
        graph = read_graph(write(name, data.draw(damaged(text))))
    except InputError as error:
        assert name in str(error)
    else:
        assert len(graph.tails) == len(graph.heads) > 0
        assert (
            max(graph.tails.max(), graph.heads.max()) < len(set(graph.labels)) == len(graph.labels)
        )


@pytest.mark.parametrize("name", ["case.toml", "flow.tntp", "trips.tntp", "result.json"])
@settings(max_examples=60)
@given(data=st.data())
def test_any_bytes_in_the_other_files_give_an_exit_status(write, clpi, name, data):
    files = {
        "case.toml": ROADS.replace("[[1, 6]]", '{ path = "trips.tntp", busiest = 2 }'),
        "net.tntp": NETWORK,
        "flow.tntp": FLOWS,
    }
    files |= {"trips.tntp": TRIPS.replace("Origin 2\n6", "Origin 3\n6"), "result.json": RESULT}
    for other, text in files.items():
        write(other, data.draw(damaged(text)) if other == name else text)
    assert clpi("verify", "case.toml", "result.json").status in (0, 1, 2)


RESULT = """{"format": 1, "status": "optimal", "budget": 5.0, "lower_bound": 5.0, "gap": 0.0,
"allocation": [{"edge": 1, "source": "3", "target": "4", "budget": 5.0, "weight_before": 2.5, "weight_after": 4}],
"pairs": [{"source": "3", "target": "6", "threshold": 7, "distance_before": 5.5, "distance_after": 7},
{"source": "1", "target": "6", "threshold": 7, "distance_before": 5.5, "distance_after": 7}],
"certificate": {"paths": [{"pair": 0, "multiplier": 4, "edges": [1, 2, 3], "offsets": [[2, 0]]}]},
"solver": {"gap": 1e-4}, "stats": {"seconds": 0.1, "rounds": 1, "paths": 2}, "later": [1]}"""


def test_a_result_of_format_1_opens_whole(write, clpi):
    write("net.tntp", NETWORK), write("flow.tntp", FLOWS)
    case, path = (
        write("case.toml", ROADS.replace("[[1, 6]]", "[[3, 6], [1, 6]]")),
        write("r.json", RESULT),
    )
    assert read_result(path).to_dict() == json.loads(RESULT)
    assert clpi("verify", case, path).status == 0
    write("r.json", RESULT.replace('"format": 1', '"format": 2'))
    assert "upgrade clpi" in clpi("verify", case, path).err
