"""Days studied, their look-ahead, and bundles whose horizons overlap."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
import xarray as xr
from click.testing import CliRunner
from support.scenario_cases import overridden
from support.synthetic_bundle import TUESDAY, SyntheticBundle
from support.synthetic_plan import write_plan
from support.synthetic_rules import BundleWithRules

from sscc_competition import InputError, import_cen, load_case, solve_period
from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Horizon
from sscc_competition.case.load import build_case
from sscc_competition.case.write import write_workbook
from sscc_competition.cli import main

WEDNESDAY = TUESDAY + timedelta(days=1)
DATASETS = ("units", "capabilities", "requirements", "lines", "storage", "water_nodes", "variables")


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    """Two bundles a day apart, which forecast other demand, inflows, costs and fuel."""
    first, second = BundleWithRules(), BundleWithRules(start=WEDNESDAY)
    second.set("Lake", "Natural Inflow", 5, tag="Chosen")
    second.set("DAM_U1", "VO&M Charge", 4)
    second.files["Fuel_MaxOfftakeWeek.csv"][1:] = ["Gas_A,2026,4,2,1,0", "Gas_A,2026,4,9,1,3"]
    for bundle in (first, second):
        bundle.set("DAM_U1", "Fixed Load", 7, **bundle.during(20, 30))
        bundle.set("Lake", "Max Volume", 0, tag="Chosen")
        bundle.set("Lake", "Initial Volume", 0, tag="Chosen")
    folder = tmp_path_factory.mktemp("bundles")
    return [first.write(folder), second.write(folder)]


@pytest.fixture(scope="module")
def alone(bundles):
    return [import_cen(bundle, days=1).case for bundle in bundles]


@pytest.fixture(scope="module")
def together(bundles, tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    import_cen(bundles, days=1).write(folder)
    return load_case(folder)


def assert_same_data(case, alone):
    """Every hour that the period of `alone` is solved with has the same data in `case`."""
    name = alone.settings.periods[0].name
    found, expected = (Arrays(c, c.period(name).with_lookahead()) for c in (case, alone))
    for table in (*DATASETS, "demand", "inflows"):
        pair = [getattr(arrays, table) for arrays in (found, expected)]
        if table == "units":
            pair = [units.sortby("unit").drop_vars("owner_source") for units in pair]
        elif table == "capabilities":
            pair = [c.sortby(["product_name", "unit_name"]).drop_vars("capability") for c in pair]
        xr.testing.assert_equal(*pair)
    rules = expected.constraints
    own = found.constraints.sel(constraint=rules["constraint"])
    xr.testing.assert_equal(own["rhs"].where(own["enabled"]), rules["rhs"].where(rules["enabled"]))
    assert found.case["fuel_limits"].drop("period").equals(alone["fuel_limits"].drop("period"))


def test_days_are_studied_and_the_rest_of_the_bundle_is_looked_into(bundles, alone):
    settings = alone[0].settings
    assert settings.horizon == Horizon(24, 12)
    assert [(p.hours, p.lookahead_hours, p.lookahead_start) for p in settings.periods] == [
        (24, 48, None)
    ]
    whole = import_cen(bundles[0], whole=True).case
    assert whole.settings.horizon is None
    assert import_cen(bundles[0], 2).case.settings.horizon == Horizon(24, 12)
    assert all(rows.equals(whole[name]) for name, rows in alone[0].tables.items())


def test_overlapping_bundles_each_look_into_their_own_data(together, alone):
    # Each bundle's demand is 200 MW plus the hours since its own start.
    first = Arrays(together, together.period("20260407").with_lookahead())
    assert first.demand.sel(bus="South", hour=[23, 24, 71]).values.tolist() == [223, 224, 271]
    assert together["demand"].filter(time=WEDNESDAY)["South"].item() == 200
    for case in alone:
        assert_same_data(together, case)


@pytest.mark.parametrize(
    "override",
    [
        'kind = "hydrology", inflow_factor = 0.5',
        'kind = "hydrology", inflows_m3s = { Lake = 10 }',
        'kind = "scale_availability", units = ["SUN_FV"], factor = 0.5',
        'kind = "scale_requirements", factor = 2',
    ],
)
def test_an_override_reaches_each_look_ahead(together, alone, override):
    assert_same_data(overridden(together, override), overridden(alone[0], override))


def test_a_new_inflow_holds_in_the_look_ahead_and_fixed_output_follows_it(together):
    case = overridden(together, 'kind = "hydrology", inflows_m3s = { Lake = 10 }')
    arrays = Arrays(case, case.period("20260407").with_lookahead())
    assert (arrays.inflows == 10).all()
    assert arrays.units["available_mw"].sel(unit="DAM_U1", hour=25) == 7 * 10 / 20


def test_a_workbook_keeps_the_look_ahead_apart(together, tmp_path):
    write_workbook(together, tmp_path / "case.xlsx")
    read = load_case(tmp_path / "case.xlsx")
    assert read.settings.periods == together.settings.periods
    assert read["fuel_limits"].equals(together["fuel_limits"])


def test_the_year_has_the_days_studied_and_none_of_their_look_ahead(bundles, alone, tmp_path):
    case = import_cen(bundles, days=1, plp=write_plan(tmp_path)).case
    assert_same_data(case, alone[1])
    days = Arrays(case, replace(case.settings.year, start=TUESDAY, hours=72)).units["available_mw"]
    # At noon the bundles give the sun 80 MW, and the plan all its 90. Wednesday has no gas.
    assert days.sel(unit="SUN_FV", hour=[12, 36, 60]).values.tolist() == [80, 80, 90]
    assert days.sel(unit="CC-TG", hour=[12, 36]).values.tolist() == [300, 0]


def test_a_look_ahead_without_data_and_a_limit_of_no_period_are_refused(together):
    tables = dict(together.tables)
    tables["demand"] = tables["demand"].head(-1)
    tables["fuel_limits"] = tables["fuel_limits"].with_columns(pl.col("period") + "x")
    with pytest.raises(InputError) as caught:
        build_case(together.settings, tables)
    assert "no row for 2100-01-02" in str(caught.value)
    assert '"20260407x" is not a period' in str(caught.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Use --days 1"),
        ({"days": 2}, "Use --days 1"),
        ({"days": 4}, "--days 4"),
        ({"days": 0}, "--days 0"),
        ({"days": 1, "hours": 12}, "--days 1"),
        ({"days": 1, "whole": True}, "--whole"),
    ],
)
def test_days_that_cannot_be_studied_are_refused(bundles, options, words):
    with pytest.raises(InputError, match=words):
        import_cen(bundles, **options)


@pytest.mark.parametrize(
    ("flags", "warns"),
    [("--hours 24", True), ("--days 1", False), ("--days 1 --hours 36", False), ("--whole", False)],
)
def test_hours_cut_off_from_their_week_bring_a_warning(tmp_path, flags, warns):
    bundle, out = SyntheticBundle().write(tmp_path), tmp_path / "case"
    result = CliRunner().invoke(
        main, ["import", "cen", str(bundle), "--out", str(out), *flags.split()]
    )
    assert result.exit_code == 0
    assert ("RPT" in result.output) == warns


def test_a_day_costs_the_same_alone_as_beside_a_bundle_that_overlaps_it(together, alone):
    costs = [solve_period(case, "20260407").attrs["system_cost"] for case in (together, alone[0])]
    assert costs[0] == pytest.approx(costs[1])
