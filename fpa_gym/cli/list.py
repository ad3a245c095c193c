"""Show the built-in agents and adversaries, with their parameters."""

from __future__ import annotations

import argparse
import inspect

from fpa_gym.agents.base.registry import AGENTS, RUN_CONTEXT
from fpa_gym.envs.adversaries import ADVERSARIES
from fpa_gym.specs import Registry, parameters_of
from fpa_gym.utils.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="show only these, in full")


def run(args: argparse.Namespace) -> int:
    known = [*AGENTS.built_ins, *ADVERSARIES.built_ins]
    for name in args.names:
        if name not in known:
            raise UsageError(f"unknown name {name!r}; choose from {', '.join(known)}")
    for heading, registry in (("Agents", AGENTS), ("Adversaries", ADVERSARIES)):
        names = [name for name in args.names or known if name in registry.built_ins]
        if names:
            print(heading, *(_entry(registry, name, bool(args.names)) for name in names), sep="\n")
    return 0


def _entry(registry: Registry, name: str, in_full: bool) -> str:
    try:
        cls = registry.built_in(name)
    except UsageError as missing_extra:
        return f"  {name}\n      {missing_extra}"
    settings = [
        f"{key}={'(required)' if parameter.required else parameter.shown_default}"
        for key, parameter in parameters_of(cls).items()
        if key not in RUN_CONTEXT
    ]
    about = (inspect.getdoc(cls) or "").partition("\n\n>>>")[0].splitlines()
    lines = [f"      {line}".rstrip() for line in (about if in_full else about[:1])]
    return "\n".join([f"  {name}  {' '.join(settings)}".rstrip(), *lines])
