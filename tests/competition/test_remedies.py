"""Each remedy of Test 1, worked by hand, and applied as an override."""

import numpy as np
import polars as pl
import pytest
from support.scenario_cases import at, capability, overridden, small_case, unit
from support.study_cases import one

from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.remedies import check_remedies
from sscc_competition.audit.verdicts import Markets
from sscc_competition.case.case import Period
from sscc_competition.case.study_file import parse_study
from sscc_competition.competition.concentration.indices import nameplate_tables
from sscc_competition.competition.remedies.structure import structural_remedies
from sscc_competition.results.publish import result_frame

LIMIT = 0.2
BLOCKS = {"day": tuple(range(6, 18)), "night": (*range(18, 24), *range(6))}
STUDY = (
    f"format = 1\nverdict.rsi3_hours_share = {LIMIT}\nblocks = {{day = [6, 18], night = [18, 6]}}"
)
PERIODS = (Period("light", at(0), 24, 1.0), Period("heavy", at(24), 24, 3.0))


def remedies(case, zone="", blocks=BLOCKS, limit=LIMIT):
    rows = structural_remedies(case, [("UP", zone)], blocks, limit)
    return result_frame("remedies", rows, None).with_columns(pl.col("zone").replace("", None))


def four_hours(sizes, needed, **tables):
    """A unit's firm is its first letter."""
    hourly = {"product": "UP", "time": [at(h) for h in range(4)], "requirement_mw": needed}
    return small_case(
        units=[unit(name, name[0]) for name in sizes],
        capabilities=[capability(name, float(mw)) for name, mw in sizes.items()],
        requirements_hourly=hourly,
        **tables,
    )


def test_by_hand():
    """Outside A, B and C there are 10 MW. A sale of A's makes that 40, and one of B's 15."""
    sizes = {"A1": 40, "A2": 30, "B1": 45, "B2": 5, "C1": 30, "D1": 10}
    found = remedies(four_hours(sizes, [10.0, 14.0, 25.0, 50.0]), blocks={}, limit=0.25)
    assert found["remedy", "name", "amount", "rsi3_hours_share"].rows() == [
        ("entry", None, 15, 0.25),
        ("requirement", None, 0.4, 0.25),
        ("divestment", "A2", 30, 0.25),
        ("divestment", "A1", 40, 0.25),
        ("divestment", "B2", 5, 0.5),
        ("divestment", "B1", 45, 0.5),
    ]
    assert set(found["rsi3_hours_share_before"]) == {0.75}


def test_a_share_at_the_threshold_needs_no_remedy():
    case = four_hours({"A1": 40, "B1": 40, "C1": 40, "D1": 10}, [10.0, 10.0, 10.0, 11.0])
    assert remedies(case, blocks={}, limit=0.25).is_empty()


@pytest.mark.parametrize("sizes", [{"A1": 40, "B1": 40}, {"A1": 0}])
def test_no_factor_mends_a_market_with_no_fourth_firm(sizes):
    found = remedies(four_hours(sizes, [0.0, 10.0, 20.0, 30.0]), blocks={}, limit=0.0)
    assert found["remedy", "amount", "rsi3_hours_share"].rows() == [
        ("entry", 30, 0),
        ("requirement", 0, None),
    ]


@pytest.fixture(scope="module")
def case():
    """Weights, two requirements at once, a zone, a group, and a plant with two configurations."""
    rng, times = np.random.default_rng(26), [at(hour) for hour in range(48)]
    names = [f"{firm}{n}" for firm in "ABC" for n in range(4)] + ["D0", "E0", "F0", "G0"]
    needs = [(None, None, 95), (None, "fast", 80), ("north", None, 70)]
    return small_case(
        PERIODS,
        units=[unit(n, n[0], bus="South" if n in ("A3", "E0") else "North") for n in names],
        firms=[{"firm": "G", "group": "A"}],
        lines=[{"line": "link", "from_bus": "North", "to_bus": "South", "reactance": 0.1}],
        zones=[{"zone": "north", "bus": "North"}],
        machines=[{"machine": "turbine"}],
        configurations=[{"unit": name, "machine": "turbine"} for name in ("A0", "A1")],
        capabilities=[capability(name, 60.0) for name in names],
        availability={"time": times, **{name: rng.uniform(10, 40, 48) for name in names}},
        effectiveness=[{"unit": "D0", "product": "UP", "name": "fast", "effectiveness": 0.3}],
        requirements=[
            {"product": "UP", "zone": zone, "name": name, "requirement_mw": float(mw)}
            for zone, name, mw in needs
        ],
    )


def failing_share(case, row, *overrides):
    hours = nameplate_tables(overridden(case, *overrides))["concentration"].filter(
        pl.col("zone").eq_missing(row["zone"]),
        pl.col("time").dt.hour().is_in(BLOCKS.get(row["block"], range(24))),
    )
    return np.average(hours["rsi3"] < 1 - 1e-9, weights=np.where(hours["time"] < at(24), 1, 3))


def entrants(mw):
    size = f"power_mw = 100, energy_mwh = 400, reserve_mw = {mw / 3}, products = 'UP'"
    return [
        f"kind = 'battery', unit = 'new {n}', firm = '{n}', new_firm = true, bus = 'North', {size}"
        for n in ("X", "Y", "Z")
    ]


@pytest.mark.parametrize(("zone", "block"), [("", None), ("north", "night")])
def test_each_remedy_gives_what_it_promises_and_no_less_would_do(case, zone, block):
    found = remedies(case, zone).filter(pl.col("block").eq_missing(block))
    entry, cut = one(found, remedy="entry"), one(found, remedy="requirement")
    assert entry["rsi3_hours_share"] <= LIMIT >= cut["rsi3_hours_share"]

    def promised(row):
        return pytest.approx(row["rsi3_hours_share"])

    assert failing_share(case, entry, *entrants(entry["amount"])) == promised(entry)
    assert failing_share(case, entry, *entrants(entry["amount"] - 1e-3)) > LIMIT
    scaled = "kind = 'scale_requirements', factor = {}".format
    assert failing_share(case, cut, scaled(cut["amount"])) == promised(cut)
    assert failing_share(case, cut, scaled(cut["amount"] + 1e-5)) > LIMIT
    sales = found.filter(remedy="divestment").to_dicts()
    assert len(sales) == 5
    # The best sale, and that of the plant with configurations.
    for sale in sales[:1] if zone else [one(found, units="A0 | A1")]:
        sold = (
            f"kind = 'divestment', units = {sale['units'].split(' | ')}, to = 'X', new_firm = true"
        )
        assert failing_share(case, sale, sold) == promised(sale)


def test_the_audit_agrees_and_finds_each_wrong_figure(case):
    right = pl.concat([remedies(case), remedies(case, "north")])
    tables, study, spans = nameplate_tables(case), parse_study(STUDY, case), Markets(case).of_test_1

    def findings(stored):
        log = AuditLog().at("base")
        check_remedies(log, study, spans, (tables | {"remedies": stored}).get, ["UP"])
        return " ".join(map(str, log.findings))

    assert not findings(right)
    wrong = findings(
        right.with_columns(pl.col("amount", "rsi3_hours_share") + 0.01, firm=pl.lit("Z"))
    )
    assert all(f"{column} is" in wrong for column in ("amount", "rsi3_hours_share", "firm"))
    assert "is missing" in findings(right.remove(block="night", remedy="divestment"))
