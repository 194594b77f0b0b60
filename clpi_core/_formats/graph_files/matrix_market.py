"""Matrix Market's coordinate format, through scipy. Nodes are numbered from 1, as in the file."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from clpi_core._graph.direction import with_links
from clpi_core._graph.graph import Graph
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import ListColumns
from clpi_core._tables.labels import number_nodes

_HEADER = re.compile(
    r"\s*%+MatrixMarket +matrix +(\w+) +(\w+) +([\w-]+)[ \t]*\n(?:[ \t]*+(?:%.*+)?\n)*+"
    r"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*(?:\n|$)",
    re.IGNORECASE,
)
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|[-+]?(?i:inf|nan)"
_FIELDS = ("real", "double", "integer", "pattern")
_SYMMETRIES = ("general", "symmetric")


def read_matrix_market(text: str, path: Path) -> Graph:
    header = _HEADER.match(text)
    if header is None:
        raise InputError(
            f"{path}: Matrix Market starts with its banner, and then the matrix's size"
        )
    layout, field, symmetry = (word.lower() for word in header.groups()[:3])
    is_read = layout == "coordinate" and field in _FIELDS and symmetry in _SYMMETRIES
    if not is_read or header[6] is None:
        raise InputError(
            f"{path}: this Matrix Market file is {layout}, {field} and {symmetry}; clpi reads "
            "real, integer or pattern entries in coordinate format, general or symmetric"
        )
    if int(header[4]) != int(header[5]):
        raise InputError(f"{path}: a network's matrix is square, not {header[4]} by {header[5]}")
    rows, columns, values = _entries(text, header, field == "pattern", path)
    ids, tails, heads = number_nodes(rows.tolist(), columns.tolist())
    table = ListColumns([("weight", values)], str(path), range(1, len(rows) + 1), "entry")
    graph = Graph([str(node + 1) for node in ids], True, tails, heads, table)
    ends = np.column_stack([rows, columns])
    if symmetry == "symmetric":
        ends = np.sort(ends, axis=1)
    if len(np.unique(ends, axis=0)) < len(ends):
        warn(
            f"{path}: some entries are listed twice; each is a link of its own, and none are summed"
        )
    return with_links(graph, np.full(len(rows), symmetry == "symmetric"), "the file")


def _entries(text: str, header: re.Match[str], is_pattern: bool, path: Path) -> list[np.ndarray]:
    from scipy.io import mmread

    # scipy stops reading a number at the first odd character, so that 1,5 would be 1.
    value = "" if is_pattern else rf"[ \t]++(?:{_NUMBER})"
    odd = re.compile(rf"^(?![ \t]*+(?:\d++[ \t]++\d++{value}[ \t]*+)?$).*", re.MULTILINE)
    if wrong := odd.search(text, header.end()):
        line = text.count("\n", 0, wrong.start()) + 1
        raise InputError(f"{path}, line {line}: {wrong[0]!r:.60} is no entry of this matrix")
    body = [line.strip() for line in text[header.end() :].split("\n") if line.strip()]
    if len(body) != int(header[6]) or not body:
        raise InputError(
            f"{path}: the header counts {header[6]} entries, and there are {len(body)}; is the "
            "file cut short?"
        )
    # As a general matrix, its entries come back once each and in the file's order.
    banner = f"%%MatrixMarket matrix coordinate {'pattern' if is_pattern else 'real'} general"
    general = "\n".join([banner, " ".join(header.groups()[3:]), *body, ""])
    try:
        matrix = mmread(io.BytesIO(general.encode()))
    except (ValueError, OverflowError) as error:
        cause = re.sub(r"Line (\d+)", lambda line: f"entry {int(line[1]) - 2}", str(error))
        raise InputError(f"{path}: not valid Matrix Market: {cause}") from None
    return [matrix.row, matrix.col, matrix.data.astype(float)]
