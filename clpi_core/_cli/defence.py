"""`clpi rank` and `clpi protect`."""

import math
import sys
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import deliver
from clpi_core._support.errors import ClpiError
from clpi_core._support.files import csv_text


@f.taking(f.TABLE, f.GOAL, f.HARM, f.ORACLES, f.SOLVER)
def rank(
    flags: f.Flags,
    case_file: f.CaseFile,
    factor: f.Factor = math.inf,
    of: Annotated[str, Option(metavar="elements|pairs", help="What to rank.")] = "elements",
) -> None:
    """Rank the elements by what hardening each one gains, or the pairs by their weakness."""
    from clpi_core._checking.skipping import without_skipped
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._studies.rank.ranking import Ranking
    from clpi_core._studies.tables.words import ranking_in_words

    try:
        with status_line("reading") as show, cluster(flags["scheduler"]) as executor:
            case = f.open_case(case_file, flags)
            more: Any = {"of": of, "table": flags["output"], "executor": executor, "progress": show}
            rows = clpi_core.rank(case.problem, factor=factor, **more, **case.solver)
    except (ClpiError, KeyboardInterrupt) as error:
        if rows := vars(error).get("rows", []):
            print("stopped early: these are the rows that were finished", file=sys.stderr)
            _print_rows(list(rows[0]), rows)
        raise
    instance = without_skipped(instance_of(case.problem))
    _print_rows(Ranking(instance, of, 0.0).columns, rows)
    print(*ranking_in_words(rows, instance), sep="\n", file=sys.stderr)


def _print_rows(columns: list[str], rows: list[Any]) -> None:
    print(csv_text(columns, rows).replace("\r\n", "\n"), end="", flush=True)


@f.taking(f.RESULT, f.GOAL, f.ORACLES, f.SOLVER)
def protect(
    flags: f.Flags,
    case_file: f.CaseFile,
    count: Annotated[int, Option(metavar="K", help="How many elements may be hardened.")],
    factor: f.Factor = math.inf,
    against: Annotated[
        str, Option(metavar="all|weakest", help="Whether an attack must defeat all pairs, or one.")
    ] = "all",
) -> None:
    """Choose the elements to harden so that the least budget is as high as can be."""
    from clpi_core._cli.display import status_line

    def work() -> Any:
        with status_line("reading") as show:
            case = f.open_case(case_file, flags)
            more: Any = {"factor": factor, "against": against, "progress": show}
            return clpi_core.protect(case.problem, count, **more, **case.solver)

    deliver(work, flags)
