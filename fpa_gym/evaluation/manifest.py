"""What an evaluation is about: its experiment, its markets and its tasks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from fpa_gym import __version__
from fpa_gym.evaluation.experiment import Experiment

FORMAT = 3
"""The version of a results folder's layout. Version 3 added entries that have defaults."""


class Task(NamedTuple):
    """Positions in the plan's markets and agents. Without an agent, it is the oracle's task."""

    market: int
    agent: int | None
    seed: int


@dataclass
class Market:
    """An adversary or a log, at one horizon.

    Attributes:
        name: The adversary's spec, or the log's name.
        horizon: The number of rounds.
        adaptive: Whether the rounds depend on the bids, so that each run has its own oracle.
        notes: What a reader of the results should know about the market.
        warnings: Reasons to doubt the results.
        scale: The money that an amount of 1 stands for on a log; None for an adversary.
        fingerprint: A digest of a log's rows, by which a resume notices a change.
        scored_clipped: Whether a log was scored on its clipped values, as format 1 did. Then only
            the runs' `surplus` is money.
        objective: What a win earns: "surplus" or "value".
        features: The names of the rounds' features.
        parts: The number of a log's files that have rows.
    """

    name: str
    horizon: int
    adaptive: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    scale: float | None = None
    fingerprint: str | None = None
    scored_clipped: bool = False
    objective: str = "surplus"
    features: list[str] = field(default_factory=list)
    parts: int | None = None

    @property
    def money(self) -> float | None:
        """The money that a reward of 1 stands for, where it stands for any."""
        return None if self.scored_clipped else self.scale

    def oracle_seed(self, seed: int) -> int:
        """Return the seed of a run's oracle task. A log has one oracle for all seeds."""
        return seed if self.scale is None else 0


@dataclass
class Manifest:
    """What a results folder is about.

    Attributes:
        experiment: The settings.
        markets: Each adversary and log at each horizon.
        trained_rounds: For each spec of a trained policy, the rounds that it trained on.
        agent_notes: For each agent's spec, what a reader of its results should know.
        file_digests: For each spec, a digest of the files that it reads.
        versions: The versions of fpa-gym, Python and the libraries.
        format: The version of the folder's layout.
        file_hashes: For each spec, the SHA-256 of each file that it reads, by the file's name.
            Formats 1 and 2 have only the digests.
        objects: What each name that is no spec stood for, if `compare` was given any such.
    """

    experiment: Experiment
    markets: list[Market] = field(default_factory=list)
    trained_rounds: dict[str, int] = field(default_factory=dict)
    agent_notes: dict[str, list[str]] = field(default_factory=dict)
    file_digests: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=lambda: {"fpa-gym": __version__})
    format: int = FORMAT
    file_hashes: dict[str, dict[str, str]] = field(default_factory=dict)
    objects: dict[str, str] = field(default_factory=dict)

    def tasks(self) -> list[Task]:
        """Return all tasks: each oracle once, followed by the runs that share it."""
        tasks = []
        for index, market in enumerate(self.markets):
            for seed in range(self.experiment.seeds):
                if not market.adaptive and market.oracle_seed(seed) == seed:
                    tasks.append(Task(index, None, seed))
                tasks += [Task(index, agent, seed) for agent in range(len(self.experiment.agents))]
        return tasks
