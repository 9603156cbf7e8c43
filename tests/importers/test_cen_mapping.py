"""What a bundle's contents become, against values worked from the synthetic bundle's inputs."""

from datetime import datetime, timedelta

import polars as pl
import pytest
from click.testing import CliRunner
from support.synthetic_bundle import TUESDAY, SyntheticBundle, write_zip

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.load import load_case
from sscc_competition.cli import main
from sscc_competition.errors import InputError
from sscc_competition.importers.cen import import_cen
from sscc_competition.importers.cen.owners import SHIPPED


def hourly(case, period=0):
    return Arrays(case, case.settings.periods[period])


def row(case, table, **key):
    return case[table].filter(**key).row(0, named=True)


def requirement(case, product):
    rows = hourly(case).requirements
    return rows["requirement_mw"].values[rows["product_name"].values == product][0]


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    return import_cen(SyntheticBundle().write(tmp_path_factory.mktemp("bundle")))


@pytest.fixture(scope="module")
def case(imported):
    return imported.case


def test_demand_is_joined_on_date_although_its_file_starts_a_day_early(case):
    assert case["demand"]["South"].to_list() == [200 + hour for hour in range(72)]
    assert case["demand"]["time"][0] == TUESDAY


@pytest.mark.parametrize(
    ("blank", "demand", "added"),
    [(range(1, 3), [200, 200, 200, 203], 400), (range(-24, 2), [202, 202, 202, 203], 404)],
)
def test_blank_demand_takes_the_last_value_or_else_the_first(tmp_path, blank, demand, added):
    bundle = SyntheticBundle()
    for hour in blank:
        bundle.files["NOD_LOAD.csv"][25 + hour] = f"{bundle.when(hour)},,,"
    case = import_cen(bundle.write(tmp_path)).case
    assert case["demand"]["South"][:4].to_list() == demand
    (warning,) = (note for note in case.settings.notes if "South" in note.en)
    assert warning.topic == "warning"
    assert f" {added} MWh" in warning.en


def test_units_have_their_cost_and_rating(case):
    assert case["units"]["unit"].to_list() == ["BAT_DAM_U1", "CC-DIE", "CC-TG", "DAM_U1", "SUN_FV"]
    assert case["units"]["technology"].to_list() == ["battery", "diesel", "gas", "hydro", "solar"]
    assert row(case, "units", unit="CC-TG")["variable_cost"] == 0.2 * (200 + 10) + 3
    assert case["availability"]["SUN_FV"][7:9].to_list() == [0, 80]


def test_a_fictitious_unit_becomes_a_machine_and_a_repeated_exclusion_is_dropped(case):
    assert case["configurations"].rows() == [
        ("CC-DIE", "CC_Again"),
        ("CC-TG", "CC_Again"),
        ("CC-TG", "CC_START"),
    ]
    machine = row(case, "machines", machine="CC_START")
    assert [machine[n] for n in ("start_cost", "min_up_h", "initial_on", "initial_hours")] == [
        900,
        4,
        1,
        2,
    ]


def test_duct_burners_of_one_plant_exclude_one_another(tmp_path):
    bundle = SyntheticBundle()
    for name in ("CC-FA_A", "CC-FA_B"):
        bundle.generator(name, "Thermal", Max_Capacity=20)
    terms = {"CC-FA_A": 1, "CC-FA_B": 1, "CC-TG": -1, "CC-DIE": -1}
    bundle.constraint("FA", "CCGT Configuration", "Units_Generating", terms, Sense=-1)
    case = import_cen(bundle.write(tmp_path)).case
    assert case["configurations"].filter(machine="FA")["unit"].to_list() == ["CC-FA_A", "CC-FA_B"]


def test_a_gas_week_gives_the_share_of_its_limit_that_the_period_holds(case, tmp_path):
    thursday = datetime(2026, 4, 9)
    assert case["fuel_limits"].drop("period").rows() == [
        ("Gas_A", TUESDAY, thursday, 2000),
        ("Gas_A", thursday, thursday + timedelta(days=1), 0),
    ]
    available = hourly(case).units["available_mw"].sel(unit="CC-TG").values
    assert available[47:49].tolist() == [300, 0]
    short = import_cen(SyntheticBundle().write(tmp_path), hours=12).case
    assert short["fuel_limits"]["max_offtake"].to_list() == [500]


@pytest.mark.parametrize(
    ("name", "value", "available"),
    [("Commit", 0, 0), ("Units Out", 1, 0), ("Fixed Load", 40, 40), ("Fixed Load", 0, 100)],
)
def test_outages_and_fixed_loads_bound_availability(tmp_path, name, value, available):
    bundle = SyntheticBundle()
    bundle.set("DAM_U1", name, value, pattern="H2")
    units = hourly(import_cen(bundle.write(tmp_path)).case).units
    assert units["available_mw"].sel(unit="DAM_U1").values[:3].tolist() == [100, available, 100]


def test_a_tank_of_gas_is_not_water(tmp_path):
    bundle = SyntheticBundle()
    bundle.add("Storage", "Tank")
    bundle.link("CC-TG", "Head Storage", "Tank")
    case = import_cen(bundle.write(tmp_path)).case
    assert case["water_nodes"]["node"].to_list() == ["Lake"]
    assert case["availability"]["CC-TG"].max() == 0


def test_line_limits_are_kept_only_where_enforced(case):
    assert case["lines"].select("line", "capacity_mw", "reverse_capacity_mw").rows() == [
        ("Feeder", 150, 120),
        ("Spur", None, None),
        ("Tie", None, None),
        ("Trunk", 150, 120),
    ]
    assert case["lines_hourly"].select("line", "time", "until", "in_service").rows() == [
        ("Spur", TUESDAY.replace(hour=5), TUESDAY.replace(hour=8), False)
    ]


def test_water_is_converted_to_dam3_and_a_spill_has_a_cost(case):
    lake = row(case, "water_nodes", node="Lake")
    assert (lake["initial_volume_dam3"], lake["max_volume_dam3"]) == (50 * 86.4, 100 * 86.4)
    assert (lake["water_value"], lake["deficit_cost"]) == (10, 7000)
    assert case["waterways"].select("max_flow_m3s", "cost").rows() == [(None, 2)]
    assert case["turbines"].rows() == [("DAM_U1", "Lake", None, 1.5)]


def test_a_battery_is_storage_and_joins_the_ordinary_products(case):
    battery = row(case, "storage", unit="BAT_DAM_U1")
    assert [battery[n] for n in ("energy_mwh", "initial_mwh", "end_mwh", "charge_mw")] == [
        40,
        10,
        0,
        8,
    ]
    assert battery["charge_efficiency"] == 0.95
    assert row(case, "capabilities", unit="BAT_DAM_U1", product="CSF-")["spinning_mw"] == 5
    assert case["products"]["activation"].to_list() == [0.4, 0.6] * 3


def test_requirements_follow_the_formula_and_the_type_of_day(case):
    assert requirement(case, "CPF+")[10] == pytest.approx(0.1 * 330 - 10 * 0.210)
    assert requirement(case, "CPF-")[0] == pytest.approx(12 - 10 * 0.200)
    assert requirement(case, "CSF+")[[3, 4, 28, 52]].tolist() == [15, 25, 15, 25]


def test_capabilities_have_effectiveness_wear_and_hourly_exceptions(case):
    primary = case["capabilities"].filter(product="CPF+")
    assert primary.select("unit", "effectiveness", "cost").rows() == [
        ("BAT_DAM_U1", 0.25, 2),
        ("CC-DIE", 1, 10),
        ("DAM_U1", 0.5, 2),
    ]
    offline = case["capabilities"].filter(unit="CC-DIE").filter(pl.col("offline_mw") > 0)
    assert offline["product"].to_list() == ["CTF+"]
    change = row(case, "capabilities_hourly", unit="DAM_U1", product="CPF+")
    assert (change["time"].hour, change["until"].hour, change["spinning_mw"]) == (10, 12, 0)


def test_scenarios_beat_dates_which_beat_plain_values(tmp_path):
    bundle = SyntheticBundle()
    hour = timedelta(hours=1)
    bundle.set("DAM_U1", "VO&M Charge", 3, tag="Chosen", pattern="H3,5-6;D9")
    bundle.set("DAM_U1", "VO&M Charge", 2, date_from=TUESDAY + hour, date_to=TUESDAY + 4 * hour)
    bundle.set(
        "DAM_U1", "VO&M Charge", 4, date_from=TUESDAY + 24 * hour, date_to=TUESDAY + 24 * hour
    )
    bundle.set("DAM_U1", "VO&M Charge", 1)
    bundle.set("DAM_U1", "VO&M Charge", 9, tag="Ignored")
    cost = hourly(import_cen(bundle.write(tmp_path)).case).units["variable_cost"].sel(unit="DAM_U1")
    assert cost.values[[0, 1, 2, 3, 4, 5, 6, 47, 48]].tolist() == [1, 2, 3, 2, 3, 3, 1, 4, 3]


def test_a_value_may_be_scaled_by_a_variable(tmp_path):
    bundle = SyntheticBundle()
    bundle.add("Variable", "Half", Profile=2)
    bundle.set("DAM_U1", "VO&M Charge", 7, tag="Half")
    bundle.tables["t_tag"][-1]["action_id"] = 2
    bundle.tables["t_action"].append({"action_id": 2, "action_symbol": "÷"})
    case = import_cen(bundle.write(tmp_path)).case
    assert row(case, "units", unit="DAM_U1")["variable_cost"] == 3.5


def test_a_short_horizon_is_extended_to_the_week_that_the_files_hold(tmp_path):
    bundle = SyntheticBundle(days=7)
    bundle.attribute("Week", "Chrono At a Time", 6)
    imported = import_cen(bundle.write(tmp_path))
    assert imported.case.settings.periods[0].hours == 168
    assert "whole week: 24 (" in imported.files["import-notes.md"]


@pytest.mark.parametrize("start", [datetime(2026, 4, 3), datetime(2026, 9, 5)])
def test_a_clock_change_neither_loses_nor_doubles_energy(tmp_path, start):
    case = import_cen(SyntheticBundle(start).write(tmp_path)).case
    assert case["demand"]["South"].to_list() == [200 + hour for hour in range(72)]


def test_a_25th_period_at_a_clock_change_is_noted(tmp_path):
    bundle = SyntheticBundle(datetime(2026, 4, 3))
    bundle.files["NOD_LOAD.csv"].append("2026,4,4,25,999,,")
    imported = import_cen(bundle.write(tmp_path))
    assert imported.case["demand"]["South"][48] == 248
    assert "1 (`2026-04-05 00:00`)" in imported.files["import-notes.md"]


def test_each_bundle_of_a_case_keeps_its_own_objects_and_values(tmp_path):
    early, late = SyntheticBundle(), SyntheticBundle(TUESDAY + timedelta(days=14))
    late.set("Lake", "Water Value", 1728, tag="Chosen")
    late.set("Trunk", "Enforce Limits", 0, tag="Chosen")
    late.generator("NEW_EO", "Wind Farms", Max_Capacity=30)
    early.add("Line", "Old", Reactance=0.2)
    early.link("Old", "Node From", "North")
    early.link("Old", "Node To", "Town")
    for bundle, bus in ((early, "Town"), (late, "Farm")):
        bundle.generator("MOVED", "Thermal", bus, "BETA", Max_Capacity=7)
    case = import_cen([late.write(tmp_path), early.write(tmp_path)]).case
    first, second = hourly(case, 0), hourly(case, 1)
    assert [period.name for period in case.settings.periods] == ["20260407", "20260421"]
    assert [a.water_nodes["water_value"].item() for a in (first, second)] == [10, 20]
    for week, expected in ((first, [0, 7, 0]), (second, [30, 0, 7])):
        available = week.units["available_mw"].sel(unit=["NEW_EO", "MOVED@20260407", "MOVED"])
        assert available.max("hour").values.tolist() == expected
    assert row(case, "units", unit="MOVED@20260407")["firm"] == "BETA"
    assert [a.lines["in_service"].sel(line="Old").any() for a in (first, second)] == [True, False]
    assert [a.lines["capacity_mw"].sel(line="Trunk").count() for a in (first, second)] == [72, 0]


def test_overlapping_bundles_are_refused_with_the_remedy(tmp_path):
    paths = [SyntheticBundle(TUESDAY + timedelta(days=d)).write(tmp_path) for d in (0, 1)]
    with pytest.raises(InputError, match="--days 1"):
        import_cen(paths)
    assert len(import_cen(paths, 24).case.settings.periods) == 2


def test_a_bundle_may_sit_in_a_folder_of_a_zip_inside_a_zip(case, tmp_path):
    contents = {f"week/{name}": data for name, data in SyntheticBundle().contents().items()}
    inner = write_zip(tmp_path / "inner.zip", contents).read_bytes()
    outer = write_zip(tmp_path / "PLEXOS.zip", {"DATOS20260407.zip": inner, "RES.zip": b""})
    assert import_cen(outer).case["capabilities"].equals(case["capabilities"])


def test_owners_pass_to_configurations_and_batteries_and_the_rest_are_listed(imported, case):
    assert dict(case.unit_groups().rows()) == {
        "BAT_DAM_U1": "ALFA ENERGIA",
        "CC-DIE": "BETA",
        "CC-TG": "BETA",
        "DAM_U1": "ALFA ENERGIA",
        "SUN_FV": "No owner: SUN_FV",
    }
    ownerless = imported.files["#ownerless.csv"]
    assert ownerless.select("unit", "capability_mw").rows() == [("SUN_FV", 20)] * 4
    (note,) = (note for note in case.settings.notes if note.topic == "ownerless")
    assert "20 MW" in note.en and "20 MW" in note.es


def test_the_users_owners_win_and_one_firm_has_one_spelling(tmp_path):
    owners = tmp_path / "dueños.csv"
    text = "unit;firm;group\n*_FV;Alfa Energía;\n*;Gama;Alfa Energía\nDAM_U1;Beta;\n"
    owners.write_text(text, encoding="cp1252")
    case = import_cen(SyntheticBundle().write(tmp_path), owners_file=owners).case
    groups = dict(case.unit_groups().rows())
    assert groups.pop("DAM_U1") == "Beta"
    assert set(groups.values()) == {"Alfa Energía"}
    assert "ownerless" not in {note.topic for note in case.settings.notes}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("SUN_PV,Gama,", 'row 2, unit: "SUN_PV" is no unit. Did you mean "SUN_FV"'),
        ("SUN_FV,Gama,\nSUN_FV,Delta,", "row 3, unit: .* two owners"),
        (",Betta,Gama", 'owns nothing. Did you mean "BETA"'),
        (",Beta,", "neither a unit nor a group"),
    ],
)
def test_a_wrong_owners_table_is_refused(tmp_path, rows, message):
    owners = tmp_path / "owners.csv"
    owners.write_text(f"unit,firm,group\n{rows}\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        import_cen(SyntheticBundle().write(tmp_path), owners_file=owners)


def test_every_shipped_owner_has_a_source():
    assert pl.read_csv(SHIPPED)["source"].null_count() == 0


def test_the_notes_count_what_the_light_model_leaves_out(tmp_path):
    notes = import_cen(SyntheticBundle().write(tmp_path), light=True).files["import-notes.md"]
    assert "| Requests Constraints | 1 |" in notes
    assert "1 (`BAT_DAM_U1_AUX`)" in notes
    assert "CCGT Configuration" not in notes


def test_the_command_applies_its_flags_and_writes_a_case_that_loads(tmp_path):
    arguments = ["import", "cen", str(SyntheticBundle().write(tmp_path)), "--hours", "2"]
    flags = ["--infeed", "400", "--wear", "thermal=7", "--wear", "hydro=1"]
    result = CliRunner().invoke(main, [*arguments, *flags, "--out", str(tmp_path / "case")])
    assert "demand 401 MWh, peak 201 MW" in result.output
    case = load_case(tmp_path / "case")
    assert requirement(case, "CPF+")[0] == pytest.approx(38)
    assert case["capabilities"].filter(product="CPF+")["cost"].to_list() == [2, 7, 1]
    assert "400 MW" in (tmp_path / "case" / "import-notes.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags", [["--wear", "termal=7"], ["--wear", "7"], ["--infeed", "nan"], ["--hours", "73"]]
)
def test_a_bad_flag_exits_2_and_is_named(tmp_path, flags):
    arguments = ["import", "cen", str(SyntheticBundle().write(tmp_path)), *flags]
    result = CliRunner().invoke(main, [*arguments, "--out", str(tmp_path / "case")])
    assert result.exit_code == 2
    assert flags[0] in result.output


def test_patterns_with_a_year_hold_in_that_year(tmp_path):
    bundle = SyntheticBundle()
    rows = ["2026,H1,30", "2026,H2,40", "2027,H1-24,50", "2025,H1-24,20"]
    bundle.files["Gen_Rating.csv"] = ["Year,Pattern,SUN_FV", *rows]
    assert import_cen(bundle.write(tmp_path), 2).case["availability"]["SUN_FV"].to_list() == [
        30,
        40,
    ]


def test_of_two_scenarios_the_higher_read_order_wins_and_a_tie_is_noted(tmp_path):
    bundle = SyntheticBundle()
    for name, order in (("Update", 5), ("Weekly", 1), ("Daily", 1)):
        bundle.add("Scenario", name)
        bundle.link("PRGdia_Full_Definitivo", "Scenarios", name)
        bundle.attribute(name, "Read Order", order)
    bundle.set("DAM_U1", "Rating", 20, tag="Update")
    bundle.set("DAM_U1", "Rating", 90, tag="Weekly", date_from=TUESDAY)
    bundle.set("DAM_U1", "VO&M Charge", 1, tag="Weekly")
    bundle.set("DAM_U1", "VO&M Charge", 2, tag="Daily")
    imported = import_cen(bundle.write(tmp_path), 1)
    assert imported.case["availability"]["DAM_U1"].item() == 20
    assert "1 (`DAM_U1: VO&M Charge`)" in imported.files["import-notes.md"]


@pytest.mark.parametrize(
    ("header", "name"), [("Name,DateTime,Value", "SUN_FV,"), ("DATETIME,SUN_FV", "")]
)
def test_a_file_may_place_its_rows_by_datetime(tmp_path, header, name):
    bundle = SyntheticBundle()
    rows = ("2026-04-06,5", "2026-04-07 01:00,80", "2026-04-07T03:00:00,0")
    bundle.files["Gen_Rating.csv"] = [header, *(name + row for row in rows)]
    case = import_cen(bundle.write(tmp_path), 4).case
    assert case["availability"]["SUN_FV"].to_list() == [5, 80, 80, 0]


@pytest.mark.parametrize(
    ("lines", "place"),
    [
        (["NAME,DATETIME,VALUE", "SUN_FV,7/4/2026 01:00,5"], "row 2, DATETIME"),
        (["NAME,DATETIME,VALUE", "SUN_FV,2026-04-07 01:30,5"], "row 2, DATETIME"),
        (["NAME,FECHA,VALUE", "SUN_FV,2026-04-07,5"], "row 1, FECHA"),
        (["NAME,MONTH,DAY,PERIOD,VALUE", "SUN_FV,4,7,1,5"], "row 1"),
        (["NAME,DAY,PATTERN,VALUE", "SUN_FV,7,H1,5"], "row 1"),
        (["NAME,VALUE", "SUN_FV,5", "SUN_FV,6"], "row 3"),
        (["YEAR,MONTH,DAY,HOUR,SUN_FV", "2026,4,7,1,5", "2026,4,7,2,6"], "row 3"),
    ],
)
def test_a_file_whose_rows_cannot_be_placed_is_refused(tmp_path, lines, place):
    bundle = SyntheticBundle()
    bundle.files["Gen_Rating.csv"] = lines
    with pytest.raises(InputError, match=f"Gen_Rating.csv, {place}: "):
        import_cen(bundle.write(tmp_path))


@pytest.mark.parametrize("setting", ["Missing Value Method", "Datetime Convention"])
def test_a_file_that_plexos_would_read_another_way_is_refused(tmp_path, setting):
    bundle = SyntheticBundle()
    bundle.attribute("NodLoad", setting, 1)
    with pytest.raises(InputError, match=setting):
        import_cen(bundle.write(tmp_path))
