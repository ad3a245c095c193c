"""Run the conformance checks on your own agents and adversaries."""

from __future__ import annotations

import argparse
from collections.abc import Callable

from fpa_gym.cli.arguments import SEVERAL
from fpa_gym.conformance import ConformanceError, check_adversary, check_agent
from fpa_gym.reporting.terminal import say
from fpa_gym.utils.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--agents", default=[], metavar="SPEC", help="bidders to check", **SEVERAL)
    add(
        "--adversary",
        dest="adversaries",
        default=[],
        metavar="SPEC",
        help="markets to check",
        **SEVERAL,
    )


def run(args: argparse.Namespace) -> int:
    """Check each spec, and print the result. Return 1 if any failed, and else 0."""
    checks: list[tuple[Callable[[str], list[str]], str]] = []
    checks += [(check_agent, spec) for spec in args.agents]
    checks += [(check_adversary, spec) for spec in args.adversaries]
    if not checks:
        raise UsageError("name something to check, with --agents or --adversary")
    status = 0
    for check, spec in checks:
        try:
            say(f"{spec} passes: {', '.join(check(spec))}")
        except ConformanceError as error:
            status = 1
            for line in str(error).splitlines():
                say(line, stderr=True)
    return status
