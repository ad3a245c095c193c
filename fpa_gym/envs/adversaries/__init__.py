"""The built-in adversaries, and making one from a spec."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from fpa_gym.auction import check_unit
from fpa_gym.envs.adversaries.base import Adversary
from fpa_gym.specs import Registry, construct, parse_spec
from fpa_gym.specs.parameters import convert

AdversaryLike = str | os.PathLike[str] | Mapping[str, Any] | Adversary

ADVERSARIES = Registry(
    "adversary",
    {
        "uniform": f"{__name__}.uniform:Uniform",
        "iid": f"{__name__}.iid:Iid",
        "correlated": f"{__name__}.correlated:Correlated",
        "price_points": f"{__name__}.price_points:PricePoints",
        "heavy_tail": f"{__name__}.heavy_tail:HeavyTail",
        "segments": f"{__name__}.segments:Segments",
        "drift": f"{__name__}.drift:Drift",
        "shift": f"{__name__}.shift:Shift",
        "sniper": f"{__name__}.sniper:Sniper",
        "rivals": f"{__name__}.rivals:Rivals",
        "monotone_trap": f"{__name__}.monotone_trap:MonotoneTrap",
        "lower_bound": f"{__name__}.lower_bound:LowerBound",
        "site_a": f"{__name__}.sites:SiteA",
        "site_b": f"{__name__}.sites:SiteB",
        "site_c": f"{__name__}.sites:SiteC",
    },
    fits=lambda cls: issubclass(cls, Adversary),
    wanted="a subclass of fpa_gym.Adversary or fpa_gym.ObliviousAdversary",
)


def adversary_names() -> list[str]:
    """The built-in adversaries."""
    return list(ADVERSARIES.built_ins)


def make_adversary(adversary: AdversaryLike) -> Adversary:
    """Build the adversary that a spec names; an `Adversary` is returned as it is."""
    if isinstance(adversary, Adversary):
        return adversary
    if isinstance(adversary, Mapping):  # what a TOML file would hold
        settings = dict(adversary)
        spec = parse_spec(settings.pop("name", adversary))
        spec.settings.update(settings)
    else:
        spec = parse_spec(adversary)
    # Set from outside, so that a class with its own __init__ has a reserve price too.
    reserve = spec.settings.pop("reserve", None)
    built = construct(ADVERSARIES.find(spec), spec.name, spec.settings, also_valid=["reserve"])
    if reserve is not None:
        label = f"{spec.name}: reserve"
        built.reserve = check_unit(label, convert(label, reserve, float))
    return built
