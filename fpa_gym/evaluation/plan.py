"""From settings to work. Every mistake that can be found before a run is found here."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, cast, runtime_checkable

import numpy as np

from fpa_gym.agents import AGENTS, Agent
from fpa_gym.agents.base.built_in import notes_of
from fpa_gym.agents.base.from_objects import is_agent_instance
from fpa_gym.agents.base.plain_agent import PlainAgent
from fpa_gym.agents.base.registry import built_in_name
from fpa_gym.agents.live.money_bidder import MoneyBidder
from fpa_gym.agents.pacing.pacer import innermost
from fpa_gym.auction import FeatureTable
from fpa_gym.envs import ObliviousAdversary
from fpa_gym.envs.adversaries.fitted import Fitted
from fpa_gym.evaluation.experiment import Experiment, LogSource
from fpa_gym.evaluation.manifest import FORMAT as FORMAT  # It was defined here in release 0.2.0.
from fpa_gym.evaluation.manifest import Manifest, Market
from fpa_gym.evaluation.manifest import Task as Task  # It was defined here in release 0.2.0.
from fpa_gym.evaluation.objects import Objects
from fpa_gym.evaluation.preflight import (
    BYTES_PER_ROUND,
    library_versions,
    rehearsal,
    require_trained_features,
    try_agent,
)
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.logs import Log, LogWarning, load_log
from fpa_gym.specs import parse_spec
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory
from fpa_gym.utils.wording import listed, quoted

_TRIAL_HORIZON = 100
"""Agents are first tried at this horizon, since the real ones can depend on them."""
_KNOWN_FLOORS_NOTE = (
    "the agents know each floor before they bid, and the oracle does not, so they can exceed it"
)


@runtime_checkable
class Pretrained(Protocol):
    """An agent that learned before the run, and so must not be scored on what it saw."""

    trained_rounds: int

    def rows_seen(self, log: Log) -> int:
        """Return how many leading rows of the log the agent trained on."""

    def check_scale(self, log: Log) -> str | None:
        """Return a warning if the log's scale is not the one that the agent trained on."""


@dataclass
class Plan:
    """All that a worker needs, with no help from the disk that the experiment was set up on.

    Attributes:
        manifest: The experiment and its markets.
        logs: The rows of each market that is a log, by its position in the manifest.
        shipment: Copies of the files that specs name.
        free_spends: By market and seed, what the oracle without limits spends. A process fills it
            in as it goes.
        objects: What the experiment's names stand for, where they are not specs.
    """

    manifest: Manifest
    logs: dict[int, Log] = field(default_factory=dict)
    shipment: Shipment = field(default_factory=Shipment)
    free_spends: dict[tuple[int, int], float] = field(default_factory=dict)
    objects: Objects = field(default_factory=Objects)


def make_plan(experiment: Experiment, objects: Objects | None = None) -> Plan:
    """Try out every agent and market, read the logs, and return the plan of the work.

    This runs the code that the specs name.

    Raises:
        UsageError: For any mistake that can be found without a run.
    """
    if objects is None:
        objects = Objects()
    plan = Plan(Manifest(experiment, objects=objects.descriptions()), objects=objects)
    plan.manifest.versions |= library_versions()
    markets = plan.manifest.markets
    agents = {}
    for spec in experiment.agents:
        agent = _try_agent(plan, spec, _TRIAL_HORIZON)
        if agent is not None:
            agents[spec] = agent

    horizons: list[int | None] = [*experiment.horizons] or [None]
    for spec in experiment.adversaries:
        fitted_log = _fitted_log(plan, spec)
        if fitted_log is None:
            markets += [_adversary_market(plan, spec, horizon) for horizon in horizons]
        else:
            _add_log(plan, spec, fitted_log, agents)
    for source in experiment.logs:
        if source.name in objects.logs:
            log = objects.logs[source.name]
        else:
            log = _read_log(experiment, source)
        _add_log(plan, source.name or log.name, log, agents)
    for market in markets:
        market.objective = experiment.objective
    _check_markets(plan.manifest, agents)

    # An agent's tables grow with the horizon, so it may fit one and not another.
    for horizon in sorted({market.horizon for market in markets}):
        for spec in experiment.agents:
            agent = _try_agent(plan, spec, horizon)
            if agent is not None and objects.agent_spec(spec) is None:
                _check_object(plan, spec, agent, agents.get(spec), horizon)
    plan.manifest.file_digests = plan.shipment.digests()
    plan.manifest.file_hashes = plan.shipment.hashes()
    return plan


def _check_markets(manifest: Manifest, agents: Mapping[str, Agent]) -> None:
    """Refuse markets that do not suit the agents or the budget, or that share a name."""
    for market in manifest.markets:
        for spec, agent in agents.items():
            require_trained_features(spec, agent, market.name, market.features)
        if market.adaptive and manifest.experiment.budget_share is not None:
            raise UsageError(
                f"{market.name} reacts to bids, so a share has no meaning there; give --budget"
            )
    names = [(market.name, market.horizon) for market in manifest.markets]
    for name, horizon in names:
        if names.count((name, horizon)) > 1:
            raise UsageError(f"two markets are called {name}; give each log its own name")


def _try_agent(plan: Plan, spec: str, horizon: int) -> Agent | None:
    """Build an agent on trial, and enter its notes and its training in the manifest."""
    manifest = plan.manifest
    rules = manifest.experiment.rules
    build = partial(plan.objects.make_agent, spec, horizon, seed=0, limits=rules.limits)
    agent = try_agent(plan.shipment, spec, build, rules.feedback)
    if agent is None:
        return None
    if notes := notes_of(agent):
        manifest.agent_notes[spec] = notes
    bidder = innermost(agent)
    if isinstance(bidder, Pretrained):
        manifest.trained_rounds[spec] = bidder.trained_rounds
    return agent


def _check_object(plan: Plan, name: str, agent: Agent, earlier: Agent | None, horizon: int) -> None:
    """Check an agent that a user's object gave for `horizon`, beside one that it gave earlier."""
    if earlier is not None and _own_object(agent) is _own_object(earlier):
        raise UsageError(
            f"{name} returns the same agent each time, so each run would go on from the last;"
            " build a new one in it, or give the agent itself, which is then copied"
        )
    if agent.horizon != horizon:
        note = f"it was built for {agent.horizon:,} rounds, whatever the horizon of the run"
        notes = plan.manifest.agent_notes.setdefault(name, [])
        if note not in notes:
            notes.append(note)


def _own_object(agent: Agent) -> object:
    """Return the user's object, without a pacer or the wrapper that makes it an `Agent`."""
    bidder = innermost(agent)
    return bidder.inner if isinstance(bidder, PlainAgent) else bidder


def _adversary_market(plan: Plan, spec: str, horizon: int | None) -> Market:
    """Try out an adversary, and describe it. Without a horizon, it plays its default one."""
    market = Market(spec, horizon or 1)
    with rehearsal(plan.shipment, spec):
        adversary = plan.objects.make_adversary(spec)
        market.horizon = adversary.settle_horizon(horizon)
        market.adaptive = not isinstance(adversary, ObliviousAdversary)
        market.notes = list(adversary.notes)
        size = BYTES_PER_ROUND * market.horizon
        require_memory(size, f"a run of {market.horizon:,} rounds", "lower the horizon")
        market.features = adversary.rehearse(market.horizon)
        if not market.adaptive and not _repeats_by_seed(plan, spec, market.horizon):
            market.warnings.append(
                f"{spec} draws other rounds each time for the same seed, so the agents and the"
                " oracle meet different ones and the regrets are wrong; draw only from self.rng"
            )

        column = plan.manifest.experiment.segment_column
        if column is not None and column not in market.features:
            has = "it has none"
            if market.features:
                has = f"its features are {listed(market.features)}"
            raise UsageError(f"--segment-column {quoted(column)} is no feature of {spec}; {has}")
    return market


def _repeats_by_seed(plan: Plan, spec: str, horizon: int) -> bool:
    """Return whether an oblivious adversary draws the same first rounds twice for one seed."""
    blocks = []
    for _ in range(2):
        adversary = cast(ObliviousAdversary, plan.objects.make_adversary(spec))
        adversary.start(np.random.default_rng(0), horizon)
        blocks.append(adversary.checked_block(0))
    return np.array_equal(blocks[0], blocks[1])


def _fitted_log(plan: Plan, spec: str) -> Log | None:
    """Return the rounds of a `fitted` market as a log, so that they are scored in money.

    Any other adversary gives None. So does a reserve or a segment column, which only the
    environment's view of that market has.
    """
    if plan.manifest.experiment.segment_column is not None:
        return None
    with rehearsal(plan.shipment, spec):
        own_spec = plan.objects.adversary_spec(spec)
        if own_spec is None or parse_spec(own_spec).name == "fitted":
            market = plan.objects.make_adversary(spec)
            if isinstance(market, Fitted) and not market.reserve:
                return market.log
    return None


def _read_log(experiment: Experiment, source: LogSource) -> Log:
    options = {"segment_column": experiment.segment_column, **source.options}
    # The log's warnings go into the market, and are shown with the results.
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        return load_log(list(source.files), **options)


def _add_log(plan: Plan, name: str, log: Log, agents: Mapping[str, Agent]) -> None:
    """Add a log to the plan, as a market for each horizon."""
    experiment = plan.manifest.experiment
    for spec in experiment.agents:
        if _sets_own_budget(plan, spec, agents.get(spec)):
            raise UsageError(f"on a log, {spec} would not take its budget as money; give --budget")
    for spec, agent in agents.items():
        if plan.objects.agent_spec(spec) is None and isinstance(_own_object(agent), MoneyBidder):
            raise UsageError(
                f"{spec} bids in money, but agents see the amounts of {name} divided by its scale;"
                " give the agent that is inside the MoneyBidder"
            )
    if experiment.known_floors and log.money_floors is None:
        raise UsageError(f"--known-floors needs --floor-column, and {name} is read without one")

    first_row, scale_warnings = _check_training(log, agents)
    held_out_notes = []
    if first_row:
        held_out_notes.append(
            f"the first {first_row:,} rows are left out for every agent: a policy trained on them"
        )
    usable = len(log) - first_row
    for horizon in experiment.horizons or [usable]:
        if not 0 < horizon <= usable:
            unseen = " that no policy trained on" if first_row else ""
            raise UsageError(f"{name} has {usable:,} rows{unseen}, too few for horizon {horizon:,}")
        rows = log.rows(first_row, first_row + horizon)
        market = Market(
            name=name,
            horizon=horizon,
            notes=rows.notes + held_out_notes,
            warnings=log.warnings + rows.ranking_warnings + scale_warnings,
            scale=log.scale,
            fingerprint=_fingerprint(rows, experiment.known_floors),
            features=list(log.features.columns) if log.features else [],
            parts=len(log.origins),
        )
        if experiment.known_floors:
            market.notes.append(_KNOWN_FLOORS_NOTE)
        plan.logs[len(plan.manifest.markets)] = rows
        plan.manifest.markets.append(market)


def _sets_own_budget(plan: Plan, name: str, agent: Agent | None) -> bool:
    """Return whether a built-in agent has a budget that does not come from the experiment."""
    if spec := plan.objects.agent_spec(name):
        parsed = parse_spec(spec)
        return parsed.name in AGENTS.built_ins and "budget" in parsed.settings
    if agent is None or built_in_name(agent) is None:
        return False
    budget = getattr(agent, "budget", None)
    if budget is None:
        return False
    # An instance keeps its budget, even one that equals the experiment's and so looks given by it.
    is_instance = is_agent_instance(plan.objects.agents[name])
    return is_instance or budget != plan.manifest.experiment.rules.limits.budget


def _check_training(log: Log, agents: Mapping[str, Agent]) -> tuple[int, list[str]]:
    """Return the log's first row that no policy trained on, and warnings about their scales."""
    first_unseen_row = 0
    scale_warnings = []
    for spec, agent in agents.items():
        bidder = innermost(agent)
        if isinstance(bidder, Pretrained):
            if warning := bidder.check_scale(log):
                scale_warnings.append(f"{spec}: {warning}")
            first_unseen_row = max(first_unseen_row, bidder.rows_seen(log))
    return first_unseen_row, scale_warnings


def _fingerprint(log: Log, known_floors: bool) -> str:
    """Return text that changes with anything in the log that a run depends on."""
    parts = [log.fingerprint, repr(log.scale)]
    if log.day_starts is not None:
        parts.append(str(log.day_starts.tolist()))
    if log.features:
        parts.append(log.features.digest())
    if log.segments:
        parts.append(FeatureTable({"": log.segments}).digest())
    if known_floors and log.money_floors is not None:
        parts.append(FeatureTable({"": log.money_floors}).digest())
    return " ".join(parts)
