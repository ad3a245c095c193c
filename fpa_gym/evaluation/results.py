"""Stored records, joined with their oracles and grouped for reading."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.evaluation.plan import Manifest, Market, Task
from fpa_gym.evaluation.records import Failure, Hindsight, Record, Run


class Series:
    """One agent on one market. Each curve has a row for each seed and a column for each round."""

    def __init__(self, agent: str, runs: dict[int, tuple[Run, Hindsight]]) -> None:
        self.agent = agent
        self.seeds = list(runs)
        self.runs = [run for run, _ in runs.values()]
        self.hindsights = [hindsight for _, hindsight in runs.values()]
        self.rounds = np.array(self.hindsights[0].rounds)
        self.rewards: Floats = np.array([run.rewards for run in self.runs])
        self.oracle_rewards: Floats = np.array([best.rewards for best in self.hindsights])
        self.regrets = self.oracle_rewards - self.rewards
        self.win_rates = np.array([run.wins for run in self.runs]) / self.rounds

    @property
    def reward(self) -> Estimate:
        return Estimate.of(self.rewards[:, -1])

    @property
    def regret(self) -> Estimate:
        return Estimate.of(self.regrets[:, -1])

    @property
    def share(self) -> float | None:
        """The agent's reward as a part of the oracle's; None if the oracle earns nothing."""
        oracle = float(self.oracle_rewards[:, -1].mean())
        return self.reward.mean / oracle if oracle > 0 else None

    @property
    def surplus(self) -> Estimate | None:
        surpluses = [run.surplus for run in self.runs if run.surplus is not None]
        return Estimate.of(surpluses) if surpluses else None

    @property
    def spends(self) -> Floats:
        return np.array([run.spends for run in self.runs], np.float64)

    @property
    def rois(self) -> Floats:
        """Value won over spend, of all seeds together; NaN until something is spent."""
        spent, won = (
            self.spends.sum(axis=0),
            np.array([run.values_won for run in self.runs]).sum(axis=0),
        )
        return won / np.where(spent > 0, spent, np.nan)

    def lead_over(self, other: Series) -> Estimate | None:
        """The difference in reward, paired by seed, so that the sequences' luck cancels."""
        theirs = dict(zip(other.seeds, other.rewards[:, -1], strict=True))
        own = zip(self.seeds, self.rewards[:, -1], strict=True)
        leads = [reward - theirs[seed] for seed, reward in own if seed in theirs]
        return Estimate.of(leads) if leads else None

    def lead_over_blocks(self, other: Series) -> Estimate | None:
        """The difference in reward, with an interval over the sequence's own variation.

        Blocks of rounds count as the samples, which allows for a market that moves in spells.
        """
        own, theirs = ([run.block_rewards for run in each.runs] for each in (self, other))
        if None in own + theirs:
            return None
        leads = np.array(own).mean(axis=0) - np.array(theirs).mean(axis=0)
        return Estimate.of(leads * len(leads))


class Comparison(NamedTuple):
    """All agents on one market, in the order in which they were given."""

    title: str
    market: Market
    series: list[Series]

    def ranking(self) -> list[Series]:
        if self.market.objective == "value":
            return sorted(self.series, key=lambda series: -series.reward.mean)
        return sorted(self.series, key=lambda series: -(series.surplus or series.reward).mean)

    def lead(self, series: Series, other: Series) -> Estimate | None:
        """Paired over the seeds; on a log, which is the same for each seed, over its blocks."""
        if self.market.scale is None:
            return series.lead_over(other)
        return series.lead_over_blocks(other)


@dataclass
class Results:
    folder: Path
    manifest: Manifest
    records: dict[Task, Record]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """One for each market on which a run has finished."""
        experiment, comparisons = self.manifest.experiment, []
        for index, market in enumerate(self.manifest.markets):
            runs = {agent: self._finished(index, at) for at, agent in enumerate(experiment.agents)}
            several = len(experiment.horizons) > 1
            title = f"{market.name}, T={market.horizon}" if several else market.name
            if series := [Series(agent, found) for agent, found in runs.items() if found]:
                comparisons.append(Comparison(title, market, series))
        return comparisons

    @property
    def missing(self) -> int:
        """How many tasks have neither finished nor failed."""
        return len(self.manifest.tasks()) - len(self.records)

    def failures(self) -> list[dict[str, Any]]:
        """`agent` is None where the oracle's task failed."""
        agents, markets = self.manifest.experiment.agents, self.manifest.markets
        return [
            {
                "adversary": markets[task.market].name,
                "agent": None if task.agent is None else agents[task.agent],
                "seed": task.seed,
                "horizon": markets[task.market].horizon,
                "traceback": record.traceback,
            }
            for task in self.manifest.tasks()
            if isinstance(record := self.records.get(task), Failure)
        ]

    def rows(self) -> list[dict[str, Any]]:
        """One for each finished run, as in `summary.json`."""
        rows = []
        for _, market, all_series in self.comparisons:
            for series in all_series:
                for seed, run, best in zip(
                    series.seeds, series.runs, series.hindsights, strict=True
                ):
                    row = {
                        "adversary": market.name,
                        "agent": series.agent,
                        "seed": seed,
                        "horizon": market.horizon,
                        "reward": run.rewards[-1],
                        "oracle_reward": best.rewards[-1],
                        "oracle_upper_bound": best.upper_bound,
                        "regret": best.rewards[-1] - run.rewards[-1],
                        "win_rate": run.wins[-1] / market.horizon,
                        "seconds": run.seconds,
                    }
                    if run.spends is not None:
                        row["spend"] = run.spends[-1]
                    if run.budget is not None:
                        row["budget"] = run.budget
                    if market.scale is not None:
                        row |= {"scale": market.scale, "surplus": run.surplus}
                    if market.scored_clipped:
                        row["scored_clipped"] = True
                    if series.agent in self.manifest.trained_rounds:
                        row["trained_rounds"] = self.manifest.trained_rounds[series.agent]
                    rows.append(row)
        return rows

    def _finished(self, market: int, agent: int) -> dict[int, tuple[Run, Hindsight]]:
        found = {}
        for seed in range(self.manifest.experiment.seeds):
            run = self.records.get(Task(market, agent, seed))
            shared = Task(market, None, self.manifest.markets[market].oracle_seed(seed))
            if isinstance(run, Run):
                hindsight = run.hindsight or self.records.get(shared)
                if isinstance(hindsight, Hindsight):
                    found[seed] = run, hindsight
        return found
