"""The convex program of `lp`, solved by a first-order method.

Whole trip tables, and networks in which many routes tie, make a simplex basis large and dense. A
first-order method has no basis, and ends in the middle of the optimal budgets and not at a corner,
where far fewer of the unlisted routes are violated.

Each request gets only as much work as its new paths are worth. The method runs on the paths that
bind or nearly do, and follows a concave gain's cost by a parabola at its present value.
"""

import math
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import (
    Context,
    Multipliers,
    Proposal,
    RefusalError,
    Request,
    TBOracle,
    lagrangian,
)
from clpi_plugins._shared.primal_dual import Columns, Matrix, PrimalDual
from clpi_plugins._shared.top_up import top_up

_FEWEST_SWEEPS, _MOST_SWEEPS, _MOST_RESTARTS = 100, 1600, 3
# The listed paths are solved to this share of what it costs to block the new ones greedily.
_ACCURACY = 0.3
_MOST_ROUNDS_BETWEEN_COMPLETIONS = 6
# It has stalled once so many rounds with the most sweeps have not narrowed the gap by this factor.
_MOST_SLOW_ROUNDS, _LEAST_NARROWING = 12, 0.8
_ENTRIES_PER_SECOND = 2e8  # Low, since it serves only to keep a time limit.
# In units of the mean gain that a path needs of an element.
_NEAR_BINDING, _PARABOLA_WIDTH = 0.1, 0.01


class FirstOrder(TBOracle):
    """A first-order method, for linear and concave functions with very many paths that bind."""

    name = "first-order"
    guarantee = "Feasible, and within the gap that its multipliers prove, which is mostly `gap`."
    certifies = True

    def setup(self, context: Context) -> None:
        super().setup(context)
        if not context.gains.are_all("linear", "concave"):
            raise RefusalError("it takes linear and concave functions only; use auto instead")
        self._program: _Program | None = None
        self._slow_rounds, self._extra = 0, np.zeros(len(context.gains))

    @property
    def has_stalled(self) -> bool:
        return self._slow_rounds >= _MOST_SLOW_ROUNDS

    def block(self, request: Request) -> Proposal:
        if request.known == request.eased == 0:
            self._program = None
        if not request.deficits.any():
            return Proposal(np.zeros(len(request.gains)))
        if self._program is None:
            self._start(request)
        last, self._extra = self._extra, top_up(request, self._extra)
        news = 1 - last.sum() / self._extra.sum()
        multipliers, own_gap = self._improve(request, max(_ACCURACY * news, self.context.gap / 2))
        self._note_progress(own_gap if request.known else math.inf)
        return Proposal(
            self._extra,
            multipliers=multipliers,
            unfinished=not self.has_stalled or self.context.has_time_limit,
            complete=self._wants_completion(news + own_gap),
        )

    def _start(self, request: Request) -> None:
        self._program, self._extra = _Program(request), np.zeros(len(request.gains))
        self._sweeps, self._narrowest, self._slow_rounds = _FEWEST_SWEEPS, math.inf, 0
        self._rounds, self._next_completion = 0, 1
        self._time_left, self._longest_round = self.context.time_left(), 0.0

    def _improve(self, request: Request, wanted_gap: float) -> tuple[Multipliers, float]:
        assert self._program is not None
        program, restarts, own_gap = self._program, 0, math.inf
        while not restarts or (own_gap > wanted_gap and restarts < _MOST_RESTARTS):
            restarts += 1
            if self.context.time_left() > 0:
                program.improve(request, self._sweeps, self.context.time_left())
            extra, found = top_up(request, program.budget()), program.multipliers(request)
            self._extra = extra if restarts == 1 else min(extra, self._extra, key=np.sum)
            paths, deficits = request.paths.take(found.paths), request.deficits[found.paths]
            bound = lagrangian(request.gains, paths, deficits, found.values)[0]
            own_gap = 1 - bound / self._extra.sum()
        growth = 2.0 if own_gap > wanted_gap else 0.7 if restarts == 1 else 1.0
        self._sweeps = int(np.clip(self._sweeps * growth, _FEWEST_SWEEPS, _MOST_SWEEPS))
        return found, own_gap

    def _note_progress(self, own_gap: float) -> None:
        if own_gap < self._narrowest * _LEAST_NARROWING or self._sweeps < _MOST_SWEEPS:
            self._narrowest, self._slow_rounds = own_gap, 0
        else:
            self._slow_rounds += 1

    def _wants_completion(self, doubt: float) -> bool:
        """Now and then, and whenever that may close the gap or the time is nearly over."""
        left, self._rounds = self.context.time_left(), self._rounds + 1
        if left < math.inf:
            self._longest_round = max(self._longest_round, self._time_left - left)
            self._time_left = left
        is_due = self._rounds >= self._next_completion
        if is_due:
            self._next_completion += min(2 * self._rounds, _MOST_ROUNDS_BETWEEN_COMPLETIONS)
        return is_due or doubt < self.context.gap or left < 2 * self._longest_round


class _Parabolas(NamedTuple):
    """Each element's cost has this slope and curvature at the gain `middles`, up to `tops`."""

    middles: Floats
    slopes: Floats
    curvatures: Floats
    tops: Floats


class _Program:
    """A column is an element's gain times its price, and so about its budget."""

    def __init__(self, request: Request) -> None:
        self._gains, self._solver = request.gains, PrimalDual()
        self._is_straight = self._gains.shapes == "linear"
        self._gain, self._duals = np.zeros(len(self._gains)), np.empty(0)
        shares = request.deficits / np.maximum(np.diff(request.paths.starts), 1)
        self._unit = float(shares[request.deficits > 0].mean())

    def budget(self) -> Floats:
        return self._gains.inverse(self._gain)

    def _parabolas(self, need: float) -> _Parabolas:
        tops = np.minimum(self._gains.ceiling, need)
        width = np.minimum(self._unit, tops) * _PARABOLA_WIDTH
        middles = np.clip(self._gain, width, tops - width)
        low, mid, high = (self._gains.inverse(middles + side * width) for side in (-1, 0, 1))
        with np.errstate(all="ignore"):
            slopes = np.clip((high - low) / (2 * width), 1e-150, 1e150)
            curvatures = np.clip((low - 2 * mid + high) / width / width, 0.0, 1e150)
        # A parabola is trusted only so far above the present gain.
        trusted = np.where(self._is_straight, tops, np.minimum(tops, 2 * self._gain + self._unit))
        return _Parabolas(middles, slopes, curvatures * ~self._is_straight, trusted)

    def improve(self, request: Request, sweeps: int, seconds: float) -> None:
        self._duals = np.append(self._duals, np.zeros(len(request.paths) - len(self._duals)))
        self._duals[request.deficits == 0] = 0.0
        is_near = request.paths.totals(self._gain) - request.deficits < _NEAR_BINDING * self._unit
        rows = np.flatnonzero((request.deficits > 0) & (is_near | (self._duals > 0)))
        paths = request.paths.take(rows)
        middles, slopes, curvatures, tops = self._parabolas(float(request.deficits.max()))
        prices = slopes + curvatures * self._unit
        typical = float(np.median(prices))
        shares = np.clip(typical / prices, 1e-15, 1e15).astype(np.float32)
        prices, scale = typical / shares.astype(float), 1 / shares.astype(float) / self._unit
        matrix = Matrix(
            paths.starts.copy(), paths.elements.astype(np.uint32), shares[paths.elements]
        )
        costs = (slopes - curvatures * middles) / prices
        columns = Columns(costs, curvatures / prices / scale, tops * scale)
        values, duals = self._gain * scale, self._duals[rows] / typical
        lowers = request.deficits[rows] / self._unit
        sweeps = int(min(sweeps, seconds * _ENTRIES_PER_SECOND / (len(paths.elements) + 1) + 10))
        self._solver.improve(matrix, columns, lowers, values, duals, sweeps)
        self._gain, self._duals[rows] = values / scale, duals * typical

    def multipliers(self, request: Request) -> Multipliers:
        """Scaled down on each path that prices a linear element above its cost."""
        rows = np.flatnonzero(self._duals)
        paths, values = request.paths.take(rows), self._duals[rows]
        if not len(rows):
            return Multipliers(rows, values)
        prices = np.bincount(paths.elements, values[paths.owners()], len(self._gain))
        slopes = self._parabolas(float(request.deficits.max())).slopes
        is_free = self._is_straight & (self._gain < self._gains.ceiling * (1 - 1e-6))
        excess = np.where(is_free, np.maximum(prices / slopes, 1.0), 1.0)[paths.elements]
        return Multipliers(rows, values / np.maximum.reduceat(excess, paths.starts[:-1]))
