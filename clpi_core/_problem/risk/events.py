"""The table [hazard]: its events, their depths on the links, and how often they come."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from clpi_core._formats.maps.doubts import warn_of_depths
from clpi_core._formats.maps.files import OverlayFiles
from clpi_core._formats.maps.keys import overlay_of
from clpi_core._formats.maps.overlays import MissError, laid_over
from clpi_core._graph.overlay import LaidOverlay, is_named_for_depth
from clpi_core._model.hazard import (
    DEPTH,
    CopiedColumns,
    Hazard,
    HazardEvent,
    frequencies_of,
    rounded_depths,
)
from clpi_core._model.instance import Instance
from clpi_core._problem.checks.overlay_use import (
    flood_columns,
    warn_of_closed_bridges,
    warn_of_closed_ferries,
    warn_of_two_maxima,
)
from clpi_core._problem.checks.split_lines import warn_of_whole_lines
from clpi_core._problem.risk.source import Source
from clpi_core._support.arrays import Flags, Floats, Ints
from clpi_core._support.errors import InputError, muted, warn
from clpi_core._support.options import amount, structure
from clpi_core._support.text import count
from clpi_core._tables.columns import Columns, is_absent, plain_name, with_column
from clpi_core._tables.formula import Formula
from clpi_core._tables.matching import in_formula

_MAP_ENDINGS = (".tif", ".tiff", ".asc", ".img", ".gpkg", ".geojson", ".shp", ".zip", ".nc", ".flt")


@attrs.frozen(kw_only=True)
class _Formulas:
    close: str | bool | None = None
    slow: str | float | None = None
    damage: str | float | None = None


@attrs.frozen(kw_only=True)
class _HazardKeys(_Formulas):
    events: list[Any]
    spare: str | None = None


@attrs.frozen(kw_only=True)
class _EventKeys(_Formulas):
    depth: Any
    name: str | None = None
    return_period: float | None = attrs.field(default=None, validator=amount(positive=True))
    per_year: float | None = attrs.field(default=None, validator=amount())
    days: float = attrs.field(default=1.0, validator=amount())


def read_hazard(instance: Instance, given: Any, source: Source) -> Hazard:
    keys = structure(_HazardKeys, given, "[hazard]")
    if not keys.events:
        raise InputError("[hazard]: there is no event; give at least one under [[hazard.events]]")
    named = _named_events(keys.events)
    frequencies = _frequencies(named)
    exposed = _exposed_links(instance, keys.spare)

    events = []
    is_touched = np.zeros(len(instance.elements), bool)
    miss_count = 0
    overlays = []
    closed_links = []
    for name, own in named.items():
        try:
            depths, overlay, miss = _depths(instance, name, own.depth, exposed, source)
            miss_count += bool(miss)
            if miss_count == len(named):
                raise InputError(miss)
            event = _event(instance, name, own, keys, frequencies[name], exposed, depths)
            factors, damage = event.unraised_effects(instance.graph.describe_edge)
        except InputError as error:
            raise InputError(f"[hazard]: the event {name!r}: {error}") from None
        touched = event.links[(factors > 1) | (damage > 0)]
        if not len(touched):
            warn(f"[hazard]: the event {name!r} touches nothing: {miss or _why_harmless(event)}")
        is_touched[touched] = True
        events.append(event)
        closed_links.append(event.links[factors == np.inf])
        if overlay is not None:
            overlays.append(overlay)
    depths_given = [own.depth for own in named.values()]
    _warn_of_water_crossings(instance, events, depths_given, closed_links, keys.spare)
    immune = int((instance.weights.limit[is_touched] == 0).sum())
    if immune and instance.levers is None:
        warn(
            f"[hazard]: the events also touch {count(immune, 'link')} that no attack could; "
            "`spare` keeps links from them"
        )
    return Hazard(
        events=tuple(events), touched=np.flatnonzero(is_touched), overlays=tuple(overlays)
    )


def _why_harmless(event: HazardEvent) -> str:
    if not len(event.links):
        return "its depth is above 0 on no open link that is not spared"
    if event.close is None and event.slow is None and event.damage is None:
        return "there is no formula for close, slow or damage"
    return f"no link is closed, slowed or damaged by its depths, of up to {event.depths.max():g}"


def _named_events(tables: list[Any]) -> dict[str, _EventKeys]:
    events: dict[str, _EventKeys] = {}
    for number, table in enumerate(tables, 1):
        name = table.get("name") if isinstance(table, Mapping) else None
        where = f"[hazard]: the event {name!r:.80}" if name else f"[hazard]: event {number}"
        keys = structure(_EventKeys, table, where)
        if keys.return_period is None and keys.per_year is None:
            raise InputError(
                f"{where}: its return period is missing; give return_period in years, or per_year "
                "for an event that comes so many times a year"
            )
        if keys.return_period is not None and keys.per_year is not None:
            raise InputError(f"{where}: give either return_period or per_year, not both")
        if not name:
            name = f"{keys.return_period:g}-year event" if keys.return_period else f"event {number}"
        if keys.return_period is not None and keys.return_period < 1:
            warn(
                f"{where} has a return period of {keys.return_period:g} years, so it comes more "
                f"than once a year; for a yearly chance of that, give {1 / keys.return_period:g}"
            )
        if name in events:
            raise InputError(f"{where}: an earlier event is called {name!r} too")
        events[name] = keys
    return events


def _frequencies(events: dict[str, _EventKeys]) -> dict[str, float]:
    name_of: dict[float, str] = {}
    for name, keys in events.items():
        if keys.return_period is None:
            continue
        other = name_of.setdefault(1 / keys.return_period, name)
        if other != name:
            raise InputError(
                f"[hazard]: {other!r} and {name!r} have the same return period, "
                f"{keys.return_period:g}, but the curve of losses has one event for each; for a "
                "second kind of event, give per_year"
            )
    periods = [events[name].return_period or 0.0 for name in name_of.values()]
    on_curve = dict(zip(name_of.values(), frequencies_of(periods), strict=True))
    return {name: on_curve.get(name, float(keys.per_year or 0)) for name, keys in events.items()}


def _exposed_links(instance: Instance, spare: str | None) -> Ints:
    """Those that are open today, and not spared."""
    links = np.flatnonzero(instance.open_edges()[: len(instance.graph.without_access().tails)])
    if spare is None:
        return links
    graph = instance.graph
    try:
        return links[~Formula(spare, graph.edge_columns, graph.describe_edge).holds(links)]
    except InputError as error:
        raise InputError(f"[hazard]: spare: {error}") from None


def _warn_of_water_crossings(
    instance: Instance,
    events: list[HazardEvent],
    depths: list[Any],
    closed_links: list[Ints],
    spare: str | None,
) -> None:
    """Only depths from a map count. An event that names its links means any bridge among them."""
    graph = instance.graph
    table = graph.edge_columns
    read = []
    closed = [np.empty(0, np.int64)]
    for event, given, links in zip(events, depths, closed_links, strict=True):
        with muted():
            own = Formula(given, table, str).columns if isinstance(given, str) else []
            if isinstance(given, Path | Mapping) or flood_columns(graph, own):
                closed.append(links)
                read += [*own, *map(table.require, event.table.names())]
    test = "{bridge}" if spare is None else f"({spare}) or {{bridge}}"
    remedy = f'spare = "{test}" in [hazard]'
    all_closed = np.concatenate(closed)
    if spare is None:  # With it, the user has had a say on the bridges.
        warn_of_closed_bridges(graph, "[hazard]", read, all_closed, remedy)
    warn_of_closed_ferries(graph, "[hazard]", all_closed, remedy)


class _Depths(NamedTuple):
    on_links: Floats
    #: The map, if they come from one.
    overlay: LaidOverlay | None = None
    #: How the map misses the network, if it does. Every link is then dry.
    miss: str = ""


def _depths(instance: Instance, name: str, given: Any, links: Ints, source: Source) -> _Depths:
    if not isinstance(given, Path | Mapping):
        return _Depths(_depths_by_links(instance, given, links))
    overlay = overlay_of(given, "depth")
    for file in overlay.files:
        source.path_of(file)
    files = OverlayFiles(overlay, "depth", source.folder, source.limits)
    try:
        cells, laid = laid_over(instance.graph.without_access(), name, files, is_depth=True)
    except MissError as miss:
        return _Depths(np.zeros(len(links)), miss=str(miss))
    if laid.classes is not None:
        raise InputError(
            f"{files}: its column holds text; make it an overlay in [graph], and give `depth` a "
            "formula that turns each class into a number"
        )
    return _Depths(np.array(cells)[links], laid)


def _depths_by_links(instance: Instance, given: Any, links: Ints) -> Floats:
    graph = instance.graph
    table = graph.edge_columns
    if not isinstance(given, str):
        return instance.elements.numbers("depth", given, links, signed=True)
    if given.lower().endswith(_MAP_ENDINGS) and not table.find(given):
        raise InputError(f'for a map, write depth = {{ path = "{given}" }}')
    formula = Formula(given, table, graph.describe_edge)
    warn_of_two_maxima(graph, formula)
    column = formula.column
    is_given = np.ones(len(links), bool)
    if column:
        is_given = _has_value(table, column, links)
    depths = np.zeros(len(links))
    depths[is_given] = instance.elements.numbers("depth", given, links[is_given], signed=True)
    is_overlay = any(overlay.name == column for overlay in graph.overlays)
    if column and is_named_for_depth(column) and not is_overlay:
        remedy = f'a formula mends the unit or a code, and "1 * {in_formula(column)}" keeps them'
        warn_of_depths(f"{table.origin}: the column {column!r}", depths, remedy)
    return depths


def _has_value(table: Columns, column: str, links: Ints) -> Flags:
    """A GIS leaves the depth blank where a link is dry, but so does a join that failed."""
    cells = table.cells(column)
    is_given = np.array([not is_absent(cells[link]) for link in links.tolist()], bool)
    if not is_given.all():
        warn(
            f"{table.row_name(int(links[is_given.argmin()]))}: {column!r} is blank, which is taken "
            f"as dry ({int((~is_given).sum()):,} such in all)"
        )
    return is_given


def _event(
    instance: Instance,
    name: str,
    own: _EventKeys,
    shared: _HazardKeys,
    frequency: float,
    exposed: Ints,
    depths: Floats,
) -> HazardEvent:
    depths = rounded_depths(depths)
    links = exposed[depths > 0]
    formulas = {}
    for key in attrs.fields_dict(_Formulas):
        given = getattr(shared, key) if getattr(own, key) is None else getattr(own, key)
        formulas[key] = None if given is None else str(given)
    event = HazardEvent(
        name=name,
        return_period=None if own.return_period is None else float(own.return_period),
        frequency=frequency,
        days=float(own.days),
        links=links,
        depths=depths[depths > 0],
        counts_damage=np.ones(len(links), bool),
        table=CopiedColumns.of(
            instance.graph.edge_columns, _columns_read(instance, formulas), links
        ),
        **formulas,
    )
    if event.damage is not None:
        warn_of_whole_lines(instance.graph, event.damage, "damage")
    return _with_each_street_once(instance, event)


def _columns_read(instance: Instance, formulas: dict[str, str | None]) -> dict[str, str]:
    """The network's column for each name in the formulas. Their `depth` is the event's own."""
    graph = instance.graph
    table = with_column(graph.edge_columns, DEPTH, [], 0)
    columns: dict[str, str] = {}
    for key, text in formulas.items():
        if text is None:
            continue
        try:
            columns |= Formula(text, table, graph.describe_edge).columns_by_name
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    by_plain_name = {plain_name(name): (name, column) for name, column in columns.items()}
    by_plain_name.pop(DEPTH, None)
    return dict(by_plain_name.values())


def _with_each_street_once(instance: Instance, event: HazardEvent) -> HazardEvent:
    """Of a street's two directions, only the one with the greater damage counts it."""
    assert instance.other_directions is not None
    has_other, others = event.positions_of(instance.other_directions[event.links])
    if not has_other.any():
        return event
    with muted():
        damage = event.unraised_effects(instance.graph.describe_edge).damage
    own = np.flatnonzero(has_other)
    is_tie = damage[own] == damage[others]
    counts = event.counts_damage.copy()
    counts[own] = np.where(is_tie, own < others, damage[own] > damage[others])
    return attrs.evolve(event, counts_damage=counts)
