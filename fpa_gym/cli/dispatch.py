"""From a command line to a command, and from its errors to an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import NoReturn

from fpa_gym import __version__
from fpa_gym.utils.compiling import announcing
from fpa_gym.utils.errors import UsageError
from fpa_gym.utils.threads import set_threads
from fpa_gym.utils.wording import printable

COMMANDS = ("evaluate", "tournament", "train", "report", "inspect", "list", "check", "reproduce")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 after a user's mistake, and 1 after any other failure."""
    argv = sys.argv[1:] if argv is None else list(argv)
    # A name that the terminal cannot spell is no error.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _collect_seldom()
    try:
        args = _make_parser(argv).parse_args(argv)
        if getattr(args, "threads", None) is not None:
            set_threads(args.threads)
        with announcing():
            return args.run(args)
    except UsageError as error:
        return _fail(f"error: {error}", 2)
    except BrokenPipeError:  # as after `| head`; what is left to flush must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"error: {'; '.join([str(error), *getattr(error, '__notes__', [])])}", 1)
    except KeyboardInterrupt as error:
        return _fail("; ".join(["interrupted", *getattr(error, "__notes__", [])]), 130)


@cache
def _collect_seldom() -> None:
    """numba and matplotlib load a million objects, which the collector would keep going through."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _make_parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="fpa-gym", description="Learn to bid in repeated first-price auctions.")
    parser.add_argument("--version", action="version", version=f"fpa-gym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [name for name in COMMANDS if name in argv[:1]] or COMMANDS:
        module = importlib.import_module(f"fpa_gym.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _fail(message: str, status: int) -> int:
    print(f"fpa-gym: {printable(message)}", file=sys.stderr)
    return status
