"""What is kept of a run and of its oracle: plain numbers, as they are stored in JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

BINS = 100
"""Histograms have this many equal bins on [0, 1]."""
BLOCKS = 32
"""A run is cut into this many equal blocks, for intervals over a log's own variation."""


@dataclass
class Hindsight:
    """The best policy in hindsight for one sequence. On a log, amounts are money over the scale.

    Attributes:
        rounds: The rounds t at which curves are measured. The last is the horizon.
        rewards: For each t, the reward of the best policy for the rounds 1 to t. Under limits on
            spending, and for oracles that see features, it is the final policy's reward so far.
        upper_bound: No policy of the class earns more on the whole sequence.
        bid_curve: A list of values, and a list of the final policy's bids for them.
        value_counts: The histogram of the values.
        hob_counts: The histogram of the HOBs.
        shortfall: What the final policy overpaid on wins, and what it missed on losses. It is
            None under limits and in format 1.
        spend: What the final policy spends. It is None without limits.
    """

    rounds: list[int]
    rewards: list[float]
    upper_bound: float
    bid_curve: list[list[float]]
    value_counts: list[int]
    hob_counts: list[int]
    shortfall: Sequence[float] | None = None
    spend: float | None = None


@dataclass
class FeatureGains:
    """What an agent earned by its features, against itself without them.

    Attributes:
        reward_without: The whole run's reward when no feature is shown.
        by_segment: For each column that divides the rounds, each segment's name, its number of
            rounds, the reward without features, and the reward with them.
        rounds: The number of first rounds on which the remaining fields are measured.
        together: The gain from all features.
        alone: For each feature, the gain from showing only that one.
        lost_without: For each feature, the gain that is lost by hiding only that one.
    """

    reward_without: float
    by_segment: dict[str, list[tuple[str, int, float, float]]]
    rounds: int
    together: float
    alone: dict[str, float]
    lost_without: dict[str, float]


@dataclass
class Run:
    """One agent's run on one sequence. On a log, amounts are money over the scale.

    Curves are sums up to each of `Hindsight.rounds`. Format 1 kept no field after `hindsight`.

    Attributes:
        rewards: The curve of the reward.
        wins: The curve of the number of wins.
        seconds: The time that the agent took.
        surplus: On a log, the value won less the spend, in money.
        bid_curve: A list of values, and a list of the agent's mean bids for them at the end.
        bid_counts: The histogram of the bids.
        win_counts: The histogram of the winning bids.
        overbids: The number of bids above the value; 0 under the value objective.
        hindsight: The run's own oracle, where its sequence depended on its bids.
        shortfall: What the agent overpaid on wins, and what it missed on losses.
        block_rewards: The reward in each of up to `BLOCKS` equal parts of the run.
        spends: The curve of the spend.
        values_won: The curve of the value won.
        budget: The run's budget, if it had one.
        ran_out: The round after which less than a thousandth of the budget was left.
        feature_gains: What features earned. Only the first seed's run has it.
    """

    rewards: list[float]
    wins: list[int]
    seconds: float
    surplus: float | None
    bid_curve: list[list[float]]
    bid_counts: list[int]
    win_counts: list[int]
    overbids: int
    hindsight: Hindsight | None = None
    shortfall: Sequence[float] | None = None
    block_rewards: list[float] | None = None
    spends: list[float] | None = None
    values_won: list[float] | None = None
    budget: float | None = None
    ran_out: int | None = None
    feature_gains: FeatureGains | None = None


@dataclass
class Failure:
    """A task that did not finish, with the traceback or another account of the cause."""

    traceback: str

    @classmethod
    def of_process(cls, status: int | None) -> Failure:
        """Return the failure of a task whose process died with this exit status."""
        return cls(f"its process died, with exit status {status}")


Record = Run | Hindsight | Failure
Job = Callable[[Any], Any]
"""Turns a task into its record, or into a `Failure`. It can be pickled, and so sent to workers."""
