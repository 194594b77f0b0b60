"""HiGHS, for the programs that choose a plan."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from clpi_core._support.arrays import Floats

# What is added to a bound for which only HiGHS vouches.
_MARGIN = 1e-7
_STOP_SECONDS = 0.3
# Good plans come from elsewhere, so the search is for the bound.
_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_feasibility_tolerance": 1e-8,
}


class Effort(NamedTuple):
    nodes: int
    gap: float


class Program(NamedTuple):
    """Maximise ``profits @ x`` with ``matrix @ x <= limits`` and x from 0 to `uppers`.

    The first `takers` columns say how much of each taker to harden, `hardened` in all.
    """

    profits: Floats
    matrix: Any
    limits: Floats
    uppers: Floats
    takers: int
    hardened: int


class Choice(NamedTuple):
    shares: Floats
    #: No plan does better.
    bound: float
    is_done: bool


def maximise(
    program: Program, effort: Effort | None, time_left: Callable[[], float]
) -> Choice | None:
    """With no `effort`, takers may be hardened in part. None if HiGHS found nothing."""
    model, matrix, size = highspy.Highs(), program.matrix.tocsr(), len(program.profits)
    model.setOptionValue("output_flag", False)
    model.setOptionValue("time_limit", max(time_left() - _STOP_SECONDS, 0.05))
    takers, count = np.arange(program.takers, dtype=np.int32), min(program.hardened, program.takers)
    model.addVars(size, np.zeros(size), program.uppers)
    model.changeColsCost(size, np.arange(size, dtype=np.int32), -program.profits)
    model.addRow(count, count, len(takers), takers, np.ones(len(takers)))
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    lowers = np.full(len(program.limits), -math.inf)
    if (
        model.addRows(len(lowers), lowers, program.limits, matrix.nnz, *entries)
        != highspy.HighsStatus.kOk
    ):
        return None  # It has dropped or refused a coefficient, so its bound would prove nothing.
    if effort:
        model.changeColsIntegrality(len(takers), takers, np.ones(len(takers), np.uint8))
        limits = {"mip_max_nodes": effort.nodes, "mip_rel_gap": effort.gap}
        for name, value in (_OPTIONS | limits).items():
            model.setOptionValue(name, value)
    has_ended, last_bound = _run(model, time_left)
    if not has_ended:
        return Choice(np.zeros(len(takers)), last_bound * (1 + _MARGIN), False) if effort else None
    info, is_done = model.getInfo(), model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    if not (is_done or (effort and info.primal_solution_status == highspy.kSolutionStatusFeasible)):
        return None
    bound = -(info.mip_dual_bound if effort else info.objective_function_value) * (1 + _MARGIN)
    return Choice(np.clip(model.getSolution().col_value[: len(takers)], 0, 1), bound, is_done)


def _run(model: Any, time_left: Callable[[], float]) -> tuple[bool, float]:
    """On another thread, since it can be slow to stop. Returns if it did, and its last bound."""
    worker, stop = threading.Thread(target=model.run, name="clpi-highs"), threading.Event()
    bounds = [math.inf]

    def look_in(event: Any) -> None:
        bounds[0] = min(bounds[0], -event.data_out.mip_dual_bound)
        event.interrupt(stop.is_set())

    model.cbMipInterrupt.subscribe(look_in)
    worker.start()
    try:
        while worker.is_alive() and time_left() > 0:
            worker.join(0.02)
    finally:
        stop.set()
    worker.join(_STOP_SECONDS)
    return not worker.is_alive(), bounds[0]
