import numpy as np
import pytest

from fpa_gym.auction import rewards, settle


@pytest.fixture
def expected_rewards():
    """Steps an agent through rounds, and returns the mean reward of its bid law in each."""

    def play(agent, values, hobs):
        expected = []
        for value, hob in zip(values, hobs, strict=True):
            bids, chances = agent.bid_distribution(value)
            expected.append(chances @ rewards(bids, value, hob))
            agent.update(settle(value, agent.bid(value), hob))
        return np.array(expected)

    return play


@pytest.fixture
def assert_law():
    """Compares an agent's bid law with a list of bids, which may repeat, and their chances."""

    def check(agent, value, bids, chances):
        own_bids, own_chances = agent.bid_distribution(value)
        for limit in np.unique(np.concatenate([own_bids, bids])) + 1e-12:
            expected = np.sum(chances, where=np.minimum(bids, value) <= limit)
            assert own_chances[own_bids <= limit].sum() == pytest.approx(expected, abs=1e-9)

    return check
