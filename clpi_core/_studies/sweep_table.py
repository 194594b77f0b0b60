"""A sweep's table on disk, from which a rerun goes on."""

from __future__ import annotations

import csv
import hashlib
import itertools
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._contracts.interfaces import name_of
from clpi_core._model.instance import Instance
from clpi_core._model.result_layout import OUT_OF_REACH
from clpi_core._solver.settings import Settings
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import csv_text, is_stream, require_writable, write_text
from clpi_core.weights._parameters import parameters_of

COLUMNS = ("threshold", "budget", "lower_bound", "gap", "status", "seconds")

Point = dict[str, Any]


def fingerprint(instance: Instance, swept: str, settings: Settings) -> str:
    """Changes with anything that a point depends on, but for its threshold."""
    graph, weights = instance.graph, instance.weights
    arrays: list[Any] = [
        graph.tails,
        graph.heads,
        instance.sources,
        instance.targets,
        instance.no_through,
    ]
    arrays += [instance.edge_length, weights.base, weights.limit]
    # A callable has no parameters to compare, so the functions are known by a few values.
    for budget in (1e-3, 1.0, 1e3, 1e6):
        arrays.append(
            weights.weight_or_nan(np.arange(len(weights.base)), np.minimum(weights.limit, budget))
        )
    arrays += [values for f in weights.functions for values in parameters_of(f).values()]
    arrays += [f.points for f in weights.functions if hasattr(f, "points")]
    if (weights.resistance != 1).any():
        arrays.append(weights.resistance)
    if instance.levers is not None:
        strengths = instance.levers.strengths
        arrays += [strengths.indptr, strengths.indices, strengths.data, *(instance.goal.own or ())]
    if graph.two_way is not None:
        arrays += [graph.two_way, instance.reverse_length]
    choices = attrs.asdict(settings, recurse=False) | {"threads": None, "plugins": None}
    for kind in ("tb", "cpl", "adapter"):
        if not isinstance(choice := choices[kind], str | None):
            choices[kind] = name_of(choice), getattr(choice, "options", None)
    digest = hashlib.sha256(
        repr((swept, instance.goal.epsilon, instance.budget_on, graph.directed, choices)).encode()
    )
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()


def sweep_text(points: list[Point]) -> str:
    """A sweep over anything but thresholds has that as its last column."""
    return csv_text([*COLUMNS, *(key for key in points[0] if key not in COLUMNS)], points)


def read_point(row: dict[str, str]) -> Point:
    is_solved = row["status"] != OUT_OF_REACH
    if is_solved and row["status"] not in ("optimal", "feasible"):
        raise ValueError(f"the status is {row['status']!r}")
    numbers = [key for key in COLUMNS if key != "status"] if is_solved else ["threshold", "seconds"]
    return (
        dict.fromkeys(COLUMNS)
        | {key: float(row[key]) for key in numbers}
        | {"status": row["status"]}
    )


def keep_as_backup(path: Path) -> None:
    names = (path.with_name(f"{path.name}.{n}.bak") for n in itertools.count(1))
    backup = path.rename(next(name for name in names if not name.exists()))
    warn(f"{path} was not of this case and these settings; it is now {backup}")


class SweepTable:
    """The table, and a hidden file beside it that says which problem the table is of."""

    def __init__(self, path: Path, mark: str) -> None:
        require_writable(path)
        self._path, self._mark = path, mark
        self._mark_path = path.with_name(f".{path.name}.clpi")
        is_marked = self._mark_path.is_file() and self._mark_path.read_bytes() == mark.encode()
        self._is_stream = is_stream(path)
        #: Why the table on disk is not up to date, if it is not.
        self.failure: InputError | None = None
        self._is_foreign = (
            not self._is_stream and path.is_file() and path.stat().st_size > 0 and not is_marked
        )

    def read(self) -> list[Point]:
        if self._is_foreign or self._is_stream or not self._path.is_file():
            return []
        lines = self._path.read_text("utf-8-sig", "replace").splitlines()
        reader = csv.DictReader(lines)
        try:
            return [read_point(row) for row in reader]
        except (KeyError, TypeError, ValueError, csv.Error) as error:
            raise InputError(
                f"{self._path}, line {reader.line_num}: cannot go on from this row ({error}); "
                "mend it, or delete the file to start again"
            ) from None

    def write(self, points: list[Point], *, is_last: bool) -> None:
        """A failure is kept in `failure`, since the points are worth more than the file."""
        try:
            if not self._is_stream:
                self._replace(points)
            elif is_last:
                write_text(self._path, sweep_text(points))
            self.failure = None
        except (InputError, OSError) as error:
            self.failure = InputError(str(error))

    def _replace(self, points: list[Point]) -> None:
        if self._is_foreign:
            keep_as_backup(self._path)
            self._is_foreign = False
        write_text(self._mark_path, self._mark)
        write_text(self._path, sweep_text(points))
