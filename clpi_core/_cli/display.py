"""What the commands show. Labels are printed as plain text, never as markup."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from clpi_core._measures.lookup import finding_of
from clpi_core._records import summary
from clpi_core._results.result import Result
from clpi_core._support.compiler_events import on_each_compile
from clpi_core._support.text import count, number, percent, printable

_MOST_ROWS = 10
# By the package or the module of a kernel.
_PARTS = {
    "_checking": "the checker",
    "max_flow": "greatest flows",
    "repair": "the harm of each closure",
    "plan_trees": "the values of plans",
    "_plans": "the search for a programme",
    "_network": "the searches and the weight functions",
    "_harm": "the search for the worst event",
    "_listing": "the listing of routes",
    "_blocking": "the greedy steps",
    "_nonconvex": "local search",
    "_levers": "the searches on levers",
    "_programs": "the linear and integer programs",
    "_cuts": "the search for cuts",
}
_ON_COMPILING = "A part is compiled when a run first needs it; `clpi compile` does them all ahead."


def _part_of(module: str) -> str:
    """The words for the part of the solver that a kernel's module is in."""
    names = module.split(".")
    if module.startswith("clpi_"):
        for name in reversed(names):
            if name in _PARTS:
                return _PARTS[name]
    return names[-1]


class CompileNotice:
    """Names each part of the solver as numba starts on it."""

    def __init__(self, advice: str = _ON_COMPILING) -> None:
        self._advice = advice
        self._told: set[str] = set()
        self._depth = 0

    def on_start(self, started: Any) -> None:
        part = _part_of(started.data["dispatcher"].py_func.__module__)
        if not self._depth and part not in self._told:
            advice = "" if self._told else self._advice
            print(f"Compiling {part.replace('_', '-')}. {advice}".rstrip(), file=sys.stderr)
            self._told.add(part)
        self._depth += 1

    def on_end(self, _event: Any) -> None:
        self._depth -= 1


def print_table(header: list[str], rows: list[list[str]], text_columns: int = 1) -> None:
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for column, (cell, width) in enumerate(zip(line, widths, strict=True)):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if column < text_columns else padding + cell)
        print("  ".join(cells).rstrip())


def print_listing(listing: summary.Listing) -> None:
    print(f"\n{listing.title}")
    print_table(listing.header, listing.rows)
    if listing.left_out:
        print(f"and {listing.left_out:,} more")


def print_summary(result: Result) -> None:
    finding = finding_of(result)
    title = result.solver.get("title")
    if title:
        print(printable(title), end="\n\n")
    print(*map(printable, finding.headlines()), sep="\n")
    ratio = result.solver.get("guaranteed_ratio")
    if ratio:
        print(f"The oracles guarantee at most {ratio:.3g} times the optimum at the full threshold.")
    if result.stats.get("finished") is False:
        print("The search was stopped before it did better than this answer, found greedily.")
    for listing in finding.listings(_MOST_ROWS):
        if listing.rows:
            print_listing(listing)
    print(f"\nChecked. {printable(finding.work())}, {result.stats['seconds']:.2f} s.")


def _describe(progress: Any) -> str:
    if progress.stage not in ("solving", "certifying", "checking", "planning"):
        return str(progress.stage)
    if progress.stage == "planning":
        best = number(progress.lower_bound)
        upper = number(progress.budget)
        return (
            f"planning: {count(progress.rounds, 'attack')}, best at least {best}, at most {upper}"
        )
    text = f"{progress.stage}: {count(progress.rounds, 'round')}, {count(progress.paths, 'path')}"
    if progress.budget:
        gap = percent(1 - progress.lower_bound / progress.budget)
        return f"{text}, budget {number(progress.budget)}, gap {gap}"
    return f"{text}, bound {number(progress.lower_bound)}"


@contextlib.contextmanager
def status_line(first: str) -> Iterator[Callable[..., None]]:
    """Yields a function that takes a `Progress` or text. Only a terminal shows the line."""
    with contextlib.ExitStack() as stack:
        live = None
        began = time.perf_counter()
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            live = stack.enter_context(Console(stderr=True).status(Text(first)))

        def show(progress: Any, lead: str = "") -> None:
            if live is not None:
                text = progress if isinstance(progress, str) else _describe(progress)
                live.update(Text(f"{lead}{text} [{time.perf_counter() - began:.0f} s]"))

        stack.enter_context(on_each_compile(CompileNotice()))
        yield show
