"""What the import assumed and what it left out, in words and counts."""

from __future__ import annotations

import tomllib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from sscc_competition.case.case import Note, Period
from sscc_competition.importers.cen.bundle import Bundle, Dropped
from sscc_competition.importers.cen.database import MODEL
from sscc_competition.importers.cen.forward import CHANGES, CHANGES_FILE, Forward
from sscc_competition.importers.cen.options import PRODUCTS, Options
from sscc_competition.importers.cen.owners import RECALLED
from sscc_competition.importers.cen.reserves import ACTIVATION
from sscc_competition.importers.cen.rules import Outcome
from sscc_competition.importers.cen.side_constraints import UNIT_IN_MW
from sscc_competition.importers.cen.suppliers import BatteryReserve
from sscc_competition.importers.cen.units import Drop
from sscc_competition.importers.cen.year import PLANTS_FILE, UNITS_FILE, YearAccount
from sscc_competition.importers.result import some

DROPPED_FILE = "#capability-left-out.csv"

_WORDING = tomllib.loads(Path(__file__).with_name("notes.toml").read_text(encoding="utf-8"))
_OUTCOMES = {
    kind: (status, reason)
    for status, reasons in _WORDING["outcomes"].items()
    for kind, reason in reasons.items()
}
_ASSUMED = ("drop", "held", "filled", "weights", "potential", "battery_shares", "certified")
_LEFT_OUT = _WORDING["outcomes"]["left out"]


@dataclass(frozen=True)
class Account:
    """What became of one bundle's contents. `constraints` counts those the light model omits."""

    bundle: str
    findings: dict[str, set[str]]
    not_in_file: Mapping[str, set[str]]
    constraints: Counter[str]
    outcomes: Sequence[Outcome]
    drop: Drop | None
    properties: Counter[tuple[str, str]]
    decision_variables: int
    files: list[str]
    dropped: Sequence[Dropped]
    filled_demand_mwh: Mapping[str, float]


@dataclass(frozen=True)
class Outlook:
    """What the import adds to the bundles. `potential` has the batteries marked as such."""

    periods: Sequence[Period]
    battery_reserves: Sequence[BatteryReserve]
    potential: pl.DataFrame
    register: pl.DataFrame | None
    forward: Forward | None

    def findings(self) -> set[str]:
        changes = set(self.forward.changes["change"]) if self.forward else set()
        holds = {
            "weighted": any(period.weight != 1 for period in self.periods),
            "potential": self.potential.height,
            "battery_shares": self.potential.height or changes & {"enters", "exists"},
            "certified": self.register is not None,
            "forward": self.forward and self.forward.overrides,
            "no_forward": self.forward and not self.forward.overrides,
        }
        return changes | {name for name, is_so in holds.items() if is_so}


@dataclass(frozen=True)
class Facts:
    options: Options
    lost_load_cost: float
    ownerless: pl.DataFrame
    owner_sources: pl.DataFrame
    accounts: Sequence[Account]
    year: YearAccount | None
    outlook: Outlook
    solved_hours: int
    """How far into a bundle its runs reach, with their look-ahead."""


def account(bundle: Bundle, outcomes: Sequence[Outcome], drop: Drop | None) -> Account:
    """Gather what became of one bundle's contents."""
    unused = (c for c in bundle.db.objects("Constraint") if c not in bundle.constraints_used)
    return Account(
        bundle.archive.name,
        bundle.findings,
        bundle.not_in_file,
        Counter(constraint.category for constraint in unused if bundle.in_force(constraint)),
        sorted(outcomes),
        drop,
        bundle.unread_properties(),
        len(bundle.db.objects("Decision Variable")),
        bundle.archive.unread(),
        sorted(bundle.dropped),
        bundle.filled_demand_mwh,
    )


def outcomes_table(accounts: Sequence[Account]) -> pl.DataFrame:
    """List every constraint in force, with what became of it and why."""
    rows = [
        (found.bundle, row.constraint, row.category, *_OUTCOMES[row.kind], row.detail or None)
        for found in accounts
        for row in found.outcomes
    ]
    columns = ("bundle", "constraint", "category", "outcome", "reason", "detail")
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def dropped_table(accounts: Sequence[Account]) -> pl.DataFrame:
    """List each capability that the files give and the case lacks, with its MW and the reason."""
    rows = [
        (found.bundle, *row[1:], _WORDING["dropped"][row.reason]["en"])
        for found in accounts
        for row in found.dropped
    ]
    schema = dict.fromkeys(("bundle", "product", "unit"), pl.String)
    sizes = dict.fromkeys(("largest_mw", "mean_mw"), pl.Float64)
    return pl.DataFrame(rows, {**schema, **sizes, "reason": pl.String}, orient="row")


def short_notes(facts: Facts) -> tuple[Note, ...]:
    """Return the notes that go into `case.toml` and the report."""
    return tuple(_short_notes(facts).values())


def full_notes(facts: Facts) -> str:
    """Return the text of `import-notes.md`."""
    fields, short = _fields(facts, "en"), _short_notes(facts)
    assumptions = _WORDING["assumptions"]
    own = assumptions["light" if facts.options.light else "full"]
    lines = [
        "# Import notes",
        "\nThe data are the Coordinador Eléctrico Nacional's, which keeps the rights to them.",
        "\n## Assumptions\n",
        *(f"- {text.format(**fields)}" for text in (*assumptions["both"], *own)),
        *(f"- {note.en}" for name, note in short.items() if name in _ASSUMED),
        "\n## Owners\n",
        short["owners"].en,
        f"\n{short['ownerless'].en} #ownerless.csv lists them; give their owners in `--owners`."
        if facts.ownerless.height
        else "\nEvery unit with reserve capability has an owner.",
    ]
    if facts.year:
        lines += _year_notes(facts.year, short, fields)
        lines.append("\n## The scenario `forward`\n")
        lines += (f"- {note.en}" for name, note in short.items() if name.startswith("forward"))
        lines += (f"- {text}" for text in assumptions["forward"])
    for found in facts.accounts:
        lines += _bundle_notes(found, facts.options.light)
    return "\n".join(lines) + "\n"


def _short_notes(facts: Facts) -> dict[str, Note]:
    """Return the notes that apply, by name. A note's `when` names the finding that it needs."""
    holds = {finding for a in facts.accounts for finding, names in a.findings.items() if names}
    holds.add("light" if facts.options.light else "full")
    holds |= facts.outlook.findings()
    if facts.ownerless.height:
        holds.add("ownerless")
    if any(found.filled_demand_mwh for found in facts.accounts):
        holds.add("filled_demand")
    if any(row.kind in _LEFT_OUT for found in facts.accounts for row in found.outcomes):
        holds.add("left_out")
    if any(found.drop and found.drop.hour < facts.solved_hours for found in facts.accounts):
        holds.add("held" if facts.options.hold_minimums else "drop")
    if facts.year:
        holds |= facts.year.findings
        if any(found.drop for found in facts.accounts):
            holds.add("year_drop")
    fields = {language: _fields(facts, language) for language in ("en", "es")}
    return {
        name: Note(note["topic"], *(note[code].format(**fields[code]) for code in fields))
        for name, note in _WORDING["short"].items()
        if "when" not in note or note["when"] in holds
    } | _dropped_notes(facts.accounts)


def _dropped_notes(accounts: Sequence[Account]) -> dict[str, Note]:
    """Warn of capability left out: one note for each reason, with the MW of each product."""
    largest: dict[str, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for row in (row for found in accounts for row in found.dropped):
        units = largest[row.reason][row.product]
        units[row.unit] = max(row.largest_mw, units.get(row.unit, 0))

    def text(reason: str, language: str) -> str:
        amounts = "; ".join(
            f"{product}: {_number(round(sum(units.values()), 1), language)} MW ({len(units)})"
            for product, units in sorted(largest[reason].items())
        )
        return _WORDING["dropped_note"][language].format(
            reason=_WORDING["dropped"][reason][language], amounts=amounts, file=DROPPED_FILE
        )

    return {
        f"capability_{reason}": Note("warning", text(reason, "en"), text(reason, "es"))
        for reason in sorted(largest)
    }


def _year_notes(
    year: YearAccount, short: Mapping[str, Note], fields: Mapping[str, str]
) -> Iterator[str]:
    yield "\n## The year of Test 1\n"
    yield from (f"- {note.en}" for name, note in short.items() if name.startswith("year"))
    yield from (f"- {text.format(**fields)}" for text in _WORDING["assumptions"]["year"])
    if year.units.height:
        yield "\n| Unit that the plan does not list | Size, MW | Largest capability, MW |"
        yield "|---|--:|--:|"
        for unit, size, capability in year.units["unit", "p_max_mw", "capability_mw"].iter_rows():
            yield f"| `{unit}` | {size:g} | {capability:g} |"


def _bundle_notes(found: Account, light: bool) -> Iterator[str]:
    def counted(kind: str) -> Iterator[str]:
        for finding, text in _WORDING["findings"][kind].items():
            if names := found.findings.get(finding):
                yield f"- {text}: {some(names)}."

    yield f"\n## {found.bundle}\n\n### Assumed\n"
    yield from counted("assumed")
    for file, names in sorted(found.not_in_file.items()):
        yield f"- Objects that {file} omits, which take the default value: {some(names)}."
    yield "\n### Left out\n"
    yield from (f"- {note.en}" for note in _dropped_notes([found]).values())
    yield from counted("left_out")
    yield f"- Files not read: {some(found.files)}."
    yield from _omitted_constraints(found) if light else _outcomes(found)
    yield "\n| Properties left out | Of | Count |\n|---|---|---|"
    for (kind, name), count in sorted(found.properties.items()):
        yield f"| {name} | {kind} | {count} |"


def _omitted_constraints(found: Account) -> Iterator[str]:
    yield f"- Decision variables, which serve the special constraints: {found.decision_variables}."
    yield "\n| Constraints in force that are left out, by category | Count |\n|---|---|"
    yield from (f"| {name} | {count} |" for name, count in sorted(found.constraints.items()))


def _outcomes(found: Account) -> Iterator[str]:
    for row in found.outcomes:
        if row.kind in _LEFT_OUT:
            detail = f": {row.detail}" if row.detail else ""
            yield f"- Constraint `{row.constraint}`. {_LEFT_OUT[row.kind]}{detail}."
    counts = Counter(row.kind for row in found.outcomes)
    yield "\n| Constraints in force (#operator-rules.csv names each) | Why | Count |\n|---|---|---|"
    for kind, (status, reason) in _OUTCOMES.items():
        if counts[kind]:
            yield f"| {status.capitalize()} | {reason} | {counts[kind]} |"


def _first_few(names: Collection[str]) -> str:
    return ", ".join(sorted(names)[:6]) + ", …" * (len(names) > 6)


def _number(value: float, language: str) -> str:
    text = f"{value:,.10g}"
    return text.translate(str.maketrans(",.", ".,")) if language == "es" else text


def _fields(facts: Facts, language: str) -> dict[str, str]:
    def number(value: float) -> str:
        return _number(value, language)

    def by_value(values: Mapping[str, float]) -> str:
        names = defaultdict(list)
        for name, value in values.items():
            names[value].append(_WORDING["technologies"].get(name, name) if spanish else name)
        return "; ".join(f"{number(value)} ({', '.join(own)})" for value, own in names.items())

    options, spanish = facts.options, language == "es"
    sources = pl.concat_str("firm_source", "group_source", ignore_nulls=True)
    plants = facts.ownerless.group_by("firm").agg(pl.max("capability_mw"))
    drops = [found.drop for found in facts.accounts if found.drop]
    omitted = {r.constraint for a in facts.accounts for r in a.outcomes if r.kind in _LEFT_OUT}
    counts = {
        "infeed": options.infeed_mw,
        "inertia": options.inertia_gws,
        "cost": facts.lost_load_cost,
        "limit_price": options.limit_price,
        "unit_price": options.limit_price * UNIT_IN_MW,
        "owned": facts.owner_sources.height,
        "recalled": facts.owner_sources.filter(sources.str.contains(RECALLED)).height,
        "plants": plants.height,
        "ownerless": round(plants["capability_mw"].sum()),
        "forced": max(len(found.findings.get("forced_on", ())) for found in facts.accounts),
        "constraints": max(found.constraints.total() for found in facts.accounts),
        "omitted": len(omitted),
        "filled_mwh": round(sum(sum(a.filled_demand_mwh.values()) for a in facts.accounts)),
        "dropping": max((drop.units for drop in drops), default=0),
    }
    year, texts = facts.year, {}
    if year:
        counts |= year.counts
        weeks = "; ".join(f"{week}: {number(hours)} h" for week, hours in year.hours.items())
        texts = {"year_start": year.start, "year_weeks": weeks}
        texts |= {"units_file": UNITS_FILE, "plants_file": PLANTS_FILE}
        texts["plan_unknown_names"] = _first_few(year.unknown_plants)
    return {name: number(count) for name, count in counts.items()} | {
        **texts,
        **_outlook_fields(facts, language),
        "coverage": _WORDING["coverage"]["year" if year else "periods"],
        "model": MODEL,
        "wear": by_value(options.wear),
        "shortage": by_value(options.shortage_prices),
        "activation": by_value(ACTIVATION),
        "omitted_names": _first_few(omitted),
        "filled_buses": _first_few({bus for a in facts.accounts for bus in a.filled_demand_mwh}),
        "drop_times": ", ".join(f"{drop.time:%Y-%m-%d %H:%M}" for drop in drops),
    }


def _outlook_fields(facts: Facts, language: str) -> dict[str, str]:
    def number(value: float) -> str:
        return _number(round(value), language)

    outlook, given = facts.outlook, facts.options.battery_shares
    shares = dict.fromkeys(PRODUCTS, 0.0) | {
        reserve.product: reserve.share_of_power for reserve in outlook.battery_reserves
    }
    fields = {
        "weights": "; ".join(
            f"{p.name}: {number(p.weight * p.hours / 24)}" for p in outlook.periods
        ),
        "battery_shares": "; ".join(
            f"{product}: {_number(round(100 * share, 1), language)}%{'*' * (product in given)}"
            for product, share in shares.items()
        ),
        "shares_given": _WORDING["shares_given"][language] if given else "",
        "potential": number(outlook.potential.height),
        "potential_mw": number(float(outlook.potential["p_max_mw"].sum())),
        "changes_file": CHANGES_FILE,
    }
    if outlook.register is not None:
        fields["certified"] = number(outlook.register["unit"].n_unique())
    if outlook.forward:
        for change in CHANGES:
            rows = outlook.forward.changes.filter(change=change)
            fields[change] = number(rows.height)
            fields[f"{change}_mw"] = number(float(rows["power_mw"].sum()))
            fields[f"{change}_names"] = _first_few(rows["unit"].to_list())
    return fields
