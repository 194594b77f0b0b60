"""A limit on how long a plugin may take over one tiny problem."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from clpi_core._engine.clock import Clock
from clpi_core._support.errors import OracleError

SECONDS = 10.0

_Outcome = TypeVar("_Outcome")


class _Abandoned(BaseException):
    """Ends the thread of a plugin that is stuck in a loop."""


def within(seconds: float, work: Callable[[], _Outcome]) -> _Outcome:
    """Do the work on another thread, so that even a call that never returns is an error."""
    outcome: Future[_Outcome] = Future()

    def run() -> None:
        with contextlib.suppress(_Abandoned):
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

    clock, worker = Clock(seconds), threading.Thread(target=run, daemon=True)
    with clock.watching_compiler():
        worker.start()
        try:
            while worker.is_alive() and clock.time_left() > 0:
                worker.join(0.05)
        finally:
            if not (is_done := outcome.done()):
                ident, error = ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Abandoned)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, error)
    if not is_done:
        raise OracleError(
            f"it made no progress: it had not finished this tiny problem after {seconds:g} s"
        )
    return outcome.result()
