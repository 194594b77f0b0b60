"""Tables in a zip archive."""

from __future__ import annotations

import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from clpi_core._formats.source import Limits
from clpi_core._support.errors import InputError

_NO_DATA = (".md", ".pdf", ".html", ".png", ".jpg", ".qml", ".doc", ".docx", "")
_DATABASES = (".gpkg", ".sqlite")


def members(content: bytes) -> list[PurePosixPath]:
    """The files in a zip archive. Empty if the content is a workbook, or no zip archive."""
    if not content.startswith(b"PK"):
        return []
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except Exception:  # zipfile's are of several classes. The file's reader says what is wrong.
        return []
    if {"[Content_Types].xml", "mimetype", "xl/workbook.xml"} & set(names):
        return []
    files = (PurePosixPath(name) for name in names if not name.endswith("/"))
    return [
        file for file in files if file.name[:1] not in (".", "") and "__MACOSX" not in file.parts
    ]


def unpacked(
    content: bytes, path: Path, chosen: str | None, usual: tuple[str, ...], limits: Limits
) -> tuple[Path, bytes, str | None]:
    """The path and the content of one file in the archive, and the layer to read in it.

    It is the file that `chosen` names; with no choice, the only file or the one with a usual name.
    If no file has the chosen name, that is taken as a layer of the archive's one database.
    Otherwise the layer is None.
    """
    files = [file for file in members(content) if file.suffix.lower() not in _NO_DATA]
    files = [file for file in files if not file.name.lower().startswith(("readme", "licen"))]
    if any(".gdb" in str(file).lower() for file in files):
        raise InputError(f"{path}: this is a file geodatabase; save its layer as a GeoPackage")
    layer = None
    if chosen is not None:
        fitting = [file for file in files if chosen in (str(file), file.name, file.stem)]
        if not fitting:
            fitting = [file for file in files if file.suffix.lower() in _DATABASES]
            layer = chosen
    elif len(files) == 1:
        fitting = files
    else:
        fitting = [file for file in files if file.stem.lower() in usual]
    if len(fitting) != 1:
        key = "`nodes_sheet`" if "nodes" in usual else "`layer`"
        raise InputError(
            f"{path}: choose one of the files {[str(file) for file in files[:12]]} with {key}, or "
            "unpack the archive"
        )
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # A name may be stored with a leading "./", which a path drops.
            entries = {PurePosixPath(entry.filename): entry for entry in archive.infolist()}
            entry = entries[fitting[0]]
            limits.require_size(path, entry.file_size, " when unpacked")
            return Path(f"{path}/{fitting[0]}"), archive.read(entry), layer
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, KeyError, OSError) as error:
        raise InputError(f"{path}: cannot unpack {fitting[0]}: {error}") from None
