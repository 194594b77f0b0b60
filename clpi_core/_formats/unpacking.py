"""The one way from a path to a file's content and format, whether the file is packed or not."""

from __future__ import annotations

import contextlib
import io
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath, PurePosixPath

import attrs

from clpi_core._formats.detection import (
    RASTER_HEAD,
    format_of,
    raster_format,
    suffix_of,
    unpacked_name,
)
from clpi_core._formats.source import Limits, decompressed, read_bytes
from clpi_core._support.errors import InputError

_NO_DATA = (".md", ".pdf", ".html", ".png", ".jpg", ".qml", ".lyr", ".doc", ".docx", "")
#: The endings of files that belong to a shapefile or a raster of the same name.
_COMPANIONS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".hdr", ".stx", ".tfw", ".tifw", ".wld", ".blw"),
    *(".xml", ".aux", ".msk", ".ovr", ".rrd", ".ige", ".clr"),
)
_DATABASES = (".gpkg", ".sqlite", ".nc")
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
# An Arc/Info grid is a folder of .adf files, for which this one stands.
_GRID_HEADER = "hdr.adf"


@attrs.frozen(kw_only=True)
class UnpackedFile:
    #: Its name in messages. That of an archive's member is the archive's, then its own.
    path: Path
    #: Empty for a raster that is not packed, which may be huge and is read where it lies.
    content: bytes
    #: The layer to read in it, unless the user's choice was that of the archive's member.
    layer: str | None
    #: The names of the other files of its archive.
    neighbours: list[str] = attrs.field(factory=list)
    #: Reads the files that belong to it, such as a shapefile's .dbf, and gives them by name.
    companions: Callable[[], dict[str, bytes]]

    def format(self) -> str:
        return format_of(self.path, self.content or head_of(self.path))

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path at which a library finds the file, with those that belong to it."""
        if not self.content:
            yield self.path.resolve()
            return
        own = unpacked_name(self.path)
        with scratch_folder(self.path) as folder:
            try:
                for name, content in (self.companions() | {own: self.content}).items():
                    Path(folder, name).write_bytes(content)
            except OSError as error:
                raise InputError(f"{self.path}: cannot unpack it: {error.strerror}") from None
            yield Path(folder, own)


def scratch_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory()
    except OSError:
        raise InputError(
            f"{path}: a GIS file is read by way of a temporary folder, and none can be written; "
            "free some space, or name another in TMPDIR"
        ) from None


def unpack(
    path: Path, limits: Limits, layer: str | None = None, usual: tuple[str, ...] = ()
) -> UnpackedFile:
    """The file itself or, if it is a zip archive, the one file in it that is meant.

    That is the one that `layer` names; with no choice, the only one, or the one whose name is
    among the `usual` ones. A path may also go on into the archive, as `maps.zip/west.tif` does.
    """
    outer = next((parent for parent in path.parents if head_of(parent).startswith(b"PK")), None)
    if outer is not None:
        named = unpack(outer, limits, path.relative_to(outer).as_posix())
        if named.layer is not None:
            raise InputError(f"{outer}: it holds no file {named.layer!r}")
        return attrs.evolve(named, layer=layer)
    path = _grid_header(path) or path
    if suffix_of(path) == ".gdb":
        format_of(path, b"")  # It is a folder, and is refused by its name.
    head = head_of(path)
    content = b"" if raster_format(path, head) else read_bytes(path, limits)
    archive = _archive_in(content, path)
    if archive is None:
        return UnpackedFile(
            path=path, content=content, layer=layer, companions=lambda: _beside(path, limits)
        )
    member, layer = archive.choose(layer, usual)
    inner = Path(f"{path}/{member}")
    return UnpackedFile(
        path=inner,
        content=decompressed(archive.read([member], limits)[member.name], inner, limits),
        layer=layer,
        neighbours=[each.name for each in archive.members],
        companions=lambda: archive.read(
            [each for each in archive.members if _belongs_to(each, member)], limits
        ),
    )


def head_of(path: Path) -> bytes:
    """The first bytes of a regular file. A pipe can be read only once, and so gives none."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(RASTER_HEAD)
    except (OSError, ValueError):
        pass  # `read_bytes` says why.
    return b""


def _grid_header(path: Path) -> Path | None:
    """The header of an Arc/Info grid, if the path is its folder or any of its files."""
    folder = path.parent if path.suffix.lower() == ".adf" else path
    headers = [folder / _GRID_HEADER, folder / _GRID_HEADER.upper()]
    return next((header for header in headers if head_of(header)), None)


def _belongs_to(other: PurePath, main: PurePath) -> bool:
    if other.parent != main.parent or other == main:
        return False
    if main.suffix.lower() == ".adf":
        return other.suffix.lower() == ".adf" and main.name.lower() == _GRID_HEADER
    own = PurePath(unpacked_name(main).lower())
    stem = other.stem.lower().removesuffix(".aux")
    is_companion = other.suffix.lower() in _COMPANIONS and own.suffix not in _COMPANIONS
    return is_companion and stem in (own.stem, own.name)


def _beside(path: Path, limits: Limits) -> dict[str, bytes]:
    try:
        files = sorted(path.parent.iterdir())
    except OSError:  # A folder may hide its list, and still let its files be read.
        files = [path.with_suffix(ending) for ending in _COMPANIONS]
    files = [file for file in files if _belongs_to(file, path) and head_of(file)]
    return {file.name: read_bytes(file, limits) for file in files}


def _archive_in(content: bytes, path: Path) -> _Archive | None:
    """None if the content is no zip archive, or is a workbook, which is one too."""
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        opened = zipfile.ZipFile(io.BytesIO(content))
    except Exception:  # zipfile's are of several classes.
        if suffix_of(path) == ".xlsx":
            return None  # The workbook's reader says what is wrong.
        raise InputError(f"{path}: the zip archive is truncated or damaged") from None
    if _WORKBOOK_PARTS & set(opened.namelist()):
        return None
    return _Archive(opened, path)


class _Archive:
    def __init__(self, opened: zipfile.ZipFile, path: Path) -> None:
        self._opened = opened
        self._path = path
        # A name may be stored with a leading "./", which a path drops.
        self._entries = {PurePosixPath(entry.filename): entry for entry in opened.infolist()}
        self.members = [
            member
            for member, entry in self._entries.items()
            if not entry.filename.endswith("/")
            and member.name[:1] not in (".", "")
            and "__MACOSX" not in member.parts
        ]

    def _data_files(self) -> list[PurePosixPath]:
        """Those that stand by themselves, and are no notes or pictures."""
        files = [file for file in self.members if file.suffix.lower() not in _NO_DATA]
        files = [file for file in files if not file.name.lower().startswith(("readme", "licen"))]
        if any(".gdb" in str(file).lower() for file in files):
            raise InputError(
                f"{self._path}: this is a file geodatabase; save its layer as a GeoPackage"
            )
        headers = [file for file in files if file.name.lower() == _GRID_HEADER]
        if headers:
            return headers
        parts = [file for file in files if file.suffix.lower() in _COMPANIONS]
        owned = {part for part in parts if any(_belongs_to(part, main) for main in files)}
        return [file for file in files if file not in owned]

    def choose(
        self, chosen: str | None, usual: tuple[str, ...]
    ) -> tuple[PurePosixPath, str | None]:
        """The file that is meant, and the layer to read in it.

        If no file has the chosen name, that is taken as a layer of the archive's one database.
        """
        files = self._data_files()
        if not files:
            raise InputError(f"{self._path}: the zip archive holds no table, layer or raster")
        layer = None
        if chosen is not None:
            fitting = [file for file in files if chosen in _names_of(file)]
            if not fitting:
                fitting = [file for file in files if file.suffix.lower() in _DATABASES]
                layer = chosen
        elif len(_shapefiles_first(files)) == 1:
            fitting = files
        else:
            fitting = [file for file in files if file.stem.lower() in usual]
        fitting = _shapefiles_first(fitting)
        if len(fitting) != 1:
            key = "`nodes_sheet`" if "nodes" in usual else "`layer`"
            raise InputError(
                f"{self._path}: choose one of the files {[str(file) for file in files[:12]]} with "
                f"{key}, or unpack the archive"
            )
        return fitting[0], layer

    def read(self, members: list[PurePosixPath], limits: Limits) -> dict[str, bytes]:
        size = sum(self._entries[member].file_size for member in members)
        limits.require_size(self._path, size, " when unpacked")
        contents = {}
        for member in members:
            try:
                contents[member.name] = self._opened.read(self._entries[member])
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
                raise InputError(f"{self._path}: cannot unpack {member}: {error}") from None
        return contents


def _names_of(file: PurePosixPath) -> list[str]:
    if file.name.lower() == _GRID_HEADER:
        return [str(file), str(file.parent), file.parent.name]
    return [str(file), file.name, file.stem]


def _shapefiles_first(files: list[PurePosixPath]) -> list[PurePosixPath]:
    """An archive with a shapefile is there for it, and any other file describes that."""
    return [file for file in files if file.suffix.lower() == ".shp"] or files
