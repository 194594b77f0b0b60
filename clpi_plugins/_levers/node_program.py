"""The linear program that bounds a node of the spatial search, and the split that it suggests."""

import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Program, Request
from clpi_plugins._levers.chord_rows import Ranges, fill_rows
from clpi_plugins._levers.state import rows_of
from clpi_plugins._programs.branching import usable_gains

_MOST_NEW_PATHS = 40
_MOST_SOLVES = 6
_NEARLY_MET = 0.2
_LEAST_CUT = 1e-8
_NARROWEST = 1e-9
_STEEPEST = 1e6
_PENALTY = 1e5


class Split(NamedTuple):
    """A branch of the search: the element feels at least `felt` if `is_low`, else at most."""

    element: int
    felt: float
    is_low: bool


class Relaxed(NamedTuple):
    """The outcome of a node's linear program."""

    bound: float
    budget: Floats
    #: The paths whose rows have a dual.
    binding: Ints
    #: An element and a felt budget. None if the bound is enough, or no chord overrates a path.
    split: tuple[int, float] | None


class NodePrograms:
    """Solves the nodes' linear programs, for budgets up to `most`.

    Work on a node ends once its bound reaches `enough`.
    """

    def __init__(self, request: Request, context: Context, most: float, enough: float) -> None:
        assert request.levers is not None
        self._request = request
        self._context = context
        self._most = most
        self._enough = enough
        self._levers = request.levers
        strengths = request.levers.strengths
        self._tops = request.gains.inverse(usable_gains(request, most))
        self._felt = rows_of(strengths.indptr, strengths.indices, strengths.data)
        deficits = request.deficits - request.slack / 2
        self._paths = rows_of(request.paths.starts, request.paths.elements, deficits)

    def solve(self, splits: tuple[Split, ...], paths: Ints) -> Relaxed:
        """Bound a node. It starts with these paths' rows, and adds violated ones a few times."""
        request = self._request
        ranges = self._ranges(splits)
        program = _LeverProgram(request.budget_size, self._most)
        program.add(*self._split_rows(splits))
        first = len(program.lowers)
        owners = np.empty(0, np.int64)
        gained = request.paths.totals(request.gains.gain(ranges.lows))
        needs_rows = gained < request.deficits - request.slack
        paths = paths[needs_rows[paths]]
        budget = np.zeros(request.budget_size)
        bound = 0.0
        duals = np.zeros(first)
        for turn in range(_MOST_SOLVES):
            rows = np.zeros((len(paths), 2, len(budget)))
            fill_rows(request.gains.curves, self._felt, ranges, self._paths, paths, rows)
            is_cut = (rows @ budget < 1 - _LEAST_CUT).any(axis=1)
            if turn and not is_cut.any():
                break
            program.add(rows[is_cut].reshape(-1, len(budget)), np.ones(2 * is_cut.sum()))
            owners = np.append(owners, np.repeat(paths[is_cut], 2))
            needs_rows[owners] = False
            solution = program.solve(self._context)
            if solution is not None:
                bound, budget, duals = solution
            if bound >= self._enough:
                return Relaxed(bound, budget, owners[:0], None)
            shares = request.shortfall(budget) / np.maximum(request.deficits, 1e-300)
            without_rows = shares * needs_rows
            paths = np.argsort(-without_rows, kind="stable")[:_MOST_NEW_PATHS]
            paths = paths[without_rows[paths] > 0]
        by_path: Any = np.bincount(owners[: len(duals) - first], duals[first:], len(needs_rows))
        split = self._split(ranges, budget, by_path, shares)
        return Relaxed(bound, budget, np.flatnonzero(by_path), split)

    def _ranges(self, splits: tuple[Split, ...]) -> Ranges:
        count = len(self._tops)
        ranges = Ranges(np.zeros(count), self._tops.copy(), np.zeros(count, bool))
        for element, felt, is_low in splits:
            if is_low:
                ranges.lows[element] = felt
            else:
                ranges.highs[element] = felt
            ranges.is_split[element] = True
        return ranges

    def _split_rows(self, splits: tuple[Split, ...]) -> tuple[Floats, Floats]:
        """The rows that keep the felt budgets within the splits, and their lower bounds."""
        starts, levers, strengths = self._felt
        latest = {(element, 1 if is_low else -1): felt for element, felt, is_low in splits}
        rows = np.zeros((len(latest), self._request.budget_size))
        for row, ((element, sign), felt) in zip(rows, latest.items(), strict=True):
            own = slice(starts[element], starts[element + 1])
            row[levers[own]] = sign * strengths[own] / felt
        return rows, np.array([sign for _, sign in latest], float)

    def _split(
        self, ranges: Ranges, budget: Floats, duals: Floats, shares: Floats
    ) -> tuple[int, float] | None:
        """The element whose chord most overrates the paths, and the felt budget to split it at.

        `shares` is what each path lacks under the budget, as a share of its deficit.
        """
        request = self._request
        lows, highs = ranges.lows, ranges.highs
        gains = request.gains
        paths = request.paths
        felt = self._levers.felt(budget)
        # Once the binding paths are nearly met, a split for them does nothing for the open ones.
        weights = duals if duals @ shares > _NEARLY_MET * shares.max() else shares
        weights = weights * (shares > 0) / np.maximum(request.deficits, 1e-300)
        loads = np.bincount(paths.elements, weights[paths.owners()], len(felt))
        most_gain = request.deficits.max()
        low = np.minimum(gains.gain(lows), most_gain)
        gain = np.minimum(gains.gain(felt), most_gain)
        high = np.minimum(gains.gain(highs), most_gain)
        along = (felt - lows) / np.where(highs > lows * (1 + _NARROWEST), highs - lows, math.inf)
        scores = (low + along * (high - low) - gain) * loads
        element = int(scores.argmax())
        if not scores[element] > 0:
            return None
        if felt[element] > gains.limit[element] * (1 + _LEAST_CUT) >= highs[element]:
            return element, float(gains.limit[element])
        return element, float((lows + highs + 2 * np.clip(felt, lows, highs))[element] / 4)


class _LeverProgram:
    """The least total of the levers' budgets, in units of `most`, under dense rows."""

    def __init__(self, size: int, most: float) -> None:
        self._program = Program()
        self._unit = most
        self._rows = np.empty((0, size))
        self.lowers = np.empty(0)
        # The last column meets every row at too high a cost, so that there is always an optimum.
        self._program.add_columns(np.append(np.ones(size), _PENALTY), math.inf)

    def add(self, rows: Floats, lowers: Floats) -> None:
        rows = rows * self._unit
        self._rows = np.vstack([self._rows, rows])
        self.lowers = np.append(self.lowers, lowers)
        rows = np.column_stack([np.clip(rows, -_STEEPEST, _STEEPEST), lowers > 0])
        kept = np.abs(rows) > 2 * Program.SMALLEST
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        self._program.add_rows(lowers, (starts, np.nonzero(kept)[1], rows[kept]))

    def solve(self, context: Context) -> tuple[float, Floats, Floats] | None:
        """The bound that the duals prove, the levers' budget and the duals; None if unsolved.

        The bound is for the rows as they were given, before any clipping.
        """
        if not self._program.solve(context.time_left):
            return None
        duals = self._program.duals
        bound = duals @ self.lowers / max((duals @ self._rows).max(), 1.0)
        return float(bound) * self._unit, self._program.values[:-1] * self._unit, duals
