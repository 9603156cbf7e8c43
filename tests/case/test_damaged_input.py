"""Oversized and damaged files end in a message, never in a traceback."""

import io
import os
import random
import zipfile

import polars as pl
import pytest
from support.case_files import EXAMPLES, H0, H1, H2, H3, settings, small_case, units_with

from sscc_competition.case import limits
from sscc_competition.case.load import load_case
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables import read_table
from sscc_competition.case.write import write_workbook
from sscc_competition.errors import InputError

# Raise it for a longer search.
ROUNDS = int(os.environ.get("SSCC_FUZZ_ROUNDS", "30"))
SHEET = "xl/worksheets/sheet5.xml"
SPLINTERS = [
    *"\",;\t\n\r\0-+.:e%$*{}[]=#'",
    *("", "nan", "1e999", "24:00", "0000", "99999999999999999999", "ñ", "\ufeff", "time", "hour"),
    *("date", "true", "A1", "-03:00", "2024-09-08 00:00", "2024-04-06 23:00", "١٢", "²"),
]


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    path = tmp_path_factory.mktemp("workbook") / "case.xlsx"
    write_workbook(load_case(EXAMPLES / "four-firms"), path)
    return path


def repacked(source, target, part, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return target


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 20 * limits.MEGABYTE, "unpacks to 20 MB"),
        (lambda xml: xml.replace(b"?>", b'?><!DOCTYPE x [<!ENTITY a "b">]>', 1), "XML entities"),
        (lambda xml: xml.replace(b'<row r="6"', b'<row r="9999999999"'), "1048576 rows"),
        (lambda xml: xml[:900], "not a readable xlsx"),
    ],
)
def test_a_hostile_workbook_is_refused(tmp_path, workbook, change, message):
    with pytest.raises(InputError, match=message):
        load_case(repacked(workbook, tmp_path / "case.xlsx", SHEET, change))


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS", "TABLE_BYTES"])
def test_a_table_over_a_limit_is_refused(tmp_path, monkeypatch, suffix, limit):
    frame = pl.DataFrame({"zone": list("abc"), "bus": "main"})
    getattr(frame, f"write_{suffix}")(path := tmp_path / f"zones.{suffix}")
    assert read_table(path, TABLES["zones"]).height == 3
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="over the limit"):
        read_table(path, TABLES["zones"])


@pytest.mark.parametrize(
    ("text", "message"),
    [("a." * 100_000 + "a = 1", "dotted parts"), ("a = " + "[" * 100_000, "not valid TOML")],
    ids=["deep key", "deep list"],
)
def test_endless_nesting_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_case(small_case(tmp_path, text))


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        splinter = rng.choice(SPLINTERS).encode() if rng.random() < 0.9 else rng.randbytes(2)
        data = data[:at] + splinter + data[at + rng.choice([0, 0, 1, 2, 8]) :]
    return data


def is_refused(read, *arguments):
    try:
        read(*arguments)
    except InputError as error:
        assert all(problem.file and problem.message for problem in error.problems)
        return True
    return False


def test_fuzzed_cases(tmp_path):
    small_case(
        tmp_path,
        settings('timezone = "America/Santiago"', more="[year]\nstart = 2026-04-20\nhours = 2"),
        units=units_with("p_min_mw,must_run,fuel", "5,true,gas"),
        units_hourly=f"unit,time,until,p_max_mw,min_up_h\nA1,{H0},{H3},90,2\nB1,{H1},,80,",
        availability=f"time;A1\n{H0};50,5\n{H1};60\n{H2};70",
        maintenance=f"unit,start,end\nB1,{H0},{H1}",
        fuel_limits=f"fuel,start,end,max_offtake\ngas,{H0},{H3},900",
        firms="firm,group\nAlfa,Beta",
        lines="line,from_bus,to_bus,reactance\nL,main,far,0.1",
        water_nodes="node,max_volume_dam3\nlake,9\nriver,",
        turbines="unit,from_node,to_node,efficiency\nA1,lake,river,1",
        inflows="fecha,hora,lake\n20-04-2026,0,1\n20-04-2026,1,1\n20-04-2026,2,1",
        storage="unit,energy_mwh\nB1,10",
        machines="machine\nGT",
        configurations="unit,machine\nA1,GT",
    )
    assert not is_refused(load_case, tmp_path)
    rng, files, refused = random.Random(1), sorted(tmp_path.iterdir()), 0
    for _ in range(ROUNDS):
        sound = {file: file.read_bytes() for file in rng.sample(files, rng.randint(1, 4))}
        for file, data in sound.items():
            file.write_bytes(damaged(data, rng))
        refused += is_refused(load_case, tmp_path)
        for file, data in sound.items():
            file.write_bytes(data)
    assert refused > ROUNDS / 2


def test_fuzzed_workbooks(tmp_path, workbook):
    rng, path = random.Random(2), tmp_path / "case.xlsx"
    parts = ["xl/sharedStrings.xml", "xl/workbook.xml"]
    parts += [f"xl/worksheets/sheet{number}.xml" for number in (2, 3, 5)]
    outcomes = [
        is_refused(
            load_case, repacked(workbook, path, rng.choice(parts), lambda x: damaged(x, rng))
        )
        for _ in range(ROUNDS // 3)
    ]
    assert any(outcomes)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_fuzzed_tables(tmp_path, suffix):
    rng, path, content = random.Random(3), tmp_path / f"demand.{suffix}", io.BytesIO()
    getattr(load_case(EXAMPLES / "mesh")["demand"].head(3), f"write_{suffix}")(content)
    outcomes = []
    for _ in range(ROUNDS * 3):
        path.write_bytes(damaged(content.getvalue(), rng))
        outcomes.append(is_refused(read_table, path, TABLES["demand"]))
    assert any(outcomes)
