"""`parallel_env` under SuperSuit, and what docs/tournaments.md says of SuperSuit itself."""

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo import ParallelEnv
from pettingzoo.test import parallel_api_test, parallel_seed_test

from fpa_gym.multi import parallel_env

supersuit = pytest.importorskip("supersuit")


class OneStep(ParallelEnv):
    """The least that a PettingZoo environment can be: one agent, truncated after one step."""

    metadata = {}  # noqa: RUF012
    possible_agents = ("agent",)
    space = gym.spaces.Box(0.0, 1.0)

    def observation_space(self, agent):
        return self.space

    def action_space(self, agent):
        return self.space

    def reset(self, seed=None, options=None):
        self.agents = ["agent"]
        return {"agent": self.space.low}, {"agent": {}}

    def step(self, actions):
        self.agents = []
        results = (self.space.low, 0.0, False, True, {})
        return tuple({"agent": result} for result in results)


def copies_of(env, copies=4, **options):
    seats = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(seats, copies, **options)


def values_by_copy(copies, bidders=2):
    """Reset without a seed, as SB3 does, play into a second episode, and return the values."""
    shown = [copies.reset()[0]]
    for _ in range(7):
        shown.append(copies.step(np.zeros((copies.num_envs, 1), np.float32))[0])
    values = np.array(shown)[:, :, 0].T
    return [tuple(of_copy) for of_copy in values.reshape(copies.num_envs // bidders, -1)]


@pytest.mark.slow
def test_ppo_in_every_seat_moves_toward_the_equilibrium():
    pytest.importorskip("stable_baselines3")
    from benchmarks.ppo_self_play import score, shared_ppo

    # Five bidders bid 4/5 of their values in equilibrium, and an untrained policy bids half.
    model = shared_ppo(
        bidders=5,
        shading=True,
        seed=0,
        n_steps=64,
        batch_size=640,
        learning_rate=0.003,
        policy_kwargs={"log_std_init": -1.0},
    )
    before = score(model, bidders=5, shading=True, horizon=100)
    after = score(model.learn(20_000), bidders=5, shading=True, horizon=100)
    assert before.share == pytest.approx(0.5, abs=0.02)
    assert 0.63 < after.share < 0.85
    assert after.distance < 0.6 * before.distance


@pytest.mark.parametrize("seed", [0, None])
def test_copies_made_after_a_reset_repeat_each_other(seed):
    env = parallel_env(2, 5, shading=True)
    env.reset(seed=seed)
    assert len(set(values_by_copy(copies_of(env)))) == 1


def test_copies_made_before_a_reset_differ():
    assert len(set(values_by_copy(copies_of(parallel_env(2, 5, shading=True))))) == 4


def test_seeding_the_copies_makes_them_differ_and_reproducible():
    env = parallel_env(2, 5, shading=True)
    env.reset(seed=0)
    runs = []
    for _ in range(2):
        copies = copies_of(env)
        copies.reset(seed=7)
        runs.append(values_by_copy(copies))
    assert runs[0] == runs[1]
    assert len(set(runs[0])) == 4


def test_bidders_with_and_without_limits_share_a_policy_once_padded():
    env = parallel_env(2, 5, shading=True, budget={"bidder_0": 1.0})
    copies = copies_of(supersuit.pad_observations_v0(env))
    assert copies.reset(seed=0)[0].shape == (8, 9)
    assert len(set(values_by_copy(copies))) == 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shading", [False, True])
@pytest.mark.parametrize("frames", [3, (1, 4)])
def test_frame_skip_passes_pettingzoos_checks(frames, shading):
    def make():
        return supersuit.frame_skip_v0(parallel_env(2, 20, shading=shading), frames)

    parallel_api_test(make(), 30)
    parallel_seed_test(make)


def test_the_draws_of_frame_skip_change_no_value():
    last_rounds = []
    for env in (parallel_env(2, 1100), supersuit.frame_skip_v0(parallel_env(2, 1100), (1, 4))):
        env.reset(seed=0)
        while env.agents:
            env.step({name: [0.5] for name in env.agents})
        last_rounds.append(env.unwrapped.last_round)
    assert last_rounds[0] == last_rounds[1]


def test_black_death_misses_the_end_of_any_truncated_episode():
    """Once SuperSuit mends this, the test fails, and the page's warning can go."""
    parallel_api_test(OneStep())
    env = supersuit.black_death_v3(OneStep())
    env.reset()
    _, _, terminations, truncations, _ = env.step({"agent": OneStep.space.low})
    assert not terminations["agent"] and not truncations["agent"]
    assert env.agents == ["agent"]


def test_black_death_passes_where_every_bidder_is_also_terminated():
    parallel_api_test(supersuit.black_death_v3(parallel_env(2, 5, shading=True, budget=1.0)), 10)
