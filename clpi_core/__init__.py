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
    from clpi_core._checking.verify import Verdict, verify
    from clpi_core._formats.graphs import read_graph
    from clpi_core._graph.graph import FileGraph
    from clpi_core._problem.problem import Problem
    from clpi_core._questions.assess import assess, assess_each
    from clpi_core._questions.batch import solve_all
    from clpi_core._questions.compare import compare
    from clpi_core._questions.protect.study import protect
    from clpi_core._questions.rank.study import rank
    from clpi_core._questions.reach import reach
    from clpi_core._questions.solve import solve
    from clpi_core._questions.sweep import sweep
    from clpi_core._questions.tables.rows import ClosureRow, Comparison, RankRow, SweepPoint
    from clpi_core._readers.case import Case, read_case
    from clpi_core._readers.results import read_result
    from clpi_core._report.page import report
    from clpi_core._results.result import Result
    from clpi_core._solver.run import Progress

_HOMES = {
    "Case": "_readers.case",
    "FileGraph": "_graph.graph",
    "Problem": "_problem.problem",
    "Progress": "_solver.run",
    "Result": "_results.result",
    "ClosureRow": "_questions.tables.rows",
    "assess": "_questions.assess",
    "assess_each": "_questions.assess",
    "Comparison": "_questions.tables.rows",
    "RankRow": "_questions.tables.rows",
    "SweepPoint": "_questions.tables.rows",
    "Verdict": "_checking.verify",
    "compare": "_questions.compare",
    "protect": "_questions.protect.study",
    "rank": "_questions.rank.study",
    "reach": "_questions.reach",
    "read_case": "_readers.case",
    "read_graph": "_formats.graphs",
    "read_result": "_readers.results",
    "report": "_report.page",
    "solve": "_questions.solve",
    "solve_all": "_questions.batch",
    "sweep": "_questions.sweep",
    "verify": "_checking.verify",
}

__all__ = [
    "Case",
    "CheckError",
    "ClosureRow",
    "ClpiError",
    "ClpiWarning",
    "Comparison",
    "FileGraph",
    "InputError",
    "Interrupted",
    "OracleError",
    "OutOfReachError",
    "Problem",
    "Progress",
    "RankRow",
    "Result",
    "SweepPoint",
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


def __getattr__(name: str) -> Any:
    if name == "weights":
        return importlib.import_module("clpi_core.weights")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("clpi")
    if name not in _HOMES:
        raise AttributeError(f"module 'clpi_core' has no attribute {name!r}")
    return getattr(importlib.import_module(f"clpi_core.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
