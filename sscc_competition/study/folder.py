"""A results folder: who may write to it, and the record of what it holds."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from sscc_competition.case.decoding import refusal
from sscc_competition.study import hourly
from sscc_competition.study.result_tables import FORMAT, RESULT_TABLES
from sscc_competition.study.store import replacing

RECORD = "provenance.json"
CASE = "case"
RUNS = "runs"
_LOCK = ".sscc-lock"
_REPORT = ("report.html", "report.pdf", "annex.xlsx", "figures")
_MARK = {"package": "sscc-competition", "format": FORMAT}


def read_record(folder: Path) -> dict[str, Any] | None:
    """None where the folder is not ours."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict) or record.get("package") != _MARK["package"]:
        return None
    if record.get("format") != FORMAT:
        raise refusal(
            str(folder),
            f"holds results of format {record.get('format')}; this version reads {FORMAT}.",
        )
    return record


def write_record(folder: Path, record: dict[str, Any]) -> None:
    with replacing(folder / RECORD) as draft:
        draft.write_text(json.dumps(_MARK | record, indent=2, ensure_ascii=False), encoding="utf-8")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Sole use of a folder that is new, empty or ours. The lock ends with the process."""
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        others = folder.exists() and any(
            p.name not in (_LOCK, RECORD + ".draft") for p in folder.iterdir()
        )
        if others and read_record(folder) is None:
            raise refusal(
                str(folder), "holds files that are not a study's. Choose a new or empty folder."
            )
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise refusal(
            str(folder), "is in use by another study. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise refusal(str(folder), f"cannot be written: {error.strerror}.") from None
    try:
        if read_record(folder) is None:
            write_record(folder, {"complete": False})
        yield
    finally:
        lock.release()


def clear_results(folder: Path) -> None:
    """Remove what an earlier study published, so that none of it outlives its inputs."""
    write_record(folder, {"complete": False})
    for name in (*(f"{table}.csv" for table in RESULT_TABLES), *_REPORT, CASE, hourly.FOLDER):
        path = folder / name
        try:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            raise refusal(
                str(path), f"cannot be replaced: {error.strerror}. Is it open in another program?"
            ) from None
