"""The Australian operator's tables, in each of their forms. Every number here is synthetic."""

import io
import zipfile
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from support.observed_auctions import examined

from sscc_competition.errors import InputError
from sscc_competition.importers.aemo import import_aemo, importer

# The last interval of one trading day, and the first of the next.
ENDS = ("2030/03/02 04:00:00", "2030/03/02 04:05:00")
OWNERS = "DUID,Region,Participant,firm\nGEN1,NSW1,x,Alfa\nLOAD1,VIC1,y,Beta\nHYDRO1,TAS1,z,Gama\n"
REPORTS = {
    "BIDDAYOFFER_D": "BID,BIDDAYOFFER_D,2",
    "BIDPEROFFER_D": "BID,BIDPEROFFER_D,2",
    "DISPATCHLOAD": "DISPATCH,UNIT_SOLUTION,3",
    "DISPATCHPRICE": "DISPATCH,PRICE,4",
    "DISPATCHREGIONSUM": "DISPATCH,REGIONSUM,6",
}
# MAXAVAIL, the first two bands, and the trapezium's corners.
BIDS = {
    ("GEN1", "ENERGY"): (100, 100, 0, None, None, None, None),
    ("GEN1", "RAISE6SEC"): (40, 30, 30, 20, 20, 60, 100),
    ("GEN1", "RAISEREG"): (10, 10, 0, 0, 0, 100, 100),
    ("LOAD1", "RAISE6SEC"): (25, 25, 0, 50, 50, 60, 60),
    ("HYDRO1", "ENERGY"): (100, 100, 0, None, None, None, None),
    ("HYDRO1", "RAISE6SEC"): (50, 50, 0, 10, 10, 90, 100),
}


def operator_tables():
    limits = ("MAXAVAIL", "BANDAVAIL1", "BANDAVAIL2")
    limits += ("ENABLEMENTMIN", "LOWBREAKPOINT", "HIGHBREAKPOINT", "ENABLEMENTMAX")
    state = ("DUID", "TOTALCLEARED", "INITIALMW", "AGCSTATUS", "RAISE6SEC", "RAISEREG")
    units = (("GEN1", 85, 80, 0, 12, 0), ("LOAD1", 0, 0, 0, 25, 0), ("HYDRO1", 0, -0.1, 1, 0, 0))
    regions = {"NSW1": 12, "VIC1": 25, "TAS1": 0}
    rows = {
        "BIDDAYOFFER_D": [
            {"SETTLEMENTDATE": f"2030/03/0{day} 00:00:00", "DUID": unit, "BIDTYPE": product}
            | {"REBIDEXPLANATION": 'Price, "as forecast"'}
            | {f"PRICEBAND{band}": day * band for band in range(1, 11)}
            for day in (1, 2)
            for unit, product in BIDS
        ],
        "BIDPEROFFER_D": [
            {"INTERVAL_DATETIME": end, "DUID": unit, "BIDTYPE": product}
            | {f"BANDAVAIL{band}": 0 for band in range(1, 11)}
            | dict(zip(limits, bid, strict=True))
            for end in ENDS
            for (unit, product), bid in BIDS.items()
        ],
        "DISPATCHLOAD": [
            {"SETTLEMENTDATE": end, "INTERVENTION": 0} | dict(zip(state, unit, strict=True))
            for end in ENDS
            for unit in units
        ],
        "DISPATCHPRICE": [
            {"SETTLEMENTDATE": end, "REGIONID": region, "INTERVENTION": 0}
            | {"RAISE6SECRRP": 9 if region == "TAS1" else 1.5, "RAISEREGRRP": 0}
            for end in ENDS
            for region in regions
        ],
        "DISPATCHREGIONSUM": [
            {"SETTLEMENTDATE": end, "REGIONID": region, "RAISE6SECLOCALDISPATCH": mw}
            for end in ENDS
            for region, mw in regions.items()
        ],
    }
    return {name: pl.DataFrame(table).cast(pl.String) for name, table in rows.items()}


def published(tables):
    lines = ["C,NEMP.WORLD,TEST,AEMO,PUBLIC,2030/03/03,04:10:00,1,TEST,1"]
    lines += [
        "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE",
        f'D,DISPATCH,CASE_SOLUTION,2,"{ENDS[0]}"',
    ]
    for name, rows in tables.items():
        header, *body = rows.write_csv(quote_style="non_numeric").splitlines()
        lines += [f"I,{REPORTS[name]},{header.replace(chr(34), '')}"]
        lines += [f"D,{REPORTS[name]},{line}" for line in body]
    return "\r\n".join([*lines, f'C,"END OF REPORT",{len(lines) + 1}', ""])


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def imported(tmp_path, tables=None, form="csv", owners=OWNERS, **options):
    """The folder of tables, and the warnings. `tables` may be the text of a published file."""
    tables, source = tables or operator_tables(), tmp_path / form
    source.mkdir()
    if form == "mms":
        text = tables if isinstance(tables, str) else published(tables)
        (source / "REPORT.CSV").write_text(text, encoding="ascii", newline="")
    elif form == "zip":
        (source / "day.zip").write_bytes(zipped("a.zip", zipped("A.CSV", published(tables))))
    else:
        for name, rows in tables.items():
            getattr(rows, f"write_{form}")(source / f"PUBLIC_DVD_{name}_203003010000.{form}")
    (tmp_path / "owners.csv").write_text(owners, encoding="utf-8")
    out = tmp_path / f"{form} tables"
    return out, import_aemo(source, tmp_path / "owners.csv", out, **options)


def read(out, table, *columns):
    rows = pl.read_csv(out / f"{table}.csv", try_parse_dates=True)
    return rows.filter(time=datetime(2030, 3, 2, 4)).select(columns).rows()


def test_every_form_gives_the_tables_worked_by_hand(tmp_path):
    out, warnings = imported(tmp_path)
    assert warnings == []
    assert read(out, "offers", "product", "unit", "offered_mw", "price") == [
        ("RAISE6SEC", "GEN1", 30, 2),
        ("RAISE6SEC", "GEN1", 10, 4),
        ("RAISE6SEC", "HYDRO1", 50, 2),
        ("RAISE6SEC", "LOAD1", 25, 2),
        ("RAISEREG", "GEN1", 10, 2),
    ]
    # On its slope, 40 × (100 − 85) / (100 − 60); stopped; no energy offer; not under control.
    assert read(out, "offers", "available_mw") == [(15,), (0,), (0,), (25,), (0,)]
    assert read(out, "prices", "zone", "price")[:3] == [(None, 1.5), ("MAINLAND", 1.5), ("TAS1", 9)]
    for form in ("parquet", "mms", "zip"):
        other, warnings = imported(tmp_path, form=form)
        assert warnings == []
        assert all(f.read_bytes() == (other / f.name).read_bytes() for f in out.glob("*.csv"))


def test_a_long_import_is_written_by_day_and_monitored_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(importer, "CSV_OFFER_ROWS", 0)
    out, _ = imported(tmp_path, by_region=True, price_cap=9)
    assert sorted(f.stem for f in (out / "offers").iterdir()) == ["2030-03-01", "2030-03-02"]
    rows = examined(out)["monitoring"].filter(product="RAISE6SEC", basis="available")
    assert rows.filter(pl.col("zone").is_null())["recleared_price"].to_list() == [1, 2]
    assert rows.head(4).select("zone", "supply_mw", "at_cap").rows() == [
        (None, 40, False),
        ("NSW1", 15, False),
        ("TAS1", 0, True),
        ("VIC1", 25, False),
    ]


def test_what_is_left_out_or_assumed_is_said(tmp_path):
    tables = operator_tables()
    dispatch = tables["DISPATCHLOAD"].drop("RAISEREG").filter(SETTLEMENTDATE=ENDS[1])
    physical = dispatch.with_columns(INTERVENTION=pl.lit("1"), RAISE6SEC=pl.lit("99"))
    tables["DISPATCHLOAD"] = pl.concat([dispatch, physical])
    for name in ("BIDDAYOFFER_D", "BIDPEROFFER_D"):
        charging = tables[name].filter(DUID="HYDRO1").with_columns(DIRECTION=pl.lit("LOAD"))
        tables[name] = pl.concat([tables[name].with_columns(DIRECTION=pl.lit("GEN")), charging])
    text = published(tables) + published({"DISPATCHPRICE": tables["DISPATCHPRICE"]})
    text = text.replace('REPORT",11', 'REPORT",12').replace("\r\n", " \r\n")
    out, warnings = imported(tmp_path, text, "mms", OWNERS.replace("VIC1", "SA1"))
    said = "\n".join(warnings)
    for words in (
        'counts "12" rows, but the report has 11',
        "but not both: 1.",
        "intervention runs left out: 3.",
        "were read once: 6.",
        "generating side: 1.",
        "sum of the units' awards: 1.",
        "for them: RAISEREG.",
    ):
        assert words in said and words in (out / "import-notes.md").read_text(encoding="utf-8")
    assert ("HYDRO1", 11) in read(out, "offers", "unit", "band")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('C,"END OF REPORT",51\r\n', "", "REPORT.CSV, row 50: is cut short"),
        ("I,DISPATCH,PRICE,4", "I,DISPATCH,PRICE,5", 'row 38: is a D row of "DISPATCH,PRICE,4"'),
        ('"TAS1","0","9.0",', '"TAS1","0",', "row 40: has 8 cells, but its I row names 9."),
        ("MAXAVAIL", "MAX", "row 17: lacks these columns: MAXAVAIL."),
        ('"85"', '"lots"', 'row 31, TOTALCLEARED: "lots" is not a number.'),
        ('"0","12","0"', '"0","41","0"', 'row 31, DUID: 41 MW for "GEN1" in RAISE6SEC at 2030'),
        ('"0","25","0"', '"0","25","3"', '"LOAD1" in RAISEREG at 2030-03-02 04:00 has no offer.'),
        ('00","LOAD1","RAISE6SEC","P', '00","LOAD2","RAISE6SEC","P', 'row 21, BIDTYPE: "LOAD1"'),
        ('04:05:00","LOAD1","RAISE6SEC"', '04:00:00","GEN1","RAISE6SEC"', "already in row 19"),
        ("UNIT_SOLUTION", "UNIT_SCADA", "row 31"),
    ],
)
def test_a_damaged_file_is_refused_by_row_and_nothing_is_written(tmp_path, old, new, message):
    text = published(operator_tables())
    assert old in text
    with pytest.raises(InputError) as raised:
        imported(tmp_path, text.replace(old, new, 1), "mms")
    assert message in str(raised.value) and not (tmp_path / "mms tables").exists()


def test_an_unknown_owner_and_a_missing_table_are_refused(tmp_path):
    with pytest.raises(InputError, match=r'row 5, DUID: "LOAD1" is not in owners\.csv'):
        imported(tmp_path, owners=OWNERS.replace("LOAD1", "LOAD2"))
    tables = operator_tables()
    del tables["DISPATCHPRICE"]
    with pytest.raises(InputError, match="holds no rows of DISPATCHPRICE"):
        imported(tmp_path, tables, "parquet")


def with_cells(tables, name, where=None, **cells):
    """The tables, with these cells set in the rows of `name` that match `where`."""
    match = pl.all_horizontal(True, *(pl.col(k) == v for k, v in (where or {}).items()))
    old = {n: pl.col(n) if n in tables[name] else None for n in cells}
    new = {n: pl.when(match).then(pl.lit(str(v))).otherwise(old[n]) for n, v in cells.items()}
    return tables | {name: tables[name].with_columns(**new)}


def system(out, column, product="RAISE6SEC", basis="offered"):
    rows = examined(out)["monitoring"].filter(pl.col("zone").is_null(), product=product)
    return rows.filter(basis=basis)[column].to_list()


def in_folder(tmp_path, files, **options):
    """Import the plain tables, with `files` beside them."""
    imported(tmp_path)
    for name, content in files.items():
        path = tmp_path / "csv" / name
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            getattr(content, "write_" + path.suffix[1:].replace("feather", "ipc"))(path)
    out = tmp_path / "again"
    return out, import_aemo(tmp_path / "csv", tmp_path / "owners.csv", out, **options)


@pytest.mark.parametrize("by_region", [False, True])
def test_each_award_is_paid_its_own_region_s_price(tmp_path, by_region):
    tables = with_cells(operator_tables(), "DISPATCHPRICE", {"REGIONID": "VIC1"}, RAISE6SECRRP=600)
    out, _ = imported(tmp_path, tables, by_region=by_region)
    assert system(out, "paid") == pytest.approx([(12 * 1.5 + 25 * 600) / 12] * 2)


def test_files_cut_to_one_region_keep_its_price(tmp_path):
    tables = with_cells(operator_tables(), "DISPATCHPRICE", {"REGIONID": "VIC1"}, RAISE6SECRRP=6)
    del tables["DISPATCHREGIONSUM"]
    tables = {n: t.filter(DUID="LOAD1") if "DUID" in t else t for n, t in tables.items()}
    out, _ = imported(tmp_path, tables)
    assert system(out, "price") == [6, 6] and system(out, "paid") == [12.5, 12.5]


def test_a_missing_price_is_warned_of_and_never_replaced_by_another_region_s(tmp_path):
    tables = operator_tables()
    lost = (pl.col("REGIONID") == "VIC1") & (pl.col("SETTLEMENTDATE") == ENDS[1])
    prices = tables["DISPATCHPRICE"].filter(~lost).rename({"RAISEREGRRP": "RAISEREGROP"})
    out, (warning,) = imported(tmp_path, tables | {"DISPATCHPRICE": prices})
    assert "RAISE6SEC VIC1, RAISEREG NSW1" in warning and "ROP" in warning
    assert system(out, "paid") == [pytest.approx(37 * 1.5 / 12), None]


@pytest.mark.parametrize(
    ("cells", "contingency", "regulation"),
    [
        ({}, 15, 10),
        ({"RAISE6SECACTUALAVAILABILITY": 13, "RAISEREGACTUALAVAILABILITY": 99}, 13, 10),
        # The falling side moves in from 100, and keeps its slope of 1.
        ({"UIGF": 98}, 13, 10),
        ({"UIGF": 0, "RAISEREGENABLEMENTMIN": 0, "RAISEREGENABLEMENTMAX": 0}, 15, 10),
        ({"RAISEREGENABLEMENTMIN": 81, "RAISEREGENABLEMENTMAX": 100}, 15, 0),
        ({"RAISEREGAVAILABILITY": 4}, 15, 4),
    ],
)
def test_the_operator_s_own_limits_are_used(tmp_path, cells, contingency, regulation):
    tables = with_cells(operator_tables(), "DISPATCHLOAD", {"DUID": "GEN1"}, AGCSTATUS=1, **cells)
    offers = read(imported(tmp_path, tables)[0], "offers", "available_mw")
    assert (offers[0], offers[-1]) == ((contingency,), (regulation,))


def test_copies_forecasts_and_strangers_beside_the_tables_change_nothing(tmp_path):
    tables = operator_tables()
    directed = tables["BIDPEROFFER_D"].with_columns(DIRECTION=pl.lit("GEN"))
    forecast = with_cells(tables, "DISPATCHPRICE", RAISE6SECRRP=99)["DISPATCHPRICE"]
    files = {
        "A_DISPATCHPRICE.parquet": tables["DISPATCHPRICE"].drop("RAISE6SECRRP"),
        "BIDPEROFFER_D.feather": directed,
        "DISPATCHLOAD.parquet": tables["DISPATCHLOAD"].drop("AGCSTATUS"),
        "PREDISPATCHPRICE.parquet": forecast,
        "more.zip": zipped("notes.pdf", "x"),
    }
    out, warnings = in_folder(tmp_path, files)
    first = (tmp_path / "csv tables").glob("*.csv")
    assert all(file.read_bytes() == (out / file.name).read_bytes() for file in first)
    for name in ("DISPATCHLOAD.parquet", "PREDISPATCHPRICE.parquet", "more.zip/notes.pdf"):
        assert name in "\n".join(warnings)


def test_copies_that_disagree_are_refused(tmp_path):
    other = with_cells(operator_tables(), "DISPATCHPRICE", RAISE6SECRRP=99)["DISPATCHPRICE"]
    with pytest.raises(InputError, match=r"with other values, already in row 2 of A_DISPATCHPRICE"):
        in_folder(tmp_path, {"A_DISPATCHPRICE.feather": other})


def test_plain_tables_are_read_inside_zips(tmp_path):
    later = {
        f"{name}.zip": zipped(f"x/{name}.csv", rows.write_csv().replace("2030/03", "2030/04"))
        for name, rows in operator_tables().items()
    }
    out, warnings = in_folder(tmp_path, later)
    assert warnings == [] and pl.read_csv(out / "prices.csv")["time"].n_unique() == 4


def test_a_battery_needs_no_direction_for_its_energy_offers(tmp_path):
    tables = operator_tables()
    for name, column in (("BIDDAYOFFER_D", "PRICEBAND1"), ("BIDPEROFFER_D", "MAXAVAIL")):
        other_side = tables[name].filter(BIDTYPE="ENERGY").with_columns(pl.lit("7").alias(column))
        tables[name] = pl.concat([tables[name], other_side])
    out, warnings = imported(tmp_path, tables)
    assert warnings == [] and system(out, "supply_mw") == [115, 115]


def test_a_date_that_reads_two_ways_is_warned_of_or_settled(tmp_path):
    def month(name, **options):
        (tmp_path / name).mkdir()
        written = pl.all().str.replace(r"2030/03/0(\d)", "3/$1/2030")
        tables = {n: rows.with_columns(written) for n, rows in operator_tables().items()}
        tables = {n: t.filter(pl.nth(0) != "3/2/2030 04:00:00") for n, t in tables.items()}
        out, warnings = imported(tmp_path / name, tables, **options)
        return pl.read_csv(out / "prices.csv")["time"][0][5:7], "--date-order" in " ".join(warnings)

    assert month("unsaid") == ("02", True)
    assert month("said", date_order="mdy") == ("03", False)


def test_the_monthly_archive_is_refused_with_the_way_to_the_daily_reports(tmp_path):
    text = published(operator_tables()).replace("BID,BIDPEROFFER_D", "BIDS,BIDOFFERPERIOD")
    with pytest.raises(InputError, match=r"BIDOFFERPERIOD .* Bidmove_Complete"):
        imported(tmp_path, text, "mms")


def dated(*rows):
    lines = ["DUID,Region,firm,START_DATE,END_DATE", "GEN1,NSW1,Alfa,,", "HYDRO1,TAS1,Gama,,"]
    return "\n".join([*lines, *(f"LOAD1,{row}" for row in rows), ""])


def test_a_unit_changes_owner_between_two_intervals(tmp_path):
    owners = dated("VIC1,Alfa,2030/03/02 04:00,2999/12/31 00:00:00", "VIC1,Beta,2020/01/01,")
    shares = np.array([40, 25, 50]) / 1.15, np.array([65, 50]) / 1.15
    hhi = system(imported(tmp_path, owners=owners)[0], "hhi")
    assert hhi == pytest.approx([(each**2).sum() for each in shares])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["VIC1,Beta,,2030/03/02 04:00"], "is not in owners.csv for 2030-03-02 04:00"),
        (["VIC1,Beta,,2030/04/01", "VIC1,Alfa,2030/03/01,"], "row 5, START_DATE: is before"),
        (["VIC1,Beta,,", "VIC1,Alfa,,"], "row 5, DUID: repeats"),
        (["VIC1,Beta,,", "SA1,Beta,2030/03/01,"], "row 5, Region: differs"),
    ],
)
def test_owners_that_leave_a_gap_or_overlap_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, owners=dated(*rows))
