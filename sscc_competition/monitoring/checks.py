"""The checks that look across the rows and tables of observed auctions."""

from __future__ import annotations

from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from sscc_competition.case.market.long_tables import FILE, Faults, Row
from sscc_competition.case.market.schema import MOST_BANDS, TIMED
from sscc_competition.case.tables import ROW
from sscc_competition.case.tables.typed import shown
from sscc_competition.errors import Problem
from sscc_competition.monitoring.observed import SYSTEM, Observed, Piece

_OFFER = ["time", "product", "unit"]
_SERIES = ["product", "zone"]
_COVERING = ("offers", "awards", "prices", "requirements")


class Checks:
    """Gathers the faults of each piece given to `add`, until `finish` raises them."""

    def __init__(self, observed: Observed) -> None:
        self._observed = observed
        self._errors, self._doubts = Faults(observed.spilled), Faults(observed.spilled)
        self._standing = observed.standing()
        self._covered: dict[str, list[pl.DataFrame]] = {table: [] for table in _COVERING}
        self._first_rows: dict[str, list[pl.DataFrame]] = {"deliverable": [], "requirements": []}
        self._check_repeats(self._standing)

    def add(self, piece: Piece) -> bool:
        """Check a piece, and say whether all the pieces so far are sound."""
        self._check_repeats(piece)
        offers = piece["offers"].lazy().group_by(_OFFER)
        totals = offers.agg(pl.sum("offered_mw"), pl.first(FILE, ROW)).collect(engine="streaming")
        self._check_awards(piece["awards"], totals)
        self._check_deliverable(piece, totals)
        self._check_caps(piece)
        for table in _COVERING:
            rows = totals.sort(FILE, ROW) if table == "offers" else piece[table]
            rows = rows if "zone" in rows.columns else rows.with_columns(zone=SYSTEM)
            self._covered[table].append(rows.group_by("time", *_SERIES).agg(pl.first(FILE, ROW)))
        for table, parts in self._first_rows.items():
            parts.append(piece[table].group_by("time").agg(pl.first(FILE, ROW)))
        return not self._errors.problems()

    def finish(self) -> list[Problem]:
        """Raises the errors, or else returns the warnings."""
        self._check_gaps()
        self._check_daily_rows()
        self._errors.finish()
        return self._doubts.summaries()

    def _check_repeats(self, piece: Piece) -> None:
        """Find keys repeated across files or parts. Reading found those within one part."""
        for name, rows in piece.items():
            key = TIMED[name].key
            if rows.height and _has_repeats(rows, key):
                words = partial(lambda key, row: self._observed.words(row, *key), key)
                self._errors.add_repeats(name, rows, key, words)

    def _check_awards(self, awards: pl.DataFrame, totals: pl.DataFrame) -> None:
        def award(row: Row) -> str:
            return f"{shown(row['award_mw'])} MW for {self._observed.words(row, *_OFFER)}"

        tolerance = self._observed.settings.thresholds.award_tolerance_mw
        offered = pl.col("offered_mw")
        above = awards.join(totals.drop(FILE, ROW), on=_OFFER, how="left").filter(
            pl.col("award_mw") > offered.fill_null(0) + tolerance + 1e-9
        )
        self._errors.add(
            "no offer",
            above.filter(offered.is_null()),
            "award_mw",
            lambda row: f"{award(row)} has no offer. If it was instructed, use instructed_mw.",
        )
        self._errors.add(
            "above the offer",
            above.filter(offered.is_not_null()),
            "award_mw",
            lambda row: f"{award(row)} is above the {row['offered_mw']:.10g} MW offered.",
        )

    def _check_deliverable(self, piece: Piece, totals: pl.DataFrame) -> None:
        if "deliverable" not in self._observed.given:
            return

        def with_limits(rows: pl.DataFrame) -> pl.DataFrame:
            timed = piece["deliverable"].select(*_OFFER, "available_mw")
            standing = self._standing["deliverable"].select(*_OFFER[1:], standing="available_mw")
            rows = rows.join(timed, on=_OFFER, how="left").join(standing, _OFFER[1:], how="left")
            return rows.with_columns(available_mw=pl.coalesce("available_mw", "standing"))

        words, file = self._observed.words, self._observed.files["deliverable"]
        tolerance = self._observed.settings.thresholds.award_tolerance_mw
        self._doubts.add(
            "no deliverable MW",
            with_limits(totals).filter(pl.col("available_mw").is_null(), pl.col("offered_mw") > 0),
            "unit",
            lambda row: f"{words(row, *_OFFER)} has no row in {file}, so its offer counts in full.",
        )
        self._doubts.add(
            "above the deliverable MW",
            with_limits(piece["awards"]).filter(
                pl.col("award_mw") > pl.col("available_mw") + tolerance
            ),
            "award_mw",
            lambda row: (
                f"{shown(row['award_mw'])} is above the {shown(row['available_mw'])} MW "
                f"deliverable for {words(row, *_OFFER)}."
            ),
        )

    def _check_caps(self, piece: Piece) -> None:
        """Warn of offers above their product's cap, unless intervals have caps of their own."""
        caps = self._observed.products["price_cap"]
        if caps.count() and "price_cap" not in self._observed.given:
            offers = piece["offers"].with_columns(cap=caps.gather(piece["offers"]["product"]))
            self._doubts.add(
                "above the cap",
                offers.filter(pl.col("price") > pl.col("cap"), pl.col("offered_mw") > 0),
                "price",
                lambda row: (
                    f"{shown(row['price'])} is above the cap of {shown(row['cap'])}, "
                    "and counts as offered. Delete offers that the auction rejected."
                ),
            )

    def _check_gaps(self) -> None:
        """Each series must run from its product's first offer or award to its last."""
        covered = {table: pl.concat(parts) for table, parts in self._covered.items()}
        spans = (
            pl.concat([covered["offers"], covered["awards"]])
            .group_by("product")
            .agg(start=pl.min("time"), end=pl.max("time"))
        )
        allowed = self._observed.settings.allow_gaps
        for table, rows in covered.items():
            if table == "requirements":
                rows = rows.join(self._standing[table], on=_SERIES, how="anti")
            rows = self._without_longer_intervals(table, rows)
            gaps = _gaps(rows.join(spans, on="product"), self._observed.settings.interval_minutes)
            faults = self._doubts if allowed else self._errors
            faults.add(f"gap in {table}", gaps, "time", partial(self._gap, table))
        for table in ("prices", "requirements"):
            self._doubts.add(
                f"unused {table}",
                covered[table].join(covered["awards"], on=["time", "product"], how="anti"),
                "time",
                lambda row: (
                    f"{self._observed.words(row, 'time', 'product')} has no row in "
                    f"{self._observed.files['awards']}, so that interval is not examined."
                ),
            )
        unawarded = covered["offers"].join(covered["awards"], on="product", how="anti")
        (self._doubts if allowed else self._errors).add(
            "no award",
            unawarded.sort("time").unique("product", keep="first"),
            "product",
            lambda row: (
                f"{self._observed.words(row, 'product')} has no row in "
                f"{self._observed.files['awards']}, so it cannot be examined."
            ),
        )

    def _without_longer_intervals(self, table: str, rows: pl.DataFrame) -> pl.DataFrame:
        """Report each series whose rows keep to a longer interval, and return the others.

        Taken for gaps, an hourly product in a market of 15 minutes would be paid a quarter.
        """
        settings, time = self._observed.settings, pl.col("time")
        step = time.sort().diff().min()
        regular = ((time - time.min()) % step == 0).all() & step.is_in([15, 30, 60])
        steps = rows.group_by(_SERIES).agg(step=step, regular=regular)
        longer = steps.filter("regular", pl.col("step") > settings.interval_minutes)
        # Where every series is like this, the intervals may be a deliberate sample.
        sampled = settings.allow_gaps and longer.height == steps.height
        firsts = rows.join(longer, _SERIES).sort("time").unique(_SERIES, keep="first")
        (self._doubts if sampled else self._errors).add(
            f"longer intervals in {table}",
            firsts,
            "time",
            lambda row: (
                f"{self._observed.words(row, *_SERIES)} has rows {row['step']} minutes apart, but "
                f"each counts for {settings.interval_minutes} (interval_minutes). Repeat a row for "
                "every interval in which it holds, or monitor this product in tables of its own."
            ),
        )
        return rows.join(longer, _SERIES, "anti")

    def _check_daily_rows(self) -> None:
        """Warn of a table that seems to give days, since a day alone means its first interval."""

        def by_day(parts: list[pl.DataFrame]) -> bool:
            times = self._observed.times(pl.concat(parts)["time"].to_numpy())
            return (times.dt.date() != (times - timedelta(minutes=1)).dt.date()).all()

        for table, parts in self._first_rows.items():
            if by_day(parts) and not by_day(self._covered["awards"]):
                self._doubts.add(
                    f"days in {table}",
                    pl.concat(parts).sort("time").head(1),
                    "time",
                    lambda _: (
                        "is a day's start, like every time here, and holds for that interval "
                        "alone. Repeat each row for every interval in which it holds."
                    ),
                )

    def _gap(self, table: str, row: Row) -> str:
        settings = self._observed.settings
        first, last = map(shown, self._observed.times([row["first"], row["last"]]))
        count = (row["last"] - row["first"]) // settings.interval_minutes + 1
        span = first if count == 1 else f"the {count} intervals from {first} to {last}"
        series = self._observed.words(row, *_SERIES)
        side = "before" if row["last"] < row["time"] else "after"
        gap = f"{series} has no row for {span}, just {side} this row."
        if settings.allow_gaps:
            return gap
        filler = "a row of 0 MW where there was none" if table in _COVERING[:2] else "the rows"
        return (
            f"{gap} A row counts for {settings.interval_minutes} minutes, so repeat one that holds "
            f"for longer. Otherwise add {filler}, or set allow_gaps to true."
        )


def _has_repeats(rows: pl.DataFrame, key: tuple[str, ...]) -> bool:
    """Say whether a key repeats. Each key becomes one number, which sorts many times faster."""
    code = np.zeros(rows.height, np.int64)
    for name in key:
        values = rows[name].fill_null(0).to_numpy()
        lowest = 0 if name == "band" else values.min()
        size = MOST_BANDS + 1 if name == "band" else int(values.max() - lowest) + 1
        code = code * size + (values - lowest)
    return bool((np.diff(np.sort(code, kind="stable")) == 0).any())


def _gaps(rows: pl.DataFrame, step: int) -> pl.DataFrame:
    """The `first` and `last` interval of each gap within `start` to `end`, on the row beside it."""
    time = pl.col("time")
    rows = rows.sort(*_SERIES, "time")
    earliest = (time.shift().over(_SERIES) + step).fill_null(pl.col("start"))
    before = rows.with_columns(
        first=pl.max_horizontal(earliest, "start"), last=pl.min_horizontal(time - step, "end")
    )
    after = rows.filter(time == time.max().over(_SERIES)).with_columns(
        first=pl.max_horizontal(time + step, "start"), last=pl.col("end")
    )
    return pl.concat([before, after]).filter(pl.col("first") <= pl.col("last"))
