"""The command line. Commands import what they need when they run, so that help is instant."""

from __future__ import annotations

import contextlib
import functools
import gc
import importlib.metadata
import os
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any, TextIO

from clpi_core._cli.arguments import refuse_repeats, spread_pairs
from clpi_core._support.errors import (
    CheckError,
    ClpiError,
    ClpiWarning,
    InputError,
    OutOfReachError,
)
from clpi_core._support.text import printable

_STATUS = {CheckError: 1, InputError: 2, OutOfReachError: 3}
_INTERRUPTED = 130


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"clpi {importlib.metadata.version('clpi')}")
        raise SystemExit(0)


@functools.cache
def _application() -> Any:
    import typer

    from clpi_core._cli import (
        assessing,
        checking,
        comparing,
        compiling,
        defence,
        plugins,
        reporting,
        solving,
        studies,
    )

    app = typer.Typer(
        help="Find the least budget that pushes a network's routes past their limit.",
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )

    @app.callback()
    def _before_any_command(
        version: bool = typer.Option(
            False, "--version", callback=_print_version, help="Print the version and stop."
        ),
    ) -> None:
        pass

    commands: list[Callable[..., None]] = [
        checking.check,
        solving.solve,
        solving.verify,
        assessing.assess,
        studies.sweep,
        studies.reach,
        defence.rank,
        defence.protect,
        reporting.report,
        comparing.compare,
        plugins.plugins,
    ]
    for command in commands:
        app.command()(command)
    app.command("compile")(compiling.compile_ahead)
    return typer.main.get_command(app)


def _show_warning(message: Any, *_where: Any, **_more: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def run(arguments: list[str]) -> int:
    """Run a command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ClpiWarning)
            warnings.showwarning = _show_warning
            arguments = spread_pairs(arguments)
            refuse_repeats(_application(), arguments)
            _application()(arguments, prog_name="clpi")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except ClpiError as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        for kind, status in _STATUS.items():
            if isinstance(error, kind):
                return status
        return 1
    except OSError as error:  # Every file that we open has its own message, so this is the output.
        from clpi_core._cli.delivery import discard_output

        discard_output()
        print(f"error: {printable(error)}", file=sys.stderr)
        return _STATUS[InputError]
    except MemoryError:
        print("error: the problem does not fit in this machine's memory", file=sys.stderr)
        return _STATUS[InputError]
    return 0


class _TolerantStream:
    """A stream that ignores write errors, so that a broken stderr cannot lose the answer."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with contextlib.suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if sys.stderr is not None:
        sys.stderr = _TolerantStream(sys.stderr)
    # Importing numba makes a million lasting objects, which the collector need not keep visiting.
    gc.set_threshold(500_000)
    status = run(sys.argv[1:])
    gc.freeze()
    if any(thread.name == "clpi-highs" for thread in threading.enumerate()):
        # A search that was told to stop can take seconds to notice, and nothing waits for it.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
