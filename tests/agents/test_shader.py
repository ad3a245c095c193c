import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import logs, shader_cases
from benchmarks.delay_cases import CASES
from fpa_gym import (
    MoneyBidder,
    Outcome,
    UsageError,
    adversary_names,
    best_lipschitz,
    load_agent,
    make_agent,
)
from fpa_gym.agents.base.checkpoint import read_checkpoint
from fpa_gym.agents.components.adahedge import Mixer
from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.log_scale import LogScale
from fpa_gym.agents.components.records import as_records, new_record
from fpa_gym.agents.linear_shading import best_fraction
from fpa_gym.agents.shader import distribution_tree, pending_bids, win_curve
from fpa_gym.agents.shader.distribution_tree import TREE_CELLS, TreeScratch
from fpa_gym.agents.shader.state import BidNote
from fpa_gym.auction import FEEDBACKS, Rules, rewards
from fpa_gym.envs import draw_sequence, draw_with_features

ORACLE = {"2997": 2_035_585.2, "2261": 2_190_729.6, "3386": 2_489_659.7, "3358": 4_644_839.7}


def earned(spec, values, hobs, feedback="full", delay=0):
    bids = make_agent(spec, len(values), 0).play_under(Rules(feedback, delay), values, hobs)
    return rewards(bids, values, hobs).sum()


def money(folder, name):
    log = logs.read(folder, name)
    return log.money_values, log.money_hobs


@pytest.mark.slow
@pytest.mark.parametrize("name", ORACLE)
def test_on_ad_logs_in_their_own_money(name, shared_data):
    assert earned("shader", *money(shared_data, name)) >= 0.96 * ORACLE[name]


def test_beats_every_fixed_fraction_on_ethereum(shared_data):
    values, hobs = money(shared_data, "ethereum")
    fixed = rewards(best_fraction(values, hobs) * values, values, hobs).sum()
    assert earned("shader", values, hobs) >= fixed


@pytest.mark.parametrize("feedback", FEEDBACKS)
def test_the_unit_changes_nothing(feedback):
    values, hobs = draw_sequence("heavy_tail", 5000, seed=0)
    own = [earned("shader", values * k, hobs * k, feedback) / k for k in (1, 1e6, 1e-30, 3.7e40)]
    assert own == pytest.approx([own[0]] * 4, rel=1e-6)


@pytest.mark.parametrize("first", [1e-200, 1e12])
def test_a_wild_first_value_does_no_lasting_harm(first):
    values, hobs = draw_sequence("price_points", 20_000, seed=0)
    agent = make_agent("shader", 20_000, 0)
    agent.play([first], [first / 2])
    assert rewards(agent.play(values, hobs), values, hobs).sum() > 0.98 * earned(
        "shader", values, hobs
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "market", sorted({*adversary_names()} - {"sniper", "rivals", "monotone_trap"})
)
def test_loses_nothing_in_the_papers_setting(market):
    rounds = draw_sequence(market, 100_000, seed=0)
    assert earned("shader", *rounds) >= 0.995 * earned("sew_plus", *rounds)


@pytest.mark.slow
@pytest.mark.parametrize("feedback", FEEDBACKS[1:])
@pytest.mark.parametrize(("market", "least"), [("correlated", 0.95), ("drift", 1.3)])
def test_hidden_hobs(market, least, feedback):
    rounds = draw_sequence(market, 100_000, seed=0)
    assert (
        earned("shader", *rounds, feedback) >= least * best_lipschitz(*rounds, tolerance=5).reward
    )


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["censored", "patchy"])
@pytest.mark.parametrize("name", ["2997", "2261", "3386"])
def test_hidden_hobs_on_ad_logs(name, feedback, shared_data):
    assert earned("shader", *money(shared_data, name), feedback) >= 0.95 * ORACLE[name]


@pytest.mark.slow
@pytest.mark.parametrize("reported_after", [(0.3, 1.0), (1.0, 0.3), (0.97, 0.9), (0.05, 0.0)])
def test_hobs_that_go_missing_more_often_after_a_win_or_a_loss(reported_after):
    values, hobs = draw_sequence("iid", 30_000, seed=0)
    agent, rng, total = make_agent("shader", 30_000, 0), np.random.default_rng(0), 0.0
    for value, hob in zip(values.tolist(), hobs.tolist(), strict=True):
        won = (bid := agent.bid(value)) >= hob
        agent.update(Outcome(value, bid, won, hob if rng.random() < reported_after[won] else None))
        total += won * (value - bid)
    assert total >= 0.93 * best_lipschitz(values, hobs).reward


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values())
def test_late_outcomes(case):
    rounds = draw_sequence(case(), 100_000, seed=0)
    own, sew = (earned(spec, *rounds, delay=case.delay) for spec in ("shader", "sew:rate=adaptive"))
    assert own >= 0.97 * sew


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "outstanding"), [(100, 65_536), (100, 300), (0, 300)])
def test_outcomes_in_any_order_rounded_and_some_never(delay, outstanding):
    values, hobs = (10 * column for column in draw_sequence(CASES["alternating"](), 30_000, 0))
    bidder = MoneyBidder(make_agent(f"shader:outstanding={outstanding}", 30_000, 0), tick=0.01)
    rng, due, total, size = np.random.default_rng(0), {}, 0.0, len(pickle.dumps(bidder.agent))
    for now, (value, hob) in enumerate(zip(values.tolist(), hobs.tolist(), strict=True)):
        bid = bidder.bid(value)
        total += (bid >= hob) * (value - bid)
        if rng.random() < 0.7:
            arrival = now + int(delay * rng.uniform(0.7, 1.3))
            due.setdefault(arrival, []).append(Outcome(value, bid, bid >= hob, hob))
        for outcome in due.pop(now, []):
            bidder.update(outcome)
    # The best fixed bid earns 4 a round, and following the market without a delay nearly 6.
    assert total / 30_000 >= (3.88 if delay else 5.2)
    assert len(pickle.dumps(bidder.agent)) < size + 100


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["full", "patchy"])
def test_a_checkpoint_holds_the_outstanding_bids(feedback, tmp_path):
    values, hobs = draw_sequence("drift", 3000, seed=0)
    agent = make_agent("shader", 3000, 0)
    agent.play_with(feedback, values[:1000], hobs[:1000])
    late = [
        (value, agent.bid(value), hob)
        for value, hob in zip(values[1000:2000], hobs[1000:2000], strict=True)
    ]
    agent.save(tmp_path / "agent")
    restored = load_agent(tmp_path / "agent")
    assert np.count_nonzero(restored._state.pending_bids.entries["value"]) == 1000
    for each in (agent, restored):
        for value, bid, hob in late[::-1]:
            each.update(Outcome(value, bid, bid >= hob, hob))
    assert not restored.tables["entries"].any()
    assert np.array_equal(*(each.play(values[2000:], hobs[2000:]) for each in (agent, restored)))
    agent.tables["links"][1, 0, 0] = 10**9
    agent.save(tmp_path / "agent")
    with pytest.raises(UsageError, match="damaged"):
        load_agent(tmp_path / "agent")


def add_with_note(pending, value, bid, note):
    pending.note[0] = note
    pending_bids.add(pending, float(value), float(bid), 0.0)
    pending.note[0] = math.nan


@pytest.mark.parametrize("delay", [0, 7])
@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 2), st.booleans()), max_size=80))
def test_at_a_steady_delay_each_outcome_finds_its_own_entry_whichever_are_lost(delay, rounds):
    _, pending = pending_bids.empty_pending_bids(16, 1)
    for now, (value, bid, _) in enumerate(rounds):
        add_with_note(pending, value, bid, now)
        value, bid, arrives = rounds[max(now - delay, 0)]
        if now == delay or (now > delay and arrives):
            assert pending_bids.take(pending, float(value), float(bid), 0.0)
            assert pending.note[0] == now - delay


@given(st.permutations(range(1, 20)))
def test_distinct_values_find_their_entries_in_any_order_and_with_a_changed_bid(order):
    _, pending = pending_bids.empty_pending_bids(19, 1)
    for value in range(1, 20):
        add_with_note(pending, value, 0.5, value)
    for value in order:
        assert pending_bids.take(pending, float(value), 0.5 - value % 2 / 10, 0.0)
        assert pending.note[0] == value
    assert not pending_bids.take(pending, 1.0, 0.5, 0.0)


def test_a_full_ring_of_pending_bids_forgets_its_oldest():
    _, pending = pending_bids.empty_pending_bids(4, 1)
    for value in range(1, 11):
        add_with_note(pending, value, 0.5, 0.0)
    found = [pending_bids.take(pending, float(value), 0.5, 0.0) for value in range(1, 11)]
    assert found == [False] * 6 + [True] * 4


def test_a_trees_probabilities_and_slopes_against_differences():
    tree = np.random.default_rng(0).normal(0, 0.5, (4, 2, TREE_CELLS))
    terms = Terms(rows=(0, 1, 2, 3), factors=(1.0, 0.5, 1.0, -1.0), prior_variances=(1.0,) * 4)
    scratch, position = new_record(TreeScratch)[0], 173.25
    distribution_tree.fill_node_probabilities(tree, terms, scratch)
    cells = scratch.node_probabilities[TREE_CELLS:]
    below = distribution_tree.probability_below(tree, terms, position, scratch)
    assert (cells.sum(), below) == pytest.approx((1, cells[:173].sum() + cells[173] / 4))
    for depth, slope in enumerate(scratch.path_slopes.copy()):
        nudged = tree.copy()
        nudged[2, distribution_tree.MEAN, (256 + 173) >> (8 - depth)] += 1e-4
        moved = distribution_tree.probability_below(nudged, terms, position, scratch) - below
        assert moved / 1e-4 == pytest.approx(slope, rel=1e-3)


def test_a_record_names_the_stored_numbers_in_their_order():
    row = np.arange(45.0)
    note = as_records(row, BidNote)[0]
    assert np.array_equal(note.expert_bids, row[:32])
    assert note.fallback_choice.tolist() == (32, 33, 34, 35)
    note.win_forecasts[0] = -5
    assert row[36] == -5
    mixers = as_records(np.arange(48.0).reshape(2, 24), Mixer)
    assert (len(mixers[1].scores), mixers[1].gap) == (16, 40)


def test_a_pickle_holds_each_table_once():
    agent = make_agent("shader:outstanding=4096", 100, 0)
    assert len(pickle.dumps(agent)) < 5000 + sum(table.nbytes for table in agent.tables.values())


def test_regret_stays_of_order_sqrt_t_against_an_adversary_that_knows_the_bid_distribution():
    horizon, choices = 4000, np.array([0.2, 0.35, 0.6])
    agent, values, hobs, total = make_agent("shader", horizon, 0), [], [], 0.0
    for now in range(horizon):
        value = 2.0 ** min(now // 200 - 5, 0)  # the largest value keeps doubling at first
        bids, probabilities = agent.bid_distribution(value)
        means = rewards(bids, value, value * choices[:, None]) @ probabilities
        worst = np.argmax(value * (1 - choices) - means)
        values.append(value), hobs.append(value * choices[worst])
        total += means[worst]
        agent.play(values[-1:], hobs[-1:])
    assert best_lipschitz(values, hobs).reward - total <= 2 * math.sqrt(horizon)


def test_stays_with_sew_where_following_the_leader_fails():
    values, hobs = np.ones(40_000), np.tile([0.2, 0.6], 20_000)
    assert best_lipschitz(values, hobs).reward - earned("shader", values, hobs) <= 2 * 200


def test_rare_wins_with_hidden_hobs():
    case = shader_cases.rare_wins(seed=0, rounds=20_000)
    bids = make_agent("shader", 20_000, 0).play(case.values, case.hobs, "binary")
    assert case.expected_surplus(bids) >= 0.92 * case.best_expected_surplus()


def test_the_win_curve_finds_a_true_curve():
    rng = np.random.default_rng(0)
    curve, scale = new_record(win_curve.WinCurve)[0], new_record(LogScale)[0]
    offset = win_curve.Offset(0.0, 0.0)

    def truth(value, bid):
        return 1 / (1 + math.exp(-(1 + 3 * math.log2(bid / value) - 0.5 * math.log2(value))))

    for value, share, draw in rng.uniform([0.5, 0.3, 0], [4, 1, 1], (4000, 3)).tolist():
        bid = share * value
        win_curve.learn(curve, offset, scale, value, bid, draw < truth(value, bid))
    for value, bid in [(1.0, 0.5), (1.0, 0.9), (3.0, 2.0)]:
        learned = win_curve.win_probability(curve, offset, scale, value, bid)
        assert learned == pytest.approx(truth(value, bid), abs=0.03)


@pytest.mark.parametrize("first", [0, 1000])
@pytest.mark.parametrize("feedback", ["full", "censored", "binary"])
def test_values_near_zero_cost_what_zeros_do(feedback, first):
    values, hobs = draw_sequence("iid", 12_000, seed=0)
    small, zeros = shader_cases.with_small_values(values, 0, 1e-9, 1e-4, first)
    assert earned("shader", small, hobs, feedback) >= 0.97 * earned("shader", zeros, hobs, feedback)


@pytest.mark.parametrize("unit", [1e-9, 1e-2, 1e9])
def test_a_change_of_unit_is_followed(unit):
    values, hobs = draw_sequence("iid", 6000, seed=0)
    agent = make_agent("shader", 7000, 0)
    agent.play(values[:1000], hobs[:1000], "binary")
    bids = agent.play(values * unit, hobs * unit, "binary") / unit
    best = best_lipschitz(values[3000:], hobs[3000:]).reward
    assert rewards(bids, values, hobs)[3000:].sum() >= 0.88 * best


def test_a_few_stray_values_make_no_other_value_negligible():
    values, hobs = np.ones(2000), np.full(2000, 0.4)
    values[500::100] = 1e9
    agent = make_agent("shader", 2000, 0)
    agent.play(values, hobs, "binary")
    assert agent._state.censored_models.outcome_count[0] >= 1998


@pytest.mark.parametrize("features", [None, {"slot": "top"}])
@pytest.mark.parametrize("sent", [0.01, 0.97])
def test_a_bid_changed_on_its_way_out_is_scored_as_it_was_sent(sent, features):
    """Twins that drew different bids, and sent the same one, must end with the same scores."""
    values, hobs = draw_sequence("iid", 300, seed=0)
    table = None if features is None else {"slot": ["top"] * 300}
    twins = [make_agent("shader:categories=8,outstanding=8", 300, 0) for _ in range(2)]
    for agent in twins:
        agent.play(values, hobs, "binary", table)
    twins[1].rng = np.random.default_rng(1)
    drawn = [[agent.bid(value, features) for value in (0.99, 1.0)] for agent in twins]
    assert drawn[0] != drawn[1]
    for agent in twins:
        for value in (0.99, 1.0):
            agent.update(Outcome(value, sent, sent > 0.5, None), features)
    for name in {"standing", "informed.scores"} & set(twins[0].tables):
        assert np.array_equal(twins[0].tables[name], twins[1].tables[name])


@pytest.mark.parametrize("name", ["checkpoints-2/shader.npz", "features-2/shader.npz"])
def test_all_that_release_0_2_0_learned_is_carried_over(name, root):
    path = root / "tests" / "fixtures" / name
    agent = load_agent(path)
    _, stored = read_checkpoint(path)
    for key, table in stored.items():
        kept = agent.tables[key][tuple(slice(length) for length in table.shape)].copy()
        if key == "standing":  # A slot that was unused now holds the informative share.
            kept[2, 1] = 0.0
        if key == "informed.entries":  # So does one for the arm, on the censored route.
            kept[:, -2] = table[:, -2]
        assert np.array_equal(kept, table), key


def test_a_bid_that_was_pending_in_release_0_2_0_is_scored_but_joins_no_trial():
    values, hobs, features = draw_with_features("segments", 200, 0)
    agent, twin = (make_agent("shader:categories=8,outstanding=8", 200, 0) for _ in range(2))
    agent.play(values, hobs, "binary", features)
    bid = agent.bid(0.9, {"size": 0.0})
    added = ("high_values", "curve", "informed.curve", "informed.curve_terms", "informed.trial")
    old = {name: table for name, table in agent.tables.items() if name not in added}
    old |= {name: old[name][:, :-1] for name in ("standing", "entries")}
    tables = twin.upgrade_tables(old)
    twin.expect_tables(tables)
    twin.import_tables(tables)
    for each in (agent, twin):
        each.update(Outcome(0.9, bid, True, None), {"size": 0.0})
    assert np.array_equal(twin.tables["informed.scores"], agent.tables["informed.scores"])
    assert np.array_equal(twin.tables["standing"][0, :8], agent.tables["standing"][0, :8])
    assert not twin.tables["informed.trial"].any()


amounts = st.floats(0, 1e308) | st.floats(0, 10)


@settings(max_examples=40)
@given(st.lists(st.tuples(amounts, amounts), min_size=1, max_size=30), st.sampled_from(FEEDBACKS))
def test_any_amounts_give_bids_within_the_value(rounds, feedback):
    values, hobs = np.tile(np.transpose(rounds), 5)
    agent = make_agent("shader:outstanding=8", 100, 0)
    bids = agent.play_with(feedback, values, hobs)
    assert np.all((bids >= 0) & (bids <= values))
    assert agent.bid_distribution(1.0)[1].sum() == pytest.approx(1)
