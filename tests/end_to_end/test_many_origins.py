"""Many origins that share a few facilities are solved backward, and must read forward."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from provinces import Province
from scipy.optimize import linprog

from clpi_core import assess, protect, read_case, solve, verify, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*no route at all")


def least_budget(province):
    """By an LP with a budget for each link, and then each node's distance to a clinic."""
    first = len(province.links)
    rows, lengths = [], []
    for link, (a, b, is_one_way, km) in enumerate(province.links):
        for tail, head in [(a, b)] if is_one_way else [(a, b), (b, a)]:
            row = np.zeros(first + province.size)
            row[link] = -1
            row[first + tail] += 1
            row[first + head] -= 1
            rows.append(row)
            lengths.append(km)
    bounds = [(0, None)] * (first + province.size)
    for village in province.villages:
        bounds[first + village] = (province.threshold, None)
    for clinic in province.clinics:
        bounds[first + clinic] = (0, 0)
    return linprog([1] * first + [0] * province.size, rows, lengths, bounds=bounds).fun


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 9, 10, 12, 13, 16, 18, 21, 22])
def test_the_least_budget_and_the_routes_of_its_certificate(seed):
    province = Province(seed, roads=25, villages=14)
    for clinic in province.clinics:
        province.villages.pop(clinic, None)
    problem = province.problem(family=weights.Linear(base="km"))
    result = solve(problem)
    assert (result.budget, result.lower_bound) == pytest.approx([least_budget(province)] * 2, 1e-4)
    assert verify(problem, result, strict=True)
    villages = list(province.villages)
    assert result.certificate["paths"]
    for path in result.certificate["paths"]:
        first, last = (province.links[path["edges"][end]][:2] for end in (0, -1))
        assert villages[path["pair"]] in first
        assert not set(last).isdisjoint(province.clinics)


def test_the_benchmark_s_country_has_the_reference_values(shared, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples/benchmarks")
    from make_country import write_country

    with (shared / "risk/country.csv").open() as file:
        row = {key: float(cell or math.nan) for key, cell in next(csv.DictReader(file)).items()}
    write_country(tmp_path, int(row["side"]), int(row["seed"]))
    problem = read_case(tmp_path / "risk.toml").problem
    risk = assess(problem).risk
    plan = protect(problem).plan
    found = risk.annual_loss, risk.annual_damage, plan.net_benefit, plan.ranked_list
    keys = "annual_loss", "annual_damage", "net_benefit", "ranked_list"
    assert found == pytest.approx([row[key] for key in keys], rel=1e-6)
