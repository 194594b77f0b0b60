"""The contract of an adapter."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import rustworkx as rx

from clpi_core._checking.distances import pair_distances
from clpi_core._contracts.interfaces import name_of
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.settings import PluginFactory, Settings
from clpi_core._network.network import Network, network_flaw
from clpi_core._problem.problem import instance_of
from clpi_core._questions.solve import solve
from clpi_core._questions.verify import verify
from clpi_core._support.arrays import Floats
from clpi_core.testing._samples import Promises, adapter_samples
from clpi_core.testing._watchdog import SECONDS, within


def _distances(network: Network, weights: Floats) -> Floats:
    lengths = network.fixed_lengths + np.append(weights, 0.0)[network.elements]
    graph: Any = rx.PyDiGraph()
    graph.add_nodes_from(range(network.node_count))
    graph.add_edges_from(
        zip(network.tails.tolist(), network.heads.tolist(), lengths.tolist(), strict=True)
    )
    ends = zip(network.sources.tolist(), network.targets.tolist(), strict=True)
    distances = []
    for source, target in ends:
        from_source = dict(rx.dijkstra_shortest_path_lengths(graph, source, float))
        distances.append(from_source.get(target, np.inf))
    return np.array(distances)


def check_adapter(adapter: Any, *, seconds: float = SECONDS) -> None:
    """Check an adapter, given as a class, an instance or a registered name.

    Its network must be well formed, keep every pair's distance under any weights, and name the
    graph's edges so that a certificate's routes can be followed.
    """
    adapter = PluginFactory(Settings()).make("adapter", adapter)
    rng = np.random.default_rng(0)
    for sample in adapter_samples(adapter.budget_on):
        problem = sample.problem()
        promises = Promises(name_of(adapter), sample)
        with promises.keeping("return a network"), GuardedPlugin(adapter, "adapter").calling():
            network = within(seconds, functools.partial(adapter.adapt, problem))
        flaw = network_flaw(network, instance_of(problem))
        promises.require(not flaw, "return a well-formed network", f"it {flaw}")
        for _ in range(4):
            weights = rng.integers(0, 9, len(instance_of(problem).elements)).astype(float)
            found = _distances(network, weights)
            true = pair_distances(instance_of(problem), weights)
            detail = f"{found.tolist()}, not {true.tolist()}, at the weights {weights.tolist()}"
            promises.require(np.allclose(found, true), "keep the pairs' distances", detail)
        with promises.keeping("name the edge that each arc runs along"):
            verify(problem, solve(problem, adapter=adapter))
