"""Checks that test_advice.py does not reach, and that all stay quiet on clean logs."""

import numpy as np
import polars as pl
import pytest

from fpa_gym.logs import LogWarning, load_buyer_log, load_log

ROW = pl.int_range(pl.len())
pytestmark = pytest.mark.filterwarnings("error::fpa_gym.logs.LogWarning")


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"currency": pl.lit("USD"), "at": 1, "rate": ROW / 1000},
        {"currency": (ROW % 2).replace_strict({0: "usd", 1: "USD"})},
        {"originalCurrency": (ROW % 2).replace_strict({0: "USD", 1: "JPY"})},
        {"bidfloorcur": (ROW % 2).replace_strict({0: "USD", 1: "JPY"})},
        {"min_to_win": pl.when("won").then(0).otherwise(50)},
        {"at": 1_700_000_000 + ROW},
        {"bid": pl.col("bid") * 1e6},
        {"bid": (pl.col("bid") * 100).round()},
        {"bid": pl.lit("n/a"), "won": pl.lit("perhaps"), "currency": pl.concat_list(ROW)},
        {"min_to_win": pl.when(pl.col("won") & (ROW % 3 == 0)).then(0.002).otherwise("min_to_win")},
        {"auction_id": None, "id": ROW % 3, "value": 3, "min_to_win": 1, "won": None},
    ],
)
def test_columns_that_show_nothing_wrong(truth, more):
    frame = truth.with_columns(**more)
    assert load_log(frame).money_hobs.tolist() == frame["min_to_win"].to_list()


@pytest.mark.parametrize("sigma", [0.1, 1, 2, 4])
def test_one_wide_group_of_amounts_is_not_two(sigma):
    for rows in (30, 300, 30_000):
        amounts = np.random.default_rng(rows).lognormal(0, sigma, rows)
        assert not load_log((2 * amounts, amounts)).warnings


def test_coarse_prices_tie_without_being_the_own_bid():
    bids, hobs = np.random.default_rng(0).integers(1, 6, (2, 2000))
    log = load_buyer_log({"value": bids + 1, "bid": bids, "won": bids >= hobs, "hob": hobs})
    assert log.hobs.tolist() == hobs.tolist()


def test_a_check_changes_no_result(truth):
    frame = truth.with_columns(min_to_win="bid", cur=ROW % 2, at=2)
    with pytest.warns(LogWarning) as caught:
        log = load_log(pl.concat([frame, frame]))
    signs = ["rows repeat", "as one currency", "no row is first-price", "equals the own bid"]
    assert all(sign in str(own.message) for sign, own in zip(signs, caught, strict=True))
    assert log.money_hobs.tolist() == truth["bid"].to_list() * 2


def test_columns_of_any_name_are_checked_by_option(truth):
    frame = truth.select("value", hob="bid", a="bid", b=ROW % 2, c=1 + ROW % 2)
    assert not load_log(frame).warnings
    with pytest.warns(LogWarning) as caught:
        load_log(frame, own_bid_column="a", currency_column="b", auction_type_column="c")
    assert len(caught) == 3


@pytest.mark.parametrize(
    ("columns", "sign"),
    [
        (
            {"price": "bid", "status": pl.col("won").replace_strict({True: "won", False: "lost"})},
            "lost rows",
        ),
        ({"bid": "bid", "status": 1}, "0 may stand for the unknown HOB"),
    ],
)
def test_zeros_on_losses_under_vague_names(truth, columns, sign):
    hobs = pl.when("won").then("min_to_win").otherwise(0)
    assert not load_log(truth.select("value", "min_to_win", **columns)).warnings
    with pytest.warns(LogWarning, match=sign):
        load_log(truth.select("value", hobs, **columns))


@pytest.mark.parametrize(
    "more",
    [
        {"outcome": ROW % 2},
        {"state": (ROW % 4).replace_strict(dict(enumerate("NSWE")))},
        {"winning_bid": pl.when("won").then("bid").otherwise(1.0)},
        {"user_currency": (ROW % 2).replace_strict({0: "USD", 1: "JPY"})},
    ],
)
def test_columns_that_are_only_named_like_a_role(truth, more):
    assert not load_log(truth.with_columns(**more).drop("won")).warnings


def test_an_outcome_that_fits_no_price_is_reported_if_it_is_named_as_one(truth):
    for name, options in (("won", {}), ("outcome", {"won_column": "outcome"})):
        with pytest.warns(LogWarning, match="contradicts the outcome"):
            load_log(truth.drop("won").with_columns((ROW % 2).alias(name)), **options)


def test_a_log_of_wins_alone(truth):
    with pytest.warns(LogWarning, match="lost auctions seem to be missing"):
        load_log(truth.filter("won"))


def test_folders_may_hold_the_currency(tmp_path):
    for currency in ("EUR", "USD"):
        (tmp_path / f"currency={currency}").mkdir()
        (tmp_path / f"currency={currency}" / "part").write_text("value,hob\n2,1\n")
    with pytest.warns(LogWarning, match="--where currency=EUR"):
        load_log(tmp_path)
    assert len(load_log(tmp_path, where="currency=EUR")) == 1


def test_a_log_of_winners_has_no_rivals():
    bids = {"auction": [1, 1, 2, 3, 4], "bidder": ["us"] * 4 + ["b"], "bid": [1, 1, 2, 3, 4]}
    with pytest.warns(LogWarning, match="no auction has a rival"):
        load_log(bids, bidder="us")


@pytest.mark.parametrize("outcome", ["winner", "awarded_to", "rank"])
def test_the_lowest_bid_wins_until_prices_are_reflected(outcome):
    rng = np.random.default_rng(0)
    bids = pl.DataFrame({"bid": rng.uniform(80, 120, 90)}).with_columns(
        tender=ROW // 3, bidder=(ROW % 3).cast(str), cost=pl.col("bid") - 10
    )
    is_lowest = pl.col("bid") == pl.col("bid").min().over("tender")
    winner = pl.col("bidder").filter(is_lowest).first().over("tender") + "th"
    cells = {"winner": is_lowest, "awarded_to": winner, "rank": pl.col("bid").rank().over("tender")}
    bids = bids.with_columns(pl.col("bidder") + "th", cells[outcome].alias(outcome))
    with pytest.warns(LogWarning, match="the lowest bid won 30 of 30"):
        load_log(bids, bidder="0th")
    reflected = bids.with_columns(bid=200 - pl.col("bid"), value=200 - pl.col("cost"))
    log = load_buyer_log(reflected, bidder="0th")
    wins = bids.filter(is_lowest, bidder="0th").height
    assert (log.values - log.bids)[log.won].sum() == pytest.approx(10 * wins)


def test_a_heavy_tail_is_no_other_unit(root):
    assert not load_log(root / "tests" / "cases" / "heavy_tail.csv").warnings


def test_the_shared_logs_are_clean(shared_data):
    for path in sorted(shared_data.glob("*.csv")):
        assert not load_log(path).warnings


def test_prices_per_thousand_are_noted():
    log = load_log({"value": [2], "hob (CPM)": [1]})
    assert "budgets and surplus are in thousandths" in " ".join(log.notes)
