"""`clpi solve` and `clpi verify`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from clpi_core._cli import flags as f
from clpi_core._cli.delivery import deliver
from clpi_core._support.errors import InputError
from clpi_core._support.text import printable

_WITH = "With a graph file:"
_GRAPH_FLAGS = {
    "pair": f.flag(list[str], f"{_WITH} a pair; may be repeated.", metavar="A B"),
    "pairs": f.flag(str, f"{_WITH} a table of pairs.", metavar="FILE"),
    "function": f.flag(str, f"{_WITH} the weight family; linear by default.", metavar="NAME"),
    "base": f.flag(str, f"{_WITH} the weight at no budget.", metavar="COLUMN|NUMBER"),
    "param": f.flag(list[str], f"{_WITH} a parameter of the family.", metavar="KEY=VALUE"),
    "directed": f.flag(bool, f"{_WITH} how to read edges.", "--directed/--undirected"),
    "budget_on": f.flag(str, f"{_WITH} what takes the budget.", metavar="edges|nodes"),
    "flows": f.flag(str, f"{_WITH} a TNTP flow file.", metavar="FILE"),
    "nodes": f.flag(str, f"{_WITH} a table of nodes.", metavar="FILE"),
    "source": f.flag(str, f"{_WITH} the column of the links' starts.", metavar="COLUMN"),
    "target": f.flag(str, f"{_WITH} the column of the links' ends.", metavar="COLUMN"),
    **f.PROFILE,
}


@f.taking(f.RESULT, f.GOAL, f.HARM, f.ORACLES, f.SOLVER, _GRAPH_FLAGS)
def solve(
    flags: f.Flags,
    file: Annotated[Path, Argument(metavar="CASE.toml|GRAPH_FILE", show_default=False)],
) -> None:
    """Find the least budget that pushes every pair, or a share, to its threshold."""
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
    if not f.is_named_as_case(file):
        f.require_outputs(flags, [file])
        case = case_from_flags(file, flags)
        if isinstance(case.problem.threshold, tuple):  # The flag has filled in the table's blanks.
            flags["threshold"] = None
        return f.with_flags(case, flags)
    if graph_flags:
        flag = f.spelt(graph_flags[0])
        raise InputError(f"{flag} goes with a graph file; with {file}, set it in the case")
    return f.open_case(file, flags)


def open_result(case_file: Path, result_file: Path, flags: dict[str, Any]) -> tuple[Any, Any]:
    """The case and the result. A case with no goal of its own takes the result's."""
    from clpi_core._checking.terms import sought_goal
    from clpi_core._model.placed import BY_NODE
    from clpi_core._readers.case import limits_of, read_toml
    from clpi_core._results.reading import load_result

    f.require_outputs(flags, [result_file])
    result = load_result(result_file, limits_of(read_toml(case_file), str(case_file)))
    goal = f.given(result.solver.get("overrides", {}), *f.GOAL)
    if flags.get("strict") and not sought_goal(result):
        goal = {}
    # A result of an earlier release has no rule for places, and was made by the nearest node.
    defaults = {} if "place_by" in result.solver else {"place_by": BY_NODE}
    return f.open_case(case_file, flags, goal, **defaults), result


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
    from clpi_core._measures.lookup import finding_of
    from clpi_core._problem.problem import instance_of
    from clpi_core._records.sentences import lines_of
    from clpi_core._results.result import in_words_of

    with status_line("checking"):
        case, result = open_result(case_file, result_file, {"strict": strict})
        try:
            terms = f.given(case.solver, "gap")
            verdict = clpi_core.verify(case.problem, result, strict=strict, **terms)
        except (clpi_core.CheckError, InputError) as error:
            raise type(error)(f"{result_file}: {error}") from None
    result = in_words_of(instance_of(case.problem), result)
    lines = lines_of(finding_of(result).verified(verdict.checked_bound, verdict.checked_gap))
    print(*map(printable, filter(None, [*lines, *verdict.notes])), sep="\n")
