"""From the driver's arrays back to the user's own graph, blaming the plugin that was wrong."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound
from clpi_core._checking.claims import falls_short
from clpi_core._checking.reach_claims import longest_distances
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
from clpi_core._results.result import Result
from clpi_core._solver.rows import Attack, Bounds, result_of
from clpi_core._support.arrays import SLACK, Floats, Ints, keep_entries
from clpi_core._support.errors import CheckError, OutOfReachError, UndefinedError, warn
from clpi_core._support.text import number


@attrs.frozen(eq=False)
class Assembler:
    instance: Instance
    reduction: Reduction
    before: Floats
    adapter: GuardedPlugin
    cpl: GuardedCPL
    threads: int

    @property
    def search(self) -> Search:
        return self.reduction.search

    @property
    def _goals(self) -> Floats:
        return self.search.thresholds - self.instance.goal.epsilon

    def _edges(self, arcs: Ints) -> list[int]:
        edges = self.search.network.edges[arcs]
        return edges[edges >= 0].tolist()

    def require_within_reach(self) -> None:
        """Fail with the route that no budget can stretch far enough, if there is one."""
        search, instance = self.search, self.instance
        lengths = search.lengths(search.gains.ceiling)
        if not (lengths < search.cutoffs.max()).any():
            return

        def first_violated(region: Region, space: Workspace) -> tuple[int, Routes]:
            search_from(search.arcs, lengths, region, 0.0, space)
            violated = search.violated_pairs(region, space)
            return len(violated), search.tree_routes(space, violated[:1])

        found = search.map(first_violated)
        count, routes = sum(count for count, _ in found), Routes.join(first for _, first in found)
        if not count:
            return
        pair, arcs = next(iter(routes))
        longest = float(lengths[arcs].sum())
        with self.adapter.calling():
            nodes = walk(instance, pair, self._edges(arcs), self.reduction.first_member(arcs))
        labels, failures = instance.own_graph.labels, self.reduction.failures
        path = [labels[node % len(labels)] for node in nodes]
        for element in failures.keys() & (
            nodes if instance.elements.are_nodes else self._edges(arcs)
        ):
            raise UndefinedError(
                f"{instance.weights.trouble(element, failures[element])}, and the pair "
                f"{instance.describe_pair(pair)} needs more; {MEND_THE_FUNCTION}",
                pair,
                longest,
            )
        if longest_distances(instance)[pair] > self._goals[pair] * (1 + SLACK):
            raise self.adapter.fault(
                "made a network that differs from the graph: the pair "
                f"{instance.describe_pair(pair)} "
                f"cannot pass {number(longest)} in it, but can in the graph; "
                "are its `elements` right?"
            )
        others = f" ({count:,} pairs are out of reach in all)" if count > 1 else ""
        if count < len(instance.sources):
            others += f'; out_of_reach = "skip" leaves {"them" if count > 1 else "it"} out'
        raise OutOfReachError(
            f"no budget can push the pair {instance.describe_pair(pair)} to "
            f"{number(self._goals[pair])}: the route {' -> '.join(map(str, path))} cannot be "
            f"stretched past {number(longest)}{others}",
            path,
            pair,
            longest,
        )

    def attack(self, budget: Floats) -> Attack:
        """The driver's budget on the user's own elements."""
        spent = self.reduction.true_budget(budget)
        return Attack.measured(
            self.instance, self.reduction.takers, spent, self.before, self.threads
        )

    def result(self, best_known: BestKnown, certify: bool, asked_gap: float) -> Result:
        assert best_known.best is not None
        attack = self.attack(best_known.best)
        self._require_feasible(attack.after, best_known.best)
        self._warn_of_failures(attack.total)
        bounds = self.bounds(best_known) if certify else Bounds()
        return result_of(self.instance, self.before, attack, bounds, asked_gap)

    def _warn_of_failures(self, total: float) -> None:
        failures = self.reduction.failures
        if failures and failures[element := min(failures, key=failures.__getitem__)] < total:
            trouble = self.instance.weights.trouble(element, failures[element])
            warn(f"{trouble}, so it was given less than that, and a smaller total may do")

    def _require_feasible(self, after: Floats, budget: Floats) -> None:
        for pair in np.flatnonzero(falls_short(after, self._goals))[:1]:
            fact = (
                f"the pair {self.instance.describe_pair(pair)} is at {after[pair]:.12g}, below "
                f"{self._goals[pair]:.12g}"
            )
            felt = self.reduction.space.felt(budget)
            if len(self.search.shortest_routes(self.search.lengths(self.search.gains.gain(felt)))):
                raise self.cpl.fault(f"said that it was done while {fact}")
            raise self.adapter.fault(f"made a network that differs from the graph, in which {fact}")

    def written(self, evidence: Evidence) -> dict[str, Any]:
        """As a result's certificate holds it."""
        prices = {} if self.instance.levers is None else {"prices": self._prices(evidence)}
        return {"paths": self._rows(evidence), **prices}

    def bounds(self, best_known: BestKnown) -> Bounds:
        evidence = self.written(best_known.evidence) if best_known.evidence else {"paths": []}
        try:
            proven = proven_bound(self.instance, evidence, self._goals)
        except CheckError as error:
            raise self.adapter.fault(f"made routes that the graph lacks: {error}") from None
        # A search over tables of samples proves nothing about the functions between the samples.
        return Bounds(evidence, proven, 0.0 if self.reduction.has_samples else best_known.searched)

    def _prices(self, evidence: Evidence) -> list[dict[str, Any]]:
        instance, (paths, *_, prices) = self.instance, evidence.rows()
        graph, prices = instance.graph, self.reduction.prices if prices is None else prices
        assert prices is not None
        name_of, rows = graph.written_label if instance.elements.are_nodes else graph.edge_id, []
        for at in np.unique(paths.elements).tolist():
            element = int(self.reduction.elements[at])
            rows.append({"element": name_of(element), "price": float(prices[at])})
            if graph.metrics:
                rows[-1]["metric"] = graph.metrics[element // instance.own_element_count]
        return rows

    def _rows(self, evidence: Evidence) -> list[dict[str, Any]]:
        graph, on_nodes = self.instance.graph, self.instance.elements.are_nodes
        name_of = graph.written_label if on_nodes else graph.edge_id
        paths, _, multipliers, offsets, _ = evidence.rows()
        routes, rows = evidence.routes.take(evidence.multipliers.paths), []
        edges = self.search.network.edges[routes.arcs]
        starts = keep_entries(routes.starts, edges >= 0).tolist()
        ids, has_members = (
            graph.edge_ids_of(edges[edges >= 0]),
            self.instance.any_source is not None,
        )
        for row, (pair, value) in enumerate(
            zip(routes.pairs.tolist(), multipliers.tolist(), strict=True)
        ):
            if not value > 0:
                continue
            rows.append(
                {"pair": pair, "multiplier": value, "edges": ids[starts[row] : starts[row + 1]]}
            )
            if (
                has_members
                and (member := self.reduction.first_member(routes.arcs[routes.starts[row] :]))
                is not None
            ):
                rows[-1]["source"] = graph.written_label(member)
            if (
                offsets is not None
                and (own := offsets[paths.starts[row] : paths.starts[row + 1]]).any()
            ):
                named = zip(self.reduction.elements[paths[row]], own, strict=True)
                rows[-1]["offsets"] = [[name_of(e), float(o)] for e, o in named if o > 0]
        return rows
