"""The interface of a weight family."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from clpi_core._support.arrays import Flags, Floats

#: A number, an array or a column's name as given; an array once the problem is built.
Parameter = Any

#: Field metadata that marks a value as a whole, not as one number per element.
NOT_A_PARAMETER = {"parameter": False}


@attrs.frozen(kw_only=True, eq=False)
class WeightFunction(abc.ABC):
    """A family of non-decreasing functions from budget to weight.

    Subclass it with ``@attrs.frozen(kw_only=True)``. Each field is a parameter, which users give
    as a number, an array or a column's name. When the methods below run, each parameter is an
    array as long as `budget`.

    Parameters
    ----------
    max_budget
        The most that one element can take. 0 protects it.
    resistance
        The weight at a budget is the family's at budget / resistance, and `max_budget` scales with
        it. clpi applies this itself, so `weight` leaves it out. Infinity protects the element.
    """

    #: What a case file calls the family.
    name: ClassVar[str] = ""
    #: Parameters that may be negative. The rest are checked to be 0 or more.
    signed: ClassVar[tuple[str, ...]] = ()

    max_budget: Parameter = np.inf
    resistance: Parameter = attrs.field(default=1.0, metadata=NOT_A_PARAMETER | {"resists": True})

    @abc.abstractmethod
    def weight(self, budget: Floats) -> Floats:
        """Each element's weight at its budget."""

    def undefined(self) -> Iterator[tuple[Flags, str]]:
        """Yield a mask of elements whose parameters make no function, with the cause."""
        return iter(())
