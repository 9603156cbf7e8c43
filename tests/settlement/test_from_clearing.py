from datetime import datetime

import pytest
import xarray as xr
from support.settlement_tables import rows

from sscc_competition.case.arrays import Arrays
from sscc_competition.case.case import Penalties, Period, Settings
from sscc_competition.case.load import build_case
from sscc_competition.settlement.from_clearing import priced_awards, service_costs
from sscc_competition.settlement.payments import COMPONENTS

PERIOD = Period("p", datetime(2025, 1, 1), 1)
PRODUCTS = ["both", "down", "up"]


def cleared(awards, output, commitment=1, offline=0, must_run=False, no_load=0, spill=0, **tables):
    """One hour at a price of 50 for a unit of 20 to 100 MW. `awards` is by product and side."""
    frames = {
        "units": rows(
            "unit firm bus technology p_max_mw p_min_mw variable_cost no_load_cost must_run",
            ("a", "Subsidiary", "x", "coal", 100, 20, 0, no_load, must_run),
        ),
        "firms": rows("firm group", ("Subsidiary", "Group")),
        "products": rows("product direction activation", *((p, p, 0.25) for p in PRODUCTS)),
        "capabilities": rows(
            "unit product spinning_mw effectiveness", *(("a", p, 50, 0.5) for p in PRODUCTS)
        ),
        "requirements": rows("product requirement_mw", *((p, 1) for p in PRODUCTS)),
        "demand": rows("time x", (PERIOD.start, 10)),
    }
    settings = Settings("t", "USD", Penalties(1000, 1000, 500), (PERIOD,))
    arrays = Arrays(build_case(settings, frames | tables), PERIOD)
    labels = {"unit": ["a"], "product": PRODUCTS, "direction": ["down", "up"], "hour": [0]}
    spinning, off = (xr.DataArray(0.0, labels, list(labels)) for _ in range(2))
    for (product, direction), mw in awards.items():
        spinning.loc["a", product, direction] = mw
    off.loc["a", "up", "up"] = offline
    schedule = xr.Dataset(
        {
            "award_mw": spinning,
            "offline_award_mw": off,
            "output_mw": (("unit", "hour"), [[output]]),
            "commitment": (("unit", "hour"), [[commitment]]),
            "water_flow_m3s": xr.DataArray([[spill]], {"waterway": ["spillway"], "hour": [0]}),
            "price": xr.DataArray([[50.0]], {"bus": ["x"], "hour": [0]}),
        }
    )
    return arrays, schedule


def costs(cost, *arguments, cap=None, included=False, **options):
    arrays, schedule = cleared(*arguments, **options)
    bids = xr.full_like(schedule["award_mw"].isel(direction=0, drop=True), 4.0)
    variable_cost = xr.full_like(schedule["output_mw"], cost)
    table = service_costs(arrays, schedule, bids, variable_cost, cap, included)
    assert table["firm"].to_list() == ["Group"] * 3
    assert table["total"].to_list() == pytest.approx(table[COMPONENTS].sum_horizontal())
    return {name: pytest.approx(table[name].to_list()) for name in table.columns[2:]}


THREE = {("both", "up"): 10, ("both", "down"): 10, ("down", "down"): 8, ("up", "up"): 30}


def test_opportunity_cost_is_paid_once_and_only_down_products_take_activation():
    paid = costs(30, THREE, 60)
    assert paid["offer_payment"] == [4 * 20, 4 * 8 * 0.25, 4 * 30]
    assert paid["opportunity_cost"] == [20 * 10, 0, 20 * 30]


def test_headroom_that_no_award_explains_is_not_paid():
    assert costs(30, {("up", "up"): 5}, 60)["opportunity_cost"] == [0, 0, 20 * 5]
    assert costs(30, {("down", "down"): 5}, 60)["opportunity_cost"] == [0, 0, 0]


@pytest.mark.parametrize(
    ("volume", "spill", "forgone"), [(0, 1, 0), (0, 4, 6), (0, 99, 30), (9, 1, 30)]
)
def test_run_of_river_forgoes_only_the_water_it_spills(volume, spill, forgone):
    river = {
        "water_nodes": rows("node max_volume_dam3", ("intake", volume)),
        "waterways": rows("waterway from_node min_flow_m3s", ("spillway", "intake", 1)),
        "turbines": rows("unit from_node efficiency", ("a", "intake", 2)),
        "inflows": rows("time intake", (PERIOD.start, 30 + spill)),
    }
    paid = costs(0, {("up", "up"): 30}, 60, spill=spill, **river)
    assert paid["opportunity_cost"] == [0, 0, 50 * forgone]


def test_out_of_merit_energy_is_the_committed_minimum_and_the_down_award():
    awards = {("down", "down"): 5, ("up", "up"): 15}
    assert costs(70, awards, 25, 0.5)["out_of_merit_cost"] == [0, 75, 225]  # 20 × (10 + 5)
    assert costs(70, awards, 25, must_run=True)["out_of_merit_cost"] == [0, 25, 75]


def test_an_offline_award_earns_its_offer_alone():
    assert costs(70, {}, 10, 0.5, offline=12)["total"] == [0, 0, 48]


def test_extra_fuel_and_opportunity_cost_together_are_the_margin_forgone():
    paid = costs(30, {("up", "up"): 40}, 60, no_load=500)
    assert paid["extra_fuel"] == [0, 0, 500 * 0.4]
    assert paid["total"] == [0, 0, 4 * 40 + (50 - 30) * 40]


def test_offers_that_include_opportunity_cost_get_nothing_on_the_side():
    assert costs(30, THREE, 60, no_load=500, included=True)["total"] == [80, 8, 120]


def test_a_battery_gets_its_offer_alone():
    battery = rows("unit energy_mwh", ("a", 100))
    units = rows(
        "unit firm bus technology p_max_mw variable_cost", ("a", "Subsidiary", "x", "b", 100, 0)
    )
    assert costs(0, THREE, 0, storage=battery, units=units)["total"] == [80, 8, 120]


def test_the_cap():
    paid = costs(50, THREE, 60, cap=3)
    assert paid["offer_payment"] == [60, 6, 90]
    assert paid["capped_mwh"] == [20, 8, 30]
    assert costs(50, THREE, 60, cap=5)["capped_mwh"] == [0, 0, 0]


def test_no_awards():
    assert costs(30, {}, 60)["total"] == [0, 0, 0]


def test_an_award_earns_the_price_of_each_zone_it_serves_times_its_effectiveness():
    zones = rows("zone bus", ("here", "x"), ("there", "y"))
    demand = rows("time x y", (PERIOD.start, 10, 0))
    arrays, schedule = cleared({("up", "up"): 5}, 60, zones=zones, demand=demand)
    schedule["requirement_price"] = ("requirement", "hour"), [[2.0], [6.0], [100.0]]
    labels = {"product": ["up"] * 3, "direction": ["up"] * 3, "zone": ["", "here", "there"]}
    for label, values in (labels | {"name": [""] * 3}).items():
        schedule.coords[f"requirement_{label}"] = "requirement", values
    assert priced_awards(arrays, schedule)["reserve_price"].to_list() == [0.5 * (2 + 6)]
