"""Finding plugins by name, so that one plugin's fault stays its own."""

from __future__ import annotations

import difflib
import functools
import importlib.metadata
import inspect
import sys
from collections.abc import Iterable
from typing import Any

import attrs
import pluggy

from clpi_core._contracts.flows import FlowMethod
from clpi_core._contracts.harm import HarmMethod
from clpi_core._contracts.interfaces import Adapter, CPLOracle, NoOptions, TBOracle, name_of
from clpi_core._contracts.plans import PlanMethod
from clpi_core._support.errors import InputError, suggest
from clpi_core.weights import WeightFunction

GROUP = "clpi"
KINDS: dict[str, type] = {
    "tb": TBOracle,
    "cpl": CPLOracle,
    "adapter": Adapter,
    "flow": FlowMethod,
    "harm": HarmMethod,
    "plan": PlanMethod,
    "weight": WeightFunction,
}
NOUNS = {
    "tb": "TB oracle",
    "cpl": "CPL oracle",
    "adapter": "adapter",
    "flow": "flow method",
    "harm": "harm method",
    "plan": "plan method",
    "weight": "weight function",
}

hookimpl = pluggy.HookimplMarker(GROUP)


class _Hooks:
    @pluggy.HookspecMarker(GROUP)
    def clpi_plugins(self) -> None:
        """Return the package's classes: oracles, methods, adapters and weight functions."""


@attrs.frozen
class Entry:
    kind: str
    name: str
    cls: Any
    package: str
    version: str

    @property
    def summary(self) -> str:
        return inspect.cleandoc(self.cls.__doc__ or "").partition("\n")[0]


@attrs.frozen
class Broken:
    name: str
    package: str
    version: str
    cause: str


def class_flaw(cls: type) -> str | None:
    if inspect.isabstract(cls):
        missing = sorted(vars(cls)["__abstractmethods__"])
        own = [name for name, value in vars(cls).items() if inspect.isfunction(value)]
        alike = difflib.get_close_matches(missing[0], own, n=1)
        hint = f"; is {alike[0]} a misspelling?" if alike else ""
        return f"{cls.__name__} does not define {', '.join(missing)}{hint}"
    if not issubclass(cls, WeightFunction) and not attrs.has(getattr(cls, "Options", NoOptions)):
        return f"{cls.__name__}.Options is not an attrs class; put @attrs.frozen above it"
    return None


def _entry(cls: Any, package: str, version: str) -> Entry:
    for kind, base in KINDS.items():
        if isinstance(cls, type) and issubclass(cls, base):
            if flaw := class_flaw(cls):
                raise InputError(flaw)
            return Entry(kind, name_of(cls), cls, package, version)
    *others, last = (base.__name__ for base in KINDS.values())
    raise InputError(f"{cls!r} is no subclass of {', '.join(others)} or {last}")


def _offered(entry_point: importlib.metadata.EntryPoint) -> list[Any]:
    # pluggy's own loader stops at the first failure and skips a repeated name, so each entry
    # point gets a manager to itself.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(entry_point.load())
    manager.check_pending()
    offers = manager.hook.clpi_plugins()
    if not offers:
        raise InputError(f"{entry_point.value} has no @hookimpl clpi_plugins() that lists classes")
    return [cls for offer in offers for cls in offer]


@attrs.frozen
class Registry:
    entries: tuple[Entry, ...]
    broken: tuple[Broken, ...]

    def names(self, kind: str | None = None) -> list[str]:
        return sorted({entry.name for entry in self.entries if kind in (None, entry.kind)})

    def find(self, kind: str, name: str) -> Any:
        claims = [entry for entry in self.entries if (entry.kind, entry.name) == (kind, name)]
        if len({entry.cls for entry in claims}) > 1:
            packages = " and ".join(f"{e.package} {e.version}".strip() for e in claims)
            raise InputError(
                f"the {NOUNS[kind]} {name!r} is claimed by both {packages}; remove or rename one"
            )
        if not claims:
            raise self.unknown(NOUNS[kind], name, self.names(kind))
        return claims[0].cls

    def unknown(self, noun: str, name: str, known: list[str]) -> InputError:
        message = f"no {noun} is called {name!r}"
        other_kinds = [entry.kind for entry in self.entries if entry.name == name]
        if other_kinds:
            message += f", which is the name of one of the {NOUNS[min(other_kinds)]}s"
        failures = "".join(
            f" (the plugin {broken.name!r} of {broken.package} failed to load: {broken.cause})"
            for broken in self.broken
        )
        return InputError(f"{message}{suggest(name, known)}{failures}")


@functools.lru_cache(maxsize=1)
def _installed(search_path: tuple[str, ...]) -> Registry:
    entries: list[Entry] = []
    broken = []
    for entry_point in importlib.metadata.entry_points(group=GROUP):
        dist = entry_point.dist
        origin = (dist.name, dist.version) if dist else ("", "")
        try:
            entries += [_entry(cls, *origin) for cls in _offered(entry_point)]
        except (Exception, SystemExit) as error:
            broken.append(Broken(entry_point.name, *origin, f"{type(error).__name__}: {error}"))
    return Registry(tuple(entries), tuple(broken))


def registry(plugins: Iterable[type] = ()) -> Registry:
    """The installed plugins and the given ones, which no later call will see."""
    installed = _installed(tuple(sys.path))
    given = tuple(_entry(cls, "the plugins= argument", "") for cls in plugins)
    return Registry(installed.entries + given, installed.broken)
