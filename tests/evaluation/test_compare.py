"""`compare` with a user's own objects, and how its results show themselves."""

import json
import math
import pickle
import random
import subprocess
import sys
import threading
from functools import cached_property, partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fpa_gym
from fpa_gym import RunError, RunWarning, UsageError, make_agent
from fpa_gym.agents.pacing.pace import Pace
from fpa_gym.envs import Replay, draw_sequence
from fpa_gym.evaluation import Experiment, evaluate, load_results
from fpa_gym.evaluation.parcels import Parcel
from fpa_gym.logs import LogWarning
from fpa_gym.reporting import write_reports

compare = partial(fpa_gym.compare, horizon=200, seeds=2, progress=False)
COLUMNS = {"value": np.tile([4.0, 10.0, 6.0], 100), "hob": np.tile([1.0, 7.0, 2.5], 100)}


class Share:
    def __init__(self, share=0.5):
        self.share = share

    def bid(self, value):
        return self.share * value

    def update(self, outcome):
        pass


class Counting(Share):
    """Bids nothing once it has seen 200 rounds, so state that leaks between runs would show."""

    seen = 0

    def bid(self, value):
        return value / 2 if self.seen < 200 else 0.0

    def update(self, outcome):
        self.seen += 1


class Broken(Share):
    def update(self, outcome):
        raise KeyError("no such bin")


class Cheap(fpa_gym.ObliviousAdversary):
    def draw(self, rounds):
        return self.rng.random(len(rounds)), np.full(len(rounds), 0.1)


class Copycat(fpa_gym.Adversary):
    last_bid = 0.0  # It has no reset, so each run needs its own copy.

    def next_round(self):
        return self.rng.random(), self.last_bid

    def observe(self, outcome):
        self.last_bid = outcome.bid


def column(results, name, agent=None):
    return [row[name] for row in results.rows() if agent in (None, row["agent"])]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_form_of_an_agent_earns_what_its_bids_do_and_nothing_is_written():
    agents = [
        Share,
        Share(),
        lambda: Share(),
        partial(Share, share=0.5),
        Counting(),
        "shade:fraction=0.5",
    ]
    results = compare(agents, "uniform")
    names = ["Share", "Share 2", "<lambda>", "Share(share=0.5)", "Counting", "shade:fraction=0.5"]
    assert column(results, "agent")[::2] == names
    for row in results.rows():
        values, hobs = draw_sequence("uniform", 200, row["seed"])
        assert row["reward"] == pytest.approx(np.sum(values / 2 * (values / 2 >= hobs)))
    assert agents[4].seen == 0 and results.folder is None and not list(Path().iterdir())


@pytest.mark.parametrize("feedback", ["full", "patchy"])
def test_objects_of_a_random_agent_draw_as_its_spec_does(feedback):
    spec = "ew" if feedback == "full" else "binary_ucb"
    agents = {
        "spec": spec,
        "class": type(make_agent(spec)),
        "instance": make_agent(spec, 200, seed=77),
        "without a seed": lambda horizon: make_agent(spec, horizon),
        "with one seed": lambda horizon: make_agent(spec, horizon, seed=77),
    }
    results = compare(agents, "correlated", feedback=feedback)
    expected = evaluate(Experiment(agents=[spec], horizons=[200], seeds=2, feedback=feedback), "o")
    for name in agents:
        assert column(results, "regret", name) == column(expected, "regret"), name


def test_the_generator_of_a_plain_instance_differs_by_seed():
    class Drawing(Share):
        def bid(self, value):
            return value * self.rng.random()

    drawing = Drawing()
    drawing.rng = np.random.default_rng(0)
    first, second = column(compare(drawing, [COLUMNS]), "reward")
    assert first != second and drawing.rng.random() == np.random.default_rng(0).random()


class Drawing(Share):
    def __init__(self, draw=None):
        self.rng = np.random.default_rng()
        self.draw = draw

    def bid(self, value):
        return value * (self.rng.random() if self.draw is None else self.draw())


class Holding(Share):
    def __init__(self, generator):
        self.parts = {"noise": generator}

    def bid(self, value):
        return value * self.parts["noise"].random()


@pytest.mark.parametrize(
    "agent",
    [
        Drawing,
        partial(Drawing, np.random.random),
        partial(Drawing, random.random),
        Holding(np.random.default_rng(0)),
        Holding(np.random.RandomState(0)),
        Holding(random.Random(0)),
    ],
    ids=list("abcdef"),
)
def test_an_agent_draws_by_the_seed_of_its_run_wherever_its_generator_is(agent):
    state = random.getstate()
    first, second = column(compare(agent, COLUMNS), "reward")
    assert first != second and random.getstate() == state
    random.random()
    np.random.random()
    assert column(compare(agent, COLUMNS), "reward") == [first, second]


def test_learning_on_the_class_warns():
    class Sharing(Share):
        hobs = []  # noqa: RUF012

        def update(self, outcome):
            self.hobs.append(outcome.hob)

    for agent in (Sharing, Sharing(), lambda: Sharing()):
        with pytest.warns(RunWarning, match="changed Sharing.hobs, which"):
            compare(agent, "uniform")


def test_a_class_with_a_cached_property_can_be_sent():
    class Cached:
        @cached_property
        def prices(self):
            return [0.5]

    opened = Parcel("cached", Cached).open()()
    assert opened.prices == [0.5] and opened.prices is opened.prices


def test_ctrl_c_keeps_the_finished_runs():
    class Interrupted(Share):
        def bid(self, value):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        compare([Share, Interrupted], "uniform")
    kept = caught.value.results
    assert column(kept, "regret") == column(compare(Share, "uniform", seeds=1), "regret")
    assert "Unfinished" in repr(kept)


def test_columns_and_globs_are_logs():
    pd.DataFrame(COLUMNS).to_csv("day1.csv", index=False)
    for log in (COLUMNS, tuple(COLUMNS.values()), "day*.csv"):
        surplus = column(compare(Share, log, horizon=300, seeds=1), "surplus")
        assert surplus == pytest.approx([100 * (2 + 3)])


def test_failures_at_one_horizon_are_named_once_and_leave_fewer_seeds():
    class Flaky(Share):
        def __init__(self, horizon, seed):
            self.share = 0.5
            if horizon == 200 and seed > 0:
                raise ValueError(f"seed {seed}\nand a second line")

    with pytest.warns(RunWarning):
        results = compare(Flaky, COLUMNS, horizon=[100, 200], seeds=3)
    line = "Flaky on log at the horizons [200], with the seeds [1, 2]: ValueError: seed 1"
    assert results.failure_lines() == [line]
    assert "exponent (95%)  seeds" in repr(results)
    (panel,) = results.plot().axes
    assert "money" in panel.get_ylabel() and set(panel.get_xticks()) == {100, 200}


def test_a_class_is_given_the_limits_and_an_instance_is_noted_for_its_horizon():
    agents = {"class": partial(Pace, agent="shade"), "spec": "pace:agent=shade"}
    results = compare(agents | {"fixed": make_agent("shade", 50)}, [COLUMNS], budget=60.0)
    assert column(results, "spend", "class") == column(results, "spend", "spec")
    assert "built for 50 rounds" in results.manifest.agent_notes["fixed"][0]
    assert set(results.manifest.agent_notes) == {"fixed"}


@pytest.mark.parametrize("market", [Cheap, Cheap(), Copycat, Copycat()], ids=list("abcd"))
def test_a_market_object_gives_the_regret_of_stepping(market):
    kind = market if isinstance(market, type) else type(market)
    for row in compare(["shade", "ew"], market).rows():
        env = gym.make("FirstPriceAuction-v0", adversary=kind(), horizon=200)
        agent = make_agent(row["agent"], 200, row["seed"])
        info = fpa_gym.run_episode(agent, fpa_gym.RegretTracker(env), row["seed"])
        assert (row["adversary"], row["regret"]) == (kind.__name__, pytest.approx(info["regret"]))


def test_every_form_of_a_log_is_scored_in_its_money():
    pd.DataFrame(COLUMNS).to_csv("log.csv", index=False)
    logs = [pd.DataFrame(COLUMNS), pl.DataFrame(COLUMNS), COLUMNS, Path("log.csv")]
    results = compare(Share, [*logs, fpa_gym.load_log("log.csv"), "uniform"], horizon=300, seeds=1)
    frame = results.to_frame()
    assert frame["adversary"].to_list() == [
        "uniform",
        "log",
        "log 2",
        "log 3",
        "log.csv",
        "log.csv 2",
    ]
    # Half the value wins the first and the third auction. The best policy wins all three, with
    # bids of 1, 7 and 3: its bid can rise by at most 4 from a value of 6 to one of 10.
    assert frame["surplus"].to_list()[1:] == pytest.approx([100 * (2 + 3)] * 5)
    assert frame["regret_in_money"].to_list()[1:] == pytest.approx([100 * (3 + 3 + 3 - 5)] * 5)
    assert frame["regret_in_money"][0] is None
    assert frame["regret"].to_list() == column(results, "regret")


def test_a_failure_warns_each_time_and_shows_in_the_table():
    with pytest.warns(RunWarning, match=r"Broken on uniform, with the seeds \[0, 1\]") as caught:
        results = compare([Broken, Share], "uniform")
    assert 'raise KeyError("no such bin")' in str(caught[0].message)
    assert caught[0].filename == __file__ and set(column(results, "agent")) == {"Share"}
    assert "no such bin" in repr(results) and "no such bin" in results._repr_html_()
    with pytest.raises(RunError, match="no such bin"):
        compare(Broken, "uniform")


def test_results_that_should_be_doubted_warn():
    class Unseeded(fpa_gym.ObliviousAdversary):
        def draw(self, rounds):
            return np.random.default_rng().random((2, len(rounds)))

    with pytest.warns(RunWarning, match="draw only from self.rng"):
        compare(Share, Unseeded())
    with pytest.warns(RunWarning, match="bid above the value"):
        compare(Share(1.5), "uniform")
    with pytest.warns(LogWarning):
        compare(Share, [{"value": COLUMNS["hob"], "hob": COLUMNS["value"]}])


def test_progress_counts_the_runs(capsys):
    compare([Share, "shade"], "uniform", progress=True)
    out, err = capsys.readouterr()
    assert not out and err.startswith("\r0 of 4 runs") and "\r4 of 4 runs" in err


class Lagging(fpa_gym.Agent):
    """On a constant market it gives away the first T^power rounds, and then bids the HOB."""

    def __init__(self, horizon, seed, power):
        super().__init__(horizon, seed)
        self.lazy_rounds = round(horizon ** (power + 0.05 * seed))

    def bid(self, value):
        return 0.0 if self.lazy_rounds > 0 else 0.25

    def update(self, outcome):
        self.lazy_rounds -= 1


def test_exponents_are_those_of_agents_with_known_regret():
    horizons = [100, 400, 1600]
    agents = {"root": partial(Lagging, power=0.5), "never": "truthful", "best": Share(0.25)}
    market = {"flat": Replay(np.ones(1600), np.full(1600, 0.25))}
    results = compare(agents, market, horizon=np.array(horizons[::-1]), seeds=3)
    root, never, best = results.exponents()

    regrets = [[0.75 * round(T ** (0.5 + 0.05 * seed)) for T in horizons] for seed in range(3)]
    slopes = [stats.linregress(np.log(horizons), np.log(row)).slope for row in regrets]
    interval = stats.t.interval(0.95, 2, np.mean(slopes), stats.sem(slopes))
    assert (root["low"], root["high"]) == pytest.approx(interval, abs=1e-5)
    assert root["exponent"] == pytest.approx(0.55, abs=0.01) and root["horizons"] == horizons
    assert never["exponent"] == pytest.approx(1) and math.isnan(best["exponent"])
    assert "1.00 ± 0.00" in repr(results) and len(repr(results)) < 1500

    (panel,) = results.plot().axes
    assert panel.get_xscale() == panel.get_yscale() == "log"
    assert panel.containers[1][0].get_ydata().tolist() == pytest.approx([75, 300, 1200])
    assert len(results.plot(by="round").axes) == 3


def test_results_show_as_a_table_and_a_figure_with_names_as_text():
    results = compare({"<b>$x$\x1b": Share, "shade": "shade"}, {"<i>": "uniform"})
    regret = f"{np.mean(column(results, 'regret', 'shade')):.3f}"
    assert regret in repr(results) and "\x1b" not in repr(results)
    page = results._repr_html_()
    assert regret in page and "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page

    figure = results.plot()
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    assert f"{figure.axes[0].lines[-1].get_ydata()[-1]:.3f}" == regret
    assert results.exponents() == [] and pickle.loads(pickle.dumps(results)) == results
    with pytest.raises(UsageError, match="several horizons"):
        results.plot(by="horizon")


@pytest.mark.slow
def test_a_folder_is_written_when_asked_and_names_are_never_taken_for_specs(cli):
    stored = compare({"sew": Share}, [COLUMNS], seeds=1, out="asked")
    in_memory = compare({"sew": Share}, [COLUMNS], seeds=1)
    with pytest.raises(UsageError, match="only in memory"):
        write_reports(in_memory)
    write_reports(in_memory, "later")
    for folder, results in (("asked", stored), ("later", in_memory)):
        assert load_results(folder).rows() == results.rows()
        assert "sew was the class Share" in Path(folder, "report.html").read_text()
        assert not Path(folder, "experiment.toml").exists()
    status, _, error = cli("evaluate", "--resume", "asked")
    assert status == 2 and "what Python gave" in error
    with pytest.raises(UsageError, match="already in use"):
        compare(Share, out="asked")


def test_a_stored_comparison_of_objects_opens(root):
    folder = root / "tests" / "fixtures" / "results-3-objects"
    results = load_results(folder)
    assert results.rows() == json.loads((folder / "summary.json").read_text())["runs"]
    assert results.manifest.objects["mine"] == "the class Share"


SCRIPT = """
import numpy as np, fpa_gym

SHARE = 0.6

class Mine(fpa_gym.Agent):
    def bid(self, value):
        return SHARE * value * self.rng.random()
    def update(self, outcome):
        pass

class Market(fpa_gym.ObliviousAdversary):
    def draw(self, rounds):
        return self.rng.random(len(rounds)), np.full(len(rounds), 0.1)

def regrets(jobs):
    agents = [Mine, Mine(horizon=50), lambda seed: Mine(50, seed)]
    results = fpa_gym.compare(agents, [Market(), "sniper"], horizon=50, seeds=2, jobs=jobs)
    return [row["regret"] for row in results.rows()]

assert len(regrets(1)) == 12 and regrets(2) == regrets(1)
"""


@pytest.mark.slow
def test_processes_run_the_classes_of_a_script_without_a_guard(script_env):
    Path("script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "script.py"], env=script_env, check=True)


def holding_a_lock():
    agent = Share()
    agent.lock = threading.Lock()
    return agent


SHARED = Share()
LOCK = threading.Lock()


@pytest.mark.parametrize(
    ("agents", "markets", "settings", "cause"),
    [
        ([], "uniform", {}, "at least one of the agents"),
        ([3], "uniform", {}, "an agent is a spec"),
        ({1: "sew"}, "uniform", {}, "must be text"),
        (lambda value: value / 2, "uniform", {}, "missing a required argument: 'value'"),
        (lambda: 3, "uniform", {}, "must build an agent"),
        (lambda: SHARED, "uniform", {}, "the same agent each time"),
        (holding_a_lock(), "uniform", {}, "cannot be copied"),
        (lambda lock=LOCK: Share(), "uniform", {"jobs": 2}, "cannot be sent"),
        (Share, [3], {}, "cannot read the market"),
        (Share, Share, {}, "must build an Adversary"),
        (Share, "nowhere", {}, "unknown adversary"),
        (Share, [{"a": [1.0], "b": [2.0]}], {}, "load_log"),
        (Share, [COLUMNS], {"horizon": 301}, "too few"),
        (Share, "uniform", {"horizons": [5]}, "no argument 'horizons'"),
        ({"fast": "ew"}, "uniform", {"feedback": "binary"}, "fast needs HOBs"),
        ({"p": "pid:budget=5"}, [COLUMNS], {}, "as money"),
        (partial(Pace, agent="shade", budget=5), [COLUMNS], {}, "as money"),
        (fpa_gym.MoneyBidder(Share(), scale=10.0), [COLUMNS], {}, "bids in money"),
        (Share, "nowhere.csv", {}, "nowhere.csv. as a log"),
    ],
    ids=map(str, range(19)),
)
def test_refusals(agents, markets, settings, cause):
    with pytest.raises(UsageError, match=cause):
        compare(agents, markets, **settings)
