"""Unused columns of any name are told by their values, and the key that is advised then works."""

import csv
import json
import math
import re
import tomllib

import pytest
from reading import case_of, warnings_of

from clpi_core import InputError, assess, read_case

pytest.importorskip("shapely")

#: From a to z: the direct street, the two that go round, and a lane that leads on.
STREETS = [((0, 0), (9, 0), 2), ((0, 0), (4, 4), 3), ((4, 4), (9, 0), 4), ((9, 0), (12, 0), 1)]
#: From the west to the north. Where the two roads are not joined, the way is by the ramp.
CROSSING = [((0, 0), (5, 0), 1), ((5, 0), (9, 0), 1), ((5, -5), (5, 0), 1), ((5, 0), (5, 5), 1), ((9, 0), (5, 5), 4)]  # fmt: skip


def lines(write, links, **columns):
    rows = [["wkt", "minutes", *columns]]
    for (first, last, minutes), *cells in zip(links, *columns.values(), strict=True):
        rows.append([f"LINESTRING ({first[0]} {first[1]}, {last[0]} {last[1]})", minutes, *cells])
    with open(write("roads.csv", ""), "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)


def measured(write, pair, base="minutes", **graph):
    path = case_of(write, "roads.csv", [pair], {"base": base}, graph, threshold=99)
    result, said = warnings_of(lambda: assess(read_case(path).problem))
    return result.pairs[0]["distance_before"], said


def advised(said, key):
    return tomllib.loads(re.search(rf'\b{key} = ("[^"]*"|\[.*?\]|\{{.*?\}})', said)[0])


@pytest.mark.parametrize(
    ("backward", "both", "forward"),
    [("Opposite direction", "Both directions", "Same direction"), ("Sens inverse", "Double sens", "Sens direct"), ("DECRECIENTE", "DOBLE", "CRECIENTE"), ("rückwärts", "beide Richtungen", "vorwärts")],
)  # fmt: skip
def test_directions_in_plain_words(write, backward, both, forward):
    lines(write, STREETS, K7=[backward, both, both, forward])
    said = measured(write, ["@0,0", "@9,0"], directed=False)[1]
    assert measured(write, ["@0,0", "@9,0"], **advised(said, "direction")) == (7, "")


@pytest.mark.parametrize("codes", [("T", "B", "H"), (3, 2, 4), ("mot", "", "med")])
def test_directions_in_codes(write, codes):
    backward, both, forward = codes
    lines(write, STREETS, K7=[backward, both, both, forward])
    words = advised(measured(write, ["@0,0", "@9,0"])[1], "direction")["direction"]
    words |= {"backward": [backward], "both": [both]}
    with pytest.raises(InputError, match=r"line 5: 'K7' is .*in no list"):
        measured(write, ["@0,0", "@9,0"], direction=words)
    words["forward"] = [forward]
    assert measured(write, ["@0,0", "@9,0"], direction=words) == (7, "")
    closing = words | {"backward": [], "closed": [backward]}
    assert measured(write, ["@9,0", "@0,0"], direction=closing) == (7, "")
    with pytest.raises(InputError, match="in two of its lists"):
        measured(write, ["@0,0", "@9,0"], direction=words | {"closed": [both]})


@pytest.mark.parametrize("name", ["doble_sentido", "IS_2WAY", "beide_richtungen", "richtung_frei"])
def test_a_flag_is_never_advised_the_wrong_way_round(write, name):
    lines(write, STREETS, **{name: [0, 1, 1, 1]})
    given = advised(measured(write, ["@9,0", "@0,0"], directed=False)[1], "direction")["direction"]
    if name == "richtung_frei":
        given |= {"forward": [0], "both": [1]}
    assert measured(write, ["@9,0", "@0,0"], direction=given) == (7, "")


def test_columns_that_are_plainly_something_else(write):
    lines(write, STREETS, surface=["dirt", "tar", "tar", "tar"], road_type=[1, 2, 2, 1], aadt=[500, 500, 900, 900])  # fmt: skip
    assert measured(write, ["@0,0", "@9,0"]) == (2, "")


@pytest.mark.parametrize(
    ("starts", "ends", "keys"),
    [
        ([11, 12, 14, 15, 13], [12, 13, 15, 16, 16], ["source", "target"]),
        (["n1", "n2", "n4", "n5", "n3"], ["n2", "n3", "n5", "n6", "n6"], ["source", "target"]),
        ("MQMMM", "QMMMM", ["levels"]),
        ([0, 1, 0, 0, 0], [1, 0, 0, 0, 0], ["levels"]),
    ],
)
def test_two_columns_that_label_the_ends(write, starts, ends, keys):
    lines(write, CROSSING, P=starts, Q=ends)
    distance, said = measured(write, ["@0,0", "@5,5"], directed=False)
    graph = {name: value for key in keys for name, value in advised(said, key).items()}
    assert (distance, measured(write, ["@0,0", "@5,5"], directed=False, **graph)) == (2, (6, ""))


def test_ids_that_agree_with_the_lines_and_speeds_by_direction_are_no_cause(write):
    columns = {"P": [1, 2, 4, 2, 3], "Q": [2, 3, 2, 6, 6], "V": [50, 50, 30, 30, 50], "W": [50, 50, 30, 30, 70]}  # fmt: skip
    lines(write, CROSSING, **columns)
    assert measured(write, ["@0,0", "@5,5"], directed=False) == (2, "")


@pytest.mark.parametrize(
    ("columns", "cells", "graph"),
    [
        ("ETAT", ["En projet", "En service", "En service"], {"directed": False}),
        ("STATUS", ["UNDER CONSTRUCTION", "", ""], {"directed": False}),
        ("passable", ["0", "1", "1"], {"directed": False}),
        ("lanes", ["0", "1", "2"], {"directed": False}),
        ("dir,AB_LANES,BA_LANES", ["0,0,2", "0,1,1", "0,1,1"], {}),
        ("dir,lanes_forward,lanes_backward", ["0,0,1", "1,1,0", "0,1,1"], {}),
    ],
)
def test_links_that_carry_nothing(write, columns, cells, graph):
    write(
        "roads.csv",
        f"from,to,minutes,{columns}\n" + "a,z,2,{}\na,b,3,{}\nb,z,4,{}\n".format(*cells),
    )
    base = re.search(r'"(inf if [^"]*)"', measured(write, ["a", "z"], **graph)[1])[1]
    assert measured(write, ["a", "z"], base, **graph) == (7, "")


@pytest.mark.parametrize(
    "nodes",
    ["node,feature\nm,Bollard\ne,block\na,gate\n", "node,barrier,access\nm,gate,no\na,gate,\n"],
)
def test_a_barrier_on_a_node(write, nodes):
    write("roads.csv", "from,to,minutes\na,m,1\nm,z,1\na,z,7\nz,e,1\n")
    graph = {
        "directed": False,
        "nodes": write("n.csv", nodes),
    }
    said = measured(write, ["a", "z"], **graph)[1]
    assert "(1 such" in said
    assert measured(write, ["a", "z"], **graph, **advised(said, "no_through")) == (7, "")


@pytest.mark.parametrize(
    ("there", "back"), [("cost_az", "cost_za"), ("t_hin", "t_rueck"), ("a_to_b", "b_to_a"), ("dur", "other")]
)  # fmt: skip
def test_a_twin_of_the_length(write, there, back):
    write("roads.csv", f"from,to,{there},{back}\na,b,1,1\nb,c,2,2\nc,d,3,3\nd,e,4,9\ne,f,6,5\n")
    said = measured(write, ["f", "a"], there, directed=False)[1]
    assert measured(write, ["f", "a"], there, directed=False, **advised(said, "backward")) == (
        20,
        "",
    )


@pytest.mark.parametrize(
    ("links", "warning", "mended", "flow"),
    [
        ("from,to,capacity,lanes\na,b,1800,2\nb,z,1800,3\n", "for one lane", ("capacity * lanes", False), 3600),
        ("from,to,capacity\na,z,10\nz,a,10\n", "counts twice", ("capacity", True), 10),
        ("from,to,capacity,lanes\na,b,1800,2\nb,z,900,1\n", "", ("capacity", False), 900),
    ],
)  # fmt: skip
def test_capacities(write, links, warning, mended, flow):
    def greatest(capacity, directed):
        keys = {"capacity": capacity, "at_most": 1}
        path = case_of(write, write("l.csv", links), [["a", "z"]], {"function": "removal"}, {"directed": directed}, flow=keys)  # fmt: skip
        result, said = warnings_of(lambda: assess(read_case(path).problem))
        return result.pairs[0]["flow_before"], said

    said = greatest("capacity", False)[1]
    assert warning in said if warning else not said
    assert greatest(*mended) == (flow, "")


@pytest.mark.parametrize("rest", ["", "mill,quay,Quay Lane,no,2\n"])
def test_two_roads_between_two_nodes_are_not_the_directions_of_one(write, rest):
    write(
        "roads.csv",
        f"from,to,name,oneway,km\nford,mill,High Road,no,8\nmill,ford,Bypass,no,13\n{rest}",
    )
    assert measured(write, ["mill", "ford"], "km") == (8, "")


def test_hashtags_under_a_header_and_a_prefix_in_a_matrix(write):
    write("roads.csv", "from,to,km\n#from,#to,#length+km\n1,2,3\n2,4,5\n")
    write("od.csv", '"","X1","X4"\n"1",0,30\n"2",5,0\n')
    path = case_of(write, "roads.csv", "od.csv", graph={"directed": False}, threshold=99)
    rows = assess(read_case(path).problem).pairs
    assert [(row["distance_before"], row["demand"]) for row in rows] == [(8, 30), (3, 5)]


def test_the_reference_misreadings(shared, clpi, tmp_path, monkeypatch):
    with open(shared / "misreadings/expected.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        monkeypatch.chdir(shared / "misreadings" / row["case"])
        output = tmp_path / f"{row['case']}.json"
        close = ["--close", row["close"]] if row["close"] else []
        run = clpi("assess", "case.toml", *close, "-o", output)
        said = [line for line in run.err.casefold().splitlines() if not line.startswith("read ")]
        if row["or_message"] and row["or_message"].casefold() in " ".join(said):
            continue
        result = json.loads(output.read_text())
        found = sum(bool(each.get("closed")) for each in result["allocation"])
        if row["key"].startswith(("distance_", "flow_")):
            found = sum(pair[row["key"]] for pair in result["pairs"])
        elif row["key"] != "closed":
            found = result["harm"][row["key"]]
        assert math.isclose(found, float(row["value"])), row["case"]
