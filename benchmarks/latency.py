"""`python -m benchmarks.latency`: single calls of `MoneyBidder.bid` and `settle`.

Each bid has a floor and an auction id. The target is 50 µs for `shader`'s `bid` at the 99th
percentile.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from fpa_gym import MoneyBidder, make_agent
from fpa_gym.auction import Referee, Rules
from fpa_gym.envs import draw_sequence

CASES = (
    ("shader", Rules()),
    ("shader", Rules(delay=10_000)),
    ("shader", Rules("binary")),
    ("shader", Rules("patchy")),
    ("pace:budget=300000", Rules()),
    ("sew", Rules()),
)
HORIZON = 10**6
ROUNDS = 100_000
SCALE = 10.0
FLOORS = (0.1, 0.5, 1.0, 2.0)


class Latency(NamedTuple):
    """Times of single calls, in microseconds."""

    bid_median: float
    bid_99th: float
    notice_median: float
    notice_99th: float


def measure_latency(spec: str, rules: Rules, with_ids: bool = True) -> Latency:
    """Time each call in a long run. Without ids there are no floors, and notices go to `update`."""
    bidder = MoneyBidder(make_agent(spec, HORIZON, 0), SCALE, max_bid=8.0, max_share=0.9)
    referee = Referee(rules).begin(0)
    rounds = SCALE * np.transpose(draw_sequence("correlated", ROUNDS, 0))
    bid_times = []
    notice_times = []
    for now, (value, hob) in enumerate(rounds.tolist()):
        floor = FLOORS[now % len(FLOORS)] if with_ids else 0.0
        auction = f"request-{now}" if with_ids else None
        started = time.perf_counter_ns()
        price = bidder.bid(value, floor=floor, auction=auction)
        bid_times.append(time.perf_counter_ns() - started)

        outcome = referee.settle(value, price, max(hob, floor))
        if outcome is None:
            continue
        auction = f"request-{now - rules.delay}"
        started = time.perf_counter_ns()
        if with_ids:
            bidder.settle(auction, outcome.won, outcome.hob)
        else:
            bidder.update(outcome)
        notice_times.append(time.perf_counter_ns() - started)
    bid_percentiles = np.percentile(bid_times, [50, 99]) / 1000
    notice_percentiles = np.percentile(notice_times, [50, 99]) / 1000
    return Latency(*bid_percentiles, *notice_percentiles)


def main() -> None:
    print("| Agent | `bid` median | `bid` 99% | `settle` median | `settle` 99% |")
    print("|---|--:|--:|--:|--:|")
    for spec, rules in CASES:
        case = f"`{spec.partition(':')[0]}`, {rules.feedback}"
        if rules.delay:
            case += f", {rules.delay:,} late"
        print(f"| {case} |", *(f"{figure:.1f} µs |" for figure in measure_latency(spec, rules)))


if __name__ == "__main__":
    main()
