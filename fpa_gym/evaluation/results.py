"""Stored records, joined with their oracles and grouped for reading."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from fpa_gym.evaluation.growth import growths_of
from fpa_gym.evaluation.manifest import Manifest, Market, Task
from fpa_gym.evaluation.records import Failure, Hindsight, Record, Run
from fpa_gym.evaluation.series import Comparison, Series

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure

_LONGEST_CAUSE = 200


@dataclass(repr=False)
class Results:
    """An evaluation's results, as `compare`, `evaluate` and `load_results` return them.

    Printed, or left at the end of a notebook's cell, they show each market's ranking. `rows` and
    `to_frame` give the numbers of each run, `plot` draws the regret, and `comparisons` has all
    the curves.

    Attributes:
        folder: Where they are stored, or None if they are only in memory.
        manifest: The experiment, its markets, the agents' notes and the versions.
        records: The record of each task that has finished or failed.
    """

    folder: Path | None
    manifest: Manifest
    records: dict[Task, Record]

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """A comparison of the agents for each market on which a run has finished."""
        experiment = self.manifest.experiment
        comparisons = []
        for market_index, market in enumerate(self.manifest.markets):
            all_series = []
            for agent_index, spec in enumerate(experiment.agents):
                if runs := self._finished(market_index, agent_index):
                    all_series.append(Series(spec, runs))
            title = market.name
            if len(experiment.horizons) > 1:
                title += f", T={market.horizon}"
            if all_series:
                comparisons.append(Comparison(title, market, all_series))
        return comparisons

    @property
    def missing(self) -> int:
        """The number of tasks that have neither finished nor failed."""
        return len(self.manifest.tasks()) - len(self.records)

    def failures(self) -> list[dict[str, Any]]:
        """Return a row for each failed task.

        Returns:
            Dictionaries with `adversary`, `agent`, `seed`, `horizon` and `traceback`. The agent is
            None where the oracle's task failed.
        """
        failures = []
        for task in self.manifest.tasks():
            record = self.records.get(task)
            if isinstance(record, Failure):
                market = self.manifest.markets[task.market]
                agent = None if task.agent is None else self.manifest.experiment.agents[task.agent]
                failures.append(
                    {
                        "adversary": market.name,
                        "agent": agent,
                        "seed": task.seed,
                        "horizon": market.horizon,
                        "traceback": record.traceback,
                    }
                )
        return failures

    def failure_lines(self) -> list[str]:
        """Return a line for each agent, market and kind of error, with the first such error."""
        groups: dict[tuple[str, str, str], list[dict[str, Any]]] = {}
        for failure in self.failures():
            who = failure["agent"] or "the oracle"
            kind = _cause(failure["traceback"]).partition(":")[0]
            groups.setdefault((who, failure["adversary"], kind), []).append(failure)

        lines = []
        for (who, market, _kind), failures in groups.items():
            where = market
            if len(self.manifest.experiment.horizons) > 1:
                where += f" at the horizons {sorted({failure['horizon'] for failure in failures})}"
            seeds = sorted({failure["seed"] for failure in failures})
            cause = _cause(failures[0]["traceback"])
            lines.append(f"{who} on {where}, with the seeds {seeds}: {cause}")
        return lines

    def rows(self) -> list[dict[str, Any]]:
        """Return a row for each finished run, as in `summary.json`.

        Returns:
            Dictionaries with `adversary`, `agent`, `seed`, `horizon`, `reward`, `oracle_reward`,
            `oracle_upper_bound`, `regret`, `win_rate`, `seconds` and `spend`, and where they apply
            `budget` and `trained_rounds`. A log adds `scale` and `surplus`, which are money; its
            other amounts are money over the scale.
        """
        rows = []
        for comparison in self.comparisons:
            for series in comparison.series:
                for seed, run, best in zip(
                    series.seeds, series.runs, series.hindsights, strict=True
                ):
                    rows.append(self._row(comparison.market, series.agent, seed, run, best))
        return rows

    def exponents(self) -> list[dict[str, Any]]:
        """Return how each agent's regret grows with the horizon T, as the a in regret ≈ c × T^a.

        Each seed gives the slope of a least-squares line through its regrets on log-log axes. The
        exponent is the mean of those slopes, and its interval is Student's, over the seeds.

        Returns:
            For each agent and market with several horizons, a dictionary with `adversary`, `agent`,
            `horizons`, `exponent`, and the ends `low` and `high` of its 95% interval. The last
            three are NaN if a run's regret was not positive, and the ends are for a single seed.
        """
        rows = []
        for growth in growths_of(self.comparisons):
            mean, margin = growth.exponent or (math.nan, math.nan)
            rows.append(
                {
                    "adversary": growth.market,
                    "agent": growth.agent,
                    "horizons": growth.horizons,
                    "exponent": mean,
                    "low": mean - margin,
                    "high": mean + margin,
                }
            )
        return rows

    # `reporting` stands above this module and is slow to load, so these methods import it late.

    def to_frame(self) -> pl.DataFrame:
        """Return `rows` as a polars data frame. For pandas, use `pandas.DataFrame(results.rows())`.

        Returns:
            A frame with a row for each finished run. A log adds the column `regret_in_money`.
        """
        from fpa_gym.reporting.display import as_frame

        return as_frame(self)

    def plot(self, by: Literal["round", "horizon"] | None = None) -> Figure:
        """Draw the agents' regret with 95% intervals over the seeds, in a panel for each market.

        Args:
            by: "round" draws the regret as each run goes on. "horizon" draws the final regret
                against the horizon on log-log axes, which is the default if there are several.

        Returns:
            A matplotlib figure. A notebook shows it, and its `savefig` writes it to a file.

        Raises:
            UsageError: If no run has finished, or `by` is "horizon" and there is only one.
        """
        from fpa_gym.reporting.plots import plot_results

        return plot_results(self, by)

    def __repr__(self) -> str:
        from fpa_gym.reporting.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from fpa_gym.reporting.display import as_html

        return as_html(self)

    def _row(
        self, market: Market, agent: str, seed: int, run: Run, best: Hindsight
    ) -> dict[str, Any]:
        """Return one run's row."""
        row = {
            "adversary": market.name,
            "agent": agent,
            "seed": seed,
            "horizon": market.horizon,
            **final_scores(run, best),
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
        if agent in self.manifest.trained_rounds:
            row["trained_rounds"] = self.manifest.trained_rounds[agent]
        return row

    def _finished(self, market: int, agent: int) -> dict[int, tuple[Run, Hindsight]]:
        """Return, by seed, an agent's runs on a market whose oracle has finished too."""
        found = {}
        for seed in range(self.manifest.experiment.seeds):
            run = self.records.get(Task(market, agent, seed))
            if not isinstance(run, Run):
                continue
            oracle_task = Task(market, None, self.manifest.markets[market].oracle_seed(seed))
            hindsight = run.hindsight or self.records.get(oracle_task)
            if isinstance(hindsight, Hindsight):
                found[seed] = (run, hindsight)
        return found


def _cause(traceback: str) -> str:
    """Return the line of a traceback that names its last error. The message may go on after it."""
    after_last_frame = traceback.rpartition('\n  File "')[2]
    lines = after_last_frame.strip().splitlines()
    for line in lines[1:]:
        if not line.startswith(" "):
            return line[:_LONGEST_CAUSE]
    return lines[-1][:_LONGEST_CAUSE]


def final_scores(run: Run, best: Hindsight) -> dict[str, float]:
    """Return the figures that a run's row has in both evaluations and tournaments."""
    horizon = best.rounds[-1]
    return {
        "reward": run.rewards[-1],
        "oracle_reward": best.rewards[-1],
        "oracle_upper_bound": best.upper_bound,
        "regret": best.rewards[-1] - run.rewards[-1],
        "win_rate": run.wins[-1] / horizon,
    }
