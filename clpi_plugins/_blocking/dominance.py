"""Dropping paths that another one implies."""

import numpy as np

from clpi_core.kernels import Flags, Floats, Ints, kernel, subkernel
from clpi_core.oracles import Paths


@subkernel
def _is_within(starts: Ints, elements: Ints, path: int, marks: Ints, mark: int) -> bool:
    """Whether every element of the path has this mark."""
    for entry in range(starts[path], starts[path + 1]):
        if marks[elements[entry]] != mark:
            return False
    return True


@kernel
def _mark_needed(
    starts: Ints, elements: Ints, order: Ints, popularity: Ints, needed: Flags
) -> None:
    """Set `needed` for each path that no earlier path in `order` implies.

    To find subsets quickly, each needed path is listed under its rarest element, and has a 64-bit
    sketch of its elements.
    """
    marks = np.full(len(popularity), -1)
    first_filed = np.full(len(popularity), -1)
    next_filed = np.full(len(needed), -1)
    sketches = np.full(len(needed), 0)
    for path in order:
        rarest = elements[starts[path]]
        for entry in range(starts[path], starts[path + 1]):
            marks[elements[entry]] = path
            sketches[path] |= 1 << (elements[entry] & 63)
            if popularity[elements[entry]] < popularity[rarest]:
                rarest = elements[entry]
        needed[path] = True
        for entry in range(starts[path], starts[path + 1]):
            other = first_filed[elements[entry]]
            while other >= 0 and needed[path]:
                if sketches[other] & ~sketches[path] == 0:
                    needed[path] = not _is_within(starts, elements, other, marks, path)
                other = next_filed[other]
        if needed[path]:
            next_filed[path] = first_filed[rarest]
            first_filed[rarest] = path


def within(paths: Paths, is_kept: Flags) -> Paths:
    """The paths, with only the kept elements."""
    kept = is_kept[paths.elements]
    starts = np.concatenate([[0], np.cumsum(kept)])[paths.starts]
    return Paths(starts, paths.elements[kept], paths.element_count)


def undominated(paths: Paths, deficits: Floats) -> Ints:
    """The paths for which no other has a subset of their elements and as large a deficit."""
    sizes = np.diff(paths.starts)
    order = np.lexsort((sizes, -deficits))
    order = order[(deficits[order] > 0) & (sizes[order] > 0)]
    popularity = np.bincount(paths.elements, minlength=paths.element_count)
    needed = np.zeros(len(paths), bool)
    _mark_needed(paths.starts, paths.elements, order, popularity, needed)
    return np.flatnonzero(needed)
