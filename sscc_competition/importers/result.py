"""What an importer hands back."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.case.write import write_case

NOTES_FILE = "import-notes.md"


@dataclass(frozen=True, eq=False)
class Imported:
    """A case, with the files that say how it was made: the text or table of each, by name."""

    case: Case
    files: Mapping[str, str | pl.DataFrame]

    def write(self, folder: str | Path) -> None:
        """Write the case and its notes, whole or not at all.

        Args:
            folder: A new or empty folder.

        Example:
            >>> import_cen("DATOS20260407.zip").write("week")
        """
        write_case(self.case, folder, self.files)


def some(names: Collection[str], shown: int = 6) -> str:
    """Return a count with its first few names, for the notes."""
    listed = ", ".join(f"`{name}`" for name in sorted(names)[:shown])
    return f"{len(names)} ({listed}{', …' * (len(names) > shown)})" if names else "0"
