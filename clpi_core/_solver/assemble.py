"""From the driver's arrays back to the user's own graph, blaming the plugin that was wrong."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import falls_short
from clpi_core._checking.distances import longest_distances
from clpi_core._checking.walks import walk
from clpi_core._engine.best_known import BestKnown, Evidence
from clpi_core._engine.guards import GuardedPlugin
from clpi_core._engine.oracles import GuardedCPL
from clpi_core._model.binding import MEND_THE_FUNCTION
from clpi_core._model.instance import Instance
from clpi_core._network.paths import Routes
from clpi_core._network.reduction import Reduction
from clpi_core._network.regions import Region, Workspace, search_from
from clpi_core._network.search import Search
from clpi_core._records.bounds import Bounds
from clpi_core._support.arrays import SLACK, Flags, Floats, Ints, keep_entries
from clpi_core._support.errors import CheckError, ClpiError, OutOfReachError, UndefinedError, warn
from clpi_core._support.text import number


@attrs.frozen(eq=False)
class Assembler:
    instance: Instance
    reduction: Reduction
    adapter: GuardedPlugin
    cpl: GuardedCPL

    @property
    def search(self) -> Search:
        return self.reduction.search

    @property
    def _goals(self) -> Floats:
        return self.search.thresholds - self.instance.goal.epsilon

    def _edges(self, arcs: Ints) -> list[int]:
        edges = self.search.network.edges[arcs]
        return edges[edges >= 0].tolist()

    def _element_name(self, element: int) -> Any:
        graph = self.instance.graph
        if self.instance.elements.are_nodes:
            return graph.written_label(element)
        return graph.edge_id(element)

    def require_within_reach(self) -> None:
        """Fail with the route that no budget can stretch far enough, if there is one."""
        search = self.search
        lengths = search.lengths(search.gains.ceiling)
        if not (lengths < search.cutoffs.max()).any():
            return

        def first_violated(region: Region, space: Workspace) -> tuple[int, Routes]:
            search_from(search.arcs, lengths, region, 0.0, space)
            violated = search.violated_pairs(region, space)
            return len(violated), search.tree_routes(space, violated[:1])

        found = search.map(first_violated)
        pair_count = sum(size for size, _ in found)
        if pair_count:
            routes = self.reduction.as_travelled(Routes.join(first for _, first in found))
            pair, arcs = next(iter(routes))
            raise self._out_of_reach(pair, arcs, float(lengths[arcs].sum()), pair_count)

    def _out_of_reach(self, pair: int, arcs: Ints, longest: float, pair_count: int) -> ClpiError:
        """Why a route cannot pass `longest`: its functions fail, the adapter erred, or it is so."""
        instance = self.instance
        name = instance.describe_pair(pair)
        edges = self._edges(arcs)
        with self.adapter.calling():
            nodes = walk(instance, pair, edges, self.reduction.first_member(arcs))
        failures = self.reduction.failures
        if failing := failures.keys() & (nodes if instance.elements.are_nodes else edges):
            element = min(failing)
            trouble = instance.weights.trouble(element, failures[element])
            message = f"{trouble}, and the pair {name} needs more; {MEND_THE_FUNCTION}"
            return UndefinedError(message, pair, longest)
        if longest_distances(instance)[pair] > self._goals[pair] * (1 + SLACK):
            return self.adapter.fault(
                f"made a network that differs from the graph: the pair {name} cannot pass "
                f"{number(longest)} in it, but can in the graph; are its `elements` right?"
            )
        labels = instance.own_graph.labels
        path = [labels[node % len(labels)] for node in nodes]
        message = (
            f"no budget can push the pair {name} to {number(self._goals[pair])}: the route "
            f"{' -> '.join(map(str, path))} cannot be stretched past {number(longest)}"
        )
        if pair_count > 1:
            message += f" ({pair_count:,} pairs are out of reach in all)"
        if pair_count < len(instance.sources):
            message += f'; out_of_reach = "skip" leaves {"them" if pair_count > 1 else "it"} out'
        return OutOfReachError(message, path, pair, longest)

    def warn_of_failures(self, total: float) -> None:
        """Say if some function could not be worked out at a budget below the attack's total."""
        failures = self.reduction.failures
        if not failures:
            return
        element = min(failures, key=failures.__getitem__)
        if failures[element] < total:
            trouble = self.instance.weights.trouble(element, failures[element])
            warn(f"{trouble}, so it was given less than that, and a smaller total may do")

    def require_feasible(self, after: Floats, budget: Floats) -> None:
        """`after` is the checker's measure of the driver's budget."""
        is_short = falls_short(after, self._goals)
        if not is_short.any():
            return
        pair = int(is_short.argmax())
        fact = (
            f"the pair {self.instance.describe_pair(pair)} is at {after[pair]:.12g}, below "
            f"{self._goals[pair]:.12g}"
        )
        search = self.search
        gain = search.gains.gain(self.reduction.space.felt(budget))
        if len(search.shortest_routes(search.lengths(gain))):
            raise self.cpl.fault(f"said that it was done while {fact}")
        raise self.adapter.fault(f"made a network that differs from the graph, in which {fact}")

    def written(self, evidence: Evidence) -> dict[str, Any]:
        """The evidence as a result's certificate holds it."""
        sums = evidence.multipliers.sums
        is_written = evidence.multipliers.values > 0
        if sums is not None:
            is_written[sums.rows] = True
        certificate = {"paths": self._rows(evidence, is_written)}
        if sums is not None and len(sums.values):
            positions = (np.cumsum(is_written) - 1)[sums.rows]
            members = np.split(positions, sums.starts[1:-1])
            certificate["sums"] = [
                {"multiplier": value, "paths": rows.tolist()}
                for value, rows in zip(sums.values.tolist(), members, strict=True)
            ]
        if self.instance.levers is not None:
            certificate["prices"] = self._prices(evidence)
        return certificate

    def bounds(self, best_known: BestKnown) -> Bounds:
        evidence = self.written(best_known.evidence) if best_known.evidence else {"paths": []}
        try:
            proven = proven_bound(self.instance, evidence, self._goals)
        except CheckError as error:
            raise self.adapter.fault(f"made routes that the graph lacks: {error}") from None
        # A search over tables of samples proves nothing about the functions between the samples.
        return Bounds(evidence, proven, 0.0 if self.reduction.has_samples else best_known.searched)

    def _prices(self, evidence: Evidence) -> list[dict[str, Any]]:
        instance = self.instance
        paths = evidence.paths.take(evidence.multipliers.paths)
        prices = evidence.multipliers.prices
        if prices is None:
            prices = self.reduction.prices
        assert prices is not None
        rows = []
        for at in np.unique(paths.elements).tolist():
            element = int(self.reduction.elements[at])
            row = {"element": self._element_name(element), "price": float(prices[at])}
            if instance.graph.metrics:
                row["metric"] = instance.graph.metrics[element // instance.own_element_count]
            rows.append(row)
        return rows

    def _rows(self, evidence: Evidence, is_written: Flags) -> list[dict[str, Any]]:
        graph = self.instance.graph
        paths = evidence.paths.take(evidence.multipliers.paths)
        offsets = evidence.multipliers.offsets
        routes = self.reduction.as_travelled(evidence.routes.take(evidence.multipliers.paths))
        pairs = routes.pairs.tolist()
        edges = self.search.network.edges[routes.arcs]
        starts = keep_entries(routes.starts, edges >= 0).tolist()
        ids = graph.edge_ids_of(edges[edges >= 0])
        rows = []
        for at, value in enumerate(evidence.multipliers.values.tolist()):
            if not is_written[at]:
                continue
            row = {
                "pair": pairs[at],
                "multiplier": value,
                "edges": ids[starts[at] : starts[at + 1]],
            }
            if self.instance.any_source is not None:
                member = self.reduction.first_member(routes.arcs[routes.starts[at] :])
                if member is not None:
                    row["source"] = graph.written_label(member)
            if offsets is not None:
                own = offsets[paths.starts[at] : paths.starts[at + 1]]
                if own.any():
                    named = zip(self.reduction.elements[paths[at]], own, strict=True)
                    row["offsets"] = [[self._element_name(e), float(o)] for e, o in named if o > 0]
            rows.append(row)
        return rows
