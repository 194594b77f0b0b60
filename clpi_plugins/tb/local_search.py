"""For functions that make the problem NP-hard: a relaxation and two annealers, side by side.

The relaxation proves the bound, asks for the paths that matter, and tells the annealers where to
look. A search has these stages, each of which takes as many rounds of the driver as it needs:

1. Repair a greedy budget for a few rounds, and have the core complete it.
2. Step the relaxation until its bound rises slowly. Each step is rounded, improved and completed.
3. Anneal in cycles of growing length. Within one, the annealers exploit whatever paths the pool
   lacks, and so learn them. At its end the best of their budgets is repaired.

The stages are generators that yield a proposal per round, so each reads as a plain loop.

Invariants:

- Every proposal blocks every path of the request that it answers.
- `request` is replaced at each yield, and has the earlier paths in their earlier places.
- With no time limit, work is counted from sizes and never from the clock, so a run repeats exactly.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import attrs
import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Proposal, Request, TBOracle
from clpi_plugins._levers.annealer import LeverAnnealer
from clpi_plugins._nonconvex.annealer import Annealer
from clpi_plugins._nonconvex.mixture import likely_gain, mean_gain
from clpi_plugins._nonconvex.relaxation import Relaxation
from clpi_plugins._support.options import count_option

# The relaxation is worth rounding after so many steps, or once its bound rises by less than this.
_MOST_FIRST_STEPS = 12
_LEAST_FIRST_RISE = 0.01
# In rounds. Past a point more starts do as well as longer cooling, so cycles stop doubling.
_FIRST_CYCLE = 8
_MOST_CYCLE_GROWTH = 16
# As shares of the mean budget of an element that has any.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.01
# The most moves per round for each element with budget, while annealing and while repairing.
_SWEEPS = 30
_REPAIR_SWEEPS = 2.0
# In rounds of repair.
_MOST_REPAIRS = 24
_ROUNDS_BETWEEN_COMPLETIONS = 4
# The greedy budget is completed once a round of repair adds less than this share to it.
_LEAST_FIRST_REPAIR = 0.05
# In rough nanoseconds.
_LITTLE_WORK, _MOST_WORK = 20_000_000, 150_000_000
# The share of the gap that a cycle must close to count as progress.
_LEAST_CYCLE_PROGRESS = 0.03
# A relaxation whose step closes less of the gap skips ever more rounds, up to a limit.
_LEAST_STEP_PROGRESS = 0.002
_MOST_SKIPPED_ROUNDS = 7


_Annealer = Annealer | LeverAnnealer


class LocalSearch(TBOracle):
    """Greedy repair and annealing, guided by a relaxation; for functions of any shape."""

    name = "local-search"
    guarantee = "Feasible, and within the gap that its multipliers prove."
    certifies = takes_levers = True

    @attrs.frozen
    class Options:
        cycles: int = count_option(4, "with no time limit, the most annealing cycles")

    def setup(self, context: Context) -> None:
        super().setup(context)
        self._rng = np.random.default_rng(context.seed)
        self._search: _Search | None = None

    @property
    def cycles(self) -> int:
        """How many cycles the search has finished."""
        return self._search.cycles if self._search else 0

    def block(self, request: Request) -> Proposal:
        if request.known == 0:
            self._search = None
        if not request.deficits.any():
            return Proposal(np.zeros(request.budget_size))
        if self._search is None:
            search = _Search(request, self.context, self._rng)
            self._search = search
            if self.context.bound_only and request.best is not None:
                self._proposals = search.raise_bound(
                    most_steps=100, least_rise=0.001, most_stalls=4
                )
            elif self.context.is_quick:
                self._proposals = search.improve(1)
            else:
                self._proposals = search.improve(self.options.cycles)
        self._search.request = request
        proposal = next(self._proposals, None)
        if proposal is None:
            return Proposal(np.array(request.best))
        return proposal


class _Search:
    """One search over a growing pool. Its owner sets `request` before each proposal."""

    def __init__(self, request: Request, context: Context, rng: np.random.Generator) -> None:
        self.request = request
        self._context = context
        self._rng = rng
        if context.hint is None or request.start.any():
            start = np.zeros(request.budget_size)
        else:
            start = context.hint
        self._greedy: _Annealer = (
            Annealer(start, rng) if request.levers is None else LeverAnnealer(start, rng)
        )
        self._budget = self._greedy.advance(request) if request.best is None else request.best
        self._relaxation = Relaxation(request, context, self._budget)
        # For these shapes the mean of a mixture costs no more than the mixture.
        self._takes_mean = np.isin(request.gains.shapes, ("linear", "concave"))
        self._time_left = context.time_left()
        self._is_stepped = request.gains.are_all("step")
        self._step_work = 0
        self._reported_bound = 0.0
        self.cycles = 0
        self._rounds_to_skip = 0
        self._rounds_skipped = 0

    def improve(self, most_cycles: int) -> Iterator[Proposal]:
        """Run all three stages, with a proposal for each round."""
        context = self._context
        rounds = _FIRST_CYCLE
        stalls = 0
        round_seconds = 0.0
        yield from self._repair(self._greedy, _LEAST_FIRST_REPAIR)
        yield from self.raise_bound(_MOST_FIRST_STEPS, _LEAST_FIRST_RISE, 1, with_rounding=True)
        runs_to_limit = context.has_time_limit and not context.is_quick
        while runs_to_limit or (stalls < 2 and self.cycles < most_cycles):
            gap = self._gap()
            left = context.time_left()
            # The last cycle goes by the clock, so that it has cooled when the time ends.
            is_last = left < 1.6 * round_seconds * rounds
            start = self._annealer_at(self._best) if self.cycles % 2 else self._rounded()
            seconds = max(0.85 * left, 1e-3) if is_last else None
            yield from self._cycle(start, rounds, seconds)
            if context.has_time_limit and not is_last:
                round_seconds = (left - context.time_left()) / rounds
            if self._gap() > gap * (1 - _LEAST_CYCLE_PROGRESS):
                stalls += 1
            else:
                stalls = 0
            rounds += min(rounds, _MOST_CYCLE_GROWTH)
            self.cycles += 1

    def raise_bound(
        self, most_steps: int, least_rise: float, most_stalls: int, with_rounding: bool = False
    ) -> Iterator[Proposal]:
        """Step the relaxation until it has stalled `most_stalls` times in a row.

        A step stalls if the bound rises by less than the share `least_rise`.
        """
        relaxation = self._relaxation
        stalls = 0
        for _ in range(most_steps):
            before = relaxation.bound
            paths = len(self.request.paths)
            if with_rounding and relaxation.bound > 0:
                yield self._round([self._rounded()], 0.0, must_step=True, complete=True)
            else:
                self._step_relaxation()
                yield self._proposal(self._budget, self._probes())
            if relaxation.bound < before * (1 + least_rise):
                stalls += 1
            else:
                stalls = 0
            is_exhausted = relaxation.is_solved and (stalls or len(self.request.paths) == paths)
            if stalls == most_stalls or is_exhausted:
                return

    def _repair(self, annealer: _Annealer, least_rise: float = -1.0) -> Iterator[Proposal]:
        """Block the new paths, with ever fewer moves, until no new path is violated."""
        sweeps = _REPAIR_SWEEPS
        total = 0.0
        for done in range(1, _MOST_REPAIRS + 1):
            budget = annealer.advance(self.request, 0.0, sweeps, self._round_work())
            if sweeps >= 0.1 and self._step_work < _LITTLE_WORK:
                # On a small problem the relaxation is cheap, and often gives the optimum outright.
                self._budget = budget
                self._step_relaxation()
                rounded = self._rounded()
                if rounded.advance(self.request, 0.0, sweeps, _LITTLE_WORK).sum() < budget.sum():
                    annealer = rounded
                    budget = rounded.budget
            is_enough = budget.sum() < total * (1 + least_rise)
            total = float(budget.sum())
            is_due = least_rise < 0 and done % _ROUNDS_BETWEEN_COMPLETIONS == 0
            yield self._proposal(budget, complete=is_enough or is_due or done == _MOST_REPAIRS)
            if is_enough or not self.request.shortfall(budget).any():
                return
            sweeps /= 2

    def _cycle(self, start: _Annealer, rounds: int, seconds: float | None) -> Iterator[Proposal]:
        """Anneal from hot to cold, over this many rounds or, if they are given, seconds.

        Only the last cycle before a time limit goes by seconds.
        """
        context = self._context
        annealers = [self._rounded(), start]
        began = context.time_left()
        progress = 0.0
        done = 0
        while progress < 1:
            cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress
            yield self._round(annealers, _FIRST_TEMPERATURE * cooling)
            done += 1
            progress = (began - context.time_left()) / seconds if seconds else done / rounds
        best = self._best
        for annealer in annealers:
            cooled = annealer.advance(self.request, 0.0, _REPAIR_SWEEPS, self._round_work())
            best = min(best, cooled, key=np.sum)
        yield from self._repair(self._annealer_at(best))

    def _round(
        self,
        annealers: list[_Annealer],
        temperature: float,
        *,
        must_step: bool = False,
        complete: bool = False,
    ) -> Proposal:
        """Advance each annealer, and step the relaxation unless it skips this round."""
        is_due = must_step or self._rounds_skipped >= self._rounds_to_skip
        bound = self._relaxation.bound
        work = self._round_work()
        jobs: list[Callable[[], object]] = []
        if is_due:
            work //= 2
            jobs.append(self._step_relaxation)
        jobs += [partial(a.advance, self.request, temperature, _SWEEPS, work) for a in annealers]
        _run_all(jobs, self._context.threads)
        probes = [self.request.gain(each.budget) for each in annealers[1:]]
        if is_due:
            self._rounds_skipped = 0
            if self._relaxation.bound - bound < _LEAST_STEP_PROGRESS * self._gap():
                self._rounds_to_skip = min(self._rounds_to_skip + 1, _MOST_SKIPPED_ROUNDS)
            else:
                self._rounds_to_skip = 0
            probes += self._probes()
        else:
            self._rounds_skipped += 1
        return self._proposal(annealers[0].budget, probes, complete)

    def _step_relaxation(self) -> None:
        """Step the relaxation once, or as many times as take little work."""
        relaxation = self._relaxation
        feasible = self._best
        work = 0
        enough = float(feasible.sum()) * (1 - 0.9 * self._context.gap)
        while work < _LITTLE_WORK and self._context.time_left() > 0:
            self._step_work = relaxation.step(self.request, feasible)
            work += self._step_work
            if relaxation.is_solved or relaxation.bound >= enough:
                return

    def _rounded(self) -> _Annealer:
        """An annealer that starts from a random rounding of the relaxation."""
        if self.request.levers is not None:
            budget = self._relaxation.lever_budget
            return self._annealer_at(budget * (budget > budget.max() * self._rng.uniform(0, 0.3)))
        mixture = self._relaxation.mixture
        gain = likely_gain(mixture, self._rng.uniform(0.3, 0.5))
        gain = np.where(self._takes_mean, mean_gain(mixture), gain)
        return self._annealer_at(self.request.gains.inverse(gain))

    def _annealer_at(self, budget: Floats) -> _Annealer:
        # Each draws from a generator of its own, so that their order on threads does not matter.
        rng = self._rng.spawn(1)[0]
        if self.request.levers is not None:
            return LeverAnnealer(budget, rng)
        return Annealer(budget, rng, weighs_rows=self._is_stepped)

    def _probes(self) -> list[Floats]:
        """Gains under which paths that violate a plain row, and a cover, tend to be short."""
        mixture = self._relaxation.mixture
        need = self.request.deficits.max()
        if self._relaxation.is_solved and self._rng.random() < 0.5:
            return [mean_gain(mixture)]
        cap = need * self._rng.uniform(0.1, 1)
        chance = self._rng.uniform(0.2, 0.6)
        return [mean_gain(mixture, cap), likely_gain(mixture, chance)]

    def _proposal(
        self, budget: Floats, probes: list[Floats] | None = None, complete: bool = False
    ) -> Proposal:
        relaxation = self._relaxation
        self._budget = budget
        multipliers = relaxation.multipliers if relaxation.bound > self._reported_bound else None
        self._reported_bound = relaxation.bound
        return Proposal(
            budget,
            multipliers=multipliers,
            probes=probes or (),
            unfinished=True,
            complete=complete or self._is_ending(),
        )

    def _is_ending(self) -> bool:
        """Whether the time may end within two rounds, so that this budget must count now."""
        left = self._context.time_left()
        before = self._time_left
        self._time_left = left
        return left < math.inf and left < 2 * (before - left)

    @property
    def _best(self) -> Floats:
        """The best feasible budget or, while there is none, one that blocks the pool."""
        return self._budget if self.request.best is None else self.request.best

    def _gap(self) -> float:
        return float(self._best.sum()) - self._relaxation.bound

    def _round_work(self) -> int:
        """The work that an annealer gets in a round: about what a step of the relaxation takes."""
        if self._context.time_left() <= 0:
            return 0
        return min(max(self._step_work, _LITTLE_WORK), _MOST_WORK)


def _run_all(jobs: list[Callable[[], object]], threads: int) -> None:
    if threads == 1:
        for job in jobs:
            job()
        return
    with ThreadPoolExecutor(threads) as pool:
        for running in [pool.submit(job) for job in jobs]:
            running.result()
