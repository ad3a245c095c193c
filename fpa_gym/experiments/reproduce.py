"""All five experiments in turn."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from fpa_gym.auction import check_count
from fpa_gym.evaluation import LogSource
from fpa_gym.evaluation.store import is_unused
from fpa_gym.evaluation.sweep import fresh_folder
from fpa_gym.experiments import cost, data_sets, good_expert, monotone, regret_growth
from fpa_gym.experiments.study import Claim, Study
from fpa_gym.reporting.canvas import own_style
from fpa_gym.utils.atomic import write_text
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import printable


def reproduce(
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    jobs: int = 1,
    logs: Sequence[LogSource] = (),
) -> tuple[Path, list[Claim]]:
    """Write the figures and `claims.md` to the new or empty folder `out`, and return it."""
    jobs = check_count("jobs", jobs)
    if logs:
        data_sets.log_experiment(logs)  # a bad log should not wait for its turn
    study = Study(fresh_folder() if out is None else Path(out), quick, jobs, logs)
    if not is_unused(study.folder):
        raise UsageError(f"{out} is already in use; choose another --out")
    claims: list[Claim] = []
    for experiment in (regret_growth, good_expert, cost, monotone, data_sets):
        with own_style():
            claims += experiment.run(study)
        write_text(study.folder / "claims.md", _markdown(claims))
    return study.folder, claims


def _markdown(claims: Sequence[Claim]) -> str:
    rows = [("Claim", "Paper", "Ours"), ("---",) * 3, *claims]
    return "".join(f"| {' | '.join(map(_plain, row))} |\n" for row in rows)


def _plain(text: str) -> str:
    """A log's name must not turn into markup. An underscore inside a word is safe as it is."""
    return re.sub(r"[\\|<>\[\]*`&~$]|\b_|_\b", r"\\\g<0>", printable(text))
