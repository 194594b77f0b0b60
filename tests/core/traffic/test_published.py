"""Reference totals, and the published volumes of the public networks."""

import csv

import numpy as np
import pytest

from clpi_core import Problem, assess, protect, reach, read_case, read_graph, weights


def rows_of(shared, name):
    with open(shared / "traffic" / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def problem_of(shared, row):
    problem = read_case(shared / "traffic" / f"{row['case']}.toml").problem
    return problem.replace(stretch=float(row.get("stretch", 1000)))


def test_the_totals_after_closures(shared):
    for row in rows_of(shared, "assess"):
        closed = [link.split(">") for link in row["closed"].split(";") if link]
        result = assess(problem_of(shared, row), close=[tuple(link) for link in closed])
        assert result.traffic.total_after == pytest.approx(float(row["total"]), rel=1e-8)
        assert result.harm.past == pytest.approx(float(row["past"]))


@pytest.mark.parametrize(
    ("case", "name"),
    [("sioux-falls", "SiouxFalls"), ("anaheim", "Anaheim"), ("chicago-sketch", "ChicagoSketch")],
)
def test_the_published_volumes(shared, case, name):
    lines = (shared / "data" / "roads" / f"{name}_flow.tntp").read_text().splitlines()
    cells = [line.replace(":", " ").split() for line in lines]
    published = [float(row[2]) for row in cells if row and row[0].isdecimal()]
    result = assess(problem_of(shared, {"case": case}))
    assert np.allclose(result.traffic.equilibria[0]["volumes"], published, rtol=1e-6, atol=1e-3)


def test_a_plan_and_the_worst_closure(shared):
    row = rows_of(shared, "plans")[1]
    plan = protect(
        problem_of(shared, row), close="cost > 0", cost="cost", spend=float(row["spend"])
    )
    assert plan.traffic.total_after == pytest.approx(float(row["total"]), rel=1e-8)
    row = rows_of(shared, "worst")[0]
    worst = reach(problem_of(shared, row), float(row["budget"]))
    assert (worst.traffic.total_after, worst.status) == (
        pytest.approx(float(row["total"])),
        "optimal",
    )


def test_braess_s_own_file(shared):
    problem = Problem(
        read_graph(shared / "data" / "roads" / "Braess_net.tntp"),
        {("1", "2"): 6},
        stretch=2,
        weights=weights.Removal(base="free_flow_time"),
        traffic={"capacity": "capacity", "b": "b", "power": "power"},
    )
    assert assess(problem, close=[("3", "4")]).harm.delay == pytest.approx(83 - 92)
