"""Annealing on the paths that no other one implies."""

import numpy as np

from clpi_core.kernels import Floats, group_by
from clpi_core.oracles import Request
from clpi_plugins._blocking.dominance import undominated
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._nonconvex import moves, row_weighting

_NANOSECONDS_PER_WORK = 4


class Annealer:
    """Holds a budget, and improves it a little at each call of `advance`.

    With `weighs_rows`, row weighting takes the place of annealing at any temperature above 0. That
    needs gains in steps.
    """

    def __init__(
        self, budget: Floats, rng: np.random.Generator, *, weighs_rows: bool = False
    ) -> None:
        self.budget = np.array(budget)
        self._rng = rng
        self._weighs_rows = weighs_rows
        self._rows = np.empty(0, np.int64)
        self._seen = 0
        self._weights = np.empty(0)

    def advance(
        self, request: Request, temperature_share: float = 0.0, sweeps: float = 0.0, work: int = 0
    ) -> Floats:
        """Block every path, then make up to `sweeps` moves per element with budget.

        `temperature_share` is the temperature as a share of the mean budget; `work` caps the moves.
        """
        if self._seen < len(request.paths):
            self._add_new_paths(request)
        if temperature_share and self._weighs_rows and len(self._rows):
            return self._weigh_rows(request, work)
        state = self._state(request)
        used = max(int(np.count_nonzero(self.budget)), 1)
        temperature = temperature_share * self.budget.sum() / used
        work = int(work // _NANOSECONDS_PER_WORK)
        moves.anneal(state, temperature, int(sweeps * used), work)
        self.budget = top_up(request, state.budget)
        return self.budget

    def _weigh_rows(self, request: Request, work: int) -> Floats:
        start = self.advance(request)
        rows = self._rows
        unseen = len(request.paths) - len(self._weights)
        self._weights = np.append(self._weights, np.full(unseen, 1.0))
        weights = self._weights[rows]
        by_element = (self._element_starts, self._element_paths)
        work = int(work // _NANOSECONDS_PER_WORK)
        seed = int(self._rng.integers(2**62))
        budget = row_weighting.improve(
            request, rows, self._paths, by_element, start, weights, work, seed
        )
        self._weights[rows] = weights
        self.budget = top_up(request, budget)
        return self.budget

    def _add_new_paths(self, request: Request) -> None:
        """Add the request's new paths, and keep only those that no other one implies."""
        rows = np.concatenate([self._rows, np.arange(self._seen, len(request.paths))])
        paths = request.paths.take(rows)
        needed = undominated(paths, request.deficits[rows])
        self._rows = rows[needed]
        self._paths = paths.take(needed)
        self._seen = len(request.paths)
        self._element_starts, entries = group_by(self._paths.elements, paths.element_count)
        self._element_paths = self._paths.owners()[entries]

    def _state(self, request: Request) -> moves.State:
        paths = self._paths
        count = len(self.budget)
        need = float(request.deficits.max())
        budget = np.where(np.diff(self._element_starts) > 0, self.budget, 0.0)
        gain = np.minimum(request.gains.gain(budget), need)
        lacking = request.deficits[self._rows] - paths.totals(gain)
        slack = request.slack[self._rows] / 2
        is_open = lacking > slack
        used = np.argsort(budget == 0, kind="stable")
        seed = self._rng.integers(2**62)
        return moves.State(
            curves=request.gains.curves,
            path_starts=paths.starts,
            path_elements=paths.elements,
            element_starts=self._element_starts,
            element_paths=self._element_paths,
            slack=slack,
            most_gain=need,
            lacking=lacking,
            budget=budget,
            gain=gain,
            tightest_path=np.full(count, -1),
            open_paths=np.argsort(~is_open, kind="stable"),
            is_open=is_open,
            used=used,
            used_at=np.argsort(used),
            changed=np.empty(count, np.int64),
            budget_before=np.full(count, np.nan),
            weight_left=np.zeros(count),
            reward=np.zeros(count),
            noise_factor=np.zeros(count),
            counts=np.array([is_open.sum(), np.count_nonzero(budget), 0, 0, seed]),
        )
