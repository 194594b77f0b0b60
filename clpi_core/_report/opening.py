"""The page's first screen: the finding, and any proposal with what it changes."""

from __future__ import annotations

from clpi_core._records import summary
from clpi_core._records.answer import ASSESSED
from clpi_core._records.sentences import Doubt, Notice, Proof
from clpi_core._records.summary import Change, Listing, capitalised
from clpi_core._report import markup
from clpi_core._report.names import road_names, some_names
from clpi_core._report.scenes import Scene, Scenes
from clpi_core._report.study import Entry
from clpi_core._support.text import with_and

_MOST_WORKS = 9
_MOST_TITLES = 7
_MOST_ROADS = 5
# Beyond this gap, a much better answer may exist.
_WIDE_GAP = 0.2


def _heading_and_rest(sentences: list[str]) -> tuple[str, list[str]]:
    """The heading is the first sentence that is a finding."""
    at = next((at for at, each in enumerate(sentences) if not isinstance(each, Notice | Proof)), 0)
    return sentences[at], sentences[:at] + sentences[at + 1 :]


def with_any_doubt(entry: Entry) -> list[str]:
    """Its sentences, and a plain one in place of those on its gap."""
    sentences = entry.sentences()
    if not any(isinstance(each, Doubt) for each in sentences):
        return sentences
    bracket = entry.finding.bracket()
    # A plan from a funding curve was only assessed here, so its bracket says nothing of its gap.
    is_wide = not entry.remarks and bracket.low < (1 - _WIDE_GAP) * bracket.high
    better = "a much better" if is_wide else "a better"
    doubt = (
        f"This is the best answer that was found, and {better} one may exist: see the last section."
    )
    return [*sentences, Notice(doubt)]


def changes_of(entry: Entry, scenes: Scenes) -> list[Change]:
    """The figures that a plan is for and, against closures, what it does for those harmed."""
    assert entry.proposal is not None
    changes = list(entry.proposal.changes)
    if entry.result.risk is None and scenes.is_like_for_like(entry):
        before, after = (entry.finding.figures_in(each.outcome) for each in scenes.main_of(entry))
        changes += [Change(what, before[what], after[what]) for what in before]
    return changes


def works_in_words(entry: Entry) -> str:
    """With the numbers of the map. Only a few have room for their roads too."""
    works = entry.works
    names = [work.title if len(works) <= _MOST_TITLES else work.name for work in works]
    if len(names) == 1:
        return names[0]
    names = [f"{at}.\u00a0{name}" for at, name in enumerate(names, 1)]
    if len(names) > _MOST_WORKS + 1:
        names[_MOST_WORKS:] = [f"and {len(names) - _MOST_WORKS:,} more, which are listed below"]
    return "; ".join(names)


def _threat_in_words(entry: Entry, scene: Scene) -> str:
    words = entry.threat
    if entry.finding.formula() is None or not scene.threat.overlays:
        return words
    maps = [each.file_name for each in scene.threat.overlays]
    return f"{words}, on the map {with_and(maps)}"


def _roads_hit(scene: Scene) -> tuple[str, str]:
    """A term and its words for what an event closes, or for where an attack lands."""
    event = scene.event
    if len(event.closed):
        return "Closed", some_names(
            road_names(scene.instance, event.closed.tolist()).values(), _MOST_ROADS
        )
    result = scene.entry.result
    rows = result.allocation if len(event.takers) else []
    names = [
        summary.readable(row["name"]) if row.get("name") else summary.element_name(result, row)
        for row in rows
    ]
    return "Where", some_names(names, _MOST_ROADS)


def _proposal(entry: Entry, scenes: Scenes) -> str:
    assert entry.proposal is not None
    risk = entry.result.risk
    is_losing = entry.result.plan is None and risk is not None and (risk.net_benefit or 0.0) < 0
    term = "Assessed" if is_losing else "Proposed"
    if len(scenes.plans) > 1:
        term += f" ({scenes.plan_name(entry)})"
    terms = [
        (term, works_in_words(entry)),
        ("Against", _threat_in_words(entry, scenes.main_of(entry)[0])),
        ("Cost", entry.proposal.cost),
    ]
    rows = [[capitalised(what), *figures] for what, *figures in changes_of(entry, scenes)]
    listing = Listing("", ["", "Without the plan", "With the plan"], rows, 0)
    return markup.terms(terms) + markup.table(listing, len(rows), "changes")


def _finding(entry: Entry, scenes: Scenes) -> str:
    scene = scenes.main_of(entry)[0]
    result = entry.result
    terms = []
    if result.risk is not None:
        terms.append(("Events", _threat_in_words(entry, scene)))
    else:
        if result.status == ASSESSED and entry.finding.formula() is not None:
            terms.append(("Event", _threat_in_words(entry, scene)))
        terms.append(_roads_hit(scene))
    return markup.terms(terms) + markup.cards(entry.finding.figures())


def opening(entry: Entry, scenes: Scenes) -> str:
    heading, rest = _heading_and_rest(with_any_doubt(entry))
    facts = _finding(entry, scenes) if entry.proposal is None else _proposal(entry, scenes)
    return f"<h1>{markup.text(heading)}</h1>{facts}{markup.sentences(rest)}"


def opening_of_table(sentences: list[str]) -> str:
    heading, rest = _heading_and_rest(sentences)
    return f"<h1>{markup.text(heading)}</h1>{markup.sentences(rest)}"
