"""Branch and bound over closures."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core._measures.harm.assignment import Costs, Relaxed, margin_for, relax
from clpi_core._measures.harm.closing import Closing
from clpi_core._measures.harm.cover import CLOSED, FREE, SPARED, Cover, margins, restricted
from clpi_core._measures.harm.task import Proof
from clpi_core._support.arrays import Floats, Ints

# The least and the most sweeps of one relaxation.
_ROOT_SWEEPS, _NODE_SWEEPS = (29, 30), (4, 30)
_MOST_ROOT_ROUNDS, _ROOT_PROGRESS = 40, 0.03
# The work of a node, besides the entries of its routes.
_NODE_WORK = 30_000
# The shares of the tree's work that go on listing routes and on swaps.
_LISTING_SHARE, _SWAPPING_SHARE = 0.3, 0.4
# With no time limit, a search has stalled after this much work that narrows the gap by no tenth.
_STALLING_WORK = 1e10
_MOST_KEPT_ENTRIES, _FEW_NODES = 2e7, 200
# A row of this share of its route's deficit makes a step of the delay, as closures do.
_STEP_HEIGHT = 1e-4


class _Node(NamedTuple):
    #: The bound on what the task seeks; harm is negative, so that the least comes first.
    key: float
    number: int
    state: Any
    parts: Any
    price: float
    #: What was left of the cover at its parent, the harm done there, and the routes listed then.
    inherited: tuple[Cover, float, int] | None


class ClosureSearch:
    def __init__(self, closing: Closing, seed: int) -> None:
        self._closing, self._task, self._costs = closing, closing.task, closing.costs
        self._rng, self._pool = np.random.default_rng(seed), closing.routes.pool
        self._marks = self._rng.integers(-(2**63), 2**63 - 1, len(self._costs))
        self._terms = Costs(self._costs, np.ones(len(self._costs)))
        self._sign = -1.0 if self._task.wanted is None else 1.0
        self._nodes: list[_Node] = []
        self._numbers = itertools.count()
        self._work = self._listing_work = self._kept = 0.0

    def run(self) -> None:
        closing = self._closing
        if self._task.wanted is not None:
            closing.close_until_done()
            closing.improve(closing.best)
        parts, price = self._solve_root()
        state = np.full(len(self._costs), FREE, np.int8)
        self._nodes = [_Node(self._sign * self._task.bound, -1, state, parts, price, None)]
        self._branch_and_bound()
        closing.drop_idle()

    def _bound_of(self, relaxed: Relaxed, free: Ints, done: float, spent: float) -> float:
        """On what the task seeks, where closures that cost `spent` have done that harm."""
        if self._task.wanted is None:
            return done + relaxed.bound
        return spent + margin_for(relaxed, self._terms, free, self._closing.needed - done)[0]

    def _list_routes(self, parts: Floats) -> int:
        """Routes that avoid the elements that are closed most, and as far as they can the rest."""
        routes, level = self._closing.routes, 0.9 * self._rng.random() ** 2
        nudges = parts * (0.02 * float(np.median(routes.deficits)))
        found = routes.probe(np.where(parts > level, math.inf, nudges))
        self._task.rounds += 1
        self._listing_work += self._closing.search_work + 3 * len(
            self._closing.listed.cover.elements
        )
        return self._closing.listed.add_useful(found, parts)

    def _solve_root(self) -> tuple[Floats, float]:
        closing, task, free = self._closing, self._task, np.arange(len(self._costs))
        parts, gaps = closing.best.astype(float), [math.inf] * 3
        price = max(task.harm, closing.routes.stakes.max()) / max(
            closing.allowed, self._costs.min()
        )
        for round_ in range(_MOST_ROOT_ROUNDS):
            if task.is_closed or closing.time_left() <= 0:
                break
            budget = closing.allowed if task.wanted is None or round_ < 2 else task.proven
            budget = max(budget, self._costs.min() / 2)
            relaxed = relax(
                closing.listed.cover,
                self._terms,
                free,
                budget,
                -math.inf,
                _ROOT_SWEEPS,
                parts,
                price,
            )
            price = relaxed.price or price
            self._keep_proof(relaxed, self._bound_of(relaxed, free, 0.0, 0.0))
            closing.round_off(parts, 3)
            self._list_routes(parts)
            gaps.append(abs(task.proven - (task.harm if task.wanted is None else task.cost)))
            task.report()
            if gaps[-1] >= gaps[-4] * (1 - _ROOT_PROGRESS):
                break
        self._listing_work = closing.work = 0
        closing.round_off(parts)
        closing.improve(closing.best)
        return parts, price

    def _keep_proof(self, relaxed: Relaxed, bound: float) -> None:
        closing, price = self._closing, relaxed.price
        self._task.take_searched(closing.rounded(bound))
        if self._task.wanted is not None:
            price = margin_for(relaxed, self._terms, np.arange(len(self._costs)), closing.needed)[1]
        if price > 0:
            used = np.flatnonzero(closing.listed.cover.flows > 0)
            rows, is_share = closing.listed.order[used], closing.routes.is_share
            heights = self._pool.deficits_from_zero()[rows] * (1.0 if is_share else _STEP_HEIGHT)
            evidence = closing.routes.evidence(
                rows, closing.listed.cover.flows[used] / price / heights
            )
            self._task.prove(bound, Proof(evidence, 1 / price, None if is_share else heights))

    def _branch_and_bound(self) -> None:
        closing, task, nodes = self._closing, self._task, self._nodes
        gap, since, node = task.open_gap, 0.0, None
        while (nodes or node) and closing.time_left() > 0:
            if node is None:
                node = heapq.heappop(nodes)
                task.take_searched(closing.rounded(self._sign * min(node.key, self._best_key())))
                task.report()
                if task.is_closed and (len(nodes) > _FEW_NODES or task.open_gap == 0):
                    return
            children = self._visit(node)
            node = children.pop() if children else None
            for child in children:
                heapq.heappush(nodes, child)
            if task.open_gap < 0.9 * gap:
                gap, since = task.open_gap, self._work
            if self._work - since > _STALLING_WORK and closing.time_left() == math.inf:
                return
        if not (nodes or node):
            task.take_searched(self._sign * self._best_key())

    def _best_key(self) -> float:
        return -self._task.harm if self._task.wanted is None else self._task.cost

    def _visit(self, node: _Node) -> list[_Node]:
        """Its children, with the one to visit next at the end."""
        closing, state, parts = self._closing, node.state.astype(np.int64), node.parts.astype(float)
        self._kept -= len(node.inherited[0].elements) / 2 if node.inherited else 0
        spent = float(self._costs[state == CLOSED].sum())
        left = closing.allowed - spent
        is_beaten = node.key > (-closing.needed if self._task.wanted is None else closing.allowed)
        if left < 0 or is_beaten:
            return []
        state[(state == FREE) & (self._costs > left)] = SPARED
        cover, done, listed = node.inherited or (closing.listed.cover, 0.0, self._pool.listed)
        if listed * 1.05 < self._pool.listed:
            cover, done, listed = closing.listed.cover, 0.0, self._pool.listed
        self._work += _NODE_WORK + 3 * len(cover.elements)
        more, cover = restricted(cover, state, self._marks)
        done, free = done + more, np.flatnonzero(np.bincount(cover.elements, minlength=len(state)))
        if done >= closing.needed or not len(free) or left < 2 * self._costs[free].min():
            return self._try_last(node, state, cover, done, listed)
        parts[state != FREE] = 0.0
        wanted = closing.needed - done
        relaxed = relax(cover, self._terms, free, left, wanted, _NODE_SWEEPS, parts, node.price)
        self._work += relaxed.sweeps * len(cover.elements)
        if relaxed.bound < wanted:
            return []
        parts[state == CLOSED] = 1.0
        self._look_around(parts)
        key = max(self._sign * self._bound_of(relaxed, free, done, spent), node.key)
        node = node._replace(
            key=key, parts=parts.astype(np.float32), price=relaxed.price or node.price
        )
        if self._kept < _MOST_KEPT_ENTRIES:
            return self._children(
                node._replace(inherited=(cover, done, listed)), state, relaxed, wanted
            )
        return self._children(node._replace(inherited=None), state, relaxed, wanted)

    def _try_last(
        self, node: _Node, state: Ints, cover: Cover, done: float, listed: int
    ) -> list[_Node]:
        """With room for one more closure at most, the best is known. It must then be measured."""
        closing, closed = self._closing, state == CLOSED
        if done < closing.needed:
            margin = margins(cover, np.zeros_like(state))[1]
            if done + margin.max(initial=0.0) < closing.needed:
                return []
            closed[margin.argmax()] = True
        marks = self._pool.listed, self._best_key()
        if listed == self._pool.listed:
            closing.measure(closed)
            if marks[1] != self._best_key():
                closing.improve(closed)
            elif marks[0] == self._pool.listed:
                return self._without(node, state, closed)
        return [node._replace(inherited=None)]

    def _without(self, node: _Node, state: Ints, closed: Ints) -> list[_Node]:
        """The measure of these closures differs from the routes' by rounding, so decide on more."""
        added = np.flatnonzero(closed & (state == FREE))
        state[added] = SPARED
        return [node._replace(state=state.astype(np.int8), inherited=None)] * len(added)

    def _look_around(self, parts: Floats) -> None:
        if self._listing_work < _LISTING_SHARE * self._work and not self._list_routes(parts):
            self._listing_work += 4 * self._closing.search_work
        if self._closing.work < _SWAPPING_SHARE * self._work:
            self._closing.work += _NODE_WORK
            if self._rng.random() < 0.5:
                self._closing.round_off(parts)
            else:
                self._closing.shake(self._rng)

    def _children(self, node: _Node, state: Ints, relaxed: Relaxed, wanted: float) -> list[_Node]:
        """Elements are decided at once where the other choice would lose too much."""
        surplus, is_free = relaxed.loads - relaxed.price * self._costs, state == FREE
        is_decided = is_free & (np.abs(surplus) > relaxed.bound - wanted)
        state[is_decided] = np.where(surplus[is_decided] > 0, CLOSED, SPARED)
        parts = node.parts
        score = np.where(state == FREE, relaxed.loads * (0.01 + parts * (1.3 - parts)), -1.0)
        children = []
        for choice in (SPARED, CLOSED) if score.max() >= 0 else (state[0],):
            state[score.argmax()] = choice
            children.append(node._replace(number=-next(self._numbers), state=state.astype(np.int8)))
        self._kept += len(node.inherited[0].elements) * len(children) / 2 if node.inherited else 0
        return children
