"""A calendar year, its planned fleet, weights and registers, on synthetic files and by hand."""

import tomllib
from dataclasses import replace
from datetime import datetime

import polars as pl
import pytest
import xlsxwriter
from support.study_cases import one, sscc
from support.synthetic_bundle import TUESDAY, SyntheticBundle
from support.synthetic_plan import forward_plan_lines, write_plan

from sscc_competition import InputError, import_cen
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Period
from sscc_competition.case.overrides import apply_overrides
from sscc_competition.case.study_file import parse_study
from sscc_competition.competition.concentration.supply import Supply
from sscc_competition.importers.cen.plan import read_plan
from sscc_competition.importers.cen.suppliers import read_register
from sscc_competition.importers.cen.weights import weights
from sscc_competition.importers.cen.year import match_plants
from sscc_competition.importers.ownership import read_ownership


def bundle(start, batteries):
    made = SyntheticBundle(start, days=1)
    if start != TUESDAY:
        made.files["Fuel_MaxOfftakeWeek.csv"][1:] = ["Gas_A,2025,10,2,1,7"]
    for name, mw in batteries.items():
        made.add("Battery", name, Max_Power=mw, Capacity=4 * mw)
        made.link(name, "Nodes", "South")
    return made


def workbook(path, rows):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("Hoja1")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """BAT_LATE was built between October and April. BAT_SOON is entered, with no power yet."""
    folder = tmp_path_factory.mktemp("forward")
    bundle(TUESDAY, {"BAT_LATE": 30, "BAT_SOON": 0}).write(folder)
    bundle(datetime(2025, 10, 7), {}).write(folder)
    write_plan(folder / "plan", forward_plan_lines())
    return folder


@pytest.fixture(scope="module")
def imported(folder):
    rows = [("Unidad", "Servicio", "Capacidad certificada (MW)"), ("DAM_*", "CTF (+)", 44.5)]
    register = workbook(
        folder / "registro.xlsx", [*rows, ("BAT_LATE", "CTF−", 12), ("CC-TG", "CSF+", 3)]
    )
    bundles = sorted(folder.glob("*.zip"))
    return import_cen(bundles, plp=folder / "plan", year=2027, certified=register)


@pytest.fixture(scope="module")
def study(imported):
    return parse_study(imported.files["study.toml"], imported.case)


def supply(case, time, product="CTF+"):
    arrays = Arrays(case, Period("hour", datetime.fromisoformat(time), 1))
    return {firm: mw[0] for firm, mw in Supply(arrays).by_firm(product, "").items() if mw[0]}


def available(case, period):
    units = Arrays(case, case.period(period)).units["available_mw"].sel(hour=12)
    return {unit: mw for unit, mw in zip(units["unit"].values, units.values, strict=True) if mw}


def test_the_year_asked_for(imported):
    assert imported.case.settings.year == Period("year", datetime(2027, 1, 1), 8760)
    assert tomllib.loads(imported.files["study.toml"])["subject"] == "forward"


def test_a_leap_year_is_whole(tmp_path):
    files = forward_plan_lines(datetime(2027, 12, 31), 24 + 8784)
    assert read_plan(write_plan(tmp_path, files), 2028).year.hours == 8784


@pytest.mark.parametrize("year", [2026, 2028])
def test_a_year_that_the_plan_does_not_cover(folder, year):
    with pytest.raises(InputError, match=r"2026-12-01 to 2028-01-31.*2027"):
        read_plan(folder / "plan", year)


def test_what_the_plan_changes(imported):
    assert imported.files["#forward.csv"].rows() == [
        ("BAT_NEW", "enters", datetime(2027, 7, 1), 40, "South"),
        # Its bus has another name, and the bundles have the plan's other plants there at North.
        ("BAT_NORTH", "enters", datetime(2027, 7, 1), 16, "North"),
        ("BAT_SOON", "enters", datetime(2027, 7, 1), 8, None),
        ("BAT_LATE", "exists", TUESDAY, 32, None),
        ("BAT_LOST", "no_bus", datetime(2026, 12, 1), 9, None),
        ("BAT_ODD", "no_energy", datetime(2026, 12, 1), 7, None),
        ("WIND_EO", "other_plant", datetime(2026, 12, 1), 50, None),
        ("SUN_FV", "retires", datetime(2027, 7, 1), 90, None),
    ]


def test_a_battery_that_only_the_plan_numbers_is_not_new(folder):
    plan = replace(read_plan(folder / "plan"), rating_mw={"BAT_SOL_1_FV": 5, "BAT_RIO_2_FV": 5})
    units = pl.DataFrame({"unit": ["BAT_SOL_FV", "BAT_RIO_FV"], "technology": "battery"})
    assert match_plants(units, plan) == {"BAT_SOL_FV": "BAT_SOL_1_FV"}


def test_test_1_follows_the_dates(study):
    # The one battery that supplies gives 5 of its 10 MW.
    case = study.cases["forward"]
    before, after = (supply(case, time) for time in ("2027-06-30 23:00", "2027-07-01 00:00"))
    new = {firm: mw for firm, mw in after.items() if firm not in before}
    assert new == {"No owner: BAT_NEW": 20, "No owner: BAT_NORTH": 8, "No owner: SOON": 4}
    assert not one(case["units"], unit="BAT_NEW")["owner_known"]
    stored = one(case["storage"], unit="BAT_NEW")
    assert stored["energy_mwh"] == 150
    assert stored["charge_efficiency"] * stored["discharge_efficiency"] == pytest.approx(0.9 * 0.8)


def test_each_week_has_the_fleet_of_its_date_in_the_year(study):
    base, case = study.cases["base"], study.cases["forward"]
    assert available(case, "20260407") == available(base, "20260407") | {"BAT_LATE": 32}
    october = available(base, "20251007")
    del october["SUN_FV"]
    entrants = {"BAT_LATE": 32, "BAT_NEW": 40, "BAT_NORTH": 16, "BAT_SOON": 8}
    assert available(case, "20251007") == october | entrants


def test_idle_batteries_supply_only_in_the_variation(study):
    time = "2027-10-05 04:00"
    assert "No owner: LATE" not in supply(study.cases["forward"], time)
    for scenario in ("base", "forward"):
        used = study.variations["entry"].beyond(study.scenarios[scenario].overrides)
        varied = supply(apply_overrides(study.cases[scenario], used, "entry"), time)
        assert (varied["No owner: LATE"], varied["No owner: BAT_NEW"]) == (16, 20)


def test_a_share_of_ones_own(folder):
    case = import_cen(folder / "DATOS20260407.zip", 1, battery_shares={"CSF+": 0.2, "CTF+": 0}).case
    mw = dict(
        case["capabilities"].filter(unit="BAT_LATE", enabled=False)["product", "spinning_mw"].rows()
    )
    assert (mw["CSF+"], mw["CSF-"], "CTF+" in mw) == (6, 15, False)


def test_the_register_is_kept_beside_the_capabilities(imported):
    rows = imported.case["capabilities"].drop_nulls("certified_mw")
    assert rows["unit", "product", "spinning_mw", "certified_mw", "enabled"].rows() == [
        ("BAT_LATE", "CTF-", 15, 12, False),
        ("CC-TG", "CSF+", 3, 3, False),
        ("DAM_U1", "CTF+", 30, 44.5, True),
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("DAN,CSF+,5,", 'row 3, unit: "DAN" is no unit'),
        ("DAM,CSF,5,", "row 3, product"),
        ("DAM,csf (+),5,", "row 3, product: row 2 already"),
        ("DAM,CSF-,-5,", "row 3, certified_mw"),
        ("BAT,CTF+,5,5", "row 3, certified_offline_mw"),
    ],
)
def test_faults_of_a_register(tmp_path, row, message):
    (tmp_path / "r.csv").write_text(f"unit,product,mw,offline_mw\nDAM,CSF+,9,\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_register(tmp_path / "r.csv", ["DAM", "BAT"], ["BAT"])


def test_owners_with_spanish_headers_keep_their_sources(folder):
    rows = [("Unidad", "Propietario", "Grupo", "Fuente"), ("SUN_FV", "Sol", "Astro", "Memoria")]
    path = workbook(folder / "dueños.xlsx", rows)
    case = import_cen(folder / "DATOS20260407.zip", 1, owners_file=path).case
    assert one(case["units"], unit="SUN_FV")["owner_source"] == "Memoria"
    assert case["firms"].filter(firm="Sol").row(0) == ("Sol", "Astro", True, "Memoria")


def test_an_english_header_comes_before_a_spanish_one(tmp_path):
    (tmp_path / "o.csv").write_text("central,unit,empresa\nRío,A,Sol\n", encoding="utf-8")
    assert read_ownership(tmp_path / "o.csv", ["A"]).owners["A"].name == "Sol"


@pytest.mark.parametrize(
    ("starts", "days"),
    [
        # 1 January, 11 April and 20 July are 100, 100 and 165 days apart.
        ([(2026, 1, 1), (2025, 4, 11), (2026, 7, 20)], [132.5, 100, 132.5]),
        ([(2026, 1, 1), (2026, 1, 2), (2026, 1, 3), (2026, 7, 1)], [183.5 / 3] * 3 + [181.5]),
        ([(2026, 1, 1), (2026, 1, 2)], [1, 1]),
    ],
)
def test_weights(starts, days):
    periods = [Period(str(start), datetime(*start), 24) for start in starts]
    assert weights(periods) == pytest.approx(days, abs=1e-3)


def test_the_import_weights_its_weeks(imported):
    assert [period.weight for period in imported.case.settings.periods] == [182.5, 182.5]


def test_a_year_needs_a_plan(folder, tmp_path):
    result = sscc("import", "cen", folder / "DATOS20260407.zip", "--year", 2027, "--out", tmp_path)
    assert (result.exit_code, "--plp" in result.output) == (2, True)
