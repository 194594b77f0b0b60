"""`clpi check`."""

import warnings

from clpi_core._cli import flags as f
from clpi_core._support.errors import ClpiWarning, warn
from clpi_core._support.text import printable


def check(case_file: f.CaseFile) -> None:
    """Say what is read from a case's files and what is passed over, and solve nothing."""
    from clpi_core._cli.display import status_line
    from clpi_core._problem.problem import instance_of
    from clpi_core._problem.readings import readings
    from clpi_core._questions import survey
    from clpi_core._readers.case import build_case, read_toml

    caught: list[warnings.WarningMessage] = []
    try:
        with status_line("reading"), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ClpiWarning)
            case = build_case(read_toml(case_file), case_file, goal=f.ANY_GOAL)
            instance = instance_of(case.problem)
            sections = [
                [f"Read {case.problem}.", *survey.columns_read(instance)],
                list(readings(instance, at_length=True)),
                list(survey.connected_parts(instance)),
                list(survey.pairs_today(instance, has_goal=case.problem.threshold != 0)),
                list(survey.hazard_read(instance)),
            ]
    except Exception:
        for warning in caught:  # They may explain the error.
            warn(str(warning.message))
        raise
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    heading = "Passed over or assumed:" if messages else "No column or file gave cause to warn."
    sections.insert(1, [heading, *(f"- {message}" for message in messages)])
    print("\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines))
