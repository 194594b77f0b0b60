"""The shortest other way between the two ends of an edge."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from clpi_core._checking.dijkstra import new_labels
from clpi_core._checking.distances import distances_to, weighted_arcs
from clpi_core._model.instance import Instance
from clpi_core._support.arrays import Floats, Ints


def detours(instance: Instance, edges: Ints, threads: int) -> Floats:
    """In the first metric, if there are several. Infinite where there is none."""
    graph, arcs = instance.graph, weighted_arcs(instance, instance.weights.base)
    slot_of_arc, found = np.argsort(arcs.arcs), np.empty(len(edges))

    def search(first: int) -> None:
        own, labels = arcs._replace(lengths=arcs.lengths.copy()), new_labels(len(graph.labels))
        for at in range(first, len(edges), threads):
            edge = edges[at]
            own.lengths[slot_of_arc[edge]] = np.inf  # An edge's own arc comes first, at its number.
            found[at] = distances_to(own, labels, graph.tails[edge], graph.heads[[edge]])[0]
            own.lengths[slot_of_arc[edge]] = arcs.lengths[slot_of_arc[edge]]

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(search, range(threads)))
    return found
