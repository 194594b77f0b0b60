"""Asks every question on a tiny grid, so that every kernel is compiled and cached."""

from __future__ import annotations

import contextlib
import math
from typing import Any

import rustworkx as rx

from clpi_core import weights
from clpi_core._contracts.registry import registry
from clpi_core._problem.problem import Problem
from clpi_core._questions.assess import assess_each
from clpi_core._questions.protect import protect
from clpi_core._questions.reach import reach
from clpi_core._questions.solve import solve
from clpi_core._support.deferral import Deferral
from clpi_core._support.errors import InputError, muted

_SIDE = 3
_GAP = 0.05
_LINEAR = weights.Linear(base="length")
_CONCAVE = weights.Log(base="length", scale=3)
_CONVEX = weights.Power(base="length", exponent=2)
_CLOSURES = weights.Removal(base="length")
_STEPS = weights.Step(base="length", height=0.7, width="length")
_CALLABLE = weights.Custom(lambda budget, length: length + math.sqrt(budget), length="length")


def _grid(family: Any, side: int = _SIDE, *, pairs: Any = None, **terms: Any) -> Problem:
    graph: Any = rx.generators.grid_graph(side, side)
    for edge in graph.edge_indices():
        graph.update_edge_by_index(edge, {"length": 1 + edge * 7 % 5 / 4})
    if pairs is None:
        pairs = [(0, side**2 - 1), (side - 1, side**2 - side), (1, side**2 - 2)]
    return Problem(graph, pairs, weights=family, **terms)


def _try_every_oracle(problem: Problem) -> None:
    for entry in registry().entries:
        with contextlib.suppress(InputError):  # It may refuse this family, or levers.
            if entry.kind == "tb":
                solve(problem, gap=_GAP, tb=entry.name)
            elif entry.kind == "cpl":
                solve(problem, gap=_GAP, cpl=entry.name)


def ask_every_question() -> None:
    """With every installed oracle, so a third party's kernels are compiled too."""
    edges = 2 * _SIDE * (_SIDE - 1)
    levers = {edge: [edge, (edge + 5) % edges] for edge in range(edges)}
    halving = {"flow": {"capacity": "length", "keep": 0.5}}
    with Deferral.forbidden(), muted():
        for family in (_LINEAR, _CONVEX, _STEPS):
            _try_every_oracle(_grid(family, threshold=8))
        _try_every_oracle(_grid(_LINEAR, threshold=8, levers=levers))
        solve(_grid(_CONVEX, threshold=8, levers=levers), gap=_GAP)
        solve(_grid(_CALLABLE, threshold=8), gap=_GAP)
        solve(_grid(_LINEAR, goal=halving), gap=_GAP)
        # Only a larger grid keeps these searches from ending at their first step.
        solve(_grid(_STEPS, 2 * _SIDE, threshold=18), tb="local-search", gap=_GAP)
        # With few routes listed, a completion has to cut off the pairs' ends.
        few = {"varied-paths": {"paths_per_pair": 1}}
        solve(_grid(_LINEAR, 2 * _SIDE, stretch=2), tb="first-order", gap=_GAP, options=few)
        for harmful, side in ((_CLOSURES, 2 * _SIDE), (_CONCAVE, _SIDE)):
            reach(_grid(harmful, side, stretch=1.5, pairs={"between": "nodes"}), 3, of="delay")
        access = {"from_each": list(range(1, 4 * _SIDE**2)), "to_any": [2 * _SIDE + 2]}
        reach(_grid(_CLOSURES, 2 * _SIDE, stretch=1.5, pairs=access), 3, of="share", gap=0)
        assess_each(_grid(_LINEAR, threshold=8))
        flood = {"close": "depth > 1.2", "events": [{"depth": "length", "per_year": 1}]}
        protect(_grid(_CLOSURES, threshold=8, hazard=flood), spend=5, cost="length")
        queues = _grid(_CLOSURES, stretch=2, hazard=flood, traffic={"capacity": 0.5})
        protect(queues, spend=5, cost="length")
