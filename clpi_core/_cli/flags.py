"""The arguments and flags that several commands take."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from clpi_core._support.errors import InputError
from clpi_core._support.files import is_for_gis
from clpi_core._support.text import printable

CaseFile = Annotated[Path, Argument(metavar="CASE.toml", show_default=False)]
ResultFile = Annotated[Path, Argument(metavar="RESULT.json", show_default=False)]
Factor = Annotated[float, Option(help="What hardening multiplies resistance by; inf is immune.")]
Flags = dict[str, Any]


def flag(kind: Any, meaning: str, *names: str, metavar: str | None = None) -> Any:
    """The annotation of an optional flag, whose value is None unless it is given."""
    return Annotated[kind | None, Option(*names, metavar=metavar, help=meaning)]


# Groups of flags, for `taking`.
RESULT = {
    "output": flag(Path, "Write the result file.", "-o", "--output", metavar="RESULT.json"),
    "allocation": flag(
        Path, "Write the allocation: a table, or .geojson or .gpkg for a GIS.", metavar="TABLE.csv"
    ),
    "brief": flag(bool, "Leave the pairs that the proof does not need out of it.", "--brief"),
    "as_json": flag(bool, "Print the result file in place of the summary.", "--json"),
}
TABLE = {
    "output": flag(
        Path, "Keep the table here; a rerun resumes.", "-o", "--output", metavar="TABLE.csv"
    ),
    "scheduler": flag(str, "Run on this Dask cluster.", metavar="ADDRESS"),
}
GOAL = {
    "threshold": flag(float, "The length that every pair must reach."),
    "stretch": flag(float, "Or this many times each pair's distance today."),
    "keep": flag(float, "With [flow]: the share of each pair's greatest flow to leave."),
    "at_most": flag(float, "Or the greatest flow to leave."),
}
HARM = {
    "share": flag(float, "Take only this share of demand to its threshold, such as 0.2."),
    "delay": flag(float, "Or add this much to the mean trip."),
}
OF = {
    "of": flag(
        str,
        "What to measure; the case's goal by default.",
        metavar="share|delay|cut_off|loss|keep|at_most",
    )
}
PLAN = {
    "count": flag(int, "How many elements, or projects, it may have.", metavar="K"),
    "spend": flag(float, "Or the most that it may cost.", metavar="M"),
    "cost": flag(str, "What each costs: a number, a column or a formula.", metavar="FORMULA"),
    "budget": flag(float, "Plan against the worst attack of this budget.", metavar="B"),
    "close": flag(list[str], "Or choose which of these closures to prevent.", metavar="FORMULA"),
}
PEOPLE = {
    "by": flag(
        str, "Give the harm for each value of this column of the origins.", metavar="COLUMN"
    ),
    "distances": flag(Path, "Write the pairs too: as a table, or for a GIS.", metavar="FILE"),
}
VOLUMES = {
    "volumes": flag(
        Path, "With [traffic]: write the links' volumes, as a table or for a GIS.", metavar="FILE"
    )
}
PROFILE = {
    "profile": flag(str, "With an OpenStreetMap file: who travels.", metavar="car|bicycle|foot")
}
METHOD = {"plan": flag(str, "The method that chooses the plan.", metavar="NAME")}
ORACLES = {
    "tb": flag(str, "The Threshold Blocking oracle.", metavar="NAME"),
    "cpl": flag(str, "The Critical Path Listing oracle.", metavar="NAME"),
    "flow": flag(str, "With [flow]: the method.", metavar="NAME"),
    "harm": flag(str, "For a share or a delay: the method.", metavar="NAME"),
}
SOLVER = {
    "epsilon": flag(float, "How far below its threshold a pair may end."),
    "adapter": flag(str, "The adapter.", metavar="NAME"),
    "seed": flag(int, "The seed of all random choices."),
    "gap": flag(float, "Stop at this proven relative gap."),
    "time_limit": flag(float, "Improve the answer for this long at most.", metavar="SECONDS"),
    "threads": flag(int, "How many cores to use; all by default."),
    "certify": flag(bool, "Prove a lower bound.", "--certify/--no-certify"),
}
#: Goals to stand in for a case's own, where a command needs none, or none for a flow.
ANY_GOAL = {"threshold": 0.0}
ANY_FLOW = {"at_most": 0.0}
_OTHER_GIS_ENDINGS = (".shp", ".kml", ".kmz", ".gml", ".fgb", ".gdb", ".gpx", ".tab", ".geoparquet")
_SOLVER_FLAGS = {*ORACLES, "plan", *SOLVER} - {"epsilon"}


def is_named_as_case(file: Path) -> bool:
    return file.name.lower().endswith((".toml", ".toml.txt"))


def taking(*groups: dict[str, Any]) -> Callable[[Any], Any]:
    """Add groups of flags to a command, which gets all its flags as a first argument."""

    def decorate(command: Any) -> Any:
        own = list(inspect.signature(command).parameters.values())[1:]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for group in groups
            for name, kind in group.items()
        ]

        def with_flags(**flags: Any) -> None:
            command(flags, **{parameter.name: flags[parameter.name] for parameter in own})

        functools.update_wrapper(with_flags, command)
        vars(with_flags)["__signature__"] = inspect.Signature([*own, *shared])
        with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
        return with_flags

    return decorate


def given(flags: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of a command's flags that were set."""
    return {name: flags[name] for name in names if flags.get(name) is not None}


def spelt(name: str) -> str:
    """A flag as the user types it."""
    return "--" + name.removeprefix("as_").replace("_", "-")


def refuse(flags: dict[str, Any], names: Iterable[str], reason: str) -> None:
    """Raise if any of these flags is set, and name the first."""
    found = list(given(flags, *names))
    if found:
        name = found[0]
        typed = spelt(f"no_{name}" if flags[name] is False else name)
        raise InputError(f"{typed} would have no effect, since {reason}")


def any_of(formulas: list[str] | None) -> str | None:
    """The formulas of a repeated flag, joined by `or`."""
    if not formulas:
        return None
    if len(formulas) == 1:
        return formulas[0]
    return " or ".join(f"({formula})" for formula in formulas)


def plan_terms(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that say what a plan may cost and what it is against, as keywords."""
    terms = given(flags, *PLAN, "of")
    if "cost" in terms:
        with contextlib.suppress(ValueError):  # Then it is a column or a formula.
            terms["cost"] = float(terms["cost"])
    return terms


def goal_for_budget(flags: dict[str, Any]) -> dict[str, float] | None:
    """What stands in for a goal that the case lacks, if the question is what a budget reaches."""
    if flags["budget"] is None:
        return None
    return ANY_FLOW if flags["of"] else ANY_GOAL


def _refuse_unused(flags: dict[str, Any], own_settings: dict[str, Any], instance: Any) -> None:
    """Refuse the flags that the question has no use for. `own_settings` are the case's."""
    from clpi_core._engine.settings import Settings
    from clpi_core._measures.lookup import measure_of
    from clpi_core._measures.parts import NO_VOLUMES
    from clpi_core._model.valuation import HARM_QUANTITIES
    from clpi_core._questions.unused import unused_settings
    from clpi_core._support.options import structure

    measure = measure_of(instance)
    settings = structure(Settings, own_settings | given(flags, *_SOLVER_FLAGS), "solver settings")
    is_plan = "count" in flags or flags.get("spends") is not None
    is_hazard = is_plan and instance.hazard is not None and flags.get("budget") is None
    is_event = bool(flags.get("close")) or is_hazard
    if "plans" in flags:  # Only some comparisons are of plans.
        is_event = bool(flags.get("close"))
    unused = unused_settings(measure, settings, is_plan=is_plan, is_event=is_event)
    # These ask for harm whatever the case's own goal is, so the question must judge them.
    if not is_event and (
        flags.get("of") in HARM_QUANTITIES or given(flags, "shares", "delays", "budgets")
    ):
        unused.pop("harm", None)
    if flags.get("plans"):  # The methods that are compared may need a bound proven for them.
        unused.pop("certify", None)
    for name, reason in unused.items():
        refuse(flags, [name], reason)
    if instance.traffic is None:
        refuse(flags, ["volumes"], NO_VOLUMES)
    if measure.rows.why_not_brief:
        refuse(flags, ["brief"], measure.rows.why_not_brief)
    if not (flags.get("output") or flags.get("as_json")):
        refuse(flags, ["brief"], "no result file is asked for, by -o RESULT.json or --json")


def open_case(
    path: Path, flags: dict[str, Any], goal: dict[str, float] | None = None, **defaults: Any
) -> Any:
    """The case with the flags laid over it, once its outputs are known to be writable.

    `goal` stands in where the case has no threshold and the command needs none, and `defaults`
    for other keys that it lacks.
    """
    from clpi_core._readers.case import build_case, read_toml

    require_outputs(flags, [path])
    changes = given(flags, *GOAL)
    return with_flags(build_case(defaults | read_toml(path), path, goal=changes or goal), flags)


def with_flags(case: Any, flags: dict[str, Any]) -> Any:
    """The case with the flags' goal and settings. Also puts its problem in `flags`."""
    import attrs

    from clpi_core._problem.problem import instance_of
    from clpi_core._problem.readings import opening_lines
    from clpi_core._results.features import require_places

    require_outputs(flags, case.files)
    problem = case.problem.replace(**given(flags, *GOAL, "epsilon", *HARM))
    _refuse_unused(flags, case.solver, instance_of(problem))
    flags["problem"] = problem  # For whatever is written with the network's geometry.
    for path in filter(
        is_for_gis, given(flags, "allocation", "distances", "volumes", "layer").values()
    ):
        require_places(instance_of(problem), path)
    print(*map(printable, opening_lines(instance_of(problem))), sep="\n", file=sys.stderr)
    return attrs.evolve(case, problem=problem, solver=case.solver | given(flags, *_SOLVER_FLAGS))


def require_outputs(flags: dict[str, Any], inputs: Any) -> None:
    from clpi_core._support.files import is_stream, require_writable

    outputs = list(
        given(flags, "output", "allocation", "distances", "volumes", "layer", "plot").values()
    )
    for output in outputs:
        if output.suffix.lower() in _OTHER_GIS_ENDINGS:
            raise InputError(
                f"{output}: for a GIS, clpi writes .gpkg or .geojson, not {output.suffix}"
            )
        require_writable(output, [path for path in inputs if path.exists()])
    files = [output.resolve() for output in outputs if not is_stream(output)]
    if len(set(files)) < len(files):
        raise InputError(f"{outputs[-1]}: two outputs cannot share one file")
