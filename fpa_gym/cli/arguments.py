"""Arguments that several commands take."""

from __future__ import annotations

import argparse
import re
from dataclasses import fields
from typing import Any

from fpa_gym.utils.errors import UsageError

SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
"""The keywords for a flag that takes several words, and may be repeated."""


def count(text: str) -> int:
    """Parse a whole number, also when it is written as 1e6 or 1,000,000."""
    grouped = re.fullmatch(r"\d{1,3}(,\d{3})+", text)
    number = float(text.replace(",", "") if grouped else text)
    if not number.is_integer():
        raise ValueError(text)
    return int(number)


def add_resume_flag(parser: argparse.ArgumentParser, about: str) -> None:
    """Add `--resume [DIR]`, which is the empty string when it is given without a folder."""
    parser.add_argument("--resume", nargs="?", const="", metavar="DIR", help=about)


def add_sweep_arguments(parser: argparse.ArgumentParser, noun: str) -> None:
    """Add the flags for where work runs and is stored. `noun` names the work in their help."""
    add = parser.add_argument
    add("--jobs", type=count, default=1, metavar="N", help="local processes (default: 1)")
    threads_help = "threads for all jobs together (default: the usable cores)"
    add("--threads", type=count, metavar="N", help=threads_help)
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on instead")
    add("--out", metavar="DIR", help="a new or empty folder (default: a new one in results/)")
    add_resume_flag(parser, f"do only what the {noun} in DIR, or in --out, lacks")


def given_settings(args: argparse.Namespace, settings_class: type) -> dict[str, Any]:
    """Return those fields of a dataclass whose flags were given, by name."""
    flags = {setting.name: getattr(args, setting.name) for setting in fields(settings_class)}
    return {name: given for name, given in flags.items() if given is not None}


def output_folder(args: argparse.Namespace) -> str | None:
    """Return the folder that `--out` or `--resume` names, or None if neither does."""
    folders = {args.resume, args.out} - {None, ""}
    if args.resume is not None and len(folders) != 1:
        raise UsageError("--resume needs one folder: --resume DIR, or --resume --out DIR")
    return next(iter(folders), None)
