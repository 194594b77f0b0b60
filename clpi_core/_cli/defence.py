"""`clpi rank` and `clpi protect`."""

import contextlib
import math
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import Writer, deliver, hand_over_table, showing_finished_rows
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import csv_text, is_for_gis

_PLAN = {
    "count": f.flag(int, "How many elements may be hardened.", metavar="K"),
    "spend": f.flag(float, "Or the most that hardening may cost.", metavar="M"),
    "cost": f.flag(str, "What each costs: a number, a column or a formula.", metavar="FORMULA"),
    "budget": f.flag(float, "Plan against the worst attack of this budget.", metavar="B"),
    "close": f.flag(list[str], "Or choose which of these closures to prevent.", metavar="FORMULA"),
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
    from clpi_core._questions.rank.ranking import Ranking
    from clpi_core._questions.tables.words import ranking_in_words
    from clpi_core._results.features import write_elements

    if of == "pairs":
        f.refuse(flags, f.HARM, "a ranking of pairs takes each alone to its threshold")
    if flags["output"] and is_for_gis(flags["output"]):
        if of == "pairs":
            raise InputError(f"{flags['output']}: a ranking of pairs is a table; write it as .csv")
        flags["layer"], flags["output"] = flags["output"], None
    with (
        showing_finished_rows(lambda rows: csv_text(list(rows[0]), rows), "rows"),
        status_line("reading") as show,
        cluster(flags["scheduler"]) as executor,
    ):
        case = f.open_case(case_file, flags)
        more: Any = {"of": of, "table": flags["output"], "executor": executor, "progress": show}
        show("ranking: the first solves")
        rows = clpi_core.rank(case.problem, factor=factor, top=top, **more, **case.solver)
    instance = without_skipped(instance_of(case.problem))
    columns = Ranking(instance, of, 0.0).columns
    writers: list[Writer] = []
    if layer := flags.get("layer"):
        writers.append((layer, lambda: write_elements(instance, columns, rows, layer, "ranking")))
    words = ranking_in_words(rows, instance, factor=factor)
    hand_over_table(csv_text(columns, rows), writers, words, is_saved=bool(flags["output"]))


def _warn_of_sought_goal(flags: f.Flags, problem: Any) -> None:
    """Against a budget, the threshold or the flow that it can force is the answer."""
    from clpi_core._problem.problem import instance_of

    goal = instance_of(problem).goal
    if goal.flow or not (goal.harm or flags["of"] in f.HARM):
        for name in f.given(flags, *f.GOAL):
            reason = "since the plan is against a budget"
            warn(f"{f.spelt(name)} only chooses the measure here, {reason}")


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
    flags["close"] = f.any_of(flags["close"])
    if flags["close"] or flags["budget"] is not None:
        for name in f.given(flags, *f.HARM):
            if flags["of"] not in (None, name):
                f.refuse(flags, [name], f"this plan is for the least {flags['of']}")
            warn(
                f"--{name} only chooses the measure here, as --of {name} does; its amount is unused"
            )

    def work() -> Any:
        with status_line("reading") as show:
            needs_no_goal = flags["budget"] is not None and not flags["of"]
            any_flow = None if flags["budget"] is None else f.ANY_FLOW
            case = f.open_case(case_file, flags, f.ANY_GOAL if needs_no_goal else any_flow)
            if flags["budget"] is not None:
                _warn_of_sought_goal(flags, case.problem)
            more: Any = {"factor": factor, "against": against, "progress": show}
            more |= f.given(flags, *_PLAN, "of")
            with contextlib.suppress(KeyError, ValueError):
                more["cost"] = float(more["cost"])
            show("planning")
            return clpi_core.protect(case.problem, **more, **case.solver)

    deliver(work, flags)
