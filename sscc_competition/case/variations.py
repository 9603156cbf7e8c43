"""The variations of the robustness stage. Each is a list of ordinary overrides."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources

from sscc_competition.case.overrides import Override, read_override
from sscc_competition.case.study_settings import PERIODS, THRESHOLDS, check_names
from sscc_competition.case.toml_file import Section, parse_toml

_FILE = "variations.toml"
_ENTRANTS = ("battery", "battery_fleet", "demand_response")
_RESERVED = re.compile(
    rf"{PERIODS}|{THRESHOLDS}|binary_commitment|without_.*|(half|double)_(rppmt|materiality|.*_share)"
)


@dataclass(frozen=True)
class Variation:
    title_en: str
    title_es: str
    overrides: tuple[Override, ...]

    def beyond(self, applied: Collection[str]) -> list[Override]:
        """Return its overrides, less the entrants that a scenario's `applied` have brought in."""
        return [o for o in self.overrides if o.kind not in _ENTRANTS or o.name not in applied]


def read_variations(section: Section, overrides: Mapping[str, Override]) -> dict[str, Variation]:
    """The built-in ones, then the study file's. One of the same name takes a built-in's place."""
    return _built_in() | _read(section, overrides)


@cache
def _built_in() -> dict[str, Variation]:
    root = parse_toml((resources.files(__package__) / _FILE).read_text(encoding="utf-8"), _FILE)
    defined = root.section("override")
    overrides = {name: read_override(name, defined.section(name)) for name in defined}
    return _read(root.section("variation"), overrides)


def _read(section: Section, overrides: Mapping[str, Override]) -> dict[str, Variation]:
    variations = {}
    for name in section:
        entry = section.section(name)
        title, used = (
            entry.text("title_en", None) or entry.text("title_es", name),
            entry.texts("overrides"),
        )
        check_names(entry, "overrides", used, overrides, "an override of this file")
        if _RESERVED.fullmatch(name) or "|" in name:
            entry.problem("", "this name could be taken for a period's or a threshold's variation.")
        if entry.raw("overrides") == []:
            entry.problem("overrides", "is empty, so this variation would change nothing.")
        own = tuple(overrides[one] for one in used if one in overrides)
        variations[name] = Variation(title, entry.text("title_es", title), own)
    return variations
