"""The year of Test 1, from synthetic bundles and a synthetic plan, against hand-worked values."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from support.study_cases import one, sscc
from support.synthetic_bundle import TUESDAY, SyntheticBundle
from support.synthetic_plan import MONDAY, plan_lines, write_plan
from support.synthetic_rules import BundleWithRules

from sscc_competition import InputError, import_cen, load_case, solve_period
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Period
from sscc_competition.case.schema import TABLES
from sscc_competition.case.year import can_rebuild, year_without
from sscc_competition.competition.concentration.indices import nameplate_tables
from sscc_competition.importers.cen.plan import Plan
from sscc_competition.importers.cen.year import match_plants, planned_shares


def week(start, holiday=None):
    """From a Tuesday. At 04:00, CTF needs 25 MW on Tuesday to Friday, 9 on Sundays, or else 15."""
    bundle = SyntheticBundle(start, days=7)
    bundle.add("Timeslice", "DO_2", Include="Res_Timeslice.csv")
    bundle.files["Res_Timeslice.csv"] = ["YEAR,MONTH,DAY,TR_2,DO_2"] + [
        f"{bundle.when(24 * day).rpartition(',')[0]},"
        f"{-(day < 4 and day != holiday)},{-(day in (5, holiday))}"
        for day in range(7)
    ]
    bundle.files["Res_Requirement.csv"].append('CTF_UpMinProvision,"DO_2,H5",9')
    return bundle


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return write_plan(tmp_path_factory.mktemp("plan"))


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    """April lies in the year, with a holiday on Thursday and no minimum output from Friday on.

    October lies before it, with a unit that the plan does not list and a smaller battery.
    """
    april, october = week(TUESDAY, holiday=2), week(datetime(2025, 10, 7))
    for unit in ("CC-TG", "CC-DIE"):
        april.set(unit, "Min Stable Level", 0.01, date_from=TUESDAY + timedelta(days=3))
    saturday = {"date_from": datetime(2026, 4, 11), "date_to": datetime(2026, 4, 11)}
    april.set("DAM_U1", "Fixed Load", 35, **saturday)
    april.set("BAT_DAM_U1", "Max SoC", 50)
    october.files["Fuel_MaxOfftakeWeek.csv"][1:] = ["Gas_A,2025,10,2,1,7"]
    october.generator("OLD", "Thermal", firm="BETA", Max_Capacity=45, Rating=42)
    october.link("CTF_RS", "Generators", "OLD", Max_Response=7)
    folder = tmp_path_factory.mktemp("bundles")
    return [april.write(folder), october.write(folder)]


@pytest.fixture(scope="module")
def imported(bundles, plan):
    return import_cen(bundles, plp=plan)


@pytest.fixture(scope="module")
def concentration(imported):
    return nameplate_tables(imported.case)["concentration"]


def at(case, time):
    return Arrays(case, Period("hour", datetime.fromisoformat(time), 1))


@pytest.mark.parametrize(
    ("time", "available"),
    [
        # The plan's share of each size: 200/200 × 100, 66/60 cut to 1 × 90, 250/250 × 300.
        ("2026-03-03 12:00", {"DAM_U1": 100, "SUN_FV": 90, "CC-DIE": 300, "BAT_DAM_U1": 10}),
        # 40/200 × 100, 10/60 × 90, 75/250 × 300. OLD has its own rating, in October's half.
        ("2026-09-01 12:00", {"DAM_U1": 20, "SUN_FV": 15, "CC-DIE": 90, "OLD": 42}),
        # 25/250 × 300 is below the minimum of 50.
        ("2026-09-01 02:00", {"SUN_FV": 0, "CC-DIE": 0, "BAT_DAM_U1": 2}),
        # CC-TG is a water node in the plan, so it follows April: no gas from Thursday on.
        ("2026-03-03 02:00", {"CC-TG": 300, "OLD": 0}),
        ("2026-03-06 02:00", {"CC-TG": 0}),
        # An imported hour keeps the bundle's rating.
        ("2026-04-07 12:00", {"SUN_FV": 80}),
    ],
)
def test_availability(imported, time, available):
    found = at(imported.case, time).units["available_mw"].sel(unit=list(available), hour=0)
    assert found.values.tolist() == list(available.values())


@pytest.mark.parametrize(
    ("time", "supply", "requirement"),
    [
        # The dam gives 30, the diesel 70 offline and the battery 5. The sun adds 20 by day.
        ("2026-03-02 04:00", 105, 15),
        ("2026-03-03 04:00", 105, 25),
        ("2026-03-03 12:00", 125, 15),
        # April's Thursday was a holiday: it stands for no Thursday but itself.
        ("2026-03-05 04:00", 105, 25),
        ("2026-04-09 04:00", 105, 9),
        ("2026-03-08 04:00", 105, 9),
        # On April's Saturday the dam's output is fixed, and on its Tuesday at 10:00 it has none.
        ("2026-03-07 04:00", 75, 15),
        ("2026-03-03 10:00", 95, 15),
        # Dam 20, OLD 7, and a battery at a fifth of 10 + 8.
        ("2026-09-01 04:00", 30.6, 25),
        # Dam 20, sun 15, diesel 70 and OLD 7. The battery is out.
        ("2026-09-01 12:00", 112, 15),
        # February is nearer to April than to October, so OLD is gone.
        ("2027-02-02 04:00", 23.6, 25),
    ],
)
def test_supply_and_requirement_of_ctf(concentration, time, supply, requirement):
    row = one(concentration, product="CTF+", time=datetime.fromisoformat(time))
    assert (row["supply_mw"], row["requirement_mw"]) == pytest.approx((supply, requirement))


def test_a_configuration_takes_the_largest_entry_on_its_machines_with_the_same_fuel():
    units = pl.DataFrame(
        [
            ("TRAIN_A", "gas", 400.0),
            ("TRAIN_B", "gas", 400.0),
            ("TG1", "gas", 100.0),
            ("TG2", "gas", 100.0),
            ("TG1_DIE", "diesel", 100.0),
            ("EL_LAGO_U2@20260407", "hydro", 50.0),
            ("TG2_U1", "diesel", 50.0),
        ],
        ["unit", "technology", "p_max_mw"],
        orient="row",
    )
    users = {"1": ["TRAIN_A", "TRAIN_B", "TG1", "TG1_DIE"], "2": ["TRAIN_A", "TRAIN_B", "TG2"]}
    uses = pl.DataFrame([{"unit": u, "machine": m} for m in users for u in users[m]])
    given = {name: np.zeros(2) for name in ("TRAIN_B", "TG2", "TG1_DIE")}
    given |= {"TRAIN_A": np.array([6, 0]), "TG1": np.array([0, 10]), "ELLAGO": np.array([5, 10])}
    plan = Plan(Period("year", MONDAY, 2), np.arange(2), dict.fromkeys(given, 10), given)
    tables = {"units": units, "configurations": uses}
    shares = planned_shares(tables, plan, match_plants(units, plan))
    assert {unit: share.tolist() for unit, share in shares.items()} == {
        "TRAIN_A": [0.6, 0.25],
        "TRAIN_B": [0.6, 0.25],
        "TG1": [0.6, 1],
        "TG2": [0.6, 0],
        "TG1_DIE": [0, 0],
        "EL_LAGO_U2@20260407": [0.5, 1],
    }


def test_every_product_has_every_hour(concentration):
    assert concentration.group_by("product").len()["len"].to_list() == [8760] * 6
    assert concentration["time"].min() == MONDAY


def test_the_fall_in_minimum_output_stays_in_its_own_week(imported):
    fridays = ("2026-04-03 12:00", "2026-04-10 12:00", "2026-04-17 12:00")
    least = [at(imported.case, t).units["p_min_mw"].sel(unit="CC-DIE").item() for t in fridays]
    assert least == [50, 0.01, 50]
    assert "from 2026-04-10 00:00 is not carried" in imported.files["import-notes.md"]


def test_a_battery_has_the_energy_of_the_week_that_the_first_hour_takes(imported):
    assert Arrays(imported.case, imported.case.settings.year).storage["energy_mwh"].item() == 20


def test_what_does_not_match_is_listed_with_its_mw(imported):
    units = imported.files["#units-not-in-plan.csv"].select("unit", "p_max_mw", "capability_mw")
    assert units.rows() == [("CC-TG", 300, 0), ("OLD", 45, 7)]
    # 50 MW in the 244 days from July on.
    assert imported.files["#plants-only-in-plan.csv"].rows() == [("ÑANDU_EO", 50, 33.425)]
    notes = " ".join(note.en + note.es for note in imported.case.settings.notes)
    assert "does not list: 2 (345 MW), of which 1 can give reserve" in notes
    assert "La Prueba 1 abarca 8.760 horas desde el 2026-03-02" in notes
    assert "another type of day" not in notes
    assert "| `OLD` | 45 | 7 |" in imported.files["import-notes.md"]
    assert "no maintenance plan" not in imported.files["import-notes.md"]


def test_the_periods_and_their_dispatch_are_as_without_the_plan(bundles, imported):
    plain, case = import_cen(bundles).case, imported.case
    for name in TABLES.keys() - {"availability", "year_sources"}:
        if not name.endswith("_hourly"):
            assert_frame_equal(plain[name], case[name])
    for period in plain.settings.periods:
        for name in ("units", "storage", "capabilities", "effectiveness", "requirements"):
            xr.testing.assert_identical(*(getattr(Arrays(c, period), name) for c in (plain, case)))
    without, with_plan = (solve_period(c, "20260407") for c in (plain, case))
    xr.testing.assert_identical(without, with_plan)


def test_the_year_without_a_week_has_the_capabilities_and_requirements_of_the_other(
    bundles, plan, imported
):
    alone = import_cen(bundles[0], plp=plan).case
    rebuilt, year = year_without(imported.case, ["20251007"]), alone.settings.year
    assert (can_rebuild(imported.case), can_rebuild(alone)) == (True, False)
    expected, found = (nameplate_tables(case)["concentration"] for case in (alone, rebuilt))
    assert_frame_equal(
        expected["time", "product", "requirement_mw"], found["time", "product", "requirement_mw"]
    )
    # October's OLD supplied CTF+, and is gone with it.
    assert_frame_equal(expected.filter(product="CTF+"), found.filter(product="CTF+"))
    assert imported.case["year_sources"].height == year.hours


def test_a_plan_that_lists_no_unit_repeats_test_1_of_the_week(tmp_path):
    files = {
        name: [line.replace(" '", " 'X_").replace("'", "'X_", line[0] == "'") for line in lines]
        for name, lines in plan_lines().items()
    }
    bundle = BundleWithRules().write(tmp_path)
    case = import_cen(bundle, plp=write_plan(tmp_path / "plan", files)).case
    weekly, yearly = (nameplate_tables(c)["concentration"] for c in (import_cen(bundle).case, case))
    later = weekly.with_columns(pl.col("time") + timedelta(weeks=30))
    assert_frame_equal(yearly.filter(pl.col("time").is_in(later["time"].implode())), later)
    # The bundle ends on Thursday, and the year has 53 Mondays, 52 Saturdays and 52 Sundays.
    warnings = " ".join(note.en for note in case.settings.notes if note.topic == "warning")
    assert f"{157 * 24:,} hours of the year take their values from another type" in warnings


def test_less_than_a_day_cannot_stand_for_a_year(bundles, plan):
    with pytest.raises(InputError, match=r"no bundle has 6:00\. Use --hours 24 or more"):
        import_cen(bundles, 6, plp=plan)


def test_the_command_writes_the_year_with_the_light_model_too(bundles, plan, tmp_path):
    done = sscc("import", "cen", bundles[1], "--plp", plan, "--light", "--out", tmp_path / "case")
    assert "Test 1: 8,760 hours from 2026-03-02" in done.output
    units = at(load_case(tmp_path / "case"), "2026-09-01 12:00").units
    assert units["available_mw"].sel(unit="DAM_U1").item() == 20
    failed = sscc("import", "cen", bundles[1], "--plp", tmp_path, "--out", tmp_path / "other")
    assert failed.exit_code == 2
    assert "holds no indhor.csv" in failed.output
