"""`provenance.json`: the record of what a results folder holds."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sscc_competition.competition.stages import ALL_STAGES
from sscc_competition.errors import InputError, Problem, file_error
from sscc_competition.results.swap import recover
from sscc_competition.results.tables import FORMAT

RECORD = "provenance.json"
_MARK = {"package": "sscc-competition", "format": FORMAT}
_OUR_TEXT = re.compile(rb'"package"\s*:\s*"sscc-competition"')
_REMEDY = "Restore the file, or run the study into this folder again."

# What an entry must be, and the test of it.
_Kind = tuple[str, Callable[[Any], object]]


class DamagedRecord(InputError):
    """The folder is a study's, but its record cannot be trusted."""


def read_record(folder: Path) -> dict[str, Any] | None:
    """None where the folder is not ours."""
    recover(folder)
    path = folder / RECORD
    try:
        content = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise file_error(str(path), f"cannot be read: {error.strerror}.") from None
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        if not _OUR_TEXT.search(content):
            return None
        raise DamagedRecord([Problem(str(path), f"is damaged ({error}). {_REMEDY}")]) from None
    if not isinstance(record, dict) or record.get("package") != _MARK["package"]:
        return None
    if record.get("format") != FORMAT:
        message = f"holds results of format {record.get('format')}; this version reads {FORMAT}."
        raise file_error(str(path), message)
    entries = _FINISHED if record.get("complete") is True else {"complete": _FLAG}
    if faults := list(_faults(record, entries)):
        raise DamagedRecord(
            Problem(str(path), f"{fault} {_REMEDY}", column=entry) for entry, fault in faults
        )
    return record


def write_record(staging: Path, record: dict[str, Any]) -> None:
    text = json.dumps(_MARK | record, indent=2, ensure_ascii=False)
    (staging / RECORD).write_text(text, encoding="utf-8")


def _faults(
    record: Mapping[str, Any], entries: Mapping[str, Any], within: str = ""
) -> Iterator[tuple[str, str]]:
    for name, kind in entries.items():
        wanted, holds = _OBJECT if isinstance(kind, dict) else kind
        if name not in record:
            if name not in _ADDED_SINCE_FIRST_RELEASE:
                yield within + name, "is missing."
        elif not holds(record[name]):
            found = json.dumps(record[name], ensure_ascii=False)
            yield within + name, f"must be {wanted}, not {found[:60]}{'...' * (len(found) > 60)}."
        elif isinstance(kind, dict):
            yield from _faults(record[name], kind, f"{within}{name}.")


def _of(*types: type) -> Callable[[Any], bool]:
    # Not `isinstance`, to which true is a number.
    return lambda value: type(value) in types


def _list_of(holds: Callable[[Any], object], least: int = 0) -> Callable[[Any], bool]:
    return lambda value: type(value) is list and len(value) >= least and all(map(holds, value))


def _object_of(holds: Callable[[Any], object]) -> Callable[[Any], bool]:
    return lambda value: type(value) is dict and all(map(holds, value.values()))


def _read_by(parse: Callable[[str], object]) -> Callable[[Any], bool]:
    def holds(value: Any) -> bool:
        try:
            return type(value) is str and bool(parse(value))
        except (ValueError, KeyError, OSError):
            return False

    return holds


_FLAG: _Kind = "true or false", _of(bool)
_TEXT: _Kind = "text", _of(str)
_WHOLE: _Kind = "a whole number above zero", lambda value: _of(int)(value) and value > 0
_NAMES: _Kind = "a list of names", _list_of(_of(str))
_OBJECT: _Kind = "an object", _of(dict)
_TEXTS: _Kind = "an object of texts", _object_of(_of(str))
_ADDED_SINCE_FIRST_RELEASE = ("method_edition", "hash_recipe")
_FINISHED = {
    "method_edition": _WHOLE,
    "created": ("a date and time", _read_by(datetime.fromisoformat)),
    "stages": ("a list of stages", _list_of(tuple(ALL_STAGES).__contains__, least=1)),
    "scenarios": ("a list of one or more names", _list_of(_of(str), least=1)),
    "timezone": ("a time zone or null", lambda value: value is None or _read_by(ZoneInfo)(value)),
    "runs": ("an object of counts", _object_of(_of(int))),
    "settings": {
        "solver": _TEXT,
        **dict.fromkeys(("periods", "products", "firms"), _NAMES),
        "gap": ("a number or null", _of(int, float, type(None))),
        **dict.fromkeys(("verdict", "bids", "conduct"), _OBJECT),
    },
    "versions": _TEXTS,
    "key": _TEXT,
    "inputs": _TEXTS,
    "hash_recipe": _WHOLE,
    "tables": _NAMES,
}
