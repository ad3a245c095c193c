"""What `shader` does in runs too long for the tests, and in the markets that are hard for it.

python -m benchmarks.shader_targets [FOLDER_OF_LOGS] [--parts NAME...]
"""

from __future__ import annotations

import argparse
import math
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import logs, shader_cases
from benchmarks.delay_cases import CASES
from benchmarks.shader_cases import SMALL_VALUES, Case, with_small_values
from fpa_gym import best_lipschitz, make_agent
from fpa_gym.agents.shader import Shader
from fpa_gym.auction import Floats, Rules, rewards
from fpa_gym.envs import draw_sequence, draw_with_features

FIRST_SEED = 100
"""The hard cases start here, since the constants of `shader` were chosen on lower seeds."""


def late_regret(folder: Path | None) -> None:
    for name, case in CASES.items():
        for horizon in (10**4, 10**5, 10**6):
            rounds, rules = draw_sequence(case(), horizon, 0), Rules(delay=case.delay)
            best, figures = best_lipschitz(*rounds).reward, []
            for spec in ("shader", "sew:rate=adaptive"):
                earned = rewards(make_agent(spec, horizon, 0).play(*rounds, rules), *rounds)
                figures.append(f"{spec} {(best - earned.sum()) / math.sqrt(horizon):.2f}")
            print(f"regret / sqrt(T), {name}, T = {horizon:,}: {', '.join(figures)}", flush=True)


def long_run(folder: Path | None) -> None:
    values, hobs = (1e6 * column for column in draw_sequence("correlated", 10**7, 0))
    last = slice(-(10**6), None)
    best = best_lipschitz(values[last] / 1e6, hobs[last] / 1e6).reward * 1e6
    for feedback in ("full", "patchy"):
        agent = Shader(horizon=len(values), seed=0)
        earned = rewards(agent.play(values, hobs, feedback), values, hobs)[last].sum()
        finite = all(np.isfinite(table).all() for table in agent.tables.values())
        print(f"1e7 rounds, {feedback}: finite {finite}, {earned / best:.1%} in the last million")


def _seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def _bids(values: Floats, hobs: Floats, feedback: str, features: Any, seed: int) -> Floats:
    return make_agent("shader", len(values), seed).play(values, hobs, feedback, features)


def _expected_surplus(case: Case, feedback: str, features: Any, seed: int) -> float:
    return case.expected_surplus(_bids(case.values, case.hobs, feedback, features, seed))


def _summary(shares: list[float]) -> str:
    return f"mean {np.mean(shares):.1%}, worst {min(shares):.1%}, of {len(shares)} seeds"


def binary_features(folder: Path | None) -> None:
    """Expected surplus with features over that without. The targets are 99%, and 95% at worst."""
    variants: list[tuple[dict[str, int], int]] = [
        ({}, 20),
        ({"bidders": 2}, 6),
        ({"dimensions": 2}, 6),
        ({"dimensions": 12}, 6),
        ({"rounds": 60_000}, 3),
    ]
    for settings, count in variants:
        shares = []
        for seed in _seeds(count):
            case = shader_cases.click_rates(seed, **settings)
            without = _expected_surplus(case, "binary", None, seed)
            shares.append(_expected_surplus(case, "binary", case.features, seed) / without)
        print(f"click_rates {settings}: {_summary(shares)}", flush=True)


def rare_wins(folder: Path | None) -> None:
    """Shares of the best policy's expected surplus. The target for the first is 92%."""
    variants: list[tuple[str, dict[str, Any], int]] = [
        ("binary", {}, 12),
        ("binary", {"log_median": 2.0}, 4),
        ("binary", {"log_median": 1.2, "deviation": 0.3}, 4),
        ("binary", {"log_median": 3.5, "deviation": 1.5}, 4),
        ("won_only", {}, 4),
    ]
    for feedback, settings, count in variants:
        shares = []
        for seed in _seeds(count):
            case = shader_cases.rare_wins(seed, **settings)
            best = case.best_expected_surplus()
            shares.append(_expected_surplus(case, feedback, None, seed) / best)
        print(f"rare_wins {settings}, {feedback}: {_summary(shares)}", flush=True)


def small_values(folder: Path | None) -> None:
    """Surplus with nine values in ten small, over that with zeros there. The target is 97%."""
    variants = {name: (*bounds, 0) for name, bounds in SMALL_VALUES.items()}
    variants["1e-9 from the start"] = (*SMALL_VALUES["1e-9"], 3000)
    for market, feedback in product(("correlated", "segments"), ("full", "censored", "binary")):
        with_small, with_zeros = np.zeros((2, len(variants)))
        for seed in _seeds(5):
            values, hobs, features = draw_with_features(market, 20_000, seed)
            for at, variant in enumerate(variants.values()):
                small, zeros = with_small_values(values, seed, *variant)
                for sums, own in ((with_small, small), (with_zeros, zeros)):
                    sums[at] += rewards(_bids(own, hobs, feedback, features, seed), own, hobs).sum()
        shares = zip(variants, with_small / with_zeros, strict=True)
        figures = ", ".join(f"{name} {share:.1%}" for name, share in shares)
        print(f"{market}, {feedback}: {figures}", flush=True)


def regret_bound(folder: Path | None) -> None:
    """The largest value × sqrt T on each log, over the surplus of the best Lipschitz policy.

    The proved bound is larger still, by its constants and a logarithm.
    """
    if folder is None:
        return
    for name in logs.LOGS:
        log = logs.read(folder, name)
        values, hobs = log.money_values, log.money_hobs
        top = values.max()
        best = best_lipschitz(values / top, np.minimum(hobs / top, 1.0)).reward * top
        bare = top * math.sqrt(len(log)) / best
        print(f"{name}: V sqrt T is {bare:.2f} times the best surplus")


PARTS = (late_regret, long_run, binary_features, rare_wins, small_values, regret_bound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", type=Path, nargs="?")
    parser.add_argument("--parts", nargs="+", choices=[part.__name__ for part in PARTS])
    args = parser.parse_args()
    for part in PARTS:
        if not args.parts or part.__name__ in args.parts:
            print(f"## {part.__name__}", flush=True)
            part(args.logs)


if __name__ == "__main__":
    main()
