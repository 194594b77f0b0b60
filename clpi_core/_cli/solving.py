"""`clpi solve` and `clpi verify`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from clpi_core._cli import flags as f
from clpi_core._cli.delivery import deliver
from clpi_core._support.errors import InputError
from clpi_core._support.text import printable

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
    allocation: f.Allocation = None,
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
        flags |= {"threshold": None} if has_filled_in else {}
        return f.with_flags(case, flags)
    if graph_flags:
        flag = graph_flags[0].replace("_", "-")
        raise InputError(f"--{flag} goes with a graph file; with {file}, set it in the case")
    return f.open_case(file, flags)


def open_result(case_file: Path, result_file: Path, flags: dict[str, Any]) -> tuple[Any, Any]:
    """The case and the result. A case with no goal of its own takes the result's."""
    from clpi_core._readers.case import limits_of, read_toml
    from clpi_core._readers.results import load_result
    from clpi_core._results.result import finding_of

    f.require_outputs(flags, [result_file])
    result = load_result(result_file, limits_of(read_toml(case_file), str(case_file)))
    goal = f.given(result.solver.get("overrides", {}), "threshold", "stretch")
    if flags.get("strict") and not finding_of(result).sought_goal:
        goal = {}
    return f.open_case(case_file, flags, goal), result


def verify(
    case_file: f.CaseFile,
    result_file: f.ResultFile,
    strict: Annotated[
        bool, Option("--strict", help="Fail on anything not checked on the case's own terms.")
    ] = False,
) -> None:
    """Re-check a result's allocation, total and lower bound, with no LP."""
    import clpi_core
    from clpi_core._cli.display import status_line
    from clpi_core._results.result import finding_of

    with status_line("checking"):
        case, result = open_result(case_file, result_file, {"strict": strict})
        try:
            terms = f.given(case.solver, "gap")
            verdict = clpi_core.verify(case.problem, result, strict=strict, **terms)
        except (clpi_core.CheckError, InputError) as error:
            raise type(error)(f"{result_file}: {error}") from None
    lines = finding_of(result).verified(result, verdict.checked_bound, verdict.checked_gap)
    print(*map(printable, filter(None, [*lines, *verdict.notes])), sep="\n")
