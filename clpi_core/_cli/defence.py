"""`clpi rank` and `clpi protect`."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import clpi_core
from clpi_core._cli import flags as f
from clpi_core._cli.cluster import cluster
from clpi_core._cli.delivery import deliver
from clpi_core._support.errors import ClpiError
from clpi_core._support.files import csv_text


def rank(
    case_file: f.CaseFile,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="TABLE.csv", help="Keep the table here; a rerun resumes."),
    ] = None,
    factor: f.Factor = math.inf,
    of: Annotated[str, Option(metavar="elements|pairs", help="What to rank.")] = "elements",
    scheduler: f.Scheduler = None,
    threshold: f.Threshold = None,
    stretch: f.Stretch = None,
    epsilon: f.Epsilon = None,
    tb: f.TB = None,
    cpl: f.CPL = None,
    adapter: f.Adapter = None,
    seed: f.Seed = None,
    gap: f.Gap = None,
    time_limit: f.TimeLimit = None,
    threads: f.Threads = None,
    certify: f.Certify = None,
) -> None:
    """Rank the elements by what hardening each one gains, or the pairs by their weakness."""
    flags = dict(locals())
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._studies.rank.ranking import Ranking
    from clpi_core._studies.tables.words import ranking_in_words

    try:
        with status_line("reading") as show, cluster(scheduler) as executor:
            case = f.open_case(case_file, flags)
            more: Any = {"of": of, "table": output, "executor": executor, "progress": show}
            rows = clpi_core.rank(case.problem, factor=factor, **more, **case.solver)
    except (ClpiError, KeyboardInterrupt) as error:
        if rows := vars(error).get("rows", []):
            print("stopped early: these are the rows that were finished", file=sys.stderr)
            _print_rows(list(rows[0]), rows)
        raise
    instance = instance_of(case.problem)
    _print_rows(Ranking(instance, of, 0.0).columns, rows)
    print(*ranking_in_words(rows, instance), sep="\n", file=sys.stderr)


def _print_rows(columns: list[str], rows: list[dict[str, Any]]) -> None:
    print(csv_text(columns, rows).replace("\r\n", "\n"), end="", flush=True)


def protect(
    case_file: f.CaseFile,
    count: Annotated[int, Option(metavar="K", help="How many elements may be hardened.")],
    factor: f.Factor = math.inf,
    against: Annotated[
        str, Option(metavar="all|weakest", help="Whether an attack must defeat all pairs, or one.")
    ] = "all",
    output: f.ResultOutput = None,
    allocation: f.Allocation = None,
    as_json: f.AsJson = False,
    threshold: f.Threshold = None,
    stretch: f.Stretch = None,
    epsilon: f.Epsilon = None,
    tb: f.TB = None,
    cpl: f.CPL = None,
    adapter: f.Adapter = None,
    seed: f.Seed = None,
    gap: f.Gap = None,
    time_limit: f.TimeLimit = None,
    threads: f.Threads = None,
    certify: f.Certify = None,
) -> None:
    """Choose the elements to harden so that the least budget is as high as can be."""
    flags = dict(locals())
    from clpi_core._cli.display import status_line

    def work() -> Any:
        with status_line("reading") as show:
            case = f.open_case(case_file, flags)
            more: Any = {"factor": factor, "against": against, "progress": show}
            return clpi_core.protect(case.problem, count, **more, **case.solver)

    deliver(work, flags)
