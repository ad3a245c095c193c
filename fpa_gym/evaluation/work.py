"""One task of a plan, the same in any process on any machine."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.agents.base import highest_bid, takes_features
from fpa_gym.agents.base.playing import features_for, play_stepwise
from fpa_gym.agents.base.replay import replay
from fpa_gym.auction import Categories, FeatureTable, Floats, Rounds, Rules, wins
from fpa_gym.envs import (
    FeatureCoding,
    FirstPriceAuction,
    RegretTracker,
    draw_sequence,
    draw_with_features,
    run_episode,
)
from fpa_gym.envs.auction_env import clip_bids
from fpa_gym.evaluation.feature_gains import measure_gains
from fpa_gym.evaluation.manifest import Task
from fpa_gym.evaluation.measure import measure_oracle, measure_run
from fpa_gym.evaluation.plan import Plan
from fpa_gym.evaluation.preflight import wrong_version
from fpa_gym.evaluation.records import Failure, Hindsight, Record, Run
from fpa_gym.evaluation.warm_up import warm_up
from fpa_gym.oracles import find_oracle
from fpa_gym.oracles.unclipped import best_unclipped

AgentMaker = Callable[[int, Rules], Agent]
"""Builds a task's agent anew, for a horizon and rules."""


class Played(NamedTuple):
    """An agent after a sequence, the bids that went into the auction, and the time it took."""

    agent: Agent
    bids: Floats
    seconds: float


def perform(plan: Plan, task: Task) -> Record:
    """Return the task's record. Whatever a user's agent or adversary raises fails it alone."""
    manifest = plan.manifest
    if failure := wrong_version(manifest.versions["fpa-gym"]):
        return failure
    market = manifest.markets[task.market]
    try:
        if task.agent is None:
            with plan.shipment.unpacked(market.name):
                return _run_oracle(plan, task)
        spec = manifest.experiment.agents[task.agent]
        with (
            plan.shipment.unpacked(market.name, spec),
            plan.objects.seeding(spec, market.name, task.seed),
        ):
            return _run_agent(plan, task, spec)
    except (Exception, SystemExit):
        return Failure(traceback.format_exc())


def _run_oracle(plan: Plan, task: Task) -> Hindsight:
    """Find the best policy in hindsight for the task's sequence."""
    return measure_oracle(
        plan.manifest.experiment.oracle,
        _sequence(plan, task),
        _rules(plan, task).limits,
        segments=_segments(plan, task),
    )


def _run_agent(plan: Plan, task: Task, spec: str) -> Run:
    """Build the task's agent, let it play the task's market, and measure the run."""
    market = plan.manifest.markets[task.market]
    rules = _rules(plan, task)
    make = partial(_make_agent, plan, task, spec)
    agent = make(market.horizon, rules)
    with_features = bool(market.features) and takes_features(agent)
    floors = _known_floors(plan, task)
    warm_up(agent, rules, market.adaptive or floors is not None, with_features)
    if market.adaptive:
        return _run_adaptive(plan, task, agent, rules, with_features)

    # An environment lowers a bid above 1. A log's amounts, and so its bids, have no such cap.
    max_bid = math.inf if task.market in plan.logs else 1.0
    rounds = _sequence(plan, task)
    features = _features(plan, task) if with_features else None
    played = _play(agent, make, rounds, rules, features, floors, max_bid)
    run = measure_run(
        played.agent,
        rounds,
        played.bids,
        played.seconds,
        rules.limits,
        scale=market.scale,
        # Asking for the bid distribution takes time, and only the first seed's curve is drawn.
        curve_from_bids=with_features or task.seed > 0,
        floors=floors,
    )

    def play_again(part: Rounds, part_rules: Rules, shown: FeatureTable | None) -> Floats:
        new_agent = make(len(part.values), part_rules)
        part_floors = None if floors is None else floors[: len(part.values)]
        return _play(new_agent, make, part, part_rules, shown, part_floors, max_bid).bids

    if features and task.seed == 0:
        divisions = features.columns
        if segments := _segments(plan, task):
            divisions = {str(plan.manifest.experiment.segment_column): segments}
        with suppress(Exception):  # A user's agent may not run with features missing.
            run.feature_gains = measure_gains(
                play_again, rules, rounds, features, played.bids, divisions
            )
    return run


def _make_agent(plan: Plan, task: Task, spec: str, horizon: int, rules: Rules) -> Agent:
    """Build the task's agent for the first `horizon` rounds of its market."""
    log = plan.logs.get(task.market)
    day_starts = None
    if log is not None and log.day_starts is not None:
        day_starts = [start for start in log.day_starts.tolist() if start < horizon]
    return plan.objects.make_agent(spec, horizon, task.seed, day_starts, rules.limits)


def _play(
    agent: Agent,
    make: AgentMaker,
    rounds: Rounds,
    rules: Rules,
    features: FeatureTable | None,
    floors: Floats | None,
    max_bid: float,
) -> Played:
    """Play a sequence that does not react to the bids, with the result that stepping has."""
    if floors is None:
        started = time.perf_counter()
        returned = replay(agent, rounds, rules, features, max_bid)
        seconds = time.perf_counter() - started
        bids = clip_bids(returned, rounds.values.shape, highest_bid(agent))
        if bids.max() <= max_bid:
            return Played(agent, bids, seconds)
        # The agent's own batch has learned from bids that the auction would have lowered.
        agent = make(len(bids), rules)

    table = features_for(agent, features, rounds)
    started = time.perf_counter()
    bids = play_stepwise(agent, rounds, rules, table, max_bid, floors)
    return Played(agent, bids, time.perf_counter() - started)


def _run_adaptive(plan: Plan, task: Task, agent: Agent, rules: Rules, with_features: bool) -> Run:
    """Step the agent through an environment. The sequence is its own, and so is the oracle."""
    experiment = plan.manifest.experiment
    market = plan.manifest.markets[task.market]
    coding = FeatureCoding() if market.features else False
    adversary = plan.objects.make_adversary(market.name)
    auction = FirstPriceAuction(adversary, market.horizon, features=coding, **rules.options())
    env = RegretTracker(auction, experiment.oracle, str(experiment.segment_column))

    started = time.perf_counter()
    run_episode(agent, env, task.seed)
    seconds = time.perf_counter() - started

    values, bids, hobs = env.history()
    rounds = Rounds(values, hobs)
    run = measure_run(agent, rounds, bids, seconds, rules.limits, curve_from_bids=with_features)
    run.hindsight = measure_oracle(experiment.oracle, rounds, rules.limits, best=env.best())
    return run


def _sequence(plan: Plan, task: Task) -> Rounds:
    """Return the values and HOBs of the task's log or oblivious adversary."""
    if task.market in plan.logs:
        return plan.logs[task.market].unclipped()
    market = plan.manifest.markets[task.market]
    adversary = plan.objects.make_adversary(market.name)
    return Rounds(*draw_sequence(adversary, market.horizon, task.seed))


def _known_floors(plan: Plan, task: Task) -> Floats | None:
    """Return the floors on the log's scale, if the agents are to know them."""
    if not plan.manifest.experiment.known_floors:
        return None
    log = plan.logs[task.market]
    hobs = log.unclipped().hobs
    # Where the floor is the HOB, a bid on it must win, however the division rounds.
    under_hobs = np.minimum(np.asarray(log.money_floors) / log.scale, hobs)
    return np.where(log.money_floors == log.money_hobs, hobs, under_hobs)


def _features(plan: Plan, task: Task) -> FeatureTable | None:
    """Return the features of the task's sequence, if it has any."""
    if task.market in plan.logs:
        return plan.logs[task.market].features
    market = plan.manifest.markets[task.market]
    adversary = plan.objects.make_adversary(market.name)
    _values, _hobs, features = draw_with_features(adversary, market.horizon, task.seed)
    return features


def _segments(plan: Plan, task: Task) -> Categories | None:
    """Return each round's segment, if a segment column was chosen."""
    if task.market in plan.logs:
        return plan.logs[task.market].segments
    column = plan.manifest.experiment.segment_column
    if column is None:
        return None
    features = _features(plan, task)
    return Categories.of(features.columns[str(column)]) if features else None


def _rules(plan: Plan, task: Task) -> Rules:
    """Return the experiment's rules, with the budget of this task's sequence, on its scale."""
    experiment = plan.manifest.experiment
    rules = experiment.rules
    if experiment.budget_share is None:
        scale = plan.manifest.markets[task.market].scale
        return replace(rules, limits=rules.limits.over_scale(scale))
    budget = experiment.budget_share * _spend_without_limits(plan, task)
    return replace(rules, limits=replace(rules.limits, budget=budget))


def _spend_without_limits(plan: Plan, task: Task) -> float:
    """Return what the Lipschitz oracle spends on the task's sequence. The plan remembers it."""
    market = plan.manifest.markets[task.market]
    key = (task.market, market.oracle_seed(task.seed))
    if key not in plan.free_spends:
        rounds = _sequence(plan, task)
        bids = best_unclipped(find_oracle("lipschitz"), rounds).policy(rounds.values)
        plan.free_spends[key] = float((bids * wins(bids, rounds.hobs)).sum())
    return plan.free_spends[key]
