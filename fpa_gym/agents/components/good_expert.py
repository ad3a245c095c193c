"""Prediction with expert advice when one expert is Δ-good: never more than Δ behind in a round."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.utils.errors import UsageError


class GoodExpertWeights:
    """Exponential weights over K experts, at a rate that is tuned for one Δ-good expert.

    In round t, an expert is followed with a probability proportional to exp(rate × its summed
    rewards), where the rate is min(1/4, sqrt(ln K / (tΔ))). If some expert is Δ-good, regret is at
    most 4 sqrt(TΔ ln K) + 32 (4 + ln T) ln K. This is the good-expert theorem of Han et al.,
    "Learning to Bid Optimally and Efficiently in Adversarial First-price Auctions".

    Args:
        experts: K, the number of experts.
        gap: Δ, the most by which the good expert's reward trails any other's in a round.
        seed: The seed of the draws of `choose`. With None, the default, each run differs.

    Raises:
        UsageError: If `experts` is not a whole number above 0, or `gap` is not above 0.

    Example:
        >>> learner = GoodExpertWeights(experts=2, gap=0.1, seed=0)
        >>> learner.update([1.0, 0.0])
        >>> learner.probabilities().round(3)
        array([0.562, 0.438])
    """

    def __init__(self, experts: int, gap: float, seed: int | None = None) -> None:
        self.experts = check_count("experts", experts)
        self.gap = check_positive("gap", gap)
        self.rng = np.random.default_rng(seed)
        self.sums = np.zeros(self.experts)
        self.rounds = 0

    def probabilities(self) -> Floats:
        """Return the probability of following each expert in this round, with the shape (K,)."""
        return self._weigh(self.sums[None], np.array([self.rounds + 1]))[0]

    def choose(self) -> int:
        """Draw the expert to follow in this round, and return its number, counted from 0."""
        return int(self.rng.choice(self.experts, p=self.probabilities()))

    def update(self, rewards: ArrayLike) -> None:
        """Learn from one round.

        Args:
            rewards: Each expert's reward in [0, 1], with the shape (K,).

        Raises:
            UsageError: If the rewards have another shape, or lie outside [0, 1].
        """
        self.play(np.expand_dims(rewards, 0))

    def play(self, rewards: ArrayLike) -> Floats:
        """Learn from many rounds, as `update` would from each in turn.

        Args:
            rewards: Each expert's reward in [0, 1], with the shape (rounds, K).

        Returns:
            The learner's expected reward in each round, with the shape (rounds,).

        Raises:
            UsageError: If the rewards have another shape, or lie outside [0, 1].
        """
        rewards = np.asarray(rewards, np.float64)
        if rewards.shape[1:] != (self.experts,) or not np.all((rewards >= 0) & (rewards <= 1)):
            raise UsageError(f"a round needs {self.experts} rewards in [0, 1]")
        sums = np.vstack([self.sums, rewards]).cumsum(axis=0)
        probabilities = self._weigh(sums[:-1], self.rounds + 1 + np.arange(len(rewards)))
        self.sums = sums[-1].copy()
        self.rounds += len(rewards)
        return (probabilities * rewards).sum(axis=1)

    def _weigh(self, sums: Floats, rounds: np.ndarray) -> Floats:
        """Return the probabilities in rounds with these numbers, after these summed rewards."""
        rates = np.minimum(0.25, np.sqrt(math.log(self.experts) / (rounds * self.gap)))
        weights = np.exp(rates[:, None] * (sums - sums.max(axis=1, keepdims=True)))
        return weights / weights.sum(axis=1, keepdims=True)


def lower_bound_rewards(
    horizon: int, experts: int, gap: float, seed: int | None = None, best: int | None = None
) -> Floats:
    """Draw rewards that force regret of order sqrt(TΔ ln K), although expert 0 is Δ-good.

    This is the construction for the lower bound of the good-expert theorem of Han et al. In half of
    the rounds every expert earns 1. In a share Δ / (1 - 2Δ), each earns 1 or 0 by its own coin, and
    one expert's coin is slightly better than the others. In both cases expert 0 earns 1 - Δ
    instead. In the remaining rounds nobody earns anything.

    Args:
        horizon: T, the number of rounds.
        experts: K, the number of experts, at least 2.
        gap: Δ, in (0, 1/4].
        seed: The seed of the draws. With None, the default, each call differs.
        best: The expert with the better coin, from 0 to K - 1. By default it is drawn.

    Returns:
        The rewards, in [0, 1], with the shape (T, K).

    Raises:
        UsageError: If an argument lies outside its range.

    Example:
        >>> rewards = lower_bound_rewards(horizon=1000, experts=4, gap=0.25, seed=0)
        >>> rewards.shape
        (1000, 4)
        >>> float((rewards.max(axis=1) - rewards[:, 0]).max())
        0.25
    """
    horizon = check_count("horizon", horizon)
    experts = check_count("experts", experts, least=2)
    if not 0 < gap <= 0.25:
        raise UsageError(f"the construction needs a gap in (0, 1/4], got {gap!r}")
    if best is not None and best not in range(experts):
        raise UsageError(f"best must be an expert from 0 to {experts - 1}, got {best!r}")
    rng = np.random.default_rng(seed)
    coin_bias = min(math.sqrt(math.log(experts) / (horizon * gap)) / 16, 0.25)
    coin_probabilities = np.full(experts, 0.5 - coin_bias)
    coin_probabilities[rng.integers(experts) if best is None else best] = 0.5 + coin_bias

    round_draws = rng.random(horizon)
    pays_all = round_draws < 0.5
    is_tossed = round_draws >= 1 - gap / (1 - 2 * gap)
    rewards = np.zeros((horizon, experts))
    rewards[pays_all] = 1.0
    rewards[is_tossed] = rng.random((np.count_nonzero(is_tossed), experts)) < coin_probabilities
    rewards[pays_all | is_tossed, 0] = 1 - gap
    return rewards
