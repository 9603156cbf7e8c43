"""The settings that settle what a file leaves ambiguous."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from sscc_competition.case.toml_file import Section

ENCODINGS = ("windows-1252", "latin-1", "cp850", "mac-roman")


@dataclass(frozen=True)
class ReadOptions:
    """Settings for what a file leaves in doubt.

    Each applies only where the file itself does not show the answer.

    `remedy` tells the user where to give a setting; it may use `{key}`, `{flag}` (the key with
    hyphens), `{value}` and `{table}`. `accepted` marks tables that were checked when first read,
    such as those stored with results, which a later and stricter rule must not shut out.
    """

    decimal: str | None = None
    date_order: str | None = None
    first_hour: int | None = None
    encoding: str | None = None
    accepted: bool = False
    remedy: str = field(default="set {key} = {value}", compare=False)

    def how_to_set(self, key: str, value: str, table: str) -> str:
        return self.remedy.format(key=key, flag=key.replace("_", "-"), value=value, table=table)

    def updated(self, section: Section) -> ReadOptions:
        """Return these options with those of a TOML table, such as `[input]`, in their place."""
        return replace(
            self,
            decimal=section.text("decimal", self.decimal, choices=(".", ",")),
            date_order=section.text("date_order", self.date_order, choices=("dmy", "mdy")),
            first_hour=section.integer("first_hour", self.first_hour, minimum=0, maximum=1),
            encoding=section.text("encoding", self.encoding, choices=ENCODINGS),
        )
