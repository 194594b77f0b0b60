"""`clpi rank` and `clpi protect`."""

import math
from typing import Annotated, Any, cast

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import Writer, deliver, hand_over_table, showing_finished_rows
from clpi_core._support.errors import InputError, warn
from clpi_core._support.files import csv_text, is_for_gis


@f.taking(f.TABLE, f.GOAL, f.HARM, f.ORACLES, f.SOLVER)
def rank(
    flags: f.Flags,
    case_file: f.CaseFile,
    factor: f.Factor = math.inf,
    of: Annotated[str, Option(metavar="elements|pairs", help="What to rank.")] = "elements",
    top: Annotated[int | None, Option(metavar="N", help="Stop once the first N are known.")] = None,
) -> None:
    """Rank the elements by what hardening each one gains, or the pairs by their weakness."""
    from clpi_core._checking.terms import without_skipped
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.ranking import Ranking
    from clpi_core._questions.tables.words import ranking_in_words
    from clpi_core._records.sentences import lines_of
    from clpi_core._results.features import write_elements

    if of == "pairs":
        f.refuse(flags, f.HARM, "a ranking of pairs takes each alone to its threshold")
    if flags["output"] and is_for_gis(flags["output"]):
        if of == "pairs":
            raise InputError(f"{flags['output']}: a ranking of pairs is a table; write it as .csv")
        flags["layer"] = flags["output"]
        flags["output"] = None
    with (
        showing_finished_rows(lambda rows: csv_text(list(rows[0]), rows), "rows"),
        status_line("reading") as show,
        cluster(flags["scheduler"]) as executor,
    ):
        case = f.open_case(case_file, flags)
        show("ranking: the first solves")
        rows = clpi_core.rank(
            case.problem,
            factor=factor,
            of=cast(Any, of),
            top=top,
            table=flags["output"],
            executor=executor,
            progress=show,
            **case.solver,
        )
    instance = without_skipped(instance_of(case.problem))
    columns = Ranking(instance, of, 0.0).columns
    writers: list[Writer] = []
    layer = flags.get("layer")
    if layer:
        writers.append((layer, lambda: write_elements(instance, columns, rows, layer, "ranking")))
    words = lines_of(ranking_in_words(rows, instance, factor=factor))
    hand_over_table(csv_text(columns, rows), writers, words, is_saved=bool(flags["output"]))


def _warn_of_sought_goal(flags: f.Flags, problem: Any) -> None:
    """Warn that a goal's amount is unused: against a budget, that amount is the answer."""
    from clpi_core._measures.lookup import QUANTITIES, measure_of
    from clpi_core._problem.problem import instance_of

    instance = instance_of(problem)
    of = measure_of(instance).quantity_of_attack(instance.goal, flags["of"])
    if not QUANTITIES[of].keeps_thresholds:
        for name in f.given(flags, *f.GOAL):
            reason = "since the plan is against a budget"
            warn(f"{f.spelt(name)} only chooses the measure here, {reason}")


@f.taking(
    f.RESULT, f.GOAL, f.HARM, f.OF, f.PLAN, f.PEOPLE, f.VOLUMES, f.METHOD, f.ORACLES, f.SOLVER
)
def protect(
    flags: f.Flags,
    case_file: f.CaseFile,
    factor: f.Factor = math.inf,
    against: Annotated[
        str, Option(metavar="all|weakest", help="Whether an attack must defeat all pairs, or one.")
    ] = "all",
) -> None:
    """Choose what to build or harden against a hazard, closures, or an attacker."""
    from clpi_core._cli.display import status_line
    from clpi_core._readers.case import read_toml

    flags["close"] = f.any_of(flags["close"])
    has_hazard = "hazard" in read_toml(case_file)
    if not has_hazard and not f.given(flags, "count", "spend"):
        raise InputError("Missing option '--count', or '--spend' with '--cost'.")
    if has_hazard or flags["close"] or flags["budget"] is not None:
        for name in f.given(flags, *f.HARM):
            if flags["of"] not in (None, name):
                f.refuse(flags, [name], f"this plan is for the least {flags['of']}")
            warn(
                f"--{name} only chooses the measure here, as --of {name} does; its amount is unused"
            )
            if has_hazard:
                flags["of"] = name

    def work() -> Any:
        with status_line("reading") as show:
            case = f.open_case(case_file, flags, f.goal_for_budget(flags))
            if flags["budget"] is not None:
                _warn_of_sought_goal(flags, case.problem)
            terms = f.plan_terms(flags) | f.given(flags, "factor", "against", "by")
            show("planning")
            return clpi_core.protect(case.problem, progress=show, **terms, **case.solver)

    deliver(work, flags)
