"""What every override uses: the scenario's tables as they change, and a choice of units."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from sscc_competition.case.case import Case
from sscc_competition.case.names import did_you_mean, folded, quoted
from sscc_competition.case.schema import TABLES
from sscc_competition.case.toml_file import Section

_FILTERS = {"units": "unit", "technologies": "technology", "firms": "firm", "buses": "bus"}


class OverrideError(Exception):
    """An override does not fit the case. `key` is the setting at fault, if one is."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key, self.message = key, message


class UnknownName(OverrideError):
    """An override names something that the case lacks."""


class CaseEditor:
    """A scenario's tables while its overrides change them.

    `halves`, `delivery_minutes` and `entrants` tell later overrides what earlier ones did.
    """

    def __init__(self, case: Case) -> None:
        self.settings = case.settings
        self.tables = dict(case.tables)
        self.override = ""
        self.fleet = case["units"]
        self.halves: dict[str, tuple[str, str]] = {}
        self.delivery_minutes: dict[str, float] = {}
        self.entrants: set[str] = set()
        self._claims: dict[str, str] = {}

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self.tables[table]

    def __setitem__(self, table: str, rows: pl.DataFrame) -> None:
        self.tables[table] = rows

    def begin(self, override: str, *, first_of_kind: bool) -> None:
        """Start an override. Those of a kind choose from one `fleet`, so firms can swap units."""
        self.override = override
        if first_of_kind:
            self.fleet = self["units"]

    def claim(self, what: str, things: Iterable[str]) -> None:
        """Refuse if another override has already set the `what` of one of `things`."""
        for thing in things:
            other = self._claims.setdefault(f"{what} {thing}", self.override)
            if other != self.override:
                both = f"{quoted(other)} and {quoted(self.override)}"
                raise OverrideError(
                    "", f"{both} both set the {what} {thing}. Keep only one of them."
                )

    def claim_capabilities(self, what: str, rows: pl.DataFrame) -> None:
        pairs = rows.select("unit", "product").iter_rows()
        self.claim(f"{what} of", (f"{quoted(unit)} in {quoted(k)}" for unit, k in pairs))

    def add(self, table: str, rows: pl.DataFrame | Sequence[Mapping[str, Any]]) -> None:
        """Append rows; a column they lack takes its default."""
        current = self[table]
        new = pl.DataFrame(rows, infer_schema_length=None)
        if new.is_empty():
            return
        columns = [
            (pl.col(c.name) if c.name in new else pl.lit(c.default)).alias(c.name)
            for c in TABLES[table].columns
        ]
        new = new.with_columns(columns).select(current.columns).cast(current.schema)
        self[table] = pl.concat([current, new])

    def update(self, table: str, where: pl.Expr, **values: pl.Expr) -> None:
        self[table] = self[table].with_columns(
            pl.when(where).then(value).otherwise(name).alias(name) for name, value in values.items()
        )

    def scale(self, table: str, column: str, where: pl.Expr, factor: float) -> None:
        for name in with_hourly(table):
            self.update(name, where, **{column: pl.col(column) * factor})

    def clear_hourly(self, table: str, column: str, where: pl.Expr) -> None:
        """Forget the hourly values of one column, and the rows that leaves with no value."""
        name = f"{table}_hourly"
        self.update(name, where, **{column: pl.lit(None)})
        values = [c.name for c in TABLES[table].columns if c.varies]
        self[name] = self[name].filter(pl.any_horizontal(pl.col(values).is_not_null()))

    def products(self, key: str, names: Sequence[str]) -> list[str]:
        """The products meant by `names`. A product that was split means both its halves."""
        check_known(key, names, {*self["products"]["product"], *self.halves}, "a product")
        return list(dict.fromkeys(k for name in names for k in self.halves.get(name, (name,))))

    def capacities(self) -> pl.DataFrame:
        """Each `unit` with its largest `p_max_mw` of any hour."""
        limits = [self[table].select("unit", "p_max_mw") for table in with_hourly("units")]
        return pl.concat(limits).group_by("unit").max()

    def groups(self) -> dict[str, str]:
        """The controlling group of each unit."""
        return dict(Case(self.settings, self.tables).unit_groups().iter_rows())


Change = Callable[[CaseEditor], None]


def with_hourly(table: str) -> tuple[str, ...]:
    return tuple(name for name in (table, f"{table}_hourly") if name in TABLES)


def check_known(key: str, names: Iterable[str], known: Collection[str], what: str) -> None:
    unknown = [
        f"{quoted(n)} is not {what}.{did_you_mean(n, known)}" for n in names if n not in known
    ]
    if unknown:
        raise UnknownName(key, " ".join(unknown))


def among(rows: pl.DataFrame) -> pl.Expr:
    """True for the `unit` and `product` pairs of `rows`."""
    pairs = rows.select(pl.struct("unit", "product")).to_series()
    return pl.struct("unit", "product").is_in(pairs.implode())


def names(section: Section, key: str, *, required: bool = True) -> tuple[str, ...]:
    """Read a list of names. An empty list is refused, since it could mean all or none."""
    if section.raw(key) == []:
        section.problem(key, "is empty, so it would match nothing.")
    return section.texts(key) if required else section.texts(key, ())


@dataclass(frozen=True)
class Selection:
    """The units that pass every filter given. A firm stands for its subsidiaries too."""

    filters: dict[str, tuple[str, ...]]

    @classmethod
    def read(cls, section: Section, *, required: bool = True) -> Selection:
        given = {key: names(section, key, required=False) for key in _FILTERS}
        if required and not any(key in section for key in _FILTERS):
            section.problem("", f"say which units, with one or more of {', '.join(_FILTERS)}.")
        return cls({key: values for key, values in given.items() if values})

    def units(self, editor: CaseEditor, *, may_be_empty: bool = False) -> list[str]:
        chosen = editor.fleet
        for key, values in self.filters.items():
            column = _FILTERS[key]
            known = known_firms(editor) if key == "firms" else set(editor.fleet[column])
            check_known(
                key, values, known, f"the {column} of any unit" if key != "units" else "a unit"
            )
            wanted = _with_subsidiaries(editor, set(values)) if key == "firms" else set(values)
            chosen = chosen.filter(pl.col(column).is_in(list(wanted)))
        if chosen.is_empty() and not may_be_empty:
            raise OverrideError("", f"no unit matches {' and '.join(self.filters)} at once.")
        self.check_all_in(chosen, "does not pass the other filters")
        return chosen["unit"].to_list()

    def check_all_in(self, rows: pl.DataFrame, otherwise: str) -> None:
        """Refuse a unit that was given by name but is not in `rows`, rather than skip it."""
        for unit in self.filters.get("units", ()):
            if unit not in rows["unit"]:
                raise OverrideError("units", f"{quoted(unit)} {otherwise}.")


@dataclass(frozen=True)
class Owner:
    """The firm that gets a unit. A new one must be declared, so a typo adds no competitor."""

    key: str
    name: str
    is_new: bool

    @classmethod
    def read(cls, section: Section, key: str) -> Owner:
        return cls(key, section.text(key), section.boolean("new_firm", False))

    def check(self, editor: CaseEditor) -> None:
        known = known_firms(editor) - editor.entrants
        if self.is_new:
            if twin := next((f for f in sorted(known) if folded(f) == folded(self.name)), None):
                raise OverrideError("new_firm", f"the case already has the firm {quoted(twin)}.")
            editor.entrants.add(self.name)
        elif self.name not in known:
            hint = f"{did_you_mean(self.name, known)} For an entrant, add new_firm = true."
            raise UnknownName(self.key, f"{quoted(self.name)} is not a firm of the case.{hint}")


def known_firms(editor: CaseEditor) -> set[str]:
    return {*editor.fleet["firm"], *editor["firms"]["firm"], *editor["firms"]["group"]}


def _with_subsidiaries(editor: CaseEditor, firms: set[str]) -> set[str]:
    owned = set(editor["firms"].filter(pl.col("group").is_in(list(firms)))["firm"]) - firms
    return _with_subsidiaries(editor, firms | owned) if owned else firms
