"""PPO that starts from nothing and learns during the run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpa_gym.agents.base.built_in import BuiltInAgent, Tables
from fpa_gym.auction import (
    FEEDBACKS,
    Floats,
    check_count,
    check_positive,
    check_unit,
)
from fpa_gym.auction.feedback import ALWAYS, Disclosures
from fpa_gym.envs.features import fresh_history
from fpa_gym.rl import online_kernel
from fpa_gym.rl.network import weight_count
from fpa_gym.utils.memory import require_memory

if TYPE_CHECKING:
    from fpa_gym.rl.online_update import Updater


@dataclass(eq=False, kw_only=True)
class OnlinePpo(BuiltInAgent):
    """PPO that starts from nothing and learns from its own rewards, under any feedback.

    It draws one of 129 fractions of the value from a bell whose centre and width its network sets.
    After each `rollout` rounds, Stable-Baselines3's PPO takes `epochs` steps on them. `history`
    adds running averages of HOBs and wins to what it sees.
    """

    rollout: int = 128
    epochs: int = 2
    learning_rate: float = 0.003
    clip_range: float = 0.2
    ent_coef: float = 0.0
    layers: tuple[int, ...] = (32, 32)
    history: bool = True

    feedbacks = FEEDBACKS

    def __post_init__(self) -> None:
        super().__post_init__()
        # Now, since loading torch would stall a round in mid-run for seconds.
        self._updater: Updater | None = self._make_updater()

    def _make_tables(self) -> Tables:
        check_count("epochs", self.epochs)
        check_positive("learning_rate", check_unit("learning_rate", self.learning_rate))
        check_positive("clip_range", self.clip_range)
        check_unit("ent_coef", self.ent_coef)
        rounds = check_count("rollout", self.rollout, least=2)
        history = fresh_history(self.history)
        trunk = [1 + len(history), *(check_count("each layer", size) for size in self.layers)]
        numbers = weight_count(trunk) + rounds * (sum(trunk) + len(online_kernel.FRACTIONS))
        require_memory(64 * numbers, "the network and its rollout", "set smaller layers or rollout")
        weights = np.concatenate([self._fresh_weights([*trunk, outputs]) for outputs in (2, 1)])
        rollout, filled = np.zeros((rounds, trunk[0] + 2), np.float32), np.zeros(1, np.int64)
        self._state = (weights, np.array([*trunk, 2], np.int64), history, rollout, filled)
        return {
            "weights": weights,  # the actor's, then the critic's
            "adam_mean": np.zeros_like(weights),
            "adam_square": np.zeros_like(weights),
            "adam_steps": np.zeros(1, np.int64),
            "history": history,
            "rollout": rollout,
            "filled": filled,
        }

    def _fresh_weights(self, sizes: list[int]) -> NDArray[np.float32]:
        """Random hidden layers under an output of 0: at first, a wide bell about half the value."""
        parts = []
        for inputs, outputs in pairwise(sizes[:-1]):
            parts += [
                self.rng.normal(0.0, np.sqrt(2 / inputs), inputs * outputs),
                np.zeros(outputs),
            ]
        return np.concatenate([*parts, np.zeros(weight_count(sizes[-2:]))], dtype=np.float32)

    def _bid(self, value: float, draw: float) -> float:
        return online_kernel.draw_bid(self._state, value, draw)

    def _distribution(self, value: float) -> tuple[ArrayLike, ArrayLike]:
        return value * online_kernel.FRACTIONS, online_kernel.chances(self._state, value)

    def _learn(self, value: float, bid: float, won: bool, hob: float) -> None:
        online_kernel.record(self._state, value, bid, won, hob)
        self._update_if_due()

    def _play(self, values: Floats, hobs: Floats, draws: Floats) -> Floats:
        return self._play_censored(values, hobs, draws, np.full(len(values), ALWAYS, np.uint8))

    def _play_censored(
        self, values: Floats, hobs: Floats, draws: Floats, told: Disclosures
    ) -> Floats:
        bids, done = np.empty(len(values)), 0
        while done < len(values):
            done += online_kernel.play_until_full(
                self._state, values[done:], hobs[done:], draws[done:], told[done:], bids[done:]
            )
            self._update_if_due()
        return bids

    def _update_if_due(self) -> None:
        if self.tables["filled"][0] < self.rollout:
            return
        self.tables["filled"][0] = 0  # first, so that an interrupt leaves room for the next round
        self._updater = self._updater or self._make_updater()
        self._updater.update()

    def _make_updater(self) -> Updater:
        from fpa_gym.rl.online_update import Updater  # listing the agents should not load torch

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
        return vars(self) | {"_updater": None}  # the tables hold all that it knows
