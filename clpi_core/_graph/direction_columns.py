"""Reading a column of directions by the convention that it fits."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from clpi_core._graph.captions import as_caption
from clpi_core._graph.graph import Graph
from clpi_core._graph.keys import DirectionWords
from clpi_core._support.arrays import Flags, Ints
from clpi_core._support.errors import InputError
from clpi_core._support.text import count, listed
from clpi_core._tables.columns import Columns, is_absent, plain_name, spaced_name
from clpi_core._tables.conventions import ANY_TOOL, CONVENTIONS, IN_WORDS, Convention, every
from clpi_core._tables.matching import YES_AND_NO, bare_word, each_of
from clpi_core._tables.tags import records_in

BACKWARD, BOTH, FORWARD, CLOSED = -1, 0, 1, 2

_CODES = {"forward": FORWARD, "backward": BACKWARD, "both": BOTH, "closed": CLOSED}
LOOKS_LIKE_DIRECTION = re.compile(
    r"direct(ion|ed)|(one|two|both|1|2) ?way|bidir|(\b|traf|travel|flow)dir\b|\bsens\b|richtung"
    r"|richting|einbahn|\bsentido|\bsenso\b"
)
_SAYS_TWO_WAY = re.compile(
    "(two|2|both|dual)(way|dir)|bidir|undirect|doblesent|doppiosens|doublesens|(beide|zwei|twee)richt"
)
_SAYS_ONE_WAY = re.compile("(one|1)way|directed|einbahn|unico|unique|eenricht")
# Older routing tables close a direction with a cost that no route would pay.
_PROHIBITIVE = 1e6
_ALL_NINES = (9999, 99_999, 999_999)
_TIMES_THE_OTHER = 100


class Reading(NamedTuple):
    codes: Ints
    source: str
    convention: Convention | None = None
    #: What had to be assumed, to be said if this reading is used.
    assumptions: tuple[str, ...] = ()


def words_in(table: Columns, column: str) -> list[str]:
    cells = table.values(column)
    return each_of(cells, np.arange(len(cells)), bare_word)


_WORDS_BY_TOOL = {
    convention.tool: {
        bare_word(word): code for key, code in _CODES.items() for word in getattr(convention, key)
    }
    for convention in CONVENTIONS
}


def _own_words(convention: Convention) -> dict[str, int]:
    return _WORDS_BY_TOOL[convention.tool]


def _named_for(table: Columns, column: str) -> Convention:
    """The convention that has this column's name, or else a name within it, as in `is_oneway`."""
    for convention in CONVENTIONS:
        if column in map(table.known, convention.direction):
            return convention
    for convention in CONVENTIONS:
        is_within = any(name in plain_name(column) for name in convention.direction)
        if convention.lists_both_ways and is_within:
            return convention
    return ANY_TOOL


def _vocabulary(table: Columns, column: str, words: set[str]) -> tuple[dict[str, int], Convention]:
    """The code of each word that the column may hold, and the convention that it follows."""
    named = _named_for(table, column)
    usual = _own_words(ANY_TOOL)
    if named.only_these_words:
        return _own_words(named), named
    if _SAYS_TWO_WAY.search(plain_name(column)) and words.isdisjoint(_own_words(IN_WORDS)):
        return {word: 1 - code for word, code in usual.items() if code != BACKWARD}, named
    for marked in CONVENTIONS:
        if not marked.signs:
            continue
        is_marked = not words.isdisjoint(marked.signs) or any(map(table.known, marked.sign_columns))
        if is_marked and words - {""} <= _own_words(marked).keys():
            blank = {"": BOTH} if "" in named.both else {}
            return blank | _own_words(marked), marked if named is ANY_TOOL else named
    if named is ANY_TOOL and not words.isdisjoint(_own_words(IN_WORDS)):
        named = IN_WORDS
    return _own_words(IN_WORDS) | usual | _own_words(named), named


def has_direction_words(graph: Graph, column: str) -> bool:
    """Whether it has a word that can only be a direction, and not many that are none."""
    words = set(map(bare_word, graph.few_values().get(column, ()))) - {""}
    plain = _own_words(IN_WORDS).keys()
    telling = plain | {"forward", "backward", "oneway", "twoway", "ft", "tf"}
    known = words & (plain | _own_words(ANY_TOOL).keys())
    return not words.isdisjoint(telling) and 2 * len(known) >= len(words)


def how_to_use(graph: Graph, column: str) -> str:
    """The end of a warning: the key that makes this column the direction."""
    if graph.original is not None:
        return "give a table with a column `direction` of 1, 0 and -1, and no `directed`"
    table = graph.edge_columns
    is_plain = _named_for(table, column) is not ANY_TOOL or has_direction_words(graph, column)
    # Yes may mean one-way or two-way, and only some names say which.
    is_flag = set(words_in(table, column)) <= {*YES_AND_NO, "0", "1"}
    if is_flag:
        name = plain_name(column)
        is_plain = is_plain or bool(_SAYS_TWO_WAY.search(name) or _SAYS_ONE_WAY.search(name))
    if is_plain or (not is_flag and LOOKS_LIKE_DIRECTION.search(spaced_name(column))):
        with contextlib.suppress(InputError):
            read_column(graph, column)
            return f'set direction = "{column}"'
    return _how_to_map(table, column)


def _how_to_map(table: Columns, column: str) -> str:
    """With each word in its list where that is plain."""
    plain = dict(_own_words(IN_WORDS))
    for word, code in _own_words(ANY_TOOL).items():
        # Short words, such as yes or F, mean different things in different tools.
        if len(word) > 5 or word == "both":
            plain[word] = code
    texts = {"" if is_absent(cell) else as_caption(cell) for cell in table.cells(column)}
    lists = []
    for key, code in _CODES.items():
        own = [text for text in sorted(texts) if plain.get(bare_word(text)) == code]
        if own or key != "closed":
            lists.append(f"{key} = {json.dumps(own, ensure_ascii=False)}")
    unknown = sorted(text for text in texts if bare_word(text) not in plain)
    return (
        f'set direction = {{ column = "{column}", {", ".join(lists)} }}, and put each of '
        f"{listed(unknown, 8)} in its list"
    )


def read_by_words(graph: Graph, given: DirectionWords) -> Reading:
    """The directions by the user's own words, and by no other."""
    table = graph.edge_columns
    column = table.require(given.column)
    vocabulary: dict[str, int] = {}
    for key, code in _CODES.items():
        for word in getattr(given, key):
            if vocabulary.setdefault(bare_word(word), code) != code:
                raise InputError(f"direction: {word!r} is in two of its lists")
    words = words_in(table, column)
    for row, word in enumerate(words):
        if word not in vocabulary:
            cell = repr(table.values(column)[row]) if word else 'blank, written ""'
            raise InputError(
                f"{table.row_name(row)}: {column!r} is {cell:.60}, which is in no list of "
                "`direction`; put it under forward, backward, both or closed"
            )
    codes = np.array([vocabulary[word] for word in words], np.int64)
    return Reading(codes, f"the column {column!r}", IN_WORDS)


def usable_columns(graph: Graph) -> Iterator[str]:
    """The known columns that hold directions, and not, say, compass points."""
    table = graph.edge_columns
    for column in graph.heeded_columns(every("direction")):
        form = _named_for(table, column).form
        if form == "words":
            is_usable = _holds_direction_words(table, column)
        elif form == "costs":
            is_usable = bool(table.find("cost"))
        else:
            is_usable = _holds_rules(table, column)
        if is_usable:
            yield column


def _holds_direction_words(table: Columns, column: str) -> bool:
    """Whether most filled cells are directions or, with none filled, a blank is one."""
    words = words_in(table, column)
    vocabulary, _ = _vocabulary(table, column, set(words))
    filled = list(filter(None, words))
    if not filled:
        return "" in vocabulary
    # Plain words may as well describe the traffic, so they count only where the user says so.
    usual = vocabulary.keys() - _own_words(IN_WORDS).keys()
    known = sum(word in usual for word in filled)
    return 2 * known > len(filled)


def read_column(graph: Graph, column: str) -> Reading:
    convention = _named_for(graph.edge_columns, column)
    if convention.form == "words":
        return _read_words(graph, column)
    if convention.form == "costs":
        return _read_costs(graph, column, convention)
    return _read_rules(graph, column, convention)


def _read_words(graph: Graph, column: str) -> Reading:
    table = graph.edge_columns
    source = f"the column {column!r}"
    assumptions = []
    words = words_in(table, column)
    vocabulary, convention = _vocabulary(table, column, set(words))
    if "" not in vocabulary and "" in words:
        vocabulary = vocabulary | {"": _CODES[convention.blank]}
        taken = "two-way" if convention.blank == "both" else "one-way"
        assumptions.append(
            f"{column!r} is blank in {count(words.count(''), 'row')}, taken as {taken}"
        )
    unknown = [row for row, word in enumerate(words) if word not in vocabulary]
    if unknown:
        row = unknown[0]
        raise InputError(
            f"{table.row_name(row)}: {column!r} is {table.values(column)[row]!r:.60}, which is no "
            f"direction that clpi knows; mend it, {_how_to_map(table, column)}; or set `directed` "
            "to true or false for all links"
        )
    is_doubtful = vocabulary.get("f") == BOTH and plain_name(column) != "directed"
    if is_doubtful and {"T", "F"} & set(map(str, table.values(column))):
        assumptions.append(f"T and F in {column!r} are taken as true and false, not to and from")
    codes = np.array([vocabulary[word] for word in words], np.int64)
    for name, values in convention.one_way_tags.items():
        for tag in graph.heeded_columns([name]):
            implied = np.isin(words_in(table, tag), values) & np.equal(words, "")
            if implied.any():
                codes[implied] = FORWARD
                source += f", and {tag!r} where that is blank"
    return Reading(codes, source, convention, tuple(assumptions))


def _codes(there: Flags, back: Flags) -> Ints:
    return np.select([there & back, there, back], [BOTH, FORWARD, BACKWARD], CLOSED)


def _read_costs(graph: Graph, column: str, convention: Convention) -> Reading:
    """Directions from the costs of going each way. pgRouting closes one with a negative cost."""
    table = graph.edge_columns
    costs = np.array([table.numbers(name) for name in ("cost", column)])
    others = costs[::-1]
    is_huge = (costs >= _PROHIBITIVE) | np.isin(costs, _ALL_NINES)
    is_huge = is_huge & (costs / _TIMES_THE_OTHER >= others) & (others >= 0)
    is_huge |= (others > 0) & (costs / (0.99 * _PROHIBITIVE) >= others)
    assumptions: tuple[str, ...] = ()
    if is_huge.any():
        assumptions = (
            "a cost of a million, of all nines, or of a million times that of the other direction "
            f"is taken to close its direction ({count(int(is_huge.sum()), 'link')}); to say so "
            "plainly, make it negative",
        )
    source = f"the columns {table.require('cost')!r} and {column!r}"
    is_open = ~(costs < 0) & ~is_huge
    return Reading(_codes(is_open[0], is_open[1]), source, convention, assumptions)


def _rules_in(cell: Any) -> list[Mapping[str, Any]]:
    rules = records_in(cell)
    if not all(isinstance(rule, Mapping) and "access_type" in rule for rule in rules):
        raise ValueError("these are no rules")
    return rules


def _holds_rules(table: Columns, column: str) -> bool:
    first = next((cell for cell in table.cells(column) if not is_absent(cell)), None)
    return "access_type" in str(first) or str(first) in ("None", "[]")


def _read_rules(graph: Graph, column: str, convention: Convention) -> Reading:
    """Directions from Overture's rules of access.

    A segment is two-way unless a heading is denied, and its last rule that applies counts.
    """
    table = graph.edge_columns
    partly_barred = set()
    is_open = {heading: np.ones(len(graph.tails), bool) for heading in ("forward", "backward")}
    for row, cell in enumerate(table.values(column)):
        try:
            for rule in _rules_in(cell):
                when = {k: v for k, v in dict(rule.get("when") or {}).items() if v is not None}
                headings = [when.pop("heading")] if "heading" in when else list(is_open)
                if when or rule.get("between") is not None:
                    if rule["access_type"] == "denied":
                        partly_barred.add(row)
                    continue
                for heading in headings:
                    is_open[heading][row] = rule["access_type"] != "denied"
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{table.row_name(row)}: {column!r} is {cell!r:.60}, which is no list of rules"
            ) from None
    assumptions: tuple[str, ...] = ()
    if partly_barred:
        assumptions = (
            f"{column!r} also bars {count(len(partly_barred), 'link')} for some modes, hours or "
            "stretches only, and that is passed over; to close any of them, use `inf` in the "
            "length",
        )
    codes = _codes(is_open["forward"], is_open["backward"])
    return Reading(codes, f"the column {column!r}", convention, assumptions)
