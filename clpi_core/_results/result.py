"""The answer, as users get it."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from clpi_core._checking.plans import hardened_by
from clpi_core._graph.captions import CAPTION_KEYS
from clpi_core._graph.export import annotated_copy
from clpi_core._measures.lookup import finding_of, measure_of_answer
from clpi_core._model.event import Event, own_elements
from clpi_core._model.instance import Instance
from clpi_core._model.takers import Takers
from clpi_core._problem.problem import Problem, instance_of
from clpi_core._records.answer import Answer, content_of, with_record
from clpi_core._results.features import write_elements
from clpi_core._results.tables import allocation_table, with_plan_rows, write_pair_table
from clpi_core._results.writing import FORMAT, as_json_values, json_parts
from clpi_core._support.errors import ClpiError, InputError
from clpi_core._support.files import PathLike, csv_text, is_for_gis, write_parts, write_text
from clpi_core._support.text import printable


@attrs.frozen(kw_only=True, repr=False)
class Result(Answer):
    """A checked answer, with a proven bound. Its `repr` states the answer in words.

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
        A row per element with budget, largest first. After `protect`, it is the attack or the
        closures that the plan leaves, and so are the figures above.
    pairs
        A row per pair, with its threshold and its distance before and after, or its `limit` and its
        flow. Above 20,000 pairs of distances it is a read-only sequence that makes each row when it
        is asked for.
    certificate
        The paths and multipliers that prove `lower_bound`.
    harm, reach, plan, risk, traffic
        A `Harm`, a `Reach`, a `Plan`, a `Risk` and a `Traffic`, each None where the question has
        no such thing.
    groups
        With `by`, a row for each group of origins.
    solver
        All that is needed to repeat the run.
    stats
        Seconds, rounds, paths, and how budget and bound moved.
    extras
        The file's further keys as plain dicts, such as `reach` and `protect`.
    """

    def brief(self) -> Result:
        """The same with only the rows of `pairs` that the bound rests on, and 1,000 at most."""
        return as_result(measure_of_answer(self).rows.brief(self))

    def to_dict(self) -> dict[str, Any]:
        """The content of the result file."""
        return as_json_values(self._content() | {"pairs": list(self.pairs)})

    def _content(self) -> dict[str, Any]:
        return {"format": FORMAT, **content_of(self)}

    def to_json(self) -> str:
        return "".join(json_parts(self._content()))

    def write(self, path: PathLike) -> None:
        """Write the result file in one step."""
        write_parts(path, (part.encode() for part in json_parts(self._content())))

    def write_csv(self, path: PathLike) -> None:
        """Write the allocation as a table. No label in it is a formula or has control codes."""
        write_text(path, csv_text(*allocation_table(self)))

    def write_map(self, problem: Problem, path: PathLike) -> None:
        """Write the allocation for a GIS: as GeoPackage if the name ends in .gpkg, else GeoJSON."""
        columns, rows = allocation_table(self)
        if self.plan is not None:
            columns, rows = with_plan_rows(columns, rows, self.plan)
        write_elements(instance_of(problem), columns, rows, path, "allocation")

    def write_pairs(self, problem: Problem, path: PathLike) -> None:
        """Write the pairs' distances: as a layer of origins for .gpkg or .geojson, else CSV."""
        if "brief" in self.solver:
            raise InputError("a brief result lacks most pairs; `assess` gives them for its attack")
        write_pair_table(instance_of(problem), self, path)

    def write_volumes(self, problem: Problem, path: PathLike) -> None:
        """With traffic, write each link's volume and length, before and after.

        There is a row for each direction. It is a layer for .gpkg or .geojson, and else CSV.
        """
        instance = instance_of(problem)
        rows = measure_of_answer(self).rows.volumes(instance, self)
        if is_for_gis(path):
            write_elements(instance, list(rows[0]), rows, path, "volumes")
        else:
            write_text(path, csv_text(list(rows[0]), rows))

    def routes(self, problem: Problem, pair: int) -> tuple[list[Any], list[Any]]:
        """The nodes of a pair's shortest route before the attack, and after; none if it has none.

        `pair` is a position in `pairs`.
        """
        instance = instance_of(problem)
        if self.plan is not None:
            instance = hardened_by(instance, self.plan)
        return measure_of_answer(self).rows.routes(instance, self, pair)

    def to_dataframe(self) -> Any:
        """The allocation as a pandas DataFrame. What a plan buys is ``plan.to_dataframe()``."""
        import pandas as pd

        columns, rows = allocation_table(self)
        return pd.DataFrame(rows, columns=columns)

    def to_graph(self, problem: Problem, key: str = "budget") -> Any:
        """A copy of the problem's graph in which each element has its budget under `key`.

        With levers that is the budget it feels, and for one that `assess` closed it is infinite. A
        networkx graph or an edge table comes back as its own type, the rest as rustworkx.
        """
        instance = instance_of(problem)
        event = Event.of_rows(instance, self.allocation)
        elements, felt = Takers(instance).own_felt(event.takers, event.spent)
        budgets = np.zeros(instance.own_element_count)
        budgets[elements] = felt
        budgets[event.closed] = np.inf
        return annotated_copy(instance.own_graph, instance.elements.are_nodes, key, budgets)

    def __repr__(self) -> str:
        try:
            return f"<Result: {printable(finding_of(self).statement())}>"
        except (ClpiError, ArithmeticError, LookupError, TypeError, ValueError):
            # One that was made by hand, or is not verified, may lack what its words need.
            return f"<Result: {self.status}, with a budget of {self.budget!r}>"

    def _repr_html_(self) -> str:
        return finding_of(self).as_html(most=10)


def as_result(answer: Answer) -> Result:
    return Result(**attrs.asdict(answer, recurse=False))


def in_words_of(instance: Instance, result: Result) -> Result:
    """A verified result with the case's names and units, which may have been added since."""
    levers = Takers(instance)
    elements = own_elements(instance)

    def renamed(row: dict[str, Any]) -> dict[str, Any]:
        takers = levers if "lever" in row else elements
        claims = {key: value for key, value in row.items() if key not in CAPTION_KEYS}
        return claims | takers.name(takers.find(row))

    plan = result.plan
    if plan is not None:
        result = with_record(result, attrs.evolve(plan, elements=list(map(renamed, plan.elements))))
    solver = {key: value for key, value in result.solver.items() if key not in ("title", "units")}
    allocation = list(map(renamed, result.allocation))
    return attrs.evolve(result, allocation=allocation, solver=instance.words | solver)
