"""Running a tournament, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

import fpa_gym.tournament.store as store
from fpa_gym.evaluation import folders
from fpa_gym.evaluation.preflight import library_versions
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.tournament.measure import Contest
from fpa_gym.tournament.play import Lineup
from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.settings import Tournament


def run_tournament(
    tournament: Tournament,
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    resume: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> TournamentResults:
    """Let agents bid against each other, and store each seed's result as it comes.

    `fpa-gym report` turns the folder into a report and a summary.

    Args:
        tournament: The agents and the market.
        out: The output folder, which must be new or empty unless `resume` is set. By default, a
            new folder in `results/`.
        jobs: The number of local processes, each of which plays whole seeds. With more than 1, a
            script needs the usual `if __name__ == "__main__":` guard.
        cluster: The address of a Dask scheduler to run on instead.
        resume: Whether to keep what `out` holds, and play only missing and failed seeds.
        progress: Called at the start and after each seed, with the seeds done and their total.

    Returns:
        The results. An error in a user's agent is not raised: it fails only that seed, and
        `TournamentResults.failures` has its traceback.

    Raises:
        UsageError: Before any round, if a spec or a setting is wrong, the folder is in use, or
            what is to be resumed has changed.
    """
    lineup = Lineup(tournament)
    seat_notes = lineup.rehearse()

    with open_workers(jobs, cluster) as run_tasks:
        folder = folders.choose_folder(out)
        results = TournamentResults(
            folder=folder,
            tournament=tournament,
            versions={"fpa-gym": lineup.version} | library_versions(),
            file_digests=lineup.shipment.digests(),
            records={},
            seat_notes=seat_notes,
        )
        if store.LAYOUT.must_resume(folder, resume):
            results.records |= _finished_earlier(results)
        missing = [seed for seed in range(tournament.seeds) if seed not in results.records]
        store.write_settings(results)

        progress(len(results.records), tournament.seeds)
        with (
            folders.resumable(folders.resume_command(folder, "tournament")),
            closing(run_tasks(lineup, missing)) as finished,
        ):
            for seed, record in finished:
                results.records[seed] = record
                store.write_record(folder, seed, record)
                progress(len(results.records), tournament.seeds)
    return results


def _finished_earlier(new: TournamentResults) -> dict[int, Contest]:
    """Return the folder's successful seeds, after checking that they fit the new settings."""
    old = store.load_tournament(new.folder)
    folders.require_same_settings(new.folder, _settings(old), _settings(new))
    # Code that has only failed so far may change, since that is how it gets mended.
    if old.contests and old.file_digests != new.file_digests:
        reason = "a file of an agent has changed since its runs were made"
        raise folders.cannot_resume(new.folder, reason)
    return old.contests


def _settings(results: TournamentResults) -> dict[str, Any]:
    """Return what must stay the same for a tournament to be resumed."""
    return asdict(results.tournament) | {"fpa-gym": results.versions["fpa-gym"]}
