"""A result in words and small tables, for a terminal, a notebook or a report."""

from __future__ import annotations

import collections
import html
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
    return "node" if result.solver.get("budget_on") == "nodes" else "edge"


def element_name(result: Result, row: dict[str, Any]) -> str:
    if "node" in row:
        return printable(row["node"])
    link = "--" if row.get("two_way") or not result.solver.get("directed", True) else "->"
    return printable(f"{row['source']} {link} {row['target']}")


def pair_name(row: dict[str, Any]) -> str:
    return printable(f"{row['source']} -> {row['target']}")


def goal_in_words(result: Result) -> str:
    solver = result.solver
    if isinstance(solver.get("stretch"), int | float):
        goal = f"{number(solver['stretch'])} times today's distance"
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
    if not result.allocation:
        return f"No budget is needed to bring {pairs} to {goal}."
    where = count(len(result.allocation), element_noun(result))
    return f"A budget of {number(result.budget)} on {where} pushes {pairs} to {goal}."


def proof(result: Result) -> str:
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


def ranked_elements(result: Result, most: int) -> Listing:
    rows = [
        [
            element_name(result, row),
            number(row["budget"]),
            f"{row['budget'] / (result.budget or 1):.1%}",
            number(row["weight_before"]),
            number(row["weight_after"]),
        ]
        for row in result.allocation[:most]
    ]
    header = [element_noun(result), "budget", "share", "weight before", "weight after"]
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


def as_html(result: Result, most: int) -> str:
    tables = [ranked_elements(result, most), pair_distances(result, most)]
    details = html.escape(f"{proof(result)} {how_far(result)}".strip())
    words = f"<p><b>{html.escape(finding(result))}</b> {details}</p>"
    return f"<div>{words}{''.join(html_table(table) for table in tables if table.rows)}</div>"
