"""The PettingZoo environment."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from fpa_gym.auction import check_count
from fpa_gym.auction.distributions import UNIFORM
from fpa_gym.auction.first_price import decide
from fpa_gym.auction.seats import Seats, seat_names
from fpa_gym.envs.auction_env import clip_bids, observation_box, unit_box
from fpa_gym.utils.errors import UsageError

if TYPE_CHECKING:
    from fpa_gym.envs.actions import Prices
    from fpa_gym.multi.shading import Shading

BySeat = dict[str, Any]
"""One entry for each bidder, by its name."""


class ParallelAuction(ParallelEnv[str, NDArray[Any], Any]):
    """Repeated first-price auctions among several bidders: `fpa_gym.multi.parallel_env`.

    The bidders are named `bidder_0`, `bidder_1` and so on. Each one's observation, action, reward
    and info are those of `FirstPriceAuction-v0`, or with `shading=True` those of
    `FirstPriceAuctionShading-v0`. Use `shading=True` with an RL library.

    A bidder's highest other bid (HOB) is the highest of the others' bids and the reserve. A seeded
    draw settles a tie, so a bid equal to the HOB can lose. All bidders stay in `agents` until the
    horizon, even when their budgets are spent.

    A copy of an environment that has been reset draws the same values as the original, in later
    episodes too. Copy it before its first `reset`, or reset each copy with a seed of its own.

    Each of `values`, `feedback`, `delay`, `budget`, `roi` and `objective` takes one setting for
    all bidders, a list with one for each, or a mapping from some bidders' names.

    Args:
        bidders: The number of bidders.
        horizon: The rounds in an episode.
        values: The distribution of a bidder's own draw, such as `beta(2,5)`, clipped to [0, 1].
        common: A weight in [0, 1]. A value is `common` × a uniform draw that all bidders share
            + (1 - `common`) × the bidder's own draw.
        reserve: The lowest bid that can win, in [0, 1].
        feedback: The rounds whose HOB is reported, as in `FirstPriceAuction-v0`.
        delay: The rounds by which a bidder's info is late.
        budget: The most that a bidder's winning bids may add up to in an episode.
        roi: The least ratio of a bidder's value won to its spend.
        objective: `surplus`, or `value`, under which a win's reward is its value.
        shading: Whether an action in [-1, 1] stands for the bid value × (action + 1) / 2, and
            observations are float32 in [-1, 1]. By default the action is the bid itself.
        history: With `shading`, whether a bidder observes running averages of the HOBs and wins
            that were reported to it. The default is True.
        prices: With `shading`, makes the action a `Discrete` choice of a price, which is lowered
            to the value. Give a number of evenly spaced prices from 0 to 1, or the prices.
        render_mode: `ansi` returns a line about the last round; `human` prints it at each step.

    Raises:
        UsageError: If an argument is invalid, or does not fit the number of bidders.

    Example:
        >>> env = ParallelAuction(bidders=2, values="constant(1)")
        >>> observations, infos = env.reset(seed=0)
        >>> observations, rewards, *_ = env.step({"bidder_0": [0.25], "bidder_1": [0.5]})
        >>> rewards
        {'bidder_0': 0.0, 'bidder_1': 0.5}

        With shading, the action 0 bids half of the value:

        >>> env = ParallelAuction(bidders=2, values="constant(0.5)", shading=True)
        >>> observations, infos = env.reset(seed=0)
        >>> *_, infos = env.step({"bidder_0": [-1.0], "bidder_1": [0.0]})
        >>> infos["bidder_1"]
        {'value': 0.5, 'bid': 0.25, 'won': True, 'hob': 0.0}
    """

    metadata = {"name": "first_price_auction_v0", "render_modes": ["ansi", "human"]}  # noqa: RUF012
    # An environment that release 0.2.0 pickled has no such attribute, and so finds this one.
    _shading: Shading | None = None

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
        shading: bool = False,
        history: bool = True,
        prices: Prices | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "ansi", "human"):
            raise UsageError(f"unknown render_mode {render_mode!r}; choose from ansi, human")
        _check_shading(shading, history, prices)
        self.seats = Seats(
            bidders, values, common, reserve, feedback, delay, budget, roi, objective
        )
        self.horizon = check_count("horizon", horizon)
        self.render_mode = render_mode
        self.possible_agents = seat_names(bidders)
        self.agents: list[str] = []
        self._rules = dict(zip(self.possible_agents, self.seats.rules, strict=True))
        self._shading = None
        if shading:
            from fpa_gym.multi.shading import Shading  # It needs numba, which is slow to import.

            self._shading = Shading(self.seats.rules, self.horizon, history, prices)
        self.observation_spaces: dict[str, gym.Space[Any]] = {}
        self.action_spaces: dict[str, gym.Space[Any]] = {}
        for seat, name in enumerate(self.possible_agents):
            if self._shading is None:
                self.observation_spaces[name] = observation_box(self._rules[name])
                self.action_spaces[name] = unit_box()
            else:
                self.observation_spaces[name] = self._shading.observation_space(seat)
                self.action_spaces[name] = self._shading.action_space()
        self.rounds_played = 0
        self.last_round: tuple[list[float], list[float], int] | None = None
        """The last round's values, bids and winning seat (-1 for none). It is for scoring only."""
        # A step copies these flags and rewards, which is faster than building them anew.
        self._nobody = dict.fromkeys(self.possible_agents, False)
        self._nothing = dict.fromkeys(self.possible_agents, 0.0)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        """Return the named bidder's observation space, which is longer if it has limits."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        """Return the named bidder's action space: without shading, `Box(0, 1, (1,), float64)`."""
        return self.action_spaces[agent]

    @cached_property
    def state_space(self) -> gym.Space[Any]:
        """The space of `state()`: one `Box` that joins all the bidders' observation spaces."""
        return gym.spaces.flatten_space(gym.spaces.Tuple(self.observation_spaces.values()))

    @cached_property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, such as SuperSuit's `frame_skip_v0`, which `reset` seeds.

        The auction never draws from it, so a wrapper's draws change no value and no tie.
        """
        return np.random.default_rng()

    def reset(
        self, seed: int | None = None, options: BySeat | None = None
    ) -> tuple[BySeat, BySeat]:
        """Start an episode.

        Args:
            seed: Seeds the values, the ties and any random feedback. With None, the episode
                follows from the last seed given.
            options: Unused.

        Returns:
            Each bidder's first observation, and an empty info for each.
        """
        self.seats.begin(seed)
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        if self._shading is not None:
            self._shading.begin()
        self.agents = list(self.possible_agents)
        self.rounds_played = 0
        self.last_round = None
        self._draw()
        return self._observe(), {name: {} for name in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[BySeat, BySeat, BySeat, BySeat, BySeat]:
        """Play one round.

        Args:
            actions: Every bidder's action by its name, as an array or a list of one number, or
                with `prices` as an index. A number beyond the action space is clipped.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by name.

        Raises:
            UsageError: If an action is missing or invalid, or a name unknown. No round is played.
            ResetNeeded: If the episode is over or has not begun.
        """
        if not self.agents:
            raise ResetNeeded("the episode is over or has not begun; call reset() first")
        seats = self.seats
        names = self.possible_agents
        values = self._values[self._row]
        bids = self._bids(actions, values)
        rewards = self._nothing.copy()
        infos: BySeat = {}
        if seats.is_plain:  # This is `Seats.settle`, without the cost of making outcomes.
            winner, second, highest = decide(bids, seats.reserve, seats.toss)
            for seat, name in enumerate(names):
                infos[name] = {
                    "value": values[seat],
                    "bid": bids[seat],
                    "won": False,
                    "hob": highest,
                }
            if winner >= 0:
                name = names[winner]
                rewards[name] = values[winner] - bids[winner]
                infos[name]["won"] = True
                infos[name]["hob"] = second
        else:
            winner, arrived = seats.settle(values, bids)
            for name, outcome in zip(names, arrived, strict=True):
                infos[name] = {} if outcome is None else outcome._asdict()
            if winner >= 0:
                cost = seats.rules[winner].limits.cost_weight * bids[winner]
                rewards[names[winner]] = values[winner] - cost
        if self._shading is not None:
            self._shading.update(infos.values())
        self.last_round = values, bids, winner
        self.rounds_played += 1
        if self.render_mode == "human":
            self.render()

        if self.rounds_played == self.horizon:
            self.agents = []
            terminations = {name: bool(rules.limits) for name, rules in self._rules.items()}
            truncations = dict.fromkeys(names, True)
            return self._observe(), rewards, terminations, truncations, infos
        self._row += 1
        if self._row == len(self._values):
            self._draw()
        return self._observe(), rewards, self._nobody.copy(), self._nobody.copy(), infos

    def state(self) -> NDArray[Any]:
        """Return the global state, for training with a centralised critic.

        The state holds every bidder's private value, so a policy that bids must not see it.

        Returns:
            A new array in `state_space`: the bidders' latest observations, one after another in
            the order of `possible_agents`.

        Raises:
            ResetNeeded: If no episode has begun.
        """
        if not self.agents and self.rounds_played == 0:
            raise ResetNeeded("the episode has not begun; call reset() first")
        return np.concatenate(list(self._build_observations().values()))

    def render(self) -> Any:
        """Return a line about the last round under `ansi`, or print it under `human`."""
        line = f"round {self.rounds_played}/{self.horizon}"
        if self.last_round:
            _, bids, winner = self.last_round
            line += f"  bids {' '.join(f'{bid:.4f}' for bid in bids)}"
            line += f"  {self.possible_agents[winner]} won" if winner >= 0 else "  unsold"
        if self.render_mode == "human":
            print(line)
        return line if self.render_mode == "ansi" else None

    def _bids(self, actions: Mapping[str, Any], values: list[float]) -> list[float]:
        """Check the actions, and return them as bids in [0, 1], in the order of the seats."""
        shading = self._shading
        bids: list[float] = []
        try:
            for name in self.possible_agents:
                action = actions[name]
                if shading is not None:
                    seat = len(bids)  # `enumerate` would slow the steps without shading.
                    bids.append(shading.bid(action, values[seat]))
                    continue
                # The usual action, one float in [0, 1], is read without the cost of `clip_bids`.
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
        """Draw the next block of values: as lists for `step`, and as a column for observations."""
        block = self.seats.draw(self.horizon - self.rounds_played)
        self._values = block.tolist()
        self._shown = block.reshape(-1, 1)
        self._row = 0

    def _observe(self) -> BySeat:
        """Return each bidder's observation, by the quickest way that the settings allow."""
        if self.seats.is_plain and self.agents and self._shading is None:
            # Views are safe here, since each is handed out once and never read again. The last
            # step repeats a round, and so needs new arrays.
            names = self.possible_agents
            shown = self._shown
            first = self._row * len(names)
            return {name: shown[index] for index, name in enumerate(names, first)}
        return self._build_observations()

    def _build_observations(self) -> BySeat:
        """Return each bidder's observation as a new array, from its value and any limits."""
        rounds_left = self.horizon - self.rounds_played
        values = self._values[self._row]
        observations = {}
        for seat, name in enumerate(self.possible_agents):
            books = self.seats.referees[seat].books
            left = books.known.left(rounds_left, self.horizon) if books else ()
            observation = np.array([values[seat], *left])
            if self._shading is not None:
                observation = self._shading.observe(seat, observation)
            observations[name] = observation
        return observations


def _check_shading(shading: bool, history: bool, prices: Prices | None) -> None:
    """Refuse a switch that is not a boolean, and `prices` where it would have no effect."""
    for name, switch in (("shading", shading), ("history", history)):
        if not isinstance(switch, bool | np.bool_):
            raise UsageError(f"{name} must be True or False for all bidders, got {switch!r}")
    if not shading and prices is not None:
        raise UsageError("prices needs shading=True")
