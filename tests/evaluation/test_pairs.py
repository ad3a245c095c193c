"""Each two options work together: they keep the limits, and give what the environment gives."""

from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from fpa_gym import Outcome, make_agent
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.envs import FeatureCoding, FirstPriceAuction, ObliviousAdversary
from fpa_gym.evaluation import Experiment, LogSource, evaluate

OPTIONS = ("limits", "features", "delay", "feedback", "log", "policy")
NO_LIMIT_NOTE = "no limit was set, so it bids as the agent inside does"
TRAINING_NOTE = "what it trained on is not known here; do not score it on those rounds"
RNG = np.random.default_rng(0)
ROWS = pl.DataFrame(
    {"value": RNG.random(80), "hob": RNG.random(80) / 2, "slot": RNG.choice(["a", "b"], 80)}
)


class Rows(ObliviousAdversary):
    """The log's rows as a market."""

    def draw(self, rounds):
        return ROWS["value"].to_numpy(), ROWS["hob"].to_numpy(), ROWS.select("slot")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment_with(chosen):
    settings = {"agents": ["pace:agent=logistic"], "adversaries": ["correlated"]}
    log_options = {"scale": 1.0}
    if "limits" in chosen:
        settings["budget"] = 3.0
    if "features" in chosen:
        settings["adversaries"] = ["segments"]
        log_options["feature_columns"] = ["slot"]
    if "delay" in chosen:
        settings["delay"] = 3
    if "feedback" in chosen:
        settings["feedback"] = "patchy"
    if "log" in chosen:
        ROWS.write_csv("log.csv")
        settings |= {"adversaries": [], "logs": [LogSource(["log.csv"], log_options)]}
    if "policy" in chosen:
        Path("mine.py").write_text("def act(observation): return observation[:1] * 0.7")
        settings["agents"] = ["policy:path=mine.py:act,env=FirstPriceAuction-v0"]
    return Experiment(horizons=[80], seeds=1, **settings)


def stepped(experiment, with_features=False):
    """The reward and the spend of a plain loop over the environment."""
    (spec,), (horizon,), rules = experiment.agents, experiment.horizons, experiment.rules
    market = Rows() if experiment.logs else experiment.adversaries[0]
    coding = FeatureCoding() if with_features else False
    env = FirstPriceAuction(market, horizon, features=coding, **rules.options())
    env.record = []
    agent = make_agent(spec, horizon, seed=0, limits=rules.limits)
    observation, info = env.reset(seed=0)
    for _ in range(horizon):
        bid = call_with_features(agent.bid, info.get("features"), observation.item(0))
        observation, _, _, _, info = env.step([bid])
        if "won" in info:
            outcome = Outcome(info["value"], info["bid"], info["won"], info["hob"])
            call_with_features(agent.update, info.get("outcome_features"), outcome)
    values, bids, hobs = np.reshape(env.record, (-1, 3)).T
    value_won, spend = values[bids >= hobs].sum(), bids[bids >= hobs].sum()
    return (value_won if experiment.objective == "value" else value_won - spend), spend


def evaluated(experiment):
    results = evaluate(experiment, "out")
    assert results.failures() == []
    (row,) = results.rows()
    return results, (row["reward"], row["spend"])


@pytest.mark.parametrize("chosen", [*combinations(OPTIONS, 2), OPTIONS], ids="-".join)
def test_in_pairs_and_all_at_once(chosen):
    experiment = experiment_with(chosen)
    results, (reward, spend) = evaluated(experiment)
    assert 0 < spend <= (3 if "limits" in chosen else 80)
    assert (reward, spend) == pytest.approx(stepped(experiment, "features" in chosen), rel=1e-9)
    notes = results.manifest.agent_notes.get(experiment.agents[0], [])
    if "policy" in chosen:
        assert notes[0] == TRAINING_NOTE
    else:
        assert notes == ([] if "limits" in chosen else [NO_LIMIT_NOTE])


def pacing_for_value(**markets):
    """With a budget this slack, `pace` bids up to twice the highest HOB, and so above 1."""
    Path("all_in.py").write_text(
        "class AllIn:\n"
        "    unit_free = True\n"
        "    def bid(self, value): return 3 * value\n"
        "    def update(self, outcome): pass\n"
    )
    limits = {"budget": 1000.0, "objective": "value"}
    return Experiment(agents=["pace:agent=all_in.py"], horizons=[80], seeds=1, **limits, **markets)


@pytest.mark.parametrize("market", ["correlated", "rivals:agents=[shade]"])
def test_a_synthetic_market_caps_bids_at_1(market):
    experiment = pacing_for_value(adversaries=[market])
    assert evaluated(experiment)[1] == pytest.approx(stepped(experiment), rel=1e-9)


def test_a_log_does_not_cap_bids():
    ROWS.with_columns(hob=0.9).write_csv("log.csv")
    _, (_, spend) = evaluated(pacing_for_value(logs=[LogSource(["log.csv"], {"scale": 1.0})]))
    assert spend > 80


def test_a_batch_above_1_gives_what_stepping_gives():
    Path("echo.py").write_text(
        "import numpy as np, fpa_gym\n"
        "class Echo(fpa_gym.Agent):\n"
        "    unit_free, last = True, 0.0\n"
        "    def bid(self, value, features=None): return 2 * value - self.last / 2\n"
        "    def update(self, outcome, features=None): self.last = outcome.bid\n"
        "    def play_batch(self, values, hobs, feedback, features):\n"
        "        bids = []\n"
        "        for value in values:\n"
        "            self.last = max(self.bid(value), 0.0)\n"
        "            bids.append(self.last)\n"
        "        return np.array(bids)\n"
    )
    experiment = Experiment(agents=["echo.py"], adversaries=["segments"], horizons=[80], seeds=1)
    results, (reward, spend) = evaluated(experiment)
    assert (reward, spend) == pytest.approx(stepped(experiment), rel=1e-9)
    # It ignores its features, so the replay without them must be capped in the same way.
    (run,) = results.comparisons[0].series[0].runs
    assert run.feature_gains.reward_without == pytest.approx(reward)


def test_the_notes_of_an_agent_inside_pace_are_kept():
    Path("mine.py").write_text("def act(observation): return observation[:1]")
    Path("inner.toml").write_text(
        'name = "policy"\npath = "mine.py:act"\nenv = "FirstPriceAuction-v0"'
    )
    results, _ = evaluated(Experiment(agents=["pace:agent=inner.toml"], horizons=[20], seeds=1))
    assert results.manifest.agent_notes == {"pace:agent=inner.toml": [TRAINING_NOTE, NO_LIMIT_NOTE]}


@pytest.mark.parametrize("spec", ["own_init.py", "pace:agent=own_init.py"])
def test_a_subclass_of_a_built_in_may_have_its_own_constructor(spec):
    Path("own_init.py").write_text(
        "from fpa_gym.agents import fixed\n"
        "class Half(fixed.Shade):\n"
        "    def __init__(self):\n"
        "        super().__init__(fraction=0.5)\n"
    )
    experiment = Experiment(agents=[spec], horizons=[80], seeds=1)
    assert evaluated(experiment)[1] == pytest.approx(stepped(experiment), rel=1e-9)
