"""One page from several results and tables. The ford's figures are worked by hand."""

import html
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from ford import LINKS, write_ford

from clpi_core import (
    InputError,
    Problem,
    assess,
    protect,
    reach,
    read_case,
    read_graph,
    read_result,
    report,
    sweep,
    weights,
)
from clpi_core._records.summary import readable
from clpi_core._report import markup
from clpi_core._report.map import content


@pytest.fixture(autouse=True)
def no_charts(monkeypatch):
    """They take most of a small page's time, and other tests draw them."""
    monkeypatch.setattr(markup, "image", lambda *_: "data:,")


def plain(markup):
    """With a bar between the cells of a table."""
    markup = re.sub(r"<(script|style|svg).*?</\1>", "", markup, flags=re.DOTALL)
    markup = re.sub(r"</(td|th|dt)>", "|", markup)
    return html.unescape(
        re.sub(r"<[^>]*>", "", re.sub(r"</(tr|dd|h\d|p|li)>", "\n", markup))
    ).replace("\xa0", " ")


def sections(path="page.html"):
    """By their headings. The first screen's is empty."""
    first, *others = Path(path).read_text("utf-8").split("<h2>")
    return {"": plain(first)} | {plain(each.partition("</h2>")[0]): plain(each) for each in others}


def map_data():
    return json.loads(
        re.search(r'id="map-data"[^>]*>(.*?)</script>', Path("page.html").read_text())[1]
    )


def test_a_study_of_two_plans_and_a_funding_curve(clpi, write):
    case = write_ford(write)
    clpi("assess", case, "-o", "risk.json")
    clpi("protect", case, "--by", "group", "-o", "best.json")
    clpi("protect", case, "--spend", 15_000, "-o", "small.json")
    clpi("sweep", case, "--spends", "15000,30000", "-o", "curve.csv")
    files = "risk.json", "best.json", "curve.csv", "small.json", "best.json"
    assert clpi("report", case, *files, "-o", "page.html").status == 0
    page = sections()
    first = page[""]
    assert (
        "Proposed (plan A)|1. river-high (on River Road); 2. west (on West Causeway); 3. east"
        in first
    )
    assert (
        "Against|spring tide, 10-year flood and 100-year flood\nCost|26,000 and an upkeep of 500"
        in first
    )
    assert "Annual loss|30,239|4,646|" in first and "net benefit of 10,133." in first
    # The island's 50 have no route today, and the remote village's 500 have none in a flood.
    assert "People with no route (10-year flood)|550|50|" in first
    *_, last = page
    for words in ("No plan does better", "ranked list", "gap"):
        assert words not in first
    assert "No plan does better." in page[last] and "small.json" in page[last]

    events = page["The events, without the plan and with it (plan A)"]
    assert re.search(r"for 10 days\)\|.*\|239,500\|\s+with the plan\|.*\|83,000\|", events)
    both = page["The plans side by side, against spring tide, 10-year flood and 100-year flood"]
    assert "Plan B|river-low" in both and "Annual loss|30,239|4,646|16,138|" in both
    assert "15,000: river-low|12,000|16,138|" in page["What each sum buys"]
    assert "west|3,000|not built|" in page["The plan beside the ranked list"]
    assert "rural|650|" in page["What each group's trips lose in a year"]
    assert "West Causeway|1 → 0|1 → 0|" in page["What is closed"]
    scenes = {(scene["threat"], scene["plan"]) for scene in map_data()["scenes"]}
    assert scenes == {(event, plan) for event in range(3) for plan in (-1, 0, 1)}


def test_a_funding_curve_alone_proposes_its_best_plan(write):
    problem = read_case(write_ford(write)).problem
    report(
        problem, None, "page.html", sweep=[sweep(problem, spends=[each]) for each in (30_000, 100)]
    )
    assert "Annual loss|30,239|4,646|" in sections()[""]
    assert Path("page.html").read_text().count("<h2>What each sum buys") == 2


def test_a_plan_against_closures_is_compared_with_no_plan(clpi, write):
    case = write_ford(write)
    flood = "--close", "depth_10 > 0.3 and not bridge"
    said = clpi("protect", case, *flood, "--spend", 6000, "--of", "cut_off", "-o", "plan.json").out
    assert "With the plan, the event still closes 2 links, which leaves" in said
    clpi("assess", case, *flood, "-o", "flood.json")
    clpi("assess", case, "--close", "depth_100 > 0.3", "-o", "worse.json")
    assert (
        clpi("report", case, "flood.json", "plan.json", "worse.json", "-o", "page.html").status == 0
    )
    page = sections()
    assert "Against|The closure of 4 links where depth_10 > 0.3 and not bridge" in page[""]
    assert "People with no route|550|50|" in page[""] and not re.search(
        "(from|against) \\S+ today", page[""]
    )
    # The town goes round by Hill Road, and the farm by Ridge Track too.
    assert "depth_100 > 0.3|550|650|" in page["The events side by side"]
    assert len(map_data()["scenes"]) == 3


def test_a_plan_against_the_cheapest_attack_has_the_attack_with_no_plan_too(clpi, case):
    clpi("protect", case, "--count", 1, "--factor", 3, "-o", "plan.json")
    assert clpi("report", case, "plan.json", "-o", "page.html").status == 0
    # The routes need 7 and 5 more. The plan trebles the price of the second.
    assert "The cheapest attack|12|22|" in sections()[""]
    attacks = [marks for marks in map_data()["marks"] if marks["kind"] == "spent"]
    assert [(marks["scenes"], sum(marks["values"])) for marks in attacks] == [([0], 12), ([1], 22)]


def test_a_plan_that_buys_nothing_shows_the_event_as_it_is(clpi, write):
    case = write_ford(write)
    clpi("protect", case, "--close", "link_id == 'L4'", "--spend", 1, "-o", "plan.json")
    assert clpi("report", case, "plan.json", "-o", "page.html").status == 0
    first = sections()[""]
    assert "The plan is empty" in first and "Closed|West Causeway" in first
    assert "550 people" in first and "budget" not in first and "With the plan" not in first


def test_a_flood_s_page_names_the_event_its_roads_and_the_places(clpi, write):
    links = LINKS.replace("River Road", '"[\'River Road\', ""St Ann\'s Quay""]"')
    facilities = ('to_any = ["Clinic"]', 'to_any = { path = "clinics.csv" }')
    origins = "id,name,node,people\n1,Old Town,Town,1000\n2,High Farm,Farm,100\n"
    case = write_ford(
        write, facilities, links=links, origins=origins, clinics="node,name\nClinic,St Luke's\n"
    )
    clpi("assess", case, "--close", "link_id in ('L1', 'L6')", "-o", "r.json")
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    page = sections()
    assert "Event|The closure of 2 links where link_id in ('L1', 'L6')" in page[""]
    assert "Closed|River Road / St Ann's Quay and Farm Lane" in page[""]
    assert "Old Town → St Luke's|1,000|10|30|" in page["The pairs that are harmed most"]
    assert "['" not in html.unescape(Path("page.html").read_text())


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("['A Road', 'B Road'] (edge 3)", "A Road / B Road (edge 3)"),
        ('["A","B"]', "A / B"),
        ("[closed] Mill Lane", "[closed] Mill Lane"),
        ("[12, 13]", "[12, 13]"),
    ],
)
def test_only_a_list_of_names_is_rewritten(name, shown):
    assert readable(name) == shown


def test_a_name_that_looks_like_the_end_of_a_sentence_stays_in_the_heading(write):
    name = "St. A Road. The End"
    problem = read_case(write_ford(write, projects=f"project,cost,link_id\n{name},1,L1\n")).problem
    report(problem, assess(problem, build=[name]), "page.html")
    heading = re.search("<h1>(.*)</h1>", Path("page.html").read_text())[1]
    assert name in heading and "the annual loss from 30,239" in heading


def test_an_answer_that_is_not_proven_says_so_on_the_first_screen(tmp_path):
    roads = pd.DataFrame({"source": ["a", "b"], "target": "z", "minutes": 1})
    problem = Problem(roads, {("a", "z"): 9, ("b", "z"): 1}, 9, weights.Removal(base="minutes"))
    result = reach(problem, 1, of="share")
    report(problem, result, tmp_path / "sure.html")
    assert "may exist" not in sections(tmp_path / "sure.html")[""]
    keys = result.to_dict() | {"status": "feasible", "gap": 0.1}
    keys["reach"] |= {"upper_bound": 1.0, "certificate": {"paths": []}}
    (tmp_path / "r.json").write_text(json.dumps(keys))
    report(problem, read_result(tmp_path / "r.json"), tmp_path / "page.html")
    first = sections(tmp_path / "page.html")[""]
    assert "better one may exist" in first and "gap" not in first


def test_a_false_result_among_several_is_named(clpi, case):
    clpi("solve", case, "-o", "true.json")
    keys = json.loads(Path("true.json").read_text())
    Path("false.json").write_text(json.dumps(keys | {"budget": 1.0}))
    run = clpi("report", case, "true.json", "false.json", "-o", "page.html")
    assert (run.status, "false.json does not hold" in run.err, Path("page.html").exists()) == (
        1,
        True,
        False,
    )
    with pytest.raises(InputError, match=r"a Result or a list of them, not 'true\.json'"):
        report(read_case(case).problem, ["true.json"], "page.html")


def test_the_map_has_where_the_queues_grow_and_no_road_that_is_not_built(write):
    """100 trips share two roads of 10 + x / 10 minutes. With one closed, the other's queue is 5 longer."""
    write("roads.csv", "source,target,name,minutes\na,z,East,10\na,z,West,10\na,z,Planned,inf\n")
    write("trips.csv", "source,target,demand\na,z,100\n")
    case = 'stretch = 3\npairs = { path = "trips.csv" }\n[graph]\npath = "roads.csv"\n[weights]\nfunction = "removal"\n'
    case += 'base = "minutes"\n[traffic]\ncapacity = 100\nb = 1\npower = 1\n'
    problem = read_case(write("case.toml", case)).problem
    report(problem, assess(problem, close="name == 'East'"), "page.html")
    data = map_data()
    (queues,) = [marks for marks in data["marks"] if marks["label"] == "Queues longer than today"]
    assert [data["shared"][data["names"][str(link)]] for link in queues["elements"]] == ["West"]
    assert queues["values"] == [pytest.approx(5)] and len(data["tails"]) == 2


def test_a_project_s_name_may_have_what_parts_the_names_in_a_table(clpi, write):
    name = "Raise road; new culvert"
    case = write_ford(write, projects=f"project,cost,link_id\n{name},1000,L1\nfarm,9,L6\n")
    clpi("sweep", case, "--spends", 2000, "-o", "curve.csv")
    clpi("assess", case, "--each", "--event", "spring tide", "--build", name, "-o", "each.csv")
    Path(".curve.csv.clpi").unlink()
    assert clpi("report", case, "curve.csv", "each.csv", "-o", "page.html").status == 0
    assert f"Building '{name}' and 'farm', for 1,009," in sections()[""]
    # The map's plan is another than the table's, so the table's layer says which it had.
    assert f"during spring tide, with '{name}' built: further" in sections()["On the map"]


def test_plans_for_different_aims_are_compared_by_every_figure(write):
    problem = read_case(write_ford(write)).problem
    empty, best = protect(problem, spend=1), protect(problem)
    report(problem, [empty, best, protect(problem, spend=6000, of="cut_off")], "page.html")
    page = sections()
    assert "Nothing is built" in page[""] and "Proposed" not in page[""]
    (both,) = [text for title, text in page.items() if title.startswith("The plans side by side")]
    # The island is cut off for 2 + 0.18 + 0.55 days a year, and the village for the last two.
    assert "time cut off|502 people \u00d7 days|136 people \u00d7 days|136 people" in both
    assert "not known" not in both


def test_two_different_attacks_are_compared_only_by_the_plan_s_aim(write):
    """With the town's road immune, the attack moves to the farm's, whose detour is far longer."""
    roads = pd.DataFrame(
        {"source": ["town", "town", "farm", "farm"], "target": "z", "minutes": [9, 10, 1, 10]}
    )
    trips = {("town", "z"): 60, ("farm", "z"): 40}
    problem = Problem(roads, trips, 10, weights.Removal(base="minutes"))
    report(problem, protect(problem, 1, budget=1, of="share"), "page.html")
    first = sections()[""]
    assert "|60%|40%|" in first and "|60|40|" in first and "elay" not in first
    assert "need not be the one without it" in first


def test_a_map_with_little_room_keeps_those_who_are_cut_off(write, monkeypatch):
    monkeypatch.setattr(content, "_MOST_ORIGINS", (2, 2))
    problem = read_case(write_ford(write)).problem
    for close, expected in [
        ("link_id in ('L6', 'L7')", {"Town": "Not delayed", "Farm": "Cut off"}),
        ("link_id == 'L8'", {"Town": "Not delayed", "Remote": "Past the threshold already"}),
    ]:
        report(problem, assess(problem, close=close), "page.html")
        data = map_data()
        origins = data["scenes"][0]["origins"]
        assert {data["labels"][each[0]]: data["states"][each[3]] for each in origins} == expected


def test_a_network_across_the_date_line_is_drawn_whole(write):
    nodes = "node,lon,lat\na,179.99,0.01\nb,-179.99,0.01\nc,-179.99,0.03\n"
    write("nodes.csv", nodes)
    graph = read_graph(write("edges.csv", "source,target\na,b\nb,c\n"), nodes="nodes.csv")
    problem = Problem(graph, [("a", "c")], 9, weights.Linear(base=1))
    report(problem, assess(problem), "page.html")
    data = map_data()
    # On the equator, 0.02 degrees are 2,226 m.
    assert data["metres"] * max(data["points"][::2]) == pytest.approx(2226, rel=0.01)
