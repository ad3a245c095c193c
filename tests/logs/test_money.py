from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym.auction import rewards
from fpa_gym.logs import LogWarning, load_log
from fpa_gym.logs.money import apply_factor, to_unit

prices = st.integers(0, 300).map(lambda cents: cents / 100)


@given(st.lists(st.tuples(prices, prices), min_size=1), prices.filter(bool))
def test_scaling_keeps_every_outcome_but_a_clipped_hob_is_never_won(rows, scale):
    money_values, money_hobs = np.array(rows).T
    values, hobs = to_unit(money_values, money_hobs, scale)
    clipped = money_hobs > scale
    np.testing.assert_array_equal(hobs == 1.0, clipped)
    np.testing.assert_array_equal(values >= hobs, (money_values >= money_hobs) & ~clipped)
    assert (values == hobs)[(money_values == money_hobs) & ~clipped].all()
    assert not rewards(values, 2.0, hobs)[clipped].any()
    np.testing.assert_allclose(values * scale, np.minimum(money_values, scale))


@pytest.mark.parametrize("factor", ["1e-6", "0.001", "0.01", "1000", "1.1", "14205.68"])
@pytest.mark.parametrize("places", [0, 3])
def test_a_factor_multiplies_as_decimal_arithmetic_does(factor, places):
    digits = [70000, 0, *np.random.default_rng(0).integers(0, 10**7, 3000).tolist()]
    amounts = [Decimal(number).scaleb(-places) for number in digits]
    products = apply_factor(np.array(amounts, dtype=float), float(factor))
    assert products.tolist() == [float(amount * Decimal(factor)) for amount in amounts]


def test_a_tie_between_micros_and_units_survives():
    log = load_log(([0.07, 1.0], [70000, 5]), hob_factor=1e-6)
    assert log.values[0] == log.hobs[0]


def test_one_outlier_does_not_set_the_scale():
    values, hobs = np.full(5000, 3.0), np.full(5000, 2.0)
    values[0], hobs[1] = 1e6, 1e5
    log = load_log((values, hobs))
    assert log.scale == 4.0
    assert log.notes[:2] == [
        "5,000 rows, scale 4",
        "1 value and 1 HOB above the scale were clipped",
    ]
    assert log.notes[2].startswith("99.5% of the surplus")
    assert (log.money_values[0], log.money_hobs[1]) == (1e6, 1e5)


def test_other_scales(refusal):
    assert load_log(([1, 3], [2, 9])).scale == 3
    assert load_log(([1, 3], [0, 0])).scale == 3
    assert load_log(([1, 3], [2, 9]), scale=10).values.tolist() == [0.1, 0.3]
    assert "every value is 0" in refusal(([0, 0], [1, 2]))
    assert "--value-factor" in refusal(([1e300], [1]), value_factor=1e300)


@pytest.mark.filterwarnings("error")
def test_micros_warn_until_the_factor_is_given():
    source = {"value": [0.9, 1.4], "minimum_bid_to_win": [700_000, 1_200_000]}
    with pytest.warns(LogWarning, match="micros, pass --hob-factor 1e-6") as caught:
        log = load_log(source)
    assert log.warnings == [str(warning.message) for warning in caught]
    assert load_log(source, hob_factor=1e-6).warnings == []


def test_the_floor_raises_hobs_and_shares_their_factor(load, pairs):
    text, options = "value,hob,floor\n5,100,300\n5,400,0\n", {"floor_column": "floor"}
    assert pairs(text, hob_factor=0.01, **options) == [(5, 3), (5, 4)]
    assert pairs(text, hob_factor=0.01, floor_factor=0.02, **options) == [(5, 6), (5, 4)]
    assert "1 HOB raised to the floor" in load(text, **options).notes


def test_only_winnable_drops_ties_and_losses_before_scaling(refusal):
    log = load_log(([3, 2, 9], [2, 2, 10]), only_winnable=True)
    assert (log.money_values.tolist(), log.scale) == ([3], 3)
    assert "2 rows with a value not above the HOB left out" in log.notes
    assert "--only-winnable" in refusal(([2], [2]), only_winnable=True)
