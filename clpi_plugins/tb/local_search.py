"""For functions that make the problem NP-hard: a relaxation, and searches that it guides.

The relaxation proves the bound, asks for the paths that matter, and tells the searches where to
look. There are three stages, each of which takes as many rounds of the driver as it needs:

1. Repair a greedy budget for a few rounds, and have the core complete it.
2. Step the relaxation until its bound rises slowly, and round it.
3. Search in cycles of growing length, while the relaxation goes on beside them. Where all gains are
   steps, a cycle weighs rows. Otherwise it anneals and then, if there are no levers, it dives.

A search exploits whatever paths the pool lacks, and so learns them. At its end it is repaired.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Proposal, Request, TBOracle
from clpi_plugins._levers.annealer import LeverAnnealer
from clpi_plugins._nonconvex.annealer import Annealer
from clpi_plugins._nonconvex.dive import Dive, cleared
from clpi_plugins._nonconvex.mixture import likely_gain, mean_gain
from clpi_plugins._nonconvex.polishing import polished
from clpi_plugins._nonconvex.rounds import Rounds
from clpi_plugins._nonconvex.row_weighting import RowWeighting
from clpi_plugins._support.options import count_option

# The relaxation is worth rounding after so many steps, or once its bound rises by less than this.
_MOST_FIRST_STEPS = 24
_LEAST_FIRST_RISE = 0.01
# In rounds. Past a point more starts do as well as longer cooling, so cycles stop doubling.
_FIRST_CYCLE = 8
_MOST_CYCLE_GROWTH = 16
# A cycle has a dive for every so many rounds of annealing.
_ROUNDS_PER_DIVE = 4
# The shares of the best budget's elements that a dive may clear.
_LEAST_CLEARED, _MOST_CLEARED = 0.3, 0.9
# A round of a dive takes about this many times the work of its solve, with the core's search.
_DIVE_WORK = 3
# As shares of the mean budget of an element that has any.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.2, 0.01
# The most moves per round for each element with budget, while annealing and while repairing.
_SWEEPS = 30
_REPAIR_SWEEPS = 2.0
# In rounds of repair.
_MOST_REPAIRS = 24
_ROUNDS_BETWEEN_COMPLETIONS = 4
# Before a time limit, a search leaves the time of so many of its rounds for the repair.
_ROUNDS_TO_REPAIR = 8
# The greedy budget is completed once a round of repair adds less than this share to it.
_LEAST_FIRST_REPAIR = 0.05
# The share of the gap that a cycle must close to count as progress.
_LEAST_CYCLE_PROGRESS = 0.03


class LocalSearch(TBOracle):
    """Annealing, dives and row weighting, guided by a relaxation; for functions of any shape."""

    name = "local-search"
    guarantee = "Feasible, and within the gap that its multipliers prove."
    certifies = takes_levers = True

    @attrs.frozen
    class Options:
        cycles: int = count_option(4, "with no time limit, the most cycles of search")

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
                    most_steps=200, least_rise=0.001, most_stalls=4
                )
            elif self.context.is_quick:
                self._proposals = search.improve(1)
            else:
                self._proposals = search.improve(self.options.cycles)
        self._search.rounds.request = request
        proposal = next(self._proposals, None)
        if proposal is None:
            return Proposal(np.array(request.best))
        return proposal


class _Search:
    """One search over a growing pool. Each stage yields a proposal per round."""

    def __init__(self, request: Request, context: Context, rng: np.random.Generator) -> None:
        self._context = context
        self._rng = rng
        self._annealer_at = Annealer if request.levers is None else LeverAnnealer
        if context.hint is None or request.start.any():
            start = np.zeros(request.budget_size)
        else:
            start = context.hint
        self._greedy = self._annealer_at(start, rng)
        budget = self._greedy.advance(request) if request.best is None else request.best
        self.rounds = Rounds(request, context, budget, rng.spawn(1)[0])
        self.cycles = 0
        self._has_dived = False

    def improve(self, most_cycles: int) -> Iterator[Proposal]:
        """Run all three stages."""
        rounds = self.rounds
        yield from self._complete_greedy()
        yield from self.raise_bound(_MOST_FIRST_STEPS, _LEAST_FIRST_RISE, 2)
        yield from self._repair(self._rounded())
        runs_to_limit = self._context.has_time_limit and not self._context.is_quick
        length = _FIRST_CYCLE
        stalls = 0
        while runs_to_limit or (stalls < 2 and self.cycles < most_cycles):
            gap = rounds.gap()
            yield from self._cycle(length)
            if rounds.gap() > gap * (1 - _LEAST_CYCLE_PROGRESS):
                stalls += 1
            else:
                stalls = 0
            length += min(length, _MOST_CYCLE_GROWTH)
            self.cycles += 1
        rounds.prover.finish()
        yield from rounds.propose_best()

    def _complete_greedy(self) -> Iterator[Proposal]:
        rounds = self.rounds
        total = 0.0
        for done in range(_MOST_REPAIRS):
            work = rounds.begin()
            budget = self._greedy.advance(rounds.request, 0.0, _REPAIR_SWEEPS / 2**done, work)
            is_enough = budget.sum() < total * (1 + _LEAST_FIRST_REPAIR)
            total = float(budget.sum())
            is_due = (done + 1) % _ROUNDS_BETWEEN_COMPLETIONS == 0
            yield from rounds.propose(budget, work, complete=is_enough or is_due)
            if is_enough or not rounds.request.shortfall(budget).any():
                return

    def raise_bound(
        self, most_steps: int, least_rise: float, most_stalls: int
    ) -> Iterator[Proposal]:
        """Step the relaxation until it has stalled `most_stalls` times in a row.

        A step stalls if the bound rises by less than the share `least_rise`.
        """
        rounds = self.rounds
        prover = rounds.prover
        stalls = 0
        for _ in range(most_steps):
            before = prover.relaxation.bound
            prover.step_now(rounds.request, rounds.best)
            yield from rounds.propose_best()
            if prover.relaxation.bound <= before * (1 + least_rise):
                stalls += 1
            else:
                stalls = 0
            has_rows = prover.covers is not None and len(prover.covers.paths) > 0
            if stalls == most_stalls or (prover.relaxation.is_solved and (stalls or not has_rows)):
                return

    def _cycle(self, length: int) -> Iterator[Proposal]:
        request = self.rounds.request
        start = self.rounds.best if self.cycles % 2 else self._rounded()
        if request.gains.are_all("step"):
            yield from self._weigh_rows(start, length)
            return
        yield from self._anneal(start, length)
        if request.levers is not None:  # A dive needs a budget for each element.
            yield from self._anneal(self._rounded(), length)
        elif not self._context.is_quick:
            for _ in range(length // _ROUNDS_PER_DIVE):
                yield from self._dive()

    def _weigh_rows(self, budget: Floats, length: int) -> Iterator[Proposal]:
        rounds = self.rounds
        search = RowWeighting(self._rng)
        annealer = self._annealer_at(budget, self._rng)
        for _ in range(length):
            work = rounds.begin()
            repaired = annealer.advance(rounds.request)
            annealer.budget = search.improved(rounds.request, repaired, work)
            yield from rounds.propose(self._polished(annealer.budget), work)
        yield from self._repair(annealer.budget)

    def _anneal(self, budget: Floats, length: int) -> Iterator[Proposal]:
        """Cool from hot to cold over so many rounds, or faster if the time would end first."""
        rounds = self.rounds
        annealer = self._annealer_at(budget, self._rng)
        done = 0
        while done < length:
            work = rounds.begin()
            cooling = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (done / length)
            budget = annealer.advance(rounds.request, _FIRST_TEMPERATURE * cooling, _SWEEPS, work)
            yield from rounds.propose(budget, work)
            is_late = rounds.may_end_within(length - done + _ROUNDS_TO_REPAIR)
            done += 3 if is_late else 1
        yield from self._repair(budget)

    def _dive(self) -> Iterator[Proposal]:
        """The first dive decides every element. Later ones keep a part of the best budget."""
        rounds = self.rounds
        start = np.zeros(rounds.request.budget_size)
        if self._has_dived:
            share = self._rng.uniform(_LEAST_CLEARED, _MOST_CLEARED)
            start = cleared(rounds.request, rounds.best, share, self._rng)
        self._has_dived = True
        dive = Dive(rounds.request, rounds.prover.relaxation, start)
        covers = None
        while not dive.is_over and not rounds.may_end_within(_ROUNDS_TO_REPAIR):
            rounds.begin()
            work = dive.step(rounds.request, rounds.best, covers)
            mixture = dive.mixture(rounds.request)
            covers = yield from rounds.propose_best(_DIVE_WORK * work, mixture=mixture)
        yield from self._repair(dive.budget(rounds.request))

    def _repair(self, budget: Floats) -> Iterator[Proposal]:
        """Block the new paths, with ever fewer moves, while the budget may still be the best."""
        rounds = self.rounds
        annealer = self._annealer_at(budget, self._rng)
        for done in range(_MOST_REPAIRS):
            work = rounds.begin()
            budget = annealer.advance(rounds.request, 0.0, _REPAIR_SWEEPS / 2**done, work)
            budget = annealer.budget = self._polished(budget)
            is_due = (done + 1) % _ROUNDS_BETWEEN_COMPLETIONS == 0
            yield from rounds.propose(budget, work, complete=is_due)
            is_beaten = rounds.request.best is not None and budget.sum() >= rounds.best.sum()
            if is_beaten or not rounds.request.shortfall(budget).any():
                return

    def _polished(self, budget: Floats) -> Floats:
        return polished(self.rounds.request, budget, self._context.time_left)

    def _rounded(self) -> Floats:
        """A random rounding of the relaxation."""
        request = self.rounds.request
        relaxation = self.rounds.prover.relaxation
        if request.levers is not None:
            budget = relaxation.lever_budget
            return budget * (budget > budget.max() * self._rng.uniform(0, 0.3))
        gain = likely_gain(relaxation.mixture, self._rng.uniform(0.3, 0.5))
        # For these shapes the mean of a mixture costs no more than the mixture.
        takes_mean = np.isin(request.gains.shapes, ("linear", "concave"))
        return request.gains.inverse(np.where(takes_mean, mean_gain(relaxation.mixture), gain))
