"""Events and projects beyond their plain cases."""

import numpy as np
import pandas as pd

from clpi_core import Problem, weights
from clpi_core._measures.harm.avoidable import AvoidableHarm, expected_harm
from clpi_core._model.event import Event
from clpi_core._model.projects import Projects
from clpi_core._solver.solver import Solver

# A dyke for the first two roads, a higher dyke in its place for the first three, and a bridge.
PROJECTS = Projects(
    costs=[2, 5, 3], limit=7, starts=[0, 2, 5, 6], elements=[0, 1, 0, 1, 2, 3], assets=[0, 0, 1]
)


def test_a_plan_treats_no_asset_twice_and_keeps_within_its_limit():
    plans = [[], [1], [0, 2], [0, 1], [1, 2]]
    assert [PROJECTS.allows(plan) for plan in plans] == [True, True, True, False, False]
    assert PROJECTS.elements_of([2, 0]).tolist() == [0, 1, 3]
    assert not PROJECTS.are_plain
    assert Projects.one_each(np.arange(3), np.ones(3), 2).are_plain


def test_each_event_counts_by_its_frequency():
    """Five roads side by side take 1, 2, 4, 8 and 16, and there are 10 trips."""
    roads = pd.DataFrame({"source": "a", "target": "b", "km": [1, 2, 4, 8, 16]})
    solver = Solver(Problem(roads, {("a", "b"): 10}, 99, weights.Removal(base="km")), {})
    events = [Event(closed=np.arange(1), frequency=0.5), Event(closed=np.arange(4), frequency=0.1)]
    harms = [AvoidableHarm(solver, event, PROJECTS, "delay") for event in events]
    assert expected_harm(harms, []) == 0.5 * 10 * 1 + 0.1 * 10 * 15
    assert expected_harm(harms, [2]) == 0.5 * 10 * 1 + 0.1 * 10 * 7
    assert expected_harm(harms, [0]) == 0
