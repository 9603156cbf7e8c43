"""A file's bytes become text, in whichever encoding Windows or Excel saved it."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from sscc_competition.case import limits
from sscc_competition.errors import file_error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What the Spanish letters of UTF-8, DOS and Mac files, and other scripts, look like when read as
# Windows-1252.
_GARBLED = re.compile(
    "[ÃÂ][\x80-\xbf‘“‰š]|[A-Za-z][‚¡¢£¤¥‡Žœ]|[a-z][—–]n\\b|[^\x00-\xa0]{4}|\ufffd"
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file of at most `limit` bytes."""
    try:
        if not path.is_file():
            raise file_error(str(path), "is not a file." if path.exists() else "does not exist.")
        if path.stat().st_size > limit:
            raise file_error(path.name, f"is over the limit of {limit // limits.MEGABYTE} MB.")
        return path.read_bytes()
    except OSError as error:
        raise file_error(str(path), f"cannot be read: {error.strerror}.") from error


def decode(data: bytes, file: str, legacy: str | None = None, remedy: str = "") -> str:
    """Return text with `\\n` line ends. `legacy` is the code page of a file that is not Unicode."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            row = data[: error.start].decode(encoding, "replace").count("\n") + 1
            message = f"is not valid {encoding.upper()}: it is damaged, or mixes encodings."
            raise file_error(file, message, row) from error
        text = data.decode(legacy or "cp1252", "replace")
        if garbled := re.search("\ufffd", text) if legacy else _GARBLED.search(text):
            message = f"is neither UTF-8 nor {legacy or 'Windows-1252'}. Save it as UTF-8{remedy}."
            raise file_error(file, message, text.count("\n", 0, garbled.start()) + 1) from error
    if "\0" in text:
        raise file_error(file, "is not a text file: it holds null bytes.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None
