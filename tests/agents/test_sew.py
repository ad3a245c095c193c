import ast
import importlib
import math
import shutil
from collections import defaultdict

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from fpa_gym import UsageError, best_lipschitz, make_agent
from fpa_gym.agents import OneSidedSew, TableAgent
from fpa_gym.agents.plain_sew import PlainSew
from fpa_gym.agents.sew import Sew
from fpa_gym.auction import rewards
from fpa_gym.compiled.weights import INITIAL_MIXABILITY_GAP
from fpa_gym.envs import draw_sequence


def adaptive_sew(levels, values, hobs):
    """Algorithm 2 with AdaHedge in each group, one expert at a time. Yields expected rewards."""
    sums, gaps = defaultdict(float), defaultdict(lambda: INITIAL_MIXABILITY_GAP)
    for value, hob in zip(values, hobs, strict=True):
        prices = np.minimum(np.arange(2 ** (levels + 1) + 1) / 2 ** (levels + 1), value)
        paid = rewards(prices, value, hob)
        earned = dict(enumerate(paid))
        for level in range(levels, 0, -1):
            cell, gains, above = (level, max(math.ceil(value * 2 ** (level + 1)), 1)), {}, {}
            for w in range(1, 2**level):
                staff = [(cell, u) for u in (2 * w - 1, 2 * w, 2 * w + 1)] + [(cell, -w)]
                now = [earned[u] for _, u in staff[:3]] + [
                    paid[(w + 1) * 2 ** (levels + 1 - level)]
                ]
                before, rate = (
                    np.array([sums[expert] for expert in staff]),
                    math.log(4) / gaps[cell, w],
                )
                before = rate * (before - before.max())
                above[w] = softmax(before) @ now
                mixed = (logsumexp(before + rate * np.array(now)) - logsumexp(before)) / rate
                gaps[cell, w] += max(mixed - above[w], 0)
                gains |= dict(zip(staff, now, strict=True))
            for expert, gain in gains.items():
                sums[expert] += gain
            earned = above
        yield earned[1]


@pytest.mark.parametrize("rate", ["theory", "experiment"])
def test_shared_vectors(rate, vectors, expected_rewards):
    for case in vectors("sew"):
        agent, plain = (
            make_agent(f"sew:rate={rate}", case["horizon"], 0),
            PlainSew(case["horizon"], rate=rate),
        )
        expected = pytest.approx(case["expected_reward"][rate], abs=1e-9)
        assert expected_rewards(agent, case["values"], case["hobs"]) == expected
        assert expected_rewards(plain, case["values"], case["hobs"]) == expected


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 16, 64, 5_000, 300_000])
def test_every_depth_against_plain_numpy(horizon, expected_rewards):
    rng = np.random.default_rng(horizon)
    # Few distinct values, so that deep bins are visited again; many lie on the edges of bins.
    values = rng.choice([0.0, 1.0, 0.5, 0.75, 0.3127, 0.9391, 1 / 32, 33 / 64], 800)
    hobs = np.where(rng.random(800) < 0.5, rng.integers(0, 65, 800) / 64, rng.random(800) ** 2)
    plain = PlainSew(horizon)
    expected = expected_rewards(plain, values, hobs)
    assert expected_rewards(make_agent("sew", horizon), values, hobs) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.slow
def test_a_dummy_far_behind_against_plain_numpy(expected_rewards):
    values, hobs, plain = np.ones(6000), np.full(6000, 0.01), PlainSew(16)
    hobs[4000:] = 0.7
    expected = expected_rewards(plain, values, hobs)
    assert expected_rewards(make_agent("sew", 16), values, hobs) == pytest.approx(
        expected, abs=1e-9
    )


def test_adaptive_rate_against_a_transcription(expected_rewards):
    rng = np.random.default_rng(0)
    values, hobs = rng.choice([0.37, 0.41, 0.93, 1.0], 150), rng.random(150) * 0.7
    own = expected_rewards(make_agent("sew:rate=adaptive,levels=4"), values, hobs)
    assert own == pytest.approx(list(adaptive_sew(4, values, hobs)), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("rate", ["theory", "experiment", "adaptive"])
def test_regret_a_round_shrinks(rate):
    a_round = []
    for horizon in (2**12, 2**18):
        values, hobs = draw_sequence("correlated", horizon, seed=0)
        earned = rewards(
            make_agent(f"sew:rate={rate}", horizon, 0).play(values, hobs), values, hobs
        )
        a_round.append((best_lipschitz(values, hobs).reward - earned.sum()) / horizon)
    assert 0 < a_round[1] < a_round[0] / 3


def test_a_copy_of_plain_sew_is_an_agent_that_bids_as_sew_does(root, tmp_path):
    copy = shutil.copy(root / "fpa_gym" / "agents" / "plain_sew.py", tmp_path / "my_sew.py")
    rounds = draw_sequence("correlated", 1500, seed=0)
    own, fast = (make_agent(spec, 1500, 0).play(*rounds) for spec in (copy, "sew"))
    assert np.mean(own == fast) > 0.995  # a draw can fall between two roundings


def test_plain_sew_stands_only_on_public_names(root):
    tree = ast.parse((root / "fpa_gym" / "agents" / "plain_sew.py").read_text())
    imported = [
        (node.module, alias.name)
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fpa_gym")
        for alias in node.names
    ]
    assert imported
    for module, name in imported:
        assert name in importlib.import_module(module).__all__
    used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    used |= {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    assert not [name for name in used if name.startswith("_") and hasattr(TableAgent, name)]


def test_plain_sew_refuses_tables_that_would_not_fit():
    with pytest.raises(UsageError, match="lower the horizon"):
        PlainSew(10**17)


def test_one_sided_sew_on_an_auction_is_sew(expected_rewards):
    values, hobs = draw_sequence("correlated", 400, seed=0)
    general, plain = OneSidedSew(5000, rate="experiment"), PlainSew(5000)
    for value, hob in zip(values, hobs, strict=True):
        actions, chances = general.action_distribution(value)
        table = rewards(np.minimum(actions, value), value, hob)
        assert chances @ table == pytest.approx(
            expected_rewards(plain, [value], [hob])[0], abs=1e-9
        )
        general.update(value, lambda _, table=table: table)


def test_one_sided_sew_finds_the_capacity_that_meets_demand():
    learner, rng = OneSidedSew(4000, seed=0), np.random.default_rng(0)
    for forecast in rng.random(4000):
        demand = 0.8 - 0.5 * forecast
        learner.update(forecast, lambda room, demand=demand: (room >= demand) - 0.5 * room)
    for forecast in (0.1, 0.5, 0.9):
        assert (
            0
            <= np.median([learner.act(forecast) for _ in range(99)]) - (0.8 - 0.5 * forecast)
            < 0.1
        )


@pytest.mark.parametrize(
    ("reward", "cause"),
    [
        (lambda a: -2 * a, "slope 2"),
        (lambda a: a[1:], "each action"),
        (lambda a: a * np.nan, "finite"),
    ],
)
def test_one_sided_sew_refuses_other_rewards(reward, cause):
    with pytest.raises(UsageError, match=cause):
        OneSidedSew(100).update(0.5, reward)


@pytest.mark.parametrize("rate", ["experiment", "adaptive"])
def test_any_number_of_threads_makes_the_bids_and_tables_of_stepping(rate, monkeypatch):
    monkeypatch.setattr("fpa_gym.agents.sew.quarters._MOST_ROUNDS", 4000)
    values, hobs = np.random.default_rng(0).random((2, 6000)) * [[1], [0.6]]
    values[::3] = values[::3].round(2)  # with 0, 1 and the edges between bins
    stepped = Sew(6000, 0, rate=rate)
    expected = stepped.play_stepwise(values, hobs)
    for threads in (1, 2, 3, 8):
        monkeypatch.setenv("FPA_GYM_THREADS", str(threads))
        agent = Sew(6000, 0, rate=rate)
        assert np.array_equal(agent.play(values, hobs), expected)
        np.testing.assert_equal(agent.tables, stepped.tables)
