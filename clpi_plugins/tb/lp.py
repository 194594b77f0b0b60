"""The linear program for linear and concave gains.

With gains as the variables, paths are linear rows and a concave gain has a convex cost.

That cost is followed by chords, each a bounded column, which are split where the multipliers
show that the chord is too far above the curve. The rows therefore never pile up. Most elements
get no budget, so each has only its first chord's slope until that proves too little.
"""

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Multipliers, Paths, Proposal, Request, lagrangian
from clpi_plugins._blocking.top_up import budget_giving, most_felt
from clpi_plugins._programs.path_program import FINEST_ROW, PathProgram
from clpi_plugins._programs.program_oracle import ProgramOracle

_FIRST_CHORDS = np.array([0, 1 / 32, 1 / 8, 1 / 3, 1])
_NARROWEST = 1e-9
_MOST_REFINEMENTS = 300
# Deficits that fall by more than this factor need other units and chords.
_MOST_EASING = 4
# Pivots times rows in one round, which is roughly some tens of nanoseconds each.
_MUCH_WORK = 1_500_000
# Past this many rounds, ever less work counts as much.
_FEW_ROUNDS = 8


class _Program(PathProgram):
    """The linear program, in which an element's column is its gain as a share of its top."""

    def __init__(self, request: Request, context: Context, feasible_total: float) -> None:
        super().__init__(request, context, feasible_total)
        self._is_curved = self.gains.shapes == "concave"
        self._with_chords = np.empty(0, np.int64)  # In the order of their rows.
        self._chord_elements, self._chord_columns = np.empty((2, 0), np.int64)
        self._lows, self._highs = np.empty((2, 0))
        self._refinements = 0
        self._units = np.empty(0)  # Of length, per path of the request.

    def _slopes(self, elements: Ints, lows: Floats, highs: Floats) -> Floats:
        rise = self.gains.inverse(highs, elements) - self.gains.inverse(lows, elements)
        with np.errstate(over="ignore"):
            return np.clip(rise * (self.tops[elements] / (highs - lows)), 0.0, 1e290)

    def _add_elements(self, elements: Ints) -> Ints:
        tops = self.tops[elements]
        is_curved = self._is_curved[elements]
        reaches = np.where(is_curved, tops * _FIRST_CHORDS[1], tops)
        costs = self._slopes(elements, np.zeros(len(tops)), reaches)
        is_capped = is_curved | (tops < self.need)
        return self.add_columns(elements, costs, np.where(is_capped, 1.0, np.inf))

    def _follow_with_chords(self, elements: Ints) -> None:
        """Give these elements their first chords, whose sum then bounds each one's gain."""
        count = len(elements)
        columns = self.column_of[elements]
        self.set_costs(columns, np.zeros(count))
        self.add_rows(np.full(count, -1), np.zeros(count), (np.arange(count + 1), columns, -1.0))
        self._with_chords = np.concatenate([self._with_chords, elements])
        points = np.outer(self.tops[elements], _FIRST_CHORDS)
        owners = np.repeat(elements, len(_FIRST_CHORDS) - 1)
        self._add_chords(owners, points[:, :-1].ravel(), points[:, 1:].ravel())

    def _add_chords(self, elements: Ints, lows: Floats, highs: Floats) -> None:
        row_of = np.zeros(len(self.gains), np.int64)
        row_of[self._with_chords] = np.flatnonzero(self.row_paths == -1)
        entries = (np.arange(len(elements) + 1), row_of[elements], 1.0)
        columns = self.add_columns(
            elements,
            self._slopes(elements, lows, highs),
            (highs - lows) / self.tops[elements],
            entries,
        )
        self._chord_elements = np.concatenate([self._chord_elements, elements])
        self._chord_columns = np.concatenate([self._chord_columns, columns])
        self._lows = np.concatenate([self._lows, lows])
        self._highs = np.concatenate([self._highs, highs])

    def _rows(self, request: Request, rows: Ints, paths: Paths) -> tuple[Floats, Floats]:
        # A path that is blocked only within the slack would make the program infeasible.
        deficits = np.minimum(request.deficits[rows], paths.totals(self.tops))
        units = self._row_units(request)[rows]
        return self.tops[paths.elements] / units[paths.owners()], deficits / units

    def _row_units(self, request: Request) -> Floats:
        new = request.deficits[len(self._units) :]
        if len(new):
            new = np.where((new > 0) & (new < FINEST_ROW * self.need), new, self.need)
            self._units = np.concatenate([self._units, new])
        return self._units

    def ease(self, request: Request) -> bool:
        if not request.eased or request.deficits.max() < self.need / _MOST_EASING:
            return False
        rows = np.flatnonzero(self.row_paths >= 0)
        held = self.row_paths[rows]
        self.set_lowers(rows, self._rows(request, held, request.paths.take(held))[1])
        return True

    def gain(self) -> Floats:
        return self.values() * self.tops

    def _unmet(self, request: Request) -> Ints:
        return np.flatnonzero(request.deficits - request.paths.totals(self.gain()) > request.slack)

    def multipliers(self, request: Request) -> Multipliers:
        paths, duals = self.binding()
        return Multipliers(paths, duals / self._row_units(request)[paths], None, self.prices())

    def refine(self, request: Request, total: float) -> bool:
        """Split the chords that keep the gap open, and say whether any did."""
        if not self._is_curved.any():
            return False
        chosen = self.multipliers(request)
        gain = self.gain()
        paths = request.paths.take(chosen.paths)
        bound, budgets, profits = lagrangian(
            self.gains, paths, request.deficits[chosen.paths], chosen.values, None, chosen.prices
        )
        gap = max(self.context.gap * 0.9, 1e-10)
        self._refinements += 1
        if total - bound <= gap * total or self._refinements > _MOST_REFINEMENTS:
            return False
        prices = np.bincount(paths.elements, chosen.values[paths.owners()], len(self.gains))
        spent = np.zeros(len(gain))
        np.add.at(spent, self._chord_elements, self.spending(self._chord_columns))
        spent[self.elements] += self.spending(self.column_of[self.elements])
        lever_budget = self.lever_budget()
        if lever_budget is None or request.levers is None:
            felt = spent
        else:
            felt = request.levers.felt(lever_budget)
        charged = spent if chosen.prices is None else spent * chosen.prices
        forgone = profits - prices * gain + charged
        losses = np.maximum(forgone, (self.gains.inverse(gain) - felt) / most_felt(request, 1.0))
        # The true total can be far off while some element is past its chord; the program's is not.
        total = min(total, float((spent if lever_budget is None else lever_budget).sum()))
        allowed_loss = max(gap * total, (total - bound) / 4) / (2 * np.count_nonzero(gain) + 1)
        is_coarse = (losses > allowed_loss) & self._is_curved
        without_chords = np.setdiff1d(np.flatnonzero(is_coarse), self._with_chords)
        self._follow_with_chords(without_chords)
        is_far_off = losses > self.gains.inverse(gain) / 2
        points = (np.where(is_far_off, self._middles(gain), 0.0), self.gains.gain(budgets), gain)
        splits = [self._split(np.where(is_coarse, at, 0.0)) for at in points]
        return any(splits) or len(without_chords) > 0

    def _middles(self, gain: Floats) -> Floats:
        """The middle of the chord that starts at or holds each gain. Steep costs need halving."""
        at = (gain + _NARROWEST * self.tops)[self._chord_elements]
        middles = np.zeros(len(gain))
        holds = (self._lows <= at) & (at < self._highs)
        middles[self._chord_elements[holds]] = (self._lows + self._highs)[holds] / 2
        return middles

    def _split(self, points: Floats) -> bool:
        at = points[self._chord_elements]
        margin = _NARROWEST * self.tops[self._chord_elements]
        chords = np.flatnonzero((self._lows + margin < at) & (at < self._highs - margin))
        elements = self._chord_elements[chords]
        at = at[chords]
        lows, highs = self._lows[chords], self._highs[chords]
        self._highs[chords] = at
        self.set_costs(self._chord_columns[chords], self._slopes(elements, lows, at))
        self.model.set_uppers(self._chord_columns[chords], (at - lows) / self.tops[elements])
        self._add_chords(elements, at, highs)
        return len(chords) > 0


class LinearProgram(ProgramOracle[_Program]):
    """A warm-started linear program, for linear and concave functions."""

    name = "lp"
    guarantee = "Optimal on the listed paths: exactly for linear functions, to `gap` for concave."
    shapes = ("linear", "concave")

    def setup(self, context: Context) -> None:
        super().setup(context)
        #: Whether the simplex method has met a problem that a first-order method solves sooner.
        self.is_slow = False
        self._rounds = 0
        is_linear = context.gains.are_all("linear")
        self._most_work = _MUCH_WORK if is_linear else _MUCH_WORK / 10

    def _program_for(self, request: Request, feasible_total: float) -> _Program:
        return _Program(request, self.context, feasible_total)

    def _solve(self, request: Request, program: _Program) -> Proposal | None:
        pivots = program.model.pivots
        if not program.solve(request):
            return None
        if not request.eased:
            self._rounds += 1
        rows = int(np.count_nonzero(program.row_paths >= -1))  # Links cost little.
        work = (program.model.pivots - pivots) * rows
        # Many rounds that each take work are the mark of routes that tie.
        self.is_slow = work * max(self._rounds / _FEW_ROUNDS, 1.0) ** 4 > self._most_work
        extra = budget_giving(request, program.gain(), program.lever_budget())
        multipliers = program.multipliers(request)
        unfinished = program.refine(request, float(extra.sum()))
        return Proposal(extra, multipliers=multipliers, unfinished=unfinished)
