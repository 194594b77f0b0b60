"""What HiGHS is trusted with."""

import math

import highspy
import numpy as np
import pytest

from clpi_core.oracles import Program, RefusalError


def forever():
    return math.inf


def covering(coefficients=(2, 3), **options):
    """The least 3 x + 4 y with 2 x + 3 y >= 7."""
    program = Program(**options)
    columns = program.add_columns(np.array([3.0, 4.0]), math.inf)
    program.add_rows(np.array([7.0]), ([0, 2], columns, coefficients))
    return program


def test_a_program_worked_by_hand():
    program = covering()
    assert program.solve(forever)
    assert [*program.values, *program.duals] == pytest.approx([0, 7 / 3, 4 / 3])
    program = covering()
    assert program.search(np.arange(2), forever) and program.is_done
    assert [*program.values, program.bound] == pytest.approx([2, 1, 10])
    program = covering()
    program.search(np.arange(2), forever, cutoff=9.5)
    assert (program.bound, program.is_done) == (9.5, True)


@pytest.mark.parametrize("wrong", [1e-9, -1e-12, 2e9, math.inf, math.nan])
def test_a_coefficient_that_would_be_dropped_or_misread_is_refused(wrong):
    with pytest.raises(RefusalError, match="coefficient"):
        covering((2, wrong))
    with pytest.raises(RefusalError, match="coefficient"):
        covering().set_coefficients(np.array([0]), np.array([0]), np.array([wrong]))


def test_large_numbers_are_not_branched_on():
    assert covering((2, 1e8)).solve(forever)
    with pytest.raises(RefusalError, match="false bound"):
        covering((2, 1e8)).search(np.arange(2), forever)
    with pytest.raises(RefusalError, match="cost"):
        Program().add_columns(np.array([1e20]), 1.0)


@pytest.mark.parametrize("option", [{"mip_max_node": 5}, {"mip_rel_gap": -1.0}, {"presolve": "a"}])
def test_an_option_that_is_not_taken_raises(option):
    with pytest.raises(ValueError, match=f"does not take {next(iter(option))}"):
        Program(**option)


def test_the_dual_of_an_upper_limit_is_below_zero():
    """The least y - 2 x with x <= 1 and y >= 3."""
    program = Program()
    columns = program.add_columns(np.array([-2.0, 1.0]), 5.0)
    entries = [0, 1, 2, 3], columns[[0, 0, 1]], 1.0
    program.add_rows(np.array([0, -math.inf, 3]), entries, [math.inf, 1, math.inf])
    program.delete_rows(np.array([0]))
    assert program.solve(forever) and program.duals.tolist() == [-2, 1]


def test_a_search_that_finds_the_program_infeasible_is_done():
    program = covering((-2, -3))
    assert not program.search(np.arange(2), forever) and program.is_done


def test_programs_may_differ_in_their_threads():
    theirs = highspy.Highs()
    theirs.silent(), theirs.addVariable(), theirs.run()
    for options in ({"threads": 3}, {}, {"threads": 2}):
        assert covering(**options).solve(forever)
        assert covering(**options).search(np.arange(2), forever)
