"""Seat agents in one auction, and measure their regret and the distance from an equilibrium."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from fpa_gym.auction import FEEDBACKS
from fpa_gym.auction.limits import OBJECTIVES
from fpa_gym.cli.arguments import SEVERAL, add_sweep_arguments, count, given_settings, output_folder
from fpa_gym.cli.report import show_tournament
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.tournament import Tournament, load_tournament, run_tournament


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags. Each setting of `Tournament` has one, stored under its name."""
    add = parser.add_argument
    agents_help = f"one for each seat; copies are allowed (default: {' '.join(Tournament.agents)})"
    add("--agents", metavar="SPEC", help=agents_help, **SEVERAL)
    add("--bidders", type=count, metavar="N", help="seats, which the agents take in turn")
    add("--horizon", type=count, metavar="N", help="rounds (default: 10,000)")
    add("--seeds", type=count, metavar="N", help="run the seeds 0 to N - 1 (default: 3)")
    add("--common", type=float, metavar="X", help="the share of a value that all have in common")
    add("--reserve", type=float, metavar="X", help="the least bid that can win")
    add_sweep_arguments(parser, "tournament")

    by_seat = parser.add_argument_group("one setting for all seats, or one for each")
    add = by_seat.add_argument
    add(
        "--values",
        metavar="DISTRIBUTION",
        help="such as 'beta(2,5)' (default: 'uniform(0,1)')",
        **SEVERAL,
    )
    add("--feedback", choices=FEEDBACKS, help="which HOBs are reported (default: full)", **SEVERAL)
    add("--delay", type=count, metavar="N", help="rounds by which outcomes are late", **SEVERAL)
    add("--budget", type=limit, metavar="AMOUNT", help="most to spend, or none", **SEVERAL)
    add("--roi", type=limit, metavar="X", help="least value won over spend, or none", **SEVERAL)
    add("--objective", choices=OBJECTIVES, help="what a win earns, under a limit", **SEVERAL)


def limit(text: str) -> float | None:
    """Parse a seat's limit, where "none" stands for no limit."""
    return None if text.lower() == "none" else float(text)


def run(args: argparse.Namespace) -> int:
    """Run the tournament, write and print its reports, and return the exit status."""
    folder = output_folder(args)
    resume = args.resume is not None
    flags = given_settings(args, Tournament)
    if resume and "agents" not in flags:
        flags = asdict(load_tournament(str(folder)).tournament) | flags
    with ProgressBar("seeds") as bar:
        results = run_tournament(
            Tournament(**flags),
            folder,
            jobs=args.jobs,
            cluster=args.cluster,
            resume=resume,
            progress=bar.show,
        )
    return show_tournament(results)
