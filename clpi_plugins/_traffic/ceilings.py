"""From a limit on Beckmann's objective to one on the total, for all that close some given links.

The total is B + E, where B is the objective. The least of B - uE is concave in u, and falls at the
rate E where u is 0. So E is at most (least B - least (B - uE)) / u. For u up to 1 / power that
second least is an assignment too, and no further closure lowers it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats
from clpi_core.oracles import Equilibrium, LinkCurves
from clpi_plugins._traffic.solves import Solves

# The values of u, as shares of the greatest. A small one serves closures that raise B little.
_SHARES = (1.0, 0.4, 0.12)


class Ceilings(NamedTuple):
    rates: Floats
    #: For each rate u: a limit below the least of B - uE, and the flows that gave it.
    floors: Floats
    flows: list[Equilibrium]

    def most_total(self, objectives: Floats | float) -> Floats:
        """For closures whose least objective is at most this."""
        objectives = np.asarray(objectives)[..., None]
        return np.asarray((objectives + (objectives - self.floors) / self.rates).min(axis=-1))

    def most_objective(self, total: float) -> float:
        """The other way: closures with an objective up to this have no higher total."""
        both = zip(self.rates.tolist(), self.floors.tolist(), strict=True)
        return float(max((rate * total + floor) / (1 + rate) for rate, floor in both))


def ceilings_at(
    solves: Solves, curves: LinkCurves, starts: list[Equilibrium], error: float
) -> Ceilings:
    """`curves` has the given links closed. A limit on the total may be too high by `error`."""
    rates = np.array(_SHARES) / curves.greatest_power()
    flows = []
    for rate, start in zip(rates.tolist(), starts, strict=True):
        milder = curves._replace(growth=curves.growth * np.maximum(1 - rate * curves.power, 0.0))
        flows.append(solves.until(milder, start, _gap_within(rate * error)))
    return Ceilings(rates, np.array([each.objective - each.gap for each in flows]), flows)


def first_ceilings(
    solves: Solves, curves: LinkCurves, today: Equilibrium, error: float
) -> Ceilings:
    return ceilings_at(solves, curves, [today] * len(_SHARES), error)


def _gap_within(most: float) -> Callable[[Equilibrium], bool]:
    return lambda found: found.gap <= most or found.relative_gap <= 1e-7
