"""Logs that invite a wrong promise, against HOBs that the fit never saw."""

import numpy as np
import pytest

from fpa_gym import fit
from fpa_gym.fitting import estimate_bids
from fpa_gym.fitting.ties import find_lost_ties
from fpa_gym.logs import load_buyer_log

pytestmark = pytest.mark.filterwarnings("ignore::fpa_gym.logs.LogWarning")


def covers(interval, truth):
    return interval[0] <= truth <= interval[1]


def test_a_win_at_the_floor_is_no_reported_hob(auctions):
    made = auctions(1000)
    floors = np.full(1000, 1.5)
    made.hobs = np.maximum(made.hobs, floors)
    logged = np.where(made.values < 1.5, 0, np.maximum(0.7 * made.values, 1.5))
    fitted = fit(made.log(logged, floor=floors), floor_column="floor")
    assert fitted.summary["verdict"] == "no evidence"
    assert fitted.bids(made.values, floors=floors) == pytest.approx(logged)

    log = made.log(logged, floor=floors, plan=0.7 * made.values)
    planned = fit(log, floor_column="floor", planned_bid_column="plan")
    assert planned.summary["verdict"] == "no evidence"
    assert not planned.summary["warnings"]


def two_exchanges(made, logged, side):
    """Return a log in which only the cheap exchange reports on wins, or the dear one on losses."""
    is_cheap = made.rng.random(len(logged)) < 0.5
    made.hobs = np.where(is_cheap, 0.7, 1.7) * made.rng.lognormal(0, 0.2, len(logged))
    log = made.log(logged, side)
    log["hob"][is_cheap != (side == "wins")] = np.nan
    return log


def test_one_exchange_does_not_speak_for_another(auctions):
    made = auctions(1000)
    fitted = fit(two_exchanges(made, 0.7 * made.values, "wins"))
    earned = made.earned(fitted.bids(made.values[700:]))
    assert fitted.summary["logged"] < fitted.summary["estimate"] <= 1.01 * earned
    assert covers(fitted.summary["interval"], earned)
    assert "Only some wins have a HOB" in str(fitted)


@pytest.mark.parametrize(("side", "share"), [("wins", 0.35), ("losses", 0.6)])
def test_rows_without_a_hob_are_modelled_by_their_own_kind(auctions, side, share):
    made = auctions()
    log = two_exchanges(made, made.values * made.rng.uniform(0.1, 0.9, 4000), side)
    judged = estimate_bids(log, share * made.values)
    assert judged.estimate == pytest.approx(made.earned(share * made.values), rel=0.04)


@pytest.mark.parametrize("reported", ["wins", "all"])
def test_the_table_bids_above_the_hob_where_ties_lose(auctions, reported):
    made = auctions()
    rivals = np.ceil(4 * made.hobs) / 4
    made.hobs = np.nextafter(rivals, np.inf)
    logged = (0.35 * made.values + 0.5).round(2)
    log = made.log(logged, reported)
    log["hob"] = log["hob"].round(2)
    fitted = fit(log)
    bids = fitted.bids(made.values[2800:])
    assert fitted.summary["estimate"] == pytest.approx(made.earned(bids), rel=0.02)
    assert covers(fitted.summary["bounds"], made.earned(bids))
    assert np.mean(np.round(100 * bids) % 25 == 1) > 0.5
    assert "Ties count as lost" in str(fitted)

    made.hobs = rivals
    assert find_lost_ties(load_buyer_log(made.log(logged, reported))) is None


def test_zero_is_unknown_on_wins_once_losses_show_it(auctions):
    made = auctions(300)
    made.hobs[::2] = 0
    log = made.log(0.5 * made.values, "wins")
    assert np.count_nonzero(load_buyer_log(log).hobs == 0) == 150
    read = load_buyer_log(log | {"hob": np.nan_to_num(log["hob"])})
    assert np.array_equal(np.isnan(read.hobs), ~log["won"] | (made.hobs == 0))
    assert any("0 on 150 won rows" in note for note in read.notes)


def test_a_daily_cycle_in_bids_and_hobs_is_no_jitter(auctions):
    made = auctions(6000)
    times = 1_700_000_000 + 864 * np.arange(6000)
    cycle = np.exp(0.25 * np.sin(2 * np.pi * times / 86_400))
    made.hobs *= cycle
    logged = 0.6 * made.values * cycle**0.6 * np.sqrt(made.jitter)
    bids = 0.52 * made.values * cycle**0.6
    judged = estimate_bids(made.log(logged, time=times), bids, time_column="time")
    assert judged.estimate == pytest.approx(made.earned(bids), rel=0.04)


def test_kept_bids_follow_their_features_or_come_with_a_warning(auctions):
    made = auctions(1500)
    slots, sites, noise = made.rng.choice(["a", "b"], (3, 1500))
    features = {"noise": noise, "slot": slots, "site": sites}
    logged = made.values * np.where(slots == "a", 0.4, 0.7) * np.where(sites == "a", 1, 1.25)
    log = made.log(logged, **features)
    fitted = fit(log, feature_columns=list(features))
    assert sorted(fitted.summary["by"]) == ["site", "slot"]
    assert fitted.bids(made.values, features) == pytest.approx(logged)
    assert "Do not serve" not in str(fitted)

    headline = str(fit(log, by="slot", feature_columns=["noise", "site"]))
    assert "Do not serve policy.csv without" in headline
    assert "--by slot site," in headline
