"""How long the pairs' routes must become."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Floats, Ints, frozen
from clpi_core._support.errors import InputError
from clpi_core._support.options import require_amount


@attrs.frozen(eq=False)
class Goal:
    """Exactly one of `threshold` (one for all pairs, or one each) and `stretch` is set."""

    threshold: float | Floats | None
    stretch: float | None
    epsilon: float
    #: What has been replaced since the problem was stated, as results record it.
    overrides: dict[str, Any] = attrs.field(factory=dict)

    @classmethod
    def checked(cls, threshold: Any, stretch: Any, epsilon: Any, pair_count: int) -> Goal:
        if (threshold is None) == (stretch is None):
            raise InputError("give either a threshold or a stretch, and not both")
        epsilon = require_amount("epsilon", epsilon)
        if stretch is not None:
            return cls(None, require_amount("stretch", stretch), epsilon)
        if isinstance(threshold, Iterable) and not isinstance(threshold, str):
            return cls(_each_threshold(threshold, pair_count), None, epsilon)
        return cls(require_amount("threshold", threshold), None, epsilon)

    def replaced(self, threshold: Any, stretch: Any, epsilon: Any, pair_count: int) -> Goal:
        """The goal with whatever is not None changed, and recorded in `overrides`."""
        overrides, keeps_length = dict(self.overrides), threshold is None and stretch is None
        if keeps_length:
            threshold, stretch = self.threshold, self.stretch
        goal = Goal.checked(
            threshold, stretch, self.epsilon if epsilon is None else epsilon, pair_count
        )
        if not keeps_length:
            overrides.pop("stretch" if stretch is None else "threshold", None)
            overrides |= goal.as_keys()
        if epsilon is not None:
            overrides["epsilon"] = goal.epsilon
        return attrs.evolve(goal, overrides=overrides)

    def for_pairs(self, pairs: Ints) -> Goal:
        is_each = isinstance(self.threshold, np.ndarray)
        return attrs.evolve(self, threshold=np.asarray(self.threshold)[pairs]) if is_each else self

    @property
    def kind(self) -> str:
        return "threshold" if self.stretch is None else "stretch"

    def as_keys(self) -> dict[str, Any]:
        """The threshold or the stretch, as a result file holds it."""
        return {self.kind: np.asarray(getattr(self, self.kind)).tolist()}

    def thresholds(self, before: Floats) -> Floats:
        """Each pair's threshold, given the distances at no budget."""
        if self.stretch is None:
            return np.broadcast_to(np.array(self.threshold, float), before.shape).copy()
        return np.where(np.isinf(before), np.inf, self.stretch * np.nan_to_num(before, posinf=0))

    def required(self, before: Floats) -> Floats:
        """The distance that each pair must end at: its threshold less epsilon."""
        return self.thresholds(before) - self.epsilon

    def level_of(self, distances: Floats, before: Floats) -> float:
        """The highest single threshold, or stretch, that pairs at these distances satisfy."""
        reached = distances + self.epsilon
        if self.stretch is not None:
            counts = np.isfinite(before) & (before > 0)
            reached = reached[counts] / before[counts]
        return float(f"{reached.min(initial=np.inf):.13g}")


def _each_threshold(given: Iterable[Any], pair_count: int) -> Floats:
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype == float:
        thresholds = given.copy()
        for wrong in thresholds[~((thresholds >= 0) & np.isfinite(thresholds))][:1].tolist():
            require_amount("a threshold", wrong)
    else:
        thresholds = np.array([require_amount("a threshold", value) for value in given], float)
    if len(thresholds) != pair_count:
        raise InputError(f"{len(thresholds)} thresholds for {pair_count} pairs")
    return frozen(thresholds)
