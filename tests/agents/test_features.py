import json
import math
import os
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from benchmarks import shader_cases
from fpa_gym import (
    MoneyBidder,
    Outcome,
    UsageError,
    load_agent,
    load_log,
    make_adversary,
    make_agent,
)
from fpa_gym.agents.base.playing import play_stepwise
from fpa_gym.agents.components.feature_terms import Terms
from fpa_gym.agents.components.records import new_record
from fpa_gym.agents.shader import distribution_tree, reward_trial
from fpa_gym.agents.shader.best_response import promising_cells
from fpa_gym.auction import Categories, FeatureTable, Limits, Rounds, Rules, rewards, settle
from fpa_gym.envs import draw_with_features
from fpa_gym.evaluation import load_results

COLUMNS = "hour browser region exchange domain slot width height visibility floor"
WITH_FEATURES = ["shader:categories=64", "lognormal", "logistic"]


def earned(spec, values, hobs, features, **rules):
    rules = Rules(**rules)
    agent = make_agent(spec, len(values), 0, limits=rules.limits)
    return rewards(agent.play_under(rules, values, hobs, features), values, hobs).sum()


def best_known(spec, values, hobs, features):
    return rewards(make_adversary(spec).best_bids(values, features), values, hobs).sum()


@pytest.mark.slow
def test_shader_nears_the_known_best_policy():
    rounds = draw_with_features("segments", 100_000, 0)
    assert earned("shader", *rounds) >= 0.97 * best_known("segments", *rounds)


def test_the_known_best_policy_against_a_solver():
    values, _, features = draw_with_features("segments:segments=2,hint_noise=0.25", 20, 0)
    bids = make_adversary("segments:segments=2,hint_noise=0.25").best_bids(values, features)
    for value, bid, own in zip(values, bids, features, strict=True):
        level = 0.08 * 6 ** (0.25 if own["segment"] == "segment 0" else 0.75)
        median = level * math.exp(0.3 * own["size"] + 0.3 * math.sin(own["hour"] * math.pi / 12))
        distribution = stats.lognorm(0.25 / math.sqrt(2), scale=math.sqrt(median * own["hint"]))
        best = optimize.minimize_scalar(
            lambda b, v=value, distribution=distribution: -math.log(v - b) - distribution.logcdf(b),
            bounds=(0, value),
        )
        assert bid == pytest.approx(best.x, abs=1e-4)


def test_a_close_hint_earns_nearly_all_on_offer():
    values, hobs, features = draw_with_features("segments:hint_noise=0.02", 10_000, 0)
    hint = {"hint": features.columns["hint"]}
    assert earned("shader", values, hobs, hint) >= 0.9 * np.maximum(values - hobs, 0).sum()


@pytest.mark.slow
@pytest.mark.parametrize("feedback", ["full", "censored"])
def test_useless_features_and_a_hint_of_pure_noise_cost_little(feedback):
    values, hobs, _ = draw_with_features("correlated", 20_000, 0)
    junk = draw_with_features("segments", 20_000, 1)[2]
    own, plain = (earned("shader", values, hobs, each, feedback=feedback) for each in (junk, None))
    assert own >= 0.99 * plain


def test_features_that_turn_misleading_cost_about_a_root():
    """The hint is exact, and each time that it has earned trust, it starts to point far too low."""
    values, hobs = np.full(20_000, 1.0), np.random.default_rng(0).uniform(0.3, 0.4, 20_000)
    hint = hobs * 0.5 ** (np.arange(20_000) // 500 % 2 * np.arange(20_000) / 5000)
    plain = earned("shader", values, hobs, None)
    assert earned("shader", values, hobs, {"hint": hint}) >= plain - math.sqrt(20_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [{"feedback": kind} for kind in ("censored", "binary", "won_only", "patchy")]
    + [{"delay": 200}, {"limits": Limits(budget=300)}],
    ids=str,
)
def test_features_gain_under_every_rule(rules):
    values, hobs, features = draw_with_features("segments:noise=0.1", 8000, 0)
    spec = "pace" if "limits" in rules else "shader"
    own, plain = (earned(spec, values, hobs, each, **rules) for each in (features, None))
    assert own >= 1.1 * plain


@pytest.mark.parametrize("bidders", [2, 6])
def test_features_that_move_the_value_and_the_hob_alike_do_no_harm_under_binary_feedback(bidders):
    case = shader_cases.click_rates(seed=2, rounds=8000, bidders=bidders)
    own, plain = (
        case.expected_surplus(
            make_agent("shader:categories=64", 8000, 0).play(case.values, case.hobs, "binary", each)
        )
        for each in (case.features, None)
    )
    assert own >= 0.98 * plain


def test_the_reward_trial_finds_the_best_arm_and_then_a_new_best():
    rng, trial = np.random.default_rng(0), new_record(reward_trial.RewardTrial)[0]
    for means in ([0.2, 0.0, -0.2], [-0.2, 0.0, 0.2]):
        played = []
        for noise, *draws in rng.random((2000, 4)).tolist():
            sampled = [reward_trial.sample_advantage(trial, *each) for each in enumerate(draws)]
            arm = sampled.index(max(sampled))
            reward_trial.score_arm(trial, arm, means[arm] + noise - 0.5, 1.0)
            played.append(arm)
        assert played[-500:].count(np.argmax(means)) >= 450


def test_on_the_public_log(shared_data):
    log = load_log(shared_data / "ipinyou_features.csv", feature_columns=COLUMNS.split())
    rounds, plain = log.unclipped(), earned("shader", *log.unclipped(), None)
    own, *rivals = (earned(s, *rounds, log.features) for s in ("shader", "lognormal", "logistic"))
    shuffled = log.features[np.random.default_rng(0).permutation(len(log))]
    assert own >= max(1.13 * plain, *rivals)
    assert earned("shader", *rounds, shuffled) >= 0.99 * plain


@pytest.mark.parametrize(
    ("spec", "distribution"), [("lognormal", stats.norm), ("logistic", stats.logistic)]
)
@pytest.mark.parametrize("feedback", ["full", "binary"])
def test_a_baseline_finds_the_best_bid_where_its_model_is_true(spec, distribution, feedback):
    rng, medians = np.random.default_rng(0), {"a": 2.0, "b": 5.0}
    slots, values = rng.choice(["a", "b"], 40_000), rng.uniform(4, 16, 40_000)
    hobs = np.where(slots == "a", 2.0, 5.0) * np.exp(
        0.2 * distribution.rvs(size=40_000, random_state=rng)
    )
    agent = make_agent(spec, 40_000, 0)
    agent.play_under(Rules(feedback), values, hobs, {"slot": slots})
    for slot, median in medians.items():
        grid = np.linspace(0.1, 10, 1000)
        best = grid[np.argmax((10 - grid) * distribution.cdf(np.log(grid / median) / 0.2))]
        bids = [agent.bid(10.0, {"slot": slot}) for _ in range(51)]
        assert np.median(bids) == pytest.approx(best, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*WITH_FEATURES, "pace:agent=lognormal,budget=50"])
@pytest.mark.parametrize("feedback", ["full", "patchy"])
def test_playing_stepping_and_a_checkpoint_agree(spec, feedback, tmp_path):
    values, hobs, features = draw_with_features("segments", 600, 0)
    features.columns["size"][::7] = np.nan
    played, stepped = make_agent(spec, 600, 0), make_agent(spec, 600, 0)
    bids = played.play_under(Rules(feedback), values, hobs, features)
    assert np.array_equal(
        play_stepwise(stepped, Rounds(values, hobs), Rules(feedback), features), bids
    )
    played.save(tmp_path / "agent")
    twins = played, stepped, load_agent(tmp_path / "agent"), pickle.loads(pickle.dumps(played))
    later = [each.play_under(Rules(), values, hobs, features) for each in twins]
    assert all(np.array_equal(later[0], each) for each in later)


@pytest.mark.slow
def test_pace_keeps_the_features_of_shader_in_a_checkpoint(tmp_path):
    rounds, agent = draw_with_features("segments", 300, 0), make_agent("pace:budget=40", 600, 0)
    agent.play_under(Rules(), *rounds)
    agent.save(tmp_path / "agent")
    restored = load_agent(tmp_path / "agent")
    assert np.array_equal(*(each.play_under(Rules(), *rounds) for each in (agent, restored)))


@pytest.mark.slow
def test_bids_are_the_same_in_another_process_and_in_any_order_of_names():
    script = (
        "import fpa_gym; a = fpa_gym.make_agent('lognormal', 100, 0);"
        "print(a.play_under(fpa_gym.auction.Rules(), [2.0] * 90, [0.5, 1, 1.5] * 30, {}).sum())"
    )
    columns = [{"slot": ["a", "b", "c"] * 30, "x": [1, 2, 3] * 30}]
    columns.append(dict(reversed(columns[0].items())))
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script.replace("{}", repr(own))],
            env=os.environ | {"PYTHONHASHSEED": str(seed)},
        )
        for seed, own in enumerate(columns)
    }
    assert len(printed) == 1


def test_endless_new_ids_leave_room_for_a_useful_category():
    rng, count = np.random.default_rng(0), 30_000
    slots = rng.integers(20, size=count, dtype=np.int32)
    values, hobs = np.ones(count), 0.1 + slots / 25
    features = {
        "slot": Categories(slots, list("abcdefghijklmnopqrst")),
        "user": np.arange(count).astype(str),
    }
    assert earned("shader:categories=16", values, hobs, features) >= 0.97 * (values - hobs).sum()


def test_the_unit_does_not_matter():
    values, hobs, features = draw_with_features("segments", 3000, 0)
    own = [
        earned(
            "shader",
            values * k,
            hobs * k,
            features.columns | {"hint": features.columns["hint"] * k},
        )
        / k
        for k in (1, 1e6, 1e-30)
    ]
    assert own == pytest.approx([own[0]] * 3, rel=0.01)


def test_money_bidder_gives_features_only_to_agents_that_take_them():
    seen, features = [], {"slot": "top", "exchange": "2", "hint": 1.35}
    plain = SimpleNamespace(bid=lambda value: value / 2, update=lambda outcome: None)
    hinted = SimpleNamespace(
        bid=lambda value, features=None: features["hint"],
        update=lambda outcome, features=None: seen.append(features),
    )
    for agent, price in ((plain, 1.2), (make_agent("shade"), 1.2), (hinted, 1.35)):
        bidder = MoneyBidder(agent, scale=10)
        assert bidder.bid(2.40, features=features) == price
        bidder.update(Outcome(2.40, price, True, 1.0), features=features)
    assert seen == [features | {"hint": 0.135}]


def test_in_money_it_learns_each_slots_price_to_the_tick():
    bidder, prices = (
        MoneyBidder(make_agent("shader", 2000, 0), tick=0.01),
        {"top": 1.35, "side": 0.29},
    )
    for slot in np.random.default_rng(0).choice(list(prices), 2000):
        bidder.update(settle(2.4, bidder.bid(2.4, {"slot": slot}), prices[slot]), {"slot": slot})
    assert {
        slot: np.median([bidder.bid(2.4, {"slot": slot}) for _ in range(9)]) for slot in prices
    } == prices


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (["a"], "must map"),
        ({1: "a"}, "name"),
        ({"a": [1]}, "text or a number"),
        ({"hint": -1}, "hint"),
        ({"hint": "1"}, "a number"),
    ],
)
def test_bad_features_are_refused_and_change_nothing(bad, cause):
    agent, twin = make_agent("lognormal", 9, 0), make_agent("lognormal", 9, 0)
    with pytest.raises(UsageError, match=cause):
        agent.bid(1.0, bad)
    with pytest.raises(UsageError, match=cause):
        agent.update(Outcome(1.0, 0.5, True, 0.2), bad)
    assert np.array_equal(agent.play([1] * 9, [0.3] * 9), twin.play([1] * 9, [0.3] * 9))


CELLS = st.none() | st.floats() | st.text(max_size=2) | st.booleans() | st.integers()


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(st.floats(0, 1e12), st.floats(0, 1e12), st.floats(0, 1e200), CELLS), max_size=30
    ),
    st.sampled_from(WITH_FEATURES),
    st.booleans(),
)
def test_any_features_give_a_bid_within_the_value(rounds, spec, is_reported):
    agent = make_agent(spec + ",outstanding=4" * spec.startswith("shader"), 30, 0)
    for value, hob, hint, cell in rounds * 3:
        bid = agent.bid(value, {"any": cell, "hint": hint})
        assert 0 <= bid <= value
        agent.update(
            settle(value, bid, hob, "full" if is_reported else "binary"),
            {"any": cell, "hint": hint},
        )


def test_a_table_from_a_frame_gives_its_rows_back():
    frame = pd.DataFrame({"slot": ["a", None, "a"], "size": [1, 2, None], "mixed": [7, "b", True]})
    assert list(FeatureTable.of(frame)) == [
        {"slot": "a", "size": 1.0, "mixed": "7"},
        {"slot": None, "size": 2.0, "mixed": "b"},
        {"slot": "a", "size": None, "mixed": "true"},
    ]
    with pytest.raises(UsageError, match="has 3 rounds, not 2"):
        make_agent("shader").play_under(Rules(), [1, 1], [0, 0], frame)


@given(st.integers(0, 10**6), st.floats(0.01, 2))
def test_branch_and_bound_keeps_the_best_cell(seed, value):
    tree = np.random.default_rng(seed).normal(0, 1.5, (2, 2, 256))
    terms = Terms(rows=np.arange(2), factors=np.ones(2), prior_variances=np.ones(2))
    edges = np.linspace(0, 1, 257)[1:].copy()
    whole, searched = (new_record(distribution_tree.TreeScratch)[0] for _ in range(2))
    distribution_tree.fill_node_probabilities(tree, terms, whole)
    cdf = whole.node_probabilities[256:].cumsum()
    first, last = promising_cells(tree, terms, edges, value, searched)
    assert first <= np.argmax((value - edges) * cdf) <= last
    assert searched.cdf[first + 1 : last + 2] == pytest.approx(cdf[first : last + 1])


def test_what_was_stored_with_features_opens(root):
    folder = root / "tests" / "fixtures" / "features-2"
    rounds = [column[25:] for column in draw_with_features("segments", 40, 0)]
    for name, bids in json.loads((folder / "next_bids.json").read_text()).items():
        agent = (
            make_agent(f"sb3:path={folder / name}")
            if name == "model"
            else load_agent(folder / f"{name}.npz")
        )
        assert agent.play_under(Rules(), *rounds) == pytest.approx(bids, abs=1e-6), name
    results = load_results(folder / "results")
    assert results.rows() == json.loads((folder / "results" / "summary.json").read_text())["runs"]
    assert set(results.comparisons[0].series[0].runs[0].feature_gains.alone) == set(
        rounds[2].columns
    )
