"""The sections that put several events or plans side by side."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from clpi_core._records import summary
from clpi_core._records.plan import cost_of, effect_of
from clpi_core._records.sentences import joined
from clpi_core._records.summary import Listing, capitalised
from clpi_core._report import markup, risk_charts
from clpi_core._report.markup import MOST_ROWS
from clpi_core._report.names import road_names
from clpi_core._report.opening import changes_of, works_in_words
from clpi_core._report.scenes import Scene, Scenes, goal_key
from clpi_core._report.study import Entry, Study

# A table with more columns of figures would not fit a sheet of paper.
_MOST_COLUMNS = 4
_UNKNOWN = "not known"
_Item = TypeVar("_Item")


def _in_parts(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    for first in range(0, len(items), _MOST_COLUMNS):
        yield items[first : first + _MOST_COLUMNS]


def _plans_listing(entries: Sequence[Entry], named: list[str], scenes: Scenes) -> Listing:
    """`named` are the figures to compare."""
    unplanned = {"cost": "0", "net benefit": "0"}
    columns = []
    for entry in entries:
        proposal = entry.proposal
        assert proposal is not None
        column = {"cost": proposal.cost, "net benefit": proposal.net_benefit}
        for what, before, after in [*proposal.other_changes, *changes_of(entry, scenes)]:
            unplanned.setdefault(what, before)
            column[what] = after
        columns.append(column)
    rows = [
        [capitalised(what), unplanned[what], *(column.get(what) or _UNKNOWN for column in columns)]
        for what in ["cost", "net benefit", *named]
        if any(column.get(what) for column in columns)
    ]
    return Listing("", ["", "no plan", *map(scenes.plan_name, entries)], rows, 0)


class _Worth(NamedTuple):
    """A plan's cost, and the figure that it is judged by."""

    cost: float
    axis: str
    before: float
    after: float
    is_share: bool = False


def _worth_of(entry: Entry) -> _Worth | None:
    """None if it has no cost, or a figure that cannot be drawn."""
    plan, risk = entry.result.plan, entry.result.risk
    if risk is not None and risk.net_benefit is not None:
        axis = entry.finding.units.cost.heading("net benefit")
        return _Worth(risk.total_cost or 0.0, axis, 0.0, risk.net_benefit)
    if plan is None or (cost := cost_of(plan)) is None:
        return None
    effect = effect_of(plan)
    if not math.isfinite(effect.before + effect.after):
        return None
    is_share = risk is None and entry.finding.bracket().of in ("share", "keep")
    return _Worth(cost, entry.finding.axis(), effect.before, effect.after, is_share)


def _funding_chart(entries: list[Entry], scenes: Scenes) -> str:
    found = {scenes.plan_name(entry): _worth_of(entry) for entry in entries}
    worths = {name: worth for name, worth in found.items() if worth is not None}
    if len(worths) < 2 or len({worth.axis for worth in worths.values()}) > 1:
        return ""
    first = next(iter(worths.values()))
    points = {"no plan": (0.0, first.before)}
    points |= {name: (worth.cost, worth.after) for name, worth in worths.items()}
    cost = entries[0].finding.units.cost.heading("cost")
    return markup.chart(
        lambda ax: risk_charts.plot_plans(points, cost, first.axis, ax, is_share=first.is_share),
        3.4,
        "What each plan's cost buys",
    )


def plans(study: Study, scenes: Scenes) -> list[str]:
    """A section for each threat that has several plans against it."""
    rivals: dict[Hashable, dict[str, Entry]] = collections.defaultdict(dict)
    for entry in study.entries:
        if entry.proposal is not None:
            # Closures with one name may differ. Attacks with one name are equally bad.
            closed = frozenset(scenes.main_of(entry)[0].event.closed.tolist())
            key = entry.finding.threat(), goal_key(entry), None if entry.result.risk else closed
            rivals[key].setdefault(scenes.plan_name(entry), entry)
    found = []
    for by_name in rivals.values():
        entries = list(by_name.values())
        if len(entries) < 2:
            continue
        named = [(capitalised(name), works_in_words(entry)) for name, entry in by_name.items()]
        figures = list(
            dict.fromkeys(each.what for entry in entries for each in changes_of(entry, scenes))
        )
        listings = (_plans_listing(part, figures, scenes) for part in _in_parts(entries))
        tables = [markup.table(listing, len(listing.rows)) for listing in listings]
        title = f"The plans side by side, against {entries[0].short_threat}"
        found.append(
            markup.section(title, markup.terms(named), *tables, _funding_chart(entries, scenes))
        )
    return found


def events(scenes: Scenes) -> str:
    """The events that are not a hazard's, which has a table of its own."""
    own = [scene for scene in scenes.all if scene.entry.result.risk is None and scene.figures()]
    if len({scene.threat for scene in own}) < 2:
        return ""
    own.sort(key=lambda scene: scenes.threats.index(scene.threat))
    figures = [scene.figures() for scene in own]
    headings = list(dict.fromkeys(itertools.chain(*figures)))
    rows = [
        [scenes.title_of(scene), *(cells.get(heading, _UNKNOWN) for heading in headings)]
        for scene, cells in zip(own, figures, strict=True)
    ]
    listing = Listing("", ["event", *headings], rows, 0)
    return markup.section("The events side by side", markup.table(listing, 30))


def _closed_listing(columns: Sequence[list[Scene]], names: dict[int, str]) -> Listing:
    counts = [
        [
            collections.Counter(names[each] for each in scene.event.closed.tolist())
            for scene in column
        ]
        for column in columns
    ]
    total = sum((column[0] for column in counts), collections.Counter[str]())
    rows = []
    for road, _ in total.most_common(MOST_ROWS):
        cells = [
            " -> ".join(f"{counter[road]:,}" for counter in column) if column[0][road] else "0"
            for column in counts
        ]
        rows.append([road, *cells])
    header = ["name", *(column[0].threat.name for column in columns)]
    return Listing("", header, rows, len(total) - len(rows))


def closed_roads(study: Study, scenes: Scenes) -> str:
    """What each event closes, by name: with no plan, and with the one that leads the page."""
    columns = []
    for threat in scenes.threats:
        plain = scenes.find(threat, None)
        if plain is not None and len(plain.event.closed):
            planned = scenes.find(threat, study.lead) if study.lead else None
            columns.append([plain, planned] if planned else [plain])
    if not columns:
        return ""
    closed = dict.fromkeys(
        itertools.chain(*(column[0].event.closed.tolist() for column in columns))
    )
    names = road_names(study.instance, closed)
    noun = summary.own_noun(columns[0][0].outcome.solver)
    note = f"How many {noun}s of each name are closed"
    whens = []
    if study.lead is not None and any(len(column) > 1 for column in columns):
        whens = ["with no plan", f"with {scenes.plan_name(study.lead)}"]
    if whens and len(columns) == 1:  # There is room for a column each.
        apart = _closed_listing([[scene] for scene in columns[0]], names)
        listings = [apart._replace(header=["name", *whens])]
    else:
        listings = [_closed_listing(part, names) for part in _in_parts(columns)]
        if whens:
            note += f", {' -> '.join(whens)}"
    aside = markup.paragraph(joined(f"{note}.", scenes.events_note), "aside")
    return markup.section("What is closed", aside, *(markup.table(each, 25) for each in listings))
