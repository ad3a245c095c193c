"""One task of a plan, the same in any process on any machine."""

from __future__ import annotations

import time
import traceback
from functools import cache

import numpy as np

from fpa_gym import __version__
from fpa_gym.agents import make_agent
from fpa_gym.agents.frame.built_in import BuiltInAgent
from fpa_gym.auction import Rounds
from fpa_gym.envs import FirstPriceAuction, RegretTracker, draw_sequence
from fpa_gym.envs.auction_env import clip_bids
from fpa_gym.envs.tracker import step_through
from fpa_gym.evaluation.measure import measure_oracle, measure_run
from fpa_gym.evaluation.plan import Plan, Task
from fpa_gym.evaluation.records import Failure, Record, Run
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
                return measure_oracle(manifest.experiment.oracle, _sequence(plan, task))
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


def _run(plan: Plan, task: Task, spec: str) -> Run:
    experiment, market = plan.manifest.experiment, plan.manifest.markets[task.market]
    log = plan.logs.get(task.market)
    days = None if log is None or log.day_starts is None else log.day_starts.tolist()
    agent = make_agent(spec, market.horizon, task.seed, days)
    if isinstance(agent, BuiltInAgent):
        required = [name for name, known in parameters_of(type(agent)).items() if known.required]
        _load_kernels(type(agent), **{name: getattr(agent, name) for name in required})

    if not market.adaptive:
        rounds, started = _sequence(plan, task), time.perf_counter()
        played = agent.play_under(experiment.rules, *rounds)
        seconds = time.perf_counter() - started
        bids = clip_bids(played, rounds.values.shape, agent.highest_bid)
        return measure_run(agent, rounds, bids, seconds, market.scale)

    auction = FirstPriceAuction(market.name, market.horizon, **experiment.rules.options())
    env = RegretTracker(auction, experiment.oracle)
    started = time.perf_counter()
    step_through(agent, env, task.seed)
    seconds = time.perf_counter() - started
    values, bids, hobs = env.history()
    run = measure_run(agent, Rounds(values, hobs), bids, seconds)
    run.hindsight = measure_oracle(experiment.oracle, Rounds(values, hobs), env.best())
    return run


@cache
def _load_kernels(cls: type[BuiltInAgent], **required: str) -> None:
    """Play a few rounds on the side, so that compiling does not count as the agent's time."""
    cls(horizon=4, seed=0, **required).play(np.full(4, 0.5), np.full(4, 0.25))
