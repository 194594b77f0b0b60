"""`clpi check`."""

import re
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument

from clpi_core._cli import flags as f
from clpi_core._support.errors import ClpiWarning, InputError, muted, warn
from clpi_core._support.text import printable

# The start of the table [graph], in any of TOML's spellings.
_GRAPH_TABLE = re.compile(r"""^[ \t]*(\[ *["']?graph["']? *[\].]|["']?graph["']? *[=.])""", re.M)


@f.taking(f.PROFILE)
def check(
    flags: f.Flags,
    file: Annotated[Path, Argument(metavar="CASE.toml|GRAPH_FILE", show_default=False)],
) -> None:
    """Say what is read from a case's files or from a bare network, and solve nothing."""
    from clpi_core._cli.display import status_line
    from clpi_core._cli.first_look import first_look

    keys = f.given(flags, *f.PROFILE)
    caught: list[warnings.WarningMessage] = []
    try:
        with status_line("reading"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClpiWarning)
            if not _is_case(file):
                sections = first_look(file, keys)
            elif keys:
                raise InputError(
                    f"--profile goes with a graph file; with {file}, set it in the case"
                )
            else:
                sections = _survey_of_case(file)
    except Exception:
        for warning in caught:  # They may explain the error.
            warn(str(warning.message))
        raise
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    heading = "Passed over or assumed:" if messages else "No column or file gave cause to warn."
    sections.insert(1, [heading, *(f"- {message}" for message in messages)])
    print("\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines))


def _is_case(file: Path) -> bool:
    """A case may have any name. A pipe can be read only once, and is taken for one."""
    from clpi_core._formats.source import Limits, read_text

    if f.is_named_as_case(file) or file.is_fifo() or file.is_char_device():
        return True
    try:
        with muted():
            text = read_text(file, Limits(max_file_mb=64))
    except InputError:
        return False
    return _GRAPH_TABLE.search(text) is not None


def _survey_of_case(case_file: Path) -> list[list[str]]:
    from clpi_core._problem.problem import instance_of
    from clpi_core._problem.readings import readings
    from clpi_core._questions import survey
    from clpi_core._readers.case import build_case, read_toml

    case = build_case(read_toml(case_file), case_file, goal=f.ANY_GOAL)
    instance = instance_of(case.problem)
    return [
        [f"Read {case.problem}.", *survey.columns_read(instance)],
        list(readings(instance, at_length=True)),
        list(survey.connected_parts(instance)),
        list(survey.pairs_today(instance, has_goal=case.problem.threshold != 0)),
        list(survey.hazard_read(case.problem)),
    ]
