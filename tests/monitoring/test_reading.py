"""Bad tables get a message that names the row, however they are cut into parts."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal
from support.observed_auctions import FOUR_FIRMS, at, by_unit, examined, small_market, written

from sscc_competition.case.market import long_tables
from sscc_competition.errors import InputError


def market():
    return small_market([FOUR_FIRMS] * 4, [{"A": 10, "B": 15}] * 4)


def refusal(folder):
    with pytest.raises(InputError) as raised:
        examined(folder)
    return str(raised.value)


def edited(folder, table, old, new):
    path = written(folder, market()) / table
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(long_tables, "PART_BYTES", 300)
    monkeypatch.setattr(long_tables, "PART_ROWS", 7)
    monkeypatch.setattr(long_tables, "_HELD_ROWS", 8)


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (
            "offers.csv",
            "T03:00:00,R,D",
            "T00:00:00,R,A",
            'offers.csv, row 17, band: repeats time 2026-01-05 00:00, product "R", unit "A", '
            "band 1, already in row 2",
        ),
        (
            "offers.csv",
            "T03:00:00,R,A,1",
            "T03:00:00,R,C,2",
            'awards.csv, row 8, award_mw: 10 MW for time 2026-01-05 03:00, product "R", unit "A" '
            "has no offer.",
        ),
        ("awards.csv", "T02:00:00,R,B,15", "T02:00:00,R,B,16", "row 7, award_mw: 16 MW for"),
        (
            "offers.csv",
            "T03:00:00,R,D",
            "T03:00:00,R,Z",
            'offers.csv, row 17, unit: "Z" is not in units.csv, so its owner is unknown.',
        ),
        ("units.csv", "C,C", "C,", "units.csv, row 4, firm: is blank"),
        ("units.csv", "C,C", "C,a", 'units.csv, row 4, firm: "a" looks like "A".'),
        ("offers.csv", "T03:00:00,R,D", "T03:00:00,Q,D", 'row 17, product: "Q" is not in products'),
        ("offers.csv", "T03:00:00,R,D", "T03:30:00,R,D", "row 17, time: is not the start of an"),
        ("offers.csv", "T03:00:00,R,D,1,35.0", "T03:00:00,R,D,1,x", 'row 17, offered_mw: "x" is'),
    ],
)
def test_a_fault_is_named_by_its_row(tmp_path, table, old, new, message):
    assert message in refusal(edited(tmp_path, table, old, new))


@pytest.mark.parametrize(
    ("table", "missing", "message"),
    [
        ("awards", [1, 2], 'awards.csv, row 4, time: product "R" has no row for the 2 intervals'),
        ("awards", [3], 'row 6, time: product "R" has no row for 2026-01-05 03:00, just after'),
        ("prices", [0], 'prices.csv, row 2, time: product "R" has no row for 2026-01-05 00:00'),
        ("offers", [2], 'offers.csv, row 10, time: product "R" has no row for 2026-01-05 02:00'),
    ],
)
def test_a_gap_is_an_error_unless_allowed(tmp_path, table, missing, message):
    tables = market()
    tables["prices"] = pl.DataFrame({"time": map(at, range(4)), "product": "R", "price": 20.0})
    for name in {table, "awards"} if table == "offers" else {table}:
        tables[name] = tables[name].filter(~pl.col("time").is_in([at(n) for n in missing]))
    assert message in refusal(written(tmp_path, tables))
    allowed = examined(written(tmp_path, tables, allow_gaps=True))
    assert message in "\n".join(allowed["warnings"])
    assert allowed["monitoring"]["price"].count() == 4 - len(missing)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 60", "= 10", "market.toml, row 4, interval_minutes: 10 is not 5, 15, 30 or 60."),
        ("format = 1", "format = 2", "2 is newer than this program's 1"),
        ("= 60", "= 60\n[thresholds]\nconduct_shar = 1", 'Did you mean "conduct_share"?'),
        ("= 60", "= 60\n[thresholds]\njoint_share = 5", "5 is above the maximum, 1."),
    ],
)
def test_settings_are_checked(tmp_path, old, new, message):
    assert message in refusal(edited(tmp_path, "market.toml", old, new))


def test_tables_that_are_missing_misnamed_or_doubled_are_refused(tmp_path):
    tables = market()
    tables["reference"] = by_unit("reference_cost", A=1.0)
    written(tmp_path, tables).joinpath("awards.csv").unlink()
    (tmp_path / "offers").mkdir()
    message = refusal(tmp_path)
    assert (
        'Did you mean "references"?' in message and "awards.csv: this table is required" in message
    )
    assert "offers: holds the same table as offers.csv" in message


def test_what_is_doubtful_is_warned_of(tmp_path):
    tables = small_market([FOUR_FIRMS], [{"A": 10, "B": 15}], price_cap=30.0)
    tables["deliverable"] = by_unit("available_mw", A=5.0, B=15.0, C=40.0)
    tables["requirements"] = pl.DataFrame(
        {"time": [at(0), at(1)], "product": "R", "requirement_mw": 25}
    )
    no_row, above, capped, unused = examined(written(tmp_path, tables))["warnings"]
    assert no_row.startswith("offers.csv, row 5, unit:") and "counts in full" in no_row
    assert above.startswith("awards.csv, row 2, award_mw: 10 is above the 5 MW deliverable")
    assert capped.startswith("offers.csv, row 5, price: 40 is above the cap of 30")
    assert unused.startswith("requirements.csv, row 3, time:") and "not examined" in unused


def test_an_unknown_column_beside_a_workbooks_settings_is_warned_of(tmp_path):
    settings = {"format": 1, "name": "Small", "currency": "USD", "interval_minutes": 60}
    with xlsxwriter.Workbook(tmp_path / "auctions.xlsx") as workbook:
        sheet = workbook.add_worksheet("settings")
        sheet.write_row(0, 0, ["setting", "value", "Observaciones"])
        for row, setting in enumerate(settings.items(), start=1):
            sheet.write_row(row, 0, [*setting, "revisado"])
        for name, table in market().items():
            table.write_excel(workbook, name)
    (warning,) = examined(tmp_path / "auctions.xlsx")["warnings"]
    assert warning.startswith("auctions.xlsx, sheet settings") and "Observaciones" in warning


@pytest.mark.usefixtures("small_parts")
def test_every_form_of_a_table_gives_the_same_result(tmp_path):
    tables = market()
    tables["offers"] = tables["offers"].with_columns(pl.col("price") + 0.25)
    expected = examined(written(tmp_path, tables))["monitoring"]
    offers = tables["offers"]
    chilean = offers.write_csv(
        separator=";", decimal_comma=True, datetime_format="%d-%m-%Y %H:%M", line_terminator="\r\n"
    )
    (tmp_path / "offers.csv").write_bytes(f"sep=;\r\nOfertas del año\r\n{chilean}".encode("cp1252"))
    assert_frame_equal(examined(tmp_path)["monitoring"], expected)
    (tmp_path / "offers.csv").unlink()
    (tmp_path / "offers").mkdir()
    offers.head(3).write_csv(tmp_path / "offers" / "first.csv")
    offers.slice(3).write_parquet(tmp_path / "offers" / "rest.parquet")
    assert_frame_equal(examined(tmp_path)["monitoring"], expected)
    offers.tail(1).write_csv(tmp_path / "offers" / "z.csv")
    message = refusal(tmp_path)
    assert message.startswith("offers/z.csv, row 2, band: repeats")
    assert message.endswith("already in row 14 of offers/rest.parquet.")


def test_the_hour_that_happens_twice_is_neither_a_gap_nor_a_repeat(tmp_path):
    zone, tables = "America/Santiago", market()
    moved = pl.col("time") + (datetime(2026, 4, 5, 1) - at(0))
    local = moved.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    tables |= {name: tables[name].with_columns(local) for name in ("offers", "awards")}
    rows = examined(written(tmp_path, tables, timezone=zone))["monitoring"]
    assert rows["time"].dt.hour().to_list() == [22, 23, 23, 0]


def on_the_long_day(folder, awards, minutes=60):
    """`awards` are rows of a clock time and a unit, whose MW count the rows."""
    zone = "America/Santiago"
    start = datetime(2025, 4, 6, 1, tzinfo=UTC)
    times = [start + timedelta(minutes=n) for n in range(0, 240, minutes)]
    tables = small_market([dict.fromkeys("ABC", (99, 1))], [{"A": 1}])
    tables["offers"] = (
        tables["offers"].drop("time").join(pl.DataFrame({"time": times}), how="cross")
    )
    rows = [
        (f"2025-04-0{5 if t[0] == '2' else 6} {t}", "R", u, 1) for t, u in map(str.split, awards)
    ]
    tables["awards"] = pl.DataFrame(rows, ["time", "product", "unit", "award_mw"], orient="row")
    return written(folder, tables, timezone=zone, interval_minutes=minutes, allow_gaps=True)


@pytest.mark.parametrize(
    ("winners", "cleared"),
    [("A A B", [1, 2]), ("A B A", [2, 1]), ("A C B C", [2, 2]), ("C B B A", [2, 2])],
)
def test_a_unit_may_win_in_only_one_of_the_two_hours(tmp_path, winners, cleared):
    rows = ["22:00 A", *(f"23:00 {unit}" for unit in winners.split()), "00:00 A"]
    result = examined(on_the_long_day(tmp_path, rows))
    assert result["monitoring"]["cleared_mw"].to_list() == [1, *cleared, 1]


def test_the_clock_going_back_tells_short_intervals_apart(tmp_path):
    result = examined(on_the_long_day(tmp_path, ["23:00 B", "23:30 A", "23:00 C", "23:30 B"], 30))
    offsets = result["monitoring"]["time"].dt.to_string("%H:%M%z").to_list()
    assert offsets == ["23:00-0300", "23:30-0300", "23:00-0400", "23:30-0400"]


@pytest.mark.parametrize(
    "rows",
    [
        ["22:00 A", "23:00 B", "00:00 A"],
        ["22:00 B", "22:00 A", "23:00 A", "23:00 B", "23:00 A"],
        ["23:00 A", "23:00 A", "23:00 B", "00:00 B", "22:00 C"],
    ],
)
def test_a_row_that_could_be_in_either_hour_is_refused(tmp_path, rows):
    assert "happens twice" in refusal(on_the_long_day(tmp_path, rows))


@pytest.mark.parametrize(
    ("numbering", "unread"),
    [
        ({"period": [1, 2, 3, 4]}, '"period" was not read'),
        ({"hour": [1, 2, 2, 24], "DSTFlag": list("NNYN")}, '"DSTFlag" was not read'),
        ({"hour": ["1", "2", "2X", "24"]}, ""),
    ],
)
def test_other_ways_of_numbering_intervals_are_refused_with_the_remedy(tmp_path, numbering, unread):
    tables = small_market([{"A": (9, 9)}] * 4, [{"A": 1}] * 4)
    numbers = pl.DataFrame({"date": "2024-11-03", **numbering})
    tables |= {name: tables[name].drop("time").hstack(numbers) for name in ("offers", "awards")}
    message = refusal(written(tmp_path, tables, timezone="America/Chicago"))
    assert unread in message and "clock change" in message and 'column "time"' in message


@pytest.mark.parametrize("allow_gaps", [False, True])
def test_an_hourly_product_among_shorter_ones_is_refused_and_not_underpaid(tmp_path, allow_gaps):
    tables = small_market([FOUR_FIRMS] * 8, [{"A": 10}] * 8, 15)
    for name in ("products", "offers", "awards"):
        hourly = tables[name].with_columns(product=pl.lit("H"))
        hourly = hourly.filter(pl.col("time").dt.minute() == 0) if "time" in hourly else hourly
        tables[name] = pl.concat([tables[name], hourly])
    message = refusal(written(tmp_path, tables, interval_minutes=15, allow_gaps=allow_gaps))
    assert '"H" has rows 60 minutes apart' in message and "allow_gaps" not in message


def test_deliverable_mw_given_by_day_are_warned_of(tmp_path):
    always = by_unit("available_mw", A=20.0, B=15.0, C=40.0, D=35.0)
    daily = by_unit("available_mw", C=0.0).with_columns(time=at(0))
    tables = market() | {"deliverable": pl.concat([always, daily], how="diagonal")}
    (warning,) = examined(written(tmp_path, tables))["warnings"]
    assert warning.startswith("deliverable.csv, row 6, time: is a day's start")


def test_a_unit_counts_with_its_owner_of_the_time(tmp_path):
    tables = market()
    tables["transfers"] = pl.DataFrame({"time": [at(3), at(1)], "unit": "C", "firm": ["E", "F"]})
    tables["firms"] = pl.DataFrame({"firm": ["F"], "group": "D"})
    result = examined(written(tmp_path, tables))
    assert result["monitoring"]["rsi1"].to_list() == [70 / 25, 35 / 25, 35 / 25, 70 / 25]
    shares = dict(result["firms"].filter(period="all").select("firm", "supply_share").rows())
    assert (shares["C"], shares["D"], shares["E"]) == pytest.approx((40 / 440, 220 / 440, 40 / 440))
    tables["transfers"] = pl.DataFrame({"time": at(1), "unit": ["C", "Z"], "firm": ["a", "F"]})
    message = refusal(written(tmp_path, tables))
    assert 'transfers.csv, row 2, firm: "a" looks like "A"' in message
    assert 'transfers.csv, row 3, unit: "Z" is not in units.csv' in message


@pytest.mark.parametrize(
    "names",
    [
        ("Birch Pty Ltd", "Birch Pty Limited"),
        ("Birch", "Birch Pty. Ltd."),
        ("Birch, Inc.", "Birch L.L.C."),
        ("Abedul S.A.", "Abedul Sociedad Anónima"),
    ],
)
def test_names_that_differ_only_in_their_legal_form_are_warned_of(tmp_path, names):
    tables = market()
    tables["units"] = tables["units"].with_columns(firm=pl.Series([*names, "Arco", "Ar"]))
    (warning,) = examined(written(tmp_path, tables))["warnings"]
    assert all(name in warning for name in names)
