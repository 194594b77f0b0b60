from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from clpi_core.weights import WeightFunction


@attrs.frozen(kw_only=True)
class Hill(WeightFunction):
    """base + scale * budget^2 / (half^2 + budget^2): slow to start, and then saturating."""

    name = "hill"
    base: Any = 0.0
    scale: Any = 1.0
    half: Any = 1.0

    def weight(self, budget: np.ndarray) -> np.ndarray:
        return self.base + self.scale * (1 - 1 / (1 + (budget / self.half) ** 2))

    def undefined(self) -> Iterator[tuple[np.ndarray, str]]:
        yield self.half == 0, "its half is 0"
