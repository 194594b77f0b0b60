"""`clpi rank` and `clpi protect`."""

import contextlib
import math
import sys
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import deliver
from clpi_core._support.errors import ClpiError, InputError
from clpi_core._support.files import csv_text, is_for_gis

_PLAN = {
    "count": f.flag(int, "How many elements may be hardened.", metavar="K"),
    "spend": f.flag(float, "Or the most that hardening may cost.", metavar="M"),
    "cost": f.flag(str, "What each costs: a number, a column or a formula.", metavar="FORMULA"),
    "budget": f.flag(float, "Plan against the worst attack of this budget.", metavar="B"),
    "close": f.flag(str, "Or choose which of these closures to prevent.", metavar="FORMULA"),
}


@f.taking(f.TABLE, f.GOAL, f.HARM, f.ORACLES, f.SOLVER)
def rank(
    flags: f.Flags,
    case_file: f.CaseFile,
    factor: f.Factor = math.inf,
    of: Annotated[str, Option(metavar="elements|pairs", help="What to rank.")] = "elements",
    top: Annotated[int | None, Option(metavar="N", help="Stop once the first N are known.")] = None,
) -> None:
    """Rank the elements by what hardening each one gains, or the pairs by their weakness."""
    from clpi_core._checking.skipping import without_skipped
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._results.features import write_elements
    from clpi_core._studies.rank.ranking import Ranking
    from clpi_core._studies.tables.words import ranking_in_words

    if flags["output"] and is_for_gis(flags["output"]):
        if of == "pairs":
            raise InputError(f"{flags['output']}: a ranking of pairs is a table; write it as .csv")
        flags["layer"], flags["output"] = flags["output"], None
    try:
        with status_line("reading") as show, cluster(flags["scheduler"]) as executor:
            case = f.open_case(case_file, flags)
            more: Any = {"of": of, "table": flags["output"], "executor": executor, "progress": show}
            show("ranking: the first solves")
            rows = clpi_core.rank(case.problem, factor=factor, top=top, **more, **case.solver)
    except (ClpiError, KeyboardInterrupt) as error:
        if rows := vars(error).get("rows", []):
            print("stopped early: these are the rows that were finished", file=sys.stderr)
            _print_rows(list(rows[0]), rows)
        raise
    instance = without_skipped(instance_of(case.problem))
    _print_rows(columns := Ranking(instance, of, 0.0).columns, rows)
    if flags.get("layer"):
        write_elements(instance, columns, rows, flags["layer"], "ranking")
    print(*ranking_in_words(rows, instance), sep="\n", file=sys.stderr)


def _print_rows(columns: list[str], rows: list[Any]) -> None:
    print(csv_text(columns, rows).replace("\r\n", "\n"), end="", flush=True)


@f.taking(f.RESULT, f.GOAL, f.HARM, f.OF, _PLAN, f.ORACLES, f.SOLVER)
def protect(
    flags: f.Flags,
    case_file: f.CaseFile,
    factor: f.Factor = math.inf,
    against: Annotated[
        str, Option(metavar="all|weakest", help="Whether an attack must defeat all pairs, or one.")
    ] = "all",
) -> None:
    """Choose the elements to harden against the cheapest attack, a budget or an event."""
    from clpi_core._cli.display import status_line

    if not f.given(flags, "count", "spend"):
        raise InputError("Missing option '--count', or '--spend' with '--cost'.")

    def work() -> Any:
        with status_line("reading") as show:
            needs_no_goal = flags["budget"] is not None and not flags["of"]
            any_flow = None if flags["budget"] is None else f.ANY_FLOW
            case = f.open_case(case_file, flags, f.ANY_GOAL if needs_no_goal else any_flow)
            more: Any = {"factor": factor, "against": against, "progress": show}
            more |= f.given(flags, *_PLAN, "of")
            with contextlib.suppress(KeyError, ValueError):
                more["cost"] = float(more["cost"])
            show("planning")
            return clpi_core.protect(case.problem, **more, **case.solver)

    deliver(work, flags)
