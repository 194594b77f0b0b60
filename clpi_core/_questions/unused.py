"""The settings that a question has no use for."""

from __future__ import annotations

from clpi_core._engine.settings import Settings
from clpi_core._measures.measure import Measure
from clpi_core._support.errors import warn


def unused_settings(
    measure: Measure, settings: Settings, *, is_plan: bool = False, is_event: bool = False
) -> dict[str, str]:
    """Those that are set and can have no effect, each with the reason."""
    reasons = dict(measure.unused_settings)
    if not is_plan:
        reasons["plan"] = "the question asks for no plan"
    if is_event:
        reason = "a plan against given closures or events searches for no attack"
        reasons |= dict.fromkeys(("tb", "cpl", "harm", "max_paths"), reason)
        if not settings.changed(["plan"]):  # Otherwise it asks for the default method's bound.
            reasons["certify"] = reason
    return {name: reasons[name] for name in settings.changed(reasons)}


def warn_of_unused_settings(
    measure: Measure, settings: Settings, *, is_plan: bool = False, is_event: bool = False
) -> None:
    """They are not refused, since a case's one [solver] table serves all its questions."""
    unused = unused_settings(measure, settings, is_plan=is_plan, is_event=is_event)
    for name, reason in unused.items():
        warn(f"the setting {name} has no effect here, since {reason}")
