"""Bad tables get a message that names the row, however they are cut into parts."""

from datetime import datetime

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
