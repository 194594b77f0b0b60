"""Finding the link that is nearest to each of many points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from clpi_core._graph.geo.places import Surface
from clpi_core._graph.geo.segments import Segments
from clpi_core._support.arrays import Flags, Floats, Ints

_FIRST_CANDIDATES = 8
_DISTANCES_AT_A_TIME = 1_000_000
# A piece any longer would run measurably below the surface of a round Earth.
_LONGEST_ON_SPHERE = 3000.0
# Links that are nearer by less than this share of a piece count as equally near.
_TIE = 1e-7

#: Given positions among the points and a link for each: whether that link will do for that point.
LinkTest = Callable[[Ints, Ints], Flags]


class LinkIndex:
    """The links are cut into short pieces, whose middles are in a k-d tree.

    No part of a piece is far from its middle, so the nearest few middles settle most points.
    """

    def __init__(self, segments: Segments, surface: Surface, *, flat: bool = False) -> None:
        from scipy.spatial import KDTree

        def in_space(points: Floats) -> Floats:
            return surface.in_space(points, flat=flat)

        lengths = np.linalg.norm(in_space(segments.firsts) - in_space(segments.lasts), axis=1)
        longest = 1.5 * float(lengths.mean()) or 1.0
        if surface.in_degrees and not flat:
            longest = min(longest, max(_LONGEST_ON_SPHERE, lengths.sum() / _DISTANCES_AT_A_TIME))
        pieces = segments.cut(np.maximum(np.ceil(lengths / longest), 1).astype(np.int64))
        self._in_space = in_space
        self._links = pieces.owners
        self._firsts = in_space(pieces.firsts)
        self._steps = in_space(pieces.lasts) - self._firsts
        self._reach = float(np.linalg.norm(self._steps, axis=1).max()) / 2
        middles = self._firsts + self._steps / 2
        self._tree = KDTree(middles, balanced_tree=False, compact_nodes=False)

    def nearest(
        self, points: Floats, will_do: LinkTest | None = None, within: Floats | float = np.inf
    ) -> tuple[Ints, Floats]:
        """Each point's nearest link and the distance to it; -1 and infinity if none is within.

        Of links that are equally near, it is the first in the network's order.
        """
        points = self._in_space(points)
        most = np.broadcast_to(within, len(points))
        links = np.full(len(points), -1)
        distances = np.full(len(points), np.inf)
        waiting = np.arange(len(points))
        candidates = _FIRST_CANDIDATES
        while len(waiting):
            candidates = min(candidates, len(self._links))
            unsettled = []
            for rows in np.array_split(
                waiting, len(waiting) * candidates // _DISTANCES_AT_A_TIME + 1
            ):
                links[rows], distances[rows], beyond = self._among(
                    candidates, points, rows, will_do
                )
                unsettled.append(rows[beyond <= np.minimum(distances[rows], most[rows])])
            waiting = np.concatenate(unsettled)
            candidates *= 4
        is_within = distances <= most
        return np.where(is_within & (distances < np.inf), links, -1), np.where(
            is_within, distances, np.inf
        )

    def _among(
        self, candidates: int, points: Floats, rows: Ints, will_do: LinkTest | None
    ) -> tuple[Ints, Floats, Floats]:
        """The best of so many pieces, its distance, and how far any other piece is at least."""
        to_middles, pieces = self._tree.query(points[rows], k=list(range(1, candidates + 1)))
        offsets = points[rows, None] - self._firsts[pieces]
        steps = self._steps[pieces]
        squares = np.maximum((steps**2).sum(axis=2), 1e-300)
        with np.errstate(over="ignore"):
            shares = np.clip((offsets * steps).sum(axis=2) / squares, 0, 1)
        distances = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
        links = self._links[pieces]
        if will_do is not None:
            distances[~will_do(np.broadcast_to(rows[:, None], links.shape), links)] = np.inf
        least = distances.min(axis=1)
        tie = _TIE * self._reach
        best = np.where(distances <= least[:, None] + tie, links, np.iinfo(int).max).min(axis=1)
        if candidates == len(self._links):
            return best, least, np.full(len(rows), np.nan)  # There is no other.
        return best, least, to_middles[:, -1] - self._reach - tie
