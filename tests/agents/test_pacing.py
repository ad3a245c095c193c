import json
import lzma
import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpa_gym import MoneyBidder, Outcome, UsageError, best_constrained, load_agent, make_agent
from fpa_gym.agents.pacing.bid_screen import BidScreen
from fpa_gym.agents.pacing.first_outcomes import FirstOutcomes
from fpa_gym.agents.pacing.pace import Pace
from fpa_gym.agents.pacing.price_ceiling import PriceCeiling
from fpa_gym.agents.pacing.spend_model import SpendModel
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "least"), [(Limits(budget=1400), 0.96), (Limits(roi=2, objective="value"), 0.93)]
)
def test_pace_nears_the_oracle_and_leads_its_rivals(limits, least):
    own, *rivals = (
        share(spec, "correlated", limits, 50_000) for spec in ("pace", "dual_descent", "pid")
    )
    assert own >= least and own > max(rivals)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["dual_descent", "pid"])
def test_the_rivals_do_well_in_the_published_setting(spec):
    assert share(spec, PUBLISHED, Limits(budget=200)) >= 0.9


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* bids without an outcome")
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
    assert MoneyBidder(make_agent("pace:budget=1e9", horizon=100, seed=0)).bid(4e6) > 1e6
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


def run_live(spec, values, hobs, tick=0.01, floor=0.0, loss_wait=0, reports_hobs=True, scale=None):
    """Drive a bidder as an exchange would: a bid of 0 gets no notice. Returns the payments."""
    bidder = MoneyBidder(make_agent(spec, len(values), 0), scale, tick)
    paid, losses = np.zeros(len(values)), {}
    for now, (value, hob) in enumerate(zip(values.tolist(), hobs.tolist(), strict=True)):
        price = bidder.bid(value, floor=floor, auction=str(now))
        assert price == 0 or price >= floor
        reported = hob if reports_hobs and hob < np.inf else None
        if price >= hob and price > 0:
            paid[now] = price
            bidder.settle(str(now), True, reported)
        elif price > 0:
            losses[now + loss_wait] = reported
        if now in losses:
            bidder.settle(str(now - loss_wait), False, losses.pop(now))
    return paid


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "unit", "exchange"),
    [
        ("pace:agent=shade", 1, {"reports_hobs": False, "loss_wait": 100}),
        ("pace:agent=shade", 1, {"reports_hobs": False, "floor": 2.0}),
        ("pace:agent=shade,objective=value", 1e-6, {"reports_hobs": False, "floor": 2.0}),
        ("pace:agent=linear_shading", 1, {}),  # It learns to bid 0 from the cautious start.
    ],
)
def test_it_gets_going_and_spends_evenly_when_only_real_bids_get_outcomes(spec, unit, exchange):
    values, hobs = (10 * column for column in draw_sequence("correlated", 3000, seed=0))
    paid = run_live(f"{spec},budget=400", unit * values, hobs, scale=20, **exchange)
    assert 0.9 * 400 < paid.sum() <= 400
    assert paid[:1500].sum() == pytest.approx(200, abs=40)


@pytest.mark.parametrize(("delay", "strays"), [(0, [3, 700, 2000]), (100, [700, 2000])])
def test_a_small_budget_lasts_and_stray_values_do_not_stop_it(delay, strays):
    values, hobs = draw_sequence(PUBLISHED, 5000, seed=0)
    values[strays] = 1e9
    hobs[strays] = 1e10
    agent = make_agent("pace:agent=shade,budget=50", 5000, 0)
    bids = agent.play(values, hobs, Rules(delay=delay))
    spent = (bids * (bids >= hobs)).cumsum() / 50
    assert spent[999::1000] == pytest.approx([0.2, 0.4, 0.6, 0.8, 1.0], abs=0.12)


@pytest.mark.parametrize("spec", ["pace:agent=truthful", "pid:agent=truthful,integral=1"])
@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_slack_budget_does_not_raise_the_price(spec, unit):
    rng = np.random.default_rng(0)
    values, hobs = unit * rng.uniform(0.5, 8, 2000), rng.uniform(0.5, 2, 2000)
    paid = run_live(f"{spec},budget=1e6,objective=value", values, hobs, tick=1e-6, scale=1e6)
    assert paid.max() <= 8 and paid[500:].all()


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["pace:agent=truthful", "pid:agent=truthful,integral=1"])
@pytest.mark.parametrize("first_lost", [0, 1000])
def test_an_outage_does_not_raise_the_price_past_a_hundredth_of_the_budget(spec, first_lost):
    rng = np.random.default_rng(0)
    values, hobs = rng.uniform(0.5, 8, 4000), rng.uniform(0.5, 2, 4000)
    hobs[first_lost : first_lost + 200] = np.inf
    paid = run_live(f"{spec},budget=3000,objective=value", values, hobs, scale=1e6)
    assert paid.max() <= 30 and paid.sum() > 2900


def test_the_price_ceiling_forgets_a_stray_hob():
    ceiling = PriceCeiling()
    for now in range(300):
        ceiling.record(1.0, False, 1e9 if now == 0 else 2.0, time=now / 5000, budget=None)
    assert ceiling.highest_bid(worth=1.0) == 4.0


@pytest.mark.parametrize("overspend", [0, 0.5])
def test_pending_bids_can_cost_no_more_than_the_allowed_overspend(overspend):
    agent = make_agent(f"pid:agent=truthful,budget=1,overspend={overspend}")
    assert sum(agent.bid(0.4) for _ in range(10)) == pytest.approx(1 + overspend)


def test_an_overspend_lets_pending_bids_share_the_slack_of_an_roi_limit():
    for overspend, expected in [(0, [1, 0.5, 0.5]), (1, [1, 1, 1])]:
        agent = make_agent(f"pid:agent=truthful,roi=2,overspend={overspend}")
        agent.charge(1.0, 0.0)
        assert [agent.bid(1.0) for _ in range(3)] == pytest.approx(expected)


@pytest.mark.parametrize("sent", [(0.21, 0.61), (0.19, 0.59), (0.3, 0.9)])
def test_a_bid_that_the_caller_changed_frees_its_own_hold(sent):
    agent = Pace(agent=scripted(0.2, 0.6), budget=10)
    assert [agent.bid(1.0), agent.bid(1.0)] == [0.2, 0.6]
    agent.release(1.0, sent[0])
    assert agent.outstanding.bids == pytest.approx(0.6)
    agent.release(1.0, sent[1])
    assert not agent.outstanding.sent


def test_a_floor_is_met_only_within_the_paced_value_the_cap_and_the_budget():
    def bid(spec, floor, cap=np.inf):
        return make_agent(f"pace:agent=shade,{spec}", horizon=10).bid_between(1.0, floor, cap)

    assert bid("budget=100", floor=0.7) == 0.7
    assert bid("budget=100", floor=0.7, cap=0.6) == 0
    assert bid("budget=6", floor=0.55) == 0.55  # The first paced value is 6 / 10.
    assert bid("budget=6", floor=0.7) == 0
    assert bid("roi=2", floor=0.55) == 0


@pytest.mark.slow
@pytest.mark.parametrize("limits", [Limits(budget=150), Limits(None, 2.5, "value")])
@pytest.mark.parametrize("readings_apart", [1, 100])
def test_with_a_clock_a_wrong_forecast_costs_little(limits, readings_apart):
    values, hobs = draw_sequence("correlated", 3000, seed=0)
    earned = []
    for horizon in (3000, 1000, 10_000):
        agent, bids = make_agent("pace:agent=shade", horizon, 0, limits=limits), []
        for now in range(3000):
            agent.set_clock((now - now % readings_apart) / 3000)
            bids.append(bid := agent.bid(values[now]))
            agent.update(Outcome(values[now], bid, bid >= hobs[now], hobs[now]))
        earned.append(limits.rewards(np.array(bids), values, hobs).sum())
    assert min(earned) > 0.97 * earned[0]


def test_with_all_the_spend_as_evidence_the_level_is_the_spend_over_the_exposure():
    rng, model, spend, exposure = np.random.default_rng(0), SpendModel(level=1.0), 1.0, 1.0
    for multiplier, size, cost in rng.random((50, 3)):
        model.add_round(multiplier, size)
        model.settle(wait=0, evidence=spend)
        model.add_cost(cost, evidence=spend)
        spend += cost
        exposure += multiplier**2 * size
    assert model.level == pytest.approx(spend / exposure)


def test_the_affordable_multiplier_is_the_highest_that_a_search_finds():
    rng = np.random.default_rng(0)
    for allowance in (0.001, 0.03, 0.3, 5):
        values, thresholds = rng.random((2, 40))
        found = FirstOutcomes(list(values), list(thresholds)).affordable_multiplier(allowance)
        grid = np.geomspace(1e-3, 100, 5000)
        costs = grid * ((thresholds < grid[:, None]) @ values + 2 * values.max())
        assert found == pytest.approx(grid[costs <= 40 * allowance].max(), rel=3e-3)


def test_the_screen_keeps_scarce_room_for_the_bids_that_win():
    screen = BidScreen()
    for now in range(200):
        screen.record(1.0, won=False)
        screen.record(2.0, won=now % 4 == 0)
        screen.add_bid(3.0, 1.0)
        screen.add_bid(3.0, 2.0)
    assert screen.admits(3.0, 1.0, held=1, room=1000)
    assert screen.admits(3.0, 2.0, held=700, room=1000)
    assert not screen.admits(3.0, 1.0, held=700, room=1000)


def test_a_checkpoint_of_release_0_2_0_keeps_its_spend_pending_bids_and_learner(root, tmp_path):
    path = root / "tests" / "fixtures" / "checkpoints-2" / "pace.npz"
    with np.load(path) as archive:
        header, tables = json.loads(archive["header"].tobytes()), dict(archive)
    load_agent(path).save(tmp_path / "again")
    for agent in (load_agent(path), load_agent(tmp_path / "again")):
        assert [agent.account.spend, agent.account.value_won] == header["sums"][:2]
        assert [list(bid) for bid in agent.outstanding.sent.values()] == header["outstanding"]
        assert all(np.array_equal(tables[name], now) for name, now in agent.export_tables().items())
        agent.bid(0.5)
        assert agent.controller.multiplier == pytest.approx(np.exp(header["control"]["of_budget"]))
        agent.play(*draw_sequence("correlated", 39, seed=0))
        assert 8 < agent.account.spend <= 9


@pytest.mark.parametrize("name", ["pace", "money_pace"])
def test_a_pickle_of_release_0_2_0_keeps_its_spend_and_multiplier(name, root):
    path = root / "tests" / "fixtures" / "pickles-0.2.0" / f"{name}.pickle.xz"
    bidder = pickle.loads(lzma.decompress(path.read_bytes()))
    agent = bidder if name == "pace" else bidder.agent
    spend, log_multiplier = {"pace": (3.46587, -1.30165), "money_pace": (2.55, -0.87854)}[name]
    assert (agent.account.spend, agent.bids_made) == pytest.approx((spend, 100), abs=1e-5)
    values, hobs = draw_sequence("correlated", 256, seed=0)
    for now in range(100, 256):
        bid = bidder.bid(values[now])
        if now == 100:
            assert np.log(agent.controller.multiplier) == pytest.approx(log_multiplier, abs=1e-5)
        bidder.update(Outcome(values[now], bid, bid >= hobs[now], hobs[now]))
    assert 4.5 < agent.account.spend <= 5


def test_a_users_bidder_gets_back_the_values_that_it_bid_on():
    asked, outcomes = [], []
    own = SimpleNamespace(bid=lambda v: asked.append(v) or v / 2, update=outcomes.append)
    Pace(agent=own, budget=5, horizon=1000).play(
        *draw_sequence(PUBLISHED, 1000, 0), Rules(delay=50)
    )
    assert [outcome.value for outcome in outcomes] == asked[:950]


def test_a_night_without_requests_is_not_taken_for_thin_traffic():
    agent, spent = make_agent("pace:agent=shade,budget=100,plan=[1,0,1]", 4000, 0), []
    times = np.concatenate([np.arange(2000), np.arange(4000, 6000)]) / 6000
    for time, value, hob in zip(times, *draw_sequence("correlated", 4000, 0), strict=True):
        agent.set_clock(time)
        agent.update(Outcome(value, bid := agent.bid(value), bid >= hob, hob))
        spent.append(agent.account.spend)
    assert spent[999::1000] == pytest.approx([25, 50, 75, 100], abs=4)


AMOUNTS = st.sampled_from([0.0, 1e-300, 1e-9, 0.3, 1.0, 7.0, 1e9, 1e200])


@given(
    st.sampled_from(["pace", "pid"]),
    st.sampled_from(["roi=2", "roi=1e-6,objective=value", "objective=value", "per=1"]),
    AMOUNTS,
    st.lists(st.tuples(AMOUNTS, AMOUNTS, AMOUNTS, st.booleans()), max_size=40),
)
def test_any_amounts_give_a_bid_within_the_floor_the_cap_and_the_budget(name, more, budget, rounds):
    agent, spend = make_agent(f"{name}:agent=shade,scale=1e9,budget={budget},{more}", 30), 0.0
    for value, hob, floor, is_reported in rounds:
        bid = agent.bid_between(value, floor, cap=5e8)
        assert bid == 0 or floor <= bid <= 5e8
        agent.update(Outcome(value, bid, bid >= hob, hob if is_reported else None))
        spend += bid if bid >= hob else 0.0
    assert spend <= budget
