"""The table [projects], and the table of projects that it names."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from clpi_core._formats.tabular.header import naming
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.tabular.table_file import TableFile
from clpi_core._graph.captions import as_caption
from clpi_core._graph.convert import columns_of_frame, comes_from
from clpi_core._graph.geo.geometry import geometry_column
from clpi_core._graph.streets import whole_streets
from clpi_core._model.elements import Elements
from clpi_core._model.project_list import ProjectList, ProjectsBy
from clpi_core._problem.checks.split_lines import warn_of_whole_lines
from clpi_core._problem.risk.project_links import ProjectLinks
from clpi_core._problem.risk.project_shapes import ProjectShapes
from clpi_core._problem.risk.source import Source
from clpi_core._support.arrays import Ints, starts_of
from clpi_core._support.errors import InputError, suggest, warn
from clpi_core._support.options import amount, structure
from clpi_core._support.text import count, listed, unguarded
from clpi_core._tables.columns import Columns, is_absent, is_blank, plain_name, spaced_name
from clpi_core._tables.formula import Formula
from clpi_core._tables.labels import clean_label

_OWN_COLUMNS = ("project", "cost", "raise", "upkeep", "asset", "where")
# Words in a header that may mean a column which the table lacks. To miss one changes the answer.
_OTHER_WORDS = {
    "raise": {"height", "elevation", "elevate", "lift", "raising", "raised", "freeboard"},
    "upkeep": {"maintenance", "opex", "yearly", "annual"},
    "asset": {"exclusive", "alternative", "option", "variant"},
}
# Words in the headers of numbers that a GIS or a list adds by itself.
_BOOKKEEPING = {"id", "fid", "objectid", "shape", "length", "area"}
# A number, perhaps with a currency's sign or a short unit.
_AMOUNT = re.compile(r"[^\w\s]?\s?\d[\d.,' \u00a0\u202f]*\D{0,4}")
_NONE = re.compile(r"\$?\s*[-\u2013\u2014]+|none|n/a", re.IGNORECASE)


@attrs.frozen(kw_only=True)
class _ProjectKeys(TableOptions):
    path: Any = None
    by: str | None = None
    cost: str | float | None = None
    crs: str | None = None
    #: How many metres a link may lie from a project's line.
    within: float = attrs.field(default=10.0, validator=amount(positive=True))


def read_projects(
    elements: Elements, other_directions: Ints, given: Any, source: Source
) -> ProjectList | ProjectsBy:
    """`given` has the keys, or is a file's path or a pandas table."""
    if not isinstance(given, Mapping):
        given = {"path": given}
    keys = structure(_ProjectKeys, given, "[projects]")
    if (keys.path is None) == (keys.by is None):
        raise InputError("[projects]: give either the path of a table, or `by` with a column")
    if keys.by is not None:
        return _rule(elements, keys, given)
    if keys.cost is not None:
        raise InputError("[projects]: `cost` goes with `by`; a table has each project's own cost")
    if keys.source or keys.target:
        raise InputError("[projects]: the table's ends must be named source and target")
    table, system = _table(keys, source)
    table.require("project")
    table.require("cost")
    shapes = None
    if geometry_column(table):
        shapes = ProjectShapes(elements, table, system, keys.crs, keys.within)
    links = ProjectLinks(elements, table, _OWN_COLUMNS, shapes)
    _check_other_headers(table, elements, links.columns_used)
    return _listed(table, links, other_directions)


def _rule(elements: Elements, keys: _ProjectKeys, given: Mapping[str, Any]) -> ProjectsBy:
    if others := given.keys() - {"by", "cost"}:
        raise InputError(f"[projects]: {min(others)} goes with a path, and not with `by`")
    if keys.cost is None:
        raise InputError(
            "[projects]: with `by`, give `cost`, which is summed over each one's links"
        )
    try:
        column = elements.columns.require(str(keys.by))
        Formula(str(keys.cost), elements.columns, elements.describe)
    except InputError as error:
        raise InputError(f"[projects]: {error}") from None
    if not elements.are_nodes:
        warn_of_whole_lines(elements.graph, str(keys.cost), "cost")
    return ProjectsBy(column, str(keys.cost))


def _table(keys: _ProjectKeys, source: Source) -> tuple[Columns, str | None]:
    if comes_from(keys.path, "pandas") and hasattr(keys.path, "columns"):
        return columns_of_frame(keys.path, "the table of projects")
    if not isinstance(keys.path, str | Path):
        raise InputError(
            f"[projects]: path must be a file or a pandas table, not {keys.path!r:.60}"
        )
    file = TableFile(source.path_of(keys.path), keys, source.limits)
    table = file.table(naming([("project", "cost")]), of="Polygon")
    if table is None:
        start = file.start_in_words()
        raise InputError(f"{file.path}: no header row with the columns 'project' and 'cost'{start}")
    return table, file.crs


def _check_other_headers(table: Columns, elements: Elements, used: list[str]) -> None:
    """A raise, an upkeep or an asset under another header would be left out in silence."""
    others = [name for name in table.names() if plain_name(name) not in _OWN_COLUMNS]
    others = [name for name in others if name not in used]
    untold = dict.fromkeys(others)
    for key, words in _OTHER_WORDS.items():
        if table.find(key):
            continue
        for name in others:
            own_words = set(spaced_name(name).split())
            if key in own_words or _is_misspelling(name, key):
                raise InputError(
                    f"{table.origin}: is the column {name!r} the {key}? If so, call it {key!r}; if "
                    "not, rename it"
                )
            if own_words & words:
                warn(f"{table.origin}: {name!r} is not used; if it is the {key}, call it {key!r}")
                untold.pop(name, None)
    lacking = [key for key in ("raise", "upkeep") if not table.find(key)]
    of_numbers = [
        name for name in untold if _may_be_amounts(table, name) and not elements.columns.known(name)
    ]
    if lacking and of_numbers:
        warn(
            f"{table.origin}: the numbers in {listed(of_numbers, 5)} are not used; a project's "
            f"{' or '.join(lacking)} counts only under that header"
        )


def _may_be_amounts(table: Columns, name: str) -> bool:
    if name == table.database_key or _BOOKKEEPING & set(spaced_name(name).split()):
        return False
    cells = [cell for cell in table.cells(name) if not _is_none(cell)]
    return bool(cells) and all(_AMOUNT.fullmatch(str(cell)) for cell in cells)


def _is_none(cell: Any) -> bool:
    """People type a dash where there is nothing to give."""
    return is_absent(cell) or (isinstance(cell, str) and bool(_NONE.fullmatch(cell.strip())))


def _is_misspelling(name: str, key: str) -> bool:
    return abs(len(name) - len(key)) <= 1 and "did you mean" in suggest(name, [key])


def _as_name(cell: Any) -> str:
    return "" if is_blank(cell) or cell != cell else unguarded(clean_label(as_caption(cell)))


def _rows_by_project(table: Columns) -> dict[str, list[int]]:
    """A row with neither a project nor a cost goes on from the one above, as merged cells do."""
    costs = table.values("cost")
    rows: dict[str, list[int]] = {}
    continued = []
    above = ""
    for row, cell in enumerate(table.values("project")):
        name = _as_name(cell)
        if not name:
            if not above or not is_absent(costs[row]):
                raise InputError(f"{table.row_name(row)}: 'project' is missing")
            name = above
            continued.append((row, name))
        rows.setdefault(name, []).append(row)
        above = name
    if continued:
        row, name = continued[0]
        warn(
            f"{table.row_name(row)}: 'project' is blank, so the row is taken as part of {name!r} "
            f"above it ({len(continued):,} such in all)"
        )
    if not rows:
        raise InputError(f"{table.origin}: there are no projects")
    _warn_of_like_names(table, rows)
    return rows


def _warn_of_like_names(table: Columns, rows: dict[str, list[int]]) -> None:
    """A project that is spelt in two ways becomes two, each at the whole cost."""
    first_spelt: dict[str, str] = {}
    for name, own in rows.items():
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        first = first_spelt.setdefault(plain, name)
        if first != name:
            warn(f"{table.row_name(own[0])}: {name!r} is taken as another project than {first!r}")


def _amounts(table: Columns, key: str) -> list[float | None]:
    """A column of numbers that are 0 or more, with None for a blank."""
    if not table.find(key):
        return [None] * len(table.values("project"))
    cells = table.values(key)
    amounts: list[float | None] = [None] * len(cells)
    rows = np.flatnonzero([not _is_none(cell) for cell in cells])
    for row, value in zip(rows.tolist(), table.numbers(key, rows).tolist(), strict=True):
        if not value >= 0 or (value == math.inf and key != "raise"):
            raise InputError(
                f"{table.row_name(row)}: {key!r} is {value:g}; it must be a finite number of 0 "
                "or more"
            )
        amounts[row] = value
    return amounts


def _one_value(table: Columns, key: str, cells: list[Any], name: str, rows: list[int]) -> Any:
    """What a project's rows give once or repeat; None if all are blank."""
    given = [row for row in rows if cells[row] is not None]
    for row in given:
        if cells[row] != cells[given[0]]:
            first, second = (_shown(cells[each]) for each in (given[0], row))
            raise InputError(
                f"{table.row_name(row)}: the project {name!r} has two values of {key!r}: {second} "
                f"here, and {first} in {table.row_name(given[0])}; give the whole project's once, "
                "or repeat it"
            )
    return cells[given[0]] if given else None


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str) else f"{value:,.15g}"


def _listed(table: Columns, links: ProjectLinks, other_directions: Ints) -> ProjectList:
    rows_of = _rows_by_project(table)
    cells: dict[str, list[Any]] = {key: _amounts(table, key) for key in ("cost", "upkeep", "raise")}
    cells["asset"] = [None] * len(cells["cost"])
    if table.find("asset"):
        cells["asset"] = [
            None if _is_none(cell) else _as_name(cell).casefold() for cell in table.values("asset")
        ]
    values = {
        key: [_one_value(table, key, own, name, rows) for name, rows in rows_of.items()]
        for key, own in cells.items()
    }

    elements = []
    widened = []
    for at, (name, rows) in enumerate(rows_of.items()):
        where = f"{table.row_name(rows[0])}: the project {name!r}"
        if values["cost"][at] is None:
            raise InputError(f"{where} has a blank cost")
        if values["raise"][at] == 0:
            warn(f"{where} raises its links by 0, and so does nothing; a blank keeps them dry")
        own = links.of_project(name, rows)
        elements.append(whole_streets(own, other_directions))
        if len(elements[-1]) > len(own):
            widened.append(where)
    if widened:
        warn(
            f"{widened[0]} has just one direction of a two-way street, and is taken to have both "
            f"({count(len(widened), 'such project')})"
        )

    # A project with no asset has one of its own.
    first_on_asset: dict[Any, int] = {}
    assets = [
        first_on_asset.setdefault(asset or at, at) for at, asset in enumerate(values["asset"])
    ]
    return ProjectList(
        names=tuple(rows_of),
        costs=np.array(values["cost"], float),
        upkeep=np.array([each or 0.0 for each in values["upkeep"]]),
        raises=np.array([math.inf if each is None else each for each in values["raise"]]),
        assets=np.array(assets, np.int64),
        starts=starts_of([len(own) for own in elements]),
        elements=np.concatenate(elements),
    )
