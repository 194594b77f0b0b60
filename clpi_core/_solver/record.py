"""A result's key `solver`: all that is needed to repeat a run."""

from __future__ import annotations

import functools
import importlib.metadata
from collections.abc import Mapping
from typing import Any

import attrs

from clpi_core._contracts.interfaces import Plugin, name_of
from clpi_core._engine.settings import Settings
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers

# The kinds of plugin that may hand their work on.
_DELEGATING_KINDS = ("tb", "cpl", "harm", "plan")


@functools.cache
def version() -> str:
    return importlib.metadata.version("clpi")


def options_of(plugin: Plugin) -> dict[str, Any]:
    options: Any = getattr(plugin, "options", None)
    if not attrs.has(type(options)):
        return {}
    return {field.alias: getattr(options, field.name) for field in attrs.fields(type(options))}


def terms_of(instance: Instance) -> dict[str, Any]:
    """The keys that say what the problem was."""
    terms = {**instance.words, "budget_on": instance.budget_on, "directed": instance.graph.directed}
    if instance.graph.metrics:
        terms["metrics"] = list(instance.graph.metrics)
    if Takers(instance).noun == "lever":
        terms["levers"] = True
    terms |= instance.goal.terms()
    terms["overrides"] = instance.goal.overrides
    if instance.place_by:
        terms["place_by"] = instance.place_by
    if instance.skipped:
        terms["skipped"] = instance.skipped
    return terms


def with_plugins(record: dict[str, Any], plugins: Mapping[str, Plugin]) -> dict[str, Any]:
    """The record with the names and the options of these plugins, which are by kind."""
    record = dict(record)
    options = dict(record.get("options", {}))
    for kind, plugin in plugins.items():
        record[kind] = name_of(plugin)
        if kind in _DELEGATING_KINDS:
            record[f"{kind}_chosen"] = name_of(plugin.chosen())
        for each in (plugin, plugin.chosen()):
            if own := options_of(each):
                options[name_of(each)] = own
    return record | {"options": options}


def solver_record(
    instance: Instance, settings: Settings, plugins: Mapping[str, Plugin]
) -> dict[str, Any]:
    return with_plugins({"version": version()}, plugins) | {
        "seed": int(settings.seed),
        "gap": settings.gap,
        "time_limit": settings.time_limit,
        "certify": settings.certify,
        **terms_of(instance),
        "guaranteed_ratio": None,
    }
