"""Seat agents in one auction, and measure their regret and the distance from an equilibrium."""

from __future__ import annotations

import argparse
from dataclasses import asdict, fields
from typing import Any

from fpa_gym.auction import FEEDBACKS
from fpa_gym.auction.limits import OBJECTIVES
from fpa_gym.cli.arguments import add_sweep_arguments, count, output_folder
from fpa_gym.cli.report import show_tournament
from fpa_gym.reporting.terminal import ProgressBar
from fpa_gym.tournament import Tournament, load_tournament, run_tournament


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    agents_help = f"one for each seat; copies are allowed (default: {' '.join(Tournament.agents)})"
    add("--agents", metavar="SPEC", help=agents_help, **several)
    add("--bidders", type=count, metavar="N", help="seats, which the agents take in turn")
    add("--horizon", type=count, metavar="N", help="rounds (default: 10,000)")
    add("--seeds", type=count, metavar="N", help="run the seeds 0 to N - 1 (default: 3)")
    add("--common", type=float, metavar="X", help="the share of a value that all have in common")
    add("--reserve", type=float, metavar="X", help="the least bid that can win")
    add_sweep_arguments(parser, "tournament")
    add = parser.add_argument_group("one setting for all seats, or one for each").add_argument
    add("--values", metavar="LAW", help="such as 'beta(2,5)' (default: 'uniform(0,1)')", **several)
    add(
        "--feedback", choices=FEEDBACKS, help="which HOBs a seat is told (default: full)", **several
    )
    add("--delay", type=count, metavar="N", help="rounds by which outcomes are late", **several)
    add("--budget", type=limit, metavar="AMOUNT", help="most to spend, or none", **several)
    add("--roi", type=limit, metavar="X", help="least value won over spend, or none", **several)
    add("--objective", choices=OBJECTIVES, help="what a win earns, under a limit", **several)


def limit(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def run(args: argparse.Namespace) -> int:
    folder, resume = output_folder(args), args.resume is not None
    flags = {
        own.name: vars(args)[own.name]
        for own in fields(Tournament)
        if vars(args)[own.name] is not None
    }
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
