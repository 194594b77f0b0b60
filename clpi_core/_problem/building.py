"""From what the user gave to a checked `Instance`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.graph import Graph
from clpi_core._graph.nodes import no_through_of
from clpi_core._model.elements import Elements
from clpi_core._model.goal import Goal, harm_goal, refuse_beside_flow
from clpi_core._model.instance import Instance
from clpi_core._model.placed import BY_LINK, BY_NODE
from clpi_core._model.transforms import Hardening, OnlyPairs
from clpi_core._problem.checks.cross_checks import cross_check
from clpi_core._problem.connectors import connectors
from clpi_core._problem.flows import refuse_with_flow, with_flow
from clpi_core._problem.lever_sources import read_levers
from clpi_core._problem.metrics import Metric, Stacking, read_metrics
from clpi_core._problem.pairs import NodePairs, find_pairs
from clpi_core._problem.protection import read_protection
from clpi_core._problem.reachability import without_parted_pairs
from clpi_core._problem.sets import SetPairs
from clpi_core._problem.traffic import refuse_with_traffic, with_traffic
from clpi_core._problem.two_way import bind_lengths
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.units import UNIT_KINDS


@attrs.frozen(kw_only=True)
class Terms:
    """The arguments of `Problem` that all metrics share."""

    epsilon: Any
    budget_on: str
    protect_endpoints: bool
    no_through: Any
    undefined: str
    protect: Any
    protect_connectors: bool
    levers: Any
    goal: Any
    out_of_reach: str
    title: Any
    units: Any
    place_by: str
    traffic: Any

    @property
    def has_flow(self) -> bool:
        return isinstance(self.goal, Mapping) and "flow" in self.goal


def build_instance(graph: Graph, plain: Metric, metrics: Any, terms: Terms) -> Instance:
    """`plain` has the problem's own pairs, goal and weights. Metrics fall back on its pairs."""
    if terms.traffic is not None:
        _require_traffic_alone(metrics, terms)
    if terms.has_flow:
        _require_flow_alone(plain, metrics, terms)
    if terms.place_by not in (BY_LINK, BY_NODE):
        raise InputError(f'place_by must be "link" or "node", not {terms.place_by!r:.60}')
    given = {"": plain} if metrics is None else _with_defaults(read_metrics(metrics), plain)
    ends = {}
    for name, metric in given.items():
        _check_choices(
            terms.budget_on, terms.undefined, terms.protect_endpoints, metric.edge_length
        )
        with _blaming(name):
            graph, ends[name] = find_pairs(graph, metric.pairs, terms.place_by)
    elements = Elements(graph, terms.budget_on == "nodes")
    levers = None if terms.levers is None else read_levers(terms.levers, elements)
    (hardened, factors), hardened_levers = read_protection(terms.protect, elements, levers)
    no_through = no_through_of(graph, terms.no_through)
    parts = {}
    on_roads = []
    for name, metric in given.items():
        with _blaming(name):
            network = _network_of(elements, metric, no_through, terms)
            parts[name] = _with_pairs(network, metric, ends[name], terms)
            has_access = parts[name].graph.roads is not None
            if has_access and (metrics is not None or terms.has_flow):
                raise InputError(
                    "pairs: off_road, and a member beyond max_snap, need one measure of length, "
                    "and cannot go with [metrics] or [flow]; the set's `where` leaves members out"
                )
            if terms.traffic is not None:
                closes = terms.undefined == "closed"
                parts[name] = with_traffic(parts[name], terms.traffic, closes=closes)
            on_roads.append(network if has_access else parts[name])
    formulas = [_edge_formulas(parts[name], metric) for name, metric in given.items()]
    used = cross_check(on_roads, formulas)
    if terms.protect_endpoints:
        endpoints = np.unique(np.concatenate([_endpoints(part) for part in parts.values()]))
        factors = np.append(factors[~np.isin(hardened, endpoints)], np.full(len(endpoints), np.inf))
        hardened = np.append(hardened[~np.isin(hardened, endpoints)], endpoints)
    if len(hardened):
        parts = {name: Hardening(hardened, factors).apply(part) for name, part in parts.items()}
    if levers is not None:
        levers = levers.hardened(*hardened_levers)
    whole, *others = parts.values()
    if metrics is not None:
        whole = Stacking(tuple(parts), others, levers).apply(whole)
    elif levers is not None:
        whole = whole.with_levers(levers.for_elements(len(whole.elements)))
    if terms.out_of_reach not in ("error", "skip"):
        raise InputError(f'out_of_reach must be "error" or "skip", not {terms.out_of_reach!r}')
    if not whole.demands().sum() > 0:
        raise InputError("pairs: the demand is 0 in all")
    goal = attrs.evolve(whole.goal, harm=None if terms.has_flow else harm_goal(terms.goal))
    skips = terms.out_of_reach == "skip"
    words = _words(terms.title, terms.units)
    return attrs.evolve(whole, goal=goal, used_columns=used, skips=skips, words=words)


def _endpoints(instance: Instance) -> Ints:
    """With the nodes at which places off the road join it."""
    first_added = len(instance.graph.without_access().tails)
    return np.append(instance.endpoints(), instance.graph.heads[first_added:])


def _edge_formulas(instance: Instance, metric: Metric) -> dict[str, bool]:
    """The formulas on the edges' columns, and whether each is a length."""
    if instance.elements.are_nodes:
        return {metric.edge_length: True} if isinstance(metric.edge_length, str) else {}
    if instance.goal.flow:
        texts = [*instance.weights.formulas, instance.capacity_source]
        return {text: False for text in texts if text}
    if instance.traffic is not None:
        return dict.fromkeys(instance.traffic.formulas.values(), False) | instance.weights.formulas
    return instance.weights.formulas


def _words(title: Any, units: Any) -> dict[str, Any]:
    if not isinstance(title, str):
        raise InputError(f"title must be text, not {title!r:.60}")
    if not isinstance(units, Mapping | None):
        raise InputError(f'units must be a table such as {{ length = "km" }}, not {units!r:.60}')
    for kind, name in (units or {}).items():
        if kind not in UNIT_KINDS:
            raise InputError(f"units: unknown key {kind!r}{suggest(kind, UNIT_KINDS)}")
        if not isinstance(name, str):
            raise InputError(f"units: {kind} must be text, not {name!r:.60}")
    words: dict[str, Any] = {}
    if title:
        words["title"] = title
    if units:
        words["units"] = dict(units)
    return words


def _require_flow_alone(plain: Metric, metrics: Any, terms: Terms) -> None:
    refuse_with_flow(
        {
            "levers": terms.levers is not None,
            "metrics": metrics is not None,
            "edge_length": plain.edge_length is not None,
            'out_of_reach = "skip"': terms.out_of_reach == "skip",
        }
    )
    others = {str(key): value for key, value in terms.goal.items() if key != "flow"}
    refuse_beside_flow(threshold=plain.threshold, stretch=plain.stretch, epsilon=terms.epsilon)
    refuse_beside_flow(**others)


def _require_traffic_alone(metrics: Any, terms: Terms) -> None:
    refuse_with_traffic(
        {
            "[flow]": terms.has_flow,
            "[metrics]": metrics is not None,
            "levers": terms.levers is not None,
            'budget_on = "nodes"': terms.budget_on == "nodes",
            'out_of_reach = "skip"': terms.out_of_reach == "skip",
            "a share or a delay as the goal": bool(terms.goal),
        }
    )


@contextlib.contextmanager
def _blaming(metric: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not metric:
            raise
        raise InputError(f"metric {metric!r}: {error}") from None


def _with_defaults(metrics: dict[str, Metric], plain: Metric) -> dict[str, Metric]:
    for key in ("threshold", "stretch", "weights"):
        if getattr(plain, key) is not None:
            raise InputError(f"with metrics, each has its own {key}; leave out the problem's")
    defaults = {"pairs": plain.pairs, "edge_length": plain.edge_length}
    return {
        name: attrs.evolve(
            metric, **{k: v for k, v in defaults.items() if getattr(metric, k) is None}
        )
        for name, metric in metrics.items()
    }


def _network_of(elements: Elements, metric: Metric, no_through: Flags, terms: Terms) -> Instance:
    """With its weights, but as yet no pairs."""
    closes = terms.undefined == "closed"
    lengths = bind_lengths(elements, metric.weights, metric.edge_length, closes)
    return Instance(
        elements=elements,
        weights=lengths.weights,
        edge_length=lengths.forward,
        reverse_length=lengths.backward,
        no_through=no_through,
        sources=np.empty(0, np.int64),
        targets=np.empty(0, np.int64),
        goal=Goal(0.0, None, 0.0),
    )


def _with_pairs(
    network: Instance, metric: Metric, ends: NodePairs | SetPairs, terms: Terms
) -> Instance:
    instance = ends.give_to(network, terms.place_by)
    if terms.protect_connectors:
        instance = _with_connectors_protected(instance)
    # The goal comes last, since it may have a threshold for each pair that is left.
    if ends.only_joined:
        instance = without_parted_pairs(instance)
    if not terms.has_flow:
        goal = Goal.checked(metric.threshold, metric.stretch, terms.epsilon, len(instance.sources))
        instance = attrs.evolve(instance, goal=goal)
    is_pair = (instance.sources != instance.targets) | instance.has_sets
    if not is_pair.all():
        instance = OnlyPairs(np.flatnonzero(is_pair)).apply(instance)
    return with_flow(instance, terms.goal["flow"]) if terms.has_flow else instance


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
