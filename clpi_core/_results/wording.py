"""A result in the words of its case as that is now, and with the warnings of its run."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, ParamSpec

import attrs

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._model.event import own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._results.result import Result
from clpi_core._support.errors import noting_warnings

_Arguments = ParamSpec("_Arguments")


def keeping_warnings(question: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    @functools.wraps(question)
    def ask(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Result:
        with noting_warnings() as heard:
            result = question(*arguments, **keywords)
        return attrs.evolve(result, stats=result.stats | {"warnings": heard}) if heard else result

    return ask


def in_words_of(instance: Instance, result: Result) -> Result:
    """For a verified result. Names and units are no claims, and may have been added since."""
    levers, elements = Takers(instance), own_elements(instance)

    def renamed(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
        takers = (levers if "lever" in row else elements for row in rows)
        return [
            {key: v for key, v in row.items() if key not in CAPTION_KEYS} | own.name(own.find(row))
            for row, own in zip(rows, takers, strict=True)
        ]

    extras, solver = dict(result.extras), dict(result.solver)
    if plan := extras.get("protect"):
        extras["protect"] = plan | {"elements": renamed(plan["elements"])}
    solver = {key: value for key, value in solver.items() if key not in ("title", "units")}
    allocation = renamed(result.allocation)
    return attrs.evolve(
        result, allocation=allocation, solver=instance.words | solver, extras=extras
    )
