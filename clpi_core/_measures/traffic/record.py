"""A result's key `traffic`: its totals, and the flows by which they are checked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import require_equal
from clpi_core._checking.traffic.claims import CheckedEquilibria
from clpi_core._checking.traffic.equilibrium import GAP_ROUNDING, CheckedEquilibrium
from clpi_core._measures.traffic.equilibria import Equilibria, equilibria_of
from clpi_core._model.event import NO_EVENT, Event, event_with
from clpi_core._model.project_list import Purchase
from clpi_core._model.queues import factor_keys, factors_in
from clpi_core._network.traffic.assignment import RoutedFlows
from clpi_core._network.traffic.ties import flows_at_ties, trips_at_home
from clpi_core._records.answer import Answer, require_record, with_record
from clpi_core._records.traffic import Traffic
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import CheckError


def total_of(equilibria: Equilibria, distances: Floats) -> float:
    counted = np.minimum(distances, equilibria.limits)
    counts = np.isfinite(counted)
    return math.fsum(equilibria.instance.demands()[counts] * counted[counts])


def _figures(equilibria: Equilibria, event: Event, suffix: str = "") -> dict[str, float]:
    found = equilibria.at(factors_in(equilibria.instance, event))
    total = total_of(equilibria, equilibria.after(event).lengths)
    return {f"total{suffix}": total, f"stayed{suffix}": equilibria.stayed(found)}


def _evidence(equilibria: Equilibria, factors: Floats, found: RoutedFlows) -> dict[str, Any]:
    assignment = equilibria.assignment
    return factor_keys(equilibria.instance, factors) | {
        "volumes": found.volumes.tolist(),
        "home": trips_at_home(assignment, found),
        "trees_from": "target" if assignment.is_turned else "source",
        "ties": flows_at_ties(assignment, found),
    }


def check_flows(equilibria: Equilibria, factors: Floats, found: RoutedFlows, total: float) -> None:
    """Have the checker pass an equilibrium that no result holds."""
    evidence = _evidence(equilibria, factors, found)
    checked = CheckedEquilibrium(equilibria.instance, evidence, factors, equilibria.limits)
    require_equal("a closure's total", total, checked.total)
    if checked.relative_gap > 2 * found.relative_gap + GAP_ROUNDING:
        raise CheckError(f"a closure's flows have a relative gap of {checked.relative_gap:.3g}")


def with_traffic(
    answer: Answer, solver: Solver, others: Sequence[Event], *, is_hazard: bool
) -> Answer:
    """`others` are the further events that its figures rest on."""
    equilibria = equilibria_of(solver, is_hazard=is_hazard)
    instance = equilibria.instance
    own = Event.of_rows(instance, answer.allocation)
    events = [NO_EVENT, own, *others]
    networks = {each.tobytes(): each for each in (factors_in(instance, e) for e in events)}
    evidence = [_evidence(equilibria, each, equilibria.at(each)) for each in networks.values()]
    # The gap and the bracket are the checker's own, as a bound from multipliers is.
    checked = CheckedEquilibria.of(instance, evidence, equilibria.rule, solver.checked)
    gap = max(checked.in_event(event).relative_gap for event in events)
    low, high = checked.in_event(own).bracket(gap)
    after = _figures(equilibria, own)
    record = Traffic(
        total_before=total_of(equilibria, equilibria.before),
        total_after=after["total"],
        total_low=low,
        total_high=high,
        stayed_before=equilibria.stayed(equilibria.today),
        stayed=after["stayed"],
        relative_gap=gap,
        stays_at=equilibria.rule,
        equilibria=evidence,
    )
    return with_record(answer, record)


def with_traffic_of_plan(answer: Answer, solver: Solver, closures: Event) -> Answer:
    answer = with_traffic(answer, solver, [closures], is_hazard=False)
    unplanned: dict[str, Any] = _figures(equilibria_of(solver), closures, "_unplanned")
    return with_record(answer, attrs.evolve(require_record(answer, Traffic), **unplanned))


def with_traffic_of_hazard(
    answer: Answer,
    solver: Solver,
    purchase: Purchase | None,
    ranked: Purchase | None = None,
) -> Answer:
    """`ranked` is what the ranked list buys, if the answer is a plan."""
    equilibria = equilibria_of(solver, is_hazard=True)
    hazard = solver.instance.hazard
    assert hazard is not None
    rows = []
    events = []
    for source in hazard.events:
        planned, plain, by_rank = (event_with(source, each)[0] for each in (purchase, None, ranked))
        events += [planned, plain, by_rank]
        row: dict[str, Any] = {"name": source.name, **_figures(equilibria, planned)}
        rows.append(row if purchase is None else row | _figures(equilibria, plain, "_unplanned"))
    answer = with_traffic(answer, solver, events, is_hazard=True)
    return with_record(answer, attrs.evolve(require_record(answer, Traffic), events=rows))
