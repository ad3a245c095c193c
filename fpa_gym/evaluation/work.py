"""One task of a plan, the same in any process on any machine."""

from __future__ import annotations

import time
import traceback
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from fpa_gym import __version__
from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.base import highest_bid, takes_features
from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.base.feature_dispatch import call_with_features
from fpa_gym.agents.pacing.pacer import innermost
from fpa_gym.auction import Categories, FeatureTable, Limits, Rounds, Rules, wins
from fpa_gym.envs import (
    FeatureCoding,
    FirstPriceAuction,
    RegretTracker,
    draw_sequence,
    draw_with_features,
)
from fpa_gym.envs.auction_env import clip_bids
from fpa_gym.envs.tracker import step_through
from fpa_gym.evaluation.feature_gains import measure_gains
from fpa_gym.evaluation.measure import measure_oracle, measure_run
from fpa_gym.evaluation.plan import Plan, Task
from fpa_gym.evaluation.records import Failure, Record, Run
from fpa_gym.oracles import find_oracle
from fpa_gym.oracles.unclipped import best_unclipped
from fpa_gym.specs import parameters_of


def perform(plan: Plan, task: Task) -> Record:
    """Whatever a user's agent or adversary raises fails this task alone."""
    manifest = plan.manifest
    if failure := wrong_version(manifest.versions["fpa-gym"]):
        return failure
    market = manifest.markets[task.market]
    try:
        if task.agent is None:
            with plan.shipment.unpacked(market.name):
                rounds, limits = _sequence(plan, task), _rules(plan, task).limits
                segments = _segments(plan, task)
                return measure_oracle(manifest.experiment.oracle, rounds, limits, None, segments)
        spec = manifest.experiment.agents[task.agent]
        with plan.shipment.unpacked(market.name, spec):
            return _run(plan, task, spec)
    except (Exception, SystemExit):
        return Failure(traceback.format_exc())


def wrong_version(planned: str) -> Failure | None:
    if planned == __version__:
        return None
    return Failure(f"this worker has fpa-gym {__version__}, but the sweep needs {planned}")


def _sequence(plan: Plan, task: Task) -> Rounds:
    if task.market in plan.logs:
        return plan.logs[task.market].unclipped()
    market = plan.manifest.markets[task.market]
    return Rounds(*draw_sequence(market.name, market.horizon, task.seed))


def _features(plan: Plan, task: Task) -> FeatureTable | None:
    if task.market in plan.logs:
        return plan.logs[task.market].features
    market = plan.manifest.markets[task.market]
    return draw_with_features(market.name, market.horizon, task.seed)[2]


def _segments(plan: Plan, task: Task) -> Categories | None:
    if task.market in plan.logs:
        return plan.logs[task.market].segments
    name = plan.manifest.experiment.segment_column
    table = None if name is None else _features(plan, task)
    return Categories.of(table.columns[str(name)]) if table else None


def _rules(plan: Plan, task: Task) -> Rules:
    """The experiment's rules, with the budget of this task's sequence, on its scale."""
    experiment, market = plan.manifest.experiment, plan.manifest.markets[task.market]
    rules = experiment.rules
    if experiment.budget_share is None:
        return replace(rules, limits=rules.limits.over_scale(market.scale))
    if (key := (task.market, market.oracle_seed(task.seed))) not in plan.free_spends:
        rounds = _sequence(plan, task)
        bids = best_unclipped(find_oracle("lipschitz"), rounds).policy(rounds.values)
        plan.free_spends[key] = float((bids * wins(bids, rounds.hobs)).sum())
    budget = experiment.budget_share * plan.free_spends[key]
    return replace(rules, limits=replace(rules.limits, budget=budget))


def _run(plan: Plan, task: Task, spec: str) -> Run:
    experiment, market = plan.manifest.experiment, plan.manifest.markets[task.market]
    log = plan.logs.get(task.market)
    days = None if log is None or log.day_starts is None else log.day_starts.tolist()
    rules = _rules(plan, task)

    def make(horizon: int, limits: Limits) -> Agent:
        return make_agent(
            spec, horizon, task.seed, days and [d for d in days if d < horizon], limits
        )

    agent = make(market.horizon, rules.limits)
    informed = bool(market.features) and takes_features(agent)
    steps = market.adaptive or rules != Rules(rules.feedback) or agent is not innermost(agent)
    _warm_up(innermost(agent), Rules(rules.feedback, delay=int(steps)), informed)
    if market.adaptive:
        return _run_adaptive(plan, task, agent, rules, informed)

    rounds, features = _sequence(plan, task), _features(plan, task) if informed else None
    started = time.perf_counter()
    played = call_with_features(agent.play_under, features, rules, *rounds)
    seconds = time.perf_counter() - started
    bids = clip_bids(played, rounds.values.shape, highest_bid(agent))
    from_bids = informed or task.seed > 0  # an agent's law takes time, and only the first is drawn
    run = measure_run(agent, rounds, bids, seconds, rules.limits, market.scale, from_bids)
    if features and task.seed == 0:
        segments = _segments(plan, task)
        divisions = {str(experiment.segment_column): segments} if segments else features.columns
        with suppress(Exception):  # a user's agent may not run with features missing
            run.feature_gains = measure_gains(make, rules, rounds, features, bids, divisions)
    return run


def _run_adaptive(plan: Plan, task: Task, agent: Agent, rules: Rules, informed: bool) -> Run:
    experiment, market = plan.manifest.experiment, plan.manifest.markets[task.market]
    in_info = FeatureCoding() if market.features else False
    auction = FirstPriceAuction(market.name, market.horizon, features=in_info, **rules.options())
    env = RegretTracker(auction, experiment.oracle, str(experiment.segment_column))
    started = time.perf_counter()
    step_through(agent, env, task.seed)
    seconds = time.perf_counter() - started
    values, bids, hobs = env.history()
    run = measure_run(agent, Rounds(values, hobs), bids, seconds, rules.limits, None, informed)
    run.hindsight = measure_oracle(
        experiment.oracle, Rounds(values, hobs), rules.limits, env.best()
    )
    return run


def _warm_up(agent: Agent, rules: Rules, informed: bool) -> None:
    if isinstance(agent, BuiltInAgent):
        required = [name for name, known in parameters_of(type(agent)).items() if known.required]
        _load_kernels(
            type(agent), rules, informed, **{name: getattr(agent, name) for name in required}
        )


@cache
def _load_kernels(cls: type[BuiltInAgent], rules: Rules, informed: bool, **required: str) -> None:
    """Play a few rounds on the side, so that compiling does not count as the agent's time."""
    agent, rounds = cls(horizon=8, seed=0, **required), (np.full(8, 0.5), np.resize([0.0, 0.9], 8))
    agent.play_under(rules, *rounds, {"any": rounds[0]} if informed else None)
