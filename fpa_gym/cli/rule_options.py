"""The flags for the rules of a round, shared by `evaluate` and `train`."""

from __future__ import annotations

import argparse

from fpa_gym.auction import FEEDBACKS
from fpa_gym.auction.limits import OBJECTIVES
from fpa_gym.cli.arguments import count


def add_rule_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the flags for feedback, delay and limits, and return their group."""
    group = parser.add_argument_group("rules")
    group.add_argument(
        "--feedback", choices=FEEDBACKS, help="which HOBs are reported to a bidder (default: full)"
    )
    group.add_argument(
        "--delay", type=count, metavar="N", help="rounds by which outcomes are late (default: 0)"
    )
    group.add_argument(
        "--budget", type=float, metavar="AMOUNT", help="most to spend in a run; on a log, its money"
    )
    group.add_argument(
        "--roi", type=float, metavar="X", help="value won must stay at least X times the spend"
    )
    group.add_argument(
        "--objective", choices=OBJECTIVES, help="what a win earns, under a limit (default: surplus)"
    )
    return group
