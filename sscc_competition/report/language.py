"""The report's language: its own sentences, beside those that it shares with the results."""

from __future__ import annotations

import re

from sscc_competition.results import language

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Language(language.Language):
    packages = (*language.Language.packages, "sscc_competition.report")


def wording() -> dict[str, dict[str, str | list[str]]]:
    """Map `<file>.<entry>` to its text in each language."""
    return language.read_wording(*Language.packages)


def printable(text: str) -> str:
    """With each character that XML forbids, or that no font draws, spelt as its code."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], re.sub("\r\n?", "\n", text))
