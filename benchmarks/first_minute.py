"""What a new user waits for: compiling, and a default evaluation."""

from __future__ import annotations

import compileall
import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, best_of, seconds_of, within

ROOT = Path(__file__).parent.parent
FIRST_RELEASE = "f8238fb"
WITHOUT_PRIVILEGES = ("setpriv", "--bounding-set=-all", "--inh-caps=-all")
"""Root may write to read-only files. A command that is started through this one may not."""


def _python(folder: Path, *arguments: str, through: Sequence[str] = (), **variables: str) -> float:
    """Return the seconds that a new Python process takes in `folder`, with these variables set."""
    command = [*through, sys.executable, *arguments]
    env = os.environ | variables
    return seconds_of(
        lambda: subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    )


def _readme_example() -> str:
    return re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[0]


def first_run() -> Iterator[Row]:
    """The README's first example, when it has to compile and in a read-only image."""
    compileall.compile_dir(ROOT / "fpa_gym", quiet=2)  # as pip does
    example = _readme_example()
    pairs = []
    for _ in range(8):  # a long run seldom falls wholly in one of the machine's fast spells
        with tempfile.TemporaryDirectory() as cache:
            pairs.append([_python(ROOT, "-c", example, NUMBA_CACHE_DIR=cache) for _ in range(2)])
    first, later = map(min, zip(*pairs, strict=True))
    yield within("The README's example: a first run against a later one", later, first, most=7)
    yield from read_only_run()


def read_only_run() -> Iterator[Row]:
    """Run `fpa-gym compile` in a copy of the package, and copy that to a read-only "image".

    A run in the image can write nowhere, so each one is a first run.
    """
    with tempfile.TemporaryDirectory() as name:
        build = Path(name, "build")
        image = Path(name, "image")
        no_caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "fpa_gym", build / "fpa_gym", ignore=no_caches)
        python = partial(_python, NUMBA_CACHE_DIR="", XDG_CACHE_HOME="", HOME=str(image))
        python(build, "-m", "fpa_gym", "compile", "--agents", "shader")
        shutil.copytree(build, image, copy_function=shutil.copy)  # The copies get new times.
        for folder in (build, image):
            compileall.compile_dir(folder, quiet=2)
        for path in (image, *image.rglob("*")):
            path.chmod(0o555 if path.is_dir() else 0o444)
        in_image = partial(python, image, through=WITHOUT_PRIVILEGES if os.getuid() == 0 else ())
        in_image("-c", "import os; assert not os.access('fpa_gym', os.W_OK)")
        example = _readme_example()
        later, first = best_of(
            5,
            partial(python, build, "-c", example),
            partial(in_image, "-c", example),
        )
    what = "… in a read-only install after `fpa-gym compile`, against a later run"
    yield within(what, later, first, most=1.3)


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
