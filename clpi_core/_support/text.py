"""Labels and numbers as people read them."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

#: The default gap, with room for rounding. An answer within it is said to be the best.
NARROW_GAP = 1.01e-4
_FORMULA_STARTS = ("=", "+", "-", "@")
_DIRECTION_MARKS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: object) -> str:
    """The text with control codes spelt out, so that a terminal does not act on them."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        char.encode("unicode_escape").decode()
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _DIRECTION_MARKS
        else char
        for char in text
    )


def no_formula(cell: Any) -> Any:
    """A table cell that a spreadsheet does not run, and a terminal does not act on."""
    if not isinstance(cell, str):
        return cell
    if cell.lstrip().startswith(_FORMULA_STARTS):
        return "'" + printable(cell)
    return printable(cell)


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `no_formula` gave it."""
    if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_STARTS):
        return cell[1:]
    return cell


def number(value: float | None) -> str:
    """A number as text, to six digits and with thousands separated. None stands for infinity."""
    if value is None or math.isinf(value):
        return "inf"
    if 1e5 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:,.6g}"


def rounded(value: float | None, digits: int = 3) -> str:
    """A number as text, to so many significant digits, but with all those before the point.

    An exact eighth below 100, such as 12.25, gets one more digit if that shows it in full.
    """
    if value is not None and 1e15 <= abs(value) < math.inf and digits > 6:
        return f"{value:.{digits}g}"
    if value is None or not 0 < abs(value) < 1e15:
        return number(value)
    if abs(value) < 100 and 8 * value % 1 == 0 and float(f"{value:.{digits + 1}g}") == value:
        digits += 1
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"


def digits_apart(first: float, second: float, spell: Callable[[float, int], str] = rounded) -> int:
    """The digits that it takes to tell two numbers apart; 3 if they differ by rounding alone."""
    if not math.isclose(first, second, rel_tol=1e-9):
        for digits in range(3, 12):
            if spell(first, digits) != spell(second, digits):
                return digits
    return 3


def percent(share: float) -> str:
    return f"{share:.2%}" if share >= 5e-5 or share == 0 else "<0.01%"


def share(part: float, digits: int = 3) -> str:
    """A share as a percentage with one decimal, never rounded to 0% or to 100%.

    More `digits` tell two close shares apart.
    """
    if digits > 3:
        import numpy as np  # The command line's help should not wait for it.

        text = np.format_float_positional(100 * part, digits - 1, fractional=False, trim="-")
        if text != "100" or part >= 1:
            return f"{text}%"
    text = f"{part:.1%}"
    if 0 < part < 1 and text in ("0.0%", "100.0%"):
        return "under 0.1%" if part < 0.5 else "over 99.9%"
    return text.replace(".0%", "%")


def shares_apart(first: float, second: float) -> tuple[str, str]:
    digits = digits_apart(first, second, share)
    return share(first, digits), share(second, digits)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}" + ("" if amount == 1 else "s")


def listed(names: Sequence[Any], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def with_and(words: Sequence[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def is_narrow(low: float, high: float) -> bool:
    """Whether a span is within the default gap, so that one figure can stand for it."""
    return low >= high * (1 - NARROW_GAP)


def span(low: float, high: float, digits: int = 3) -> str:
    if is_narrow(low, high):
        return rounded(high, digits)
    digits = max(digits, digits_apart(low, high))
    least, most = rounded(low, digits), rounded(high, digits)
    return f"between {least} and {most}" if low > 0 else f"at most {most}"
