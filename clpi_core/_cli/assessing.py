"""`clpi assess`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.delivery import Writer, deliver, hand_over_table
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import csv_text, is_for_gis, write_text

_OUTPUT = "By its ending: the result (.json), or the pairs or closures (.csv, .gpkg, .geojson)."
_FLAGS = {
    "close": f.flag(
        list[str], "Shut the edges (or nodes) for which this holds.", metavar="FORMULA"
    ),
    "attack": f.flag(Path, "Spend the budgets of a result file or a table.", metavar="FILE"),
    **f.RESULT,
    "output": f.flag(Path, _OUTPUT, "-o", "--output", metavar="FILE"),
    "distances": f.flag(Path, "Write the pairs too: as a table, or for a GIS.", metavar="FILE"),
    "epsilon": f.SOLVER["epsilon"],
    "threads": f.SOLVER["threads"],
}
_UNWRITTEN_ENDINGS = (".shp", ".kml", ".xlsx", ".parquet", ".fgb", ".gdb")


@f.taking(_FLAGS, f.GOAL)
def assess(
    flags: f.Flags,
    case_file: f.CaseFile,
    each: Annotated[bool, Option("--each", help="Close each edge, node or lever alone.")] = False,
) -> None:
    """Say who is harmed by a closure or an attack, or by each closure alone."""
    from clpi_core._cli.display import status_line

    ending = flags["output"].suffix.lower() if flags["output"] else ""
    if ending in _UNWRITTEN_ENDINGS or (each and ending == ".json"):
        raise InputError(f"{flags['output']}: this can be written as .csv, .gpkg or .geojson")
    flags["close"] = f.any_of(flags["close"])
    if each:
        others = "close", "attack", "allocation", "distances", "as_json", "brief"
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
    f.require_outputs(flags, [flags["attack"]] if flags["attack"] else [])

    def work() -> Any:
        with status_line("assessing"):
            case = f.open_case(case_file, flags)
            given = f.given(flags, "close", "attack") | f.given(case.solver, "threads")
            return clpi_core.assess(case.problem, **given)

    deliver(work, flags)


def _each(flags: f.Flags, case_file: Path) -> None:
    from clpi_core._cli.display import status_line
    from clpi_core._model.takers import Takers
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.words import closures_in_words
    from clpi_core._results.features import write_elements

    output = flags.pop("output")
    flags["layer"] = output  # So that opening the case checks that a GIS file can be written.
    with status_line("reading") as show:
        case = f.open_case(case_file, flags)
        for name in f.given(flags, "keep", "at_most"):
            warn(f"{f.spelt(name)} has no effect here, since --each gives the flow lost")
        threads = case.solver.get("threads")
        rows: list[Any] = clpi_core.assess_each(case.problem, threads=threads, progress=show)
    instance = instance_of(case.problem)
    columns = list(rows[0]) if rows else [*Takers(instance).columns, "share", "delay", "cut_off"]
    text = csv_text(columns, rows)
    writers: list[Writer] = []
    if output and is_for_gis(output):
        writers.append(
            (output, lambda: write_elements(instance, columns, rows, output, "closures"))
        )
    elif output:
        writers.append((output, lambda: write_text(output, text)))
    hand_over_table(text, writers, closures_in_words(rows, instance), is_printed=not output)
