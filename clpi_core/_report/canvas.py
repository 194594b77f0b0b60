"""What the figures share."""

from __future__ import annotations

from typing import Any

from clpi_core._support.machine import require_extra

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


def shortened(label: str, most: int = 34) -> str:
    return label if len(label) <= most else label[: most - 1] + "…"
