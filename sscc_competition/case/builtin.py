"""Where the built-in case is kept."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_FOLDER = Path("scenarios", "chile-2020")


def builtin_case_path() -> Path:
    """Return the folder of the built-in, synthetic case and its study.

    Example:
        case = load_case(builtin_case_path())
    """
    # A wheel holds it inside the package, and a checkout beside it.
    packaged = _PACKAGE / _FOLDER
    return packaged if packaged.is_dir() else _PACKAGE.parent / _FOLDER
