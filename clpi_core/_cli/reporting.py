"""`clpi report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from clpi_core._cli import flags as f
from clpi_core._cli.solving import open_result
from clpi_core._support.errors import InputError
from clpi_core._support.text import printable


def report(
    case_file: f.CaseFile,
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A result, and tables of rank, sweep or assess --each."),
    ],
    output: Annotated[Path, Option("-o", "--output", metavar="REPORT.html", help="The page.")],
) -> None:
    """Write a result and the tables of other questions as one HTML page, with a map to explore."""
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._questions.tables.table_file import mark_of
    from clpi_core._readers.study_tables import read_study_table
    from clpi_core._report.page import write_report
    from clpi_core._report.table_fit import StudyTable

    flags = {"output": output}
    f.require_outputs(flags, files)
    with status_line("drawing"):
        tables: dict[str, StudyTable] = {}
        result_file = None
        for path in files:
            table = read_study_table(path)
            if table is None:
                if result_file is not None:
                    raise InputError(f"{path}: a report shows one result, not two")
                result_file = path
                continue
            kind, rows = table
            if kind in tables:
                raise InputError(f"{path}: a report shows one {kind.replace('_', ' ')}, not two")
            tables[kind] = StudyTable(kind, rows, str(path), mark_of(path))
        if result_file is None:
            case = f.open_case(case_file, flags, f.ANY_GOAL)
            result = None
        else:
            case, result = open_result(case_file, result_file, flags)
        title = instance_of(case.problem).words.get("title", case_file.name)
        write_report(case.problem, result, output, title, list(tables.values()))
    print(printable(f"Wrote {output}"))
