"""What the tests of the readers share."""

import io
import json
import warnings

import openpyxl
from hypothesis import strategies as st

from clpi_core import read_case, solve, verify


def edges_of(graph, column="km"):
    ends = ([graph.labels[node] for node in nodes] for nodes in (graph.tails, graph.heads))
    return list(zip(*ends, graph.edge_columns.numbers(column).tolist(), strict=True))


def arcs_of(graph):
    """Every way that a link can be taken, as 'ab'."""
    tails, heads, edges = graph.arcs()
    is_open = [True] * len(edges) if graph.closed is None else ~graph.closed[edges]
    arcs = zip(tails, heads, is_open, strict=True)
    return sorted(graph.labels[tail] + graph.labels[head] for tail, head, kept in arcs if kept)


def workbook(*sheets, change=None):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(out)
    return out.getvalue()


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, default=str)


def case_of(write, path, pairs, weights=None, graph=None, **top):
    keys = {
        "pairs": pairs,
        **top,
        "graph": {"path": path, **(graph or {})},
        "weights": weights or {"base": "km"},
    }
    return write(
        "case.toml", "\n".join(f"{key} = {toml_value(value)}" for key, value in keys.items())
    )


def answer(write, *arguments, **keys):
    """The checked result of such a case."""
    problem = read_case(case_of(write, *arguments, **keys)).problem
    result = solve(problem)
    verify(problem, result)
    return result


def warnings_of(action, *arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        outcome = action(*arguments, **keys)
    return outcome, " | ".join(str(warning.message) for warning in caught)


def damaged(text):
    """The text with a few stretches replaced by bytes that mean something to a parser."""
    original = text.encode()
    pieces = [
        b"",
        b"\n",
        b'"',
        b",",
        b";",
        b"[",
        b"]",
        b"{",
        b"<",
        b"-",
        b"\xff",
        b"\0",
        b"nan",
        b"null",
        b" ",
        b"1e999",
        b"true",
    ]
    edit = st.tuples(st.integers(0, len(original)), st.integers(0, 12), st.sampled_from(pieces))

    def apply(edits):
        content = original
        for at, size, piece in edits:
            content = content[:at] + piece + content[at + size :]
        return content

    return st.lists(edit, min_size=1, max_size=3).map(apply) | st.binary(max_size=60)
