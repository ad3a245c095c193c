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

from fpa_gym.auction import Flags, Floats, Limits, Outcome, Referee, Rules, check_count, wins
from fpa_gym.auction.feedback import is_reported, least_disclosure
from fpa_gym.auction.limits import Objective
from fpa_gym.auction.referee import Books, DelayLine, OutcomeArrays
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

_VALUES, _HOBS = range(2)
"""The first axis of the drawn block. The other two are the environment and the round."""
_ROW_PADDING = 8
"""A step reads a column. Rows that are a cache line longer spread it over the cache's sets."""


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
    """Make several independent auctions. `gym.make_vec("FirstPriceAuction-v0", ...)` calls this.

    The arguments that are not listed here are those of `FirstPriceAuction`.

    Args:
        num_envs: The number of auctions.
        autoreset_mode: Any of Gymnasium's three modes.
        max_episode_steps: Truncates episodes early, as in `gym.make`. None or -1 does not.
        disable_env_checker: Ignored. `gym.make_vec` hands it on.

    Returns:
        A `VectorAuction`, or Gymnasium's slower `SyncVectorEnv` if the adversary is adaptive,
        or there are features, a render mode or a `max_episode_steps` under the horizon.

    Raises:
        UsageError: If an argument is invalid.
    """
    num_envs = check_count("num_envs", num_envs)
    mode = AutoresetMode(autoreset_mode)
    market = make_adversary(adversary)
    rounds = market.settle_horizon(horizon)
    steps = rounds
    if max_episode_steps is not None and max_episode_steps != -1:
        steps = min(check_count("max_episode_steps", max_episode_steps), rounds)
    coding = coding_for(features, market)
    needs_single_envs = render_mode or coding or steps < rounds
    if isinstance(market, ObliviousAdversary) and not needs_single_envs:
        limits = Limits(budget, roi, objective)
        return VectorAuction(num_envs, market, horizon, feedback, mode, delay, limits)
    make_single = partial(
        _single,
        steps,
        adversary=market,
        horizon=horizon,
        feedback=feedback,
        render_mode=render_mode,
        delay=delay,
        budget=budget,
        roi=roi,
        objective=objective,
        features=False if coding is None else coding,
    )
    return _Looped([make_single] * num_envs, autoreset_mode=mode)


def _single(steps: int, *arguments: Any, **settings: Any) -> Env[Any, Any]:
    """Return one `FirstPriceAuction`, truncated after `steps` if its horizon is longer."""
    # A vector environment that 0.2.0 pickled gives the settings by position.
    env = FirstPriceAuction(*arguments, **settings)
    return TimeLimit(env, steps) if steps < env.horizon else env


class _Looped(KeepsAdversaryInSpec, SyncVectorEnv):
    """Gymnasium's loop over single environments, whose spec can hold an adversary object."""


class VectorAuction(KeepsAdversaryInSpec, VectorEnv):
    """Many copies of `FirstPriceAuction` against an oblivious adversary, stepped in NumPy.

    It returns what `SyncVectorEnv` returns for the same seeds, with NaN for a hidden HOB. All
    episodes have one horizon, and so end together.

    Args:
        num_envs: The number of auctions.
        adversary: The market. Each auction draws its own rounds from its own copy.
        horizon: The rounds in an episode. By default 10,000, or all that the adversary has.
        feedback: As in `FirstPriceAuction`.
        autoreset_mode: Any of Gymnasium's three modes.
        delay: As in `FirstPriceAuction`.
        limits: The budget, ROI target and objective of each auction.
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
        self.rules = Rules(feedback, delay, Limits() if limits is None else limits)
        self.feedback = feedback
        self.autoreset_mode = autoreset_mode
        self.metadata = {"autoreset_mode": autoreset_mode, "render_modes": []}
        self.single_observation_space = observation_box(self.rules)
        self.single_action_space = unit_box()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.rounds_played = 0
        self._adversaries = [adversary.claim() for _ in range(num_envs)]
        self._rngs: list[np.random.Generator | None] = [None] * num_envs
        self._drawn = np.empty((2, num_envs, min(BLOCK, self.horizon) + _ROW_PADDING))
        self._values: Floats | None = None
        # Random feedback needs a referee for each auction, to toss that auction's coins.
        # Under any other feedback, one row of disclosures serves all.
        self._referees: list[Referee] = []
        if Referee(self.rules).tosses_coins:
            self._referees = [Referee(self.rules) for _ in range(num_envs)]
        self._disclosures = np.full((1, BLOCK), least_disclosure(feedback), np.uint8)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode in every auction.

        Args:
            seed: A seed for each auction, or one number, which gives auction i `seed + i`.
            options: May hold Gymnasium's `reset_mask`, which must then be all true.

        Returns:
            The first observations, with a row for each auction, and an empty info.

        Raises:
            UsageError: If the number of seeds is wrong, or only some auctions are to be reset.
        """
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
                self._rngs[index], _ = np_random(own_seed)
            adversary.start(cast(np.random.Generator, self._rngs[index]), self.horizon)
        for referee, own_seed in zip(self._referees, seed, strict=False):
            referee.begin(own_seed)
        self._line = DelayLine[OutcomeArrays](self.rules.delay)
        self._books = Books(self.rules) if self.rules.limits else None
        self.rounds_played = 0
        return self._observe(self._next_values()), {}

    def step(self, actions: ArrayLike) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        """Play one round in every auction.

        Args:
            actions: The bids, of shape (num_envs, 1).

        Returns:
            The observations, rewards, `terminated`, `truncated` and info of `FirstPriceAuction`,
            batched as Gymnasium does: each key of the info has an array, and a mask under `_key`.

        Raises:
            UsageError: If the actions have another shape, or one is NaN.
            ResetNeeded: If the episodes have not begun, or are over with autoreset disabled.
        """
        count = self.num_envs
        values = self._values
        ended = self.rounds_played == self.horizon
        if values is None or (ended and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("the episodes are over or have not begun; call reset() first")
        terminated = np.zeros(count, bool)
        truncated = np.zeros(count, bool)
        if ended:  # Under NEXT_STEP, the step after the last only resets.
            observations, info = self.reset()
            return observations, np.zeros(count), terminated, truncated, info

        rewards, arrived = self._settle(values, clip_bids(actions, (count, 1))[:, 0])
        all_true = ~truncated
        info = {}
        if arrived is not None:
            for key, column in zip(Outcome._fields, arrived, strict=True):
                info[key] = column
                info["_" + key] = all_true.copy()

        self.rounds_played += 1
        if self.rounds_played < self.horizon:
            return self._observe(self._next_values()), rewards, terminated, truncated, info

        observations = self._observe(values)
        truncated = all_true
        if self._books:
            terminated = all_true.copy()
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = {
                "final_obs": np.fromiter(observations, object, count),
                "final_info": info,
                "_final_obs": all_true.copy(),
                "_final_info": all_true.copy(),
            }
            observations, _ = self.reset()
        return observations, rewards, terminated, truncated, info

    def _settle(self, values: Floats, bids: Floats) -> tuple[Floats, OutcomeArrays | None]:
        """Decide this round in every auction. Return the rewards and the outcomes that arrive."""
        column = self.rounds_played % BLOCK
        if self._books:
            bids = self._books.actual.allow(values, bids)
        hobs = self._drawn[_HOBS, :, column].copy()
        won = wins(bids, hobs)
        rewards = values - bids if self.rules.limits.objective == "surplus" else values.copy()
        rewards *= won  # This is faster than `np.where`, whose branch cannot be predicted.
        rewards += 0.0  # This turns -0.0 into 0.0.
        if self.feedback != "full":
            hobs = np.where(is_reported(self._disclosures[:, column], won), hobs, np.nan)
        played = (values, bids, won, hobs)
        arrived = self._line.pass_on(played)
        if self._books:
            self._books.record(played, arrived)
        return rewards, arrived

    def _observe(self, values: Floats) -> Floats:
        """Return a row for each auction: its value, and the state of its limits if it has any."""
        if not self._books:
            return values[:, None].copy()
        left = self._books.known.left(self.horizon - self.rounds_played, self.horizon)
        return np.column_stack(np.broadcast_arrays(values, *left))

    def _next_values(self) -> Floats:
        """Move on to the coming round and return its values, drawing a new block if need be."""
        column = self.rounds_played % BLOCK
        if column == 0:
            if self._referees:
                self._disclosures = np.array([each.disclosures(BLOCK) for each in self._referees])
            for index, adversary in enumerate(self._adversaries):
                values, hobs = adversary.checked_block(self.rounds_played)
                self._drawn[_VALUES, index, : len(values)] = values
                self._drawn[_HOBS, index, : len(hobs)] = hobs
        self._values = self._drawn[_VALUES, :, column].copy()
        return self._values
