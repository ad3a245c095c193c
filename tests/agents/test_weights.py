import math

import numpy as np
import pytest
from scipy.special import softmax

from fpa_gym import UsageError, make_agent
from fpa_gym.agents import GoodExpertWeights, lower_bound_rewards
from fpa_gym.auction import rewards, settle
from fpa_gym.envs import draw_sequence


def test_ew_against_a_transcription(assert_law):
    agent, prices = make_agent("ew", 1000), np.arange(1, 11) / 10
    sums, visits = np.zeros((10, 10)), np.zeros(10)
    for value, hob in zip(
        *draw_sequence("price_points:prices=[0.1,0.3]", 300, seed=0), strict=True
    ):
        index = math.ceil(10 * value) - 1
        visits[index] += 1
        rate = math.sqrt(8 * math.log(10) / visits[index])
        assert_law(agent, value, prices, softmax(rate * sums[index]))
        sums[index] += rewards(np.minimum(prices, value), value, hob)
        agent.update(settle(value, 0.0, hob))


def test_good_expert_weights_follow_the_theorems_formula():
    table = np.random.default_rng(0).random((400, 5))
    stepped, expected = GoodExpertWeights(5, gap=0.5, seed=0), []
    for now, row in enumerate(table):
        rate = min(1 / 4, math.sqrt(math.log(5) / ((now + 1) * 0.5)))
        chances = softmax(rate * table[:now].sum(axis=0))
        assert stepped.probabilities() == pytest.approx(chances)
        expected.append(chances @ row)
        stepped.update(row)
    assert GoodExpertWeights(5, gap=0.5).play(table) == pytest.approx(expected)
    drawn = np.bincount([stepped.choose() for _ in range(4000)], minlength=5) / 4000
    assert drawn == pytest.approx(stepped.probabilities(), abs=0.03)


@pytest.mark.parametrize("gap", [0.25, 0.05, 0.01])
def test_lower_bound_rewards(gap):
    horizon, scale, regrets = 50_000, math.sqrt(50_000 * gap * math.log(8)), []
    for seed in range(8):
        table = lower_bound_rewards(horizon, 8, gap, seed)
        assert np.all(table[:, :1] >= table - gap - 1e-12)
        assert table.mean(axis=0) == pytest.approx((1 - gap) / (2 * (1 - 2 * gap)), abs=0.01)
        regrets.append(table.sum(axis=0).max() - GoodExpertWeights(8, gap).play(table).sum())
    assert scale / 16 < np.mean(regrets) < 4 * scale


def test_bad_rewards_change_nothing():
    learner = GoodExpertWeights(2, gap=0.1)
    for bad in ([1.0], [1.0, math.nan], [2.0, 0.0]):
        with pytest.raises(UsageError, match="2 rewards"):
            learner.update(bad)
    assert learner.probabilities().tolist() == [0.5, 0.5]
