"""The command, the folder that it writes, and the market in it."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import fpa_gym
from fpa_gym import UsageError, fit, load_agent, load_fit, make_adversary
from fpa_gym.evaluation import load_results
from fpa_gym.fitting.market import draw_market
from fpa_gym.logs import load_buyer_log

FILES = ["policy.csv", "report.html", "rounds.npz", "shader.npz", "summary.json"]


@pytest.mark.slow
def test_the_command_writes_a_folder_that_all_parts_open(auctions, cli, tmp_path):
    made = auctions(1000)
    slots = np.where(np.arange(1000) % 2, "<script>", "$a$")
    log = made.log((0.7 * made.values * made.jitter).round(2), "wins", slot=slots)
    pl.DataFrame(log).fill_nan(None).write_csv(tmp_path / "bids.csv")
    status, out, _ = cli("fit", "--log", "bids.csv", "--by", "slot", "--out", "shading")
    assert status == 0
    assert sorted(path.name for path in (tmp_path / "shading").iterdir()) == FILES

    stored = load_fit("shading")
    direct = fit("bids.csv", by="slot")
    assert (stored.table, stored.summary) == (direct.table, direct.summary)
    assert str(stored) in out
    page = (tmp_path / "shading/report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and page.count("<img") == 3

    shader = load_agent("shading/shader.npz")
    bids = np.array([shader.bid(value, {"slot": "$a$"}) for value in made.values])
    assert made.earned(bids) > 1.15 * made.earned(log["bid"])

    market = make_adversary("fitted:path=shading")
    assert np.array_equal(log["bid"] >= market.log.money_hobs, log["won"])
    assert np.array_equal(market.log.money_hobs[log["won"]], made.hobs[log["won"]])
    assert market.features.columns["slot"].tolist() == slots.tolist()
    assert "HOBs are modelled" in market.notes[0]
    assert fpa_gym.check_adversary("fitted:path=shading")

    # The evaluator counts in money, also where the scale clips most values.
    spec = "fitted:path=shading,scale=0.5"
    _, out, error = cli("evaluate", "--adversary", spec, "--agents", "shade", "--out", "o")
    shaded = np.minimum(made.values, 0.5) / 2
    expected = np.sum((made.values - shaded)[shaded >= market.log.money_hobs])
    assert load_results("o").rows()[0]["surplus"] == pytest.approx(expected)
    assert "HOBs are modelled" in out + error

    status, _, error = cli("fit", "--log", "bids.csv", "--out", "shading")
    assert status == 2 and "already in use" in error


def test_drawn_hobs_follow_the_truth_within_the_evidence_and_oppose_the_bidder_beyond(auctions):
    made = auctions(6000)
    logged = made.values * made.rng.uniform(0.4, 0.8, 6000)
    hobs = draw_market(load_buyer_log(made.log(logged)), None, seed=0).hobs
    assert np.array_equal(logged >= hobs, logged >= made.hobs)
    for share in (0.45, 0.6, 0.75):
        bids = share * made.values
        assert np.mean(bids >= hobs) == pytest.approx(np.mean(bids >= made.hobs), abs=0.025)
    assert np.all(hobs > 0.35 * made.values)
    assert np.all(np.isinf(hobs[hobs > 0.9 * made.values]))


@pytest.mark.parametrize("exists", [False, True])
def test_a_failure_leaves_nothing_behind(auctions, tmp_path, monkeypatch, exists):
    def fail(*_):
        raise OSError("the disk is full")

    monkeypatch.setattr("fpa_gym.fitting.steps.warm_shader", fail)
    out = tmp_path / "out"
    if exists:
        out.mkdir()
    made = auctions(400)
    with pytest.raises(OSError, match="full"):
        fit(made.log(0.7 * made.values, "all"), out=out)
    assert list(tmp_path.rglob("*")) == ([out] if exists else [])


def test_format_1_opens_without_scikit_learn(root):
    script = f"""
import sys
sys.modules["sklearn"] = sys.modules["scipy"] = sys.modules["threadpoolctl"] = None
import gymnasium, fpa_gym
folder = {str(root / "tests/fixtures/fit-1")!r}
fitted = fpa_gym.load_fit(folder)
assert fitted.bids([3.8, 3.8], {{"slot": ["top", "side"]}}).tolist() == [1.4, 0.6]
assert fitted.summary["test_from"] == 280
env = gymnasium.make("FirstPriceAuction-v0", adversary={{"name": "fitted", "path": folder}})
env.reset(seed=0)
env.step([0.1])
try:
    fpa_gym.fit("bids.csv")
except fpa_gym.UsageError as error:
    print(error)
"""
    out = subprocess.check_output([sys.executable, "-W", "error", "-c", script], text=True)
    assert 'pip install ".[fit]"' in out


def test_format_1_keeps_its_market(root):
    folder = root / "tests/fixtures/fit-1"
    log = make_adversary({"name": "fitted", "path": str(folder)}).log
    assert log.money_hobs[:2].tolist() == [1.4, 0.6] and len(log) == 400


def test_newer_and_damaged_folders_are_refused(tmp_path):
    with pytest.raises(UsageError, match="holds no fit"):
        load_fit(tmp_path)
    (tmp_path / "policy.csv").touch()
    for content, message in ((json.dumps({"format": 2}), "upgrade"), ("[", "damaged")):
        (tmp_path / "summary.json").write_text(content)
        with pytest.raises(UsageError, match=message):
            load_fit(tmp_path)
    (tmp_path / "rounds.npz").write_text("no archive")
    with pytest.raises(UsageError, match="damaged"):
        make_adversary({"name": "fitted", "path": str(tmp_path)})
