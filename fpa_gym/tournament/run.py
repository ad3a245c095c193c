"""Running a tournament, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import fpa_gym.tournament.store as store
from fpa_gym.evaluation.folders import fresh_folder, is_unused, resumable, resume_command
from fpa_gym.evaluation.preflight import library_versions
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.tournament.play import Lineup
from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.settings import Tournament
from fpa_gym.utils.errors import UsageError


def run_tournament(
    tournament: Tournament,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> TournamentResults:
    """As `fpa_gym.evaluation.evaluate`. `progress` hears how many seeds are done, of how many."""
    lineup = Lineup(tournament)
    lineup.rehearse()
    versions = {"fpa-gym": lineup.version} | library_versions()
    with open_workers(jobs, cluster) as spread:
        folder = fresh_folder() if out is None else Path(out)
        results = TournamentResults(folder, tournament, versions, lineup.shipment.digests(), {})
        if not is_unused(folder):
            results.records |= _finished_earlier(results, resume).contests
        store.write_settings(results)
        missing = [seed for seed in range(tournament.seeds) if seed not in results.records]
        progress(len(results.records), tournament.seeds)
        with (
            resumable(resume_command(folder, "tournament")),
            closing(spread(lineup, missing)) as finished,
        ):
            for seed, record in finished:
                results.records[seed] = record
                store.write_record(folder, seed, record)
                progress(len(results.records), tournament.seeds)
    return results


def _finished_earlier(new: TournamentResults, resume: bool) -> TournamentResults:
    if not resume:
        way_on = ", or add --resume to finish it" * (new.folder / store.SETTINGS).exists()
        raise UsageError(f"{new.folder} is already in use; choose another --out{way_on}")
    old = store.load_tournament(new.folder)
    before, now = (
        asdict(each.tournament) | {"fpa-gym": each.versions["fpa-gym"]} for each in (old, new)
    )
    reasons = [
        f"{key} was {before[key]}, and is now {now[key]}" for key in now if before[key] != now[key]
    ]
    if old.contests and old.file_digests != new.file_digests:
        reasons.append("a file of an agent has changed since its runs were made")
    if reasons:
        raise UsageError(f"cannot resume {new.folder}: {reasons[0]}; use a new --out")
    return old
