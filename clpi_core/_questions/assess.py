"""`assess` and `assess_each`."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.distances import pair_distances
from clpi_core._checking.flow_claims import check_flow_result
from clpi_core._measures.flow.closures import closure_figures
from clpi_core._measures.flow.evaluation import FlowEvaluator
from clpi_core._measures.harm.closures import Closures
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._network.distances import ShortestRoutes
from clpi_core._problem.problem import Problem, instance_of, with_instance
from clpi_core._questions.tables.rows import ClosureRow
from clpi_core._readers.events import event_of
from clpi_core._results.harm import ASSESSED, Harm
from clpi_core._results.result import Result
from clpi_core._results.wording import keeping_warnings
from clpi_core._solver.record import terms_of, version
from clpi_core._solver.rows import Attack, allocation_rows, pair_rows
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats, Ints
from clpi_core._support.errors import CheckError
from clpi_core._support.options import require_amount


@keeping_warnings
def assess(
    problem: Problem, *, close: Any = None, attack: Any = None, threads: int | None = None
) -> Result:
    """What a given event does to the pairs. With neither argument, how they fare today.

    Parameters
    ----------
    close
        A formula on the columns of the edges (or the nodes), or a list of them as for `protect`.
    attack
        Budgets to spend: a `Result`, a file, a pandas table, or rows like those of an allocation.
        A row with `closed` closes, and may name its links by the file's own ids or names.

    Returns
    -------
    A result with the status "assessed". Its `allocation` has what was closed or attacked, and its
    ``extras["harm"]`` has `demand`, `past`, `share`, `delay`, `cut_off`, `past_before` and
    `cut_off_before`. Where the goal is a flow, the rows of its `pairs` have the flows instead.
    """
    instance, began = instance_of(problem), time.perf_counter()
    threads = None if threads is None else int(require_amount("threads", threads, positive=True))
    event, base = event_of(instance, close, attack), instance.weights.base
    formula = close if isinstance(close, str) and attack is None else None
    record = {"version": version(), **terms_of(instance)}
    if instance.goal.flow:
        evaluator = FlowEvaluator(instance)
        evaluator.warn_of_dry_pairs()
        result = evaluator.result(instance, evaluator.measured(event), ASSESSED, formula)
        check_flow_result(instance, result, 0.0)
        return attrs.evolve(result, solver=record, stats={"seconds": time.perf_counter() - began})
    before = pair_distances(instance, base, threads)
    spending = Attack.measured(instance, event.takers, event.spent, before, threads or 0)
    weights, after = event.weights(instance), spending.after
    if len(event.closed):
        after = pair_distances(instance, weights, threads)
    return Result(
        status=ASSESSED,
        budget=spending.total,
        lower_bound=0.0,
        gap=0.0,
        allocation=event.closure_rows(instance) + allocation_rows(instance, spending),
        pairs=pair_rows(instance, before, after, weights, with_demand=True),
        solver=record,
        stats={"seconds": time.perf_counter() - began},
        extras=attrs.evolve(Harm.of(instance, before, after), close=formula).as_extras(),
    )


def assess_each(
    problem: Problem,
    *,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> list[ClosureRow]:
    """The harm of closing each edge, node or lever that can take budget, alone.

    Returns a row for each, largest `delay` first, with `share` and `cut_off`. An edge has `detour`,
    the shortest other way from its source to its target. `progress` counts the origins done in its
    `stage`. For a flow, rows have `flow_lost`, `keep` (a pair's least share) and `cut_off`.
    """
    instance, began = attrs.evolve(instance_of(problem), skips=False), time.perf_counter()
    solver = Solver(with_instance(problem, instance), {"threads": threads})

    def tell(done: int, total: int) -> None:
        stage, seconds = f"closing each: {done:,} of {total:,} origins", time.perf_counter() - began
        if progress:
            progress(
                Progress(
                    stage=stage, seconds=seconds, rounds=done, paths=0, budget=None, lower_bound=0
                )
            )

    if instance.goal.flow:
        flows = closure_figures(FlowEvaluator(instance), tell)
        elements = np.flatnonzero(instance.weights.limit)
        elements = elements[np.argsort(-flows["flow_lost"][elements], kind="stable")]
        return _rows(Takers(instance), elements, {key: v[elements] for key, v in flows.items()})
    before, threads = solver.distances_before(), solver.settings.thread_count()
    closures, today = (
        Closures(instance, solver.network(), before),
        Harm.of(instance, before, before),
    )
    past, delay, cut_off = closures.each(threads, tell).T
    figures = {
        "share": np.minimum((today.past + past) / today.demand, 1.0),
        "delay": delay / today.demand,
        "cut_off": today.cut_off + cut_off,
    }
    takers = Takers(instance)
    if takers.noun == "edge":
        figures["detour"] = ShortestRoutes(instance, threads).detours(closures.takers)
    order = np.lexsort((-cut_off, -past, -np.array([float(f"{each:.10g}") for each in delay])))
    for at in {*order[:1].tolist(), *np.argsort(-cut_off, kind="stable")[:1].tolist()}:
        _check_row(
            instance, before, closures.elements_of(at), {k: v[at] for k, v in figures.items()}
        )
    return _rows(takers, closures.takers[order], {key: v[order] for key, v in figures.items()})


def _rows(takers: Takers, chosen: Ints, figures: dict[str, Floats]) -> list[Any]:
    rows = []
    for at, taker in enumerate(chosen.tolist()):
        name = takers.name(taker)
        row: dict[str, Any] = {
            key: name[key] for key in ("source", "target", "edge", "node", "lever") if key in name
        }
        row |= {key: float(values[at]) for key, values in figures.items()}
        rows.append(row | {key: name.get(key) for key in takers.caption_columns})
    return rows


def _check_row(instance: Instance, before: Floats, elements: Any, row: dict[str, Any]) -> None:
    """The checker repeats the worst closures with a search of its own."""
    weights = instance.weights.base.copy()
    weights[elements] = np.inf
    harm = Harm.of(instance, before, pair_distances(instance, weights))
    sizes = {
        "share": 1.0,
        "delay": before[np.isfinite(before)].max(initial=0),
        "cut_off": harm.demand,
    }
    for key, size in sizes.items():
        if abs(row[key] - getattr(harm, key)) > 1e-9 * size + 1e-9 * abs(row[key]):
            raise CheckError(f"a closure's {key} came to {row[key]:g}, not {getattr(harm, key):g}")
