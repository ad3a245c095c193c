import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import MoneyBidder, Outcome, UsageError, best_constrained, load_agent, make_agent
from fpa_gym.agents.pacing.pace import Pace
from fpa_gym.auction import Limits, Rules
from fpa_gym.envs import draw_sequence

PUBLISHED = "iid:value=normal(0.6,0.1),hob=normal(0.4,0.1)"


def share(spec, market, limits, horizon=20_000, **rules):
    rounds = draw_sequence(market, horizon, seed=0)
    agent = make_agent(spec, horizon, 0, limits=limits)
    bids = agent.play_under(Rules(limits=limits, **rules), *rounds)
    return (
        limits.rewards(bids, *rounds).sum() / best_constrained(*rounds, **vars(limits)).upper_bound
    )


@pytest.mark.parametrize(
    ("limits", "least"), [(Limits(budget=1400), 0.96), (Limits(roi=2, objective="value"), 0.93)]
)
def test_pace_nears_the_oracle_and_leads_its_rivals(limits, least):
    own, *rivals = (
        share(spec, "correlated", limits, 50_000) for spec in ("pace", "dual_descent", "pid")
    )
    assert own >= least and own > max(rivals)


@pytest.mark.parametrize("spec", ["dual_descent", "pid"])
def test_the_rivals_do_well_in_the_published_setting(spec):
    assert share(spec, PUBLISHED, Limits(budget=200)) >= 0.9


@pytest.mark.parametrize(
    ("inner", "rules"),
    [
        ("shader", {"feedback": "binary"}),
        ("shader", {"feedback": "censored", "delay": 200}),
        ("sew", {"delay": 50}),
        ("shade:fraction=0.7", {"feedback": "patchy"}),
    ],
)
def test_pacing_helps_any_bidder_under_any_rules(inner, rules):
    paced, bare = (
        share(spec, "correlated", Limits(budget=500), **rules)
        for spec in (f"pace:agent='{inner}'", inner)
    )
    assert paced > 0.8 and paced > 1.5 * bare


def test_it_wraps_a_users_own_bidder(tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n def bid(self, v): return v / 2\n def update(self, o): pass"
    )
    own, built_in = (
        share(f"pace:agent={name}", "correlated", Limits(budget=100), 3000)
        for name in (tmp_path / "own.py", "shade")
    )
    assert own == built_in
    with pytest.raises(UsageError, match="pickle"):
        make_agent(f"pace:agent={tmp_path / 'own.py'},budget=1").save(tmp_path / "agent")


@pytest.mark.parametrize("spec", ["pace", "pace:agent=sew", "dual_descent", "pid"])
@pytest.mark.parametrize("limits", [Limits(budget=3000), Limits(None, 2.5, "value")])
def test_in_money_with_no_referee_and_outcomes_late_shuffled_or_lost(spec, limits):
    values, hobs = (10 * column for column in draw_sequence("correlated", 6000, seed=0))
    bidder = MoneyBidder(make_agent(spec, 6000, 0, limits=limits), scale=10, tick=0.01)
    rng, waiting, spend, worth = np.random.default_rng(0), [], 0.0, 0.0
    for value, hob in zip(values.round().tolist(), hobs.tolist(), strict=True):
        won = (bid := bidder.bid(value)) >= hob
        spend, worth = spend + bid * won, worth + value * won
        assert spend <= (limits.budget or np.inf) and worth >= (limits.roi or 0) * spend
        if rng.random() < 0.99:
            waiting.append(Outcome(value, bid, won, hob))
        if len(waiting) > 30:
            bidder.update(waiting.pop(rng.integers(30)))
    # What lost outcomes may have cost stays held back.
    assert spend > (2500 if limits.budget else worth / 3)


def test_a_bid_counts_against_the_budget_until_its_outcome_or_its_patience_ends():
    agent = make_agent("pace:agent=truthful,budget=1,patience=3", horizon=2)
    assert [agent.bid(0.4) for _ in range(4)] == pytest.approx([0.4, 0.4, 0.2, 0])
    agent.update(Outcome(0.4, 0.4, False, 0.9))
    assert [agent.bid(0.1) for _ in range(2)] == pytest.approx([0.1, 0.1])
    assert agent.outstanding.bids == pytest.approx(0.4)  # the second bid has been given up


@pytest.mark.parametrize("by_clock", [False, True])
def test_it_follows_a_plan(by_clock):
    values, hobs = draw_sequence("correlated", 24_000, seed=0)
    # By the clock, the four parts of the day have unequal traffic.
    ends = [2000, 6000, 16_000, 24_000] if by_clock else [6000, 12_000, 18_000, 24_000]
    agent, paid = make_agent("pace:budget=800,plan=[1,0,4,3]", 24_000, 0), []
    for now, (value, hob) in enumerate(zip(values.tolist(), hobs.tolist(), strict=True)):
        if by_clock:
            agent.set_clock(np.interp(now, [0, *ends], np.linspace(0, 1, 5)))
        bid = agent.bid(value)
        agent.update(Outcome(value, bid, bid >= hob, hob))
        paid.append(bid * (bid >= hob))
    assert np.add.reduceat(paid, [0, *ends[:-1]]) == pytest.approx([100, 0, 400, 300], abs=8)


@pytest.mark.filterwarnings("ignore:20 bids without an outcome")
@pytest.mark.parametrize("spec", ["pace", "pace:agent=ew,plan=[1,2]", "dual_descent", "pid"])
def test_a_checkpoint_holds_the_account_and_the_outstanding_bids(spec, tmp_path):
    values, hobs = draw_sequence("drift", 3000, seed=0)
    agent = make_agent(spec, 3000, 0, limits=Limits(100, 2))
    agent.play_under(Rules(delay=20), values[:1500], hobs[:1500])
    agent.save(tmp_path / "agent")
    restored = load_agent(tmp_path / "agent")
    assert len(restored.outstanding.sent) == 20
    assert np.array_equal(*(each.play(values[1500:], hobs[1500:]) for each in (agent, restored)))


@pytest.mark.parametrize("inner", ["{}", "pace:agent={}", "pid:agent='{}'"])
def test_a_checkpoint_cannot_name_code_to_run(inner, tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    make_agent("pace:agent=shade").save(tmp_path / "agent")
    with np.load(tmp_path / "agent") as archive:
        header = json.loads(archive["header"].tobytes())
    header["settings"]["agent"] = inner.format(tmp_path / "own.py")
    np.savez(tmp_path / "bad.npz", header=np.frombuffer(json.dumps(header).encode(), np.uint8))
    with pytest.raises(UsageError, match="built-in"):
        load_agent(tmp_path / "bad.npz")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("spec", "cause"),
    [("pace:budget=-1", "budget"), ("pace:plan=[0,0]", "weight"), ("pace:agent=sow", "unknown")],
)
def test_bad_settings(spec, cause):
    with pytest.raises(UsageError, match=cause):
        make_agent(spec)


def test_the_bidder_inside_decides_whether_a_scale_is_needed():
    assert MoneyBidder(make_agent("pace:budget=1e9", seed=0)).bid(4e6) > 1e6
    for spec in ("pace:agent=sew", "dual_descent"):
        with pytest.raises(UsageError, match="needs scale="):
            MoneyBidder(make_agent(spec))


def scripted(*bids):
    upcoming = iter(bids)
    return SimpleNamespace(bid=lambda value: next(upcoming), update=lambda outcome: None)


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.integers(0, 5)), max_size=25))
def test_whichever_outcomes_come_first_the_budget_holds_and_nothing_stays_held(rounds):
    agent = Pace(agent=scripted(*(ticks / 10 + 0.03 for ticks, _, _ in rounds)), budget=0.9)
    bidder, waiting, paid = MoneyBidder(agent, scale=1, tick=0.1), [], []
    for _, won, which in rounds:
        waiting.append(Outcome(1.0, bid := bidder.bid(1.0), won))
        paid.append(bid * won)
        if which < len(waiting):
            bidder.update(waiting.pop(which))
    for outcome in waiting:
        bidder.update(outcome)
    assert sum(paid) <= 0.9 and not agent.outstanding.sent


def test_void_bids_are_released_or_warned_of():
    for releases in (True, False):
        agent = make_agent("pace:agent=shade,budget=30", 3000, 0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for now, (value, hob) in enumerate(np.transpose(draw_sequence("uniform", 3000, 0))):
                bid = agent.bid(value)
                if now % 5:
                    agent.update(Outcome(value, bid, bid >= hob, hob))
                elif releases:
                    agent.release(value, bid)
        assert (agent.account.spend > 29, len(caught)) == (releases, not releases)


def test_through_money_bidder_it_may_overbid_for_value_and_warns_of_clipped_values():
    bidder = MoneyBidder(make_agent("pace:agent=truthful,budget=1500,objective=value", 1000), 5)
    for _ in range(1000):
        bidder.update(Outcome(1.0, bid := bidder.bid(1.0), bid >= 1.2, 1.2))
    assert bidder.agent.account.value_won > 950
    with pytest.warns(UserWarning, match="keep exceeding"):
        for _ in range(30):
            bidder.bid(50.0)


@pytest.mark.parametrize("name", ["pace", "dual_descent", "pid"])
def test_with_prices_per_thousand_the_budget_is_plain_money(name):
    rounds = draw_sequence("correlated", 500, seed=0)
    in_cpm = make_agent(f"{name}:budget=0.02,per=1000", 500, 0).play(*rounds)
    assert np.array_equal(in_cpm, make_agent(f"{name}:budget=20", 500, 0).play(*rounds))
    assert 0.015 < in_cpm @ (in_cpm >= rounds[1]) / 1000 <= 0.02
