"""How long the pairs' routes must become, or how small their flows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints, frozen
from clpi_core._support.errors import InputError
from clpi_core._support.options import require_amount

LEVELS = ("threshold", "stretch", "scale")
HARMS = ("share", "delay")
FLOWS = ("keep", "at_most")


@attrs.frozen(eq=False)
class Goal:
    """Exactly one of `threshold` (one for all pairs, or one each), `stretch` and `scale` is set,
    or else `flow`.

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
    #: "keep" or "at_most" and its value, where the pairs' greatest flows must fall.
    flow: tuple[str, float] | None = None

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

    def replaced(self, changes: Mapping[str, Any], pair_count: int) -> Goal:
        """The goal with each key that is not None changed, and recorded in `overrides`."""
        given = {key: value for key, value in changes.items() if value is not None}
        limit = {key: given.pop(key) for key in FLOWS if key in given}
        if self.flow:
            refuse_beside_flow(**given)
        elif limit:
            raise InputError(f"{min(limit)} limits a flow, but the case has no [flow] capacity")
        epsilon = given.pop("epsilon", None)
        level = {key: given.pop(key) for key in LEVELS if key in given}
        goal = self._with_level(level, pair_count) if level else self
        if epsilon is not None:
            epsilon = require_amount("epsilon", epsilon)
            overrides = goal.overrides | {"epsilon": epsilon}
            goal = attrs.evolve(goal, epsilon=epsilon, overrides=overrides)
        if harm := harm_goal(given):
            overrides = {key: value for key, value in goal.overrides.items() if key not in HARMS}
            goal = attrs.evolve(goal, harm=harm, overrides=overrides | dict([harm]))
        if limit:
            flow = flow_goal(limit)
            goal = attrs.evolve(goal, flow=flow, overrides=dict([flow]))
        return goal

    def _with_level(self, level: dict[str, Any], pair_count: int) -> Goal:
        """With another threshold, stretch or scale."""
        if "scale" in level:
            if self.own is None or len(level) > 1:
                raise InputError("a scale is for metrics whose goals differ, and goes alone")
            scale = require_amount("scale", level["scale"])
            goal = attrs.evolve(self, threshold=None, stretch=None, scale=scale)
        else:
            goal = Goal.checked(
                level.get("threshold"), level.get("stretch"), self.epsilon, pair_count
            )
            goal = attrs.evolve(goal, own=self.own, harm=self.harm)
        kept = {key: value for key, value in self.overrides.items() if key not in LEVELS}
        return attrs.evolve(goal, overrides=kept | goal.as_keys())

    def for_every_pair(self) -> Goal:
        """Without any share or delay, so that each pair must reach its threshold."""
        return attrs.evolve(self, harm=None)

    def with_harm_of(self, other: Goal) -> Goal:
        """With the other's share or delay, or with neither if that has none."""
        return attrs.evolve(self, harm=other.harm)

    def for_pairs(self, pairs: Ints) -> Goal:
        each = self.threshold[pairs] if isinstance(self.threshold, np.ndarray) else self.threshold
        own = None if self.own is None else (self.own[0][pairs], self.own[1][pairs])
        return attrs.evolve(self, threshold=each, own=own)

    @property
    def kind(self) -> str:
        """The key that sets each pair's own threshold or limit."""
        if self.flow:
            return self.flow[0]
        if self.scale is not None:
            return "scale"
        return "threshold" if self.stretch is None else "stretch"

    @property
    def quantity(self) -> str:
        """What the attacker has to bring about, which says whose measure this goal is."""
        return self.harm[0] if self.harm else self.kind

    def terms(self) -> dict[str, Any]:
        """All of it, as a result's `solver` holds it."""
        terms = self.as_keys()
        if self.harm:
            terms[self.harm[0]] = self.harm[1]
        return terms | {"epsilon": self.epsilon}

    def as_keys(self) -> dict[str, Any]:
        """The threshold, the stretch, the scale or the flow's limit, as a result file holds it."""
        if self.flow:
            return dict([self.flow])
        return {self.kind: np.asarray(getattr(self, self.kind)).tolist()}

    def rates(self, before: Floats) -> Floats:
        """Each pair's threshold at a threshold, a stretch or a scale of 1; 0 if it has no route."""
        if self.kind == "threshold":
            return np.ones(len(before))
        distances = np.nan_to_num(before, posinf=0.0)
        if self.own and self.kind == "scale":
            return self.own[0] + self.own[1] * distances
        return distances

    def thresholds(self, before: Floats) -> Floats:
        """Each pair's threshold, given the distances at no budget."""
        if self.kind == "threshold":
            return np.broadcast_to(np.array(self.threshold, float), before.shape).copy()
        rates = self.rates(before)
        return np.where(np.isinf(before) & (rates == 0), np.inf, getattr(self, self.kind) * rates)

    def required(self, before: Floats) -> Floats:
        """The distance that each pair must end at: its threshold less epsilon."""
        return self.thresholds(before) - self.epsilon

    def flow_limits(self, before: Floats) -> Floats:
        """What each pair's greatest flow must fall to, given those at no budget."""
        assert self.flow is not None
        kind, value = self.flow
        return before * value if kind == "keep" and value else np.full(len(before), value)

    def flow_level(self, after: Floats, before: Floats) -> float:
        """The lowest `keep` or `at_most` that these flows satisfy."""
        levels = after[before > 0] / before[before > 0] if self.kind == "keep" else after
        return float(f"{levels.max(initial=0.0):.13g}")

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
        is_valid = (thresholds >= 0) & np.isfinite(thresholds)
        if not is_valid.all():
            require_amount("a threshold", float(thresholds[is_valid.argmin()]))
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


def flow_goal(given: Mapping[str, Any]) -> tuple[str, float]:
    if len(given) != 1:
        raise InputError("[flow]: give either keep, a share of today's flow, or at_most, a value")
    ((kind, amount),) = given.items()
    if require_amount(kind, amount) > 1 and kind == "keep":
        raise InputError(f"keep must be from 0 to 1, such as 0.5 for half, not {amount!r}")
    return kind, float(amount)


def refuse_beside_flow(**given: Any) -> None:
    """An epsilon of 0 is the default, and so is none."""
    for key, value in given.items():
        if value is not None and not (key == "epsilon" and value == 0):
            raise InputError(
                f"{key} is about the length of routes, but [flow] limits the greatest flow; "
                "give one or the other"
            )
