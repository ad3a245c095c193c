"""All five experiments in turn."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from fpa_gym.auction import check_count
from fpa_gym.evaluation import LogSource
from fpa_gym.evaluation.folders import choose_folder
from fpa_gym.experiments import cost, data_sets, good_expert, monotone, regret_growth
from fpa_gym.experiments.study import Claim, Study
from fpa_gym.reporting.canvas import own_style
from fpa_gym.utils.atomic import write_text
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.folders import is_unused
from fpa_gym.utils.wording import printable


def reproduce(
    out: str | os.PathLike[str] | None = None,
    quick: bool = False,
    jobs: int = 1,
    logs: Sequence[LogSource] = (),
) -> tuple[Path, list[Claim]]:
    """Run the paper's five experiments, and write their figures and the table `claims.md`.

    Args:
        out: A new or empty folder. By default, a new one in `results/`.
        quick: Whether to use short horizons and few seeds, which shows the workings but gives
            rough figures.
        jobs: The number of local processes. With more than 1, a script needs the usual
            `if __name__ == "__main__":` guard.
        logs: Your own logs, on which the paper's comparison is run as well.

    Returns:
        The folder, and the claims. Each has the fields `claim`, `paper` and `ours`, as text.

    Raises:
        UsageError: Before any run, if the folder is in use or a log cannot be read.
        RuntimeError: If a run fails.
    """
    jobs = check_count("jobs", jobs)
    if logs:
        data_sets.log_experiment(logs)  # A bad log is reported now, and not after four experiments.
    study = Study(folder=choose_folder(out), quick=quick, jobs=jobs, logs=logs)
    if not is_unused(study.folder):
        raise UsageError(f"{out} is already in use; choose another --out")
    claims: list[Claim] = []
    for experiment in (regret_growth, good_expert, cost, monotone, data_sets):
        with own_style():
            claims += experiment.run(study)
        write_text(study.folder / "claims.md", _markdown(claims))
    return study.folder, claims


def _markdown(claims: Sequence[Claim]) -> str:
    """Return the claims as a Markdown table."""
    rows = [("Claim", "Paper", "Ours"), ("---", "---", "---"), *claims]
    return "".join(f"| {' | '.join(map(_plain, row))} |\n" for row in rows)


def _plain(text: str) -> str:
    """Escape what Markdown would read as markup. An underscore inside a word is safe as it is."""
    return re.sub(r"[\\|<>\[\]*`&~$]|\b_|_\b", r"\\\g<0>", printable(text))
