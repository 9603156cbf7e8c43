"""What is planted in a synthetic market is found, and the same market without it is not flagged."""

from dataclasses import replace

import polars as pl
import pytest
from support.observed_auctions import by_unit, examined, generator, small_market, written


def flags_of(folder, *episodes, seed=2021, references=True, pricing="as_bid"):
    """Three days, with the episodes in the second."""
    products = [episode.product for episode in episodes] or list(generator().PRODUCTS)
    tables = generator().auctions([replace(e, day=1) for e in episodes], 3, seed, products)
    tables["products"] = tables["products"].with_columns(pricing=pl.lit(pricing))
    if not references:
        del tables["references"]
    return examined(written(folder, tables))["flags"]


def assert_only_within(flags, episode):
    assert set(flags["product"]) == {episode.product}
    assert {(time.day, time.hour) for time in flags["time"]} <= {(8, h) for h in episode.hours}
    assert {firm for firms in flags["firms"] for firm in firms.split(" | ")} == set(episode.firms)


CONDITIONS = [{}, {"seed": 8, "pricing": "uniform", "references": False}]


@pytest.mark.parametrize("conditions", CONDITIONS)
def test_a_competitive_market_raises_no_flag(tmp_path, conditions):
    assert flags_of(tmp_path, **conditions).is_empty()


@pytest.mark.parametrize("conditions", CONDITIONS)
@pytest.mark.parametrize(
    ("planted", "screen"),
    [("MARKUP", "markup"), ("WITHHOLDING", "withholding"), ("CARTEL", "joint_markup")],
)
def test_what_is_planted_is_found_and_nothing_else(tmp_path, planted, screen, conditions):
    episode = getattr(generator(), planted)
    flags = flags_of(tmp_path, episode, **conditions)
    assert_only_within(flags, episode)
    assert flags.filter(screen=screen, firms=" | ".join(episode.firms)).height
    assert set(flags["screen"]) - {screen} <= ({"markup"} if planted == "CARTEL" else set())


def screened(folder, offers, awards, deliverable=None, **thresholds):
    tables = small_market([offers], [awards])
    tables["references"] = by_unit("reference_cost", **dict.fromkeys(offers, 10.0))
    if deliverable:
        tables["deliverable"] = by_unit("available_mw", **deliverable)
    result = examined(written(folder, tables), **thresholds)
    flags = result["flags"].select(
        "screen", "firms", "mw", "price_without", pl.col("cost_impact").round(9)
    )
    return flags.rows(), result["monitoring"].row(0, named=True)


def test_a_high_offer_that_moves_no_price_is_not_flagged(tmp_path):
    flags, row = screened(tmp_path, {"A": (50, 90), "B": (50, 11)}, {"B": 40})
    assert (flags, row["output_gap_mw"]) == ([], 50)


@pytest.mark.parametrize(
    ("thresholds", "flagged"),
    [
        ({}, True),
        ({"conduct_share": 1}, False),
        ({"conduct_floor": 10}, False),
        ({"conduct_share": 3, "conduct_ceiling": 9}, True),
        ({"impact_share": 1}, False),
        ({"impact_floor": 10}, False),
        ({"impact_share": 2, "impact_ceiling": 9}, True),
    ],
)
def test_each_threshold_is_a_setting(tmp_path, thresholds, flagged):
    flags, _ = screened(tmp_path, {"A": (50, 20), "B": (10, 10)}, {"A": 30, "B": 10}, **thresholds)
    assert flags == [("markup", "A", 50, 10, 400)] * flagged


def test_firms_that_move_the_price_only_together_are_flagged_together(tmp_path):
    offers = {"A": (20, 30), "B": (20, 30), "C": (1, 30), "D": (10, 10)}
    flags, _ = screened(tmp_path, offers, {"A": 20, "B": 20, "D": 10})
    assert flags == [("joint_markup", "A | B", 40, 10, 1000)]


def test_withholding_needs_an_impact_or_a_shortfall(tmp_path):
    could = {"A": 50.0, "B": 50.0}
    dear = screened(tmp_path, {"A": (10, 10), "B": (50, 14)}, {"A": 10, "B": 30}, could)
    assert dear[0] == [("withholding", "A", 40, 10, 160)] and dear[1]["withheld_mw"] == 40
    assert screened(tmp_path, {"A": (10, 10), "B": (50, 11)}, {"A": 10, "B": 30}, could)[0] == []
    tables = small_market([{"A": (0, 0)}], [{"A": 0}])
    tables["awards"] = tables["awards"].with_columns(instructed_mw=30.0)
    tables["deliverable"] = by_unit("available_mw", A=50.0)
    flags = examined(written(tmp_path / "void", tables))["flags"]
    assert flags.select("screen", "firms", "mw").rows() == [("withholding", "A", 50)]
