"""The contract of a weight function."""

from __future__ import annotations

from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._model.evaluation import weights_or_nan
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.solve import solve
from clpi_core._questions.verify import verify
from clpi_core.testing._samples import Promises
from clpi_core.testing._watchdog import SECONDS, within

_BUDGETS = np.unique(np.concatenate([np.linspace(0, 10, 201), np.geomspace(1e-9, 1e9, 181)]))


def _chain(function: Any, edges: int, threshold: float) -> Problem:
    return Problem(rx.generators.directed_path_graph(edges + 1), [(0, edges)], threshold, function)


def check_weight_function(function: Any, *, seconds: float = 3 * SECONDS) -> None:
    """Check a weight function whose parameters are numbers, or a callable.

    Its weights must be 0 or more, never fall as budget grows, and depend on each element's own
    budget alone. It must leave its input as it was, and a small problem on it must solve.
    """
    name = getattr(function, "name", "") or getattr(function, "__name__", type(function).__name__)
    promises = Promises(name, f"{function!r} at budgets from 0 to 1e9")
    with promises.keeping("return"):
        within(seconds, lambda: _check(function, promises))


def _check(function: Any, promises: Promises) -> None:
    with promises.keeping("give a weight of 0 or more for every budget up to max_budget"):
        bound = instance_of(_chain(function, len(_BUDGETS), 0.0)).weights
        bound.require_base()
        elements = np.arange(len(_BUDGETS))
        budgets = np.minimum(_BUDGETS, bound.limit)
        given = budgets.copy()
        with np.errstate(all="ignore"):
            weights = bound.weight_or_nan(elements, budgets)
            weights_or_nan(bound.functions[0], given)
        singly = np.concatenate([bound.weight_or_nan(elements[:1], at[None]) for at in budgets])
        for at in np.flatnonzero(np.isnan(weights)):
            if "overflow" not in bound.trouble(0, budgets[at]).lower():
                bound.weight(elements[:1], budgets[[at]])
    promises.require((given == budgets).all(), "leave its input as it was")
    differing = np.flatnonzero(~np.isclose(weights, singly, rtol=1e-12, atol=0, equal_nan=True))
    if len(differing):
        at = differing[0]
        detail = (
            f"at budget {budgets[at]:g} it gave {weights[at]:g} among others, {singly[at]:g} alone"
        )
        promises.require(False, "depend on each element's own budget alone", detail)
    falling = np.flatnonzero(weights[1:] < weights[:-1] * (1 - 1e-12))
    if len(falling):
        at = falling[0]
        detail = (
            f"{weights[at]:g} at budget {budgets[at]:g}, {weights[at + 1]:g} at {budgets[at + 1]:g}"
        )
        promises.require(False, "never decrease", detail)
    risen = weights[np.isfinite(weights) & (weights > weights[0])]
    if len(risen):
        with promises.keeping("be solvable"):
            problem = _chain(function, 2, weights[0] + risen[len(risen) // 3])
            verify(problem, solve(problem))
