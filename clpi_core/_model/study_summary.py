"""A ranking and a sweep in words and small tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from clpi_core._model.summary import Listing, pair_name, row_name
from clpi_core._support.text import count, number


def ranking(rows: Sequence[Mapping[str, Any]], directed: bool, most: int) -> Listing:
    """The rows of `rank`."""
    is_of_pairs = bool(rows) and "rise" not in rows[0]
    keys = ["budget", "lower_bound"] if is_of_pairs else ["budget", "rise", "rise_low", "rise_high"]
    cells = [
        [
            pair_name(row) if is_of_pairs else row_name(row, directed),
            *("out of reach" if row[key] == math.inf else number(row[key]) for key in keys),
            row["versus_next"],
        ]
        for row in rows[:most]
    ]
    header = ["pair" if is_of_pairs else "to harden", *keys, "versus_next"]
    title = "The weakest pairs" if is_of_pairs else "What is worth hardening"
    return Listing(title, [key.replace("_", " ") for key in header], cells, len(rows) - len(cells))


def ranking_in_words(rows: Sequence[Mapping[str, Any]], directed: bool) -> list[str]:
    if not rows:
        return ["To harden any one element changes nothing: the attack moves to another."]
    first, unclear = rows[0], sum(row["versus_next"] == "unclear" for row in rows)
    if "rise" not in first:
        budget = number(first["budget"])
        words = f"The weakest pair is {pair_name(first)}: a budget of {budget} defeats it."
        words = "No budget can defeat any pair." if first["budget"] == math.inf else words
    else:
        effect = f"raises the least budget by {number(first['rise'])}, to {number(first['budget'])}"
        effect = (
            "puts the pairs out of every attack's reach" if first["rise"] == math.inf else effect
        )
        words = f"Hardening {row_name(first, directed)} alone {effect}."
    doubt = f"The gaps are too wide to tell {count(unclear, 'row')} from the next, marked unclear."
    return [words, doubt] if unclear else [words]


def sweep(points: Sequence[Mapping[str, Any]]) -> Listing:
    swept = next((key for key in ("stretch", "scale") if points and key in points[0]), "threshold")
    cells = [
        [
            number(point["threshold"]),
            *(
                "-" if point[key] is None else number(point[key])
                for key in ("budget", "lower_bound")
            ),
            point["status"],
        ]
        for point in points
    ]
    header = [swept, "budget", "lower bound", "status"]
    return Listing(f"How the least budget grows with the {swept}", header, cells, 0)
