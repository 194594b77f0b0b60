"""The arguments and flags that several commands take."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from clpi_core._support.text import printable

CaseFile = Annotated[Path, Argument(metavar="CASE.toml", show_default=False)]
ResultFile = Annotated[Path, Argument(metavar="RESULT.json", show_default=False)]
ResultOutput = Annotated[
    Path | None, Option("-o", "--output", metavar="RESULT.json", help="Write the result file.")
]
Allocation = Annotated[
    Path | None,
    Option(
        metavar="TABLE.csv", help="Write the allocation: a table, or .geojson or .gpkg for a GIS."
    ),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Factor = Annotated[float, Option(help="What hardening multiplies resistance by; inf is immune.")]
AsJson = Annotated[bool, Option("--json", help="Print the result file in place of the summary.")]
Threshold = Annotated[float | None, Option(help="The length that every pair must reach.")]
Stretch = Annotated[float | None, Option(help="Or this many times each pair's distance today.")]
Epsilon = Annotated[float | None, Option(help="How far below its threshold a pair may end.")]
TB = Annotated[str | None, Option(metavar="NAME", help="The Threshold Blocking oracle.")]
CPL = Annotated[str | None, Option(metavar="NAME", help="The Critical Path Listing oracle.")]
Adapter = Annotated[str | None, Option(metavar="NAME", help="The adapter.")]
Seed = Annotated[int | None, Option(help="The seed of all random choices.")]
Gap = Annotated[float | None, Option(help="Stop at this proven relative gap.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Improve the answer for this long at most.")
]
Threads = Annotated[int | None, Option(help="How many cores to use; all by default.")]
Certify = Annotated[bool | None, Option("--certify/--no-certify", help="Prove a lower bound.")]

_SOLVER_FLAGS = ("tb", "cpl", "adapter", "seed", "gap", "time_limit", "threads", "certify")


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of a command's flags that were set."""
    return {name: flags[name] for name in names if flags.get(name) is not None}


def is_for_gis(path: Path) -> bool:
    return path.suffix.lower() in (".geojson", ".gpkg")


def open_case(path: Path, flags: dict[str, Any], goal: dict[str, float] | None = None) -> Any:
    """The case with the flags laid over it, once its outputs are known to be writable.

    `goal` stands in where the case has no threshold and the command needs none.
    """
    from clpi_core._readers.case import build_case, read_toml

    require_outputs(flags, [path])
    changes = given(flags, "threshold", "stretch")
    return with_flags(build_case(read_toml(path), path, goal=changes or goal), flags)


def with_flags(case: Any, flags: dict[str, Any]) -> Any:
    import attrs

    from clpi_core._problem.problem import instance_of
    from clpi_core._results.features import require_places

    require_outputs(flags, case.files)
    problem = case.problem.replace(**given(flags, "threshold", "stretch", "epsilon"))
    flags["problem"] = problem  # For whatever is written with the network's geometry.
    if flags.get("allocation") and is_for_gis(flags["allocation"]):
        require_places(instance_of(problem), flags["allocation"])
    print(printable(f"Read {problem}."), file=sys.stderr)
    return attrs.evolve(case, problem=problem, solver=case.solver | given(flags, *_SOLVER_FLAGS))


def require_outputs(flags: dict[str, Any], inputs: Any) -> None:
    from clpi_core._support.errors import InputError
    from clpi_core._support.files import is_stream, require_writable

    outputs = list(given(flags, "output", "allocation", "plot").values())
    for output in outputs:
        require_writable(output, [path for path in inputs if path.exists()])
    files = [output.resolve() for output in outputs if not is_stream(output)]
    if len(set(files)) < len(files):
        raise InputError(f"{outputs[-1]}: two outputs cannot share one file")
