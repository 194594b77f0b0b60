"""How kernels are compiled."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from clpi_core._support.deferral import Deferral
from clpi_core._support.kernel_cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

#: numba compiles a function anew for each literal integer that it is passed; this hides one.
as_int = cast(Callable[[Any], int], np.int64)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls or that allocates. It is cached, and frees the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # With no folder to write to, or a numba that has changed its caches, each run compiles.
    with contextlib.suppress(Exception):
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def deferred_kernel(function: _Function) -> _Function:
    """A kernel that runs as Python until its work is worth compiling, unless it is in the cache.

    Both ways must give the same bits. So it has no sum, sort or random number from numpy, no
    narrow floats and no integer that overflows.
    """
    compiled: Any = kernel(function)
    signature = inspect.getfullargspec(function)
    if signature.varargs or signature.kwonlyargs:  # numba would not pass them as Python does.
        return cast(_Function, compiled)
    with contextlib.suppress(AttributeError):
        cache = compiled._cache
        if isinstance(cache, KernelCache):
            compiled._compile_for_args = Deferral(function, compiled._compile_for_args, cache)
    return cast(_Function, compiled)


def subkernel(function: _Function) -> _Function:
    """Compile a function as part of the kernels that call it. Python runs it uncompiled.

    It may not make or return arrays or lists: it runs without reference counts, which would
    otherwise cost more than the work in a small function.
    """
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(_Function, numba.extending.register_jitable(**options)(function))
