"""An exception from outside must not land while llvmlite's lock is half taken."""

import contextlib
import threading
import time

import pytest
from llvmlite import binding

from clpi_core import OracleError
from clpi_core._engine.clock import Clock
from clpi_core.testing._watchdog import within


@contextlib.contextmanager
def once_llvm_is_locked(work):
    """Does the work at the next call of LLVM, at the point where an exception keeps the lock."""
    pending = [work]

    def on_acquire():
        if pending:
            pending.pop()()

    def on_release():
        pass

    binding.ffi.register_lock_callback(on_acquire, on_release)
    try:
        yield
    finally:
        binding.ffi.unregister_lock_callback(on_acquire, on_release)


def wait_in_steps(seconds):
    """An exception from another thread would not end one long sleep."""
    for _ in range(round(seconds * 100)):
        time.sleep(0.01)


def is_llvm_free():
    other = threading.Thread(target=binding.get_process_triple, daemon=True)
    other.start()
    other.join(60)
    return not other.is_alive()


def test_a_stuck_plugin_is_ended_only_outside_the_compiler(monkeypatch):
    is_locked = threading.Event()
    steps = []

    def hold():
        is_locked.set()
        wait_in_steps(0.2)
        steps.append("left the lock")

    def plugin():
        binding.get_process_triple()
        wait_in_steps(60)
        steps.append("ran on")

    monkeypatch.setattr("clpi_core.testing._watchdog._watch", lambda *_: is_locked.wait())
    with once_llvm_is_locked(hold), pytest.raises(OracleError, match="no progress"):
        within(1, plugin)
    assert steps == ["left the lock"]
    assert is_llvm_free()


def test_ctrl_c_cuts_off_a_search_only_outside_llvm(press_ctrl_c):
    steps = []

    def hold():
        for _ in range(2):
            press_ctrl_c()
            wait_in_steps(0.05)
        steps.append("left the lock")

    clock = Clock(None)
    with once_llvm_is_locked(hold), clock.taking_interrupts(), clock.until_interrupted():
        binding.get_process_triple()
        wait_in_steps(60)
        steps.append("ran on")
    assert clock.interrupted
    assert steps == ["left the lock"]
    assert is_llvm_free()
