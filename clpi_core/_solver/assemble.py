"""From the driver's arrays to the rows of a result, checked on the user's own graph."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.certificate import proven_bound, walk
from clpi_core._checking.claims import falls_short, is_within
from clpi_core._checking.distances import pair_distances, weights_under
from clpi_core._checking.reach_claims import longest_distances
from clpi_core._model.binding import MEND_THE_FUNCTION
from clpi_core._model.instance import Instance
from clpi_core._model.result import Result, gap_of
from clpi_core._network.reduction import Reduction
from clpi_core._network.search import BLOCKING_SLACK, Search
from clpi_core._solver.driver import BestKnown, Evidence
from clpi_core._solver.guards import GuardedPlugin
from clpi_core._support.arrays import SLACK, Floats, Ints
from clpi_core._support.errors import CheckError, OutOfReachError, UndefinedError, warn
from clpi_core._support.text import number

# A bound this near the budget differs from it by rounding alone.
_ROUNDING = 1e-11


@attrs.frozen(eq=False)
class Assembler:
    instance: Instance
    reduction: Reduction
    before: Floats
    adapter: GuardedPlugin
    cpl: GuardedPlugin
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
        routes = search.shortest_routes(lengths)
        if not len(routes):
            return
        pair, arcs = next(iter(routes))
        longest = float(lengths[arcs].sum())
        with self.adapter.calling():
            nodes = walk(instance, pair, self._edges(arcs))
        path, failures = [instance.graph.labels[node] for node in nodes], self.reduction.failures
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
        others = f" ({len(routes)} pairs are out of reach in all)" if len(routes) > 1 else ""
        raise OutOfReachError(
            f"no budget can push the pair {instance.describe_pair(pair)} to "
            f"{number(self._goals[pair])}: the route {' -> '.join(map(str, path))} cannot be "
            f"stretched past {number(longest)}{others}",
            path,
            pair,
            longest,
        )

    def result(self, best_known: BestKnown, certify: bool, asked_gap: float) -> Result:
        assert best_known.best is not None
        budget = self.reduction.true_budget(best_known.best)
        order = np.argsort(-budget[budget > 0], kind="stable")
        elements, spent = self.reduction.elements[budget > 0][order], budget[budget > 0][order]
        weights = weights_under(self.instance, elements, spent)
        after = pair_distances(self.instance, weights, self.threads) if len(spent) else self.before
        self._require_feasible(after, best_known.best)
        total = math.fsum(spent)
        self._warn_of_failures(total)
        certificate, bound = self._certified(best_known, total) if certify else ({}, 0.0)
        gap = gap_of(total, bound)
        return Result(
            status="optimal" if is_within(gap, asked_gap) else "feasible",
            budget=total,
            lower_bound=bound,
            gap=gap,
            allocation=self._allocation(elements, spent, weights),
            pairs=self._pairs(after),
            certificate=certificate,
        )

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
            if len(
                self.search.shortest_routes(self.search.lengths(self.search.gains.gain(budget)))
            ):
                raise self.cpl.fault(f"said that it was done while {fact}")
            raise self.adapter.fault(f"made a network that differs from the graph, in which {fact}")

    def _certified(self, best_known: BestKnown, total: float) -> tuple[dict[str, Any], float]:
        certificate = {"paths": self._rows(best_known.evidence) if best_known.evidence else []}
        try:
            bound = proven_bound(self.instance, certificate, self._goals)
        except CheckError as error:
            raise self.adapter.fault(f"made routes that the graph lacks: {error}") from None
        # A search over tables of samples proves nothing about the functions between the samples.
        if best_known.searched > bound * (1 + BLOCKING_SLACK) and not self.reduction.has_samples:
            bound = total if best_known.searched > total * (1 - _ROUNDING) else best_known.searched
            return {**certificate, "search_bound": bound}, bound
        return certificate, total if bound > total * (1 - _ROUNDING) else bound

    def _rows(self, evidence: Evidence) -> list[dict[str, Any]]:
        graph, on_nodes = self.instance.graph, self.instance.elements.are_nodes
        name_of = graph.written_label if on_nodes else graph.edge_id
        paths, _, multipliers, offsets = evidence.rows()
        rows = []
        for row, (pair, arcs) in enumerate(evidence.routes.take(evidence.multipliers.paths)):
            if multipliers[row] > 0:
                edges = self._edges(arcs)
                edges = edges if graph.edge_ids is None else graph.edge_ids[edges].tolist()
                rows.append({"pair": pair, "multiplier": float(multipliers[row]), "edges": edges})
                own = () if offsets is None else offsets[paths.starts[row] : paths.starts[row + 1]]
                if np.any(own):
                    named = zip(self.reduction.elements[paths[row]], own, strict=True)
                    rows[-1]["offsets"] = [[name_of(e), float(o)] for e, o in named if o > 0]
        return rows

    def _allocation(self, elements: Ints, spent: Floats, weights: Floats) -> list[dict[str, Any]]:
        graph, rows = self.instance.graph, []
        label = graph.written_label
        for element, budget in zip(elements.tolist(), spent.tolist(), strict=True):
            row: dict[str, Any]
            if self.instance.elements.are_nodes:
                row = {"node": label(element)}
            else:
                source, target = label(graph.tails[element]), label(graph.heads[element])
                row = {"edge": graph.edge_id(element), "source": source, "target": target}
                if graph.two_way is not None:
                    row["two_way"] = bool(graph.two_way[element])
            row["budget"] = budget
            row["weight_before"] = float(self.instance.weights.base[element])
            row["weight_after"] = float(weights[element])
            rows.append(row)
        return rows

    def _pairs(self, after: Floats) -> list[dict[str, Any]]:
        instance, label = self.instance, self.instance.graph.written_label
        return [
            {
                "source": label(instance.sources[pair]),
                "target": label(instance.targets[pair]),
                "threshold": float(self.search.thresholds[pair]),
                "distance_before": float(self.before[pair]),
                "distance_after": float(after[pair]),
            }
            for pair in range(len(after))
        ]
