"""Where in numba's compiler a thread is, for code that would stop it with an exception.

llvmlite takes its lock and frees its objects in plain Python. An exception that lands there can
leave the lock taken, so that every later compile waits for ever, or free an object twice.
"""

from __future__ import annotations

from collections.abc import Iterator
from types import FrameType

_LOCK_METHODS = ("acquire", "release", "__enter__", "__exit__")


def _calls(frame: FrameType | None) -> Iterator[tuple[str, str]]:
    """The module and the function of this frame, and of each one that waits for it."""
    while frame is not None:
        yield str(frame.f_globals.get("__name__")), frame.f_code.co_name
        frame = frame.f_back


def is_in_compiler(frame: FrameType | None) -> bool:
    """Whether numba or llvmlite has work under way."""
    for module, _ in _calls(frame):
        if module.startswith(("numba.core.", "llvmlite.")):
            return True
    return False


def is_unsafe_to_stop(frame: FrameType | None) -> bool:
    """Whether it is in a part of the compiler that cannot recover from an exception."""
    for module, function in _calls(frame):
        if module.startswith("llvmlite.binding."):
            return True
        if module == "numba.core.compiler_lock" and function in _LOCK_METHODS:
            return True
    return False
