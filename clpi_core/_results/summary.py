"""A result in words and small tables, for a terminal, a notebook or a report."""

from __future__ import annotations

import collections
import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from clpi_core._results.pair_table import PairTable
from clpi_core._support.text import count, is_narrow, number, percent, printable, span

if TYPE_CHECKING:
    from clpi_core._results.result import Result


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


def safety_in_words(safe: int | None, size: int) -> tuple[str, str]:
    """Which pairs no attack can push, and a sentence on the rest. None is an unknown number."""
    if safe == size or size == 1:
        return all_pairs(size), ""
    if safe is None:
        return f"at least one of the {size:,} pairs", "The others may not be safe."
    others = "The other one is" if size - safe == 1 else f"The other {size - safe:,} are"
    return f"{safe:,} of the {size:,} pairs", f"{others} not safe."


def _parted(result: Result) -> int:
    return int(np.isinf(PairTable.of(result.pairs).before).sum())


def no_route(result: Result) -> str:
    if _is_for_weakest(result) and result.budget < math.inf and _parted(result):
        return f"The pair {pair_name(result.pairs[0])} has no route at all, even before any attack."
    return no_route_in_words(_parted(result), len(result.pairs))


def _is_for_weakest(result: Result) -> bool:
    return bool(result.extras.get("protect", {}).get("against") == "weakest")


def finding(result: Result) -> str:
    size, parted, goal = len(result.pairs), _parted(result), goal_in_words(result.solver)
    pairs = f"the other {count(size - parted, 'pair')}" if 0 < parted < size else all_pairs(size)
    if result.budget == math.inf:
        together = " at once" * (size > 1 and not _is_for_weakest(result))
        pairs = "any pair" if _is_for_weakest(result) else all_pairs(size)
        return f"No budget at all can push {pairs} to {goal}{together}."
    if _is_for_weakest(result):
        is_proven = is_narrow(result.extras["protect"].get("bound_after", 0.0), result.budget)
        pairs = f"the weakest pair{'' if is_proven else ' found'}, {pair_name(result.pairs[0])},"
    if not result.allocation:
        return f"No budget is needed to bring {pairs} to {goal}."
    where = count(len(result.allocation), element_noun(result))
    return f"A budget of {number(result.budget)} on {where} pushes {pairs} to {goal}."


def proof(result: Result) -> str:
    if result.budget == math.inf or (result.status != "optimal" and "reach" in result.extras):
        return ""  # The question was not the least budget.
    if not result.allocation and _parted(result):
        return ""
    if result.budget > 0 and result.lower_bound == 0:
        return "No lower bound was proven, so a smaller budget may do."
    verdict = "This is optimal" if result.status == "optimal" else "This is feasible"
    if result.status == "optimal" and not is_narrow(result.lower_bound, result.budget):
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
    chosen = count(len(plan["elements"]), element_noun(result))
    how = f"hardening {chosen} by a factor of {number(plan['factor'])}"
    how = f"making {chosen} immune" if plan["factor"] == math.inf else how
    if plan["budget_after"] == math.inf:
        return _safety(result, how)
    own_bound = 0.0 if _is_for_weakest(result) else result.lower_bound
    before = plan.get("bound_before", 0.0), plan["budget_before"]
    after = plan.get("bound_after", own_bound), plan["budget_after"]
    least = "the least budget" + " for the weakest pair" * _is_for_weakest(result)
    if not plan["elements"]:
        effect = f"Nothing is hardened, and {least} is {span(*after)}."
    elif after[0] <= before[1] * (1 + 1e-9):
        effect = (
            f"After {how}, {least} is {span(*after)}. Before, it was {span(*before)}, so the plan "
            "is not proven to help."
        )
    elif is_narrow(*before) and is_narrow(*after):
        rise = f"from {span(*before)} to {span(*after)}{least.removeprefix('the least budget')}"
        effect = f"{how.capitalize()} raises the least budget {rise}."
    else:
        effect = (
            f"{how.capitalize()} raises {least}: it was {span(*before)}, and is now {span(*after)}."
        )
    return f"{effect} {_limit_on_plans(result, after[0])}"


def _limit_on_plans(result: Result, achieved: float) -> str:
    plan = result.extras["protect"]
    upper, used = plan["upper_bound"], len(plan["elements"])
    if upper == math.inf:
        return "No limit on what other plans achieve was proven."
    # The attack and the search over plans each have the default gap.
    outcome = (
        "does better" if upper <= achieved * (1 + 2.02e-4) else f"raises it past {number(upper)}"
    )
    if (most := plan.get("count", used)) == used:
        return f"No plan of that size {outcome}."
    larger = f"of up to {count(most, element_noun(result))}"
    return (
        f"No plan of that size {outcome}, nor any {larger}."
        if used
        else f"No plan {larger} {outcome}."
    )


def _safety(result: Result, how: str) -> str:
    plan, size = result.extras["protect"], len(result.pairs)
    safe = size if _is_for_weakest(result) else plan.get("safe_pairs")
    pairs, others = safety_in_words(safe, size)
    state = f"{how} puts {pairs} out of every attack's reach"
    if plan["budget_before"] == math.inf:
        state = f"with nothing hardened, no attack can push {pairs} far enough"
    if not others:
        return f"Success: {state}."
    return (
        f"{state[0].upper()}{state[1:]}. {others} One safe pair stops an attack that must defeat "
        "them all; to protect the rest, plan against the weakest pair."
    )


def headlines(result: Result) -> list[str]:
    """The answer to the question that was asked comes first, with any pairs that have no route."""
    lines = (plan_in_words(result), how_far(result), finding(result), proof(result))
    first, *others = filter(None, lines)
    return [f"{no_route(result)} {first}".lstrip(), *others]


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
