"""`parallel_env(shading=True)`, and the global state with and without it."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from fpa_gym import UsageError
from fpa_gym.auction import FEEDBACKS
from fpa_gym.envs import Replay
from fpa_gym.multi import parallel_env

LIMITS = ("budget", "roi", "objective")
MARKETS = [
    {},
    {"reserve": 0.3, "values": ["beta(2,5)", "uniform", "uniform(0,0.5)"], "common": 0.2},
    {"feedback": ["patchy", "binary", "censored"], "delay": [0, 2, 50]},
    {"budget": [2.0, None, 0.0], "roi": {"bidder_1": 1.5}},
]


def random_actions(env):
    return {name: env.action_space(name).sample() for name in env.agents}


def started(env, seed=0):
    """Reset the environment, seed its action spaces, and return the first observations."""
    for seat, name in enumerate(env.possible_agents):
        env.action_space(name).seed(seat)
    return env.reset(seed=seed)[0]


@pytest.mark.parametrize(
    "options",
    [
        # Which HOBs `patchy` hides is drawn differently in the two environments.
        *({"feedback": feedback} for feedback in FEEDBACKS if feedback != "patchy"),
        {"history": False},
        {"prices": [0.11, 0.23, 0.37, 0.59]},
        {"feedback": "censored", "delay": 3, "budget": 4.0, "roi": 1.6},
        {"budget": 2.0, "objective": "value", "history": False},
    ],
    ids=str,
)
def test_a_seat_is_the_single_shading_environment_against_the_others_bids(options):
    # The single bidder wins every tie, so there must be none. The rivals therefore have no limits
    # that would lower their bids to 0, and values that lie under any grid of prices.
    rivals = "uniform(0,0.1)" if "prices" in options else "beta(2,5)"
    limits = {key: {"bidder_1": options[key]} for key in LIMITS if key in options}
    env = parallel_env(3, 60, values=[rivals, "uniform", rivals], shading=True, **options | limits)
    first_observation = started(env)["bidder_1"]
    own_actions = []
    own_steps = []
    rounds = []
    while env.agents:
        actions = random_actions(env)
        own_actions.append(actions["bidder_1"])
        own_steps.append([by_name["bidder_1"] for by_name in env.step(actions)])
        values, bids, _ = env.last_round
        rounds.append((values[1], max(bids[0], bids[2])))

    market = Replay(*np.transpose(rounds))
    single = gym.make("FirstPriceAuctionShading-v0", adversary=market, **options)
    assert env.observation_space("bidder_1") == single.observation_space
    assert env.action_space("bidder_1") == single.action_space
    np.testing.assert_equal(first_observation, single.reset(seed=0)[0])
    np.testing.assert_equal(own_steps, [list(single.step(action)) for action in own_actions])


@pytest.mark.parametrize("market", MARKETS, ids=str)
def test_shading_changes_nothing_but_the_spaces(market):
    shaded = parallel_env(3, 40, shading=True, **market)
    plain = parallel_env(3, 40, **market)
    started(shaded)
    observations = started(plain)
    while plain.agents:
        actions = random_actions(shaded)
        bids = {
            name: observations[name][:1] * (float(action[0]) + 1) / 2
            for name, action in actions.items()
        }
        observations, *expected = plain.step(bids)
        shaded_observations, *results = shaded.step(actions)
        assert results == expected
        for name, observation in shaded_observations.items():
            assert observation in shaded.observation_space(name)


def test_a_share_of_the_value_under_the_reserve_loses():
    env = parallel_env(2, values="constant(0.5)", reserve=0.3, shading=True)
    env.reset(seed=0)
    env.step({"bidder_0": [0.0], "bidder_1": [-7.0]})
    assert env.last_round == ([0.5, 0.5], [0.25, 0.0], -1)
    _, rewards, *_ = env.step({"bidder_0": [0.5], "bidder_1": [0.0]})
    assert rewards == {"bidder_0": 0.125, "bidder_1": 0.0}
    env.step({"bidder_0": [np.inf], "bidder_1": [0.0]})
    assert env.last_round == ([0.5, 0.5], [0.5, 0.25], 0)


def test_a_new_episode_forgets_the_history():
    env = parallel_env(2, 10, shading=True)
    first_observations = started(env)
    env.step(random_actions(env))
    np.testing.assert_equal(started(env), first_observations)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spaces", [{}, {"shading": True}, {"shading": True, "prices": 5}], ids=str)
@pytest.mark.parametrize("market", MARKETS, ids=str)
def test_pettingzoos_own_checks(market, spaces):
    def make():
        return parallel_env(3, 8, **market, **spaces)

    parallel_api_test(make(), 10)
    parallel_seed_test(make)
    state_test(parallel_to_aec(make()), make())


@pytest.mark.filterwarnings("error")
def test_the_turn_based_form():
    api_test(parallel_to_aec(parallel_env(3, 8, shading=True, render_mode="ansi")), 10)


@pytest.mark.parametrize("shading", [False, True])
@pytest.mark.parametrize("market", MARKETS, ids=str)
def test_the_state_is_every_observation_in_the_order_of_the_seats(market, shading):
    env = parallel_env(3, 5, shading=shading, **market)
    with pytest.raises(ResetNeeded):
        env.state()
    observations = started(env)
    for _ in range(env.horizon + 1):
        expected = np.concatenate([observations[name] for name in env.possible_agents])
        observations["bidder_0"][:] = 9  # What a caller does to an observation stays its own.
        np.testing.assert_array_equal(env.state(), expected, strict=True)
        assert env.state() in env.state_space
        if env.agents:
            observations = env.step(random_actions(env))[0]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(duplicate):
    env = parallel_env(3, 20, shading=True, feedback="patchy", delay=1, budget=2.0)
    started(env)
    for _ in range(5):
        env.step(random_actions(env))
    twin = duplicate(env)
    while env.agents:
        actions = random_actions(env)
        np.testing.assert_equal(env.step(actions), twin.step(actions))


def test_rendering_shows_bids_and_not_actions(capsys):
    env = parallel_env(2, 5, values="constant(1)", shading=True, render_mode="human")
    env.reset(seed=0)
    env.step({"bidder_0": [-0.5], "bidder_1": [0.0]})
    assert capsys.readouterr().out == "round 1/5  bids 0.2500 0.5000  bidder_1 won\n"


@pytest.mark.parametrize(
    ("prices", "action", "cause"),
    [
        (None, [np.nan], "an action is NaN"),
        (None, [0.1, 0.2], "an action must lie in Box"),
        (None, "high", "an action must lie in Box"),
        (None, None, "an action must lie in Box"),
        (3, 3, "an action must lie in Discrete"),
        (3, -1, "an action must lie in Discrete"),
        (3, 0.5, "an action must lie in Discrete"),
    ],
)
def test_a_bad_action_is_named_and_costs_no_round(prices, action, cause):
    env = parallel_env(2, 5, shading=True, prices=prices)
    started(env)
    twin = copy.deepcopy(env)
    good = random_actions(env)
    with pytest.raises(UsageError, match=f"bidder_1: {cause}"):
        env.step(good | {"bidder_1": action})
    with pytest.raises(UsageError, match="also bidder_1"):
        env.step({"bidder_0": good["bidder_0"]})
    np.testing.assert_equal(env.step(good), twin.step(good))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shading": [True, False]}, "shading must be True or False"),
        ({"shading": True, "history": "no"}, "history must be True or False"),
        ({"prices": 11}, "prices needs shading=True"),
        ({"shading": True, "prices": 1}, "prices"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(UsageError, match=cause):
        parallel_env(**options)


@pytest.mark.slow
def test_plain_bids_need_no_numba():
    script = (
        "import sys; from fpa_gym.multi import parallel_env; parallel_env().reset();"
        "print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
