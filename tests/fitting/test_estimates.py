"""The estimate and the table, against HOBs that the fit never saw."""

import numpy as np
import pytest
from scipy.stats import norm

from fpa_gym import UsageError, fit
from fpa_gym.fitting import estimate_bids
from fpa_gym.logs import LogWarning


def table_earns(made, fitted, **columns):
    """Return what the table truly earns on the rows held back, and check that the bounds hold."""
    last = slice(fitted.summary["test_from"], None)
    earned = made.earned(
        fitted.bids(made.values[last], **{name: own[last] for name, own in columns.items()})
    )
    least, most = fitted.summary["bounds"]
    assert least <= earned <= most
    return earned


@pytest.mark.slow
@pytest.mark.parametrize("reported", ["none", "wins", "losses", "some", "all"])
def test_varied_bids_give_a_true_gain_near_the_best_policy(auctions, reported):
    made = auctions()
    logged = (0.7 * made.values * made.jitter).round(2)
    fitted = fit(made.log(logged, reported))
    summary = fitted.summary
    earned = table_earns(made, fitted)

    values = made.values[2800:, None]
    prices = np.arange(1, 600) / 100
    best = prices[((values - prices) * norm.cdf(np.log(prices), 0.2, 0.4)).argmax(axis=1)]
    assert (summary["rows"], summary["test_from"], summary["verdict"]) == (4000, 2800, "gain")
    assert summary["logged"] == pytest.approx(made.earned(logged[2800:]))
    assert earned > 0.92 * made.earned(best)
    low, high = summary["interval"]
    assert low <= earned <= high < low + 0.25 * earned
    assert ("varied at random" in summary["headline"]) == (reported != "all")


def test_lower_bids_are_judged_exactly_with_hobs_on_wins(auctions):
    made = auctions()
    log = made.log(0.7 * made.values, "wins")
    fitted = fit(log)
    assert fitted.summary["estimate"] == pytest.approx(table_earns(made, fitted), rel=0.005)
    bids = 0.5 * made.values[-1000:]
    judged = estimate_bids(log, bids)
    assert [judged.estimate, *judged.bounds] == pytest.approx([made.earned(bids)] * 3)


@pytest.mark.parametrize(
    "logger",
    [
        lambda values: 0.7 * values,
        lambda values: (0.7 * values).round(2),
        lambda values: np.minimum(np.sqrt(values), values),
        lambda values: 0.6 * np.floor(values) + 0.2,
    ],
    ids=["share", "cents", "curve", "steps"],
)
def test_a_fixed_logger_keeps_its_bids_and_is_promised_nothing(auctions, logger):
    made = auctions()
    logged = logger(made.values)
    fitted = fit(made.log(logged))
    summary = fitted.summary
    assert summary["verdict"] == "no evidence"
    assert summary["estimate"] <= summary["logged"] * (1 + 1e-9)
    assert table_earns(made, fitted) > 0.99 * summary["logged"]
    assert "--planned-bid-column" in " ".join(summary["next_steps"])
    assert fitted.bids(made.values, planned=logged) == pytest.approx(logged)


def test_bids_that_vary_only_with_a_feature_are_no_evidence(auctions):
    made = auctions()
    slots = made.rng.integers(3, size=4000)
    fitted = fit(made.log(made.values * (0.4 + 0.2 * slots), slot=slots), by="slot")
    assert fitted.summary["verdict"] == "no evidence"
    assert fitted.bids([2.0] * 3, {"slot": [0, 1, 2]}) == pytest.approx([0.8, 1.2, 1.6])


@pytest.mark.parametrize(("reported", "sign"), [("none", "higher bids"), ("wins", "HOBs move")])
def test_a_logger_that_knew_more_is_found_out(auctions, reported, sign):
    made = auctions()
    logged = np.minimum(1.2 * made.hobs * made.jitter, 0.9 * made.values)
    with pytest.warns(LogWarning) as caught:
        fitted = fit(made.log(logged, reported))
    assert sign in str(caught[0].message)
    assert fitted.summary["estimate"] <= table_earns(made, fitted)


def test_only_the_jitter_around_a_planned_bid_counts(auctions):
    made = auctions()
    planned = np.minimum(1.5 * made.hobs * made.jitter, 0.9 * made.values)
    logged = planned * made.rng.uniform(0.8, 1.2, 4000)
    fitted = fit(made.log(logged, plan=planned), planned_bid_column="plan")
    earned = table_earns(made, fitted, planned=planned)
    assert earned > 1.05 * fitted.summary["logged"]
    assert fitted.summary["estimate"] == pytest.approx(earned, rel=0.05)
    assert np.all(fitted.bids(made.values, planned=planned) >= 0.79 * planned)
    with pytest.warns(UserWarning, match="without planned="):
        fitted.bids([1.0])

    unjittered = fit(made.log(planned, plan=planned), planned_bid_column="plan")
    assert unjittered.summary["verdict"] == "no evidence"
    assert unjittered.summary["estimate"] == pytest.approx(unjittered.summary["logged"])


def test_the_estimate_follows_a_market_that_has_drifted(auctions):
    made = auctions()
    made.hobs[2800:] *= 1.8
    with pytest.warns(LogWarning, match="win rate moved"):
        fitted = fit(made.log(0.7 * made.values * made.jitter))
    low, high = fitted.summary["interval"]
    assert low <= table_earns(made, fitted) <= high


def test_bids_beyond_the_evidence_count_as_lost_and_widen_the_interval(auctions):
    made = auctions(1000)
    made.hobs[::2] /= 5
    bids = 0.1 * made.values
    judged = estimate_bids(made.log(0.7 * made.values * made.jitter), bids)
    assert judged.estimate == 0 < made.earned(bids) <= judged.interval[1]


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@pytest.mark.parametrize("seed", range(10))
def test_the_bounds_hold_for_any_bids_with_ties_floors_and_zeros(auctions, seed):
    made = auctions(150, seed)
    made.values = made.rng.integers(0, 6, 150).astype(float)
    floors, rivals, logged, bids = made.rng.integers(0, [[3], [5], [6], [7]], (4, 150)) * 1.0
    made.hobs = np.maximum(rivals, floors)
    reported = ["none", "wins", "losses", "some", "all"][seed % 5]
    judged = estimate_bids(made.log(logged, reported, floor=floors), bids, floor_column="floor")
    least, most = judged.bounds
    assert least <= made.earned(bids) <= most
    assert least <= judged.interval[0] <= judged.estimate <= judged.interval[1] <= most


def test_a_lost_tie_stays_lost(auctions):
    log = auctions(100).log(np.full(100, 1.005), "all")
    log["hob"][0], log["won"][0] = 1.005, False
    judged = estimate_bids(log, log["bid"])
    assert judged.estimate == pytest.approx(judged.logged)


def test_the_table_never_sees_the_rows_held_back(auctions):
    made = auctions(600)
    logged = 0.7 * made.values * made.jitter
    fitted = fit(made.log(logged))
    again = estimate_bids(made.log(logged), fitted.bids(made.values[420:]))
    assert again.estimate == fitted.summary["estimate"]
    made.hobs[420:] = made.hobs[:180]
    assert fit(made.log(logged)).table == fitted.table


def test_without_a_test_share_there_is_no_estimate(auctions):
    made = auctions(150)
    summary = fit(made.log(0.7 * made.values, "wins"), test_share=0).summary
    assert (summary["test_from"], summary["estimate"], summary["interval"]) == (150, None, None)


@pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")
@pytest.mark.parametrize(
    ("rows", "share", "options", "message"),
    [
        (150, 0.7, {}, "too short to judge: 45 of its 150 rows.*--test-share 0"),
        (80, 0.7, {"test_share": 0}, "too short to learn"),
        (400, 50.0, {}, "every row is a win"),
        (400, 0.001, {}, "no bid won"),
        (400, 0.7, {"test_share": 1}, "--test-share must be"),
        (400, 0.7, {"only_winnable": True}, "bias"),
        (400, 0.7, {"by": "slot"}, "slot"),
    ],
)
def test_logs_that_cannot_answer_are_refused(auctions, rows, share, options, message):
    made = auctions(rows)
    with pytest.raises(UsageError, match=message):
        fit(made.log(share * made.values), **options)


def test_a_lost_row_needs_its_bid(auctions):
    log = auctions(400).log(np.full(400, 1.0))
    log["bid"] = np.where(log["won"], 1.0, np.nan)
    with pytest.raises(UsageError, match="bid"):
        fit(log)
