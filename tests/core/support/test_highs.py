"""What HiGHS is trusted with."""

import math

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
