"""Show the built-in agents and adversaries, with their parameters."""

from __future__ import annotations

import argparse
import inspect
import re

from fpa_gym.agents.base.registry import AGENTS, RUN_CONTEXT
from fpa_gym.envs.adversaries import ADVERSARIES
from fpa_gym.specs import Registry, parameters_of
from fpa_gym.utils.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("names", nargs="*", metavar="NAME", help="show only these, in full")


def run(args: argparse.Namespace) -> int:
    """Print all built-ins in short, or the named ones in full, and return the exit status."""
    known = [*AGENTS.built_ins, *ADVERSARIES.built_ins]
    for name in args.names:
        if name not in known:
            raise UsageError(f"unknown name {name!r}; choose from {', '.join(known)}")
    wanted = args.names if args.names else known
    for heading, registry in (("Agents", AGENTS), ("Adversaries", ADVERSARIES)):
        names = [name for name in wanted if name in registry.built_ins]
        if names:
            print(heading)
        for name in names:
            print(_entry(registry, name, in_full=bool(args.names)))
    return 0


def _entry(registry: Registry, name: str, in_full: bool) -> str:
    """Return a built-in's name and settings, above its docstring or that one's first line."""
    try:
        cls = registry.built_in(name)
    except UsageError as missing_extra:
        return f"  {name}\n      {missing_extra}"
    settings = [
        f"{key}={'(required)' if parameter.required else parameter.shown_default}"
        for key, parameter in parameters_of(cls).items()
        if key not in RUN_CONTEXT
    ]
    heading = f"  {name}  {' '.join(settings)}".rstrip()

    # The docstring's example is Python, which is of no use on the command line.
    docstring = inspect.getdoc(cls) or ""
    description = re.split(r"\n\n(?:Examples?:|>>>)", docstring)[0].splitlines()
    if not in_full:
        description = description[:1]
    return "\n".join([heading, *(f"      {line}".rstrip() for line in description)])
