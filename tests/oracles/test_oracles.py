import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter1d
from scipy.optimize import Bounds, LinearConstraint, milp

from fpa_gym import UsageError, best_constant, best_lipschitz, best_monotone
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence
from fpa_gym.oracles import grid, lattice, monotone
from fpa_gym.oracles import lipschitz as search
from fpa_gym.oracles.chain import Band, Chain
from fpa_gym.oracles.grid import Grid
from fpa_gym.oracles.stretches import Stretches

ORACLES = [best_lipschitz, best_monotone, best_constant]


def assert_honest(best, values, hobs, lipschitz=None):
    """The policy earns the stated reward, and is Lipschitz, or else monotone."""
    assert rewards(best.policy(values), values, hobs).sum() == pytest.approx(best.reward, abs=1e-8)
    assert best.upper_bound >= best.reward
    points = np.unique(np.concatenate([values, np.linspace(0, 1, 501)]))
    bids = best.policy(points)
    assert 0 <= bids.min() <= bids.max() <= 1
    if lipschitz is None:
        assert np.all(np.diff(bids) >= 0)
    else:
        assert np.all(np.abs(np.diff(bids)) <= lipschitz * np.diff(points) + 1e-12)


def by_subsets(rounds, lipschitz):
    """Try the lowest policy that wins each subset of the rounds, in exact arithmetic."""
    best = 0
    for chosen in itertools.product([False, True], repeat=len(rounds)):
        tips, earned = list(itertools.compress(rounds, chosen)), 0
        for value, hob in rounds:
            bid = max([0, *(tip - lipschitz * abs(value - at) for at, tip in tips)])
            earned += (value - bid) * (bid >= hob)
        best = max(best, earned)
    return float(best)


def by_solver(values, hobs, lipschitz):
    """A mixed-integer program over bids, wins and prices paid."""
    order = np.argsort(values)
    values, hobs, one, none = (
        values[order],
        hobs[order],
        np.eye(len(order)),
        np.zeros((len(order),) * 2),
    )
    change = np.diff(np.hstack([one, none, none]), axis=0)
    room = np.diff(values) * (lipschitz or 1)
    constraints = [
        LinearConstraint(change, -room, room) if lipschitz else LinearConstraint(change, 0),
        LinearConstraint(np.hstack([one, -np.diag(hobs), none]), 0),
        LinearConstraint(np.hstack([-one, -one, one]), -1),
    ]
    costs = np.concatenate([0 * values, -values, 1 + 0 * values])
    whole = np.repeat([0, 1, 0], len(values))
    return -milp(
        costs,
        constraints=constraints,
        integrality=whole,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    ).fun


def by_table(value_ticks, hob_ticks, ticks, lipschitz):
    """On whole ticks the optimum lies on half ticks, so a table over all of those is exact."""
    bids, best, last = np.arange(2 * ticks + 1), np.zeros(2 * ticks + 1), 0
    for value in np.unique(value_ticks):
        if lipschitz is None:
            best = np.maximum.accumulate(best)
        else:
            best = maximum_filter1d(
                best, 2 * int(2 * lipschitz * (value - last)) + 1, mode="nearest"
            )
        wins = np.bincount(2 * hob_ticks[value_ticks == value], minlength=len(bids)).cumsum()
        best, last = best + wins * (2 * value - bids), value
    return best.max() / (2 * ticks)


def market_in_ticks(seed, rounds, ticks):
    rng = np.random.default_rng(seed)
    values = rng.beta(rng.uniform(0.7, 3), rng.uniform(0.7, 3), rounds)
    wave = rng.uniform(0, 0.2) * np.sin(rng.uniform(3, 40) * values)
    hobs = rng.uniform(0, 0.8) * values + wave + rng.normal(0.05, rng.uniform(0.01, 0.3), rounds)
    if seed % 3 == 0:
        hobs = hobs.round(1)
    return ((column.clip(0, 1) * ticks).round().astype(int) for column in (values, hobs))


def test_shared_vectors(vectors):
    for case in vectors("oracles"):
        for oracle, lipschitz in ((best_lipschitz, 1), (best_monotone, None)):
            best = oracle(case["values"], case["hobs"])
            assert best.reward == pytest.approx(case[oracle.__name__], abs=1e-7), case["name"]
            assert best.upper_bound == best.reward
            assert_honest(best, case["values"], case["hobs"], lipschitz)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=6),
    st.sampled_from(["0", "1/100", "1/4", "1/2", "1", "3/2", "4", "1000"]),
)
def test_lipschitz_with_ties_and_overbids(ticks, lipschitz):
    rounds = [(Fraction(value, 20), Fraction(hob, 20)) for value, hob in ticks]
    values, hobs = np.array(rounds, float).T
    best = best_lipschitz(values, hobs, float(Fraction(lipschitz)))
    assert best.reward == pytest.approx(by_subsets(rounds, Fraction(lipschitz)), abs=1e-9)
    assert best.upper_bound == best.reward
    assert_honest(best, values, hobs, float(Fraction(lipschitz)))


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), max_size=30))
def test_any_floats_give_an_exact_result_in_the_class(rounds):
    values, hobs = np.array(rounds).reshape(-1, 2).T
    constant = best_constant(values, hobs)
    for oracle, lipschitz in ((best_lipschitz, 1), (best_monotone, None)):
        best = oracle(values, hobs)
        assert_honest(best, values, hobs, lipschitz)
        assert best.upper_bound == best.reward >= constant.reward - 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_against_a_mixed_integer_solver(seed):
    rng = np.random.default_rng(seed)
    values = rng.random(16)
    hobs, lipschitz = values * rng.uniform(0, 1.1, 16).clip(0, 1), (1, 2.5)[seed % 2]
    solved = by_solver(values, hobs, lipschitz)
    assert best_lipschitz(values, hobs, lipschitz).reward == pytest.approx(solved, abs=1e-5)
    assert best_monotone(values, hobs).reward == pytest.approx(
        by_solver(values, hobs, None), abs=1e-5
    )


@pytest.mark.parametrize("seed", range(20))
def test_long_sequences_against_a_table(seed):
    rounds, ticks = ((10_000, 2000), (3_000, 40), (60_000, 500), (400, 3000))[seed % 4]
    lipschitz = (1, 0.5, 3, None, 1)[seed % 5]
    value_ticks, hob_ticks = market_in_ticks(seed, rounds, ticks)
    values, hobs = value_ticks / ticks, hob_ticks / ticks
    best = best_lipschitz(values, hobs, lipschitz) if lipschitz else best_monotone(values, hobs)
    optimum = by_table(value_ticks, hob_ticks, ticks, lipschitz)
    assert best.upper_bound == best.reward == pytest.approx(optimum, abs=1e-7)
    assert_honest(best, values, hobs, lipschitz)
    for tolerance in (0.5, 50.0) if lipschitz else ():
        rough = best_lipschitz(values, hobs, lipschitz, tolerance)
        assert rough.reward - 1e-7 <= optimum <= rough.upper_bound + 1e-7
        assert rough.upper_bound - rough.reward <= tolerance
        assert_honest(rough, values, hobs, lipschitz)


@pytest.mark.parametrize("lipschitz", [1, 0.5, None])
def test_the_batches_that_let_ctrl_c_through_change_no_result(lipschitz, monkeypatch):
    value_ticks, hob_ticks = market_in_ticks(1, 2000, 300)
    values, hobs = value_ticks / 300, hob_ticks / 300

    def solve(tolerance):
        if lipschitz is None:
            best = best_monotone(values, hobs)
        else:
            best = best_lipschitz(values, hobs, lipschitz, tolerance)
        return best.reward, best.upper_bound, best.policy(values).tolist()

    in_whole = [solve(0), solve(1.0)]
    monkeypatch.setattr(grid, "_CELLS_PER_CALL", 700)
    monkeypatch.setattr(lattice, "_TIPS_PER_CALL", 1)
    monkeypatch.setattr(monotone, "_ROUNDS_PER_CALL", 7)
    assert [solve(0), solve(1.0)] == in_whole
    assert solve(0)[0] == pytest.approx(by_table(value_ticks, hob_ticks, 300, lipschitz))


def test_exact_where_every_bid_earns_about_the_same():
    # With equal-revenue HOBs no band can narrow, which is the exact method's worst case.
    rng = np.random.default_rng(0)
    values = rng.uniform(0.9, 1, 10_000)
    hobs = (values - 0.1 / rng.random(10_000)).clip(1e-3, 1)
    best = best_lipschitz(values, hobs)
    assert best.upper_bound == best.reward > best_constant(values, hobs).reward


@pytest.mark.slow
@pytest.mark.parametrize("adversary", ["correlated", "price_points", "site_c", "lower_bound"])
def test_the_promised_gap_at_a_million_rounds(adversary):
    values, hobs = draw_sequence(adversary, 10**6, seed=0)
    best = search.near_best_lipschitz(values, hobs)
    assert best.upper_bound - best.reward <= 0.05 * math.sqrt(10**6)
    assert_honest(best, values, hobs, 1)
    if adversary == "correlated":
        exact = best_lipschitz(values, hobs)
        assert best.reward < exact.reward == exact.upper_bound <= best.upper_bound


def spread_over_magnitudes(count, seed):
    rng = np.random.default_rng(seed)
    values = np.exp(rng.normal(0, 2.5, count))
    values /= values.max()
    return values, np.minimum(values * (1 - rng.normal(0.02, 0.03, count)), 1)


@pytest.mark.parametrize("seed", range(40))
def test_a_grid_of_any_steps_bounds_the_optimum_and_keeps_it_in_its_band(seed):
    rng, lipschitz = np.random.default_rng(seed), [1, 1, 0.5, 3][seed % 4]
    values = rng.random(7) ** 2
    hobs = values * rng.random(7)
    optimum = by_subsets(list(zip(values, hobs, strict=True)), lipschitz)
    chain = Chain.of(values, hobs, lipschitz)
    ends = chain.positions[-1] * np.append(np.sort(rng.random(4)), 1)
    stretches = Stretches(ends, 10 ** rng.uniform(-3.5, -1.5, 5), 0, 0)
    solved = Grid(chain, Band(np.zeros(1), np.zeros(1), np.ones(1)), stretches)
    assert optimum - 1e-12 <= solved.upper_bound <= optimum + 7 * 20 * stretches.steps.max()
    lower, upper = solved.narrowed(optimum).at(chain.positions)
    bids = best_lipschitz(values, hobs, lipschitz).policy(chain.values)
    assert np.all((lower - 1e-9 <= bids) & (bids <= upper + 1e-9))


@pytest.mark.parametrize("seed", range(6))
def test_amounts_over_many_magnitudes_against_the_whole_lattice(seed):
    values, hobs = spread_over_magnitudes(4000, seed)
    whole = Band(np.zeros(1), np.zeros(1), np.ones(1))
    optimum, _ = search.Lattice(Chain.of(values, hobs, 1.0), whole).solve()
    assert best_lipschitz(values, hobs).reward == pytest.approx(optimum, rel=1e-9)
    near = search.near_best_lipschitz(values, hobs)
    assert_honest(near, values, hobs, 1)
    assert near.reward - 1e-9 <= optimum <= near.upper_bound + 1e-9
    assert near.upper_bound <= 1.001 * near.reward


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_the_default_gap_is_a_thousandth_of_the_reward_at_most(unit):
    best = best_lipschitz(*(unit * column for column in spread_over_magnitudes(300_000, 0)))
    assert 0 < best.upper_bound <= 1.001 * best.reward


def test_constant_counts_its_overbids():
    rng = np.random.default_rng(0)
    values, hobs = rng.random(200), rng.random(200).round(2)
    expected = max(rewards(bid, values, hobs).sum() for bid in np.arange(101) / 100)
    best = best_constant(values, hobs)
    assert best.upper_bound == best.reward == pytest.approx(expected)
    assert_honest(best, values, hobs, 0)


@pytest.mark.parametrize("oracle", ORACLES)
def test_results_pickle(oracle):
    best = pickle.loads(pickle.dumps(oracle([0.5, 0.9], [0.2, 0.2])))
    assert best.policy([0.5, 0.9]).tolist() == [0.2, 0.2]


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize(
    ("values", "hobs", "cause"),
    [
        ([0.5], [math.nan], "nan"),
        ([2], [0], r"\[0, 1\]"),
        ([0.5], [], "1 values"),
        (0.5, 0.5, "dim"),
    ],
)
def test_bad_rounds_are_named(oracle, values, hobs, cause):
    with pytest.raises(UsageError, match=cause):
        oracle(values, hobs)


@pytest.mark.parametrize("lipschitz", [-1, math.nan, math.inf])
def test_bad_constant(lipschitz):
    with pytest.raises(UsageError, match="lipschitz"):
        best_lipschitz([0.5], [0.1], lipschitz)


@pytest.mark.parametrize(("rounds", "lipschitz"), [(7, 1e-9), (1000, 1e-6), (20_000, 1e-4)])
def test_a_tiny_constant_takes_little_memory(rounds, lipschitz, monkeypatch):
    steps = []
    monkeypatch.setattr(search, "_FEW_ROUNDS", 0)
    monkeypatch.setattr(search, "Grid", lambda *given: steps.append(given[-1]) or Grid(*given))
    values, hobs = np.random.default_rng(0).random((2, rounds))
    best = best_lipschitz(values, hobs, lipschitz, tolerance=0)
    assert best.upper_bound == best.reward >= best_constant(values, hobs).reward
    assert min(each.steps.min() for each in steps) > 1e-6  # a column's buffers take 32 bytes a step


@pytest.mark.parametrize("with_band", [False, True])
@pytest.mark.parametrize("ticks", [7, 30, 100])
def test_lines_that_rounding_has_split_against_a_table(ticks, with_band, monkeypatch):
    monkeypatch.setattr(search, "_FEW_ROUNDS", 0 if with_band else 1000)
    for seed in range(120):
        value_ticks, hob_ticks = market_in_ticks(seed, 5 + 2 * seed, ticks)
        best = best_lipschitz(value_ticks / ticks, hob_ticks / ticks, lipschitz := 1 + seed % 2)
        optimum = by_table(value_ticks, hob_ticks, ticks, lipschitz)
        assert best.upper_bound == best.reward == pytest.approx(optimum, abs=1e-9)
