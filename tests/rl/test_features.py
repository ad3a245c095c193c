import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from fpa_gym import make_agent
from fpa_gym.envs import FractionBid, PolicyObservation, draw_with_features
from fpa_gym.rl import train


@pytest.mark.slow
def test_a_policy_learns_from_features_and_bids_as_it_trained(cli, tmp_path):
    market = "segments:noise=0.1,hint_noise=0.05"
    trained = train(adversary=market, steps=20_000, horizon=1000, out=tmp_path / "model")
    assert trained.probe["probe/share_of_oracle"] > 1.1

    model, spec = PPO.load(tmp_path / "model" / "model.zip"), f"sb3:path={tmp_path / 'model'}"
    env = PolicyObservation(
        FractionBid(gym.make("FirstPriceAuction-v0", adversary=market, horizon=1000, features=True))
    )
    observation, bids = env.reset(seed=0)[0], []
    for _ in range(50):
        observation, *_, info = env.step(model.predict(observation, deterministic=True)[0])
        bids.append(info["bid"])
    values, hobs, features = draw_with_features(market, 1000, 0)
    played = make_agent(spec).play(values, hobs, features=features)
    assert played[:50] == pytest.approx(np.array(bids), abs=1e-5)
    assert "trained on features that correlated lacks" in cli("evaluate", "--agents", spec)[2]
