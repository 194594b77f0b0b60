"""The order of a hazard map's classes, such as `0.5 - 1 m` or `high`."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable

from clpi_core._formats.maps.units import metres_in

_NUMBER_AND_UNIT = re.compile(r"(\d+(?:[.,]\d+)?|\.\d+)\s*([^\W\d_]*)")
_BELOW = re.compile(r"<|≤|\b(below|under|less|up to|bis|unter|moins|menos|menor|hasta|tot)\b")
_ABOVE = re.compile(r">|≥|\+|\b(above|over|more|greater|über|ab|plus|más|mais|mayor|meer)\b")
_GRADES = (
    *("none", "very low", "low", "shallow", "medium", "moderate", "significant"),
    *("high", "deep", "very high", "severe", "extreme"),
)


def _grade_of(text: str) -> int | None:
    words = re.sub(r"[\s_-]+", " ", text.casefold())
    found = [grade for grade in _GRADES if re.search(rf"\b{grade}\b", words)]
    return _GRADES.index(max(found, key=len)) if found else None


def _span_of(text: str) -> tuple[float, float] | None:
    """The depths that a class stands for. None for a mere number, as in `Zone 1` or `HQ100`."""
    words = text.casefold()
    found = _NUMBER_AND_UNIT.findall(words)
    units = [metres_in(unit) for _, unit in found]
    shared = next(filter(None, reversed(units)), None)
    numbers = [
        round(float(number.replace(",", ".")) * (unit or shared or 1.0), 9)
        for (number, _), unit in zip(found, units, strict=True)
    ]
    if len(numbers) == 2 and not re.search(r"\b1 ?(in|:|/) ?\d", words):
        return numbers[0], numbers[1]
    if len(numbers) != 1:
        return None
    if _BELOW.search(words):
        return -math.inf, numbers[0]
    if _ABOVE.search(words):
        return numbers[0], math.inf
    return (numbers[0], numbers[0]) if shared else None


def _by_depth(texts: list[str]) -> list[str] | None:
    spans = {text: span for text in texts if (span := _span_of(text))}
    if len(spans) < len(texts):
        return None
    order = sorted(spans, key=spans.__getitem__)
    do_follow = all(spans[low][1] <= spans[high][0] for low, high in itertools.pairwise(order))
    are_all_above = all(span[1] == math.inf for span in spans.values())
    return order if do_follow or are_all_above else None


def _by_grade(texts: list[str]) -> list[str] | None:
    """None unless each has a grade of its own."""
    grades = {text: grade for text in texts if (grade := _grade_of(text)) is not None}
    if len(set(grades.values())) < len(texts):
        return None
    return sorted(grades, key=grades.__getitem__)


def known_order(texts: Iterable[str]) -> list[str] | None:
    """From the lowest to the highest, by their depths or else their grades; None if unknown."""
    distinct = sorted(set(texts))
    return _by_depth(distinct) or _by_grade(distinct)
