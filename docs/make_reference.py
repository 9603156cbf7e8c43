"""Writes the manual's tables of columns and settings from their declarations in the code.

Run `python docs/make_reference.py`. In each page it replaces what lies between two marks, and
leaves the rest as it is.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sscc_competition.analyses import hybrid
from sscc_competition.case import schema, settings_file, settings_sheets, study_settings
from sscc_competition.case.columns import Column, Table
from sscc_competition.case.market import schema as market_schema
from sscc_competition.case.market import settings as market_settings
from sscc_competition.case.toml_file import REQUIRED, Setting, settings_of
from sscc_competition.monitoring.tables import MONITORING_TABLES
from sscc_competition.results.tables import RESULT_TABLES
from sscc_competition.settlement import (
    battery,
    imbalance,
    instruction,
    mitigation,
    payments,
    real_time,
    sessions,
)

DOCS = Path(__file__).parent
START, END = "<!-- Written by docs/make_reference.py -->", "<!-- End of what it writes -->"
SETTLE_COMMANDS = {
    "payments": payments,
    "replay": real_time,
    "instruct": instruction,
    "battery": battery,
    "hybrid": hybrid,
    "mitigate": mitigation,
    "sessions": sessions,
    "imbalance": imbalance,
}
# Names that a column may refer to, but that have no table of their own.
LISTS = {"texts": "list of names", "numbers": "list of numbers"}
GATHERED_NAMES = {
    "buses": "a column of `demand` or an end of a line",
    "owners": "a firm of `units`, or a group",
    "fuels": "a `fuel` of `units`",
}


def pages() -> dict[Path, str]:
    """Return each page's path and the text that it should have."""
    written = {
        "case-reference.md": case_page(),
        "scenarios.md": study_page(),
        "results.md": tables(RESULT_TABLES.values(), is_input=False),
        "monitoring-tables.md": monitoring_page(),
        "settlement/tables.md": settlement_page(),
    }
    texts = {}
    for name, parts in written.items():
        before, rest = (DOCS / name).read_text(encoding="utf-8").split(START)
        _, after = rest.split(END)
        texts[DOCS / name] = before + "\n\n".join([START, *parts, END]) + after
    return texts


def case_page() -> Iterator[str]:
    yield "## case.toml"
    yield markdown({"Setting": f"`{k}`", "Meaning": v} for k, v in settings_file.MEANINGS.items())
    for key, table in settings_sheets.LISTS.items():
        yield from (f"### `[[{key}]]`", table.meaning, columns(table, is_input=True))
    yield "## Tables"
    yield from tables(t for t in schema.TABLES.values() if not t.name.endswith("_hourly"))


def study_page() -> Iterator[str]:
    yield markdown(
        {"Section": "" if position else f"`[{name}]`"} | setting_row(setting)
        for name, declared in study_settings.SECTIONS.items()
        for position, setting in enumerate(settings_of(declared))
    )


def monitoring_page() -> Iterator[str]:
    yield markdown(map(setting_row, market_settings.KEYS))
    yield from ("## Input", *tables(market_schema.TABLES.values()))
    yield from ("## Results", *tables(MONITORING_TABLES.values(), is_input=False))


def settlement_page() -> Iterator[str]:
    for command, topic in SETTLE_COMMANDS.items():
        yield from (f"## {command}", *tables(topic.TABLES))


def tables(declared: Iterable[Table], is_input: bool = True) -> Iterator[str]:
    for table in declared:
        key = ", ".join(f"`{name}`" for name in table.key)
        need = (" Required." if table.required else " Optional.") if is_input else ""
        yield f"### {table.name}"
        yield f"{table.meaning}{need} One row per {key}."
        yield columns(table, is_input)


def columns(table: Table, is_input: bool) -> str:
    def row(name: str, column: Column, varies: str) -> dict[str, str]:
        default = "blank" if column.default is None else str(column.default).lower()
        return {
            "Column": name,
            "Values": values(column.kind, vars(column)),
            "Unit": column.unit.replace("$", r"\$"),
            "Default": ("**required**" if column.required else default) if is_input else "",
            "Varies by": varies,
            "Meaning": column.meaning,
        }

    rows = [row(f"`{column.name}`", column, column.varies) for column in table.columns]
    if table.wide:
        rows.append(row(f"each {table.wide.name}", table.wide, ""))
    return markdown(rows)


def setting_row(setting: Setting) -> dict[str, str]:
    default = setting.default
    if default is REQUIRED:
        shown = "**required**"
    elif default in (None, ()):
        shown = "none"
    elif isinstance(default, str):
        shown = f'`"{default}"`'
    else:
        shown = f"`{default}`".lower() if isinstance(default, bool) else f"{default:g}"
    return {
        "Setting": f"`{setting.name}`",
        "Values": values(LISTS.get(setting.kind, setting.kind), setting.allowed),
        "Default": setting.default_text or shown,
        "Meaning": setting.meaning,
    }


def values(kind: str, allowed: Mapping[str, Any]) -> str:
    if allowed.get("choices"):
        return ", ".join(f"`{choice}`" for choice in allowed["choices"])
    if kind == "text" and (table := allowed.get("refers_to")):
        return GATHERED_NAMES.get(table, f"a name in `{table}`")
    bounds = []
    if allowed.get("positive"):
        bounds.append("> 0")
    elif allowed.get("minimum") is not None:
        bounds.append(f"≥ {allowed['minimum']:g}")
    if allowed.get("maximum") is not None:
        bounds.append(f"≤ {allowed['maximum']:g}")
    return f"{kind} {', '.join(bounds)}".strip()


def markdown(rows: Iterable[dict[str, str]]) -> str:
    """Write rows as a Markdown table, without the columns that are empty throughout."""
    rows = list(rows)
    header = [name for name in rows[0] if any(row[name] for row in rows)]
    cells = [[row[name].replace("|", r"\|") for name in header] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, ["---"] * len(header), *cells])


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
