"""What a new user waits for: compiling, and a default evaluation."""

from __future__ import annotations

import compileall
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, best_of, seconds_of, within

ROOT = Path(__file__).parent.parent
FIRST_RELEASE = "f8238fb"


def _python(folder: Path, *arguments: str, **variables: str) -> float:
    command, env = [sys.executable, *arguments], os.environ | variables
    return seconds_of(
        lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    )


def first_run() -> Iterator[Row]:
    compileall.compile_dir(ROOT / "fpa_gym", quiet=2)  # as pip does
    example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]
    pairs = []
    for _ in range(8):  # a long run seldom falls wholly in one of the machine's fast spells
        with tempfile.TemporaryDirectory() as cache:
            pairs.append([_python(ROOT, "-c", example, NUMBA_CACHE_DIR=cache) for _ in range(2)])
    first, later = map(min, zip(*pairs, strict=True))
    yield within("The README's example: a first run against a later one", later, first, most=7)


def _evaluate(folder: Path, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        return _python(folder, "-m", "fpa_gym", "evaluate", "--out", out, *flags)


def default_evaluation() -> Iterator[Row]:
    """The first release comes from git. It needs tensorboardX, which the `dev` extra has."""
    what = "A default `fpa-gym evaluate` against release 0.1.0's"
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "fpa_gym"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        yield Row(what, "", "", "", "≤ 0.5×", "needs a full clone")
        return
    with (
        tempfile.TemporaryDirectory() as old,
        tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
    ):
        tar.extractall(old, filter="data")
        for folder in (Path(old), ROOT):
            compileall.compile_dir(folder / "fpa_gym", quiet=2)
        runs = (
            partial(_evaluate, Path(old)),
            partial(_evaluate, ROOT),
            partial(_evaluate, ROOT, "--threads", "1"),
        )
        baseline, product, alone = best_of(5, *runs)
    yield within(what, baseline, product, most=0.5)
    yield within("… on one thread", baseline, alone, most=None)
