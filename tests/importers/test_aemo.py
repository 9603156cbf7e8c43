"""The Australian operator's tables, in each of their forms. Every number here is synthetic."""

import io
import zipfile
from datetime import datetime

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
        ('04:05:00","LOAD1","RAISE6SEC"', '04:00:00","LOAD1","RAISE6SEC"', "already in row 21"),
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
