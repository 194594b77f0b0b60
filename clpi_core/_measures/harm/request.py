"""The core's side of a harm method's request: it measures, keeps the best, and trusts nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._checking.certificate import Certificate
from clpi_core._checking.exposure import Caps, Exposure, HarmCertificate
from clpi_core._contracts.harm import HarmProof, HarmProposal, HarmRequest
from clpi_core._contracts.interfaces import Context
from clpi_core._contracts.messages import Multipliers
from clpi_core._engine.aim import Aim
from clpi_core._engine.best_known import Evidence
from clpi_core._engine.guards import GuardedPlugin, checked_multipliers, checked_routes, serving
from clpi_core._engine.session import Session
from clpi_core._model.event import NO_EVENT, Event
from clpi_core._model.takers import Takers
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import Reduction
from clpi_core._network.route_pool import RoutePool
from clpi_core._network.search import Search
from clpi_core._records.bounds import Bounds, is_within
from clpi_core._solver.assemble import Assembler
from clpi_core._solver.run import Run
from clpi_core._solver.solver import Solver
from clpi_core._support.arrays import SLACK, Floats, Ints, frozen
from clpi_core._support.errors import CheckError

# Seconds to write out and check one route of a certificate, and each of its arcs.
_ROW_SECONDS = 2e-5
_ARC_SECONDS = 1e-6
# The most delay has no goal to fall short of, so it is told apart far below the usual leeway.
_FINER = 1e-4
# A budget or a bound may pass its limit by this share, since it comes from a search.
_ROUNDING = 1e-6


class _Proof(NamedTuple):
    evidence: Evidence
    price: float
    heights: Floats | None


class GuardedHarmRequest(HarmRequest):
    """For one method and one exposure. `on_change` is called whenever there is news."""

    def __init__(
        self,
        method: GuardedPlugin,
        exposure: Exposure,
        wanted: float | None,
        budget: float,
        asked_gap: float,
        on_change: Callable[[], None],
    ) -> None:
        self._method = method
        self._asked_gap = asked_gap
        self._on_change = on_change
        self._assembler: Assembler | None = None
        self._proof: _Proof | None = None
        self._plain_evidence: dict[str, Any] = {"paths": []}
        #: The best attack as the method gave it, if the method also gave its harm.
        self._taken_on_trust: Floats | None = None
        self.exposure = exposure
        self.of = "share" if exposure.is_share else "delay"
        self.wanted = None if wanted is None else min(wanted, exposure.total)
        self.budget = budget
        self.demand = frozen(exposure.demand)
        self.distances = frozen(exposure.before)
        self.deficits = frozen(exposure.tops - exposure.before)
        self.is_capped = exposure.caps != Caps()
        self.leeway = exposure.leeway(wanted or 0.0)
        if wanted is None and not exposure.is_share:
            self.leeway *= _FINER
        #: The best attack, on the problem's own takers, and whether the core had to complete it.
        self.attack = NO_EVENT
        self.is_completed = False
        self.cost = math.inf
        self.harm = 0.0
        if wanted is None:
            self.proven = exposure.total
            self.searched = 0.0 if budget == 0 else math.inf
        else:
            self.proven = self.searched = 0.0
        self.rounds = 0
        #: The kinds of oracle that the method has had work done by.
        self.oracles_used: set[str] = set()
        self.keep(NO_EVENT, 0.0)

    @property
    def is_closed(self) -> bool:
        return self.cost < math.inf and is_within(self.gap, self._asked_gap)

    @property
    def is_plain(self) -> bool:
        """Whether the harm that is wanted needs every pair at its threshold."""
        if self.wanted is None:
            return False
        spare = self.exposure.total - self.wanted
        # What is rounding beside the whole harm may be much of the exposure of a tiny demand.
        if self.of == "delay" and self.is_capped and spare > _ROUNDING * self.exposures.min():
            return False
        return not self.exposure.can_spare(spare)

    @property
    def paths(self) -> int:
        return 0 if self._assembler is None else self.pool.listed

    @property
    def _reduction(self) -> Reduction:
        assert self._assembler is not None
        return self._assembler.reduction

    def prepare(self, solver: Solver, session: Session) -> tuple[Search, Context]:
        """Cut the network down to the exposed pairs. Returns what the method is set up with."""
        exposure = self.exposure
        self._solver = solver.for_pairs(exposure.plain(), exposure.before)
        self._session = session.silent()
        self._assembler = self._solver.assembler(session)
        self._least_reserve = 2 * solver.search_seconds + _ROW_SECONDS * len(exposure.pairs)
        session.clock.reserve = self._least_reserve
        reduction = self._assembler.reduction
        search = reduction.search
        context = solver.context(
            search.gains,
            session.clock.time_left,
            has_samples=reduction.has_samples,
            levers=reduction.space.levers,
        )
        self.pool = RoutePool(search, 0.0, solver.settings.max_paths)
        self.budget_size = len(reduction.space)
        self.must_use_tb = not solver.plugins.selected("tb").delegates
        self.must_use_cpl = not self._assembler.cpl.plugin.delegates
        if self.must_use_cpl:
            self._assembler.cpl.setup(search, context)
        return search, context

    # What the method may call.

    def _checked_budget(self, budget: Any) -> Floats:
        each = "element" if self._reduction.space.levers is None else "lever"
        return self._reduction.space.usable(
            self._method.amounts("budget", budget, self.budget_size, each)
        )

    def _measure(self, felt: Floats) -> tuple[float, Routes]:
        search = self._reduction.search
        lengths = search.lengths(search.gains.gain(felt))
        routes = search.shortest_routes(lengths)
        lacking = np.zeros(len(self.demand))
        lacking[routes.pairs] = search.thresholds[routes.pairs] - routes.totals(lengths)
        done = lacking <= 0 if self.of == "share" else np.maximum(self.deficits - lacking, 0.0)
        return float((self.demand * done).sum()), routes

    def measure(self, budget: Floats) -> tuple[float, Routes]:
        with serving():
            felt = self._reduction.space.felt(self._checked_budget(budget))
            harm, routes = self._measure(felt)
            if self.must_use_cpl:
                assert self._assembler is not None
                self.oracles_used.add("cpl")
                if listing := self._assembler.cpl.list_paths(felt, self._reduction.search):
                    self.add_routes(listing.routes)
            return harm, routes

    def probe(self, gain: Floats) -> Routes:
        with serving():
            search = self._reduction.search
            gain = self._method.amounts("gain", gain, len(search.gains), "element", finite=False)
            if self.must_use_cpl:  # It may list only the worst pairs, but here each one counts.
                assert self._assembler is not None
                self.oracles_used.add("cpl")
                self.add_routes(self._assembler.cpl.probe(gain, search))
            self.rounds += 1
            self._on_change()
            return search.shortest_routes(search.lengths(gain))

    def add_routes(self, routes: Routes) -> int:
        search = self._reduction.search
        is_short = routes.totals(search.network.fixed_lengths) < search.cutoffs[routes.pairs]
        if not is_short.all():
            routes = routes.take(np.flatnonzero(is_short))
        with serving():
            return self.pool.add(routes)

    def solve(self, targets: Floats, seconds: float = math.inf) -> float:
        with serving():
            targets = self._method.amounts("targets", targets, len(self.demand), "pair")
            if (targets > self.exposure.tops * (1 + SLACK)).any():
                raise self._method.fault("set a target above its pair's threshold")
            aim = Aim(seconds=self._method.number("time to solve", seconds), is_quick=True)
            return self._solve(targets, aim).best_known.budget

    def offer(self, proposal: HarmProposal) -> float:
        with serving():
            if not isinstance(proposal, HarmProposal):
                raise self._method.fault(
                    f"returned {type(proposal).__name__}, not a HarmProposal; return "
                    "HarmProposal(budget)"
                )
            harm = 0.0
            if proposal.budget is not None:
                harm = self._take_attack(self._checked_budget(proposal.budget), proposal.harm)
            if proposal.proof is not None:
                self._take_proof(proposal.proof)
            if proposal.bound is not None:
                self._take_bound(self._method.number("bound", proposal.bound))
            self._on_change()
            return harm

    # Attacks.

    def keep(self, attack: Event, harm: float) -> bool:
        """Keep an attack that does this harm if it is the best, and say whether it is."""
        cost = attack.budget
        if self.wanted is not None:
            is_best = harm >= self.wanted - self.leeway and cost < self.cost
        else:
            is_better = harm > self.harm or (harm == self.harm and cost < self.cost)
            is_best = is_better and cost <= self.budget * (1 + SLACK / 4)
        if is_best:
            self.attack = attack
            self.cost = cost
            self.harm = harm
            self.is_completed = False
            self._taken_on_trust = None
        return is_best

    def _take_attack(self, budget: Floats, claimed: Any) -> float:
        if budget.sum() > self.budget * (1 + _ROUNDING):
            raise self._method.fault(
                f"returned an attack that costs {budget.sum():g}, above the budget of "
                f"{self.budget:g}"
            )
        reduction = self._reduction
        spent = reduction.true_budget(budget)
        self.rounds += 1
        if claimed is None:
            attack, harm = self._evaluated(reduction.takers, spent)
            self.keep(attack, harm)
            return harm
        harm = self._method.number("harm", claimed)
        if self.keep(Event.attack(reduction.takers, spent), harm):
            self._taken_on_trust = budget
        return harm

    def _evaluated(self, takers: Ints, spent: Floats) -> tuple[Event, float]:
        """The attack within the budget, and its harm under the user's own functions."""
        instance = self._solver.instance
        spent = np.minimum(spent, Takers(instance).limit[takers])
        total = math.fsum(spent)
        if total > self.budget * (1 + SLACK / 4):
            spent = spent * (self.budget / total)
        attack = Event.attack(takers, spent)
        if not len(attack.takers):
            return attack, 0.0
        return attack, self.exposure.harm(self._solver.routes.distances(attack.weights(instance)))

    def _solve(self, targets: Floats, aim: Aim) -> Run:
        solver = self._solver.with_instance(self._solver.instance.with_goal(threshold=targets))
        run = Run(solver, self._session, aim)
        run.optimise(self._reduction.to_whole(self.pool.routes))
        self.oracles_used |= {"tb", "cpl"}
        self.rounds += 1
        if self.keep(*self._evaluated(*run.budgets())):
            self.is_completed = not run.work().finished
        self._on_change()
        return run

    def harm_every_pair(self) -> None:
        """Solve the plain problem. Its bound holds only if no pair can be spared."""
        bounds = self._solve(self.exposure.tops, Aim()).bounds()
        exposure = self.exposure
        if not self.is_plain:
            return
        # At a price so high that no pair gains by being spared, its proof holds as it is.
        evidence = bounds.evidence or {"paths": []}
        pairs = np.array([row["pair"] for row in evidence["paths"]], int)
        evidence = self._on_own_pairs(evidence, 0.0)
        if len(pairs):
            rows = Certificate(exposure.instance, evidence)
            paid = rows.most_paid(rows.deficits(exposure.tops[pairs]))
            sent = np.bincount(pairs, paid, len(exposure.pairs)).astype(float)
            if exposure.is_share:
                sent = sent * self.deficits
            evidence["harm_price"] = float((sent / self.demand).max())
        self._plain_evidence = evidence
        self.searched = max(self.searched, bounds.certificate(self.cost)[1])

    def require_true_harm(self, done: float) -> None:
        """`done` is the checker's measure of the best attack."""
        claimed = self.harm if self.wanted is None else self.wanted
        if self._assembler is None or not self.exposure.falls_short(done, claimed):
            return
        if self._taken_on_trust is not None:
            harm, _ = self._measure(self._reduction.space.felt(self._taken_on_trust))
            if self.exposure.falls_short(harm, claimed):
                raise self._method.fault(
                    f"claimed a harm of {self.harm:g} for an attack that does {harm:g}"
                )
        raise self._assembler.adapter.fault("made a network that differs from the graph")

    # Bounds.

    def _is_tighter(self, bound: float, old: float) -> bool:
        return bound < old if self.wanted is None else bound > old

    def is_beaten(self, bound: float) -> bool:
        """Whether the best attack shows a bound to be false, by more than rounding could."""
        if self.wanted is None:
            return bound < self.harm * (1 - _ROUNDING) - 2 * self.leeway
        # An attack may fall short by the leeway, and so cost less than a true bound.
        forgiven = 100 * self.leeway / self.wanted if self.wanted > 0 else 0.0
        return bound > self.cost * (1 + _ROUNDING + forgiven)

    def _take_bound(self, bound: float) -> None:
        if self.is_beaten(bound):
            raise self._method.fault(f"claimed a bound of {bound:g}, which its own attack beats")
        # A search over tables of samples proves nothing about the functions between the samples.
        if not self._reduction.has_samples and self._is_tighter(bound, self.searched):
            self.searched = bound

    def _take_proof(self, given: Any) -> None:
        method = self._method
        if not (isinstance(given, HarmProof) and isinstance(given.multipliers, Multipliers)):
            raise method.fault("returned a proof that is not a HarmProof of Multipliers")
        pool = self.pool
        multipliers = checked_multipliers(method, given.multipliers, pool.paths)
        if multipliers.sums is not None:
            raise method.fault("returned sums of rows, which only a TB oracle may")
        levers = self._reduction.space.levers
        if levers is not None:
            prices = given.multipliers.prices
            size = len(self._reduction.search.gains)
            if prices is None:
                prices = levers.fair(np.ones(size))
            prices = method.amounts("prices", prices, size, "element")
            multipliers = attrs.evolve(multipliers, prices=prices)
        heights = None
        if given.heights is not None:
            heights = method.amounts("heights", given.heights, len(multipliers.paths), "multiplier")
            heights = heights[multipliers.values > 0]
        (price,) = method.amounts("price", [given.price], 1, "proof").tolist()
        evidence = Evidence(pool.routes, pool.paths, pool.deficits_from_zero(), multipliers)
        proof = _Proof(evidence, price, heights)
        if given.bound is None:
            bound = self._proven_by(self._written(proof), proof)
        else:
            bound = method.number("bound", given.bound)
        if self._is_tighter(bound, self.proven):
            self.proven = bound
            self._proof = proof
            arcs = np.diff(pool.routes.starts)[multipliers.paths].sum()
            self._session.clock.reserve = self._least_reserve + _ARC_SECONDS * float(arcs)

    def _on_own_pairs(self, evidence: dict[str, Any], price: float) -> dict[str, Any]:
        pairs = self.exposure.pairs.tolist()
        for row in evidence["paths"]:
            row["pair"] = pairs[row["pair"]]
        return evidence | {"harm_price": price}

    def _written(self, proof: _Proof) -> dict[str, Any]:
        assert self._assembler is not None
        evidence = self._assembler.written(proof.evidence)
        if proof.heights is not None:
            for row, height in zip(evidence["paths"], proof.heights.tolist(), strict=True):
                row["height"] = height
        return self._on_own_pairs(evidence, proof.price)

    def _proven_by(self, evidence: dict[str, Any], proof: _Proof | None) -> float:
        try:
            certificate = HarmCertificate(self.exposure, evidence)
        except CheckError as error:
            assert self._assembler is not None
            if proof is not None:
                routes = proof.evidence.routes.take(proof.evidence.multipliers.paths)
                checked_routes(self._method, routes, self._reduction.search)
            raise self._assembler.adapter.fault(
                f"made routes that the graph lacks: {error}"
            ) from None
        if self.wanted is None:
            return certificate.most_harm(self.budget)
        return certificate.least_budget(self.wanted)

    def checked_bounds(self) -> Bounds:
        """On what is sought, under the caps: by the checker's sums, and by the search's word."""
        evidence = self._plain_evidence if self._proof is None else self._written(self._proof)
        proven = self._proven_by(evidence, self._proof)
        # A later attack may have shown the search to be wrong.
        searched = proven if self.is_beaten(self.searched) else self.searched
        return Bounds(evidence | self.exposure.caps.as_keys(), proven, searched)
