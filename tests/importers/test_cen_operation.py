"""The operating limits and the import's options, against the synthetic bundle's inputs."""

from datetime import timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from support.scenario_cases import overridden
from support.synthetic_bundle import TUESDAY, SyntheticBundle
from support.synthetic_rules import BundleWithRules

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.load import load_case
from sscc_competition.cli import main
from sscc_competition.importers.cen import import_cen


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return import_cen(BundleWithRules().write(tmp_path_factory.mktemp("bundle"))).case


def hourly(case, unit):
    return Arrays(case, case.settings.periods[0]).units.sel(unit=unit)


def cells(case, table, name, *columns):
    return case[table].filter(**{case[table].columns[0]: name}).select(columns).row(0)


def warnings(case):
    return " ".join(note.en for note in case.settings.notes if note.topic == "warning")


def test_a_regulation_range_is_kept_where_it_is_narrower_than_the_units_own(case):
    columns = ("regulation_min_mw", "regulation_range_mw")
    assert cells(case, "units", "COAL", *columns) == (80, 90)
    assert cells(case, "units", "DAM_U1", *columns) == (0, None)


def test_products_have_their_duration_and_kind(case):
    rows = case["products"].select("product", "duration_h", "regulating", "shortage_price").rows()
    assert rows[::2] == [
        ("CPF+", pytest.approx(5 / 60), True, 10_000),
        ("CSF+", 0.25, True, 10_000),
        ("CTF+", 1, False, 10_000),
    ]


def test_ramps_are_hourly_and_start_from_the_initial_output(case):
    columns = ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "initial_on", "initial_mw")
    assert cells(case, "units", "COAL", *columns) == (30, None, 1, 70)


def test_forced_commitment_gives_way_to_an_outage_and_overrides_minimums(case):
    mill = hourly(case, "MILL")
    assert np.flatnonzero(mill["must_run"]).tolist() == [0, 1, 2, 3, 6, 7, 8, 9]
    assert mill["p_min_mw"][:4].values.tolist() == [8, 8, 6, 8]
    assert mill["min_down_h"] == 2


def test_minimum_times_stay_if_some_schedule_keeps_them(tmp_path):
    bundle = BundleWithRules()
    bundle.set("MILL", "Commit", -1, tag="Chosen", **bundle.during(3, 8))
    assert hourly(import_cen(bundle.write(tmp_path), 12).case, "MILL")["min_down_h"] == 5


def test_a_fixed_load_is_both_floor_and_ceiling(case):
    creek = hourly(case, "CREEK").isel(hour=slice(3))
    assert creek["p_min_mw"].values.tolist() == [3, 3, 5]
    assert creek["available_mw"].values.tolist() == [3, 3, 9]
    assert creek["must_run"].values.tolist() == [True, True, False]


def test_cycles_resistance_and_daily_fuel(case):
    assert cells(case, "storage", "BAT_DAM_U1", "cycles_per_day") == (1,)
    assert cells(case, "lines", "Trunk", "resistance") == (0.02,)
    days = [TUESDAY + timedelta(days=day) for day in range(4)]
    diesel = case["fuel_limits"].filter(fuel="Diesel_B").drop("fuel", "period").rows()
    assert diesel == [(days[day], days[day + 1], 240) for day in range(3)]
    gas_day = tuple(TUESDAY + timedelta(hours=hour) for hour in (30, 54))
    assert ("Gas_A", *gas_day, 0, None) in case["fuel_limits"].rows()


def test_a_fuel_limit_cut_to_a_few_hours_still_feeds_a_forced_unit(tmp_path):
    bundle = BundleWithRules()
    bundle.set("CC-DIE", "Fixed Load", 100)
    limits = import_cen(bundle.write(tmp_path), 2).case["fuel_limits"]
    assert limits.filter(fuel="Diesel_B")["max_offtake"].item() == 2 * 100 * 0.2


def test_the_light_model_has_none_of_it(tmp_path):
    case = import_cen(SyntheticBundle().write(tmp_path), 2, light=True).case
    assert case["constraints"].is_empty()
    assert case["products"].select("duration_h", "shortage_price").unique().rows() == [(1, None)]
    assert case.settings.costs.reserve_shortage == 500
    assert case["units"].filter(owner_known=False)["unit"].to_list() == ["SUN_FV"]


@pytest.mark.parametrize(("hold", "least", "start"), [(False, 0.01, 0), (True, 50, 900)])
def test_a_drop_in_minimum_output_is_warned_of_or_held(tmp_path, hold, least, start):
    bundle = SyntheticBundle()
    third_day = {"date_from": TUESDAY + timedelta(days=2)}
    for unit in ("CC-TG", "CC-DIE"):
        bundle.set(unit, "Min Stable Level", 0.01, **third_day)
    bundle.set("CC_START", "Start Cost", 0, **third_day)
    case = import_cen(bundle.write(tmp_path), hold_minimums=hold).case
    assert hourly(case, "CC-DIE")["p_min_mw"][[47, 48, 71]].values.tolist() == [50, least, least]
    machines = Arrays(case, case.settings.periods[0]).machines
    assert machines["start_cost"].sel(machine="CC_START", hour=60) == start
    assert ("From 2026-04-09 00:00" in warnings(case)) != hold


@pytest.mark.parametrize(("days", "is_reached"), [(1, False), (2, True)])
def test_a_drop_is_warned_of_only_if_a_run_reaches_it(tmp_path, days, is_reached):
    bundle = SyntheticBundle()
    for unit in ("CC-TG", "CC-DIE"):
        bundle.set(unit, "Min Stable Level", 0.01, date_from=TUESDAY + timedelta(days=2))
    case = import_cen(bundle.write(tmp_path), days=days).case
    assert ("From 2026-04-09 00:00" in warnings(case)) == is_reached


def test_steady_minimums_bring_no_warning(case):
    assert "minimum output" not in warnings(case)


def test_a_missing_activation_takes_the_stated_mean(tmp_path):
    bundle = SyntheticBundle()
    usage = bundle._ids["property"]["Energy Usage"]
    bundle.tables["t_data"] = [r for r in bundle.tables["t_data"] if r["property_id"] != usage]
    case = import_cen(bundle.write(tmp_path), 1).case
    assert case["products"]["activation"].to_list() == [0.5, 0.29, 0.3, 0.21, 0.02, 0.04]
    assert any("April 2026" in note.en for note in case.settings.notes)


def test_a_grouping_is_unverified_if_its_source_says_so(tmp_path):
    owners = tmp_path / "owners.csv"
    owners.write_text("firm,group,source\nBETA,One,Annual report\nALFA ENERGIA,Two,Unverified\n")
    case = import_cen(SyntheticBundle().write(tmp_path), 1, owners_file=owners).case
    assert case["firms"].select("group", "verified").rows() == [("Two", False), ("One", True)]


def test_a_group_that_its_name_or_the_register_shows_survives_the_split(tmp_path):
    bundle = SyntheticBundle()
    units = ("SAN_ISIDRO-TG", "MANZANO_FV", "CERRO_PABELLON", "MAMPIL", "LICAN")
    bundle.add("Company", "LICAN_")
    for unit in units:
        bundle.generator(unit, "Hydro", firm="LICAN_" if unit == "LICAN" else None, Max_Capacity=9)
    case = import_cen(bundle.write(tmp_path), 1).case
    groups = dict(overridden(case, 'kind = "split_unverified_groups"').unit_groups().rows())
    expected = ["Enel", "Enel", "Geotérmica del Norte", "Aela Generación", "Aela Generación"]
    assert [groups[unit] for unit in units] == expected


def test_the_command_sets_a_shortage_price_and_no_limit_is_cheaper_to_break(tmp_path):
    arguments = ["import", "cen", str(BundleWithRules().write(tmp_path)), "--hours", "2"]
    flags = ["--shortage-price", "CSF+=20000", "--out", str(tmp_path / "case")]
    assert CliRunner().invoke(main, [*arguments, *flags]).exit_code == 0
    case = load_case(tmp_path / "case")
    assert case["products"]["shortage_price"].to_list() == [1e4, 1e4, 2e4, 1e4, 1e4, 1e4]
    assert cells(case, "constraints", "Level", "penalty") == (2e4,)


@pytest.mark.parametrize(
    "flags",
    [
        ["--shortage-price", "CSF=1"],
        ["--shortage-price", "CSF+=-1"],
        ["--shortage-price", "5"],
        ["--shortage-price", "CSF+=1", "--light"],
        ["--inertia", "-1"],
    ],
)
def test_a_bad_flag_exits_2_and_is_named(tmp_path, flags):
    arguments = ["import", "cen", str(SyntheticBundle().write(tmp_path)), *flags]
    result = CliRunner().invoke(main, [*arguments, "--out", str(tmp_path / "case")])
    assert result.exit_code == 2
    assert flags[0] in result.output
