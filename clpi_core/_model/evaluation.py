"""Calling a weight function, which may overflow or be undefined at some budgets.

An overflow says nothing of the function's value: exp(x) / (1 + exp(x)) overflows, and is below 1.
"""

from __future__ import annotations

import numpy as np

from clpi_core._support.arrays import Flags, Floats
from clpi_core._support.errors import ClpiError, InputError
from clpi_core.weights import Queue, Removal, Step, WeightFunction
from clpi_core.weights._families import is_exact
from clpi_core.weights._parameters import at_rows


def name_of_function(function: WeightFunction) -> str:
    return f"the {function.name or type(function).__name__} weight function"


def _call(function: WeightFunction, budget: Floats) -> tuple[Floats, str]:
    """The weights, and what went wrong if that leaves any of them in doubt."""
    overflows = []
    try:
        with np.errstate(all="ignore", over="call", call=lambda *_: overflows.append(True)):
            weight = np.array(
                np.broadcast_to(np.asarray(function.weight(budget), float), budget.shape)
            )
    except ClpiError:
        raise
    except (ArithmeticError, ValueError) as error:
        return np.full(len(budget), np.nan), f"raises {type(error).__name__} ({error})"
    except Exception as error:
        raise InputError(
            f"{name_of_function(function)} raised {type(error).__name__}: {error}; if it is "
            "defined only up to some budget, give that as max_budget"
        ) from error
    if overflows and not is_exact(function) and not np.isfinite(weight).all():
        return np.where(np.isfinite(weight), weight, np.nan), "overflows"
    return weight, ""


def weights_or_nan(function: WeightFunction, budget: Floats) -> Floats:
    """The function's weights at these budgets; NaN where they cannot be worked out."""
    weight, trouble = _call(function, budget)
    if trouble and len(budget) > 1:
        # One element's trouble must not spoil another's weight.
        doubtful = np.flatnonzero(np.isnan(weight))
        for part in np.array_split(doubtful, min(len(doubtful), 8)):
            weight[part] = weights_or_nan(at_rows(function, part), budget[part])
    return weight


def overflows(function: WeightFunction, budget: Floats) -> Flags:
    """Which weights are infinite only because they are too large for a float."""
    may_be_infinite: Flags | bool
    if isinstance(function, Step):
        may_be_infinite = np.isinf(function.height)
    else:
        may_be_infinite = isinstance(function, Removal | Queue) or not is_exact(function)
    return np.isinf(weights_or_nan(function, budget)) & ~np.asarray(may_be_infinite)


def trouble_at(function: WeightFunction, budget: float) -> str:
    """Why a function of one element has no weight at this budget."""
    return _call(function, np.array([budget]))[1] or "gives NaN"
