"""The record that a question adds to a result. The plain one is of the least budget."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import attrs
import numpy as np

from clpi_core._results import summary
from clpi_core._results.pair_table import PairTable
from clpi_core._results.summary import Figure, Listing
from clpi_core._support.text import count, digits_apart, is_narrow, number, percent, share

if TYPE_CHECKING:
    from clpi_core._results.result import Result


def parted_pairs(result: Result) -> int:
    if brief := result.solver.get("brief"):
        return int(brief["no_route"])
    return int(np.isinf(PairTable.of(result.pairs).before).sum())


def _beyond_goal(result: Result) -> str:
    """Closures and steps may take every pair well past what was asked."""
    table = PairTable.of(result.pairs)
    has_route = np.isfinite(table.before)
    after = table.after[has_route]
    if "brief" in result.solver or not len(after):
        return ""
    if np.isinf(after).all():
        return "It leaves no route at all."
    if not (after > 1.01 * table.thresholds[has_route]).all():
        return ""
    if len(result.solver.get("metrics", ())) > 1:
        return "It takes each of them well past that."
    return (
        f"It goes further: the shortest route left is {summary.units(result).length(after.min())}."
    )


def gap_figure(result: Result, proven: str = "no attack does better") -> Figure:
    if is_narrow(1 - result.gap, 1.0):
        return Figure("Proven", proven)
    return Figure(f"Within {share(result.gap)}", "of the best possible attack")


@attrs.frozen(kw_only=True)
class Finding:
    """Its fields are the keys under `key` in the result file. None leaves out an optional one."""

    key: ClassVar[str] = ""
    layout: ClassVar[dict[str, Any]] = {}
    statuses: ClassVar[tuple[str, ...]] = ("optimal", "feasible")
    #: Whether `out_of_reach = "skip"` bears on the question.
    may_skip: ClassVar[bool] = True

    #: The keys of other findings that a result has beside this one.
    companions: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def fits(cls, content: Mapping[str, Any]) -> bool:
        """Whether a result with this status and these further keys is of this question."""
        return cls.key in content

    @classmethod
    def read(cls, content: Mapping[str, Any]) -> Self:
        return cls(**{key: content[key] for key in attrs.fields_dict(cls) if key in content})

    def as_extras(self) -> dict[str, Any]:
        def is_given(field: Any, value: Any) -> bool:
            return value is not None or field.default is attrs.NOTHING

        return {self.key: attrs.asdict(self, recurse=False, filter=is_given)}

    @classmethod
    def restore(cls, content: dict[str, Any]) -> None:
        """In the content of a whole file, make infinite the numbers that JSON holds as null."""

    @property
    def sought_goal(self) -> str | None:
        """The kind of goal, if to find it was the question."""
        return None

    @property
    def hardened(self) -> list[dict[str, Any]]:
        return []

    def headlines(self, result: Result) -> list[str]:
        """The answer to the question that was asked comes first, with any pairs with no route."""
        first, *others = filter(None, self.sentences(result))
        return [f"{self.no_route(result)} {first} {summary.skipped(result)}".strip(), *others]

    def sentences(self, result: Result) -> list[str]:
        return [self.answer(result), self.attack(result), self.proof(result)]

    def answer(self, result: Result) -> str:
        """What a question finds beyond the attack."""
        return ""

    def no_route(self, result: Result) -> str:
        return summary.no_route_in_words(parted_pairs(result), summary.pair_count(result))

    def pairs(self, result: Result) -> str:
        size, parted = summary.pair_count(result), parted_pairs(result)
        if 0 < parted < size:
            return f"the other {count(size - parted, 'pair')}"
        return summary.all_pairs(size)

    def attack(self, result: Result) -> str:
        pairs, goal = self.pairs(result), summary.goal_in_words(result.solver)
        if not result.allocation:
            return f"No budget is needed to bring {pairs} to {goal}."
        spent, where = summary.spent(result, result.budget), summary.where_spent(result)
        return f"A {spent} on {where} pushes {pairs} to {goal}. {_beyond_goal(result)}".rstrip()

    def proof(self, result: Result) -> str:
        if result.budget == math.inf or (not result.allocation and parted_pairs(result)):
            return ""
        return self.least_budget_proof(result)

    def least_budget_proof(self, result: Result) -> str:
        if result.budget > 0 and result.lower_bound == 0:
            return "No lower bound was proven, so a smaller budget may do."
        verdict = "This is optimal" if result.status == "optimal" else "This is feasible"
        if result.status == "optimal" and not is_narrow(result.lower_bound, result.budget):
            verdict = "This is within the gap that was asked for"
        digits = (
            3 if result.status == "optimal" else digits_apart(result.lower_bound, result.budget)
        )
        least = summary.units(result).budget(result.lower_bound, digits)
        return f"{verdict}: no budget below {least} can do it (gap {percent(result.gap)})."

    def figures(self, result: Result) -> list[Figure]:
        if result.budget == math.inf:
            return []
        least = (
            "the least budget that does it"
            if result.status == "optimal"
            else "the least budget found"
        )
        figures = [
            Figure(summary.units(result).budget(result.budget), least),
            Figure(summary.where_spent(result), "in the attack"),
        ]
        if result.lower_bound > 0:
            figures.append(gap_figure(result, "no cheaper attack does it"))
        return figures

    def verified(self, result: Result, bound: float, gap: float) -> list[str]:
        """What `verify` says, given the bound and the gap that it has checked."""
        pairs, goal = (
            count(summary.pair_count(result), "pair"),
            summary.goal_in_words(result.solver),
        )
        return [
            self.no_route(result),
            self.answer(result),
            summary.skipped(result),
            f"Verified: the allocation totals {number(result.budget)} and satisfies {pairs}.",
            f"The terms are {goal} for every pair.",
            self.verified_bound(result, bound, gap),
        ]

    def verified_bound(self, result: Result, bound: float, gap: float) -> str:
        if bound == 0 < result.budget:
            return "The result claims no lower bound." * (result.lower_bound == 0)
        return (
            f"Verified: no budget below {number(bound)} can do it, which leaves a gap of "
            f"{percent(round(gap, 9))}."
        )

    def work(self, result: Result) -> str:
        solver, stats = result.solver, result.stats
        counts = f"{count(stats['rounds'], 'round')}, {count(stats['paths'], 'path')}"
        return f"{solver['tb_chosen']} with {solver['cpl_chosen']}: {counts}"

    def listings(self, result: Result, most: int) -> list[Listing]:
        return [summary.ranked_elements(result, most), summary.pair_distances(result, most)]

    def as_html(self, result: Result, most: int) -> str:
        first, *others = map(html.escape, self.headlines(result))
        tables = (summary.html_table(each) for each in self.listings(result, most) if each.rows)
        title = f"<h4>{html.escape(title)}</h4>" if (title := result.solver.get("title")) else ""
        return f"<div>{title}<p><b>{first}</b> {' '.join(others)}</p>{''.join(tables)}</div>"
