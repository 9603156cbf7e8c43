"""Tables as people keep them: with remarks, totals and units, and with several faults at once."""

import pytest
from click.testing import CliRunner
from support.case_files import (
    H0,
    H1,
    H2,
    H3,
    SMALL,
    UNITS,
    assert_same_case,
    problems,
    settings,
    small_case,
    units_with,
)

from sscc_competition.case.load import load_case
from sscc_competition.cli import main
from sscc_competition.importers.ownership import read_ownership


def demand_with(header, *cells):
    rows = zip((H0, H1, H2), (50, 60, 70), cells, strict=True)
    return f"time,main,{header}" + "".join(f"\n{t},{mw},{cell}" for t, mw, cell in rows)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return load_case(small_case(tmp_path_factory.mktemp("clean")))


@pytest.mark.parametrize(
    ("column", "tables"),
    [
        ("Observaciones", {"units": units_with("Observaciones", "en mantención")}),
        ("cost notes", {"units": units_with("cost notes", "see 2019")}),
        ("Año", {"units": units_with("Año", "1998", "2004")}),
        ("Estado", {"units": units_with("Estado", "operativa")}),
        ("Comentario", {"demand": demand_with("Comentario", "", "feriado 2 días", "")}),
        ("Revisó", {"demand": demand_with("Revisó", "", "", "")}),
    ],
)
def test_an_unknown_column_is_ignored_with_a_warning(tmp_path, clean, column, tables):
    case = load_case(small_case(tmp_path, **tables))
    assert_same_case(case, clean)
    (warning,) = case.warnings
    assert f"row 1, {column}: " in warning
    assert warning.endswith("so it was not read.")


@pytest.mark.parametrize(
    ("message", "tables"),
    [
        ('Did you mean "p_min_mw"', {"units": units_with("Pmin", "5")}),
        ('Did you mean "start_cost"', {"units": units_with("startup_cost", "5")}),
        ('Did you mean "ramp_up_mw_per_h"', {"units": units_with("ramp", "5")}),
        ('too like "p_max_mw"', {"units": units_with("p_max_mw_2", "5")}),
        ('Not recognised: "sentido"', {"products": "product,sentido\nCSF+,up\nCSF-,down"}),
        ('"B2" is not in units.csv', {"availability": f"time,B2\n{H0},1\n{H1},1\n{H2},1"}),
        ('B1: "alta" is not a', {"availability": f"time,A1,B1\n{H0},1,alta\n{H1},1,\n{H2},1,"}),
        ("B1: is blank at", {"availability": f"time,A1,B1\n{H0},1,\n{H1},1,\n{H2},1,"}),
        ('sur: "n/a" is not a number', {"demand": demand_with("sur", "n/a", "4", "n/a")}),
        ('sur: "4 MW" is not a number', {"demand": demand_with("sur", "4 MW", "4 MW", "4 MW")}),
    ],
)
def test_a_column_that_may_be_data_is_never_ignored(tmp_path, message, tables):
    assert message in problems(small_case(tmp_path, **tables))[0]


def test_an_owners_file_warns_too(tmp_path, caplog):
    (path := tmp_path / "owners.csv").write_text("unit,firm,RUT\nA1,Alfa,1-9\n", encoding="utf-8")
    assert read_ownership(path, ["A1"]).owners["A1"].name == "Alfa"
    assert "owners.csv, row 1, RUT: is not a column" in caplog.text


def below_header(table, row):
    return SMALL[table].replace("\n", f"\n{row}\n", 1)


@pytest.mark.parametrize(
    ("table", "text", "row", "kind"),
    [
        ("units", SMALL["units"] + "\nTotal,,,,200,", 4, "is a row of totals"),
        ("units", SMALL["units"] + "\n,,,,200,40", 4, "is a row of totals"),
        ("units", SMALL["units"] + "\n,,,TOTAL GENERAL:,200,", 4, "is a row of totals"),
        ("units", below_header("units", "Subtotal Alfa,-,-,-,100,-"), 2, "is a row of totals"),
        ("units", below_header("units", ",,,,MW,US$/MWh"), 2, "is a row of units"),
        ("units", below_header("units", "Unidad,-,-,-,[MW],($/MWh)"), 2, "is a row of units"),
        ("units", SMALL["units"] + f"\n{UNITS}", 4, "repeats the header"),
        ("requirements", SMALL["requirements"] + "\nTotal,20", 4, "is a row of totals"),
        ("water_nodes", "node,max_volume_dam3\na,2\nb,3\nTotal,5", 4, "is a row of totals"),
        ("demand", SMALL["demand"] + "\nPromedio,60", 5, "is a row of totals"),
        ("demand", SMALL["demand"] + "\n,180", 5, "is a row of totals"),
        ("demand", below_header("demand", ",-"), 2, "is a row of units"),
        ("demand", below_header("demand", "hh:mm,MW"), 2, "is a row of units"),
        (
            "demand",
            "fecha;hora;main" + "".join(f"\n20-04-2026;{h};1,5" for h in (0, 1, 2, "Total")),
            5,
            "is a row of totals",
        ),
    ],
)
def test_a_row_that_is_not_data_is_named_and_nothing_else_is_blamed(
    tmp_path, table, text, row, kind
):
    (found,) = problems(small_case(tmp_path, **{table: text}))
    assert found.startswith(f"{table}.csv, row {row}: {kind}")


def test_a_firm_may_be_called_total(tmp_path):
    units = SMALL["units"].replace("Beta", "Total")
    assert load_case(small_case(tmp_path, units=units))["units"]["firm"][1] == "Total"
    (found,) = problems(small_case(tmp_path, units=units.replace("coal", "")))
    assert "row 3, technology: is blank" in found


def places(folder):
    result = CliRunner().invoke(main, ["check", str(folder)])
    assert result.exit_code == 2
    return [line.split(":")[0] for line in result.stderr.splitlines()]


def test_a_fault_in_one_cell_hides_no_fault_across_tables(tmp_path):
    small_case(
        tmp_path,
        settings(more='wieght = 2\n[[period]]\nname = "late"\nstart = 2026-05-01\nhours = 0'),
        units=units_with("p_min_mw,must_run", "40,true", "x,true") + "\nC1,ALFA,main,gas,9,y,,",
        firms="firm,group\nBeta,Gamma\nGamma,Beta",
        capabilities="unit,product,spinning_mw\nA1,CSF+,-1\nB1,CSF_DOWN,15",
        offers="unit,product,price\nA1,CSF-,3\nB1,CSF-,3",
        maintenance=f"unit,start,end\nA1,{H1},{H3}\nZ9,{H0},{H1}",
        demand=f"time,main,Total\n{H0},5,5\nayer,5,5",
    )
    assert sorted(places(tmp_path)) == [
        "capabilities.csv, row 2, spinning_mw",
        "capabilities.csv, row 3, product",
        "case.toml, row 14, period[1].wieght",
        "case.toml, row 18, period[2].hours",
        "demand.csv, row 1, Total",
        "demand.csv, row 3, time",
        "demand.csv, time",
        "firms.csv, row 3, group",
        "maintenance.csv, row 3, unit",
        "offers.csv, row 2, product",
        "units.csv, row 2, must_run",
        "units.csv, row 3, p_min_mw",
        "units.csv, row 4, firm",
        "units.csv, row 4, variable_cost",
    ]


def test_a_value_that_is_not_toml_hides_no_other_fault(tmp_path):
    toml = settings(start="20-04-2026", more="weight = 1,5").replace('"USD"', "USD")
    small_case(tmp_path, toml, capabilities="unit,product,spinning_mw\nZ9,CSF+,1")
    assert places(tmp_path) == [
        *(f"case.toml, row {row}" for row in (3, 12, 14)),
        "capabilities.csv, row 2, unit",
    ]


STUDY = """format = 1
[verdict]
rpmt = 3
[conduct]
cartel = ["Alfa", "Bta", "Nueva"]
[override.sale]
kind = "divestment"
units = ["A9"]
to = "Nueva"
new_firm = true
[scenario.sale]
overrides = ["sale"]
"""
OF_THE_STUDY = [
    "study.toml, row 3, verdict.rpmt",
    "study.toml, row 5, conduct.cartel",
    "study.toml, row 8, override.sale.units",
]


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, OF_THE_STUDY),
        ({"units": units_with("p_min_mw", "x")}, ["units.csv, row 2, p_min_mw", *OF_THE_STUDY]),
        ({"units": None}, ["units.csv", OF_THE_STUDY[0]]),
    ],
)
def test_the_study_is_checked_in_the_same_run(tmp_path, tables, expected):
    (small_case(tmp_path, **tables) / "study.toml").write_text(STUDY, encoding="utf-8")
    assert places(tmp_path) == expected
