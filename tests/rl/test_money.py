"""The limits of `sb3` and `policy` under `MoneyBidder` and inside `pace`."""

import pickle
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("stable_baselines3", reason="needs the rl extra")

from fpa_gym import MoneyBidder, Outcome, load_agent, make_agent
from fpa_gym.agents.base.built_in import notes_of
from fpa_gym.envs import draw_sequence

FIXTURES = Path(__file__).parent / "fixtures"
ROUNDS = 120
VALUES, HOBS = np.multiply(draw_sequence("uniform:high=0.3", ROUNDS, seed=0), 10).round(2)
KINDS = ["sb3", "sb3 that sees limits", "policy"]
OWN_POLICY = """
import gymnasium as gym
def env(): return gym.make("FirstPriceAuctionShading-v0", budget=5)
def act(observation): return observation[-4:-3] / 2  # From the share of the budget left.
"""


@pytest.fixture
def spec(request, tmp_path):
    (tmp_path / "own.py").write_text(OWN_POLICY)
    return {
        "sb3": f"sb3:path={FIXTURES / 'model'}",
        "sb3 that sees limits": f"sb3:path={FIXTURES / 'model-2'}",
        "policy": f"policy:path={tmp_path / 'own.py'}:act,env={tmp_path / 'own.py'}:env",
    }[request.param]


def run(bidder, rounds=range(ROUNDS), delay=0):
    """Return the outcome of each round."""
    outcomes = []
    for now in rounds:
        bid = bidder.bid(VALUES[now])
        outcomes.append(Outcome(VALUES[now], bid, bid >= HOBS[now], HOBS[now]))
        if len(outcomes) > delay:
            bidder.update(outcomes[-1 - delay])
    return outcomes


def spend(outcomes):
    return sum(outcome.bid for outcome in outcomes if outcome.won)


@pytest.mark.parametrize("spec", KINDS, indirect=True)
@pytest.mark.parametrize("budget", [0, 1e-9, 0.5, 50])
def test_a_budget_is_money_and_is_kept(spec, budget):
    bidder = MoneyBidder(make_agent(f"{spec},budget={budget}", ROUNDS), scale=10)
    assert budget - 0.5 < spend(run(bidder)) <= budget


@pytest.mark.parametrize("spec", KINDS, indirect=True)
@pytest.mark.parametrize("roi", [3, 1000])
def test_an_roi_alone_is_kept_in_every_round(spec, roi):
    outcomes = run(MoneyBidder(make_agent(f"{spec},roi={roi}", ROUNDS), scale=10))
    slack = np.cumsum([value - roi * bid if won else 0.0 for value, bid, won, _ in outcomes])
    assert slack.min() >= 0
    assert spend(outcomes) > 0 or roi == 1000


@pytest.mark.parametrize("spec", KINDS, indirect=True)
@pytest.mark.filterwarnings("ignore:this agent cannot learn from an outcome without its HOB")
@pytest.mark.parametrize("hob_is_reported", [True, False])
def test_floors_and_wins_without_a_hob_break_no_budget(spec, hob_is_reported):
    bidder = MoneyBidder(make_agent(f"{spec},budget=20", ROUNDS), scale=10)
    prices = []
    for now in range(10):
        prices.append(bidder.bid(9.0, floor=8.5, auction=now))
        bidder.settle(now, won=prices[-1] > 0, hob=8.5 if hob_is_reported else None)
    assert prices == [8.5, 8.5] + [0.0] * 8


@pytest.mark.parametrize("spec", KINDS[:2], indirect=True)
def test_a_restored_policy_converts_its_budget_once(spec, tmp_path):
    bidder = MoneyBidder(make_agent(f"{spec},budget=50", ROUNDS), scale=10)
    early = run(bidder, range(6))
    assert 0 < spend(early) < 40
    bidder.agent.save(tmp_path / "agent.npz")
    restored = MoneyBidder(load_agent(tmp_path / "agent.npz"), scale=10)
    unpickled = MoneyBidder(pickle.loads(pickle.dumps(bidder.agent)), scale=10)
    bidder.save(tmp_path / "bidder.npz")
    loaded = MoneyBidder.load(tmp_path / "bidder.npz")
    late = range(6, ROUNDS)
    assert run(restored, late) == run(unpickled, late) == run(loaded, late) == run(bidder, late)

    rescaled = MoneyBidder(load_agent(tmp_path / "agent.npz"), scale=12)
    assert 49.5 < spend(early + run(rescaled, late)) <= 50


@pytest.mark.parametrize("spec", KINDS, indirect=True)
def test_wrapping_again_at_another_scale_keeps_what_was_spent(spec):
    agent = make_agent(f"{spec},budget=50", ROUNDS)
    early = run(MoneyBidder(agent, scale=20), range(6))
    late = run(MoneyBidder(agent, scale=10), range(6, ROUNDS))
    assert spend(early) > 0 and 49.5 < spend(early + late) <= 50


@pytest.mark.parametrize("spec", KINDS[1:], indirect=True)
def test_the_policy_observes_its_budget_in_money(spec):
    outcomes = run(MoneyBidder(make_agent(f"{spec},budget=100", ROUNDS), 10, tick=1e-9), range(12))
    expected = make_agent(f"{spec},budget=10", ROUNDS).play(VALUES[:12] / 10, HOBS[:12] / 10)
    assert [outcome.bid for outcome in outcomes] == pytest.approx(10 * expected, abs=1e-5)


@pytest.mark.parametrize("spec", KINDS[1:], indirect=True)
def test_inside_pace_it_observes_the_pacers_budget(spec):
    pacer = make_agent(f'pace:agent="{spec}",budget=50', ROUNDS)
    spent = spend(run(MoneyBidder(pacer, scale=10), range(30)))
    assert 0 < spent < 49
    share_left, _, _ = pacer.bidder._account.left(0, ROUNDS)
    assert share_left == pytest.approx(1 - spent / 50)
    assert not any("other kinds of limit" in note for note in notes_of(pacer))


@pytest.mark.parametrize("spec", KINDS, indirect=True)
def test_pace_keeps_a_budget_with_late_outcomes(spec):
    bidder = MoneyBidder(make_agent(f'pace:agent="{spec}",budget=50', ROUNDS), scale=10)
    assert 10 < spend(run(bidder, delay=20)) <= 50


@pytest.mark.parametrize("spec", KINDS, indirect=True)
def test_its_notes_come_out_through_pace(spec):
    alone = notes_of(make_agent(f"{spec},roi=2"))
    assert any("other kinds of limit" in note for note in alone)
    assert set(alone) <= set(notes_of(make_agent(f'pace:agent="{spec}",roi=2')))
