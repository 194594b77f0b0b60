"""Spatial branch and bound, for levers whose gains are convex or linear.

A node gives each element a range of felt budget, and a linear program on the levers bounds it. The
element whose chord most overrates the paths that bind has its range split. The lowest node goes
first, and the tree lasts as the pool grows, since more paths only raise a bound.
"""

import heapq
from typing import NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, Proposal, Request
from clpi_plugins._levers.annealer import LeverAnnealer
from clpi_plugins._levers.node_program import NodePrograms, Relaxed, Split
from clpi_plugins._programs.branching import MARGIN, PAST_LIMIT

_NODES_PER_ROUND = 200
_POLISH_SWEEPS = 10
_POLISH_WORK = 50_000_000


class _Node(NamedTuple):
    bound: float
    number: int
    splits: tuple[Split, ...]
    #: The paths that bound the node above.
    paths: Ints


class SpatialSearch:
    """The tree of open nodes. It grows by a `step` in each round, until it `is_over`."""

    def __init__(self, context: Context, most_nodes: int) -> None:
        self._context = context
        self._rng = np.random.default_rng(context.seed)
        self._most_nodes = np.inf if context.has_time_limit else most_nodes
        self._open = [_Node(0.0, 0, (), np.empty(0, np.int64))]
        self._solved = 0
        self.is_over = False

    def step(self, request: Request) -> Proposal:
        """Solve some nodes, and propose a budget made from the last one's answer."""
        assert request.best is not None
        context = self._context
        limit = self._context.budget_limit * PAST_LIMIT
        most = min(float(request.best.sum()), limit)
        if most == limit:
            enough = most * (1 - 2 * MARGIN)
        else:
            enough = most * (1 - max(0.9 * context.gap, MARGIN))
        programs = NodePrograms(request, context, most, enough)
        relaxed = None
        is_leaf = False
        # The first rounds are short, since they still find paths and better budgets.
        for _ in range(min(self._solved + 1, _NODES_PER_ROUND)):
            if is_leaf or self._open[0].bound >= enough or context.time_left() <= 0:
                break
            solved = self._branch(programs)
            if solved.bound < enough:
                relaxed = solved
                is_leaf = solved.split is None
        best = request.best if relaxed is None else self._polished(request, relaxed.budget)
        is_better = best.sum() < request.best.sum() * (1 - MARGIN)
        is_stuck = is_leaf or self._open[0].bound >= enough
        self.is_over = (is_stuck and not is_better) or self._solved >= self._most_nodes
        return Proposal(
            np.array(best if is_better else request.best),
            bound=min(self._open[0].bound, most, float(best.sum())) * (1 - MARGIN),
            probes=[] if relaxed is None else [request.gain(relaxed.budget)],
            unfinished=True,
        )

    def _branch(self, programs: NodePrograms) -> Relaxed:
        """Solve the lowest node and split it. One with no split stays, as its bound counts."""
        node = heapq.heappop(self._open)
        self._solved += 1
        relaxed = programs.solve(node.splits, node.paths)
        node = node._replace(bound=max(node.bound, relaxed.bound), paths=relaxed.binding)
        if relaxed.split is None:
            heapq.heappush(self._open, node)
            return relaxed
        for is_low in (False, True):
            splits = (*node.splits, Split(*relaxed.split, is_low))
            child = node._replace(number=2 * self._solved + is_low, splits=splits)
            heapq.heappush(self._open, child)
        return relaxed

    def _polished(self, request: Request, budget: Floats) -> Floats:
        return LeverAnnealer(budget, self._rng).advance(request, 0.0, _POLISH_SWEEPS, _POLISH_WORK)
