"""Where the files of a table are read from."""

from __future__ import annotations

from pathlib import Path

import attrs

from clpi_core._formats.source import Limits


@attrs.frozen(eq=False)
class Source:
    folder: Path
    limits: Limits
    #: Fills with the files that are read, so that no output takes the place of one.
    files: list[Path] = attrs.field(factory=list)

    def path_of(self, name: str | Path) -> Path:
        self.files.append(self.folder / name)
        return self.files[-1]
