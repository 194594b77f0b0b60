"""A table of `sweep`, `rank` or `compare` on disk, from which a rerun goes on."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Protocol

import attrs

from clpi_core._model.instance import Instance
from clpi_core._questions.tables.marks import case_digests
from clpi_core._support.errors import ClpiError, InputError, Interrupted, warn
from clpi_core._support.files import PathLike, is_stream, require_writable, write_text
from clpi_core._support.options import structure

# A table of many solves is rewritten only once this many times the time of a write has passed.
_WORK_PER_WRITE = 20
# In place of the digest of a table that has rows which clpi may not have written.
_EDITED = "edited"


@attrs.frozen(kw_only=True)
class Mark:
    """The hidden file beside a table."""

    fingerprint: str
    #: Whatever a rerun needs that the table lacks.
    solves: list[Any] = attrs.field(factory=list)
    #: The digests of the case, once these keys have replaced its goal.
    case: dict[str, str] = attrs.field(factory=dict)
    overrides: dict[str, Any] = attrs.field(factory=dict)
    #: The digest of the table's text, which shows if another file has taken its place.
    table: str = ""
    is_finished: bool = True
    #: What a ranking hardens by, unless it makes immune.
    factor: float | None = None


def _mark_path(table: Path) -> Path:
    return table.with_name(f".{table.name}.clpi")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _read_mark(table: Path) -> Mark | None:
    """Earlier releases wrote a sweep's fingerprint alone, and a ranking's with its solves."""
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        text = _mark_path(table).read_text("utf-8")
        content = json.loads(text) if text.startswith(("[", "{")) else [text, []]
        if isinstance(content, list):
            content = dict(zip(("fingerprint", "solves"), content, strict=True))
        return structure(Mark, content, "the mark")
    return None


def mark_of(table: Path) -> Mark | None:
    """None unless it is of this very table, and says which case that is of."""
    mark = _read_mark(table) if table.is_file() else None
    return mark if mark and mark.table == _digest(table.read_bytes()) else None


class Table(Protocol):
    """A study's rows as its solves come in."""

    #: The attribute of an error that holds the rows finished by then.
    attribute: ClassVar[str]

    def rows(self) -> list[Any]: ...

    def text(self) -> str: ...

    def solves(self) -> list[Any]:
        """Whatever a rerun needs that the text lacks."""

    def resume(self, path: Path, solves: list[Any]) -> None: ...


class TableFile:
    """A table of other terms that is in the way is kept as a backup."""

    def __init__(self, path: Path, mark: Mark, *, only_unfinished: bool = False) -> None:
        """With `only_unfinished`, a finished table is in the way even if it is of these terms."""
        require_writable(path)
        self.path = path
        self._is_stream = is_stream(path)
        self._next_write = -math.inf
        self._mark = mark
        is_there = not self._is_stream and path.is_file() and path.stat().st_size > 0
        old = _read_mark(path) if is_there else None
        #: The mark of the earlier run that this one goes on from, if there is one.
        self.earlier = old if old and old.fingerprint == mark.fingerprint else None
        self._why_kept = "was not of this case and these settings"
        if only_unfinished and self.earlier is not None and self.earlier.is_finished:
            self.earlier = None
            self._why_kept = "was finished, so all is run anew"
        self._is_foreign = is_there and self.earlier is None
        #: Why the table on disk is not up to date, if it is not.
        self.failure: InputError | None = None
        self._is_edited = self._goes_on_from_edits()
        if self._is_edited:
            warn(
                f"{path} was changed after clpi wrote it, and its rows are kept unchecked; delete "
                "it to solve them again"
            )

    def _goes_on_from_edits(self) -> bool:
        """A study whose solves are in the mark makes its rows anew from those."""
        if self.earlier is None or self.earlier.solves or not self.earlier.table:
            return False
        return self.earlier.table != _digest(self.path.read_bytes())

    def is_due(self) -> bool:
        """Whether to write unfinished rows. A stream takes the table once, at the end."""
        return not self._is_stream and time.monotonic() >= self._next_write

    def write(self, table: Table, *, is_finished: bool) -> None:
        """A failure is kept in `failure`, since the rows are worth more than the file."""
        began = time.monotonic()
        text = table.text()
        solves = table.solves()
        digest = _EDITED if self._is_edited else _digest(text.encode("utf-8", "backslashreplace"))
        mark = attrs.evolve(self._mark, solves=solves, table=digest, is_finished=is_finished)
        try:
            if self._is_foreign:
                self._keep_as_backup()
            write_text(self.path, text)
            if not self._is_stream:
                write_text(_mark_path(self.path), json.dumps(attrs.asdict(mark, recurse=False)))
            self.failure = None
            if solves:
                self._next_write = began + (time.monotonic() - began) * _WORK_PER_WRITE
        except (InputError, OSError) as error:
            self.failure = InputError(str(error))

    def _keep_as_backup(self) -> None:
        names = (self.path.with_name(f"{self.path.name}.{n}.bak") for n in itertools.count(1))
        backup = self.path.rename(next(name for name in names if not name.exists()))
        _mark_path(self.path).unlink(missing_ok=True)
        self._is_foreign = False
        warn(f"{self.path} {self._why_kept}; it is now {backup}")


@contextlib.contextmanager
def resumable(
    table: Table,
    path: PathLike | None,
    terms: Callable[[], str],
    instance: Instance,
    *,
    with_goal: bool,
    with_risk: bool = False,
    factor: float = math.inf,
) -> Iterator[Callable[[], None]]:
    """Go on from the file, and yield what to call after each solve to keep it up to date."""
    file = None
    if path:
        mark = Mark(
            fingerprint=terms(),
            case=case_digests(instance, with_goal=with_goal, with_demand=True, with_risk=with_risk),
            overrides=instance.goal.overrides,
            factor=factor if factor < math.inf else None,
        )
        file = TableFile(Path(path), mark)
    if file and file.earlier:
        table.resume(file.path, file.earlier.solves)
    has_grown = is_finished = False

    def save() -> None:
        nonlocal has_grown
        has_grown = True
        if file and file.is_due():
            file.write(table, is_finished=False)

    try:
        try:
            yield save
            is_finished = True
        finally:
            if file and (has_grown or table.solves()):
                file.write(table, is_finished=is_finished)
        if file and file.failure:
            raise file.failure
    except (KeyboardInterrupt, ClpiError) as error:
        # A solve that was cut short is not a finished one.
        stop = Interrupted() if isinstance(error, KeyboardInterrupt) else error
        vars(stop)[table.attribute] = table.rows()
        vars(stop)["is_finished"] = is_finished
        raise stop from None
