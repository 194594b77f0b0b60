"""What given events do, once the trips have found their new routes."""

from __future__ import annotations

import math
from collections.abc import Container, Generator, Iterable

import numpy as np

from clpi_core._engine.session import Session
from clpi_core._measures.harm.closures import closable_elements
from clpi_core._measures.harm.evaluation import Travel
from clpi_core._measures.harm.sums import harm_of
from clpi_core._measures.loss.assessment import HazardEvaluation
from clpi_core._measures.traffic.equilibria import Equilibria, equilibria_of, telling
from clpi_core._measures.traffic.record import check_flows, total_of, with_traffic
from clpi_core._measures.traffic.threads import in_order
from clpi_core._model.event import Event
from clpi_core._model.queues import factors_in
from clpi_core._network.traffic.assignment import RoutedFlows
from clpi_core._records.answer import Answer
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import Floats


class AtEquilibrium(HazardEvaluation):
    """Its answers have yet to be given their key `traffic`."""

    least_harm = -math.inf

    def travel(self, solver: Solver, *, is_hazard: bool = False) -> Travel:
        return equilibria_of(solver, is_hazard=is_hazard)


class TrafficEvaluation(AtEquilibrium):
    closes_each_quickly = False
    closes_in_turn = True

    def prepare(self, solver: Solver, session: Session, events: Iterable[Event]) -> None:
        for at, event in enumerate(events, 1):
            equilibria = equilibria_of(solver, session, is_hazard=event.is_of_hazard)
            what = f"event {at}" if event.is_of_hazard else "the trips after the event"
            equilibria.at(factors_in(solver.instance, event), telling(session, what))

    def assessed(self, solver: Solver, event: Event, formula: str | None = None) -> Answer:
        answer = super().assessed(solver, event, formula)
        return with_traffic(answer, solver, [], is_hazard=event.is_of_hazard)

    def closures_in_turn(
        self, solver: Solver, session: Session, event: Event, known: Container[int]
    ) -> Generator[tuple[int, dict[str, float]], None, None]:
        """The busiest links come first, so that a part of the table has the likely worst."""
        instance = solver.instance
        equilibria = equilibria_of(solver, session, is_hazard=event.is_of_hazard)
        factors = factors_in(instance, event)
        start = equilibria.at(factors, telling(session, "the event"))
        unharmed = _figures(equilibria, factors, start)
        edges = equilibria.assignment.edges
        volumes = np.bincount(edges, start.volumes, len(factors))
        users = np.bincount(edges, equilibria.today.volumes, len(factors))
        closable = closable_elements(instance)
        busiest_first = closable[np.argsort(-volumes[closable], kind="stable")].tolist()
        links = [link for link in busiest_first if link not in known]

        def close(link: int) -> tuple[RoutedFlows, dict[str, float]]:
            # An empty link moves no trip, but may be the last route of some that are at home.
            if not volumes[link] and not start.stayed:
                return start, unharmed
            closed = factors.copy()
            closed[link] = np.inf
            found = start
            if volumes[link]:
                found = equilibria.solve(closed, start, lambda _: session.raise_if_stopped())
            figures = _figures(equilibria, closed, found)
            if link == links[0]:
                check_flows(equilibria, closed, found, figures["total"])
            return found, figures

        done = len(closable) - len(links)
        for link, (found, figures) in in_order(close, links, solver.settings.thread_count()):
            equilibria.warn_of_doubts(found)
            yield link, figures | {"users": float(users[link])}
            done += 1
            session.report_closures(done, len(closable), "links")


def _figures(equilibria: Equilibria, factors: Floats, found: RoutedFlows) -> dict[str, float]:
    distances = equilibria.distances_at(factors, found, threads=1).lengths
    harm = harm_of(equilibria.instance, equilibria.before, distances)
    figures = {"share": harm.share, "delay": harm.delay, "cut_off": harm.cut_off}
    figures |= {"total": total_of(equilibria, distances), "stayed": equilibria.stayed(found)}
    return figures if harm.loss is None else figures | {"loss": harm.loss}
