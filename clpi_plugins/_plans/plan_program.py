"""The integer programs that choose a plan."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Program, Projects

# What is added to a bound for which only HiGHS vouches.
_MARGIN = 1e-7
# Good plans come from elsewhere, so the search is for the bound.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "dual_feasibility_tolerance": 1e-7,
}


class Effort(NamedTuple):
    nodes: int | None
    gap: float


class Choice(NamedTuple):
    #: How much of each project to build; all 0 if no plan was found.
    shares: Floats
    #: No plan does better.
    bound: float
    is_done: bool


class PlanProgram(NamedTuple):
    """Maximise ``profits @ x`` with ``matrix @ x <= limits`` and x from 0 to `uppers`.

    The first columns say how much of each project to build.
    """

    profits: Floats
    matrix: Any
    limits: Floats
    uppers: Floats
    projects: Projects

    def built(self) -> Program:
        """The first row limits the projects. A count is used up, since more never hurts."""
        projects = self.projects
        program = Program(**_OPTIONS)
        is_usable = projects.costs <= projects.left()
        uppers = self.uppers.copy()
        uppers[: len(projects)] *= is_usable
        program.add_columns(-self.profits, uppers)
        unit = 1.0 if projects.is_count else projects.limit or 1.0
        paid = np.flatnonzero(is_usable & (projects.costs > 2 * Program.SMALLEST * unit))
        most = np.array([min(projects.limit / unit, len(paid))])
        least = most if projects.is_count else np.zeros(1)
        program.add_rows(least, ([0, len(paid)], paid, projects.costs[paid] / unit), most)
        rows = -self.matrix.tocsr()
        program.add_rows(-self.limits, (rows.indptr, rows.indices, rows.data))
        return program

    def maximise(self, effort: Effort, time_left: Callable[[], float]) -> Choice:
        program = self.built()
        columns = np.arange(len(self.projects))
        has_plan = program.search(columns, time_left, gap=effort.gap, nodes=effort.nodes)
        shares = np.clip(program.values[columns], 0, 1) if has_plan else np.zeros(len(columns))
        return Choice(shares, -program.bound * (1 + _MARGIN), program.is_done and has_plan)
