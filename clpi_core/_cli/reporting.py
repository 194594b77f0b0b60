"""`clpi report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from clpi_core._cli import flags as f
from clpi_core._cli.solving import open_result
from clpi_core._support.text import printable


def report(
    case_file: f.CaseFile,
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="Results, and tables of rank, sweep or assess --each."),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="REPORT.html", help="The page.")],
) -> None:
    """Write any results and tables of a case as one HTML page. The first plan leads it."""
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.table_file import mark_of
    from clpi_core._readers.case import limits_of, read_toml
    from clpi_core._readers.study_tables import read_study_table
    from clpi_core._report.page import write_report
    from clpi_core._report.study import Source
    from clpi_core._report.table_fit import StudyTable
    from clpi_core._results.reading import load_result

    flags = {"output": output}
    f.require_outputs(flags, files)
    with status_line("drawing"):
        tables = []
        result_files = []
        for path in files:
            table = read_study_table(path)
            if table is None:
                result_files.append(path)
            else:
                tables.append(StudyTable(*table, str(path), mark_of(path)))
        sources = []
        if result_files:
            case, first = open_result(case_file, result_files[0], flags)
            limits = limits_of(read_toml(case_file), str(case_file))
            results = [first, *(load_result(path, limits) for path in result_files[1:])]
            sources = list(map(Source, results, map(str, result_files)))
        else:
            case = f.open_case(case_file, flags, f.ANY_GOAL)
        title = instance_of(case.problem).words.get("title", case_file.name)
        write_report(case.problem, sources, tables, output, title)
    print(printable(f"Wrote {output}"))
