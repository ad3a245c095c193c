from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fpa_gym import UsageError, load_agent, make_agent
from fpa_gym.agents.base.checkpoint import write_checkpoint
from fpa_gym.auction import Limits, Outcome, Rules
from fpa_gym.envs import FractionBid, PolicyObservation, draw_with_features
from fpa_gym.policies import PolicyAgent
from fpa_gym.rl import train

SHADING, BARE = "FirstPriceAuctionShading-v0", "FirstPriceAuction-v0"


def bids_in(env, act, rounds):
    observation, bids = env.reset(seed=0)[0], []
    for _ in range(rounds):
        observation = env.step(act(observation))[0]
        bids.append(env.unwrapped.last_round[1])
    return bids


def test_the_shading_id_is_the_auction_under_the_wrappers():
    env, by_hand = (
        gym.make(SHADING, adversary="drift"),
        PolicyObservation(FractionBid(gym.make(BARE, adversary="drift"))),
    )
    twins = env, by_hand, gym.make(env.spec)
    first, *others = (bids_in(each, lambda seen: seen[1:2], 30) for each in twins)
    assert others == [first, first]
    with pytest.warns(UserWarning, match="unwrapped"):
        check_env(env, skip_render_check=True)
    assert gym.make_vec(SHADING, 2, prices=5, history=False).reset(seed=0)[0].shape == (2, 1)


@pytest.mark.filterwarnings("ignore:NormalizeObservation in env")
@pytest.mark.parametrize(
    "options",
    [{}, {"feedback": "censored", "delay": 2}, {"budget": 3.0, "roi": 1.2}, {"features": True}],
    ids=str,
)
def test_a_function_bids_as_in_its_own_wrappers(options):
    def make():
        env = gym.make(SHADING, adversary="segments", horizon=60, **options)
        env = gym.wrappers.TimeAwareObservation(
            gym.wrappers.TimeLimit(env, 99), normalize_time=True
        )
        return gym.wrappers.FrameStackObservation(gym.wrappers.NormalizeObservation(env), 3)

    def act(seen):
        return np.sin(seen.sum(keepdims=True)[0])

    limits = {name: options.get(name) for name in ("budget", "roi")}
    rules = Rules(delay=options.get("delay", 0), limits=Limits(**limits))
    agent = PolicyAgent(horizon=60, path=act, env=make, **limits)
    values, hobs, features = draw_with_features("segments", 60, 0)
    assert agent.play(values, hobs, rules, features).tolist() == bids_in(make(), act, 60)


@pytest.mark.parametrize(
    ("algo", "options"), [(PPO, {"use_sde": True}), (A2C, {}), (SAC, {"buffer_size": 9})]
)
@pytest.mark.parametrize("id", [SHADING, BARE])
def test_a_saved_model_finds_its_environment(tmp_path, algo, options, id):
    model = algo("MlpPolicy", gym.make(id), seed=0, **options)
    model.save(tmp_path / "own.zip")
    expected = bids_in(
        gym.make(id, horizon=20), lambda seen: model.predict(seen, deterministic=True)[0], 20
    )
    assert (
        make_agent(f"policy:path={tmp_path / 'own.zip'}")
        .play(*draw_with_features("uniform", 20, 0)[:2])
        .tolist()
        == expected
    )


def test_models_and_functions_are_ranked_beside_the_learners(cli):
    Path("mine.py").write_text(
        "import gymnasium as gym\n"
        f"def grid(): return gym.make({SHADING!r}, prices=11)\n"
        "def half(observation): return [0.0]\n"
    )
    scaled = VecNormalize(DummyVecEnv([lambda: gym.make(SHADING, prices=11)]))
    DQN("MlpPolicy", scaled, buffer_size=50, seed=0).learn(50).save("dqn")
    scaled.save("scaling.pkl")
    assert "give env=file.py:name" in cli("evaluate", "--agents", "policy:path=dqn.zip")[2]
    own = "policy:path=dqn.zip,env=mine.py:grid,normalize=scaling.pkl", "policy:path=mine.py:half"
    status, out, _ = cli("evaluate", "--agents", *own, "shade", "--horizon", 100, "--seeds", 1)
    rewards = {line.split()[0]: line.split()[1] for line in out.splitlines() if line.endswith(" s")}
    assert status == 0 and len(rewards) == 3 and rewards[own[1]] == rewards["shade"]


def test_a_wrapper_that_cannot_be_replayed_is_refused():
    noisy = gym.wrappers.TransformAction(
        gym.make(BARE), lambda _: np.random.default_rng().random(1), None
    )
    with pytest.raises(UsageError, match="cannot be replayed"):
        PolicyAgent(path=lambda seen: seen, env=noisy).play([0.5] * 2, [0.1] * 2)


def test_a_checkpoint_cannot_name_a_policy_to_load(tmp_path):
    write_checkpoint(
        tmp_path / "a", {"agent": "pace", "settings": {"agent": "policy:path=x.zip"}}, {}
    )
    with pytest.raises(UsageError, match="built-in's name"):
        load_agent(tmp_path / "a")


@pytest.mark.parametrize("horizon", [10, 1000])
def test_training_logs_the_mean_reward_of_an_episode(tmp_path, horizon):
    """Any bid wins, and a new policy bids about half of the value."""
    algo = "ppo:envs=2,n_steps=100,batch_size=100,learning_rate=1e-9"
    train(
        algo,
        adversary="iid:value=constant(1),hob=constant(0)",
        horizon=horizon,
        steps=600,
        out=tmp_path,
    )
    curve = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("rollout/ep_rew_mean")
    assert len(curve) >= 2 and curve[-1].value == pytest.approx(horizon / 2, rel=0.1)


def test_a_policy_takes_a_pandas_row_as_it_takes_a_dict():
    def make():
        return gym.make(SHADING, adversary="segments", horizon=5, features=True)

    row = next(iter(draw_with_features("segments", 1, 0)[2]))
    bids = []
    for features in (row, pd.Series(row)):
        agent = PolicyAgent(horizon=5, path=lambda seen: np.sin(seen.sum(keepdims=True)), env=make)
        agent.update(Outcome(0.5, agent.bid(0.5, features), True, 0.0), features)
        bids.append(agent.bid(0.5, features))
    assert bids[0] == bids[1]
