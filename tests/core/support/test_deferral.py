"""Kernels that run as Python until they are worth compiling."""

import importlib
import json
import math
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from clpi_core._cli.display import status_line
from clpi_core._support.deferral import Deferral

EXAMPLES = Path(__file__).parents[3] / "examples"
PLUGIN = """
import math
from clpi_core.kernels import deferred_kernel
@deferred_kernel
def grow(values):
    for at in range(len(values)):
        values[at] = math.expm1(values[at])
"""


@pytest.fixture
def grow(write, tmp_path, monkeypatch):
    write("deferred_plugin.py", PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.core.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delitem(sys.modules, "deferred_plugin", raising=False)
    return importlib.import_module("deferred_plugin").grow


def test_only_large_work_is_compiled_and_named(grow, capsys):
    with status_line(""):
        grow(small := np.ones(3))
        assert not grow.signatures and capsys.readouterr().err == ""
        grow(large := np.ones(10_000))
    assert small[0] == large[0] == math.expm1(1) and grow.signatures
    assert capsys.readouterr().err.startswith("Compiling deferred-plugin.")


def test_what_python_cannot_do_is_done_afresh_in_machine_code(grow):
    grow(values := np.array([1.0, 1000.0]))
    assert values.tolist() == [math.expm1(1), math.inf]


@pytest.mark.parametrize("case", ["germany50/case.toml", "town/evacuation.toml"])
def test_a_first_run_has_the_same_answer(case, clpi, tmp_path):
    arguments = ["solve", EXAMPLES / case, "--json"]
    first = subprocess.run(
        [sys.executable, "-c", "from clpi_core._cli import main; main()", *arguments],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        check=True,
    )
    with Deferral.forbidden():
        compiled = json.loads(clpi(*arguments).out)
    assert json.loads(first.stdout) | {"stats": None} == compiled | {"stats": None}


LIST_UNCOMPILED = """
import importlib, pkgutil, numba, clpi_core, clpi_plugins
from clpi_core import _cli
assert _cli.run(["compile"]) == 0
names = [m.name for p in (clpi_core, clpi_plugins) for m in pkgutil.walk_packages(p.__path__, p.__name__ + ".")]
values = (value for name in names if "__main__" not in name for value in vars(importlib.import_module(name)).values())
kernels = {value for value in values if isinstance(value, numba.core.dispatcher.Dispatcher)}
inner = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
print(len(kernels) > 50, [k.__name__ for k in kernels if not k.signatures and k.__name__ not in inner])
"""


def test_compile_reaches_every_kernel():
    run = subprocess.run([sys.executable, "-c", LIST_UNCOMPILED], capture_output=True, check=True)
    assert run.stdout.decode().splitlines() == ["Every part is compiled.", "True []"]


def python(write, code, **variables):
    job = write("job.py", textwrap.dedent(code))
    done = subprocess.run([sys.executable, job], env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def test_a_deferred_kernel_takes_defaults_and_any_number_of_arguments(write):
    code = """
        from clpi_core.kernels import deferred_kernel
        @deferred_kernel
        def scaled(x, by=2.0):
            return x * by
        @deferred_kernel
        def outer(x):
            return scaled(x) + scaled(x, by=10.0)
        @deferred_kernel
        def second(*values):
            return values[1]
        print(scaled(3.0), outer(1.0), second(4, 5))
    """
    assert python(write, code) == "6.0 12.0 5"


def test_a_numba_that_has_moved_its_private_modules_still_runs_kernels(write):
    moved = """
        import sys, numba.core, numba.extending
        numba.njit(lambda: 0)()  # numba itself finds them, wherever they are.
        for name in ("caching", "event"):
            delattr(numba.core, name)
            sys.modules[f"numba.core.{name}"] = None
        from clpi_core.kernels import deferred_kernel
        import clpi_core._cli.display, clpi_core._engine.clock as clock
        with clock.Clock(None).watching_compiler():
            print(deferred_kernel(lambda x: x + 1)(1))
    """
    assert python(write, moved) == "2"


def test_first_order_runs_with_the_compiler_off(write):
    code = """
        import rustworkx as rx
        from clpi_core import Problem, solve, weights
        graph = rx.generators.directed_path_graph(2)
        problem = Problem(graph, [(0, 1)], 10, weights.Linear(base=1))
        print(round(solve(problem, tb="first-order").budget, 2))
    """
    assert python(write, code, NUMBA_DISABLE_JIT="1") == "9.0"
