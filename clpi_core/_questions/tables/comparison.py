"""The table of `compare`: its rows, and its file."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from clpi_core._measures.lookup import finding_of
from clpi_core._questions.tables.table_file import Mark, TableFile
from clpi_core._records.bounds import gap_of, status_at
from clpi_core._records.summary import Rows
from clpi_core._results.result import Result
from clpi_core._results.writing import as_json_values
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import PathLike, csv_text, is_stream
from clpi_core._support.text import count

#: The kinds of plugin that can be compared.
KINDS_COMPARED = ("tb", "cpl", "flow", "harm", "plan")
_OUTCOME_COLUMNS = (
    *("status", "finished", "of", "reached", "lower_bound", "upper_bound", "gap", "budget"),
    *("rounds", "method_seconds", "proof_seconds", "seconds", "error"),
)
_COLUMNS = ("case", "seed", *KINDS_COMPARED, "options", *_OUTCOME_COLUMNS)
_CRASH = "the program ended during this run"


def failure(status: str, error: str) -> dict[str, Any]:
    """The outcome of a run that gave no answer."""
    return dict.fromkeys(_OUTCOME_COLUMNS) | {"status": status, "finished": False, "error": error}


def outcome(result: Result) -> dict[str, Any]:
    """What a run reached, and the span in which the best possible lies."""
    finding = finding_of(result)
    bracket = finding.bracket()
    low, high = finding.proven_span()
    stats = result.stats
    status, gap = result.status, result.gap
    if result.plan is not None:  # Those two are of the attack that the plan leaves.
        gap = 1.0 if low < high == math.inf else gap_of(high, low)
        # The attacks and the search over plans each have the gap that was asked for.
        status = status_at(gap, 2 * result.solver["gap"])
    return {
        "status": status,
        "finished": stats["finished"],
        "of": bracket.of,
        "reached": bracket.found,
        "lower_bound": low,
        "upper_bound": high,
        "gap": gap,
        "budget": result.budget,
        "rounds": stats["rounds"],
        "method_seconds": stats["method_seconds"],
        "proof_seconds": stats["proof_seconds"],
        "seconds": stats["seconds"],
        "error": None,
    }


def comparison_text(rows: Rows) -> str:
    """As CSV, with the options as JSON."""
    spelt = []
    for row in rows:
        options = json.dumps(as_json_values(row["options"])) if row["options"] else None
        spelt.append({**row, "options": options})
    return csv_text(_COLUMNS, spelt)


class ComparisonTable:
    """The rows so far, and the file that keeps them. `terms` changes with any run's terms.

    A table that was left unfinished on the same terms is gone on from. A finished one is not, since
    a plugin's code may have changed.
    """

    attribute: ClassVar[str] = "rows"

    def __init__(self, path: PathLike | None, terms: Callable[[], str]) -> None:
        self._rows: list[Any] = []
        #: The row of the run that is under way, as it stands if the program dies in it.
        self._running: list[Any] = []
        self._file = None
        if path is None:
            return
        self._file = TableFile(Path(path), Mark(fingerprint=terms()), only_unfinished=True)
        if self._file.earlier is not None:
            self.resume(Path(path), self._file.earlier.solves)
            done = count(len(self._rows), "run")
            warn(f"{path} was left unfinished, so it goes on after the {done} in it")

    def resume(self, path: Path, solves: list[Any]) -> None:
        if not all(isinstance(row, dict) and row.keys() == set(_COLUMNS) for row in solves):
            raise InputError(f"{path}: cannot go on from these rows; delete it to start again")
        self._rows = list(solves)

    def rows(self) -> list[Any]:
        return self._rows

    def text(self) -> str:
        return comparison_text(self._rows + self._running)

    def solves(self) -> list[Any]:
        rows = self._rows + self._running
        return [row | {"options": as_json_values(row["options"])} for row in rows]

    def begin(self, terms: dict[str, Any]) -> None:
        """Write a run down as failed first, so that a crash leaves that and all before it."""
        self._running = [terms | failure("failed", _CRASH)]
        if self._file is not None and not is_stream(self._file.path):
            self._file.write(self, is_finished=False)

    def add(self, row: dict[str, Any]) -> None:
        self._running = []
        self._rows.append(row)

    def close(self, *, is_finished: bool) -> InputError | None:
        """Write the rows for the last time. Returns why that failed, if it did."""
        self._running = []
        if self._file is None:
            return None
        self._file.write(self, is_finished=is_finished)
        return self._file.failure
