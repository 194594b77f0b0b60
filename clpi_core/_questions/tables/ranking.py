"""A ranking as its solves come in."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from clpi_core._engine.session import Progress
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._records.answer import OUT_OF_REACH
from clpi_core._records.bounds import gap_of, status_at
from clpi_core._results.result import Result
from clpi_core._support.arrays import SLACK
from clpi_core._support.errors import OutOfReachError
from clpi_core._support.files import csv_text

_Row = dict[str, Any]
#: The key of the solve with nothing hardened.
PLAIN = -1


class Solved(NamedTuple):
    budget: float
    lower_bound: float
    #: What the attack spends on. It is kept for the plain solve alone.
    takers: list[int]


class Ranking:
    attribute: ClassVar[str] = "rows"

    def __init__(self, instance: Instance, of: str, gap: float, top: int | None = None) -> None:
        self._instance = instance
        self._takers = Takers(instance)
        self._gap = gap
        self._began = time.perf_counter()
        self.of = of
        #: By element or by pair.
        self.found: dict[int, Solved] = {}
        #: By element, a budget that is known to defeat the network once that is hardened.
        self.ceilings: dict[int, float] = {}
        #: When the solves of this run began, and how many were done by then.
        self._seconds_at_start = 0.0
        self._done_at_start = 0
        self._top = top

    @property
    def columns(self) -> list[str]:
        if self.of == "pairs":
            return [*self._instance.pair_name(0), "budget", "lower_bound", "status", "versus_next"]
        names = self._takers.columns
        names = [*names[1:], names[0]]  # An edge's ends come before its number.
        rises = ["rise", "rise_low", "rise_high"]
        return [
            *names,
            "budget",
            "lower_bound",
            *rises,
            "status",
            "versus_next",
            *self._takers.caption_columns,
        ]

    def take(self, key: int, result: Result | OutOfReachError) -> None:
        if isinstance(result, OutOfReachError):
            self.found[key] = Solved(math.inf, math.inf, [])
        else:
            takers = self._takers.find_all(result.allocation).tolist() if key == PLAIN else []
            self.found[key] = Solved(result.budget, result.lower_bound, takers)

    def resume(self, path: Path, solves: list[Any]) -> None:
        """Solves that cannot be read are done again."""
        with contextlib.suppress(ValueError, TypeError):
            self.found = {int(key): Solved(*finding) for key, *finding in solves}

    def text(self) -> str:
        return csv_text(self.columns, self.rows())

    def solves(self) -> list[Any]:
        return [[key, *solved] for key, solved in self.found.items()]

    def is_settled(self) -> bool:
        """Whether no element that is still unsolved can enter the first `top` rows."""
        if self._top is None:
            return False
        bounds = sorted(s.lower_bound for key, s in self.found.items() if key != PLAIN)
        left = (
            self.ceilings.get(t, math.inf) for t in self.found[PLAIN].takers if t not in self.found
        )
        return len(bounds) >= self._top and max(left, default=0.0) <= bounds[-self._top]

    def start_timing(self) -> None:
        self._seconds_at_start = time.perf_counter() - self._began
        self._done_at_start = self._done()

    def _done(self) -> int:
        return len(self.found.keys() - {PLAIN})

    def progress(self, total: int) -> Progress:
        done = self._done()
        seconds = time.perf_counter() - self._began
        stage = f"ranking {done:,} of {total:,}"
        if self._done_at_start < done < total:
            seconds_each = (seconds - self._seconds_at_start) / (done - self._done_at_start)
            left = seconds_each * (total - done)
            amount = f"{left:.0f} s" if left < 100 else f"{left / 60:,.0f} min"
            stage += f", at most about {amount} left" if self._top else f", about {amount} left"
        return Progress(stage=stage, seconds=seconds, rounds=done)

    def rows(self) -> list[Any]:
        if self.of == "pairs":
            rows = [
                self._instance.pair_name(pair) | self._figures(found.budget, found.lower_bound)
                for pair, found in sorted(self.found.items())
            ]
            rows = in_rank_order(rows, of_pairs=True)
        else:
            rows = self._element_rows() if PLAIN in self.found else []
            rows = in_rank_order(rows, of_pairs=False)
        for row, following in zip(rows, [*rows[1:], None], strict=False):
            row["versus_next"] = "" if following is None else _versus(row, following)
        columns = self.columns
        return [{column: row.get(column) for column in columns} for row in rows[: self._top]]

    def _figures(self, budget: float, bound: float) -> _Row:
        bound = min(bound, budget)
        status = OUT_OF_REACH if budget == math.inf else status_at(gap_of(budget, bound), self._gap)
        return {"budget": budget, "lower_bound": bound, "status": status}

    def _element_rows(self) -> list[_Row]:
        # What defeats a hardened network defeats the plain one, and a plain bound holds for all.
        least = min(found.budget for found in self.found.values())
        plain = self._figures(least, self.found[PLAIN].lower_bound)
        rows = []
        for taker, (budget, bound, _) in sorted(self.found.items()):
            row = self._figures(budget, max(bound, plain["lower_bound"]))
            is_open = "feasible" in (row["status"], plain["status"])
            if taker != PLAIN and (is_open or row["lower_bound"] > least * (1 + 10 * SLACK)):
                row["rise"] = budget - least
                row["rise_high"] = budget - plain["lower_bound"]
                row["rise_low"] = max(row["lower_bound"] - least, 0.0)
                rows.append(self._takers.name(taker) | row)
        return rows


def in_rank_order(rows: Iterable[Any], *, of_pairs: bool) -> list[Any]:
    """The weakest pair first, or the element that helps most. Ties within rounding keep order."""
    return sorted(rows, key=lambda row: float(f"{row['budget']:.9g}"), reverse=not of_pairs)


def _versus(row: _Row, other: _Row) -> str:
    lower, higher = sorted((row, other), key=lambda each: each["budget"])
    if higher["lower_bound"] > lower["budget"] * (1 + 10 * SLACK):
        return "apart"
    return "unclear" if "feasible" in (row["status"], other["status"]) else "tied"
