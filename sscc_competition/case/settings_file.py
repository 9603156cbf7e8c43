"""Reading `case.toml` as `Settings`, and writing it back."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from sscc_competition.case import limits
from sscc_competition.case.case import Horizon, Note, Penalties, Period, Settings
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.names import quoted, timezone_fault
from sscc_competition.case.schema import FORMAT, TABLES
from sscc_competition.case.tables.options import ReadOptions
from sscc_competition.case.toml_file import Section, parse_toml
from sscc_competition.errors import InputError, Problem

FILE = "case.toml"
MEANINGS = {
    "format": f"Required. The version of the case format: {FORMAT}.",
    "name": "Required. The case's name.",
    "currency": "Required. The money of every cost, written `$` in units.",
    "timezone": "Such as `America/Santiago`. Without it, times are plain and days have 24 hours.",
    "synthetic": "True for invented data. The report then says so.",
    "costs.load_shedding": "Required. Penalty on demand not served, in $/MWh.",
    "costs.over_generation": "Required. Penalty on surplus output, in $/MWh.",
    "costs.reserve_shortage": "Required. Penalty on a requirement not met, in $/MW/h.",
    "horizon.step_hours": "Solve each period in steps of this many hours. Without it, whole.",
    "horizon.lookahead_hours": "The further hours that each step is solved with.",
    "year.start": "First hour of the concentration test. Without it, the test covers the periods.",
    "year.hours": "Elapsed hours of that test.",
    "input.decimal": "A full stop or a comma, for tables that leave the decimal mark in doubt.",
    "input.date_order": "`dmy` or `mdy`, for tables that leave it in doubt.",
    "input.first_hour": "0 or 1: the number of a day's first hour, where it is in doubt.",
    "input.encoding": "`windows-1252`, `latin-1`, `cp850` or `mac-roman`, if not Unicode.",
}
_KEY = re.compile(r"\s*([\w.]+)\s*=")
# Without these, sound tables would be misread and blamed.
_DECIDES_READING = re.compile("format|timezone|input|decimal|date_order|first_hour|encoding")


def read_settings(root: Section) -> Settings:
    """Read the settings. Faults go to `root.problems`, and leave placeholders in the result."""
    if (version := root.integer("format", minimum=1)) > FORMAT:
        root.problem("format", f"{version} is newer than this program's {FORMAT}. Upgrade it.")
        raise InputError(root.problems)
    timezone = root.text("timezone", None)
    if timezone and (fault := timezone_fault(timezone)):
        root.problem("timezone", fault)
        timezone = "UTC"
    costs = root.section("costs")
    return Settings(
        name=root.text("name"),
        currency=root.text("currency"),
        costs=Penalties(*(costs.number(cost.name, minimum=0) for cost in fields(Penalties))),
        periods=_periods(root, timezone),
        timezone=timezone,
        year=_span(root.section("year"), "year", timezone) if "year" in root else None,
        synthetic=root.boolean("synthetic", False),
        notes=tuple(
            Note(note.text("topic"), note.text("en"), note.text("es"))
            for note in root.sections("note")
        ),
        horizon=_horizon(root.section("horizon")) if "horizon" in root else None,
    )


def read_options(root: Section, remedy: str) -> dict[str, ReadOptions]:
    """Read each table's options: `[input]`, overlaid with `[input.<table>]`."""
    section = root.section("input")
    general = ReadOptions(remedy=remedy).updated(section)
    return {name: general.updated(section.section(name)) for name in TABLES}


def settings_document(settings: Settings) -> dict[str, Any]:
    """Return the TOML values that `read_settings` reads back as `settings`."""

    def span(period: Period) -> dict[str, Any]:
        keys = {
            "start": clock(period.start),
            "hours": period.hours,
            "lookahead_hours": period.lookahead_hours,
            "lookahead_start": period.lookahead_start and clock(period.lookahead_start),
        }
        return {key: value for key, value in keys.items() if value or key == "hours"}

    def clock(time: datetime) -> datetime:
        # An offset is written only where the clock time alone would be misread.
        is_plain = str(time.tzinfo) == settings.timezone and not is_repeated(time)
        return time.replace(tzinfo=None) if is_plain else time

    document = {
        "format": FORMAT,
        "name": settings.name,
        "currency": settings.currency,
        "timezone": settings.timezone,
        "synthetic": settings.synthetic or None,
        "costs": asdict(settings.costs),
        "horizon": asdict(settings.horizon) if settings.horizon else None,
        "year": span(settings.year) if settings.year else None,
        "period": [{"name": p.name, **span(p), "weight": p.weight} for p in settings.periods],
        "note": [asdict(note) for note in settings.notes] or None,
    }
    return {key: value for key, value in document.items() if value is not None}


def _horizon(section: Section) -> Horizon:
    return Horizon(
        section.integer("step_hours", minimum=1, maximum=limits.PERIOD_HOURS),
        section.integer("lookahead_hours", minimum=0, maximum=limits.PERIOD_HOURS),
    )


def _periods(root: Section, timezone: str | None) -> tuple[Period, ...]:
    sections = root.sections("period")
    if not 1 <= len(sections) <= limits.PERIODS:
        root.problem("period", f"a case has from 1 to {limits.PERIODS} [[period]] tables.")
    periods: dict[str, Period] = {}
    sound = []
    for section in sections:
        faults = len(root.problems)
        name = section.text("name")
        period = _span(section, name, timezone, section.number("weight", 1.0, positive=True))
        most = limits.PERIOD_HOURS - period.hours
        further = section.integer("lookahead_hours", 0, minimum=0, maximum=most)
        period = replace(period, lookahead_hours=further)
        if "lookahead_start" in section:
            period = replace(period, lookahead_start=_hour(section, "lookahead_start", timezone))
            if not further:
                section.problem("lookahead_start", "needs lookahead_hours.")
        if further and "horizon" not in root:
            section.problem("lookahead_hours", "needs [horizon], since only steps look ahead.")
        if name == "all":
            section.problem("name", '"all" stands for all periods together in the results.')
        elif name and name in periods:
            section.problem("name", f"{quoted(name)} already names another period.")
        if len(root.problems) == faults:
            sound.append((period, section))
        periods[name] = period
    if sum(period.hours for period in periods.values()) > limits.TOTAL_HOURS:
        root.problem("period", f"together they exceed the limit of {limits.TOTAL_HOURS} hours.")
    _check_overlaps(sound)
    return tuple(periods.values())


def _check_overlaps(periods: Iterable[tuple[Period, Section]]) -> None:
    def first_hour(period: Period) -> float:
        return period.start.replace(tzinfo=period.start.tzinfo or UTC).timestamp() / 3600

    end, latest = float("-inf"), ""
    for period, section in sorted(periods, key=lambda pair: first_hour(pair[0])):
        if first_hour(period) < end:
            message = f"{quoted(period.name)} overlaps period {quoted(latest)}."
            section.problem("start", f"{message} An hour can be in one period only.")
        end, latest = max((end, latest), (first_hour(period) + period.hours, period.name))


def _span(section: Section, name: str, timezone: str | None, weight: float = 1.0) -> Period:
    hours = section.integer("hours", minimum=1, maximum=limits.PERIOD_HOURS)
    return Period(name, _hour(section, "start", timezone), hours, weight)


def _hour(section: Section, key: str, timezone: str | None) -> datetime:
    start = section.time(key)
    if start.tzinfo and not timezone:
        section.problem(key, "has a UTC offset, so the case must name its timezone.")
        start = start.replace(tzinfo=None)
    elif timezone:
        start = _in_zone(start, ZoneInfo(timezone), section, key)
    if start.minute or start.second or start.microsecond:
        section.problem(key, f"{start:%H:%M:%S} is not the start of an hour.")
    return start


def _in_zone(written: datetime, zone: ZoneInfo, section: Section, key: str) -> datetime:
    start = (written if written.tzinfo else written.replace(tzinfo=zone)).astimezone(UTC)
    start = start.astimezone(zone)
    if written.tzinfo:
        return start
    clock = f"{written:%Y-%m-%d %H:%M}"
    if start.replace(tzinfo=None) != written and isinstance(section.raw(key), datetime | str):
        section.problem(key, f"{clock} does not exist in {zone}: clocks jump to {start:%H:%M}.")
    elif is_repeated(start):
        both = f"{start.isoformat()} or {start.replace(fold=1).isoformat()}"
        section.problem(key, f"{clock} happens twice in {zone}. Write {both}.")
    return start


def is_repeated(time: datetime) -> bool:
    return time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset()


@dataclass
class _WithSyntaxErrors(Section):
    typos: dict[int | None, Problem] = field(default_factory=dict)

    def finish(self) -> None:
        """Raise every problem, with each syntax error in place of its placeholder's faults."""
        found: list[Problem] = []
        try:
            super().finish()
        except InputError as error:
            found = [problem for problem in error.problems if problem.row not in self.typos]
        raise InputError(sorted([*self.typos.values(), *found], key=lambda p: p.row or 0))


def read_case_toml(path: Path) -> Section:
    """Read `case.toml`, setting mistyped values aside so that the rest can still be checked."""
    lines = decode(read_bytes(path, limits.TOML_BYTES), path.name).split("\n")
    typos: dict[int | None, Problem] = {}
    while True:
        try:
            root = parse_toml("\n".join(lines), path.name)
        except InputError as error:
            fault = error.problems[0]
            key = _KEY.match(lines[fault.row - 1]) if fault.row and fault.row not in typos else None
            typos.setdefault(fault.row, fault)
            too_many = len(typos) >= limits.PROBLEMS_OF_A_KIND
            if not fault.row or not key or _DECIDES_READING.search(key[1]) or too_many:
                raise InputError(typos.values()) from None
            lines[fault.row - 1] = f"{key[1]} = []"
        else:
            return (
                _WithSyntaxErrors(root.values, root.file, lines=root.lines, typos=typos)
                if typos
                else root
            )
