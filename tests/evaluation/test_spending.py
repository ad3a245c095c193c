from pathlib import Path

import gymnasium as gym
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fpa_gym import RegretTracker, best_constrained, best_lipschitz, load_log, make_agent
from fpa_gym.auction import Limits
from fpa_gym.envs import draw_sequence, run_episode
from fpa_gym.evaluation import Experiment, evaluate
from fpa_gym.reporting.ranking import describe


@pytest.mark.parametrize("limits", [Limits(budget=10), Limits(20, 2, "value")])
def test_results_are_those_of_stepping_the_wrapper(limits, tmp_path):
    rules = {"feedback": "censored", "delay": 3, **vars(limits)}
    markets = {"adversaries": ["drift", "sniper"], "horizons": [300], "seeds": 2}
    rows = evaluate(Experiment(agents=["pace", "shade"], **markets, **rules), tmp_path).rows()
    assert len(rows) == 8
    for row in rows:
        env = RegretTracker(
            gym.make("FirstPriceAuction-v0", adversary=row["adversary"], horizon=300, **rules)
        )
        run_episode(make_agent(row["agent"], 300, row["seed"], limits=limits), env, row["seed"])
        _, bids, hobs = env.history()
        expected = env.total_reward(), env.regret(), bids @ (bids >= hobs)
        assert (row["reward"], row["regret"], row["spend"]) == pytest.approx(expected)
        assert row["spend"] <= row["budget"] == limits.budget


@pytest.mark.slow
def test_a_share_of_the_oracles_spend_and_every_output(cli, runs_in):
    flags = "--budget-share", 0.25, "--roi", 1.5, "--horizon", 400, "--seeds", 1, "--out", "o"
    status, out, _ = cli("evaluate", *flags)
    values, hobs = draw_sequence("correlated", 400, seed=0)
    bids = best_lipschitz(values, hobs).policy(values)
    budget, rows = bids @ (bids >= hobs) / 4, runs_in("o")
    assert status == 0 and [row["agent"] for row in rows] == [
        "pace",
        "dual_descent",
        "pid",
        "shader",
    ]
    assert rows[0]["budget"] == pytest.approx(budget)
    assert rows[0]["oracle_reward"] == pytest.approx(
        best_constrained(values, hobs, budget, 1.5).reward
    )
    for text in (out, Path("o/report.html").read_text()):
        assert all(word in text for word in ("of budget", "ran out at", "ROI at least 1.5"))
    events = EventAccumulator("o/tensorboard/shader").Reload()
    spent, roi = (
        events.Scalars(f"{tag}/correlated")[-1].value for tag in ("spend_over_budget", "roi")
    )
    assert (spent, roi) == pytest.approx((1, 1 + rows[-1]["reward"] / budget), rel=1e-3)
    assert cli("evaluate", "o/experiment.toml", "--out", "again")[0] == 0
    assert runs_in("again") == rows


@pytest.mark.slow
def test_on_a_log_the_budget_is_money(cli, log_file, runs_in):
    flags = "--scale", 50, "--budget", 777.7, "--roi", 2, "--objective", "value", "--out", "o"
    assert (
        cli("evaluate", "--log", log_file, "--agents", "pace:agent=sew", "truthful", *flags)[0] == 0
    )
    log = load_log(log_file)
    best = best_constrained(log.money_values, log.money_hobs, 777.7, 2, "value")
    for row in runs_in("o"):
        assert 700 < row["spend"] * 50 <= 777.7
        assert row["oracle_reward"] * 50 == pytest.approx(best.reward, rel=1e-3)
        assert row["surplus"] == pytest.approx((row["reward"] - row["spend"]) * 50)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--budget -1", "budget"),
        ("--roi nan", "roi"),
        ("--objective value", "needs a budget"),
        ("--budget 1 --budget-share 0.5", "not both"),
        ("--budget-share 0.5 --adversary sniper", "give --budget"),
        ("--log log.csv --agents pace:budget=5", "give --budget"),
        ("--budget 1 --oracle monotone", "lipschitz"),
        ("--budget 1 --feedback binary --agents pace:agent=sew", "hides"),
    ],
)
def test_a_mistake_starts_nothing(arguments, cause, cli, log_file):
    status, _, err = cli("evaluate", *arguments.split())
    assert status == 2 and cause in err and not Path("results").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "algo", ["ppo:envs=2,n_steps=25,batch_size=50", "sac:envs=2,learning_starts=50"]
)
def test_a_policy_trained_under_limits_sees_what_it_saw_in_the_wrappers(algo, cli, runs_in):
    sb3 = pytest.importorskip("stable_baselines3")
    from fpa_gym.envs import FractionBid, PolicyObservation

    rules = "--budget", 5, "--roi", 1.5, "--delay", 2, "--horizon", 60
    assert cli("train", "--algo", algo, *rules, "--steps", 200, "--out", "m")[0] == 0
    assert cli("evaluate", "--agents", "sb3:path=m", *rules, "--seeds", 1, "--out", "o")[0] == 0
    model = getattr(sb3, algo[:3].upper()).load("m/model.zip")
    settings = {"adversary": "correlated", "horizon": 60, "budget": 5, "roi": 1.5, "delay": 2}
    env = PolicyObservation(FractionBid(gym.make("FirstPriceAuction-v0", **settings)))
    observation, total = env.reset(seed=0)[0], 0.0
    for _ in range(60):
        observation, reward, *_ = env.step(model.predict(observation, deterministic=True)[0])
        total += reward
    assert model.gamma > 0 and runs_in("o")[0]["reward"] == pytest.approx(total, abs=1e-4)
    assert cli("train", "--resume", "m", "--steps", 300)[0] == 0


@pytest.mark.parametrize(("gap", "words"), [(1e-15, "exact"), (1e-4, "of the optimum")])
def test_a_gap_of_rounding_alone_is_called_exact(tmp_path, gap, words):
    results = evaluate(Experiment(agents=["shade"], horizons=[50], seeds=1), tmp_path / "out")
    (comparison,) = results.comparisons
    (best,) = comparison.series[0].hindsights
    best.upper_bound = best.rewards[-1] * (1 + gap)
    assert words in describe(results, comparison)
