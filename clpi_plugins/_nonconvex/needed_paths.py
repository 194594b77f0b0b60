"""The paths that a search has to watch."""

import numpy as np

from clpi_core.kernels import Ints, group_by
from clpi_core.oracles import Request
from clpi_plugins._blocking.dominance import undominated


class NeededPaths:
    """The paths of a growing pool that no other one implies, listed both ways round.

    Attributes
    ----------
    paths, rows
        The paths, and where the request has each.
    element_starts, element_paths
        Each element's paths, as positions in `paths`.
    """

    def __init__(self) -> None:
        self.rows: Ints = np.empty(0, np.int64)
        self._seen = 0

    def update(self, request: Request) -> None:
        """Take in the request's new paths."""
        if self._seen == len(request.paths):
            return
        rows = np.concatenate([self.rows, np.arange(self._seen, len(request.paths))])
        paths = request.paths.take(rows)
        needed = undominated(paths, request.deficits[rows])
        self.rows = rows[needed]
        self.paths = paths.take(needed)
        self._seen = len(request.paths)
        self.element_starts, entries = group_by(self.paths.elements, paths.element_count)
        self.element_paths = self.paths.owners()[entries]
