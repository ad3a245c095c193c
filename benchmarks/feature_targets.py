"""`python -m benchmarks.feature_targets [FOLDER_OF_LOGS]`: what features gain and cost `shader`."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from benchmarks.leaderboard import FEATURES
from fpa_gym import load_log, make_agent
from fpa_gym.auction import FeatureTable, Floats, rewards
from fpa_gym.envs import draw_with_features
from fpa_gym.envs.adversaries.segments import Segments

SEEDS, ROUNDS = range(3), 100_000


def earned(values: Floats, hobs: Floats, features: object, seed: int) -> float:
    bids = make_agent("shader", len(values), seed).play(values, hobs, features=features)
    return float(rewards(bids, values, hobs).sum())


def on_markets(seed: int) -> dict[str, float]:
    values, hobs, features = draw_with_features("segments", ROUNDS, seed)
    assert features is not None
    best, plain = (
        rewards(Segments().best_bids(values, features), values, hobs).sum(),
        earned(values, hobs, None, seed),
    )
    noise = np.random.default_rng(seed).permutation(np.asarray(features.columns["hint"]))
    *close, hinted = draw_with_features("segments:hint_noise=0.02", ROUNDS, seed)
    assert hinted is not None
    return {
        "of the known best policy (target 97%)": earned(values, hobs, features, seed) / best,
        "with a hint of pure noise, of none (99%)": earned(values, hobs, {"hint": noise}, seed)
        / plain,
        "with a 2% hint alone, of the clairvoyant (90%)": earned(
            close[0], close[1], hinted.only(["hint"]), seed
        )
        / np.maximum(close[0] - close[1], 0).sum(),
    }


def on_log(folder: Path, seed: int) -> dict[str, float]:
    log = load_log(folder / "ipinyou_features.csv", feature_columns=FEATURES.split())
    features: FeatureTable | None = log.features
    assert features is not None
    shuffled, plain = (
        features[np.random.default_rng(seed).permutation(len(log))],
        earned(*log.unclipped(), None, seed),
    )
    return {
        "on the log, of no features (113%)": earned(*log.unclipped(), features, seed) / plain,
        "with them shuffled (99%)": earned(*log.unclipped(), shuffled, seed) / plain,
    }


if __name__ == "__main__":
    by_seed = [
        on_markets(s) | (on_log(Path(sys.argv[1]), s) if sys.argv[1:] else {}) for s in SEEDS
    ]
    for name in by_seed[0]:
        print(f"{name}: {', '.join(f'{own[name]:.1%}' for own in by_seed)}")
