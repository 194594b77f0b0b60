"""Compiled gains and the bound's inner optimum, against the formulas and dense scans."""

import numpy as np
import pytest
from catching import DEFICITS, RISING, one_element
from hypothesis import given
from hypothesis import strategies as st

from clpi_core.oracles import lagrangian


@pytest.mark.parametrize("family", RISING)
def test_gain_and_inverse_match_the_formula(family):
    request, gain = one_element(family, [5.5])
    gains, tolerance = request.gains, 1e-3 if family == "callable" else 1e-9
    budgets = np.linspace(0, gains.inverse([5.5])[0], 50)
    assert gains.gain(budgets, 0) == pytest.approx(gain(budgets), abs=tolerance)
    wanted = np.linspace(0.1, 5.5, 50)
    least = gains.inverse(wanted, 0)
    assert (gain(least) >= wanted - tolerance).all()
    assert (gain(least * (1 - 1e-3 - tolerance)) < wanted).all()
    later = gains.after(budgets[[20]])
    assert later.gain(budgets[:25], 0) == pytest.approx(
        gain(budgets[20] + budgets[:25]) - gain(budgets[20]), abs=2 * tolerance
    )


@pytest.mark.parametrize("family", [name for name in RISING if name != "callable"])
@given(deficits=DEFICITS, price=st.floats(0.05, 4), offset=st.floats(0, 0.9))
def test_the_inner_optimum_of_the_bound_matches_a_dense_scan(family, deficits, price, offset):
    request, gain = one_element(family, deficits)
    wanted = request.deficits
    multipliers, offsets = (
        price / (1 + np.arange(len(wanted))),
        offset * wanted * (np.arange(len(wanted)) % 2),
    )
    _, best, profits = lagrangian(request.gains, request.paths, wanted, multipliers, offsets)

    def profit(budgets):
        return (
            np.clip(gain(budgets)[:, None] - offsets, 0, wanted - offsets) @ multipliers - budgets
        )

    assert profits[0] >= profit(np.linspace(0, 20, 1001)).max() - 1e-9
    assert profits[0] == pytest.approx(profit(best)[0], abs=1e-8)
