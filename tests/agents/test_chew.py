import math

import numpy as np
import pytest
from scipy.special import softmax

from fpa_gym import UsageError, best_lipschitz, make_agent
from fpa_gym.agents.chew import brackets
from fpa_gym.auction import rewards, settle
from fpa_gym.envs import draw_sequence

POINTS = (np.arange(256) + 0.5) / 256


def bids_of(bracket, value):
    segments = bracket.left.shape[1]
    segment = max(math.ceil(value * segments) - 1, 0)
    left, right = bracket.left[:, segment], bracket.right[:, segment]
    return left + (right - left) * (value * segments - segment)


def table_of(bracket, points):
    return np.column_stack([bids_of(bracket, point) for point in points])


class LiteralChew:
    """Algorithm 1, with its full table P over all experts. A policy is its bids at `points`."""

    def __init__(self, bracket_at, levels, points, norm, rate):
        self.levels, self.rate, self.round = levels, rate, 1
        self.finest = bracket_at(levels)
        nets = [np.zeros((1, len(points)))]
        nets += [table_of(bracket_at(level), points) for level in range(1, levels + 1)]
        self.under = {(levels, index): [index] for index in range(len(nets[-1]))}
        self.staff, self.sums = {}, {}
        for level in range(levels - 1, -1, -1):
            for index, policy in enumerate(nets[level + 1]):
                if (level + 1, index) in self.under:
                    manager = (
                        level,
                        int(np.argmin(np.linalg.norm(nets[level] - policy, norm, axis=1))),
                    )
                    self.staff.setdefault(manager, []).append((level + 1, index))
                    self.under.setdefault(manager, []).extend(self.under[level + 1, index])
        self.dummy = {manager: len(nets[-1]) + index for index, manager in enumerate(self.staff)}
        self.sums = {manager: np.zeros(len(staff) + 1) for manager, staff in self.staff.items()}

    def bid_distribution(self, value):
        bids = bids_of(self.finest, value)
        bids = np.minimum(
            [*bids, *(bids[self.under[manager]].max() for manager in self.staff)], value
        )
        self.tables, distributions = {}, {}
        for manager, staff in self.staff.items():
            table = np.zeros((len(staff) + 1, len(bids)))
            table[-1, self.dummy[manager]] = 1
            for row, member in enumerate(staff):
                if member in distributions:
                    table[row] = distributions[member]
                else:
                    table[row, member[1]] = 1
            self.tables[manager], distributions[manager] = (
                table,
                softmax(self.eta(manager[0]) * self.sums[manager]) @ table,
            )
        return bids, distributions[0, 0]

    def eta(self, level):
        gap = 2 * sum(2.0**-r for r in range(level, self.levels))
        if self.rate == "experiment":
            return 5 / math.sqrt(self.round * gap)
        return min(1 / 4, math.sqrt(math.log(4) / (self.round * gap * 2.0 ** -(level + 1))))

    def update(self, earned):
        for manager, table in self.tables.items():
            self.sums[manager] += table @ earned
        self.round += 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "levels", "rate", "rounds"),
    [
        ("chew", 1, "experiment", 30),
        ("chew", 2, "experiment", 150),
        ("chew", 2, "theory", 150),
        ("chew", 3, "experiment", 5),
        ("chew_monotone", 2, "experiment", 100),
        ("chew_monotone", 3, "theory", 5),
    ],
)
def test_same_bid_distribution_as_a_literal_transcription(name, levels, rate, rounds, assert_law):
    if name == "chew":
        family = brackets.lipschitz_bracket, levels, np.arange(17) / 16, math.inf
    else:
        family = brackets.monotone_bracket, levels, (np.arange(8) + 0.5) / 8, 1
    literal, agent = LiteralChew(*family, rate), make_agent(f"{name}:levels={levels},rate={rate}")
    rng = np.random.default_rng(levels)
    for value in rng.uniform(0.4, 1, rounds):
        bids, probabilities = literal.bid_distribution(value)
        assert_law(agent, value, bids, probabilities)
        hob = value * rng.uniform(0, 1.05) * 0.95
        literal.update(rewards(bids, value, hob))
        agent.update(settle(value, 0.0, hob))


@pytest.mark.slow
@pytest.mark.parametrize(("level", "size"), [(1, 6), (2, 70), (3, 12_870)])
def test_lipschitz_brackets_do_bracket(level, size):
    members = table_of(brackets.lipschitz_bracket(level), POINTS)
    assert len(members) == size == brackets.lipschitz_bracket_size(level)
    assert np.all((members >= 0) & (members <= POINTS + 1e-12))
    rng = np.random.default_rng(level)
    for _ in range(60):
        slopes = np.repeat(rng.uniform(-1.5, 2.5, pieces := rng.choice([2, 8, 64])), 256 // pieces)
        policy = np.abs(np.cumsum(slopes.clip(-1, 1) * np.diff(POINTS, prepend=0)))
        over = members - policy
        assert np.any((over.min(axis=1) >= -1e-12) & (over.max(axis=1) <= 2.0**-level + 1e-12))


@pytest.mark.parametrize(("level", "size"), [(1, 5), (2, 42), (3, 4862)])
def test_monotone_brackets_do_bracket(level, size):
    members = table_of(brackets.monotone_bracket(level), POINTS)
    assert len(members) == size == brackets.monotone_bracket_size(level)
    rng = np.random.default_rng(level)
    for _ in range(60):
        over = members - np.minimum(rng.dirichlet(np.full(257, 0.01))[:-1].cumsum(), POINTS)
        above = over[over.min(axis=1) >= 0]
        for p in (1, 2):
            assert np.mean(above**p, axis=1).min() <= 2 * 2.0**-level


def test_depth_is_the_papers_up_to_255_and_then_held():
    assert [make_agent("chew", horizon).notes != [] for horizon in (255, 256)] == [False, True]
    with pytest.raises(UsageError, match="601,080,390 experts"):
        make_agent("chew:levels=4")
    with pytest.raises(UsageError, match="experts"):
        make_agent("chew:levels=1000")


def test_earns_four_fifths_of_the_oracle():
    values, hobs = draw_sequence("correlated", 20_000, seed=0)
    earned = rewards(make_agent("chew", 20_000, 0).play(values, hobs), values, hobs).sum()
    assert earned >= 0.8 * best_lipschitz(values, hobs).reward


@pytest.mark.parametrize("level", [1, 2, 3])
def test_ew_cover_is_exponential_weights_over_the_listed_bracket(level, assert_law):
    bracket, agent = (
        brackets.lipschitz_bracket(level),
        make_agent(f"ew_cover:steps={2 << level}", 50),
    )
    sums, rate = np.zeros(len(bracket.left)), math.sqrt(8 * math.log(len(bracket.left)) / 50)
    for value, hob in zip(*draw_sequence("correlated", 80, seed=level), strict=True):
        assert_law(agent, value, bids_of(bracket, value), softmax(rate * sums))
        sums += rewards(bids_of(bracket, value), value, hob)
        agent.update(settle(value, 0.0, hob))
