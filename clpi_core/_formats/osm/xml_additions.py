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
# With `out center` an object has its centre, and with `out geom` a relation its members' lines.
_CENTRED = re.compile(rb"<(way|relation)" + _ID + rb"[^<>]*>\s*<center(\s[^<>]*)>")
_CENTRE = re.compile(rb"<center\s[^<>]*/>")
_RELATION = re.compile(rb"<relation" + _ID + rb"[^<>]*>((?:[^<]|<(?!/?relation))*+)")
_MEMBER_WITH_LINE = re.compile(rb"(<member\s[^<>]*)(?<!/)>((?:\s*<nd[^<>]*/>)*+)\s*</member>")
_DEGREES = rb"""\s%s=["'](-?\d{1,3}(?:\.\d+)?)["']"""

Point = tuple[float, float]


@attrs.frozen(kw_only=True)
class Additions:
    """An object goes by "n", "w" or "r", and its id."""

    deleted: set[tuple[str, int]] = attrs.field(factory=set)
    centres: dict[tuple[str, int], Point] = attrs.field(factory=dict)
    #: For a relation, by its id.
    lines_of_members: dict[int, list[list[Point]]] = attrs.field(factory=dict)
    has_points_in_ways: bool = False


def without_additions(content: bytes, path: Path) -> tuple[bytes, Additions]:
    _require_whole_answer(content, path)
    deleted = set()
    if b"'delete'" in content or b'"delete"' in content:
        deleted = {(kind[:1].decode(), int(number)) for kind, number in _DELETED.findall(content)}
    centres = {}
    if b"<center" in content:
        for kind, number, attributes in _CENTRED.findall(content):
            for centre in _points_in(attributes):
                centres[kind[:1].decode(), int(number)] = centre
        content = _CENTRE.sub(b"", content)
    lines = {}
    if b"</member>" in content:
        for number, members in _RELATION.findall(content):
            found = _MEMBER_WITH_LINE.findall(members)
            lines[int(number)] = [_points_in(nodes) for _, nodes in found]
        content = _MEMBER_WITH_LINE.sub(rb"\1/>", content)
    return content, Additions(
        deleted=deleted,
        centres=centres,
        lines_of_members=lines,
        has_points_in_ways=re.search(rb"<nd\s[^<>]*lat=", content) is not None,
    )


def _points_in(text: bytes) -> list[Point]:
    east = map(float, re.findall(_DEGREES % b"lon", text))
    north = map(float, re.findall(_DEGREES % b"lat", text))
    return list(zip(east, north, strict=False))


def _require_whole_answer(content: bytes, path: Path) -> None:
    """When Overpass gives up, it ends the file properly, with a remark."""
    remark = _OVERPASS_ERROR.search(content[-2000:])
    if remark:
        raise InputError(
            f"{path}: the file is cut short, since Overpass stopped with "
            f"{remark[1].decode(errors='replace').strip()!r}; ask for a smaller area"
        )
