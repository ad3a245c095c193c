import random

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import fpa_gym
from fpa_gym import ObliviousAdversary, RegretTracker, UsageError
from fpa_gym.auction import rewards
from fpa_gym.conformance import ConformanceError
from fpa_gym.envs import Replay, draw_sequence, run_episode

NAMES = fpa_gym.adversary_names()
OBLIVIOUS = [name for name in NAMES if isinstance(fpa_gym.make_adversary(name), ObliviousAdversary)]


def episode(adversary, agent="shade", horizon=None, seed=0):
    env = RegretTracker(
        gym.make("FirstPriceAuction-v0", adversary=adversary, horizon=horizon), "constant"
    )
    run_episode(fpa_gym.make_agent(agent, seed=0), env, seed)
    return env.history()


@pytest.mark.parametrize("name", NAMES)
def test_conformance(name):
    assert len(fpa_gym.check_adversary(name)) == (7 if name in OBLIVIOUS else 6)


class Unseeded(ObliviousAdversary):
    def draw(self, rounds):
        return [random.random() for _ in rounds], 0 * rounds


class Forgetless(fpa_gym.Adversary):
    rounds = 0

    def next_round(self):
        self.rounds += 1
        return 1 / self.rounds, 0


class Deaf(Unseeded):
    def observe(self, outcome):
        self.last = outcome


class TooRich(ObliviousAdversary):
    def draw(self, rounds):
        return rounds + 1.5, 0 * rounds


@pytest.mark.parametrize(
    ("kind", "check"),
    [
        (Unseeded, "seed repeats"),
        (Forgetless, "reset forgets"),
        (Deaf, "never told"),
        (TooRich, r"range.*values\[0\] is 1.5"),
    ],
)
def test_conformance_catches_faults(kind, check):
    with pytest.raises(ConformanceError, match=check):
        fpa_gym.check_adversary(kind())


@pytest.mark.parametrize("name", OBLIVIOUS)
def test_drawing_at_once_gives_the_environments_rounds(name):
    values, _, hobs = episode(name, seed=3)
    assert np.array_equal((values, hobs), draw_sequence(name, seed=3))


@pytest.mark.parametrize("name", NAMES)
def test_reserve_price(name):
    assert episode(f"{name}:reserve=0.4", horizon=50)[2].min() == 0.4


def test_reserve_price_of_a_replay_and_of_a_users_class(root):
    assert episode(Replay([1, 1], [0.1, 0.5], reserve=0.2))[2].tolist() == [0.2, 0.5]
    assert episode(f"{root}/envs/dynamic_floor.py:reserve=0.3", horizon=99)[2].min() == 0.3


def test_stationary_distributions():
    values, hobs = draw_sequence("iid:value=beta(2,5),hob=uniform(0.1,0.4)", 20_000, seed=0)
    assert stats.kstest(values, stats.beta(2, 5).cdf).pvalue > 0.01
    assert stats.kstest(hobs, stats.uniform(0.1, 0.3).cdf).pvalue > 0.01
    values, hobs = draw_sequence("correlated:slope=0.3,intercept=0.3,noise=0.05", 20_000, seed=0)
    assert stats.kstest(hobs - 0.3 * values, stats.norm(0.3, 0.05).cdf).pvalue > 0.01
    _, hobs = draw_sequence("price_points:prices=[0.1,0.2],weights=[3,1]", 20_000, seed=0)
    assert {*hobs} == {0.1, 0.2} and np.mean(hobs == 0.1) == pytest.approx(0.75, abs=0.01)


def test_drift_is_smooth_and_shift_is_abrupt():
    hobs = draw_sequence("drift:noise=0", seed=0)[1]
    assert (hobs.min(), hobs.max()) == pytest.approx((0.15, 0.55), abs=1e-4)
    assert np.abs(np.diff(hobs)).max() < 1e-3
    hobs = draw_sequence("shift:noise=0", seed=0)[1]
    assert (np.flatnonzero(np.diff(hobs)) + 1).tolist() == [2000, 4000, 6000, 8000]


def test_sniper_sits_just_above_a_predictable_bid():
    values, bids, hobs = episode("sniper", "shade:fraction=0.8", 5000)
    assert hobs[3000:] - bids[3000:] == pytest.approx(0.01, abs=1e-4)
    assert rewards(bids, values, hobs)[:100].sum() > 0


def test_rivals_bid_their_highest_and_learn():
    values, _, hobs = episode(
        "rivals:agents=[shade:fraction=0.2,shade:fraction=0.6],common=1", horizon=99
    )
    assert hobs == pytest.approx(0.6 * values)
    # Against an agent that always bids 0, a learner finds that next to nothing wins.
    hobs = episode("rivals:agents=sew", "shade:fraction=0", 4000)[2]
    assert hobs[-500:].mean() < hobs[:50].mean() / 3


def test_monotone_trap_costs_a_sixteenth_a_round():
    regrets = []
    for seed in range(300):
        values, hobs = draw_sequence("monotone_trap", seed=seed)
        assert np.abs(np.diff(values)).tolist() == [2.0 ** -(t + 1) for t in range(2, 53)]
        best = fpa_gym.best_monotone(values, hobs).reward
        assert best == pytest.approx(np.sum(values - hobs))
        regrets.append((best - rewards(1 / 8, values, hobs).sum()) / 52)
    assert np.mean(regrets) == pytest.approx(1 / 16, abs=0.002)
    with pytest.raises(UsageError, match="only 52 rounds"):
        draw_sequence("monotone_trap", 53)


def test_lower_bounds_two_distributions_have_different_best_bids():
    for side, best_bid in ((1, 1 / 3), (-1, 2 / 3)):
        values, hobs = draw_sequence(f"lower_bound:side={side},gap=5", 10_000, seed=0)
        assert np.mean(hobs == 1 / 3) == pytest.approx(0.5 + side * 0.05, abs=0.015)
        assert fpa_gym.best_constant(values, hobs).policy([1.0]) == [best_bid]


@pytest.mark.parametrize(
    ("site", "discrete"),
    [("site_a", [False, True]), ("site_b", [False, False]), ("site_c", [True, False])],
)
def test_synthetic_sites_have_what_the_paper_describes(site, discrete):
    values, hobs = draw_sequence(site, 300_000, seed=0)
    assert np.all(values > hobs)
    assert [len(np.unique(column)) < 100_000 for column in (values, hobs)] == discrete
    assert stats.f_oneway(*hobs.reshape(30, -1)).pvalue < 1e-9
    if site == "site_a":
        assert np.corrcoef(values, hobs)[0, 1] == pytest.approx(0.66, abs=0.03)
