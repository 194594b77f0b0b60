"""For functions that make the problem NP-hard: a relaxation and an annealer, side by side.

The relaxation proves the bound, asks for the paths that matter, and tells the annealer where to
look. The annealer runs in cycles of doubling length. Within one it exploits whatever paths the
pool lacks, and so learns them; at its end it settles until the CPL oracle finds no more.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Context, Proposal, Request, TBOracle
from clpi_plugins._nonconvex.annealer import Annealer
from clpi_plugins._nonconvex.mixture import likely_gain, mean_gain
from clpi_plugins._nonconvex.relaxation import Relaxation
from clpi_plugins._shared.options import count_option

_FIRST_CYCLE, _LONGEST_CYCLE = 4, 256  # In rounds.
_HOT, _COLD = 0.2, 0.01
_SWEEPS = 30  # The most moves per round for each element with budget.
# Work is counted in rough nanoseconds, from sizes alone, so that a run repeats exactly.
_LITTLE_WORK = 20_000_000
_MOST_WORK = 300_000_000
_STALLED = 0.03  # The share of the gap that a cycle must close to count as progress.


class _Search:
    """One search over a growing pool. Its owner sets `request` before each proposal."""

    def __init__(self, request: Request, context: Context, rng: np.random.Generator) -> None:
        self.request, self._context, self._rng = request, context, rng
        self._annealer = Annealer(np.zeros(len(request.gains)), None, rng)
        self._budget = self._annealer.advance(request) if request.best is None else request.best
        self._relaxation = Relaxation(request, context, self._budget)
        self._mixes_well = np.isin(request.gains.shapes, ("linear", "concave"))
        self._step_work, self._reported = 0, 0.0

    def _relax(self) -> None:
        """One step, or as many as take little work."""
        relaxation, work = self._relaxation, 0
        feasible = self._budget if self.request.best is None else self.request.best
        while work < _LITTLE_WORK and self._context.time_left() > 0:
            self._step_work = relaxation.step(self.request, feasible)
            work += self._step_work
            if relaxation.is_solved or relaxation.bound >= self._enough(feasible):
                return

    def _enough(self, budget: Floats) -> float:
        return float(budget.sum()) * (1 - 0.9 * self._context.gap)

    def _rounded(self) -> Annealer:
        mixture = self._relaxation.mixture
        gain = likely_gain(mixture, self._rng.uniform(0.3, 0.5))
        gain = np.where(self._mixes_well, mean_gain(mixture), gain)
        return Annealer(self.request.gains.inverse(gain), mixture, self._rng)

    def _probes(self) -> list[Floats]:
        """Gains under which paths that violate a plain row, and a cover, tend to be short."""
        mixture, need = self._relaxation.mixture, self.request.deficits.max()
        if self._relaxation.is_solved and self._rng.random() < 0.5:
            return [mean_gain(mixture)]
        cap, chance = need * self._rng.uniform(0.1, 1), self._rng.uniform(0.2, 0.6)
        return [mean_gain(mixture, cap), likely_gain(mixture, chance)]

    def _proposal(self, budget: Floats, probes: list[Floats] | None = None) -> Proposal:
        relaxation, self._budget = self._relaxation, budget
        multipliers = relaxation.multipliers if relaxation.bound > self._reported else None
        self._reported = relaxation.bound
        return Proposal(budget, multipliers=multipliers, probes=probes or (), unfinished=True)

    def _gap(self) -> float:
        assert self.request.best is not None
        return float(self.request.best.sum()) - self._relaxation.bound

    def _settle(self, sweeps: float) -> Iterator[Proposal]:
        """Repair, with ever fewer moves, until no new path is violated."""
        while True:
            budget = self._annealer.advance(self.request, 0.0, sweeps, self._burst())
            if sweeps >= 0.1 and self._step_work < _LITTLE_WORK:
                # On a small problem the relaxation is cheap, and often gives the optimum outright.
                self._budget = budget
                self._relax()
                rounded = self._rounded()
                if rounded.advance(self.request, 0.0, sweeps, _LITTLE_WORK).sum() < budget.sum():
                    self._annealer, budget = rounded, rounded.budget
            yield self._proposal(budget)
            if not self.request.shortfall(budget).any():
                return
            sweeps /= 2

    def _burst(self) -> int:
        if self._context.time_left() <= 0:
            return 0
        return min(max(self._step_work, _LITTLE_WORK), _MOST_WORK)

    def _cool(self, rounds: int, seconds: float | None) -> Iterator[Proposal]:
        """Anneal over this many rounds or, in the last cycle before the limit, seconds."""
        began, progress, done = self._context.time_left(), 0.0, 0
        while progress < 1:
            burst = (self.request, _HOT * (_COLD / _HOT) ** progress, _SWEEPS, self._burst())
            if self._context.threads > 1:
                with ThreadPoolExecutor(1) as helper:
                    annealed = helper.submit(self._annealer.advance, *burst)
                    self._relax()
                    annealed.result()
            else:
                self._annealer.advance(*burst)
                self._relax()
            yield self._proposal(self._annealer.budget, self._probes())
            done += 1
            progress = (began - self._context.time_left()) / seconds if seconds else done / rounds

    def improve(self, most_cycles: int) -> Iterator[Proposal]:
        context, rounds, stalls, cycle = self._context, _FIRST_CYCLE, 0, 0
        began = context.time_left()
        yield from self._settle(2.0)
        while context.has_time_limit or (stalls < 2 and cycle < most_cycles):
            gap, left = self._gap(), context.time_left()
            # Each cycle takes about as long as all before it; the last must have time to cool.
            is_last = context.has_time_limit and cycle > 1 and left < 3 * (began - left)
            if cycle % 2 and not is_last:
                self._annealer = self._rounded()
            elif cycle:
                assert self.request.best is not None
                self._annealer = Annealer(self.request.best, self._relaxation.mixture, self._rng)
            yield from self._cool(rounds, max(0.85 * left, 1e-3) if is_last else None)
            yield from self._settle(2.0)
            stalls = stalls + 1 if self._gap() > gap * (1 - _STALLED) else 0
            rounds, cycle = min(2 * rounds, _LONGEST_CYCLE), cycle + 1

    def bound(self, most_steps: int) -> Iterator[Proposal]:
        relaxation, stalls = self._relaxation, 0
        for _ in range(most_steps):
            before, paths = relaxation.bound, len(self.request.paths)
            self._relax()
            yield self._proposal(self._budget, self._probes())
            stalls = stalls + 1 if relaxation.bound < before * 1.001 else 0
            is_exhausted = relaxation.is_solved and (stalls or len(self.request.paths) == paths)
            if stalls == 4 or is_exhausted:
                return


class LocalSearch(TBOracle):
    """Greedy repair and annealing, guided by a relaxation; for functions of any shape."""

    name = "local-search"
    guarantee = "Feasible, and within the gap that its multipliers prove."
    certifies = True

    @attrs.frozen
    class Options:
        cycles: int = count_option(5, "with no time limit, the most annealing cycles")

    def setup(self, context: Context) -> None:
        super().setup(context)
        self._rng = np.random.default_rng(context.seed)
        self._search: _Search | None = None

    def block(self, request: Request) -> Proposal:
        if request.known == 0:
            self._search = None
        if not request.deficits.any():
            return Proposal(np.zeros(len(request.gains)))
        if self._search is None:
            self._search = search = _Search(request, self.context, self._rng)
            is_bounding = self.context.bound_only and request.best is not None
            self._proposals = (
                search.bound(100) if is_bounding else search.improve(self.options.cycles)
            )
        self._search.request = request
        return next(self._proposals, None) or Proposal(np.array(request.best))
