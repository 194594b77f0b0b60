"""The words and small tables that all results share."""

from __future__ import annotations

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._records.answer import Answer
from clpi_core._records.plan import Plan
from clpi_core._records.sentences import Notice
from clpi_core._support.arrays import Ints
from clpi_core._support.text import count, printable, rounded
from clpi_core._support.units import Units

_MOST_NAMED = 5
_NO_TERMS: Mapping[str, Any] = {}
#: The key under which a report puts the places' names among a result's terms, by end and label.
PLACE_NAMES = "place_names"
#: The name of a row that gives the figures of the row above, once a plan is in place.
WITH_THE_PLAN = "  with the plan"
_QUOTED = r"""'[^']*'|"[^"]*\""""
_LIST_OF_NAMES = re.compile(rf"\[(?:{_QUOTED})(?:, ?(?:{_QUOTED}))*\]")

#: A row of a result or of a table, and some of them.
Row = Mapping[str, Any]
Rows = Sequence[Row]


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


class Change(NamedTuple):
    """A figure without a plan and with it."""

    what: str
    before: str
    after: str


class Proposal(NamedTuple):
    """A plan, as a report puts it to a board."""

    #: What is bought, in the plan's order.
    names: list[str]
    #: It is empty if the plan was limited by a count.
    cost: str
    changes: list[Change]
    net_benefit: str = ""
    #: Those that it may be compared by with other plans.
    other_changes: Sequence[Change] = ()


def readable(name: Any) -> str:
    """A name for people. OSMnx saves the names of streets that it has merged as a Python list."""

    def in_turn(names: re.Match[str]) -> str:
        return " / ".join(quoted[1:-1] for quoted in re.findall(_QUOTED, names[0]))

    return printable(_LIST_OF_NAMES.sub(in_turn, str(name)))


def capitalised(text: str) -> str:
    """With a capital first letter. The rest keeps its case, since it may hold the user's words."""
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    return text[:1].lower() + text[1:]


def pair_count(answer: Answer) -> int:
    """How many pairs the problem has. A brief result has fewer rows."""
    return int(answer.solver.get("brief", {}).get("pairs", len(answer.pairs)))


def element_noun(answer: Answer) -> str:
    """What takes the budget: a lever, a node, a link or an edge."""
    is_on_levers = bool(answer.allocation) and "lever" in answer.allocation[0]
    if answer.solver.get("levers") or is_on_levers:
        return "lever"
    return own_noun(answer.solver)


def own_noun(terms: Mapping[str, Any]) -> str:
    """What the network's elements are called. Edges are links if there is a title or units."""
    if terms.get("budget_on") == "nodes":
        return "node"
    return "link" if "title" in terms or "units" in terms else "edge"


def taker_noun(instance: Instance) -> str:
    noun = Takers(instance).noun
    return own_noun(instance.words) if noun == "edge" else noun


def units(answer: Answer) -> Units:
    return Units.of(answer.solver)


def demand_noun(answer: Answer) -> str:
    return printable(units(answer).demand.name or "demand")


def cell(value: float | None, infinite: str = "unlimited") -> str:
    return rounded(value).replace("inf", infinite)


def element_name(answer: Answer, row: Row) -> str:
    return row_name(row, answer.solver.get("directed", True))


def row_name(row: Row, directed: bool) -> str:
    """The lever, the node or the edge that a row names."""
    if "lever" in row:
        own = str(row["lever"])
    elif "node" in row:
        own = str(row["node"])
    elif row.get("two_way") or not directed:
        own = f"{row['source']} -- {row['target']}"
    else:
        own = f"{row['source']} -> {row['target']}"
    if row.get("name") in (None, "", own):
        return printable(own)
    return f"{readable(row['name'])} ({printable(own)})"


def table_row_name(row: Row, instance: Instance) -> str:
    """The same for a row of a table, which does not say whether its link is two-way."""
    takers = Takers(instance)
    return row_name(takers.name(takers.find(row)), instance.graph.directed)


def place_name(label: Any, end: str, terms: Mapping[str, Any]) -> str:
    """What people call a pair's "source" or "target". `terms` has names only in a report."""
    return readable(terms.get(PLACE_NAMES, {}).get(end, {}).get(str(label), label))


def origin_name(row: Row, end: str, terms: Mapping[str, Any]) -> str:
    """The same for a row's own end. Members that share a node have no name by its label."""
    if row.get("member") and str(row[end]) not in terms.get(PLACE_NAMES, {}).get(end, {}):
        return readable(row["member"])
    return place_name(row[end], end, terms)


def pair_name(
    row: Row, terms: Mapping[str, Any] = _NO_TERMS, sets: tuple[str, str] = ("any", "any")
) -> str:
    """`sets` is what to call a source and a target that stand for a whole set."""
    source, target = (
        whole if row[end] is None else place_name(row[end], end, terms)
        for end, whole in zip(("source", "target"), sets, strict=True)
    )
    name = f"{source} -> {target}"
    own_end = "target" if row["source"] is None or "source_after" in row else "source"
    if row.get("member"):
        member = origin_name(row, own_end, terms)
        if member not in (source, target):
            name = f"{member}: {name}"
    if "metric" in row:
        name += f" ({row['metric']})"
    return printable(name)


def some_pairs(instance: Instance, pairs: Ints) -> str:
    """How many they are, and the names of the first few."""
    names = [instance.describe_pair(pair) for pair in pairs[:_MOST_NAMED].tolist()]
    if len(pairs) > _MOST_NAMED:
        names.append("...")
    return f"{len(pairs):,} of {count(len(instance.sources), 'pair')}: {', '.join(names)}"


def all_pairs(size: int) -> str:
    if size == 1:
        return "the pair"
    if size == 2:
        return "both pairs"
    return f"all {size:,} pairs"


def no_route_in_words(parted: int, size: int, lack: str = "route") -> str:
    """Says how many pairs have no route today, lest their budget of 0 be read as a finding."""
    if not parted:
        return ""
    pairs = all_pairs(size).capitalize() if parted == size else f"{parted:,} of the {size:,} pairs"
    verb = "has" if parted == 1 else "have"
    sentence = f"{pairs} {verb} no {lack} at all, even before any attack."
    return sentence if parted == size else Notice(sentence)  # Of all, it is the finding itself.


def skipped_in_words(skipped: Mapping[str, Any] | None) -> str:
    if not skipped:
        return ""
    pairs = count(skipped["pairs"], "more pair")
    if skipped["demand"] != skipped["pairs"]:
        pairs += f", with a demand of {rounded(skipped['demand'])},"
    return Notice(f"This leaves out {pairs} that no attack can push far enough.")


def closure_in_words(size: int, terms: Mapping[str, Any], formula: str | None) -> str:
    """Given closures, as the object of a sentence."""
    closure = f"the closure of {count(size, own_noun(terms))}"
    return closure if formula is None else f"{closure} where {printable(formula)}"


def project_listing(
    plan: Plan, units: Units, spell: Callable[[float], str], is_in_money: bool = False
) -> Listing:
    """A plan's named projects, numbered as on the map. `spell` is for what each one saves."""
    projects = plan.projects or []
    saving = units.cost.heading("benefit alone") if is_in_money else "saves alone"
    columns: list[tuple[str, str, Callable[[float], str]]] = [
        ("cost", units.cost.heading("cost"), rounded),
        ("upkeep", "upkeep a year", rounded),
        ("benefit_alone", saving, spell),
        ("lost_without", "benefit lost without it" if is_in_money else "lost without it", spell),
    ]
    columns = [column for column in columns if all(column[0] in row for row in projects)]
    rows = [
        [f"{at}. {readable(row['project'])}", *(spelt(row[key]) for key, _, spelt in columns)]
        for at, row in enumerate(projects, 1)
    ]
    return Listing("What to build", ["project", *(heading for _, heading, _ in columns)], rows, 0)


def html_table(listing: Listing) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in listing.rows)
    rest = f"<p>and {listing.left_out:,} more</p>" if listing.left_out else ""
    return f"<table><thead>{line(listing.header, 'th')}</thead><tbody>{body}</tbody></table>{rest}"
