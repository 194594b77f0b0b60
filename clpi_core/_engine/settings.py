"""How to solve, as opposed to what."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs

from clpi_core._contracts.interfaces import name_of
from clpi_core._contracts.registry import KINDS, NOUNS, Registry, class_flaw, registry
from clpi_core._support.errors import InputError, OracleError
from clpi_core._support.machine import core_count
from clpi_core._support.options import amount, structure


@attrs.frozen(kw_only=True)
class Settings:
    """The keywords of `solve`, which are also the keys of a case file's [solver] table."""

    tb: Any = "auto"
    cpl: Any = "auto"
    adapter: Any = None
    flow: Any = "priced-cuts"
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
        defaults = attrs.fields_dict(Settings)
        return [name for name in names if getattr(self, name) != defaults[name].default]

    def thread_count(self) -> int:
        return int(self.threads or core_count())


def unused_settings(*, is_flow: bool, is_event: bool) -> dict[str, str]:
    """The settings that a question has no use for, each with the reason."""
    if is_flow:
        return {"max_paths": "a case with [flow] lists no routes"}
    unused = {"flow": "the case has no [flow]"}
    if is_event:
        reason = "a plan against given closures searches for no attack"
        unused |= dict.fromkeys(("tb", "cpl", "max_paths", "certify"), reason)
    return unused


class PluginFactory:
    """Builds the plugins that the settings choose, each with the user's options for it."""

    def __init__(self, settings: Settings) -> None:
        self._registry: Registry = registry(settings.plugins)
        self._options = settings.options or {}
        own = (settings.tb, settings.cpl, settings.adapter, settings.flow)
        classes = [entry.cls for entry in self._registry.entries if entry.kind != "weight"]
        classes += [choice for choice in own if isinstance(choice, type)]
        for name, values in self._options.items():
            owners = [cls for cls in classes if name_of(cls) == name]
            if not owners:
                known = sorted({name_of(cls) for cls in classes})
                raise self._registry.unknown("oracle or adapter in the options", name, known)
            if (len(owners) == 1 or name == "auto") and not class_flaw(owners[0]):
                structure(owners[0].Options, values, f"options of {name!r}")
        for kind in settings.changed(("tb", "cpl", "flow")):
            if not isinstance(choice := getattr(settings, kind), KINDS[kind]):
                self._class_of(kind, choice)  # Even one that the question will not call.

    def _class_of(self, kind: str, choice: Any) -> Any:
        base = KINDS[kind]
        cls = self._registry.find(kind, choice) if isinstance(choice, str) else choice
        if not (isinstance(cls, type) and issubclass(cls, base)):
            raise InputError(f"{kind} must be a name or a {base.__name__}, not {choice!r}")
        return cls

    def make(self, kind: str, choice: Any) -> Any:
        if isinstance(choice, KINDS[kind]):
            return choice
        cls = self._class_of(kind, choice)
        if flaw := class_flaw(cls):
            raise OracleError(f"the {NOUNS[kind]} {name_of(cls)!r} could not be built: {flaw}")
        try:
            return cls(**self._options.get(name_of(cls), {}))
        except InputError:
            raise
        except Exception as error:
            raise OracleError(
                f"the {NOUNS[kind]} {name_of(cls)!r} could not be built: {error}"
            ) from error
