"""The Gymnasium environment."""

from __future__ import annotations

from array import array
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from fpa_gym.auction import (
    Features,
    FeatureTable,
    Floats,
    Limits,
    Outcome,
    Referee,
    Rules,
    all_in_unit,
    settle,
)
from fpa_gym.auction.limits import Objective
from fpa_gym.auction.referee import DelayLine
from fpa_gym.envs.adversaries import AdversaryLike, make_adversary
from fpa_gym.envs.adversaries.base import Adversary, ObliviousAdversary
from fpa_gym.envs.env_spec import KeepsAdversaryInSpec
from fpa_gym.envs.feature_coding import FeatureCoding
from fpa_gym.envs.sequences import draw_sequence as draw_sequence  # its released home
from fpa_gym.envs.sequences import sample_features
from fpa_gym.utils.errors import UsageError


class _RenderModeError(UsageError, TypeError):
    """SB3's `make_vec_env` asks for `rgb_array`, and goes on without it only after a TypeError."""


def unit_box(size: int = 1) -> gym.Space[Any]:
    # float32 would turn ties on price points into losses.
    return gym.spaces.Box(0.0, 1.0, (size,), np.float64)


def observation_box(rules: Rules, coding: FeatureCoding | None = None) -> gym.Space[Any]:
    return unit_box((4 if rules.limits else 1) + (coding.size if coding else 0))


def coding_for(features: bool | FeatureCoding, adversary: Adversary) -> FeatureCoding | None:
    if isinstance(features, FeatureCoding):
        return features
    if not isinstance(features, bool):
        raise UsageError(f"features must be True or False, got {features!r}")
    if features and (sample := sample_features(adversary)):
        return FeatureCoding.of(sample)
    if features:
        raise UsageError(f"features=True, but {type(adversary).__name__} has none; try segments")
    return None


class FirstPriceAuction(KeepsAdversaryInSpec, gym.Env[Floats, ArrayLike]):
    """Repeated first-price auctions, seen by one bidder: `FirstPriceAuction-v0`.

    Observation: `Box(0, 1, (1,), float64)`, this round's private value. The last step repeats it.
    Action: `Box(0, 1, (1,), float64)`, the bid. One outside [0, 1] is clipped; NaN raises.
    Reward: value - bid if the bid is at least the highest other bid (HOB), else 0.
    Info: `value`, `bid`, `won` and `hob` of the round just played; `hob` is None where hidden.
    Ending: `truncated` after `horizon` rounds. A further step raises.

    Args:
        adversary: a spec or an `Adversary`, which chooses the values and HOBs.
        horizon: rounds in an episode; by default 10,000, or all that the adversary has.
        feedback: `full` tells every HOB, `censored` those of lost rounds, `won_only` those of won
            ones, `patchy` those of a random half, and `binary` none.
        render_mode: `ansi` returns a line about the last round; `human` prints it at every step.
        delay: the info is that of this many rounds before, and empty until there is one. The
            reward stays with the round that earned it.
        budget, roi: limits on spending. A bid that could break one is lowered. The observation
            goes on with the share of the budget left, the ROI slack over the horizon, and the
            share of the rounds left. The last step is then `terminated` too.
        objective: under `value`, a win's reward is its value.
        features: show the adversary's. `info["features"]` has those of the coming round, and
            `info["outcome_features"]` those of the round that the info tells of. The observation
            ends with them as numbers, by a `FeatureCoding` of a sample, or the one given here.
    """

    metadata = {"render_modes": ["ansi", "human"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        adversary: AdversaryLike = "uniform",
        horizon: int | None = None,
        feedback: str = "full",
        render_mode: str | None = None,
        delay: int = 0,
        budget: float | None = None,
        roi: float | None = None,
        objective: Objective = "surplus",
        autoreset_mode: None = None,
        features: bool | FeatureCoding = False,
    ) -> None:
        if autoreset_mode is not None:
            raise UsageError(
                "with vectorization_mode='sync' or 'async', Gymnasium takes the mode as"
                " vector_kwargs={'autoreset_mode': ...}; a single environment has none"
            )
        if render_mode not in (None, "ansi", "human"):
            raise _RenderModeError(f"unknown render_mode {render_mode!r}; choose from ansi, human")
        self.adversary = make_adversary(adversary).claim()
        self.horizon = self.adversary.settle_horizon(horizon)
        self.rules = Rules(feedback, delay, Limits(budget, roi, objective))
        self.coding = coding_for(features, self.adversary)
        self.metadata = dict(self.metadata)  # Gymnasium 1.1 writes a vector's own mode into it
        self.render_mode = render_mode
        self.observation_space = observation_box(self.rules, self.coding)
        self.action_space = unit_box()
        self.rounds_played = 0
        self.last_round: tuple[float, float, float] | None = None
        """Value, bid and true HOB, whatever the feedback: for scoring, not for agents."""
        self.record: array[float] | None = None
        """Once set to an array, it collects `last_round`. Each episode gets a new one."""
        self._referee = Referee(self.rules)
        self._is_plain = self.rules == Rules() and not self.coding
        self._told: Outcome | None = None
        self._adaptive = not isinstance(self.adversary, ObliviousAdversary)
        # The drawn rounds, last first, as Python floats: a step then needs no NumPy arithmetic.
        self._values: list[float] = []
        self._hobs: list[float] = []
        self._features: list[Any] = []
        self.shown_features: Features = {}

    @property
    def feedback(self) -> str:
        return self.rules.feedback

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        self.rounds_played, self.last_round = 0, None
        self.record = None if self.record is None else array("d")
        self._referee.begin(seed)
        self.adversary.start(self.np_random, self.horizon)
        self._draw()
        self._late_features = DelayLine[Features](self.rules.delay)
        info = self._show_features(False) if self.coding else {}
        return self._observe(self._values[-1]), info

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        if not self._values:
            raise ResetNeeded("the episode is over or has not begun; call reset() first")
        listed = action.tolist() if type(action) is np.ndarray else action
        bid = listed[0] if type(listed) is list and len(listed) == 1 else None
        if type(bid) is not float or not 0.0 <= bid <= 1.0:
            bid = clip_bids(action, (1,)).item()

        value, hob = self._values.pop(), self._hobs.pop()
        if not self._is_plain:
            bid = self._referee.allow(value, bid)
        won = bid >= hob  # `wins`, without the call
        self.last_round = value, bid, hob
        if self.record is not None:
            self.record.extend(self.last_round)
        self.rounds_played += 1
        if self._adaptive:
            self.adversary.observe(Outcome(value, bid, won, hob))
        truncated = self.rounds_played == self.horizon
        if not (self._values or truncated):
            self._draw()
        if not self._is_plain:
            self._told = self._referee.settle(value, bid, hob)
        if self.render_mode == "human":
            self.render()

        coming = value if truncated else self._values[-1]
        if self._is_plain:
            observation = np.empty(1)
            observation[0] = coming
            info = {"value": value, "bid": bid, "won": won, "hob": hob}
            return observation, value - bid if won else 0.0, False, truncated, info
        limits, told = self.rules.limits, self._told._asdict() if self._told else {}
        reward = value - limits.cost_weight * bid if won else 0.0
        if self.coding:
            if (arrived := self._late_features.pass_on(self.shown_features)) is not None:
                told["outcome_features"] = arrived
            told |= self._show_features(truncated)
        return self._observe(coming), reward, truncated and bool(limits), truncated, told

    def render(self) -> Any:
        line = f"round {self.rounds_played}/{self.horizon}"
        told = self.last_round and (settle(*self.last_round) if self._is_plain else self._told)
        if told:
            value, bid, won, hob = told
            line += f"  value {value:.4f}  bid {bid:.4f}"
            line += "  HOB hidden" if hob is None else f"  HOB {hob:.4f}"
            line += f"  won {value - self.rules.limits.cost_weight * bid:+.4f}" if won else "  lost"
        if self.render_mode == "human":
            print(line)
        return line if self.render_mode == "ansi" else None

    def _observe(self, value: float) -> Floats:
        books, rounds_left = self._referee.books, self.horizon - self.rounds_played
        left = books.known.left(rounds_left, self.horizon) if books else ()
        coded = self.coding.encode(self.shown_features, value) if self.coding else ()
        return np.array([value, *left, *coded])

    def _show_features(self, again: bool) -> dict[str, Any]:
        self.shown_features = self.shown_features if again else self._features.pop()
        return {"features": dict(self.shown_features)}

    def _draw(self) -> None:
        if isinstance(self.adversary, ObliviousAdversary):
            values, hobs = self.adversary.checked_block(self.rounds_played)
            self._values, self._hobs = values[::-1].tolist(), hobs[::-1].tolist()
        else:
            value, hob = self.adversary.checked_round()
            self._values, self._hobs = [value], [hob]
        if self.coding:
            drawn = self.adversary.checked_features()
            is_block = isinstance(drawn, FeatureTable)
            self._features = (
                list(drawn or ())[::-1] if is_block else [drawn or {}] * len(self._values)
            )


def clip_bids(action: ArrayLike, shape: tuple[int, ...], highest: float = 1.0) -> Floats:
    """An action as a new array of bids from 0 to `highest`."""
    try:
        bids = np.asarray(action)
    except ValueError:
        bids = np.asarray(None)
    if bids.dtype.kind not in "fiu" or bids.shape != shape:
        raise UsageError(f"the action must be numbers of shape {shape}, got {action!r}")
    bids = bids.astype(np.float64)
    if all_in_unit(bids):
        return bids
    if np.isnan(bids).any():
        raise UsageError("a bid is NaN")
    return bids.clip(0.0, highest)
