"""Finding the link that is nearest to each of many points."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from clpi_core._graph.geo.places import Surface
from clpi_core._graph.geo.segments import Segments
from clpi_core._support.arrays import Flags, Floats, Ints

_FIRST_CANDIDATES = 4
_DISTANCES_AT_A_TIME = 100_000
_MOST_PIECES = 1_000_000
# A piece any longer would run measurably below the surface of a round Earth.
_LONGEST_ON_SPHERE = 3000.0
# Links that are nearer by less than this share of a piece count as equally near.
_TIE = 1e-7

#: Given positions among the points and a link for each: whether that link will do for that point.
LinkTest = Callable[[Ints, Ints], Flags]


class Nearest(NamedTuple):
    """For each of some points. The link is -1, and the distance infinite, if none was found."""

    links: Ints
    distances: Floats
    #: How far along its link's line the nearest point is, as a share of that line.
    along: Floats

    def put(self, rows: Ints, other: Nearest) -> None:
        for own, values in zip(self, other, strict=True):
            own[rows] = values

    def only(self, rows: Ints | Flags) -> Nearest:
        return Nearest(self.links[rows], self.distances[rows], self.along[rows])


class LinkIndex:
    """The links are cut into short pieces, whose ends are in a k-d tree.

    The nearest point of a piece is an end, or the foot of a perpendicular that is at most half the
    piece from an end. So by Pythagoras the nearest few ends settle most points, even far ones.
    """

    def __init__(self, segments: Segments, surface: Surface, *, flat: bool = False) -> None:
        from scipy.spatial import KDTree

        def in_space(points: Floats) -> Floats:
            return surface.in_space(points, flat=flat)

        lengths = np.linalg.norm(in_space(segments.firsts) - in_space(segments.lasts), axis=1)
        longest = 1.5 * float(lengths.mean()) or 1.0
        if surface.in_degrees and not flat:
            longest = min(longest, max(_LONGEST_ON_SPHERE, lengths.sum() / _MOST_PIECES))
        pieces = segments.cut(np.maximum(np.ceil(lengths / longest), 1).astype(np.int64))
        self._in_space = in_space
        self._links = pieces.owners
        self._firsts = in_space(pieces.firsts)
        lasts = in_space(pieces.lasts)
        self._steps = lasts - self._firsts
        lengths = np.linalg.norm(self._steps, axis=1)
        self._reach = float(lengths.max()) / 2
        self._starts, self._shares = _shares_of_links(self._links, lengths)
        # Where one piece starts as the one before it ends, one entry stands for both.
        unshared = np.flatnonzero((lasts != np.roll(self._firsts, -1, axis=0)).any(axis=1))
        self._piece_of_end = np.append(np.arange(len(lasts)), unshared)
        ends = np.vstack([self._firsts, lasts[unshared]])
        self._tree = KDTree(ends, balanced_tree=False, compact_nodes=False)

    def nearest(
        self, points: Floats, will_do: LinkTest | None = None, within: Floats | float = np.inf
    ) -> Nearest:
        """Of links that are equally near, it is the first in the network's order."""
        points = self._in_space(points)
        size = len(points)
        most = np.broadcast_to(within, size)
        found = Nearest(np.full(size, -1), np.full(size, np.inf), np.zeros(size))
        waiting = np.arange(size)
        candidates = _FIRST_CANDIDATES
        while len(waiting):
            candidates = min(candidates, self._tree.n)
            batch_count = 2 * len(waiting) * candidates // _DISTANCES_AT_A_TIME + 1
            unsettled = []
            for rows in np.array_split(waiting, batch_count):
                best, beyond = self._among(candidates, points, rows, will_do)
                found.put(rows, best)
                unsettled.append(rows[beyond <= np.minimum(best.distances, most[rows])])
            waiting = np.concatenate(unsettled)
            candidates *= 4
        is_lacking = np.isinf(found.distances) | (found.distances > most)
        found.links[is_lacking] = -1
        found.distances[is_lacking] = np.inf
        return found

    def _among(
        self, candidates: int, points: Floats, rows: Ints, will_do: LinkTest | None
    ) -> tuple[Nearest, Floats]:
        """The best piece at so many ends, and how far any other is at least; NaN if none is."""
        to_ends, ends = self._tree.query(points[rows], k=list(range(1, candidates + 1)))
        pieces = np.hstack([self._piece_of_end[ends], self._piece_of_end[ends] - 1])
        offsets = points[rows, None] - self._firsts[pieces]
        steps = self._steps[pieces]
        with np.errstate(over="ignore"):
            shares = np.clip(_dot(offsets, steps) / np.maximum(_dot(steps, steps), 1e-300), 0, 1)
        offsets -= shares[..., None] * steps
        distances = np.sqrt(_dot(offsets, offsets))
        links = self._links[pieces]
        if will_do is not None:
            distances[~will_do(np.broadcast_to(rows[:, None], links.shape), links)] = np.inf
        least = distances.min(axis=1)
        tie = _TIE * self._reach
        is_tied = distances <= least[:, None] + tie
        best = np.arange(len(rows)), np.where(is_tied, links, np.iinfo(int).max).argmin(axis=1)
        along = self._starts[pieces[best]] + shares[best] * self._shares[pieces[best]]
        beyond = np.sqrt(np.maximum(to_ends[:, -1] ** 2 - self._reach**2, 0)) - 2 * tie
        if candidates == self._tree.n:
            beyond[:] = np.nan
        return Nearest(links[best], least, along), beyond


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ijk,ijk->ij", first, second)


def _shares_of_links(links: Ints, lengths: Floats) -> tuple[Floats, Floats]:
    """Where each piece starts, and how long it is, as shares of its link.

    The pieces of a link come together, and in their order along it.
    """
    before = np.cumsum(lengths) - lengths
    is_first = np.diff(links, prepend=-1) != 0
    before -= before[is_first][np.cumsum(is_first) - 1]
    whole = np.maximum(np.bincount(links, lengths)[links], 1e-300)
    return before / whole, lengths / whole
