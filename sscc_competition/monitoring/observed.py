"""Observed auctions as they are held while monitored: names as numbers, and rows in pieces."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sscc_competition.case.market.long_tables import PIECE, Spill
from sscc_competition.case.market.schema import TIMED
from sscc_competition.case.market.settings import MarketSettings
from sscc_competition.case.tables.typed import shown
from sscc_competition.errors import Problem

PIECE_INTERVALS = 288
# The number of the zone that is the whole system, and of the piece of rows with no time.
SYSTEM, STANDING = 0, -(2**30)
MINUTES = (pl.selectors.datetime().as_expr().dt.epoch("s") // 60).cast(pl.Int32)

Piece = dict[str, pl.DataFrame]


@dataclass
class Observed:
    """The tables of one market, with the long ones cut into pieces of 288 intervals.

    In a piece, `time` counts minutes from 1970, and a name is its place in `names`.
    `firm_of` and `zone_of` are by unit. A firm is a controlling group. `transfers` has the `time`,
    `unit` and new `firm` of each change of owner, in time order.
    """

    settings: MarketSettings
    products: pl.DataFrame
    names: dict[str, pl.Series]
    firm_of: np.ndarray
    zone_of: np.ndarray
    transfers: pl.DataFrame
    unverified: list[str]
    spilled: Spill
    files: dict[str, str]
    given: set[str] = field(default_factory=set)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def bases(self) -> tuple[str, ...]:
        """The ways of counting supply. The screens and the report use the last."""
        return ("offered", "available") if "available_mw" in self.given else ("offered",)

    def add(self, table: str, rows: pl.DataFrame, file: str) -> None:
        """Set aside typed rows, whose names must all be known."""
        self.given |= {name for name in rows.columns if rows[name].count()}
        self.given |= {table} if rows.height else set()
        numbered = [
            pl.col(name).cast(pl.Enum(self.names[name].drop_nulls())).to_physical().cast(pl.Int32)
            for name in ("product", "unit", "zone")
            if name in rows.columns
        ]
        rows = rows.with_columns(MINUTES, *numbered)
        if "zone" in rows.columns:
            rows = rows.with_columns((pl.col("zone") + 1).fill_null(SYSTEM))
        piece = pl.col("time") // (PIECE_INTERVALS * self.settings.interval_minutes)
        self.spilled.add(table, rows.with_columns(piece.fill_null(STANDING).alias(PIECE)), file)

    def standing(self) -> Piece:
        """The rows with no time, which hold wherever no other does."""
        self.spilled.pieces()
        return self._piece(STANDING)

    def pieces(self) -> Iterator[Piece]:
        """Yield the pieces in order. Each also holds every unit's latest earlier reference."""
        latest = self.standing()["references"].clear()
        for number in self.spilled.pieces(*TIMED):
            if number != STANDING:
                piece = self._piece(number)
                piece["references"] = pl.concat([latest, piece["references"]])
                latest = piece["references"].sort("time").unique(["product", "unit"], keep="last")
                yield piece

    def firms_at(self, minute: int) -> np.ndarray:
        """Each unit's firm at that time."""
        done = self.transfers.filter(pl.col("time") <= minute).unique("unit", keep="last")
        firms = self.firm_of.copy()
        firms[done["unit"].to_numpy()] = done["firm"].to_numpy()
        return firms

    def times(self, minutes: np.ndarray | list[int]) -> pl.Series:
        times = (pl.Series("time", minutes, pl.Int64) * 60_000_000).cast(pl.Datetime("us"))
        zone = self.settings.timezone
        return times.dt.replace_time_zone("UTC").dt.convert_time_zone(zone) if zone else times

    def words(self, row: dict, *columns: str) -> str:
        """Spell out a row's key, as `product "CSF+", unit "A1"`, for a message."""
        values = {name: row[name] for name in columns if row.get(name) is not None}
        values |= {name: self.names[name][values[name]] for name in values if name in self.names}
        values |= {"time": self.times([row["time"]])[0]} if "time" in values else {}
        return ", ".join(f"{name} {shown(v)}" for name, v in values.items() if v is not None)

    def _piece(self, number: int) -> Piece:
        return {table: self.spilled.read(table, number) for table in TIMED}
