"""Lines as rows of vertices, cut into pieces at some of them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from clpi_core._support.arrays import Flags, Floats, Ints, row_of_entry, starts_of


class Pieces(NamedTuple):
    """Each runs from the vertex at one position to that at a later one."""

    firsts: Ints
    lasts: Ints

    def lines(self, points: Floats, is_reversed: Flags | None = None) -> Any:
        """For shapely, given each vertex's point."""
        import shapely

        starts = starts_of(self.lasts - self.firsts + 1)
        owners = row_of_entry(starts)
        nth = np.arange(len(owners)) - starts[owners]
        vertices = self.firsts[owners] + nth
        if is_reversed is not None:
            vertices = np.where(is_reversed[owners], self.lasts[owners] - nth, vertices)
        return shapely.linestrings(points[vertices], indices=owners)

    def sums(self, steps: Floats) -> Floats:
        """Given a number for the step from each vertex to the next, which is 0 at a line's end."""
        return np.add.reduceat(steps, self.firsts)


def ends_of_lines(has_next: Flags) -> Flags:
    """`has_next` says whether a line goes on from each vertex to the one after it."""
    return has_next != np.roll(has_next, 1)


def without_repeats(vertices: Ints, has_next: Flags) -> Ints:
    """The positions to keep: of a vertex that a line lists twice in a row, only the second."""
    return np.flatnonzero(~(has_next & (vertices == np.roll(vertices, -1))))


def cut_at(has_next: Flags, is_cut: Flags) -> Pieces:
    """The lines, cut at these vertices. A vertex that is on no line is in no piece."""
    is_end = is_cut | ends_of_lines(has_next)
    return Pieces(np.flatnonzero(is_end & has_next), np.flatnonzero(is_end & np.roll(has_next, 1)))
