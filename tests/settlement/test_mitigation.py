import numpy as np
import pytest

from sscc_competition.settlement.mitigation import mitigate_offers


def one_hour(offers, requirement, rule, regulated_price=None):
    firm, quantity, price = zip(*offers, strict=True)
    quantity, price = (np.array(values, dtype=float)[:, None] for values in (quantity, price))
    pivotal, new = mitigate_offers(
        price, quantity, firm, np.array([requirement]), rule, regulated_price
    )
    return pivotal[:, 0].tolist(), new[:, 0].tolist()


# The others offer 60 of the 100 MW needed, so 40 of A's 90 are pivotal.
OFFERS = [("A", 30, 20), ("A", 60, 50), ("B", 35, 12), ("C", 25, 15)]


def test_only_the_pivotal_quantity_is_repriced_from_the_cheapest_offer_up():
    pivotal, price = one_hour(OFFERS, 100, "regulated", 8)
    assert pivotal == pytest.approx([30, 10, 0, 0])
    assert price == [8, 8, 12, 15]


def test_cheapest_rule_takes_the_cheapest_firm_that_is_not_pivotal():
    assert one_hour(OFFERS, 100, "cheapest")[1] == [12, 12, 12, 15]
    # At 120 MW, B is pivotal too, and C sets the price.
    pivotal, price = one_hour(OFFERS, 120, "cheapest")
    assert pivotal == pytest.approx([30, 30, 5, 0])
    assert price == [15, 15, 12, 15]


def test_a_price_is_never_raised():
    assert one_hour(OFFERS, 100, "regulated", 30)[1] == [20, 30, 12, 15]


def test_when_every_firm_is_pivotal_the_regulated_price_stands_in():
    assert one_hour(OFFERS, 500, "cheapest") == ([30, 60, 35, 25], [20, 50, 12, 15])
    assert one_hour(OFFERS, 500, "cheapest", 14)[1] == [14, 14, 12, 14]


def test_an_index_of_exactly_one_is_not_pivotal_despite_rounding():
    offers = [("A", 5, 9), ("B", 0.7, 1), ("C", 0.1, 1)]
    assert one_hour(offers, 0.8, "regulated", 0)[0] == [0, 0, 0]


def test_equal_offers_of_a_firm_share_pro_rata():
    offers = [("A", 30, 20), ("A", 60, 20), ("B", 70, 5), ("C", 40, np.nan)]
    assert one_hour(offers, 100, "regulated", 1)[0] == pytest.approx([10, 20, 10, 0])


def test_no_offers():
    assert one_hour([("A", 0, 3)], 10, "cheapest") == ([0], [3])


@pytest.mark.parametrize(("rule", "message"), [("regulated", "needs"), ("cheap", "not .cheap.")])
def test_an_unusable_rule_is_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        one_hour(OFFERS, 100, rule)


@pytest.mark.parametrize("rule", ["regulated", "cheapest"])
def test_order_and_names_change_no_digit_and_totals_follow_the_definition(rule):
    random = np.random.default_rng(1)
    price = random.integers(1, 6, (30, 48)).astype(float)
    quantity = random.uniform(0, 20, (30, 48))
    firm = random.integers(0, 4, 30)
    requirement = random.uniform(150, 320, 48)
    pivotal, new = mitigate_offers(price, quantity, firm, requirement, rule, 2.5)

    for name in range(4):
        own, others = quantity[firm == name].sum(0), quantity[firm != name].sum(0)
        assert pivotal[firm == name].sum(0) == pytest.approx((requirement - others).clip(0, own))
    assert (new < price).any()

    order = random.permutation(30)
    renamed = np.array(["z", "y", "x", "w"])[firm][order]
    shuffled = mitigate_offers(price[order], quantity[order], renamed, requirement, rule, 2.5)
    assert np.array_equal(shuffled[0], pivotal[order])
    assert np.array_equal(shuffled[1], new[order])
