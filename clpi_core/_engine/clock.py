"""A search's time, and Ctrl-C."""

from __future__ import annotations

import _thread
import abc
import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from types import FrameType

from clpi_core._support.compiler_events import CompilerTimer
from clpi_core._support.compiler_frames import is_unsafe_to_stop
from clpi_core._support.errors import Interrupted, caused_by_interrupt

# After Ctrl-C the oracles get this long to hand in an answer before they are cut off.
_GRACE_SECONDS = 0.6
# Where the compiler cannot be cut off, it is tried again this soon.
_RETRY_SECONDS = 0.02
# A second Ctrl-C ends the final check only this long after the first: a double tap loses nothing.
_INSISTING_SECONDS = 2.0


class Countdown(abc.ABC):
    """The time that a search has used, and what is left of its limit."""

    def __init__(self, limit: float) -> None:
        #: In seconds, or infinity.
        self.limit = limit
        #: Kept back from the limit for the final check.
        self.reserve = 0.0

    @abc.abstractmethod
    def seconds(self) -> float:
        """Since this search began, without the time taken to compile or load kernels."""

    @abc.abstractmethod
    def total_seconds(self) -> float:
        """The same since the question was asked."""

    @abc.abstractmethod
    def is_stopped(self) -> bool:
        """Whether Ctrl-C has ended the time."""

    def time_left(self) -> float:
        if self.is_stopped():
            return 0.0
        return self.limit - self.reserve - self.seconds()


class InnerClock(Countdown):
    """For a search within a search. Ctrl-C ends both."""

    def __init__(self, outer: Countdown, limit: float) -> None:
        super().__init__(limit)
        self._outer = outer
        self._began = outer.seconds()

    def seconds(self) -> float:
        return self._outer.seconds() - self._began

    def total_seconds(self) -> float:
        return self._outer.total_seconds()

    def is_stopped(self) -> bool:
        return self._outer.is_stopped()


class Clock(Countdown):
    """The runner's own. `cancelled` stands in for Ctrl-C on a thread that it cannot reach."""

    def __init__(self, time_limit: float | None, cancelled: threading.Event | None = None) -> None:
        super().__init__(math.inf if time_limit is None else time_limit)
        self._cancelled = cancelled
        self._compiler = CompilerTimer()
        self._began = time.perf_counter()
        self._may_cut_off = False
        #: When Ctrl-C was first pressed.
        self._pressed_at = math.inf
        self._timer: threading.Timer | None = None
        self.interrupted = False

    @property
    def compile_seconds(self) -> float:
        return self._compiler.seconds

    def seconds(self) -> float:
        return time.perf_counter() - self._began - self._compiler.seconds

    def total_seconds(self) -> float:
        return self.seconds()

    def is_stopped(self) -> bool:
        if self._cancelled is not None and self._cancelled.is_set():
            raise KeyboardInterrupt
        return self.interrupted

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
            self._allow_final_check()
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
        self._allow_final_check()

    def _allow_final_check(self) -> None:
        """Let the final check run to its end, unless Ctrl-C comes again."""
        self._may_cut_off = False
        if self._timer:
            self._timer.cancel()
            self._timer.join()
            self._timer = None

    def _on_interrupt(self, _signal: int, frame: FrameType | None) -> None:
        was_interrupted = self.interrupted
        self.interrupted = True
        self._pressed_at = min(self._pressed_at, time.perf_counter())
        if not self._may_cut_off:
            is_meant = time.perf_counter() > self._pressed_at + _INSISTING_SECONDS
            if is_meant and self._timer is None and not is_unsafe_to_stop(frame):
                raise Interrupted
            return
        if was_interrupted and is_unsafe_to_stop(frame):
            self._interrupt_after(_RETRY_SECONDS)
            return
        # Set again each time, since the compiler's callbacks can swallow the exception.
        self._interrupt_after(_GRACE_SECONDS)
        if was_interrupted:
            raise KeyboardInterrupt

    def _interrupt_after(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = threading.Timer(seconds, _thread.interrupt_main)
        self._timer.daemon = True
        self._timer.start()
