import _thread
import gc
import os
import signal
import types
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from clpi_core import _cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The tests share the cores already, and a library's idle threads would spin on them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Many tests start a Python, which would otherwise compile all of clpi's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

ROOT = Path(__file__).parent.parent


def pytest_collection_finish():
    """The libraries make a million lasting objects, which the collector need not keep visiting."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference networks are not beside this checkout")
    return folder


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Path(name)

    return write_file


@pytest.fixture
def clpi(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = _cli.run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return types.SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def press_ctrl_c():
    """Works in a shell's background job too, which starts with SIGINT ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def case(write):
    """Two routes from a to c, of length 3 and 5. Reaching T costs (T - 3) + (T - 5)."""
    write("edges.csv", "source,target,km\na,b,1\nb,c,2\na,c,5\n")
    return write(
        "case.toml",
        'threshold = 10\npairs = [["a", "c"]]\n[graph]\npath = "edges.csv"\n[weights]\nbase = "km"\n',
    )
