"""Exchanges on which a tie does not win, and the warnings of a bidder out of its setting."""

import warnings

import numpy as np
import pytest

from fpa_gym import MoneyBidder, Outcome, UsageError, agent_names, load_agent, make_agent
from fpa_gym.auction import FEEDBACKS, Referee, Rules
from fpa_gym.envs import FirstPriceAuction, draw_sequence

LEARNERS = sorted(
    {*agent_names()} - {"truthful", "shade", "random", "ppo_online", "plain_sew", "pid"}
)


def earned(spec, tick, ties_win, feedback="full", rounds=6000):
    """Both prices lie on the grids of most learners."""
    rng, agent = np.random.default_rng(0), make_agent(spec, rounds, 0)
    bidder = MoneyBidder(agent, 1.0, tick) if tick else agent
    referee, total = Referee(Rules(feedback)).begin(0), 0.0
    values = rng.uniform(0.6, 1, rounds).tolist()
    hobs = rng.choice([0.125, 0.25], rounds).tolist()
    for value, hob in zip(values, hobs, strict=True):
        bid = bidder.bid(value)
        won = bid > hob or (bid == hob and ties_win)
        is_reported = referee.settle(value, float(won), 0.5).hob is not None
        bidder.update(Outcome(value, bid, won, hob if is_reported else None))
        total += won * (value - bid)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("tick", [0, 0.005])
@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_shader_learns_that_ties_lose(feedback, tick):
    lost, won = (earned("shader", tick, ties_win, feedback, 30_000) for ties_win in (False, True))
    assert lost >= 0.97 * won


@pytest.mark.slow
@pytest.mark.parametrize("tick", [0, 0.005])
@pytest.mark.parametrize("spec", LEARNERS)
def test_no_learner_keeps_bidding_on_a_tie_that_loses(spec, tick):
    # A coarse grid's next price costs up to a quarter; staying on the tie would cost half or more.
    assert earned(spec, tick, False) >= 0.75 * earned(spec, tick, True)


def test_a_loss_above_the_scale_is_no_tie():
    bidder = MoneyBidder(make_agent("distribution_learning:window=1"), scale=5)
    bidder.update(Outcome(8, 5, False, 7))
    bidder.update(Outcome(4, 0, False, 2))
    assert bidder.bid(4) == 2


def test_a_rival_that_loses_ties_bids_above_them():
    env = FirstPriceAuction("rivals:agents=sew_plus,common=1", horizon=2000)
    env.reset(seed=0)
    late = [env.step([0.25])[4] for _ in range(2000)][1000:]
    assert np.mean([info["hob"] > 0.25 for info in late if info["value"] > 0.3]) > 0.95


def test_a_checkpoint_remembers_that_ties_lose(tmp_path):
    bidder = MoneyBidder(make_agent("distribution_learning:window=1"), scale=10, tick=0.05)
    bidder.update(Outcome(5.0, 1.2, False, 1.2))
    bidder.agent.save(tmp_path / "agent")
    restored = MoneyBidder(load_agent(tmp_path / "agent"), scale=10, tick=0.05)
    restored.update(Outcome(5.0, 1.25, False, 2.0))
    assert (bidder.bid(5.0), restored.bid(5.0)) == (1.25, 2.05)


@pytest.mark.parametrize(("delay", "count"), [(0, 0), (3, 1)])
def test_sew_plus_warns_once_of_late_outcomes(delay, count):
    agent = make_agent("sew_plus", 500, 0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        agent.bid(0.5)  # its outcome never comes, which is no harm
        agent.play_under(Rules(delay=delay), *draw_sequence("uniform", 500, 0))
    assert ["late outcome" in str(each.message) for each in caught] == [True] * count


@pytest.mark.parametrize(
    ("spec", "every", "count"), [("sew", 10, 1), ("sew", 500, 0), ("shader", 10, 0)]
)
def test_money_bidder_warns_once_when_values_keep_exceeding_its_scale(spec, every, count):
    bidder = MoneyBidder(make_agent(spec), scale=10)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for now in range(5000):
            bidder.bid(5.0 if now % every else 50.0)
    assert ["keep exceeding" in str(each.message) for each in caught] == [True] * count


def test_only_a_unit_free_agent_goes_without_a_scale():
    with pytest.raises(UsageError, match="needs scale="):
        MoneyBidder(make_agent("sew"))
    bidder = MoneyBidder(make_agent("shader", seed=0), tick=10_000)
    for _ in range(50):
        bid = bidder.bid(2_400_000)
        bidder.update(Outcome(2_400_000, bid, bid >= 1_143_000, 1_143_000))
    assert bid == 1_150_000
