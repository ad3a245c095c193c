"""Markets that are hard for `shader`. Each knows the expected surplus of any bids."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr  # type: ignore[import-untyped]

from fpa_gym.auction import Floats


class Case(NamedTuple):
    values: Floats
    hobs: Floats
    features: dict[str, Floats] | None
    win_probabilities: Callable[[Floats], Floats]
    """From a bid for each round to the probability that it wins, given all but the HOB's draw."""

    def expected_surplus(self, bids: Floats) -> float:
        """Return the surplus that these bids earn on average, which leaves out the HOBs' luck."""
        return float(((self.values - bids) * self.win_probabilities(bids)).sum())

    def best_expected_surplus(self) -> float:
        """Return the expected surplus of the best share of the value in each round, to 1%."""
        best = np.zeros(len(self.values))
        for share in np.arange(0.01, 1, 0.01):
            bids = share * self.values
            best = np.maximum(best, (self.values - bids) * self.win_probabilities(bids))
        return float(best.sum())


def click_rates(seed: int, rounds: int = 13_000, bidders: int = 6, dimensions: int = 5) -> Case:
    """Each bidder values the best of its 12 ads, whose click rates are logistic in the features.

    The HOB is one random rival's value times N(0.7, 0.1²). The seed also draws the ads.
    """
    rng = np.random.default_rng(seed)
    ads = bidders, 12
    click_values = rng.lognormal(0.1, 0.2, ads)
    weights = rng.normal(size=(*ads, dimensions))
    intercepts = rng.uniform(-4, -3, ads)
    contexts = rng.normal(size=(rounds, dimensions))
    rates = expit(np.einsum("td,bad->tba", contexts, weights) + intercepts)
    all_values = (click_values * rates).max(axis=2)
    rival_values = all_values[:, 1:]
    rivals = rng.integers(bidders - 1, size=rounds)
    hobs = rival_values[np.arange(rounds), rivals] * rng.normal(0.7, 0.1, rounds)

    def win_probabilities(bids: Floats) -> Floats:
        return ndtr((bids[:, None] / rival_values - 0.7) / 0.1).mean(axis=1)

    features = {f"x{at}": contexts[:, at].copy() for at in range(dimensions)}
    return Case(all_values[:, 0].copy(), hobs, features, win_probabilities)


def rare_wins(
    seed: int, rounds: int = 40_000, log_median: float = 1.5, deviation: float = 0.6
) -> Case:
    """Values are lognormal(0, 0.5) and HOBs far higher. By default the best policy wins 1.25%."""
    rng = np.random.default_rng(seed)
    values = rng.lognormal(0.0, 0.5, rounds)
    hobs = rng.lognormal(log_median, deviation, rounds)

    def win_probabilities(bids: Floats) -> Floats:
        return ndtr((np.log(bids + 1e-300) - log_median) / deviation)

    return Case(values, hobs, None, win_probabilities)


SMALL_VALUES: dict[str, tuple[float, float]] = {
    "1e-9": (1e-9, 1e-9),
    "1e-6": (1e-6, 1e-6),
    "1e-4": (1e-4, 1e-4),
    "1e-12 to 1e-2": (1e-12, 1e-2),
}
"""The least and the most of the values that `with_small_values` puts in, by name."""


def with_small_values(
    values: Floats, seed: int, least: float, most: float, first: int = 0
) -> tuple[Floats, Floats]:
    """Return the values twice: with nine in ten made small, and with the same ones made 0.

    The small values are log-uniform from `least` to `most`. The `first` values are all small.
    """
    rng = np.random.default_rng([seed, 1])
    is_small = rng.random(len(values)) < 0.9
    is_small[:first] = True
    small = least * (most / least) ** rng.random(len(values))
    return np.where(is_small, small, values), np.where(is_small, 0.0, values)
