"""A result's key `solver`: all that is needed to repeat a run."""

from __future__ import annotations

import functools
import importlib.metadata
from typing import Any

import attrs

from clpi_core._contracts.interfaces import Plugin, name_of
from clpi_core._engine.settings import Settings
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers


@functools.cache
def version() -> str:
    return importlib.metadata.version("clpi")


def _options(plugin: Plugin) -> dict[str, Any]:
    options: Any = getattr(plugin, "options", None)
    if not attrs.has(type(options)):
        return {}
    return {field.alias: getattr(options, field.name) for field in attrs.fields(type(options))}


def solver_record(
    instance: Instance, settings: Settings, tb: Plugin, cpl: Plugin, adapter: Plugin
) -> dict[str, Any]:
    plugins = (tb, tb.chosen(), cpl, cpl.chosen(), adapter)
    return {
        "version": version(),
        "tb": name_of(tb),
        "cpl": name_of(cpl),
        "adapter": name_of(adapter),
        "tb_chosen": name_of(tb.chosen()),
        "cpl_chosen": name_of(cpl.chosen()),
        "options": {name_of(p): _options(p) for p in plugins if _options(p)},
        **_run_terms(instance, settings),
    }


def flow_record(instance: Instance, settings: Settings, method: Plugin) -> dict[str, Any]:
    options = {name_of(method): _options(method)} if _options(method) else {}
    return {"version": version(), "flow": name_of(method), "options": options} | _run_terms(
        instance, settings
    )


def _run_terms(instance: Instance, settings: Settings) -> dict[str, Any]:
    return {
        "seed": int(settings.seed),
        "gap": settings.gap,
        "time_limit": settings.time_limit,
        "certify": settings.certify,
        **terms_of(instance),
        "guaranteed_ratio": None,
    }


def terms_of(instance: Instance) -> dict[str, Any]:
    return {
        **instance.words,
        "budget_on": instance.budget_on,
        "directed": instance.graph.directed,
        **({"metrics": list(instance.graph.metrics)} if instance.graph.metrics else {}),
        **({"levers": True} if Takers(instance).noun == "lever" else {}),
        **instance.goal.as_keys(),
        **dict([instance.goal.harm] if instance.goal.harm else []),
        "epsilon": instance.goal.epsilon,
        "overrides": instance.goal.overrides,
        **({"skipped": instance.skipped} if instance.skipped else {}),
    }
