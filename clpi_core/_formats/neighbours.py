"""Files and layers beside a network that bear on routing, and that clpi does not model."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable
from pathlib import Path, PurePath

from clpi_core._support.errors import warn
from clpi_core._tables.columns import plain_name, spaced_name
from clpi_core._tables.conventions import every

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".dbf", ".gpkg", ".geojson", ".zip", ".gz")
_WORDS_FOR_TURNS = {"turn", "turns", "turnbans", "movement", "movements", "restrictions"}


def files_beside(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        names = sorted(file.name for file in path.parent.iterdir() if file.name != path.name)
        return [name for name in names if PurePath(name).suffix.lower() in _TABLES]
    return []


def warn_of_neighbours(path: Path, names: Iterable[str], ignore: list[str]) -> None:
    ignored = {plain_name(name.partition(".")[0]) for name in ignore}
    for name in names:
        stem = name.partition(".")[0]
        if plain_name(stem) in ignored:
            continue
        is_known = plain_name(stem) in map(plain_name, every("turn_tables"))
        if is_known or _WORDS_FOR_TURNS & set(spaced_name(stem).split()):
            cause = "turn bans or movements, which are not modelled, so a route may make any turn"
        elif plain_name(stem) in map(plain_name, every("hour_tables")):
            cause = "rules by the time of day, which are not modelled"
        else:
            continue
        warn(f'{path}: {name!r} beside it seems to hold {cause}; ignore = ["{name}"] accepts that')
