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


def new_counters() -> Ints:
    """The counts of the tickets issued, taken and done, and a flag for the end of the work."""
    return np.zeros(64, np.int64)


def close(counters: Ints) -> None:
    counters[_CLOSED] = 1


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@extending.intrinsic
def _atomic_read(_typing: Any, counters: Any, count: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "seq_cst", 8)

    return types.int64(counters, types.int64), code


@extending.intrinsic
def _atomic_replace(_typing: Any, counters: Any, count: Any, old: Any, new: Any) -> Any:
    """Replace a count in one step if it still has the old value, and return whether it had."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, *arguments[2:], "seq_cst"), 1)

    return types.boolean(counters, types.int64, types.int64, types.int64), code


def _locked_replace(counters: Ints, count: int, old: int, new: int) -> bool:
    with _LOCK:
        if counters[count] != old:
            return False
        counters[count] = new
        return True


# With the compiler off, as for debugging, there are no atomic instructions.
_read: Any = operator.getitem if config.DISABLE_JIT else _atomic_read
_replace: Any = _locked_replace if config.DISABLE_JIT else _atomic_replace


@subkernel
def _add(counters: Ints, count: int, more: int) -> None:
    old = _read(counters, count)
    while not _replace(counters, count, old, old + more):
        old = _read(counters, count)


@subkernel
def issue(counters: Ints, count: int) -> None:
    _add(counters, _ISSUED, count)


@subkernel
def take(counters: Ints) -> int:
    """The next ticket; -1 if there is none, or another thread was first."""
    ticket = _read(counters, _TAKEN)
    is_ours = ticket < _read(counters, _ISSUED) and _replace(counters, _TAKEN, ticket, ticket + 1)
    return ticket if is_ours else -1


@subkernel
def finish(counters: Ints) -> None:
    _add(counters, _DONE, 1)


@subkernel
def is_busy(counters: Ints) -> bool:
    return _read(counters, _DONE) < _read(counters, _ISSUED)


@subkernel
def is_open(counters: Ints) -> bool:
    return _read(counters, _CLOSED) == 0
