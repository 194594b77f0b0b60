"""The sections about one result."""

from __future__ import annotations

import math

from clpi_core._checking.plans import attacked_instance
from clpi_core._measures.lookup import measure_of_answer
from clpi_core._model.event import split_rows
from clpi_core._records import summary
from clpi_core._records.summary import Listing, capitalised
from clpi_core._report import charts, markup, risk_charts
from clpi_core._report.markup import MOST_ROWS
from clpi_core._report.opening import with_any_doubt
from clpi_core._report.scenes import Scene, Scenes
from clpi_core._report.study import Entry
from clpi_core._support.text import rounded

# Tables of projects, events and groups have so many rows open.
_MOST_OPEN = 30


def works_listing(entry: Entry, first: Entry) -> Listing:
    """Its projects, numbered as in the `first` result with the same plan.

    Those that the user has named have costs, and no benefits of their own.
    """
    listing = entry.finding.projects()
    if listing is None:
        projects, built = entry.projects, entry.built()
        header = ["project", entry.finding.units.cost.heading("cost"), "upkeep a year"]
        cells = [["", rounded(projects.costs[at]), rounded(projects.upkeep[at])] for at in built]
        listing = Listing("What is built", header, cells, 0)
    both = zip(entry.works, listing.rows, strict=True)
    cells_of = {(work.name, *work.elements): row[1:] for work, row in both}
    rows = [
        [f"{at}. {work.title}", *cells_of[work.name, *work.elements]]
        for at, work in enumerate(first.works, 1)
    ]
    return listing._replace(rows=rows)


def _works_table(entry: Entry, listing: Listing) -> str:
    plan = entry.result.plan
    note = "The numbers are those on the map."
    if plan is not None and plan.losses:
        note += " The last column is how much worse the plan does, at least, without that one."
    elif plan is not None and any("lost_without" in row for row in plan.projects or ()):
        note += (
            " Projects can need one another, so each has two figures: what it saves if nothing "
            "else is built, and what the plan would no longer save without it."
        )
    return markup.paragraph(note, "aside") + markup.table(listing, _MOST_OPEN)


def works(entry: Entry) -> str:
    if entry.proposal is None:
        return ""
    listing = works_listing(entry, entry)
    return markup.section(listing.title, _works_table(entry, listing))


def ranked_list(entry: Entry) -> str:
    """The plan beside what the usual method would buy."""
    plan = entry.result.plan
    said = entry.finding.beside_ranked_list()
    if not said or plan is None:
        return ""
    units = entry.finding.units
    projects = entry.projects
    choices = [
        projects.find_each([row["project"] for row in plan.projects or ()], "the plan"),
        projects.find_each(plan.ranked_projects or (), "the ranked list"),
    ]
    if plan.net_benefit is not None:
        heading, own = units.cost.heading("Net benefit"), plan.net_benefit
    else:
        what, unit = units.yearly(plan.of or "")
        heading, own = unit.heading(capitalised(what)), plan.reached_after or 0.0
    costs = [rounded(math.fsum(projects.costs[built])) for built in choices]
    rows = [
        [heading, rounded(own), rounded(plan.ranked_list)],
        [units.cost.heading("Cost in all"), *costs],
    ]
    in_both = set(choices[0]) & set(choices[1])
    for project in sorted(dict.fromkeys([*choices[0], *choices[1]]), key=in_both.__contains__):
        cost = rounded(projects.costs[project])
        cells = [cost if project in built else "not built" for built in choices]
        rows.append([summary.readable(projects.names[project]), *cells])
    listing = Listing("", ["", "The plan", "The ranked list"], rows, 0)
    return markup.section(
        "The plan beside the ranked list",
        markup.sentences(said),
        markup.table(listing, 2 * _MOST_OPEN, "totals"),
    )


def events(entry: Entry, scenes: Scenes) -> str:
    listing, risk = entry.finding.events(), entry.result.risk
    if listing is None or risk is None:
        return ""
    units = entry.finding.units
    chart = ""
    if risk_charts.has_curve(risk):
        chart = markup.chart(
            lambda ax: risk_charts.plot_losses(risk, units, ax), 3.4, "The curve of the losses"
        )
        chart += markup.paragraph(
            "The area below a curve is what the events with a return period cost in an average "
            "year.",
            "aside",
        )
    title = listing.title
    if entry.proposal is not None and len(scenes.plans) > 1:
        title += f" ({scenes.plan_name(entry)})"
    return markup.section(title, chart, markup.table(listing, _MOST_OPEN))


def groups(entry: Entry) -> list[str]:
    listings = entry.finding.group_listings(MOST_ROWS)
    return [markup.section(each.title, markup.table(each, _MOST_OPEN)) for each in listings]


def _attack_listing(entry: Entry) -> Listing | None:
    closures, budgets = split_rows(entry.result.allocation)
    if closures or not budgets:
        return None
    listing = entry.finding.allocation_listing(MOST_ROWS)
    return listing._replace(title="The attack that is left") if entry.proposal else listing


def attack(entry: Entry) -> str:
    listing = _attack_listing(entry)
    if listing is None:
        return ""
    result = entry.result
    bars = ""
    if len({summary.cell(row["budget"]) for row in result.allocation}) > 2:
        height = charts.height_for(min(len(result.allocation), charts.MOST_BARS))
        bars = markup.chart(lambda ax: charts.plot_ranking(result, ax), height, listing.title)
    return markup.section(listing.title, bars, markup.table(listing))


def cut(entry: Entry) -> str:
    result = entry.result
    attacked = attacked_instance(entry.instance, result)
    found = measure_of_answer(result).drawing.cut_listing(attacked, result)
    if found is None:
        return ""
    listing, note = found
    left_out = max(len(listing.rows) - MOST_ROWS, 0)
    shown = listing._replace(rows=listing.rows[:MOST_ROWS], left_out=left_out)
    title = f"{listing.title}, with the plan" if entry.proposal else listing.title
    return markup.section(title, markup.paragraph(note), markup.table(shown))


def _lengths_chart(outcomes: dict[str, Scene]) -> str:
    first = next(iter(outcomes.values()))
    answers = {label: scene.outcome for label, scene in outcomes.items()}
    baseline = first.drawing.baseline(first.outcome)
    return markup.chart(
        lambda ax: charts.plot_trip_lengths(answers, baseline, ax), 3.4, "The lengths of all trips"
    )


def _pairs_compared(plain: Scene, planned: Scene) -> str:
    """The pairs that an event harms most with no plan, and how they fare with the plan."""
    drawing = plain.drawing
    chosen = drawing.leading_pairs(plain.outcome, MOST_ROWS)
    before, after = (drawing.pair_chart(scene.outcome, chosen) for scene in (plain, planned))
    rows = []
    for at, pair in enumerate(chosen):
        figures = before.values[0, at], before.values[1, at], after.values[1, at]
        cells = [summary.cell(figure, before.infinite) for figure in figures]
        rows.append([drawing.pair_name(plain.outcome, pair), *cells])
    header = [before.axis, drawing.baseline(plain.outcome), "without the plan", "with the plan"]
    listing = Listing("", header, rows, len(plain.outcome.pairs) - len(rows))
    chart = ""
    if len(chosen) > 1 and drawing.charts_all_trips(plain.outcome, charts.MOST_PAIRS):
        chart = _lengths_chart({"without the plan": plain, "with the plan": planned})
    return markup.section(f"Pair by pair: {plain.threat.name}", chart, markup.table(listing))


def pairs(entry: Entry, scenes: Scenes) -> str:
    result = entry.result
    own = scenes.main_of(entry)
    if scenes.is_like_for_like(entry):
        return _pairs_compared(*own)
    if result.budget == math.inf:
        return ""
    listing = entry.finding.listings(MOST_ROWS)[-1]
    size = len(result.pairs)
    if size <= 1:
        chart = ""
    elif own[-1].drawing.charts_all_trips(result, charts.MOST_PAIRS):
        label = "under the attack" if result.budget else "in this event"
        chart = _lengths_chart({label if result.allocation else "": own[-1]})
    else:
        height = charts.height_for(min(size, charts.MOST_PAIRS) + 1)
        chart = markup.chart(lambda ax: charts.plot_pairs(result, ax), height, listing.title)
    binding = "A pair binds if the proof rests on it." if "bind" in listing.title else ""
    title = listing.title
    if entry.proposal is not None:
        title += ", under the attack that the plan leaves"
    return markup.section(title, chart, markup.paragraph(binding, "aside"), markup.table(listing))


def _title_of(entry: Entry, scenes: Scenes) -> str:
    if entry.proposal is not None:
        return f"{capitalised(scenes.plan_name(entry))}, against {entry.short_threat}"
    if entry.result.plan is not None:
        return f"An empty plan, against {entry.short_threat}"
    if entry.result.risk is not None:
        return f"With no plan: {entry.short_threat}"
    return entry.threat


def further_result(entry: Entry, scenes: Scenes) -> str:
    """A result that does not lead the page, in short."""
    parts = [markup.sentences(with_any_doubt(entry))]
    if entry.proposal is not None:
        parts.append(_works_table(entry, works_listing(entry, scenes.plan_of(entry))))
    listings = entry.finding.group_listings(MOST_ROWS)
    if (landing := _attack_listing(entry)) is not None:
        listings.insert(0, landing)
    for listing in listings:
        parts += [markup.subheading(listing.title), markup.table(listing)]
    return markup.section(_title_of(entry, scenes), *parts)
