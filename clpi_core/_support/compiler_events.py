"""Hearing when numba is at work. A numba that has moved its events is simply not heard."""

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
    """Work that stands in for a compile, which a `CompilerTimer` then counts as one."""
    try:
        from numba.core import event

        return event.trigger_event(_LOCKED)
    except (ImportError, AttributeError, TypeError):
        return contextlib.nullcontext()


class CompilerTimer:
    """Times numba while it compiles or loads kernels, which no problem has a part in."""

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now, self._lock = now, threading.Lock()
        self._ended, self._depth, self._since = 0.0, 0, 0.0

    def running(self) -> contextlib.AbstractContextManager[Any]:
        return _listening(_LOCKED, self)

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._ended + (self._now() - self._since if self._depth else 0.0)

    def on_start(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = self._now()
            self._depth += 1

    def on_end(self, _event: Any) -> None:
        with self._lock:
            if self._depth == 1:
                self._ended += self._now() - self._since
            self._depth = max(self._depth - 1, 0)
