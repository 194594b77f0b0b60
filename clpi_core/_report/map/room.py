"""Where a label has room on the map, and from how close a look."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from clpi_core._report.map.network import Box
from clpi_core._support.arrays import Floats

#: In pixels, the widths of the map's first view at which more labels appear.
WIDTHS = 330 * 1.3 ** np.arange(31)
LAST_STEP = len(WIDTHS) - 1
# Up to this step the map may be unzoomed, so a label must be within its frame.
LAST_UNZOOMED = 4


class Label(NamedTuple):
    text: str
    #: Its class in the style sheet.
    kind: str
    point: Floats
    scenes: frozenset[int]
    #: How far it keeps from its point, in pixels.
    clearance: float = 4.0
    #: The switch that hides it, and what a tap on it stands for.
    layer: str = ""
    thing: str = ""
    #: The step of `WIDTHS` before which it is not shown.
    first_step: int = 0
    #: In pixels from its point, what it is written beside.
    start: tuple[float, ...] = (0.0, 0.0)


class Room:
    """The boxes that are taken, each at a fixed offset in pixels from a point of the map."""

    def __init__(self, box: Box) -> None:
        self._box = box
        # For each: its point as a share of the map's width, its offset, half its size, its step.
        self._taken = np.empty((0, 7))
        self._scenes: list[frozenset[int]] = []

    def _share(self, point: Floats) -> Floats:
        return (point - [self._box.left, self._box.top]) / self._box.width

    def take(self, label: Label, offset: Floats, half: tuple[float, float], step: int) -> None:
        self._taken = np.vstack([self._taken, [*self._share(label.point), *offset, *half, step]])
        self._scenes.append(label.scenes)

    def _near(self, label: Label, reach: Floats) -> Floats:
        """The boxes that a label may ever meet, if it stays so many pixels from its point."""
        taken = self._taken
        widths = WIDTHS[np.maximum(taken[:, 6].astype(int), label.first_step)]
        apart = np.abs(self._share(label.point) - taken[:, :2]) * widths[:, None]
        near = np.flatnonzero((apart < reach + np.abs(taken[:, 2:4]) + taken[:, 4:6]).all(axis=1))
        return taken[[at for at in near.tolist() if not label.scenes.isdisjoint(self._scenes[at])]]

    def best(self, label: Label, offsets: Floats, half: tuple[float, float]) -> tuple[Floats, int]:
        """The offset that is free soonest, and the step from which it stays so."""
        share = self._share(label.point)
        taken = self._near(label, np.abs(offsets).max(axis=0) + half)
        steps = np.arange(len(WIDTHS))
        # The axes are the offset, the step, the other box, and x or y.
        apart = (share - taken[:, :2]) * WIDTHS[:, None, None] - taken[:, 2:4]
        overlaps = (np.abs(apart + offsets[:, None, None, :]) < taken[:, 4:6] + half).all(axis=3)
        is_blocked = (overlaps & (steps[:, None] >= taken[:, 6])).any(axis=2)
        middles = share * WIDTHS[:, None] + offsets[:, None, :]
        sizes = WIDTHS[:, None] * [1, self._box.height / self._box.width]
        is_outside = ((middles < half) | (middles > sizes - half)).any(axis=2)
        is_blocked |= is_outside & (steps <= LAST_UNZOOMED)
        firsts = np.maximum((is_blocked * (steps + 1)).max(axis=1), label.first_step)
        return offsets[firsts.argmin()], int(firsts.min())
