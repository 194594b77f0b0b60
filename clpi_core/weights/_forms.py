"""The few closed forms that the built-in families' gains reduce to."""

from __future__ import annotations

from typing import Any, NamedTuple

# With x the budget, and a, b, c the form's coefficients:
LINEAR = 0  # a x
POWER = 1  # a (((x + b) / d)^c - (b / d)^c)
LOG = 2  # a ln(1 + b x)
EXPONENTIAL = 3  # a (e^(b x) - 1); saturating when a and b are negative
STEP = 4  # a floor(x / b)
QUEUE = 5  # b / (a - x) - b / a
SINR = 6  # a / ln(1 + b / (c + x)), less its value at 0
TABLE = 7  # straight lines through knots a to b - 1

#: Lets 0.3 / 0.1 count as three steps.
STEP_ROUNDING = 1e-12


class Form(NamedTuple):
    kind: Any
    a: Any
    b: Any = 0.0
    c: Any = 0.0
    d: Any = 1.0


def resisting(form: Form, resistance: Any) -> Form:
    """The form whose gain at x is this form's gain at x / resistance."""
    kind, a, b, c, d = form
    if kind == LINEAR:
        return Form(kind, a / resistance)
    if kind in (LOG, EXPONENTIAL):
        return Form(kind, a, b / resistance)
    if kind == POWER:
        return Form(kind, a, b * resistance, c, d * resistance)
    if kind == QUEUE:
        return Form(kind, a * resistance, b * resistance, c * resistance)
    return Form(kind, a, b * resistance, c * resistance)
