"""How long the pairs' routes must become."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints, frozen
from clpi_core._support.errors import InputError
from clpi_core._support.options import require_amount

HARMS = ("share", "delay")


@attrs.frozen(eq=False)
class Goal:
    """Exactly one of `threshold` (one for all pairs, or one each), `stretch` and `scale` is set.

    A scale multiplies the goals of metrics that differ.
    """

    threshold: float | Floats | None
    stretch: float | None
    epsilon: float
    #: What has been replaced since the problem was stated, as results record it.
    overrides: dict[str, Any] = attrs.field(factory=dict)
    scale: float | None = None
    #: With metrics that differ, each pair's own threshold and its own stretch. One of them is 0.
    own: tuple[Floats, Floats] | None = None
    #: "share" or "delay" and how much of it, where not every pair must reach its threshold.
    harm: tuple[str, float] | None = None

    @classmethod
    def joined(cls, parts: list[tuple[Goal, int]]) -> Goal:
        """The goals of several metrics, each with its number of pairs."""
        first = parts[0][0]
        if len(parts) == 1 or all(first.stretch and g.stretch == first.stretch for g, _ in parts):
            return first
        thresholds = [
            np.broadcast_to(0.0 if g.threshold is None else g.threshold, n) for g, n in parts
        ]
        stretches = [np.full(count, goal.stretch or 0.0) for goal, count in parts]
        own = np.concatenate(thresholds), np.concatenate(stretches)
        return cls(None, None, first.epsilon, scale=1.0, own=own)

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

    def replaced(
        self, threshold: Any, stretch: Any, epsilon: Any, scale: Any, pair_count: int
    ) -> Goal:
        """The goal with whatever is not None changed, and recorded in `overrides`."""
        goal, overrides = self, dict(self.overrides)
        if scale is not None:
            if self.own is None or threshold is not None or stretch is not None:
                raise InputError("a scale is for metrics whose goals differ, and goes alone")
            scale = require_amount("scale", scale)
            goal = attrs.evolve(self, threshold=None, stretch=None, scale=scale)
        elif threshold is not None or stretch is not None:
            goal = attrs.evolve(
                Goal.checked(threshold, stretch, self.epsilon, pair_count),
                own=self.own,
                harm=self.harm,
            )
        if goal is not self:
            overrides = {
                key: value for key, value in overrides.items() if key in ("epsilon", *HARMS)
            } | goal.as_keys()
        if epsilon is not None:
            overrides["epsilon"] = require_amount("epsilon", epsilon)
        return attrs.evolve(
            goal, epsilon=overrides.get("epsilon", self.epsilon), overrides=overrides
        )

    def with_harm(self, given: Mapping[str, Any]) -> Goal:
        """The goal with this share or delay, which is recorded in `overrides`."""
        if (harm := harm_goal(given)) is None:
            return self
        overrides = {key: value for key, value in self.overrides.items() if key not in HARMS}
        return attrs.evolve(self, harm=harm, overrides=overrides | dict([harm]))

    def for_pairs(self, pairs: Ints) -> Goal:
        each = self.threshold[pairs] if isinstance(self.threshold, np.ndarray) else self.threshold
        own = self.own and (self.own[0][pairs], self.own[1][pairs])
        return attrs.evolve(self, threshold=each, own=own)

    @property
    def kind(self) -> str:
        return (
            "scale"
            if self.scale is not None
            else "threshold"
            if self.stretch is None
            else "stretch"
        )

    def as_keys(self) -> dict[str, Any]:
        """The threshold, the stretch or the scale, as a result file holds it."""
        return {self.kind: np.asarray(getattr(self, self.kind)).tolist()}

    def rates(self, before: Floats) -> Floats:
        """Each pair's threshold at a threshold, a stretch or a scale of 1; 0 if it has no route."""
        if self.kind == "threshold":
            return np.ones(len(before))
        distances = np.nan_to_num(before, posinf=0.0)
        return (
            self.own[0] + self.own[1] * distances
            if self.own and self.kind == "scale"
            else distances
        )

    def thresholds(self, before: Floats) -> Floats:
        """Each pair's threshold, given the distances at no budget."""
        if self.kind == "threshold":
            return np.broadcast_to(np.array(self.threshold, float), before.shape).copy()
        rates = self.rates(before)
        return np.where(np.isinf(before) & (rates == 0), np.inf, getattr(self, self.kind) * rates)

    def required(self, before: Floats) -> Floats:
        """The distance that each pair must end at: its threshold less epsilon."""
        return self.thresholds(before) - self.epsilon

    def counts(self, before: Floats) -> Flags:
        """The pairs of which a higher threshold, stretch or scale asks more."""
        return np.isfinite(before) & (self.rates(before) > 0)

    def level_of(self, distances: Floats, before: Floats) -> float:
        """The highest single threshold, stretch or scale that pairs at these distances satisfy."""
        counts = self.counts(before)
        reached = (distances + self.epsilon)[counts] / self.rates(before)[counts]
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


def harm_goal(given: Any) -> tuple[str, float] | None:
    if given is None or given == {}:
        return None
    if not isinstance(given, Mapping) or len(given) != 1 or not given.keys() <= set(HARMS):
        raise InputError(f"give either a share or a delay as the goal, not {given!r:.60}")
    ((measure, amount),) = given.items()
    if require_amount(measure, amount) > 1 and measure == "share":
        raise InputError(f"share must be from 0 to 1, such as 0.2 for 20%, not {amount!r}")
    return measure, float(amount)
