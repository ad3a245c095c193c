"""Other systems than this one, simulated."""

import ctypes
import os
import shlex
import sys
from types import SimpleNamespace

import pytest

from fpa_gym import make_adversary
from fpa_gym.evaluation.shipping import Shipment
from fpa_gym.utils import memory
from fpa_gym.utils.wording import shell_word


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 500}),
        (
            "0::/slurm/job_7/step_0",
            {"slurm/job_7/memory.max": 500, "slurm/job_7/step_0/memory.max": "max"},
        ),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 500}),
        (
            "5:cpu:/other\n4:blkio,memory:/slurm/job_7",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": 500,
                "memory/other/memory.limit_in_bytes": 100,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
            },
        ),
    ],
)
def test_cgroup_limits(groups, files, tmp_path):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, content in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert min(memory._cgroup_limits(tmp_path)) == 500


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_MEM_PER_NODE": "600"},
        {"SLURM_MEM_PER_NODE": "0", "SLURM_MEM_PER_CPU": "200", "SLURM_CPUS_ON_NODE": "3"},
    ],
)
def test_a_slurm_jobs_memory(variables, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    assert memory._total_memory.__wrapped__() == 600 * 2**20


def test_memory_on_windows(monkeypatch):
    def fill(status):
        assert status[0] == ctypes.sizeof(status)
        status[1] = 2**37
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    assert memory._installed() == 2**37


@pytest.mark.parametrize(
    ("text", "on_windows"),
    [
        ("results\\a", "results\\a"),
        ("C:\\My runs\\", '"C:\\My runs\\\\"'),
        ("a&b's", '"a&b\'s"'),
        ('sb3:path="a,b"', '"sb3:path=""a,b"""'),
    ],
)
def test_commands_are_quoted_for_the_shell_at_hand(text, on_windows, monkeypatch):
    assert shlex.split(shell_word(text)) == [text]
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_word(text) == on_windows


def test_files_packed_on_windows_are_found_elsewhere(root):
    files = {
        "far\\market.toml": b'name = "floor.py"\nshare = 0.25',
        "far\\floor.py": (root / "envs" / "dynamic_floor.py").read_bytes(),
    }
    with Shipment({"spec": files}).unpacked("spec"):
        assert make_adversary("far\\market.toml").share == 0.25


def test_a_model_packed_on_windows_is_found_elsewhere(root):
    pytest.importorskip("stable_baselines3")
    from fpa_gym import rl

    folder = root / "tests" / "rl" / "fixtures" / "model"
    files = {f"models\\a\\{path.name}": path.read_bytes() for path in folder.iterdir()}
    with Shipment({"spec": files}).unpacked("spec"):
        shipped = rl.FrozenPolicy(path="models\\a")
    assert shipped.bid(0.7) == rl.FrozenPolicy(path=folder).bid(0.7)
