"""Writing and printing an answer. If an output fails, the answer is saved somewhere else."""

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from clpi_core._support.errors import ClpiError, InputError, Interrupted
from clpi_core._support.files import is_for_gis, write_text
from clpi_core._support.text import printable

#: A path, and the function that writes it.
Writer = tuple[Path, Callable[[], None]]


def deliver(work: Callable[[], Any], flags: dict[str, Any]) -> None:
    """Write and show what the work returns or, after Ctrl-C, the best that it had."""
    interrupt = None
    try:
        result = work()
    except Interrupted as stop:
        result = stop.result
        interrupt = stop
        state = "this is the best answer so far" if result else "there was no feasible answer yet"
        print(f"interrupted: {state}", file=sys.stderr)
    if result is not None:
        _hand_over(result, flags)
    if interrupt:
        raise interrupt


def _failures_of(writers: list[Writer]) -> dict[Path, str]:
    """Run every writer, even after one fails. Returns each failure's message, by path."""
    failures = {}
    for path, write in writers:
        try:
            write()
        except InputError as error:
            failures[path] = str(error)
        except Exception as error:  # Each library that writes has errors of its own.
            failures[path] = f"{path}: cannot write here: {str(error) or type(error).__name__}"
    return failures


def _failure_to_print(show: Callable[[], None]) -> str | None:
    try:
        show()
        sys.stdout.flush()
    except BrokenPipeError:
        discard_output()  # Whoever read it has seen enough.
    except OSError as error:
        discard_output()
        return f"cannot write to standard output: {error.strerror}"
    return None


def _hand_over(result: Any, flags: dict[str, Any]) -> None:
    from clpi_core._cli.display import print_summary

    kept = result.brief() if flags.get("brief") else result

    def show() -> None:
        if flags["as_json"]:
            print(kept.to_json(), end="")
        else:
            print_summary(result)

    def write_allocation(path: Path) -> None:
        if is_for_gis(path):
            result.write_map(flags["problem"], path)
        else:
            result.write_csv(path)

    def write_pairs(path: Path) -> None:
        result.write_pairs(flags["problem"], path)

    def write_volumes(path: Path) -> None:
        result.write_volumes(flags["problem"], path)

    writes = {
        "output": kept.write,
        "allocation": write_allocation,
        "distances": write_pairs,
        "volumes": write_volumes,
    }
    writers: list[Writer] = []
    for flag, write in writes.items():
        path = flags.get(flag)
        if path:
            writers.append((path, functools.partial(write, path)))
    failed = _failures_of(writers)
    unprinted = _failure_to_print(show)
    if not (failed or unprinted):
        return
    if flags.get("output") and flags["output"] not in failed:
        whereabouts = f"the answer is saved in {flags['output']}"
    elif flags["as_json"] and not unprinted:
        whereabouts = "the answer is printed above"
    else:
        whereabouts = rescue(kept.to_json(), ".json")
    raise InputError("; ".join(filter(None, [*failed.values(), unprinted, whereabouts])))


def hand_over_table(
    text: str,
    writers: list[Writer],
    words: list[str],
    *,
    is_printed: bool = True,
    is_saved: bool = False,
) -> None:
    """Write a table's files, and show it and its words. `is_saved` says that it is on disk."""

    def show() -> None:
        if is_printed:
            print(text.replace("\r\n", "\n"), end="", flush=True)
        for line in words:
            print(printable(line), file=sys.stderr if is_printed else sys.stdout)

    failed = _failures_of(writers)
    unprinted = _failure_to_print(show)
    if not (failed or unprinted):
        return
    if is_printed and not unprinted:
        whereabouts = "the table is printed above"
    elif is_saved or (writers and not failed and not is_printed):
        whereabouts = "the table is saved in its file"
    else:
        whereabouts = rescue(text, ".csv")
    raise InputError("; ".join(filter(None, [*failed.values(), unprinted, whereabouts])))


@contextlib.contextmanager
def showing_finished_rows(text_of: Callable[[list[Any]], str], attribute: str) -> Iterator[None]:
    """If a study stops early, print the finished rows, which its error holds in `attribute`."""
    try:
        yield
    except (ClpiError, KeyboardInterrupt) as error:
        rows = getattr(error, attribute, None)
        if rows:
            if getattr(error, "is_finished", False):
                note = "the table could not be kept, so it is only printed"
            else:
                note = "stopped early: these are the rows that were finished"
            print(note, file=sys.stderr)
            try:
                hand_over_table(text_of(rows), [], [])
            except InputError as failure:
                print(f"error: {printable(failure)}", file=sys.stderr)
        raise


def discard_output() -> None:
    """Send a broken standard output to the null device, or its flush at exit would fail too."""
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
