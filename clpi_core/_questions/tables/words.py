"""A ranking, a sweep and a table of closures, in words and small tables."""

from __future__ import annotations

import math

from clpi_core._measures.lookup import measure_named, measure_of
from clpi_core._measures.measure import Quantity
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._questions.tables.curves import keeps_goal, swept_key, swept_quantity
from clpi_core._questions.tables.funding import funding_in_words, funding_listing
from clpi_core._readers.builds import event_of_table, names_in_cell
from clpi_core._records import summary
from clpi_core._records.sentences import Notice, Paragraph
from clpi_core._records.summary import Listing, Row, Rows
from clpi_core._support.text import (
    count,
    is_narrow,
    listed,
    number,
    printable,
    rounded,
    share,
    span,
)
from clpi_core._support.units import Unit, Units


def ranking(rows: Rows, directed: bool, most: int, units: Units) -> Listing:
    """The rows of `rank`."""
    heading = units.budget.heading
    if rows and "rise" not in rows[0]:
        title = "The weakest pairs"
        header = ["pair", heading("budget"), heading("lower bound")]
        keys = ["budget", "lower_bound"]
        names = [summary.pair_name(row) for row in rows[:most]]
    else:
        title = "What is worth hardening"
        header = ["to harden", heading("budget"), heading("rise"), "rise low", "rise high"]
        keys = ["budget", "rise", "rise_low", "rise_high"]
        names = [summary.row_name(row, directed) for row in rows[:most]]
    cells = [
        [name, *(summary.cell(row[key], "out of reach") for key in keys), row["versus_next"]]
        for name, row in zip(names, rows, strict=False)
    ]
    return Listing(title, [*header, "versus next"], cells, len(rows) - len(cells))


def ranking_in_words(
    rows: Rows, instance: Instance, *, factor: float | None, is_finished: bool = True
) -> list[Paragraph]:
    """`factor` is None if the table does not say how far it hardens."""
    words = measure_of(instance).words
    today = words.today(instance)
    by = "" if factor in (None, math.inf) else f" by a factor of {number(factor)}"
    is_of_pairs = bool(rows) and "rise" not in rows[0]
    if is_of_pairs:
        first = _weakest(rows, len(instance.sources), Units.of(instance.words).budget)
    elif rows:
        first = _first_element(rows[0], instance, by)
    elif not is_finished:
        first = ["Nothing was ranked."]
    elif today.needs_budget:
        first = [f"To harden any one element{by} changes nothing: the attack moves to another."]
    else:
        first = ["No pair needs any budget, so hardening changes nothing."]
    said = [[today.parted, *first, summary.skipped_in_words(instance.skipped)]]
    if not is_of_pairs:
        said += [[sentence] for sentence in words.goal_of_ranking(instance)]
    if unclear := sum(row["versus_next"] == "unclear" for row in rows):
        some = count(unclear, "row")
        said.append([f"The gaps are too wide to tell {some} from the next, marked unclear."])
    if not is_finished:
        said.append([Notice("The run was stopped early, so rows may be missing.")])
    return said


def _weakest(rows: Rows, size: int, unit: Unit) -> Paragraph:
    name = summary.pair_name(rows[0])
    budget = rows[0]["budget"]
    among = f" of the {len(rows):,} ranked" if len(rows) < size else ""
    if budget == math.inf:
        return [f"No budget can defeat any pair{among}."]
    if budget == 0:
        return [f"The weakest pair is {name}: it needs no budget."]
    least = min(row["lower_bound"] for row in rows)
    if is_narrow(least, budget):
        return [f"The weakest pair{among} is {name}: a budget of {unit(budget)} defeats it."]
    return [
        f"A budget of {unit(budget)} defeats {name}, the weakest pair found.",
        f"The least that defeats any pair{among} is {unit.span(least, budget)}.",
    ]


def _first_element(row: Row, instance: Instance, by: str) -> Paragraph:
    how = f"Hardening {summary.table_row_name(row, instance)} alone{by}"
    if row["budget"] == math.inf:
        taker = Takers(instance).find_loosely(row)
        safe, others = measure_of(instance).words.out_of_reach(instance, taker)
        return [f"{how} puts {safe} out of every attack's reach.", others]
    low = row["rise_low"]
    high = row["rise_high"]
    unit = Units.of(instance.words).budget
    after = unit.span(row["lower_bound"], row["budget"])
    if is_narrow(row["budget"] - (high - low) / 2, row["budget"]):
        return [f"{how} raises the least budget by {rounded(row['rise'])}, to {after}."]
    if low > 0:
        return [f"{how} raises the least budget by {span(low, high)}, to {after}."]
    return [f"{how} raises the least budget by at most {unit(high)}, and perhaps not at all."]


def _status(point: Row) -> str:
    if point.get("skipped"):
        return f"{point['status']}, {point['skipped']:g} skipped"
    return str(point["status"])


def _sweep_of_budgets(points: Rows, quantity: Quantity, units: Units) -> Listing:
    spell = share if quantity.is_share else rounded
    key = quantity.bound_key
    cells = [
        [number(point["budget"]), spell(point["reached"]), spell(point[key]), _status(point)]
        for point in points
    ]
    header = [units.budget.heading("budget"), quantity.titled(units), key.replace("_", " ")]
    title = f"How {quantity.under_attack} with the budget"
    return Listing(title, [*header, "status"], cells, 0)


def sweep(points: Rows, units: Units) -> Listing:
    """The rows of `sweep`."""
    quantity = swept_quantity(points)
    if swept_key(points) == "spend":
        return funding_listing(points, units)
    if swept_key(points) == "budget":
        return _sweep_of_budgets(points, quantity, units)
    cells = []
    for point in points:
        figures = point["budget"], point["lower_bound"]
        spelt = ["-" if figure is None else rounded(figure) for figure in figures]
        goal = (share if quantity.is_share else number)(point["threshold"])
        cells.append([goal, *spelt, _status(point)])
    header = [quantity.titled(units), units.budget.heading("budget"), "lower bound", "status"]
    change = "falls" if quantity.falls else "grows"
    return Listing(f"How the least budget {change} with the {quantity.heading}", header, cells, 0)


def left_out_of_sweep(points: Rows, instance: Instance) -> list[str]:
    """Sentences on how to read a sweep, and on the pairs that its figures leave out."""
    if not points:
        return []
    if swept_key(points) == "spend":
        words = measure_named(instance, points[0]["of"]).words
        left_out = words.left_out_of_sweep(instance.with_all_pairs(), points[0]["of"])
        return [*funding_in_words(points, Units.of(instance.words)), *left_out]
    if keeps_goal(swept_key(points)):
        of = swept_quantity(points).name
        return measure_named(instance, of).words.left_out_of_sweep(instance, of)
    most = max(int(point.get("skipped", 0)) for point in points)
    if not most:
        return []
    return [
        "This leaves out the pairs that no attack can push far enough: up to "
        f"{most:,} of the {len(instance.sources):,}, anew at each point."
    ]


def added_harms(rows: Rows, instance: Instance) -> tuple[list[float], list[float]]:
    """What each closure adds to the figure of their ranking, and to what is cut off."""
    measure = measure_of(instance)
    key = measure.evaluation.closure_key
    harmless = measure.words.harmless_closure(instance, event_of_table(instance, rows))
    added = [row[key] - harmless[key] for row in rows]
    return (
        [each if each > instance.slack * abs(harmless[key]) else 0.0 for each in added],
        [row["cut_off"] - harmless["cut_off"] for row in rows],
    )


def with_projects(row: Row, instance: Instance) -> str:
    """For a row of a table of closures that was made with projects in place."""
    return f"with {printable(listed(names_in_cell(instance, row['built']), 3))} built"


def closures(rows: Rows, instance: Instance, most: int) -> tuple[Listing, Listing]:
    """Of the rows of `assess_each`: the single points of failure, and all that do any harm."""
    harms, cut_off = added_harms(rows, instance)
    columns = measure_of(instance).words.closure_columns(Units.of(instance.words))
    columns = {key: column for key, column in columns.items() if rows and key in rows[0]}
    header = [summary.taker_noun(instance), *(heading for heading, _ in columns.values())]

    def listing(title: str, chosen: list[int]) -> Listing:
        cells = [
            [
                summary.row_name(rows[at], instance.graph.directed),
                *(spell(rows[at][key]) for key, (_, spell) in columns.items()),
            ]
            for at in chosen[:most]
        ]
        return Listing(title, header, cells, len(chosen) - len(cells))

    title = "What each closure alone does"
    failures = "Single points of failure"
    if rows and rows[0].keys() & {"event", "close"}:
        event = printable(repr(rows[0].get("event") or rows[0]["close"]))
        title = f"What each further closure does, during {event}"
        failures += ", with the event's own harm in their figures"
        if rows[0].get("built"):
            title += f", {with_projects(rows[0], instance)}"
    cutting = [at for at, added in enumerate(cut_off) if added > 0]
    cutting.sort(key=lambda at: -cut_off[at])
    harming = [at for at, added in enumerate(harms) if added]
    return listing(failures, cutting), listing(title, harming)


def closures_in_words(rows: Rows, instance: Instance) -> list[Paragraph]:
    measure = measure_of(instance)
    first, *others = measure.words.closures(rows, instance, event_of_table(instance, rows))
    if rows and rows[0].get("built"):
        first.append(f"That is {with_projects(rows[0], instance)}.")
    size = measure.evaluation.closure_count(instance)
    if len(rows) < size:
        part = f"{size - len(rows):,} of the {count(size, summary.taker_noun(instance))}"
        first.insert(0, f"The table lacks {part} that can close, perhaps the worst.")
    return [first, *others]
