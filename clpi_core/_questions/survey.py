"""Sentences that describe a network as it was read, so that a user can spot a misreading."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from clpi_core._graph.geo import crs, geometry
from clpi_core._graph.geo.lengths import LENGTH_COLUMN
from clpi_core._measures.lookup import measure_of, measure_of_hazard
from clpi_core._model.instance import Instance
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._solver.solver import Solver
from clpi_core._support.text import count, listed

_MOST_COLUMNS = 40


def columns_read(instance: Instance) -> Iterator[str]:
    graph = instance.own_graph
    used = sorted(instance.used_columns)
    twins = [graph.counterparts[name] for name in used if name in graph.counterparts]
    ends = graph.end_columns or ()
    if ends:
        yield f"Links go from {ends[0]!r} to {ends[1]!r}."
    elif graph.is_joined_by_lines:
        verb = "end" if graph.line_of_link is None else "meet"
        yield f"Links are joined where their lines {verb}."
    if used:
        backward = f", and against a link's direction {listed(twins, 9)}" if twins else ""
        yield f"Weights come from {listed(used, _MOST_COLUMNS)}{backward}."
    read = {*used, *twins, *ends, LENGTH_COLUMN, geometry.geometry_column(graph.edge_columns)}
    names = [name for name in graph.edge_columns.names() if name not in read]
    unused = [name for name in names if repr(name) not in graph.direction_source]
    if unused:
        yield f"No weight uses {listed(unused, _MOST_COLUMNS)}."
    points = geometry.coordinates(graph)
    if points is None:
        yield "There are no coordinates."
    elif graph.crs:
        yield f"Coordinates are in {crs.name_of(graph.crs)}."
    else:
        guess = ", but they seem to be degrees" if crs.could_be_degrees(points) else ""
        yield f"Nothing names the coordinates' system{guess}; the key `crs` would."


def connected_parts(instance: Instance) -> Iterator[str]:
    """Sentences on how the open links hang together; in the first metric, if there are several."""
    graph = instance.own_graph.without_access()
    tails, heads, edges = instance.open_arcs()
    size = len(graph.labels)
    is_own = edges < len(graph.tails)
    ends = tails[is_own], heads[is_own]
    closed = len(graph.tails) - len(np.unique(edges[is_own]))
    if closed:
        yield f"Closed: {closed:,} of the {count(len(graph.tails), 'link')}."
    part, strong_part = (labels[:size] for labels in instance.connected_parts())
    is_linked = np.isin(np.arange(size), np.concatenate(ends))
    sizes = np.bincount(part[is_linked], minlength=1)
    others = np.flatnonzero(is_linked & (part != sizes.argmax()))
    if len(others):
        yield (
            f"The open links form {np.count_nonzero(sizes):,} connected parts. The largest has "
            f"{count(int(sizes.max()), 'node')}; {graph.labels[others[0]]!r} is in another."
        )
    else:
        yield f"The open links form 1 connected part of {count(int(sizes.max()), 'node')}."
    if not is_linked.all():
        yield f"No open link touches {count(int((~is_linked).sum()), 'node')}."
    mutual = np.bincount(strong_part[part == sizes.argmax()]).max()
    if mutual < sizes.max():
        yield f"Given the one-way links, at most {mutual:,} of its nodes can all reach each other."


def pairs_today(instance: Instance, has_goal: bool) -> Iterator[str]:
    return measure_of(instance).words.survey(instance, has_goal)


def hazard_read(problem: Problem) -> Iterator[str]:
    instance = instance_of(problem)
    if instance.hazard is not None:
        solver = Solver(problem, {}, searches=False)
        yield from measure_of_hazard(instance).survey_of_hazard(solver)
