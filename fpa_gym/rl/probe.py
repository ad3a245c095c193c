"""The regret of a policy in training, on one fixed episode."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, NamedTuple

from gymnasium.utils.seeding import np_random

from fpa_gym.agents import Agent
from fpa_gym.agents.base.agent import takes_features
from fpa_gym.agents.base.replay import replay
from fpa_gym.auction import Floats, Rounds, Rules, wins
from fpa_gym.envs import (
    Adversary,
    FeatureCoding,
    FirstPriceAuction,
    ObliviousAdversary,
    RegretTracker,
    draw_with_features,
    run_episode,
)
from fpa_gym.oracles.scoring import best_under
from fpa_gym.rl.frozen import FrozenPolicy
from fpa_gym.rl.market import PROBE_SEED, LoopedReplay

_LONGEST_EPISODE = 10_000


class _Episode(NamedTuple):
    """The rounds that a policy played, and the oracle's reward on them."""

    values: Floats
    bids: Floats
    hobs: Floats
    oracle_reward: float


class Probe:
    """Scores a policy on one seeded episode, so that its curve shows learning and not luck."""

    def __init__(self, market: Adversary, horizon: int, rules: Rules) -> None:
        self.horizon = min(horizon, _LONGEST_EPISODE)
        if rules.limits.budget is not None:
            # A shortened episode keeps the budget per round.
            budget = rules.limits.budget * self.horizon / horizon
            rules = replace(rules, limits=replace(rules.limits, budget=budget))
        self._market = market
        self._rules = rules
        self._scale = market.log.scale if isinstance(market, LoopedReplay) else None
        if isinstance(market, ObliviousAdversary):
            self._draw_rounds(market)
            self._oracle_reward = best_under("lipschitz", self._rounds, rules.limits).reward

    def _draw_rounds(self, market: ObliviousAdversary) -> None:
        """Draw the episode once, which is possible for a market that ignores the bids."""
        if isinstance(market, LoopedReplay):
            own = copy.copy(market)
            rng, _ = np_random(PROBE_SEED)
            own.start(rng, self.horizon)
            self._rounds = own.episode_in_money(self.horizon)
            self._features = own.episode_features(self.horizon)
        else:
            values, hobs, self._features = draw_with_features(market, self.horizon, PROBE_SEED)
            self._rounds = Rounds(values, hobs)

    def bidder(self, folder: str) -> FrozenPolicy:
        """Return the policy in a model folder, with this episode's horizon and limits."""
        limits = self._rules.limits
        return FrozenPolicy(
            self.horizon, PROBE_SEED, path=folder, budget=limits.budget, roi=limits.roi
        )

    def scalars(self, agent: Agent) -> dict[str, float]:
        """Play the episode, and return its scores by their TensorBoard tags."""
        episode = self._play(agent)
        limits = self._rules.limits
        reward = float(limits.rewards(episode.bids, episode.values, episode.hobs).sum())
        regret = episode.oracle_reward - reward
        win_rate = float(wins(episode.bids, episode.hobs).mean())
        scalars = {"regret": regret, "reward": reward, "win_rate": win_rate}
        if episode.oracle_reward > 0:
            scalars["share_of_oracle"] = reward / episode.oracle_reward
        if self._scale is not None:
            scalars[limits.objective] = reward * self._scale
            scalars["regret_in_money"] = regret * self._scale
        return {f"probe/{name}": scalar for name, scalar in scalars.items()}

    def _play(self, agent: Agent) -> _Episode:
        """Replay the drawn rounds, or step an environment if the market reacts to the bids."""
        if isinstance(self._market, ObliviousAdversary):
            # A trained policy never bids above 1, so the environment's clip would change nothing.
            bids = replay(agent, self._rounds, self._rules, self._features)
            return _Episode(self._rounds.values, bids, self._rounds.hobs, self._oracle_reward)
        # An empty coding puts the features in the info alone. The agent codes them itself.
        features = FeatureCoding() if takes_features(agent) else False
        options: dict[str, Any] = self._rules.options() | {"features": features}
        env = RegretTracker(FirstPriceAuction(self._market, self.horizon, **options))
        run_episode(agent, env, PROBE_SEED)
        values, bids, hobs = env.history()
        return _Episode(values, bids, hobs, env.best().reward)
