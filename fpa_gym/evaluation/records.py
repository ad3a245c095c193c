"""What is kept of a run and of its oracle: plain numbers, as they are stored in JSON."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

BINS = 100
"""Histograms have this many equal bins on [0, 1]."""
BLOCKS = 32


@dataclass
class Hindsight:
    """The oracle's side of one sequence."""

    rounds: list[int]
    """The rounds t at which the curves are measured; the last is the horizon."""
    rewards: list[float]
    """The reward of the best policy for the rounds 1 to t."""
    upper_bound: float
    bid_curve: list[list[float]]
    """Values, and the final policy's bids there."""
    value_counts: list[int]
    hob_counts: list[int]
    shortfall: Sequence[float] | None = None
    """What the final policy overpaid and missed. Format 1 did not keep it."""
    spend: float | None = None
    """Only under limits on spending. Then `rewards` are those of the final mixture so far."""


@dataclass
class FeatureGains:
    """What an agent earned by its features, against itself without them."""

    reward_without: float
    by_segment: dict[str, list[tuple[str, int, float, float]]]
    """For each way to divide the rounds: a segment's name, rounds, reward without, and with."""
    rounds: int
    """The rest is measured on this many first rounds."""
    together: float
    alone: dict[str, float]
    lost_without: dict[str, float]


@dataclass
class Run:
    """One agent's side of one sequence."""

    rewards: list[float]
    wins: list[int]
    """Both summed up to each of the hindsight's `rounds`."""
    seconds: float
    surplus: float | None
    bid_curve: list[list[float]]
    """Values, and the agent's mean bids there at the end."""
    bid_counts: list[int]
    win_counts: list[int]
    overbids: int
    """Rounds with a bid above the value."""
    hindsight: Hindsight | None = None
    """Against an adaptive adversary each run has its own sequence, and so its own oracle."""
    shortfall: Sequence[float] | None = None
    """Format 1 kept nothing from here on."""
    block_rewards: list[float] | None = None
    """The reward in each of up to `BLOCKS` equal parts of the run."""
    spends: list[float] | None = None
    values_won: list[float] | None = None
    """Both summed up to each of the hindsight's `rounds`."""
    budget: float | None = None
    ran_out: int | None = None
    """The round after which less than a thousandth of the budget was left."""
    feature_gains: FeatureGains | None = None
    """Only in the first seed's run."""


@dataclass
class Failure:
    traceback: str

    @classmethod
    def of_process(cls, status: int | None) -> Failure:
        return cls(f"its process died, with exit status {status}")


Record = Run | Hindsight | Failure
Job = Callable[[Any], Any]
"""Turns a task into its record, or into a `Failure`. It can be pickled, and so sent to workers."""
