"""The claim that some closures come during one of a hazard's events, or with projects built."""

from __future__ import annotations

import numpy as np

from clpi_core._model.event import Event, event_with
from clpi_core._model.instance import Instance
from clpi_core._model.projects import has_projects, purchase_of
from clpi_core._records.answer import Answer
from clpi_core._support.errors import CheckError, InputError


def check_setting(instance: Instance, answer: Answer, claimed: Event) -> None:
    """`claimed` has all that the result closes and slows."""
    name, built, cost = (answer.solver.get(key) for key in ("event", "built", "built_at"))
    if not (isinstance(built, list | None) and isinstance(cost, str | None)):
        raise CheckError("the result's projects are not a list of names")
    try:
        if name is None:
            _require_open(instance, claimed, built or [])
            return
        if instance.hazard is None or not isinstance(name, str):
            raise CheckError(f"the result is during {name!r:.60}, which the case lacks")
        source = instance.hazard.event_named(name)
        own, _ = event_with(source, purchase_of(instance, built, cost))
    except InputError as error:
        raise CheckError(str(error)) from None
    factors = claimed.all_factors(len(instance.elements))
    is_slowed = factors[own.slowed] >= own.factors * (1 - 1e-9)
    if not (np.isinf(factors[own.closed]).all() and is_slowed.all()):
        raise CheckError(f"the result lacks some of what {name!r} closes or slows")


def _require_open(instance: Instance, claimed: Event, built: list[str]) -> None:
    """Projects that go by a column are made of the closures, and so are not known again."""
    if not has_projects(instance):
        raise CheckError("the result has projects built, but the case has no [projects]")
    if instance.projects is not None and instance.projects_by is None:
        protected = instance.projects.elements_of(instance.projects.find_all(built, "built"))
        if np.isin(protected, claimed.closed).any():
            raise CheckError("the result closes a link of a project that it says is built")
