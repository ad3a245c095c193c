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
from fpa_gym.auction import Limits, Rules, rewards, wins
from fpa_gym.envs import draw_sequence
from fpa_gym.rl import FrozenPolicy, train

SEEDS = (0, 1, 2)
STEPS = 200_000
EPISODES, HORIZON = 5, 10_000
ONLINE_HORIZON = 100_000


def share_of_oracle(agent: Agent, market: str, horizon: int, seed: int, feedback: str) -> float:
    values, hobs = draw_sequence(market, horizon, seed)
    earned = rewards(agent.play_with(feedback, values, hobs), values, hobs).sum()
    return float(earned / best_lipschitz(values, hobs).reward)


def trained_shares(algo: str, market: str) -> list[float]:
    """For each training seed, the mean share over episodes that no training plays."""
    shares, start = [], time.perf_counter()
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
    seconds = (time.perf_counter() - start) / len(shares)
    figures = "  ".join(f"{share:6.1%}" for share in shares)
    print(f"{label:<36}{figures}  {seconds:5.1f} s a seed", flush=True)


def targets() -> bool:
    correlated = trained_shares("ppo", "correlated")
    with_history, without = (trained_shares(algo, "drift") for algo in ("ppo", "ppo:history=false"))
    verdicts = {
        "at least 95% of the oracle on correlated": min(correlated) >= 0.95,
        "history beats the value alone on drift": min(with_history) > max(without),
    }
    for target, met in verdicts.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    return all(verdicts.values())


def online() -> None:
    for market in ("correlated", "drift"):
        for feedback in ("full", "binary"):
            start, shares = time.perf_counter(), []
            for seed in SEEDS:
                agent = make_agent("ppo_online", ONLINE_HORIZON, seed)
                shares.append(share_of_oracle(agent, market, ONLINE_HORIZON, seed, feedback))
            report(f"ppo_online on {market}, {feedback}", shares, start)


def limits() -> bool:
    """A quarter of what the oracle without limits spends, in episodes of 1,000 rounds."""
    episodes = [draw_sequence("correlated", 1000, seed) for seed in range(20)]
    bids = [best_lipschitz(*rounds).policy(rounds[0]) for rounds in episodes]
    spends = [own @ wins(own, hobs) for own, (_, hobs) in zip(bids, episodes, strict=True)]
    budget = float(np.mean(spends)) / 4
    rules, shares = Rules(limits=Limits(budget)), {}
    bound = sum(best_constrained(*rounds, budget).upper_bound for rounds in episodes)
    for algo in ("ppo", "ppo:sees_limits=false", "sac"):
        start, own = time.perf_counter(), []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                train(algo, horizon=1000, budget=budget, steps=STEPS, seed=seed, out=folder)
                agents = [FrozenPolicy(1000, path=folder, budget=budget) for _ in episodes]
            pairs = zip(agents, episodes, strict=True)
            earned = sum(rewards(agent.play_under(rules, *r), *r).sum() for agent, r in pairs)
            own.append(earned / bound)
        report(f"{algo}, budget {budget:.1f}", own, start)
        shares[algo] = own
    return min(shares["ppo"]) >= max(0.85, max(shares["ppo:sees_limits=false"]) + 0.1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "part", nargs="?", default="targets", choices=("targets", "sac", "online", "limits")
    )
    part = parser.parse_args().part
    if part == "sac":
        trained_shares("sac", "correlated")
    elif part == "online":
        online()
    elif not (limits if part == "limits" else targets)():
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
