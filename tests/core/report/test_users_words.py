"""A case's title, units and names, from the summary to the page."""

import csv
import json
import re
from pathlib import Path

import pytest

from clpi_core import InputError, assess_each, read_case, read_result, report

CASE = """title = "Lanes <of> Ash"
units = { length = "minutes", budget = "closures", demand = "people", cost = "euros" }
threshold = 9
pairs = { from_each = { path = "homes.csv" }, to_any = ["c"], demand = "people" }
[graph]
path = "links.csv"
nodes = "nodes.csv"
name = "called"
directed = false
[weights]
function = "removal"
base = "minutes"
"""


@pytest.fixture
def case(write):
    """From a, the way to c is 2.123456 minutes by b, or 3 by the Ford."""
    write(
        "links.csv",
        "from,to,minutes,called,link_id\na,b,1.123456,=Long Lane,007\nb,c,1,Short Lane,8\na,c,3,Ford,9\n",
    )
    write("nodes.csv", "node,x,y\na,7.0,50.0\nb,7.01,50.0\nc,7.02,50.01\n")
    write("homes.csv", "node,people\na,1200\nb,300\n")
    return write("case.toml", CASE)


def map_data(path):
    return json.loads(re.search(r'id="map-data"[^>]*>(.*?)</script>', Path(path).read_text())[1])


def test_a_summary_has_the_words_and_rounds(clpi, case):
    out = clpi("assess", case, "--close", "called != 'Ford' and minutes > 1", "-o", "r.json").out
    assert out.startswith("Lanes <of> Ash\n")
    # 1,200 of 1,500 people go 3 - 2.123456 minutes further.
    assert "grows by 0.701 minutes" in out
    assert "2.12 " in out and "2.123" not in out
    assert read_result("r.json").allocation[0]["link_id"] == "007"


def test_a_table_joins_back_to_its_source(clpi, case):
    assert clpi("assess", case, "--each", "-o", "each.csv").status == 0
    rows = list(csv.DictReader(Path("each.csv").read_text().splitlines()))
    assert {row["link_id"]: row["name"] for row in rows} == {
        "007": "'=Long Lane",
        "8": "Short Lane",
        "9": "Ford",
    }


def test_the_page_of_a_table_has_no_guard_quote(clpi, case):
    clpi("assess", case, "--each", "-o", "each.csv")
    assert clpi("report", case, "each.csv", "-o", "page.html").status == 0
    page = Path("page.html").read_text()
    assert "<td>=Long Lane (a ↔ b)</td>" in page and "&#x27;=" not in page
    assert "Lanes &lt;of&gt; Ash" in page and "<of>" not in page


def test_the_page_of_a_plan_numbers_its_projects_and_colours_the_origins(clpi, case):
    closed = ["--close", "minutes > 0", "--spend", "1", "--cost", "minutes"]
    assert clpi("protect", case, *closed, "-o", "plan.json").status == 0
    clpi("report", case, "plan.json", "-o", "page.html")
    assert "<td>1. Short Lane (b ↔ c)</td>" in Path("page.html").read_text()
    data = map_data("page.html")
    (project,) = data["plans"][0]
    assert [data["shared"][data["names"][str(edge)]] for edge in project["elements"]] == [
        "Short Lane"
    ]
    origins = data["scenes"][1]["origins"]
    states = {data["labels"][node]: data["states"][state] for node, _, _, state, *_ in origins}
    assert states == {"a": "Cut off", "b": "Not delayed"}
    # At 50 degrees north, 0.02 degrees of longitude are 1,434 m.
    assert data["metres"] * max(data["points"][::2]) == pytest.approx(1434, rel=0.01)


def test_the_page_keeps_the_warnings(clpi, case):
    case.write_text(CASE.replace("threshold = 9", "threshold = 2"))
    warning = clpi("solve", case, "-o", "r.json").err.split("warning: ")[1][:12]
    clpi("report", case, "r.json", "-o", "page.html")
    assert warning in Path("page.html").read_text().split('id="warnings"')[1]


def test_a_page_from_python_takes_the_closures(case):
    problem = read_case(case).problem
    report(problem, None, "page.html", closures=assess_each(problem))
    assert "Short Lane (b ↔ c) delays most" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('length = "minutes"', 'lenght = "minutes"', "lenght"),
        ('length = "minutes"', "length = 3", "length"),
        ('title = "Lanes <of> Ash"', "title = 5", "title"),
        ('name = "called"', 'name = "caled"', "caled"),
    ],
)
def test_wrong_words_are_named(case, old, new, named):
    case.write_text(CASE.replace(old, new))
    with pytest.raises(InputError, match=named):
        read_case(case)
