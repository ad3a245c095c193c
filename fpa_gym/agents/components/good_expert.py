"""Prediction with expert advice when one expert is Δ-good: never more than Δ behind in a round."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fpa_gym.auction import Floats, check_count, check_positive
from fpa_gym.utils.errors import UsageError


class GoodExpertWeights:
    """Exponential weights over K `experts` at the rate min(1/4, sqrt(ln K / (tΔ))); `gap` is Δ.

    If some expert is Δ-good, regret is at most 4 sqrt(TΔ ln K) + 32 (4 + ln T) ln K.

    >>> learner = GoodExpertWeights(experts=2, gap=0.1)
    >>> learner.update([1.0, 0.0])
    >>> learner.probabilities().round(3)
    array([0.562, 0.438])
    """

    def __init__(self, experts: int, gap: float, seed: int | None = None) -> None:
        self.experts, self.gap = check_count("experts", experts), check_positive("gap", gap)
        self.rng = np.random.default_rng(seed)
        self.sums, self.rounds = np.zeros(self.experts), 0

    def probabilities(self) -> Floats:
        """The chance of following each expert in this round."""
        return self._weigh(self.sums[None], np.array([self.rounds + 1]))[0]

    def choose(self) -> int:
        return int(self.rng.choice(self.experts, p=self.probabilities()))

    def update(self, rewards: ArrayLike) -> None:
        """Take every expert's reward in this round."""
        self.play(np.expand_dims(rewards, 0))

    def play(self, rewards: ArrayLike) -> Floats:
        """Take a row of rewards for each of many rounds. Returns each round's expected reward."""
        rewards = np.asarray(rewards, np.float64)
        if rewards.shape[1:] != (self.experts,) or not np.all((rewards >= 0) & (rewards <= 1)):
            raise UsageError(f"a round needs {self.experts} rewards in [0, 1]")
        sums = np.vstack([self.sums, rewards]).cumsum(axis=0)
        chances = self._weigh(sums[:-1], self.rounds + 1 + np.arange(len(rewards)))
        self.sums, self.rounds = sums[-1].copy(), self.rounds + len(rewards)
        return (chances * rewards).sum(axis=1)

    def _weigh(self, sums: Floats, rounds: np.ndarray) -> Floats:
        rates = np.minimum(0.25, np.sqrt(math.log(self.experts) / (rounds * self.gap)))
        weights = np.exp(rates[:, None] * (sums - sums.max(axis=1, keepdims=True)))
        return weights / weights.sum(axis=1, keepdims=True)


def lower_bound_rewards(
    horizon: int, experts: int, gap: float, seed: int | None = None, best: int | None = None
) -> Floats:
    """The theorem's hard rewards, a row a round, which force regret of order sqrt(TΔ ln K).

    Expert 0 is `gap`-good. Expert `best`, by default drawn from the seed, is best by a hair.
    """
    horizon, experts = check_count("horizon", horizon), check_count("experts", experts, least=2)
    if not 0 < gap <= 0.25:
        raise UsageError(f"the construction needs a gap in (0, 1/4], got {gap!r}")
    if best is not None and best not in range(experts):
        raise UsageError(f"best must be an expert from 0 to {experts - 1}, got {best!r}")
    rng = np.random.default_rng(seed)
    hair = min(math.sqrt(math.log(experts) / (horizon * gap)) / 16, 0.25)
    chances = np.full(experts, 0.5 - hair)
    chances[rng.integers(experts) if best is None else best] = 0.5 + hair

    kind = rng.random(horizon)
    paid, tossed = kind < 0.5, kind >= 1 - gap / (1 - 2 * gap)
    rewards = np.zeros((horizon, experts))
    rewards[paid] = 1.0
    rewards[tossed] = rng.random((np.count_nonzero(tossed), experts)) < chances
    rewards[paid | tossed, 0] = 1 - gap
    return rewards
