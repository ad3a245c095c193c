import json
import os
from dataclasses import asdict
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

from fpa_gym import MoneyBidder, Outcome, UsageError, agent_names, load_agent, make_agent
from fpa_gym.auction import settle
from fpa_gym.envs import draw_sequence


@pytest.fixture
def saved(tmp_path):
    agent = make_agent("ew", 100, 0)
    agent.play(*draw_sequence("uniform", 100, 0))
    agent.save(tmp_path / "agent")
    return tmp_path / "agent"


def rewrite(path, arrays=None, **changes):
    with np.load(path) as archive:
        content = dict(archive) | (arrays or {})
    header = json.loads(content["header"].tobytes()) | changes
    with path.open("wb") as file:
        np.savez(file, **content | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.mark.parametrize("spec", [*agent_names(), "sew:rate=adaptive,levels=3", "meow:window=70"])
def test_a_restored_agent_makes_the_same_bids(spec, tmp_path):
    values, hobs = draw_sequence("drift", 2500, seed=0)
    agent = make_agent(spec, 2000, day_starts=[300, 1500])
    agent.play(values[:1234], hobs[:1234])
    late = settle(0.8, agent.bid(0.8), 0.1)
    agent.save(tmp_path / "agent")
    restored = load_agent(tmp_path / "agent")
    agent.update(late)
    restored.update(late)
    assert np.array_equal(*(each.play(values[1234:], hobs[1234:]) for each in (agent, restored)))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_still_opens(version, root):
    folder = root / "tests" / "fixtures" / f"checkpoints-{version}"
    case = json.loads((folder / "next_bids.json").read_text())
    for name, bids in case["bids"].items():
        played = load_agent(folder / f"{name}.npz").play(case["values"], case["hobs"])
        # The controller of `pace` has changed since format 2. test_pacing.py checks what it keeps.
        kept = 1 if name == "pace" and version == 2 else len(bids)
        assert played[:kept] == pytest.approx(bids[:kept], abs=1e-9), name


def test_a_live_bidder_of_format_3_goes_on_with_its_pending_bids(root):
    folder = root / "tests" / "fixtures" / "checkpoints-3"
    case = json.loads((folder / "money_bidder.json").read_text())
    bidder = MoneyBidder.load(folder / "money_bidder.npz")
    for auction, won, hob in case["notices"]:
        bidder.settle(auction, won, hob)
    prices = [bidder.bid(value, {"slot": "a"}, floor=0.5) for value in case["values"]]
    assert prices == case["prices"]
    assert asdict(bidder.counters()) == pytest.approx(case["counters"])


def test_every_truncation_is_refused(saved):
    whole = saved.read_bytes()
    for length in range(0, len(whole), 7):
        saved.write_bytes(whole[:length])
        with pytest.raises(UsageError, match="truncated or damaged"):
            load_agent(saved)


def test_a_flipped_byte_is_refused_or_harmless(saved):
    whole, law = saved.read_bytes(), load_agent(saved).bid_distribution(0.9)
    for position in range(0, len(whole), 3):
        saved.write_bytes(
            whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        )
        try:
            assert np.array_equal(load_agent(saved).bid_distribution(0.9), law)
        except UsageError as error:
            assert str(saved) in str(error)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 99}, "newer.*upgrade"),
        ({"kind": "other"}, "not an fpa-gym agent"),
        ({"agent": "os.system"}, "unknown agent"),
        ({"settings": {"horizon": 10**6}}, "do not fit"),
        ({"arrays": {"sums": np.array([print], object)}}, "damaged"),
    ],
)
def test_foreign_and_newer_files_are_refused(saved, change, cause):
    rewrite(saved, **change)
    with pytest.raises(UsageError, match=cause):
        load_agent(saved)


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        make_agent("sew").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("hob", [0.07, 0.29, 0.57, 1.13, 0.561])
def test_money_bidder_learns_the_least_winning_tick(hob):
    bidder = MoneyBidder(make_agent("distribution_learning:window=1"), scale=7.0, tick=0.01)
    bidder.update(Outcome(5.0, 0.0, False, hob))
    assert bidder.bid(5.0) == bidder.bid(500.0) == {0.561: 0.57}.get(hob, hob)


def test_money_bids_are_ticks_at_most_the_value():
    bidder = MoneyBidder(make_agent("truthful"), scale=10.0, tick=0.05)
    values = [0.0, 0.049, 0.35, 1.15 - 1e-12, 1.15, 99.0]
    assert [bidder.bid(value) for value in values] == [0.0, 0.0, 0.35, 1.1, 1.15, 10.0]
    for bad in (np.nan, -1.0, np.inf):
        with pytest.raises(UsageError, match="hob"):
            bidder.update(Outcome(1.0, 0.5, False, bad))


@pytest.mark.parametrize("spec", ["binary_ucb", "censored_ucb", "sew_plus"])
@pytest.mark.parametrize("tick", [0.05, 0.01, 0.001])
def test_learners_find_the_price_under_coarse_and_fine_ticks(spec, tick):
    bidder, bids = MoneyBidder(make_agent(spec, 10**6, 0), scale=0.5, tick=tick), []
    for _ in range(3000):
        bids.append(bid := bidder.bid(0.4))
        bidder.update(Outcome(0.4, bid, bid >= 0.15, 0.15))
    assert np.median(bids[-500:]) == pytest.approx(0.15, abs=0.005)


def test_money_in_decimals_and_in_very_many_ticks():
    bidder = MoneyBidder(make_agent("distribution_learning:window=1"), scale=1e5, tick=1e-6)
    for hob in np.random.default_rng(0).uniform(0, 9e4, 300).round(6).tolist():
        bidder.update(Outcome(Decimal(95_000), Decimal(0), False, Decimal(repr(hob))))
        assert bidder.bid(Decimal("95000.01")) == hob


def test_money_bidder_takes_a_plain_object_and_refuses_an_impossible_win():
    seen = []
    bidder = MoneyBidder(SimpleNamespace(bid=lambda value: value / 3, update=seen.append), scale=10)
    assert bidder.bid(4.0) == 1.33
    with pytest.raises(UsageError, match="same unit"):
        bidder.update(Outcome(4.0, 1.33, True, 1_200_000))
    bidder.update(Outcome(4.0, 1.33, True, 1.2))
    assert seen == [pytest.approx((0.4, 0.133, True, 0.12))]
    with pytest.raises(UsageError, match="make_agent"):
        MoneyBidder("sew", scale=10)
