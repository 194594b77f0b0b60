"""Finding a table's header among titles and notes, without taking a row of data for it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import attrs

from clpi_core._formats.tabular.table import Row, header_names, is_comment, is_empty, is_numeral
from clpi_core._support.errors import InputError, warn
from clpi_core._tables.columns import plain_name

#: How many rows may stand above the header.
MOST_TITLE_ROWS = 50
#: How many rows are looked at to find the header.
SAMPLE_ROWS = 250


@attrs.frozen
class HeaderTest:
    """What marks a row as the header."""

    #: Given a row's names and whether it is a comment: where its columns of labels are, or None.
    label_columns: Callable[[list[str], bool], Sequence[int] | None]
    #: Whether a table of this kind may have no header at all.
    is_optional: bool = False


def naming(
    choices: Sequence[Sequence[str]], in_comments: int | None = None, *, is_optional: bool = False
) -> HeaderTest:
    """The test for a header that has all the names of one of the choices.

    A header that is written as a comment must match one of the first `in_comments` choices.
    """
    wanted = [[plain_name(name) for name in choice] for choice in choices]

    def label_columns(names: list[str], commented: bool) -> list[int] | None:
        position = {plain_name(name): at for at, name in enumerate(names)}
        allowed = wanted[:in_comments] if commented else wanted
        for choice in allowed:
            if all(name in position for name in choice):
                return [position[name] for name in choice]
        return None

    return HeaderTest(label_columns, is_optional)


class _Body:
    """What the rows of a table have in common, to tell whether another row is one of them."""

    def __init__(self, rows: list[list[str]], keys: Sequence[int], width: int) -> None:
        self._keys = keys
        self._width = width
        rows = [row for row in rows if len(row) > max(keys)]
        self.labels = {row[key].strip() for row in rows for key in keys}
        filled: dict[int, list[str]] = {}
        for row in rows[:MOST_TITLE_ROWS]:
            for at, cell in enumerate(row[:width]):
                if cell.strip():
                    filled.setdefault(at, []).append(cell)
        self._numeric = [at for at, cells in filled.items() if all(map(is_numeral, cells))]

    def _numbers_in(self, row: list[str]) -> list[str]:
        return [row[at] for at in self._numeric if at < len(row) and row[at].strip()]

    def has_shape_of(self, row: list[str]) -> bool:
        has_labels = len(row) > max(self._keys) and all(row[key].strip() for key in self._keys)
        numbers = self._numbers_in(row)
        is_alike = all(map(is_numeral, numbers)) and (bool(numbers) or not self._numeric)
        return has_labels and is_alike and len(header_names(row)) <= self._width

    def has_numbers(self) -> bool:
        return bool(self._numeric)

    def shared_labels(self, row: list[str]) -> int:
        return sum(row[key].strip() in self.labels for key in self._keys)


def find_header(sample: list[Row], test: HeaderTest, origin: str) -> Row | None:
    """The header's line and names, among the first rows of a table."""
    for at, (line, cells) in enumerate(sample[:MOST_TITLE_ROWS]):
        names = header_names(cells)
        keys = test.label_columns(names, is_comment(cells) and bool(names and names[0]))
        if keys is None:
            continue
        above = [row for row in sample[:at] if not (is_empty(row[1]) or is_comment(row[1]))]
        below = [row for _, row in sample[at + 1 :] if not (is_empty(row) or is_comment(row))]
        below = [row for row in below if header_names(row) != names]
        body = _Body(below or [row for _, row in above], keys, len(names))
        like_data = [row for row in above if len(keys) > 1 and body.has_shape_of(row[1])]
        if not is_comment(cells) and body.has_shape_of(cells) and len(keys) > 1:
            if _is_data(cells, keys, body, like_data, test, f"{origin}, line {line}"):
                continue
        elif not is_comment(cells):
            like_data = [row for row in above if body.has_shape_of(row[1])]
        _require_only_titles(like_data, body, len(keys) > 1, origin, line)
        return line, names
    return None


def _is_data(
    cells: list[str],
    keys: Sequence[int],
    body: _Body,
    above: list[Row],
    test: HeaderTest,
    where: str,
) -> bool:
    """Whether a row is data, when it has both a header's names and the shape of the other rows."""
    recurring = body.shared_labels(cells)
    ends = [cells[key].strip() for key in keys]
    body.labels.update(ends)
    if any(body.has_numbers() or body.shared_labels(row) for _, row in above):
        return True
    are_letters = all(len(end) == 1 for end in ends)
    if body.has_numbers():
        return recurring > 0 or (are_letters and test.is_optional)
    if are_letters and test.is_optional and recurring > 0:
        warn(
            f"{where}: {ends} is taken as a link; the keys `source` and `target` make it the header"
        )
        return True
    if recurring == len(keys):
        warn(f"{where}: {ends} is taken as the header; if it is a link, set `columns`")
    return False


def _require_only_titles(
    rows: list[Row], body: _Body, are_links: bool, origin: str, header_line: int
) -> None:
    for line, row in rows:
        if body.shared_labels(row) and (are_links or body.has_numbers()):
            raise InputError(
                f"{origin}, line {line}: this looks like a row of the table, but stands above its "
                f"header on line {header_line}; move or delete it, or set `columns` if the file "
                "has no header"
            )
    if rows and (are_links or body.has_numbers()):
        warn(
            f"{origin}, line {rows[0][0]}: this is taken as a title above the header on line "
            f"{header_line}; if it is a row of the table, set `columns`"
        )
