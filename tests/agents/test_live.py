"""`MoneyBidder`, driven as an exchange would drive it."""

import pickle
import sys
import threading
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import MoneyBidder, Outcome, UsageError, load_agent, make_agent
from fpa_gym.agents.live import money_bidder
from fpa_gym.agents.pacing.pid import Pid
from fpa_gym.auction import Limits, Rules
from fpa_gym.envs import draw_sequence


class Listener:
    """Bids a share of the value, and keeps what it is taught."""

    unit_free = True

    def __init__(self, share=0.5):
        self.share, self.outcomes, self.features = share, [], []

    def bid(self, value, features=None):
        return self.share * value

    def update(self, outcome, features=None):
        self.outcomes.append(outcome)
        self.features.append(features)


def nonzero(bidder):
    return {name: count for name, count in asdict(bidder.counters()).items() if count}


def money_rounds(rounds):
    values, hobs = draw_sequence("correlated", rounds, seed=0)
    return list(zip((10 * values).tolist(), (10 * hobs).round(2).tolist(), strict=True))


CENTS = st.integers(0, 3000).map(lambda thousandths: Decimal(thousandths) / 1000)


@given(CENTS, CENTS, st.integers(1, 300), st.sampled_from([0.25, 0.5, 1.0]), st.booleans())
def test_a_price_follows_the_rule_in_exact_decimals(value, floor, cap_cents, share, is_scaled):
    agent = make_agent("shade") if is_scaled else Listener()
    bidder = MoneyBidder(agent, scale=4, max_bid=cap_cents / 100, max_share=share)
    cent = Decimal("0.01")
    cap = min(cap_cents * cent, Decimal(share) * value)
    wanted = min(value / 2, cap).quantize(cent, "ROUND_DOWN")
    expected = max(wanted, floor.quantize(cent, "ROUND_UP"))
    assert bidder.bid(value, floor=floor) == (float(expected) if expected <= cap else 0.0)


def test_extreme_values_and_floors():
    assert MoneyBidder(make_agent("shader"), max_bid=20).bid(1e9) == 20
    assert MoneyBidder(Listener()).bid(0.5, floor=0.1 * 3) == 0.31  # A hair above 0.30.
    assert MoneyBidder(Listener()).bid(2.0, floor=np.float32(1.1)) == 1.1
    assert MoneyBidder(Listener()).bid(1.0, floor=1e300) == 0
    assert MoneyBidder(make_agent("shade"), scale=1).bid(9.0, floor=3.0) == 3.0


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_bid": 0.001}, "under the tick"),
        ({"max_share": 0}, "max_share"),
        ({"max_share": 80}, "such as 0.8"),
        ({"max_pending": 0}, "max_pending"),
        ({"per": 1000}, "pace:budget=100,per=1000"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(UsageError, match=cause):
        MoneyBidder(make_agent("pace:budget=5"), **settings)


def test_each_notice_counts_once():
    listener = Listener()
    bidder, request = MoneyBidder(listener), {"slot": "top"}
    for auction in (17, "lost", uuid.UUID(int=1), "silent"):
        bidder.bid(4.0, request, auction=auction)
    request["slot"] = "filled again"
    for _ in range(2):
        bidder.settle("17", True, hob=1.5)
        bidder.settle(b"lost", False)
        bidder.release(uuid.UUID(int=1))
    with pytest.warns(UserWarning, match="not in the spend"):
        bidder.settle(uuid.UUID(int=1), True)
    bidder.settle("never bid", True)
    assert listener.outcomes == [(4, 2, True, 1.5), (4, 2, False, None)]
    assert listener.features == [{"slot": "top"}] * 2
    assert nonzero(bidder) == {
        **{"bids": 4, "pending": 1, "wins": 1, "losses": 1, "spend": 2, "surplus": 2},
        **{"released": 1, "repeated": 4, "ignored_wins": 1, "unknown": 1},
    }


@pytest.mark.parametrize(
    ("won", "hob", "cause"),
    [("0", None, "won"), (True, "AUDIT", "hob"), (False, np.nan, "hob"), (True, 2e6, "same unit")],
)
def test_a_bad_notice_leaves_its_bid_pending(won, hob, cause):
    bidder = MoneyBidder(Listener())
    bidder.bid(4.0, auction=1)
    with pytest.raises(UsageError, match=cause):
        bidder.settle(1, won, hob)
    with pytest.raises(UsageError, match="pending bid already"):
        bidder.bid(3.0, auction=1)
    assert nonzero(bidder) == {"bids": 1, "pending": 1}


def test_no_bid_waits_for_nothing_but_can_still_teach():
    bidder = MoneyBidder(listener := Listener())
    assert bidder.bid(1.0, floor=2.0, auction="a") == bidder.bid(1.0, floor=2.0, auction="b") == 0
    assert bidder.expire(0) == 0
    bidder.settle("a", False, hob=2.5)
    assert listener.outcomes == [(1, 0, False, 2.5)] and nonzero(bidder) == {"no_bids": 2}


def test_silent_losses_time_out_and_a_late_win_is_still_paid(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(money_bidder, "time", SimpleNamespace(time=lambda: clock.now))
    bidder = MoneyBidder(make_agent("pace:agent=shade,budget=100,per=1000"), scale=10)
    prices = []
    for auction in range(5):
        clock.now = auction
        prices.append(bidder.bid(4.0, floor=0.01, auction=auction))
    assert bidder.expire(older_than=1.5) == 3
    with pytest.warns(UserWarning, match="timed out"):
        bidder.settle(0, True)
    bidder.settle(0, True)
    counters = bidder.counters()
    assert (counters.late_wins, counters.repeated, counters.pending) == (1, 1, 2)
    assert counters.spend == prices[0] / 1000 > 0
    assert bidder.agent.outstanding.bids == pytest.approx(sum(prices[3:]))


def test_auctions_without_a_bid_do_not_hide_a_late_win():
    bidder = MoneyBidder(Listener(), max_pending=5)
    bidder.bid(4.0, auction="slow")
    bidder.expire(0)
    for auction in [*range(20), "slow"]:
        bidder.bid(4.0, floor=9.0, auction=auction)
    with pytest.warns(UserWarning, match="timed out"):
        bidder.settle("slow", True)
    assert bidder.counters().spend == 2


@pytest.mark.parametrize("paced", [False, True])
def test_an_agent_that_raises_cannot_make_a_win_disappear(paced):
    broken = SimpleNamespace(bid=lambda v: v / 2, update=lambda outcome: 1 / 0, unit_free=True)
    bidder = MoneyBidder(Pid(agent=broken, budget=1000) if paced else broken)
    price = bidder.bid(4.0, auction=1)
    with pytest.raises(ZeroDivisionError):
        bidder.settle(1, True)
    bidder.settle(1, True)
    assert bidder.counters().spend == price > 0
    assert not paced or bidder.agent.account.spend == price


def test_a_subclass_keeps_the_lock_and_the_cap_that_it_needed_before():
    class Guarded(MoneyBidder):
        def __init__(self, agent):
            self.max_bid = 1.0
            super().__init__(agent)
            self._lock = threading.Lock()

        def bid(self, value):
            with self._lock:
                return min(super().bid(value), self.max_bid)

    assert Guarded(Listener()).bid(8.0) == 1.0


def test_memory_is_bounded():
    bidder = MoneyBidder(make_agent("shade"), scale=10, max_pending=50)
    sizes = []
    for auction in range(10_000, 14_000):
        bidder.bid(4.0, floor=5.0 * (auction % 2), auction=auction)
        if auction % 2000 == 1999:
            sizes.append(len(pickle.dumps(bidder)))
    assert sizes[1] <= sizes[0] + 10
    assert (bidder.counters().pending, bidder.counters().timed_out) == (50, 1950)


def test_an_agent_that_needs_hobs_still_pays_for_wins_without_one():
    bidder = MoneyBidder(make_agent("pace:agent=sew,budget=1000", 100, 0), scale=10)
    price = bidder.bid(8.0, floor=0.01, auction=1)
    with pytest.warns(UserWarning, match="only the money"):
        bidder.settle(1, True)
    assert bidder.agent.account.spend == bidder.counters().spend == price > 0
    assert bidder.agent.outstanding.bids == 0


@pytest.mark.parametrize("spec", ["pace", "pid", "dual_descent"])
def test_floors_and_caps_hold_inside_pacers_and_so_does_the_budget(spec):
    bidder = MoneyBidder(make_agent(f"{spec}:budget=0.8,per=1000", 1500, 0), 10, max_bid=3.0)
    floors, paid, results = np.random.default_rng(0).choice([0, 1.005, 2, 4], 1500), 0.0, []
    for now, ((value, hob), floor) in enumerate(zip(money_rounds(1500), floors, strict=True)):
        price = bidder.bid(value, floor=floor, auction=now)
        assert price == 0 or floor <= price <= min(value, 3.0)
        results.append((price > 0 and price >= hob, max(hob, floor, 0.01)))
        paid += price * results[now][0]
        if now >= 5:
            bidder.settle(now - 5, *results[now - 5])
    assert 600 < paid <= 800


def test_threads_lose_and_double_nothing():
    bidder = MoneyBidder(make_agent("pace:budget=900", 2000, 0))
    rounds = money_rounds(2000)

    def serve(now):
        value, hob = rounds[now]
        price = bidder.bid(value, auction=now)
        for _ in range(2):
            bidder.settle(now, won := price > hob, hob or None)
        return price * won

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            paid = sum(pool.map(serve, range(2000)))
    finally:
        sys.setswitchinterval(usual)
    counters = bidder.counters()
    assert counters.spend == pytest.approx(paid) == bidder.agent.account.spend
    assert 0 < paid <= 900 and counters.repeated == 2000 and counters.pending == 0


@pytest.mark.filterwarnings("ignore:a win was reported for a bid that was lost")
@pytest.mark.parametrize("how", ["checkpoint", "pickle"])
@pytest.mark.parametrize("spec", ["sew", "pace:budget=300,agent='logistic:categories=8'"])
def test_a_restored_bidder_goes_on_with_its_pending_bids(spec, how, tmp_path):
    rounds, prices = money_rounds(400), {}

    def serve(bidder, start, stop):
        for now in range(start, stop):
            features = {"slot": "ab"[now % 2], "size": np.float32(now % 3), "gap": None}
            prices[now] = bidder.bid(rounds[now][0], features, floor=0.5, auction=now)
            if now >= 20:
                hob = max(rounds[now - 20][1], 0.5)
                bidder.settle(now - 20, prices[now - 20] >= hob, hob)
                bidder.settle(now - 25, True)
        return [prices[now] for now in range(start, stop)], bidder.counters()

    bidder = MoneyBidder(make_agent(spec, 400, 0), 10, 0.05, max_bid=4.0, max_share=0.7)
    serve(bidder, 0, 200)
    bidder.save(tmp_path / "bidder")
    twin = MoneyBidder.load(tmp_path / "bidder")
    if how == "pickle":
        twin = pickle.loads(pickle.dumps(bidder))
    assert serve(twin, 200, 400) == serve(bidder, 200, 400)


def test_each_kind_of_checkpoint_opens_as_what_it_holds(tmp_path):
    bidder = MoneyBidder(make_agent("shade:fraction=0.25"), scale=10)
    bidder.save(tmp_path / "bidder")
    load_agent(tmp_path / "bidder").save(tmp_path / "agent")
    assert load_agent(tmp_path / "agent").fraction == 0.25
    with pytest.raises(UsageError, match="an agent alone"):
        MoneyBidder.load(tmp_path / "agent")
    with pytest.raises(UsageError, match="only built-in"):
        MoneyBidder(Listener()).save(tmp_path / "own")


def earn(report_loss, rounds, spec="shader", tick=0.01):
    """The surplus, warnings and counters, if a loss's HOB is `report_loss(price, rivals)`."""
    bidder, surplus = MoneyBidder(make_agent(spec, len(rounds), 0), 10, tick), 0.0
    with warnings.catch_warnings(record=True, action="always") as caught:
        for value, *rivals in rounds:
            price = bidder.bid(value)
            won = price > max(rivals)
            surplus += won * (value - price)
            hob = max(rivals) if won else report_loss(price, rivals)
            bidder.update(Outcome(value, price, won, hob))
    return surplus, [str(each.message) for each in caught], bidder.counters()


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_an_impossible_hob_is_as_good_as_none(share):
    rounds = [(value + 1, hob + 0.01) for value, hob in money_rounds(1500)]
    unknown, _, _ = earn(lambda price, rivals: None, rounds)
    surplus, said, counters = earn(lambda price, rivals: share * price, rounds)
    assert surplus == unknown > 0
    assert len(said) == 1 and "taken as unknown" in said[0]
    assert counters.impossible_hobs >= counters.losses > 0


@pytest.mark.parametrize("rivals", [1, 4])
def test_the_second_highest_bid_is_noticed(rivals):
    rng = np.random.default_rng(0)
    rounds = np.c_[rng.uniform(1, 8, 3000), rng.uniform(0.1, 4, (3000, rivals))].round(2).tolist()
    _, said, counters = earn(lambda price, others: sorted([price, *others])[-2], rounds)
    assert len(said) == 1 and "second-highest" in said[0]
    assert counters.suspect_hobs > 0.7 * counters.losses


@pytest.mark.parametrize("spec", ["shader", "shade"])
@pytest.mark.parametrize(
    ("prices", "tick"), [([1.2, 2.35], 0.01), ([1, 2, 3], 1), (np.arange(1, 40) / 10, 0.1)]
)
def test_honest_ties_raise_no_alarm(spec, prices, tick):
    rng = np.random.default_rng(0)
    rounds = np.c_[rng.choice([2.4, 4.7, 6.0], 2000), rng.choice(prices, 2000)].tolist()
    assert earn(lambda price, rivals: rivals[0], rounds, spec, tick)[1] == []


def test_late_ties_with_a_predictable_rival_raise_no_alarm():
    rng = np.random.default_rng(0)
    values = rng.choice(rng.uniform(1, 8, 40).round(2), 4000)
    hobs, prices = (values / 2).round(2), []
    bidder = MoneyBidder(make_agent("shader", 4000, 0))
    for now, value in enumerate(values):
        prices.append(bidder.bid(value, auction=now))
        if (past := now - 500) >= 0:
            bidder.settle(past, prices[past] > hobs[past], hobs[past])
    assert np.sum(prices == hobs) > 30 and bidder.counters().suspect_hobs == 0


@pytest.mark.parametrize("spec", ["sew", "shader", "pid"])
def test_play_applies_the_same_floor_rule(spec):
    values, hobs = draw_sequence("correlated", 300, 0)
    floors = np.resize([0, 0.2, 0.6], 300)
    rules = Rules(limits=Limits(budget=40))
    bids = make_agent(spec, 300, 0, limits=rules.limits).play(values, hobs, rules, floors=floors)
    assert np.all((bids == 0) | (bids >= floors)) and np.all(bids <= values)
    assert np.any((bids == floors) & (floors > 0))
    assert bids[bids >= np.maximum(hobs, floors)].sum() <= 40
    with pytest.raises(UsageError, match="floors must be"):
        make_agent(spec).play(values, hobs, floors=floors[1:])
