"""A tournament's stored seeds, grouped for reading."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from fpa_gym.auction.equilibria import Equilibrium
from fpa_gym.evaluation import Series
from fpa_gym.evaluation.records import Failure, Hindsight
from fpa_gym.evaluation.results import final_scores
from fpa_gym.tournament.measure import Contest, efficiency
from fpa_gym.tournament.settings import Tournament


@dataclass
class TournamentResults:
    """A tournament's results, as `run_tournament` and `load_tournament` return them.

    Attributes:
        folder: Where they are stored.
        tournament: The settings.
        versions: The versions of fpa-gym, Python and the libraries.
        file_digests: For each spec, a digest of the files that it reads.
        records: The record of each seed that has finished or failed.
        seat_notes: For each seat, what a reader of its agent's results should know. The list is
            empty for a folder of release 0.2.0.
        file_hashes: For each spec, the SHA-256 of each file that it reads, by the file's name.
            A folder of release 0.2.0 has none.
    """

    folder: Path
    tournament: Tournament
    versions: dict[str, str]
    file_digests: dict[str, str]
    records: dict[int, Contest | Failure] = field(repr=False)
    seat_notes: list[list[str]] = field(default_factory=list)
    file_hashes: dict[str, dict[str, str]] = field(default_factory=dict)

    @cached_property
    def contests(self) -> dict[int, Contest]:
        """The record of each finished seed, in the order of the seeds."""
        in_order = sorted(self.records.items())
        return {seed: record for seed, record in in_order if isinstance(record, Contest)}

    @property
    def failures(self) -> dict[int, str]:
        """The traceback of each failed seed."""
        return {
            seed: record.traceback
            for seed, record in self.records.items()
            if isinstance(record, Failure)
        }

    @cached_property
    def equilibrium(self) -> Equilibrium | None:
        """The market's equilibrium, or None if none is known."""
        return Equilibrium.of(self.tournament.seats())

    @cached_property
    def series(self) -> list[Series]:
        """Each seat's curves, named by its number and its agent. Empty until a seed finishes."""
        if not self.contests:
            return []
        all_series = []
        for seat, spec in enumerate(self.tournament.specs):
            runs = {}
            for seed, contest in self.contests.items():
                run = contest.runs[seat]
                runs[seed] = (run, cast(Hindsight, run.hindsight))
            all_series.append(Series(f"{seat}: {spec}", runs))
        return all_series

    def seat_rows(self) -> list[dict[str, Any]]:
        """Return a row for each seat and finished seed, as in `summary.json`.

        Returns:
            Dictionaries with `seat`, `agent` and `seed`; the whole run's `reward`,
            `oracle_reward`, `oracle_upper_bound`, `regret`, `win_rate` and `spend`; `late_regret`,
            per round; and `late_distance` from the equilibrium, or None if none is known.
        """
        rows = []
        for seat, spec in enumerate(self.tournament.specs):
            for seed, contest in self.contests.items():
                run = contest.runs[seat]
                distances = contest.late_distances
                rows.append(
                    {
                        "seat": seat,
                        "agent": spec,
                        "seed": seed,
                        **final_scores(run, cast(Hindsight, run.hindsight)),
                        "spend": run.spends[-1] if run.spends else None,
                        "late_regret": contest.late_regrets[seat],
                        "late_distance": distances[seat] if distances else None,
                    }
                )
        return rows

    def market_rows(self) -> list[dict[str, Any]]:
        """Return a row for each finished seed, as in `summary.json`.

        Returns:
            Dictionaries with `seed`, `revenue`, `efficiency`, `late_revenue`, `late_efficiency`,
            `largest_late_regret`, and `equilibrium_revenue`, which is None if no equilibrium is
            known. Revenues and regrets are per round.
        """
        equilibrium_revenue = self.equilibrium.revenue() if self.equilibrium else None
        return [
            {
                "seed": seed,
                "revenue": contest.revenues[-1] / self.tournament.horizon,
                "efficiency": efficiency(contest.values_won[-1], contest.highest_values[-1]),
                "late_revenue": contest.late_revenue,
                "late_efficiency": contest.late_efficiency,
                "largest_late_regret": max(contest.late_regrets),
                "equilibrium_revenue": equilibrium_revenue,
            }
            for seed, contest in self.contests.items()
        ]
