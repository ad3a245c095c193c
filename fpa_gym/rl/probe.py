"""The regret of a policy in training, on one fixed episode."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

from gymnasium.utils.seeding import np_random

from fpa_gym.agents import Agent
from fpa_gym.agents.base.agent import takes_features
from fpa_gym.auction import Floats, Rounds, Rules, wins
from fpa_gym.envs import (
    Adversary,
    FeatureCoding,
    FirstPriceAuction,
    ObliviousAdversary,
    RegretTracker,
    draw_with_features,
)
from fpa_gym.envs.tracker import step_through
from fpa_gym.oracles.scoring import best_under
from fpa_gym.rl.frozen import FrozenPolicy
from fpa_gym.rl.market import PROBE_SEED, LoopedReplay

_LONGEST = 10_000


class Probe:
    """Plays the same seed each time, so that its curve shows the policy and not the luck."""

    def __init__(self, market: Adversary, horizon: int, rules: Rules) -> None:
        self.horizon = min(horizon, _LONGEST)
        if rules.limits.budget is not None:  # the same for each round
            budget = rules.limits.budget * self.horizon / horizon
            rules = replace(rules, limits=replace(rules.limits, budget=budget))
        self._market, self._rules, self._scale = market, rules, None
        if isinstance(market, LoopedReplay):
            own, self._scale = copy.copy(market), market.log.scale
            own.start(np_random(PROBE_SEED)[0], self.horizon)
            self._rounds = own.episode_in_money(self.horizon)
            self._features = own.episode_features(self.horizon)
        elif isinstance(market, ObliviousAdversary):
            values, hobs, self._features = draw_with_features(market, self.horizon, PROBE_SEED)
            self._rounds = Rounds(values, hobs)
        if isinstance(market, ObliviousAdversary):
            self._best = best_under("lipschitz", self._rounds, rules.limits).reward

    def bidder(self, folder: str) -> FrozenPolicy:
        limits = self._rules.limits
        return FrozenPolicy(
            self.horizon, PROBE_SEED, path=folder, budget=limits.budget, roi=limits.roi
        )

    def scalars(self, agent: Agent) -> dict[str, float]:
        values, bids, hobs, best = self._play(agent)
        reward = float(self._rules.limits.rewards(bids, values, hobs).sum())
        scalars = {"regret": best - reward, "reward": reward}
        scalars["win_rate"] = float(wins(bids, hobs).mean())
        if best > 0:
            scalars["share_of_oracle"] = reward / best
        if self._scale is not None:
            scalars[self._rules.limits.objective] = reward * self._scale
            scalars["regret_in_money"] = (best - reward) * self._scale
        return {f"probe/{name}": scalar for name, scalar in scalars.items()}

    def _play(self, agent: Agent) -> tuple[Floats, Floats, Floats, float]:
        if isinstance(self._market, ObliviousAdversary):
            values, hobs = self._rounds
            return (
                values,
                agent.play_under(self._rules, values, hobs, self._features),
                hobs,
                self._best,
            )
        options: dict[str, Any] = self._rules.options() | {
            "features": takes_features(agent) and FeatureCoding()
        }
        env = RegretTracker(FirstPriceAuction(self._market, self.horizon, **options))
        step_through(agent, env, PROBE_SEED)
        return *env.history(), env.best().reward
