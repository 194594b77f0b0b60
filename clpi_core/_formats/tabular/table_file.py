"""A file that holds a table of links, nodes or pairs, in any of the table formats."""

from __future__ import annotations

import functools
from pathlib import Path

import attrs

from clpi_core._formats.detection import RASTERS
from clpi_core._formats.source import Limits, decode
from clpi_core._formats.tabular import gis
from clpi_core._formats.tabular.delimited import read_delimited
from clpi_core._formats.tabular.edge_list import read_headerless, starts_with_numbers
from clpi_core._formats.tabular.header import HeaderTest, naming
from clpi_core._formats.tabular.parquet import read_parquet
from clpi_core._formats.tabular.spreadsheet import read_workbook
from clpi_core._formats.tabular.table import TableOptions
from clpi_core._formats.unpacking import UnpackedFile, unpack
from clpi_core._graph.edge_table import COMMON_ENDS, EndNames
from clpi_core._graph.geo.geometry import GEOMETRY_NAMES
from clpi_core._support.errors import InputError
from clpi_core._tables.columns import Columns
from clpi_core._tables.labels import labels_in

NODE_NAMES = ("node", "id", "label", "name", "node_id", "osmid")
NAME_THE_ENDS = "name them with the keys `source` and `target`"


class TableFile:
    """A file that is read once, and then asked for a table.

    `kind` is its format, which may turn out not to be that of a table. `usual` are the names by
    which to choose among the files of an archive. `unpacked` is the file, if it is read already.
    """

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        limits: Limits,
        kind: str | None = None,
        usual: tuple[str, ...] = (),
        unpacked: UnpackedFile | None = None,
    ) -> None:
        self.unpacked = unpacked or unpack(path, limits, options.layer, usual)
        self.path = self.unpacked.path
        self.content = self.unpacked.content
        self.options = attrs.evolve(options, layer=self.unpacked.layer)
        self.limits = limits
        #: The names of the other files of its archive, or of the other tables of its database.
        self.neighbours = list(self.unpacked.neighbours)
        if kind in ("csv", "tsv", "edgelist") and self.content.startswith(b"PK\x03\x04"):
            kind = "xlsx"
        self.kind = kind if kind and self.content else self.unpacked.format()
        if self.kind in RASTERS:
            raise InputError(
                f"{self.path}: this is a raster, where a table or a layer of shapes is needed; a "
                "raster can be an overlay, an event's depth, or a set of people"
            )
        #: The coordinate system of the table last read, if the file says.
        self.crs: str | None = None

    @functools.cached_property
    def text(self) -> str:
        return decode(self.content, self.path, self.options.encoding)

    @property
    def is_text(self) -> bool:
        return self.kind not in ("xlsx", "parquet", *gis.KINDS)

    def start_in_words(self) -> str:
        """For the end of an error about its header. It is empty for a file that is not text."""
        if not (self.is_text and self.text):
            return ""
        first_line = self.text.lstrip()[:80].partition("\n")[0]
        return f" (it starts {first_line!r})"

    def table(self, test: HeaderTest, *, of: str = "Point") -> Columns | None:
        """The table under the first row that passes the test; None if no row does.

        A format that names its columns needs no such row.
        """
        if self.kind == "osm":
            raise InputError(f"{self.path}: this is an OpenStreetMap file, where a table is needed")
        if self.kind == "xlsx":
            return read_workbook(self.content, self.path, self.options, self.limits, test)
        if self.kind == "parquet":
            table, self.crs = read_parquet(self.content, self.path, self.limits)
            return table
        if self.kind in gis.KINDS:
            with gis.opened(self.unpacked, self.kind, self.options, self.limits) as file:
                table, self.crs = file.read(of)
            return table
        return read_delimited(self.text, self.path, self.options, test)

    def links(
        self,
        ends: EndNames,
        third: str,
        columns: list[str] | None = None,
        *,
        needs_header: bool,
        may_be_lines: bool = False,
    ) -> Columns:
        """A table whose rows join two nodes. `third` names a headerless file's third column."""
        table = self.headed_links(ends, columns, needs_header, may_be_lines)
        return table if table is not None else self.bare_links(third, columns, needs_header)

    def headed_links(
        self, ends: EndNames, columns: list[str] | None, needs_header: bool, may_be_lines: bool
    ) -> Columns | None:
        source, target = self.options.source, self.options.target
        choices: list[tuple[str, ...]] = [(source or s, target or t) for s, t in ends]
        if may_be_lines and not (source or target):
            choices += [(name,) for name in GEOMETRY_NAMES]
        is_optional = not (needs_header or source or target)
        test = naming([] if columns else choices, len(COMMON_ENDS), is_optional=is_optional)
        return self.table(test, of="Line")

    def bare_links(self, third: str, columns: list[str] | None, needs_header: bool) -> Columns:
        source, target = self.options.source, self.options.target
        text = self.text if self.is_text else ""
        wants_header = (needs_header and not starts_with_numbers(text)) or bool(source or target)
        if not text or (wants_header and columns is None):
            start = self.start_in_words()
            raise InputError(
                f"{self.path}: no header row with the columns {source or 'source'!r} and "
                f"{target or 'target'!r}{start}; {NAME_THE_ENDS}, or set `columns` if the file "
                "has no header"
            )
        return read_headerless(text, self.path, self.options, columns, ["source", "target", third])

    def nodes(self, key: str | None) -> Columns:
        """A table with a row per node."""
        names = (key,) if key else NODE_NAMES
        table = self.table(naming([(name,) for name in names]))
        if table is None or not (key or table.find(*NODE_NAMES)):
            raise InputError(
                f"{self.path}: no header row with a column {key or NODE_NAMES[0]!r}; name the "
                "column that holds the labels with the key `node_key`"
            )
        return table


def end_labels(table: Columns, ends: tuple[str, str]) -> tuple[list[str], list[str]]:
    return labels_in(table, ends[0]), labels_in(table, ends[1])
