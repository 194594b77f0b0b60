"""Listening to numba's compiler. If a version of numba has moved its events, none is reported."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

#: numba holds its lock while it compiles a kernel or loads one.
_LOCKED = "numba:compiler_lock"
_COMPILING = "numba:compile"


class Listener(Protocol):
    def on_start(self, event: Any, /) -> None: ...

    def on_end(self, event: Any, /) -> None: ...


def _listening(kind: str, listener: Listener) -> contextlib.AbstractContextManager[Any]:
    try:
        from numba.core import event

        methods = {"on_start": listener.on_start, "on_end": listener.on_end}
        return event.install_listener(kind, type("Relay", (event.Listener,), methods)())
    except (ImportError, AttributeError, TypeError):
        return contextlib.nullcontext()


def on_each_compile(listener: Listener) -> contextlib.AbstractContextManager[Any]:
    return _listening(_COMPILING, listener)


def counted_as_compiling() -> contextlib.AbstractContextManager[Any]:
    """A context whose time a `CompilerTimer` counts as compiling, for work that replaces that."""
    try:
        from numba.core import event

        return event.trigger_event(_LOCKED)
    except (ImportError, AttributeError, TypeError):
        return contextlib.nullcontext()


class CompilerTimer:
    """Times numba while it compiles or loads kernels, which takes as long for any problem."""

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now
        self._lock = threading.Lock()
        self._finished_seconds = 0.0
        self._depth = 0
        self._since = 0.0

    def running(self) -> contextlib.AbstractContextManager[Any]:
        return _listening(_LOCKED, self)

    @property
    def seconds(self) -> float:
        with self._lock:
            if self._depth == 0:
                return self._finished_seconds
            return self._finished_seconds + (self._now() - self._since)

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = self._now()
            self._depth += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._finished_seconds += self._now() - self._since
            self._depth = max(self._depth - 1, 0)
