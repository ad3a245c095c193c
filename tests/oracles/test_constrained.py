import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from fpa_gym import UsageError, best_constrained, best_lipschitz
from fpa_gym.envs import draw_sequence
from fpa_gym.oracles.simplex import best_weights


def by_linear_program(value_ticks, hob_ticks, budget, roi, objective):
    """Mixes the lowest policy that wins each subset of the rounds, which are all that matter."""
    values, hobs, totals = np.array(value_ticks), np.array(hob_ticks), []
    cones = hobs[:, None] - np.abs(values[:, None] - values)
    for chosen in itertools.product([False, True], repeat=len(values)):
        bids = cones[list(chosen)].max(axis=0, initial=0)
        totals.append((bids @ (bids >= hobs), values @ (bids >= hobs)))
    spends, worths = np.transpose(totals) / 16
    rows = [spends, (roi or 0) * spends - worths]
    earned = worths - spends * (objective == "surplus")
    limits = [1e6 if budget is None else budget, 0]
    return -linprog(-earned, rows, limits, [np.ones(len(earned))], [1]).fun


@pytest.mark.slow
@settings(max_examples=250)
@given(
    st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), min_size=1, max_size=6),
    st.none() | st.integers(0, 24).map(lambda ticks: ticks / 16),
    st.sampled_from([None, 0, 0.5, 1, 1.5, 2, 4]),
    st.sampled_from(["surplus", "value"]),
)
def test_against_a_linear_program(ticks, budget, roi, objective):
    assume(objective == "surplus" or budget is not None or roi)
    values, hobs = np.transpose(ticks) / 16
    best = best_constrained(values, hobs, budget, roi, objective)
    optimum = by_linear_program(*np.transpose(ticks), budget, roi, objective)
    assert best.reward - 1e-9 <= optimum <= best.upper_bound + 1e-9
    assert best.upper_bound <= 1.001 * best.reward + 1e-9

    bids = np.array([policy(values) for policy in best.policies])
    spend, worth = (best.weights @ (each * (bids >= hobs)).sum(axis=1) for each in (bids, values))
    assert best.weights.sum() == pytest.approx(1) and best.weights.min() > 0
    assert (best.reward, best.spend) == pytest.approx(
        (worth - spend * (objective == "surplus"), spend)
    )
    assert (
        spend <= (math.inf if budget is None else budget + 1e-9)
        and worth >= (roi or 0) * spend - 1e-9
    )
    for policy in best.policies:
        assert np.abs(np.diff(policy(np.linspace(0, 1, 65)))).max() <= 1 / 64 + 1e-9


@pytest.mark.parametrize("seed", range(30))
def test_the_simplex_against_scipy(seed):
    rng = np.random.default_rng(seed)
    earned, excesses = rng.random(9) * 1e4, rng.normal(1, 1, (2, 9)) * [[1e-3], [1e5]]
    excesses[:, 0] = -np.abs(excesses[:, 0])
    weights, prices = best_weights(earned, excesses)
    solved = linprog(-earned, excesses, [0, 0], [np.ones(9)], [1])
    assert weights @ earned == pytest.approx(-solved.fun)
    assert prices == pytest.approx(-solved.ineqlin.marginals, rel=1e-6)


def test_the_published_setting():
    rounds = draw_sequence("iid:value=normal(0.6,0.1),hob=normal(0.4,0.1)", 200_000, seed=0)
    best = best_constrained(*rounds, budget=2000)
    assert best.multipliers == pytest.approx((1.30, 0), abs=0.04)
    assert best.reward / 200_000 == pytest.approx(0.0178, rel=0.02)
    assert best.upper_bound <= 1.001 * best.reward and best.calls <= 10
    assert pickle.loads(pickle.dumps(best)).policy([0.6]) == best.policy([0.6])


def test_a_loose_limit_changes_nothing_and_the_unit_does_not_matter():
    values, hobs = draw_sequence("correlated", 2000, seed=0)
    loose = best_constrained(values, hobs, budget=1e6, gap=0)
    assert loose.reward == pytest.approx(best_lipschitz(values, hobs).reward)
    tight, in_micros = (best_constrained(values * k, hobs * k, 50 * k).reward / k for k in (1, 1e6))
    assert in_micros == pytest.approx(tight, rel=1e-3)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"budget": -1}, "budget"),
        ({"budget": math.nan}, "budget"),
        ({"roi": -2}, "roi"),
        ({"objective": "value"}, "needs a budget"),
        ({"budget": 1, "objective": "clicks"}, "surplus or value"),
    ],
)
def test_bad_limits(limits, cause):
    with pytest.raises(UsageError, match=cause):
        best_constrained([0.5], [0.2], **limits)
