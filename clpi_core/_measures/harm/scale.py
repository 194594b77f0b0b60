"""The size at which a search for harm works: that of its answer, however high the threshold is.

Programs and sweeps are exact only to a share of the whole exposure. So that is capped, and the
search starts again when its best attack shows that the caps were far off.
"""

from __future__ import annotations

import math

from clpi_core._checking.exposure import Exposure

# A cap is used only if it divides the exposure by this much.
_WORTHWHILE = 10
#: How far a new cap on harm lies above the harm found, and how far a cost falls between looks.
STEP = 16


def _longest_delay(exposure: Exposure) -> float:
    return float((exposure.tops - exposure.before).max(initial=0.0))


def is_much_smaller(new: Exposure, old: Exposure) -> bool:
    """In all, or in the longest delay that counts, which sets the scale of the routes' rows."""
    if new.total * _WORTHWHILE < old.total:
        return True
    return _longest_delay(new) * _WORTHWHILE < _longest_delay(old)


def _smaller(exposure: Exposure, capped: Exposure) -> Exposure:
    return capped if is_much_smaller(capped, exposure) else exposure


def for_budget(whole: Exposure, budget: float, found: float = 0.0) -> Exposure:
    """To find the most harm, where some attack is known to do the harm `found`."""
    exposure = _smaller(whole, whole.within_budget(budget))
    least = exposure.least_room * exposure.demand.min(initial=math.inf)
    return _smaller(exposure, exposure.within_harm(max(STEP * found, float(least))))


def for_harm(whole: Exposure, wanted: float, cost: float = math.inf) -> Exposure:
    """To find the least budget, where some attack is known to do that harm for `cost`."""
    exposure = whole
    if cost < math.inf and not whole.is_share:
        exposure = _smaller(whole, whole.within_budget(cost))
    return _smaller(exposure, exposure.within_harm(2 * wanted)) if wanted > 0 else exposure
