"""The words and small tables that all findings share."""

from __future__ import annotations

import collections
import html
import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clpi_core._results.pair_table import PairTable
from clpi_core._support.text import count, printable, rounded, share
from clpi_core._support.units import Unit, Units

if TYPE_CHECKING:
    from clpi_core._results.result import Result

_FEW_PAIRS = 15


class Listing(NamedTuple):
    """A table of text. Its first column is a name, the rest are numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left_out: int


class Figure(NamedTuple):
    """One of the few large figures with which a report opens."""

    amount: str
    caption: str


def pair_count(result: Result) -> int:
    """A brief result has fewer rows."""
    return int(result.solver.get("brief", {}).get("pairs", len(result.pairs)))


def element_noun(result: Result) -> str:
    if result.solver.get("levers") or any("lever" in row for row in result.allocation[:1]):
        return "lever"
    return own_noun(result.solver)


def own_noun(terms: Mapping[str, Any]) -> str:
    """A case that has a planner's words has links."""
    if terms.get("budget_on") == "nodes":
        return "node"
    return "link" if "title" in terms or "units" in terms else "edge"


def units(result: Result) -> Units:
    return Units.of(result.solver)


def spent(result: Result, budget: float | None) -> str:
    return f"budget of {units(result).budget(budget)}"


def demand_noun(result: Result) -> str:
    return printable(units(result).demand.name or "demand")


def counted_demand(result: Result) -> str:
    """What a share is a share of."""
    if result.solver.get("skipped"):
        return f"the {demand_noun(result)} counted"
    return demand_noun(result)


def where_spent(result: Result) -> str:
    return count(len(result.allocation), element_noun(result))


def cell(value: float | None, infinite: str = "unlimited") -> str:
    return rounded(value).replace("inf", infinite)


def element_name(result: Result, row: dict[str, Any]) -> str:
    return row_name(row, result.solver.get("directed", True))


def row_name(row: Mapping[str, Any], directed: bool) -> str:
    """The lever, the node or the edge that a row names."""
    link = "--" if row.get("two_way") or not directed else "->"
    is_edge = "lever" not in row and "node" not in row
    own = (
        f"{row['source']} {link} {row['target']}"
        if is_edge
        else str(row.get("lever", row.get("node")))
    )
    return printable(own if row.get("name") in (None, "", own) else f"{row['name']} ({own})")


def pair_name(row: Mapping[str, Any]) -> str:
    metric = f" ({row['metric']})" if "metric" in row else ""
    whole_set = "all {}s" if "flow_before" in row else "any"
    source, target = (
        whole_set.format(end) if row[end] is None else row[end] for end in ("source", "target")
    )
    member = f"{row['member']}: " if row.get("member") else ""
    return printable(f"{member}{source} -> {target}{metric}")


def trip_name(row: Mapping[str, Any]) -> str:
    """For a row with lengths before and after. The nearest of a set may be another one after."""
    name = pair_name(row)
    for end, word in (("source", "from"), ("target", "to")):
        if row.get(f"{end}_after") not in (None, row[end]):
            name += printable(f", afterwards {word} {row[f'{end}_after']}")
    return name


def goal_in_words(solver: Mapping[str, Any]) -> str:
    """From a goal's keys, as a result's `solver` has them."""
    own = Units.of(solver)
    if isinstance(solver.get("keep"), int | float):
        goal = f"{share(solver['keep'])} of today's"
    elif isinstance(solver.get("at_most"), int | float):
        goal = own.flow(solver["at_most"], 5)
    elif isinstance(solver.get("stretch"), int | float):
        length = "time" if is_time(own.length) else "distance"
        goal = f"{rounded(solver['stretch'], 4)} times today's {length}"
    elif isinstance(scale := solver.get("scale"), int | float):
        goal = f"{rounded(scale, 4)} times " * (scale != 1) + "each metric's threshold"
    elif isinstance(solver.get("threshold"), int | float):
        goal = "a distance of " * (not own.length.name) + own.length(solver["threshold"], 4)
    else:
        goal = "the threshold"
    if isinstance(solver.get("epsilon"), int | float) and solver["epsilon"]:
        goal = f"within {own.length(solver['epsilon'])} of {goal}"
    return goal


def at_or_past(solver: Mapping[str, Any]) -> str:
    """Where those are who count in a share."""
    words = f"at or past {goal_in_words({**solver, 'epsilon': 0})}"
    if solver.get("epsilon"):
        words += f" less {Units.of(solver).length(solver['epsilon'])}"
    return words


def is_time(unit: Unit) -> bool:
    return re.fullmatch(r"(minute|min|hour|hr|h|second|sec|m?s)s?", unit.name.lower()) is not None


def capitalised(text: str) -> str:
    """The rest keeps its case, since it may hold the user's words."""
    return text[:1].upper() + text[1:]


def all_pairs(size: int) -> str:
    return {1: "the pair", 2: "both pairs"}.get(size, f"all {size:,} pairs")


def no_route_in_words(parted: int, size: int, lack: str = "route") -> str:
    """Such pairs need no budget, which must never pass for a finding about the network."""
    if not parted:
        return ""
    pairs = all_pairs(size).capitalize() if parted == size else f"{parted:,} of the {size:,} pairs"
    return f"{pairs} {'has' if parted == 1 else 'have'} no {lack} at all, even before any attack."


def skipped(result: Result) -> str:
    return skipped_in_words(result.solver.get("skipped"))


def skipped_in_words(skipped: Mapping[str, Any] | None) -> str:
    if not skipped:
        return ""
    pairs, demand = skipped["pairs"], skipped["demand"]
    weight = f", with a demand of {rounded(demand)}," * (demand != pairs)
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


def changed_keys(result: Result) -> list[str]:
    """What a row of the allocation says that its budget changes."""
    what = "capacity" if "flow" in result.extras else "weight"
    return [f"{what}_before", f"{what}_after"]


def ranked_elements(result: Result, most: int) -> Listing:
    keys = [] if element_noun(result) == "lever" else changed_keys(result)
    own, is_flow = units(result), "flow" in result.extras
    rows = [
        [
            element_name(result, row),
            rounded(row["budget"]),
            f"{row['budget'] / (result.budget or 1):.1%}",
            *(cell(row[key], "unlimited" if is_flow else "closed") for key in keys),
        ]
        for row in result.allocation[:most]
    ]
    keys_said = ["before", "after"] * bool(keys) if own.length.name and not is_flow else keys
    changes = [
        (own.flow if is_flow else own.length).heading(key.replace("_", " ")) for key in keys_said
    ]
    header = [element_noun(result), own.budget.heading("budget"), "share", *changes]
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
    if len(result.pairs) <= min(most, _FEW_PAIRS):
        return list(range(len(result.pairs)))
    table, most = PairTable.of(result.pairs), min(most, len(result.pairs))
    with np.errstate(invalid="ignore"):
        deficits = np.nan_to_num(table.thresholds - table.before, nan=0.0).clip(0)
    binding = binding_pairs(result)
    worst = np.argpartition(-deficits, min(most, len(table) - 1))[:most]
    worst = worst[np.lexsort((worst, -deficits[worst]))].tolist()
    leading = [*binding[: most - most // 3], *worst[: most // 3], *binding[:most], *worst]
    return [pair for pair in dict.fromkeys(leading) if 0 <= pair < len(table)][:most]


def pair_distances(result: Result, most: int) -> Listing:
    keys = ("distance_before", "distance_after", "threshold")
    chosen = [result.pairs[pair] for pair in leading_pairs(result, most)]
    rows = [[trip_name(row), *(cell(row[key], "no route") for key in keys)] for row in chosen]
    header = ["pair", *map(units(result).length.heading, ("before", "after", "threshold"))]
    left_out = pair_count(result) - len(rows)
    title = "The pairs that bind, or had furthest to go" if left_out else "Each pair's distance"
    return Listing(title, header, rows, left_out)


def html_table(listing: Listing, escape: Callable[[str], str] = html.escape) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in listing.rows)
    rest = f"<p>and {listing.left_out:,} more</p>" if listing.left_out else ""
    return f"<table><thead>{line(listing.header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"
