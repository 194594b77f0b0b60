"""The least budget for linear and concave gains, as the first-order method takes it.

The rows are the paths that bind or nearly do. A concave gain's cost is followed by a parabola at
its present value. With levers, those alone have a cost: a link row keeps the tangent of an
element's cost within what it feels, and the parabola's curvature counts at that row's dual.
"""

from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Multipliers, Request
from clpi_plugins._blocking.top_up import most_felt
from clpi_plugins._programs.primal_dual import (
    Columns,
    Matrix,
    PrimalDual,
    with_links,
    without_idle_columns,
)

_ENTRIES_PER_SECOND = 2e8  # Low, since it serves only to keep a time limit.
# In units of the mean gain that a path needs of an element.
_NEAR_BINDING = 0.1
_PARABOLA_WIDTH = 0.01


class _Parabolas(NamedTuple):
    """Each element's cost has this slope and curvature at its present gain, up to `tops`."""

    slopes: Floats
    curvatures: Floats
    tops: Floats


class ConvexProgram:
    """The program and its present solution.

    A column is an element's gain times its price, and so about its budget.
    """

    def __init__(self, request: Request, threads: int) -> None:
        self._gains = request.gains
        self._levers = request.levers
        self._solver = PrimalDual(threads)
        self._is_straight = self._gains.shapes == "linear"
        self._strongest = most_felt(request, 1.0)
        self._gain = np.zeros(len(self._gains))
        self._duals = np.empty(0)
        self._lever_budget = np.zeros(request.budget_size)
        self._link_duals = np.full(len(self._gains), 1.0 if self._levers is None else 0.0)
        shares = request.deficits / np.maximum(np.diff(request.paths.starts), 1)
        self._unit = float(shares[request.deficits > 0].mean())

    def budget(self) -> Floats:
        return self._gains.inverse(self._gain) if self._levers is None else self._lever_budget

    def _parabolas(self, need: float) -> _Parabolas:
        tops = np.minimum(self._gains.ceiling, need)
        width = np.minimum(self._unit, tops) * _PARABOLA_WIDTH
        middles = np.clip(self._gain, width, tops - width)
        low = self._gains.inverse(middles - width) / self._strongest
        mid = self._gains.inverse(middles) / self._strongest
        high = self._gains.inverse(middles + width) / self._strongest
        with np.errstate(all="ignore"):
            curvatures = np.clip((low - 2 * mid + high) / width / width, 0.0, 1e150)
            curvatures *= ~self._is_straight
            slopes = np.minimum((high - low) / (2 * width), 1e150)
        slopes = np.maximum(slopes + curvatures * (self._gain - middles), 1e-150)
        # A parabola is trusted only so far above the present gain.
        trusted = np.where(self._is_straight, tops, np.minimum(tops, 2 * self._gain + self._unit))
        return _Parabolas(slopes, curvatures, trusted)

    def _rows(self, request: Request) -> Ints:
        """The paths that bind or nearly do. New paths get a dual of 0."""
        self._duals = np.append(self._duals, np.zeros(len(request.paths) - len(self._duals)))
        self._duals[request.deficits == 0] = 0.0
        spare = np.where(
            request.deficits > 0, request.paths.totals(self._gain) - request.deficits, np.inf
        )
        return np.flatnonzero(
            (spare <= max(spare.min(), _NEAR_BINDING * self._unit)) | (self._duals > 0)
        )

    def improve(self, request: Request, sweeps: int, seconds: float) -> None:
        rows = self._rows(request)
        paths = request.paths.take(rows)
        slopes, curvatures, tops = self._parabolas(float(request.deficits.max()))
        prices = slopes + curvatures * self._unit
        typical = float(np.median(prices))
        shares = np.clip(typical / prices, 1e-15, 1e15).astype(np.float32)
        prices = typical / shares.astype(float)
        scale = 1 / shares.astype(float) / self._unit
        matrix = Matrix(
            paths.starts.copy(), paths.elements.astype(np.uint32), shares[paths.elements]
        )
        curvatures = curvatures * self._link_duals
        # With levers, only those have a cost.
        own_slopes = slopes if self._levers is None else np.zeros(len(slopes))
        costs = (own_slopes - curvatures * self._gain) / prices
        columns = Columns(costs, curvatures / prices / scale, tops * scale)
        values = self._gain * scale
        duals = self._duals[rows] / typical
        lowers = request.deficits[rows] / self._unit
        sweeps = int(min(sweeps, seconds * _ENTRIES_PER_SECOND / (len(paths.elements) + 1) + 10))
        if self._levers is None:
            matrix, used = without_idle_columns(matrix, columns, lowers, values, duals)
            part = values[used]
            columns = Columns(*(each[used] for each in columns))
            self._solver.improve(matrix, columns, lowers, part, duals, sweeps)
            values[used] = part
        else:
            budget_unit = typical * self._unit
            count = len(values)
            intercepts = self._gains.inverse(self._gain) / self._strongest - slopes * self._gain
            matrix, columns = with_links(
                matrix, columns, self._levers, np.arange(count), slopes / prices
            )
            x = np.append(values, self._lever_budget / budget_unit)
            y = np.append(duals, self._link_duals)
            self._solver.improve(
                matrix, columns, np.append(lowers, intercepts / budget_unit), x, y, sweeps
            )
            values = x[:count]
            self._lever_budget = x[count:] * budget_unit
            duals = y[: len(rows)]
            self._link_duals = y[len(rows) :]
        self._gain = values / scale
        self._duals[rows] = duals * typical

    def multipliers(self, request: Request) -> Multipliers:
        """The duals, scaled down on each path that pays a linear element or a lever too much.

        Too much is more than that element or lever costs.
        """
        rows = np.flatnonzero(self._duals)
        paths = request.paths.take(rows)
        values = self._duals[rows]
        if not len(rows):
            return Multipliers(rows, values)
        paid = np.bincount(paths.elements, values[paths.owners()], len(self._gain))
        worth = paid / self._parabolas(float(request.deficits.max())).slopes
        is_free = self._gain < self._gains.ceiling * (1 - 1e-6)
        if self._levers is None:
            prices = None
            excess = np.where(is_free & self._is_straight, worth, 1.0)
        else:
            worth = np.where(
                is_free & self._is_straight, worth, np.minimum(worth, self._link_duals)
            )
            prices = self._levers.fair(worth / self._strongest)
            excess = worth / self._strongest / prices
        excess = np.maximum.reduceat(np.maximum(excess, 1.0)[paths.elements], paths.starts[:-1])
        return Multipliers(rows, values / excess, None, prices)
