"""From the agents and markets that `compare` is given to an experiment and its objects."""

from __future__ import annotations

import glob
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from fpa_gym.agents import Agent
from fpa_gym.agents.base.from_objects import is_agent_instance
from fpa_gym.agents.base.registry import built_in_name
from fpa_gym.envs import Adversary
from fpa_gym.envs.adversaries import ADVERSARIES
from fpa_gym.evaluation import Experiment, LogSource
from fpa_gym.evaluation.objects import Objects
from fpa_gym.logs import Log, LogWarning, load_log
from fpa_gym.specs.factories import name_of
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.wording import listed

_LOG_ENDINGS = (".csv", ".tsv", ".txt", ".parquet", ".json", ".jsonl", ".gz", ".zip")
_OWN_ARGUMENTS = ("agents", "adversaries", "logs", "horizons", "seeds")
RULES = tuple(field.name for field in fields(Experiment) if field.name not in _OWN_ARGUMENTS)
"""The settings of `Experiment` that `compare` passes on as they are."""


def make_experiment(
    agents: object, markets: object, horizon: object, seeds: int, rules: Mapping[str, Any]
) -> tuple[Experiment, Objects]:
    """Name the agents and the markets, read the logs, and check the settings.

    Returns:
        An experiment in terms of the names, and what those that are no specs stand for.
    """
    for key in rules:
        if key not in RULES:
            valid = ", ".join(["horizon", "seeds", "jobs", "cluster", "out", "progress", *RULES])
            raise UsageError(f"compare has no argument {key!r}; choose from {valid}")

    named_agents = _named("agents", agents, _agent_name)
    for name, agent in named_agents.items():
        _require_agent(name, agent)
    if _is_columns(markets):
        markets = [markets]
    adversaries = {}
    logs = {}
    for name, market in _named("markets", markets, _market_name).items():
        if _is_adversary(market):
            adversaries[name] = market
        else:
            logs[name] = _as_log(name, market, rules.get("segment_column"))

    experiment = Experiment(
        agents=list(named_agents),
        adversaries=list(adversaries),
        logs=[LogSource([name], name=name) for name in logs],
        horizons=_horizons(horizon),
        seeds=seeds,
        **rules,
    )
    return experiment, Objects(_not_specs(named_agents), _not_specs(adversaries), logs)


def _named(what: str, given: Any, default_name: Callable[[Any], str]) -> dict[str, Any]:
    """Return a mapping, a list or a single item as a mapping by name. Paths become text."""
    if isinstance(given, Mapping):
        if not all(isinstance(name, str) and name.strip() for name in given):
            raise UsageError(f"the names of {what} must be text, got {listed(list(given))}")
        named = {name: _path_as_text(item) for name, item in given.items()}
    else:
        is_several = isinstance(given, list | tuple | Set | Iterator)
        named = {}
        for item in map(_path_as_text, given if is_several else [given]):
            if isinstance(item, str) and item in named and isinstance(named[item], str):
                continue  # A spec that is given twice is run once, as `evaluate` does.
            named[_unused_name(default_name(item), named)] = item
    if not named:
        raise UsageError(f"compare needs at least one of the {what}")
    return named


def _is_columns(markets: object) -> bool:
    """Return whether this is one log's mapping or pair of columns, and not several markets."""
    if isinstance(markets, Mapping):
        return any(map(_is_numbers, markets.values()))
    return isinstance(markets, tuple) and any(map(_is_numbers, markets))


def _is_numbers(column: Any) -> bool:
    """Return whether this is a list, an array or a series that begins with a number."""
    is_column = isinstance(column, list | tuple) or len(getattr(column, "shape", ())) == 1
    return is_column and isinstance(next(iter(column), None), Real)


def _path_as_text(item: object) -> object:
    return os.fspath(item) if isinstance(item, os.PathLike) else item


def _unused_name(name: str, taken: Mapping[str, object]) -> str:
    """Return the name, with a number after it if it is taken."""
    unused = name
    copies = 1
    while unused in taken:
        copies += 1
        unused = f"{name} {copies}"
    return unused


def _agent_name(agent: object) -> str:
    """Return the name of an agent that came in a list."""
    if isinstance(agent, Agent):
        return built_in_name(agent) or name_of(getattr(agent, "inner", agent))
    return name_of(agent)


def _market_name(market: object) -> str:
    """Return the name of a market that came in a list."""
    if isinstance(market, Log):
        return market.name
    if isinstance(market, str) or _is_adversary(market):
        return name_of(market)
    return "log"


def _require_agent(name: str, agent: object) -> None:
    """Refuse what is no agent in any of its forms."""
    if isinstance(agent, str) or is_agent_instance(agent) or callable(agent):
        return
    raise UsageError(
        f"{name}: an agent is a spec, an object with the methods bid and update, its class, or a"
        f" function that builds it; got {agent!r:.60}"
    )


def _is_adversary(market: object) -> bool:
    """Return whether a market is a synthetic one, in any of its forms, and not a log."""
    if not isinstance(market, str):
        return isinstance(market, Adversary) or callable(market)
    if market in ADVERSARIES.built_ins or market.lower().endswith((".py", ".toml")):
        return True
    return not _names_a_log(market)


def _names_a_log(text: str) -> bool:
    """Return whether text is a path or a glob that finds something, or a missing log's name."""
    path = os.path.expanduser(text)  # noqa: PTH111
    if os.path.exists(path) or glob.glob(path, recursive=True):  # noqa: PTH110, PTH207
        return True
    has_settings = "=" in text
    return not has_settings and text.lower().endswith(_LOG_ENDINGS)


def _as_log(name: str, market: object, segment_column: str | int | None) -> Log:
    """Return a `Log` as it is, and read anything else as one."""
    if isinstance(market, Log):
        if segment_column is not None and market.segments is None:
            raise UsageError(f"{name} has no segments; give segment_column to load_log too")
        return market
    try:
        # The log keeps its warnings, and `compare` gives them with those of the other markets.
        with warnings.catch_warnings(action="ignore", category=LogWarning):
            return load_log(market, segment_column=segment_column)
    except UsageError as error:
        raise UsageError(
            f"cannot read the market {name!r} as a log: {error}. To set a log's options, give"
            " fpa_gym.load_log(..., hob_column=...) as the market"
        ) from None


def _horizons(horizon: Any) -> Any:
    """Return `compare`'s `horizon` in a form that `Experiment` takes as its `horizons`."""
    if horizon is None:
        return []
    return horizon.tolist() if isinstance(horizon, np.ndarray) else horizon


def _not_specs(named: Mapping[str, Any]) -> dict[str, Any]:
    """Return the items whose names do not say what they are."""
    return {name: item for name, item in named.items() if not isinstance(item, str) or item != name}
