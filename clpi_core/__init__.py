"""Continuous length-bounded paths interdiction.

Names are imported on first use, so that the command line starts without numpy or numba.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from clpi_core._support.errors import (
    CheckError,
    ClpiError,
    ClpiWarning,
    InputError,
    Interrupted,
    OracleError,
    OutOfReachError,
)

if TYPE_CHECKING:
    from clpi_core import weights
    from clpi_core._engine.session import Progress
    from clpi_core._engine.settings import SolverSettings
    from clpi_core._formats.graphs import read_graph
    from clpi_core._graph.graph import FileGraph
    from clpi_core._problem.problem import Problem
    from clpi_core._questions.assess import assess, assess_each
    from clpi_core._questions.batch import solve_all
    from clpi_core._questions.compare import compare
    from clpi_core._questions.protect import protect
    from clpi_core._questions.rank import rank
    from clpi_core._questions.reach import reach
    from clpi_core._questions.solve import solve
    from clpi_core._questions.sweep import sweep
    from clpi_core._questions.tables.rows import ClosureRow, Comparison, RankRow, SweepPoint
    from clpi_core._questions.verify import Verdict, verify
    from clpi_core._readers.case import Case, read_case
    from clpi_core._records.harm import Harm
    from clpi_core._records.plan import Plan
    from clpi_core._records.reach import Reach
    from clpi_core._records.risk import Risk
    from clpi_core._records.traffic import Traffic
    from clpi_core._report.page import report
    from clpi_core._results.reading import read_result
    from clpi_core._results.result import Result

    __version__: str

_HOMES = {
    "Case": "_readers.case",
    "ClosureRow": "_questions.tables.rows",
    "Comparison": "_questions.tables.rows",
    "FileGraph": "_graph.graph",
    "Harm": "_records.harm",
    "Plan": "_records.plan",
    "Problem": "_problem.problem",
    "Progress": "_engine.session",
    "RankRow": "_questions.tables.rows",
    "Reach": "_records.reach",
    "Result": "_results.result",
    "Risk": "_records.risk",
    "SolverSettings": "_engine.settings",
    "SweepPoint": "_questions.tables.rows",
    "Traffic": "_records.traffic",
    "Verdict": "_questions.verify",
    "assess": "_questions.assess",
    "assess_each": "_questions.assess",
    "compare": "_questions.compare",
    "protect": "_questions.protect",
    "rank": "_questions.rank",
    "reach": "_questions.reach",
    "read_case": "_readers.case",
    "read_graph": "_formats.graphs",
    "read_result": "_results.reading",
    "report": "_report.page",
    "solve": "_questions.solve",
    "solve_all": "_questions.batch",
    "sweep": "_questions.sweep",
    "verify": "_questions.verify",
}

__all__ = [
    "Case",
    "CheckError",
    "ClosureRow",
    "ClpiError",
    "ClpiWarning",
    "Comparison",
    "FileGraph",
    "Harm",
    "InputError",
    "Interrupted",
    "OracleError",
    "OutOfReachError",
    "Plan",
    "Problem",
    "Progress",
    "RankRow",
    "Reach",
    "Result",
    "Risk",
    "SolverSettings",
    "SweepPoint",
    "Traffic",
    "Verdict",
    "assess",
    "assess_each",
    "compare",
    "protect",
    "rank",
    "reach",
    "read_case",
    "read_graph",
    "read_result",
    "report",
    "solve",
    "solve_all",
    "sweep",
    "verify",
    "weights",
]


def _import(name: str) -> Any:
    if name == "weights":
        return importlib.import_module("clpi_core.weights")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("clpi")
    if name not in _HOMES:
        raise AttributeError(f"module 'clpi_core' has no attribute {name!r}")
    return getattr(importlib.import_module(f"clpi_core.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # A type checker would take any misspelt name for one that this finds.
    __getattr__ = _import


def __dir__() -> list[str]:
    return __all__
