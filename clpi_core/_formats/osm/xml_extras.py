"""What JOSM and Overpass add to OpenStreetMap's XML, and pyosmium passes over or refuses."""

from __future__ import annotations

import re
from pathlib import Path

import attrs

from clpi_core._support.errors import InputError

_ID = rb"""\sid=["'](-?\d{1,19})["']"""
# JOSM keeps what its user deleted in the file, with this mark.
_DELETED = re.compile(rb"""<(node|way|relation)(?=[^<>]*\saction=["']delete["'])[^<>]*""" + _ID)
_OVERPASS_ERROR = re.compile(rb"<remark>\s*(runtime error[^<]{0,200})")
# With `out center` an object starts with its centre, and with `out geom` with a box or a point.
_FIRST_PLACE = rb"[^<>]*>\s*(?:<member\s[^<>]*>\s*)?<(?:center|bounds|nd)(\s[^<>]*)>"
_LOCATED = re.compile(rb"<(way|relation)" + _ID + _FIRST_PLACE)
_DEGREES = rb"""%s=["'](-?\d{1,3}(?:\.\d+)?)["']"""
_CENTRE = re.compile(rb"<center\s[^<>]*/>")
_LINE_OF_MEMBER = re.compile(rb"(<member\s[^<>]*)(?<!/)>(?:\s*<nd[^<>]*/>)*+\s*</member>")


@attrs.frozen(kw_only=True)
class Extras:
    """An object goes by "n", "w" or "r", and its id."""

    deleted: set[tuple[str, int]] = attrs.field(factory=set)
    centres: dict[tuple[str, int], tuple[float, float]] = attrs.field(factory=dict)
    has_points_in_ways: bool = False


def without_extras(content: bytes, path: Path) -> tuple[bytes, Extras]:
    _require_whole_answer(content, path)
    deleted = set()
    if b"'delete'" in content or b'"delete"' in content:
        deleted = {(kind[:1].decode(), int(number)) for kind, number in _DELETED.findall(content)}
    centres = {}
    if b"<center" in content or b"</member>" in content:
        for kind, number, attributes in _LOCATED.findall(content):
            centre = _middle(attributes)
            if centre is not None:
                centres[kind[:1].decode(), int(number)] = centre
        content = _LINE_OF_MEMBER.sub(rb"\1/>", _CENTRE.sub(b"", content))
    has_points = re.search(rb"<nd\s[^<>]*lat=", content) is not None
    return content, Extras(deleted=deleted, centres=centres, has_points_in_ways=has_points)


def _middle(attributes: bytes) -> tuple[float, float] | None:
    """Of a point, or of the two corners of a box."""
    east = [float(text) for text in re.findall(_DEGREES % b"lon", attributes)]
    north = [float(text) for text in re.findall(_DEGREES % b"lat", attributes)]
    if not (east and north):
        return None
    return sum(east) / len(east), sum(north) / len(north)


def _require_whole_answer(content: bytes, path: Path) -> None:
    """When Overpass gives up, it ends the file properly, with a remark."""
    remark = _OVERPASS_ERROR.search(content[-2000:])
    if remark:
        raise InputError(
            f"{path}: the file is cut short, since Overpass stopped with "
            f"{remark[1].decode(errors='replace').strip()!r}; ask for a smaller area"
        )
