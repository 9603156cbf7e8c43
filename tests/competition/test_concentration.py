from datetime import datetime
from itertools import combinations
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xarray as xr
from polars.testing import assert_frame_equal
from support.scenario_cases import START, at, capability, small_case, unit

from sscc_competition.case.case import Period
from sscc_competition.case.load import load_case
from sscc_competition.case.study_file import parse_study
from sscc_competition.competition.concentration import indices
from sscc_competition.competition.concentration.indices import nameplate_tables, operational_tables
from sscc_competition.errors import InputError
from sscc_competition.results.tables import RESULT_TABLES

EXAMPLES = Path(__file__).parents[1] / "examples"
RSI = ["rsi1", "rsi2", "rsi3"]


def four_firms(**tables):
    """A 40, B 30, C 20 and D 10 MW."""
    return small_case(
        units=[unit(f, f, bus="North" if f in "AC" else "South") for f in "ABCD"],
        capabilities=[capability(f, mw) for f, mw in zip("ABCD", (40, 30, 20, 10), strict=True)],
        **tables,
    )


def hourly(case, column):
    return nameplate_tables(case)["concentration"][column].to_list()


def configured(uses, supply):
    return {
        "units": [unit(name, "A") for name in uses],
        "capabilities": [capability(name, mw) for name, mw in zip(uses, supply, strict=True)],
        "machines": {"machine": sorted({m for machines in uses.values() for m in machines})},
        "configurations": [{"unit": u, "machine": m} for u in uses for m in uses[u]],
    }


def schedule(**commitment):
    coords = {"unit": list(commitment), "hour": range(4)}
    return {"day": xr.Dataset({"commitment": (("unit", "hour"), [*commitment.values()])}, coords)}


@pytest.mark.parametrize("name", ["four-firms", "indispensable", "mesh"])
def test_examples_match_their_expected_results(name):
    expected = pl.read_csv(EXAMPLES / name / "expected/concentration.csv", try_parse_dates=True)
    found = nameplate_tables(load_case(EXAMPLES / name))["concentration"].drop("zone")
    assert_frame_equal(found, expected, check_row_order=False, rel_tol=1e-6, abs_tol=1e-6)


def test_tables_have_the_declared_columns_and_types():
    case = four_firms()
    on = schedule(**{firm: [1.0] * 4 for firm in "ABCD"})
    for name, table in [*nameplate_tables(case).items(), *operational_tables(case, on).items()]:
        declared = list(RESULT_TABLES[name].dtypes().items())[1:]
        assert list(table.schema.items()) == declared


def test_indices_and_firm_scores_by_hand():
    tables = nameplate_tables(four_firms())
    first = tables["concentration"].select("supply_mw", "hhi", *RSI).row(0)
    assert first == pytest.approx((100, 1600 + 900 + 400 + 100, 3, 1.5, 0.5))
    scores = tables["firm_scores"]
    assert scores["mean_share"].to_list() == pytest.approx([0.4, 0.3, 0.2, 0.1])
    assert scores["min_rsi"].to_list() == [3, 3.5, 4, 4.5]
    assert scores["min_three_pivotal"].to_list() == [0.5, 0.5, 0.5, 1]
    assert scores["three_pivotal_below_1"].to_list() == [1, 1, 1, 0]


def test_supply_is_effective_available_enabled_and_offline_where_larger():
    case = small_case(
        units=[unit("a", "A", p_min_mw=10.0), unit("b", "B")],
        capabilities=[
            capability("a", 20, offline_mw=60, effectiveness=0.5),
            capability("b", 99, enabled=False),
        ],
        maintenance=[
            {"unit": "a", "start": at(1), "end": at(2), "available_mw": 40},
            {"unit": "a", "start": at(2), "end": at(3), "available_mw": 5},
        ],
    )
    assert hourly(case, "supply_mw") == [30, 20, 0, 30]
    assert hourly(case, "hhi") == [10_000, 10_000, None, 10_000]
    assert hourly(case, "rsi1") == [0, 0, 0, 0]


def test_subsidiaries_count_as_their_group():
    case = four_firms(firms=[{"firm": "D", "group": "C"}, {"firm": "C", "group": "B"}])
    assert hourly(case, "hhi")[0] == pytest.approx(60**2 + 40**2)


def test_hours_without_a_requirement_are_blank_and_not_counted():
    needed = [{"product": "UP", "requirement_mw": 20, "from_hour": 1, "to_hour": 2}]
    tables = nameplate_tables(four_firms(requirements=needed))
    assert tables["concentration"]["rsi3"].to_list() == [None, 0.5, None, None]
    summary = tables["concentration_summary"]
    assert summary.select("hours", "rsi3_below_1", "mean_requirement_mw").row(0) == (1, 1, 5)


def test_an_rsi_of_exactly_one_is_not_below_one():
    case = small_case(
        units=[unit(firm, firm) for firm in "ABC"],
        capabilities=[capability("A", 5), capability("B", 0.7), capability("C", 0.1)],
        requirements=[{"product": "UP", "requirement_mw": 0.8}],
    )
    assert nameplate_tables(case)["concentration_summary"]["rsi1_below_1"].item() == 0


def test_period_weights_count_in_shares_of_hours():
    case = four_firms(
        periods=(Period("tight", START, 1, 1), Period("easy", at(5), 1, 3)),
        requirements_hourly=[{"product": "UP", "time": at(5), "requirement_mw": 5}],
    )
    summary = nameplate_tables(case)["concentration_summary"]
    assert summary.select("hours", "rsi3_below_1", "mean_rsi3").row(0) == (2, 0.25, 6.5 / 4)


def test_a_zone_counts_only_its_own_units():
    case = four_firms(
        zones=[{"zone": "N", "bus": "North"}],
        requirements=[{"product": "UP", "zone": "N", "requirement_mw": 10}],
    )
    rows = nameplate_tables(case)["concentration"].select("zone", "supply_mw", *RSI).unique()
    assert rows.rows() == [("N", 60, 2, 0, 0)]


def test_a_year_in_pieces_keeps_every_hour_across_a_clock_change(monkeypatch):
    start = datetime(2024, 4, 6, tzinfo=ZoneInfo("America/Santiago"))
    year = Period("year", start, 60)
    case = four_firms(periods=(Period("day", start, 4),), year=year, timezone="America/Santiago")
    whole = nameplate_tables(case)
    monkeypatch.setattr(indices, "_CELLS", 1)
    assert whole["concentration"]["time"].equals(year.times())
    for name, table in nameplate_tables(case).items():
        assert_frame_equal(table, whole[name], check_exact=True)


def test_a_year_in_pieces_keeps_the_energy_that_a_battery_has_in_its_first_hour(monkeypatch):
    case = small_case(
        year=Period("year", START, 60),
        units=[unit("B", "A")],
        capabilities=[capability("B", 50)],
        storage=[{"unit": "B", "energy_mwh": 40.0}],
        storage_hourly=[{"unit": "B", "time": START, "energy_mwh": 10.0}],
    )
    monkeypatch.setattr(indices, "_CELLS", 1)
    assert hourly(case, "supply_mw") == [10] * 60


def test_two_compatible_configurations_can_beat_the_largest():
    uses = {"full": ["G1", "G2", "S"], "half": ["G1", "S"], "open": ["G2"]}
    outage = [{"unit": "open", "start": at(2), "end": at(4)}]
    case = small_case(**configured(uses, (50, 30, 25)), maintenance=outage)
    assert hourly(case, "supply_mw") == [55, 55, 50, 50]


@pytest.mark.parametrize("seed", range(8))
def test_the_best_configurations_equal_a_search_of_every_subset(seed):
    rng = np.random.default_rng(seed)
    uses = {
        f"u{i}": rng.choice(list("abcdef"), rng.integers(1, 4), False).tolist() for i in range(9)
    }
    supply = dict(zip(uses, rng.uniform(1, 90, 9), strict=True))
    best = max(
        sum(supply[name] for name in subset)
        for size in range(1, 7)
        for subset in combinations(uses, size)
        if len(used := [m for name in subset for m in uses[name]]) == len(set(used))
    )
    case = small_case(**configured(uses, supply.values()))
    assert hourly(case, "supply_mw")[0] == pytest.approx(best)


def test_a_plant_with_endless_combinations_is_refused():
    chain = {f"u{i}": [f"m{i}", f"m{i + 1}"] for i in range(40)}
    with pytest.raises(InputError, match="over 2000 combinations"):
        nameplate_tables(small_case(**configured(chain, [1] * 40)))


def test_operational_supply_follows_commitment():
    case = small_case(
        units=[unit("a", "A", p_min_mw=70.0), unit("b", "B")],
        capabilities=[capability("a", 40), capability("b", 10, offline_mw=50)],
    )
    tables = operational_tables(case, schedule(b=[0, 1, 0.5, 1], a=[1, 0, 0.5, 1]))
    # Unit a has only 30 MW above its minimum.
    assert tables["operational_concentration"]["supply_mw"].to_list() == [80, 10, 45, 40]
    assert tables["concentration_summary"]["basis"].item() == "operational"


def test_a_machine_in_use_cannot_stand_by_as_another_configuration():
    tables = configured({"cycle": ["G"], "open": ["G"]}, (20, 0))
    tables["capabilities"][1]["offline_mw"] = 80
    found = operational_tables(small_case(**tables), schedule(cycle=[1, 0, 0.25, 1], open=[0] * 4))
    assert found["operational_concentration"]["supply_mw"].to_list() == [20, 80, 65, 20]


def random_case(seed, rename=lambda name: name, shuffle=None):
    rng = np.random.default_rng(seed)
    names = [rename(f"u{i}") for i in range(24)]
    tables = {
        "units": [unit(name, rename(f"F{i % 7}")) for i, name in enumerate(names)],
        "capabilities": [capability(n, rng.uniform(1, 60), effectiveness=0.9) for n in names],
        "machines": {"machine": ["G", "H"]},
        "configurations": [
            {"unit": names[i], "machine": m}
            for i, m in ((0, "G"), (7, "H"), (14, "G"), (14, "H"), (21, "H"))
        ],
        "availability": {
            "time": [at(hour) for hour in range(4)],
            **{name: rng.uniform(0, 100, 4) for name in names},
        },
    }
    if shuffle is not None:
        tables = {
            name: pl.DataFrame(rows).sample(fraction=1, shuffle=True, seed=shuffle)
            for name, rows in tables.items()
        }
    return small_case(**tables)


@pytest.mark.parametrize("seed", range(5))
def test_names_and_row_order_change_no_bit(seed):
    def rename(name):
        return f"{name[0]}{99 - int(name[1:])}"

    renamed = nameplate_tables(random_case(seed, rename, shuffle=seed))
    for name, table in nameplate_tables(random_case(seed)).items():
        if "firm" in table:
            table = table.with_columns(firm=pl.Series(map(rename, table["firm"])))
        assert_frame_equal(table, renamed[name], check_exact=True, check_row_order=False)


@pytest.mark.parametrize("seed", range(10))
def test_a_merger_never_lowers_hhi_or_raises_an_rsi(seed):
    one, other = np.random.default_rng(seed).choice(7, 2, replace=False)
    text = f"""format = 1
        scenario.merged.overrides = "deal"
        override.deal = {{ kind = "merger", firms = ["F{one}", "F{other}"] }}"""
    cases = parse_study(text, random_case(seed)).cases
    before, after = (nameplate_tables(case)["concentration"] for case in cases.values())
    assert (after["hhi"] > before["hhi"]).all()
    assert (after.select(RSI) - before.select(RSI)).to_numpy().max() <= 1e-12


@pytest.mark.parametrize(
    ("direction", "limits", "supply"),
    [
        ("up", {"max_up_mw": 2.0}, 2),
        ("up", {"max_down_mw": 2.0}, 40),
        ("down", {"max_down_mw": 3.0}, 3),
        ("both", {"max_up_mw": 5.0, "max_down_mw": 3.0}, 3),
    ],
)
def test_a_battery_s_cap_limits_its_supply(direction, limits, supply):
    case = small_case(
        units=[unit("b", "A")],
        capabilities=[capability("b", 40)],
        products=[{"product": "UP", "direction": direction}],
        storage=[{"unit": "b", "energy_mwh": 400.0} | limits],
    )
    assert hourly(case, "supply_mw") == [supply] * 4


@pytest.mark.parametrize(("withdrawal", "supply"), [(0.0, 30), (10.0, 40), (None, 80)])
def test_a_plant_s_units_share_its_connection(withdrawal, supply):
    case = small_case(
        units=[unit("battery", "A", plant="P"), unit("sun", "A", plant="P")],
        capabilities=[capability("battery", 40), capability("sun", 40)],
        storage=[{"unit": "battery", "energy_mwh": 400.0}],
        plants=[{"plant": "P", "injection_mw": 30.0, "withdrawal_mw": withdrawal}],
    )
    assert hourly(case, "supply_mw") == pytest.approx([supply] * 4)
