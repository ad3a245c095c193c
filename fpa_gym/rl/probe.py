"""The regret of a policy in training, on one fixed episode."""

from __future__ import annotations

from fpa_gym.agents import Agent
from fpa_gym.auction import Floats, rewards, wins
from fpa_gym.envs import (
    Adversary,
    FirstPriceAuction,
    ObliviousAdversary,
    RegretTracker,
    draw_sequence,
)
from fpa_gym.envs.tracker import step_through
from fpa_gym.oracles import find_oracle
from fpa_gym.rl.market import PROBE_SEED

_LONGEST = 10_000


class Probe:
    """Plays the same seed each time, so that its curve shows the policy and not the luck."""

    def __init__(self, market: Adversary, horizon: int, feedback: str) -> None:
        self.horizon = min(horizon, _LONGEST)
        self._market, self._feedback = market, feedback
        if isinstance(market, ObliviousAdversary):
            self._rounds = draw_sequence(market, self.horizon, PROBE_SEED)
            self._best = find_oracle("lipschitz")(*self._rounds).reward

    def scalars(self, agent: Agent) -> dict[str, float]:
        values, bids, hobs, best = self._play(agent)
        reward = float(rewards(bids, values, hobs).sum())
        scalars = {
            "probe/regret": best - reward,
            "probe/reward": reward,
            "probe/win_rate": float(wins(bids, hobs).mean()),
        }
        return scalars | ({"probe/share_of_oracle": reward / best} if best > 0 else {})

    def _play(self, agent: Agent) -> tuple[Floats, Floats, Floats, float]:
        if isinstance(self._market, ObliviousAdversary):
            values, hobs = self._rounds
            return values, agent.play_with(self._feedback, values, hobs), hobs, self._best
        env = RegretTracker(FirstPriceAuction(self._market, self.horizon, self._feedback))
        step_through(agent, env, PROBE_SEED)
        return *env.history(), env.best().reward
