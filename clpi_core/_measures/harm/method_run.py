"""One harm method's search, which starts again whenever it finds itself at the wrong scale."""

from __future__ import annotations

import functools
import math
import weakref

from clpi_core._checking.exposure import Exposure
from clpi_core._contracts.harm import HarmMethod
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.session import Session
from clpi_core._measures.harm import scale
from clpi_core._measures.harm.request import GuardedHarmRequest
from clpi_core._model.event import Event
from clpi_core._records.bounds import Bounds
from clpi_core._solver.solver import Solver
from clpi_core._support.errors import warn
from clpi_core._support.text import number

# A search that has narrowed its gap below this is at a good enough scale.
_FAR_OFF = 0.5


class _RescaleError(Exception):
    """The search is to start again, with this exposure."""

    def __init__(self, exposure: Exposure) -> None:
        self.exposure = exposure


class MethodRun:
    """For the harm `wanted` or, with None, for the most harm for the budget.

    `whole` is the problem's own exposure, of which each request has a capped part.
    """

    def __init__(
        self,
        solver: Solver,
        session: Session,
        method: HarmMethod,
        whole: Exposure,
        wanted: float | None,
        budget: float,
    ) -> None:
        self._solver = solver
        self._session = session
        self._method = method
        self._whole = whole
        self._wanted = wanted
        self._budget = budget
        #: The best attack from before the last change of scale, and the cost at the last look.
        self._earlier: Event | None = None
        self._scaled_at = math.inf
        self._is_over = False
        self._gave_nothing = False
        self.guard = GuardedPlugin(method, "harm")
        self.history: list[list[float | None]] = []
        if wanted is None:
            self.request = self._new_request(scale.for_budget(whole, budget))
        else:
            self.request = self._new_request(scale.for_harm(whole, wanted))

    def _new_request(self, exposure: Exposure) -> GuardedHarmRequest:
        gap = self._solver.settings.gap
        # Were the two to hold each other, a large search's arrays would outlive it.
        on_change = functools.partial(MethodRun._on_change, weakref.proxy(self))
        return GuardedHarmRequest(self.guard, exposure, self._wanted, self._budget, gap, on_change)

    @property
    def has_attack(self) -> bool:
        return self.request.cost < math.inf or self._earlier is not None

    def search(self) -> None:
        while True:
            try:
                self._ask_method()
                break
            except _RescaleError as change:
                earlier = self.request
                self._earlier = earlier.attack
                self._scaled_at = earlier.cost
                self.request = self._new_request(change.exposure)
                self.request.rounds = earlier.rounds
        self._is_over = True
        has_none = not (self.request.attack.is_any or self._earlier or self.request.is_closed)
        self._gave_nothing = has_none and self._session.clock.time_left() <= 0
        if not self.has_attack:
            self._complete()

    def _ask_method(self) -> None:
        request = self.request
        self._on_change()
        if request.is_closed:
            return
        search, context = request.prepare(self._solver, self._session)
        if request.is_plain and self._method.delegates:
            request.harm_every_pair()
            return
        self.guard.require_takes_levers(context)
        with self.guard.calling():
            self._method.setup(search, context)
            proposal = self._method.attack(request)
        request.offer(proposal)
        if not self._method.delegates:
            self._warn_of_unused_oracles()

    def _warn_of_unused_oracles(self) -> None:
        request = self.request
        for kind, is_chosen in (("tb", request.must_use_tb), ("cpl", request.must_use_cpl)):
            if is_chosen and kind not in request.oracles_used:
                warn(f"the setting {kind} had no effect here, since {self.guard} did not call it")

    def _complete(self) -> None:
        """A method that ran out of time with no attack gets the one that harms every pair."""
        if self._session.clock.time_left() > 0:
            raise self.guard.fault(
                "returned too little budget: none of its attacks does the harm that is wanted"
            )
        self.request.harm_every_pair()
        self.request.is_completed = True

    def _harm_to(self, exposure: Exposure, attack: Event) -> float:
        after = self._solver.routes.distances(attack.weights(self._solver.instance))
        return exposure.harm(after[exposure.pairs])

    def _look_at_scale(self) -> None:
        request = self.request
        whole = self._whole
        if request.wanted is None:
            if request.harm >= request.exposure.caps.harm / 2:
                found = self._harm_to(whole, request.attack)
                raise _RescaleError(scale.for_budget(whole, request.budget, found))
        elif 0 < request.cost < self._scaled_at / scale.STEP and request.gap > _FAR_OFF:
            self._scaled_at = request.cost
            smaller = scale.for_harm(whole, request.wanted, request.cost)
            if scale.is_much_smaller(smaller, request.exposure):
                raise _RescaleError(smaller)

    def _on_change(self) -> None:
        if not self._is_over and self._session.clock.time_left() > 0:
            self._look_at_scale()
        request = self.request
        if request.wanted is None:
            value = self._whole.value
            most = max(self._uncapped(request.bound), request.harm)
            stage = f"{self._whole.of} {number(value(request.harm))} to {number(value(most))}"
            self._session.report(stage, rounds=request.rounds, paths=request.paths)
            return
        best = request.cost if request.cost < math.inf else None
        bound = min(request.bound, request.cost)
        last = self.history[-1] if self.history else None
        if last is None or last[1] != best or bound > (last[2] or 0) * 1.001:
            self.history.append([round(self._session.clock.total_seconds(), 4), best, bound])
        self._session.report(
            "solving", rounds=request.rounds, paths=request.paths, budget=best, lower_bound=bound
        )

    def _uncapped(self, bound: float) -> float:
        """A bound on what is sought, as one that holds with no caps."""
        exposure = self.request.exposure
        if self._wanted is None:
            return min(exposure.uncapped(min(bound, exposure.total)), self._whole.total)
        return min(bound, exposure.caps.budget)

    def consider(self, attack: Event) -> None:
        self.request.keep(attack, self._harm_to(self.request.exposure, attack))

    @property
    def is_finished(self) -> bool:
        """False if the time ran out before the method gave any attack that would do."""
        return not (self.request.is_completed or self._gave_nothing)

    def checked_attack(self) -> Event:
        """The best attack at any scale, once the checker finds that it does its harm."""
        request = self.request
        exposure = request.exposure
        if self._earlier is not None:
            request.keep(self._earlier, self._harm_to(exposure, self._earlier))
        after = self._solver.checked.under(request.attack.weights(self._solver.instance))
        request.require_true_harm(exposure.harm(after.lengths[exposure.pairs]))
        return request.attack

    def bounds(self) -> Bounds:
        """On what is sought: the least budget, or the most harm that is added."""
        capped = self.request.checked_bounds()
        proven = self._uncapped(capped.proven)
        if not self._method.certifies:  # Its word counts only if it has vouched for its bounds.
            return Bounds(capped.evidence, proven, proven)
        return Bounds(capped.evidence, proven, self._uncapped(capped.searched))

    def claimed_bound(self) -> float:
        """What the method says that its search has proven."""
        return self._uncapped(self.request.searched)
