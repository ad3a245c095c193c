"""The PettingZoo environment."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from fpa_gym.auction import Floats, check_count
from fpa_gym.auction.distributions import UNIFORM
from fpa_gym.auction.rule import decide
from fpa_gym.auction.seats import Seats, seat_names
from fpa_gym.envs.auction_env import clip_bids, observation_box, unit_box
from fpa_gym.utils.errors import UsageError

BySeat = dict[str, Any]


class ParallelAuction(ParallelEnv[str, Floats, Any]):
    """Repeated first-price auctions among `bidder_0`, `bidder_1` and so on.

    Each bidder's observation, action, reward and info are those of `FirstPriceAuction-v0`. Its HOB
    is the highest of the others' bids and the reserve. A seeded draw settles a tie, so a bid equal
    to the HOB can lose. All stay listed until the horizon, also when their budgets are spent.

    Args:
        values: the law of a bidder's own draw, such as `beta(2,5)`.
        common: a value is this share of one uniform draw for all, and the rest of its own draw.
        reserve: the least bid that can win.
        feedback, delay, budget, roi, objective: as in `FirstPriceAuction-v0`. These and `values`
            take one setting for all, a list with one for each, or a mapping by name.
        render_mode: `ansi` returns a line about the last round; `human` prints it at every step.
    """

    metadata = {"name": "first_price_auction_v0", "render_modes": ["ansi", "human"]}  # noqa: RUF012

    def __init__(
        self,
        bidders: int = 2,
        horizon: int = 10_000,
        *,
        values: Any = UNIFORM,
        common: float = 0.0,
        reserve: float = 0.0,
        feedback: Any = "full",
        delay: Any = 0,
        budget: Any = None,
        roi: Any = None,
        objective: Any = "surplus",
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "ansi", "human"):
            raise UsageError(f"unknown render_mode {render_mode!r}; choose from ansi, human")
        self.seats = Seats(
            bidders, values, common, reserve, feedback, delay, budget, roi, objective
        )
        self.horizon, self.render_mode = check_count("horizon", horizon), render_mode
        self.possible_agents, self.agents = seat_names(bidders), list[str]()
        self._rules = dict(zip(self.possible_agents, self.seats.rules, strict=True))
        self.observation_spaces = {name: observation_box(own) for name, own in self._rules.items()}
        self.action_spaces = {name: unit_box() for name in self.possible_agents}
        self.rounds_played = 0
        self.last_round: tuple[list[float], list[float], int] | None = None
        """All values and bids, and the winner's seat or -1: for scoring, not for agents."""
        self._nobody = dict.fromkeys(self.possible_agents, False)
        self._nothing = dict.fromkeys(self.possible_agents, 0.0)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: BySeat | None = None
    ) -> tuple[BySeat, BySeat]:
        self.seats.begin(seed)
        self.agents, self.rounds_played, self.last_round = list(self.possible_agents), 0, None
        self._draw()
        return self._observe(), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[BySeat, BySeat, BySeat, BySeat, BySeat]:
        if not self.agents:
            raise ResetNeeded("the episode is over or has not begun; call reset() first")
        seats, names, bids = self.seats, self.possible_agents, self._bids(actions)
        values, rewards, infos = self._values[self._row], self._nothing.copy(), {}
        if seats.is_plain:
            winner, second, highest = decide(bids, seats.reserve, seats.toss)
            for seat, name in enumerate(names):
                infos[name] = {
                    "value": values[seat],
                    "bid": bids[seat],
                    "won": False,
                    "hob": highest,
                }
            if winner >= 0:
                info, rewards[names[winner]] = infos[names[winner]], values[winner] - bids[winner]
                info["won"], info["hob"] = True, second
        else:
            winner, arrived = seats.settle(values, bids)
            infos = {
                name: own._asdict() if own else {} for name, own in zip(names, arrived, strict=True)
            }
            if winner >= 0:
                cost = seats.rules[winner].limits.cost_weight * bids[winner]
                rewards[names[winner]] = values[winner] - cost
        self.last_round = values, bids, winner
        self.rounds_played += 1
        if self.render_mode == "human":
            self.render()
        if self.rounds_played == self.horizon:
            self.agents = []
            limited = {name: bool(own.limits) for name, own in self._rules.items()}
            return self._observe(), rewards, limited, dict.fromkeys(names, True), infos
        self._row += 1
        if self._row == len(self._values):
            self._draw()
        return self._observe(), rewards, self._nobody.copy(), self._nobody.copy(), infos

    def render(self) -> Any:
        line = f"round {self.rounds_played}/{self.horizon}"
        if self.last_round:
            _, bids, winner = self.last_round
            line += f"  bids {' '.join(f'{bid:.4f}' for bid in bids)}"
            line += f"  {self.possible_agents[winner]} won" if winner >= 0 else "  unsold"
        if self.render_mode == "human":
            print(line)
        return line if self.render_mode == "ansi" else None

    def _bids(self, actions: Mapping[str, Any]) -> list[float]:
        bids = []
        try:
            for name in self.possible_agents:
                action = actions[name]
                listed = action.tolist() if type(action) is np.ndarray else action
                bid = listed[0] if type(listed) is list and len(listed) == 1 else None
                if type(bid) is not float or not 0.0 <= bid <= 1.0:
                    bid = clip_bids(action, (1,)).item()
                bids.append(bid)
        except (KeyError, TypeError, IndexError):
            raise UsageError(
                f"the actions must be a dict with a bid for each bidder, also {name}"
            ) from None
        except UsageError as error:
            raise UsageError(f"{name}: {error}") from None
        if len(actions) > len(bids):
            raise UsageError(f"there is no bidder {(set(actions) - set(self.agents)).pop()!r}")
        return bids

    def _draw(self) -> None:
        block = self.seats.draw(self.horizon - self.rounds_played)
        self._values, self._shown, self._row = block.tolist(), block.reshape(-1, 1), 0

    def _observe(self) -> BySeat:
        names, values = self.possible_agents, self._values[self._row]
        if (
            self.seats.is_plain and self.agents
        ):  # views: each is handed out once, and never read here
            shown, first = self._shown, self._row * len(names)
            return {name: shown[at] for at, name in enumerate(names, first)}
        left = self.horizon - self.rounds_played, self.horizon
        return {
            name: np.array([value, *(referee.books.known.left(*left) if referee.books else ())])
            for name, value, referee in zip(names, values, self.seats.referees, strict=True)
        }
