"""From what the user gave to a checked `Instance`."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._model.connectors import connectors
from clpi_core._model.elements import Elements
from clpi_core._model.goal import Goal
from clpi_core._model.graph import Graph
from clpi_core._model.instance import Instance
from clpi_core._model.nodes import no_through_of
from clpi_core._model.pairs import find_pairs
from clpi_core._model.protection import read_protection
from clpi_core._model.reachability import without_parted_pairs
from clpi_core._model.two_way import bind_lengths
from clpi_core._support.errors import InputError, warn


def build_instance(
    graph: Graph,
    pairs: Any,
    weights: Any,
    *,
    goal: dict[str, Any],
    budget_on: str,
    protect_endpoints: bool,
    edge_length: Any,
    no_through: Any,
    undefined: str,
    protect: Any,
    protect_connectors: bool,
) -> Instance:
    """The arguments are those of `Problem`."""
    _check_choices(budget_on, undefined, protect_endpoints, edge_length)
    graph, ends = find_pairs(graph, pairs)
    elements = Elements(graph, budget_on == "nodes")
    lengths = bind_lengths(elements, weights, edge_length, closes=undefined == "closed")
    if protect_endpoints:
        lengths.weights.limit[ends.sources] = lengths.weights.limit[ends.targets] = 0.0
    hardened = read_protection(protect, elements, None)[0]
    instance = Instance(
        elements=elements,
        weights=lengths.weights.hardened(*hardened) if len(hardened[0]) else lengths.weights,
        edge_length=lengths.forward,
        reverse_length=lengths.backward,
        no_through=no_through_of(graph, no_through),
        sources=ends.sources,
        targets=ends.targets,
        goal=Goal(0.0, None, 0.0),
    )
    if protect_connectors:
        instance = _with_connectors_protected(instance)
    # The goal comes last, since it may have a threshold for each pair that is left.
    instance = without_parted_pairs(instance) if ends.only_joined else instance
    return attrs.evolve(instance, goal=Goal.checked(**goal, pair_count=len(instance.sources)))


def _with_connectors_protected(instance: Instance) -> Instance:
    if instance.elements.are_nodes:
        raise InputError("protect_connectors applies only to edges; for nodes, protect_endpoints")
    edges = np.flatnonzero(connectors(instance))
    if not len(edges):
        warn("protect_connectors: the network has no zones or centroids, and so no connectors")
    return attrs.evolve(instance, weights=instance.weights.hardened(edges, np.inf))


def _check_choices(
    budget_on: str, undefined: str, protect_endpoints: bool, edge_length: Any
) -> None:
    if budget_on not in ("edges", "nodes"):
        raise InputError(f'budget_on must be "edges" or "nodes", not {budget_on!r}')
    if undefined not in ("error", "closed"):
        raise InputError(f'undefined must be "error" or "closed", not {undefined!r}')
    if budget_on == "edges" and (protect_endpoints or edge_length is not None):
        key = "protect_endpoints" if protect_endpoints else "edge_length"
        raise InputError(f'{key} applies only with budget_on = "nodes"')
