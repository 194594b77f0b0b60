"""Things that take budget and act on elements."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._support.arrays import Floats, Ints


@attrs.frozen(eq=False)
class LeverTable:
    """The levers of a problem. An element feels the sum over them of strength times budget."""

    #: Elements by levers, as a `scipy.sparse.csr_array` with no stored zeros.
    strengths: Any
    #: None if the levers are the user's own edges or nodes, which act on each metric.
    names: list[Any] | None

    def __len__(self) -> int:
        return int(self.strengths.shape[1])

    def strongest(self) -> Floats:
        """The most that each element feels of one unit of budget."""
        return self.strengths.max(axis=1).toarray().ravel()

    def is_one_to_one(self) -> bool:
        strengths = self.strengths
        return bool(
            np.diff(strengths.indptr).max() <= 1
            and np.bincount(strengths.indices).max(initial=0) <= 1
        )

    def for_elements(self, element_count: int) -> LeverTable:
        """With more elements at the end, on which no lever acts."""
        strengths = self.strengths.copy()
        strengths.resize((element_count, len(self)))
        return attrs.evolve(self, strengths=strengths)

    def hardened(self, levers: Ints, factors: Floats | float) -> LeverTable:
        divisors = np.ones(len(self))
        strengths = self.strengths.copy()
        divisors[levers] = factors
        strengths.data /= divisors[strengths.indices]
        strengths.eliminate_zeros()
        return attrs.evolve(self, strengths=strengths)
