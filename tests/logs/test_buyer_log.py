import numpy as np
import pandas as pd
import polars as pl
import pytest

from fpa_gym.logs import LogWarning, load_buyer_log, load_log
from fpa_gym.utils.errors import UsageError

pytestmark = pytest.mark.filterwarnings("error::fpa_gym.logs.LogWarning")
WON, HOB = pl.col("won"), pl.col("min_to_win")


def assert_hobs_on_wins(log, truth):
    assert log.values.tolist() == truth["value"].to_list()
    assert log.bids.tolist() == truth["bid"].to_list()
    assert log.won.tolist() == truth["won"].to_list()
    np.testing.assert_array_equal(log.hobs, np.where(truth["won"], truth["min_to_win"], np.nan))


@pytest.mark.parametrize(
    ("name", "won", "lost"),
    [
        ("won", "1", "0"),
        ("is_win", "TRUE", "FALSE"),
        ("Did win", "Yes", "no"),
        ("outcome", "won", "LOST"),
        ("win_flag", "1.0", None),
        ("lost", "false", "true"),
        ("loss_reason", "0", "102"),
        ("loss_reason", None, "outbid"),
        ("loss_reason", "NONE", "OUTBID"),
    ],
)
def test_outcomes_however_they_are_spelled(save, truth, name, won, lost):
    spelled = pl.when(WON).then(pl.lit(won)).otherwise(pl.lit(lost)).alias(name)
    frame = truth.select("value", spelled, our_bid_usd="bid", min_to_win=pl.when(WON).then(HOB))
    assert_hobs_on_wins(load_buyer_log(save(frame.write_csv())), truth)


@pytest.mark.parametrize("form", ["csv", "ndjson", "parquet", "pandas"])
def test_every_option_follows_its_rows(tmp_path, form):
    frame = pl.DataFrame(
        {
            "t": ["2024-01-02", "2024-01-01", "2024-01-01"],
            "worth": [3.0, 4.0, 5.0],
            "x": [2e6, 3e6, 1e6],
            "plan": [2.1e6, None, 0.9e6],
            "y": [True, True, False],
            "ask": [1.5e6, None, 2e6],
            "second": [1e6, None, None],
            "slot": ["a", "b", "c"],
        }
    )
    source = pd.DataFrame(frame.to_dict(as_series=False))
    if form != "pandas":
        getattr(frame, f"write_{form}")(source := tmp_path / "log")
    named = {"time": "t", "value": "worth", "own_bid": "x", "planned_bid": "plan", "won": "y"}
    named |= {"floor": "ask", "hob": "second"}
    columns = {f"{role}_column": name for role, name in named.items()}
    log = load_buyer_log(source, hob_factor=1e-6, feature_columns="slot", **columns)
    assert (log.values.tolist(), log.bids.tolist()) == ([4, 5, 3], [3, 1, 2])
    assert (log.planned.tolist(), log.floors.tolist()) == ([3, 0.9, 2.1], [0, 2, 1.5])
    assert log.won.tolist() == [True, False, True] and log.day_starts.tolist() == [2]
    np.testing.assert_array_equal(log.hobs, [np.nan, np.nan, 1.5])
    assert log.features.columns["slot"].tolist() == ["b", "c", "a"]


def test_a_log_without_hobs(truth):
    log = load_buyer_log(truth.drop("min_to_win"))
    assert np.isnan(log.hobs).all() and (log.floors, log.planned, log.features) == (None,) * 3


@pytest.mark.parametrize(
    ("on_losses", "sign"), [(0.0, "with a HOB of 0"), (pl.col("bid"), "equals the own bid")]
)
def test_a_false_hob_is_counted_and_forgotten(truth, on_losses, sign):
    frame = truth.with_columns(pl.when(WON).then(HOB).otherwise(on_losses))
    with pytest.warns(LogWarning, match=sign) as caught:
        assert_hobs_on_wins(load_buyer_log(frame), truth)
    assert f"in {(~truth['won']).sum()} " in str(caught[0].message)


def test_a_bad_hob_does_not_take_its_row_with_it(truth):
    frame = truth.with_columns(pl.when(WON).then(HOB.cast(str)).otherwise(pl.lit("AUDIT")))
    with pytest.raises(UsageError, match="--skip-bad-rows takes such HOBs as not reported"):
        load_buyer_log(frame)
    assert_hobs_on_wins(load_buyer_log(frame, skip_bad_rows=True), truth)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("value,bid,won\n3,2,1\n3,,0\n", "line 3, column 'bid': the cell is empty; every row"),
        ("value,bid,won\n3,2,1\n" + "3,0,0\n" * 5, "every lost row has a bid of 0"),
        ("value,bid,won\n" + "3,2,yes\n" * 5 + "15,10,\n", "line 7: holds the totals"),
        ("value,x,won\n3,2,1\n", "no own bid column among .* --own-bid-column"),
        ("value,bid,x\n3,2,1\n", "no outcome column among .* --won-column"),
        ("value,bid,won\n3,2,maybe\n", "line 2, column 'won': 'maybe' is not an outcome"),
        ("value,bid,won\n3,2,1\n3,2,0\n3,2,\n", "1 of 3 rows have no outcome"),
    ],
)
def test_what_a_buyers_log_cannot_lack(save, text, expected):
    with pytest.raises(UsageError, match=expected):
        load_buyer_log(save(text))


def test_one_row_a_bid_as_a_buyers_log(save):
    text = "auction,bidder,bid,value\n1,us,2,3\n1,b,1,\n2,us,1,4\n2,b,3,\n3,b,1,\n"
    log = load_buyer_log(save(text), bidder="us")
    assert (log.bids.tolist(), log.hobs.tolist(), log.won.tolist()) == ([2, 1], [1, 3], [1, 0])


def test_a_feature_that_shows_the_outcome_is_named(truth):
    frame = truth.drop("min_to_win").with_columns(x=pl.when(WON).then("bid"), fair="value")
    with pytest.warns(LogWarning, match="'x' may give away") as caught:
        load_buyer_log(frame, feature_columns=["x", "fair"])
    assert len(caught) == 1


def test_a_replayed_log_keeps_its_floors():
    columns = {"value": [3, 3, 3], "hob": [1, 1, 1], "floor": [200, None, 50]}
    log = load_log(columns, floor_column="floor", floor_factor=0.01)
    assert log.money_floors.tolist() == [2, 0, 0.5]
    assert log.rows(1, 3).money_floors.tolist() == [0, 0.5]
    assert load_log(columns).rows(0, 1).money_floors is None


def test_inspect_shows_a_log_that_cannot_be_replayed(cli, tmp_path, truth):
    truth.drop("min_to_win").write_csv(tmp_path / "log.csv")
    status, out, _ = cli("inspect", "log.csv", "--own-bid-column", "bid", "--won-column", "won")
    surplus = truth.filter("won").select(pl.col("value") - pl.col("bid")).sum().item()
    assert status == 0 and f"surplus of {surplus:.6g}" in out and "thousandths" in out
