"""Deciding whether an evaluation may go on in a folder that holds earlier work.

Planning an evaluation runs the code that its specs name. So all that can be checked without a
plan is checked before there is one.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from fpa_gym import __version__
from fpa_gym.evaluation import folders, store
from fpa_gym.evaluation.changed_specs import require_unchanged
from fpa_gym.evaluation.experiment import Experiment
from fpa_gym.evaluation.folders import cannot_resume
from fpa_gym.evaluation.manifest import Manifest, Market, Task
from fpa_gym.evaluation.records import Failure, Record
from fpa_gym.utils.wording import listed

_EARLIER_RELEASES = ("0.1.0", "0.2.0")


@dataclass
class EarlierWork:
    """What a folder holds of an evaluation that is to be resumed.

    Attributes:
        folder: The folder.
        manifest: Its manifest.
        finished: Its records, apart from the failures, which are done again.
    """

    folder: Path
    manifest: Manifest
    finished: dict[Task, Record]

    @classmethod
    def read(cls, folder: Path) -> EarlierWork:
        """Read a results folder. No code that it names is run."""
        manifest = store.read_manifest(folder)
        stored = store.read_records(folder, manifest)
        finished: dict[Task, Record] = {
            task: record for task, record in stored.items() if not isinstance(record, Failure)
        }
        return cls(folder, manifest, finished)

    def check_before_planning(self, experiment: Experiment) -> None:
        """Refuse to go on if the settings, or the files of specs with finished runs, differ."""
        old = self.manifest
        if old.objects:
            names = listed(list(old.objects))
            raise cannot_resume(self.folder, f"it does not hold what Python gave as {names}")

        before = old.experiment.to_table()
        # Earlier releases' folders can go on, since what has changed since is checked below.
        if old.versions["fpa-gym"] not in _EARLIER_RELEASES:
            before["fpa-gym"] = old.versions["fpa-gym"]
        now = experiment.to_table() | {"fpa-gym": __version__}
        folders.require_same_settings(self.folder, before, now)

        for spec in self._specs_with_finished_runs():
            require_unchanged(self.folder, spec, old.format, old.file_hashes, old.file_digests)

    def check_plan(self, new: Manifest) -> None:
        """Refuse to go on if the plan has read other logs or files than the earlier one did."""
        for old_market, new_market in zip(self.manifest.markets, new.markets, strict=True):
            _require_same_log(self.folder, old_market, new_market)
        for spec in self._specs_with_finished_runs():
            if self.manifest.file_digests.get(spec) != new.file_digests.get(spec):
                raise folders.changed_file(self.folder, spec)

    def _specs_with_finished_runs(self) -> list[str]:
        """Return the agents and markets that must not change.

        Code that has only failed so far may change, since that is how it gets mended.
        """
        agents = self.manifest.experiment.agents
        used = {self.manifest.markets[task.market].name for task in self.finished}
        used &= set(self.manifest.experiment.adversaries)  # A log's name is no spec.
        used |= {agents[task.agent] for task in self.finished if task.agent is not None}
        return sorted(used)


def _require_same_log(folder: Path, old: Market, new: Market) -> None:
    """Refuse to resume on a log whose rows, or the way of scoring them, have changed."""
    if old.parts not in (None, new.parts):
        change = f"from {old.parts} to {new.parts} files with rows"
        raise cannot_resume(folder, f"the log {new.name} has changed, {change}")
    if old.fingerprint != new.fingerprint:
        raise cannot_resume(folder, f"the log {new.name} has changed")
    if old.scored_clipped:
        raise cannot_resume(folder, f"{new.name} was scored the old way, on clipped values")
