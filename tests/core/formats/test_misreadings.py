"""Files that can be read in two ways: each guess is certain, or said, or an error."""

import datetime
import io
import json
import zipfile

import pytest
from reading import answer, arcs_of, case_of, edges_of, warnings_of, workbook

from clpi_core import InputError, read_case, read_graph

TRIANGLE = "source,target,km\na,b,10\nb,z,20\na,z,40\n"
HEADER = ["source", "target", "threshold"]


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("s a 1\nu v 2\ns u 4\n", [("s", "a", 1), ("u", "v", 2), ("s", "u", 4)]),
        ("u v 2\nv w 3\n", [("u", "v", 2), ("v", "w", 3)]),
        ("s a 1\nu v 2\n", [("s", "a", 1), ("u", "v", 2)]),
        ("source a 1\nsource target 5\na target 2\n", [("source", "a", 1), ("source", "target", 5), ("a", "target", 2)]),
        ("u v weight\nu v 2\n", [("u", "v", 2)]),
        ("Ash,+X1 Elm,+X2 2\nElm,+X2 Oak 3\n", [("Ash,+X1", "Elm,+X2", 2), ("Elm,+X2", "Oak", 3)]),
        ("New York,San Jose,3\n", [("New York", "San Jose", 3)]),
        ("a b 1,5\n", [("a", "b", 1.5)]),
        ("a, b, 3\n", [("a", "b", 3)]),
        ("a;b;1,5\n", [("a", "b", 1.5)]),
        ("a|x b 2\nb c 3\n", [("a|x", "b", 2), ("b", "c", 3)]),
        ("a b {'weight': np.float64(2.5), 'name': 'A, B'}\nb c {'weight': 3}\n", [("a", "b", 2.5), ("b", "c", 3)]),
        ("# FromNodeId\tToNodeId\tSign\n1\t2\t3\n", [("1", "2", 3)]),
    ],
)  # fmt: skip
def test_edge_lists_that_are_certain(write, text, edges):
    graph, said = warnings_of(read_graph, write("net.txt", text))
    assert (edges_of(graph, "weight"), said) == (edges, "")


@pytest.mark.parametrize(
    ("text", "arcs", "warning"),
    [
        ("s a\nu v\na u\n", ["au", "sa", "uv"], ""),
        ("u v\nv w\n", ["uv", "vw"], "taken as a link"),
        ("source,target\n1,2.0\n2,3.0\n", ["12", "23.0"], "'2' and '2.0' are taken as one"),
        ("source,target\n1.5,2.0\n2,3\n", ["1.52.0", "23"], "'2.0' and '2' are two nodes"),
        ("source,target\na,Bern\nBERN,z\n", ["BERNz", "aBern"], "'Bern' and 'BERN'"),
        ("source,target\n1,007\n7,2\n", ["1007", "72"], "'007' and '7'"),
        ("source,target\n1,1.23457E+11\n", ["11.23457E+11"], "a spreadsheet has rounded"),
        ("a b\n#b c\n", ["ab"], "line 2: this is skipped as a comment"),
        ("1 5 6 2\n2 6 7 2\n3 7 8 2\n", ["15", "26", "37"], "counts the rows"),
        ("4 3\n1 2\n2 3\n3 4\n", ["12", "23", "34", "43"], "counts the nodes and links"),
        ("source,from_node_id,to_node_id,target\nosm,1,2,x\n", ["osmx"], "not from 'from_node_id'"),
    ],
)
def test_edge_lists_that_are_said(write, text, arcs, warning):
    graph, said = warnings_of(read_graph, write("net.txt", text))
    assert arcs_of(graph) == arcs
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "a,b,1\nsource,target,km\nb,c,2\n", "line 1: this looks like a row of the table"),
        ("a.xlsx", workbook([["a", "b", 1], ["from", "to", "km"], ["b", "c", 2]]), "line 1: this looks like a row"),
        ("a.csv", "s,a,1\nu,v,2\ns,u,4\n", "set `columns`"),
        ("a.txt", "a,b c\nc,d e\n", "set `delimiter`"),
        ("a.csv", "0,1,2\n1,0,3\n2,3,0\n", "looks like a matrix"),
        ("a.txt", "a b {'km': __import__('os')}\n", "line 1: expected"),
        ("a.xlsx", workbook([["from", "to", "km"], ["a", "b", "=1+1"]]), "line 2: 'km' is a formula with no stored"),
        ("a.xlsx", workbook([["from", "to", "km"], ["a", "=A2", 1]]), "line 2: 'to' is a formula"),
        ("a.xlsx", workbook([["from", "to", "km"], ["a", "#N/A", 1]]), "'to' is the error #N/A"),
        ("a.xlsx", workbook([["from", "to", "km"], ["a", "b", datetime.date(2024, 5, 1)]]), "shown as a date"),
        ("a.xlsx", workbook([["from", "to", "km"], ["a", "b"]], change=lambda s: s.merge_cells("B2:C2")), "merged"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 target 1 km 1 km 2 ] ]", "'km' is given twice"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 source 2 target 1 ] ]", "source is given twice"),
        ("a.gml", "graph [ directed 0 directed 1 node [ id 1 ] edge [ source 1 target 1 ] ]", "must be 0 or 1"),
        (
            "a.graphml",
            '<graphml><key id="p" attr.name="km"/><key id="q" attr.name="km"/><graph><node id="a"/>'
            '<edge source="a" target="a"><data key="p">1</data><data key="q">2</data></edge></graph></graphml>',
            "'km' is given twice",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)  # fmt: skip
def test_what_is_an_error(write, name, content, message):
    with pytest.raises(InputError, match=message):
        edges_of(read_graph(write(name, content)))


def stored(content, value):
    """The workbook with a value stored for its formula, and its request to recalculate left in."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            new.writestr(name, part.replace(b"<v/>", b"<v>%d</v>" % value))
    return out.getvalue()


def test_a_formula_for_a_threshold_is_no_blank(write):
    write("e.csv", TRIANGLE)
    book = workbook([HEADER, ["a", "z", "=50*2"]])
    for content in (book, stored(book, 0)):
        with pytest.raises(InputError, match="formula with no stored value"):
            answer(write, "e.csv", write("p.xlsx", content), threshold=45)
    assert answer(write, "e.csv", write("p.xlsx", stored(book, 100)), threshold=45).budget == 130


def test_a_formula_in_an_unused_column_does_no_harm(write):
    book = workbook([["from", "to", "km", "note"], ["a", "b", 1, "=C2"]])
    assert edges_of(read_graph(write("a.xlsx", book))) == [("a", "b", 1)]


def test_a_merged_cell_serves_all_its_rows(write):
    write("e.csv", TRIANGLE)
    book = workbook(
        [HEADER, ["a", "z", 100], [None, "b"]],
        change=lambda s: (s.merge_cells("C2:C3"), s.merge_cells("A2:A3")),
    )
    problem = read_case(case_of(write, "e.csv", write("p.xlsx", book), threshold=45)).problem
    assert (problem.pairs, problem.threshold) == ([("a", "z"), ("a", "b")], (100, 100))


@pytest.mark.parametrize("keys", [{}, {"decimal": ","}])
def test_a_stored_number_has_no_local_spelling(write, keys):
    book = workbook([["from", "to", "km"], ["a", "b", 1.125], ["b", "c", "2,5"]])
    assert edges_of(read_graph(write("a.xlsx", book), **keys)) == [
        ("a", "b", 1.125),
        ("b", "c", 2.5),
    ]


def test_thousands_that_other_cells_imply_are_said(write):
    edges, said = warnings_of(
        edges_of, read_graph(write("a.csv", "from;to;km\na;b;1.125\nb;c;2,5\n"))
    )
    assert edges[0][2] == 1125
    assert "read as 1125" in said


def test_hidden_rows_are_said(write):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    book = workbook([["from", "to"], ["a", "b"], ["b", "c"]], change=hide)
    assert "1 hidden row, such as line 3" in warnings_of(read_graph, write("a.xlsx", book))[1]


def test_ids_match_across_files_with_or_without_a_decimal_point(write):
    (
        write("e.csv", "source,target,km\n1.0,2.0,1\n2.0,3.0,1\n1.0,3.0,5\n"),
        write("n.csv", "id,hub\n1,0\n2,1\n3,0\n"),
    )
    result = answer(
        write, "e.csv", [[1, 3]], graph={"nodes": "n.csv", "no_through": "hub"}, threshold=6
    )
    assert (result.budget, result.pairs[0]["source"]) == (1, "1.0")


def gml(*labels):
    nodes = "".join(f'node [ id {at} label "{label}" ]' for at, label in enumerate(labels))
    return f"graph [ {nodes} edge [ source 0 target 1 km 10 ] edge [ source 1 target 2 km 20 ] ]"


def test_gml_with_a_repeated_label(write):
    assert (
        answer(write, write("g.gml", gml("a", "b", "x", "x")), [["a", "b"]], threshold=45).budget
        == 35
    )
    assert answer(write, "g.gml", [[1, 2]], threshold=45).budget == 25
    write("g.gml", gml("1", "2", "x", "x"))
    with pytest.raises(InputError, match=r"'x' is repeated.*label"):
        answer(write, "g.gml", [[1, 2]], threshold=45)
    assert answer(write, "g.gml", [[1, 2]], graph={"label": "id"}, threshold=45).budget == 25


def test_yed_labels_name_the_nodes_and_ids_still_work(write):
    node = '<node id="{}"><data key="d"><y:ShapeNode><y:NodeLabel>{}<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>'
    nodes = node.format("n0", "Depot") + node.format("n1", "Old\ntown")
    write(
        "g.graphml",
        f'<graphml xmlns:y="y"><graph edgedefault="directed">{nodes}<edge source="n0" target="n1"/></graph></graphml>',
    )
    assert read_graph("g.graphml").labels == ["Depot", "Old town"]
    for pair in (["Depot", "Old town"], ["n0", "n1"]):
        row = answer(write, "g.graphml", [pair], {"base": 1}, threshold=3).allocation[0]
        assert [row["source"], row["target"], row["budget"]] == [*pair, 2]


def node_link(ids, **more):
    return json.dumps(
        {
            "nodes": [{"id": i} for i in ids],
            "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}],
            **more,
        }
    )


def test_links_that_count_the_nodes(write):
    assert arcs_of(read_graph(write("g.json", node_link("abc")))) == ["ab", "bc"]
    assert arcs_of(read_graph(write("g.json", node_link([1, 2, 3])))) == ["12", "23"]
    modern = write("g.json", node_link([2, 0, 1], multigraph=False, graph={}))
    assert warnings_of(lambda: arcs_of(read_graph(modern))) == (["01", "12"], "")
    assert "links_by" in warnings_of(read_graph, write("g.json", node_link([2, 0, 1])))[1]
    with pytest.raises(InputError, match="links_by"):
        read_graph(write("g.json", node_link("201")))
    assert arcs_of(read_graph("g.json", links_by="position")) == ["01", "20"]


TNTP = "<END OF METADATA>\n~ init_node term_node {} ;\n1 2 800 1.5 10 0.15 4 50 37 3 ;\n"


def test_a_tntp_header_names_its_columns(write):
    write(
        "n.tntp", TNTP.format("capacity length free_flow_time b power speed critical_speed lanes")
    )
    bpr = {"function": "bpr", "capacity": "capacity * lanes", "flow": 0}
    assert answer(write, "n.tntp", [[1, 2]], bpr, threshold=11.5).budget == pytest.approx(2400)
    edges, said = warnings_of(edges_of, read_graph("n.tntp"), "toll")
    assert (edges[0][2], "'critical_speed'" in said) == (37, True)
    write("n.tntp", TNTP.format("length capacity free_flow_time b power speed toll type"))
    assert edges_of(read_graph("n.tntp"), "length")[0][2] == 800


def test_volume_serves_as_flow_and_no_flow_is_said(write):
    write("e.csv", "source,target,capacity,free_flow_time,b,power,volume\n1,2,800,10,0.15,4,600\n")
    case = "e.csv", [[1, 2]], {"function": "bpr"}
    assert answer(write, *case, threshold=11.5).budget == pytest.approx(200)
    write("e.csv", "source,target,capacity,free_flow_time,b,power\n1,2,800,10,0.15,4\n")
    result, said = warnings_of(answer, write, *case, threshold=11.5)
    assert (result.budget, "taken as empty" in said) == (pytest.approx(800), True)


def test_a_node_table_is_matched_by_the_column_that_fits(write):
    (
        write("e.csv", "from_node_id,to_node_id\n1,2\n2,3\n"),
        write("n.csv", "name,node_id,km\n2,1,5\n,2,6\n,3,7\n"),
    )
    assert read_graph("e.csv", nodes="n.csv").node_columns.numbers("km").tolist() == [5, 6, 7]
