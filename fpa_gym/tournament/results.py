"""A tournament's stored seeds, grouped for reading."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.evaluation import Series
from fpa_gym.evaluation.records import Failure, Hindsight
from fpa_gym.tournament.measure import Contest
from fpa_gym.tournament.settings import Tournament


@dataclass
class TournamentResults:
    folder: Path
    tournament: Tournament
    versions: dict[str, str]
    file_digests: dict[str, str]
    records: dict[int, Contest | Failure]
    """By seed."""

    @cached_property
    def contests(self) -> dict[int, Contest]:
        return {s: own for s, own in sorted(self.records.items()) if isinstance(own, Contest)}

    @property
    def failures(self) -> dict[int, str]:
        return {s: own.traceback for s, own in self.records.items() if isinstance(own, Failure)}

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        return Equilibrium.of(self.tournament.seats())

    @cached_property
    def series(self) -> list[Series]:
        """By seat, named by its number and its agent. Empty until a seed has finished."""
        return [
            Series(
                f"{seat}: {spec}",
                {
                    s: (own.runs[seat], cast(Hindsight, own.runs[seat].hindsight))
                    for s, own in self.contests.items()
                },
            )
            for seat, spec in enumerate(self.tournament.specs if self.contests else ())
        ]

    def seat_rows(self) -> list[dict[str, Any]]:
        """One for each seat and seed, as in `summary.json`."""
        return [
            {
                "seat": seat,
                "agent": spec,
                "seed": seed,
                "reward": run.rewards[-1],
                "oracle_reward": best.rewards[-1],
                "oracle_upper_bound": best.upper_bound,
                "regret": best.rewards[-1] - run.rewards[-1],
                "win_rate": run.wins[-1] / self.tournament.horizon,
                "spend": run.spends and run.spends[-1],
                "late_regret": contest.late_regrets[seat],
                "late_distance": contest.late_distances and contest.late_distances[seat],
            }
            for seat, (spec, series) in enumerate(
                zip(self.tournament.specs, self.series, strict=False)
            )
            for (seed, contest), run, best in zip(
                self.contests.items(), series.runs, series.hindsights, strict=True
            )
        ]

    def market_rows(self) -> list[dict[str, Any]]:
        """One for each seed. Revenues and regrets are those of a round."""
        in_equilibrium = self.equilibrium and self.equilibrium.revenue()
        return [
            {
                "seed": seed,
                "revenue": own.revenues[-1] / self.tournament.horizon,
                "efficiency": own.values_won[-1] / own.highest_values[-1]
                if own.highest_values[-1]
                else 1.0,
                "late_revenue": own.late_revenue,
                "late_efficiency": own.late_efficiency,
                "largest_late_regret": max(own.late_regrets),
                "equilibrium_revenue": in_equilibrium,
            }
            for seed, own in self.contests.items()
        ]
