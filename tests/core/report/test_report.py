"""The report and its figures."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
import rustworkx as rx

from clpi_core import (
    Problem,
    plotting,
    protect,
    report,
    solve,
    weights,
)
from clpi_core._report.canvas import offscreen_axes
from clpi_core._report.map import layers, network


def test_the_report_stands_alone_and_leads_with_the_finding(clpi, case):
    clpi("solve", case, "-o", "r.json")
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    page = Path("page.html").read_text()
    assert page.index("<h1>A budget of 12 on 2 edges") < page.index("<h2>")
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', page)) <= {"data:"}
    case.write_text(case.read_text().replace("10", "11"))
    assert clpi("report", case, "r.json", "-o", "page.html").status == 1


def test_figures_show_the_result():
    graph = rx.generators.path_graph(700)
    problem = Problem(graph, [(3, 6)], 9, weights.Linear(base=1, max_budget=4), budget_on="nodes")
    result = solve(problem)
    ax = plotting.plot_network(problem, result, offscreen_axes(5, 5))
    assert "the 4 of 700 nodes" in ax.get_title("left")
    assert {"3", "6"} <= {text.get_text() for text in ax.texts}
    bars = plotting.plot_ranking(result, offscreen_axes(5, 5)).patches
    assert sorted(bar.get_width() for bar in bars) == pytest.approx([1, 4])
    assert "A budget of 5 on 2 nodes" in result._repr_html_()


def test_a_map_with_no_room_for_every_closure_has_the_whole_plan(monkeypatch, tmp_path):
    """Each of 400 villages has one wet road to the clinic. The last three villages are largest."""
    monkeypatch.setattr(network, "_MOST_EDGES", 5)
    monkeypatch.setattr(layers, "_MOST_MARKS", 26)
    roads = pd.DataFrame({"source": range(1, 401), "target": 0, "km": 1})
    trips = {(village, 0): village for village in range(1, 401)}
    problem = Problem(roads, trips, 9, weights.Removal(base="km"))
    report(problem, protect(problem, 3, close="km > 0"), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    links = [project["elements"][0] for project in data["plans"][0]]
    assert sorted(data["labels"][data["tails"][link]] for link in links) == ["398", "399", "400"]
    closed = [len(each["elements"]) for each in data["marks"] if each["kind"] == "closed"]
    assert closed == [13, 10]  # Without the plan, and with it.
    assert "&quot;Closed&quot; has 13 of its 400 marks." in page
