import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from fpa_gym import RegretTracker, UsageError, make_adversary
from fpa_gym.envs import Replay

ID = "FirstPriceAuction-v0"


def episode(env):
    env.reset(seed=0)
    return [env.step([0.3])[4] for _ in range(3)]


@pytest.mark.parametrize(
    "adversary",
    [
        "price_points:prices=[0.1,0.4],reserve=0.2",
        "rivals:agents=[shade:fraction=0.9,random]",
        "site_b",
        "{root}/envs/dynamic_floor.py:share=0.3,reserve=0.25",
        Replay([0.5, 0.7, 0.9], [0.1, 0.4, 1 / 3], reserve=0.2),
    ],
)
def test_an_adversary_object_survives_json(adversary, root):
    market = make_adversary(adversary.format(root=root) if type(adversary) is str else adversary)
    env = RegretTracker(gym.make(ID, adversary=market))
    played = episode(env)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert type(again.unwrapped.adversary) is type(market)
    assert episode(again) == episode(gym.make(env.spec)) == played

    envs = gym.make_vec(ID, 2, adversary=market)
    twins = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert np.array_equal(envs.reset(seed=0)[0], twins.reset(seed=0)[0])


@pytest.mark.parametrize(
    ("kept", "cause"), [("self.x = x / 2", "does not follow"), ("self.other = x", "attribute")]
)
def test_an_object_that_cannot_be_rebuilt_is_refused(kept, cause, tmp_path):
    (tmp_path / "own.py").write_text(
        f"import fpa_gym\nclass Own(fpa_gym.Adversary):\n def __init__(self, x=0.5): {kept}\n"
        " def next_round(self): return 0.5, 0.1"
    )
    with pytest.raises(UsageError, match=cause):
        gym.make(ID, adversary=make_adversary(tmp_path / "own.py")).spec.to_json()
