import pickle
import random
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

import torch

from fpa_gym import Outcome, UsageError, load_agent, make_agent
from fpa_gym.agents.base.playing import play_stepwise
from fpa_gym.auction import FEEDBACKS, Rounds, Rules, rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.envs.policy_inputs import observe

VALUES, HOBS = draw_sequence("drift", 80, seed=0)


def quick(seed=0):
    return make_agent("ppo_online:rollout=16", seed=seed)


@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_play_equals_stepping(feedback):
    played = quick().play(VALUES, HOBS, feedback)
    stepped = play_stepwise(quick(), Rounds(VALUES, HOBS), Rules(feedback))
    np.testing.assert_array_equal(played, stepped)


@pytest.mark.parametrize("feedback", ["censored", "binary"])
def test_hidden_hobs_change_no_bid(feedback):
    bids = quick().play(VALUES, HOBS, feedback)
    moved = np.where(bids >= HOBS, HOBS / 2, 1.0 if feedback == "binary" else HOBS)
    np.testing.assert_array_equal(quick().play(VALUES, moved, feedback), bids)
    assert not np.array_equal(quick().play(VALUES, moved), quick().play(VALUES, HOBS))


def test_ppo_updates_the_very_distribution_that_bids_are_drawn_from():
    agent = quick()
    agent.play(VALUES, HOBS)
    bids, probabilities = agent.bid_distribution(1.0)
    observations = torch.tensor(observe(agent.tables["history"], 1.0)).repeat(len(bids), 1)
    actions = torch.tensor(bids * 128).round().long()
    log_probabilities = agent._updater.policy.evaluate_actions(observations, actions)[1]
    np.testing.assert_allclose(log_probabilities.exp().detach(), probabilities, atol=1e-6)


def test_it_learns_to_beat_its_first_policy():
    values, hobs = draw_sequence("uniform:high=0.1", 8000, seed=0)
    earned = rewards(make_agent("ppo_online", seed=0).play(values, hobs), values, hobs)
    shading_by_half = rewards(values / 2, values, hobs)
    assert earned[-2000:].sum() > 1.4 * shading_by_half[-2000:].sum()


def test_it_neither_reads_nor_moves_global_random_state():
    def states():
        return random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()

    before, threads = states(), torch.get_num_threads()
    first = quick().play(VALUES, HOBS)
    np.testing.assert_equal(states(), before)
    assert torch.get_num_threads() == threads
    torch.rand(1), np.random.random()
    with torch.no_grad():
        np.testing.assert_array_equal(quick().play(VALUES, HOBS), first)


@pytest.mark.parametrize("rounds", [5, 16, 75])
def test_a_copy_and_a_checkpoint_go_on_exactly(rounds, tmp_path):
    agent = quick()
    agent.play(VALUES[:rounds], HOBS[:rounds])
    agent.save(tmp_path / "agent.npz")
    twins = load_agent(tmp_path / "agent.npz"), pickle.loads(pickle.dumps(agent))
    expected = agent.play(VALUES, HOBS)
    for twin in twins:
        np.testing.assert_array_equal(twin.play(VALUES, HOBS), expected)


def test_bids_that_it_never_made_leave_it_sound():
    agent = make_agent("ppo_online:rollout=4,learning_rate=0.5", seed=0)
    for value, bid in [(1.0, 1.0), (0.0, 0.0), (5e-324, 1.0), (0.5, 0.0)] * 30:
        agent.update(Outcome(value, bid, True, None))
    assert all(np.isfinite(table).all() for table in agent.tables.values())
    assert agent.bid_distribution(0.5)[1].sum() == pytest.approx(1.0)


def test_a_stored_checkpoint_still_bids_as_it_did():
    """It played 2,000 rounds of `uniform:high=0.1`; the mean bid is from when it was saved."""
    agent = load_agent(Path(__file__).parent / "fixtures" / "ppo_online.npz")
    assert np.dot(*agent.bid_distribution(0.8)) == pytest.approx(0.182787, abs=1e-5)


@pytest.mark.parametrize("setting", ["rollout=1", "epochs=0", "layers=[0]", "rollout=1e13"])
def test_bad_settings_are_refused(setting):
    with pytest.raises(UsageError, match="ppo_online"):
        make_agent(f"ppo_online:{setting}")
