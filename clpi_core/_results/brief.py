"""A result without most of its pairs' rows, all of which follow from its allocation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from clpi_core._results.finding import parted_pairs
from clpi_core._results.summary import binding_pairs, pair_count

if TYPE_CHECKING:
    from clpi_core._results.result import Result

_MOST_ROWS = 1000


def brief(result: Result) -> Result:
    """`solver["brief"]` says which rows are kept, and of how many."""
    if "brief" in result.solver or "flow" in result.extras:  # Each flow has evidence to keep.
        return result
    kept = sorted(binding_pairs(result)[:_MOST_ROWS]) or [0]
    record = {"pairs": pair_count(result), "no_route": parted_pairs(result), "kept": kept}
    rows = [result.pairs[pair] for pair in kept]
    return attrs.evolve(result, pairs=rows, solver=result.solver | {"brief": record})
