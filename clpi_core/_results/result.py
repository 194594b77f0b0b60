"""The answer, and its file."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._graph.export import annotated_copy
from clpi_core._model.event import Event, split_rows
from clpi_core._model.takers import Takers
from clpi_core._model.transforms import Hardening
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._results.brief import brief
from clpi_core._results.defence import Defence, Deterrence, Relief
from clpi_core._results.features import write_elements
from clpi_core._results.finding import Finding
from clpi_core._results.flow_plans import FlowDefence, FlowDeterrence
from clpi_core._results.flows import FlowAssessment, FlowAttack, FlowReach
from clpi_core._results.harm import Harm
from clpi_core._results.layout import require_layout
from clpi_core._results.origins import write_pairs
from clpi_core._results.pair_table import PairTable
from clpi_core._results.plan import Plan, Purchase
from clpi_core._results.reach import Reach
from clpi_core._results.routes import route_between
from clpi_core._results.summary import changed_keys
from clpi_core._results.worst import HarmGoal, MostHarm
from clpi_core._support.errors import InputError
from clpi_core._support.files import PathLike, csv_text, write_parts, write_text

FORMAT = 1
DEFAULT_GAP = 1e-4

#: Each question's record. A result has the first that fits it.
FINDINGS: tuple[type[Finding], ...] = (
    FlowDefence,
    FlowDeterrence,
    FlowReach,
    FlowAssessment,
    FlowAttack,
    Relief,
    Defence,
    Deterrence,
    MostHarm,
    Reach,
    Plan,
    HarmGoal,
    Harm,
)
KEYS = sorted({finding.key for finding in FINDINGS}, reverse=True)


@attrs.frozen(kw_only=True, repr=False)
class Result:
    """A checked allocation, with a proven bound on the least budget.

    The attributes hold what the result file holds, with `math.inf` where the file has null.

    Attributes
    ----------
    status
        "optimal" if `gap` is within the gap that was asked for, else "feasible". After `protect`
        it is "out-of-reach", with an infinite budget, if no attack is left. After `assess` it is
        "assessed".
    budget
        The total of the allocation.
    lower_bound
        No allocation that reaches threshold - epsilon costs less.
    gap
        (budget - lower_bound) / budget.
    allocation
        A row per element with budget, largest first.
    pairs
        A row per pair, with its threshold and its distance before and after, or its `limit` and its
        flow. Above 20,000 pairs of distances it is a read-only sequence that makes each row when it
        is asked for.
    certificate
        The paths and multipliers that prove `lower_bound`.
    solver
        All that is needed to repeat the run.
    stats
        Seconds, rounds, paths, and how budget and bound moved.
    extras
        The file's further keys, such as `reach` and `protect`.
    """

    status: str
    budget: float
    lower_bound: float
    gap: float
    allocation: list[dict[str, Any]]
    pairs: Sequence[dict[str, Any]]
    certificate: dict[str, Any] = attrs.field(factory=dict)
    solver: dict[str, Any] = attrs.field(factory=dict)
    stats: dict[str, Any] = attrs.field(factory=dict, eq=False)
    extras: dict[str, Any] = attrs.field(factory=dict)

    def brief(self) -> Result:
        """The same with only the rows of `pairs` that the bound rests on, and 1,000 at most."""
        return brief(self)

    def to_dict(self) -> dict[str, Any]:
        """The content of the result file."""
        return _strict(self._content() | {"pairs": list(self.pairs)})

    def _content(self) -> dict[str, Any]:
        content = attrs.asdict(self, recurse=False)
        extras = content.pop("extras")
        return {"format": FORMAT, **content, **extras}

    def _json_parts(self) -> Iterator[str]:
        yield from _json_parts(_strict(self._content()), 0)
        yield "\n"

    def to_json(self) -> str:
        return "".join(self._json_parts())

    def write(self, path: PathLike) -> None:
        """Write the result file in one step."""
        write_parts(path, (part.encode() for part in self._json_parts()))

    def _table(self) -> tuple[list[str], list[dict[str, Any]]]:
        """The allocation's columns, and its rows with all of them."""
        on_nodes, closures = self.solver.get("budget_on") == "nodes", split_rows(self.allocation)[0]
        names = ["node"] if on_nodes else ["edge", "source", "target"]
        columns = [*names, "budget", *changed_keys(self)]
        if self.solver.get("levers"):
            columns = ["lever", *columns] if closures else ["lever", "budget"]
        columns += ["closed"] * bool(closures)
        named = [*self.allocation, *finding_of(self).hardened]
        columns += [key for key in CAPTION_KEYS if any(key in row for row in named)]
        blank = dict.fromkeys(columns) | {"closed": False}
        return columns, [blank | row for row in self.allocation]

    def write_csv(self, path: PathLike) -> None:
        """Write the allocation as a table. No label in it is a formula or has control codes."""
        write_text(path, csv_text(*self._table()))

    def write_map(self, problem: Problem, path: PathLike) -> None:
        """Write the allocation for a GIS: as GeoPackage if the name ends in .gpkg, else GeoJSON."""
        (columns, rows), finding = self._table(), finding_of(self)
        if isinstance(finding, Purchase):
            columns, rows = _with_plan(columns, rows, finding.elements)
        write_elements(instance_of(problem), columns, rows, path, "allocation")

    def write_pairs(self, problem: Problem, path: PathLike) -> None:
        """Write the pairs' distances: as a layer of origins for .gpkg or .geojson, else CSV."""
        if "brief" in self.solver:
            raise InputError("a brief result lacks most pairs; `assess` gives them for its attack")
        write_pairs(instance_of(problem), self.pairs, self.solver.get("epsilon", 0.0), path)

    def routes(self, problem: Problem, pair: int) -> tuple[list[Any], list[Any]]:
        """The nodes of a pair's shortest route before the attack, and after; none if it has none.

        `pair` is a position in `pairs`.
        """
        if "flow" in self.extras:
            raise InputError("a flow has no one route; its amounts are in extras['flow']")
        instance, row = instance_of(problem), self.pairs[pair]
        if isinstance(plan := finding_of(self), Purchase) and not isinstance(plan, Relief):
            factor = math.inf if plan.factor is None else plan.factor
            instance = Hardening(Takers(instance).find_all(plan.elements), factor).apply(instance)
        after = Event.of_rows(instance, self.allocation).weights(instance)
        before = route_between(instance, instance.weights.base, row)
        ends = {end: row.get(f"{end}_after", row[end]) for end in ("source", "target")}
        return before, route_between(instance, after, row | ends)

    def to_dataframe(self) -> Any:
        """The allocation as a pandas DataFrame."""
        import pandas as pd

        columns, rows = self._table()
        return pd.DataFrame(rows, columns=columns)

    def to_graph(self, problem: Problem, key: str = "budget") -> Any:
        """A copy of the problem's graph in which each element has its budget under `key`.

        With levers that is the budget it feels, and for one that `assess` closed it is infinite. A
        networkx graph or an edge table comes back as its own type, the rest as rustworkx.
        """
        instance = instance_of(problem)
        event = Event.of_rows(instance, self.allocation)
        takers, budgets = Takers(instance), np.zeros(instance.own_element_count)
        elements, felt = takers.own_felt(event.takers, event.spent)
        budgets[elements], budgets[event.closed] = felt, np.inf
        return annotated_copy(instance.own_graph, instance.elements.are_nodes, key, budgets)

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, budget={self.budget:.9g}, "
            f"lower_bound={self.lower_bound:.9g}, gap={self.gap:.3g})"
        )

    def _repr_html_(self) -> str:
        return finding_of(self).as_html(self, most=10)


def _with_plan(
    columns: list[str], rows: list[dict[str, Any]], plan: list[dict[str, Any]]
) -> tuple[list[str], list[dict[str, Any]]]:
    """With a row for each element of a plan too, whether or not the attack spends on it."""

    def name(row: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(row.get(key) for key in ("edge", "node", "lever"))

    projects, attacked = {name(row): at + 1 for at, row in enumerate(plan)}, set(map(name, rows))
    blank = dict.fromkeys(columns) | {"budget": 0.0, "closed": False}
    rows = rows + [blank | row for row in plan if name(row) not in attacked]
    marks = (
        {"hardened": name(row) in projects, "project": projects.get(name(row))} for row in rows
    )
    return [*columns, "hardened", "project"], [
        row | mark for row, mark in zip(rows, marks, strict=True)
    ]


def finding_of(result: Result) -> Finding:
    content = result.extras | {"status": result.status}
    found = next((finding for finding in FINDINGS if finding.fits(content)), None)
    return Finding() if found is None else found.read(result.extras[found.key])


def check_layout(result: Result) -> list[str]:
    """Hold a result to what a file is, even one made in Python. Returns its unknown keys."""
    content = attrs.asdict(result, recurse=False)
    return require_layout(content.pop("extras") | content, "the result:", FINDINGS)


def gap_of(budget: float, lower_bound: float) -> float:
    return (budget - lower_bound) / budget if 0 < budget < math.inf else 0.0


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is int else _strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | PairTable | None) else repr(value)


def _json_parts(value: Any, depth: int) -> Iterator[str]:
    """JSON with a line per key and per row, which stays readable at thousands of rows."""
    inner = "\n" + "  " * (depth + 1)
    if isinstance(value, dict) and value:
        for position, (key, item) in enumerate(value.items()):
            yield f"{',' if position else '{'}{inner}{json.dumps(key)}: "
            yield from _json_parts(item, depth + 1)
        yield inner[:-2] + "}"
    elif isinstance(value, PairTable):
        for position, rows in enumerate(value.json_rows()):
            yield ("," if position else "[") + inner + f",{inner}".join(rows)
        yield inner[:-2] + "]"
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield "[" + inner + f",{inner}".join(map(json.dumps, value)) + inner[:-2] + "]"
    else:
        yield json.dumps(value, allow_nan=False)
