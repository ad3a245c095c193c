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
from fpa_gym.auction.limits import LIMITS_OBSERVED, Objective
from fpa_gym.auction.referee import DelayLine
from fpa_gym.envs.adversaries import AdversaryLike, make_adversary
from fpa_gym.envs.adversaries.base import Adversary, ObliviousAdversary
from fpa_gym.envs.env_spec import KeepsAdversaryInSpec
from fpa_gym.envs.feature_coding import FeatureCoding
from fpa_gym.envs.sequences import draw_sequence as draw_sequence  # It was released in this module.
from fpa_gym.envs.sequences import sample_features
from fpa_gym.utils.errors import UsageError


class _RenderModeError(UsageError, TypeError):
    """SB3's `make_vec_env` asks for `rgb_array`, and goes on without it only after a TypeError."""


def unit_box(size: int = 1) -> gym.Space[Any]:
    """Return the space of `size` numbers in [0, 1]."""
    # float32 would turn ties on price points into losses.
    return gym.spaces.Box(0.0, 1.0, (size,), np.float64)


def observation_box(rules: Rules, coding: FeatureCoding | None = None) -> gym.Space[Any]:
    """Return the observation space: the value, then the limits' state, then the coded features."""
    size = 1
    if rules.limits:
        size += LIMITS_OBSERVED
    if coding:
        size += coding.size
    return unit_box(size)


def coding_for(features: bool | FeatureCoding, adversary: Adversary) -> FeatureCoding | None:
    """Return the coding that an environment's `features` argument asks for; None for False."""
    if isinstance(features, FeatureCoding):
        return features
    if not isinstance(features, bool):
        raise UsageError(f"features must be True or False, got {features!r}")
    if not features:
        return None
    sample = sample_features(adversary)
    if not sample:
        raise UsageError(f"features=True, but {type(adversary).__name__} has none; try segments")
    return FeatureCoding.of(sample)


class FirstPriceAuction(KeepsAdversaryInSpec, gym.Env[Floats, ArrayLike]):
    """Repeated first-price auctions, seen by one bidder: `FirstPriceAuction-v0`.

    In each round an adversary chooses the bidder's value and the highest other bid (HOB). The
    bidder sees the value and bids. It wins if its bid is at least the HOB, and then pays its bid.

    Observation:
        `Box(0, 1, (n,), float64)`. By default n is 1, and it holds the coming round's value,
        which the last step repeats. Under a budget or an ROI target three numbers follow: the
        share of the budget left, the ROI slack (value won - roi × spend) divided by the horizon,
        and the share of the rounds left. With `features`, the coded features come last.

    Action:
        `Box(0, 1, (1,), float64)`, the bid. One outside [0, 1] is clipped, and one that would
        break a limit if it won is lowered.

    Reward:
        Value - bid for a win, or the value under the `value` objective. A loss earns 0.

    Info:
        `value`, `bid`, `won` and `hob` of the round just played, with `hob` None where the
        feedback hides it. Under a delay they are an earlier round's, and absent until one has
        arrived. With `features`, `info["features"]` holds the coming round's features, and
        `info["outcome_features"]` those of the round that the info reports.

    Episode end:
        The episode is `truncated` after `horizon` rounds. Under a budget or an ROI target, that
        last step is `terminated` too.

    Args:
        adversary: A spec such as `drift:noise=0.1`, or an `Adversary`.
        horizon: The rounds in an episode. By default 10,000, or all that the adversary has.
        feedback: The rounds whose HOB is reported: all under `full`, lost ones under
            `censored`, won ones under `won_only`, a random half under `patchy`, and none under
            `binary`.
        render_mode: `ansi` returns a line about the last round; `human` prints it at each step.
        delay: The rounds by which the info is late. The reward is never delayed.
        budget: The most that an episode's winning bids may add up to.
        roi: The least ratio of value won to spend, which must hold after every round.
        objective: `surplus`, or `value`, which needs a budget or an ROI target.
        autoreset_mode: Must be None. It exists to explain where a vector environment takes it.
        features: Whether to show the adversary's features. True fits a `FeatureCoding` to a
            sample of them; a `FeatureCoding` is used as it is.

    Raises:
        UsageError: If an argument is invalid, the horizon is longer than the adversary can
            play, or `features` is true and the adversary has none.

    Example:
        >>> from fpa_gym.envs import Replay
        >>> env = FirstPriceAuction(Replay(values=[0.75], hobs=[0.25]))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.5])
        >>> reward, truncated, info
        (0.25, True, {'value': 0.75, 'bid': 0.5, 'won': True, 'hob': 0.25})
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
        self.metadata = dict(self.metadata)  # Gymnasium 1.1 writes a vector's own mode into it.
        self.render_mode = render_mode
        self.observation_space = observation_box(self.rules, self.coding)
        self.action_space = unit_box()
        self.rounds_played = 0
        self.last_round: tuple[float, float, float] | None = None
        """The last value, bid and true HOB, whatever the feedback. It is for scoring only."""
        self.record: array[float] | None = None
        """If set to an array, each `last_round` is appended to it. `reset` starts a new array."""
        self._referee = Referee(self.rules)
        # With no option in use, `step` takes a faster path that needs no referee.
        self._is_plain = self.rules == Rules() and not self.coding
        self._told: Outcome | None = None
        """The outcome that the referee reported in the last step, if any."""
        self._adaptive = not isinstance(self.adversary, ObliviousAdversary)
        # The drawn rounds, last first, as Python floats: a step then needs no NumPy arithmetic.
        self._values: list[float] = []
        self._hobs: list[float] = []
        self._features: list[Any] = []
        self.shown_features: Features = {}
        """The features of the round that the last observation belongs to."""

    @property
    def feedback(self) -> str:
        """The name of the feedback, such as `full`."""
        return self.rules.feedback

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Seeds the adversary and any random feedback. With None, the episode follows
                from the last seed given.
            options: Unused.

        Returns:
            The first observation, and an info that is empty unless features are shown.
        """
        super().reset(seed=seed)
        self.rounds_played = 0
        self.last_round = None
        if self.record is not None:
            self.record = array("d")
        self._referee.begin(seed)
        self.adversary.start(self.np_random, self.horizon)
        self._draw()
        self._late_features = DelayLine[Features](self.rules.delay)
        info = {}
        if self.coding:
            self.shown_features = self._features.pop()
            info["features"] = dict(self.shown_features)
        return self._observe(self._values[-1]), info

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        """Play one round.

        Args:
            action: The bid, as an array or a list of one number.

        Returns:
            The observation, reward, `terminated`, `truncated` and info that the class describes.

        Raises:
            UsageError: If the action is NaN or has another shape. No round is played then.
            ResetNeeded: If the episode is over or has not begun.
        """
        if not self._values:
            raise ResetNeeded("the episode is over or has not begun; call reset() first")
        # The usual action, one float in [0, 1], is read without the cost of `clip_bids`.
        listed = action.tolist() if type(action) is np.ndarray else action
        bid = listed[0] if type(listed) is list and len(listed) == 1 else None
        if type(bid) is not float or not 0.0 <= bid <= 1.0:
            bid = clip_bids(action, (1,)).item()

        value = self._values.pop()
        hob = self._hobs.pop()
        if not self._is_plain:
            bid = self._referee.allow(value, bid)
        won = bid >= hob  # This is `wins`, without the cost of a call.
        self.last_round = value, bid, hob
        if self.record is not None:
            self.record.extend(self.last_round)
        self.rounds_played += 1
        if self._adaptive:
            self.adversary.observe(Outcome(value, bid, won, hob))
        truncated = self.rounds_played == self.horizon
        if not self._values and not truncated:
            self._draw()
        if not self._is_plain:
            self._told = self._referee.settle(value, bid, hob)
        if self.render_mode == "human":
            self.render()

        next_value = value if truncated else self._values[-1]
        if self._is_plain:
            observation = np.empty(1)
            observation[0] = next_value
            info = {"value": value, "bid": bid, "won": won, "hob": hob}
            return observation, value - bid if won else 0.0, False, truncated, info

        limits = self.rules.limits
        reward = value - limits.cost_weight * bid if won else 0.0
        terminated = truncated and bool(limits)
        info = self._told._asdict() if self._told else {}
        if self.coding:
            info |= self._advance_features(truncated)
        return self._observe(next_value), reward, terminated, truncated, info

    def render(self) -> Any:
        """Return a line about the last reported round under `ansi`, or print it under `human`."""
        line = f"round {self.rounds_played}/{self.horizon}"
        outcome = None
        if self.last_round is not None:
            outcome = settle(*self.last_round) if self._is_plain else self._told
        if outcome is not None:
            value, bid, won, hob = outcome
            line += f"  value {value:.4f}  bid {bid:.4f}"
            line += "  HOB hidden" if hob is None else f"  HOB {hob:.4f}"
            line += f"  won {value - self.rules.limits.cost_weight * bid:+.4f}" if won else "  lost"
        if self.render_mode == "human":
            print(line)
        return line if self.render_mode == "ansi" else None

    def _observe(self, value: float) -> Floats:
        """Return the observation of a round with this value, with any limits and features."""
        observation = [value]
        if books := self._referee.books:
            observation.extend(books.known.left(self.horizon - self.rounds_played, self.horizon))
        if self.coding:
            observation.extend(self.coding.encode(self.shown_features, value))
        return np.array(observation)

    def _advance_features(self, is_last_round: bool) -> dict[str, Any]:
        """Move on to the coming round's features, and return the info's entries on features."""
        info: dict[str, Any] = {}
        outcome_features = self._late_features.pass_on(self.shown_features)
        if outcome_features is not None:
            info["outcome_features"] = outcome_features
        if not is_last_round:
            self.shown_features = self._features.pop()
        info["features"] = dict(self.shown_features)
        return info

    def _draw(self) -> None:
        """Draw an oblivious adversary's next block of rounds, or an adaptive one's next round."""
        if isinstance(self.adversary, ObliviousAdversary):
            values, hobs = self.adversary.checked_block(self.rounds_played)
            self._values = values[::-1].tolist()
            self._hobs = hobs[::-1].tolist()
        else:
            value, hob = self.adversary.checked_round()
            self._values = [value]
            self._hobs = [hob]
        if self.coding:
            features = self.adversary.checked_features()
            if isinstance(features, FeatureTable):
                self._features = list(features)[::-1]
            else:
                self._features = [features or {}] * len(self._values)


def clip_bids(action: ArrayLike, shape: tuple[int, ...], highest: float = 1.0) -> Floats:
    """Return an action as a new array of bids, clipped to [0, `highest`].

    Raises:
        UsageError: If the action is not numbers of this shape, or holds a NaN.
    """
    try:
        bids = np.asarray(action)
    except ValueError:  # A ragged list is refused below, like anything else that is no numbers.
        bids = np.asarray(None)
    if bids.dtype.kind not in "fiu" or bids.shape != shape:
        raise UsageError(f"the action must be numbers of shape {shape}, got {action!r}")
    bids = bids.astype(np.float64)
    if all_in_unit(bids):
        return bids
    if np.isnan(bids).any():
        raise UsageError("a bid is NaN")
    return bids.clip(0.0, highest)
