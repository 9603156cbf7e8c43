"""Periods left out, thresholds, joint rents, whole commitments and safeguards, worked by hand."""

import polars as pl
import pytest
from support.reserve_markets import holds, joined_markets, market, near, rivals
from support.robust_study import robust_study
from support.scenario_cases import at
from support.study_cases import one, study

from sscc_competition.case.case import Period


@pytest.fixture(scope="module")
def results():
    return robust_study()


def varied(results, product, variation):
    return one(results["robustness"], product=product, variation=variation)


def test_hours_and_sums_are_weighted(results):
    # Without M the peak, 10 MW short, costs 180 + 10 × 2, not 100. A usual hour costs 10 more.
    row = one(results["verdicts"], product="PEAK")
    assert (row["rsi3_hours_share"], row["indispensable_hours_share"]) == near((1 / 25, 1 / 25))
    assert (row["net_market_power_rent"], row["net_product_cost"]) == near((100 + 240, 100 + 480))
    assert (row["required_mwh"], row["rent_per_year"]) == near((290, 340 * 8760 / 25))
    assert row["verdict"] == "not_ruled_out"


def test_the_variations_that_turn_a_verdict_are_named(results):
    row = one(results["verdicts"], product="PEAK")
    turned_by = {"without_usual", "half_rsi3_hours_share", "half_indispensable_hours_share"}
    assert (row["robust"], turned_by <= set(row["turned_by"].split(" | "))) == (False, True)
    assert varied(results, "PEAK", "without_peak")["net_rppmt_high"] == near(10 / 20)
    assert varied(results, "PEAK", "without_usual")["net_rppmt_low"] == near(100 / 100)
    row = one(results["verdicts"], product="R1")
    assert (row["robust"], row["turned_by"]) == (True, None)


def test_with_a_period_left_out_another_zone_can_decide(results):
    # The whole system needs it only in the peak, and the south has two suppliers.
    assert one(results["verdicts"], product="MOVED")["verdict"] == "not_ruled_out"
    row = varied(results, "MOVED", "without_peak")
    assert (row["verdict"], row["rsi3_hours_share"], row["turns"]) == ("ruled_out", 1, True)


def test_a_threshold_turns_a_verdict_only_if_nothing_else_holds_it(results):
    rows = results["thresholds"].filter(product="PEAK")
    # The rent is material, but would rule nothing out if it were more so.
    assert dict(rows["threshold", "turns_at"].rows()) == {
        "rsi3_hours_share": near(0.04),
        "indispensable_hours_share": near(0.04),
        "rppmt": near(340 / 580),
        "materiality": None,
    }
    assert one(rows, threshold="materiality")["distance"] == near(340 / (50 * 290) - 0.01)


def test_a_firm_needed_for_two_products_together_is_found_and_guarded(results):
    # Its rivals have 36 MW, at 5, for the 40 MW that it held at 4.
    row = one(results["joint_rents"], period="usual", direction="up", firm="A")
    assert (row["pivotal_rent"], row["shortage_mwh"]) == near((20 + 4 * 450, 4))
    assert (row["net_pivotal_rent"], row["indispensable_hours"]) == (near(20 + 4 * 4), 1)
    for product in ("R1", "R2"):
        row = one(results["verdicts"], product=product)
        assert (row["verdict"], row["indispensable_hours_share"]) == ("not_ruled_out", 0)
        hours = results["pivotal_hours"].filter(product=product)
        assert hours["time", "test", "firms"].rows() == [(at(1), "jointly_indispensable", "A")]
        assert row["safeguard_hours"] == 1


def test_a_both_product_counts_one_side_in_each_direction(results):
    # U holds 12 MW down. T holds 8 MW down and 8 MW up.
    assert set(results["joint_rents"].filter(direction="down")["firm"]) == {"U"}


def test_whole_commitments_can_multiply_a_rent_and_turn_the_verdict(results):
    # Without K, a relaxed run turns on a tenth of a unit that costs 1000 an hour to keep on.
    row = one(results["binary_rents"], period="usual", product="LUMPY")
    assert (row["firm"], row["relaxed_rent"], row["gap"]) == ("K", near(100), near(0))
    assert (row["pivotal_rent_low"], row["pivotal_rent_high"]) == near((1000, 1000))
    assert one(results["verdicts"], product="LUMPY")["net_rppmt"] == near(2.5)
    row = varied(results, "LUMPY", "binary_commitment")
    assert (row["verdict"], row["net_rppmt_low"], row["turns"]) == ("ruled_out", near(25), True)


def test_pivotal_hours_name_the_firms(results):
    hours = results["pivotal_hours"].filter(product="PEAK")
    assert set(hours["time", "test", "firms"].rows()) == {
        (at(0), "rsi3", "M | P | Q"),
        (at(0), "indispensable", "M"),
    }


def test_how_often_a_cap_would_bind(results):
    shares = {
        product: rest
        for product, *rest in results["price_caps"].select("product", pl.col("^.*_share$")).rows()
    }
    assert shares["PEAK"] == [0, 0, 0, 0]
    assert shares["R1"] == [1, 1, 1, 1]
    # A down MW costs 10 + 0.5 × 1, which is 21 for each MWh activated. Its wear alone is bid.
    assert shares["DOWN"] == [1, 0, None, None]


def test_a_higher_shortage_price_can_turn_a_verdict(tmp_path):
    # At 8, the system goes short in place of paying A's rivals. At 80 they supply it.
    markets = {"R": market(10, {"A": holds(30, 4)} | rivals(30, 9), shortage_price=8.0)}
    case = joined_markets((Period("hour", at(0), 1),), markets)
    settings = '[robustness]\nvariations = ["shortage_price_down", "shortage_price_up"]'
    results = study(case, tmp_path, settings, only="robustness")
    assert one(results["verdicts"])["ruled_out_by"] == "indispensable"
    row = varied(results, "R", "shortage_price_up")
    assert (row["verdict"], row["net_rppmt_high"]) == ("not_ruled_out", near(50 / 40))


@pytest.mark.parametrize(
    ("price", "verdict", "runs_again"), [(50.0, "ruled_out", 1), (100.0, "not_ruled_out", 0)]
)
def test_a_run_is_kept_only_while_its_price_is_below_the_new_shortage_price(
    tmp_path, price, verdict, runs_again
):
    # Without A reserve costs 9, so the system goes short at a price of 5, and not at 10.
    markets = {"R": market(10, {"A": holds(30, 4)} | rivals(30, 9), shortage_price=price)}
    case = joined_markets((Period("hour", at(0), 1),), markets)
    study(case, tmp_path, "[robustness]\nvariations = []", only="robustness")
    settings = '[robustness]\nvariations = ["shortage_price_down"]'
    results = study(case, tmp_path, settings, only="robustness")
    assert varied(results, "R", "shortage_price_down")["verdict"] == verdict
    # The variation's base run and efficiency rents are always solved.
    assert results.provenance["runs"]["solved"] == 2 + runs_again
