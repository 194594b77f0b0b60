"""The report, as readers meet it in Chromium."""

import base64
import re
from pathlib import Path

import pandas as pd
import pytest
from browsing import DESKTOP, PHONE, Reader, chromium

from clpi_core import assess, assess_each, protect, rank, read_case, report, sweep

TOWN = Path(__file__).parents[3] / "examples/town"
MARKUP = "</script><img src=x onerror=document.title='ran'>"
TAB, ENTER, LEFT, DOWN = "\ue004", "\ue007", "\ue012", "\ue015"
# Pale blue, dark red and light violet.
WATER, CLOSED, ROUTE = (0xD3, 0xEB, 0xFB), (0x99, 0x1B, 0x1B), (0xC4, 0xB5, 0xFD)
PROJECTS = {"1": "Mill Bridge by 120 cm", "2": "Mill Road", "3": "Wharf Street west"}


@pytest.fixture(scope="module")
def driver():
    with chromium() as running:
        yield running


@pytest.fixture
def reader(driver):
    reader = Reader(driver)
    yield reader
    assert reader.errors() == []


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Three projects that lie end to end, against three floods."""
    problem = read_case(TOWN / "risk.toml").problem
    path = tmp_path_factory.mktemp("town") / "page.html"
    report(problem, assess(problem, build=PROJECTS.values()), path)
    return path


@pytest.fixture(scope="module")
def flood(tmp_path_factory):
    """A plan against one flood, each closure on a dry day, and the worst closures of a budget."""
    problem = read_case(TOWN / "access.toml").problem
    path = tmp_path_factory.mktemp("flood") / "page.html"
    tables = {"closures": assess_each(problem), "sweep": sweep(problem, budgets=[1, 2], of="share")}
    report(problem, protect(problem, 2, close="depth > 0.5"), path, **tables)
    return path


def colours(picture):
    return {colour: size for size, colour in picture.getcolors(1 << 24)}


@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_the_first_screen_makes_the_case(reader, town, size):
    reader.open(town, size)
    assert (
        reader.run("return document.querySelector('header').getBoundingClientRect().bottom")
        < size[1]
    )
    assert reader.run("return document.documentElement.scrollWidth") <= size[0]
    said = reader.text("header")
    for words in (
        *PROJECTS.values(),
        "5-year flood, 25-year flood and 100-year flood",
        "1,350,000 euros",
    ):
        assert words in said
    assert "People with no route (5-year flood) 12,800 0" in said
    # No figure is cut off at the edge of a table.
    assert reader.run(
        "return [...document.querySelectorAll('.table')].every((each) => each.scrollWidth <= each.clientWidth)"
    )


def test_a_tap_on_a_project_s_number_gives_that_project(reader, town):
    reader.open(town, PHONE)
    reader.to_map()
    numbers = reader.seen(".badge")
    assert numbers.keys() == PROJECTS.keys()
    for number, point in numbers.items():
        reader.tap(point)
        assert reader.text("#tip").startswith(f"{number}. {PROJECTS[number]}")


def test_a_project_has_its_name_once_it_is_zoomed_to(reader, town):
    reader.open(town, PHONE)
    assert set(reader.seen("b.project")) < set(PROJECTS.values())
    for number, name in PROJECTS.items():
        reader.press(f"{number}. {name}")
        assert name in reader.seen("b.project")


def test_the_single_point_of_failure_prints(reader, flood):
    reader.open(flood)
    reader.command("Emulation.setEmulatedMedia", media="print")
    on_paper = reader.run("return document.body.innerText")
    # Ferry End has 900 people and one road. Its closure is far from the one that delays most.
    assert re.search(
        r"Single points of failure\n.*\nWharf Street \(176 ↔ 177\)\t.*\t900\t", on_paper
    )
    assert "more rows" not in on_paper and "Go to" not in on_paper


def test_the_wheel_scrolls_the_page_unless_ctrl_is_held(reader, town):
    reader.open(town)
    reader.to_map()
    first, scrolled = reader.view(), reader.run("return scrollY")
    reader.mouse("mouseWheel", (640, 450), deltaX=0, deltaY=120)
    reader.until(f"scrollY > {scrolled}")
    assert reader.view() == first
    for _ in range(5):
        reader.press("\u2212")
    assert reader.view()[2] == pytest.approx(first[2], rel=0.01)  # It never shrinks to a dot.
    reader.to_map()
    reader.mouse("mouseWheel", (640, 450), deltaX=0, deltaY=-120, modifiers=2)
    reader.until(f"document.getElementById('map').viewBox.baseVal.width < {0.9 * first[2]}")


def test_one_finger_scrolls_the_page_and_two_zoom_the_map(reader, town):
    reader.open(town, PHONE)
    reader.to_map()
    first, scrolled = reader.view(), reader.run("return scrollY")
    reader.touch("touchStart", (150, 420), (230, 420))
    reader.touch("touchMove", (110, 420), (270, 420))
    reader.touch("touchEnd")
    zoomed = reader.view()
    assert zoomed[2] == pytest.approx(first[2] / 2, rel=0.01)
    reader.touch("touchStart", (195, 500))
    for y in (470, 430, 390):
        reader.touch("touchMove", (195, y))
    reader.touch("touchEnd")
    reader.until(f"scrollY > {scrolled}")
    assert reader.view() == zoomed


def test_the_keyboard_pans_zooms_and_reaches_all_that_is_marked(reader, flood):
    reader.open(flood)
    reader.type(TAB, TAB)  # Past the switch of the plan.
    assert reader.driver.switch_to.active_element == reader.find("#frame")
    first = reader.view()
    reader.type("+")
    zoomed = reader.view()
    reader.type(LEFT, DOWN)
    assert zoomed[2] < first[2] and reader.view()[0] < zoomed[0] and reader.view()[1] > zoomed[1]
    reader.type("0")
    assert reader.view() == first
    reader.run(
        """window.visited = new Set();
        addEventListener('keyup', () => visited.add(document.querySelector('#tip:not([hidden]) b')?.textContent));"""
    )
    reader.type("n" * 80)
    visited = set(reader.run("return [...visited]"))
    roads = assess(read_case(TOWN / "access.toml").problem, close="depth > 0.1").allocation
    wet = {f"{row['name']} ({row['source']} ↔ {row['target']})" for row in roads}
    places = {*pd.read_csv(TOWN / "districts.csv").name, "Town Clinic", "Mill Surgery"}
    assert visited >= wet | places | {"1. Town Bridge (158 ↔ 171)"}
    reader.type("0", TAB, ENTER)
    assert reader.text("#tip").startswith("1. ")


def test_the_tip_follows_the_district_that_is_chosen(reader, town):
    reader.open(town, PHONE)
    reader.to_map()
    reader.tap(reader.point_of("101"))
    assert reader.text("#tip").startswith("Southfield\nNot delayed\n1,400 people")
    reader.press("Westmoor → Mill Surgery")
    tip = reader.text("#tip")
    assert tip.startswith("Westmoor") and "Southfield" not in tip and "no route" not in tip
    reader.press("Without the plan")
    assert reader.text("#tip").startswith("Westmoor") and "Here: no route" in reader.text("#tip")
    reader.press("Ferry End")
    assert reader.text("#tip").startswith("Ferry End\nCut off\n900 people")


def test_controls_and_map_agree_after_going_back(reader, town):
    reader.open(town)
    for words in ("5-year flood", "Without the plan", "Slowed"):
        reader.press(words)
    reader.to_map()
    left = reader.pixels()
    reader.driver.get("about:blank")
    reader.driver.back()
    reader.wait_for_page()
    reader.settle()
    ticked = [
        each.text
        for each in reader.driver.find_elements("css selector", "#switches label:has(:checked)")
    ]
    assert ticked == ["5-year flood", "Without the plan"]
    assert reader.text("#caption").startswith("5-year flood, with no plan. Closed: 4 links.")
    assert not reader.run(
        "return [...document.querySelectorAll('#map .slowed')].some((each) => getComputedStyle(each).display !== 'none')"
    )
    reader.to_map()
    assert colours(reader.pixels())[WATER] == pytest.approx(colours(left)[WATER], rel=0.01)


def test_fit_has_all_origins_and_facilities_of_a_large_network(reader, write):
    """One road of 3,100 links. Its closure and all that this harms are at one end."""
    write("nodes.csv", "node,x,y\n" + "".join(f"{at},{100 * at},{at % 2}\n" for at in range(3101)))
    write("roads.csv", "source,target,km\n" + "".join(f"{at},{at + 1},1\n" for at in range(3100)))
    write("clinics.csv", "node,name\n0,West Clinic\n1500,Mid Clinic\n3000,East Clinic\n")
    write("homes.csv", "node,name\n5,Near\n3100,Far\n")
    case = 'threshold = 50\npairs = { from_each = { path = "homes.csv" }, to_any = { path = "clinics.csv" } }\n'
    case += '[graph]\npath = "roads.csv"\nnodes = "nodes.csv"\ndirected = false\n[weights]\nbase = "km"\n'
    problem = read_case(write("case.toml", case)).problem
    report(problem, assess(problem, close=[(2, 3)]), "page.html")
    reader.open(Path("page.html"))
    reader.press("Near → West Clinic")
    reader.press("+")
    assert "East Clinic" not in reader.seen("#labels b")
    reader.press("Fit")
    assert reader.seen("#labels b").keys() == {
        "West Clinic",
        "Mid Clinic",
        "East Clinic",
        "Near",
        "Far",
    }


def test_with_scripts_off_the_map_is_the_same(reader, town):
    pictures = []
    for scripts in (True, False):
        reader.open(town, scripts=scripts)
        reader.to_map()
        assert reader.seen(".badge").keys() == PROJECTS.keys()
        assert reader.seen("b.facility").keys() == {"Town Clinic", "Mill Surgery"}
        assert reader.find("#fit").is_displayed() == scripts
        pictures.append(colours(reader.pixels()))
    for colour in (WATER, CLOSED):
        assert pictures[1][colour] == pytest.approx(pictures[0][colour], rel=0.05)


@pytest.mark.parametrize("forced", ["none", "active"])
def test_a_route_and_the_closure_on_it_can_both_be_seen(reader, flood, forced):
    reader.open(flood)
    features = {"forced-colors": forced, "prefers-color-scheme": "dark"}
    reader.command(
        "Emulation.setEmulatedMedia",
        features=[{"name": key, "value": value} for key, value in features.items()],
    )
    reader.press("Without the plan")
    reader.press("Station Hill → Town Clinic")
    reader.to_map()
    x, y = reader.point_of("158", "171")  # Town Bridge.
    frame = reader.frame()
    x, y = round(x - frame["x"]), round(y - frame["y"])
    found = colours(reader.pixels().crop((x - 12, y - 12, x + 12, y + 12)))
    assert found[CLOSED] > 10 and found[ROUTE] > 100


def test_a_sweep_s_chart_has_percent_and_whole_closures(reader, flood):
    reader.open(flood)
    chart = reader.find("img[alt='How the worst share grows with the budget']")
    assert chart.get_property("naturalWidth") > 0
    drawing = base64.b64decode(chart.get_property("currentSrc").partition(",")[2]).decode()
    ticks = [each for each in re.findall(r">([^<>]+)</text>", drawing) if each[0].isdigit()]
    assert ticks == ["1", "2", "0%", "5%", "10%", "15%", "20%"]


def test_the_map_switches_between_events_and_plans(reader, town):
    reader.open(town)
    for event, plan, cut_off in [
        ("25-year flood", "Without the plan", "12,800"),
        ("5-year flood", "With the plan", "0"),
    ]:
        reader.press(event)
        reader.press(plan)
        assert reader.text("#caption").startswith(event)
        assert f"People with no route: {cut_off}." in reader.text("#caption")
        assert ("Cut off" in reader.text("#key")) == (cut_off != "0")
        assert bool(reader.seen(".badge")) == (plan == "With the plan")


def test_the_mouse_points_and_drags_and_labels_stay_text(reader, write):
    """A triangle whose long side runs level through the map's foot. Its apex has markup as a name."""
    write("edges.csv", f"source,target,km\na,{MARKUP},1\n{MARKUP},c,2\na,c,5\n")
    write("nodes.csv", f"node,x,y\na,0,0\n{MARKUP},2,3\nc,4,0\n")
    case = 'threshold = 10\npairs = [["a", "c"]]\n[graph]\npath = "edges.csv"\nnodes = "nodes.csv"\n[weights]\nbase = "km"\n'
    problem = read_case(write("case.toml", case)).problem
    plan, ranking = protect(problem, 1, factor=3), rank(problem, factor=3)
    report(problem, plan, "page.html", title=MARKUP, ranking=ranking)
    reader.open(Path("page.html"))
    switches = reader.driver.find_elements("css selector", "#key label")
    assert {
        each.text.split(",")[0]: each.find_element("tag name", "input").is_selected()
        for each in switches
    } == {
        "The plan": True,
        "The attack": True,
        "Worth hardening": False,
    }
    reader.to_map()
    reader.mouse("mouseMoved", reader.point_of("a", "a", "c"))
    assert (
        reader.text("#tip")
        == "a → c\nweight: 5 today, 10 here\nbudget: 15\nrise if hardened: 10\nproject 1. a → c"
    )
    start = reader.point_of("a", MARKUP)
    reader.mouse("mouseMoved", start)
    assert reader.text("#tip").startswith(f"a → {MARKUP}\n") and reader.driver.title == MARKUP
    reader.mouse("mousePressed", start, button="left", buttons=1)
    reader.mouse("mouseMoved", (start[0] + 40, start[1] + 20), button="left", buttons=1)
    reader.mouse("mouseReleased", start, button="left")
    assert reader.point_of("a", MARKUP) == pytest.approx([start[0] + 40, start[1] + 20], abs=1)
    reader.find("#pair option[value='0']").click()
    assert "Today: 3" in reader.text("#key") and "Here: 10" in reader.text("#key")
