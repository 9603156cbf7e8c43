"""Where the built-in case is kept."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_FOLDER = Path("scenarios", "chile-2020")


def builtin_case_path() -> Path:
    """The folder of the synthetic case and its study: inside a wheel, or beside a checkout."""
    packaged = _PACKAGE / _FOLDER
    return packaged if packaged.is_dir() else _PACKAGE.parent / _FOLDER
