"""A case becomes a folder that `load_case` reads back exactly."""

from __future__ import annotations

import errno
import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import tomli_w

from sscc_competition.case.case import Case, Settings
from sscc_competition.case.columns import Table
from sscc_competition.case.disk import TEMPORARY, is_folder, rename, replacing, temporary_in
from sscc_competition.case.schema import TABLES
from sscc_competition.case.settings_file import FILE, settings_document
from sscc_competition.case.tables import write_csv
from sscc_competition.case.workbook_layout import LAST_ROW, lay_out
from sscc_competition.errors import file_error


def write_case(
    case: Case, folder: str | Path, extra_files: Mapping[str, str | pl.DataFrame] | None = None
) -> None:
    """Write `case` into a new or empty folder, whole or not at all.

    `extra_files` maps further file names, such as a study file's, to their text or table.
    """
    files: dict[str, str | pl.DataFrame] = {FILE: _settings_text(case.settings)}
    for name, table in TABLES.items():
        if table.required or not case[name].is_empty():
            files[f"{name}.csv"] = without_defaults(case[name], table)
    with new_folder(Path(folder)) as temporary:
        for name, content in {**files, **(extra_files or {})}.items():
            if isinstance(content, str):
                (temporary / name).write_text(content, encoding="utf-8", newline="\n")
            else:
                write_csv(content, temporary / name)


def write_workbook(case: Case, path: str | Path) -> None:
    """Write `case` as one new workbook, with a guide and a sheet for each table."""
    path = Path(path)
    for name, frame in case.tables.items():
        if frame.height >= LAST_ROW:
            raise file_error(str(path), f"cannot hold the {frame.height} rows of {name}.")
    content = io.BytesIO()
    lay_out(case, content)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        with replacing(path) as temporary:
            temporary.write_bytes(content.getvalue())
    except OSError as error:
        raise file_error(str(path), f"cannot be written: {error.strerror}.") from error


def without_defaults(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Without the optional columns that say nothing."""
    return frame.drop(
        column.name
        for column in table.columns
        if not column.required and frame[column.name].eq_missing(column.default).all()
    )


def _settings_text(settings: Settings) -> str:
    # Left to itself, the library folds short lists of tables onto one line, which is hard to edit.
    document = settings_document(settings)
    lists = {key: document.pop(key, []) for key in ("period", "note")}
    blocks = [f"[[{key}]]\n{tomli_w.dumps(item)}" for key in lists for item in lists[key]]
    return "\n".join([tomli_w.dumps(document), *blocks])


@contextmanager
def new_folder(folder: Path, settings_file: str = FILE) -> Iterator[Path]:
    """A temporary folder, whose files appear in `folder` only once all are written."""
    is_new, temporary, placed = not folder.exists(), temporary_in(folder), list[Path]()
    try:
        if not is_new:
            # A killed command's temporary folder is no reason to refuse.
            leftovers = set(filter(is_folder, folder.glob(TEMPORARY)))
            if not folder.is_dir() or set(folder.iterdir()) - leftovers:
                raise file_error(str(folder), "already holds files. Choose a new or empty folder.")
            for leftover in leftovers:
                shutil.rmtree(leftover)
        temporary.mkdir(parents=True)
        yield temporary
        # Without its settings a folder is no case, so they come last.
        for file in sorted(temporary.iterdir(), key=lambda file: file.name == settings_file):
            placed.append(folder / file.name)
            rename(file, placed[-1])
        is_new, placed = False, []
    except OSError as error:
        raise file_error(str(folder), f"cannot be written: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(temporary, ignore_errors=True)
        for file in reversed(placed):
            with suppress(OSError):
                file.unlink()
        if is_new:
            with suppress(OSError):
                folder.rmdir()
