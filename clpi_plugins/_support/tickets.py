"""Sharing numbered jobs among threads inside kernels, where a job is too short to wait on a lock.

The leader issues tickets and works on them too, so it never waits for a helper to turn up.
"""

import operator
import threading
from typing import Any

import numpy as np
from numba import config, extending, types

from clpi_core.kernels import Ints, subkernel

# Each count has a line of the processor's cache to itself.
_ISSUED, _TAKEN, _DONE, _CLOSED = range(0, 64, 16)
_LOCK = threading.Lock()


def new_desk() -> Ints:
    return np.zeros(64, np.int64)


def close(desk: Ints) -> None:
    desk[_CLOSED] = 1


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


@extending.intrinsic
def _atomic_read(_typing: Any, desk: Any, count: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "seq_cst", 8)

    return types.int64(desk, types.int64), code


@extending.intrinsic
def _atomic_replace(_typing: Any, desk: Any, count: Any, old: Any, new: Any) -> Any:
    """In one step, if the count still has the old value. Returns whether it had."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, *arguments[2:], "seq_cst"), 1)

    return types.boolean(desk, types.int64, types.int64, types.int64), code


def _locked_replace(desk: Ints, count: int, old: int, new: int) -> bool:
    with _LOCK:
        if desk[count] != old:
            return False
        desk[count] = new
        return True


# With the compiler off, as for debugging, there are no atomic instructions.
_read: Any = operator.getitem if config.DISABLE_JIT else _atomic_read
_replace: Any = _locked_replace if config.DISABLE_JIT else _atomic_replace


@subkernel
def _add(desk: Ints, count: int, more: int) -> None:
    old = _read(desk, count)
    while not _replace(desk, count, old, old + more):
        old = _read(desk, count)


@subkernel
def issue(desk: Ints, count: int) -> None:
    _add(desk, _ISSUED, count)


@subkernel
def take(desk: Ints) -> int:
    """The next ticket; -1 if there is none, or another thread was first."""
    ticket = _read(desk, _TAKEN)
    is_ours = ticket < _read(desk, _ISSUED) and _replace(desk, _TAKEN, ticket, ticket + 1)
    return ticket if is_ours else -1


@subkernel
def hand_in(desk: Ints) -> None:
    _add(desk, _DONE, 1)


@subkernel
def is_busy(desk: Ints) -> bool:
    return _read(desk, _DONE) < _read(desk, _ISSUED)


@subkernel
def is_open(desk: Ints) -> bool:
    return _read(desk, _CLOSED) == 0
