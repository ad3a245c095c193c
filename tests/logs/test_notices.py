import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fpa_gym.evaluation.experiment import read_experiment_table
from fpa_gym.logs import LogWarning, load_buyer_log, load_log
from fpa_gym.utils.errors import UsageError

WON = pl.col("won")


@pytest.fixture
def bids(truth):
    return truth.select("auction_id", "value", "bid", status=pl.lit("sent"))


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from(["{}", "00{}", "{}.0"])), min_size=1))
def test_win_notices_against_a_loop(notices):
    ids = [own for own, _ in notices]
    assume(min(ids) < 6)
    bids = {"id": np.arange(6), "value": [30.0] * 6, "bid": [20.0] * 6}
    wins = {"id": [form.format(own) for own, form in notices], "hob": [own + 1.0 for own in ids]}
    log = load_buyer_log(bids, join=wins, on="id")
    assert log.won.tolist() == [own in ids for own in range(6)]
    assert log.hobs[log.won].tolist() == [own + 1 for own in range(6) if own in ids]
    joined, distinct = len(set(ids) & set(range(6))), len(set(ids))
    report = " ".join(log.notes)
    assert f"{joined} joined to a bid, {len(ids) - distinct} repeat" in report
    assert f"{distinct - joined} without a bid left out; {6 - joined} bid" in report
    assert f"6 ids of bids and {sum(form != '{}' for _, form in notices)} of notices" in report


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@pytest.mark.parametrize(
    "files",
    [
        {"a": (WON, ["min_to_win"])},
        {"a": (~WON, ["min_to_win"])},
        {"a": (True, ["min_to_win"])},
        {"a": (True, ["won"])},
        {"a": (WON, [])},
        {"losses": (~WON, [])},
        {"a": (WON, []), "b": (~WON, ["min_to_win"])},
        {"a": (WON, [pl.col("bid").alias("payprice")])},
    ],
)
def test_the_outcome_from_every_kind_of_notice(save, truth, bids, files):
    paths = [
        save(truth.filter(rows).select("auction_id", *columns).reverse().write_csv(), name)
        for name, (rows, columns) in files.items()
    ]
    log = load_buyer_log(bids, join=paths, on="auction_id")
    assert log.won.tolist() == truth["won"].to_list()
    reported = ~np.isnan(log.hobs)
    assert log.hobs[reported].tolist() == truth["min_to_win"].filter(reported).to_list()


@pytest.mark.parametrize("on_losses", [None, 0])
def test_notices_that_do_not_show_their_outcome(truth, bids, on_losses):
    notices = truth.select("auction_id", hob=pl.when(WON).then("min_to_win").otherwise(on_losses))
    with pytest.warns(LogWarning, match=f"of {(~truth['won']).sum()} notices with an empty HOB"):
        load_buyer_log(bids, join=notices, on="auction_id")
    with pytest.raises(UsageError, match="100 of 300 rows have no outcome"):
        load_buyer_log(bids, join=notices.head(100).with_columns(won=None), on="auction_id")


def test_names_units_and_a_key_of_two_columns(truth):
    keys = {"request": pl.int_range(pl.len()) // 2, "imp": pl.int_range(pl.len()) % 2}
    both = truth.with_columns(**keys)
    bids = both.select("request", "imp", "value", price="bid")
    wins = both.filter(WON).select("imp", rid="request", price=pl.col("min_to_win") * 1e6)
    options = {"own_bid_column": "price", "hob_column": "price", "join": wins}
    options |= {"hob_factor": 1e-6, "own_bid_factor": 1}
    log = load_buyer_log(bids, on=["request=rid", "imp"], **options)
    assert not log.warnings and log.won.tolist() == truth["won"].to_list()
    assert log.hobs[log.won] == pytest.approx(truth.filter(WON)["min_to_win"].to_numpy())
    with pytest.warns(LogWarning) as caught:
        load_buyer_log(bids, on="request=rid", **options)
    assert sum("repeat --on" in str(warning.message) for warning in caught) == 2


def test_notices_in_lists_and_without_a_header(save):
    bids = save("1,3,2\n2,3,2\n", "bids")
    by_index = {"value_column": 1, "own_bid_column": 2}
    listed = '{"fb": [{"id": 1, "min_to_win": 1}, {"id": 2, "min_to_win": 4}]}\n{"fb": []}\n'
    for notices, options in (
        (listed, {"on": "0=fb.id"}),
        ("1,1\n2,4\n", {"on": 0, "hob_column": 1}),
    ):
        log = load_buyer_log(bids, join=save(notices), **by_index, **options)
        assert (log.won.tolist(), log.hobs.tolist(), log.warnings) == ([True, False], [1, 4], [])


def test_long_ids_keep_every_digit_or_are_refused(save):
    ids = [2**63 - 2, 2**63 - 1]
    bids = pl.DataFrame({"id": ids, "value": 3, "bid": 2})
    wins = save(f'{{"id": {ids[1]}, "min_to_win": 1}}\n')
    assert load_buyer_log(bids, join=wins, on="id").won.tolist() == [False, True]
    for rounded in (bids.cast({"id": float}), save("id,value,bid\n9.22337E+18,3,2\n", "bids")):
        with pytest.raises(UsageError, match="has lost digits"):
            load_buyer_log(rounded, join=wins, on="id")


def test_features_and_conditions_may_lie_in_the_notices(truth, bids):
    notices = truth.select("auction_id", "min_to_win", at=1 + pl.int_range(pl.len()) % 2, ssp=1)
    options = {"join": notices.reverse(), "on": "auction_id"}
    with pytest.warns(LogWarning, match="--where at=1"):
        load_log(bids, **options)
    log = load_log(bids, where="at=1", category_columns="ssp", **options)
    assert log.money_hobs.tolist() == truth["min_to_win"][::2].to_list()
    assert log.features.columns["ssp"].tolist() == ["1"] * 150


def test_joins_that_cannot_work(truth, bids, refusal):
    wins = truth.filter(WON).select("auction_id", "min_to_win")
    other_ids = wins.with_columns(pl.col("auction_id") + "x")
    assert "--join needs --on" in refusal(bids, join=wins)
    assert "no notice has the id of a bid" in refusal(bids, join=other_ids, on="auction_id")
    assert "no column 'id' among" in refusal(bids, join=wins, on="auction_id=id")
    assert "the notices have 'auction_id'" in refusal(bids, join=wins[:, :1], on="auction_id")
    assert "`fpa-gym fit`" in refusal(bids, join=wins, on="auction_id")
    with pytest.warns(LogWarning, match="biased sample"):
        assert len(load_log(bids, join=wins, on="auction_id", skip_bad_rows=True)) == len(wins)


@pytest.mark.slow
def test_an_evaluation_stores_the_join_and_notices_a_change(cli, tmp_path, truth, bids):
    bids.write_csv(tmp_path / "bids.csv")
    truth.select("auction_id", "min_to_win").write_csv(tmp_path / "notices.csv")
    join = ["--join", "notices.csv", "--on", "auction_id"]
    assert cli("evaluate", "--log", "bids.csv", *join, "--agents", "shade", "--out", "out")[0] == 0
    assert cli("evaluate", "--resume", "out")[0] == 0
    truth.select("auction_id", min_to_win=1).write_csv(tmp_path / "notices.csv")
    assert cli("evaluate", "--resume", "out")[0] == 2


@pytest.mark.parametrize("name", ["event", "notice_type"])
def test_notices_whose_type_is_their_outcome(truth, bids, name):
    types = WON.replace_strict({True: "win", False: "loss"}).alias(name)
    log = load_buyer_log(bids, join=truth.select("auction_id", types), on="auction_id")
    assert log.won.tolist() == truth["won"].to_list() and not log.warnings
    wins = truth.filter(WON).select("auction_id", "min_to_win", pl.lit("billed").alias(name))
    for own in (bids, truth.drop("min_to_win")):
        assert load_buyer_log(own, join=wins, on="auction_id").won.tolist() == log.won.tolist()


def test_an_experiment_file_finds_notices_beside_it(tmp_path):
    for name in ("bids.csv", "wins.csv"):
        (tmp_path / name).touch()
    (tmp_path / "run.toml").write_text(
        '[[logs]]\nfiles = ["bids.csv"]\njoin = "wins.csv"\non = "id"'
    )
    (log,) = read_experiment_table(tmp_path / "run.toml")["logs"]
    assert log.options["join"] == (str(tmp_path / "wins.csv"),)
