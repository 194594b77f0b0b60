"""An allocation, measured on the user's own graph and written as a result."""

from __future__ import annotations

import itertools
import math
from typing import Any

import attrs
import numpy as np

from clpi_core._checking.claims import is_within
from clpi_core._checking.distances import nearest_ends, pair_distances
from clpi_core._checking.plan_claims import attacked_instance
from clpi_core._checking.verify import stated_instance
from clpi_core._model.event import Event, weights_under
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._network.search import BLOCKING_SLACK
from clpi_core._results.layout import OUT_OF_REACH
from clpi_core._results.pair_table import PairTable
from clpi_core._results.result import Result, gap_of
from clpi_core._support.arrays import Floats, Ints

# A bound this near the budget differs from it by rounding alone.
_ROUNDING = 1e-11


@attrs.frozen(eq=False)
class Attack:
    """Budget on elements, largest first, and the weights and pairs' distances that it leaves."""

    elements: Ints
    spent: Floats
    weights: Floats
    after: Floats

    @classmethod
    def measured(
        cls, instance: Instance, elements: Ints, budget: Floats, before: Floats, threads: int
    ) -> Attack:
        order = np.argsort(-budget[budget > 0], kind="stable")
        elements, spent = elements[budget > 0][order], budget[budget > 0][order]
        weights = weights_under(instance, elements, spent)
        after = pair_distances(instance, weights, threads) if len(spent) else before
        return cls(elements, spent, weights, after)

    @property
    def total(self) -> float:
        return math.fsum(self.spent)


@attrs.frozen
class Bounds:
    """A certificate's checkable part, what that proves, and what branch and bound proved."""

    evidence: dict[str, Any] | None = None
    proven: float = 0.0
    searched: float = 0.0

    def certificate(self, total: float = math.inf) -> tuple[dict[str, Any], float]:
        """The certificate as a result holds it, and the lower bound, for a budget of `total`."""
        if self.evidence is None:
            return {}, 0.0
        is_searched = self.searched > self.proven * (1 + BLOCKING_SLACK)
        bound = self.searched if is_searched else self.proven
        bound = total if bound > total * (1 - _ROUNDING) else bound
        checkable = {key: part for key, part in self.evidence.items() if key != "search_bound"}
        return checkable | ({"search_bound": bound} if is_searched else {}), bound


def result_of(
    instance: Instance,
    before: Floats,
    attack: Attack,
    bounds: Bounds,
    asked_gap: float,
    *,
    with_demand: bool = False,
) -> Result:
    certificate, bound = bounds.certificate(attack.total)
    gap = gap_of(attack.total, bound)
    return Result(
        status="optimal" if is_within(gap, asked_gap) else "feasible",
        budget=attack.total,
        lower_bound=bound,
        gap=gap,
        allocation=allocation_rows(instance, attack),
        pairs=pair_rows(instance, before, attack.after, attack.weights, with_demand=with_demand),
        certificate=certificate,
    )


def unassailed(instance: Instance, before: Floats) -> Result:
    """The result of a problem on which no attack succeeds."""
    pairs = pair_rows(instance, before, before, instance.weights.base)
    return Result(
        status=OUT_OF_REACH,
        budget=math.inf,
        lower_bound=math.inf,
        gap=0.0,
        allocation=[],
        pairs=pairs,
    )


def with_all_pairs(own: Instance, result: Result) -> Result:
    """A brief result, once it is verified, with the rows that it left out."""
    if "brief" not in result.solver:
        return result
    instance = attacked_instance(stated_instance(own, result), result)
    weights = Event.of_rows(instance, result.allocation).weights(instance)
    before, after = (pair_distances(instance, each) for each in (instance.weights.base, weights))
    pairs = pair_rows(instance, before, after, weights, with_demand="harm" in result.extras)
    solver = {key: value for key, value in result.solver.items() if key != "brief"}
    return attrs.evolve(result, pairs=pairs, solver=solver)


def allocation_rows(instance: Instance, attack: Attack) -> list[dict[str, Any]]:
    takers, rows = Takers(instance), []
    for taker, budget in zip(attack.elements.tolist(), attack.spent.tolist(), strict=True):
        rows.append({**takers.name(taker), "budget": budget})
        if takers.noun != "lever":
            rows[-1]["weight_before"] = float(instance.weights.base[taker])
            rows[-1]["weight_after"] = float(attack.weights[taker])
    return rows


def pair_rows(
    instance: Instance, before: Floats, after: Floats, weights: Floats, *, with_demand: bool = False
) -> Any:
    ends = [(instance.sources, instance.targets)]
    if instance.has_sets:
        ends = [nearest_ends(instance, each)[1:] for each in (instance.weights.base, weights)]
    # The last entry stands for -1, which is a set with no member in reach.
    is_end = np.zeros(len(instance.no_through) + 1, bool)
    for nodes in itertools.chain(*ends):
        is_end[nodes] = True
    label = instance.graph.written_label
    labels: list[Any] = [label(node) for node in np.flatnonzero(is_end[:-1]).tolist()]
    labels += [None] * int(is_end[-1])
    position, more = np.cumsum(is_end) - 1, {}
    if instance.graph.metrics:
        more["metric"] = np.array(instance.graph.metrics, object)[instance.metric_of(slice(None))]
    if instance.members is not None:
        more["member"] = instance.members
    sets = {"source_after": instance.any_source, "target_after": instance.any_target}
    for (key, members), nodes in zip(sets.items(), ends[-1], strict=True):
        if members is not None:
            more[key] = np.array(labels, object)[position[nodes]]
    if with_demand and instance.demand is not None:
        more["demand"] = instance.demand
    sources, targets = (position[nodes] for nodes in ends[0])
    thresholds = instance.goal.thresholds(before)
    return PairTable(labels, sources, targets, thresholds, before, after, more).as_held()
