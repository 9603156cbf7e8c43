"""What the import assumed and what it left out, in words and counts."""

from __future__ import annotations

import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Note
from sscc_competition.importers.cen.bundle import Bundle
from sscc_competition.importers.cen.database import MODEL
from sscc_competition.importers.cen.owners import RECALLED
from sscc_competition.importers.result import some

_WORDING = tomllib.loads(Path(__file__).with_name("notes.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Account:
    """What became of one bundle's contents."""

    bundle: str
    findings: dict[str, set[str]]
    not_in_file: Mapping[str, set[str]]
    constraints: Counter[str]
    properties: Counter[tuple[str, str]]
    decision_variables: int
    files: list[str]


@dataclass(frozen=True)
class Facts:
    infeed_mw: float
    wear: Mapping[str, float]
    lost_load_cost: float
    ownerless: pl.DataFrame
    owner_sources: pl.DataFrame
    accounts: Sequence[Account]


def account(bundle: Bundle) -> Account:
    unused = (c for c in bundle.db.objects("Constraint") if c not in bundle.constraints_used)
    return Account(
        bundle.archive.name,
        bundle.findings,
        bundle.not_in_file,
        Counter(constraint.category for constraint in unused if bundle.in_force(constraint)),
        bundle.unread_properties(),
        len(bundle.db.objects("Decision Variable")),
        bundle.archive.unread(),
    )


def short_notes(facts: Facts) -> tuple[Note, ...]:
    fields = {language: _fields(facts, language) for language in ("en", "es")}
    return tuple(
        Note(note["topic"], *(note[language].format(**fields[language]) for language in fields))
        for note in _WORDING["short"].values()
        if note["topic"] != "ownerless" or facts.ownerless.height
    )


def full_notes(facts: Facts) -> str:
    fields = _fields(facts, "en")
    short = {name: note["en"].format(**fields) for name, note in _WORDING["short"].items()}
    lines = [
        "# Import notes",
        "\nThe data are the Coordinador Eléctrico Nacional's, which keeps the rights to them.",
        "\n## Assumptions\n",
        *(f"- {text.format(**fields)}" for text in _WORDING["assumptions"]),
        "\n## Owners\n",
        short["owners"],
        f"\n{short['ownerless']} #ownerless.csv lists them; give their owners in `--owners`."
        if facts.ownerless.height
        else "\nEvery unit with reserve capability has an owner.",
    ]
    for found in facts.accounts:
        lines += _bundle_notes(found)
    return "\n".join(lines) + "\n"


def _bundle_notes(found: Account) -> Iterator[str]:
    def counted(kind: str) -> Iterator[str]:
        for finding, text in _WORDING["findings"][kind].items():
            if names := found.findings.get(finding):
                yield f"- {text}: {some(names)}."

    yield f"\n## {found.bundle}\n\n### Assumed\n"
    yield from counted("assumed")
    for file, names in sorted(found.not_in_file.items()):
        yield f"- Objects that {file} omits, which take the default value: {some(names)}."
    yield "\n### Left out\n"
    yield from counted("left_out")
    yield f"- Decision variables, which serve the special constraints: {found.decision_variables}."
    yield f"- Files not read: {some(found.files)}."
    yield "\n| Constraints in force that are left out, by category | Count |\n|---|---|"
    yield from (f"| {name} | {count} |" for name, count in sorted(found.constraints.items()))
    yield "\n| Properties left out | Of | Count |\n|---|---|---|"
    for (kind, name), count in sorted(found.properties.items()):
        yield f"| {name} | {kind} | {count} |"


def _fields(facts: Facts, language: str) -> dict[str, str]:
    def number(value: float) -> str:
        text = f"{value:,.10g}"
        return text.translate(str.maketrans(",.", ".,")) if language == "es" else text

    by_cost = defaultdict(list)
    for technology, cost in facts.wear.items():
        by_cost[cost].append(
            _WORDING["technologies"][technology] if language == "es" else technology
        )
    sources = pl.concat_str("firm_source", "group_source", ignore_nulls=True)
    plants = facts.ownerless.group_by("firm").agg(pl.max("capability_mw"))
    counts = {
        "infeed": facts.infeed_mw,
        "cost": facts.lost_load_cost,
        "owned": facts.owner_sources.height,
        "recalled": facts.owner_sources.filter(sources.str.contains(RECALLED)).height,
        "plants": plants.height,
        "ownerless": round(plants["capability_mw"].sum()),
        "forced": max(len(found.findings.get("forced_on", ())) for found in facts.accounts),
        "constraints": max(found.constraints.total() for found in facts.accounts),
    }
    wear = "; ".join(f"{number(cost)} ({', '.join(names)})" for cost, names in by_cost.items())
    return {"model": MODEL, "wear": wear} | {name: number(n) for name, n in counts.items()}
