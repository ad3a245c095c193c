"""`fpa-gym compile`. The benchmarks run it in earnest, in a read-only install."""

import os

import numba
import pytest

from fpa_gym.agents import Agent
from fpa_gym.cli.dispatch import main
from fpa_gym.compiled import kernel
from fpa_gym.evaluation import precompile


def share_of(value, has_features):
    return value / 2 if has_features else value / 4


class Shares(Agent):
    """Uses its kernel with one signature when it has features, and with another when not."""

    share_of = None

    def bid(self, value, features=None):
        return self.share_of(value, True if features else 0)

    def update(self, outcome, features=None):
        pass


@pytest.fixture
def compile_anew(tmp_path, monkeypatch, capsys):
    """Runs the command on `Shares` alone, with a kernel that is new as in a new process."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(precompile, "make_agent", lambda spec, *context: Shares(*context))
    for slow_step in ("_use_oracles", "_use_wrappers"):
        monkeypatch.setattr(precompile, slow_step, lambda: None)

    def run():
        monkeypatch.setattr(Shares, "share_of", staticmethod(kernel(share_of)))
        return main(["compile", "--agents", "shares"]), capsys.readouterr()

    return run


def test_it_says_where_it_wrote_and_then_finds_the_kernels(compile_anew, tmp_path):
    for verb in ("wrote", "found"):
        status, output = compile_anew()
        assert status == 0
        assert f"{verb} 2 compiled kernels under {tmp_path}" in output.out
    assert not output.out.startswith("wrote")
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def test_it_fails_if_nothing_can_be_kept(compile_anew, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    status, output = compile_anew()
    assert status == 2
    assert "NUMBA_CACHE_DIR" in output.err


def test_an_unknown_agent_is_refused_before_any_work(capsys):
    assert main(["compile", "--agents", "sew", "sow"]) == 2
    assert "preparing" not in capsys.readouterr().err
