"""One task of a plan, the same in any process on any machine."""

from __future__ import annotations

import time
import traceback
from dataclasses import replace
from functools import cache

import numpy as np

from fpa_gym import __version__
from fpa_gym.agents import Agent, make_agent
from fpa_gym.agents.frame.base import highest_bid
from fpa_gym.agents.frame.built_in import BuiltInAgent
from fpa_gym.agents.pacing.pacer import Pacer
from fpa_gym.auction import Rounds, Rules, wins
from fpa_gym.envs import FirstPriceAuction, RegretTracker, draw_sequence
from fpa_gym.envs.auction_env import clip_bids
from fpa_gym.envs.tracker import step_through
from fpa_gym.evaluation.measure import measure_oracle, measure_run
from fpa_gym.evaluation.plan import Plan, Task
from fpa_gym.evaluation.records import Failure, Record, Run
from fpa_gym.oracles import find_oracle
from fpa_gym.oracles.unclipped import best_unclipped
from fpa_gym.specs import parameters_of


def perform(plan: Plan, task: Task) -> Record:
    """Whatever a user's agent or adversary raises fails this task alone."""
    manifest = plan.manifest
    if (planned := manifest.versions["fpa-gym"]) != __version__:
        return Failure(f"this worker has fpa-gym {__version__}, but the sweep needs {planned}")
    market = manifest.markets[task.market]
    try:
        if task.agent is None:
            with plan.shipment.unpacked(market.name):
                rounds, limits = _sequence(plan, task), _rules(plan, task).limits
                return measure_oracle(manifest.experiment.oracle, rounds, limits)
        spec = manifest.experiment.agents[task.agent]
        with plan.shipment.unpacked(market.name, spec):
            return _run(plan, task, spec)
    except (Exception, SystemExit):
        return Failure(traceback.format_exc())


def _sequence(plan: Plan, task: Task) -> Rounds:
    if task.market in plan.logs:
        return plan.logs[task.market].unclipped()
    market = plan.manifest.markets[task.market]
    return Rounds(*draw_sequence(market.name, market.horizon, task.seed))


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
    agent = make_agent(spec, market.horizon, task.seed, days, rules.limits)
    _warm_up(agent)

    if not market.adaptive:
        rounds, started = _sequence(plan, task), time.perf_counter()
        played = agent.play_under(rules, *rounds)
        seconds = time.perf_counter() - started
        bids = clip_bids(played, rounds.values.shape, highest_bid(agent))
        return measure_run(agent, rounds, bids, seconds, rules.limits, market.scale)

    auction = FirstPriceAuction(market.name, market.horizon, **rules.options())
    env = RegretTracker(auction, experiment.oracle)
    started = time.perf_counter()
    step_through(agent, env, task.seed)
    seconds = time.perf_counter() - started
    values, bids, hobs = env.history()
    run = measure_run(agent, Rounds(values, hobs), bids, seconds, rules.limits)
    run.hindsight = measure_oracle(
        experiment.oracle, Rounds(values, hobs), rules.limits, env.best()
    )
    return run


def _warm_up(agent: Agent) -> None:
    if isinstance(agent, Pacer):
        _warm_up(agent.bidder)
    elif isinstance(agent, BuiltInAgent):
        required = [name for name, known in parameters_of(type(agent)).items() if known.required]
        _load_kernels(type(agent), **{name: getattr(agent, name) for name in required})


@cache
def _load_kernels(cls: type[BuiltInAgent], **required: str) -> None:
    """Play a few rounds on the side, so that compiling does not count as the agent's time."""
    cls(horizon=4, seed=0, **required).play(np.full(4, 0.5), np.full(4, 0.25))
