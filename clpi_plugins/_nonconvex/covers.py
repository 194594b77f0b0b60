"""Finding, among the listed paths, knapsack-cover rows that a fractional solution violates.

Take any offsets on a path's elements that add up to less than its deficit. What is left, the
height, must come from gains above those offsets, and no element can usefully give more than the
height. With no offsets this is the plain capped row. With them it stops a relaxation from buying
the last tenth of a deficit as one tenth of the whole, which convex gains make far cheaper.
"""

import numpy as np

from clpi_core.kernels import Floats, Ints, as_int, kernel, subkernel
from clpi_core.oracles import Mixture

_LOWEST_HEIGHT = 1e-4  # As a share of the deficit; lower rows are numerically weak.
_WELL_COVERED = 1.8  # A path covered this many times over is not searched for offsets.


@subkernel
def _coverage(
    mixture: Mixture, elements: Ints, offsets: Floats, count: int, height: float
) -> float:
    """How many times over the mixture covers a row: its left side divided by its right side."""
    total = 0.0
    for at in range(count):
        for i in range(mixture.starts[elements[at]], mixture.starts[elements[at] + 1]):
            total += mixture.shares[i] * min(max(mixture.gains[i] - offsets[at], 0.0), height)
    return total / height


@subkernel
def _best_offsets(
    mixture: Mixture, elements: Ints, offsets: Floats, count: int, deficit: float
) -> tuple[float, int]:
    """Set `offsets` for a low coverage, and return that coverage and the number of trials.

    One offset at a time moves to one of its element's gains, while that lowers the coverage.
    """
    height = deficit
    trials = 0
    coverage = _coverage(mixture, elements, offsets, count, height)
    while True:
        best_at, best_offset = -1, 0.0
        for at in range(count):
            kept = offsets[at]
            for i in range(mixture.starts[elements[at]], mixture.starts[elements[at] + 1]):
                offsets[at] = mixture.gains[i]
                left = height + kept - offsets[at]
                if left > _LOWEST_HEIGHT * deficit and offsets[at] != kept:
                    trial = _coverage(mixture, elements, offsets, count, left)
                    trials += 1
                    if trial < coverage - 1e-6:
                        coverage = trial
                        best_at = at
                        best_offset = offsets[at]
            offsets[at] = kept
        if best_at < 0:
            return coverage, trials
        height += offsets[best_at] - best_offset
        offsets[best_at] = best_offset


@kernel
def weakest_rows(
    mixture: Mixture,
    starts: Ints,
    elements: Ints,
    deficits: Floats,
    coverages: Floats,
    offsets: Floats,
) -> int:
    """For each path, the least coverage found and its offsets. Returns the terms evaluated."""
    mixed = np.empty(len(mixture.starts), np.int64)
    entries = np.empty(len(mixture.starts), np.int64)
    trial = np.empty(len(mixed))
    terms = len(elements)
    for path in range(len(deficits)):
        count = as_int(0)
        levels = 0
        for entry in range(starts[path], starts[path + 1]):
            own = mixture.starts[elements[entry] + 1] - mixture.starts[elements[entry]]
            if own:
                mixed[count] = elements[entry]
                entries[count] = entry
                trial[count] = 0.0
                count += 1
                levels += own
        coverages[path] = _coverage(mixture, mixed, trial, count, deficits[path])
        if coverages[path] < _WELL_COVERED:
            coverages[path], trials = _best_offsets(mixture, mixed, trial, count, deficits[path])
            terms += trials * levels
            for at in range(count):
                offsets[entries[at]] = trial[at]
    return terms
