"""A limit on the work that a plugin may do on one tiny problem, however busy the machine is."""

from __future__ import annotations

import contextlib
import ctypes
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from clpi_core._support.compiler_events import CompilerTimer
from clpi_core._support.compiler_frames import is_in_compiler
from clpi_core._support.errors import OracleError

SECONDS = 10.0
# Even a very busy machine gives a thread that can run more than this share of a core.
_WAITING_SHARE = 0.005
_LOOK_SECONDS = 0.05
_LEAST_WAIT_SECONDS = 1.0
_LONGEST_COMPILE_SECONDS = 120.0

_Outcome = TypeVar("_Outcome")


class _Abandoned(BaseException):
    """Ends the thread of a plugin that is stuck in a loop."""


def _processor_seconds() -> float:
    """The processor time used by all threads but this one."""
    return time.process_time() - time.thread_time()


def _watch(worker: threading.Thread, seconds: float, compiler: CompilerTimer) -> None:
    """Wait until the worker has ended, has worked for `seconds`, or has been idle for that long."""
    began = _processor_seconds()
    at_last_work = began
    looks = 0
    longest_wait = max(seconds, _LEAST_WAIT_SECONDS)
    while worker.is_alive() and looks * _LOOK_SECONDS < longest_wait:
        worker.join(_LOOK_SECONDS)
        used = _processor_seconds()
        if used - began - compiler.seconds > seconds:
            return
        looks += 1
        if used - at_last_work > _WAITING_SHARE * longest_wait:
            at_last_work = used
            looks = 0


def _abandon(worker: threading.Thread) -> None:
    """End the worker once it is outside the compiler, which the rest of the process shares."""
    ident = worker.ident or 0
    for _ in range(round(_LONGEST_COMPILE_SECONDS / _LOOK_SECONDS)):
        if not worker.is_alive():
            return
        if not is_in_compiler(sys._current_frames().get(ident)):
            error = ctypes.py_object(_Abandoned)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), error)
            return
        worker.join(_LOOK_SECONDS)


def within(seconds: float, work: Callable[[], _Outcome]) -> _Outcome:
    """Do the work on another thread, so that even a call that never returns is an error."""
    outcome: Future[_Outcome] = Future()

    def run() -> None:
        with contextlib.suppress(_Abandoned):
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

    compiler = CompilerTimer(time.process_time)
    worker = threading.Thread(target=run, daemon=True)
    with compiler.running():
        worker.start()
        try:
            _watch(worker, seconds, compiler)
        finally:
            is_done = outcome.done()
            if not is_done:
                _abandon(worker)
    if not is_done:
        raise OracleError(
            f"it made no progress: it had not finished this tiny problem after {seconds:g} s"
        )
    return outcome.result()
