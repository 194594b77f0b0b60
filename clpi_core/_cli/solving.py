"""`clpi solve` and `clpi verify`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from clpi_core._cli import flags as f
from clpi_core._support.errors import InputError, Interrupted
from clpi_core._support.text import count, number, printable

_GRAPH_FLAGS = (
    "pair",
    "pairs",
    "function",
    "base",
    "param",
    "directed",
    "budget_on",
    "flows",
    "nodes",
    "source",
    "target",
)


def _first_try(metavar: str, meaning: str) -> Any:
    return Option(metavar=metavar, help=f"With a graph file: {meaning}.")


def solve(
    file: Annotated[Path, Argument(metavar="CASE.toml|GRAPH_FILE", show_default=False)],
    output: f.ResultOutput = None,
    allocation: Annotated[
        Path | None, Option(metavar="TABLE.csv", help="Write the allocation as a table.")
    ] = None,
    as_json: f.AsJson = False,
    threshold: f.Threshold = None,
    stretch: f.Stretch = None,
    epsilon: f.Epsilon = None,
    tb: f.TB = None,
    cpl: f.CPL = None,
    adapter: f.Adapter = None,
    seed: f.Seed = None,
    gap: f.Gap = None,
    time_limit: f.TimeLimit = None,
    threads: f.Threads = None,
    certify: f.Certify = None,
    pair: Annotated[list[str] | None, _first_try("A B", "a pair; may be repeated")] = None,
    pairs: Annotated[str | None, _first_try("FILE", "a table of pairs")] = None,
    function: Annotated[
        str | None, _first_try("NAME", "the weight family; linear by default")
    ] = None,
    base: Annotated[str | None, _first_try("COLUMN|NUMBER", "the weight at no budget")] = None,
    param: Annotated[list[str] | None, _first_try("KEY=VALUE", "a parameter of the family")] = None,
    directed: Annotated[
        bool | None, Option("--directed/--undirected", help="With a graph file: how to read edges.")
    ] = None,
    budget_on: Annotated[str | None, _first_try("edges|nodes", "what takes the budget")] = None,
    flows: Annotated[str | None, _first_try("FILE", "a TNTP flow file")] = None,
    nodes: Annotated[str | None, _first_try("FILE", "a table of nodes")] = None,
    source: Annotated[str | None, _first_try("COLUMN", "the column of the links' starts")] = None,
    target: Annotated[str | None, _first_try("COLUMN", "the column of the links' ends")] = None,
) -> None:
    """Find the least budget that pushes every pair to its threshold."""
    flags = dict(locals())
    import clpi_core
    from clpi_core._cli.display import status_line

    def work() -> Any:
        with status_line("reading") as show:
            case = _case(file, flags)
            show("solving")
            return clpi_core.solve(case.problem, progress=show, **case.solver)

    deliver(work, flags)


def _case(file: Path, flags: dict[str, Any]) -> Any:
    from clpi_core._cli.first_try import case_from_flags

    graph_flags = [name for name in f.given(flags, *_GRAPH_FLAGS) if flags[name] != []]
    if not file.name.lower().endswith((".toml", ".toml.txt")):
        f.require_outputs(flags, [file])
        case = case_from_flags(file, flags)
        has_filled_in = isinstance(case.problem.threshold, tuple)
        return f.with_flags(case, flags | {"threshold": None} if has_filled_in else flags)
    if graph_flags:
        flag = graph_flags[0].replace("_", "-")
        raise InputError(f"--{flag} goes with a graph file; with {file}, set it in the case")
    return f.open_case(file, flags)


def deliver(work: Callable[[], Any], flags: dict[str, Any]) -> None:
    """Write and show what the work returns or, after Ctrl-C, the best that it had."""
    from clpi_core._cli.display import print_summary

    interrupt = None
    try:
        result = work()
    except Interrupted as stop:
        result, interrupt = stop.result, stop
        state = "this is the best answer so far" if result else "there was no feasible answer yet"
        print(f"interrupted: {state}", file=sys.stderr)
    if result is not None:
        if flags["output"]:
            result.write(flags["output"])
        if flags.get("allocation"):
            result.write_csv(flags["allocation"])
        if flags["as_json"]:
            print(result.to_json(), end="")
        else:
            print_summary(result)
    if interrupt:
        raise interrupt


def open_result(case_file: Path, result_file: Path, flags: dict[str, Any]) -> tuple[Any, Any]:
    from clpi_core._readers.case import limits_of, read_toml
    from clpi_core._readers.results import load_result

    f.require_outputs(flags, [result_file])
    result = load_result(result_file, limits_of(read_toml(case_file), str(case_file)))
    goal = f.given(result.solver.get("overrides", {}), "threshold", "stretch")
    return f.open_case(case_file, flags, goal).problem, result


def verify(case_file: f.CaseFile, result_file: f.ResultFile) -> None:
    """Re-check a result's allocation, total and lower bound, with no LP."""
    import clpi_core
    from clpi_core._cli.display import status_line

    with status_line("checking"):
        problem, result = open_result(case_file, result_file, {})
        try:
            verdict = clpi_core.verify(problem, result)
        except (clpi_core.CheckError, InputError) as error:
            raise type(error)(f"{result_file}: {error}") from None
    pairs = count(len(result.pairs), "pair")
    print(f"Verified: the allocation totals {number(result.budget)} and satisfies {pairs}.")
    if verdict.checked_bound > 0 or result.budget == 0:
        print(f"Verified: no budget below {number(verdict.checked_bound)} can do it.")
    elif result.lower_bound == 0:
        print("The result claims no lower bound.")
    for note in verdict.notes:
        print(printable(note))
