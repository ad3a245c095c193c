"""Every place that settles rounds, against the rules written out here."""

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
TOLD_AFTER = {"full": (0, 1), "censored": (0,), "won_only": (1,), "binary": ()}


def stepped(feedback, delay=0, seed=0):
    env = gym.make(ID, adversary=Replay(VALUES, HOBS), feedback=feedback, delay=delay)
    env.reset(seed=seed)
    steps = [env.step([bid]) for bid in BIDS]
    return [step[1] for step in steps], [Outcome(**step[4]) if step[4] else None for step in steps]


@pytest.mark.parametrize("delay", [0, 7])
@pytest.mark.parametrize("feedback", TOLD_AFTER)
def test_the_environment(feedback, delay):
    rounds = list(zip(VALUES, BIDS, HOBS, strict=True))
    told = [(v, b, b >= m, m if (b >= m) in TOLD_AFTER[feedback] else None) for v, b, m in rounds]
    earned = [v - b if b >= m else 0 for v, b, m in rounds]
    assert stepped(feedback, delay) == (earned, [*[None] * delay, *told][:ROUNDS])
    assert [settle(*each, feedback) for each in rounds] == told
    assert rewards(BIDS, VALUES, HOBS).tolist() == earned


def test_patchy_hides_a_seeded_half_whoever_wins():
    first, again, other = (stepped("patchy", seed=seed)[1] for seed in (0, 0, 1))
    assert first == again != other
    for won in (False, True):
        assert 0.4 < np.mean([o.hob is None for o in first if o.won == won]) < 0.6
    for own, full in zip(first, stepped("full")[1], strict=True):
        assert own in (full, full._replace(hob=None))
    with pytest.raises(UsageError, match="Referee"):
        settle(0.5, 0.2, 0.1, "patchy")


@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_an_agent_that_plays_alone_hears_what_the_environment_tells(feedback, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n feedbacks = ('full', 'censored', 'binary')\n"
        f" def __init__(self): self.bids, self.heard = iter({BIDS.tolist()}), []\n"
        " def bid(self, value): return next(self.bids)\n"
        " def update(self, outcome): self.heard.append(outcome)"
    )
    agent = make_agent(tmp_path / "own.py", seed=5)
    agent.play_under(Rules(feedback, delay=3), VALUES, HOBS)
    assert agent.heard == stepped(feedback, 3, seed=5)[1][3:]


@pytest.mark.parametrize("name", agent_names())
def test_kernels_settle_ties_as_stepping_does(name):
    for feedback in make_agent(name).feedbacks:
        fast, slow = (make_agent(name, ROUNDS, 0) for _ in range(2))
        bids = fast.play_with(feedback, VALUES, HOBS)
        assert np.array_equal(bids, slow.play_stepwise(VALUES, HOBS, feedback))


@given(st.lists(st.integers(0, 3), min_size=1, max_size=5), st.integers(0, 3))
def test_among_many_each_meets_the_highest_of_the_others(bids, reserve):
    for seat, outcome in enumerate(settle_among(range(len(bids)), bids, reserve)):
        hob = max([reserve, *bids[:seat], *bids[seat + 1 :]])
        won = bids[seat] >= hob and bids[seat] not in bids[:seat]
        assert outcome == (seat, bids[seat], won, hob)
