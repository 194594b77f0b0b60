"""`solve`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from clpi_core._engine.session import Progress
from clpi_core._engine.settings import Settings
from clpi_core._measures.lookup import measure_of
from clpi_core._problem.connectors import warn_of_connectors
from clpi_core._problem.problem import Problem
from clpi_core._questions.runner import keeping_warnings, run
from clpi_core._questions.unused import warn_of_unused_settings
from clpi_core._results.result import Result
from clpi_core._solver.solver import Solver


@keeping_warnings
def solve(
    problem: Problem,
    *,
    tb: Any = "auto",
    cpl: Any = "auto",
    adapter: Any = None,
    flow: Any = "priced-cuts",
    harm: Any = "auto",
    plan: Any = "auto",
    seed: int = 0,
    gap: float = 1e-4,
    time_limit: float | None = None,
    certify: bool = True,
    threads: int | None = None,
    max_paths: int = 5_000_000,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    plugins: Iterable[type] = (),
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the least budget that pushes every pair to its threshold, and check the answer.

    If the problem has a `share`, a `delay` or a `flow` as its goal, it is the least for that.

    Parameters
    ----------
    tb, cpl, adapter
        A registered name, a class or an instance. The adapter follows `budget_on` by default.
    flow, harm
        The same for the method that leads the search for a flow, or for a share or a delay.
    plan
        The same for the method of `protect`. It is taken here so that one case serves both.
    seed
        The same seed gives the same answer, unless the time limit cuts the run.
    gap
        Stop once (budget - lower bound) / budget is this small.
    time_limit
        Seconds in which to improve the answer and the bound. Without one, the run ends at `gap`
        or when its search stalls. It is overrun only while there is no feasible answer.
    certify
        False leaves out the lower bound and its certificate.
    threads
        All cores by default. The answer does not depend on it.
    max_paths
        Refuse to list more paths than this.
    options
        For each plugin's name, its options.
    plugins
        Classes that can be chosen by name in this call only.
    progress
        Called with a `Progress` after each round.

    Raises
    ------
    InputError
        A setting is wrong, or a plugin refuses the problem.
    OutOfReachError
        No budget can push some pair far enough.
    OracleError
        A plugin broke its contract.
    Interrupted
        On Ctrl-C. It is a KeyboardInterrupt that carries the best feasible result.
    """
    settings = {name: value for name, value in locals().items() if name in _SETTING_NAMES}
    solver = Solver(problem, settings)
    measure = measure_of(solver.instance)
    warn_of_unused_settings(measure, solver.settings)
    result = run(measure.least_budget(solver), progress)
    measure.warn_of_idle_pairs(solver)
    warn_of_connectors(solver.instance, result.allocation)
    return result


_SETTING_NAMES = frozenset(Settings.__annotations__)
