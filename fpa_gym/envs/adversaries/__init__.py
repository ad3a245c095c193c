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
"""Anything that `make_adversary` takes."""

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
        "fitted": f"{__name__}.fitted:Fitted",
    },
    fits=lambda cls: issubclass(cls, Adversary),
    wanted="a subclass of fpa_gym.Adversary or fpa_gym.ObliviousAdversary",
)


def adversary_names() -> list[str]:
    """Return the names of the built-in adversaries, each of which is a spec.

    `fitted` is not among them, since it needs the path of a fit.
    """
    return [name for name in ADVERSARIES.built_ins if name != "fitted"]


def make_adversary(adversary: AdversaryLike) -> Adversary:
    """Build the adversary that a spec names.

    Args:
        adversary: A spec such as `drift:noise=0.1`, the path of a `.toml` or `.py` file, a
            mapping of `name` and settings, or an `Adversary`, which is returned as it is. Any
            spec may set `reserve`, a price in [0, 1] to which every lower HOB is raised.

    Returns:
        The adversary.

    Raises:
        UsageError: If the name or a setting is unknown or invalid, or a file cannot be loaded.

    Example:
        >>> make_adversary("correlated:slope=0.3").slope
        0.3
    """
    if isinstance(adversary, Adversary):
        return adversary
    if isinstance(adversary, Mapping):  # It holds what a TOML file would.
        settings = dict(adversary)
        spec = parse_spec(settings.pop("name", adversary))
        spec.settings.update(settings)
    else:
        spec = parse_spec(adversary)
    # The reserve is set afterwards, since a user's own __init__ need not take it.
    reserve = spec.settings.pop("reserve", None)
    built = construct(ADVERSARIES.find(spec), spec.name, spec.settings, also_valid=["reserve"])
    if reserve is not None:
        label = f"{spec.name}: reserve"
        built.reserve = check_unit(label, convert(label, reserve, float))
    return built
