import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import fpa_gym
from fpa_gym import UsageError
from fpa_gym.auction import FeatureTable, Rules
from fpa_gym.envs import (
    FeatureCoding,
    FractionBid,
    PolicyObservation,
    Replay,
    draw_with_features,
    run_episode,
)

ID = "FirstPriceAuction-v0"


class Slots(fpa_gym.Adversary):
    def next_round(self):
        slot = ["top", "side"][self.rng.integers(2)]
        return 0.9, 0.6 if slot == "top" else 0.2, {"slot": slot}


def test_features_show_only_when_asked_for_and_change_no_round():
    hidden, shown = (gym.make(ID, adversary="segments", features=on) for on in (False, True))
    (plain, nothing), (longer, info) = hidden.reset(seed=0), shown.reset(seed=0)
    assert plain.shape == (1,) and nothing == {} and longer[0] == plain[0]
    assert info == {"features": next(iter(draw_with_features("segments", seed=0)[2]))}
    assert set(hidden.step([0.2])[4]) == {"value", "bid", "won", "hob"}
    check_env(shown.unwrapped, skip_render_check=True)
    with pytest.raises(UsageError, match="has none"):
        gym.make(ID, features=True)


def test_stepping_with_late_features_equals_playing():
    rules = Rules("patchy", delay=7)
    values, hobs, features = draw_with_features("segments", 4200, 3)
    env = fpa_gym.RegretTracker(
        gym.make(ID, adversary="segments", horizon=4200, features=True, **rules.options())
    )
    run_episode(fpa_gym.make_agent("lognormal", 4200, 3), env, 3)
    played = fpa_gym.make_agent("lognormal", 4200, 3).play(values, hobs, rules, features)
    _, stepped, _ = env.history()
    assert np.array_equal(stepped, played)


def test_an_adaptive_adversarys_features_and_the_segmented_regret():
    env = fpa_gym.RegretTracker(
        gym.make(ID, adversary=Slots(), horizon=50, features=True), "segmented", "slot"
    )
    run_episode(fpa_gym.make_agent("truthful"), env, 0)
    assert env.regret() == pytest.approx((0.9 - env.history()[2]).sum())


def test_the_coding():
    sample = FeatureTable.of({"slot": ["a", "b", "a"], "size": [1, 2, 3], "hint": [0.1, 0.2, 0.3]})
    coding = FeatureCoding.of(sample)
    assert coding.encode({"slot": "b", "size": 2.5, "hint": 0.1}, 0.4) == pytest.approx(
        [0, 1, 0.75, 1, 0, 1, 0.25]
    )
    assert coding.encode({"slot": "new"}, 0.4).tolist() == [0, 0, 0.5, 0, 0.5, 0, 1]
    assert coding.size == 7


def test_the_wrappers_and_the_vector_environment_pass_them_on():
    settings = {
        "adversary": Replay([0.5, 0.5], [0.1, 0.1], features={"slot": ["a", "b"]}),
        "features": True,
        "budget": 1.0,
    }
    wrapped = PolicyObservation(FractionBid(gym.make(ID, **settings)), history=False)
    assert wrapped.reset()[0][:5].tolist() == [0, 1, -1, 1, 1]
    assert wrapped.step(np.zeros(1))[0] in wrapped.observation_space
    observations, info = gym.make_vec(ID, 2, **settings).reset(seed=0)
    assert observations[:, 4:].tolist() == [[1, 0]] * 2 and list(info["features"]["slot"]) == [
        "a",
        "a",
    ]


def test_the_coding_is_the_same_at_any_horizon():
    short, long = (
        gym.make(ID, adversary="segments", features=True, horizon=h) for h in (200, 9000)
    )
    assert short.unwrapped.coding == long.unwrapped.coding
