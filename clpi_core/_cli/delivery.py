"""Handing a result over, so that no failure to write it loses it."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from clpi_core._support.errors import InputError, Interrupted
from clpi_core._support.files import is_for_gis, write_text
from clpi_core._support.text import printable


def deliver(work: Callable[[], Any], flags: dict[str, Any]) -> None:
    """Write and show what the work returns or, after Ctrl-C, the best that it had."""
    interrupt = None
    try:
        result = work()
    except Interrupted as stop:
        result, interrupt = stop.result, stop
        state = "this is the best answer so far" if result else "there was no feasible answer yet"
        print(f"interrupted: {state}", file=sys.stderr)
    if result is not None:
        _hand_over(result, flags)
    if interrupt:
        raise interrupt


def _hand_over(result: Any, flags: dict[str, Any]) -> None:
    from clpi_core._cli.display import print_summary

    kept = result.brief() if flags.get("brief") else result

    def show() -> None:
        if flags["as_json"]:
            print(kept.to_json(), end="")
        else:
            print_summary(result)
        sys.stdout.flush()

    def write_allocation(path: Path) -> None:
        if is_for_gis(path):
            result.write_map(flags["problem"], path)
        else:
            result.write_csv(path)

    failures, is_kept = [], False
    writers = {"output": kept.write, "allocation": write_allocation}
    writers["distances"] = lambda path: result.write_pairs(flags["problem"], path)
    for flag, write in writers.items():
        try:
            if flags.get(flag):
                write(flags[flag])
                is_kept |= flag == "output"
        except InputError as error:
            failures.append(str(error))
    try:
        show()
        is_kept |= bool(flags["as_json"])
    except BrokenPipeError:
        discard_output()  # Whoever read it has seen enough.
    except OSError as error:
        discard_output()
        failures.append(f"cannot write to standard output: {error.strerror}")
    if failures:
        rescued = [] if is_kept else [rescue(kept.to_json(), ".json")]
        raise InputError("; ".join(failures + rescued))


def discard_output() -> None:
    """What is left in a broken standard output would fail again when Python ends."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def rescue(text: str, ending: str) -> str:
    """Save an answer that could not be written where it was asked for, and say where it is."""
    folders: list[Callable[[], Any]] = [tempfile.gettempdir, Path.home, Path.cwd]
    for folder in folders:
        with contextlib.suppress(InputError, OSError, RuntimeError):
            path = Path(folder(), f"clpi-answer-{os.urandom(4).hex()}{ending}")
            write_text(path, text)
            return printable(f"the answer is saved in {path} instead")
    print(text, end="", file=sys.stderr)
    return "the answer could be saved nowhere, and is printed above"
