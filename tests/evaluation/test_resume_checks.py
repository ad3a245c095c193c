"""A resume checks the stored hashes before it runs any code that the folder names."""

import json
from pathlib import Path

import pytest

from fpa_gym import UsageError
from fpa_gym.evaluation import Experiment, evaluate
from fpa_gym.tournament import Tournament, run_tournament

AGENT = """
class Half:
    def bid(self, value): return value / 2
    def update(self, outcome): pass
"""
MARKET = """
import fpa_gym
class Flat(fpa_gym.ObliviousAdversary):
    def draw(self, rounds): return self.rng.random((2, len(rounds)))
"""
LEAVES_A_MARK = "\nopen('mark', 'w').close()\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(AGENT)
    Path("mine.toml").write_text('name = "mine.py"')
    Path("market.py").write_text(MARKET)


def run_evaluation(agent, adversary="uniform"):
    experiment = Experiment(agents=[agent], adversaries=[adversary], horizons=[5], seeds=1)
    return evaluate(experiment, "out", resume=True)


def play_tournament(agent):
    return run_tournament(Tournament(agents=[agent], horizon=5, seeds=1), "out", resume=True)


def refuses_without_running(run, changed):
    run()  # Unchanged files are no obstacle.
    with Path(changed).open("a") as file:
        file.write(LEAVES_A_MARK)
    with pytest.raises(UsageError, match="has changed since"):
        run()
    assert not Path("mark").exists()


@pytest.mark.parametrize("agent", ["mine.py", "mine.toml", "pace:agent=mine.py"])
@pytest.mark.parametrize("run", [run_evaluation, play_tournament])
def test_a_changed_agent_is_not_run(run, agent):
    run(agent)
    refuses_without_running(lambda: run(agent), "mine.py")


@pytest.mark.parametrize(
    ("adversary", "changed"), [("market.py", "market.py"), ("rivals:agents=[mine.py]", "mine.py")]
)
def test_a_changed_market_is_not_run(adversary, changed):
    run_evaluation("shade", adversary)
    refuses_without_running(lambda: run_evaluation("shade", adversary), changed)


def as_written_by_0_2_0(path):
    settings = json.loads(Path(path).read_text())
    del settings["file_hashes"]
    settings["versions"]["fpa-gym"] = "0.2.0"
    Path(path).write_text(json.dumps(settings))


@pytest.mark.parametrize(
    ("agent", "adversary"),
    [
        ("mine.py", "uniform"),
        ("mine.toml", "uniform"),
        ("shade", "rivals:agents=[shade,mine.toml]"),
        ("policy:path=mine.py:act", "uniform"),
    ],
)
def test_a_folder_with_digests_alone_is_checked_too(agent, adversary):
    code = AGENT + "def act(observation): return observation[:1] / 2"
    Path("mine.py").write_text(code)
    run_evaluation(agent, adversary)
    as_written_by_0_2_0("out/manifest.json")
    Path("mine.py").write_text(code + LEAVES_A_MARK)
    with pytest.raises(UsageError, match="has changed since"):
        run_evaluation(agent, adversary)
    assert not Path("mark").exists()
    Path("mine.py").write_text(code)
    assert run_evaluation(agent, adversary).rows()


def test_a_tournament_of_0_2_0_goes_on():
    first = play_tournament("mine.py")
    as_written_by_0_2_0("out/tournament.json")
    assert play_tournament("mine.py").seat_rows() == first.seat_rows()


def test_a_tournament_of_0_2_0_is_not_mixed_with_improved_agents():
    play_tournament("pid:budget=1")
    as_written_by_0_2_0("out/tournament.json")
    with pytest.raises(UsageError, match="has been corrected"):
        play_tournament("pid:budget=1")


def test_rivals_of_an_earlier_release_are_not_mixed_with_improved_ones():
    run_evaluation("shade", "rivals:agents=[pid]")
    manifest = json.loads(Path("out/manifest.json").read_text())
    Path("out/manifest.json").write_text(json.dumps(manifest | {"format": 2}))
    with pytest.raises(UsageError, match="has been corrected"):
        run_evaluation("shade", "rivals:agents=[pid]")
