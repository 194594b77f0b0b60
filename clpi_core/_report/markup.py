"""The pieces of the page. Whatever a user wrote goes through `text`."""

from __future__ import annotations

import base64
import html
import importlib.resources
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from clpi_core._records.summary import Figure, Listing, html_table
from clpi_core._report.canvas import offscreen_axes
from clpi_core._support.text import printable

MOST_ROWS = 1000
_OPEN_ROWS = 12
# In inches: a figure for a wide page, and the same for a phone's.
WIDE = 9.0
_NARROW = 4.0


def resource(name: str) -> str:
    return importlib.resources.files(__package__).joinpath(name).read_text("utf-8")


def _with_arrows(words: str) -> str:
    """The words with real arrows in place of the ASCII ones that a terminal gets."""
    return words.replace(" -> ", " → ").replace(" -- ", " ↔ ")


def text(words: str) -> str:
    return html.escape(_with_arrows(printable(words)))


def paragraph(words: str, style: str = "") -> str:
    return f'<p class="{style}">{text(words)}</p>' if words else ""


def points(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{text(line)}</li>" for line in lines)
    return f"<ul>{items}</ul>"


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{text(title)}</h2>\n{''.join(parts)}</section>"


def cards(figures: list[Figure]) -> str:
    def card(amount: str, caption: str) -> str:
        if amount[0].isdigit():
            figure, space, unit = amount.partition(" ")
            large = text(figure) + space
            if unit:
                large += f"<small>{text(unit)}</small>"
        else:
            large = text(amount)
        return f"<div><b>{large}</b><span>{text(caption)}</span></div>"

    if not figures:
        return ""
    each = "".join(card(*figure) for figure in figures)
    return f'<div class="figures">{each}</div>'


def image(draw: Callable[[Any], Any], width: float, height: float) -> str:
    """A figure as the data URL of an SVG image.

    As an image, a figure can run nothing, and its ids cannot clash with another's.
    """
    ax = offscreen_axes(width, height)
    out = io.BytesIO()
    draw(ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    typeset = [_with_arrows(name) for name in names]
    if typeset != names:
        ax.set_yticklabels(typeset)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables have the full labels.
        ax.figure.savefig(out, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(out.getvalue()).decode()}"


def chart(draw: Callable[[Any], Any], height: float, description: str) -> str:
    narrow = f'<source media="(max-width: 600px)" srcset="{image(draw, _NARROW, height)}">'
    wide = f'<img alt="{text(description)}" src="{image(draw, WIDE, height)}">'
    return f"<picture>{narrow}{wide}</picture>"


def table(listing: Listing, open_rows: int = _OPEN_ROWS) -> str:
    """A table of the listing's first rows, with the others folded away. Only the first print."""

    def part(rows: list[list[str]], left_out: int) -> str:
        cells = html_table(listing._replace(rows=rows, left_out=left_out), text)
        return f'<div class="table">{cells}</div>'

    if len(listing.rows) <= open_rows + 3:
        return part(listing.rows, listing.left_out)
    rest = listing.rows[open_rows:]
    folded = f"<summary>{len(rest) + listing.left_out:,} more rows</summary>"
    first = part(listing.rows[:open_rows], 0)
    return f"{first}<details>{folded}{part(rest, listing.left_out)}</details>"
