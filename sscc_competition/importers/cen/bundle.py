"""A bundle's properties as hourly arrays, with a record of what was and was not used."""

from __future__ import annotations

import operator
import re
from collections import Counter, defaultdict
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sscc_competition.case.case import Period
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.cen.archive import Archive
from sscc_competition.importers.cen.data_file import DataFile
from sscc_competition.importers.cen.database import Database, Datum, Membership, Object

MAX_HOURS = 24 * 31

_WEEK = 168
_OMISSIONS = 0.05  # a real file omits an object or two, which take PLEXOS's default
_SHOWN = 20
_UNLIMITED = 1e20  # PLEXOS writes 1E+30
_DAY_ZERO = datetime(1899, 12, 30)
_HOURS_PER_STEP = {1: 1, 2: 24, 3: _WEEK}
_ACTIONS = {
    "=": lambda value, variable: variable,
    "×": operator.mul,
    "÷": operator.truediv,
    "+": operator.add,
    "-": operator.sub,
    "^": operator.pow,
}


class Dropped(NamedTuple):
    """Capability that the files give and the case lacks. `reason` is a key in notes.toml."""

    reason: str
    product: str
    unit: str
    largest_mw: float
    mean_mw: float


class Bundle:
    """The operator's model has 24 periods in every day, so hours are plain clock hours."""

    def __init__(self, path: Path, hours: int | None = None) -> None:
        self.archive = Archive(path)
        self.db = Database(self.archive)
        self.findings: dict[str, set[str]] = defaultdict(set)
        self.constraints_used: set[Object] = set()
        self.not_in_file: dict[str, set[str]] = defaultdict(set)
        self.dropped: list[Dropped] = []
        self.filled_demand_mwh: dict[str, float] = {}
        self.held_from: int | None = None  # the hour from which units.held repeats the day before
        self.missing_files: set[str] = set()
        self._files: dict[str | bytes, DataFile] = {}
        self._in_file: dict[str, set[str]] = defaultdict(set)
        self._read: set[tuple[str, str, str]] = set()
        self._resolving: set[tuple[Membership, str]] = set()
        start, planned = self._horizon()
        self._cover(start, planned)
        # Some days the operator plans less than the week that its files hold.
        length = _WEEK if planned < _WEEK <= self._hours_rated() else planned
        if hours is not None and not 1 <= hours <= length:
            raise self.archive.error(f"has {length} hours, so --hours must be from 1 to {length}.")
        self._cover(start, hours or length)
        self.is_cut = self.period.hours < length
        for moment in self.times[planned:]:
            self.note("past_horizon", f"{moment:%Y-%m-%d %H:%M}")

    def get(self, owner: Object | Membership, name: str, default: float = 0.0) -> np.ndarray:
        """Return a property in each hour.

        Scenario values beat dated ones, which beat plain ones. Of two scenarios, the one with the
        higher Read Order wins.
        """
        link = self._link(owner)
        self._read.add((link.parent.kind, link.child.kind, name))
        values = np.full(self.period.hours, float(default))
        if name not in link.data:
            return values
        if (link, name) in self._resolving or len(self._resolving) > 10:
            raise self.error(f'{name} of "{link.child.name}" is defined by itself.')
        self._resolving.add((link, name))
        earlier: list[tuple[Datum, np.ndarray]] = []
        for datum in sorted(link.data[name], key=_precedence):
            applies = self._applies(datum)
            if applies is np.True_ or applies.any():
                entered = self._entered(datum, link)
                given = applies & ~np.isnan(entered)
                for other, hours in earlier:
                    if other.scenario != datum.scenario and other.read_order == datum.read_order:
                        differs = hours & given & (values != entered)
                        self.note("tied_scenarios", f"{link.child.name}: {name}", differs)
                if datum.scenario:
                    earlier.append((datum, given))
                np.copyto(values, entered, where=given)
        self._resolving.remove((link, name))
        values[values >= _UNLIMITED] = np.inf
        values[values <= -_UNLIMITED] = -np.inf
        return values

    def first(self, owner: Object | Membership, name: str, default: float = 0.0) -> float:
        return float(self.get(owner, name, default)[0])

    def file_of(self, owner: Object, name: str) -> DataFile | None:
        """Return the file that a property is read from, if any."""
        data = sorted(self._link(owner).data.get(name, ()), key=_precedence)
        return self._file(data[-1]) if data else None

    def only(self, thing: Object, collection: str) -> Object:
        found = self.db.children(thing, collection)
        if len(found) != 1:
            raise self.error(f'"{thing.name}" needs one "{collection}" and has {len(found)}.')
        return found[0]

    def in_force(self, constraint: Object) -> bool:
        """Whether the phase that the operator solves includes a constraint or a variable."""
        assert self.db.model
        phase = "ST" if self.db.children(self.db.model, "ST Schedule") else "MT"
        return bool(self.get(constraint, f"Include in {phase} Schedule", -1).any())

    def note(self, finding: str, name: str, when: object = True) -> None:
        """Record that a finding of notes.toml concerns `name`, if `when` holds in any hour."""
        if np.any(when):  # type: ignore[call-overload]
            self.findings[finding].add(name)

    def unread_properties(self) -> Counter[tuple[str, str]]:
        """Count the objects that have each property that the import never looked at."""
        unread: Counter[tuple[str, str]] = Counter()
        for link in self.db.memberships.values():
            kinds = (link.parent.kind, link.child.kind)
            if "Constraint" not in kinds and "Data File" not in kinds:
                label = " – ".join(kind for kind in kinds if kind != "System")
                unread.update((label, n) for n in link.data if (*kinds, n) not in self._read)
        return unread

    def require_complete(self) -> None:
        """Name, at once, the files that are missing and those that omit too many objects."""
        found = [f"{name} is missing." for name in sorted(self.missing_files, key=len)]
        for name, omitted in self.not_in_file.items():
            if len(omitted) > _OMISSIONS * len(self._in_file[name]) + 2 or not self._in_file[name]:
                names = ", ".join(sorted(omitted)[:5])
                found.append(f"{name} is cut off: it omits {len(omitted)} objects ({names}).")
        for file in dict.fromkeys(self._files.values()):
            if (last := file.stops_early(self.period.hours)) is not None:
                moment = self.period.start + timedelta(hours=last)
                found.append(f"{file.name} is cut off: it stops at {moment:%Y-%m-%d %H:%M}.")
        if len(found) > _SHOWN:
            found[_SHOWN:] = [f"{len(found) - _SHOWN} more files are missing or cut off."]
        if found:
            raise InputError(Problem(self.archive.name, message) for message in found)

    def error(self, message: str) -> InputError:
        return self.archive.error(message, self.db.file)

    def _link(self, owner: Object | Membership) -> Membership:
        return self.db.own(owner) if isinstance(owner, Object) else owner

    def _cover(self, start: datetime, hours: int) -> None:
        self.period = Period(f"{start:%Y%m%d}", start, hours)
        self.times = [start + timedelta(hours=hour) for hour in range(hours)]
        self._clock = np.array(self.times, dtype="datetime64[s]")
        self._patterns: dict[str, np.ndarray] = {}

    def _hours_rated(self) -> int:
        for generator in self.db.objects("Generator"):
            file = self.file_of(generator, "Rating")
            if file and len(given := file.hours_given(generator.name)):
                return int(given.max()) + 1
        return 0

    def _horizon(self) -> tuple[datetime, int]:
        assert self.db.model
        horizon = self.only(self.db.model, "Horizon")

        def setting(name: str, default: float) -> float:
            return self.db.attribute(horizon, name, default)

        day = setting("Chrono Date From", setting("Date From", 0))
        step = _HOURS_PER_STEP.get(int(setting("Chrono Step Type", 2)), 0)
        hours = step * setting("Chrono At a Time", 1) * setting("Chrono Step Count", 1)
        if setting("Periods per Day", 24) != 24 or not 1 <= hours <= MAX_HOURS:
            raise self.error(f"the horizon must be hourly and at most {MAX_HOURS} hours long.")
        if not 36_526 <= day < 73_051:
            raise self.error("the horizon has no start date in this century.")
        first = min(max(int(setting("Chrono Period From", 1)), 1), 24)
        return _DAY_ZERO + timedelta(days=int(day), hours=first - 1), int(hours)

    def _applies(self, datum: Datum) -> np.ndarray | np.bool_:
        applies: np.ndarray | np.bool_ = np.True_
        if datum.start:
            applies = applies & (self._clock >= np.datetime64(datum.start))
        if datum.end:
            # An end date with no time of day includes that whole day.
            rest_of_day = np.timedelta64(int(datum.end.time() == time.min), "D")
            applies = applies & (self._clock < np.datetime64(datum.end) + rest_of_day)
        if datum.pattern:
            try:
                applies = applies & self._matches(datum.pattern)
            except ValueError as error:
                raise self.error(str(error)) from error
        return applies

    def _entered(self, datum: Datum, link: Membership) -> np.ndarray | float:
        values: np.ndarray | float = datum.value
        if datum.file:
            values = np.nan
            if file := self._file(datum):
                # A file names the data of a membership by both its ends, or by either.
                parent, child = link.parent.name, link.child.name
                for name in (child, parent + child, parent):
                    if not np.isnan(values := file.values(name, self.period.hours)).all():
                        self._in_file[file.name].add(child)
                        break
                else:
                    self.not_in_file[file.name].add(child)
        if datum.variable:
            action, variable = datum.variable
            if action not in _ACTIONS:
                raise self.error(f'"{link.child.name}" uses the unknown action "{action}".')
            with np.errstate(all="ignore"):
                values = _ACTIONS[action](values, self.get(variable, "Profile"))
        return values

    def _file(self, datum: Datum) -> DataFile | None:
        name = datum.file
        if isinstance(name, Object):
            for setting in ("Missing Value Method", "Datetime Convention"):
                if self.db.attribute(name, setting, 0):
                    raise self.error(f'"{name.name}" sets {setting}; only its default is read.')
            choices = self.db.own(name).data.get("Filename", ())
            current = [choice for choice in choices if self._applies(choice).any()]
            name = max(current, key=_precedence).file if current else ""
        if not name or isinstance(name, Object):
            return None
        if name not in self.archive:
            self.missing_files.add(name)
            return None
        if name not in self._files:
            # Many of the capability files are identical, and are parsed once.
            content, start = self.archive.read(name), self.period.start
            if content not in self._files:
                self._files[content] = DataFile(self.archive, name, content, start, self._matches)
            self._files[name] = self._files[content]
        return self._files[name]

    def _matches(self, pattern: str) -> np.ndarray:
        """Return the hours of a pattern such as `H1-2`, `TR_2,H5` or `M1-3,H1-8;H22-24`."""
        if pattern not in self._patterns:
            parts = [self._all_terms(part.split(",")) for part in pattern.split(";")]
            self._patterns[pattern] = np.any(parts, axis=0)
        return self._patterns[pattern]

    def _all_terms(self, terms: list[str]) -> np.ndarray:
        masks: list[np.ndarray] = []
        symbol = ""
        for term in (term.strip() for term in terms):
            span = re.fullmatch(r"([HPWDM]?)(\d{1,2})(?:-(\d{1,2}))?", term.upper())
            if timeslice := self.db.find("Timeslice", term):
                masks.append(self.get(timeslice, "Include") != 0)
                symbol = ""
            elif span and (span[1] or symbol):
                # A bare range, as the 20-24 of `H1-8,20-24`, widens the term before it.
                earlier = False if span[1] else masks.pop()
                symbol = span[1] or symbol
                counts = np.array([_calendar(symbol, moment) for moment in self.times])
                inside = (counts >= int(span[2])) & (counts <= int(span[3] or span[2]))
                masks.append(inside | earlier)
            else:
                raise ValueError(f"{term!r} is neither a time pattern nor a timeslice.")
        return np.all(masks, axis=0)


def _calendar(symbol: str, moment: datetime) -> int:
    sunday_first = moment.isoweekday() % 7 + 1
    return {"W": sunday_first, "D": moment.day, "M": moment.month}.get(symbol, moment.hour + 1)


def _precedence(datum: Datum) -> tuple:
    dated = bool(datum.start or datum.end)
    start = datum.start or datetime.min
    return (
        bool(datum.scenario),
        datum.read_order,
        dated,
        start,
        bool(datum.pattern),
        bool(datum.file),
    )
