"""Compiled kernels on disk, keyed by all the code that went into them.

numba's own cache looks only at a kernel's own file, so it serves stale machine code once a
subkernel or a constant elsewhere has changed, and it fails on an entry that it cannot read.

numba's private modules are imported where they are used, so that one which has moved costs a
compile and no more.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import hashlib
import importlib
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

# Their versions stand for their code.
_LIBRARIES = frozenset({"numba", "numpy", "llvmlite", *sys.stdlib_module_names})
_VERSIONS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
# The settings of numba that change the machine code.
_SETTINGS = (
    "BOUNDSCHECK",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "DISABLE_INTEL_SVML",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "DEBUG_NRT",
    "JIT_COVERAGE",
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _source_digest(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:  # A notebook's cell has no file, and its bytecode is compared as well.
        return ""


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


def _is_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


def _function_traits(function: types.FunctionType, seen: set[int]) -> Iterator[Any]:
    codes = list(_code_objects(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    yield _source_digest(function.__code__.co_filename), names
    for code in codes:
        yield code.co_code, [c for c in code.co_consts if isinstance(c, int | float | str | tuple)]
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _traits((*used, *(function.__defaults__ or ())), names, seen)


def _overloads(function: types.FunctionType) -> tuple[Any, ...]:
    """What `numba.extending.overload` compiles in its place, which may be in any other file."""
    from numba.core.typing import templates

    return tuple(
        getattr(template, "_overload_func", None)
        for template in templates.builtin_registry.functions
        if getattr(template, "key", None) is function
    )


def _class_traits(cls: type, names: list[str], seen: set[int]) -> Iterator[Any]:
    yield cls.__qualname__, getattr(cls, "_fields", ())
    if issubclass(cls, enum.Enum):
        members = tuple((name, member.value) for name, member in cls.__members__.items())
        yield from _traits(members, names, seen)
    elif jitted := getattr(cls, "class_type", None):  # A jitclass.
        yield str(jitted.struct)
        getters = (part for each in jitted.jit_props.values() for part in each.values())
        methods = *jitted.jit_methods.values(), *jitted.jit_static_methods.values(), *getters
        yield from _traits(methods, names, seen)


def _traits(value: Any, names: list[str], seen: set[int]) -> Iterator[Any]:
    """Whatever of a global value can reach the machine code. `names` are those that it uses."""
    if isinstance(value, enum.Enum):
        yield value.name
        yield from _class_traits(type(value), names, seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _traits(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.shape, str(value.dtype), hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, types.ModuleType):
        if _is_library(value.__name__):
            return
        for name in names:
            if name in vars(value):
                yield from _traits(vars(value)[name], [n for n in names if n != name], seen)
    elif isinstance(value, types.FunctionType | type):
        yield value.__module__, value.__qualname__
        if not _is_library(value.__module__) and id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, type):
                yield from _class_traits(value, names, seen)
            else:
                yield from _function_traits(value, seen)
                yield from _traits(_overloads(value), names, seen)
    elif hasattr(value, "__wrapped__"):  # All of numba's decorators keep the Python function.
        yield type(value).__name__
        yield from _traits(value.__wrapped__, names, seen)
    else:
        # Where this holds an address, it differs from run to run, and so is never served stale.
        yield repr(value)


def _layout(numba_type: Any) -> Any:
    """A type with the names of its fields, which its own text leaves out."""
    members = [_layout(member) for member in getattr(numba_type, "types", ())]
    return str(numba_type), getattr(numba_type, "fields", None), members


def _link_runtime(context: Any) -> None:
    """The symbols that machine code may call. `context.refresh` would load all the compiler."""
    from numba.core.runtime import rtsys

    importlib.import_module("numba.cpython.hashing")
    rtsys.initialize(context)


class KernelCache:
    """A kernel's cache on disk, in place of numba's. Any fault in it costs a compile and no more.

    There is a file per signature, named for the code and the signature, with a checksum.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core import caching

        self._function = function
        self._storage = caching.CompileResultCacheImpl(function)
        self.cache_path: str = self._storage.locator.get_cache_path()
        name = self._storage.filename_base.rpartition("-")[0]
        self._stem = f"{name}.{sys.implementation.cache_tag}"

    @functools.cached_property
    def _prefix(self) -> str:
        # Worked out at the first call, when every global that the kernel uses exists.
        return f"{self._stem}.{_digest((_VERSIONS, list(_traits(self._function, [], set()))))}"

    @functools.cached_property
    def was_empty(self) -> bool:
        """Whether it had nothing of this code when it was first asked."""
        with contextlib.suppress(Exception):
            return not any(Path(self.cache_path).glob(f"{self._prefix}.*.kernel"))
        return True

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments = getattr(signature, "args", signature)
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = _digest(([_layout(each) for each in arguments], codegen.magic_tuple(), settings))
        return Path(self.cache_path, f"{self._prefix}.{key}.kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum = content[:_CHECKSUM_BYTES]
            payload = content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                _link_runtime(context)
                return self._storage.rebuild(context, pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core import serialize

            if self._storage.check_cachable(compiled):
                payload = serialize.dumps(self._storage.reduce(compiled))
                self._write(self._path(signature, compiled.codegen), payload)

    def _write(self, path: Path, payload: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f"{os.urandom(6).hex()}.tmp")
        try:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        self._remove(lambda name: not name.startswith(self._prefix))

    def _remove(self, is_unwanted: Callable[[str], bool]) -> None:
        for path in Path(self.cache_path).glob(f"{self._stem}.*.kernel"):
            if is_unwanted(path.name):
                path.unlink(missing_ok=True)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._remove(lambda _: True)
