import html
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from fpa_gym.evaluation import load_results

SLOT = "<b>slot</b> $x^$"


def test_a_log_with_features_from_flags_to_the_report(cli, runs_in):
    rng = np.random.default_rng(0)
    top = rng.random(1500) < 0.5
    rows = {
        "value": 10.0,
        "hob": np.where(top, 6.0, 2.0),
        SLOT: np.where(top, "<i>top", "=side"),
        "junk": rng.random(1500),
    }
    pl.DataFrame(rows).write_csv("log.csv")
    flags = ["--log", "log.csv", "--feature-columns", SLOT, "junk", "--seeds", 1, "--out", "out"]
    oracle = ["--oracle", "segmented", "--segment-column", SLOT]
    status, out, _ = cli(
        "evaluate", *flags, *oracle, "--agents", "lognormal", "lognormal:features=false", "shade"
    )
    own, blind, shade = runs_in("out")
    assert status == 0 and own["oracle_reward"] == pytest.approx((10 - rows["hob"]).sum() / 10)
    assert (
        shade["surplus"] == pytest.approx(5 * (~top).sum())
        and own["surplus"] > 1.2 * blind["surplus"]
    )

    gains = load_results("out").comparisons[0].series[0].runs[0].feature_gains
    assert gains.reward_without == pytest.approx(blind["reward"])
    assert sum(part[3] for part in gains.by_segment[SLOT]) == pytest.approx(own["reward"])
    assert gains.alone[SLOT] > 10 * abs(gains.alone["junk"]) and f"most with '{SLOT}'." in out
    page = Path("out/report.html").read_text()
    assert html.escape(SLOT) in page and "&lt;i&gt;top" in page and "<i>" not in page

    pl.DataFrame(rows | {"junk": 0.5}).write_csv("log.csv")
    assert "has changed" in cli("evaluate", "--resume", "out")[2]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Adversary", "ObliviousAdversary"])
def test_a_users_adversary_and_agent(cli, runs_in, kind):
    Path("mine.py").write_text(
        "import fpa_gym\n"
        f"class Market(fpa_gym.{kind}):\n"
        "    def next_round(self): return 1.0, (h := self.rng.random()), {'hint': h}\n"
        "    def draw(self, r): return r * 0 + 1, (h := self.rng.random(len(r))), {'hint': h}\n"
        "class Trusting:\n"
        "    def bid(self, value, features=None): return features['hint']\n"
        "    def update(self, outcome, features=None): assert features['hint'] == outcome.hob\n"
    )
    flags = ["--horizon", 50, "--seeds", 1, "--delay", 3, "--oracle", "clairvoyant", "--out", "out"]
    assert (
        cli(
            "evaluate",
            "--adversary",
            "mine.py:Market",
            "--agents",
            "mine.py:Trusting",
            "shade",
            *flags,
        )[0]
        == 0
    )
    assert [row["regret"] < 1e-9 for row in runs_in("out")] == [True, False]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--oracle segmented", "needs --segment-column"),
        ("--oracle segmented --segment-column slot", "no feature of correlated"),
        ("--oracle clairvoyant --budget 5", "under limits"),
        ("--feature-columns slot", "needs --log"),
    ],
)
def test_refusals(cli, flags, cause):
    status, _, error = cli("evaluate", "--agents", "shade", *flags.split())
    assert status == 2 and cause in error
