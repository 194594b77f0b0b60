"""Changes by which a harder question becomes the plain one."""

from __future__ import annotations

import abc

import attrs
import numpy as np

from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints

_PER_PAIR = ("sources", "targets", "demand", "members", "origin_rows")


class Transform(abc.ABC):
    """The changed instance has the same takers, in the same order."""

    @abc.abstractmethod
    def apply(self, instance: Instance) -> Instance: ...

    def invert(self, takers: Ints, spent: Floats) -> Floats:
        """The budgets that do as much on the instance as these do on the changed one."""
        return spent


@attrs.frozen(eq=False)
class Hardening(Transform):
    """Budget on these levers or, with none, on these elements does that many times less."""

    takers: Ints
    factors: Floats | float

    def apply(self, instance: Instance) -> Instance:
        if instance.levers is not None:
            return instance.with_levers(instance.levers.hardened(self.takers, self.factors))
        return attrs.evolve(instance, weights=instance.weights.hardened(self.takers, self.factors))

    def invert(self, takers: Ints, spent: Floats) -> Floats:
        factors = np.ones(max(takers.max(initial=0), self.takers.max(initial=0)) + 1)
        factors[self.takers] = self.factors
        return spent / factors[takers]


@attrs.frozen(eq=False)
class OnlyPairs(Transform):
    pairs: Ints

    def apply(self, instance: Instance) -> Instance:
        per_pair = {name: getattr(instance, name) for name in _PER_PAIR}
        kept = {name: values[self.pairs] for name, values in per_pair.items() if values is not None}
        return attrs.evolve(instance, goal=instance.goal.for_pairs(self.pairs), **kept)
