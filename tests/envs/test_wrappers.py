import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from fpa_gym import RegretTracker, UsageError
from fpa_gym.envs import BidGrid, FractionBid, PolicyObservation, Replay

STACKS = {
    "fraction": FractionBid,
    "grid": BidGrid,
    "features": lambda env: PolicyObservation(FractionBid(env)),
    "value alone": lambda env: PolicyObservation(BidGrid(env, [0.1, 0.4]), history=False),
    "tracked": lambda env: RegretTracker(PolicyObservation(FractionBid(env))),
}


def auction(adversary="correlated", **options):
    return gym.make("FirstPriceAuction-v0", adversary=adversary, **options)


def started(wrapper, values, hobs, feedback="full"):
    env = wrapper(auction(Replay(values, hobs), feedback=feedback))
    env.reset(seed=0)
    return env


def test_an_action_is_a_fraction_of_this_rounds_value():
    env = started(FractionBid, [0.8, 0.6, 0.4, 0.3, 0.9], [0.0] * 5)
    bids = [env.step(np.float32([action]))[4]["bid"] for action in (-1, 0, 0.5, 1, 7)]
    assert bids == pytest.approx([0.0, 0.3, 0.3, 0.3, 0.9], abs=1e-15)


def test_a_grid_price_ties_with_the_same_hob_and_is_capped_at_the_value():
    env = started(lambda env: BidGrid(env, [0.27, 0.61]), [0.5, 0.5], [0.27, 0.55])
    first, second = env.step(0)[4], env.step(np.int64(1))[4]
    assert (first["bid"], first["won"]) == (0.27, True)
    assert (second["bid"], second["won"]) == (0.5, False)


@pytest.mark.parametrize(
    ("wrapper", "action"),
    [(FractionBid, bad) for bad in ([np.nan], [0.1, 0.2], [[1], [1, 2]], "high", None)]
    + [(BidGrid, bad) for bad in (-1, 21, 0.5, [1, 2])],
)
def test_a_bad_action_raises_and_plays_no_round(wrapper, action):
    env = started(wrapper, [0.5], [0.2])
    with pytest.raises(UsageError, match="action"):
        env.step(action)
    assert env.unwrapped.rounds_played == 0


@pytest.mark.parametrize("prices", [1, 2.5, [], [0.2, 1.5], 10**12])
def test_a_bad_grid_is_refused(prices):
    with pytest.raises(UsageError, match="price"):
        BidGrid(auction(), prices)


def test_a_wrong_order_is_refused():
    with pytest.raises(UsageError, match="before PolicyObservation"):
        FractionBid(PolicyObservation(auction()))
    with pytest.raises(UsageError, match="once"):
        PolicyObservation(PolicyObservation(auction()))
    with pytest.raises(ResetNeeded):
        FractionBid(auction()).step([0.0])


def test_features_are_exponential_averages_of_past_rounds_only():
    values, hobs = np.random.default_rng(0).random((2, 50))
    env = started(PolicyObservation, values, hobs)
    for _ in range(30):
        observation = env.step([0.4])[0]
    expected = [values[30]]
    for span in (8, 64):
        weights = (1 - 1 / span) ** np.arange(29, -1, -1) / span
        start = 0.5 * (1 - weights.sum())
        expected += [start + weights @ hobs[:30], start + weights @ (hobs[:30] <= 0.4)]
    np.testing.assert_allclose((observation + 1) / 2, expected, atol=1e-7)
    assert env.reset()[0][1:].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("feedback", "sees_won_hobs", "sees_lost_hobs"),
    [("full", True, True), ("censored", False, True), ("binary", False, False)],
)
def test_features_reveal_nothing_that_the_feedback_hides(feedback, sees_won_hobs, sees_lost_hobs):
    def seen(hobs):
        env = started(PolicyObservation, [0.9] * 3, hobs, feedback)
        return [env.step([0.4])[0].tolist() for _ in hobs]

    assert (seen([0.1, 0.7, 0.1]) != seen([0.3, 0.7, 0.2])) == sees_won_hobs
    assert (seen([0.1, 0.7, 0.1]) != seen([0.1, 0.5, 0.1])) == sees_lost_hobs


@pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)
def test_gymnasium_accepts_them_and_they_pickle(stack):
    env = stack(auction(horizon=50))
    with pytest.warns(UserWarning, match="different from the unwrapped") as caught:
        check_env(env, skip_render_check=True)
    assert len(caught) == 1
    env.reset(seed=1)
    action = env.action_space.sample()
    env.step(action)
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(twin.step(action), env.step(action))


@pytest.mark.parametrize("feedback", ["full", "binary"])
@pytest.mark.parametrize("stack", STACKS.values(), ids=STACKS)
def test_the_checker_of_stable_baselines_is_silent(stack, feedback):
    checker = pytest.importorskip("stable_baselines3.common.env_checker", reason="needs [rl]")
    with warnings.catch_warnings(record=True, action="always") as caught:
        checker.check_env(stack(auction(horizon=5, feedback=feedback)))
    assert not caught


@pytest.mark.parametrize(
    "make",
    [
        lambda: PolicyObservation(FractionBid(auction()), history=False),
        lambda: gym.make("FirstPriceAuctionShading-v0"),
    ],
)
def test_a_spec_and_a_pickle_that_hold_the_released_name_still_load(make):
    env = make()
    # Release 0.2.0 wrote the same, but for the wrapper's name.
    old_json = env.spec.to_json().replace("PolicyObservation", "Features")
    old_pickle = pickle.dumps(env, protocol=0).replace(b"PolicyObservation", b"Features")
    assert '"fpa_gym.envs.wrappers:Features"' in old_json and b"\nFeatures\n" in old_pickle
    expected, _ = env.reset(seed=0)
    for loaded in (gym.make(EnvSpec.from_json(old_json)), pickle.loads(old_pickle)):
        observation, _ = loaded.reset(seed=0)
        assert np.array_equal(observation, expected)


def test_they_load_no_torch():
    code = (
        "import sys; from fpa_gym.envs import PolicyObservation; sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
