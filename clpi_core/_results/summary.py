"""The words and small tables that all findings share."""

from __future__ import annotations

import collections
import html
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clpi_core._results.pair_table import PairTable
from clpi_core._support.text import count, number, printable

if TYPE_CHECKING:
    from clpi_core._results.result import Result


class Listing(NamedTuple):
    """A table of text. Its first column is a name, the rest are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left_out: int


def pair_count(result: Result) -> int:
    """A brief result has fewer rows."""
    return int(result.solver.get("brief", {}).get("pairs", len(result.pairs)))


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
    source, target = ("any" if row[end] is None else row[end] for end in ("source", "target"))
    member = f"{row['member']}: " if row.get("member") else ""
    return printable(f"{member}{source} -> {target}{metric}")


def goal_in_words(solver: Mapping[str, Any]) -> str:
    """From a goal's keys, as a result's `solver` has them."""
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


def all_pairs(size: int) -> str:
    return {1: "the pair", 2: "both pairs"}.get(size, f"all {size:,} pairs")


def no_route_in_words(parted: int, size: int) -> str:
    """Such pairs need no budget, which must never pass for a finding about the network."""
    if not parted:
        return ""
    pairs = all_pairs(size).capitalize() if parted == size else f"{parted:,} of the {size:,} pairs"
    return f"{pairs} {'has' if parted == 1 else 'have'} no route at all, even before any attack."


def skipped(result: Result) -> str:
    return skipped_in_words(result.solver.get("skipped"))


def skipped_in_words(skipped: Mapping[str, Any] | None) -> str:
    if not skipped:
        return ""
    pairs, demand = skipped["pairs"], skipped["demand"]
    weight = f", with a demand of {number(demand)}," * (demand != pairs)
    return (
        f"This leaves out {count(pairs, 'more pair')}{weight} that no attack can push far enough."
    )


def safety_in_words(safe: int | None, size: int) -> tuple[str, str]:
    """Which pairs no attack can push, and a sentence on the rest. None is an unknown number."""
    if safe == size or size == 1:
        return all_pairs(size), ""
    if safe is None:
        return f"at least one of the {size:,} pairs", "The others may not be safe."
    others = "The other one is" if size - safe == 1 else f"The other {size - safe:,} are"
    return f"{safe:,} of the {size:,} pairs", f"{others} not safe."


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


def binding_pairs(result: Result) -> list[int]:
    """Those that the lower bound rests on, by their parts in it."""
    table, parts = PairTable.of(result.pairs), collections.defaultdict[int, float](float)
    for row in result.certificate.get("paths", []) * ("brief" not in result.solver):
        if 0 <= (pair := row["pair"]) < len(table):
            deficit = float(table.thresholds[pair]) - float(table.before[pair])
            parts[pair] += row["multiplier"] * (deficit if deficit > 0 else 0.0)
    return sorted(parts, key=lambda pair: -parts[pair])


def leading_pairs(result: Result, most: int) -> list[int]:
    """All the pairs if they are few. Else those that bind, then those with furthest to go."""
    if len(result.pairs) <= most:
        return list(range(len(result.pairs)))
    table = PairTable.of(result.pairs)
    with np.errstate(invalid="ignore"):
        deficits = np.nan_to_num(table.thresholds - table.before, nan=0.0).clip(0)
    binding = binding_pairs(result)
    worst = np.argpartition(-deficits, most)[:most]
    worst = worst[np.lexsort((worst, -deficits[worst]))].tolist()
    leading = [*binding[: most - most // 3], *worst[: most // 3], *binding[:most], *worst]
    return [pair for pair in dict.fromkeys(leading) if 0 <= pair < len(table)][:most]


def pair_distances(result: Result, most: int) -> Listing:
    keys = ("distance_before", "distance_after", "threshold")
    chosen = [result.pairs[pair] for pair in leading_pairs(result, most)]
    rows = [[pair_name(row), *(number(row[key]) for key in keys)] for row in chosen]
    header, left_out = ["pair", "before", "after", "threshold"], pair_count(result) - len(rows)
    title = "The pairs that bind, or had furthest to go" if left_out else "Each pair's distance"
    return Listing(title, header, rows, left_out)


def html_table(listing: Listing) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in listing.rows)
    rest = f"<p>and {listing.left_out:,} more</p>" if listing.left_out else ""
    return f"<table><thead>{line(listing.header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"
