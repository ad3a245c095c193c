"""Stepping an agent through one episode of an environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from fpa_gym.agents import require_feedback
from fpa_gym.agents.base.clipping import clipped_bid
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.base.plain_agent import as_agent
from fpa_gym.auction import Outcome
from fpa_gym.envs.auction_env import FirstPriceAuction
from fpa_gym.utils.errors import UsageError


def run_episode(agent: object, env: gym.Env[Any, Any], seed: int | None = None) -> dict[str, Any]:
    """Reset an environment, and let an agent bid and learn in each round until the episode ends.

    The agent is given each outcome when it arrives, which under a delay is some rounds after its
    bid. It is given the features too, if the environment shows them and the agent takes them.

    Args:
        agent: Any object with `bid` and `update`, such as `make_agent` returns. It keeps what it
            has learned, so make a new one for an independent run.
        env: A `FirstPriceAuction-v0`. It may be inside wrappers that leave its observations and
            actions as they are, such as `RegretTracker`.
        seed: The seed for `env.reset`. With None, the episode follows from the last seed given.

    Returns:
        The last step's info. Inside a `RegretTracker`, it has the episode's `regret`.

    Raises:
        UsageError: If `env` is another environment or has other spaces, the agent needs HOBs that
            its feedback hides, or a bid is not a number.

    Example:
        >>> from fpa_gym import RegretTracker, make_agent
        >>> from fpa_gym.envs import Replay
        >>> env = RegretTracker(FirstPriceAuction(Replay(values=[1.0], hobs=[0.25])))
        >>> run_episode(make_agent("shade:fraction=0.5"), env, seed=0)["regret"]
        0.25
    """
    bidder = as_agent(agent)
    require_feedback(type(agent).__name__, bidder, _auction_inside(env).feedback)

    observation, info = env.reset(seed=seed)
    while True:
        bid = clipped_bid(bidder, observation.item(0), info.get("features"))
        observation, _, terminated, truncated, info = env.step([bid])
        outcome = Outcome.from_info(info)
        if outcome is not None:
            call_with_features(bidder.update, info.get("outcome_features"), outcome)
        if terminated or truncated:
            return info


def _auction_inside(env: gym.Env[Any, Any]) -> FirstPriceAuction:
    """Return the auction inside any wrappers, or raise if an agent's bids would be misread."""
    auction = getattr(env, "unwrapped", None)
    if not isinstance(auction, FirstPriceAuction):
        raise UsageError(f"run_episode needs one FirstPriceAuction-v0, got {env!r:.60}")
    if (env.observation_space, env.action_space) != (
        auction.observation_space,
        auction.action_space,
    ):
        raise UsageError(
            "an agent needs the value as its observation and the bid as its action, and a wrapper"
            " has changed those; use FirstPriceAuction-v0"
        )
    return auction
