"""Each MW is compared with the same MW of its reference curve, whatever its band."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.observed_auctions import at, by_unit, examined, small_market, written

from sscc_competition.errors import InputError

RIVALS = dict.fromkeys("BCDE", (10, 8))
USUAL = [(20, 5), (40, 30)]
QUIET = {"A": 20, "B": 10}
TIGHT = {"A": 10, **dict.fromkeys(RIVALS, 10)}


def after_two_usual_hours(folder, last, awards=TIGHT, **more):
    stacks = [{"A": bands, **RIVALS} for bands in (USUAL, USUAL, last)]
    return examined(written(folder, small_market(stacks, [QUIET, QUIET, awards]) | more))


def test_moving_mw_to_a_dearer_band_is_flagged(tmp_path):
    result = after_two_usual_hours(tmp_path, [(1, 5), (59, 30)])
    assert result["monitoring"]["excess_cost"].to_list() == pytest.approx([0, 0, 22 * 50])
    assert result["flags"].select("firms", "mw", "price_without").rows() == [("A", 19, 8)]
    # Of the 19 MW moved, 9 were cleared all the same.
    assert result["monitoring"]["output_gap_mw"][2] == pytest.approx(10)
    steps = result["references"].filter(unit="A").select("up_to_mw", "reference_cost", "source")
    assert steps.rows() == [(20, 5, "own_accepted"), (60, 30, "own_offered")]


def test_splitting_a_band_raises_no_flag(tmp_path):
    result = after_two_usual_hours(tmp_path, [(10, 5), (10, 5), (40, 30)], TIGHT | {"A": 50})
    assert result["flags"].is_empty() and not result["monitoring"]["excess_cost"].sum()


def test_mw_not_offered_are_priced_where_they_lie_on_the_curve(tmp_path):
    could = by_unit("available_mw", A=60.0, **dict.fromkeys(RIVALS, 10.0))
    dear_ones = after_two_usual_hours(tmp_path, [(20, 5)], TIGHT | {"A": 20}, deliverable=could)
    assert dear_ones["flags"].is_empty() and dear_ones["monitoring"]["withheld_mw"].sum() == 40


def random_curves(rng, intervals):
    """Whole MW at a few prices. Supply is tight in some intervals, so that firms are pivotal."""
    prices = {unit: np.sort(rng.choice(40, 3, replace=False)) - 2 for unit in "ABCDE"}
    stacks = [
        {
            u: list(zip(rng.integers(1, 5, 3), p * rng.choice([1, 1, 3]), strict=True))
            for u, p in prices.items()
        }
        for _ in range(intervals)
    ]
    awards = []
    for offers in stacks:
        each_mw = sorted((p, unit) for unit in offers for mw, p in offers[unit] for _ in range(mw))
        won = [unit for _, unit in each_mw[: int(len(each_mw) * rng.choice([0.3, 0.6, 0.9]))]]
        awards.append({unit: won.count(unit) for unit in offers})
    return stacks, awards


@pytest.mark.parametrize(("seed", "pricing"), [(1, "uniform"), (2, "as_bid"), (3, "uniform")])
def test_writing_the_same_curves_in_other_bands_changes_no_figure(tmp_path, seed, pricing):
    rng = np.random.default_rng(seed)
    stacks, awards = random_curves(rng, 30)

    def rewritten(bands):
        parts = [
            (mw * s, price) for mw, price in bands for s in rng.dirichlet([1] * rng.integers(1, 4))
        ]
        return rng.permutation([*parts, (0, rng.integers(99))]).tolist()

    def result(name, stacks):
        tables = small_market(stacks, awards, pricing=pricing)
        tables["deliverable"] = by_unit("available_mw", A=7.0, B=12.0, C=14.0, D=9.0, E=5.5)
        tables["references"] = by_unit("reference_cost", E=3.0)
        return examined(written(tmp_path / name, tables))

    plain = result("plain", stacks)
    other = result("other", [{u: rewritten(bands) for u, bands in s.items()} for s in stacks])
    assert {"markup", "withholding"} <= set(plain["flags"]["screen"])
    for name in ("monitoring", "summary", "firms", "flags", "screens", "references"):
        assert_frame_equal(plain[name], other[name], rel_tol=1e-8, abs_tol=1e-7)


def test_the_cost_at_references_equals_a_count_of_one_mw_at_a_time(tmp_path):
    stacks, awards = random_curves(np.random.default_rng(4), 30)
    result = examined(written(tmp_path, small_market(stacks, awards, pricing="as_bid")))
    curves = [
        {u: sorted(p for mw, p in bands for _ in range(mw)) for u, bands in offers.items()}
        for offers in stacks
    ]

    def reference(unit, mw, offer):
        contested = [
            (curve[unit][mw], mw < won[unit])
            for curve, won in zip(curves, awards, strict=True)
            if mw < len(curve[unit])
            and sum(len(curve[other]) for other in curve if other != unit) >= sum(won.values())
        ]
        if not contested:
            return None
        accepted = [price for price, is_accepted in contested if is_accepted]
        return np.mean(accepted) if accepted else min(np.mean([p for p, _ in contested]), offer)

    compared = 0
    for curve, won, row in zip(curves, awards, result["monitoring"].to_dicts(), strict=True):
        prices = [reference(u, mw, offer) for u in curve for mw, offer in enumerate(curve[u])]
        if None not in prices:
            compared += 1
            cost = sum(sorted(prices)[: sum(won.values())])
            assert row["cost_at_references"] == pytest.approx(cost)
    assert compared > 20


def test_the_usual_steps_survive_among_very_many_others(tmp_path):
    stacks = [{"A": [(20, 5), (10 + n / 7, 30)], **RIVALS, "F": (99, 99)} for n in range(60)]
    result = examined(written(tmp_path, small_market(stacks, [TIGHT | {"A": 25}] * 60)))
    assert not result["monitoring"]["excess_cost"].abs().sum()
    assert result["references"].filter(unit="A")["up_to_mw"][0] == 20


def dated_references(folder, rows, hours):
    """A monopolist, which has no reference of its own, sells 10 MW at 30."""
    tables = small_market([{"A": (10, 30)}] * hours, [{"A": 10}] * hours)
    rows = [(*(None if n is None else at(n) for n in span), cost) for *span, cost in rows]
    references = pl.DataFrame(rows, ["time", "until", "reference_cost"], orient="row")
    tables["references"] = references.with_columns(product=pl.lit("R"), unit=pl.lit("A"))
    return examined(written(folder, tables))


def test_a_reference_holds_until_the_next_or_its_end(tmp_path):
    result = dated_references(
        tmp_path, [(-900, None, 1), (2, 3, 2), (4, 999, 3), (5, None, 4)], 400
    )
    assert result["monitoring"]["reference_price"].to_list() == [1, 1, 2, None, 3] + [4] * 395
    assert result["summary"].filter(period="all")["no_reference_mwh"].item() == 10


def test_a_reference_with_no_time_fills_in_until_its_own_end(tmp_path):
    result = dated_references(tmp_path, [(None, 3, 9), (1, 2, 2)], 4)
    assert result["monitoring"]["reference_price"].to_list() == [9, 2, 9, None]
    with pytest.raises(InputError, match=r"references\.csv, row 2, until: is not after"):
        dated_references(tmp_path, [(1, 1, 2)], 4)
