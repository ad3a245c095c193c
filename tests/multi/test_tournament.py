import json
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.multi import parallel_env
from fpa_gym.tournament import Tournament, load_tournament, run_tournament

ASYMMETRIC = ["uniform(0,0.5)", "uniform"]


@pytest.mark.parametrize(
    "known",
    [
        Equilibrium((1.0,) * 3),
        Equilibrium((0.8,) * 4, 0.3),
        Equilibrium((0.5, 1.0)),
        Equilibrium((1.0,), 0.2),
    ],
    ids=str,
)
def test_no_other_bid_beats_the_equilibriums(known):
    prices = np.linspace(0, 1, 4001)
    for seat, top in enumerate(known.tops):
        chances = 1.0 * (prices >= known.reserve)
        for other in set(range(len(known.tops))) - {seat}:
            theirs = known.bids(other, np.linspace(0, known.tops[other], 20_001))
            chances *= np.searchsorted(theirs, prices, "right") / len(theirs)
        for value in np.linspace(known.reserve + 0.05, top, 5):
            assert known.bids(seat, value) == pytest.approx(
                prices[np.argmax((value - prices) * chances)], abs=0.005
            )


def test_the_textbook_revenues():
    assert [Equilibrium((1.0,) * n).revenue() for n in (2, 3, 5)] == pytest.approx(
        [1 / 3, 1 / 2, 2 / 3], abs=2e-4
    )
    assert Equilibrium((1.0, 1.0), 0.5).revenue() == pytest.approx(5 / 12, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "market", [{"bidders": 3}, {"reserve": 0.5}, {"values": ASYMMETRIC}], ids=str
)
def test_equilibrium_bidders_have_no_regret_and_that_revenue(tmp_path, market):
    (row,) = run_tournament(
        Tournament(agents=["equilibrium"], seeds=1, **market), tmp_path
    ).market_rows()
    assert row["revenue"] == pytest.approx(row["equilibrium_revenue"], rel=0.02)
    seats = load_tournament(tmp_path).seat_rows()
    assert all(
        abs(seat["regret"]) < 0.007 * 10_000 and seat["late_distance"] < 1e-9 for seat in seats
    )


@pytest.mark.slow
def test_shader_in_self_play_nears_the_equilibrium(tmp_path):
    results = run_tournament(Tournament(agents=["shader"], bidders=3, seeds=1), tmp_path)
    assert max(row["late_distance"] for row in results.seat_rows()) < 0.05
    assert results.market_rows()[0]["late_revenue"] == pytest.approx(0.5, rel=0.05)


def test_its_figures_against_a_loop_over_the_environment(tmp_path):
    """Both bid the same in every round, so half of the ties are lost."""
    market = {"horizon": 400, "values": "constant(0.5)", "reserve": 0.1}
    results = run_tournament(Tournament(agents=["shade"], seeds=1, **market), tmp_path)
    env, earned = parallel_env(2, **market), np.zeros(2)
    env.reset(seed=0)
    while env.agents:
        earned += list(env.step(dict.fromkeys(env.agents, (0.25,)))[1].values())
    assert [row["reward"] for row in results.seat_rows()] == pytest.approx(
        earned
    ) and earned.sum() == 100
    assert [row["oracle_reward"] for row in results.seat_rows()] == pytest.approx([100, 100])
    assert (
        results.market_rows()[0]["revenue"] == 0.25 and results.market_rows()[0]["efficiency"] == 1
    )


@pytest.mark.slow
def test_the_command_from_a_failure_to_its_outputs(cli):
    agent = (
        "class Low:\n    def bid(self, value): return value / 10\n    def update(self, outcome):"
        " {}\n"
    )
    Path("<b>.py").write_text(agent.format("1 / 0"))
    status, _, error = cli(
        "tournament", "--agents", "<b>.py", "--horizon", 300, "--seeds", 2, "--out", "out"
    )
    assert status == 1 and "ZeroDivisionError" in error and "tournament --resume out" in error
    Path("<b>.py").write_text(agent.format("pass"))
    status, out, _ = cli("tournament", "--resume", "out", "--jobs", 2)
    assert status == 0 and "Bids are held low" in out and "1: <b>.py" in out
    page, summary = Path("out/report.html").read_text(), Path("out/summary.json").read_text()
    assert "&lt;b&gt;.py" in page and "<b>" not in page and len(json.loads(summary)["seats"]) == 4
    assert EventAccumulator("out/tensorboard/equilibrium").Reload().Scalars("revenue")[
        -1
    ].value == pytest.approx(1 / 3, abs=1e-3)

    Path("out/runs/seed1.json").write_text("{")
    assert cli("tournament", "--resume", "out")[0] == cli("report", "out")[0] == 0
    assert Path("out/summary.json").read_text() == summary
    assert "reserve was 0.0" in cli("tournament", "--resume", "out", "--reserve", 0.1)[2]
    Path("<b>.py").write_text(agent.format("return"))
    assert "has changed" in cli("tournament", "--resume", "out")[2]


def test_limits_and_feedback_for_each_seat(cli):
    flags = (
        "--agents pace shade --budget 5 none --feedback censored binary --delay 2 --horizon 300"
        " --seeds 1 --out out"
    )
    assert cli("tournament", *flags.split())[0] == 0
    paced, free = load_tournament("out").seat_rows()
    assert 4 < paced["spend"] <= 5 < free["spend"] and paced["late_distance"] is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--agents sew --feedback binary", "needs HOBs"),
        ("--agents equilibrium --common 0.5", "no equilibrium is known"),
        ("--agents shade shade shade --bidders 2", "at least 3"),
        ("--values beta", "unknown distribution"),
        ("--resume nowhere", "holds no tournament"),
    ],
)
def test_refusals(cli, flags, cause):
    status, _, error = cli("tournament", *flags.split())
    assert status == 2 and cause in error and not Path("results").exists()


def test_format_1_opens(root):
    folder = root / "tests" / "fixtures" / "tournament-1"
    stored, results = json.loads((folder / "summary.json").read_text()), load_tournament(folder)
    assert results.seat_rows() == stored["seats"]
    assert results.market_rows() == [pytest.approx(row) for row in stored["market"]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("budget", [0, 10])
def test_ties_at_0_between_spent_budgets_leave_the_oracle_tight(tmp_path, budget):
    settings = Tournament(
        agents=["truthful", "shade"], horizon=300, seeds=1, budget=budget, objective="value"
    )
    rows = run_tournament(settings, tmp_path).seat_rows()
    assert len(rows) == 2 and all(
        row["oracle_upper_bound"] <= 1.01 * row["oracle_reward"] + 1e-6 for row in rows
    )


def test_notes_are_shown_and_stored_also_from_inside_pace(cli):
    Path("mine.py").write_text("def act(observation): return observation[:1] / 2")
    Path("<i>.toml").write_text('name="policy"\npath="mine.py:act"\nenv="FirstPriceAuction-v0"')
    flags = ["--horizon", 20, "--seeds", 1, "--budget", 5, "none", "--out", "out"]
    status, printed, _ = cli("tournament", "--agents", "pace:agent=<i>.toml", *flags)
    assert status == 0
    for text in (printed, cli("report", "out")[1], Path("out/report.html").read_text()):
        limited, free = (line for line in text.splitlines() if "do not score it" in line)
        assert "in seat 0" in limited and "no limit was set" not in limited
        assert "in seat 1" in free and "no limit was set" in free
    assert "<i>" not in text


def test_a_bid_above_1_is_lowered_as_in_the_environment(cli):
    Path("rich.py").write_text(
        "class Rich:\n"
        "    unit_free = True\n"
        "    def bid(self, value): return 5.0\n"
        "    def update(self, outcome): pass\n"
    )
    results = run_tournament(Tournament(agents=["rich.py"], horizon=20, seeds=1), "out")
    assert results.market_rows()[0]["revenue"] == 1
