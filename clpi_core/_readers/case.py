"""The case file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, cast

import attrs
import numpy as np

from clpi_core._engine.settings import PLUGIN_SETTINGS, Settings
from clpi_core._formats.graphs import GraphOptions, load_graph, overlay_paths
from clpi_core._formats.source import Limits, paused_collector, read_text
from clpi_core._model.elements import Elements
from clpi_core._model.goal import FLOWS, HARMS
from clpi_core._problem.problem import Problem, with_warnings
from clpi_core._problem.risk.source import Source
from clpi_core._problem.risk.study import InCase
from clpi_core._readers.lever_table import load_levers
from clpi_core._readers.pairs import CasePairs, load_pairs
from clpi_core._readers.weight_table import load_weights
from clpi_core._support.errors import InputError, noting_warnings, warn
from clpi_core._support.files import PathLike
from clpi_core._support.options import amount, structure
from clpi_core._tables.columns import Columns

_FLAGS = "the command line"
_MOST_KEY_PARTS = 16
# Strings of all four kinds, and comments. One that is left open ends where tomllib would give up.
_TOML_TEXT = re.compile(
    r'"""(?:\\[\s\S]|[^"\\]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?|#.*'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?"
)


@attrs.frozen
class Case:
    """What a case file holds: ``solve(case.problem, **case.solver)`` runs it as written.

    Attributes
    ----------
    problem
        The graph, the pairs and the weights.
    solver
        The [solver] table, as keywords of `solve`.
    files
        The files that were read.
    """

    problem: Problem
    solver: dict[str, Any]
    files: tuple[Path, ...]


@attrs.frozen(kw_only=True)
class _TopLevel:
    graph: dict[str, Any]
    title: str = ""
    units: dict[str, Any] | None = None
    pairs: str | list[Any] | dict[str, Any] | None = None
    weights: dict[str, Any] | None = None
    levers: dict[str, Any] | None = None
    metrics: dict[str, Any] | None = None
    flow: dict[str, Any] | None = None
    traffic: dict[str, Any] | None = None
    hazard: dict[str, Any] | None = None
    money: dict[str, Any] | None = None
    projects: dict[str, Any] | None = None
    threshold: float | None = attrs.field(default=None, validator=amount())
    stretch: float | None = attrs.field(default=None, validator=amount())
    epsilon: float = attrs.field(default=0.0, validator=amount())
    share: float | None = attrs.field(default=None, validator=amount())
    delay: float | None = attrs.field(default=None, validator=amount())
    out_of_reach: Literal["error", "skip"] = "error"
    budget_on: Literal["edges", "nodes"] = "edges"
    place_by: Literal["link", "node"] = "link"
    protect_endpoints: bool = False
    protect_connectors: bool = False
    protect: list[Any] | dict[str, Any] = attrs.field(factory=list)
    solver: dict[str, Any] = attrs.field(factory=dict)
    limits: dict[str, Any] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class _MetricKeys:
    weights: dict[str, Any]
    pairs: str | list[Any] | dict[str, Any] | None = None
    threshold: float | None = attrs.field(default=None, validator=amount())
    stretch: float | None = attrs.field(default=None, validator=amount())
    edge_length: float | str | None = None


def read_case(path: PathLike, *, plugins: Iterable[type] = ()) -> Case:
    """Read a case file and the files that it names.

    `plugins` are classes that the case may name besides the installed ones.
    """
    return build_case(read_toml(Path(path)), Path(path), plugins)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, Limits(max_file_mb=64))
    _require_short_keys(text, path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        if re.search(r'"[^"\n]*\\[^"\n]*"', text) and re.search("escape|hex", cause, re.IGNORECASE):
            cause += "; write a Windows path with / or in 'single quotes'"
        raise InputError(f"{path}: not valid TOML: {cause}") from None


def _require_short_keys(text: str, path: Path) -> None:
    """tomllib's time and memory grow with the square of the parts of a dotted key."""
    bare = _TOML_TEXT.sub(lambda quoted: "\n" * quoted[0].count("\n"), text)
    key = re.search(rf"(?:\.[^.=,\[\]{{}}\n]*+){{{_MOST_KEY_PARTS}}}", bare)
    if key:
        line = bare.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}, line {line}: a key may have {_MOST_KEY_PARTS} parts at most")


def limits_of(content: dict[str, Any], case: str) -> Limits:
    return structure(Limits, content.get("limits", {}), f"{case}: [limits]")


def build_case(
    content: dict[str, Any],
    path: Path | None,
    plugins: Iterable[type] = (),
    goal: dict[str, float] | None = None,
    choose_base: Callable[[Columns], Any] | None = None,
) -> Case:
    """`goal` is a threshold, a stretch or a flow's limit to fall back on if the case has none."""
    with noting_warnings() as heard:
        case = _built(content, path, plugins, goal, choose_base)
    return attrs.evolve(case, problem=with_warnings(case.problem, heard))


def _built(
    content: dict[str, Any],
    path: Path | None,
    plugins: Iterable[type],
    goal: dict[str, float] | None,
    choose_base: Callable[[Columns], Any] | None,
) -> Case:
    case = str(path) if path else _FLAGS
    folder = path.parent if path else Path()
    plugins = tuple(plugins)
    top = structure(_TopLevel, content, case)
    limits = limits_of(content, case)
    options = structure(GraphOptions, top.graph, f"{case}: [graph]")
    _check_solver(top.solver, f"{case}: [solver]")
    metrics = _metric_keys(top, case)
    goal = dict(goal or {})
    goals = {key: content[key] for key in HARMS if key in content}
    limit = {key: goal.pop(key) for key in FLOWS if key in goal}
    if top.flow is not None:
        goals["flow"] = top.flow
        if (limit or goal) and not top.flow.keys() & set(FLOWS):
            goals["flow"] = top.flow | (limit or {"at_most": 0.0})

    graph = load_graph(options, folder, limits)
    pairs = {}
    with paused_collector():
        for where, keys in metrics.items():
            pairs[where] = load_pairs(keys.pairs, graph, folder, limits, where)
            graph = pairs[where].graph
    elements = Elements(graph, top.budget_on == "nodes")
    given: list[dict[str, Any]] = []
    undefined = "error"
    for where, keys in metrics.items():
        weights = dict(keys.weights)
        undefined = weights.pop("undefined", undefined)
        if choose_base:
            weights["base"] = choose_base(elements.columns)
        functions = load_weights(weights, elements, plugins, where)
        if top.flow is None:
            own_goal = _goal(keys, pairs[where], where, {} if top.metrics else goal)
        else:  # They are passed on only to be refused, with the reason.
            threshold = pairs[where].thresholds if keys.threshold is None else keys.threshold
            own_goal = {"threshold": threshold, "stretch": keys.stretch}
        edge_length = options.edge_length if keys.edge_length is None else keys.edge_length
        given.append(
            {"pairs": pairs[where].pairs, "weights": functions, "edge_length": edge_length}
            | own_goal
        )
    # These keywords of `Problem` are per metric if there are metrics.
    stated: dict[str, Any] = given[0]
    if top.metrics:
        stated = {"metrics": dict(zip(top.metrics, given, strict=True))}
    levers, levers_file = load_levers(top.levers, folder, limits, case)
    source = Source(folder, limits)
    for name, keys_given in (("hazard", top.hazard), ("projects", top.projects)):
        if keys_given is not None:
            stated[name] = InCase(keys_given, source)
    try:
        with paused_collector():
            problem = Problem(
                graph,
                epsilon=top.epsilon,
                budget_on=top.budget_on,
                protect_endpoints=top.protect_endpoints,
                undefined=cast(Any, undefined),
                protect=top.protect,
                protect_connectors=top.protect_connectors,
                levers=levers,
                goal=goals,
                out_of_reach=top.out_of_reach,
                traffic=top.traffic,
                money=top.money,
                place_by=top.place_by,
                title=top.title,
                units=top.units,
                **stated,
            )
    except InputError as error:
        is_named = not path or str(error).startswith(f"{case}:")
        raise InputError(str(error) if is_named else f"{case}: {error}") from None
    named = [options.path, options.flows, options.nodes, levers_file, *overlay_paths(options)]
    files = [path] if path else []
    files += [folder / name for name in named if name]
    files += source.files
    for each in pairs.values():
        files += each.files
    solver = dict(top.solver)
    if plugins:
        solver["plugins"] = plugins
    return Case(problem, solver, tuple(dict.fromkeys(files)))


def _metric_keys(top: _TopLevel, case: str) -> dict[str, _MetricKeys]:
    """Each metric's keys, by its name in errors. A case with no [metrics] counts as one metric."""
    own = {key: getattr(top, key) for key in ("weights", "threshold", "stretch")}
    own = {key: value for key, value in own.items() if value is not None}
    if top.metrics is None:
        tables = {case: own}
    elif own:
        raise InputError(
            f"{case}: with [metrics], each has its own {min(own)}; leave out the case's"
        )
    elif not top.metrics:
        raise InputError(f"{case}: with [metrics], name at least one")
    else:
        tables = {f"{case}: [metrics.{name}]": keys for name, keys in top.metrics.items()}
    metrics = {}
    for where, table in tables.items():
        keys = structure(_MetricKeys, table, where)
        if keys.pairs is None and top.pairs is None:
            raise InputError(f"{where}: the key 'pairs' is missing")
        metrics[where] = keys if keys.pairs is not None else attrs.evolve(keys, pairs=top.pairs)
    return metrics


def _check_solver(table: dict[str, Any], where: str) -> None:
    if "plugins" in table:
        raise InputError(
            f"{where}: unknown key 'plugins'; a case file names installed plugins only"
        )
    for key in PLUGIN_SETTINGS:
        if not isinstance(table.get(key, ""), str):
            raise InputError(f"{where}: {key} must be a name, not {table[key]!r}")
    structure(Settings, table, where)


def _goal(
    top: _MetricKeys, pairs: CasePairs, case: str, fallback: dict[str, float]
) -> dict[str, Any]:
    """A pair's own threshold comes before the case's."""
    if top.threshold is not None and top.stretch is not None:
        raise InputError(f"{case}: give either threshold or stretch, not both")
    if pairs.thresholds is None:
        if top.threshold is not None:
            return {"threshold": top.threshold}
        if top.stretch is not None:
            return {"stretch": top.stretch}
        if not fallback:
            raise InputError(f"{case}: give a threshold, a stretch, or a threshold for each pair")
        return fallback
    is_blank = np.isnan(pairs.thresholds)
    if top.stretch is not None:
        first = pairs.place(int(is_blank.argmin()))
        raise InputError(f"{first}: the pair has a threshold, but {case} sets a stretch")
    if is_blank.any() and top.threshold is None:
        raise InputError(f"{pairs.place(int(is_blank.argmax()))}: the threshold is missing")
    if not is_blank.any() and top.threshold is not None:
        if case == _FLAGS:
            warn("every pair has a threshold in its table, and --threshold replaces them all")
            return {"threshold": top.threshold}
        warn(
            f"{case}: every pair has its own threshold, so threshold = {top.threshold} is not used"
        )
    return {"threshold": np.where(is_blank, top.threshold or 0.0, pairs.thresholds)}
