"""Every example and every code block of the docs."""

import inspect
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import typing
import warnings
from pathlib import Path

import pytest
from doc_blocks import run_page

import clpi_core
from clpi_core import Problem, kernels, oracles, plotting, read_graph, solve, testing, weights

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "examples/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


@pytest.fixture
def checkout(write, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_blocks_run(page, checkout, clpi, monkeypatch):
    def run_command(line):
        program, *arguments = shlex.split(line, comments=True)
        if program == "pip":  # The tests leave their environment alone; .ci/run installs for real.
            stand_in_for_pip(Path(arguments[-1]).resolve(), monkeypatch)
            return ""
        if program == "clpi":
            run = clpi(*arguments)
            assert run.status == 0, run.err
            return run.out
        module = [] if program == "python" else ["-m", program]
        command = [sys.executable, *module, *arguments]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.syspath_prepend(checkout)
    run_page(page, run_command)


def stand_in_for_pip(folder, monkeypatch):
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    info = folder / f"{project['name'].replace('-', '_')}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n"
    )
    lines = [f"{name} = {module}\n" for name, module in project["entry-points"]["clpi"].items()]
    (info / "entry_points.txt").write_text("[clpi]\n" + "".join(lines))
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def anchors_of(page):
    """As GitHub makes them from the headings."""
    prose = re.sub(r"^```.*?^```$", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target), f"{page.name}: no {name}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in (ROOT / "docs").glob("*.md"))


def test_every_public_name_is_in_the_api_page():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    for module in (clpi_core, weights, oracles, kernels, testing, plotting):
        assert [name for name in module.__all__ if not re.search(rf"`{name}\b", page)] == []
        assert all(getattr(module, name) is not None for name in module.__all__)


@pytest.mark.parametrize(
    "case", ["germany50/case.toml", "germany50/nodes.toml", "plugin/case.toml"]
)
def test_the_example_cases_solve(case, checkout, clpi, monkeypatch):
    stand_in_for_pip(checkout / "examples/plugin", monkeypatch)
    assert clpi("solve", f"examples/{case}", "-o", "r.json").status == 0
    assert clpi("verify", f"examples/{case}", "r.json").status == 0


def test_the_library_example(capsys):
    result = runpy.run_path(str(ROOT / "examples/custom_function.py"))["result"]
    assert 0 < result.lower_bound <= result.budget
    assert capsys.readouterr().out.startswith("Budget ")


def test_the_benchmark_s_baselines_agree_with_the_solver(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    import measure
    import run  # noqa: F401

    case = ROOT / "examples/germany50/case.toml"
    budget = measure.solved(case, {})["budget"]
    for name in ("compact_lp", "row_generation"):
        assert measure.baseline(case, name, 600)[0] == pytest.approx(budget)


def test_the_plain_methods_of_the_quick_benchmark_agree_with_the_solver(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    import quick

    monkeypatch.setattr(quick.measure, "median_seconds", lambda run: run())
    closures = weights.Removal(base="minutes")
    homes = [(node, 5) for node in range(0, 16, 3)]
    village = clpi_core.Problem(quick.road_grid(4), homes, 25, closures)
    # On a smaller grid, the benchmark's sum would undo the whole flood.
    homes = [(node, 27) for node in range(0, 64, 7)]
    town = clpi_core.Problem(quick.road_grid(8), homes, 25, closures)
    evacuation = clpi_core.read_case(ROOT / "examples/town/evacuation.toml").problem
    for compare, problem in [
        (quick.worst_closures, village),
        (quick.plan_for_a_flood, town),
        (quick.halved_flow, evacuation),
    ]:
        ours, _, theirs, _ = compare(problem, 600)
        assert ours == pytest.approx(theirs, rel=1e-3)
        assert ours > 0


def test_the_plain_method_for_a_programme_agrees_with_the_solver(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    import programmes

    monkeypatch.setattr(programmes.measure, "median_seconds", lambda run: run())
    terms = ROOT / "examples/town/risk.toml", 1_500_000, 600
    ours = programmes.planned(*terms)
    assert programmes.planned(*terms, programmes.FlowPerOrigin)[:2] == pytest.approx(ours[:2])


def test_the_benchmark_s_extract_is_a_grid_of_the_size_asked(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples/benchmarks")
    import openstreetmap

    for path in openstreetmap.write_extract(tmp_path, 180, seed=1):
        assert repr(read_graph(path)) == "<directed Graph with 100 nodes and 180 edges>"


def classes_in(hint):
    if isinstance(hint, type) and not typing.get_args(hint):
        yield hint
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)


def test_every_type_in_a_public_signature_can_be_imported():
    modules = (clpi_core, weights, oracles, kernels, testing, plotting)
    public = [getattr(module, name) for module in modules for name in module.__all__]
    annotated = []
    for item in public:
        members = vars(item).items() if isinstance(item, type) else ()
        annotated += [item, *(m for name, m in members if name[0] != "_" or name == "__init__")]
    used = set()
    for item in annotated:
        for inner in ("fget", "func", "__func__", "py_func"):
            item = getattr(item, inner, item)
        if (inspect.isfunction(item) or inspect.isclass(item)) and item.__module__.startswith(
            "clpi"
        ):
            used |= {
                cls
                for hint in typing.get_type_hints(item, localns={"Any": typing.Any}).values()
                for cls in classes_in(hint)
            }
    ours = {cls for cls in used if cls.__module__.startswith("clpi")}
    assert len(ours) > 15
    assert [cls for cls in ours if not any(cls is item for item in public)] == []


def test_the_api_page_lists_the_attributes_of_a_result():
    row = re.search(
        r"^\| `Result` \|(.*)", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE
    )[1]
    assert set(re.findall(r"`(\w+)`", row)) == {
        name for name in dir(clpi_core.Result) if name[0] != "_"
    }


@pytest.mark.parametrize(
    ("tool", "path", "pair", "minutes"),
    [
        # One link each: its length over its speed, from the file.
        ("GMNS, osm2gmns", "gmns/cambridge/link.csv", ["1317", "1318"], 6.260875 / 1000 / 40 * 60),
        ("GMNS in feet", "gmns/lima/link.csv", ["1", "100002"], 277 / 5280 / 25 * 60),
        ("AequilibraE", "osm/nauru_links.csv", ["4", "3"], 97.58881 / 1000 / 30 * 60),
        ("OSMnx", "osm/west-oakland.gpkg", ["53055512", "53055513"], 133.3366 / 500),
    ],
)
def test_the_recipes_give_minutes_by_car(shared, tool, path, pair, minutes):
    page = (ROOT / "docs" / "case-file.md").read_text()
    base = re.search(rf'^\| {tool}.*`"(.*)"` \|$', page, re.MULTILINE)[1]
    graph = read_graph(shared / "data" / path, ignore=["access"], links_by="id")
    with warnings.catch_warnings(action="error"):
        problem = Problem(graph, [pair], stretch=2, weights=weights.Linear(base=base))
    assert solve(problem).pairs[0]["distance_before"] == pytest.approx(minutes, rel=1e-4)
