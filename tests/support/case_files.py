"""Small cases on disk, for the tests of reading and checking."""

import shutil
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

from sscc_competition.case.load import load_case
from sscc_competition.errors import InputError

EXAMPLES = Path(__file__).parents[1] / "examples"
SETTINGS = """format = 1
name = "small"
currency = "USD"
{top}
[costs]
load_shedding = 1000
over_generation = 1000
reserve_shortage = 500

[[period]]
name = "day"
start = {start}
hours = {hours}
{more}
"""
UNITS = "unit,firm,bus,technology,p_max_mw,variable_cost"
H0, H1, H2, H3 = (f"2026-04-20 0{hour}:00" for hour in range(4))
SMALL = {
    "units": f"{UNITS}\nA1,Alfa,main,hydro,100,10\nB1,Beta,main,coal,100,30",
    "products": "product,direction\nCSF+,up\nCSF-,down",
    "capabilities": "unit,product,spinning_mw\nA1,CSF+,20\nB1,CSF-,15",
    "requirements": "product,requirement_mw\nCSF+,10\nCSF-,10",
    "demand": f"time,main\n{H0},50\n{H1},60\n{H2},70",
}


def settings(top="", start="2026-04-20T00:00:00", hours=3, more=""):
    return SETTINGS.format(top=top, start=start, hours=hours, more=more)


def units_with(columns, first, second=""):
    """The small case's two units, with further columns."""
    second = second or "," * columns.count(",")
    return (
        f"{UNITS},{columns}\nA1,Alfa,main,hydro,100,10,{first}\nB1,Beta,main,coal,100,30,{second}"
    )


def small_case(folder, toml=None, **tables):
    """A sound case of two units and three hours, with `tables` replaced. None removes one."""
    folder.mkdir(exist_ok=True)
    (folder / "case.toml").write_text(toml or settings(), encoding="utf-8")
    for name, text in (SMALL | tables).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
    return folder


def copy_example(name, folder):
    return Path(shutil.copytree(EXAMPLES / name, folder / name, ignore=lambda *_: ["expected"]))


def problems(path):
    with pytest.raises(InputError) as raised:
        load_case(path)
    return [str(problem) for problem in raised.value.problems]


def assert_same_case(found, expected):
    assert found.settings == expected.settings
    for name, table in expected.tables.items():
        assert found[name].schema == table.schema
        if not found[name].equals(table):
            assert_frame_equal(found[name], table, check_exact=True)
