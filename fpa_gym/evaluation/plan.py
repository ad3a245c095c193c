"""From settings to work. Every mistake that can be found before a run is found here."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

from fpa_gym import __version__
from fpa_gym.agents import AGENTS, Agent, make_agent, require_feedback
from fpa_gym.agents.base.built_in import BuiltInAgent
from fpa_gym.agents.pacing.pacer import innermost
from fpa_gym.auction import FeatureTable
from fpa_gym.envs import ObliviousAdversary, make_adversary
from fpa_gym.evaluation.experiment import Experiment, LogSource
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.logs import Log, LogWarning, load_log
from fpa_gym.specs import parse_spec
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.memory import require_memory
from fpa_gym.utils.wording import listed, quoted

FORMAT = 2
"""Of a results folder."""
_BYTES_PER_ROUND = 120


@runtime_checkable
class Pretrained(Protocol):
    """An agent that learned before the run, and so must not be scored on what it saw."""

    trained_rounds: int

    def rows_seen(self, log: Log) -> int: ...

    def check_scale(self, log: Log) -> str | None: ...


class Task(NamedTuple):
    """Positions in the plan's markets and agents. Without an agent, it is the oracle's task."""

    market: int
    agent: int | None
    seed: int


@dataclass
class Market:
    """An adversary's spec, or a log, at one horizon."""

    name: str
    horizon: int
    adaptive: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scale: float | None = None
    """Only a log has a scale and a fingerprint."""
    fingerprint: str | None = None
    scored_clipped: bool = False
    """Format 1 scored a log on its clipped values, so only its `surplus` is money."""
    objective: str = "surplus"
    features: list[str] = field(default_factory=list)
    parts: int | None = None
    """The files of a log."""

    @property
    def money(self) -> float | None:
        """The money that a reward of 1 stands for, where it stands for any."""
        return None if self.scored_clipped else self.scale

    def oracle_seed(self, seed: int) -> int:
        """A log is the same for every seed, so all its runs share one oracle."""
        return seed if self.scale is None else 0


@dataclass
class Manifest:
    """What a results folder is about."""

    experiment: Experiment
    markets: list[Market] = field(default_factory=list)
    trained_rounds: dict[str, int] = field(default_factory=dict)
    agent_notes: dict[str, list[str]] = field(default_factory=dict)
    file_digests: dict[str, str] = field(default_factory=dict)
    """For each spec, a digest of the files that it reads."""
    versions: dict[str, str] = field(default_factory=lambda: {"fpa-gym": __version__})
    format: int = FORMAT

    def tasks(self) -> list[Task]:
        """Each oracle once, followed by the runs that share it."""
        tasks = []
        for index, market in enumerate(self.markets):
            for seed in range(self.experiment.seeds):
                if not market.adaptive and market.oracle_seed(seed) == seed:
                    tasks.append(Task(index, None, seed))
                tasks += [Task(index, agent, seed) for agent in range(len(self.experiment.agents))]
        return tasks


@dataclass
class Plan:
    """All that a worker needs, with no help from the disk that the experiment was set up on."""

    manifest: Manifest
    logs: dict[int, Log] = field(default_factory=dict)
    shipment: Shipment = field(default_factory=Shipment)
    free_spends: dict[tuple[int, int], float] = field(default_factory=dict)
    """By market and seed, what the oracle without limits spends, once a process has needed it."""


def make_plan(experiment: Experiment) -> Plan:
    plan = Plan(Manifest(experiment))
    markets = plan.manifest.markets
    agents = {spec: _try_agent(plan, spec, 100) for spec in experiment.agents}
    horizons: list[int | None] = [*experiment.horizons] or [None]
    for spec in experiment.adversaries:
        markets += [_adversary_market(plan, spec, size) for size in horizons]
    for source in experiment.logs:
        _add_log(plan, source, agents)
    for market in markets:
        market.objective = experiment.objective
        for spec, agent in agents.items():
            if lacking := set(getattr(agent, "trained_features", ())) - set(market.features):
                raise UsageError(
                    f"{spec} trained on features that {market.name} lacks:"
                    f" {listed(sorted(lacking))}"
                )
        if market.adaptive and experiment.budget_share is not None:
            raise UsageError(
                f"{market.name} reacts to bids, so a share has no meaning there; give --budget"
            )
    names = [(market.name, market.horizon) for market in markets]
    for name, horizon in names:
        if names.count((name, horizon)) > 1:
            raise UsageError(f"two markets are called {name}; give each log its own name")
    for horizon in sorted({market.horizon for market in markets}):
        for spec in experiment.agents:
            _try_agent(plan, spec, horizon)
    plan.manifest.file_digests = plan.shipment.digests()
    return plan


@contextmanager
def rehearsal(shipment: Shipment, spec: str) -> Iterator[None]:
    """Pack the files that `spec` reads. If a user's own code raises, its runs will report that."""
    with shipment.packing(spec):
        try:
            yield
        except UsageError:
            raise
        except MemoryError as error:
            raise UsageError(f"{spec} does not fit in memory: {error}") from None
        except (Exception, SystemExit):
            return


def _try_agent(plan: Plan, spec: str, horizon: int) -> Agent | None:
    agent, manifest = None, plan.manifest
    with rehearsal(plan.shipment, spec):
        agent = make_agent(spec, horizon, seed=0, limits=manifest.experiment.rules.limits)
        require_feedback(spec, agent, manifest.experiment.feedback)
        is_ours = isinstance(agent, BuiltInAgent) or parse_spec(spec).name in AGENTS.built_ins
        if is_ours and (notes := getattr(agent, "notes", None)):
            manifest.agent_notes[spec] = list(notes)
        agent = innermost(agent)
        if isinstance(agent, Pretrained):
            manifest.trained_rounds[spec] = agent.trained_rounds
    return agent


def _adversary_market(plan: Plan, spec: str, horizon: int | None) -> Market:
    market = Market(spec, horizon or 1)
    with rehearsal(plan.shipment, spec):
        adversary = make_adversary(spec)
        market.horizon = adversary.settle_horizon(horizon)
        market.adaptive = not isinstance(adversary, ObliviousAdversary)
        market.notes = list(adversary.notes)
        size = _BYTES_PER_ROUND * market.horizon
        require_memory(size, f"a run of {market.horizon:,} rounds", "lower the horizon")
        market.features = adversary.rehearse(market.horizon)
        if (wanted := plan.manifest.experiment.segment_column) not in (None, *market.features):
            has = (
                f"its features are {listed(market.features)}" if market.features else "it has none"
            )
            raise UsageError(f"--segment-column {quoted(wanted)} is no feature of {spec}; {has}")
    return market


def _add_log(plan: Plan, source: LogSource, agents: Mapping[str, object]) -> None:
    for spec, parsed in zip(agents, map(parse_spec, agents), strict=True):
        if parsed.name in AGENTS.built_ins and "budget" in parsed.settings:
            raise UsageError(f"on a log, {spec} would not take its budget as money; give --budget")
    with warnings.catch_warnings(action="ignore", category=LogWarning):
        segments = {"segment_column": plan.manifest.experiment.segment_column}
        log = load_log(list(source.files), **segments | dict(source.options))
    name, held_out = source.name or log.name, []
    trained = {spec: agent for spec, agent in agents.items() if isinstance(agent, Pretrained)}
    scales = {spec: agent.check_scale(log) for spec, agent in trained.items()}
    cautions = [f"{spec}: {note}" for spec, note in scales.items() if note]
    first = max((agent.rows_seen(log) for agent in trained.values()), default=0)
    if first:
        held_out = [
            f"the first {first:,} rows are left out for every agent: a policy trained on them"
        ]
    for horizon in plan.manifest.experiment.horizons or [len(log) - first]:
        if not 0 < horizon <= len(log) - first:
            unseen = " that no policy trained on" if first else ""
            raise UsageError(
                f"{name} has {len(log) - first:,} rows{unseen}, too few for horizon {horizon:,}"
            )
        rows = plan.logs[len(plan.manifest.markets)] = log.rows(first, first + horizon)
        notes = rows.notes + held_out
        warned = log.warnings + rows.ranking_warnings + cautions
        days = "" if rows.day_starts is None else rows.day_starts.tolist()
        fingerprint = f"{rows.fingerprint} {rows.scale!r} {days}".strip()
        market = Market(
            name, horizon, False, notes, warned, log.scale, fingerprint, parts=len(log.origins)
        )
        market.features = list(log.features.columns) if log.features else []
        for table in (rows.features, rows.segments and FeatureTable({"": rows.segments})):
            market.fingerprint = f"{market.fingerprint} {table.digest() if table else ''}".strip()
        plan.manifest.markets.append(market)
