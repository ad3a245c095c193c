"""`Agent.play`, its hook for batches, its old names, and what wrappers pass on."""

import signal
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

from fpa_gym import Agent, MoneyBidder, Outcome, UsageError, load_agent, make_agent
from fpa_gym.agents.base import PlainAgent, chunks
from fpa_gym.agents.base.replay import replay
from fpa_gym.agents.pacing.pace import Pace
from fpa_gym.auction import Limits, Rounds, Rules
from fpa_gym.envs import draw_sequence, draw_with_features

ROUNDS = Rounds(*draw_sequence("correlated", 300, seed=0))


class Half(Agent):
    def bid(self, value):
        return value / 2

    def update(self, outcome):
        pass


class WithHook(Half):
    def play_batch(self, values, hobs, feedback="full", features=None):
        return values / 4 if feedback == "full" else None


class WithOldPlay(Half):
    def play(self, values, hobs):
        return super().play(values, hobs) / 2


def test_the_hook_serves_only_the_rounds_that_it_can():
    for rules, share in [("full", 0.25), ("binary", 0.5), (Rules(delay=1), 0.5)]:
        assert np.array_equal(WithHook().play(*ROUNDS, rules), share * ROUNDS.values)


def test_the_evaluator_still_uses_the_hooks_of_earlier_releases():
    plain = SimpleNamespace(bid=lambda v: v / 2, update=id, play=lambda values, hobs: values / 4)
    for agent in (WithOldPlay(), PlainAgent(plain)):
        for rules, share in [(Rules(), 0.25), (Rules("binary"), 0.5), (Rules(delay=1), 0.5)]:
            assert np.array_equal(replay(agent, ROUNDS, rules), share * ROUNDS.values)
            assert np.array_equal(agent.play_under(rules, *ROUNDS), share * ROUNDS.values)


@pytest.mark.parametrize("rules", [Rules("patchy"), Rules("binary", 5, Limits(budget=9))])
def test_bids_depend_neither_on_the_name_of_play_nor_on_its_chunks(rules, monkeypatch):
    values, hobs, features = draw_with_features("segments", 300, 0)
    whole = [
        make_agent("logistic", 300, 0).play_under(rules, values, hobs, shown)
        for shown in (None, features)
    ]
    monkeypatch.setattr(chunks, "_FIRST_CHUNK", 7)
    for shown, expected in zip((None, features), whole, strict=True):
        bids = make_agent("logistic", 300, 0).play(values, hobs, rules=rules, features=shown)
        assert np.array_equal(bids, expected)
    assert not np.array_equal(*whole)


def test_an_override_of_a_released_helper_is_still_called():
    class Capped(Half):
        def clipped_bid(self, value):
            return min(super().clipped_bid(value), 0.1)

    assert MoneyBidder(Capped(), scale=10).bid(8.0) == 1.0
    assert Capped().play(*ROUNDS).max() == 0.1


def test_play_names_what_is_wrong():
    with pytest.raises(UsageError, match=r"values must lie in \[0, 1\]"):
        Half().play([2.0], [1.0], Rules(delay=1))
    with pytest.raises(UsageError, match="rules must be"):
        Half().play(*ROUNDS, {"slot": []})


def test_chunks_shrink_to_half_a_second(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(chunks, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    sizes = []
    for chunk in chunks.interruptible_chunks(10**6):
        sizes.append(chunk.stop - chunk.start)
        clock.now += sizes[-1] * 2e-5
    assert sum(sizes) == 10**6 and max(sizes) == pytest.approx(25_000, abs=2)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a POSIX timer")
def test_an_interrupt_ends_a_long_play_before_its_last_round():
    make_agent("chew", 100, 0).play(*ROUNDS)  # Compiling is not what is to be interrupted.
    agent, rounds = make_agent("chew", 100, 0), draw_sequence("uniform", 3_000_000, 0)
    finished = make_agent("chew", 100, 0).rng
    finished.random(3_000_000)
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
        with pytest.raises(KeyboardInterrupt):
            agent.play(*rounds)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)
    assert agent.rng.random() != finished.random()


def test_a_refused_outcome_does_not_make_ties_lose():
    agent = make_agent("logistic")
    with pytest.raises(UsageError, match="slot"):
        agent.update(Outcome(0.5, 0.2, False, 0.2), {"slot": object()})
    assert not agent.ties_lose


def test_wrappers_pass_on_that_an_agent_may_overbid():
    eager = SimpleNamespace(bid=lambda v: 2 * v, update=id, may_overbid=True, unit_free=True)
    assert MoneyBidder(eager).bid(1.0) == MoneyBidder(Pace(agent=eager)).bid(1.0) == 2.0


def test_a_pacer_passes_on_notes():
    notes = make_agent("chew", 10**6).notes
    assert notes and make_agent("pace:agent=chew,budget=1", 10**6).notes == notes


@pytest.mark.parametrize(("own_scale", "scale"), [(1, 10), (10, None), (10, 10)])
def test_a_pacer_passes_on_its_limits_in_the_unit_that_the_bidder_sees(own_scale, scale, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n"
        " def __init__(self, budget=None, roi=None): self.budget, self.roi = budget, roi\n"
        " def bid(self, value): return value / 2\n"
        " def update(self, outcome): pass"
    )
    pacer = make_agent(f"pace:agent={tmp_path / 'own.py'},budget=50,roi=2,scale={own_scale}")
    MoneyBidder(pacer, scale)
    assert (pacer.bidder.budget, pacer.bidder.roi) == (5, 2)


def test_a_pacer_inside_a_pacer_applies_the_scale_once():
    assert MoneyBidder(make_agent("pace:agent=pid"), scale=0.5).bid(0.4) == 0.32


@pytest.mark.parametrize("length", [10**15, 10**30])
def test_a_checkpoint_that_declares_a_huge_array_is_refused(length, tmp_path):
    make_agent("shade").save(tmp_path / "agent")
    with zipfile.ZipFile(tmp_path / "agent", "a") as archive, archive.open("x.npy", "w") as file:
        layout = {"descr": "<f8", "fortran_order": False, "shape": (length,)}
        np.lib.format.write_array_header_1_0(file, layout)
    with pytest.raises(UsageError, match="damaged"):
        load_agent(tmp_path / "agent")
