"""Compile the kernels now, as in an image's build step, so that no later run has to."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

from fpa_gym.evaluation.precompile import precompile
from fpa_gym.reporting.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agents",
        nargs="+",
        action="extend",
        metavar="SPEC",
        help="compile only these bidders, with the oracles (default: all built-in ones)",
    )
    parser.epilog = (
        "Kernels go to NUMBA_CACHE_DIR if it is set, else beside the installed source, else to"
        " the user's cache folder. They serve only the CPU model that they were compiled on. For"
        " an image that runs elsewhere, set NUMBA_CPU_NAME=x86-64-v3 (or generic) and"
        " NUMBA_CPU_FEATURES= (empty), both when it is built and when it runs."
    )


def run(args: argparse.Namespace) -> int:
    log = precompile(args.agents, on_step=lambda name: say(f"preparing {name}", stderr=True))
    _say_where("wrote", log.written)
    _say_where("found", log.loaded)
    if "NUMBA_CPU_NAME" not in os.environ:
        say("they serve this CPU model only; for other machines, see fpa-gym compile --help")
    return 0


def _say_where(verb: str, files: Sequence[Path]) -> None:
    if files:
        folder = os.path.commonpath([file.parent for file in files])
        say(f"{verb} {len(files)} compiled kernels under {folder}")
