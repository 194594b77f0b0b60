"""Branch and bound over closures."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from clpi_core.kernels import Floats, Ints
from clpi_core.oracles import Context, HarmProof, HarmProposal, HarmRequest, Multipliers
from clpi_plugins._harm.assignment import Costs, Relaxed, margin_for, relax
from clpi_plugins._harm.bounds import claim_bound
from clpi_plugins._harm.closing import ClosureSwaps
from clpi_plugins._harm.cover import CLOSED, FREE, SPARED, Cover, margins, restricted

# The least and the most sweeps of one relaxation.
_ROOT_SWEEPS = (29, 30)
_NODE_SWEEPS = (4, 30)
_MOST_ROOT_ROUNDS = 40
# The root ends once three rounds have narrowed its gap by less than this share.
_ROOT_PROGRESS = 0.03
# The work of a node, besides the entries of its routes.
_NODE_WORK = 30_000
# The shares of the tree's work that go on listing routes and on swaps.
_LISTING_SHARE = 0.3
_SWAPPING_SHARE = 0.4
# With no time limit, a search has stalled after this much work that narrows the gap by no tenth.
_STALLING_WORK = 1e10
_MOST_KEPT_ENTRIES = 2e7
# A tree of so few nodes is finished, even once the gap is as small as was asked.
_FEW_NODES = 200
# A row of this share of its route's deficit makes a step of the delay, as closures do.
_STEP_HEIGHT = 1e-4


class _Remainder(NamedTuple):
    """What is left of the problem once some elements are decided."""

    cover: Cover
    #: The harm that the closed elements do.
    harm: float
    #: How many routes were listed when it was made.
    listed: int


class _Node(NamedTuple):
    #: The bound on what is sought. Harm is negative, so that the least comes first.
    key: float
    number: int
    #: For each element: whether it is free, closed or spared, and how far it is closed in part.
    state: Any
    parts: Any
    price: float
    #: Its parent's, if there was room to keep that.
    inherited: _Remainder | None


class ClosureTree:
    """A best-first tree, which dives to the child that closes an element."""

    def __init__(self, request: HarmRequest, context: Context, swaps: ClosureSwaps) -> None:
        self._request = request
        self._time_left = context.time_left
        self._swaps = swaps
        self._costs = costs = swaps.costs
        self._once_each = Costs(self._costs, np.ones(len(costs)))
        self._rng = np.random.default_rng(context.seed)
        self._marks = self._rng.integers(-(2**63), 2**63 - 1, len(costs))
        self._sign = -1.0 if request.wanted is None else 1.0
        self._numbers = itertools.count()
        self._work = 0.0
        self._listing_work = 0.0
        self._kept_entries = 0.0

    def solve_root(self, most_rounds: int = _MOST_ROOT_ROUNDS) -> _Node:
        """Relax and list routes by turns, for a bound that can be checked."""
        swaps = self._swaps
        request = self._request
        free = np.arange(len(self._costs))
        parts = swaps.best.astype(float)
        gaps = [math.inf] * 3
        price = max(request.harm, request.exposures.max()) / max(swaps.allowed, self._costs.min())
        for turn in range(most_rounds):
            if request.is_closed or self._time_left() <= 0:
                break
            budget = swaps.allowed if request.wanted is None or turn < 2 else request.proven
            budget = max(budget, self._costs.min() / 2)
            cover = swaps.listed.cover
            relaxed = relax(
                cover,
                self._once_each,
                free,
                budget,
                -math.inf,
                _ROOT_SWEEPS,
                parts,
                price,
                self._time_left,
            )
            price = relaxed.price or price
            self._offer_proof(relaxed, free)
            if self._time_left() <= 0:
                break
            swaps.round_off(parts, 3)
            self._list_routes(parts)
            gaps.append(abs(request.proven - self._sign * self._best_key()))
            if gaps[-1] >= gaps[-4] * (1 - _ROOT_PROGRESS):
                break
        state = np.full(len(self._costs), FREE, np.int8)
        return _Node(self._sign * request.bound, -1, state, parts, price, None)

    def _bound_of(self, relaxed: Relaxed, free: Ints, done: float, spent: float) -> float:
        """The bound on what is sought, where closures that cost `spent` have done that harm."""
        if self._request.wanted is None:
            return done + relaxed.bound
        budget, _ = margin_for(relaxed, self._once_each, free, self._swaps.needed - done)
        return spent + budget

    def _best_key(self) -> float:
        return -self._request.harm if self._request.wanted is None else self._request.cost

    def _list_routes(self, parts: Floats) -> int:
        """List routes that avoid the elements closed most, and as far as they can the rest."""
        listed = self._swaps.listed
        level = 0.9 * self._rng.random() ** 2
        nudges = parts * (0.02 * float(np.median(self._request.deficits)))
        found = self._request.probe(np.where(parts > level, math.inf, nudges))
        self._listing_work += self._swaps.search_work + 3 * len(listed.cover.elements)
        return listed.add_useful(found, parts)

    def _offer_proof(self, relaxed: Relaxed, free: Ints) -> None:
        request = self._request
        listed = self._swaps.listed
        bound = self._bound_of(relaxed, free, 0.0, 0.0)
        claim_bound(request, self._swaps.rounded(bound))
        price = relaxed.price
        if request.wanted is not None:
            _, price = margin_for(relaxed, self._once_each, free, self._swaps.needed)
        if not price > 0:
            return
        used = np.flatnonzero(listed.cover.flows > 0)
        rows = listed.order[used]
        heights = request.pool.deficits_from_zero()[rows]
        if request.of == "delay":
            heights = heights * _STEP_HEIGHT
        proof = HarmProof(
            Multipliers(rows, listed.cover.flows[used] / price / heights),
            1 / price,
            heights=heights if request.of == "delay" else None,
            bound=bound,
        )
        request.offer(HarmProposal(proof=proof))

    def branch_and_bound(self, root: _Node) -> None:
        request = self._request
        self._listing_work = 0
        self._swaps.work = 0
        self._swaps.round_off(root.parts)
        self._swaps.improve(self._swaps.best)
        waiting = [root]
        node = None
        last_gap = request.gap
        work_at_last_gap = 0.0
        while (waiting or node) and self._time_left() > 0:
            if node is None:
                node = heapq.heappop(waiting)
                least_key = min(node.key, self._best_key())
                claim_bound(request, self._swaps.rounded(self._sign * least_key))
                if request.is_closed and (len(waiting) > _FEW_NODES or request.gap == 0):
                    return
            children = self._visit(node)
            node = children.pop() if children else None
            for child in children:
                heapq.heappush(waiting, child)
            if request.gap < 0.9 * last_gap:
                last_gap = request.gap
                work_at_last_gap = self._work
            if self._work - work_at_last_gap > _STALLING_WORK and self._time_left() == math.inf:
                return
        if not (waiting or node):
            claim_bound(request, self._sign * self._best_key())

    def _remainder(self, node: _Node, state: Ints) -> _Remainder:
        """The parent's is cut down further, unless many routes were listed since it was made."""
        listed = self._request.pool.listed
        start = node.inherited
        if start is None or start.listed * 1.05 < listed:
            start = _Remainder(self._swaps.listed.cover, 0.0, listed)
        self._work += _NODE_WORK + 3 * len(start.cover.elements)
        more_harm, cover = restricted(start.cover, state, self._marks)
        return _Remainder(cover, start.harm + more_harm, start.listed)

    def _visit(self, node: _Node) -> list[_Node]:
        """A node's children, with the one to visit next at the end."""
        swaps = self._swaps
        if node.inherited:
            self._kept_entries -= len(node.inherited.cover.elements) / 2
        state = node.state.astype(np.int64)
        spent = float(self._costs[state == CLOSED].sum())
        left = swaps.allowed - spent
        worst_useful_key = -swaps.needed if self._request.wanted is None else swaps.allowed
        if left < 0 or node.key > worst_useful_key:
            return []
        state[(state == FREE) & (self._costs > left)] = SPARED
        remainder = self._remainder(node, state)
        cover = remainder.cover
        free = np.flatnonzero(np.bincount(cover.elements, minlength=len(state)))
        if remainder.harm >= swaps.needed or not len(free) or left < 2 * self._costs[free].min():
            return self._try_last(node, state, remainder)
        parts = node.parts.astype(float)
        parts[state != FREE] = 0.0
        wanted = swaps.needed - remainder.harm
        relaxed = relax(
            cover,
            self._once_each,
            free,
            left,
            wanted,
            _NODE_SWEEPS,
            parts,
            node.price,
            self._time_left,
        )
        self._work += relaxed.sweeps * len(cover.elements)
        if relaxed.bound < wanted:
            return []
        parts[state == CLOSED] = 1.0
        self._look_around(parts)
        node = node._replace(
            key=max(self._sign * self._bound_of(relaxed, free, remainder.harm, spent), node.key),
            parts=parts.astype(np.float32),
            price=relaxed.price or node.price,
            inherited=remainder if self._kept_entries < _MOST_KEPT_ENTRIES else None,
        )
        return self._children(node, state, relaxed, wanted)

    def _try_last(self, node: _Node, state: Ints, remainder: _Remainder) -> list[_Node]:
        """With room for one more closure at most, the best is known. It must then be measured."""
        swaps = self._swaps
        pool = self._request.pool
        closed = state == CLOSED
        if remainder.harm < swaps.needed:
            _, margin = margins(remainder.cover, np.zeros_like(state))
            if remainder.harm + margin.max(initial=0.0) < swaps.needed:
                return []
            closed[margin.argmax()] = True
        if remainder.listed == pool.listed:
            earlier_key = self._best_key()
            swaps.measure(closed)
            if self._best_key() != earlier_key:
                swaps.improve(closed)
            elif remainder.listed == pool.listed:
                return self._without_last(node, state, closed)
        return [node._replace(inherited=None)]

    def _without_last(self, node: _Node, state: Ints, closed: Ints) -> list[_Node]:
        """The true harm differs from the routes' by rounding alone, so spare the last closure."""
        added = np.flatnonzero(closed & (state == FREE))
        if not len(added):
            return []
        state[added] = SPARED
        return [node._replace(state=state.astype(np.int8), inherited=None)]

    def _look_around(self, parts: Floats) -> None:
        """List routes and try swaps, each within its share of the work."""
        swaps = self._swaps
        if self._listing_work < _LISTING_SHARE * self._work and not self._list_routes(parts):
            self._listing_work += 4 * swaps.search_work
        if swaps.work < _SWAPPING_SHARE * self._work:
            swaps.work += _NODE_WORK
            if self._rng.random() < 0.5:
                swaps.round_off(parts)
            else:
                swaps.shake(self._rng)

    def _children(self, node: _Node, state: Ints, relaxed: Relaxed, wanted: float) -> list[_Node]:
        """Decide at once the elements whose other choice would lose too much, and branch on one."""
        surplus = relaxed.loads - relaxed.price * self._costs
        is_decided = (state == FREE) & (np.abs(surplus) > relaxed.bound - wanted)
        state[is_decided] = np.where(surplus[is_decided] > 0, CLOSED, SPARED)
        parts = node.parts
        score = np.where(state == FREE, relaxed.loads * (0.01 + parts * (1.3 - parts)), -1.0)
        children = []
        if score.max() < 0:
            children.append(self._child(node, state))
        else:
            for choice in (SPARED, CLOSED):
                state[score.argmax()] = choice
                children.append(self._child(node, state))
        return children

    def _child(self, node: _Node, state: Ints) -> _Node:
        if node.inherited:  # Two children share their parent's remainder.
            self._kept_entries += len(node.inherited.cover.elements) / 2
        return node._replace(number=-next(self._numbers), state=state.astype(np.int8))
