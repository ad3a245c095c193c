"""`python -m benchmarks.latency`: single calls of `bid` and `update` through `MoneyBidder`."""

from __future__ import annotations

import time

import numpy as np

from fpa_gym import MoneyBidder, Outcome, make_agent
from fpa_gym.envs import draw_sequence

AGENTS = ("sew_plus", "sew", "sew:rate=adaptive", "meow", "censored_ucb", "binary_ucb")
HORIZON, ROUNDS, SCALE = 10**6, 100_000, 10.0


def microseconds(spec: str) -> list[float]:
    """The median and the 99th percentile of `bid`, then of `update`."""
    bidder, stamps = MoneyBidder(make_agent(spec, HORIZON, 0), SCALE), []
    for value, hob in (SCALE * np.transpose(draw_sequence("correlated", ROUNDS, 0))).tolist():
        started = time.perf_counter_ns()
        bid = bidder.bid(value)
        between = time.perf_counter_ns()
        bidder.update(Outcome(value, bid, bid >= hob, hob))
        stamps.append((started, between, time.perf_counter_ns()))
    return (np.percentile(np.diff(stamps), [50, 99], axis=0).T.ravel() / 1000).tolist()


def main() -> None:
    print(
        "| Agent | `bid` median | `bid` 99% | `update` median | `update` 99% |\n" + "|---" * 5 + "|"
    )
    for spec in AGENTS:
        print(f"| `{spec}` |", *(f"{figure:.1f} µs |" for figure in microseconds(spec)))


if __name__ == "__main__":
    main()
