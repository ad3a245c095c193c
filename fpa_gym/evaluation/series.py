"""One agent's runs on a market, and all agents' series on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fpa_gym.auction import Floats
from fpa_gym.evaluation.intervals import Estimate
from fpa_gym.evaluation.manifest import Market
from fpa_gym.evaluation.records import Hindsight, Run


class Series:
    """One agent's runs on one market, over all seeds that have finished.

    Curves have a row for each seed and a column for each of `rounds`, and count from the first
    round. On a log, amounts are money over the log's scale, except for `surplus`.

    Args:
        agent: The agent's spec, or its name.
        runs: By seed, the agent's run and the oracle's record for the same sequence.

    Attributes:
        seeds: The seeds, in the order of the curves' rows.
        runs: Each seed's `Run`.
        hindsights: Each seed's `Hindsight`.
        rounds: The rounds at which the curves are measured. The last is the horizon.
        rewards: The curves of the agent's reward.
        oracle_rewards: The curves of the oracle's reward.
        regrets: The oracle's curves less the agent's.
        win_rates: The curves of the share of rounds won.
    """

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

    def __repr__(self) -> str:
        return f"<Series of {self.agent!r}: regret {self.regret:.4g}, seeds {self.seeds}>"

    @property
    def reward(self) -> Estimate:
        """The whole run's reward, as a mean over seeds with its 95% interval."""
        return Estimate.of(self.rewards[:, -1])

    @property
    def regret(self) -> Estimate:
        """The whole run's regret, as a mean over seeds with its 95% interval."""
        return Estimate.of(self.regrets[:, -1])

    @property
    def share(self) -> float | None:
        """The agent's reward as a share of the oracle's; None if the oracle earns nothing."""
        oracle = float(self.oracle_rewards[:, -1].mean())
        return self.reward.mean / oracle if oracle > 0 else None

    @property
    def surplus(self) -> Estimate | None:
        """On a log, the value won less the spend, in money; None on other markets."""
        surpluses = [run.surplus for run in self.runs if run.surplus is not None]
        return Estimate.of(surpluses) if surpluses else None

    @property
    def spends(self) -> Floats:
        """The curves of the spend. Results of format 1 did not keep them."""
        return np.array([run.spends for run in self.runs], np.float64)

    @property
    def rois(self) -> Floats:
        """Value won over spend at each of `rounds`, of all seeds together; NaN before a spend."""
        spent = self.spends.sum(axis=0)
        won = np.array([run.values_won for run in self.runs]).sum(axis=0)
        return won / np.where(spent > 0, spent, np.nan)

    def lead_over(self, other: Series) -> Estimate | None:
        """Estimate the lead in reward, paired by seed so that the sequences' luck cancels.

        Args:
            other: Another agent's series on the same market.

        Returns:
            This agent's reward less the other's, or None if they have no seed in common.
        """
        theirs = dict(zip(other.seeds, other.rewards[:, -1], strict=True))
        own = zip(self.seeds, self.rewards[:, -1], strict=True)
        leads = [reward - theirs[seed] for seed, reward in own if seed in theirs]
        return Estimate.of(leads) if leads else None

    def lead_over_blocks(self, other: Series) -> Estimate | None:
        """Estimate the lead in reward, with an interval over the sequence's own variation.

        Blocks of rounds count as the samples, which allows for a market that moves in spells.

        Args:
            other: Another agent's series on the same market.

        Returns:
            This agent's reward less the other's, or None for results of format 1.
        """
        own = [run.block_rewards for run in self.runs]
        theirs = [run.block_rewards for run in other.runs]
        if None in own + theirs:
            return None
        leads = np.array(own).mean(axis=0) - np.array(theirs).mean(axis=0)
        # Times the number of blocks, each block's lead estimates that of the whole run.
        return Estimate.of(leads * len(leads))


class Comparison(NamedTuple):
    """All agents on one market.

    Attributes:
        title: The market's name, with the horizon if the experiment has several.
        market: The market's description.
        series: One for each agent with a finished run, in the experiment's order.
    """

    title: str
    market: Market
    series: list[Series]

    def ranking(self) -> list[Series]:
        """Return the series from best to worst, by the mean of what the objective counts."""
        if self.market.objective == "value":
            return sorted(self.series, key=lambda series: -series.reward.mean)
        return sorted(self.series, key=lambda series: -_mean_surplus(series))

    def lead(self, series: Series, other: Series) -> Estimate | None:
        """Estimate one agent's lead in reward over another.

        Args:
            series: The agent whose lead is wanted.
            other: The agent to compare it with.

        Returns:
            The lead, paired over the seeds; on a log, which is the same for each seed, over
            blocks of its rows. It is None if there is nothing to pair.
        """
        if self.market.scale is None:
            return series.lead_over(other)
        return series.lead_over_blocks(other)


def _mean_surplus(series: Series) -> float:
    """Return the surplus in money on a log, and elsewhere the reward."""
    surplus = series.surplus
    return series.reward.mean if surplus is None else surplus.mean
