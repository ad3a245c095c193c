"""Compiled kernels on disk: never stale, and never in the way. Each use is a new process.

`test_cache_files.py` has the tests that need no new process.
"""

import os
import shutil
import subprocess
import sys

import pytest

PROBE = """
from fpa_gym.compiled import kernel
from fpa_gym.compiled.weights import bin_of

@kernel
def probe(value):
    return bin_of(value, 10)
"""
ASK = "from fpa_gym.probe import probe; print(probe(0.55), len(probe.stats.cache_hits))"
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
JITTED = """
from numba import njit

@njit(cache=True)
def half(value):
    return value / 2

class Own:
    def bid(self, value): return half(value)
    def update(self, outcome): pass
"""


@pytest.fixture
def run(tmp_path):
    def output(script, **variables):
        env = {key: text for key, text in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(
            command, cwd=tmp_path, env=env | variables, text=True
        ).strip()

    return output


@pytest.fixture
def package(root, tmp_path):
    """A copy of fpa-gym with one more kernel, which `run` imports in place of the real one."""
    ignore = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(root / "fpa_gym", tmp_path / "fpa_gym", ignore=ignore)
    (copy / "probe.py").write_text(PROBE)
    return copy


def change_helper(package):
    helper = package / "compiled" / "weights.py"
    helper.write_text(helper.read_text().replace("(value * bins) - 1", "(value * bins) - 3"))


@pytest.mark.slow
def test_a_changed_helper_takes_effect_and_other_changes_cost_nothing(package, run):
    assert run(ASK) == "5 0"
    (package / "cli" / "list.py").write_text("")
    assert run(ASK) == "5 1"
    change_helper(package)
    assert run(ASK) == "3 0"
    assert len(list(package.glob("__pycache__/probe*.nbc"))) == 1


@pytest.mark.slow
def test_a_command_says_once_that_it_compiles_and_the_library_never(package, run):
    quiet = "import sys; sys.stderr = sys.stdout; "
    loud = quiet + "from fpa_gym.utils.compiling import announcing\nwith announcing(): "
    assert (
        run(loud + ASK).splitlines()[0].startswith("compiling kernels") and run(loud + ASK) == "5 1"
    )
    change_helper(package)
    assert run(quiet + ASK) == "3 0"


@pytest.mark.slow
def test_an_upgrade_under_a_running_process_leaves_no_old_code_in_the_cache(package, run):
    upgrade = (
        "import time, pathlib, fpa_gym.compiled.weights as old; time.sleep(0.05);"
        "path = pathlib.Path(old.__file__);"
        "path.write_text(path.read_text().replace('(value * bins) - 1', '(value * bins) - 3'));"
    )
    assert [run(upgrade + ASK), run(ASK)] == ["5 0", "3 0"]


@pytest.mark.slow
def test_a_full_disk_neither_raises_nor_brings_old_code_back(package, run):
    assert run(ASK) == "5 0"
    change_helper(package)
    assert [run(FULL_DISK + ASK), run(ASK), run(ASK)] == ["3 0", "3 0", "3 1"]


@pytest.mark.slow
def test_a_damaged_cache_mends_itself(package, run):
    run(ASK)
    next(package.glob("__pycache__/probe*.nbc")).write_bytes(b"")
    assert [run(ASK), run(ASK)] == ["5 0", "5 1"]


@pytest.mark.slow
def test_a_users_cached_function_serves_as_a_spec_and_as_an_import(tmp_path, run):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "mine.py").write_text(JITTED)
    as_spec = "import fpa_gym; print(fpa_gym.make_agent('own/mine.py').bid(0.5))"
    imported = "import mine; print(mine.Own().bid(0.5))"
    assert [run(as_spec), run(imported, PYTHONPATH="own"), run(as_spec)] == ["0.25"] * 3
    (tmp_path / "own").rename(tmp_path / "moved")
    assert run(as_spec.replace("own/", "moved/")) == "0.25"


@pytest.mark.slow
def test_without_the_compiler_a_bidder_runs_or_says_why_not(run):
    script = """
import fpa_gym
for name in set(fpa_gym.agent_names()) - {"ppo_online"}:
    try:
        fpa_gym.make_agent(name, 50, 0).play([0.5] * 50, [0.2] * 50)
        print(name)
    except fpa_gym.UsageError as error:
        assert "NUMBA_DISABLE_JIT" in str(error)
"""
    ran = run(script, NUMBA_DISABLE_JIT="1").split()
    assert {"plain_sew", "censored_ucb"} <= set(ran) and "sew" not in ran
