"""Each closure alone on chains, rings and dead ends, against a fresh search for each."""

import math

import pandas as pd
import pytest
from provinces import Province

from clpi_core import Problem, assess_each, weights

pytestmark = pytest.mark.filterwarnings("ignore:.*no route at all")


@pytest.mark.parametrize("seed", range(36))
def test_each_closure_and_its_detour(seed):
    province = Province(seed, roads=14, longest=5)
    flooded = set(province.rng.sample(range(len(province.links)), 2 * (seed % 5 == 0)))
    close = [{"edge": link} for link in flooded] or None
    rows = assess_each(province.problem(), close=close, threads=1 + seed % 3)
    assert len(rows) == len(province.links)
    for row in rows:
        closed = {row["edge"], *flooded}
        expected = province.harm(closed)
        assert {key: row[key] for key in expected} == pytest.approx(expected)
        assert row["detour"] == province.search([row["source"]], closed).get(
            row["target"], math.inf
        )


def test_a_ring_with_no_junction():
    ring = pd.DataFrame({"source": range(5), "target": [1, 2, 3, 4, 0], "km": range(1, 6)})
    rows = assess_each(Problem(ring, [(0, 2)], 99, weights.Removal(base="km"), directed=False))
    assert {row["edge"]: row["detour"] for row in rows} == {0: 14, 1: 13, 2: 12, 3: 11, 4: 10}


def test_threads_give_the_same_rows():
    problem = Province(1, roads=40, longest=5).problem()
    assert assess_each(problem, threads=3) == assess_each(problem, threads=1)
