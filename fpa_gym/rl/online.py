"""PPO that starts from nothing and learns during the run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import FEEDBACKS, Floats, check_count, check_positive, check_unit
from fpa_gym.auction.feedback import ALWAYS, Disclosures
from fpa_gym.compiled.pipeline import entry_point
from fpa_gym.envs.policy_inputs import fresh_history
from fpa_gym.rl import online_kernel
from fpa_gym.rl.network import weight_count
from fpa_gym.rl.online_kernel import FRACTIONS, OnlinePpoState
from fpa_gym.utils.memory import require_memory

if TYPE_CHECKING:
    from fpa_gym.rl.online_update import Updater

_ACTOR_OUTPUTS = 2
"""One sets the mean of the Gaussian over the actions, and one its standard deviation."""
_CRITIC_OUTPUTS = 1


@dataclass(eq=False, kw_only=True)
class OnlinePpo(BuiltInAgent):
    """PPO that starts from nothing and learns from its own rewards, under any feedback.

    The method is Proximal Policy Optimization (Schulman et al., 2017, arXiv:1707.06347), with a
    discount of 0. The agent bids one of 129 fractions of the value, drawn from a Gaussian whose
    mean and standard deviation its network sets. After each rollout, Stable-Baselines3's update
    runs on those rounds as one batch. A late outcome is credited to the history and the policy
    as they are when it arrives.

    Args:
        horizon: The number of rounds to plan for. The method does not use it.
        seed: The seed of the first weights and of the bids. With None, every run differs.
        rollout: The number of rounds between updates, at least 2.
        epochs: The number of gradient steps in an update.
        learning_rate: Adam's step size, in (0, 1].
        clip_range: How far from 1 the ratio of new to old probability counts in an update.
        ent_coef: The weight of the entropy bonus, in [0, 1].
        layers: The widths of the hidden layers of the actor, and of the critic.
        history: Whether it observes running averages of HOBs and wins besides the value.

    Raises:
        UsageError: If a setting is out of range, or the network does not fit in memory.

    Example:
        Before any update, the mean bid is half the value.

        >>> bids, probabilities = OnlinePpo(seed=0).bid_distribution(0.8)
        >>> round(float(bids @ probabilities), 3)
        0.4
    """

    rollout: int = 128
    epochs: int = 2
    learning_rate: float = 0.003
    clip_range: float = 0.2
    ent_coef: float = 0.0
    layers: tuple[int, ...] = (32, 32)
    history: bool = True

    feedbacks = FEEDBACKS
    _not_pickled = ("_state", "_draw_bid", "_record")

    def __post_init__(self) -> None:
        super().__post_init__()
        # The updater is built now, since loading torch in mid-run would stall a round for seconds.
        self._updater: Updater | None = self._make_updater()

    def _make_tables(self) -> Tables:
        check_count("epochs", self.epochs)
        check_positive("learning_rate", check_unit("learning_rate", self.learning_rate))
        check_positive("clip_range", self.clip_range)
        check_unit("ent_coef", self.ent_coef)
        rounds = check_count("rollout", self.rollout, least=2)
        history = fresh_history(self.history)
        observation_size = 1 + len(history)
        trunk = [observation_size, *(check_count("each layer", size) for size in self.layers)]
        numbers = weight_count(trunk) + rounds * (sum(trunk) + len(FRACTIONS))
        require_memory(64 * numbers, "the network and its rollout", "set smaller layers or rollout")

        actor = self._fresh_weights([*trunk, _ACTOR_OUTPUTS])
        critic = self._fresh_weights([*trunk, _CRITIC_OUTPUTS])
        weights = np.concatenate([actor, critic])
        tables: Tables = {
            "weights": weights,
            "adam_mean": np.zeros_like(weights),
            "adam_square": np.zeros_like(weights),
            "adam_steps": np.zeros(1, np.int64),
            "history": history,
            # Each row holds a round's observation, then its action and its reward.
            "rollout": np.zeros((rounds, observation_size + 2), np.float32),
            "filled": np.zeros(1, np.int64),
        }
        self._state = self._kernel_state(tables)
        return tables

    def _fresh_weights(self, sizes: list[int]) -> NDArray[np.float32]:
        """Return random hidden layers, and an output layer of zeros.

        The first policy is then a wide Gaussian around half the value.
        """
        parts = []
        for inputs, outputs in pairwise(sizes[:-1]):
            matrix = self.rng.normal(0.0, np.sqrt(2 / inputs), inputs * outputs)
            bias = np.zeros(outputs)
            parts += [matrix, bias]
        output_layer = np.zeros(weight_count(sizes[-2:]))
        return np.concatenate([*parts, output_layer], dtype=np.float32)

    def _kernel_state(self, tables: Tables) -> OnlinePpoState:
        """Return the kernels' view of the tables."""
        observations, actions, rewards = online_kernel.rollout_columns(tables["rollout"])
        return OnlinePpoState(
            weights=tables["weights"],
            layer_sizes=np.array([observations.shape[1], *self.layers, _ACTOR_OUTPUTS], np.int64),
            history=tables["history"],
            observations=observations,
            actions=actions,
            rewards=rewards,
            filled=tables["filled"],
        )

    @cached_property
    def _draw_bid(self) -> Callable[[OnlinePpoState, float, float], float]:
        return entry_point(online_kernel.draw_bid, self._state, 0.0, 0.0)

    @cached_property
    def _record(self) -> Callable[[OnlinePpoState, float, float, bool, float], None]:
        return entry_point(online_kernel.record, self._state, 0.0, 0.0, False, 0.0)

    def _bid(self, value: float, draw: float) -> float:
        return self._draw_bid(self._state, value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return value * FRACTIONS, online_kernel.action_probabilities(self._state, value)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        self._record(self._state, value, bid, won, hob)
        self._update_if_due()

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._play_censored(values, hobs, draws, np.full(len(values), ALWAYS, np.uint8))

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, disclosures: Disclosures
    ) -> Floats:
        bids = np.empty(len(values))
        played = 0
        while played < len(values):
            rest = slice(played, None)
            played += online_kernel.play_until_full(
                self._state, values[rest], hobs[rest], draws[rest], disclosures[rest], bids[rest]
            )
            self._update_if_due()
        return bids

    def _update_if_due(self) -> None:
        """Update the network if the rollout is full, and begin the next rollout."""
        if self._state.filled[0] < self.rollout:
            return
        # The count is reset first, so that an interrupted update leaves room for the next round.
        self._state.filled[0] = 0
        if self._updater is None:
            self._updater = self._make_updater()
        self._updater.update()

    def _make_updater(self) -> Updater:
        """Return a PPO model that starts from the tables as they are now."""
        from fpa_gym.rl.online_update import Updater  # Listing the agents should not load torch.

        return Updater(
            self.tables,
            list(self.layers),
            n_epochs=self.epochs,
            learning_rate=self.learning_rate,
            clip_range=self.clip_range,
            ent_coef=self.ent_coef,
        )

    def import_tables(self, stored: Mapping[str, NDArray[Any]]) -> None:
        if not 0 <= stored["filled"][0] < self.rollout:
            raise ValueError("its rollout is filled past the end")
        super().import_tables(stored)
        self._updater = None

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_updater": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._state = self._kernel_state(self.tables)
