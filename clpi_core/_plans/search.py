"""One search for a plan, whatever it is against."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import attrs

from clpi_core._contracts.plans import Assumption, PlanContext, PlanMethod
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.session import PROVING_SHARE, Session
from clpi_core._plans.threat import NO_PLAN, Choice, Threat
from clpi_core._plans.values import OutOfTimeError
from clpi_core._records.answer import Answer
from clpi_core._solver.record import with_plugins
from clpi_core._solver.solver import Solver
from clpi_core._solver.task import Task, Work
from clpi_core._support.errors import RefusalError


class PlanSearch(Task):
    """`threat` builds what the plan is against, once the session has begun."""

    def __init__(self, solver: Solver, threat: Callable[[Session], Threat]) -> None:
        super().__init__(solver)
        self._make_threat = threat
        self._method = GuardedPlugin(solver.plugins.selected("plan"), "plan")
        self._threat: Threat | None = None
        #: The chosen method's plan, and the best bound, once that method has returned.
        self._plan: Choice | None = None
        self._bound = -math.inf

    def search(self, session: Session) -> None:
        with contextlib.suppress(OutOfTimeError):
            self._search(session)

    def _search(self, session: Session) -> None:
        method = self._method
        needs_proving = self.solver.settings.certify and not self._certifies()
        threat = self._threat = self._make_threat(session)
        self._require_assumptions(threat)
        threat.method = method
        threat.evaluate(NO_PLAN)
        limit = session.clock.limit
        kept_back = PROVING_SHARE * limit if needs_proving and limit < math.inf else 0.0
        self._ask(method, threat, session, kept_back)
        self._plan = threat.best
        claimed = threat.bound
        if self._certifies():  # Its word counts only if it has vouched for its bounds.
            self._bound = claimed
        if needs_proving and not self._is_closed(threat) and session.clock.time_left() > 0:
            with session.proving():
                self._prove(threat, session, claimed)

    def _certifies(self) -> bool:
        return bool(getattr(self._method.plugin, "certifies", False))

    def _require_assumptions(self, threat: Threat) -> None:
        with self._method.calling():
            for assumption in getattr(self._method.plugin, "assumes", ()):
                if assumption not in threat.guarantees:
                    raise RefusalError(
                        f"it assumes that {Assumption(assumption).value}, which is not so here"
                    )

    def _ask(
        self, method: GuardedPlugin, threat: Threat, session: Session, kept_back: float
    ) -> None:
        settings = self.solver.settings
        clock = session.clock
        context = PlanContext(
            seed=int(settings.seed),
            gap=settings.gap,
            threads=settings.thread_count(),
            certify=settings.certify,
            time_limit=clock.limit - kept_back,
            seconds=clock.seconds,
            time_left=lambda: clock.time_left() - kept_back,
            make=self.solver.plugins.make,
        )
        plugin = method.plugin
        assert isinstance(plugin, PlanMethod)
        threat.method = method
        with method.calling():
            plugin.setup(context)
            proposal = plugin.choose(threat)
        threat.offer(proposal)

    def _is_closed(self, threat: Threat) -> bool:
        """By what the core knows. The method's own bound is to be put to the test."""
        value = threat.evaluate(threat.best).value
        if value <= threat.floor:
            return True
        return math.isclose(value, threat.floor, rel_tol=self.solver.settings.gap)

    def _prove(self, threat: Threat, session: Session, claimed: float) -> None:
        """Run the default method for its bound alone. Its plan is dropped."""
        default = GuardedPlugin(self.solver.plugins.default("plan"), "plan")
        with contextlib.suppress(RefusalError):
            self._ask(default, threat, session, 0.0)
            self._bound = threat.bound
        threat.require_true(claimed, self._method)

    def answer(self) -> Answer | None:
        threat = self._threat
        if threat is None or not threat.has_answer:
            return None
        if self._plan is None:
            bound = threat.bound if self._certifies() else -math.inf
            answer = threat.answer(threat.best, max(bound, threat.floor))
        else:
            answer = threat.answer(self._plan, max(self._bound, threat.floor))
        record = with_plugins(answer.solver, {"plan": self._method.plugin})
        return attrs.evolve(answer, solver=record)

    def work(self) -> Work:
        assert self._threat is not None
        is_the_method_s = self._plan is not None or self._threat.offered is not None
        return self._threat.work()._replace(finished=is_the_method_s)
