"""The order of a hazard map's classes, such as `0.5 - 1 m` or `high`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_BELOW = re.compile(r"<|≤|\b(below|under|less|up to|bis|unter|moins|menos|menor|hasta|tot)\b")
_ABOVE = re.compile(r">|≥|\+|\b(above|over|more|greater|über|ab|plus|más|mais|mayor|meer)\b")
_GRADES = (
    *("none", "very low", "low", "shallow", "medium", "moderate", "significant"),
    *("high", "deep", "very high", "severe", "extreme"),
)


def _span_of(text: str) -> tuple[float, float] | None:
    words = text.casefold()
    numbers = [float(found.replace(",", ".")) for found in _NUMBER.findall(words)]
    if not numbers:
        grade = re.sub(r"[\s_-]+", " ", words)
        return (_GRADES.index(grade), math.inf) if grade in _GRADES else None
    if re.search(r"\d\s*cm\b", words) and not re.search(r"\d\s*m\b", words):
        numbers = [number / 100 for number in numbers]
    if len(numbers) == 1 and _BELOW.search(words):
        return -math.inf, numbers[0]
    if len(numbers) == 1 and _ABOVE.search(words):
        return numbers[0], math.inf
    return numbers[0], numbers[-1]


def in_rising_order(texts: Iterable[str]) -> list[str]:
    """By their numbers or their grades. Those with neither come first, by the alphabet."""
    unknown = (-math.inf, -math.inf)
    return sorted(set(texts), key=lambda text: (_span_of(text) or unknown, text))


def has_order(texts: Iterable[str]) -> bool:
    return all(map(_span_of, texts))
