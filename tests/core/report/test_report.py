"""The report and its figures."""

import re
from pathlib import Path

import pytest
import rustworkx as rx

from clpi_core import (
    Problem,
    plotting,
    solve,
    weights,
)
from clpi_core._report.canvas import offscreen_axes


def test_the_report_stands_alone_and_leads_with_the_finding(clpi, case):
    clpi("solve", case, "-o", "r.json")
    assert clpi("report", case, "r.json", "-o", "page.html").status == 0
    page = Path("page.html").read_text()
    assert page.index("<h1>A budget of 12 on 2 edges") < page.index("<h2>")
    assert set(re.findall(r'(?:src|srcset|href)="(.{5})', page)) == {"data:"}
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
