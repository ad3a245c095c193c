"""`python -m benchmarks.latency`: single calls of `bid` and `update` through `MoneyBidder`."""

from __future__ import annotations

import time

import numpy as np

from fpa_gym import MoneyBidder, make_agent
from fpa_gym.auction import Referee, Rules
from fpa_gym.envs import draw_sequence

CASES = (
    ("shader", Rules()),
    ("shader", Rules(delay=10_000)),
    ("shader", Rules("binary")),
    ("shader", Rules("patchy")),
    *((spec, Rules()) for spec in ("sew_plus", "sew", "meow", "censored_ucb", "binary_ucb")),
)
HORIZON, ROUNDS, SCALE = 10**6, 100_000, 10.0


def microseconds(spec: str, rules: Rules) -> list[float]:
    """The median and the 99th percentile of `bid`, then of `update`."""
    bidder, stamps = MoneyBidder(make_agent(spec, HORIZON, 0), SCALE), []
    referee = Referee(rules).begin(0)
    for value, hob in (SCALE * np.transpose(draw_sequence("correlated", ROUNDS, 0))).tolist():
        started = time.perf_counter_ns()
        bid = bidder.bid(value)
        between = time.perf_counter_ns()
        if outcome := referee.settle(value, bid, hob):
            told = time.perf_counter_ns()
            bidder.update(outcome)
            stamps.append((between - started, time.perf_counter_ns() - told))
    return (np.percentile(stamps, [50, 99], axis=0).T.ravel() / 1000).tolist()


def main() -> None:
    print(
        "| Agent | `bid` median | `bid` 99% | `update` median | `update` 99% |\n" + "|---" * 5 + "|"
    )
    for spec, rules in CASES:
        case = f"`{spec}`, {rules.feedback}" + f", {rules.delay:,} late" * bool(rules.delay)
        print(f"| {case} |", *(f"{figure:.1f} µs |" for figure in microseconds(spec, rules)))


if __name__ == "__main__":
    main()
