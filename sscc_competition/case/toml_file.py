"""Settings files, read with typed getters that gather every problem before raising.

    root = read_toml(path)
    hours = root.section("year").integer("hours", minimum=1)
    root.finish()

A getter with no default requires its key. After a problem it returns its default or a
placeholder, so reading goes on. `finish` also reports each key that no getter asked for.

A dataclass whose fields are declared with `setting` is read whole by `Section.read`, and the
manual's tables of settings come from the same declarations.
"""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import MISSING, dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

from sscc_competition.case import limits
from sscc_competition.case.decoding import decode, read_bytes
from sscc_competition.case.names import did_you_mean, quoted
from sscc_competition.errors import InputError, Problem, file_error

Default = TypeVar("Default")
Declared = TypeVar("Declared")
REQUIRED: Any = MISSING
# The getter of `Section` that reads each type of field.
_GETTERS = {
    "str": "text",
    "tuple[str, ...]": "texts",
    "float": "number",
    "tuple[float, ...]": "numbers",
    "int": "integer",
    "bool": "boolean",
}
# The parser's time grows with the square of a key's parts.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{limits.KEY_PARTS}}}"""
)


@dataclass(frozen=True)
class Setting:
    """One key of a settings file. `kind` names its getter, which takes `allowed` as options."""

    name: str
    kind: str
    default: Any
    meaning: str
    allowed: Mapping[str, Any] = field(default_factory=dict)
    default_text: str = ""


def setting(default: Any, meaning: str, *, default_text: str = "", **allowed: Any) -> Any:
    """Declare a dataclass's field as a setting, whose type is the field's annotation.

    `allowed` takes `minimum`, `maximum`, `positive` or `choices`. `default_text` is what the manual
    says of a default that depends on the rest of the file.
    """
    return field(default=default, metadata={"setting": (meaning, allowed, default_text)})


def settings_of(declared: Any, prefix: str = "") -> list[Setting]:
    """List the fields of a dataclass that were declared with `setting`."""
    return [
        Setting(prefix + f.name, _GETTERS[str(f.type).removesuffix(" | None")], f.default, *facts)
        for f in fields(declared)
        if (facts := f.metadata.get("setting"))
    ]


def read_toml(path: Path) -> Section:
    return parse_toml(decode(read_bytes(path, limits.TOML_BYTES), path.name), path.name)


def parse_toml(text: str, file: str) -> Section:
    if deep := _DEEP_KEY.search(text):
        row = text.count("\n", 0, deep.start()) + 1
        raise file_error(file, f"has a key of over {limits.KEY_PARTS} dotted parts.", row)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(str(error), text, file) from error
    return Section(values, file, lines=_key_lines(text))


@dataclass
class Section:
    """One TOML table. `path` is its dotted name, such as `period[2]`."""

    values: Mapping[str, Any]
    file: str
    path: str = ""
    lines: Mapping[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    _asked: set[str] = field(default_factory=set)
    _children: dict[str, Section] = field(default_factory=dict)

    def __contains__(self, key: str) -> bool:
        self._asked.add(key)
        return key in self.values

    def __iter__(self) -> Iterator[str]:
        return iter(self.values)

    def problem(self, key: str, message: str) -> None:
        """Record a fault of `key`, or of the whole section if `key` is empty."""
        name = self._name(key)
        row = self.lines.get(name, self.lines.get(self.path))
        self.problems.append(Problem(self.file, message, row, name or None))

    def read(self, declared: type[Declared], **defaults: Any) -> Declared:
        """Read every setting of a dataclass. `defaults` take the place of the declared ones."""
        values = dict(defaults)
        for one in settings_of(declared):
            default = defaults.get(one.name, one.default)
            values[one.name] = getattr(self, one.kind)(one.name, default, **one.allowed)
        return declared(**values)

    def raw(self, key: str) -> Any:
        """Return the value as parsed, or None. It suits a key that takes several types."""
        return self.values[key] if key in self else None

    def text(
        self, key: str, default: Default = REQUIRED, *, choices: Sequence[str] = ()
    ) -> str | Default:
        def convert(value: Any) -> str:
            text = _text(value)
            if choices and text not in choices:
                options = ", ".join(map(quoted, choices))
                hint = did_you_mean(text, choices)
                raise ValueError(f"{quoted(text)} is not one of {options}.{hint}")
            return text

        return self._get(key, default, convert, choices[0] if choices else "")

    def texts(self, key: str, default: Default = REQUIRED) -> tuple[str, ...] | Default:
        """A list of names. One name alone is a list of one."""

        def convert(value: Any) -> tuple[str, ...]:
            return tuple(map(_text, value if isinstance(value, list) else [value]))

        return self._get(key, default, convert, ())

    def number(
        self,
        key: str,
        default: Default = REQUIRED,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        positive: bool = False,
    ) -> float | Default:
        return self._get(key, default, lambda v: _number(v, minimum, maximum, positive), 1.0)

    def numbers(
        self, key: str, default: Default = REQUIRED, *, positive: bool = False
    ) -> tuple[float, ...] | Default:
        """Read a list of one number or more. One number alone is a list of one."""

        def convert(value: Any) -> tuple[float, ...]:
            if value == []:
                raise ValueError("is empty. Give one number or more, or leave it out.")
            listed = value if isinstance(value, list) else [value]
            return tuple(_number(one, None, None, positive) for one in listed)

        return self._get(key, default, convert, ())

    def integer(
        self,
        key: str,
        default: Default = REQUIRED,
        *,
        minimum: int | None = None,
        maximum: int | None = None,
        choices: Sequence[int] = (),
    ) -> int | Default:
        def convert(value: Any) -> int:
            if not _number(value, minimum, maximum).is_integer():
                raise ValueError(f"{value} is not a whole number.")
            if choices and value not in choices:
                others = ", ".join(map(str, choices[:-1]))
                raise ValueError(f"{int(value)} is not {others} or {choices[-1]}.")
            return int(value)

        return self._get(key, default, convert, 1)

    def boolean(self, key: str, default: Default = REQUIRED) -> bool | Default:
        def convert(value: Any) -> bool:
            if not isinstance(value, bool):
                raise ValueError(f"{quoted(value)} is not true or false, written without quotes.")
            return value

        return self._get(key, default, convert, False)

    def time(self, key: str, default: Default = REQUIRED) -> datetime | Default:
        """A date and time as written, with its offset if it has one. A date is its midnight."""
        return self._get(key, default, _time, datetime(2000, 1, 1))

    def section(self, key: str) -> Section:
        """The table `[key]`, empty if it is absent."""
        value = self.raw(key)
        if value is not None and not isinstance(value, Mapping):
            self.problem(key, f"must be a table, written [{self._name(key)}].")
        return self._child(key, value if isinstance(value, Mapping) else {})

    def sections(self, key: str) -> list[Section]:
        """The tables `[[key]]`. A single `[key]` is a list of one."""
        value = self.raw(key)
        if isinstance(value, Mapping):
            return [self._child(key, value)]
        if isinstance(value, list) and all(isinstance(item, Mapping) for item in value):
            return [self._child(f"{key}[{n}]", item) for n, item in enumerate(value, 1)]
        if value is not None:
            self.problem(key, f"must be tables, each written [[{self._name(key)}]].")
        return []

    def finish(self) -> None:
        """Raise every problem met, with the keys that nothing asked for."""
        self._report_unknown()
        if self.problems:
            raise InputError(sorted(dict.fromkeys(self.problems), key=lambda p: p.row or 0))

    def _report_unknown(self) -> None:
        for key in self.values:
            if key not in self._asked:
                known = f" Here they are: {', '.join(sorted(self._asked))}." if self._asked else ""
                self.problem(key, f"is not a setting.{did_you_mean(key, self._asked) or known}")
        for child in self._children.values():
            child._report_unknown()

    def _name(self, key: str) -> str:
        return ".".join(part for part in (self.path, key) if part)

    def _child(self, key: str, values: Mapping[str, Any]) -> Section:
        child = Section(values, self.file, self._name(key), self.lines, self.problems)
        return self._children.setdefault(key, child)

    def _get(self, key: str, default: Any, convert: Callable[[Any], Any], placeholder: Any) -> Any:
        if key in self:
            try:
                return convert(self.values[key])
            except ValueError as error:
                self.problem(key, str(error))
        elif default is REQUIRED:
            self.problem(key, "is required.")
        return placeholder if default is REQUIRED else default


def _text(value: Any) -> str:
    # A whole number is taken as the name it spells, since units are often numbered.
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{quoted(value)} must be text, in quotes.")
    if not str(value).strip():
        raise ValueError("is blank.")
    return unicodedata.normalize("NFC", str(value)).strip()


def _number(
    value: Any, minimum: float | None, maximum: float | None, positive: bool = False
) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{quoted(value)} is not a number. Write it like 1234.5, without quotes.")
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(f"must be a finite number, at most {limits.MAGNITUDE:g} in size.")
    if positive and value <= 0:
        raise ValueError(f"{value} must be above 0.")
    if minimum is not None and value < minimum:
        raise ValueError(f"{value} is below the minimum, {minimum:g}.")
    if maximum is not None and value > maximum:
        raise ValueError(f"{value} is above the maximum, {maximum:g}.")
    return float(value)


def _time(value: Any) -> datetime:
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if not isinstance(value, date):
        raise ValueError(f"{quoted(value)} is not a time. Write it like 2026-04-07T19:00:00.")
    if not limits.FIRST_YEAR <= value.year <= limits.LAST_YEAR:
        raise ValueError(f"the year must be from {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
    return value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)


def _key_lines(text: str) -> dict[str, int]:
    """The line of each plainly written key and table, since the parser keeps no positions."""
    lines: dict[str, int] = {}
    repeats: Counter[str] = Counter()
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        line = line[:300].replace('"', "").strip()
        if header := re.match(r"(\[\[?)([^\[\]]+)\]", line):
            table = header[2].strip()
            if header[1] == "[[":
                repeats[table] += 1
                table = f"{table}[{repeats[table]}]"
            lines.setdefault(table, number)
        elif "=" in line:
            lines.setdefault(f"{table}.{line.partition('=')[0].strip()}".lstrip("."), number)
    return lines


def _syntax_error(reason: str, text: str, file: str) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)", reason)
    if not place:
        return file_error(file, f"is not valid TOML: {reason}.")
    row = int(place[1])
    line = text.split("\n")[row - 1][:300]
    hints = {
        "[“”‘’]": 'Use straight quotes (").',
        r"=\s*-?[\d.]+,\d": "Numbers take a decimal point and no thousands mark.",
        r"=\s*\d\d?[-/]\d\d?[-/]\d|=\s*\d{4}-": "Write times like 2026-04-07T19:00:00.",
        r"\\": "Put text that holds a backslash in single quotes.",
        r"=\s*[^\W\d]": "Text goes in quotes; true and false are lower case.",
        "\xa0": "The line holds a no-break space.",
    }
    hint = next((f" {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    reason = reason[: place.start()]
    return file_error(file, f"{quoted(line)} is not valid TOML: {reason}.{hint}", row)
