"""The listed routes as a program for HiGHS, for any gains and levers.

Each gain is cut into segments, and a line is laid on or above it over each. A pair's column is the
part of its exposure that it loses, and each route limits that. So the program never finds less harm
than there is. Every number in it is scaled to 1 at most, and tiny ones are rounded in that sense.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from clpi_core.kernels import Flags, Floats, Ints
from clpi_core.oracles import Context, HarmProof, HarmRequest, Multipliers, Program
from clpi_plugins._harm.bounds import most_useful_budget
from clpi_plugins._harm.segments import Segments
from clpi_plugins._support.sparse import sparse_of

_TINY = 2 * Program.SMALLEST
# HiGHS's word on a bound is good to this share of the program's scale.
_TRUST = 1e-7


class Solution(NamedTuple):
    budget: Floats
    gains: Floats
    #: What each element is taken to need for its gain.
    needs: Floats
    #: The part of each pair's exposure that it loses.
    losses: Floats
    #: The segments that it draws on.
    used: Flags


def _entries(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """Rows as HiGHS takes them. They have lower limits, so tiny coefficients are rounded up."""
    matrix = sparse.csr_array(matrix)
    is_tiny = np.abs(matrix.data) < _TINY
    matrix.data[is_tiny] = _TINY * (matrix.data[is_tiny] > 0)
    matrix.eliminate_zeros()
    return matrix.indptr, matrix.indices, matrix.data


class HarmProgram:
    """Its columns all lie from 0 to 1, as shares of a top gain, of a budget or of an exposure."""

    def __init__(self, request: HarmRequest, segments: Segments, context: Context) -> None:
        self._request = request
        self._levers = context.levers
        self._gap = context.gap
        self._program = Program()
        self._width = 0
        # The units of length, of budget and of harm.
        self._length = request.deficits.max()
        self._cost = most_useful_budget(request)
        self._exposure = request.exposures.sum()
        self._lines = lines = segments.lines()
        self._tops = segments.top_gains
        # An element with one segment from no gain needs just the column of its gain. Each segment
        # of the others has two: whether it is chosen, and how far along it the gain lies.
        is_cut = lines.is_cut[lines.elements]
        self._gains = self._columns(len(self._tops))
        self._losses = self._columns(len(request.demand))
        self._chosen = self._columns(is_cut.sum())
        self._along = self._columns(is_cut.sum())
        self._spent = self._columns(0 if self._levers is None else len(self._levers))
        self._total_cost = self._columns(1)
        self._total_harm = self._columns(1)
        self._needs = self._matrix(
            len(self._tops),
            (lines.elements[~is_cut], self._gains[lines.elements[~is_cut]], lines.widths[~is_cut]),
            (lines.elements[is_cut], self._chosen, lines.budgets[is_cut]),
            (lines.elements[is_cut], self._along, lines.widths[is_cut]),
        )
        along = self._gains[lines.elements]
        along[is_cut] = self._along
        self._uses = self._gains[lines.elements]
        self._uses[is_cut] = self._chosen
        chosen = self._chosen[~segments.is_concave[lines.elements[is_cut]]]
        self._integers = np.concatenate([along[lines.is_step], chosen])
        self._add_segments(np.flatnonzero(is_cut))
        self._add_cost()
        self._add_harm()
        self._rows: Ints = np.empty(0, np.int64)

    def _columns(self, count: int) -> Ints:
        self._width += count
        return self._program.add_columns(np.zeros(count), 1.0)

    def _matrix(self, height: int, *parts: tuple[Any, Any, Any]) -> Any:
        return sparse_of((height, self._width), *parts)

    def _add(self, lowers: Any, matrix: Any) -> Ints:
        return self._program.add_rows(np.broadcast_to(lowers, matrix.shape[0]), _entries(matrix))

    def _add_segments(self, cut: Ints) -> None:
        """An element chooses one segment at most, and gains no more than that offers."""
        lines = self._lines
        each = np.arange(len(cut))
        elements, owners = np.unique(lines.elements[cut], return_inverse=True)
        tops = self._tops[lines.elements[cut]]
        count = len(elements)
        self._add(0.0, self._matrix(len(cut), (each, self._chosen, 1), (each, self._along, -1)))
        self._add(-1.0, self._matrix(count, (owners, self._chosen, -1)))
        offered = (
            (owners, self._chosen, lines.gains[cut] / tops),
            (owners, self._along, lines.rises[cut] / tops),
        )
        self._add(0.0, self._matrix(count, *offered, (np.arange(count), self._gains[elements], -1)))

    def _add_cost(self) -> None:
        if self._levers is None:
            spending = sparse.csr_array(self._needs.sum(axis=0)[None, :] / self._cost)
        else:
            spending = self._matrix(1, (0, self._spent, 1))
            felt = self._levers.strengths.tocoo()
            per_most = sparse.diags_array(1 / (self._levers.strongest * self._cost))
            feeling = self._matrix(
                len(self._tops), (felt.row, self._spent[felt.col], felt.data * self._cost)
            )
            self._felt_rows = self._add(0.0, per_most @ (feeling - self._needs))
        self._cost_row = self._add(0.0, self._matrix(1, (0, self._total_cost, 1)) - spending)[0]

    def _add_harm(self) -> None:
        """The row of the harm, and the objective."""
        wanted = self._request.wanted
        losing = (0, self._losses, self._request.exposures / self._exposure)
        if wanted is None:
            self._harm_row = self._add(0.0, self._matrix(1, losing, (0, self._total_harm, -1)))[0]
            self._program.set_costs(self._total_harm, -np.ones(1))
        else:
            self._harm_row = self._add(wanted / self._exposure, self._matrix(1, losing))[0]
            self._program.set_costs(self._total_cost, np.ones(1))

    def _add_routes(self) -> None:
        """A row for each route that the pool has gained."""
        request = self._request
        pool = request.pool
        new = np.arange(len(self._rows), len(pool.routes))
        paths = pool.paths.take(new)
        pairs = pool.routes.pairs[new]
        deficits = pool.deficits_from_zero()[new]
        owners = paths.owners()
        heights = deficits if request.of == "share" else request.deficits[pairs]
        tops = self._tops[paths.elements]
        # Where a gain is all or nothing, no row needs more of it than its own deficit.
        is_whole = self._lines.is_whole[paths.elements]
        tops = np.where(is_whole, np.minimum(tops, deficits[owners]), tops)
        gaining = owners, self._gains[paths.elements], tops / self._length
        losing = np.arange(len(new)), self._losses[pairs], -heights / self._length
        lowers = (deficits - heights) / self._length
        added = self._add(lowers, self._matrix(len(new), gaining, losing))
        self._rows = np.append(self._rows, added)

    def _solution(self) -> Solution:
        values = self._program.values.clip(0, 1)
        needs = self._needs @ values
        budget = needs if self._levers is None else values[self._spent] * self._cost
        gains = values[self._gains] * self._tops
        return Solution(budget, gains, needs, values[self._losses], values[self._uses] > 1e-9)

    def relax(self, time_left: Callable[[], float]) -> Solution | None:
        self._add_routes()
        return self._solution() if self._program.solve(time_left) else None

    def proof(self) -> HarmProof:
        """The duals of the last relaxation, in budget."""
        duals = self._program.duals * (self._cost / max(self._program.duals[self._cost_row], 1e-12))
        prices = None
        if self._levers is not None:
            prices = self._levers.fair(
                duals[self._felt_rows] / (self._levers.strongest * self._cost)
            )
        values = duals[self._rows] / self._length
        rows = np.flatnonzero(values > 0)
        multipliers = Multipliers(rows, values[rows], prices=prices)
        return HarmProof(multipliers, duals[self._harm_row] / self._exposure)

    def limit_losses(self, most: Floats) -> None:
        self._program.set_uppers(self._losses, most)

    def search(
        self, time_left: Callable[[], float], nodes: int | None
    ) -> tuple[float, Solution | None]:
        """A bound on what is sought, and the best solution of the program, if it found one."""
        self._add_routes()
        request = self._request
        integers = self._integers
        if request.of == "share":
            integers = np.append(integers, self._losses)
        found = self._program.search(integers, time_left, gap=self._gap / 4, nodes=nodes)
        unit = -self._exposure if request.wanted is None else self._cost
        bound = (self._program.bound - _TRUST) * unit
        if request.wanted is None and not request.harm and bound < self._least_harm():
            bound = 0.0  # With no harm found, any margin would leave the whole gap open.
        return bound, self._solution() if found else None

    def _least_harm(self) -> float:
        """Below this, harm counts as none."""
        least = 1.0
        if self._request.of == "delay":
            least = self._gap * self._tops[self._tops > 0].min(initial=np.inf)
        return float(least * self._request.demand.min())

    @property
    def is_done(self) -> bool:
        return self._program.is_done
