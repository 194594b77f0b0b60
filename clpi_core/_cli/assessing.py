"""`clpi assess`."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.delivery import Writer, deliver, hand_over_table, showing_finished_rows
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import csv_text, is_for_gis, write_text
from clpi_core._support.text import count, printable

_OUTPUT = "By its ending: the result (.json), or the pairs or closures (.csv, .gpkg, .geojson)."
_FLAGS = {
    "close": f.flag(
        list[str], "Shut the edges (or nodes) for which this holds.", metavar="FORMULA"
    ),
    "attack": f.flag(Path, "Spend the budgets of a result file or a table.", metavar="FILE"),
    "event": f.flag(
        str, "With [hazard]: the event whose pairs or closures to give.", metavar="NAME"
    ),
    "build": f.flag(list[str], "With this project in place; may be repeated.", metavar="NAME"),
    "build_plan": f.flag(Path, "With the projects of this plan in place.", metavar="PLAN.json"),
    **f.RESULT,
    "output": f.flag(Path, _OUTPUT, "-o", "--output", metavar="FILE"),
    **f.PEOPLE,
    **f.VOLUMES,
    "epsilon": f.SOLVER["epsilon"],
    "threads": f.SOLVER["threads"],
}
# The flags that say what happens, with or without --each.
_EVENT = ("close", "event", "build", "build_plan")
_UNWRITTEN_ENDINGS = (".shp", ".kml", ".xlsx", ".parquet", ".fgb", ".gdb")


@f.taking(_FLAGS, f.GOAL)
def assess(
    flags: f.Flags,
    case_file: f.CaseFile,
    each: Annotated[bool, Option("--each", help="Close each edge, node or lever alone.")] = False,
) -> None:
    """Say who is harmed by a hazard, a closure or an attack, or by each closure alone."""
    from clpi_core._cli.display import status_line

    ending = flags["output"].suffix.lower() if flags["output"] else ""
    if ending in _UNWRITTEN_ENDINGS or (each and ending == ".json"):
        raise InputError(f"{flags['output']}: this can be written as .csv, .gpkg or .geojson")
    flags["close"] = f.any_of(flags["close"])
    flags["build"] = flags["build"] or None
    inputs = list(f.given(flags, "attack", "build_plan").values())
    if each:
        f.require_outputs(flags, inputs)
        others = "by", "attack", "allocation", "distances", "volumes", "as_json", "brief"
        names = list(f.given(flags, *others))
        if names:
            raise InputError(f"--each closes one at a time, and takes no {f.spelt(names[0])}")
        _each(flags, case_file)
        return
    if ending in (".csv", ".gpkg", ".geojson"):
        if flags["distances"]:
            raise InputError(f"{flags['output']}: with --distances, -o is the result file, .json")
        flags["distances"] = flags["output"]
        flags["output"] = None
    f.require_outputs(flags, inputs)

    def work() -> Any:
        with status_line("assessing"):
            case = f.open_case(case_file, flags)
            given = f.given(flags, *_EVENT, "attack", "by") | f.given(case.solver, "threads")
            return clpi_core.assess(case.problem, **given)

    deliver(work, flags)


def _each(flags: f.Flags, case_file: Path) -> None:
    from clpi_core._cli.display import status_line
    from clpi_core._measures.lookup import measure_of
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.closures import columns_of
    from clpi_core._questions.tables.words import closures_in_words
    from clpi_core._records.sentences import lines_of
    from clpi_core._results.features import write_elements

    output = flags.pop("output")
    flags["layer"] = output  # So that opening the case checks that a GIS file can be written.
    with status_line("reading") as show:
        case = f.open_case(case_file, flags)
        for name in f.given(flags, "keep", "at_most"):
            warn(f"{f.spelt(name)} has no effect here, since --each gives the flow lost")
        instance = instance_of(case.problem)
        is_resumable = measure_of(instance).evaluation.closes_in_turn
        table = output if output and is_resumable and not is_for_gis(output) else None
        terms = f.given(flags, *_EVENT) | f.given(case.solver, "threads")
        with _saying_what_is_kept(table):
            rows: list[Any] = clpi_core.assess_each(
                case.problem, table=table, progress=show, **terms
            )
    columns = columns_of(instance, rows)
    text = csv_text(columns, rows)
    writers: list[Writer] = []
    if output and is_for_gis(output):
        writers.append(
            (output, lambda: write_elements(instance, columns, rows, output, "closures"))
        )
    elif output and not table:
        writers.append((output, lambda: write_text(output, text)))
    words = lines_of(closures_in_words(rows, instance))
    hand_over_table(text, writers, words, is_printed=not output, is_saved=bool(table))


@contextlib.contextmanager
def _saying_what_is_kept(table: Path | None) -> Iterator[None]:
    """If the run stops early, its finished rows are in the table, or else are printed."""
    with showing_finished_rows(lambda rows: csv_text(list(rows[0]), rows), "rows"):
        try:
            yield
        except KeyboardInterrupt as stop:
            if table and (rows := vars(stop).pop("rows", None)):
                note = f"{table} has {count(len(rows), 'row')}; the same command goes on from there"
                print(f"stopped early: {printable(note)}", file=sys.stderr)
            raise
