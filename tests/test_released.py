"""What a release promised still holds. `fixtures/released-*.json` were recorded on that release."""

import argparse
import importlib
import inspect
import json
import lzma
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import fpa_gym
from fpa_gym.envs import draw_sequence

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = {
    path.stem.removeprefix("released-"): json.loads(path.read_text())
    for path in sorted(FIXTURES.glob("released-*.json"))
}
PICKLES = FIXTURES / "pickles-0.2.0"
BIDS_AFTER_PICKLING = json.loads((PICKLES / "next_bids.json").read_text())
ROUNDS = 5000  # past the first block that a market draws


def find(dotted):
    module, _, rest = dotted.partition(":")
    found = importlib.import_module(module)
    for name in filter(None, rest.split(".")):
        found = getattr(found, name)
    return found


def arguments(function):
    """Name, kind and default of each; a default that is no plain constant only has to exist."""
    return [
        [name, given.kind.name, None if given.default is given.empty else shown(given.default)]
        for name, given in inspect.signature(function).parameters.items()
    ]


def shown(default):
    return repr(default) if isinstance(default, int | float | str | tuple | None) else "..."


def flags(command):
    parser = argparse.ArgumentParser()
    find(f"fpa_gym.cli.{command}").add_arguments(parser)
    return {
        name: [str(action.nargs), list(action.choices or ())]
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def digest(numbers):
    """Sums that any change of a number or of their order would move."""
    return [float(np.sum(numbers)), float(np.dot(numbers, np.cos(np.arange(len(numbers)))))]


def market_digest(name, feedback):
    horizon = 52 if name == "monotone_trap" else ROUNDS
    env = gym.make("FirstPriceAuction-v0", adversary=name, horizon=horizon, feedback=feedback)
    seen = []
    for seed in (3, None):
        observation, _ = env.reset(seed=seed)
        for _ in range(horizon):
            observation, reward, _, _, info = env.step(0.61 * observation)
            seen += [observation[0], reward, -1 if info["hob"] is None else info["hob"]]
    return digest(seen)


def agent_digest(spec):
    return digest(fpa_gym.make_agent(spec, ROUNDS, 3).play(*draw_sequence("site_a", ROUNDS, 1)))


def recorded(section):
    """Pairs of a case and what it gave, from every release."""
    return [
        pytest.param(case, then, id=f"{version} {case}")
        for version, release in RELEASES.items()
        for case, then in release[section].items()
    ]


@pytest.mark.parametrize("version", RELEASES)
def test_names_and_their_arguments(version):
    for dotted, then in RELEASES[version]["names"].items():
        found = find(dotted)
        if then is None:
            continue
        now = {name: rest for name, *rest in arguments(found)}
        in_order = [name for name, kind, _ in then if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now)[: len(in_order)] == in_order, dotted
        for name, kind, default in then:
            now_kind, now_default = now.pop(name)
            assert now_kind == kind and default in (None, now_default), f"{dotted}: {name}"
        for kind, default in now.values():
            assert default is not None or kind.startswith("VAR"), f"{dotted} needs more"


def test_a_moved_module_is_one_module_under_both_names():
    assert find("fpa_gym.errors") is fpa_gym.errors is find("fpa_gym.utils.errors")
    assert pickle.loads(b"cfpa_gym.agents.money\nMoneyBidder\n.") is fpa_gym.MoneyBidder
    from fpa_gym.agents.frame import base

    assert base.Agent is fpa_gym.Agent


def test_a_users_agent_may_keep_any_attribute_of_its_own():
    members = inspect.getmembers(fpa_gym.Agent, lambda member: isinstance(member, property))
    assert members == []  # a property without a setter would make `self.name = ...` raise


@pytest.mark.parametrize(("command", "then"), recorded("flags"))
def test_flags(command, then):
    now = flags(command)
    for name, (count, choices) in then.items():
        assert now[name][0] == count and set(choices) <= set(now[name][1]), name


@pytest.mark.parametrize(("case", "then"), recorded("markets"))
def test_seeded_markets(case, then):
    assert market_digest(*case.split()) == pytest.approx(then, abs=1e-8)


@pytest.mark.parametrize(("spec", "then"), recorded("agents"))
def test_seeded_bids(spec, then):
    assert agent_digest(spec) == pytest.approx(then, abs=1e-8)


@pytest.mark.parametrize("name", BIDS_AFTER_PICKLING)
def test_a_pickled_bidder_goes_on_as_it_would_have(name):
    """Each was pickled after the first 100 of these rounds."""
    bidder = pickle.loads(lzma.decompress((PICKLES / f"{name}.pickle.xz").read_bytes()))
    values, hobs = draw_sequence("correlated", 120, 0)
    bids = []
    for now in range(100, 120):
        features = None
        if name in ("shader_features", "lognormal", "logistic"):
            features = {"slot": "ab"[now % 2], "size": now % 7}
        bid = bidder.bid(values[now], features)
        bidder.update(fpa_gym.Outcome(values[now], bid, bid >= hobs[now], hobs[now]), features)
        bids.append(bid)
    # The controller of `pace` has changed since. agents/test_pacing.py checks what it keeps.
    kept = 1 if name in ("pace", "money_pace") else len(bids)
    assert bids[:kept] == pytest.approx(BIDS_AFTER_PICKLING[name][:kept], abs=1e-6)


def test_dir_lists_every_public_name():
    for package in ("fpa_gym", "fpa_gym.agents", "fpa_gym.oracles", "fpa_gym.envs"):
        assert set(find(package).__all__) <= set(dir(find(package))), package
