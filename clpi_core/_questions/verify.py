"""`verify`: re-checking every claim of a result."""

from __future__ import annotations

import attrs
import numpy as np

from clpi_core._checking.whole import check_result
from clpi_core._problem.problem import Problem, instance_of, placed_as
from clpi_core._records.answer import DEFAULT_GAP, content_of
from clpi_core._records.bounds import gap_of
from clpi_core._results.reading import result_of_content
from clpi_core._results.result import Result
from clpi_core._support.errors import CheckError, InputError
from clpi_core._support.options import require_amount


@attrs.frozen(kw_only=True)
class Verdict:
    """What `verify` established. A false claim raises `CheckError` instead.

    Attributes
    ----------
    checked_bound
        The lower bound that the certificate's multipliers prove.
    checked_gap
        The gap between the budget and that bound.
    notes
        Sentences on any claim that could not be checked, or was checked on other terms.
    """

    checked_bound: float
    notes: tuple[str, ...]
    checked_gap: float = 1.0


def verify(
    problem: Problem, result: Result, *, gap: float = DEFAULT_GAP, strict: bool = False
) -> Verdict:
    """Check a result's allocation, total, distances and bound against the problem, with no LP.

    Parameters
    ----------
    gap
        The widest gap that you would call optimal. A wider one in an optimal result gets a note.
    strict
        Raise in place of any note, so that all was checked, and on the problem's own terms.

    Raises
    ------
    CheckError
        On the first false claim.
    """
    instance = instance_of(problem)
    gap = require_amount("gap", gap)
    instance.weights.require_base()
    try:
        # Even a result that was made in Python is held to what a file is.
        result, unknown = result_of_content(content_of(result), "the result:")
        own_rule = instance.place_by
        instance = instance_of(placed_as(problem, result.solver))
        # A false file may have numbers that overflow. They then fail the checks.
        with np.errstate(all="ignore"):
            proven, notes = check_result(instance, result, gap)
    except (InputError, OverflowError) as error:
        raise CheckError(str(error)) from None
    if own_rule != instance.place_by and "place_by" in result.solver:
        notes.append(
            f'The run had place_by = "{instance.place_by}", unlike the case; it is checked on '
            "those terms."
        )
    if unknown:
        notes.append(f"This release does not know the keys {unknown}, and has not checked them.")
    if strict and notes:
        raise CheckError(f"not all was checked on the case's own terms. {' '.join(notes)}")
    return Verdict(
        checked_bound=proven, checked_gap=gap_of(result.budget, proven), notes=tuple(notes)
    )
