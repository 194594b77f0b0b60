"""One search for harm, from the problem to the checked result."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import is_within
from clpi_core._checking.exposure import Exposure, HarmCertificate
from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.pool import Pool
from clpi_core._measures.harm import scale
from clpi_core._measures.harm.branching import ClosureSearch
from clpi_core._measures.harm.closing import Closing, closing_costs
from clpi_core._measures.harm.routes import HarmRoutes
from clpi_core._measures.harm.targets import Attacker
from clpi_core._measures.harm.task import Proof, Task
from clpi_core._model.instance import Instance
from clpi_core._results.harm import Harm
from clpi_core._results.reach import Reach
from clpi_core._results.result import Result, gap_of
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.rows import Attack, Bounds, result_of
from clpi_core._solver.run import Progress
from clpi_core._solver.solver import Session, Solver
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import CheckError, InputError, Interrupted, OutOfReachError
from clpi_core._support.text import number

Tell = Callable[[Progress], None] | None
# Seconds to write out and check one route of a certificate.
_ROW_SECONDS = 2e-5
# The most delay has no goal to fall short of, so it is told apart far below the usual leeway.
_FINER = 1e-4
# A search that has narrowed its gap below this is at a good enough scale.
_FAR_OFF = 0.5


class _RescaleError(Exception):
    """The search is to start again, with these stakes."""

    def __init__(self, stakes: Exposure) -> None:
        self.stakes = stakes


def _wanted_harm(stakes: Exposure, amount: float) -> float:
    wanted = stakes.added(amount)
    if wanted > stakes.total + stakes.leeway(wanted):
        raise OutOfReachError(
            f"no budget gives a {stakes.of} of {number(amount)}: with all that every element "
            f"can take, and each pair counted up to its threshold, it is "
            f"{number(stakes.value(stakes.total))}"
        )
    if not stakes.is_share and 0 < wanted <= 10 * stakes.leeway():
        raise InputError(
            f"a delay of {number(amount)} is lost in the rounding of these trips' lengths; ask "
            f"for more than {number(stakes.value(10 * stakes.leeway()))}"
        )
    return min(wanted, stakes.total)


class _Search:
    """For the harm `wanted` or, with none, for the most harm for the budget.

    It works on `stakes`, which are the problem's `whole` ones under any caps.
    """

    def __init__(
        self,
        solver: Solver,
        session: Session,
        whole: Exposure,
        stakes: Exposure,
        wanted: float | None,
        budget: float | None,
        earlier: _Search | None = None,
    ) -> None:
        self._solver, self._session, self._instance = solver, session, whole.instance
        self._before, self._whole, self._stakes = solver.distances_before(), whole, stakes
        self.check_seconds = max(session.clock.seconds(), solver.check_seconds)
        leeway = stakes.leeway(wanted or 0.0)
        if wanted is None and not stakes.is_share:
            leeway *= _FINER
        self.task = Task(
            wanted=None if wanted is None else min(wanted, stakes.total),
            budget=math.inf if budget is None else budget,
            leeway=leeway,
            gap=solver.settings.gap,
            report=self._report,
        )
        self._assembler: Assembler | None = None
        self._routes: HarmRoutes | None = None
        self.history: list[list[float | None]] = []
        self._evidence: dict[str, Any] = {"paths": []}
        self._tell: Tell = None
        #: An attack from before the last change of scale, and the cost at the last look at it.
        self._earlier: Task | None = None
        self._scaled_at = math.inf
        if earlier is not None:
            self.check_seconds, self.history = earlier.check_seconds, earlier.history
            self._earlier, self._scaled_at = earlier.task, earlier.task.cost
            self.task.rounds = earlier.task.rounds

    @property
    def has_attack(self) -> bool:
        return self.task.cost < math.inf or self._earlier is not None

    def _harm_to(self, stakes: Exposure, task: Task) -> float:
        threads = self._solver.settings.thread_count()
        attack = Attack.measured(self._instance, task.takers, task.spent, self._before, threads)
        return stakes.harm(attack.after[stakes.pairs])

    def _look_at_scale(self) -> None:
        task, whole, stakes = self.task, self._whole, self._stakes
        if self._session.clock.time_left() <= 0:
            return
        if task.wanted is None:
            if task.harm >= stakes.caps.harm / 2:
                raise _RescaleError(
                    scale.for_budget(whole, task.budget, self._harm_to(whole, task))
                )
        elif 0 < task.cost < self._scaled_at / scale.STEP and task.open_gap > _FAR_OFF:
            self._scaled_at = task.cost
            if scale.is_much_smaller(new := scale.for_harm(whole, task.wanted, task.cost), stakes):
                raise _RescaleError(new)

    def run(self, tell: Tell) -> None:
        task, stakes, self._tell = self.task, self._stakes, tell
        task.offer(task.takers, task.spent, 0.0)
        if task.wanted is None:
            task.proven = stakes.total
            task.take_searched(0.0 if task.budget == 0 else math.inf)
        if task.is_closed:
            return
        solver, session = self._solver.on(stakes.plain(), stakes.before), self._session
        solver.check_seconds = self.check_seconds
        self._assembler = solver.assembler(session, solver.instance)
        session.clock.reserve = 2 * self.check_seconds + _ROW_SECONDS * len(stakes.pairs)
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
            from clpi_core._measures.harm.spending import SpendingSearch  # It needs scipy.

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

    def _uncapped(self, bound: float) -> float:
        """A bound on what the task seeks, as one that holds with no caps."""
        if self.task.wanted is None:
            return min(self._stakes.uncapped(min(bound, self._stakes.total)), self._whole.total)
        return min(bound, self._stakes.caps.budget)

    def _report(self) -> None:
        self._look_at_scale()
        task, value, seconds = self.task, self._stakes.value, self._session.clock.seconds()
        best = task.cost if task.cost < math.inf else None
        bound = min(task.bound, task.cost)
        if task.wanted is None:
            best, bound = value(task.harm), value(max(self._uncapped(task.bound), task.harm))
        elif (
            not self.history
            or self.history[-1][1] != best
            or bound > (self.history[-1][2] or 0) * 1.001
        ):
            self.history.append([round(seconds, 4), best, bound])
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
        task.report = lambda: None
        if (earlier := self._earlier) is not None:
            task.offer(earlier.takers, earlier.spent, self._harm_to(stakes, earlier))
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
        bounds = Bounds()
        if settings.certify:
            proven, searched = map(self._uncapped, (self._proven_by(evidence), task.searched))
            bounds = Bounds(evidence | stakes.caps.as_keys(), proven, searched)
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
        history = [*self.history, [round(clock.seconds(), 4), result.budget, result.lower_bound]]
        stats = clock.stats(clock.seconds(), task.rounds, self._paths, history)
        return attrs.evolve(result, solver=record, stats=stats)

    def _with_upper_bound(self, result: Result, harm: Harm, bounds: Bounds) -> Result:
        stakes, reached = self._stakes, getattr(harm, self._stakes.of)
        leeway = self.task.leeway + (0.0 if stakes.is_share else SLACK * self.task.harm)
        proven = self._whole.total if bounds.evidence is None else bounds.proven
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
            whole, wanted = Exposure.at(instance, solver.distances_before(), of), None
            if budget is None:
                assert instance.goal.harm is not None
                wanted = _wanted_harm(whole, instance.goal.harm[1])
                stakes = scale.for_harm(whole, wanted)
            else:
                stakes = scale.for_budget(whole, budget)
            while True:
                search = _Search(solver, session, whole, stakes, wanted, budget, search)
                try:
                    search.run(progress)
                    break
                except _RescaleError as change:
                    stakes = change.stakes
        if search is None or not search.has_attack or (cancelled and cancelled.is_set()):
            raise Interrupted
        result = search.result()
    if session.clock.interrupted:
        raise Interrupted(result)
    return result
