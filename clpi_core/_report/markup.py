"""The pieces of the page. Whatever a user wrote goes through `text`."""

from __future__ import annotations

import base64
import html
import importlib.resources
import io
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from clpi_core._records.sentences import Notice, Proof, joined
from clpi_core._records.summary import WITH_THE_PLAN, Figure, Listing
from clpi_core._report.canvas import offscreen_axes
from clpi_core._support.text import printable

MOST_ROWS = 1000
_OPEN_ROWS = 12
_MOST_PRINTED = 60
# In columns.
_MOST_ON_A_PHONE = 4
# In inches: a figure for a wide page, and the same for a phone's.
_WIDE = 9.0
_NARROW = 4.0


def resource(name: str) -> str:
    return importlib.resources.files(__package__).joinpath(name).read_text("utf-8")


def with_arrows(words: str) -> str:
    """The words with real arrows in place of the ASCII ones that a terminal gets."""
    return words.replace(" -> ", " → ").replace(" -- ", " ↔ ")


def text(words: str) -> str:
    return html.escape(with_arrows(printable(words)))


def paragraph(words: str, style: str = "") -> str:
    return f'<p class="{style}">{text(words)}</p>' if words else ""


def points(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{text(line)}</li>" for line in lines)
    return f"<ul>{items}</ul>" if items else ""


def sentences(said: Iterable[str]) -> str:
    """A paragraph of findings, and a box of any notices. Proofs are for the last section."""
    said = [each for each in said if each and not isinstance(each, Proof)]
    plain = joined(*(each for each in said if not isinstance(each, Notice)))
    notices = joined(*(each for each in said if isinstance(each, Notice)))
    return paragraph(plain) + paragraph(notices, "notice")


def section(title: str, *parts: str) -> str:
    """Nothing at all if it has no parts."""
    if not any(parts):
        return ""
    return f"<section><h2>{text(title)}</h2>\n{''.join(parts)}</section>"


def subheading(title: str) -> str:
    return f"<h3>{text(title)}</h3>"


def terms(entries: Iterable[tuple[str, str]]) -> str:
    """Each entry is a term and its words, and is left out if it has none."""
    items = [f"<dt>{text(term)}</dt><dd>{text(words)}</dd>" for term, words in entries if words]
    return f"<dl>{''.join(items)}</dl>" if items else ""


def cards(figures: list[Figure]) -> str:
    each = "".join(
        f"<div><b>{text(amount)}</b><span>{text(caption)}</span></div>"
        for amount, caption in figures
    )
    return f'<div class="figures">{each}</div>' if figures else ""


def image(draw: Callable[[Any], Any], width: float, height: float) -> str:
    """A figure as the data URL of an SVG image.

    As an image, a figure can run nothing, and its ids cannot clash with another's.
    """
    ax = offscreen_axes(width, height)
    import matplotlib

    out = io.BytesIO()
    draw(ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    typeset = [with_arrows(name) for name in names]
    if typeset != names:
        ax.set_yticklabels(typeset)
    # The browser sets the text, so it needs no glyph of matplotlib's.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "clpi"}
    with warnings.catch_warnings(), matplotlib.rc_context(style):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        ax.figure.savefig(out, format="svg", dpi=170, bbox_inches="tight", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(out.getvalue()).decode()}"


def chart(draw: Callable[[Any], Any], height: float, description: str) -> str:
    narrow = f'<source media="(max-width: 600px)" srcset="{image(draw, _NARROW, height)}">'
    wide = f'<img alt="{text(description)}" src="{image(draw, _WIDE, height)}">'
    return f"<picture>{narrow}{wide}</picture>"


def _row(cells: list[str], header: list[str], *, is_wide: bool) -> str:
    """In a wide table each figure has its heading, so that a phone can put it below the name."""
    parts = [f"<td>{text(cells[0])}</td>"]
    for heading, figure in zip(header[1:], cells[1:], strict=True):
        label = f' data-heading="{text(heading)}"' if is_wide else ""
        parts.append(f"<td{label}>{text(figure)}</td>")
    style = ' class="continued"' if cells[0] == WITH_THE_PLAN else ""
    return f"<tr{style}>{''.join(parts)}</tr>"


def table(listing: Listing, open_rows: int = _OPEN_ROWS, style: str = "") -> str:
    """The listing's first rows, with the others folded away. Those print too, unless many."""
    is_wide = len(listing.header) > _MOST_ON_A_PHONE

    def part(rows: list[list[str]], left_out: int, style: str = "") -> str:
        head = "".join(f"<th>{text(heading)}</th>" for heading in listing.header)
        body = "\n".join(_row(row, listing.header, is_wide=is_wide) for row in rows)
        cells = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        rest = paragraph(f"and {left_out:,} more") if left_out else ""
        return f'<div class="table {style}{" wide" if is_wide else ""}">{cells}{rest}</div>'

    if not listing.rows:
        return ""
    if len(listing.rows) <= open_rows + 3:
        return part(listing.rows, listing.left_out, style)
    rest = listing.rows[open_rows:]
    more = f"{len(rest) + listing.left_out:,} more rows"
    if len(listing.rows) <= _MOST_PRINTED:
        folded = f'<details class="prints"><summary>{more}</summary>'
    else:
        folded = f'<details><summary>{more}<span class="on-paper">, in the file</span></summary>'
    first = part(listing.rows[:open_rows], 0, style)
    return f"{first}{folded}{part(rest, listing.left_out)}</details>"
