"""The solve's time, and Ctrl-C."""

from __future__ import annotations

import _thread
import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

from clpi_core._support.compiler_events import CompilerTimer
from clpi_core._support.errors import caused_by_interrupt

# After Ctrl-C the oracles get this long to hand in an answer before they are cut off.
_GRACE_SECONDS = 0.6


class Clock:
    """Seconds since the solve began, without the time taken to compile or load kernels."""

    def __init__(self, time_limit: float | None, cancelled: threading.Event | None = None) -> None:
        self._cancelled = cancelled
        self._limit = math.inf if time_limit is None else time_limit
        self._compiler = CompilerTimer()
        self._began = time.perf_counter()
        self._may_cut_off = False
        self._timer: threading.Timer | None = None
        self.interrupted = False
        #: Kept back from the time limit for the final check.
        self.reserve = 0.0

    @property
    def compile_seconds(self) -> float:
        return self._compiler.seconds

    def seconds(self) -> float:
        return time.perf_counter() - self._began - self._compiler.seconds

    def time_left(self) -> float:
        if self._cancelled is not None and self._cancelled.is_set():
            raise KeyboardInterrupt
        return 0.0 if self.interrupted else self._limit - self.reserve - self.seconds()

    def stats(self, seconds: float, rounds: int, paths: int, history: list[Any]) -> dict[str, Any]:
        """A result's `stats`."""
        return {
            "seconds": seconds,
            "rounds": rounds,
            "paths": paths,
            "compile_seconds": self.compile_seconds,
            "interrupted": self.interrupted,
            "history": history,
        }

    def watching_compiler(self) -> contextlib.AbstractContextManager[None]:
        return self._compiler.running()

    @contextlib.contextmanager
    def taking_interrupts(self) -> Iterator[None]:
        """Make the first Ctrl-C end the time, so that the oracles stop in good order."""
        is_ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if not is_ours:
            yield
            return
        self._may_cut_off = True
        signal.signal(signal.SIGINT, self._on_interrupt)
        try:
            yield
        finally:
            self.allow_final_check()
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextlib.contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """Work that Ctrl-C may cut off. What follows it is the final check."""
        try:
            yield
        except BaseException as error:
            if not caused_by_interrupt(error):
                raise
            self.interrupted = True
        self.allow_final_check()

    def allow_final_check(self) -> None:
        """Let the final check run to its end."""
        self._may_cut_off = False
        if self._timer:
            self._timer.cancel()
            self._timer.join()

    def _on_interrupt(self, *_signal: Any) -> None:
        was_interrupted, self.interrupted = self.interrupted, True
        if self._may_cut_off:
            # Set again each time, since the compiler's callbacks can swallow the exception.
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(_GRACE_SECONDS, _thread.interrupt_main)
            self._timer.daemon = True
            self._timer.start()
            if was_interrupted:
                raise KeyboardInterrupt
