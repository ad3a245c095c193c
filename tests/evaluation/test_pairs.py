"""Each two options work together, and keep the limits."""

from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from fpa_gym.evaluation import Experiment, LogSource, evaluate

OPTIONS = ("limits", "features", "delay", "feedback", "log", "policy")


def experiment(chosen):
    rng = np.random.default_rng(0)
    rows = {"value": rng.random(80), "hob": rng.random(80) / 2, "slot": rng.choice(["a", "b"], 80)}
    pl.DataFrame(rows).write_csv("log.csv")
    Path("mine.py").write_text("def act(observation): return observation[:1]")
    source = LogSource(["log.csv"], {"feature_columns": ["slot"] * ("features" in chosen)})
    market = "segments" if "features" in chosen else "correlated"
    return Experiment(
        agents=[
            "policy:path=mine.py:act,env=FirstPriceAuction-v0"
            if "policy" in chosen
            else "pace:agent=logistic"
        ],
        horizons=[80],
        seeds=1,
        budget=3.0 if "limits" in chosen else None,
        delay=3 * ("delay" in chosen),
        feedback="patchy" if "feedback" in chosen else "full",
        **({"logs": [source]} if "log" in chosen else {"adversaries": [market]}),
    )


@pytest.mark.parametrize("chosen", [*combinations(OPTIONS, 2), OPTIONS], ids="-".join)
def test_in_pairs_and_all_at_once(tmp_path, monkeypatch, chosen):
    monkeypatch.chdir(tmp_path)
    results = evaluate(experiment(chosen), "out")
    assert results.failures() == []
    (row,) = results.rows()
    assert 0 < row["spend"] * row.get("scale", 1) <= (3 if "limits" in chosen else 80)
