"""`evaluate --known-floors`."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from fpa_gym.evaluation import load_results

FLAGS = "--log", "log.csv", "--floor-column", "floor", "--seeds", 1, "--out", "out"


def write_log():
    rng = np.random.default_rng(0)
    columns = {
        "value": rng.uniform(1, 9, 200).round(2),
        "hob": rng.uniform(0, 4, 200).round(2),
        "floor": rng.choice([0, 1.1, 2.3, 7.7], 200),
    }
    pl.DataFrame(columns).write_csv("log.csv")
    return columns.values()


@pytest.mark.parametrize("scale", [9, 3])
def test_a_fixed_share_earns_what_the_rule_gives(cli, scale):
    values, hobs, floors = write_log()
    spec = "shade:fraction=0.31"
    assert cli("evaluate", *FLAGS, "--known-floors", "--scale", scale, "--agents", spec)[0] == 0
    bids = np.maximum(0.31 * np.minimum(values, scale), floors)
    expected = np.sum((values - bids)[(bids <= values) & (bids >= hobs)])
    (comparison,) = load_results("out").comparisons
    assert comparison.series[0].surplus.mean == pytest.approx(expected)
    assert comparison.series[0].runs[0].overbids == 0
    assert any("know each floor" in note for note in comparison.market.notes)


def test_a_resume_keeps_the_setting_and_refuses_another(cli):
    write_log()
    assert cli("evaluate", *FLAGS, "--known-floors", "--agents", "shade")[0] == 0
    assert cli("evaluate", "--resume", "--out", "out")[0] == 0
    status, _, error = cli("evaluate", *FLAGS, "--agents", "shade", "--resume")
    assert status == 2 and "known" in error


def test_it_needs_a_floor_column(cli):
    Path("log.csv").write_text("value,hob\n2,1\n")
    for market in (["--log", "log.csv"], ["--adversary", "uniform"]):
        status, _, error = cli("evaluate", *market, "--known-floors", "--agents", "shade")
        assert status == 2 and "--floor-column" in error


def test_a_pacer_in_another_unit_than_the_rules_is_refused(cli):
    status, _, error = cli("evaluate", "--budget", 5, "--agents", "pace:agent=shade,per=1000")
    assert status == 2 and "unit of the prices" in error


def test_runs_of_a_bidder_that_has_changed_are_not_mixed_with_new_ones(cli, root):
    shutil.copytree(root / "tests" / "fixtures" / "results-2-limits", "out")
    for name in ("rank.csv", "heavy_tail.csv"):
        shutil.copy(root / "tests" / "cases" / name, ".")
    status, _, error = cli("evaluate", "--resume", "out")
    assert status == 2 and "pace:agent=shade has been corrected" in error
