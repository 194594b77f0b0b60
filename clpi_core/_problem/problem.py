"""The question that clpi answers.

A `Problem` only holds. `convert` turns the user's graph into ours, and `building` checks the rest
and binds it to that graph as an `Instance`, which never changes and is all that the core sees.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypeVar

import attrs
import numpy as np
import rustworkx as rx

from clpi_core._formats.maps.keys import overlays_in
from clpi_core._formats.maps.overlays import with_overlay
from clpi_core._formats.source import Limits
from clpi_core._graph.convert import as_graph
from clpi_core._graph.export import as_rustworkx
from clpi_core._graph.graph import Graph
from clpi_core._model.instance import Instance
from clpi_core._model.placed import rule_of
from clpi_core._problem.building import Terms, build_instance
from clpi_core._problem.description import describe
from clpi_core._problem.metrics import Metric
from clpi_core._problem.node_table import graph_of_tables
from clpi_core._problem.places.facilities import warn_of_wet_facilities
from clpi_core._problem.readings import opening_lines
from clpi_core._problem.risk.study import with_risk
from clpi_core._support.arrays import Floats
from clpi_core._support.errors import InputError, muted, noting_warnings

_Problem = TypeVar("_Problem", bound="Problem")


class _Stated(NamedTuple):
    graph: Graph
    own: Metric
    metrics: Any
    terms: Terms


def _kept(given: Any) -> Any:
    return list(given) if isinstance(given, Iterator) else given


def _with_overlays(graph: Graph, overlays: Any) -> Graph:
    if not isinstance(overlays, Mapping) or not all(isinstance(name, str) for name in overlays):
        raise InputError(
            f'overlays must give a file for each name, as {{"depth": "flood.tif"}} does, not '
            f"{overlays!r:.60}"
        )
    for name, overlay in overlays_in(overlays).items():
        graph = with_overlay(graph, name, overlay, Path(), Limits())
    return graph


class Problem:
    """A graph, its weight functions, and the pairs to push past a threshold.

    Parameters
    ----------
    graph
        A rustworkx or networkx graph, a pandas edge table, a scipy sparse matrix, or what
        `read_graph` returns. It is never changed.
    pairs
        (source, target) pairs: node indices for rustworkx and scipy, labels otherwise. A
        place, ``"@x,y"``, joins the nearest link that it can use. ``{"between": "zones"}`` is every
        ordered pair of zones that has a route. ``{"from_each": ..., "to_any": ...}`` and the like
        are pairs between sets, as in a case file; a set may be a pandas table too, alone or under
        the key "table" beside a set's other keys. To give demand,
        map each pair to its own, or give a table with the third column `demand`.
    threshold
        The length that every route of a pair must reach: one number, or one per pair.
    weights
        A family from `clpi_core.weights`, a callable from budget to weight, a `weights.Mixed`,
        or a list with one of these per element.
    stretch
        In place of `threshold`: each pair's threshold is this many times its distance today.
    epsilon
        How far below its threshold a pair may end.
    budget_on
        Whether "edges" or "nodes" take the budget. A path includes both of its end nodes.
    protect_endpoints
        Nodes only: the endpoints of all pairs take no budget.
    edge_length
        Nodes only: a fixed length on the edges, as a number, an array or a column's name.
    no_through
        Nodes at which a route may start or end, but which it may not pass: a list, or a formula
        on the nodes' columns.
    directed
        For a table or a matrix: whether every row is one-way, or every row two-way. By default a
        table's direction column says, and rows are one-way if it has none.
    undefined
        "closed" takes elements whose function is undefined, such as a road of no capacity, out
        of the network. The default makes them an error.
    protect
        What is hardened already: a list of nodes, or of edges as (source, target) or by number,
        which are then immune. A mapping from each to a factor multiplies its resistance instead.
    protect_connectors
        Edges only: those that touch a zone, a centroid or a `no_through` node take no budget.
    levers
        Things that take the budget, and act on several elements each. A mapping from each name to
        its elements, or to their strengths; a matrix with a row per element and a column per
        lever; a pandas table as in a case file; or the name of a column whose values are levers.
    metrics
        In place of `threshold` and `weights`: for each name, a mapping with `weights`, `threshold`
        or `stretch`, and if wanted its own `pairs` and `edge_length`. One allocation defeats all.
    goal
        ``{"share": 0.2}`` or ``{"delay": 2}``: so much harm, in place of every pair's threshold.
        ``{"flow": {"capacity": "lanes", "keep": 0.5}}``, or with ``"at_most"``, limits each pair's
        greatest flow, and takes no threshold. An element's gain is then the capacity it loses.
    out_of_reach
        "skip" leaves out, and counts, the pairs that no attack can push far enough.
    nodes
        For an edge table: a pandas table with a row per node, such as its `x` and `y`.
    overlays
        Hazard maps, as in a case's [graph]: for each new column, the path of a raster or of a layer
        of areas, or a mapping with `path` and its other keys. The graph needs coordinates.
    traffic
        The keys of a case's [traffic] table, such as ``{"capacity": "1800 * lanes"}``. Trips then
        delay one another, and every distance is at equilibrium.
    hazard, money
        The keys of a case's [hazard] and [money] tables, with the events as a list under "events".
        An event's `depth` may also be an array or a pandas series.
    projects
        The keys of a case's [projects] table, or its table of projects: a path, or a pandas or
        GeoPandas table.
    place_by
        "node" makes each place the node that is nearest to it, whatever its links.
    title, units
        The words of summaries and reports. `units` names any of "length", "budget", "demand",
        "flow" and "cost".
    """

    def __init__(
        self,
        graph: Any,
        pairs: Iterable[Sequence[Hashable]] | Mapping[Any, Any] | None = None,
        threshold: float | Sequence[float] | Floats | None = None,
        weights: Any = None,
        *,
        stretch: float | None = None,
        epsilon: float = 0.0,
        budget_on: Literal["edges", "nodes"] = "edges",
        protect_endpoints: bool = False,
        edge_length: Any = None,
        no_through: Iterable[Hashable] | str = (),
        directed: bool | None = None,
        undefined: Literal["error", "closed"] = "error",
        protect: Any = (),
        protect_connectors: bool = False,
        levers: Any = None,
        metrics: Mapping[str, Mapping[str, Any]] | None = None,
        goal: Mapping[str, Any] | None = None,
        out_of_reach: Literal["error", "skip"] = "error",
        nodes: Any = None,
        overlays: Mapping[str, Any] | None = None,
        traffic: Mapping[str, Any] | None = None,
        hazard: Mapping[str, Any] | None = None,
        money: Mapping[str, Any] | None = None,
        projects: Any = None,
        place_by: Literal["link", "node"] = "link",
        title: str = "",
        units: Mapping[str, str] | None = None,
    ) -> None:
        terms = Terms(
            epsilon=epsilon,
            budget_on=budget_on,
            protect_endpoints=protect_endpoints,
            no_through=_kept(no_through),
            undefined=undefined,
            protect=_kept(protect),
            protect_connectors=protect_connectors,
            levers=levers,
            goal=goal,
            out_of_reach=out_of_reach,
            title=title,
            units=units,
            place_by=place_by,
            traffic=traffic,
        )
        own = Metric(
            weights=weights,
            threshold=threshold,
            stretch=stretch,
            pairs=_kept(pairs),
            edge_length=edge_length,
        )
        with noting_warnings() as heard:
            if nodes is None:
                graph = as_graph(graph, directed)
            else:
                graph = graph_of_tables(graph, nodes, directed)
            if overlays is not None:
                graph = _with_overlays(graph, overlays)
            instance = build_instance(graph, own, metrics, terms)
            instance = with_risk(instance, hazard, money, projects)
            warn_of_wet_facilities(instance)
        self._instance = attrs.evolve(instance, warnings=tuple(heard))
        self._stated: _Stated | None = _Stated(graph, own, metrics, terms)

    @functools.cached_property
    def graph(self) -> rx.PyGraph | rx.PyDiGraph:
        """The network as a rustworkx graph, built on first use. Changing it changes no answer.

        Node i holds the label of the problem's node i, and each edge holds its position. Where
        one-way and two-way links mix, a two-way link is two edges that hold the same position.
        """
        return as_rustworkx(self._instance.own_graph)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "graph"}

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        """A side that means the nearest of a set is the tuple of its members."""
        instance = self._instance
        labels = instance.own_graph.labels
        sides = [[labels[node] for node in ends.tolist()] for ends in instance.own_ends()]
        for side, members in enumerate((instance.any_source, instance.any_target)):
            if members is not None:
                copies = members.reshape(-1, len(labels))
                sets = [
                    tuple(labels[node] for node in np.flatnonzero(each).tolist()) for each in copies
                ]
                for pair in np.flatnonzero(instance.is_any()[side]).tolist():
                    sides[side][pair] = sets[instance.metric_of(pair)]
        return list(zip(*sides, strict=True))

    @property
    def threshold(self) -> float | tuple[float, ...] | None:
        threshold = self._instance.goal.threshold
        return tuple(threshold.tolist()) if isinstance(threshold, np.ndarray) else threshold

    @property
    def stretch(self) -> float | None:
        return self._instance.goal.stretch

    @property
    def epsilon(self) -> float:
        return self._instance.goal.epsilon

    @property
    def budget_on(self) -> str:
        return self._instance.budget_on

    def replace(
        self,
        *,
        threshold: float | Sequence[float] | None = None,
        stretch: float | None = None,
        epsilon: float | None = None,
        scale: float | None = None,
        share: float | None = None,
        delay: float | None = None,
        keep: float | None = None,
        at_most: float | None = None,
        protect: Any = None,
    ) -> Self:
        """The same network and pairs with another goal. Its results record the change.

        A threshold or a stretch holds for every metric. `scale` multiplies each metric's own.
        `protect` takes the place of what was hardened, and may be a plan's `elements`. That makes
        another network, so verify its results against the new problem.
        """
        changed = copy.copy(self) if protect is None else _restated(self, protect=_kept(protect))
        changed._instance = changed._instance.with_goal(
            threshold=threshold,
            stretch=stretch,
            epsilon=epsilon,
            scale=scale,
            share=share,
            delay=delay,
            keep=keep,
            at_most=at_most,
        )
        return changed

    def describe(self) -> str:
        """What was taken from the input: the network, each overlay, and how each set is placed."""
        return "\n".join(opening_lines(self._instance))

    def __str__(self) -> str:
        return describe(self._instance)

    def __repr__(self) -> str:
        return f"<Problem: {self}>"


def _restated(problem: _Problem, **changes: Any) -> _Problem:
    """Built again with these arguments changed, but with the goal and the risk that it has now."""
    assert problem._stated is not None
    stated = problem._stated._replace(terms=attrs.evolve(problem._stated.terms, **changes))
    own = problem._instance
    with muted():
        instance = build_instance(*stated).with_risk_of(own)
    changed = copy.copy(problem)
    changed._stated = stated
    changed._instance = attrs.evolve(
        instance.with_goal(**own.goal.overrides), warnings=own.warnings
    )
    return changed


def placed_as(problem: _Problem, solver: Mapping[str, Any]) -> _Problem:
    """The problem with its places put by the rule that a result records under `solver`."""
    rule = rule_of(solver)
    if instance_of(problem).place_by in (None, rule) or problem._stated is None:
        return problem
    return _restated(problem, place_by=rule)


def instance_of(problem: Problem) -> Instance:
    """How the core, and nothing outside it, gets at a problem's arrays."""
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    return problem._instance


def with_instance(problem: _Problem, instance: Instance) -> _Problem:
    """For the core's own use: it forgets how it was stated, and so travels light."""
    changed = copy.copy(problem)
    changed._instance = instance
    changed._stated = None
    return changed


def with_warnings(problem: _Problem, messages: Iterable[str]) -> _Problem:
    changed = copy.copy(problem)
    changed._instance = attrs.evolve(problem._instance, warnings=tuple(messages))
    return changed
