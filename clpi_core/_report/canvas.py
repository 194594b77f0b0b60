"""What the figures share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from clpi_core._support.machine import require_extra
from clpi_core._support.text import number

INK = "#22303c"
FAINT = "#c9d0d6"
SPENT = "#c2410c"
PAIR = "#1d4ed8"
PROVEN = "#0f766e"
RISE = "#9333ea"
PLANNED = "#15803d"

#: Labels are the user's text, never mathematics.
AS_TEXT: dict[str, Any] = {"parse_math": False}


def require_matplotlib() -> None:
    require_extra("plot", "a figure", "matplotlib")


def axes(given: Any, width: float, height: float) -> Any:
    """The given axes or new ones in a pyplot figure, with a quiet frame."""
    if given is None:
        require_matplotlib()
        import matplotlib.pyplot as plt

        given = plt.subplots(figsize=(width, height), layout="constrained")[1]
    given.spines[["top", "right"]].set_visible(False)
    given.set_axisbelow(True)
    return given


def offscreen_axes(width: float, height: float) -> Any:
    """Axes that pyplot knows nothing of, for writing to a file."""
    require_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained").subplots()


def legend_above(ax: Any) -> None:
    columns = 4 if ax.figure.get_figwidth() > 5 else 2
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False)


def spell_ticks(axis: Any, *, values: Sequence[float | None] = (), is_share: bool = False) -> None:
    """Give an axis percentages or plain numbers, which are whole if all these values are."""
    from matplotlib.ticker import MaxNLocator

    known = [value for value in values if value is not None and math.isfinite(value)]
    is_whole = bool(known) and all(value == round(value) for value in known)
    is_narrow = axis.axis_name == "x" and axis.figure.get_figwidth() <= 5
    steps = [1, 2, 5, 10]
    axis.set_major_locator(
        MaxNLocator(
            3 if is_narrow else 7, steps=steps, integer=is_whole, min_n_ticks=1 if is_whole else 2
        )
    )
    if is_share:
        axis.set_major_formatter(lambda value, _: f"{number(100 * value)}%")
    elif is_narrow and axis.get_view_interval()[1] > 2e6:
        axis.set_major_formatter(lambda value, _: f"{number(value / 1e6)}M" if value else "0")
    else:
        axis.set_major_formatter(lambda value, _: number(value))


def shortened(label: str, most: int = 34) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"
