"""On a log, every figure comes from unclipped amounts."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from benchmarks import logs
from fpa_gym import best_lipschitz, load_log
from fpa_gym.evaluation import Experiment, LogSource, evaluate, load_results
from fpa_gym.experiments.windows import at_best_windows, with_ladder
from fpa_gym.oracles.unclipped import best_unclipped
from fpa_gym.reporting.ranking import shortfall_table, too_close

CASES = Path(__file__).parent.parent / "cases"
SHADES = "shade:fraction=0.3", "shade:fraction=0.6"


def test_every_output_is_ranked_and_counted_in_money(cli, runs_in):
    _, out, err = cli("evaluate", "--log", CASES / "rank.csv", "--agents", *SHADES, "--out", "o")
    scale = runs_in("o")[0]["scale"]
    # Nine rows of (4, 1) and one of (1000, 3), whose value is shown as the scale.
    low, high, oracle = 9 * (4 - 1.2), 9 * (4 - 2.4) + 1000 - 0.6 * scale, 9 * 3 + 997
    for row, surplus in zip(runs_in("o")[::3], (low, high), strict=True):
        figures = [
            row[key] * scale for key in ("reward", "oracle_reward", "oracle_upper_bound", "regret")
        ]
        assert [row["surplus"], *figures] == pytest.approx(
            [surplus, surplus, oracle, oracle, oracle - surplus]
        )
    for text in (out, Path("o/report.html").read_text()):
        assert text.index(f"{high:,.1f}") < text.index(f"{low:,.1f}") and "1,024.0" in text
    assert f"{1 - (27 + scale - 3) / oracle:.1%} of the surplus on offer" in out
    assert "lies in 1 of 10 rows" in err
    with Path("o/curves.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    events = EventAccumulator("o/tensorboard/shade_fraction_0.6").Reload()
    (tag,) = (tag for tag in events.Tags()["scalars"] if tag.startswith("regret_in_money/"))
    shown = float(last["regret_in_money"]), events.Scalars(tag)[-1].value
    assert shown == pytest.approx((oracle - high,) * 2)

    table = shortfall_table(load_results("o").comparisons[0])
    parts = list(
        zip(table["overpaid on wins"], table["missed in rounds worth winning"], strict=True)
    )
    assert parts == [(f"{9 * 1.4 + 0.6 * scale - 3:.1f}", "0.0"), ("1.8", "997.0"), ("0.0", "0.0")]


def test_a_heavy_tail_is_ranked_by_money_and_a_unit_free_agent_sees_it(tmp_path):
    agents = ["sew_plus", "sew", "linear_shading", "shader"]
    experiment = Experiment(agents=agents, logs=[LogSource([CASES / "heavy_tail.csv"])])
    results = evaluate(experiment, tmp_path)
    ranking = results.comparisons[0].ranking()
    assert ranking[-1].agent == "sew_plus"
    assert np.all(np.diff([series.reward.mean for series in ranking]) < 0)
    scale = results.comparisons[0].market.scale
    highest = {each.agent: max(max(run.bid_curve[1]) for run in each.runs) for each in ranking}
    assert ranking[-1].surplus.mean == pytest.approx(ranking[-1].reward.mean * scale)
    assert highest["sew"] <= 1 < highest["shader"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "cause"),
    [([1] * 300, "no row can be won"), ([1] * 298 + [3] * 2, "only 2 of 300"), ([3] * 300, None)],
)
def test_a_log_on_which_little_can_be_won(values, cause, cli):
    Path("log.csv").write_text("value,hob\n" + "".join(f"{value},2\n" for value in values))
    for command in (["inspect"], ["evaluate", "--agents", "shade", "--log"]):
        err = cli(*command, "log.csv")[2]
        assert cause in err if cause else "warning" not in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("2997", 2_035_585.2),
        ("2261", 2_190_729.6),
        ("3386", 2_489_659.7),
        ("3358", 4_644_839.7),
        ("ethereum", 578.247),
    ],
)
def test_the_oracle_on_public_logs(name, right, shared_data):
    log = logs.read(shared_data, name)
    best = best_unclipped(best_lipschitz, log.unclipped())
    assert (best.reward * log.scale, best.upper_bound * log.scale) == pytest.approx(
        (right, right), rel=1e-6
    )


def test_the_interval_on_a_log_agrees_with_a_block_bootstrap(tmp_path):
    rng = np.random.default_rng(0)
    rows = np.column_stack([rng.uniform(0, 10, 6400), rng.uniform(0, 10, 6400)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="value,hob", comments="")
    agents = ["shade:fraction=0.49", "shade:fraction=0.51", "shade:fraction=0.9"]
    experiment = Experiment(agents=agents, logs=[LogSource([tmp_path / "log.csv"])], seeds=2)
    (comparison,) = evaluate(experiment, tmp_path / "o").comparisons
    first, _, third = comparison.series
    values, hobs = rows.T
    leads = 0.51 * values * (0.49 * values >= hobs) - 0.1 * values * (0.9 * values >= hobs)
    blocks = leads.reshape(32, -1).sum(axis=1)
    low, high = stats.bootstrap([blocks], np.sum, random_state=0).confidence_interval
    lead = comparison.lead(first, third).times(comparison.market.scale)
    assert lead.mean == pytest.approx(leads.sum())
    assert lead.margin == pytest.approx((high - low) / 2, rel=0.1)
    assert "0.49" in too_close(comparison) and "0.51" in too_close(comparison)
    assert "0.9" not in too_close(comparison)


def test_results_scored_on_clipped_values_say_so_and_take_no_new_runs(cli, root):
    shutil.copytree(root / "tests" / "fixtures" / "results-1-clipped", "o")
    shutil.copy(CASES / "rank.csv", ".")
    stored = json.loads(Path("o/summary.json").read_text())["runs"]
    assert load_results("o").rows() == [row | {"scored_clipped": True} for row in stored]
    status, out, err = cli("report", "o")
    assert status == 0 and "old way" in err and "old way" in Path("o/report.html").read_text()
    assert out.index(SHADES[1]) < out.index(SHADES[0])
    status, _, err = cli("evaluate", "--resume", "o")
    assert status == 2 and "old way" in err


def test_the_training_probe_counts_money(tmp_path):
    pytest.importorskip("stable_baselines3")
    from fpa_gym.rl import train

    small = "ppo:envs=2,n_steps=10,batch_size=20,layers=[4]"
    probe = train(small, log=CASES / "rank.csv", train_share=1.0, steps=20, out=tmp_path).probe
    assert probe["probe/surplus"] + probe["probe/regret_in_money"] == pytest.approx(1024)
    assert probe["probe/reward"] * load_log(CASES / "rank.csv").scale == probe["probe/surplus"]


def test_a_baseline_gets_the_best_window_of_the_ladder(tmp_path):
    agents = with_ladder(["sew", "distribution_learning"], 20_000)
    assert len(agents) == 2 + 6
    experiment = Experiment(
        agents=agents, adversaries=["drift:cycles=10"], horizons=[20_000], seeds=1
    )
    results = evaluate(experiment, tmp_path)
    best = at_best_windows(results.comparisons[0])
    assert list(best) == ["sew", "distribution_learning"]
    assert best["distribution_learning"].reward.mean == max(
        row["reward"] for row in results.rows()[1:]
    )
    assert "window=" in best["distribution_learning"].agent
