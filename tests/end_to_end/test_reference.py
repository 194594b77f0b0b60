"""Real networks and published values. These skip where the networks are not at hand."""

import csv
import statistics

import pytest
from reading import warnings_of

from clpi_core import InputError, protect, reach, read_case, read_graph, solve, verify
from clpi_core._graph.geo.geometry import coordinates

PAPER = {"tb": "threshold-expansion", "cpl": "feasible-set"}


def rows_of(shared, name):
    with (shared / "cases" / name).open() as file:
        return list(csv.DictReader(file))


def problem_of(shared, name):
    return read_case(shared / "cases" / f"{name}.toml").problem


@pytest.mark.parametrize(
    "name",
    [
        *("as-linear", "as-step", "as-convex", "as-concave", "gnutella-linear", "gnutella-step"),
        *("anaheim-linear", "anaheim-log", "chicago-sketch-linear", "chicago-regional-linear"),
        "sioux-falls-bpr",
    ],
)
def test_the_default_closes_the_gap(shared, name):
    row = next(row for row in rows_of(shared, "reference.csv") if row["case"] == name)
    best = float(row["best"])
    problem = problem_of(shared, name)
    result = solve(problem)
    assert result.status == "optimal"
    assert float(row["lower"]) * (1 - 1e-5) <= result.budget <= best * 1.0002
    assert result.lower_bound <= best * (1 + 1e-5)
    verify(problem, result)


def test_the_paper_s_oracles_match_their_authors(shared):
    ratios = []
    for name in ("as-linear", "as-step", "as-convex", "as-concave"):
        problem = problem_of(shared, name)
        rows = rows_of(shared, "published.csv")
        row = next(
            r for r in rows if (r["case"], float(r["threshold"])) == (name, problem.threshold)
        )
        ratios.append(solve(problem, **PAPER, certify=False).budget / float(row["fc_te"]))
    assert statistics.geometric_mean(ratios) <= 1.10


def test_gnutella_s_optimum_reaches_its_threshold(shared):
    found = reach(problem_of(shared, "gnutella-linear").replace(threshold=8.7), 565).extras["reach"]
    assert found["reached"] == pytest.approx(10)
    assert 10 <= found["upper_bound"] < 10.01


def test_every_data_file_loads(shared):
    for path in (shared / "data" / "internet").iterdir():
        assert len(read_graph(path).tails) == len(path.read_text().splitlines())
    for path in (shared / "data" / "roads").glob("*_net.tntp"):
        beside = {
            key: path.with_name(path.name.replace("net", key[:4])) for key in ("flows", "nodes")
        }
        graph = read_graph(path, **{key: file for key, file in beside.items() if file.exists()})
        assert f"<NUMBER OF LINKS> {len(graph.tails)} " in " ".join(path.read_text()[:400].split())
        assert (coordinates(graph) is not None) == beside["nodes"].exists()


def test_every_small_input_is_read_rightly_or_said(shared):
    with (shared / "inputs" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        try:
            result, said = warnings_of(
                lambda row=row: solve(
                    read_case(shared / "inputs" / row["input"] / "case.toml").problem
                )
            )
            budget = result.budget
        except InputError as error:
            budget, said = None, str(error).replace(row["input"], "")
        is_right = row["budget"] and budget == pytest.approx(float(row["budget"]))
        assert is_right or (row["or_message"] and row["or_message"] in said), row


def test_planners_own_files(shared):
    with (shared / "real" / "reference.csv").open() as file:
        for row in csv.DictReader(file):
            result = solve(read_case(shared / "real" / f"{row['case']}.toml").problem)
            found = result.budget, sum(pair["distance_before"] for pair in result.pairs)
            assert found == pytest.approx((float(row["budget"]), float(row["distances_before"])))


@pytest.mark.parametrize(
    "name", ["germany50-sites", "germany50-ducts", "germany50-metrics", "chicago-sketch-junctions"]
)
def test_levers_and_metrics_close_at_their_references(shared, name):
    with (shared / "hard" / "reference.csv").open() as file:
        best = next(float(row["best"]) for row in csv.DictReader(file) if row["case"] == name)
    problem = read_case(shared / "hard" / f"{name}.toml").problem
    result = solve(problem)
    assert (result.status, result.budget) == ("optimal", pytest.approx(best, rel=2e-5))
    assert result.lower_bound <= best * (1 + 1e-7)
    verify(problem, result)


def test_the_small_plans_are_proven(shared):
    with (shared / "hard" / "protect.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["best"] == row["upper"]]
    for row in rows:
        problem = read_case(shared / "hard" / row["case"]).problem
        plan = protect(
            problem, int(row["count"]), factor=float(row["factor"]), against=row["against"]
        ).extras["protect"]
        assert (plan["budget_after"], plan["upper_bound"]) == pytest.approx(
            [float(row["best"])] * 2, rel=1e-4
        )
