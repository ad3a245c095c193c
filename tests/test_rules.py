"""Every place that settles rounds, against the rules written out here."""

from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import Outcome, UsageError, agent_names, make_agent
from fpa_gym.auction import FEEDBACKS, Rules, rewards, settle, settle_among
from fpa_gym.envs import Replay

ID, ROUNDS = "FirstPriceAuction-v0", 400
VALUES, BIDS, HOBS = np.random.default_rng(0).integers(0, 5, (3, ROUNDS)) / 4  # with many ties
REPORTED_AFTER = {
    "full": ("loss", "win"),
    "censored": ("loss",),
    "won_only": ("win",),
    "binary": (),
}


class Episode(NamedTuple):
    rewards: list
    outcomes: list


def stepped(feedback, delay=0, seed=0):
    """Play `BIDS` in the environment, and return each step's reward and reported outcome."""
    env = gym.make(ID, adversary=Replay(VALUES, HOBS), feedback=feedback, delay=delay)
    env.reset(seed=seed)
    episode = Episode(rewards=[], outcomes=[])
    for bid in BIDS:
        _, reward, _, _, info = env.step([bid])
        episode.rewards.append(reward)
        episode.outcomes.append(Outcome(**info) if info else None)
    return episode


@pytest.mark.parametrize("delay", [0, 7])
@pytest.mark.parametrize("feedback", REPORTED_AFTER)
def test_the_environment(feedback, delay):
    rounds = list(zip(VALUES, BIDS, HOBS, strict=True))
    reported = []
    earned = []
    for value, bid, hob in rounds:
        won = bid >= hob
        is_shown = ("win" if won else "loss") in REPORTED_AFTER[feedback]
        reported.append((value, bid, won, hob if is_shown else None))
        earned.append(value - bid if won else 0)
    assert stepped(feedback, delay) == (earned, [*[None] * delay, *reported][:ROUNDS])
    assert [settle(*each, feedback) for each in rounds] == reported
    assert rewards(BIDS, VALUES, HOBS).tolist() == earned


def test_patchy_hides_a_seeded_half_whoever_wins():
    first, again, other = (stepped("patchy", seed=seed).outcomes for seed in (0, 0, 1))
    assert first == again != other
    for won in (False, True):
        assert 0.4 < np.mean([o.hob is None for o in first if o.won == won]) < 0.6
    for own, full in zip(first, stepped("full").outcomes, strict=True):
        assert own in (full, full._replace(hob=None))
    with pytest.raises(UsageError, match="Referee"):
        settle(0.5, 0.2, 0.1, "patchy")


@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_an_agent_that_plays_alone_observes_what_the_environment_reports(feedback, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n feedbacks = ('full', 'censored', 'binary')\n"
        f" def __init__(self): self.bids, self.heard = iter({BIDS.tolist()}), []\n"
        " def bid(self, value): return next(self.bids)\n"
        " def update(self, outcome): self.heard.append(outcome)"
    )
    agent = make_agent(tmp_path / "own.py", seed=5)
    agent.play(VALUES, HOBS, Rules(feedback, delay=3))
    assert agent.heard == stepped(feedback, 3, seed=5).outcomes[3:]


@pytest.mark.parametrize("name", agent_names())
def test_kernels_settle_ties_as_stepping_does(name):
    for feedback in make_agent(name).feedbacks:
        fast, slow = (make_agent(name, ROUNDS, 0) for _ in range(2))
        bids = fast.play(VALUES, HOBS, feedback)
        assert np.array_equal(bids, slow.play_stepwise(VALUES, HOBS, feedback))


@given(st.lists(st.integers(0, 3), min_size=1, max_size=5), st.integers(0, 3))
def test_among_many_each_meets_the_highest_of_the_others(bids, reserve):
    for seat, outcome in enumerate(settle_among(range(len(bids)), bids, reserve)):
        hob = max([reserve, *bids[:seat], *bids[seat + 1 :]])
        won = bids[seat] >= hob and bids[seat] not in bids[:seat]
        assert outcome == (seat, bids[seat], won, hob)
