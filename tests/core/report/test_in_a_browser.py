"""The report's map, driven in Chromium."""

import shutil

import pytest

from clpi_core import protect, rank, read_case, report, sweep

webdriver = pytest.importorskip("selenium.webdriver")

MARKUP = "</script><img src=x onerror=document.title='ran'>"


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        "headless",
        "no-sandbox",
        "disable-gpu",
        "disable-background-networking",
        "window-size=1000,1400",
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(browser, write):
    """A triangle whose long side runs level through the map's foot. Its apex has markup as a name."""
    write("edges.csv", f"source,target,km\na,{MARKUP},1\n{MARKUP},c,2\na,c,5\n")
    write("nodes.csv", f"node,x,y\na,0,0\n{MARKUP},2,3\nc,4,0\n")
    case = 'threshold = 10\npairs = [["a", "c"]]\n[graph]\npath = "edges.csv"\nnodes = "nodes.csv"\n[weights]\nbase = "km"\n'
    problem, path = read_case(write("case.toml", case)).problem, write("page.html", "")
    tables = {"ranking": rank(problem, factor=3), "sweep": sweep(problem, [6, 8])}
    report(problem, protect(problem, 1, factor=3), path, title=MARKUP, **tables)
    browser.get(path.resolve().as_uri())
    settle(browser)
    yield browser
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def settle(page):
    page.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")


def picture(page):
    settle(page)
    return page.execute_script("return document.getElementById('map').toDataURL()")


def point_at(page, first, second):
    """Move the mouse to the middle of the line between two nodes, and read the tip."""
    script = """const [a, b] = [...arguments].map((node) => onScreen(...pointOf(node)));
        canvas.scrollIntoView();
        return [(a[0] + b[0] - canvas.clientWidth) / 2, (a[1] + b[1] - canvas.clientHeight) / 2];"""
    x, y = page.execute_script(script, first, second)
    webdriver.ActionChains(page, 0).move_to_element_with_offset(
        page.find_element("id", "map"), round(x), round(y)
    ).perform()
    return page.find_element("id", "tip").text


def test_pointing_shows_an_element_and_labels_stay_text(page):
    assert (
        point_at(page, 0, 2)
        == "a → c\nweight: 5 before, 10 after\nrise if hardened: 10\nbudget: 15\nproject 1 of the plan"
    )
    assert point_at(page, 0, 1).startswith(f"a → {MARKUP}\n")
    assert page.title == MARKUP
    headings = [each.text for each in page.find_elements("tag name", "h2")]
    assert {
        "What to harden",
        "What is worth hardening",
        "How the least budget grows with the threshold",
        "Units and assumptions",
    } <= set(headings)


def test_the_map_zooms_and_pans(page):
    first, canvas = picture(page), page.find_element("id", "map")
    page.find_element("id", "zoom-out").click()
    zoomed = picture(page)
    webdriver.ActionChains(page, 0).drag_and_drop_by_offset(canvas, 40, 20).perform()
    assert len({first, zoomed, picture(page)}) == 3
    assert point_at(page, 0, 2).startswith("a → c")
    page.find_element("id", "fit").click()
    assert picture(page) == first


def test_choosing_a_pair_shows_its_routes(page):
    first = picture(page)
    page.find_elements("css selector", "#pair option")[1].click()
    assert picture(page) != first
    assert "Route before: 3" in page.find_element("id", "legend").text
    assert page.execute_script("return view.pair.routes[0]") == [0, 1]


def test_layers_switch_and_the_ranking_starts_off_under_a_plan(page):
    switches = {
        label.text.split(",")[0]: label.find_element("tag name", "input")
        for label in page.find_elements("css selector", "#layers label")
    }
    assert {name: box.is_selected() for name, box in switches.items()} == {
        "The plan": True,
        "The attack that is left": True,
        "Worth hardening": False,
    }
    first = picture(page)
    switches["The plan"].click()
    assert picture(page) != first
    switches["The plan"].click()
    assert picture(page) == first


def test_nothing_is_wider_than_a_phone(page):
    metrics = {"width": 360, "height": 700, "deviceScaleFactor": 2, "mobile": True}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    settle(page)
    width = page.execute_script("return document.documentElement.scrollWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 360
