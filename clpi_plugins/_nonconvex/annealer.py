"""Annealing on the paths that no other one implies."""

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Request
from clpi_plugins._blocking.top_up import top_up
from clpi_plugins._nonconvex import moves
from clpi_plugins._nonconvex.needed_paths import NeededPaths

_NANOSECONDS_PER_WORK = 4


class Annealer:
    """Holds a budget, and improves it a little at each call of `advance`."""

    def __init__(self, budget: Floats, rng: np.random.Generator) -> None:
        self.budget = np.array(budget)
        self._rng = rng
        self._needed = NeededPaths()

    def advance(
        self, request: Request, temperature_share: float = 0.0, sweeps: float = 0.0, work: int = 0
    ) -> Floats:
        """Block every path, then make up to `sweeps` moves per element with budget.

        `temperature_share` is the temperature as a share of the mean budget; `work` caps the moves.
        """
        self._needed.update(request)
        state = self._state(request)
        used = max(int(np.count_nonzero(self.budget)), 1)
        temperature = temperature_share * self.budget.sum() / used
        work = int(work // _NANOSECONDS_PER_WORK)
        moves.anneal(state, temperature, int(sweeps * used), work)
        self.budget = top_up(request, state.budget)
        return self.budget

    def _state(self, request: Request) -> moves.State:
        needed = self._needed
        paths = needed.paths
        count = len(self.budget)
        need = float(request.deficits.max())
        budget = np.where(np.diff(needed.element_starts) > 0, self.budget, 0.0)
        gain = np.minimum(request.gains.gain(budget), need)
        lacking = request.deficits[needed.rows] - paths.totals(gain)
        slack = request.slack[needed.rows] / 2
        is_open = lacking > slack
        used = np.argsort(budget == 0, kind="stable")
        seed = self._rng.integers(2**62)
        return moves.State(
            curves=request.gains.curves,
            path_starts=paths.starts,
            path_elements=paths.elements,
            element_starts=needed.element_starts,
            element_paths=needed.element_paths,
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
