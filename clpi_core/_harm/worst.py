"""One search for harm, from the problem to the checked result."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import is_within
from clpi_core._checking.stakes import HarmCertificate, Stakes
from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.pool import Pool
from clpi_core._harm.branching import ClosureSearch
from clpi_core._harm.closing import Closing, closing_costs
from clpi_core._harm.routes import HarmRoutes
from clpi_core._harm.targets import Attacker
from clpi_core._harm.task import Proof, Task
from clpi_core._model.instance import Instance
from clpi_core._results.harm import Harm
from clpi_core._results.reach import Reach
from clpi_core._results.result import Result, gap_of
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.rows import Attack, Bounds, result_of
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.errors import CheckError, Interrupted, OutOfReachError
from clpi_core._support.text import number

Tell = Callable[[Progress], None] | None
# Seconds to write out and check one route of a certificate.
_ROW_SECONDS = 2e-5


class _Search:
    """For the instance's goal or, given a budget, for the most of a measure."""

    def __init__(
        self, solver: Solver, session: Session, instance: Instance, of: str, budget: float | None
    ) -> None:
        self._solver, self._session, self._instance = solver, session, instance
        self._before = solver.distances_before()
        self._check_seconds = max(session.clock.seconds(), solver.check_seconds)
        self._stakes = stakes = Stakes.at(instance, self._before, of)
        wanted = None
        if budget is None and instance.goal.harm:
            wanted = self._within_reach(instance.goal.harm[1])
        terms: Any = {
            "wanted": wanted,
            "leeway": stakes.leeway(wanted or 0.0),
            "gap": solver.settings.gap,
        }
        self.task = Task(
            budget=math.inf if budget is None else budget, report=self._report, **terms
        )
        self._assembler: Assembler | None = None
        self._routes: HarmRoutes | None = None
        self._history: list[list[float | None]] = []
        self._evidence: dict[str, Any] = {"paths": []}
        self._tell: Tell = None

    def _within_reach(self, amount: float) -> float:
        stakes = self._stakes
        if (wanted := stakes.added(amount)) > stakes.total + stakes.leeway(wanted):
            raise OutOfReachError(
                f"no budget gives a {stakes.of} of {number(amount)}: with all that every element "
                f"can take, and each pair counted up to its threshold, it is "
                f"{number(stakes.value(stakes.total))}"
            )
        return min(wanted, stakes.total)

    def run(self, tell: Tell) -> None:
        task, stakes, self._tell = self.task, self._stakes, tell
        task.offer(task.takers, task.spent, 0.0)
        if task.wanted is None:
            task.proven = stakes.total
            task.take_searched(0.0 if task.budget == 0 else math.inf)
        if task.is_closed:
            return
        solver, session = self._solver.on(stakes.plain(), stakes.before), self._session
        self._assembler = solver.assembler(session, solver.instance)
        session.clock.reserve = 2 * self._check_seconds + _ROW_SECONDS * len(stakes.pairs)
        reduction, settings = self._assembler.reduction, solver.settings
        search, cpl, time_left = reduction.search, self._assembler.cpl, session.clock.time_left
        cpl.setup(search, solver.context(reduction, time_left))
        self._routes = routes = HarmRoutes(
            search=search,
            cpl=cpl,
            pool=Pool(search, 0.0, settings.max_paths),
            is_share=stakes.is_share,
            demand=stakes.demand,
            deficits=stakes.tops - stakes.before,
            asks_oracle=name_of(cpl.plugin) != "auto",
        )
        attacker, is_auto = (
            Attacker(solver, session, stakes, routes, reduction, task),
            settings.tb == "auto",
        )
        costs = closing_costs(reduction, routes.deficits) if is_auto else None
        if task.wanted is not None and not stakes.can_spare(stakes.total - task.wanted):
            self._take_plain(attacker.harm_all())
        elif costs is not None:
            ClosureSearch(
                Closing(routes, reduction, costs, task, time_left), int(settings.seed)
            ).run()
        else:
            from clpi_core._harm.spending import SpendingSearch  # It needs scipy.

            parts: Any = {"routes": routes, "reduction": reduction, "attacker": attacker}
            SpendingSearch(
                task=task,
                time_left=time_left,
                bound_of=lambda proof: self._proven_by(self._written(proof)),
                rng=np.random.default_rng(int(settings.seed)),
                may_allocate=is_auto,
                **parts,
            ).run()

    def _take_plain(self, bounds: Bounds) -> None:
        """At a price so high that no pair gains by being spared, its proof holds as it is."""
        stakes, rows = self._stakes, (bounds.evidence or {}).get("paths", [])
        pairs = np.array([row["pair"] for row in rows], int)
        sent = np.bincount(pairs, [row["multiplier"] for row in rows], len(stakes.pairs))
        prices = sent * (stakes.tops - stakes.before if stakes.is_share else 1.0) / stakes.demand
        self._evidence = self._on_own_pairs(bounds.evidence or {"paths": []}, float(prices.max()))
        self.task.take_searched(bounds.certificate(self.task.cost)[1])

    def _on_own_pairs(self, evidence: dict[str, Any], price: float) -> dict[str, Any]:
        pairs = self._stakes.pairs.tolist()
        for row in evidence["paths"]:
            row["pair"] = pairs[row["pair"]]
        return evidence | {"harm_price": price}

    def _written(self, proof: Proof) -> dict[str, Any]:
        assert self._assembler is not None
        evidence = self._assembler.written(proof.evidence)
        if proof.heights is not None:
            for row, height in zip(evidence["paths"], proof.heights.tolist(), strict=True):
                row["height"] = height
        return self._on_own_pairs(evidence, float(proof.price))

    def _proven_by(self, evidence: dict[str, Any]) -> float:
        try:
            certificate = HarmCertificate(self._stakes, evidence)
        except CheckError as error:
            assert self._assembler is not None
            raise self._assembler.adapter.fault(
                f"made routes that the graph lacks: {error}"
            ) from None
        if self.task.wanted is None:
            return certificate.most_harm(self.task.budget)
        return certificate.least_budget(self.task.wanted)

    def _report(self) -> None:
        task, value, seconds = self.task, self._stakes.value, self._session.clock.seconds()
        best = task.cost if task.cost < math.inf else None
        bound = min(task.bound, task.cost)
        if task.wanted is None:
            best, bound = (
                value(task.harm),
                value(max(min(task.bound, self._stakes.total), task.harm)),
            )
        elif (
            not self._history
            or self._history[-1][1] != best
            or bound > (self._history[-1][2] or 0) * 1.001
        ):
            self._history.append([round(seconds, 4), best, bound])
        if self._tell:
            stage = (
                "solving"
                if task.wanted is not None
                else f"{self._stakes.of} {number(best or 0)} to {number(bound)}"
            )
            figures: Any = (
                {"budget": best, "lower_bound": bound}
                if task.wanted is not None
                else {"budget": None, "lower_bound": 0.0}
            )
            self._tell(
                Progress(
                    stage=stage, seconds=seconds, rounds=task.rounds, paths=self._paths, **figures
                )
            )

    @property
    def _paths(self) -> int:
        return self._routes.pool.listed if self._routes else 0

    def result(self) -> Result:
        task, stakes, instance, settings = (
            self.task,
            self._stakes,
            self._instance,
            self._solver.settings,
        )
        attack = Attack.measured(
            instance, task.takers, task.spent, self._before, settings.thread_count()
        )
        harm, done = (
            Harm.of(instance, self._before, attack.after),
            stakes.harm(attack.after[stakes.pairs]),
        )
        claimed = task.harm if task.wanted is None else task.wanted
        if stakes.falls_short(done, claimed) and self._assembler:
            raise self._assembler.adapter.fault("made a network that differs from the graph")
        evidence = self._written(task.proof) if task.proof and settings.certify else self._evidence
        bounds = (
            Bounds(evidence, self._proven_by(evidence), task.searched)
            if settings.certify
            else Bounds()
        )
        result = result_of(
            instance,
            self._before,
            attack,
            Bounds() if task.wanted is None else bounds,
            settings.gap,
            with_demand=True,
        )
        result = attrs.evolve(result, extras=harm.as_extras())
        if task.wanted is None:
            result = self._with_upper_bound(result, harm, bounds)
        clock, record = self._session.clock, self._solver.record(instance)
        history = [*self._history, [round(clock.seconds(), 4), result.budget, result.lower_bound]]
        stats = clock.stats(clock.seconds(), task.rounds, self._paths, history)
        return attrs.evolve(result, solver=record, stats=stats)

    def _with_upper_bound(self, result: Result, harm: Harm, bounds: Bounds) -> Result:
        stakes, reached = self._stakes, getattr(harm, self._stakes.of)
        leeway = stakes.leeway(self.task.harm)
        proven = stakes.total if bounds.evidence is None else bounds.proven
        is_searched = bounds.evidence is not None and bounds.searched < proven - leeway
        upper = stakes.value(bounds.searched if is_searched else proven)
        upper = reached if upper < reached + 2 * leeway / stakes.all_demand else upper
        evidence = (bounds.evidence or {}) | ({"search_bound": upper} if is_searched else {})
        terms: Any = {"budget": self.task.budget, "of": stakes.of, "certificate": evidence}
        reach, today = Reach(reached=reached, upper_bound=upper, **terms), stakes.value(0.0)
        gap = gap_of(upper - today, reached - today)
        status = "optimal" if is_within(gap, self.task.gap) else "feasible"
        return attrs.evolve(
            result, status=status, gap=gap, extras=reach.as_extras() | result.extras
        )


def worst_event(
    solver: Solver,
    instance: Instance,
    of: str,
    budget: float | None = None,
    progress: Tell = None,
    cancelled: threading.Event | None = None,
) -> Result:
    search = None
    with solver.session(cancelled) as session:
        with session.clock.until_interrupted():
            search = _Search(solver, session, instance, of, budget)
            search.run(progress)
        if search is None or search.task.cost == math.inf or (cancelled and cancelled.is_set()):
            raise Interrupted
        result = search.result()
    if session.clock.interrupted:
        raise Interrupted(result)
    return result
