"""What must hold on any case, tried on seeded random ones that use all of the physics."""

import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.cold_costs import cold_cost
from support.random_cases import BUSES, FIRMS, PRODUCTS, case_of, random_case, random_tables

from sscc_competition.audit import cold
from sscc_competition.audit.checks import check_schedule
from sscc_competition.audit.inputs import Inputs
from sscc_competition.audit.log import AuditLog
from sscc_competition.audit.stored import Schedule
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.rents.efficiency import efficiency_rents
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.highs import solve_once
from sscc_competition.solver.period import PeriodSolver
from sscc_competition.solver.solver import SolverOptions

SEEDS = (1, 2, 3)
MARKETS = [*((product, "") for product in PRODUCTS), ("UP", "south")]
NOISE = 1e-4
seeds = pytest.mark.parametrize("seed", SEEDS)


class Warm:
    def __init__(self, case):
        self.case, self.solver = case, PeriodSolver(build_model(case, "p1"), SolverOptions())
        self.base, self.schedule = self.solver.solve_base()
        self.model = self.solver.model
        self.base_cost = self.model.cost(self.base.values)

        self.cost = cache(self.solved_cost)

    def solved_cost(self, change):
        return self.model.cost(self.solver.solve(change.apply(self.model), self.base)[1])

    def findings(self, schedule, is_binary=False):
        log = AuditLog()
        check_schedule(log, Schedule(Inputs(self.case, self.model.period), schedule), is_binary)
        return log.findings


@cache
def warm(seed):
    return Warm(random_case(seed, rules=True))


def all_changes():
    zeroed = [ZeroRequirement(*market) for market in MARKETS]
    return zeroed + [Withhold(product, firm, zone) for product, zone in MARKETS for firm in FIRMS]


def rebuilt_cost(run, change):
    case = run.case
    if isinstance(change, Withhold):
        case = cold.without_capability(case, change.product, change.firm, change.zone)
    else:
        case = cold.without_requirement(case, change.product, change.zone)
    return cold_cost(case, "p1", run.schedule)


@seeds
def test_the_schedule_passes_the_audit(seed):
    assert warm(seed).findings(warm(seed).schedule) == []


@seeds
def test_every_warm_run_equals_a_cold_solve_of_the_whole_programme(seed):
    run = warm(seed)
    for change in all_changes():
        expected = run.model.cost(cold.solve_whole(change.apply(run.model)))
        assert run.cost(change) == pytest.approx(expected, abs=NOISE), change


@seeds
def test_withholding_only_restricts_and_zeroing_only_relaxes(seed):
    run = warm(seed)
    for change in all_changes():
        sign = 1 if isinstance(change, Withhold) else -1
        assert sign * (run.cost(change) - run.base_cost) >= -NOISE, change


@pytest.mark.parametrize("market", range(len(MARKETS)))
def test_warm_runs_equal_fresh_builds_from_edited_tables_in_either_order(market):
    run, (product, zone) = warm(SEEDS[market % len(SEEDS)]), MARKETS[market]
    largest = max((Withhold(product, firm, zone) for firm in FIRMS), key=run.cost)
    changes = [largest, ZeroRequirement(product, zone)]
    expected = [rebuilt_cost(run, change) for change in changes]
    assert expected[0] > run.base_cost + 1
    forwards, backwards = (
        [run.solved_cost(change) for change in changes[::way]] for way in (1, -1)
    )
    assert forwards == backwards[::-1]
    assert forwards == pytest.approx(expected, abs=NOISE)


@seeds
def test_an_efficiency_rent_lies_between_zero_and_the_pivotal_rent(seed):
    run, rents = warm(seed), []
    for product, zone in MARKETS:
        lost = efficiency_rents(run.model, run.base, solve_once, product, zone)
        for firm in FIRMS:
            rents.append(lost.get(firm, 0.0))
            assert (
                -NOISE
                <= rents[-1]
                <= run.cost(Withhold(product, firm, zone)) - run.base_cost + NOISE
            )
    assert max(rents) > 1


def test_an_efficiency_rent_is_what_a_price_taker_loses():
    """Alfa has the river, the gas and the batteries, so it shares only buses and requirements."""
    settings, tables = random_tables(5)
    for unit in tables["units"]:
        if not unit["unit"].startswith(("coal", "diesel", "biomass")):
            unit["firm"] = "Alfa Renovables"
    tables["products"][-1]["direction"] = "down"
    del tables["requirements"][-1]
    run = Warm(case_of(settings, tables))
    market = Warm(case_of(settings, tables | _market_at_base_prices(run, tables)))
    rents = {
        product: efficiency_rents(run.model, run.base, solve_once, product)["Alfa"]
        for product in PRODUCTS
    }
    expected = {p: market.cost(Withhold(p, "Alfa")) - market.base_cost for p in PRODUCTS}
    assert rents == pytest.approx(expected, abs=1e-3)
    assert sum(rents.values()) > 10


def _market_at_base_prices(run, tables):
    """No lines, and a seller with no limits who sets every base price, whatever Alfa does."""
    times, units, unit_prices = run.model.period.times(), [], []
    for bus in BUSES:
        seller = {"unit": bus, "firm": "Market", "bus": bus, "technology": "any"}
        units.append(seller | {"p_max_mw": 1e5, "variable_cost": 0.0})
        prices = zip(times, run.schedule["price"].sel(bus=bus).values, strict=True)
        unit_prices += [{"unit": bus, "time": t, "variable_cost": price} for t, price in prices]
    offers, offer_prices, needs = [], [], []
    for terms in tables["products"]:
        offer = {"unit": BUSES[0], "product": terms["product"]}
        where = {"product": terms["product"], "direction": terms["direction"], "zone": ""}
        paid = (terms["activation"] or 1) if terms["direction"] == "down" else 1
        prices = zip(times, run.schedule["reserve_price"].sel(where).values, strict=True)
        offers.append(offer | {"spinning_mw": 2e3})
        offer_prices += [offer | {"time": t, "cost": max(price, 0) / paid} for t, price in prices]
        needs.append({"product": terms["product"], "requirement_mw": 1e3})
    return {
        "units": tables["units"] + units,
        "units_hourly": tables["units_hourly"] + unit_prices,
        "capabilities": tables["capabilities"] + offers,
        "capabilities_hourly": offer_prices,
        "requirements": needs,
        "demand": {"time": times, **dict.fromkeys(BUSES, 1e4)},
        "lines": [],
        "lines_hourly": [],
    }


def test_the_relaxed_cost_is_at_most_the_binary_cost():
    run = warm(SEEDS[0])
    schedule = run.solver.solve_base(gap=0.0)[1]
    assert run.findings(schedule, is_binary=True) == []
    whole = run.model.columns("commitment", "regulating", "provider")
    is_whole = np.isin(np.arange(len(run.model.program.cost)), whole)
    expected = run.model.cost(cold.solve_whole(replace(run.model.program, integer=is_whole)))
    assert schedule.attrs["system_cost"] == pytest.approx(expected, rel=1e-7)
    assert run.base_cost <= schedule.attrs["system_cost"]


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_more_capability_never_costs_more(seed):
    settings, tables = random_tables(seed, rules=True)
    rng, rows = random.Random(seed), tables["capabilities"]
    for row in rng.sample(rows, 8):
        row["spinning_mw"] *= 2
    listed = {row["unit"] for row in rows if row["product"] == "SLOW"}
    for unit in (u["unit"] for u in tables["units"] if u["unit"] not in listed):
        offline = 0.0 if unit.startswith(("battery", "load")) else 9.0
        rows.append({"unit": unit, "product": "SLOW", "spinning_mw": 9.0, "offline_mw": offline})
    run = warm(seed)
    assert cold_cost(case_of(settings, tables), "p1", run.schedule) < run.base_cost


def test_the_order_of_rows_and_columns_changes_nothing():
    settings, tables = random_tables(SEEDS[0], rules=True)
    rng = random.Random(0)
    shuffled = {
        name: [dict(rng.sample(list(row.items()), len(row))) for row in rng.sample(rows, len(rows))]
        for name, rows in tables.items()
    }
    assert Warm(case_of(settings, shuffled)).schedule.identical(warm(SEEDS[0]).schedule)
