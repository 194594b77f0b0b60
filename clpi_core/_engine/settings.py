"""How to solve, as opposed to what."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

import attrs

from clpi_core._contracts.flows import FlowMethod
from clpi_core._contracts.harm import HarmMethod
from clpi_core._contracts.interfaces import Adapter, CPLOracle, TBOracle, name_of
from clpi_core._contracts.plans import PlanMethod
from clpi_core._contracts.registry import KINDS, NOUNS, Registry, class_flaw, registry
from clpi_core._support.errors import InputError, OracleError
from clpi_core._support.machine import core_count
from clpi_core._support.options import amount, structure

#: The settings that choose a plugin, each of the kind that has its name.
PLUGIN_SETTINGS = ("tb", "cpl", "adapter", "flow", "harm", "plan")


class SolverSettings(TypedDict, total=False):
    """The keywords that every search takes, for a type checker. `solve` says what they mean."""

    tb: str | TBOracle | type[TBOracle]
    cpl: str | CPLOracle | type[CPLOracle]
    adapter: str | Adapter | type[Adapter] | None
    flow: str | FlowMethod | type[FlowMethod]
    harm: str | HarmMethod | type[HarmMethod]
    plan: str | PlanMethod | type[PlanMethod]
    seed: int
    gap: float
    time_limit: float | None
    certify: bool
    threads: int | None
    max_paths: int
    options: Mapping[str, Mapping[str, Any]] | None
    plugins: Iterable[type]


@attrs.frozen(kw_only=True)
class Settings:
    """The keywords of `solve`, which are also the keys of a case file's [solver] table."""

    tb: Any = "auto"
    cpl: Any = "auto"
    adapter: Any = None
    flow: Any = "priced-cuts"
    harm: Any = "auto"
    plan: Any = "auto"
    seed: int = attrs.field(default=0, validator=amount())
    gap: float = attrs.field(default=1e-4, validator=amount())
    time_limit: float | None = attrs.field(default=None, validator=amount())
    certify: bool = True
    threads: int | None = attrs.field(default=None, validator=amount(positive=True))
    max_paths: int = attrs.field(default=5_000_000, validator=amount(positive=True))
    options: dict[str, Any] | None = None
    plugins: Any = attrs.field(default=(), converter=tuple)

    def changed(self, names: Iterable[str]) -> list[str]:
        """Those of these settings that are not at their defaults."""
        return [name for name in names if getattr(self, name) != getattr(DEFAULTS, name)]

    def thread_count(self) -> int:
        return int(self.threads or core_count())


DEFAULTS = Settings()


class PluginFactory:
    """Builds the plugins that the settings choose, each with the user's options for it.

    It refuses a wrong name or option at once, even of a plugin that the question will not call.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._registry: Registry = registry(settings.plugins)
        self._options = settings.options or {}
        self._check_options()
        for kind in settings.changed(PLUGIN_SETTINGS):
            choice = getattr(settings, kind)
            if choice and not isinstance(choice, KINDS[kind]):
                self._class_of(kind, choice)

    def _check_options(self) -> None:
        classes = [entry.cls for entry in self._registry.entries if entry.kind != "weight"]
        for kind in PLUGIN_SETTINGS:
            choice = getattr(self._settings, kind)
            if isinstance(choice, type):
                classes.append(choice)
        for name, values in self._options.items():
            owners = [cls for cls in classes if name_of(cls) == name]
            if not owners:
                known = sorted({name_of(cls) for cls in classes})
                raise self._registry.unknown("oracle or adapter in the options", name, known)
            # Plugins of several kinds may share a name. If their options differ, `make` decides.
            layouts = {getattr(cls, "Options", None) for cls in owners}
            if len(layouts) == 1 and not class_flaw(owners[0]):
                structure(owners[0].Options, values, f"options of {name!r}")

    def _class_of(self, kind: str, choice: Any) -> Any:
        base = KINDS[kind]
        cls = self._registry.find(kind, choice) if isinstance(choice, str) else choice
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise InputError(f"{kind} must be a name or a {base.__name__}, not {choice!r}")
        return cls

    def make(self, kind: str, choice: Any) -> Any:
        """A plugin from its name or its class. An instance is returned as it is."""
        if isinstance(choice, KINDS[kind]):
            return choice
        cls = self._class_of(kind, choice)
        failure = f"the {NOUNS[kind]} {name_of(cls)!r} could not be built"
        if flaw := class_flaw(cls):
            raise OracleError(f"{failure}: {flaw}")
        try:
            return cls(**self._options.get(name_of(cls), {}))
        except InputError:
            raise
        except Exception as error:
            raise OracleError(f"{failure}: {error}") from error

    def selected(self, kind: str) -> Any:
        """The plugin of this kind that the settings choose."""
        return self.make(kind, getattr(self._settings, kind))

    def default(self, kind: str) -> Any:
        """The plugin of this kind that proves a bound for one that does not."""
        return self.make(kind, getattr(DEFAULTS, kind))
