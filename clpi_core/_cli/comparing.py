"""`clpi compare`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.delivery import showing_finished_rows
from clpi_core._support.errors import InputError, OracleError, OutOfReachError
from clpi_core._support.files import is_for_gis
from clpi_core._support.text import number, percent, printable

_PLUGINS = {
    "tbs": f.flag(str, "The TB oracles.", "--tb", metavar="A,B"),
    "cpls": f.flag(str, "The CPL oracles.", "--cpl", metavar="C,D"),
    "flows": f.flag(str, "The flow methods.", "--flow", metavar="A,B"),
    "harms": f.flag(str, "The harm methods.", "--harm", metavar="A,B"),
    "plans": f.flag(str, "The plan methods, with --count or --spend.", "--plan", metavar="A,B"),
}
_BATCH = {
    "seeds": f.flag(str, "Run each with every one of these seeds.", metavar="0,1"),
    "output": f.flag(Path, "Keep the table here.", "-o", "--output", metavar="TABLE.csv"),
}
_QUESTION = f.PLAN | {
    "budget": f.flag(float, "Compare on the worst attack of this budget.", metavar="B"),
    "factor": f.flag(float, "For a plan: what hardening multiplies resistance by."),
    "against": f.flag(str, "For a plan: which pairs an attack must defeat.", metavar="all|weakest"),
}
_KINDS = ("tb", "cpl", "flow", "harm", "plan")


@f.taking(_PLUGINS, _BATCH, _QUESTION, f.OF, f.GOAL, f.HARM, f.SOLVER)
def compare(
    flags: f.Flags,
    case_files: Annotated[list[Path], Argument(metavar="CASE.toml...", show_default=False)],
) -> None:
    """Run plugins side by side on some cases and seeds, and tabulate them."""
    from clpi_core._cli.display import status_line
    from clpi_core._questions.tables.comparison import comparison_text

    keywords = _keywords(flags)
    with showing_finished_rows(comparison_text, "rows"), status_line("reading") as show:
        cases = _cases(case_files, flags)
        lead = [""]

        def note(progress: Any) -> None:
            if progress.stage.startswith("run "):
                lead[0] = f"{progress.stage}, "
                show("starting", lead[0])
            else:
                show(progress, lead[0])

        rows: list[Any] = clpi_core.compare(cases, progress=note, **keywords)
    _print(rows)
    statuses = {row["status"] for row in rows}
    if "failed" in statuses:
        raise OracleError("some runs failed")
    if "out-of-reach" in statuses:
        raise OutOfReachError("no budget reaches the goal of some case")


def _keywords(flags: f.Flags) -> dict[str, Any]:
    flags["close"] = f.any_of(flags["close"])
    keywords = f.plan_terms(flags) | f.given(flags, "factor", "against")
    for kind in _KINDS:
        if flags[f"{kind}s"] is not None:
            keywords[kind] = [name.strip() for name in flags[f"{kind}s"].split(",")]
    if flags["seeds"] is not None:
        f.refuse(flags, ["seed"], "--seeds gives the seeds")
        try:
            keywords["seeds"] = [int(part) for part in flags["seeds"].split(",")]
        except ValueError:
            raise InputError(
                f"--seeds takes whole numbers with commas between, not {flags['seeds']!r}"
            ) from None
    if flags["output"] is not None and is_for_gis(flags["output"]):
        raise InputError(f"{flags['output']}: a comparison is a table; write it as .csv")
    return keywords | {"table": flags["output"]}


def _cases(paths: list[Path], flags: f.Flags) -> dict[str, Any]:
    """Each is named by its file, with the folders if two files have one name."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a case is given twice; give each once")
    f.require_outputs(flags, paths)
    stems = [path.stem for path in paths]
    goal = f.goal_for_budget(flags)
    return {
        path.stem if stems.count(path.stem) == 1 else str(path): f.open_case(path, flags, goal)
        for path in paths
    }


def _print(rows: list[Any]) -> None:
    from clpi_core._cli.display import print_table

    def varies(key: str) -> bool:
        return len({row[key] for row in rows}) > 1

    names = [key for key in ("case", "seed") if varies(key)]
    names += [kind for kind in _KINDS if any(row[kind] for row in rows)]
    quantities = {row["of"] for row in rows if row["of"]}
    if len(quantities) > 1:
        names.append("of")
    figures: dict[str, tuple[str, Any]] = {
        "reached": (quantities.pop() if len(quantities) == 1 else "reached", number),
        "gap": ("gap", percent),
        "rounds": ("rounds", str),
        "seconds": ("seconds", "{:.3f}".format),
    }
    # One end of the span is as a rule what was reached, and needs no second column.
    if all(row["upper_bound"] == row["reached"] for row in rows):
        figures["lower_bound"] = ("bound", number)
    elif all(row["lower_bound"] == row["reached"] for row in rows):
        figures["upper_bound"] = ("bound", number)
    else:
        figures["lower_bound"] = ("lower bound", number)
        figures["upper_bound"] = ("upper bound", number)
    figures["proof_seconds"] = ("proof", "{:.3f}".format)
    cells = []
    for row in rows:
        is_completed = not (row["finished"] or row["error"])
        cells.append(
            [
                *("-" if row[key] is None else str(row[key]) for key in names),
                f"{row['status']}*" if is_completed else row["status"],
                *("-" if row["error"] else spell(row[key]) for key, (_, spell) in figures.items()),
            ]
        )
    header = [*names, "status", *(heading for heading, _ in figures.values())]
    print_table(header, cells, text_columns=len(names) + 1)
    if any(not (row["finished"] or row["error"]) for row in rows):
        print("* Not finished: the plugin gave no answer in time, so these figures are clpi's.")
    for error in dict.fromkeys(row["error"] for row in rows if row["error"]):
        print(printable(error), file=sys.stderr)
