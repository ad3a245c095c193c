import numpy as np
import pytest

from fpa_gym import best_lipschitz, make_agent
from fpa_gym.agents.meow import COUNT, PRICES, SUMS, TOP
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence

MARKETS = ["correlated", "price_points", "site_c"]


def earned_by_fit(spec, values, hobs):
    """Fit on one window, and score the fitted policy on the same rounds."""
    agent = make_agent(f"{spec}window={len(values)}")
    agent.play(values, hobs)
    return rewards([agent.bid(value) for value in values], values, hobs).sum()


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_linear_shading_beats_every_point_of_a_fine_grid(market):
    values, hobs = draw_sequence(market, 500, seed=0)
    on_grid = rewards(np.linspace(0, 1, 20_001)[:, None] * values, values, hobs).sum(axis=1).max()
    assert on_grid - 1e-9 <= earned_by_fit("linear_shading:", values, hobs) <= on_grid + 0.02


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_a_finer_grid_gains_nonlinear_shading_next_to_nothing(market):
    values, hobs = draw_sequence(market, 2000, seed=0)
    slopes = np.linspace(0, 1, 401)[:, None]
    on_grid = max(
        rewards(np.log1p(slopes * bend * values) / bend, values, hobs).sum(axis=1).max()
        for bend in np.geomspace(0.01, 300, 100)
    )
    own = earned_by_fit("nonlinear_shading:", values, hobs)
    assert own >= 0.997 * max(
        on_grid, earned_by_fit("nonlinear_shading:resolution=4,", values, hobs)
    )
    assert own >= earned_by_fit("linear_shading:", values, hobs)


@pytest.mark.parametrize("market", MARKETS)
def test_distribution_learning_best_responds_to_the_day_before(market):
    values, hobs = draw_sequence(market, 3000, seed=0)
    bids = make_agent("distribution_learning", 3000).play(values, hobs)
    for now in range(100, 3000, 7):
        day = hobs[now // 100 * 100 - 100 : now // 100 * 100]
        best = max(rewards(bid, values[now], day).sum() for bid in (0.0, *day))
        assert rewards(bids[now], values[now], day).sum() == pytest.approx(best)
        assert bids[now] in (0.0, *day)


def test_real_days_take_the_place_of_windows():
    hobs = np.repeat([0.1, 0.2, 0.3, 0.4], [5, 20, 3, 10])
    agent = make_agent("distribution_learning", 38, day_starts=[5, 25, 28])
    assert agent.play(np.ones(38), hobs).tolist() == [0.0] + [0.1] * 24 + [0.2] * 3 + [0.3] * 10


def test_meow_splits_busy_bins_and_merges_idle_ones():
    values, hobs = draw_sequence("iid:value=uniform(0.7,0.8)", 150_000, seed=0)
    agent = make_agent("meow", 150_000, 0)
    agent.play(values, hobs)
    bins = agent.tables["bins"][agent.tables["bins"][:, TOP] <= 1]
    assert np.all(np.diff(bins[:, TOP]) > 0) and bins[-1, TOP] == 1
    assert len(bins) >= 8 and np.all(np.abs(bins[:-1, TOP] - 0.75) < 0.1)
    assert bins[:, COUNT].sum() == pytest.approx(sum(1000 * 0.99**age for age in range(1, 151)))


def test_meow_closes_in_on_its_best_price_each_day():
    agent = make_agent("meow:window=50")
    agent.play(np.ones(50), np.full(50, 0.48))
    row = agent.tables["bins"][39]
    assert row[PRICES:SUMS] == pytest.approx(np.linspace(0.5 - 7 * 0.05, 0.5 + 7 * 0.05, 20))
    assert agent.bid_distribution(1.0)[1] == pytest.approx(np.full(20, 1 / 20))


def test_meow_keeps_its_bins_until_it_has_data():
    agent = make_agent("meow", 100_000, 0)
    agent.play(*draw_sequence("correlated", 29_999, seed=0))
    assert np.count_nonzero(agent.tables["bins"][:, TOP] <= 1) == 40
    agent.play([0.5], [0.2])
    counts = agent.tables["bins"][agent.tables["bins"][:, TOP] <= 1, COUNT] / 0.99
    assert 1000 <= counts.min() <= counts.max() < 4000


def test_meows_prices_follow_a_market_out_of_their_range():
    hobs = np.append(np.full(3000, 0.2), np.linspace(0.2, 0.6, 3000))
    bids = make_agent("meow:window=50", seed=0).play(np.ones(6000), hobs)
    assert np.median(bids[-50:]) == pytest.approx(0.6, abs=0.02)


@pytest.mark.slow
def test_meow_beats_sew_on_most_markets():
    def earned(spec, rounds):
        return rewards(make_agent(spec, 100_000, 0).play(*rounds), *rounds).sum()

    markets = "uniform iid correlated price_points lower_bound drift shift site_a site_b site_c"
    sequences = [draw_sequence(market, 100_000, seed=0) for market in markets.split()]
    assert sum(earned("meow", rounds) > earned("sew", rounds) for rounds in sequences) > 5


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["censored", "binary"])
@pytest.mark.parametrize("seed", range(3))
def test_hidden_feedback_learners_earn_nine_tenths_of_the_oracle(feedback, seed):
    values, hobs = draw_sequence("uniform", 100_000, seed)
    bids = make_agent(f"{feedback}_ucb", 100_000, seed).play_stepwise(values, hobs, feedback)
    assert rewards(bids, values, hobs).sum() >= 0.9 * best_lipschitz(values, hobs).upper_bound
