from pathlib import Path

import numpy as np
import pytest

from fpa_gym.experiments.study import fitted_exponent


def test_fitted_exponent():
    sizes = np.array([10.0, 100.0, 1000.0])
    assert fitted_exponent(sizes, np.array([3 * sizes**0.4, 5 * sizes**0.6])) == "0.50 ± 1.27"
    assert "not positive" in fitted_exponent(sizes, np.array([sizes - 50]))


@pytest.mark.slow
def test_quick_run_with_a_log(cli, log_file):
    log_file.rename("a|b.csv")
    status, out, _ = cli(
        "reproduce", "--quick", "--log", "a|b.csv", "--only-winnable", "--out", "o"
    )
    assert status == 0 and "synthetic site_a" in out
    figures = {path.stem for path in Path("o").glob("*.png")}
    assert {"regret_growth", "good_expert", "sew_cost", "monotone", "a_b.csv-bids"} < figures
    lines = Path("o/claims.md").read_text().splitlines()
    ours = {cells[0]: cells[2] for cells in (line[2:-2].split(" | ") for line in lines)}
    assert abs(float(ours["Exponent of T in SEW's memory"]) - 1) < 0.05
    assert (
        abs(float(ours["Regret a round on monotone_trap"].split(", ")[-1].split()[0]) - 1 / 16)
        < 0.003
    )
    assert r"Reward over the best baseline on a\|b.csv" in ours
    assert cli("reproduce", "--quick", "--out", "o")[0] == 2


def test_a_bad_log_stops_it_at_once(cli):
    status, _, err = cli("reproduce", "--log", "absent.csv")
    assert status == 2 and "absent.csv" in err and not Path("results").exists()
