"""Running a kernel as Python while its work is small, so that a small problem needs no compiler."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from clpi_core._support.compiler_events import counted_as_compiling
from clpi_core._support.kernel_cache import KernelCache

# Python is some hundred times slower, and a kernel takes about a second to compile.
_LARGEST_ARRAY = 4000
_MOST_SECONDS = 0.3

_thread = threading.local()


def _arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for part in value:
            yield from _arrays_in(part)


def _restore(saved: list[tuple[np.ndarray, np.ndarray]]) -> None:
    for array, content in saved:
        array[...] = content


class Deferral:
    """Chooses between running a kernel as Python and compiling it.

    A numba dispatcher calls it for a function to run, when it has no machine code that fits.
    """

    _is_allowed: ClassVar[bool] = True

    def __init__(
        self, function: Callable[..., Any], compile_for: Callable[..., Any], cache: KernelCache
    ) -> None:
        self._function = function
        self._compile_for = compile_for
        self._cache = cache
        self._seconds = 0.0

    @classmethod
    @contextlib.contextmanager
    def forbidden(cls) -> Iterator[None]:
        was_allowed = cls._is_allowed
        cls._is_allowed = False
        try:
            yield
        finally:
            cls._is_allowed = was_allowed

    def __call__(self, *arguments: Any) -> Callable[..., Any]:
        if getattr(_thread, "is_interpreting", False):
            return self._call
        is_cheap = self._is_allowed and self._seconds < _MOST_SECONDS and self._cache.was_empty
        if is_cheap and all(array.size <= _LARGEST_ARRAY for array in _arrays_in(arguments)):
            return self._interpret
        return self._compile_for(*arguments)

    def _call(self, *arguments: Any) -> Any:
        # numba passes every argument by position, and wraps a default in an `OmittedArg`.
        return self._function(
            *(each.value if type(each).__name__ == "OmittedArg" else each for each in arguments)
        )

    def _interpret(self, *arguments: Any) -> Any:
        saved = [(array, array.copy()) for array in _arrays_in(arguments) if array.flags.writeable]
        began = time.perf_counter()
        _thread.is_interpreting = True
        try:
            # The clock counts this as the compiler's time, which a time limit leaves out.
            with counted_as_compiling(), np.errstate(all="ignore"):
                return self._call(*arguments)
        except (ArithmeticError, ValueError):  # Where machine code has an infinity or a NaN.
            self._seconds = _MOST_SECONDS
        except KeyboardInterrupt:  # Machine code would not have stopped half way.
            _restore(saved)
            raise
        finally:
            self._seconds += time.perf_counter() - began
            _thread.is_interpreting = False
        _restore(saved)
        return self._compile_for(*arguments)(*arguments)
