"""Events and projects beyond their plain cases."""

import numpy as np

from clpi_core._model.projects import Projects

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
