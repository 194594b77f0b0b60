"""Oracles side by side."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.settings import PluginFactory
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._questions.solve import solve
from clpi_core._questions.tables.rows import Comparison
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import InputError, OracleError, RefusalError


def compare(
    problem: Problem, tb: Iterable[Any] = ("auto",), cpl: Iterable[Any] = ("auto",), **settings: Any
) -> list[Comparison]:
    """Solve with every pairing of these oracles.

    Returns a row per pairing with `tb`, `cpl`, `status`, `budget`, `gap`, `rounds`, `seconds` and
    `error`. A pairing that declines or breaks its contract has the status "refused" or "failed".
    """
    if instance_of(problem).goal.flow:
        raise InputError("compare is for TB and CPL oracles, which a case with [flow] does not use")
    choices = [[given] if isinstance(given, str) else list(given) for given in (tb, cpl)]
    factory = PluginFactory(
        Solver(problem, {k: v for k, v in settings.items() if k != "progress"}).settings
    )
    for kind, oracles in zip(("tb", "cpl"), choices, strict=True):
        for oracle in oracles:
            factory.make(kind, oracle)  # A misspelt name should not wait for the runs before it.
    rows: list[Any] = []
    for pairing in itertools.product(*choices):
        names = [oracle if isinstance(oracle, str) else name_of(oracle) for oracle in pairing]
        row: dict[str, Any] = dict(zip(("tb", "cpl"), names, strict=True))
        row |= dict.fromkeys(("status", "budget", "gap", "rounds", "seconds", "error"))
        try:
            result = solve(problem, tb=pairing[0], cpl=pairing[1], **settings)
        except (RefusalError, OracleError) as error:
            row |= {
                "status": "refused" if isinstance(error, RefusalError) else "failed",
                "error": str(error),
            }
        else:
            row |= {"status": result.status, "budget": result.budget, "gap": result.gap}
            row |= {key: result.stats[key] for key in ("rounds", "seconds")}
        rows.append(row)
    return rows
