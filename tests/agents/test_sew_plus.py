import math

import numpy as np
import pytest

from fpa_gym import adversary_names, agent_names, best_lipschitz, load_log, make_agent
from fpa_gym.agents.components import histograms
from fpa_gym.auction import rewards
from fpa_gym.envs import draw_sequence

BASELINES = ["linear_shading", "nonlinear_shading", "distribution_learning"]
LOGS = {
    "2997.test.theta.txt": {"hob_column": 1, "value_column": 2, "value_factor": 14205.68},
    "ipinyou_2261.csv": {},
    "ipinyou_3386.csv": {},
}


def earned(spec, values, hobs):
    return rewards(make_agent(spec, len(values), 0).play(values, hobs), values, hobs).sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_wins_on_real_logs(name, shared_data):
    log = load_log(shared_data / name, **LOGS[name])
    rounds = log.values, log.hobs
    oracle, own = best_lipschitz(*rounds).reward, earned("sew_plus", *rounds)
    assert oracle - own <= (oracle - earned("sew", *rounds)) / 10
    assert own > max(earned(spec, *rounds) for spec in BASELINES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "market", sorted({*adversary_names()} - {"sniper", "rivals", "monotone_trap", "heavy_tail"})
)
def test_is_within_one_percent_of_the_best_learner(market):
    rounds = draw_sequence(market, 100_000, seed=0)
    # The slow ones are left to the leaderboard. Half the value is what `equilibrium` bids.
    rivals = {*agent_names(), "sew:rate=adaptive", "shade:fraction=0.5"} - {
        "equilibrium",
        "sew_plus",
        "shader",
        "pace",
        "pid",
        "dual_descent",
        "plain_sew",
        "ppo_online",
        "chew",
        "chew_monotone",
    }
    oracle, own = best_lipschitz(*rounds, tolerance=5), earned("sew_plus", *rounds)
    assert own >= max(earned(spec, *rounds) for spec in rivals) - 0.01 * oracle.reward
    assert own > oracle.upper_bound or market not in ("drift", "shift")


def test_stays_with_sew_where_following_the_leader_fails():
    # At the value 1, bidding 0.2 earns 0.8 or nothing, and bidding 0.6 always earns 0.4. The HOB is
    # high just when the last round has put the low bid ahead.
    horizon = 40_000
    values, hobs = np.ones(horizon), np.tile([0.2, 0.6], horizon // 2)
    lead = np.cumsum(rewards(0.2, values, hobs) - 0.4)
    leader = np.where(np.append(0, lead[:-1]) > 1e-6, 0.2, 0.6)
    oracle = best_lipschitz(values, hobs).reward
    assert oracle - rewards(leader, values, hobs).sum() > 0.15 * horizon

    own = earned("sew_plus", values, hobs)
    assert own >= earned("sew:rate=adaptive", values, hobs) - math.sqrt(horizon)
    assert oracle - own <= 2 * math.sqrt(horizon)


def test_the_guarantee_holds_against_an_adversary_that_knows_the_bid_distribution():
    horizon = 3000
    plus, sew, lag = make_agent("sew_plus", horizon), make_agent("sew:rate=adaptive", horizon), 0.0
    choices = np.array([0.05, 0.21, 0.38, 0.5, 0.66])
    for value in np.random.default_rng(0).choice([0.7, 1.0], horizon):
        distributions = [agent.bid_distribution(value) for agent in (sew, plus)]
        means = [
            rewards(bids, value, choices[:, None]) @ probabilities
            for bids, probabilities in distributions
        ]
        worst = np.argmax(means[0] - means[1])
        lag += means[0][worst] - means[1][worst]
        for agent in (sew, plus):
            agent.play([value], choices[[worst]])
    assert lag <= math.sqrt(horizon * math.log(2)) + 4 / 3 * math.log(2) + 2


def test_histogram_experts_bid_the_best_price_of_their_discounted_history():
    rng, agent = np.random.default_rng(0), make_agent("sew_plus", 100)
    values, hobs = rng.uniform(0.5, 1, 5000), rng.choice([0.113, 0.207, 0.361, 0.449], 5000)
    agent.play(values, hobs)
    for value in np.linspace(0.2, 1, 17):
        agent.bid_distribution(value)
        proposals = agent._state.scratch[0].expert_bids
        for lane, memory in enumerate(histograms.MEMORIES):
            weights = np.exp(-np.arange(5000)[::-1] / memory)
            best = max(np.unique(hobs), key=lambda bid: weights @ rewards(bid, value, hobs))
            assert proposals[lane] == best


def test_one_odd_hob_does_not_move_a_frequent_price():
    bids = make_agent("sew_plus", 500, 0).play(np.ones(500), np.append(0.3713, np.full(499, 0.37)))
    assert np.median(bids[-100:]) == pytest.approx(0.37, abs=1e-12)
