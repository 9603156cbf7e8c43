"""Bounds from one day at a time, forced on small seeded cases, against exact runs."""

from functools import cache
from unittest import mock

import numpy as np
import pytest
from lexicographic import least_real_cost
from random_cases import FIRMS, PRODUCTS, case_of, random_tables
from study_cases import one, study

from sscc_competition.competition import screening
from sscc_competition.competition.counterfactual import Withhold, ZeroRequirement
from sscc_competition.competition.rise_bounds import rise_bounds, without_penalties
from sscc_competition.model.penalties import pays_penalty
from sscc_competition.solver.compile import build_model
from sscc_competition.solver.solver import Solver, SolverOptions

HOURS, SEEDS = 36, (1, 2, 3)


@cache
def ample(seed):
    """With a plant that can cover anything at a price, and a soft limit on the coal."""
    settings, tables = random_tables(seed, HOURS)
    tables["water_nodes"][1]["irrigation_m3s"] = 0.0
    for bus in "NCSE":
        name = f"dear {bus}"
        tables["units"].append(
            {"unit": name, "firm": name, "bus": bus, "technology": "diesel", "p_max_mw": 200.0}
            | {"variable_cost": 170.0}
        )
        tables["capabilities"] += [
            {"unit": name, "product": product, "spinning_mw": 30.0, "cost": 20.0}
            for product in PRODUCTS
        ]
    tables["constraints"] = [
        {"constraint": "coal", "sense": "at_most", "rhs": 90.0, "penalty": 400}
    ]
    tables["terms"] = [
        {"constraint": "coal", "quantity": "output", "object": f"coal {n}"} for n in (1, 2, 3)
    ]
    return case_of(settings, tables)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_rise_in_net_cost_lies_within_its_bounds(seed):
    model = build_model(ample(seed), "p1")
    solver = Solver(model, SolverOptions())
    base, before, loose = solver.solve(model.program), least_real_cost(model, model.program), 0
    assert not pays_penalty(model, base.values)
    changes = [ZeroRequirement("UP"), ZeroRequirement("UP", "south"), ZeroRequirement("DOWN")]
    for change in (*changes, Withhold("UP", FIRMS[1]), Withhold("UP", FIRMS[0], "south")):
        program = without_penalties(model, change.apply(model))
        if (values := solver.schedule_by_days(program, base)) is None:
            continue
        # The solver works out flows, but no angles.
        rows = np.append(solver.ptdf.rows, solver.ptdf.balance)
        level, limits = (program.matrix @ values)[rows], (program.row_lower, program.row_upper)
        assert level == pytest.approx(level.clip(*(side[rows] for side in limits)), abs=1e-6)
        assert values == pytest.approx(values.clip(program.lower, program.upper), abs=1e-6)
        low, high = rise_bounds(model, base, program, values).row(0)
        exact = least_real_cost(model, change.apply(model)) - before
        assert low - 1e-3 <= exact <= high + 1e-3
        loose += low + 1 < exact < high - 1e-2
    assert loose


def test_no_schedule_is_claimed_where_a_penalty_is_unavoidable():
    model = build_model(ample(SEEDS[0]), "p1")
    solver = Solver(model, SolverOptions())
    base, program = solver.solve(model.program), without_penalties(model, model.program)
    program.upper[model.columns("award")] = 0.0
    assert solver.schedule_by_days(program, base) is None
    assert rise_bounds(model, base, program, None).is_empty()


@pytest.mark.parametrize("seed", SEEDS[:1])
def test_a_screen_by_days_gives_the_exact_verdicts_even_near_the_threshold(seed, tmp_path):
    def thresholds(rppmt):
        return f"[verdict]\nrsi3_hours_share = 1\nmateriality = 0\nrppmt = {rppmt!r}\n"

    exact = study(ample(seed), tmp_path / "exact", thresholds(3), only=("concentration", "rents"))
    ratios = dict(exact["verdicts"]["product", "net_rppmt"].rows())
    for factor in (50, 1.001, 0.999, 0.01):
        limit = factor * ratios["UP"]
        with mock.patch.multiple(screening, _LARGE_UNITS=0, _LARGE_HOURS=0):
            bounds = study(ample(seed), tmp_path / "screen", thresholds(limit), only="screen")
        for row in bounds["bounds"].to_dicts():
            figures = one(exact["verdicts"], product=row["product"])
            assert (row["verdict"] == "ruled_out") == (ratios[row["product"]] > limit)
            for name in ("net_product_cost", "net_market_power_rent", "net_rppmt"):
                high = np.inf if row[f"{name}_high"] is None else row[f"{name}_high"]
                assert row[f"{name}_low"] - 1e-3 <= figures[name] <= high + 1e-3
        up = one(bounds["bounds"], product="UP")
        if factor == 50:
            assert up["net_product_cost_low"] < up["net_product_cost_high"]
