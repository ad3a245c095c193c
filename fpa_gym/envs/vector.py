"""Many auctions at once: what `gym.make_vec("FirstPriceAuction-v0")` returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np
from gymnasium import Env
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import TimeLimit
from numpy.typing import ArrayLike

from fpa_gym.auction import Flags, Floats, Limits, Referee, Rules, check_count, wins
from fpa_gym.auction.feedback import is_reported, least_disclosure
from fpa_gym.auction.limits import Objective
from fpa_gym.auction.referee import Books, DelayLine
from fpa_gym.envs.adversaries import AdversaryLike, make_adversary
from fpa_gym.envs.adversaries.base import BLOCK, ObliviousAdversary
from fpa_gym.envs.auction_env import (
    FirstPriceAuction,
    clip_bids,
    coding_for,
    observation_box,
    unit_box,
)
from fpa_gym.envs.env_spec import KeepsAdversaryInSpec
from fpa_gym.envs.feature_coding import FeatureCoding
from fpa_gym.utils.errors import UsageError

_INFO_KEYS = ("value", "bid", "won", "hob")


def make_vector_env(
    num_envs: int = 1,
    adversary: AdversaryLike = "uniform",
    horizon: int | None = None,
    feedback: str = "full",
    render_mode: str | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    delay: int = 0,
    budget: float | None = None,
    roi: float | None = None,
    objective: Objective = "surplus",
    max_episode_steps: int | None = None,
    disable_env_checker: bool | None = None,
    features: bool | FeatureCoding = False,
) -> VectorEnv:
    """The native vector environment where it can serve, else Gymnasium's loop over single ones.

    `max_episode_steps` and `disable_env_checker` are those of `gym.make`, which `gym.make_vec`
    hands on.
    """
    num_envs, mode = check_count("num_envs", num_envs), AutoresetMode(autoreset_mode)
    market = make_adversary(adversary)
    rounds = steps = market.settle_horizon(horizon)
    if max_episode_steps is not None and max_episode_steps != -1:
        steps = min(check_count("max_episode_steps", max_episode_steps), rounds)
    coding = coding_for(features, market)
    if isinstance(market, ObliviousAdversary) and not (render_mode or coding) and steps == rounds:
        return VectorAuction(
            num_envs, market, horizon, feedback, mode, delay, Limits(budget, roi, objective)
        )
    make_single = partial(
        _single,
        steps,
        market,
        horizon,
        feedback,
        render_mode,
        delay,
        budget,
        roi,
        objective,
        None,
        coding or False,
    )
    return _Looped([make_single] * num_envs, autoreset_mode=mode)


def _single(steps: int, *settings: Any) -> Env[Any, Any]:
    env = FirstPriceAuction(*settings)
    return TimeLimit(env, steps) if steps < env.horizon else env


class _Looped(KeepsAdversaryInSpec, SyncVectorEnv):
    pass


class VectorAuction(KeepsAdversaryInSpec, VectorEnv):
    """`FirstPriceAuction` against an oblivious adversary, `num_envs` times over, in NumPy.

    It returns what `SyncVectorEnv` returns for the same seeds. A hidden HOB is NaN. All episodes
    have one horizon and so end together; resetting only some of them is refused.
    """

    def __init__(
        self,
        num_envs: int,
        adversary: ObliviousAdversary,
        horizon: int | None = None,
        feedback: str = "full",
        autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP,
        delay: int = 0,
        limits: Limits | None = None,
    ) -> None:
        self.num_envs = num_envs
        self.horizon = adversary.settle_horizon(horizon)
        self.rules, self.feedback = Rules(feedback, delay, limits or Limits()), feedback
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.single_observation_space, self.single_action_space = (
            observation_box(self.rules),
            unit_box(),
        )
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.rounds_played = 0
        self._adversaries = [adversary.claim() for _ in range(num_envs)]
        self._rngs: list[np.random.Generator | None] = [None] * num_envs
        # A step reads a column. Rows a cache line longer keep it out of a single cache set.
        self._drawn = np.empty((2, num_envs, min(BLOCK, self.horizon) + 8))
        self._values: Floats | None = None
        # Only coins differ from one environment to the next.
        tossing = Referee(self.rules).tosses_coins
        self._referees = [Referee(self.rules) for _ in range(num_envs * tossing)]
        self._disclosures = np.full((1, BLOCK), least_disclosure(feedback), np.uint8)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, dict[str, Any]]:
        if options and not np.all(options.get("reset_mask", True)):
            raise UsageError(
                "to reset only some environments, make them with vectorization_mode='sync' and"
                " vector_kwargs={'autoreset_mode': ...}"
            )
        if seed is None or isinstance(seed, int | np.integer):
            seed = [None if seed is None else int(seed) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise UsageError(f"got {len(seed)} seeds for {self.num_envs} environments")
        for index, (adversary, own_seed) in enumerate(zip(self._adversaries, seed, strict=True)):
            if own_seed is not None or self._rngs[index] is None:
                self._rngs[index] = np_random(own_seed)[0]
            adversary.start(cast(np.random.Generator, self._rngs[index]), self.horizon)
        for referee, own_seed in zip(self._referees, seed, strict=False):
            referee.begin(own_seed)
        self._line = DelayLine[tuple[Any, ...]](self.rules.delay)
        self._books = Books(self.rules) if self.rules.limits else None
        self.rounds_played = 0
        return self._observe(self._next_values()), {}

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        count, values = self.num_envs, self._values
        ended = self.rounds_played == self.horizon
        if values is None or (ended and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("the episodes are over or have not begun; call reset() first")
        terminated, truncated = np.zeros(count, bool), np.zeros(count, bool)
        if ended:
            return self.reset()[0], np.zeros(count), terminated, truncated, {}

        bids = clip_bids(actions, (count, 1))[:, 0]
        if self._books:
            bids = self._books.actual.allow(values, bids)
        hobs = self._drawn[1, :, self.rounds_played % BLOCK].copy()
        won = wins(bids, hobs)
        rewards = values - bids if self.rules.limits.cost_weight else values.copy()
        rewards *= won  # faster than a branch on a coin flip
        rewards += 0.0  # no -0.0
        if self.feedback != "full":
            hobs = np.where(
                is_reported(self._disclosures[:, self.rounds_played % BLOCK], won), hobs, np.nan
            )
        arrived = self._line.pass_on(played := (values, bids, won, hobs))
        if self._books:
            self._books.record(played, arrived)
        everywhere = ~terminated
        info: dict[str, Any] = {}
        for key, column in zip(_INFO_KEYS, arrived or (), strict=False):
            info[key], info["_" + key] = column, everywhere.copy()

        self.rounds_played += 1
        if self.rounds_played < self.horizon:
            return self._observe(self._next_values()), rewards, terminated, truncated, info
        observations, terminated = self._observe(values), everywhere & bool(self._books)
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = np.fromiter(observations, object, count)
            info = {"final_obs": final, "final_info": info}
            info |= {"_final_obs": everywhere.copy(), "_final_info": everywhere.copy()}
            observations = self.reset()[0]
        return observations, rewards, terminated, everywhere, info

    def _observe(self, values: Floats) -> Floats:
        if not self._books:
            return values[:, None].copy()
        left = self._books.known.left(self.horizon - self.rounds_played, self.horizon)
        return np.column_stack(np.broadcast_arrays(values, *left))

    def _next_values(self) -> Floats:
        column = self.rounds_played % BLOCK
        if column == 0:
            if self._referees:
                self._disclosures = np.array([each.disclosures(BLOCK) for each in self._referees])
            for index, adversary in enumerate(self._adversaries):
                values, hobs = adversary.checked_block(self.rounds_played)
                self._drawn[0, index, : len(values)] = values
                self._drawn[1, index, : len(hobs)] = hobs
        self._values = self._drawn[0, :, column].copy()
        return self._values
