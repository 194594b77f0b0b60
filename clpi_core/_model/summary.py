"""A result in words and small tables, for a terminal, a notebook or a report."""

from __future__ import annotations

import collections
import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clpi_core._model.pair_table import PairTable
from clpi_core._support.text import count, number, percent, printable

if TYPE_CHECKING:
    from clpi_core._model.result import Result

_PLAINLY_OPTIMAL = 1.01e-4


class Listing(NamedTuple):
    """A table of text. Its first column is a name, the rest are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left_out: int


def element_noun(result: Result) -> str:
    if result.solver.get("levers") or any("lever" in row for row in result.allocation[:1]):
        return "lever"
    return "node" if result.solver.get("budget_on") == "nodes" else "edge"


def element_name(result: Result, row: dict[str, Any]) -> str:
    return row_name(row, result.solver.get("directed", True))


def row_name(row: Mapping[str, Any], directed: bool) -> str:
    """The lever, the node or the edge that a row names."""
    if "lever" in row or "node" in row:
        return printable(row.get("lever", row.get("node")))
    link = "--" if row.get("two_way") or not directed else "->"
    return printable(f"{row['source']} {link} {row['target']}")


def pair_name(row: Mapping[str, Any]) -> str:
    metric = f" ({row['metric']})" if "metric" in row else ""
    return printable(f"{row['source']} -> {row['target']}{metric}")


def goal_in_words(result: Result) -> str:
    solver = result.solver
    if isinstance(solver.get("stretch"), int | float):
        goal = f"{number(solver['stretch'])} times today's distance"
    elif isinstance(scale := solver.get("scale"), int | float):
        goal = f"{number(scale)} times " * (scale != 1) + "each metric's threshold"
    elif isinstance(solver.get("threshold"), int | float):
        goal = f"a distance of {number(solver['threshold'])}"
    else:
        goal = "the threshold"
    if isinstance(solver.get("epsilon"), int | float) and solver["epsilon"]:
        goal = f"within {number(solver['epsilon'])} of {goal}"
    return goal


def finding(result: Result) -> str:
    size, goal = len(result.pairs), goal_in_words(result)
    pairs = {1: "the pair", 2: "both pairs"}.get(size, f"all {size:,} pairs")
    if result.extras.get("protect", {}).get("against") == "weakest":
        pairs = (
            f"the weakest pair, {pair_name(result.pairs[0])},"
            if result.budget < math.inf
            else "any pair"
        )
    if result.budget == math.inf:
        return f"No budget at all can push {pairs} to {goal}."
    if not result.allocation:
        return f"No budget is needed to bring {pairs} to {goal}."
    where = count(len(result.allocation), element_noun(result))
    return f"A budget of {number(result.budget)} on {where} pushes {pairs} to {goal}."


def proof(result: Result) -> str:
    if result.budget == math.inf or (result.status != "optimal" and "reach" in result.extras):
        return ""  # The question was not the least budget.
    if result.budget > 0 and result.lower_bound == 0:
        return "No lower bound was proven, so a smaller budget may do."
    verdict = "This is optimal" if result.status == "optimal" else "This is feasible"
    if result.status == "optimal" and result.gap > _PLAINLY_OPTIMAL:
        verdict = "This is within the gap that was asked for"
    return (
        f"{verdict}: no budget below {number(result.lower_bound)} can do it "
        f"(gap {percent(result.gap)})."
    )


def how_far(result: Result) -> str:
    """What `reach` found; empty for any other result."""
    if not (reach := result.extras.get("reach")):
        return ""
    spending = f"A budget of {number(reach['budget'])}"
    if reach.get("unlimited"):
        return f"{spending} cuts every pair apart, so it reaches any {reach['of']}."
    limit = "No upper bound was proven"
    if reach["upper_bound"] is not None:
        limit = f"It cannot pass {number(reach['upper_bound'])}"
    return f"{spending} reaches a {reach['of']} of {number(reach['reached'])}. {limit}."


def plan_in_words(result: Result) -> str:
    """What `protect` found; empty for any other result."""
    if not (plan := result.extras.get("protect")):
        return ""
    before, after, upper = (plan[key] for key in ("budget_before", "budget_after", "upper_bound"))
    chosen = count(len(plan["elements"]), element_noun(result))
    how = f"Hardening {chosen} by a factor of {number(plan['factor'])}"
    how = f"Making {chosen} immune" if plan["factor"] == math.inf else how
    if before == math.inf:
        return "Success: the pairs are out of every attack's reach already."
    if after == math.inf:
        return f"Success: {how[0].lower()}{how[1:]} puts the pairs out of every attack's reach."
    effect = f"raises the least budget from {number(before)} to {number(after)}"
    if after <= before * (1 + 1e-9):
        effect = f"leaves the least budget at {number(after)}"
    limit = "No limit on what other plans achieve was proven"
    if upper <= result.lower_bound * (1 + 2 * _PLAINLY_OPTIMAL):
        limit = "No plan of that size does better"
    elif upper < math.inf:
        limit = f"No plan of that size raises it past {number(upper)}"
    return f"{how} {effect}. {limit}."


def headlines(result: Result) -> list[str]:
    """The answer to the question that was asked comes first."""
    lines = (plan_in_words(result), how_far(result), finding(result), proof(result))
    return [line for line in lines if line]


def planned_elements(result: Result) -> Listing:
    rows = [
        [element_name(result, row)] for row in result.extras.get("protect", {}).get("elements", [])
    ]
    return Listing("What to harden", [element_noun(result)], rows, 0)


def ranked_elements(result: Result, most: int) -> Listing:
    keys = [] if element_noun(result) == "lever" else ["weight_before", "weight_after"]
    rows = [
        [
            element_name(result, row),
            number(row["budget"]),
            f"{row['budget'] / (result.budget or 1):.1%}",
            *(number(row[key]) for key in keys),
        ]
        for row in result.allocation[:most]
    ]
    header = [element_noun(result), "budget", "share", *(key.replace("_", " ") for key in keys)]
    if keys and (metrics := result.solver.get("metrics")):
        header[-2:] = [printable(f"{metrics[0]} {when}") for when in ("before", "after")]
    return Listing("Where the budget lands", header, rows, len(result.allocation) - len(rows))


def leading_pairs(result: Result, most: int) -> list[int]:
    """All the pairs if they are few. Else those that bind, and then those that had furthest to go.

    A pair binds if the lower bound rests on it, and the more the larger its part in that bound.
    """
    if len(result.pairs) <= most:
        return list(range(len(result.pairs)))
    table = PairTable.of(result.pairs)
    with np.errstate(invalid="ignore"):
        deficits = np.nan_to_num(table.thresholds - table.before, nan=0.0).clip(0)
    parts: dict[int, float] = collections.defaultdict(float)
    for row in result.certificate.get("paths", []):
        parts[row["pair"]] += row["multiplier"] * deficits[row["pair"] % len(table)]
    binding = sorted(parts, key=lambda pair: -parts[pair])
    worst = np.argpartition(-deficits, most)[:most]
    worst = worst[np.lexsort((worst, -deficits[worst]))].tolist()
    leading = [*binding[: most - most // 3], *worst[: most // 3], *binding[:most], *worst]
    return [pair for pair in dict.fromkeys(leading) if 0 <= pair < len(table)][:most]


def pair_distances(result: Result, most: int) -> Listing:
    keys = ("distance_before", "distance_after", "threshold")
    chosen = [result.pairs[pair] for pair in leading_pairs(result, most)]
    rows = [[pair_name(row), *(number(row[key]) for key in keys)] for row in chosen]
    header, left_out = ["pair", "before", "after", "threshold"], len(result.pairs) - len(rows)
    title = "The pairs that bind, or had furthest to go" if left_out else "Each pair's distance"
    return Listing(title, header, rows, left_out)


def html_table(listing: Listing) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in listing.rows)
    rest = f"<p>and {listing.left_out:,} more</p>" if listing.left_out else ""
    return f"<table><thead>{line(listing.header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"


def listings(result: Result, most: int) -> list[Listing]:
    tables = planned_elements(result), ranked_elements(result, most), pair_distances(result, most)
    return [table for table in tables if table.rows]


def as_html(result: Result, most: int) -> str:
    first, *others = map(html.escape, headlines(result))
    words = f"<p><b>{first}</b> {' '.join(others)}</p>"
    return f"<div>{words}{''.join(map(html_table, listings(result, most)))}</div>"
