"""A market of other learners."""

from __future__ import annotations

from dataclasses import dataclass

from fpa_gym.agents import make_agent
from fpa_gym.agents.base.clipping import clipped_bid
from fpa_gym.auction import Outcome, settle_among
from fpa_gym.auction.distributions import UNIFORM, ValueDistributions
from fpa_gym.auction.seats import for_each_seat
from fpa_gym.envs.adversaries.base import Adversary
from fpa_gym.utils.errors import UsageError


@dataclass(eq=False, kw_only=True)
class Rivals(Adversary):
    """Adaptive: the HOB is the highest bid of other `agents`, who learn as they play.

    Every bidder's value is `common` × a shared uniform draw + (1 - `common`) × its own draw. The
    agent's own draw is uniform. Rivals get full feedback, and start afresh in each episode. The
    agent wins a tie; a seeded draw settles one among rivals.

    Args:
        agents: The spec of each rival.
        common: The weight of the shared draw, in [0, 1].
        values: The distribution of the rivals' own draws: one for all, or one for each.
    """

    agents: tuple[str, ...] = ("sew", "shade")
    common: float = 0.5
    values: tuple[str, ...] = (UNIFORM,)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.agents, str):
            self.agents = (self.agents,)
        if not self.agents:
            raise UsageError("agents must name at least one rival")
        distributions = for_each_seat("values", self.values, len(self.agents))
        self._laws = ValueDistributions([UNIFORM, *distributions], self.common)
        for spec in self.agents:  # A wrong spec should fail now, and not at the first reset.
            make_agent(spec, seed=0)

    def reset(self) -> None:
        self._ties = self.rng.spawn(1)[0]
        self._rivals = [
            make_agent(spec, horizon=self.horizon, seed=int(self.rng.integers(2**32)))
            for spec in self.agents
        ]

    def next_round(self) -> tuple[float, float]:
        value, *self._values = self._laws.draw(self.rng, 1)[0].tolist()
        self._bids = [
            clipped_bid(rival, own_value)
            for rival, own_value in zip(self._rivals, self._values, strict=True)
        ]
        return value, max(self._bids)

    def observe(self, outcome: Outcome) -> None:
        values = [outcome.value, *self._values]
        bids = [outcome.bid, *self._bids]
        # The agent has the first seat. If it won, it must win any tie here as well.
        toss = (lambda tied: 0) if outcome.won else self._ties.integers
        _, *rival_outcomes = settle_among(values, bids, self.reserve, toss)
        for rival, rival_outcome in zip(self._rivals, rival_outcomes, strict=True):
            rival.update(rival_outcome)
