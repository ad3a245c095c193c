"""Running a tournament, so that it can be stopped at any time and taken up again."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import fpa_gym.tournament.store as store
from fpa_gym import __version__
from fpa_gym.evaluation import folders
from fpa_gym.evaluation.changed_specs import require_unchanged
from fpa_gym.evaluation.manifest import FORMAT
from fpa_gym.evaluation.preflight import library_versions
from fpa_gym.evaluation.records import Failure
from fpa_gym.evaluation.workers import open_workers
from fpa_gym.tournament.measure import Contest
from fpa_gym.tournament.play import Lineup
from fpa_gym.tournament.results import TournamentResults
from fpa_gym.tournament.settings import Tournament

_RESULTS_FORMAT_OF_RELEASE = {"0.2.0": 2}
"""The earlier releases whose tournaments can go on, each with its format of results folders."""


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
            If a seed has finished, the agents' files are checked against their stored hashes first.
        progress: Called at the start and after each seed, with the seeds done and their total.

    Returns:
        The results. An error in a user's agent is not raised: it fails only that seed, and
        `TournamentResults.failures` has its traceback.

    Raises:
        UsageError: Before any round, if a spec or a setting is wrong, the folder is in use, or
            what is to be resumed has changed.
    """
    earlier = None
    if out is not None and store.LAYOUT.must_resume(Path(out), resume):
        earlier = store.load_tournament(out)
        _check_before_rehearsal(earlier, tournament)
    lineup = Lineup(tournament)
    seat_notes = lineup.rehearse()
    finished: dict[int, Contest | Failure] = {}
    if earlier is not None:
        _require_same_digests(earlier, lineup.shipment.digests())
        finished |= earlier.contests

    with open_workers(jobs, cluster) as run_tasks:
        folder = folders.choose_folder(out)
        results = TournamentResults(
            folder=folder,
            tournament=tournament,
            versions={"fpa-gym": lineup.version} | library_versions(),
            file_digests=lineup.shipment.digests(),
            records=finished,
            seat_notes=seat_notes,
            file_hashes=lineup.shipment.hashes(),
        )
        missing = [seed for seed in range(tournament.seeds) if seed not in results.records]
        store.write_settings(results)

        progress(len(results.records), tournament.seeds)
        with (
            folders.resumable(folders.resume_command(folder, "tournament")),
            closing(run_tasks(lineup, missing)) as played,
        ):
            for seed, record in played:
                results.records[seed] = record
                store.write_record(folder, seed, record)
                progress(len(results.records), tournament.seeds)
    return results


def _check_before_rehearsal(earlier: TournamentResults, tournament: Tournament) -> None:
    """Refuse to resume if the settings or an agent's files differ. No agent's code is run.

    Code that has only failed so far may change, since that is how it gets mended.
    """
    release = earlier.versions["fpa-gym"]
    before = asdict(earlier.tournament)
    if release not in _RESULTS_FORMAT_OF_RELEASE:
        before["fpa-gym"] = release
    now = asdict(tournament) | {"fpa-gym": __version__}
    folders.require_same_settings(earlier.folder, before, now)

    if earlier.contests:
        results_format = _RESULTS_FORMAT_OF_RELEASE.get(release, FORMAT)
        for spec in tournament.agents:
            require_unchanged(
                earlier.folder, spec, results_format, earlier.file_hashes, earlier.file_digests
            )


def _require_same_digests(earlier: TournamentResults, digests: dict[str, str]) -> None:
    """Refuse to resume if the agents have read other files than in the finished seeds."""
    if earlier.contests:
        for spec in earlier.tournament.agents:
            if earlier.file_digests.get(spec) != digests.get(spec):
                raise folders.changed_file(earlier.folder, spec)
