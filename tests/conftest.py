import gc
import json
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from fpa_gym.cli import main

# numba, torch and matplotlib load millions of objects that all stay, so the collector's usual pace
# only costs time. The commands slow it down in the same way.
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def shared_data(root):
    folder = root.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the iPinYou logs are not beside the checkout; see docs/logs.md")
    return folder


@pytest.fixture(scope="session")
def vectors(root):
    return lambda name: json.loads((root / "tests" / "vectors" / f"{name}.json").read_text())


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `fpa-gym` in an empty folder, and returns its status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def script_env():
    """Environment variables under which `python` and `fpa-gym` are the ones being tested."""
    return os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
