"""What given events do to the pairs' trips."""

from __future__ import annotations

from typing import Any, Protocol

import attrs
import numpy as np

from clpi_core._checking.harm import HarmCheck
from clpi_core._engine.session import Session
from clpi_core._measures.harm.closures import Closures, closable_elements
from clpi_core._measures.harm.rows import pair_rows
from clpi_core._measures.harm.sums import harm_of, harms_to_group
from clpi_core._measures.parts import ClosureTable, EventEvaluation
from clpi_core._model.event import NO_EVENT, Event, event_before
from clpi_core._model.instance import Instance, PairDistances
from clpi_core._model.origins import groups_of
from clpi_core._model.takers import Takers
from clpi_core._network.distances import ShortestRoutes
from clpi_core._records.answer import (
    ASSESSED,
    DEFAULT_GAP,
    Answer,
    require_record,
    with_groups,
    with_record,
)
from clpi_core._records.harm import Harm
from clpi_core._records.pair_table import PairTable
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import CheckError, warn


def distances_today(instance: Instance) -> Floats:
    return ShortestRoutes(instance).distances(instance.weights.base)


def warn_of_pairs(instance: Instance, is_affected: Flags, state: str) -> None:
    if is_affected.any():
        first = instance.describe_pair(int(is_affected.argmax()))
        warn(f"{is_affected.sum()} of {len(is_affected)} pairs, such as {first}, have {state}")


class Travel(Protocol):
    """How trips find their routes."""

    def after(self, event: Event) -> PairDistances: ...


class TripEvaluation(EventEvaluation):
    closure_key = "delay"
    closure_figure_keys = ("delay", "share", "cut_off")
    closes_each_quickly = True
    warns_when_assessing = False
    has_groups = True
    #: No event does less.
    least_harm = 0.0

    def travel(self, solver: Solver, *, is_hazard: bool = False) -> Travel:
        """`is_hazard` says that the events to come are a hazard's."""
        return solver.routes

    def warn_of_parted_pairs(self, solver: Solver) -> None:
        doubt = "is `directed` right, or are links closed?"
        if solver.instance.own_graph.osm is not None:
            doubt = "are they beyond max_snap, or on roads that the extract or profile cuts off?"
        warn_of_pairs(
            solver.instance,
            np.isinf(solver.distances_before()),
            f"no route at all, even today; {doubt}",
        )

    def assessed(self, solver: Solver, event: Event, formula: str | None = None) -> Answer:
        instance = solver.instance
        travel = self.travel(solver, is_hazard=event.is_of_hazard)
        before = after = travel.after(NO_EVENT)
        if event.is_any:
            after = travel.after(event)
        answer = Answer(
            status=ASSESSED,
            budget=event.budget,
            lower_bound=0.0,
            gap=0.0,
            allocation=event.rows(instance),
            pairs=pair_rows(instance, before, after, with_demand=True),
        )
        harm = harm_of(instance, before.lengths, after.lengths)
        return with_record(answer, attrs.evolve(harm, close=formula))

    def with_groups(self, solver: Solver, answer: Answer, column: str) -> Answer:
        instance = solver.instance
        table = PairTable.of(answer.pairs)
        distances = {"harm": table.after}
        if answer.plan is not None:
            event = event_before(instance, answer.plan.closed, answer.plan.allocation_before)
            distances["harm_before"] = self.travel(solver).after(event).lengths
        rows = [
            {"group": group, **harms_to_group(instance, pairs, table.before, distances)}
            for group, pairs in groups_of(instance, column).items()
        ]
        return with_groups(answer, column, rows)

    def each_closure(self, solver: Solver, session: Session, event: Event) -> ClosureTable:
        instance = solver.instance
        before = solver.distances_before()
        closures = Closures(instance, solver.network(), before)
        threads = solver.settings.thread_count()
        added = closures.each(event, threads, session)
        if event.is_any:
            alone = harm_of(instance, before, solver.routes.after(event).lengths)
            users = closures.each(NO_EVENT, threads, session).users
        else:
            alone = harm_of(instance, before, before)
            users = added.users
        past, delay, cut_off = added.past, added.delay, added.cut_off
        figures = {
            "share": np.minimum((alone.past + past) / alone.demand, 1.0),
            "delay": alone.delay + delay / alone.demand,
            "cut_off": alone.cut_off + cut_off,
        }
        if Takers(instance).noun == "edge":
            session.report("finding detours")
            figures["detour"] = solver.routes.during(event).detours(
                event.weights(instance), closures.takers, session.raise_if_stopped
            )
        figures["users"] = users
        if alone.loss is not None:
            figures["loss"] = alone.loss + added.loss
        # Delays that differ by rounding alone are in the order of their other figures.
        rounded_delay = np.array([float(f"{each:.10g}") for each in delay])
        order = np.lexsort((-cut_off, -past, -rounded_delay))
        if len(order):
            for at in {int(order[0]), int(cut_off.argmax())}:
                row = {key: values[at] for key, values in figures.items()}
                _check_closure(solver, event, closures.elements_of(at), row)
        return ClosureTable(
            closures.takers[order], {key: values[order] for key, values in figures.items()}
        )

    def closure_count(self, instance: Instance) -> int:
        return len(Takers(instance).acting_on(closable_elements(instance)))

    def closure_figures(self, answer: Answer) -> dict[str, float]:
        harm = require_record(answer, Harm)
        return {key: getattr(harm, key) for key in self.closure_figure_keys}


def _check_closure(solver: Solver, event: Event, elements: Ints, row: dict[str, Any]) -> None:
    """Have the checker repeat one closure with its own search."""
    weights = event.weights(solver.instance)
    weights[elements] = np.inf
    check = HarmCheck(solver.instance, solver.checked, DEFAULT_GAP).during(event)
    harm = check.harm(weights)
    sizes = {"share": 1.0, "delay": check.longest_before(), "cut_off": harm.demand}
    if "loss" in row:
        sizes["loss"] = 1e3 * check.scale_of("loss")
    for key, size in sizes.items():
        if abs(row[key] - getattr(harm, key)) > 1e-9 * size + 1e-9 * abs(row[key]):
            raise CheckError(f"a closure's {key} came to {row[key]:g}, not {getattr(harm, key):g}")
