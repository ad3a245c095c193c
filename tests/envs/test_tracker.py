"""`RegretTracker` among other wrappers, against regret worked out from the drawn rounds."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import Autoreset, RecordEpisodeStatistics, TimeLimit

from fpa_gym import RegretTracker, best_lipschitz
from fpa_gym.envs import FirstPriceAuction

BID = 0.3


class Skip(gym.Wrapper):
    def step(self, action):
        for _ in range(4):
            observation, reward, terminated, truncated, info = self.env.step(action)
            if truncated:
                break
        return observation, reward, terminated, truncated, info


class ResetAtOnce(gym.Wrapper):
    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        if truncated:
            observation, _ = self.env.reset()
        return observation, reward, terminated, truncated, info


def auction():
    return FirstPriceAuction("correlated", horizon=50)


def true_regrets(rounds):
    env, regrets = auction(), []
    for seed in (0, None, None):
        env.reset(seed=seed)
        steps = [env.step([BID])[4] for _ in range(rounds)]
        values, hobs = np.transpose([(info["value"], info["hob"]) for info in steps])
        regrets.append(best_lipschitz(values, hobs).reward - (values - BID)[hobs <= BID].sum())
    return regrets


@pytest.mark.parametrize(
    ("stack", "rounds", "resets_itself"),
    [
        (lambda env: RegretTracker(Autoreset(env)), 50, True),
        (lambda env: RegretTracker(ResetAtOnce(env)), 50, True),
        (lambda env: Autoreset(RegretTracker(env)), 50, True),
        (lambda env: RegretTracker(Skip(env)), 50, False),
        (lambda env: RegretTracker(RegretTracker(env), "lipschitz"), 50, False),
        (lambda env: RegretTracker(TimeLimit(env, 20)), 20, False),
        (lambda env: TimeLimit(RegretTracker(env), 20), 20, False),
        (lambda env: Autoreset(TimeLimit(RecordEpisodeStatistics(RegretTracker(env)), 7)), 7, True),
        (lambda env: TimeLimit(Skip(RegretTracker(env)), 5), 20, False),
    ],
)
def test_regret_of_three_episodes(stack, rounds, resets_itself):
    env, regrets = stack(auction()), []
    env.reset(seed=0)
    while len(regrets) < 3:
        *_, truncated, info = env.step([BID])
        assert ("regret" in info) == truncated
        if truncated:
            regrets.append(info["regret"])
            if not resets_itself:
                env.reset()
    assert regrets == pytest.approx(true_regrets(rounds))
