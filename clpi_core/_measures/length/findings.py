"""In words: the attacks that take every pair to its threshold."""

from __future__ import annotations

import math

import numpy as np

from clpi_core._measures.harm.drawing import leading_pairs
from clpi_core._measures.harm.findings import TripFinding
from clpi_core._measures.harm.phrases import goal_in_words, trip_name
from clpi_core._measures.harm.rows import parted_pairs
from clpi_core._records import summary
from clpi_core._records.answer import require_record
from clpi_core._records.bounds import Bracket
from clpi_core._records.pair_table import PairTable
from clpi_core._records.reach import Reach
from clpi_core._records.sentences import Doubt, Paragraph, Proof
from clpi_core._records.summary import Figure, Listing
from clpi_core._support.text import count, is_narrow, number, rounded


class LeastBudget(TripFinding):
    """The least budget for the case's thresholds."""

    def outcome(self) -> Paragraph:
        """What the question finds beyond the attack."""
        return []

    def threat(self) -> str:
        return (
            f"the cheapest attack that takes {self.pairs()} to {goal_in_words(self.answer.solver)}"
        )

    def pairs(self) -> str:
        size = summary.pair_count(self.answer)
        parted = parted_pairs(self.answer)
        if 0 < parted < size:
            return f"the other {count(size - parted, 'pair')}"
        return summary.all_pairs(size)

    def attack(self) -> Paragraph:
        answer = self.answer
        goal = goal_in_words(answer.solver)
        if not answer.allocation:
            return [f"No budget is needed to bring {self.pairs()} to {goal}."]
        spending = f"A {self.budget_of(answer.budget)} on {self.where_spent()}"
        return [f"{spending} pushes {self.pairs()} to {goal}.", self._beyond_goal()]

    def _beyond_goal(self) -> str:
        """Closures and steps may take every pair well past what was asked."""
        answer = self.answer
        table = PairTable.of(answer.pairs)
        has_route = np.isfinite(table.before)
        after = table.after[has_route]
        if "brief" in answer.solver or not len(after):
            return ""
        if np.isinf(after).all():
            return "It leaves no route at all."
        if not (after > 1.01 * table.thresholds[has_route]).all():
            return ""
        if len(answer.solver.get("metrics", ())) > 1:
            return "It takes each of them well past that."
        return f"It goes further: the shortest route left is {self.units.length(after.min())}."

    def paragraphs(self) -> list[Paragraph]:
        return self.paragraphs_after(self.outcome())

    def paragraphs_after(self, outcome: Paragraph) -> list[Paragraph]:
        first, *others = filter(any, [outcome, self.attack(), [self.proof()]])
        return [[self.no_route(), *first, self.skipped()], *others]

    def verified(self, bound: float, gap: float) -> list[Paragraph]:
        return [[self.no_route()], self.outcome(), [self.skipped()], *self.checks(bound, gap)]

    def checks(self, bound: float, gap: float) -> list[Paragraph]:
        total = number(self.answer.budget)
        return [
            [f"Verified: the allocation totals {total} and satisfies {self.pairs_counted()}."],
            [f"The terms are {goal_in_words(self.answer.solver)} for every pair."],
            [self.verified_bound(bound, gap)],
        ]

    def oracles(self) -> str:
        return f"{self.answer.solver['tb_chosen']} with {self.answer.solver['cpl_chosen']}"

    def work(self) -> str:
        return f"{self.oracles()}: {self.rounds_and_paths()}"

    def listings(self, most: int) -> list[Listing]:
        answer = self.answer
        keys = ("distance_before", "distance_after", "threshold")
        rows = []
        for pair in leading_pairs(answer, most):
            row = answer.pairs[pair]
            lengths = [summary.cell(row[key], "no route") for key in keys]
            rows.append([trip_name(row, answer.solver), *lengths])
        header = ["pair", *map(self.units.length.heading, ("before", "after", "threshold"))]
        left_out = summary.pair_count(answer) - len(rows)
        title = "The pairs that bind, or had furthest to go" if left_out else "Each pair's distance"
        return [self.allocation_listing(most), Listing(title, header, rows, left_out)]


class HighestLevel(LeastBudget):
    """The highest threshold, stretch or scale that a budget can force."""

    @property
    def reach(self) -> Reach:
        return require_record(self.answer, Reach)

    def bracket(self) -> Bracket:
        reach = self.reach
        found = math.inf if reach.unlimited else reach.reached
        return Bracket(
            reach.of, found, math.inf if reach.upper_bound is None else reach.upper_bound
        )

    def _spelt(self, value: float) -> str:
        return self.units.length(value, 4) if self.reach.of == "threshold" else rounded(value, 4)

    def threat(self) -> str:
        return self.worst_attack(self.reach.budget)

    def outcome(self) -> Paragraph:
        reach = self.reach
        spending = f"A {self.budget_of(reach.budget)}"
        if reach.unlimited:
            return [f"{spending} cuts every pair apart, so it reaches any {reach.of}."]
        reached = f"{spending} reaches a {reach.of} of {self._spelt(reach.reached)}."
        if reach.upper_bound is None:
            return [reached, Doubt("No upper bound was proven.")]
        kind = Proof if is_narrow(reach.reached, reach.upper_bound) else Doubt
        return [reached, kind(f"It cannot pass {self._spelt(reach.upper_bound)}.")]

    def _nearest_pair(self) -> Paragraph:
        """One short trip holds the threshold down, however much the others can be harmed."""
        answer = self.answer
        before = PairTable.of(answer.pairs).before
        if "brief" in answer.solver or len(before) < 2 or before.min() == before.max():
            return []
        pair = int(before.argmin())
        name = summary.pair_name(answer.pairs[pair], answer.solver)
        return [
            f"Nothing is spent: every pair must reach the threshold, and {name} stays at "
            f"{self.units.length(before[pair])}.",
            "To see what happens to the others, ask for the share or the delay.",
        ]

    def attack(self) -> Paragraph:
        answer = self.answer
        if answer.allocation and self.reach.unlimited:
            spending = f"A {self.budget_of(answer.budget)} on {self.where_spent()}"
            return [f"{spending} leaves no route at all."]
        if not answer.allocation and self.reach.of == "threshold":
            return self._nearest_pair() or super().attack()
        return super().attack()

    def figures(self) -> list[Figure]:
        reach = self.reach
        reached = "Any" if reach.unlimited else self._spelt(reach.reached)
        return [Figure(reached, f"{reach.of} reached"), Figure(self.where_spent(), "in the attack")]

    def proof(self) -> str:
        """The question was not the least budget, so only a proof of that is worth a word."""
        return super().proof() if self.answer.status == "optimal" else ""
