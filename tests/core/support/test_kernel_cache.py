"""A plugin's kernel that uses a subkernel and a constant from another file."""

import importlib
import os
import sys

import pytest

HELPER = """
from typing import NamedTuple
from clpi_core.kernels import subkernel
STEP = {step}
class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int
@subkernel
def scaled(value):
    return value * {factor}
"""
PLUGIN = """
import cached_helper
from cached_helper import scaled
from clpi_core.kernels import kernel
@kernel
def answer(pair):
    return scaled(pair.left) + cached_helper.STEP
"""


@pytest.fixture
def run(write, tmp_path, monkeypatch):
    """Installs a version of the helper, and gives the answer and whether the cache served it."""
    write("cached_plugin.py", PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))

    def run_version(factor=2, step=1, fields=("left", "right")):
        write("cached_helper.py", HELPER.format(factor=factor, step=step, fields=fields))
        for name in ("cached_helper", "cached_plugin"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        plugin = importlib.import_module("cached_plugin")
        return plugin.answer(plugin.cached_helper.Pair(left=10, right=0)), bool(
            plugin.answer.stats.cache_hits
        )

    return run_version


def test_the_cache_follows_the_installed_code(run, tmp_path):
    assert [run(), run()] == [(21, False), (21, True)]
    assert [run(factor=3), run(factor=3, step=5)] == [(31, False), (35, False)]
    assert len(list(tmp_path.rglob("*.kernel"))) == 1
    assert run(factor=3, step=5, fields=("right", "left")) == (35, False)


HELPERS = {
    "vectorize": ("@numba.vectorize\ndef part(x):\n    return x * {}", "part(x)"),
    "enum": ("class Part(enum.IntEnum):\n    SIZE = {}", "x * Part.SIZE.value"),
    "enum member": ("class Kind(enum.Enum):\n    SIZE = {}\npart = Kind.SIZE", "x * part.value"),
    "number type": ("part = {{2: numba.uint8, 3: numba.int16}}[{}]", "x * (2 + part(256) // 256)"),
    "overload": (
        "from stub import part\n@numba.extending.overload(part)\ndef _(x):\n    return lambda x: x * {}",
        "part(x)",
    ),
}


@pytest.mark.parametrize("kind", HELPERS)
def test_the_cache_follows_every_kind_of_helper(run, write, kind):
    helper, use = HELPERS[kind]
    write("stub.py", "def part(x): ...")
    write(
        "user.py",
        f"from helper import *\nfrom clpi_core.kernels import kernel\n@kernel\ndef answer(x):\n    return {use}",
    )

    def answer(factor):
        write("helper.py", "import enum, numba, typing\n" + helper.format(factor))
        for name in ("stub", "helper", "user"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("user").answer(10)

    assert [answer(2), answer(3)] == [20, 30]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:200], lambda b: b[:900] + bytes(99) + b[999:]]
)
def test_a_damaged_cache_costs_a_compile(run, tmp_path, damage):
    run()
    (entry,) = tmp_path.rglob("*.kernel")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [(21, False), (21, True)]


def test_a_full_cache_costs_a_compile(run, tmp_path, monkeypatch):
    def full(*_paths):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [run(), run()] == [(21, False), (21, False)]
    assert not list(tmp_path.rglob("*.tmp"))


def test_bounds_checks_are_not_served_unchecked_code(run, monkeypatch):
    run()
    with monkeypatch.context() as debugging:
        debugging.setattr("numba.core.config.BOUNDSCHECK", 1)
        assert run() == (21, False)
    assert run() == (21, True)


def test_a_numba_with_another_cache_costs_a_compile(run, monkeypatch):
    changed = "numba.core.caching.CompileResultCacheImpl.__init__"
    monkeypatch.setattr(changed, lambda self, function, one_more: None)
    assert [run(), run()] == [(21, False), (21, False)]
