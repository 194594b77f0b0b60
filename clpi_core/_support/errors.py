"""The errors and the warning that clpi raises."""

from __future__ import annotations

import contextlib
import contextvars
import difflib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

_LONGEST_NAME = 100
_is_muted = contextvars.ContextVar("is_muted", default=False)
_heard = contextvars.ContextVar[tuple[list[str], ...]]("heard", default=())


class ClpiError(Exception):
    """Base of every error that clpi raises on purpose."""


class InputError(ClpiError, ValueError):
    """A file, a value or a setting is wrong."""


class RefusalError(InputError):
    """A plugin cannot work on this problem, and says so before it starts."""


class UndefinedError(InputError):
    """A weight function overflows or is undefined where a pair needs it.

    Up to there, the pair at position `pair` has a route no longer than `longest`.
    """

    def __init__(self, message: str, pair: int = 0, longest: float = 0.0) -> None:
        super().__init__(message)
        self.pair, self.longest = pair, longest


class OutOfReachError(ClpiError):
    """No budget can push some pair to its threshold.

    Attributes
    ----------
    path
        The nodes of a route that cannot be stretched far enough.
    pair
        The position of that route's pair.
    longest
        That route's length when every element on it takes all that it can.
    """

    def __init__(
        self, message: str, path: Iterable[Any] = (), pair: int = 0, longest: float = 0.0
    ) -> None:
        super().__init__(message)
        self.path, self.pair, self.longest = list(path), pair, longest


class CheckError(ClpiError):
    """A result makes a false claim."""


class OracleError(CheckError):
    """A plugin raised, broke its contract or stopped making progress."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `result` is the best feasible `Result` so far, or None."""

    def __init__(self, result: Any = None) -> None:
        super().__init__()
        self.result = result


class ClpiWarning(UserWarning):
    """The input is usable but probably not what was meant."""


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """No warnings from this thread. Python's own filters are shared by all threads."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """The list fills with this thread's warnings, which are still given."""
    messages: list[str] = []
    token = _heard.set((*_heard.get(), messages))
    try:
        yield messages
    finally:
        _heard.reset(token)


def warn(message: str) -> None:
    if not _is_muted.get():
        for messages in _heard.get():
            if message not in messages:
                messages.append(message)
        warnings.warn(message, ClpiWarning, stacklevel=3)


def suggest(word: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name: the nearest known one, or the list."""
    # The time to compare grows with the square of the length.
    word, names = str(word)[:_LONGEST_NAME], [str(name)[:_LONGEST_NAME] for name in known]
    by_lower = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"; did you mean {by_lower[nearest[0]]!r}?"
    if not names:
        return "; there are none"
    shown = ", ".join(repr(name) for name in names[:12])
    return f"; known: {shown}" + (", ..." if len(names) > 12 else "")


def caused_by_interrupt(error: BaseException | None) -> bool:
    """Compiled code can hand a Ctrl-C back wrapped in another exception."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            return True
        error = error.__cause__ or error.__context__
    return False
