"""Train policies and score them on held-out seeds: `python -m benchmarks.rl_targets [PART]`.

The parts are `targets` (the default), `sac`, `online` and `limits`. The status is 1 if a target is
missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time

import numpy as np

from fpa_gym import Agent, best_constrained, best_lipschitz, make_agent
from fpa_gym.auction import Floats, Limits, Rules, rewards, wins
from fpa_gym.envs import draw_sequence
from fpa_gym.rl import FrozenPolicy, train

SEEDS = (0, 1, 2)
STEPS = 200_000
EPISODES = 5
HORIZON = 10_000
ONLINE_HORIZON = 100_000


def share_of_oracle(agent: Agent, market: str, horizon: int, seed: int, feedback: str) -> float:
    """Play one episode, and return the agent's reward over the Lipschitz oracle's."""
    values, hobs = draw_sequence(market, horizon, seed)
    earned = rewards(agent.play(values, hobs, feedback), values, hobs).sum()
    return float(earned / best_lipschitz(values, hobs).reward)


def trained_shares(algo: str, market: str) -> list[float]:
    """Return, for each training seed, the mean share over episodes that no training plays."""
    shares = []
    start = time.perf_counter()
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            train(algo, adversary=market, steps=STEPS, seed=seed, out=folder)
            episodes = [
                share_of_oracle(FrozenPolicy(path=folder), market, HORIZON, episode, "full")
                for episode in range(EPISODES)
            ]
        shares.append(float(np.mean(episodes)))
    report(f"{algo} on {market}", shares, start)
    return shares


def report(label: str, shares: list[float], start: float) -> None:
    """Print each seed's share, and the seconds that a seed took since `start`."""
    seconds = (time.perf_counter() - start) / len(shares)
    figures = "  ".join(f"{share:6.1%}" for share in shares)
    print(f"{label:<36}{figures}  {seconds:5.1f} s a seed", flush=True)


def targets() -> bool:
    """Train PPO on two markets, and return whether it meets both targets."""
    correlated = trained_shares("ppo", "correlated")
    with_history = trained_shares("ppo", "drift")
    without = trained_shares("ppo:history=false", "drift")
    verdicts = {
        "at least 95% of the oracle on correlated": min(correlated) >= 0.95,
        "history beats the value alone on drift": min(with_history) > max(without),
    }
    for target, met in verdicts.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    return all(verdicts.values())


def online() -> None:
    """Report `ppo_online`'s share of the oracle, learning included."""
    for market in ("correlated", "drift"):
        for feedback in ("full", "binary"):
            shares = []
            start = time.perf_counter()
            for seed in SEEDS:
                agent = make_agent("ppo_online", ONLINE_HORIZON, seed)
                shares.append(share_of_oracle(agent, market, ONLINE_HORIZON, seed, feedback))
            report(f"ppo_online on {market}, {feedback}", shares, start)


def oracle_spend(values: Floats, hobs: Floats) -> float:
    """Return what the Lipschitz oracle spends without limits."""
    bids = best_lipschitz(values, hobs).policy(values)
    return float(bids @ wins(bids, hobs))


def limits() -> bool:
    """Train under a quarter of the oracle's spend, and return whether PPO meets its target.

    The target is 85% of the bound, and ten points more than a PPO that does not see the limits.
    """
    horizon = 1000
    episodes = [draw_sequence("correlated", horizon, seed) for seed in range(20)]
    budget = float(np.mean([oracle_spend(values, hobs) for values, hobs in episodes])) / 4
    rules = Rules(limits=Limits(budget))
    bound = sum(best_constrained(values, hobs, budget).upper_bound for values, hobs in episodes)
    shares: dict[str, list[float]] = {}
    for algo in ("ppo", "ppo:sees_limits=false", "sac"):
        shares[algo] = []
        start = time.perf_counter()
        for seed in SEEDS:
            earned = 0.0
            with tempfile.TemporaryDirectory() as folder:
                train(algo, horizon=horizon, budget=budget, steps=STEPS, seed=seed, out=folder)
                for values, hobs in episodes:
                    agent = FrozenPolicy(horizon, path=folder, budget=budget)
                    earned += rewards(agent.play(values, hobs, rules), values, hobs).sum()
            shares[algo].append(earned / bound)
        report(f"{algo}, budget {budget:.1f}", shares[algo], start)
    return min(shares["ppo"]) >= max(0.85, max(shares["ppo:sees_limits=false"]) + 0.1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", nargs="?", default="targets", choices=("targets", "sac", "online", "limits")
    )
    part = parser.parse_args().part
    met = True  # Two of the parts only report, and have no target.
    if part == "sac":
        trained_shares("sac", "correlated")
    elif part == "online":
        online()
    elif part == "limits":
        met = limits()
    else:
        met = targets()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
