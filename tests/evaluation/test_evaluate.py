import csv
import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from scipy import stats
from tensorboard.backend.event_processing import plugin_event_accumulator
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fpa_gym import RegretTracker, best_lipschitz, load_log, make_agent
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence, run_episode
from fpa_gym.evaluation import Experiment, LogSource, evaluate, load_results
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.reporting.text import slugs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feedback", "agents", "oracle", "delay"),
    [
        ("full", ["sew", "linear_shading"], "lipschitz", 0),
        ("censored", ["censored_ucb"], "monotone", 0),
        ("binary", ["binary_ucb"], "constant", 0),
        ("patchy", ["shader"], "lipschitz", 0),
        ("won_only", ["shader", "binary_ucb"], "lipschitz", 20),
    ],
)
def test_results_are_those_of_stepping_the_wrapper(feedback, agents, oracle, delay, tmp_path):
    settings = {
        "horizons": [300],
        "seeds": 2,
        "feedback": feedback,
        "oracle": oracle,
        "delay": delay,
    }
    experiment = Experiment(agents=agents, adversaries=["drift", "sniper"], **settings)
    rows = evaluate(experiment, tmp_path).rows()
    assert len(rows) == 4 * len(agents)
    for row in rows:
        env = gym.make(
            "FirstPriceAuction-v0",
            adversary=row["adversary"],
            horizon=300,
            feedback=feedback,
            delay=delay,
        )
        env = RegretTracker(env, oracle)
        run_episode(make_agent(row["agent"], 300, row["seed"]), env, row["seed"])
        _, bids, hobs = env.history()
        expected = env.total_reward(), env.regret(), np.mean(bids >= hobs)
        assert (row["reward"], row["regret"], row["win_rate"]) == pytest.approx(expected, abs=1e-10)


@pytest.mark.slow
def test_every_output(cli, runs_in):
    agents = ["sew:rate=theory", "shade"]
    status, out, _ = cli(
        "evaluate", "--agents", *agents, "--horizon", "4e2", "--seeds", 2, "--out", "o"
    )
    assert status == 0
    assert out.splitlines()[-1] == "tensorboard --logdir o/tensorboard"
    rows = runs_in("o")
    assert [(row["agent"], row["seed"]) for row in rows] == [(a, s) for a in agents for s in (0, 1)]
    assert f"{Estimate.of([row['regret'] for row in rows[:2]]):.3f}" in out
    assert Path("o/regret.png").read_bytes().startswith(b"\x89PNG")

    values, hobs = draw_sequence("correlated", 400, seed=1)
    with Path("o/curves.csv").open() as file:
        curve = [
            row for row in csv.DictReader(file) if (row["agent"], row["seed"]) == ("shade", "1")
        ]
    assert len(curve) > 30
    for point in curve:
        early = values[: int(point["round"])], hobs[: int(point["round"])]
        regret = best_lipschitz(*early).reward - rewards(early[0] / 2, *early).sum()
        assert float(point["regret"]) == pytest.approx(regret, abs=1e-9)

    for run, own in (("sew_rate_theory", rows[:2]), ("shade", rows[2:])):
        events = EventAccumulator(f"o/tensorboard/{run}").Reload()
        regret, reward, wins = (
            np.mean([r[key] for r in own]) for key in ("regret", "reward", "win_rate")
        )
        expected = {
            "regret": regret,
            "regret_over_sqrt_t": regret / 20,
            "reward": reward,
            "win_rate": wins,
        }
        for name, last in expected.items():
            point = events.Scalars(f"{name}/correlated")[-1]
            assert (point.step, point.value) == (400, pytest.approx(last, rel=1e-5))
        assert events.Images("value_to_bid/correlated")[0].encoded_image_string.startswith(
            b"\x89PNG"
        )

    page = Path("o/report.html").read_text()
    Path("o/report.html").unlink()
    assert cli("report", "o")[0] == 0
    assert Path("o/report.html").read_text() == page
    assert cli("evaluate", "o/experiment.toml", "--out", "again")[0] == 0
    assert runs_in("again") == rows


@pytest.mark.slow
def test_an_open_tensorboard_follows_a_rebuilt_report(cli):
    cli("evaluate", "--agents", "shade", "--horizon", 50, "--seeds", 2, "--out", "o")
    watching = plugin_event_accumulator.EventAccumulator("o/tensorboard/shade", {"tensors": 0})

    def curve(reader):
        return [(e.step, e.tensor_proto) for e in reader.Reload().Tensors("regret/correlated")]

    of_two_seeds = curve(watching)
    Path("o/runs/market0-agent0-seed1.json").unlink()
    cli("report", "o")
    fresh = plugin_event_accumulator.EventAccumulator("o/tensorboard/shade", {"tensors": 0})
    assert curve(watching) == curve(fresh) != of_two_seeds
    cli("evaluate", "--resume", "o")
    assert curve(watching) == of_two_seeds


def test_a_users_matplotlib_settings_change_nothing(cli):
    cli("evaluate", "--agents", "shade", "--horizon", 50, "--seeds", 1, "--out", "o")
    made = [Path("o", name).read_bytes() for name in ("regret.png", "report.html")]
    with matplotlib.rc_context({"text.usetex": True, "font.size": 40, "savefig.dpi": 10}):
        assert cli("report", "o")[0] == 0
        assert matplotlib.rcParams["font.size"] == 40
    assert [Path("o", name).read_bytes() for name in ("regret.png", "report.html")] == made


def test_surplus_is_in_unclipped_money_and_a_clipped_hob_is_never_won(cli, runs_in):
    Path("a.csv").write_text("value,hob\n8,4\n40,5\n")
    Path("b.csv").write_text("hob,value\n30,50\n3,2\n")
    Path("most.py").write_text(
        "class Most:\n def bid(self, v): return 1\n def update(self, o): pass"
    )
    agents = "--agents", "shade", "most.py"
    _, out, err = cli(
        "evaluate", "--log", "a.csv", "b.csv", "--scale", 12, *agents, "--seeds", 1, "--out", "o"
    )
    assert "2 values and 1 HOB above the scale were clipped" in out
    assert "most.py bid above the value 4 times" in err
    shade, most = runs_in("o")
    assert (shade["scale"], shade["win_rate"], shade["surplus"]) == (12, 0.5, pytest.approx(4 + 34))
    assert (most["win_rate"], most["surplus"]) == (0.75, pytest.approx(-4 + 28 - 10))


def test_a_time_column_gives_the_baselines_real_days(tmp_path):
    days = [1] * 3 + [2] * 60 + [3] * 2
    lines = [f"2024-03-0{day} 10:00:00,10,{day}" for day in days]
    (tmp_path / "log.csv").write_text("\n".join(["when,value,hob", *reversed(lines)]))
    log = LogSource([tmp_path / "log.csv"], {"time_column": "when"})
    experiment = Experiment(agents=["distribution_learning"], logs=[log], seeds=1)
    # It wins the first day's last two rounds, and then is always a day behind the price.
    assert evaluate(experiment, tmp_path / "o").rows()[0]["surplus"] == pytest.approx(2 * 9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--agents sow", "choose from"),
        ("--adversary drift:speed=2", "valid ones: amplitude"),
        ("--horizon 0", "horizon"),
        ("--horizon 1e14", "GB"),
        ("--horizon 1000,2000", "--horizon"),
        ("--agents random:steps=1e16", "memory"),
        ("--seed 42", "--seed"),
        ("log.csv", "--log"),
        ("--adversary log.csv", "--log"),
        ("--seeds two", "--seeds"),
        ("--delay -1", "delay"),
        ("--jobs 0", "jobs"),
        ("--oracle best", "lipschitz"),
        ("--log absent.csv", "absent.csv"),
        ("--log log.csv --horizon 301", "300 rows"),
        ("--log log.csv --log log.csv", "two markets"),
        ("--scale 3", "needs --log"),
        ("--adversary monotone_trap --horizon 100", "only 52 rounds"),
        ("--feedback censored --agents sew", "do not: shader, censored_ucb, binary_ucb, lognormal"),
        ("--feedback binary --agents censored_ucb", "do not: shader, binary_ucb, lognormal"),
        ("--out log.csv", "in use"),
        ("--out log.csv/below", "cannot make"),
        ("--resume", "--out"),
        ("--resume --out absent", "no evaluation"),
        ("typo.toml", "unknown setting 'agent'"),
        ("--cluster 127.0.0.1:1 --jobs 2", "not both"),
    ],
)
def test_a_mistake_is_one_line_and_starts_nothing(arguments, cause, cli, log_file):
    Path("typo.toml").write_text('agent = "sew"')
    status, out, err = cli("evaluate", *arguments.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert not Path("results").exists()


def test_earlier_results_are_never_overwritten(cli):
    small = "evaluate", "--agents", "shade", "--horizon", 9, "--seeds", 1
    assert [cli(*small)[0] for _ in range(2)] == [0, 0]
    first, _ = sorted(Path("results").iterdir())
    before = (first / "summary.json").read_bytes()
    assert cli(*small, "--out", first)[0] == 2
    assert (first / "summary.json").read_bytes() == before


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [link for name, link in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text(cli, log_file, root, runs_in):
    log, agent = "=<script>$\\frac$[red]日本.csv", "@<u>[bold]$^$\x1b[2J.py"
    log_file.rename(log)
    shutil.copy(root / "agents" / "pacer.py", agent)
    status, out, _ = cli("evaluate", "--log", log, "--agents", agent, "sew_plus", "--out", "o")
    assert status == 0 and log in out and "[bold]" in out and "\x1b" not in out
    assert (runs_in("o")[0]["adversary"], runs_in("o")[0]["agent"]) == (log, agent)
    page = Page(Path("o/report.html").read_text())
    assert not page.tags & {"script", "u", "link"} and log in page.text
    assert all(source.startswith(("data:", "#")) for source in page.sources)
    with Path("o/curves.csv").open() as file:
        assert list(csv.reader(file))[1][:2] == [f"'{log}", f"'{agent}"]
    assert {run.name for run in Path("o/tensorboard").iterdir()} == {
        "u_bold_2J.py",
        "sew_plus",
        "oracle",
    }


def test_slugs_are_distinct_and_stay_in_their_folder():
    names = ["../../a", "a", "A", "..", "a/b", "a:b", "oracle"]
    expected = ["a", "a_2", "A_3", "unnamed", "a_b", "a_b_2", "oracle_2"]
    assert list(slugs(names, taken=["oracle"]).values()) == expected


@pytest.mark.slow
def test_negative_regret_is_kept_and_explained(cli, runs_in):
    for market, negative in (("shift", True), ("uniform", False)):
        cli(
            "evaluate", "--adversary", market, "--agents", "sew_plus", "--seeds", 1, "--out", market
        )
        assert (runs_in(market)[0]["regret"] < 0) == negative
        assert ("Regret is negative" in Path(market, "report.html").read_text()) == negative


@pytest.mark.parametrize("count", [2, 3, 10, 400, 50_000])
def test_intervals_against_scipy(count):
    samples = np.random.default_rng(count).random(count)
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    assert Estimate.of(samples) == pytest.approx(((low + high) / 2, (high - low) / 2), rel=1e-6)


def test_differences_are_paired_by_seed(tmp_path):
    experiment = Experiment(agents=["shade", "shade:fraction=0.6"], horizons=[200], seeds=5)
    first, second = evaluate(experiment, tmp_path).comparisons[0].series
    low, high = stats.ttest_rel(first.rewards[:, -1], second.rewards[:, -1]).confidence_interval()
    assert first.lead_over(second) == pytest.approx(((low + high) / 2, (high - low) / 2), rel=1e-6)


def test_format_1_still_opens_and_a_newer_one_is_refused(cli, root):
    shutil.copytree(root / "tests" / "fixtures" / "results-1", "o")
    stored = json.loads(Path("o/summary.json").read_text())
    assert load_results("o").rows() == stored["runs"]
    assert cli("report", "o")[0] == 0
    assert json.loads(Path("o/summary.json").read_text()) == stored
    manifest = Path("o/manifest.json")
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 99'))
    status, _, err = cli("report", "o")
    assert status == 2 and "upgrade" in err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results-2", "results-2-limits", "results-3"])
def test_formats_2_and_3_still_open(name, cli, root):
    shutil.copytree(root / "tests" / "fixtures" / name, "o")
    stored = json.loads(Path("o/summary.json").read_text())
    assert cli("report", "o")[0] == 0
    assert json.loads(Path("o/summary.json").read_text()) == stored


def test_list_shows_parameters(cli):
    status, out, _ = cli("list")
    assert status == 0
    assert "  sew  rate=experiment levels=none\n" in out and "prices=[0.12,0.27,0.43,0.61]" in out
    assert "AdaHedge" in cli("list", "sew")[1]


@pytest.mark.slow
def test_a_trained_policy_is_scored_beside_learners_on_rows_it_never_saw(cli, log_file, runs_in):
    pytest.importorskip("stable_baselines3")
    assert cli("train", "--log", log_file, "--steps", 2000, "--out", "model")[0] == 0
    agents = "--agents", "sb3:path=model", "shade"
    status, out, _ = cli(
        "evaluate",
        "--log",
        log_file,
        "--adversary",
        "sniper",
        *agents,
        "--horizon",
        150,
        "--seeds",
        1,
        "--out",
        "o",
    )
    assert status == 0 and "rounds trained" in out and "first 150 rows are left out" in out
    *_, trained, shade = runs_in("o")
    rest = load_log(log_file).rows(150, 300)
    assert trained["trained_rounds"] == 2000 and "trained_rounds" not in shade
    assert shade["reward"] == pytest.approx(rewards(rest.values / 2, rest.values, rest.hobs).sum())
    assert trained["oracle_reward"] == shade["oracle_reward"]
    assert (
        "no policy trained on" in cli("evaluate", "--log", log_file, *agents, "--horizon", 151)[2]
    )


@pytest.mark.slow
def test_a_backend_that_is_not_installed_here_is_passed_over(tmp_path, script_env):
    """Jupyter names its own backend to every command that it runs."""
    command = ["evaluate", "--agents", "shade", "--horizon", "5", "--seeds", "1", "--out", "out"]
    env = script_env | {"MPLBACKEND": "not_installed_here"}
    subprocess.run([sys.executable, "-m", "fpa_gym", *command], cwd=tmp_path, env=env, check=True)
    assert (tmp_path / "out" / "regret.png").stat().st_size > 0
